"""Other people's dated fleets, as lives, and the origins from which each is forecast."""

from datetime import date

import polars as pl

from tests.forecasts import month_ends
from tests.support import public_file
from tests.watching import read_drives

LARGE = 1_000  # drives of a model
_MOMENT = pl.Datetime("us")


def backblaze():
    drives = read_drives(public_file("backblaze_2013_2016.csv"))
    origins = month_ends(date(2013, 12, 1), 8, step=3)
    yield "Backblaze, 2013 to 2016", drives, origins
    large = drives["model"].value_counts(sort=True).filter(pl.col("count") >= LARGE)["model"]
    for model in large:
        yield f"its {model}", drives.filter(model=model), origins


def _titan(batch):
    """A GPU's days in service are taken to run without a break up to its last sighting."""
    gpus = pl.read_csv(public_file("titan_gpus.csv"), schema_overrides={"SN": pl.String}, try_parse_dates=True)
    end = pl.col("last").cast(_MOMENT)
    start = end - pl.duration(seconds=(pl.col("days") * 86_400).cast(pl.Int64))
    lives = gpus.filter(pl.col("batch").is_in(batch), pl.col("days") > 0)
    return lives.select(serial="SN", model="batch", start=start, end=end, event="dead").sort("serial")


def titan_old():
    yield "Titan, old batch", _titan(["old"]), month_ends(date(2015, 3, 1), 16, step=3)


def titan_whole():
    yield "Titan, both batches", _titan(["old", "new"]), month_ends(date(2015, 3, 1), 16, step=3)
    yield "Titan, new batch", _titan(["new"]), month_ends(date(2017, 6, 1), 10, step=2)


def backblaze_2013():
    drives = pl.read_csv(public_file("backblaze_2013.csv"), try_parse_dates=True)
    lives = drives.select(
        "model",
        serial="serial_number",
        start=pl.col("min_date").cast(_MOMENT),
        end=pl.coalesce(pl.col("first_fail").cast(pl.Date), "max_date").cast(_MOMENT),
        event=pl.col("first_fail").is_not_null(),
    )
    yield (
        "Backblaze, 2013",
        lives.filter(pl.col("end") > pl.col("start")).sort("serial"),
        month_ends(date(2013, 6, 1), 6),
    )


def excavators():
    """Each machine is followed from its first order to its last, and each day with an order is a failure."""
    orders = pl.read_csv(
        public_file("excavator_orders.csv"), infer_schema=False, quote_char=None, truncate_ragged_lines=True
    )
    days = orders.select(serial="Asset", end=pl.col("BscStartDate").str.to_date(strict=False).cast(_MOMENT))
    days = days.drop_nulls().unique().sort("serial", "end")
    lives = days.with_columns(start=pl.col("end").shift().over("serial"), model=pl.lit("all")).drop_nulls()
    lives = lives.with_columns(
        life=pl.int_range(1, pl.len() + 1).over("serial"), event=pl.col("end") < pl.col("end").max().over("serial")
    )
    yield "five excavators", lives, month_ends(date(2004, 6, 1), 16, step=6)


def infections():
    """No devices, but recurrent events on the calendar: the trial of interferon in R's survival package."""
    trial = pl.read_csv(public_file("cgd.csv"), try_parse_dates=True)
    entered = pl.col("random").cast(_MOMENT)
    lives = trial.select(
        serial="id",
        life="enum",
        model="treat",
        start=entered + pl.duration(days="tstart"),
        end=entered + pl.duration(days="tstop"),
        event=pl.col("status") == 1,
    )
    yield "infections of 128 patients", lives, month_ends(date(1989, 11, 1), 6)


# The method was designed on the first, and the others were opened only when it was finished.
DESIGNED_ON = (backblaze, titan_old)
HELD_OUT = (titan_whole, backblaze_2013, excavators, infections)
# The interval scores of 0711993, from the same origins.
SCORES_OF_RELEASE = {
    "Backblaze, 2013 to 2016": 1.54,
    "its ST4000DM000": 1.48,
    "its HGST HMS5C4040ALE640": 2.95,
    "its Hitachi HDS722020ALA330": 6.06,
    "its ST3000DM001": 2.79,
    "its Hitachi HDS5C3030ALA630": 3.48,
    "its HGST HMS5C4040BLE640": 14.45,
    "its Hitachi HDS5C4040ALE630": 3.56,
    "its ST31500541AS": 2.72,
    "its ST6000DX000": 3.93,
    "its WDC WD30EFRX": 4.32,
    "its Hitachi HDS723030ALA640": 3.97,
    "Titan, old batch": 3.67,
    "Titan, both batches": 3.64,
    "Titan, new batch": 2.92,
    "Backblaze, 2013": 3.12,
    "five excavators": 1.84,
    "infections of 128 patients": 2.11,
}
