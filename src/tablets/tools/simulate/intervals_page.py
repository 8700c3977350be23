"""The page of the study of intervals. Its answer is read from the results, and changes if they do."""

from math import sqrt

import polars as pl

from tablets.language import phrase
from tablets.report.shared_phrases import ESTIMATORS
from tablets.report.words import bold
from tablets.tools.page import SIMULATED_BANNER, PageFigure, PageTable, ToolPage
from tablets.tools.simulate import intervals_charts as charts
from tablets.tools.simulate.intervals_charts import NOMINAL
from tablets.tools.words import ToolWords

_LIGHT = 0.15
_HEAVY = 0.5
_SHAPES = 2  # each row of the summary is a mean over so many independent simulations
_DEFAULT = "log"
_OWN_ERRORS = {"km": phrase("Greenwood"), "na": phrase("Aalen's error")}
_JACKKNIVES = {"standard": phrase("jackknife d = {delete}"), "paper": phrase("jackknife d = {delete} inflated")}


def page_of(means: pl.DataFrame, replicates: int, seed: int, say: ToolWords) -> ToolPage:
    """Word the page of the study.

    `means` is the table `summary`.
    """
    usual = means.filter(estimator="km", method="greenwood")
    best, tied = best_transform(usual, replicates)
    return ToolPage(
        title=say("With few devices, which confidence interval can be trusted?"),
        banner=say(SIMULATED_BANNER),
        label=say("Simulation"),
        answer=[_advice(usual, best, say), _when_heavily_censored(means, best, replicates, say)],
        cautions=[
            say(
                "With so few replicates the simulation cannot tell it from {others}. Raise --replicates before acting "
                "on this.",
                others=say.listed([say(charts.TRANSFORMS[name]) for name in tied]),
            )
        ]
        if tied
        else [],
        assumed=[
            say(
                "The samples have 10, 25 or 50 devices. Their lives are Weibull, with a risk that falls with age "
                "(shape 0.5) or grows (shape 2.5)."
            ),
            say(
                "None, 15% or 50% of the devices are censored: they are no longer followed, at a random age, before "
                "they fail."
            ),
            say(
                "Each case was simulated {n} times (seed {seed}). The 95% intervals are checked at the ages at which "
                "75%, 50% and 25% truly survive, and every figure is a mean over those ages and both shapes.",
                n=replicates,
                seed=str(seed),
            ),
        ],
        rule=[
            say(
                "Of the three intervals that the report can give for Kaplan-Meier's curve, with Greenwood's error, the "
                'one recommended misses least over all the cases. To use it, write interval = "{transform}" under '
                "[fit] in the config.",
                transform=best,
            )
        ],
        figures=[
            PageFigure(
                "error_rate",
                charts.misses(means, say),
                say(
                    "Above the grey line, an interval claims more certainty than it has. Compare the colours to choose "
                    "an interval, and the two lines of a colour to see what the jackknife adds."
                ),
            ),
            PageFigure(
                "index",
                charts.quality(means, say),
                say("The index is (2 − mean length)/2 × coverage/0.95, so an interval cannot win just by being wide."),
            ),
            PageFigure(
                "deletions",
                charts.by_deletions(means, best, say),
                say(
                    "A flat line means that deleting more devices at a time changes nothing. The inflated variance is "
                    "d times the right one, so it misses less only by widening the interval."
                ),
            ),
        ],
        tables=[_table(means, best, replicates, say)],
        limits=[
            say("The lives are invented, not your fleet's. With other lives or other censoring the figures change."),
            say(
                "A mean over three ages hides the worst of them. Late on the curve, where few devices are still "
                "followed, an interval can miss far more often."
            ),
            say("The devices fail independently. Those of one school or one batch may not."),
        ],
        source=say(
            "The design follows the article “Estimación de la función de confiabilidad usando remuestreo Jackknife y "
            "transformaciones”."
        ),
    )


def best_transform(usual: pl.DataFrame, replicates: int) -> tuple[str, list[str]]:
    """Return the transform that misses least, and the others that are within two Monte Carlo errors of it.

    In one sample, two transforms' shares of misses differ by some D with D² ≤ |D|, which is at most their sum. So (p1 +
    p2) / samples bounds the variance of the mean difference, however the misses go together.
    """
    rates = usual.group_by("transform", maintain_order=True).agg(pl.col("error_rate").mean())
    (best, least), *others = rates.sort("error_rate", maintain_order=True).rows()
    samples = replicates * _SHAPES * usual.select("n", "censoring").n_unique()
    return best, [name for name, rate in others if rate - least <= 2 * sqrt((rate + least) / samples)]


def _margin(rate: float, replicates: int) -> float:
    """Two Monte Carlo errors of a row of the summary, at most: as if a sample missed at all three ages or at none."""
    return 2 * sqrt(rate * (1 - rate) / (_SHAPES * replicates))


def _range(rows: pl.DataFrame, say: ToolWords) -> str:
    rates = rows["error_rate"]
    return say("{low} to {high}", low=say.percent(min(rates), 0), high=say.percent(max(rates), 0))


def _advice(usual: pl.DataFrame, best: str, say: ToolWords) -> str:
    light = usual.filter(censoring=_LIGHT)
    return say(
        "With 10 to 50 devices, use {interval}, which is the default: when 15% are censored it misses the true "
        "survival in {misses} of samples, where 5% is right."
        if best == _DEFAULT
        else "With 10 to 50 devices, use {interval}: when 15% are censored it misses the true survival in {misses} of "
        "samples (5% is right), while the default log interval does so in {default}.",
        interval=bold(say("the {transform} interval", transform=say(charts.TRANSFORMS[best]))),
        misses=bold(_range(light.filter(transform=best), say)),
        default=_range(light.filter(transform=_DEFAULT), say),
    )


def _when_heavily_censored(means: pl.DataFrame, best: str, replicates: int, say: ToolWords) -> str:
    heavy = means.filter(censoring=_HEAVY, estimator="km", scaling="standard", transform=best)
    all_miss_too_often = min(heavy["error_rate"]) > NOMINAL + _margin(NOMINAL, replicates)
    return say(
        "When half are censored, do not trust even that one: it misses in {misses}, and with the jackknife in "
        "{jackknife}."
        if all_miss_too_often
        else "When half are censored it misses in {misses}.",
        misses=_range(heavy.filter(method="greenwood"), say),
        jackknife=_range(heavy.filter(method="jackknife"), say),
    )


def _table(means: pl.DataFrame, best: str, replicates: int, say: ToolWords) -> PageTable:
    transforms = means["transform"].unique(maintain_order=True).to_list()
    methods = [
        *(("km", 0, "standard", transform) for transform in transforms),
        ("km", 1, "standard", best),
        ("km", 4, "standard", best),
        ("km", 4, "paper", best),
        ("na", 0, "standard", best),
        ("na", 1, "standard", best),
    ]
    shown = means.filter(pl.col("censoring").is_in([_LIGHT, _HEAVY])).sort("censoring", "n")
    rows = []
    for estimator, delete, scaling, transform in methods:
        error = say(_JACKKNIVES[scaling], delete=delete) if delete else say(_OWN_ERRORS[estimator])
        name = ", ".join([say(ESTIMATORS[estimator]), error, say(charts.TRANSFORMS[transform])])
        rates = shown.filter(estimator=estimator, delete=delete, scaling=scaling, transform=transform)["error_rate"]
        rows.append([name, *(say.number(100 * rate, 1) for rate in rates)])
    sizes = [say.number(size) for size in shown["n"].unique().sort()]
    return PageTable(
        say("Percentage of intervals that miss, by censoring and number of devices; 5 is right"),
        [say("Interval / devices"), *sizes, *sizes],
        rows,
        say(
            "The simulation's margin of error is at most {points} points. The inflated jackknife has d times the right "
            "variance.",
            points=say.points(_margin(max(shown["error_rate"].clip(NOMINAL, 0.5)), replicates)),
        ),
        marked=transforms.index(best),
        spanners=[(say("{share} censored", share=say.percent(share)), len(sizes)) for share in (_LIGHT, _HEAVY)],
    )
