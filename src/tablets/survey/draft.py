"""The text of the drafted config."""

import json
from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from tablets.config import Config
from tablets.ingest.cells import as_text
from tablets.ingest.dates import read_dates
from tablets.ingest.parsed import Ambiguous
from tablets.ingest.sheet import Sheet
from tablets.layout import RAW_TABLES, RawTable
from tablets.survey.matching import Match
from tablets.vocabulary import LEVELS, OTHER, UNKNOWN_PART, level_reader, part_reader

_MOST_VALUES_LISTED = 25
_MOST_LEVELS_OF_A_COVARIATE = 50


def quoted(value: str | list[str]) -> str:
    """JSON's strings are TOML's too, and keep a line break in the user's text from ending a comment."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "")


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    to_check: list[str] = field(default_factory=list)

    def ask(self, question: str) -> None:
        self.to_check.append(question)
        self.lines.append(f"# CHECK: {' '.join(question.split())}")

    def five_tables(self, matches: list[Match]) -> None:
        self.lines += ["", "[study]", "# Without these keys every model and cohort is studied, up to the last record."]
        if models := _values(matches, "model"):
            self.lines.append(f"# models = {quoted([model for model, _ in models.most_common(_MOST_VALUES_LISTED)])}")
        self.lines += ["# cohorts = [2014, 2015]", "# end = 2017-12-31"]
        for table in RAW_TABLES:
            self._table(table, [match for match in matches if match.table is table], matches)
        self._spellings(matches)
        self._parts(matches)

    def _table(self, table: RawTable, own: list[Match], every: list[Match]) -> None:
        self.lines.append("")
        if not own:
            if table.required:
                headings = ", ".join(column.heading for column in table.columns)
                self.ask(f"No file looks like {table.key} ({headings}). Add it to data/raw, and name it here.")
            else:
                self.lines.append(f"# No file looks like {table.key}; that is fine if personas carries its columns.")
            self.lines += [f"# [tables.{table.key}]", '# file = "..."']
            return
        files = list(dict.fromkeys(match.file for match in own))
        self.lines += [f"[tables.{table.key}]", f"file = {quoted(files if len(files) > 1 else files[0])}"]
        parts = {tuple(match.sheet.part for match in own if match.file == file) for file in files}
        if len(parts) == 1 and all(names := list(parts.pop())):
            self._part_of_file(files[0], names)
        self._date_order(own, every)
        self.lines.append(f"[tables.{table.key}.columns]")
        for column in (*table.columns, *table.borrowed):
            found = [match.sheet.headings[match.places[column.name]] for match in own if column.name in match.places]
            if found:
                self.lines.append(f"{column.heading} = {quoted(found[0])}")
            elif column.required:
                self.ask(f"{own[0].sheet.label} has no column that looks like {column.heading}. Name it here.")
                self.lines.append(f'# {column.heading} = "..."')
            elif column in table.columns:
                self.lines.append(f'# {column.heading} = "..."  # not found; the study can do without it')
        unused = [
            heading
            for index, heading in enumerate(own[0].sheet.headings)
            if heading and index not in own[0].places.values()
        ]
        if unused:
            self.lines.append(f"# Not used: {quoted(unused[:_MOST_VALUES_LISTED])}")

    def _part_of_file(self, file: str, names: list[str]) -> None:
        if file.lower().endswith((".rdata", ".rda")):
            self.lines.append(f"object = {quoted(names[0])}")
        else:
            self.lines.append(f"sheet = {quoted(names if len(names) > 1 else names[0])}")

    def _date_order(self, own: list[Match], every: list[Match]) -> None:
        doubtful = [column for match in own for column in _date_columns(match) if _order_of(column) is None]
        if not doubtful:
            return
        for scope, where in ((own, "its other date columns"), (every, "the other files")):
            if order := _order_of(pl.concat([column for match in scope for column in _date_columns(match)])):
                self.lines.append(f'date_order = "{order}"  # a column could be read either way; guessed from {where}')
                return
        self.ask(f"The dates of {own[0].sheet.label} could have the day or the month first. Set date_order.")
        self.lines.append('# date_order = "dmy"')

    def _spellings(self, matches: list[Match]) -> None:
        self.lines += [
            "",
            "[values]",
            '# A key here replaces its default spellings, as in: returned = ["Devuelto", "Baja"]',
        ]
        for column in (*LEVELS, "department"):
            read, values = level_reader(column, Config()), _values(matches, column)
            heading = next((match.table.heading(column) for match in matches if column in match.places), "")
            keys = ", ".join(LEVELS.get(column, ("montevideo",)))
            if unknown := Counter({value: rows for value, rows in values.items() if read(value) is None}):
                self.ask(f"{heading} has values that are none of {keys} or missing: {_listed(unknown)}")
            if other := Counter({value: rows for value, rows in values.items() if read(value) == OTHER}):
                line = f"{heading} has values taken as not {' or '.join(LEVELS[column])}: {_listed(other)}"
                if any(read(value) in LEVELS[column] for value in values):
                    self.lines.append(f"# {line}")
                else:
                    self.ask(line)

    def _parts(self, matches: list[Match]) -> None:
        read = part_reader(Config())
        self.lines += [
            "",
            "[parts.names]",
            "# A part's class is board, module, screen or touchscreen (all fatal), or minor.",
        ]
        names = _values(matches, "part").most_common()
        unknown = [(name, rows) for name, rows in names if read(name) == UNKNOWN_PART]
        if unknown:
            self.ask(f"{len(unknown):,} part names are in no class, and will count as minor. Class any that are fatal.")
        self.lines += [f'# {quoted(name)} = "minor"  # rows: {rows:,}' for name, rows in unknown[:200]]

    def lifetimes(self, file: str, sheet: Sheet, keys: dict[str, str], life: int) -> None:
        self.lines += ["", "[[lifetimes]]", f"file = {quoted(file)}"]
        if sheet.part:
            self._part_of_file(file, [sheet.part])
        if life > 1:
            self.lines.append(f"life = {life}")
        self.lines += [f"{key} = {quoted(heading)}" for key, heading in keys.items()]
        self.ask(f"{sheet.label} was taken as life {life}, in days. Check its columns, and choose its covariates.")
        factors = [
            heading
            for index, heading in enumerate(sheet.headings)
            if heading
            and heading not in keys.values()
            and 1 < sheet.column(index).n_unique() <= _MOST_LEVELS_OF_A_COVARIATE
        ]
        self.lines += ['# unit = "days"', f"# covariates = {quoted(factors)}"]


def _values(matches: list[Match], column: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for match in (match for match in matches if column in match.places):
        cells = as_text(match.sheet.column(match.places[column])).str.strip_chars().drop_nulls()
        counts.update(dict(sorted(cells.alias("text").value_counts().rows())))
    return counts


def _listed(values: Counter[str]) -> str:
    return ", ".join(f"{quoted(value[:60])} ({rows:,})" for value, rows in values.most_common(_MOST_VALUES_LISTED))


def _date_columns(match: Match) -> list[pl.Series]:
    dated = [column.name for column in (*match.table.columns, *match.table.borrowed) if column.kind == "date"]
    return [as_text(match.sheet.column(match.places[name])).alias("date") for name in dated if name in match.places]


def _order_of(cells: pl.Series) -> str | None:
    try:
        return read_dates(cells).order
    except Ambiguous:
        return None
