"""The text of the drafted config."""

import json
import re
from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from tablets.config import Config
from tablets.config.study import LEVELS
from tablets.ingest.cells import as_text
from tablets.ingest.dates import read_dates
from tablets.ingest.events import doubt_about, question_about, read_events
from tablets.ingest.non_records import RULED_LINE
from tablets.ingest.parsed import Ambiguous
from tablets.ingest.sheet import Sheet
from tablets.layout import RAW_TABLES, RawTable
from tablets.part_lists import PartLists
from tablets.survey.matching import Match
from tablets.vocabulary import (
    DECISIVE_COLUMNS,
    OTHER,
    UNKNOWN_PART,
    ValueReading,
    describe_readings,
    level_reader,
    listed_spellings,
    says_no,
)

_UNKNOWN = "unknown"
_MOST_VALUES_LISTED = 25
_MOST_LEVELS_OF_A_COVARIATE = 50


def quoted(value: str | list[str]) -> str:
    """JSON's strings are TOML's too, and keep a line break in the user's text from ending a comment."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


def printable(text: str) -> str:
    """On one line, and without the control characters that TOML refuses even in a comment."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)
    readings: list[tuple[str, str]] = field(default_factory=list)  # each meaning, beside the values that are given it

    def ask(self, question: str) -> None:
        self.to_check.append(question)
        self.lines.append(f"# CHECK: {printable(question)}")

    def _show(self, heading: str, readings: list[ValueReading]) -> None:
        described = describe_readings(heading, readings)
        self.readings += described
        self.lines += [f"# {printable(f'{meaning}: {values}')}" for meaning, values in described]

    def five_tables(self, matches: list[Match]) -> None:
        self.lines += ["", "[study]", "# Without these keys every model and cohort is studied, up to the last record."]
        if models := [model for model, _ in _values(matches, "model").most_common(_MOST_VALUES_LISTED) if model]:
            self.lines.append(f"# models = {quoted(models)}")
        self.lines += ["# cohorts = [2014, 2015]", "# end = 2017-12-31"]
        for table in RAW_TABLES:
            self._table(table, [match for match in matches if match.table is table], matches)
        self._spellings(matches)
        self._other_types(matches)
        self._parts(matches)

    def _table(self, table: RawTable, of_table: list[Match], every: list[Match]) -> None:
        self.lines.append("")
        if not of_table:
            if table.required:
                headings = ", ".join(column.heading for column in table.columns)
                self.ask(f"No file looks like {table.key} ({headings}). Add it to data/raw, and name it here.")
            else:
                self.lines.append(f"# No file looks like {table.key}; that is fine if personas carries its columns.")
            self.lines += [f"# [tables.{table.key}]", '# file = "..."']
            return
        files = list(dict.fromkeys(match.file for match in of_table))
        self.lines += [f"[tables.{table.key}]", f"file = {quoted(files if len(files) > 1 else files[0])}"]
        parts = {tuple(match.sheet.part for match in of_table if match.file == file) for file in files}
        if len(parts) == 1 and all(names := list(parts.pop())):
            self._part_of_file(files[0], names)
        self._date_order(of_table, every)
        self.lines.append(f"[tables.{table.key}.columns]")
        for column in (*table.columns, *table.borrowed):
            found = [
                match.sheet.headings[match.positions[column.name]]
                for match in of_table
                if column.name in match.positions
            ]
            names = list(dict.fromkeys(found))
            if found and len(found) < len(of_table) and not column.required:
                self.ask(f"Only some of the files of {table.key} have {column.heading}. Give them the same columns.")
                self.lines.append(f"# {column.heading} = {quoted(names)}")
            elif found:
                self.lines.append(f"{column.heading} = {quoted(names if len(names) > 1 else names[0])}")
            elif column.required:
                self.ask(f"{of_table[0].sheet.label} has no column that looks like {column.heading}. Name it here.")
                self.lines.append(f'# {column.heading} = "..."')
            elif column in table.columns:
                self.lines.append(f'# {column.heading} = "..."  # not found; the study can do without it')
        unused = [
            heading
            for index, heading in enumerate(of_table[0].sheet.headings)
            if heading and index not in of_table[0].positions.values()
        ]
        if unused:
            self.lines.append(f"# Not used: {quoted(unused[:_MOST_VALUES_LISTED])}")

    def _part_of_file(self, file: str, names: list[str]) -> None:
        if file.lower().endswith((".rdata", ".rda")):
            self.lines.append(f"object = {quoted(names[0])}")
        else:
            self.lines.append(f"sheet = {quoted(names if len(names) > 1 else names[0])}")

    def _date_order(self, of_table: list[Match], every: list[Match]) -> None:
        """A run takes the order of the other dates, if they agree."""
        if not any(_order_of(column) == _UNKNOWN for match in of_table for column in _date_columns(match)):
            return
        for scope in (of_table, every):
            orders = {_order_of(column) for match in scope for column in _date_columns(match)} - {None, _UNKNOWN}
            if len(orders) == 1:
                self.lines.append(
                    f'# date_order = "{orders.pop()}"  # a column fits either order; the others have this'
                )
                return
        self.ask(f"The dates of {of_table[0].sheet.label} could have the day or the month first. Set date_order.")
        self.lines.append('# date_order = "dmy"')

    def _spellings(self, matches: list[Match]) -> None:
        self.lines += [
            "",
            "[values]",
            '# A key here replaces its default spellings, as in: returned = ["Devuelto", "Baja"]',
        ]
        for column in (*LEVELS, "department"):
            read = level_reader(column, Config())
            values = _values(matches, column)
            heading = next((match.table.heading(column) for match in matches if column in match.positions), "")
            keys = ", ".join(LEVELS.get(column, ("montevideo",)))
            if column in DECISIVE_COLUMNS:
                self._show(heading, [(value, read(value), rows) for value, rows in values.items()])
            if unknown := [(value, rows) for value, rows in values.items() if read(value) is None]:
                self.ask(f"{heading} has values that are none of {keys} or missing: {listed_spellings(unknown)}")
            other = [(value, rows) for value, rows in values.items() if read(value) == OTHER and not says_no(value)]
            if other and not any(read(value) in LEVELS[column] for value in values):
                self.ask(f"{heading} has no value that means {LEVELS[column][0]}: {listed_spellings(other)}")

    def _other_types(self, matches: list[Match]) -> None:
        read = level_reader("type", Config())
        parts = PartLists(Config())
        with_fatal_parts: Counter[str] = Counter()
        for match in matches:
            if {"type", "part"} <= set(match.positions):
                pairs = pl.DataFrame({name: _cells(match.sheet, match.positions[name]) for name in ("type", "part")})
                for order_type, part, rows in pairs.group_by("type", "part").len().rows():
                    if read(order_type) != "repair" and parts.is_fatal(part):
                        with_fatal_parts[order_type] += rows
        if with_fatal_parts:
            self.ask(
                "Orders of these types use fatal parts, but are not read as repairs: "
                f"{listed_spellings(with_fatal_parts.items())}. List each type in one of the two keys below."
            )
            repairs = [value for value in _values(matches, "type") if read(value) == "repair"]
            self.lines += [f"# repair = {quoted(repairs + sorted(with_fatal_parts))}", "# not_repair = []"]

    def _parts(self, matches: list[Match]) -> None:
        lists = PartLists(Config())
        self.lines += [
            "",
            "[parts.names]",
            "# A part's class is board, module, screen or touchscreen (all fatal), or minor.",
        ]
        rows_of = lists.count(_values(matches, "part").items())
        readings: list[ValueReading] = [(name, part_class, rows) for (name, part_class), rows in rows_of.most_common()]
        self._show("Repuesto", readings)
        unknown = [(name, rows) for name, part_class, rows in readings if part_class == UNKNOWN_PART]
        doubtful = [(name, rows) for name, _, rows in readings if lists.hides_a_fatal_part(name)]
        for names, doubt in ((unknown, "in no class"), (doubtful, "fatal by a later word, but not by the first")):
            if names:
                self.ask(f"Part names that are {doubt}, and will count as minor: {len(names):,}. Class any fatal one.")
            self.lines += [f'# {quoted(name)} = "minor"  # rows: {rows:,}' for name, rows in names[:200]]

    def unknown_lives(self, file: str) -> None:
        self.ask(
            "No file looks like ventas or like a table of lives. If a file has one row a device, fill in this block."
        )
        self.lines += [
            "# [[lifetimes]]",
            f"# file = {quoted(file)}",
            '# id = "..."',
            "# Either each life's length, and whether it ended in a failure:",
            '# duration = "..."',
            '# event = "..."',
            "# Or its first day, and that of its failure, empty if there was none:",
            '# start = "..."',
            '# failed = "..."',
        ]

    def event_codes(self, blocks: list[tuple[Sheet, dict[str, str]]]) -> None:
        """After all the blocks of lives, each given as its sheet and its keys."""
        self.lines += ["", "[values]"]
        for sheet, keys in blocks:
            if heading := keys.get("event"):
                cells = _cells(sheet, sheet.headings.index(heading))
                readings = read_events(cells, Config(), beside_bounds="lower" in keys).readings
                question = question_about(heading, readings, Config())
                if not question:
                    self._show(heading, readings)
                if unknown := [(code, rows) for code, meaning, rows in readings if meaning is None]:
                    self.ask(
                        f"{heading} has codes that are neither a death nor a censoring: {listed_spellings(unknown)}"
                    )
                elif doubt := question or doubt_about(heading, readings, Config()):
                    self.ask(f"{sheet.label}: {doubt}")
        self.lines += ['# death = ["..."]', '# censored = ["..."]']

    def lifetimes(self, file: str, sheet: Sheet, keys: dict[str, str], life: int) -> None:
        self.lines += ["", "[[lifetimes]]", f"file = {quoted(file)}"]
        if sheet.part:
            self._part_of_file(file, [sheet.part])
        if life > 1:
            self.lines.append(f"life = {life}")
        self.lines += [f"{key} = {quoted(heading)}" for key, heading in keys.items()]
        self.ask(f"{sheet.label} was taken as life {life}, in days. Check its columns, and choose its covariates.")
        if "failed" in keys and "end" not in keys:
            self.ask(f"Every date in {keys['failed']} is taken as a failure. If some are not, name an `event` too.")
        factors = [
            heading
            for index, heading in enumerate(sheet.headings)
            if heading
            and heading not in keys.values()
            and 1 < sheet.column(index).n_unique() <= _MOST_LEVELS_OF_A_COVARIATE
        ]
        self.lines += ['# unit = "days"', f"# covariates = {quoted(factors)}"]


def _cells(sheet: Sheet, index: int) -> pl.Series:
    """As text, and without the rows that are empty or only a ruled line."""
    cells = as_text(sheet.column(index)).str.strip_chars().fill_null("")
    has_any = sheet.cells.select(pl.any_horizontal(pl.exclude("row").is_not_null())).to_series()
    is_ruled = as_text(sheet.column(0)).str.contains(RULED_LINE).fill_null(False)
    return cells.filter(has_any & ~is_ruled)


def _values(matches: list[Match], column: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for match in matches:
        if column in match.positions:
            counts.update(
                dict(sorted(_cells(match.sheet, match.positions[column]).alias("text").value_counts().rows()))
            )
    return counts


def _date_columns(match: Match) -> list[pl.Series]:
    dated = [column.name for column in (*match.table.columns, *match.table.borrowed) if column.kind == "date"]
    return [
        as_text(match.sheet.column(match.positions[name])).alias("date") for name in dated if name in match.positions
    ]


def _order_of(cells: pl.Series) -> str | None:
    try:
        return read_dates(cells).order
    except Ambiguous:
        return _UNKNOWN
