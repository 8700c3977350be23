"""Free text that has no count of devices beside it: file names, settings and notes.

A name in a file's name cannot be recognised, so nothing is looked for. Text passes only if it is known to be harmless:
a word of our own, a heading, or something that enough devices share.
"""

import json
import re
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import polars as pl

from tablets.analyses import ANALYSES, declared_tables
from tablets.config import Config
from tablets.pipeline.schema.columns import Role
from tablets.pipeline.schema.quality import NOTES, PROVENANCE
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.records.layout import ALL_TABLES
from tablets.records.spelling import without_case_or_accents
from tablets.report.privacy import MASK

_WORDS_OF_TABLES = {word for table in ALL_TABLES for word in table.key.split("_")}
_EXTENSION = re.compile(r"\.(csv|tsv|txt|dat|xls[xmb]?|ods|html?|parquet|rds|rda|rdata|zip|gz|bz2|xz)$", re.IGNORECASE)
# The settings that hold headings, formulas, labels and formats, and never what a cell holds.
_OF_A_FILE_OF_LIVES = (
    "id", "unit", "duration", "event", "start", "end", "failed", "lower", "upper", "cause", "count", "covariates",
    "numeric", "known_at_end", "entry",
)  # fmt: skip
_SETTINGS_AS_WRITTEN = (
    *(f"lifetimes.{key}" for key in _OF_A_FILE_OF_LIVES),
    *(f"{section}.{key}" for section in ("ingest", "lifetimes", "tables.*") for key in ("encoding", "time_zone")),
    "tables.*.columns",
    *(f"tables.*.{key}" for key in ("covariates", "numeric", "known_at_end")),
    "study.end",
    "study.records_from",
    "fit.groups",
    "fit.compare",
    "fit.alarms.by",
    "fit.units.by",
    "fit.main_model",
    "fit.spare_parts.*.date",
    "prices.currency",
    "plan.scenarios.*.date",
)
_DETAILS_AS_WRITTEN = ("variable", "column", "first", "last", "start", "end", "months", "words", "twin")


class Masks:
    """Hides free text, except for our own words and those that it is told are harmless."""

    def __init__(self, harmless: Iterable[str], files: Iterable[str]) -> None:
        self._harmless = {*_our_words(), *map(without_case_or_accents, harmless)}
        self._files = {file: _masked_file_name(file, number) for number, file in enumerate(files, 1)}

    def mask_table(self, table: TableSpec, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Mask the columns of free text in a table's rows."""
        columns = table.with_role(Role.FREE_TEXT)
        if isinstance(table.min_cell, OwnCount):  # which has done away with the rare texts that it counts
            columns = [name for name in columns if name not in table.keys]
        if not columns:
            return rows
        stored = rows.collect()
        masked = []
        for row in stored.iter_rows(named=True):
            if table is NOTES:
                masked.append(row | self._of_note(row))
            elif table is PROVENANCE:
                masked.append(row | self._of_provenance(row))
            else:
                masked.append(row | {name: row[name] and self.text(row[name]) for name in columns})
        return pl.DataFrame(masked, stored.schema).lazy()

    def text(self, text: str) -> str:
        """Return a text if it is harmless, a file's masked name if it names one, and otherwise the mask."""
        if without_case_or_accents(text) in self._harmless or not re.search(r"\w", text):
            return text
        for file, masked in self._files.items():
            if text == file:
                return masked
            if text.startswith((f"{file} [", f"{file}/")):  # a sheet of it, or a file within it
                return f"{masked} [{MASK}]"
        return MASK

    def _of_note(self, note: dict[str, str]) -> dict[str, str]:
        subject = note["subject"]
        is_about_a_life = re.fullmatch(r"life \d{1,4}", subject)
        is_about_a_model = note["origin"] == "cox"
        if not (is_about_a_life or is_about_a_model or subject == note["origin"]):
            subject = self.text(subject)
        details = json.loads(note["details"])
        for name, value in details.items():
            if isinstance(value, str) and name not in _DETAILS_AS_WRITTEN:
                details[name] = self.text(value)
        return {"subject": subject, "details": json.dumps(details)}

    def _of_provenance(self, row: dict[str, str]) -> dict[str, str]:
        if row["kind"] == "input":
            return {"name": self._files[row["name"]]}
        if row["kind"] == "config":
            return {"value": json.dumps(self._setting(row["name"], json.loads(row["value"])), ensure_ascii=False)}
        return {}

    def _setting(self, path: str, value: Any) -> Any:
        if any(fnmatchcase(path, pattern) for pattern in _SETTINGS_AS_WRITTEN):
            return value
        if path in ("lifetimes.where", "study.where"):  # a filter may well list serials, and these may be any number
            return dict.fromkeys(value, MASK)
        if path == "fit.models":
            return {name: self._model(model) for name, model in value.items()}
        if path == "fit.reference":
            return {variable: self.text(str(level)) for variable, level in value.items()}
        if isinstance(value, dict):
            return self._section(path, value)
        if isinstance(value, list):
            items = [self._setting(path, item) for item in value]
            shown = [item for item in items if item != MASK]
            return [*shown, MASK] if MASK in items else shown
        return self.text(value) if isinstance(value, str) else value

    def _model(self, model: str | dict[str, Any]) -> str | dict[str, Any]:
        """Its formula names only columns, but its subset and its cause are what cells hold."""
        if isinstance(model, str):
            return model
        of_cells = {
            "where": dict.fromkeys(model.get("where", ()), MASK),
            "cause": [*map(self.text, model.get("cause", ()))],
        }
        return model | {key: masked for key, masked in of_cells.items() if key in model}

    def _section(self, path: str, settings: dict[str, Any]) -> dict[str, Any]:
        masked: dict[str, Any] = {}
        for number, (key, value) in enumerate(settings.items(), 1):
            shown = self.text(key)
            masked[f"{MASK}{number}" if shown == MASK else shown] = self._setting(f"{path}.{shown}", value)
        return masked


def _masked_file_name(file: str, number: int) -> str:
    """Keep only a file's table name and extension. The number tells apart the files that are then alike."""
    extension = _EXTENSION.search(file)
    stem = file[: extension.start()] if extension else file
    words = re.findall(r"[^\W_]+", stem)
    if all(word.lower() in _WORDS_OF_TABLES for word in words):
        return file
    kept = "_".join(word for word in words if word.lower() in _WORDS_OF_TABLES)
    return f"{kept}[{MASK}{number}]{extension[0] if extension else ''}"


@cache
def _our_words() -> frozenset[str]:
    """Gather the keys, choices and defaults of the config, and the names, columns and words of the stored tables."""
    words = [*_texts_in(Config.model_json_schema()), *ANALYSES]
    for table in declared_tables():
        words += [table.name, *table.all_columns]
        words += [word for column in table.all_columns.values() for word in column.choices]
    return frozenset(map(without_case_or_accents, words))


def _texts_in(tree: Any) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict):
        yield from tree
        yield from _texts_in(list(tree.values()))
    elif isinstance(tree, list):
        for branch in tree:
            yield from _texts_in(branch)
