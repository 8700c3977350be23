"""Whether the keys of one table are found in another."""

from dataclasses import dataclass

import polars as pl

from tablets.config.study import Quality
from tablets.curate.identifiers import REMEDY, bare, can_be_one
from tablets.curate.records import PLACE, Records
from tablets.errors import UserError, indented
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note


@dataclass(frozen=True)
class Link:
    """A column of one table that points to the keys of another."""

    records: Records
    key: str
    heading: str
    other: str
    known: pl.Series


def find_misspelt(link: Link, quality: Quality, suspects: pl.Expr) -> tuple[pl.DataFrame, list[Note]]:
    """Give the rows whose keys would be found but for their spelling, and stop if they are many.

    `suspects` marks the only rows that can be missing.
    """
    not_found = _not_found(link, suspects)
    misspelt = not_found.clear()
    if not_found.height and quality.join_identifiers is None:
        misspelt = _misspelt(not_found, link.key, link.known.alias("theirs").to_frame().lazy())
    return misspelt, _judge_misspelt(link, misspelt, link.records.rows[link.key].count(), quality)


def check_join(link: Link, quality: Quality) -> list[Note]:
    """Stop when few of the keys are found, or many would be but for their spelling."""
    not_found = _not_found(link, pl.lit(True))
    notes = find_misspelt(link, quality, pl.lit(True))[1] if not_found.height else []
    total = link.records.rows[link.key].count()
    found = total - not_found.height
    if found < quality.min_joined * total:
        examples = indented(
            _('{file}, row {row:d}: "{value}"', file=row["file"], row=row["row"], value=row[link.key])
            for row in not_found.sort(PLACE).head(5).iter_rows(named=True)
        )
        theirs_look = ", ".join(f'"{value}"' for value in link.known.drop_nulls().head(3))
        raise UserError(
            _(
                "{table}: {heading} is found in {other} for only {found} of {total} rows. Not found:{examples}\nIn "
                "{other} they look like {theirs}. Check that both tables come from the same export. To go on, lower "
                "min_joined under [quality]; it is {min_joined}.",
                table=link.records.table,
                heading=link.heading,
                other=link.other,
                found=found,
                total=total,
                examples=examples,
                theirs=theirs_look,
                min_joined=format(quality.min_joined, "g"),  # as the config takes it
            )
        )
    return notes


def _not_found(link: Link, suspects: pl.Expr) -> pl.DataFrame:
    rows = link.records.rows.lazy().filter(suspects).drop_nulls(link.key)
    theirs = link.known.alias("theirs").to_frame().lazy()
    return rows.join(theirs, left_on=link.key, right_on="theirs", how="anti").collect()


def _misspelt(not_found: pl.DataFrame, key: str, theirs: pl.LazyFrame) -> pl.DataFrame:
    pairs = not_found.lazy().join(theirs, left_on=bare(pl.col(key)), right_on=bare(pl.col("theirs"))).collect()
    pairs = pairs.filter(pl.Series(map(can_be_one, pairs.select(key, "theirs").rows()), dtype=pl.Boolean))
    return pairs.sort(*PLACE, "theirs").unique(PLACE, keep="first", maintain_order=True)


def _judge_misspelt(link: Link, misspelt: pl.DataFrame, total: int, quality: Quality) -> list[Note]:
    if misspelt.is_empty():
        return []
    examples = indented(
        _(
            '{file}, row {row:d}: "{value}" here, "{theirs}" in {other}',
            file=row["file"],
            row=row["row"],
            value=row[link.key],
            theirs=row["theirs"],
            other=link.other,
        )
        for row in misspelt.head(5).iter_rows(named=True)
    )
    found = ngettext(
        "{table}: {heading} in {n} row would be found in {other} but for leading zeros, case or "
        "punctuation:{examples}\n{remedy}",
        "{table}: {heading} in {n} rows would be found in {other} but for leading zeros, case or "
        "punctuation:{examples}\n{remedy}",
        misspelt.height,
        table=link.records.table,
        heading=link.heading,
        other=link.other,
        examples=examples,
        remedy=REMEDY,
    )
    if misspelt.height > quality.max_unreadable * total:
        raise UserError(found)
    details: dict[str, str | int] = {"column": link.heading, "other": link.other, "n": misspelt.height}
    return [Note("near_keys", found, details, link.records.table, "warning")]
