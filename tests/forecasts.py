"""Forecasts made from records that stop at an origin, beside what then happened, for the tests and the backtest."""

from datetime import date, datetime, time, timedelta

import polars as pl

from tablets.tools.simulate.programme.model import Programme
from tests.support import fitted, study_of
from tests.worlds import study_of_programme

TAKES = {"board": ["board", "module_board"], "module": ["module", "module_board"], "substitute": ["substitution"]}
_END = pl.col("end").dt.date()


def month_ends(first, count, step=1):
    return pl.date_range(first, date(2100, 1, 1), f"{step}mo", eager=True).head(count).dt.month_end().to_list()


def beside_actual(tables, lives, cause="all"):
    """The forecast's rows for a cause, with the deaths that those lives had between each row's days."""
    rows = tables["spare_parts"].filter(kind="forecast", cause=cause)
    of_the_cause = lives if cause == "all" else lives.filter(pl.col("cause").cast(pl.String) == cause)
    died = of_the_cause.filter("event").select(_END).to_series()
    actual = [died.is_between(*days).sum() for days in rows.select("first_day", "last_day").rows()]
    return rows.with_columns(actual=pl.Series(actual, dtype=pl.Float64))


def by_cause(tables, lives):
    causes = tables["spare_parts"]["cause"].unique(maintain_order=True)
    return pl.concat(beside_actual(tables, lives, cause) for cause in causes if cause != "all")


def known_at(lives, origin):
    """Lives with `start`, `end` and `event`, as the records had them at the end of that day."""
    last = datetime.combine(origin, time())
    lives = lives.filter(pl.col("start").dt.date() <= origin)
    lives = lives.with_columns(event=pl.col("event") & (origin >= _END), end=pl.min_horizontal("end", last))
    if "cause" in lives.columns:
        lives = lives.with_columns(cause=pl.when("event").then("cause"))
    return lives.with_columns(duration=((pl.col("end") - pl.col("start")).dt.total_seconds() / 86_400).clip(0.5))


def forecast_at(lives, origin, factors=(), **settings):
    end = datetime.combine(origin, time())
    return fitted("spare_parts", study_of(known_at(lives, origin), factors, end=end, fit={"spare_parts": settings}))


def plans_of(programme, origin, until):
    """What its managers would know: how many of each model are delivered in each month, and the coming exchanges."""
    world = programme.world
    lives = programme.histories.lives.filter(life=1, is_substitute=False)
    day = pl.col("delivered").mul(1_000).cast(pl.Datetime("ms")).dt.date()
    coming = lives.select("model", day=day).filter(pl.col("day").is_between(origin, until, closed="right"))
    by_month = coming.group_by("model", month=pl.col("day").dt.month_start()).agg(
        devices=pl.len(), first=pl.col("day").min(), last=pl.col("day").max()
    )
    deliveries = [
        {"date": first, "days": (last - first).days + 1, "devices": devices, "like": world.hardware[model].name}
        for model, _, devices, first, last in by_month.sort("month", "model").rows()
    ]
    rule = world.exchanges
    days = {year: date(year + rule.after_years, rule.month, 1) for year in world.years}
    exchanges = [
        {"date": day, "days": rule.days, "share": rule.share, "cohort": year, "model": world.models[model].name}
        for year, day in days.items()
        for model in world.models_of(year)
        if origin < day <= until and rule.share
    ]
    return {"deliveries": deliveries, "exchanges": exchanges}


def forecast_of_programme(world, pupils, seed, origin, months=6):
    """The tables, with the deaths that followed in `spare_parts` and the demand that followed in `stock`."""
    programme = Programme(world, pupils, seed)
    settings = {"months": months, **plans_of(programme, origin, origin + timedelta(days=31 * months))}
    # The simulator's records stop when a day begins.
    known = programme.recorded_lives(origin + timedelta(days=1))
    tables = fitted("spare_parts", study_of_programme(programme, origin, lives=known, fit={"spare_parts": settings}))

    lives = programme.recorded_lives()
    lead_time = pl.date_range(origin + timedelta(days=1), origin + timedelta(days=90), eager=True)
    causes = lives.filter("event", _END.is_between(lead_time[0], lead_time[-1]))["cause"].cast(pl.String)
    demand = {part: causes.is_in(own).sum() for part, own in TAKES.items()}
    stock = tables["stock"].with_columns(actual=pl.col("part").replace_strict(demand, default=None))
    return tables | {"spare_parts": beside_actual(tables, lives), "by_cause": by_cause(tables, lives), "stock": stock}
