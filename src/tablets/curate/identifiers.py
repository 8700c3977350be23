"""One identifier spelled in two ways: 4.111.111-1 and 41111111, tb-01 and TB01, 00417 and 417."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise

import polars as pl

from tablets.config.study import Quality
from tablets.curate.records import Records
from tablets.errors import UserError, indented
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note

REMEDY = _(
    "If they are the same, set join_identifiers = true under [quality], or write them alike and export them as text. "
    "If they differ, set it to false."
)


def bare(key: pl.Expr) -> pl.Expr:
    """Strip a key of what spreadsheets and typists change: leading zeros, a trailing .0, case and punctuation."""
    return key.str.replace_all(r"[.,]00?$|[\W_]", "").str.strip_chars_start("0").str.to_uppercase()


def can_be_one(spellings: Iterable[str]) -> bool:
    """Say whether the spellings can be of one identifier.

    They cannot if their digits are grouped in different places: 1-11 may be 111, but is not 11-1.
    """
    gaps = sorted((_gaps(re.sub(r"\d", "9", spelling)) for spelling in spellings), key=len)
    return all(fewer <= more for fewer, more in pairwise(gaps))


@cache
def _gaps(shape: str) -> frozenset[int]:
    """Find where punctuation parts two digits, in digits from the end."""
    groups = re.split(r"(?<=9)[\W_]+(?=9)", shape)
    return frozenset(accumulate(group.count("9") for group in reversed(groups[1:])))


def _twins(keys: pl.Series) -> list[list[str]]:
    """Group the distinct keys that are spellings of one, in the order given."""
    spellings = pl.LazyFrame({"key": keys}).with_columns(bare=bare(pl.col("key"))).collect()
    if spellings["bare"].n_unique() == spellings.height:
        return []
    shared = spellings.filter(pl.col("bare").is_duplicated())
    return list(filter(can_be_one, shared.group_by("bare", maintain_order=True).agg("key")["key"].to_list()))


def join_spellings(record_tables: Sequence[Records], key: str) -> list[Note]:
    """Give each identifier one spelling in all the tables: that of the first table to have it."""
    record_tables = [records for records in record_tables if records.has(key)]
    if not record_tables:
        return []
    keys = pl.concat(records.rows[key].drop_nulls().unique().sort() for records in record_tables).unique(
        maintain_order=True
    )
    first_of = {other: first for first, *others in _twins(keys) for other in others}
    if not first_of:
        return []
    for records in record_tables:
        records.rows = records.rows.with_columns(pl.col(key).replace(first_of))
    message = ngettext(
        "{n} spelling of an identifier joined to another, as join_identifiers asks.",
        "{n} spellings of an identifier joined to another, as join_identifiers asks.",
        len(first_of),
    )
    return [Note("joined_identifiers", message, {"n": len(first_of)}, record_tables[0].table)]


def check_twins(table: str, heading: str, keys: pl.Series, quality: Quality) -> list[Note]:
    """Warn of identifiers that are spelled in several ways, and stop if they are many.

    Within one table, two spellings of a serial would be two devices. `keys` are distinct.
    """
    twins = _twins(keys.drop_nulls()) if quality.join_identifiers is None else []
    if not twins:
        return []
    examples = indented(
        _('"{first}" and "{second}"', first=spellings[0], second=spellings[1]) for spellings in twins[:5]
    )
    found = ngettext(
        "{table}: {heading} has {n} identifier written in several ways, which differ only in leading zeros, case or "
        "punctuation, and count as different devices:{examples}\n{remedy}",
        "{table}: {heading} has {n} identifiers written in several ways, which differ only in leading zeros, case or "
        "punctuation, and count as different devices:{examples}\n{remedy}",
        len(twins),
        table=table,
        heading=heading,
        examples=examples,
        remedy=REMEDY,
    )
    # One pair may be chance; more are a habit of the export.
    if len(twins) > max(1, quality.max_unreadable * len(keys)):
        raise UserError(found)
    return [Note("twin_serials", found, {"n": sum(map(len, twins))}, table, "warning")]


def as_on_record(records: Records, key: str, known: pl.Series, quality: Quality) -> tuple[pl.Expr, list[Note]]:
    """Spell an optional table's keys as the `known` ones are, where one of those alone can be meant.

    Return the mark of the rows whose key is still unknown, and a note on the others.
    """
    known = known.cast(pl.String).drop_nulls().unique()
    is_unknown = ~pl.col(key).is_in(known.implode())
    strangers = records.rows.filter(is_unknown).select(key).unique()
    if strangers.is_empty() or quality.join_identifiers is False:
        return is_unknown, []
    theirs = known.alias("theirs").to_frame().filter(bare(pl.col("theirs")).is_unique())
    pairs = strangers.join(theirs, left_on=bare(pl.col(key)), right_on=bare(pl.col("theirs"))).select(key, "theirs")
    pairs = pairs.filter(pl.Series(map(can_be_one, pairs.iter_rows()), dtype=pl.Boolean))
    if pairs.is_empty():
        return is_unknown, []
    records.rows = records.rows.with_columns(pl.col(key).replace(pairs[key], pairs["theirs"]))
    message = ngettext(
        "{table}: {n} identifier is matched to one that differs only in leading zeros, case or punctuation.",
        "{table}: {n} identifiers are matched to ones that differ only in leading zeros, case or punctuation.",
        pairs.height,
        table=records.table,
    )
    return is_unknown, [Note("matched_spellings", message, {"n": pairs.height}, records.table, "mended")]
