"""The page of the study of intervals. Its answer is read from the results, and changes if they do."""

from math import sqrt

import polars as pl

from tablets.report.study_page import PageFigure, PageTable, StudyPage
from tablets.report.study_words import StudyWords
from tablets.report.words import bold
from tablets.tools.simulate import intervals_charts as charts
from tablets.tools.simulate.intervals_charts import NOMINAL

_LIGHT = 0.15
_HEAVY = 0.5
_SHAPES = 2  # each row of the summary is a mean over so many independent simulations
_DEFAULT = "log"


def page_of(means: pl.DataFrame, replicates: int, seed: int, say: StudyWords) -> StudyPage:
    """`means` is the table `summary`."""
    usual = means.filter(estimator="km", method="greenwood")
    best, tied = best_transform(usual, replicates)
    return StudyPage(
        title=say("intervals.title"),
        banner=say("study_page.simulated"),
        label=say("study_page.simulated_short"),
        answer=[_advice(usual, best, say), _when_heavily_censored(means, best, replicates, say)],
        cautions=[say("intervals.tied", others=say.listed([say(f"transform.{name}") for name in tied]))]
        if tied
        else [],
        assumed=[
            say("intervals.lives"),
            say("intervals.censoring"),
            say("intervals.replicates", n=replicates, seed=str(seed)),
        ],
        rule=[say("intervals.rule", transform=best)],
        figures=[
            PageFigure("error_rate", charts.misses(means, say), say("intervals.how_error_rate")),
            PageFigure("index", charts.quality(means, say), say("intervals.how_index")),
            PageFigure("deletions", charts.by_deletions(means, best, say), say("intervals.how_deletions")),
        ],
        tables=[_table(means, best, replicates, say)],
        limits=[say(f"intervals.limit_{name}") for name in ("lives", "mean", "independent")],
        source=say("intervals.source"),
    )


def best_transform(usual: pl.DataFrame, replicates: int) -> tuple[str, list[str]]:
    """The transform that misses least, and the others that are within two Monte Carlo errors of it.

    In one sample, two transforms' shares of misses differ by some D with D² ≤ |D|, which is at most their sum. So
    (p1 + p2) / samples bounds the variance of the mean difference, however the misses go together.
    """
    rates = usual.group_by("transform", maintain_order=True).agg(pl.col("error_rate").mean())
    (best, least), *others = rates.sort("error_rate", maintain_order=True).rows()
    samples = replicates * _SHAPES * usual.select("n", "censoring").n_unique()
    return best, [name for name, rate in others if rate - least <= 2 * sqrt((rate + least) / samples)]


def _margin(rate: float, replicates: int) -> float:
    """Two Monte Carlo errors of a row of the summary, at most: as if a sample missed at all three ages or at none."""
    return 2 * sqrt(rate * (1 - rate) / (_SHAPES * replicates))


def _range(rows: pl.DataFrame, say: StudyWords) -> str:
    rates = rows["error_rate"]
    return say("intervals.range", low=say.percent(min(rates), 0), high=say.percent(max(rates), 0))


def _advice(usual: pl.DataFrame, best: str, say: StudyWords) -> str:
    light = usual.filter(censoring=_LIGHT)
    return say(
        "intervals.answer_default" if best == _DEFAULT else "intervals.answer",
        interval=bold(say("intervals.interval", transform=say(f"transform.{best}"))),
        misses=bold(_range(light.filter(transform=best), say)),
        default=_range(light.filter(transform=_DEFAULT), say),
    )


def _when_heavily_censored(means: pl.DataFrame, best: str, replicates: int, say: StudyWords) -> str:
    heavy = means.filter(censoring=_HEAVY, estimator="km", scaling="standard", transform=best)
    all_miss_too_often = min(heavy["error_rate"]) > NOMINAL + _margin(NOMINAL, replicates)
    return say(
        "intervals.none_holds" if all_miss_too_often else "intervals.heavy",
        misses=_range(heavy.filter(method="greenwood"), say),
        jackknife=_range(heavy.filter(method="jackknife"), say),
    )


def _table(means: pl.DataFrame, best: str, replicates: int, say: StudyWords) -> PageTable:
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
        error = say(f"intervals.jackknife_{scaling}", delete=delete) if delete else say(f"intervals.error_{estimator}")
        name = ", ".join([say(f"estimator.{estimator}"), error, say(f"transform.{transform}")])
        rates = shown.filter(estimator=estimator, delete=delete, scaling=scaling, transform=transform)["error_rate"]
        rows.append([name, *(say.number(100 * rate, 1) for rate in rates)])
    sizes = [say.number(size) for size in shown["n"].unique().sort()]
    return PageTable(
        say("intervals.table"),
        [say("intervals.column"), *sizes, *sizes],
        rows,
        say(
            "intervals.table_note", points=say.points(_margin(max(shown["error_rate"].clip(NOMINAL, 0.5)), replicates))
        ),
        marked=transforms.index(best),
        spanners=[(say("intervals.censored", share=say.percent(share)), len(sizes)) for share in (_LIGHT, _HEAVY)],
    )
