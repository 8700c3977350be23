"""The rules for ready-made lives."""

import polars as pl

from tablets.config import Config
from tablets.curate.sieve import Sieve
from tablets.curate.spellings import Speller
from tablets.errors import UserError
from tablets.layout import COVARIATE
from tablets.pipeline.tables import Note

_NEEDED = {"duration": ("duration", "event"), "dates": ("start",), "intervals": ()}


def curate_lifetimes(lives: Sieve, speller: Speller, config: Config) -> list[Note]:
    factors = dict.fromkeys(COVARIATE + name for block in config.lifetimes for name in block.covariates)
    for column in [*factors, *(["cause"] if lives.has("cause") else [])]:
        speller.unify(lives, column)
    lives.set_aside(not_selected=~pl.col("selected"))
    if lives.has("lower"):
        _refuse_reversed_bounds(lives)

    no_time, no_id, no_count = pl.lit(False), pl.lit(False), pl.lit(False)
    for number, block in enumerate(config.lifetimes, 1):
        here = pl.col("block") == number
        needed = [*_NEEDED[block.form], *(["event"] if block.event else [])]
        no_time |= here & pl.any_horizontal(False, *(pl.col(name).is_null() for name in needed))
        if block.form != "duration":
            either = ["lower", "upper"] if block.form == "intervals" else ["end", *(["failed"] if block.failed else [])]
            no_time |= here & pl.all_horizontal(pl.col(either).is_null())
        if block.id:
            no_id |= here & pl.col("id").is_null()
        if block.count:
            no_count |= here & (pl.col("count").fill_null(0) <= 0)
    lives.set_aside(no_serial=no_id, no_time=no_time, no_count=no_count)
    notes = _drop_repeated_ids(lives) if lives.has("id") else []
    if lives.rows.is_empty():
        reasons = ", ".join(lives.rejected()["reason"].unique().sort())
        raise UserError(f"No life is left: every row was set aside ({reasons}). Check the columns in [[lifetimes]].")
    lives.rows = lives.rows.drop("selected")
    return notes


def _refuse_reversed_bounds(lives: Sieve) -> None:
    wrong = lives.rows.filter((pl.col("lower") > pl.col("upper")) | (pl.col("lower") < 0))
    if not wrong.is_empty():
        first = wrong.row(0, named=True)
        fault = "is negative" if first["lower"] < 0 else f"is above the upper bound, {first['upper']:g}"
        raise UserError(
            f"{first['file']}, row {first['row']}: the lower bound, {first['lower']:g}, {fault} ({wrong.height:,} such "
            "rows). Mend them, or check `lower` and `upper` in [[lifetimes]]."
        )


def _drop_repeated_ids(lives: Sieve) -> list[Note]:
    """Without an id, two identical rows are two devices; with one, they are one."""
    named = pl.col("id").is_not_null()
    lives.set_aside(duplicate=lives.repeats(among=named))
    clashing = named & pl.struct("id", "life").is_duplicated()
    rows = lives.rows.filter(clashing)
    if rows.is_empty():
        return []
    first = rows.row(0, named=True)
    message = (
        f"{rows.height:,} rows share an id and a life with a row that differs, and are set aside:\n"
        f"  first in {first['file']}, row {first['row']}. If each row is a life of its own, leave `id` out."
    )
    lives.set_aside(conflicting_id=clashing)
    return [Note("conflicting_ids", message, {"n": rows.height}, kind="warning")]
