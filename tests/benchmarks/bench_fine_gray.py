"""Fine and Gray's model with its robust errors, against R's finegray and coxph; and a prediction from the terminal."""

import subprocess
import tempfile
from pathlib import Path

import polars as pl

from tablets.stats.cox.data import CoxData, distinct_rows
from tablets.stats.cox.fit import fit_cox
from tablets.stats.cox.residuals import robust_variance
from tests.benchmarks.harness import Ratio, best_of, command, fleet
from tests.benchmarks.lives import COLUMNS, DEFAULT, first_lives, model_d

IN_R = """
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
d$state <- factor(d$state, 0:2)
d$id <- seq_len(nrow(d))
seconds <- system.time({
  rows <- finegray(Surv(duration, state) ~ ., d, etype = "1")
  formula <- reformulate(paste0("x", 0:7), "Surv(fgstart, fgstop, fgstatus)")
  fit <- coxph(formula, rows, weights = fgwt, cluster = id)
})
cat(seconds[["elapsed"]], nrow(rows), coef(fit), sqrt(diag(vcov(fit))))
"""


def measure():
    # In whole weeks. With the true times, R would need thousands of rows for each life that ends by another cause.
    state = pl.col("event") * (2 - first_lives(DEFAULT)["cause"].eq_missing("board").cast(pl.Int64))
    lives = model_d(DEFAULT).select((pl.col("duration") / 7).ceil(), *COLUMNS, state=state)
    found = []

    def ours():
        patterns = distinct_rows(lives.select(COLUMNS).to_numpy())
        state = lives["state"].to_numpy()
        fit = fit_cox(CoxData(lives["duration"].to_numpy(), state == 1, *patterns, competing=state == 2))
        found[:] = [*fit.coef, *fit.errors_of(robust_variance(fit))]

    seconds = best_of(ours)
    with tempfile.TemporaryDirectory() as folder:
        lives.write_csv(file := Path(folder) / "lives.csv")
        (script := Path(folder) / "fine_gray.R").write_text(IN_R, encoding="utf-8")
        done = subprocess.run(["Rscript", script, file], capture_output=True, text=True, check=True)
    in_r, rows, *theirs = map(float, done.stdout.split())
    yield Ratio(f"Fine and Gray, {DEFAULT:,} lives", seconds, f"R, on {rows:,.0f} rows", in_r, 1)
    apart = max(abs(own / other - 1) for own, other in zip(found, theirs, strict=True))
    yield Ratio("its coefficients and errors, relative to R's", apart, "the tolerance", 1e-5, 1, "")
    with fleet(DEFAULT) as folder:
        command("fit", "-C", folder, "--only", "cox")
        predicting = best_of(lambda: command("predict", "-C", folder, "D", "--at", 365, "sex=female"))
        yield Ratio("`predict`", predicting, "`status`", best_of(lambda: command("status", "-C", folder)))
