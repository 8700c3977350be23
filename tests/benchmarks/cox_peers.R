# Times R's survival on the lives in a CSV file, and prints "name seconds" lines: Rscript cox_peers.R FILE
suppressMessages(library(survival))
lives <- read.csv(commandArgs(TRUE)[1])
model <- reformulate(grep("^x", names(lives), value = TRUE), "Surv(duration, event)")
seconds <- function(name, work, repeats = 2) cat(name, min(replicate(repeats, system.time(work())[["elapsed"]])), "\n")
seconds("fit", function() coxph(model, lives))
seconds("late", function() coxph(update(model, Surv(entry, duration, event) ~ .), lives))
fit <- coxph(model, lives, x = TRUE)
seconds("ph", function() cox.zph(fit, terms = FALSE))
# Score residuals are quadratic in survival 3.5: about a minute at 80,500 lives, so they are timed only there.
if (nrow(lives) < 1e5 && commandArgs(TRUE)[2] == "slow") {
  seconds("residuals", function() for (type in c("martingale", "deviance", "dfbetas", "scaledsch")) residuals(fit, type), 1)
}
