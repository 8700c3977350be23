"""Who held each device, from when to when, and whether the device is in the study."""

from datetime import datetime

import polars as pl

from tablets.config.study import StudySettings
from tablets.pipeline.scope import Scope
from tablets.records.profiles import WRITTEN_OFF
from tablets.records.spelling import find_level

COVARIATES = ("sex", "area", "context", "grade", "department", "school")


def following(column: str) -> pl.Expr:
    """Select the column's value in the device's next row, in rows that are sorted by device."""
    return pl.when(pl.col("device") == pl.col("device").shift(-1)).then(pl.col(column).shift(-1))


IS_FIRST = pl.col("device").ne_missing(pl.col("device").shift())


def build_holdings(deliveries: pl.DataFrame, end: datetime) -> pl.DataFrame:
    """Turn each delivery into a holding, with its end, its holder and how it ended.

    A holding runs to the earlier of its return and the next delivery; with neither, to the study's end.
    """
    holdings = deliveries.with_row_index("holding").with_columns(next_delivery=following("delivered"))
    holdings = holdings.with_columns(until=pl.min_horizontal("returned", "next_delivery").fill_null(end))
    is_written_off = (pl.col("status").cast(pl.String) == WRITTEN_OFF) & (pl.col("returned") <= pl.col("until"))
    return holdings.with_columns(
        substituted=pl.col("holding").is_in(_substituted(holdings).implode()),
        written_off=is_written_off.fill_null(False),
        # A person is numbered by the first holding that is theirs, which tells nothing of their identifier.
        holder=pl.when(pl.col("person").is_not_null()).then(pl.col("holding").min().over("person")),
    )


def _substituted(holdings: pl.DataFrame) -> pl.Series:
    """The holdings returned on the day on which their holder received another serial as a substitution."""
    if "substitution" not in holdings.columns:
        return holdings["holding"].clear()
    substitutes = holdings.lazy().filter(pl.col("substitution").cast(pl.String) == "substitution")
    substitutes = substitutes.select("person", day=pl.col("delivered").dt.date(), substitute="device")
    returns = holdings.lazy().filter(pl.col("returned").dt.date() == pl.col("until").dt.date())
    # A stolen device is replaced too, and has not failed.
    returns = returns.filter(pl.col("status").cast(pl.String) != "lost")
    returns = returns.select("holding", "device", "person", day=pl.col("returned").dt.date())
    pairs = returns.join(substitutes, on=["person", "day"]).filter(pl.col("device") != pl.col("substitute"))
    return pairs.select("holding").collect().to_series()


def add_holders(holdings: pl.DataFrame, people: pl.DataFrame | None, relations: pl.DataFrame | None) -> pl.DataFrame:
    """Add the holder's own facts, and those of the relation and its school in force on the day of delivery."""
    if people is not None and people.width > 1:
        holdings = holdings.join(people, on="person", how="left", maintain_order="left")
    if relations is not None:
        holdings = holdings.join(_in_force(holdings, relations), on="holding", how="left", maintain_order="left")
    if {"department", "zone"} <= set(holdings.columns):
        department = pl.col("department").cast(pl.String)
        zone = pl.col("zone").cast(pl.String)
        interior = pl.when(department.is_not_null()).then("interior_" + zone)
        holdings = holdings.with_columns(
            area=pl.when(department == "Montevideo").then(pl.lit("montevideo")).otherwise(interior).cast(pl.Categorical)
        )
    return holdings


def _in_force(holdings: pl.DataFrame, relations: pl.DataFrame) -> pl.DataFrame:
    facts = [name for name in relations.columns if name not in ("file", "row", "person", "since", "until")]
    bounds = {
        name: pl.col(name).dt.date() if name in relations.columns else pl.lit(None, pl.Date)
        for name in ("since", "until")
    }
    day = pl.col("day")
    current = (
        holdings.lazy()
        .select("holding", "person", day=pl.col("delivered").dt.date())
        .join(relations.lazy().select("person", *facts, **bounds), on="person")
        .filter((pl.col("since") <= day).fill_null(True), (pl.col("until") >= day).fill_null(True))
        .select("holding", "since", *facts)
        .collect()
    )
    contested = current["holding"].is_duplicated()
    # The facts settle a tie in the start, so that the order of the rows never does.
    rivals = current.filter(contested).sort("holding", "since", *facts)
    if "role" in facts:
        role = pl.col("role").cast(pl.String)
        rivals = rivals.filter(~((role == "pupil").any() & (role == "teacher").any()).over("holding"))
    return pl.concat([current.filter(~contested), rivals.unique("holding", keep="last")]).drop("since")


def reason_left_out(columns: list[str], models: list[str], study: StudySettings, scope: Scope) -> pl.Expr:
    """Build the reason why a first holding's device is not in the study, or null.

    A filter whose column is absent is skipped.
    """
    reasons = {}
    if study.models and "model" in columns:
        chosen = [find_level(model, models) for model in study.models]
        reasons["other_model"] = ~pl.col("model").cast(pl.String).is_in(chosen).fill_null(False)
    if study.cohorts:
        reasons["other_cohort"] = ~pl.col("delivered").dt.year().is_in(study.cohorts)
    if scope.roles and "role" in columns:
        reasons["no_role"] = pl.col("role").is_null()
        reason = "not_a_pupil" if scope.roles == ["pupil"] else "other_role"
        reasons[reason] = ~pl.col("role").cast(pl.String).is_in(scope.roles)
    if scope.cycles and "cycle" in columns:
        reason = "not_primary" if scope.cycles == ["primary"] else "other_cycle"
        reasons[reason] = ~pl.col("cycle").cast(pl.String).is_in(scope.cycles).fill_null(False)
    return pl.coalesce(*(pl.when(holds).then(pl.lit(name)) for name, holds in reasons.items()), pl.lit(None, pl.String))
