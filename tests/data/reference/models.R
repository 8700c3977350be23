# Writes models.json from lives.csv, with survival 3.5-3. Run it in this folder.
library(survival)
library(splines)

lives <- read.csv("lives.csv")
lives$entry <- lives$id %% 4 * 8
late <- lives[lives$week > lives$entry, ]
precisely <- coxph.control(eps = 1e-11, iter.max = 100)
ages <- c(10, 30.5, 52)
profiles <- data.frame(sex = c("male", "female"), area = c("montevideo", "interior_rural"), x = c(-0.4, 4.5))

described <- function(fit, newdata = profiles) {
  curves <- lapply(seq_len(nrow(newdata)), function(i) summary(survfit(fit, newdata[i, ]), times = ages))
  of_curves <- function(column) unlist(lapply(curves, `[[`, column))
  list(
    coef = coef(fit), std_err = sqrt(diag(vcov(fit))),
    survival = of_curves("surv"), lower = of_curves("lower"), upper = of_curves("upper")
  )
}
cox <- function(formula, d) coxph(formula, d, control = precisely, model = TRUE)

fine_gray <- function(d, is_late = FALSE, by = NULL, ties = "efron", cluster = "id") {
  d$state <- factor(ifelse(d$event == 1, ifelse(d$cause == "module", 1, 2), 0), 0:2, c("none", "module", "other"))
  d$start <- if (is_late) d$entry else 0
  d$group <- if (is.null(by)) 1 else d[[by]]
  rows <- finegray(Surv(start, week, state) ~ sex + area + x + id + school + strata(group), d, id = id)
  formula <- if (is.null(by)) ~ sex + area + x else ~ sex + x + strata(area)
  formula <- update(formula, Surv(fgstart, fgstop, fgstatus) ~ .)
  rows$unit <- rows[[cluster]]
  described(coxph(formula, rows, weights = fgwt, cluster = unit, ties = ties, control = precisely, model = TRUE))
}

chosen <- lives[lives$context %in% c("q1", "q2"), ]
# An effect that steps at 26 is two models, of the weeks before and after. Their hazards and variances add up.
of_a_boy <- function(d) summary(survfit(cox(Surv(week, event) ~ sex, d), data.frame(sex = "male")), ages, extend = TRUE)
before <- of_a_boy(transform(lives, event = event * (week <= 26), week = pmin(week, 26.5)))
after <- of_a_boy(lives[lives$week > 26, ])
margin <- qnorm(0.975) * sqrt((before$std.err / before$surv)^2 + (after$std.err / after$surv)^2)
stepped <- before$surv * after$surv

within <- function(level) {
  d <- transform(lives, area = relevel(factor(area), level))
  summary(cox(Surv(week, event) ~ sex * area + x, d))$conf.int["sexmale", c(1, 3, 4)]
}
spline <- cox(Surv(week, event) ~ ns(x, 4) + sex, lives)
along <- predict(spline, data.frame(x = c(median(lives$x), quantile(lives$x, 0.975)), sex = "male"))

results <- list(
  subset = described(cox(Surv(week, event) ~ sex + area + x, chosen)),
  cause = described(cox(Surv(week, event & cause == "module") ~ sex + area + x, lives)),
  strata = described(cox(Surv(week, event) ~ sex + x + strata(area), lives)),
  strata_late = described(cox(Surv(entry, week, event) ~ sex + x + strata(area) + cluster(school), late)),
  spline = described(spline),
  spline_of_a_subset = described(cox(Surv(week, event & cause == "board") ~ ns(x, 3) + sex + strata(area), chosen)),
  fine_gray = fine_gray(lives),
  fine_gray_breslow = fine_gray(lives, ties = "breslow", cluster = "school"),
  fine_gray_late = fine_gray(late, is_late = TRUE),
  fine_gray_strata = fine_gray(late, is_late = TRUE, by = "area"),
  step = list(survival = stepped, lower = stepped * exp(-margin), upper = stepped * exp(margin)),
  effects = list(sex_by_area = sapply(sort(unique(lives$area)), within), spline = exp(diff(along))),
  zph = list(strata = cox.zph(cox(Surv(week, event) ~ sex + x + strata(area), lives))$table[, "chisq"])
)
as_json <- function(x) {
  if (!is.list(x)) return(paste0("[", paste(sprintf("%.12g", x), collapse = ", "), "]"))
  paste0("{\n", paste0('"', names(x), '": ', sapply(x, as_json), collapse = ",\n"), "\n}")
}
writeLines(as_json(results), "models.json")
