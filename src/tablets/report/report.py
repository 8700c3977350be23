"""What a section writes with: the results, the words for them, and the colour of each level."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date
from typing import Any

import polars as pl

from tablets.config.report import ReportSettings
from tablets.report.charts.spec import GREY, PALETTE, Chart, Styles, style_of
from tablets.report.content import Figure, Format, Section, Table, Text, TextKind
from tablets.report.fitted import Fitted
from tablets.report.words import Words, printable
from tablets.schema.columns import ALL
from tablets.schema.cox import WHOLE_MODEL
from tablets.schema.curves import LIFE_TABLE, landmark
from tablets.schema.watching import DELIVERY_MONTH
from tablets.spelling import plain_words

MOST_LEVELS_DRAWN = 25
_LONGEST_LABEL = 34
_LONGEST_IN_A_FILE_NAME = 40


class Report:
    def __init__(self, fitted: Fitted, settings: ReportSettings) -> None:
        self.fitted = fitted
        self.fleet = fitted.fleet
        self.groups = fitted.groups
        self.settings = settings
        vocabulary = self.fleet.profile.vocabulary
        bare = Words(settings.lang, vocabulary)
        unit = bare.get(f"unit.{self.fleet.unit}", printable(self.fleet.unit))
        devices = settings.devices or bare("page.devices")
        self.say = Words(settings.lang, vocabulary, unit=unit, devices=devices, min_cell=str(settings.min_cell))
        self.sections: list[Section] = []
        self._names: set[str] = set()

    # Writing

    def section(self, name: str) -> None:
        self.sections.append(Section(name, self.say(f"section.{name}")))

    def finding(self, key: str, **values: Any) -> None:
        self.sections[-1].findings.append(self.say(f"finding.{key}", **values))

    def extend_finding(self, key: str, **values: Any) -> None:
        self.sections[-1].findings[-1] += " " + self.say(f"finding.{key}", **values)

    def text(self, key: str, kind: TextKind = "paragraph", /, **values: Any) -> None:
        self.sections[-1].blocks.append(Text(self.say(f"text.{key}", **values), kind))

    def caution_known_at_end(self, shown_as: str, variables: Iterable[str]) -> None:
        """For each of the variables that is known only at a life's end. A profile may have words of its own for it."""
        columns = {re.sub(r"^log\((.+)\)$", r"\1", variable) for variable in variables}
        for variable in sorted(columns & set(self.fleet.known_at_end)):
            general = self.say("text.known_at_end", variable=self.variable(variable))
            caution = self.say.get(f"known_at_end.{variable}_{shown_as}", general)
            self.sections[-1].blocks.append(Text(caution, "caution"))

    def note_companions(self, variables: Iterable[str]) -> None:
        """Say why a large level is missing from the first life's results."""
        companions = self.groups.companions(self.fitted.first_life)
        if hidden := [self.term(variable, companions[variable]) for variable in variables if variable in companions]:
            self.text("companions", "caution", levels="; ".join(hidden))

    def figure(self, key: str, chart: Chart | None, how: str, of: str = "", /, **values: Any) -> None:
        """Its file is `key`, with `of` added; `how` names the line on how to read it. No chart, no figure."""
        if chart is None:
            return
        caption = self.say("page.synthetic_short") if self.fleet.synthetic else ""
        chart = replace(chart, decimal_comma=self.say.decimal_mark == ",", caption=caption)
        title = self.say(f"figure.{key}", **values)
        self.sections[-1].blocks.append(Figure(self._file_name(key, of), title, self.say(f"how.{how}"), chart))

    def table(
        self,
        key: str,
        rows: pl.DataFrame,
        columns: dict[str, Format],
        of: str = "",
        /,
        *,
        folded: bool = False,
        **values: Any,
    ) -> None:
        """Columns called variable, level, reference or cause are put into words. No rows, no table."""
        if rows.is_empty():
            return
        if len(self.fitted.lives) < 2:
            columns = {name: form for name, form in columns.items() if name != "life"}
        table = Table(
            name=self._file_name(key, of),
            title=self.say(f"table.{key}", **values),
            headings=[self.say(f"column.{name}") for name in columns],
            formats=list(columns.values()),
            rows=pl.DataFrame([self._worded(rows, name) for name in columns]),
            note=self.say.get(f"table_note.{key}", ""),
            folded=folded,
        )
        self.sections[-1].blocks.append(table)

    def _worded(self, rows: pl.DataFrame, column: str) -> pl.Series:
        if column in ("level", "reference"):
            texts = [self.level(variable, level) for variable, level in rows.select("variable", column).rows()]
        elif column == "variable":
            texts = [self.variable(variable) for variable in rows[column]]
        elif column == "cause":
            texts = [self.cause(cause or "") for cause in rows[column]]
        else:
            return rows[column]
        return pl.Series(column, texts, dtype=pl.String)

    def _file_name(self, key: str, of: str) -> str:
        stem = "_".join([key, *re.findall("[a-z0-9]+", plain_words(of)[:_LONGEST_IN_A_FILE_NAME])])
        name = stem
        number = 1
        while name in self._names:
            number += 1
            name = f"{stem}_{number}"
        self._names.add(name)
        return name

    # Naming. A name that the profile's vocabulary lacks stays as the records have it.

    def phrases_for(self, kind: str, keys: pl.Series) -> pl.Series:
        """For a column of words of our own."""
        return pl.Series([self.say(f"{kind}.{key}") for key in keys], dtype=pl.String)

    def variable(self, name: str) -> str:
        return " × ".join(self.say.get(f"variable.{part}", printable(part)) for part in self._parts(name, name))

    def level(self, variable: str, level: str | None) -> str:
        if level is None:
            return ""
        if level == ALL and (variable in (ALL, WHOLE_MODEL) or ALL not in self.groups.levels(variable)):
            return ""
        if variable == "life" and level.isdigit():
            return self.life(int(level))
        if variable == "cause":
            return self.cause(level)
        if variable == DELIVERY_MONTH and variable not in self.fleet.factors:
            return self.say.month(date.fromisoformat(f"{level}-01"))
        parts = filter(None, self._parts(variable, level))
        if variable in self.fleet.own_covariates:  # whose "q1" is no quintile
            return printable(level)
        return " × ".join(self.say.get(f"level.{part}", printable(part)) for part in parts)

    def _parts(self, variable: str, text: str) -> list[str]:
        is_interaction = ":" in variable and variable not in (*self.fleet.factors, *self.fleet.numeric)
        return text.split(":") if is_interaction else [text]

    def term(self, variable: str, level: str) -> str:
        return ": ".join(filter(None, [self.variable(variable), self.level(variable, level)]))

    def terms(self, rows: pl.DataFrame) -> pl.Series:
        """A number whose ratio is of several units, as its `per` says, is named with them."""
        names = []
        for row in rows.iter_rows(named=True):
            name = self.term(row["variable"], row["level"])
            names.append(name if row.get("per") in (None, 1) else self.say("text.per", name=name, per=row["per"]))
        return pl.Series(names, dtype=pl.String)

    def quoted(self, name: str) -> str:
        return self.say("text.quoted", name=name)

    def cause(self, name: str) -> str:
        if name in (self.fleet.own_causes or []):
            return printable(name)
        return self.say.get(f"cause.{name}", printable(name))

    def part_class(self, name: str) -> str:
        return printable(name) if name in (self.fleet.own_causes or []) else self.say(f"part.{name}")

    def life(self, number: int) -> str:
        return self.say.get(f"life.{number}", self.say("life.other", n=number))

    def of_life(self, number: int) -> str:
        """To end a title with; nothing in a fleet that has only one life."""
        if len(self.fitted.lives) > 1 or number > 1:
            return f" ({self.life(number).lower()})"
        return ""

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
        """One that was left blank is too small to show."""
        return f"<{self.settings.min_cell}" if devices is None else self.say.number(devices)

    def landmark(self) -> float:
        """The age at which the findings quote a curve."""
        return landmark(
            self.fleet.unit, self.fitted(LIFE_TABLE, life=self.fitted.first_life, variable=ALL)["time"].to_list()
        )

    # Colours

    def level_styles(self, variable: str, shown: Iterable[str]) -> tuple[dict[str, str], Styles]:
        """A label for each of the levels that is drawn, and each label's style, the same in every figure."""
        if variable == "life":
            every = [str(life) for life in self.fitted.lives]
        else:
            every = self.groups.levels(variable, MOST_LEVELS_DRAWN)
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
        half = longest // 2
        label = name if len(name) <= longest else f"{name[:half]}…{name[1 - half :]}"
        labels.append(f"{label} ({len(labels) + 1})" if label in labels else label)
    return labels
