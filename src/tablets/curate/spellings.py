"""Spellings into levels, with a record of how each was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.curate.records import Records
from tablets.curate.tolerance import judge_share
from tablets.errors import UserError, did_you_mean, indented, some_files
from tablets.language import _, ngettext
from tablets.pipeline.job import Summary
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.records.layout import COVARIATE, covariates_among
from tablets.records.readings import ValueReading, describe_readings, listed_spellings
from tablets.records.spelling import is_error_value, level_key, word_key
from tablets.records.vocabulary import DECISIVE_COLUMNS, MISSING, asked_for, level_reader, opposites_of_m

Counts = list[tuple[str, int]]
# How alike a misspelt word is to the right one, by difflib's ratio.
_ALIKE = 0.7


@dataclass
class Recoder:
    """The recoder of spellings into levels, which collects how each was read for the tables and the terminal."""

    config: Config
    spellings: list[tuple[str, str, str | None, int]] = field(default_factory=list)
    part_names: list[tuple[str, str, int, int]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    summary: Summary = field(default_factory=list)

    def record(self, heading: str, readings: list[ValueReading], *, show: bool) -> None:
        """Keep how a column's values were read, and with `show` add that to the terminal's summary."""
        self.spellings += [(heading, *reading) for reading in readings]
        if show:
            self.summary += describe_readings(heading, readings, self.config.fatal_classes)

    def translate(self, records: Records, column: str, heading: str) -> None:
        """Replace a column of Ceibal's words by our levels. What is not understood becomes null."""
        if column in DECISIVE_COLUMNS:
            # Here an empty cell decides something too, so it is shown, and may be listed under [values].
            records.rows = records.rows.with_columns(pl.col(column).fill_null(""))
        counts = count_spellings(records.rows[column])
        read = level_reader(column, self.config, dict(counts))
        levels = {spelling: read(spelling) for spelling, _ in counts}
        readings = [(spelling, levels[spelling], rows) for spelling, rows in counts]
        self.record(heading, readings, show=column in DECISIVE_COLUMNS)
        if any(level is None for level in levels.values()):
            self._judge_unknown(records, column, heading, readings)
        if column == "sex":
            self._judge_initials(records, dict(counts))
        if column == "department":
            # Abroad or misspelt, it is still not Montevideo.
            levels = {spelling: level or spelling.title() for spelling, level in levels.items()}
        if column == "type" and "repair" not in levels.values():
            raise UserError(
                _(
                    "{table}: no order is of a type that means a repair; {heading} holds {spellings}. Add its "
                    "spelling to `repair` under [values].",
                    table=records.table,
                    heading=heading,
                    spellings=listed_spellings(counts, 5),
                )
            )
        for word in asked_for(column, self.config) or []:
            if read(word) not in levels.values():
                raise UserError(
                    _(
                        '{config}: study.{column}s: no row of {table} has the {heading} "{word}". {hint}',
                        config=CONFIG_FILE,
                        column=column,
                        table=records.table,
                        heading=heading,
                        word=word,
                        hint=did_you_mean(word, filter(None, levels)),
                    )
                )
        if column != "substitution" and set(levels.values()) <= {MISSING}:
            message = _("{table}: {heading} has no value in any row.", table=records.table, heading=heading)
            self.notes.append(Note("empty_column", message, {"column": heading}, records.table, "warning"))
        known = {spelling: level for spelling, level in levels.items() if level != MISSING}
        records.rows = records.rows.with_columns(as_levels(column, known))

    def _judge_initials(self, records: Records, rows_of: Mapping[str, int]) -> None:
        for_mujer, for_masculino = opposites_of_m(rows_of, self.config)
        if is_too_many(min(for_mujer, for_masculino), for_mujer + for_masculino, self.config.quality.max_unreadable):
            raise UserError(
                _(
                    "{files}: Sexo holds {spellings}, so M may be mujer in some rows and masculino in others. Write "
                    'them all one way, or list "M" as `female` or as `male` under [values].',
                    files=some_files(records.rows["file"].unique(maintain_order=True).to_list()),
                    spellings=listed_spellings(rows_of.items(), 6),
                )
            )
        if for_mujer > for_masculino:
            message = _("{table}: Sexo has H or V for a boy, so M is read as mujer.", table=records.table)
            self.notes.append(Note("m_is_mujer", message, subject=records.table, kind="mended"))

    def _judge_unknown(self, records: Records, column: str, heading: str, readings: list[ValueReading]) -> None:
        unknown = [(spelling, rows) for spelling, level, rows in readings if level is None]
        rows = sum(count for _, count in unknown)
        first = records.rows.filter(pl.col(column) == unknown[0][0]).row(0, named=True)
        found = ngettext(
            "{heading} is not understood in {n} row of {table}:\n  {spellings}; first in {file}, row {row:d}. Add the "
            "spellings under [values], beside those already understood: a list there replaces its default.",
            "{heading} is not understood in {n} rows of {table}:\n  {spellings}; first in {file}, row {row:d}. Add "
            "the spellings under [values], beside those already understood: a list there replaces its default.",
            rows,
            heading=heading,
            table=records.table,
            spellings=listed_spellings(unknown, 10),
            file=first["file"],
            row=first["row"],
        )
        note = Note("unknown_spellings", found, {"column": heading, "n": rows}, kind="stop")
        quality = self.config.quality
        is_unknown = pl.col(column).is_in([spelling for spelling, _rows in unknown])
        if column == "status":
            message = _(
                "{found}\nA status is `delivered`, `returned` or `pending_return`; `written_off`, which is a "
                "failure; or `lost`, which is not. Any other would count as not returned.",
                found=found,
            )
            note = judge_share(replace(note, message=message), records.rows, is_unknown, quality)
        elif column == "substitution":
            message = _(
                "{found}\nA word is `substitution` if the device replaces one that failed, and otherwise "
                "`not_substitution`.",
                found=found,
            )
            substitutes = sum(count for _spelling, level, count in readings if level == "substitution")
            too_many = is_too_many(rows, rows + substitutes, quality.max_unreadable)
            note = stop_if(too_many, replace(note, message=message))
        else:
            # A misspelt Montevideo would count as the interior. Any other unknown word is only a missing covariate.
            misspelt = sum(
                count for spelling, count in unknown if column == "department" and _is_like_montevideo(spelling)
            )
            too_many = is_too_many(misspelt, records.rows.height, quality.max_unreadable)
            note = stop_if(too_many, replace(note, confirmation="other departments"))
        self.notes.append(note)

    def unify(self, records: Records, column: str, heading: str | None = None) -> None:
        """Give the user's own levels one spelling each, the commonest. With a heading, say what that changed."""
        values = self.config.values
        missing = set(map(word_key, values.missing))
        commonest: dict[str, str] = {}
        levels: dict[str, str | None] = {}
        counts = count_spellings(records.rows[column])
        for spelling, _rows in counts:
            if spelling in values.as_written:
                levels[spelling] = spelling
            elif word_key(spelling) in missing or is_error_value(spelling):
                levels[spelling] = None
            else:
                levels[spelling] = commonest.setdefault(level_key(spelling), spelling)
        records.rows = records.rows.with_columns(as_levels(column, levels))
        if heading:
            self._tell_changed_levels(heading, counts, levels)

    def unify_covariates(self, records: Records) -> None:
        """Merge the spellings of each level in the user's own text columns."""
        for column in covariates_among(records.rows.columns):
            if records.rows[column].dtype == pl.String:
                self.unify(records, column, column.removeprefix(COVARIATE))

    def _tell_changed_levels(self, heading: str, counts: Counts, levels: Mapping[str, str | None]) -> None:
        by_level: dict[str | None, Counts] = {}
        for spelling, rows in counts:
            by_level.setdefault(levels[spelling], []).append((spelling, rows))
        changed = [(spelling, rows) for spelling, rows in counts if levels[spelling] != spelling]
        self.record(heading, [(spelling, levels[spelling] or MISSING, rows) for spelling, rows in changed], show=False)

        own_words = self.config.values.own_words((MISSING,))
        if swallowed := [count for count in by_level.pop(None, []) if word_key(count[0]) not in own_words]:
            rows = sum(rows for _, rows in swallowed)
            message = ngettext(
                "{heading}: read as missing in {n} row:\n  {spellings}. If one is a level of yours, list it as "
                "`as_written` under [values].",
                "{heading}: read as missing in {n} rows:\n  {spellings}. If one is a level of yours, list it as "
                "`as_written` under [values].",
                rows,
                heading=heading,
                spellings=listed_spellings(swallowed),
            )
            self.notes.append(Note("read_as_missing", message, {"column": heading, "n": rows}, kind="mended"))
        if merged := [spellings for spellings in by_level.values() if len(spellings) > 1]:
            examples = indented(listed_spellings(spellings, 5) for spellings in merged[:10])
            message = ngettext(
                "{heading}: {n} level with several spellings, read as one:{examples}\n  If they differ, list them as "
                "`as_written` under [values]. data/curated/spellings.parquet has all.",
                "{heading}: {n} levels with several spellings, read as one:{examples}\n  If they differ, list them as "
                "`as_written` under [values]. data/curated/spellings.parquet has all.",
                len(merged),
                heading=heading,
                examples=examples,
            )
            self.notes.append(Note("merged_levels", message, {"column": heading, "n": len(merged)}, kind="mended"))


def _is_like_montevideo(spelling: str) -> bool:
    return SequenceMatcher(None, word_key(spelling), "montevideo").ratio() > _ALIKE


def count_spellings(column: pl.Series) -> Counts:
    """Count the rows of each spelling, the commonest first."""
    counts = column.alias("text").to_frame().lazy().group_by("text").len().drop_nulls().collect()
    return sorted(counts.rows(), key=lambda pair: (-pair[1], pair[0]))


def as_levels(column: str, levels: Mapping[str, str | None]) -> pl.Expr:
    """Recode a column's spellings as the levels of an enum.

    A spelling whose level is None becomes null.
    """
    known = {spelling: level for spelling, level in levels.items() if level is not None}
    dtype = pl.Enum(sorted(set(known.values())))
    if not known:
        return pl.lit(None, dtype).alias(column)
    return pl.col(column).replace_strict(known, default=None, return_dtype=dtype)
