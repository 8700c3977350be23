"""The flow diagram: from the rows that were read to the devices in each model."""

from dataclasses import dataclass, field
from textwrap import wrap

import polars as pl

from tablets.analyses.cox.tables import COX_MODELS
from tablets.pipeline.schema.quality import FUNNEL
from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart
from tablets.report.content import Figure
from tablets.report.model_scopes import causes_of, subset_of
from tablets.report.note_phrases import FUNNEL_STEPS
from tablets.report.report import Report
from tablets.tools.bench.models import Bench

# Across, in shares of the width; and down, in lines of text.
_STEP = (0.03, 0.45)
_MODEL = (0.09, 0.45)
_ASIDE = (0.52, 1.0)
_STEM = 0.06
_LETTERS_ACROSS = 92
_PADDING = 0.35
_GAP = 0.9
_LINE_INCHES = 0.17
# The tables that lead to the lives, in order.
_SUBJECTS = ("ventas", "lifetimes", "devices", "spells")


@dataclass
class _Diagram:
    """Boxes down a stem. What leaves the flow stands to the right."""

    depth: float = 0
    boxes: list[tuple[float, float, float, float]] = field(default_factory=list)
    texts: list[tuple[float, float, str]] = field(default_factory=list)
    lines: list[tuple[float, float, float, float]] = field(default_factory=list)
    stem_from: float | None = None

    def step(self, text: str) -> None:
        """Add a box on the stem."""
        if self.stem_from is not None:
            self.lines.append((_STEM, -self.stem_from, _STEM, -self.depth))
        self.stem_from = self.depth + self._box(_STEP, [text], self.depth)
        self.depth = self.stem_from + _GAP

    def aside(self, texts: list[str]) -> None:
        """Add a box of what is left out since the last step."""
        if texts:
            height = self._box(_ASIDE, texts, self.depth - _GAP / 2)
            self._across(_STEM, _ASIDE[0], self.depth + (height - _GAP) / 2)
            self.depth += height

    def branch(self, texts: list[str], left_out: list[str]) -> None:
        """Add a box that hangs from the last step, with what it leaves out of that beside it."""
        height = self._box(_MODEL, texts, self.depth)
        joint = self.depth + _PADDING + 0.5
        self.lines.append((_STEM, -(self.stem_from or 0), _STEM, -joint))
        self._across(_STEM, _MODEL[0], joint)
        if left_out:
            height = max(height, self._box(_ASIDE, left_out, self.depth))
            self._across(_MODEL[1], _ASIDE[0], joint)
        self.depth += height + _GAP / 2

    def _across(self, left: float, right: float, depth: float) -> None:
        self.lines.append((left, -depth, right, -depth))

    def _box(self, sides: tuple[float, float], texts: list[str], top: float) -> float:
        left, right = sides
        lines = [
            line for text in texts for line in wrap(text, int(_LETTERS_ACROSS * (right - left)), subsequent_indent="  ")
        ]
        height = len(lines) + 2 * _PADDING
        self.boxes.append((left, right, -top - height, -top))
        self.texts += [(left + 0.01, -top - _PADDING - number - 0.5, line) for number, line in enumerate(lines)]
        return height

    def chart(self) -> Chart:
        """Lay it out on two axes that show nothing."""
        parts = {
            "segment": pl.DataFrame(self.lines, ["x", "y", "to_x", "to_y"], orient="row"),
            "box": pl.DataFrame(self.boxes, ["left", "right", "bottom", "top"], orient="row"),
            "text": pl.DataFrame(self.texts, ["x", "y", "label"], orient="row").with_columns(align=pl.lit("left")),
        }
        layers = [shapes.layer(kind, rows, *rows.columns) for kind, rows in parts.items()]
        x, y = (Axis(ticks=[], limits=limits, grid=False) for limits in ((0.02, 1.0), (-self.depth, 0.0)))
        return Chart(layers, x, y, height=_LINE_INCHES * (self.depth + 1))


def flow_figure(bench: Bench, report: Report) -> Figure:
    """Draw the flow, which ends in a box for each of the report's Cox models."""
    say = report.say
    diagram = _Diagram()
    funnel = report.fitted(FUNNEL)
    names = {
        "ventas": say("Rows of deliveries"),
        "lifetimes": say("Rows of the file of lives"),
        "devices": say("Distinct devices"),
        "spells": say("Spells in service"),
        "lives": say("Lives"),
    }
    subjects = [subject for subject in _SUBJECTS if subject in funnel["subject"]]
    # Ready-made lives are filtered as lives, where the five tables are filtered as devices.
    for subject in subjects if "devices" in subjects else [*subjects, "lives"]:
        (_read, read), *reasons, (_kept, kept) = funnel.filter(subject=subject).select("step", "count").rows()
        diagram.step(f"{names[subject]}: {say.number(read)}")
        diagram.aside([f"{say(FUNNEL_STEPS[step])}: {say.number(count)}" for step, count in reasons if count])
        if subject in ("ventas", "devices"):
            usable = say("Usable deliveries") if subject == "ventas" else say("Devices in the study")
            diagram.step(f"{usable}: {say.number(kept)}")

    def counts(life: int) -> tuple[int, int]:
        lives = bench.study.sample(life)
        return int(lives.weight.sum()), int(lives.weight @ lives.event)

    first_life = bench.study.first_life
    n, events = counts(first_life)
    if "devices" in subjects and kept > n:
        diagram.aside([f"{say('− first life not observed')}: {say.number(kept - n)}"])
    diagram.step(say("{life}: {n} devices, with {events} failures", life=report.life(first_life), n=n, events=events))

    for model in report.fitted(COX_MODELS).to_dicts():
        of_its_life = counts(model["life"])[0]
        left_out = {
            say("− no life {life}", life=model["life"]): n - of_its_life,
            say("− outside the subset ({levels})", levels=subset_of(report, model)): of_its_life
            - model["n"]
            - model["left_out"],
            say("− a variable is missing"): model["left_out"],
        }
        diagram.branch(
            [
                say("Model {model}", model=report.cox_model(model["model"])),
                say("{n} lives and {events} failures.", n=model["n"], events=model["events"]).removesuffix("."),
                *([f"{say('Cause')}: {causes_of(report, model)}"] if model["causes"] else []),
            ],
            [f"{reason}: {say.number(count)}" for reason, count in left_out.items() if count > 0],
        )
    return report.as_figure("flow", diagram.chart(), say("From the records to the analysis"))
