"""How long each holder waited: from bringing a device in to the close of its repair, or to a substitute."""

from datetime import datetime

import polars as pl

from tablets.episodes.built import own_covariates
from tablets.episodes.holdings import COVARIATES
from tablets.episodes.orders import NEVER
from tablets.pipeline.schema.records import HOLDINGS, WAITS
from tablets.records.layout import covariates_among
from tablets.records.profiles import UNKNOWN_CAUSE


def build_waits(
    holdings: pl.DataFrame, kept: pl.Series, repairs: pl.DataFrame, records_from: datetime | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Build the table of waits, and that of the holdings that are `kept`.

    A holding's number is its row; `repairs` is in their order.
    """
    ends = holdings.select(
        "holding",
        "until",
        ends_in_death=pl.col("substituted") | pl.col("written_off"),
        substitute=pl.coalesce(_next_substitute(holdings), pl.when("substituted").then("until")),
        is_still_held=pl.col("returned").is_null() & pl.col("next_delivery").is_null(),
    )
    repairs = repairs.filter(~_is_no_wait())
    by_order = repairs.select(*covariates_among(repairs.columns), "repaired", start="end")
    by_order = by_order.hstack(ends[repairs["holding"]])
    by_order = _ended(by_order)

    # A device that was substituted or written off while at the workshop has its wait already.
    already_waiting = by_order.filter(pl.col("holding").is_last_distinct(), pl.col("outcome") != "repaired")["holding"]
    by_holding = ends.filter(kept & ends["ends_in_death"]).filter(~pl.col("holding").is_in(already_waiting.implode()))
    by_holding = _ended(by_holding.with_columns(start="until", repaired=NEVER)).filter(outcome="substituted")
    waits = pl.concat([by_order, by_holding], how="diagonal").sort("holding", "start")

    # Whoever has handed a broken device in, and waits for its substitute, is still owed one.
    last_waits = waits.filter(pl.col("holding").is_last_distinct())
    waited_until = holdings["until"].clone().scatter(last_waits["holding"], last_waits["end"])
    held = holdings.select(
        "holding",
        *covariates_among(holdings.columns),
        start=pl.max_horizontal("delivered", pl.lit(records_from, pl.Datetime("us"))),
        end=pl.max_horizontal("until", waited_until),
        **{name: pl.col(name) if name in holdings.columns else pl.lit(None, pl.String) for name in COVARIATES},
    ).filter(kept)
    held = held.filter(pl.col("start") <= pl.col("end"))
    return (
        waits.filter(pl.col("holding").is_in(held["holding"].implode())).select(
            *WAITS.columns, **own_covariates(waits)
        ),
        held.select(*HOLDINGS.columns, **own_covariates(held)),
    )


def _is_no_wait() -> pl.Expr:
    """Mark the minor repairs that are done on the spot, or while the device is at the workshop for the one before."""
    is_minor = ~pl.col("fatal") & (pl.col("cause") != UNKNOWN_CAUSE)
    on_the_spot = pl.col("repaired").dt.date() == pl.col("end").dt.date()
    earlier_closing = pl.when(pl.col("holding") == pl.col("holding").shift()).then(pl.col("repaired").shift())
    meanwhile = (earlier_closing < NEVER) & (pl.col("repaired") <= earlier_closing)
    return is_minor & (on_the_spot | meanwhile.fill_null(False))


def _next_substitute(holdings: pl.DataFrame) -> pl.Series:
    """When the holder's next delivery came, if that was of another device and flagged as a substitution."""
    if "substitution" not in holdings.columns:
        return holdings["until"].clear(holdings.height)
    in_order = holdings.select("holding", "holder", "device", "delivered", "substitution").sort("holder", "delivered")
    is_substitute = (
        (pl.col("holder").shift(-1) == pl.col("holder"))
        & (pl.col("device").shift(-1) != pl.col("device"))
        & (pl.col("substitution").shift(-1).cast(pl.String) == "substitution")
    )
    given = in_order.select(pl.when(is_substitute).then(pl.col("delivered").shift(-1))).to_series()
    return given.clone().scatter(in_order["holding"], given)


def _ended(deaths: pl.DataFrame) -> pl.DataFrame:
    """Add each wait's `end` and `outcome`."""

    def day(column: str) -> pl.Expr:
        return pl.col(column).dt.date()

    deaths = deaths.with_columns(
        repaired=pl.when(day("repaired") <= day("until")).then("repaired"),
        substitute=pl.when(day("substitute") >= day("start")).then("substitute"),
        next_death=pl.when(pl.col("holding").shift(-1) == pl.col("holding")).then(pl.col("start").shift(-1)),
    )
    deaths = deaths.with_columns(end=pl.coalesce(pl.min_horizontal("repaired", "substitute"), "until"))
    outcome = (
        # A device that fails again had come back, whatever the earlier order says.
        pl.when(pl.col("next_death") < pl.col("end")).then(pl.lit("unknown"))
        .when(pl.col("end") == pl.col("repaired")).then(pl.lit("repaired"))
        .when(pl.col("end") == pl.col("substitute")).then(pl.lit("substituted"))
        .when("is_still_held").then(pl.lit("open"))
        .otherwise(pl.lit("unknown"))
    )  # fmt: skip
    return deaths.with_columns(
        outcome=outcome.cast(pl.Categorical), end=pl.max_horizontal("start", pl.min_horizontal("end", "next_death"))
    )
