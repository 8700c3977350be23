"""Deaths and ends of holdings into numbered lives."""

import polars as pl

from tablets.episodes.holdings import IS_FIRST
from tablets.episodes.orders import NEVER
from tablets.records.layout import covariates_among
from tablets.records.profiles import WRITTEN_OFF
from tablets.records.units import in_days


def build_lives(holdings: pl.DataFrame, deaths: pl.DataFrame) -> pl.DataFrame:
    """Every life, however short, with the holding in which it starts. Both tables are sorted by device and time.

    The covariates of a death go to the life that follows its repair.
    """
    causes = deaths["cause"].dtype
    of_repairs = covariates_among(deaths.columns)
    spans = holdings.select("holding", "until", "next_delivery")
    deaths = deaths.join(spans, on="holding", how="left", maintain_order="left")
    deaths = deaths.with_columns(repaired=_latest_so_far(deaths))
    resumes = pl.col("repaired") < pl.col("until")
    by_order = deaths.select(
        "device",
        "holding",
        "end",
        "cause",
        "fatal_parts",
        *of_repairs,
        next_start=pl.when(resumes).then("repaired").when(pl.col("repaired") < NEVER).then("next_delivery"),
        next_holding=pl.col("holding") + (~resumes).cast(pl.UInt32),
    )
    # A holding that ends with the device still in the workshop ends no life.
    in_workshop = deaths.filter(~resumes)["holding"]
    by_holding = holdings.filter(~pl.col("holding").is_in(in_workshop.implode())).select(
        "device",
        "holding",
        end="until",
        cause=pl.coalesce(
            pl.when("written_off").then(pl.lit(WRITTEN_OFF, causes)),
            pl.when("substituted").then(pl.lit("substitution", causes)),
        ),
        next_start=pl.when(pl.col("substituted") | pl.col("written_off")).then("next_delivery"),
        next_holding=pl.col("holding") + 1,
    )
    # Each row now ends a life and says when the next one starts, if any does.
    ends = pl.concat([by_order, by_holding], how="diagonal").sort("holding", maintain_order=True)
    ends = ends.join(holdings.select("holding", "delivered"), on="holding", how="left", maintain_order="left")
    ends = ends.with_columns(
        *(pl.when(~IS_FIRST).then(pl.col(name).shift()) for name in of_repairs),
        start=pl.when(IS_FIRST).then("delivered").otherwise(pl.col("next_start").shift()),
        holding=pl.when(IS_FIRST).then("holding").otherwise(pl.col("next_holding").shift()),
    )
    ends = ends.with_columns(
        life=(_count_in_device(pl.col("device").is_not_null()) + 1).cast(pl.Int32),
        followed=_count_in_device(pl.col("start").is_null()) == 0,
    )
    return ends.filter("followed").select(
        "device",
        "holding",
        "life",
        "start",
        "end",
        "fatal_parts",
        *of_repairs,
        duration=in_days(pl.col("end") - pl.col("start")),
        event=pl.col("cause").is_not_null(),
        cause="cause",
    )


def failures_not_followed(deaths: pl.DataFrame, lives: pl.DataFrame) -> dict[str, int]:
    """Count the deaths that end no life, by what had stopped the device's follow-up."""
    follows_an_open_repair = (pl.col("repaired") == NEVER).shift(fill_value=False)
    after_open_repair = deaths.select((_count_in_device(follows_an_open_repair) > 0).sum()).item()
    not_followed = deaths.height - lives["fatal_parts"].count()
    return {"after_open_repair": after_open_repair, "after_return": not_followed - after_open_repair}


def _count_in_device(marked: pl.Expr) -> pl.Expr:
    """How many of the device's rows after its first, down to this one, are marked; faster than a window."""
    total = marked.cum_sum()
    return total - pl.when(IS_FIRST).then(total).forward_fill()


def _latest_so_far(deaths: pl.DataFrame) -> pl.Series:
    """When all of a device's repairs up to each death are closed."""
    repaired = pl.col("repaired")
    out_of_order = deaths.filter(~IS_FIRST & (repaired < repaired.shift()))["device"]
    affected = deaths["device"].is_in(out_of_order.implode())
    latest = deaths.filter(affected).select(repaired.cum_max().over("device")).to_series()
    return deaths["repaired"].clone().scatter(affected.arg_true(), latest)
