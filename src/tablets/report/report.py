"""What a section writes with: the results, the words for them, and the means to add findings, figures and tables."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import polars as pl

from tablets.analyses.curves.tables import LIFE_TABLE
from tablets.config.report import ReportSettings
from tablets.pipeline.schema.columns import ALL
from tablets.records.spelling import plain_words
from tablets.report.charts.spec import Chart, noted
from tablets.report.content import Figure, Format, Section, Table, Text, TextKind
from tablets.report.fitted import Fitted
from tablets.report.names import Names
from tablets.study.follow_up import landmark

_LONGEST_IN_A_FILE_NAME = 40


class Report(Names):
    def __init__(self, fitted: Fitted, settings: ReportSettings) -> None:
        super().__init__(fitted, settings)
        self.sections: list[Section] = []
        self._file_names: set[str] = set()

    # Writing

    def section(self, name: str) -> None:
        self.sections.append(Section(name, self.say(f"section.{name}")))

    def has_written(self, name: str) -> bool:
        return any(section.name == name and (section.blocks or section.findings) for section in self.sections)

    def finding(self, key: str, **values: Any) -> None:
        self.worded_finding([self.say(f"finding.{key}", **values)])

    def extend_finding(self, key: str, **values: Any) -> None:
        self.extend_worded_finding([self.say(f"finding.{key}", **values)])

    def worded_finding(self, sentences: list[str]) -> None:
        """Add a finding from sentences that are already worded, such as the summary's. No sentences, no finding."""
        if sentences:
            self.sections[-1].findings.append(" ".join(sentences))

    def opening_finding(self, sentences: list[str]) -> None:
        """Put a finding before those that the section already has."""
        self.sections[-1].findings.insert(0, " ".join(sentences))

    def extend_worded_finding(self, sentences: list[str]) -> None:
        for sentence in sentences:
            self.sections[-1].findings[-1] += f" {sentence}"

    def add(self, *blocks: Text | Figure | Table) -> None:
        self.sections[-1].blocks += blocks

    def text(self, key: str, kind: TextKind = "paragraph", /, **values: Any) -> None:
        self.add(Text(self.say(f"text.{key}", **values), kind))

    def known_at_end(self, shown_as: str, variables: Iterable[str]) -> list[str]:
        """A caution for each of the variables that is known only at a life's end. A profile may have its own words."""
        columns = {re.sub(r"^log\((.+)\)$", r"\1", variable) for variable in variables}
        return [
            self.say.get(
                f"known_at_end.{variable}_{shown_as}", self.say("text.known_at_end", variable=self.variable(variable))
            )
            for variable in sorted(columns & set(self.fleet.known_at_end))
        ]

    def caution_known_at_end(self, shown_as: str, variables: Iterable[str]) -> None:
        self.add(*(Text(caution, "caution") for caution in self.known_at_end(shown_as, variables)))

    def note_companions(self, variables: Iterable[str]) -> None:
        """Say why a large level has no curve or counts of its own in the first life's results."""
        companions = self.groups.companions(self.fitted.first_life)
        if hidden := [
            self.term(name, level) for variable in variables for name, level in companions if name == variable
        ]:
            self.text("companions", "caution", levels="; ".join(hidden))

    def figure(self, key: str, chart: Chart | None, how: str, of: str = "", /, **values: Any) -> None:
        """Its file is `key`, with `of` added; `how` names the line on how to read it. No chart, no figure."""
        if chart is not None:
            self.add(self.as_figure(key, chart, self.say(f"how.{how}"), of, **values))

    def as_figure(self, key: str, chart: Chart, how_to_read: str, of: str = "", /, **values: Any) -> Figure:
        title = self.say(f"figure.{key}", **values)
        caption = self.say("page.synthetic_short") if self.fleet.synthetic else ""
        chart = replace(chart, decimal_comma=self.say.decimal_mark == ",", title=title, caption=caption)
        return Figure(self._file_name(key, of), title, how_to_read, chart)

    def marked(self, chart: Chart | None, shown: int, among: int, how: str = "largest") -> Chart | None:
        """With a note, if some are not drawn. `how` says which were chosen."""
        return noted(chart, self.say(f"left_out.{how}", shown=shown, n=among) if shown < among else "")

    def table(
        self,
        key: str,
        rows: pl.DataFrame,
        columns: dict[str, Format],
        of: str = "",
        /,
        *,
        folded: bool = False,
        shown: int | None = None,
        headings: dict[str, str] | None = None,
        **values: Any,
    ) -> None:
        """Columns called variable, level, reference or cause are put into words. No rows, no table."""
        if rows.is_empty():
            return
        if len(self.fitted.lives) < 2:
            columns = {name: form for name, form in columns.items() if name != "life"}
        headings = dict(headings or {})
        if "life" in columns and (rows["life"] > 1).any():
            headings |= dict.fromkeys(("time", "age"), self.say("column.time_in_life"))
        worded = pl.DataFrame([self._worded(rows, name) for name in columns])
        has_a_dash = any(values.has_nulls() for values in worded[:shown])
        notes = [self.say.get(f"table_note.{key}", ""), self.say.get(f"dash.{key}", "") if has_a_dash else ""]
        table = Table(
            name=self._file_name(key, of),
            title=self.say(f"table.{key}", **values),
            headings=[headings.get(name) or self.say(f"column.{name}") for name in columns],
            formats=list(columns.values()),
            rows=worded,
            note=" ".join(filter(None, notes)),
            folded=folded,
            shown=shown,
            intervals={
                number: self.say.get(f"interval_of.{name}", self.say("interval_of.lower"))
                for number, (name, following) in enumerate(pairwise(columns))
                if "lower" in name and following == name.replace("lower", "upper")
            },
        )
        self.add(table)

    def _worded(self, rows: pl.DataFrame, column: str) -> pl.Series:
        texts: list[str | None]
        if column in ("level", "reference"):
            texts = [self.level(variable, level) or None for variable, level in rows.select("variable", column).rows()]
        elif column == "variable":
            texts = [self.variable(variable) for variable in rows[column]]
        elif column == "cause":
            texts = [cause and self.cause(cause) for cause in rows[column]]
        else:
            return rows[column]
        return pl.Series(column, texts, dtype=pl.String)

    def _file_name(self, key: str, of: str) -> str:
        stem = "_".join([key, *re.findall("[a-z0-9]+", plain_words(of)[:_LONGEST_IN_A_FILE_NAME])])
        name = stem
        number = 1
        while name in self._file_names:
            number += 1
            name = f"{stem}_{number}"
        self._file_names.add(name)
        return name

    # Numbers

    def interval(self, lower: float | str | None, upper: float | str | None) -> str:
        if upper is not None:
            return self.say("text.interval", lower=lower, upper=upper)
        if lower is not None:
            return self.say("text.interval_open", lower=lower)
        return self.say("text.interval_none")

    def _written_interval(self, lower: float | None, upper: float | None, write: Callable[[float], str]) -> str:
        return self.interval(*(None if end is None else write(end) for end in (lower, upper)))

    def number_interval(self, lower: float | None, upper: float | None, digits: int) -> str:
        return self._written_interval(lower, upper, lambda end: self.say.number(end, digits))

    def percent_interval(self, lower: float | None, upper: float | None, digits: int | None = None) -> str:
        return self._written_interval(lower, upper, lambda end: self.say.percent(end, digits))

    def ratio_interval(self, lower: float | None, upper: float | None) -> str:
        return self._written_interval(lower, upper, self.say.ratio)

    def count(self, devices: int | None) -> str:
        """A count that was left blank is too small to show, and is written as under `min_cell`."""
        return f"<{self.settings.min_cell}" if devices is None else self.say.number(devices)

    def landmark(self) -> float:
        """The age at which the findings quote a curve."""
        return landmark(
            self.fleet.unit, self.fitted(LIFE_TABLE, life=self.fitted.first_life, variable=ALL)["time"].to_list()
        )
