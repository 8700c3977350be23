"""Whether the keys of one table are found in another."""

import polars as pl

from tablets.config.study import Quality
from tablets.curate.sieve import Sieve
from tablets.errors import UserError, counted
from tablets.pipeline.tables import Note


def _bare(key: pl.Expr) -> pl.Expr:
    """A key without what spreadsheets and typists change: leading zeros, a trailing .0, case and punctuation."""
    return key.str.replace_all(r"[.,]0+$|[-.,/ ]", "").str.strip_chars_start("0").str.to_uppercase()


def check_join(
    sieve: Sieve,
    key: str,
    heading: str,
    known: pl.Series,
    other: str,
    quality: Quality,
    suspects: pl.Expr | None = None,
) -> list[Note]:
    """Stop when few of the keys are among `known`, or many would be but for their spelling.

    `suspects` marks the only rows that can be missing, where that is known already.
    """
    rows = sieve.rows.lazy().filter(True if suspects is None else suspects).select("file", "row", key).drop_nulls(key)
    theirs = known.alias("theirs").to_frame().lazy()
    lost = rows.join(theirs, left_on=key, right_on="theirs", how="anti").collect()
    if lost.is_empty():
        return []
    total = sieve.rows[key].count()
    near = lost.lazy().join(theirs, left_on=_bare(pl.col(key)), right_on=_bare(pl.col("theirs"))).collect()
    near = near.sort("file", "row", "theirs").unique(["file", "row"], keep="first", maintain_order=True)
    notes = []
    if not near.is_empty():
        examples = "".join(
            f'\n  {row["file"]}, row {row["row"]}: "{row[key]}" here, "{row["theirs"]}" in {other}'
            for row in near.head(5).iter_rows(named=True)
        )
        found = (
            f"{sieve.table}: {heading} in {counted(near.height, 'row')} would be found in {other} but for "
            f"leading zeros, case or punctuation:{examples}\nExport {heading} as text in both tables."
        )
        if near.height > quality.max_unreadable * total:
            raise UserError(f"{found} To go on without joining them, raise max_unreadable under [quality].")
        notes.append(
            Note("near_keys", found, {"column": heading, "other": other, "n": near.height}, sieve.table, "warning")
        )
    if total - lost.height < quality.min_joined * total:
        examples = "".join(
            f'\n  {row["file"]}, row {row["row"]}: "{row[key]}"'
            for row in lost.sort("file", "row").head(5).iter_rows(named=True)
        )
        theirs_look = ", ".join(f'"{value}"' for value in known.drop_nulls().head(3))
        raise UserError(
            f"{sieve.table}: {heading} is found in {other} for only {total - lost.height:,} of {total:,} rows. "
            f"Not found:{examples}\nIn {other} they look like {theirs_look}. Check that both tables come from the same "
            f"export. To go on, lower min_joined under [quality]; it is {quality.min_joined:g}."
        )
    return notes


def check_lost_zeros(deliveries: Sieve, serials: pl.Series) -> list[Note]:
    """00417 in one file of deliveries and 417 in another would be two devices."""
    numbers = pl.DataFrame({"serial": serials, "number": serials.cast(pl.Int64, strict=False)}).drop_nulls()
    twins = numbers.filter(pl.col("number").is_duplicated()).sort("number", "serial")["serial"]
    if twins.is_empty():
        return []
    message = (
        f"{deliveries.table}: {len(twins):,} serials differ only in leading zeros, and count as different devices:\n"
        f'  such as "{twins[0]}" and "{twins[1]}". Export Serie as text.'
    )
    return [Note("twin_serials", message, {"n": len(twins)}, deliveries.table, "warning")]
