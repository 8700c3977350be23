"""The page of a grid of scenarios: how the recommended plan varies with the life and the number of devices."""

import polars as pl

from tablets.report.study_page import PageFigure, PageTable, StudyPage
from tablets.report.study_words import StudyWords
from tablets.report.words import NO_VALUE, bold
from tablets.tools.simulate.inspections.charts import errors_over_a_grid
from tablets.tools.simulate.inspections.running import SimulationSettings


def grid_page(choice: pl.DataFrame, simulation: SimulationSettings, say: StudyWords) -> StudyPage:
    chosen = choice.with_columns(has_a_tie=pl.col("tied").any().over("life", "n")).filter("recommended")
    counts = chosen["inspections"]
    answer = say(
        "inspections_grid.answer",
        n=chosen.height,
        middle=bold(say.counted("inspections.count", counts.sort()[(chosen.height - 1) // 2])),
        fewest=min(counts),
        most=max(counts),
    )
    doubts = {name: chosen[name].sum() for name in ("at_edge", "has_a_tie")}
    return StudyPage(
        title=say("inspections.title"),
        banner=say("study_page.simulated"),
        label=say("study_page.simulated_short"),
        answer=[answer, say("inspections_grid.your_own")],
        cautions=[say(f"inspections_grid.{name}", n=n, total=chosen.height) for name, n in doubts.items() if n],
        assumed=[
            say(
                "inspections_grid.lives",
                lives=chosen["life"].n_unique(),
                fewest=min(chosen["n"]),
                most=max(chosen["n"]),
            ),
            say("inspections_grid.ages"),
            say("inspections.published_gaps"),
            say("inspections.replicates", n=simulation.replicates, seed=str(simulation.seed)),
        ],
        rule=[say("inspections.error_is"), say("inspections.rule")],
        figures=[PageFigure("inspections", errors_over_a_grid(choice, say), say("inspections_grid.how"))],
        tables=[_table(chosen, say)],
        limits=[say(f"inspections.limit_{name}") for name in ("purpose", "ages", "perfect")],
        source=say("inspections.source"),
    )


def _table(chosen: pl.DataFrame, say: StudyWords) -> PageTable:
    counts = chosen.group_by("spacing", "inspections").len().sort("spacing", "inspections")
    rows = [
        [
            say(f"inspections_grid.every_{parts}").capitalize() if inspections > 1 else NO_VALUE,
            say.number(inspections),
            say.number(scenarios),
        ]
        for parts, inspections, scenarios in counts.rows()
    ]
    headings = [say("inspections.column_gap"), say("inspections.column_inspections"), say("inspections_grid.column")]
    return PageTable(say("inspections_grid.table"), headings, rows)
