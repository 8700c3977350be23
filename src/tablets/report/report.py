"""What a section writes with: the results, the words for them, and the means to add findings, figures and tables."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import polars as pl

from tablets.analyses.curves.tables import LIFE_TABLE
from tablets.config.report import ReportSettings
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.records.spelling import plain_words
from tablets.report.charts.spec import Chart, noted
from tablets.report.content import Figure, Format, Section, Table, Text
from tablets.report.fitted import Fitted
from tablets.report.headings import COMMON_HEADINGS, INTERVAL_HEADINGS
from tablets.report.names import Names
from tablets.report.section_modules import declared_by
from tablets.study.follow_up import landmark

_LONGEST_IN_A_FILE_NAME = 40
_MOST_NUMEROUS = phrase("The {shown} most numerous of {n} are drawn.")
# By the variable, and the way in which it is shown.
_KNOWN_AT_END = {
    "serviced_curves": phrase(
        "These curves flatter the devices with a minor repair: to have one at all, a device must have survived until "
        "then. They do not measure its effect."
    ),
    "serviced_ratio": phrase(
        "“Minor repair” is counted here as known at the end of the life, which makes it look protective even if it is "
        "not. Draw no conclusion from that row."
    ),
    "serviced_checks": phrase(
        "This model counts “Minor repair” as known at the end of the life. That bias is enough to make its hazard "
        "ratio change with age, and the global test fail."
    ),
}


class Report(Names):
    """The report as it is being written. Whatever is added goes to the end of its last section."""

    def __init__(self, fitted: Fitted, settings: ReportSettings, *, is_for_editing: bool = False) -> None:
        super().__init__(fitted, settings)
        self.is_for_editing = is_for_editing  # its figures go to a user as plotnine objects
        self.sections: list[Section] = []
        self._file_names: set[str] = set()

    # Writing

    def start_section(self, name: str, title: str) -> None:
        """Open the section to which everything is added from now on. `title` is a phrase."""
        self.sections.append(Section(name, self.say(title)))

    def has_written(self, name: str) -> bool:
        """Tell whether the section of that name has anything to show so far."""
        return any(section.name == name and (section.blocks or section.findings) for section in self.sections)

    def add_finding(self, text: str, /, **values: Any) -> None:
        """Add a paragraph to the answer with which the section starts. It takes what `say` takes."""
        self.add_worded_finding([self.say(text, **values)])

    def extend_finding(self, text: str, /, **values: Any) -> None:
        """Add a sentence to the last finding. It takes what `say` takes."""
        self.extend_worded_finding([self.say(text, **values)])

    def add_worded_finding(self, sentences: list[str]) -> None:
        """Add a finding from sentences that are already worded, such as the summary's. No sentences, no finding."""
        if sentences:
            self.sections[-1].findings.append(" ".join(sentences))

    def prepend_finding(self, sentences: list[str]) -> None:
        """Put a finding before those that the section already has."""
        self.sections[-1].findings.insert(0, " ".join(sentences))

    def extend_worded_finding(self, sentences: list[str]) -> None:
        """Add sentences that are already worded to the last finding."""
        for sentence in sentences:
            self.sections[-1].findings[-1] += f" {sentence}"

    def add(self, *blocks: Text | Figure | Table) -> None:
        """Add blocks that are already worded."""
        self.sections[-1].blocks += blocks

    def add_paragraph(self, text: str, /, **values: Any) -> None:
        """Add a paragraph. It takes what `say` takes."""
        self.add(Text(self.say(text, **values), "paragraph"))

    def add_heading(self, text: str, /, **values: Any) -> None:
        """Add a subheading. It takes what `say` takes."""
        self.add(Text(self.say(text, **values), "heading"))

    def add_caution(self, text: str, /, **values: Any) -> None:
        """Add a highlighted warning. It takes what `say` takes."""
        self.add(Text(self.say(text, **values), "caution"))

    def add_note(self, text: str, /, **values: Any) -> None:
        """Add a remark in small print. It takes what `say` takes."""
        self.add(Text(self.say(text, **values), "note"))

    def known_at_end(self, shown_as: str, variables: Iterable[str]) -> list[str]:
        """Word a caution for each of the variables that is known only at a life's end.

        `shown_as` is "curves", "ratio", "checks" or "subset".
        """
        columns = {re.sub(r"^(?:log|ns)\((.+?)(?:, \d+)?\)$", r"\1", variable) for variable in variables}
        general = phrase(
            "{variable} is known only when a life has ended, and a longer life has more time to acquire it. What is "
            "shown for it here does not measure its effect."
        )
        special = _KNOWN_AT_END if self.counts_repairs else {}
        return [
            self.say(special.get(f"{variable}_{shown_as}", general), variable=self.variable(variable))
            for variable in sorted(columns & set(self.fleet.known_at_end))
        ]

    def caution_known_at_end(self, shown_as: str, variables: Iterable[str]) -> None:
        """Add the cautions that `known_at_end` words."""
        self.add(*(Text(caution, "caution") for caution in self.known_at_end(shown_as, variables)))

    def word_companions(self, variables: Iterable[str]) -> str:
        """Say why a large level has no curve or counts of its own in the first life's results, if one has none."""
        companions = self.groups.companions(self.fitted.first_life)
        hidden = [self.term(name, level) for variable in variables for name, level in companions if name == variable]
        if not hidden:
            return ""
        return self.say(
            "So that a group of fewer than {min_cell} devices cannot be worked out from the total, these have no "
            "curve or counts of their own: {levels}. Beside a hazard ratio, their counts include that group.",
            levels="; ".join(hidden),
        )

    def note_companions(self, variables: Iterable[str]) -> None:
        """Add the caution that `word_companions` words."""
        if caution := self.word_companions(variables):
            self.add(Text(caution, "caution"))

    def add_figure(self, name: str, chart: Chart | None, title: str, how_to_read: str, *, of: str = "") -> None:
        """Add a figure, unless there is no chart. Its file is called `name`, followed by `of` if that is given."""
        if chart is not None:
            self.add(self.as_figure(name, chart, title, how_to_read, of=of))

    def as_figure(self, name: str, chart: Chart, title: str, how_to_read: str = "", *, of: str = "") -> Figure:
        """Give a chart its title, its label of synthetic data and a file name of its own, without adding it."""
        chart = replace(chart, decimal_comma=self.say.decimal_mark == ",", title=title, caption=self.label)
        return Figure(self.file_name(name, of), title, how_to_read, chart)

    def note_if_cut(self, chart: Chart | None, shown: int, among: int, note: str = _MOST_NUMEROUS) -> Chart | None:
        """Say under a chart that only `shown` of `among` are drawn. `note` is a phrase with {shown} and {n}."""
        return noted(chart, self.say(note, shown=shown, n=among) if shown < among else "")

    def add_table(
        self,
        name: str,
        rows: pl.DataFrame,
        columns: dict[str, Format],
        title: str,
        *,
        of: str = "",
        note: str = "",
        dash: str = "",
        folded: bool = False,
        shown: int | None = None,
        headings: dict[str, str] | None = None,
    ) -> None:
        """Add a table, unless there are no rows. Columns called variable, level, reference or cause are put into words.

        Parameters
        ----------
        name, of
            Its file is called `name`, followed by `of` if that is given.
        columns
            The columns of `rows` to show, in order, each with its format. A column `lower` and the `upper` after it
            are shown as one interval.
        title, note, dash
            Worded texts. `note` goes under the table, and so does `dash` if a value is missing.
        folded
            Whether the page shows only the title until it is opened.
        shown
            The most rows that the page shows. The files have them all.
        headings
            Worded headings for this table alone, in place of the section's `HEADINGS` and the common ones.
        """
        if rows.is_empty():
            return
        if len(self.fitted.lives) < 2:
            columns = {column: form for column, form in columns.items() if column != "life"}
        headings = dict(headings or {})
        if "life" in columns and (rows["life"] > 1).any():
            headings |= dict.fromkeys(("time", "age"), self.say("Time since delivery or the repair ({unit})"))
        known = COMMON_HEADINGS | declared_by(self.sections[-1].name, "HEADINGS")
        worded = pl.DataFrame([self._worded(rows, column) for column in columns])
        has_a_dash = any(values.has_nulls() for values in worded[:shown])
        table = Table(
            name=self.file_name(name, of),
            title=title,
            headings=[headings.get(column) or self.say(known[column]) for column in columns],
            formats=list(columns.values()),
            rows=worded,
            note=" ".join(filter(None, [note, dash if has_a_dash else ""])),
            folded=folded,
            shown=shown,
            intervals={
                number: self.say(INTERVAL_HEADINGS.get(column, INTERVAL_HEADINGS["lower"]))
                for number, (column, following) in enumerate(pairwise(columns))
                if "lower" in column and following == column.replace("lower", "upper")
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

    def file_name(self, key: str, of: str) -> str:
        """Name a file by a key and some of a user's text, unlike any other of this report."""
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
        """Word a 95% confidence interval, which may lack its upper end or both."""
        if upper is not None:
            return self.say("95% CI: {lower} to {upper}", lower=lower, upper=upper)
        if lower is not None:
            return self.say("95% CI: {lower} or more", lower=lower)
        return self.say("no interval")

    def _written_interval(self, lower: float | None, upper: float | None, write: Callable[[float], str]) -> str:
        return self.interval(*(None if end is None else write(end) for end in (lower, upper)))

    def number_interval(self, lower: float | None, upper: float | None, digits: int) -> str:
        """Word a 95% confidence interval with so many decimals."""
        return self._written_interval(lower, upper, lambda end: self.say.number(end, digits))

    def percent_interval(self, lower: float | None, upper: float | None, digits: int | None = None) -> str:
        """Word the 95% confidence interval of a share, in percentages."""
        return self._written_interval(lower, upper, lambda end: self.say.percent(end, digits))

    def ratio_interval(self, lower: float | None, upper: float | None) -> str:
        """Word the 95% confidence interval of a ratio."""
        return self._written_interval(lower, upper, self.say.ratio)

    def count(self, devices: int | None) -> str:
        """Write a count of devices.

        A count that was left blank is too small to show, and is written as under `min_cell`.
        """
        return f"<{self.settings.min_cell}" if devices is None else self.say.number(devices)

    def landmark(self) -> float:
        """Return the age at which the findings quote a curve."""
        return landmark(
            self.fleet.unit, self.fitted(LIFE_TABLE, life=self.fitted.first_life, variable=ALL)["time"].to_list()
        )
