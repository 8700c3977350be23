"""Spellings into levels, with a record of how each was read."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from tablets.config import Config
from tablets.curate.sieve import Sieve
from tablets.errors import UserError, counted
from tablets.pipeline.tables import Note
from tablets.vocabulary import FATAL_PARTS, MISSING, UNKNOWN_PART, level_key, level_reader, part_reader, squeeze

Counts = list[tuple[str, int]]


@dataclass
class Speller:
    config: Config
    spellings: list[tuple[str, str, str | None, int]] = field(default_factory=list)
    part_names: list[tuple[str, str, int]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def translate(self, sieve: Sieve, column: str, heading: str) -> None:
        """Replace a column of Ceibal's words by our levels. What is not understood becomes null, with a warning."""
        read = level_reader(column, self.config)
        counts = _count(sieve.rows[column])
        levels = {spelling: read(spelling) for spelling, _ in counts}
        self.spellings += [(heading, spelling, levels[spelling], rows) for spelling, rows in counts]
        if unknown := [(spelling, rows) for spelling, rows in counts if levels[spelling] is None]:
            self._tell_unknown(sieve, column, heading, unknown)
        if column == "department":
            # Abroad or misspelt, it is still not Montevideo.
            levels = {spelling: level or spelling.title() for spelling, level in levels.items()}
        if column == "type" and "repair" not in levels.values():
            raise UserError(
                f"{sieve.table}: no order is of a type that means a repair; {heading} holds "
                f"{_examples(counts) or 'nothing'}. Add its spelling to `repair` under [values]."
            )
        if column != "substitution" and set(levels.values()) <= {MISSING}:
            message = f"{sieve.table}: {heading} has no value in any row."
            self.notes.append(Note("empty_column", message, {"column": heading}, sieve.table, "warning"))
        if column == "substitution" and counts and "substitution" not in levels.values():
            message = (
                f"No {heading} means a substitution: it holds {_examples(counts)}. See `substitution` in [values]."
            )
            self.notes.append(Note("never_substituted", message, kind="warning"))
        sieve.rows = sieve.rows.with_columns(_as_levels(column, levels))

    def _tell_unknown(self, sieve: Sieve, column: str, heading: str, unknown: Counts) -> None:
        rows = sum(count for _, count in unknown)
        first = sieve.rows.filter(pl.col(column) == unknown[0][0]).row(0, named=True)
        found = f"{heading} is not understood in {counted(rows, 'row')} of {sieve.table}"
        detail = (
            f"\n  {_examples(unknown)}; first in {first['file']}, row {first['row']}. Add the spellings under [values]."
        )
        # An unknown status decides when lives end; any other unknown word is only a missing covariate.
        if column == "status" and rows > self.config.quality.max_unreadable * sieve.rows.height:
            raise UserError(f"{found}:{detail}\nTo take them as not returned, raise max_unreadable under [quality].")
        self.notes.append(
            Note("unknown_spellings", f"{found}:{detail}", {"column": heading, "n": rows}, kind="warning")
        )

    def unify(self, sieve: Sieve, column: str) -> None:
        """Give the user's own levels one spelling each, the commonest."""
        missing = set(map(squeeze, self.config.values.missing))
        chosen: dict[str, str] = {}
        levels = {
            spelling: MISSING if squeeze(spelling) in missing else chosen.setdefault(level_key(spelling), spelling)
            for spelling, _ in _count(sieve.rows[column])
        }
        sieve.rows = sieve.rows.with_columns(_as_levels(column, levels))

    def class_parts(self, orders: Sieve, identifiers: Callable[[set[str]], set[str]]) -> None:
        """Add `part_class`. `identifiers` picks out the words that are a serial or a person, which are never shown."""
        read = part_reader(self.config)
        counts = _count(orders.rows["part"])
        classes = {name: read(name) for name, _ in counts}
        hidden = identifiers({word for name in classes for word in _words(name)})
        printable: Counter[tuple[str, str]] = Counter()
        for name, rows in counts:
            shown = name
            for word in sorted(hidden.intersection(_words(name)), key=len, reverse=True):
                shown = shown.replace(word, "[id]")
            printable[shown, classes[name]] += rows
        self.part_names = [(name, kind, rows) for (name, kind), rows in printable.items() if kind != MISSING]
        if unknown := [(name, rows) for name, rows in counts if classes[name] == UNKNOWN_PART]:
            message = (
                f"In no class, and so counted as minor: {counted(len(unknown), 'part name')}:\n  {_examples(unknown)}. "
                "Class them under [parts]."
            )
            self.notes.append(Note("unknown_parts", message, {"n": len(unknown)}, kind="warning"))
        if set(FATAL_PARTS).isdisjoint(classes.values()):
            message = "No order uses a fatal part, so no life ends by one. Check Repuesto, and the words under [parts]."
            self.notes.append(Note("no_fatal_part", message, kind="warning"))
        orders.rows = orders.rows.with_columns(part_class=_as_levels("part", classes))
        self.unify(orders, "part")


def _words(name: str) -> list[str]:
    """The words that could be an identifier: four or more characters, with a digit."""
    return [
        word
        for word in re.findall(r"\w[\w.-]*\w", name) + re.findall(r"\w+", name)
        if len(word) > 3 and re.search(r"\d", word)
    ]


def _count(column: pl.Series) -> Counts:
    counts = column.alias("text").to_frame().lazy().group_by("text").len().drop_nulls().collect()
    return sorted(counts.rows(), key=lambda pair: (-pair[1], pair[0]))


def _as_levels(column: str, levels: dict[str, str | None] | dict[str, str]) -> pl.Expr:
    known = {spelling: level for spelling, level in levels.items() if level not in (None, MISSING)}
    dtype = pl.Enum(sorted(set(map(str, known.values()))))
    if not known:
        return pl.lit(None, dtype).alias(column)
    return pl.col(column).replace_strict(known, default=None, return_dtype=dtype)


def _examples(counts: Counts) -> str:
    shown = ", ".join(f'"{spelling[:60]}" ({rows:,})' for spelling, rows in counts[:5])
    return shown + (f" and {len(counts) - 5:,} more" if len(counts) > 5 else "")
