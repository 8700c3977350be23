"""What a section writes with: the results, the words for them, and the colour of each level."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import polars as pl

from tablets.config.report import ReportSettings
from tablets.report.charts.spec import GREY, PALETTE, Chart, style_of
from tablets.report.content import Figure, Format, Section, Table, Text
from tablets.report.fitted import Fitted
from tablets.report.words import Words, printable
from tablets.spelling import plain_words

MOST_LEVELS_DRAWN = 25
_LONGEST_LABEL = 34
Styles = dict[str, tuple[str, str]]


class Report:
    def __init__(self, fitted: Fitted, settings: ReportSettings) -> None:
        self.fitted = fitted
        self.fleet = fitted.fleet
        self.settings = settings
        bare = Words(settings.lang)
        self.is_ceibal = self.fleet.source == "tables"
        unit = bare.get(f"unit.{self.fleet.unit}", printable(self.fleet.unit))
        devices = settings.devices or bare("page.tablets" if self.is_ceibal else "page.devices")
        self.say = Words(settings.lang, unit=unit, devices=devices, min_cell=str(settings.min_cell))
        self.sections: list[Section] = []
        self._names: set[str] = set()

    # Writing

    def section(self, name: str) -> None:
        self.sections.append(Section(name, self.say(f"section.{name}")))

    def finding(self, key: str, **values: Any) -> None:
        self.sections[-1].findings.append(self.say(f"finding.{key}", **values))

    def extend_finding(self, key: str, **values: Any) -> None:
        self.sections[-1].findings[-1] += " " + self.say(f"finding.{key}", **values)

    def text(self, key: str, kind: Any = "paragraph", /, **values: Any) -> None:
        self.sections[-1].blocks.append(Text(self.say(f"text.{key}", **values), kind))

    def caution_known_at_end(self, key: str, variables: Iterable[str]) -> None:
        """For each of the variables that is known only at a life's end. `key` words it for Ceibal's servicing."""
        for variable in sorted(set(variables) & set(self.fleet.known_at_end)):
            self.text(key if self.is_ceibal else "known_at_end", "caution", variable=self.variable(variable))

    def figure(self, key: str, chart: Chart | None, how: str, of: str = "", /, **values: Any) -> None:
        """Its file is `key`, with `of` added; `how` names the line on how to read it. No chart, no figure."""
        if chart is None:
            return
        caption = self.say("page.synthetic_short") if self.fleet.synthetic else ""
        chart = replace(chart, decimal_comma=self.say.lang == "es", caption=caption)
        title = self.say(f"figure.{key}", **values)
        self.sections[-1].blocks.append(Figure(self._file_name(key, of), title, self.say(f"how.{how}"), chart))

    def table(
        self,
        key: str,
        rows: pl.DataFrame,
        columns: dict[str, Format],
        of: str = "",
        /,
        folded: bool = False,
        **values: Any,
    ) -> None:
        """Columns called life, variable, level, reference or cause are put into words. No rows, no table."""
        if rows.is_empty():
            return
        if len(self.fitted.lives) < 2:
            columns = {name: form for name, form in columns.items() if name != "life"}
        worded: dict[str, list[str | None]] = {}
        for name in {"level", "reference"} & set(columns):
            worded[name] = [self.level(*pair) for pair in rows.select("variable", name).rows()]
        for name, word in (("variable", self.variable), ("cause", self.cause)):
            if name in columns:
                worded[name] = list(map(word, rows[name]))
        rows = rows.with_columns(**{name: pl.Series(texts, dtype=pl.String) for name, texts in worded.items()}).select(
            list(columns)
        )
        headings = [self.say(f"column.{name}") for name in columns]
        title = self.say(f"table.{key}", **values)
        note = self.say.get(f"table_note.{key}", "")
        self.sections[-1].blocks.append(
            Table(self._file_name(key, of), title, headings, list(columns.values()), rows, note, folded)
        )

    def _file_name(self, key: str, of: str) -> str:
        stem = "_".join([key, *re.findall("[a-z0-9]+", plain_words(of)[:40])])
        name = next(
            name for number in range(1, 1000) if (name := stem + f"_{number}" * (number > 1)) not in self._names
        )
        self._names.add(name)
        return name

    # Naming. Ceibal's levels are translated; any other fleet keeps its own words.

    def variable(self, name: str) -> str:
        if name in ("all", "life", "GLOBAL") or self.is_ceibal:
            return " × ".join(self.say.get(f"variable.{part}", part) for part in name.split(":"))
        return printable(name).replace(":", " × ")

    def level(self, variable: str, level: str) -> str:
        if level == "all" and (variable in ("all", "GLOBAL") or "all" not in self.fitted.levels(variable)):
            return ""
        if variable == "life":
            return self.life(int(level))
        if not self.is_ceibal:
            return printable(level)
        parts = level.split(":") if ":" in variable else [level]
        return " × ".join(self.say.get(f"level.{part}", printable(part)) for part in parts if part)

    def term(self, variable: str, level: str) -> str:
        return ": ".join(filter(None, [self.variable(variable), self.level(variable, level)]))

    def terms(self, rows: pl.DataFrame) -> pl.Series:
        return pl.Series([self.term(*pair) for pair in rows.select("variable", "level").rows()], dtype=pl.String)

    def cause(self, name: str) -> str:
        return (
            self.say.get(f"cause.{name}", name)
            if self.is_ceibal or name in ("all", "other", "unknown")
            else printable(name)
        )

    def life(self, number: int) -> str:
        return self.say.get(f"life.{number}", self.say("life.other", n=number))

    def of_life(self, number: int) -> str:
        """To end a title with; nothing in a fleet that has only one life."""
        return f" ({self.life(number).lower()})" if len(self.fitted.lives) > 1 or number > 1 else ""

    # Numbers

    def interval(self, lower: float | str | None, upper: float | str | None) -> str:
        key = "interval" if upper is not None else "interval_open" if lower is not None else "interval_none"
        return self.say(f"text.{key}", lower=lower, upper=upper)

    def ratio(self, value: float | None) -> str:
        return self.say.number(value, 2 if value and 0.1 <= value < 10 else None)

    def count(self, devices: int) -> str:
        return f"<{self.settings.min_cell}" if 0 < devices < self.settings.min_cell else self.say.number(devices)

    def landmark(self) -> float:
        """The age at which the findings quote a curve: a year if the lives reach it, else the middle of follow-up."""
        times = self.fitted("life_table", life=self.fitted.first_life, variable="all")
        if times.is_empty() or (self.fleet.unit == "days" and times["time"][-1] >= 365):
            return 365
        return float(times["time"][times.height // 2])

    # Colours

    def level_styles(self, variable: str, shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
        """A label for each of the levels that is drawn, and each label's style, the same in every figure."""
        every = (
            [str(life) for life in self.fitted.lives]
            if variable == "life"
            else self.fitted.levels(variable, MOST_LEVELS_DRAWN)
        )
        return _styled({level: self.level(variable, level) or level for level in every}, shown)

    def cause_styles(self, shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
        return _styled({cause: self.cause(cause) for cause in self.fitted.causes}, shown)

    def outcome_styles(self) -> tuple[dict[str, str], Styles]:
        labels = {name: self.say(f"outcome.{name}") for name in ("death", "censored")}
        return labels, {labels["death"]: (PALETTE[1], "solid"), labels["censored"]: (GREY, "solid")}

    def series_styles(self, keys: Iterable[str]) -> tuple[dict[str, str], Styles]:
        """For lines that are methods, not levels."""
        labels = {key: self.say(f"series.{key}") for key in keys}
        return _styled(labels, labels)


def _styled(names: dict[str, str], shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
    labels = dict(zip(names, short_labels(names.values()), strict=True))
    wanted = set(shown)
    styles = {label: style_of(number) for number, (key, label) in enumerate(labels.items()) if key in wanted}
    return {key: label for key, label in labels.items() if key in wanted}, styles


def short_labels(names: Iterable[str], longest: int = _LONGEST_LABEL) -> list[str]:
    """Cut in the middle to fit a figure, and still all different."""
    labels: list[str] = []
    for name in names:
        label = name if len(name) <= longest else f"{name[: longest // 2]}…{name[-(longest // 2 - 1) :]}"
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels
