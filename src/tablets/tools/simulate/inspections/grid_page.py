"""The page of a grid of scenarios: how the recommended plan varies with the life and the number of devices."""

import polars as pl

from tablets.language import phrase
from tablets.report.words import NO_VALUE, bold
from tablets.tools.page import SIMULATED_BANNER, PageFigure, PageTable, ToolPage
from tablets.tools.simulate.inspections.charts import SPACINGS, errors_over_a_grid, so_many_inspections
from tablets.tools.simulate.inspections.running import SimulationSettings
from tablets.tools.words import ToolWords

_DOUBTS = {
    "at_edge": phrase(
        "In {n} of the {total}, the plan has the most inspections that were tried, so more might be better."
    ),
    "has_a_tie": phrase("In {n} of the {total}, the simulation cannot tell the recommended plan from some other."),
}
PUBLISHED_GAPS = phrase(
    "The gaps tried are a fifth and a tenth of the life's interquartile range: the time between a quarter and three "
    "quarters having failed."
)
REPLICATES_AND_SEED = phrase("Every plan was tried on the same {n} simulated fleets (seed {seed}).")
WHAT_THE_ERROR_IS = phrase(
    "In each fleet, survival is estimated with Turnbull's method and compared with the truth at the ages by which 10%, "
    "25%, 50% and 75% have failed. The typical error is the root of the mean squared error (MSE) over those four ages."
)
RULE_OF_CHOICE = phrase(
    "A further inspection is worth making if it raises the efficiency, 1/MSE, by 10%. So the plan recommended has the "
    "lowest MSE after it is multiplied by 1.10 for each inspection past the first."
)
LIMIT_PURPOSE = phrase(
    "These inspections serve to learn how long devices last. The study does not value finding a failure sooner, or the "
    "time that the plan takes."
)
LIMIT_AGES = phrase(
    "The answer depends on the devices' ages, which are taken as evenly spread. A fleet delivered in a few large "
    "batches may need another plan."
)
LIMIT_PERFECT = phrase("No device is lost or repaired between inspections, and no inspection overlooks a failure.")
SOURCE_OF_THE_METHOD = phrase(
    "The design and the 10% threshold are from Mireia Díaz Linares's master's thesis (Universitat Politècnica de "
    "Catalunya, 2011)."
)


def grid_page(choice: pl.DataFrame, simulation: SimulationSettings, say: ToolWords) -> ToolPage:
    """Word the page of a grid of scenarios."""
    chosen = choice.with_columns(has_a_tie=pl.col("tied").any().over("life", "n")).filter("recommended")
    counts = chosen["inspections"]
    answer = say(
        "Over {n} combinations of a life and a number of devices, the median recommendation is {middle} of each "
        "device; they range from {fewest} to {most}.",
        n=chosen.height,
        middle=bold(so_many_inspections(counts.sort()[(chosen.height - 1) // 2], say)),
        fewest=min(counts),
        most=max(counts),
    )
    return ToolPage(
        title=say("How many inspections are worth making?"),
        banner=say(SIMULATED_BANNER),
        label=say("Simulation"),
        answer=[answer, say("For a plan for your own fleet, run the study with its life and without --grid.")],
        cautions=[say(text, n=n, total=chosen.height) for name, text in _DOUBTS.items() if (n := chosen[name].sum())],
        assumed=[
            say(
                "There are {lives} distributions of the life, and from {fewest} to {most} devices. Lives that differ "
                "only in scale give the same answer, and each is counted.",
                lives=chosen["life"].n_unique(),
                fewest=min(chosen["n"]),
                most=max(chosen["n"]),
            ),
            say(
                "At their first inspection the devices are of all ages, spread evenly up to that by which 95% have "
                "failed."
            ),
            say(PUBLISHED_GAPS),
            say(REPLICATES_AND_SEED, n=simulation.replicates, seed=str(simulation.seed)),
        ],
        rule=[say(WHAT_THE_ERROR_IS), say(RULE_OF_CHOICE)],
        figures=[
            PageFigure(
                "inspections",
                errors_over_a_grid(choice, say),
                say("Lower is more precise. Where a line flattens, one more inspection adds little."),
            )
        ],
        tables=[_table(chosen, say)],
        limits=[say(LIMIT_PURPOSE), say(LIMIT_AGES), say(LIMIT_PERFECT)],
        source=say(SOURCE_OF_THE_METHOD),
    )


def _table(chosen: pl.DataFrame, say: ToolWords) -> PageTable:
    counts = chosen.group_by("spacing", "inspections").len().sort("spacing", "inspections")
    rows = [
        [
            say(SPACINGS[parts]).capitalize() if inspections > 1 else NO_VALUE,
            say.number(inspections),
            say.number(scenarios),
        ]
        for parts, inspections, scenarios in counts.rows()
    ]
    headings = [say("Gap"), say("Inspections"), say("Combinations")]
    return PageTable(say("How often each plan is recommended"), headings, rows)
