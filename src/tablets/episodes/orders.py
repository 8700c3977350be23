"""Work orders into deaths and minor visits."""

from datetime import time

import polars as pl

from tablets.episodes.causes import Causes
from tablets.records.layout import covariates_among
from tablets.records.units import in_days

NEVER = pl.datetime(9999, 1, 1, time_unit="us")


def assign_orders(orders: pl.DataFrame, holdings: pl.DataFrame) -> pl.DataFrame:
    """Give each order the `holding` that it belongs to, which is null for workshop work.

    Both tables must be sorted by device and time.
    """
    began = holdings.select("device", "delivered", "holding", "until")
    orders = _not_before_that_days_delivery(orders, began)
    joined = orders.join_asof(began, left_on="opened", right_on="delivered", by="device", check_sortedness=False)
    in_time = pl.col("opened").dt.date() <= pl.col("until").dt.date()
    return joined.with_columns(holding=pl.when(in_time).then("holding")).drop("delivered", "until")


def _not_before_that_days_delivery(orders: pl.DataFrame, holdings: pl.DataFrame) -> pl.DataFrame:
    """An order without a time of day is read as midnight, which would put it before a delivery of that same day."""
    has_no_time = pl.col("opened").dt.time() == time()
    undated = orders.select("device", "opened").with_row_index("life_row").filter(has_no_time)
    days = holdings.filter(pl.col("device").is_in(undated["device"].implode()), pl.col("delivered").dt.time() > time())
    moved = undated.join(
        days.select("device", "delivered", opened=pl.col("delivered").dt.truncate("1d")), on=["device", "opened"]
    )
    if moved.is_empty():
        return orders
    opened = orders["opened"].clone().scatter(moved["life_row"], moved["delivered"])
    return orders.with_columns(opened).sort("device", "opened", maintain_order=True)


def covariates_of_a_repair(orders: pl.DataFrame) -> list[pl.Expr]:
    """Take those of the row that closes last, as that hands the device back."""
    # The value itself settles a tie, so that the order of the rows never does.
    return [pl.col(name).sort_by("closed", name).drop_nulls().last() for name in covariates_among(orders.columns)]


def split_days(orders: pl.DataFrame, causes: Causes) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split the orders into deaths, one for each holding and day with a fatal part, and the other days' rows."""
    # A cell that lists several parts has all their classes, joined by "+".
    bits = {joined: causes.bits_of(joined.split("+")) for joined in orders["part_class"].drop_nulls().unique()}
    fatal_parts = pl.col("part_class").replace_strict(bits, default=0, return_dtype=pl.UInt32) if bits else pl.lit(0)
    day = pl.col("opened").dt.date()
    new_day = pl.col("holding").ne_missing(pl.col("holding").shift()) | day.ne_missing(day.shift())
    orders = orders.with_columns(day=new_day.cum_sum())
    deaths = (
        orders.lazy()
        .filter("fatal")
        .with_columns(pl.col("closed").fill_null(NEVER), fatal_parts=fatal_parts)
        .group_by("day")
        .agg(
            pl.col("device", "holding", "opened").min(),
            pl.col("closed").max(),
            pl.col("fatal_parts").bitwise_or(),
            *covariates_of_a_repair(orders),
        )
        .sort("day")
        .collect()
    )
    minor = orders.filter(~pl.col("day").is_in(deaths["day"].implode()))
    deaths = deaths.with_columns(
        end="opened",
        # An order that closes before it opens would start the next life before this one's end.
        repaired=pl.max_horizontal("opened", "closed"),
        cause=causes.of_day(pl.col("fatal_parts")),
    )
    return deaths.drop("day", "opened", "closed"), minor


def add_visits(lives: pl.DataFrame, minor: pl.DataFrame) -> pl.DataFrame:
    """Add to each life its minor visits, their parts, and the age at the first.

    `lives` is sorted and never overlaps, so an order can only be in the latest life that started before it.
    """
    lives = lives.with_row_index("life_row")
    spans = lives.select("device", "start", "end", "life_row")
    quantity = pl.col("quantity") if "quantity" in minor.columns else pl.lit(None, pl.Int64)
    visits = (
        minor.join_asof(spans, left_on="opened", right_on="start", by="device", check_sortedness=False)
        .filter(pl.col("opened") < pl.col("end"))
        .with_columns(quantity=quantity.fill_null(pl.col("listed")))
        .group_by("life_row")
        .agg(
            visits=pl.col("day").n_unique().cast(pl.Int64),
            parts=pl.col("quantity").sum(),
            first_visit=in_days(pl.col("opened") - pl.col("start")).min(),
        )
    )
    of_each = lives.select("life_row").join(visits, on="life_row", how="left", maintain_order="left")
    lives = lives.drop("life_row").hstack(of_each.drop("life_row"))
    return lives.with_columns(pl.col("visits", "parts").fill_null(0), serviced=pl.col("visits").is_not_null())


def count_fatal_parts(lives: pl.DataFrame, causes: Causes) -> list[tuple[str, str, int]]:
    """Count the first lives' deaths by their set of fatal parts."""
    if not causes.classes:
        return []
    deaths = lives.lazy().filter("event", life=1).select("fatal_parts", pl.col("cause").cast(pl.String)).collect()
    counts = deaths.group_by("fatal_parts", "cause").len().sort("len", "fatal_parts", "cause", descending=True)
    return [("+".join(causes.classes_in(bits or 0)), cause, number) for bits, cause, number in counts.rows()]
