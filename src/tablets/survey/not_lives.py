"""Two kinds of sheet that look like a table of lives and are not: daily snapshots, and a log of failures by age."""

from dataclasses import dataclass

import polars as pl

from tablets.survey.columns import NEARLY_ALL, Column
from tablets.survey.matching import Recognised, Surveyed

# Snapshots have many rows a device, and a failure in few of them.
_LEAST_SNAPSHOTS = 3
_MOST_FAILED_SNAPSHOTS = 0.25
LEAST_DEVICES_IN_A_LOG = 5


@dataclass(frozen=True)
class NotLives:
    """A sheet that has times and failures, and cannot be read as lives."""

    source: Surveyed
    remedy: str


def is_of_snapshots(lives: Recognised) -> bool:
    days = [column for column in lives.unused if column.holds_dates and column.is_filled]
    event = lives.found.get("event")
    if not event or not days:
        return False
    failed = sum(rows for _, meaning, rows in event.codes if meaning == "death")
    if failed > _MOST_FAILED_SNAPSHOTS * len(event.cells):
        return False
    devices = [lives.found["id"]] if "id" in lives.found else _may_name_devices(lives)
    if any(device.is_unique and not device.holds_numbers for device in devices):
        return False
    day = max(days, key=lambda column: len(column.distinct))
    for device in devices:
        pairs = pl.DataFrame({"device": device.cells, "day": day.cells})
        is_a_grid = pairs.height >= _LEAST_SNAPSHOTS * max(len(device.distinct), len(day.distinct))
        if is_a_grid and pairs.n_unique() >= NEARLY_ALL * pairs.height and _fills_its_days(pairs):
            return True
    return False


def _fills_its_days(pairs: pl.DataFrame) -> bool:
    """Whether a typical device is there on a good part of all the days."""
    rows = pairs.group_by("device").len()["len"].to_numpy()
    return bool(sorted(rows)[len(rows) // 2] >= pairs["day"].n_unique() / 4)


def is_a_log_by_age(lives: Recognised) -> bool:
    """A device has several ages and no entries. Without a heading for it, the sign is one closing row for each."""
    found = lives.found
    if "duration" not in found or "entry" in found:
        return False
    if "id" in found:
        return len(found["id"].distinct) < NEARLY_ALL * len(found["id"].values)
    for device in _may_name_devices(lives):
        if not LEAST_DEVICES_IN_A_LOG <= len(device.distinct) < NEARLY_ALL * len(device.values):
            continue
        rows = pl.DataFrame({"device": device.cells, "age": found["duration"].numbers, "code": found["event"].cells})
        rows = rows.with_columns(is_last=pl.col("age") == pl.col("age").max().over("device"))
        for closing in rows.partition_by("code"):
            if closing.height == closing["device"].n_unique() == len(device.distinct) and closing["is_last"].all():
                return True
    return False


def _may_name_devices(lives: Recognised) -> list[Column]:
    return [column for column in lives.unused if column.could_name_devices]
