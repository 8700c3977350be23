"""Programmes with something planted for the watch to find, for the tests and the calibration."""

from datetime import date

import polars as pl

from tablets.tools.simulate.raw_columns import SCHOOL
from tests.worlds import plain_world

BAD_LOT = "Tablet A 2015-1"
BAD_MONTH = date(2014, 9, 1)


def world_of_lots(lot=1, month=1, **parts):
    """Each of its twenty lots has 5% of the devices, and September 2014 has an eighth of the deliveries."""
    deliveries = {"bad": month, "bad_month": BAD_MONTH} | parts.pop("deliveries", {})
    return plain_world(lots={"count": 10, "bad": lot} | parts.pop("lots", {}), deliveries=deliveries, **parts)


def alarms_of(tables):
    """Also where there are none."""
    return tables.get("alarms", pl.DataFrame(schema={"variable": str, "level": str, "cause": str, "raised": date}))


def true_ratios(programme):
    """Each school's effect over the mean effect of the pupils."""
    effect = pl.col("effect") / programme.pupils["effect"].mean()
    return programme.schools.with_row_index("school").select(level=SCHOOL, truth=effect)


def read_drives(path):
    """Backblaze's, as lives by their dates."""
    lives = pl.read_csv(path, try_parse_dates=True).select(
        "model",
        serial="serial_number",
        start=pl.col("start_date").cast(pl.Datetime("us")),
        end=pl.col("end_date").cast(pl.Datetime("us")),
        event=pl.col("failed") > 0,
    )
    return lives.filter(pl.col("end") > pl.col("start")).sort("serial")
