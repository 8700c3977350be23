"""The blocks for each layout of lives: a row a life, a row a day or an event, and failures apart from survivors."""

from dataclasses import replace

import polars as pl

from tablets.ingest.nevada import columns_of_returns
from tablets.init.columns import NEARLY_ALL, Column, SheetSeries
from tablets.init.lives import LEAST_DEVICES, OF_A_LENGTH, Lives, find_event, find_times, name_columns
from tablets.language import _
from tablets.records.headings import mentions
from tablets.records.layout import FILE_NAME
from tablets.records.synonyms import HINTS


def match_lives(sources: list[SheetSeries]) -> list[Lives]:
    """Draft the blocks of all the sources that hold lives."""
    if blocks := _shipments_and_returns(sources):
        return blocks
    apart = [block for source in sources for block in _failures_or_survivors(source)]
    if len({block.settings["event"] for block in apart}) < 2:
        apart = []
    others = [source for source in sources if all(source is not block.source for block in apart)]
    second = [block for source in others if (block := _second_lives(source))]
    # A table of second lives repeats the first ones, of the devices that had a second.
    first = [source for source in others if all(source.sheets is not block.source.sheets for block in second)] or others
    return [*apart, *filter(None, map(_one_block, first)), *second]


def _one_block(source: SheetSeries) -> Lives | None:
    lives, named = name_columns(source)
    find_event(lives, named)
    if _find_snapshots(lives, named):
        return lives
    if not find_times(lives, named):
        return None
    _find_several_rows(lives)
    return lives


def _second_lives(source: SheetSeries) -> Lives | None:
    """Recognise the columns whose heading ends in 2, such as Duracion2, as their like without it."""
    twins = [replace(column, called=column.heading[:-1]) for column in source.columns if column.heading.endswith("2")]
    lives = _one_block(replace(source, columns=twins)) if twins else None
    if not lives or not {"duration", "event"} <= set(lives.found) or lives.by_values:
        return None
    of_the_first = _one_block(source) or lives
    lives.take("id", of_the_first.found.get("id"))
    lives.settings["life"] = 2
    if lives.found["duration"].cells.has_nulls():
        lives.settings["leave_out"] = {lives.found["duration"].heading: [""]}
    return replace(lives, source=replace(source, columns=[*twins, *of_the_first.unused]))


def _devices(lives: Lives) -> list[Column]:
    """List the columns that may name a device that has several rows."""
    columns = [lives.found["id"]] if "id" in lives.found else [c for c in lives.unused if c.could_name_devices]
    return [column for column in columns if not column.is_unique and len(column.distinct) >= LEAST_DEVICES]


def _find_snapshots(lives: Lives, named: dict[str, Column]) -> bool:
    """Take the columns of a table of snapshots, and say whether it is one.

    In snapshots a typical device has one row on a good part of all the days, and keeps its start.
    """
    start = named.get("start")
    days = [column for column in lives.unused if column.holds_dates and column.is_filled and column is not start]
    days = sorted(days, key=lambda column: len(column.distinct)) + lives.source.days_of_files
    for device in _devices(lives) if "event" in lives.found else []:
        for day in days:
            rows = pl.DataFrame({"device": device.cells, "day": day.cells, "start": (start or device).cells})
            typical = rows.group_by("device").len().select(pl.col("len").median()).item()
            is_a_grid = rows.n_unique(["device", "day"]) >= NEARLY_ALL * rows.height >= 2 * len(day.distinct)
            keeps_its_start = rows.n_unique(["device", "start"]) == len(device.distinct)
            # Monthly exports of lives that have dates of their own are no snapshots.
            has_ends = day.heading == FILE_NAME and {"end", "failed", "duration"} & set(named)
            if is_a_grid and keeps_its_start and typical >= max(2, len(day.distinct) / 4) and not has_ends:
                lives.take("id", device)
                lives.take("seen", day)
                ages = [column for column in lives.lengths(OF_A_LENGTH) if _grows(column, device, day)]
                lives.take("start" if start else "age", start or next(iter(ages), None))
                return True
    return False


def _grows(age: Column, device: Column, day: Column) -> bool:
    rows = pl.DataFrame({"device": device.cells, "day": day.dates, "age": age.numbers}).sort("day")
    return (rows.select((pl.col("age").diff().over("device") > 0).mean()).item() or 0) > 1 / 2


def _find_several_rows(lives: Lives) -> None:
    """Tell what the times are where a device has several rows, from how its failures stand among them."""
    found = lives.found
    for device in _devices(lives) if "duration" in found and not {"entry", "start"} & set(found) else []:
        rows = pl.DataFrame({"device": device.cells, "age": found["duration"].numbers, "code": found["event"].cells})
        rows = rows.with_columns(is_last=pl.col("age") == pl.col("age").max().over("device"))
        failures = rows.filter(pl.col("code").is_in(found["event"].deaths))
        # Ages: one code, which is no failure, ends most devices' rows at their greatest.
        closings = [own for own in rows.partition_by("code") if own["code"][0] not in failures["code"]]
        closings = [own for own in closings if own.height == own["device"].n_unique() > len(device.distinct) / 2]
        is_inspected = rows.n_unique(["device", "age"]) == rows.height >= 2 * len(device.distinct)
        if found["duration"].mentions(HINTS["between"]):
            key = "between"
        elif any(own["is_last"].all() for own in closings):
            key = "age"
        elif is_inspected and failures.height >= LEAST_DEVICES and failures["is_last"].all():
            key = "inspected"
        else:
            continue
        lives.take("id", device)
        found[key] = found.pop("duration")
        return


def _failures_or_survivors(source: SheetSeries) -> list[Lives]:
    """Give a block to each column of failures and of survivors, which holds their times or else their numbers."""
    lives, named = name_columns(source)
    numbers = [column for column in source.columns if column.holds_lengths and column is not named.get("id")]
    kinds = {column: kind for column in numbers if (kind := _kind_of(column.heading)) is not None}
    if len(set(kinds.values())) == 2:
        # What is left tells their times, if it can.
        lives = replace(lives, source=replace(source, columns=[c for c in source.columns if c not in kinds]))
        starts, ends, ages = map(lives.lengths, (HINTS["a start"], HINTS["an end"], OF_A_LENGTH))
        are_counts = ages + ends and all(c.holds_whole_numbers and not c.mentions(OF_A_LENGTH) for c in kinds)
    elif (kind := _kind_of(source.label)) is not None and len(ages := lives.lengths(OF_A_LENGTH)) == 1:
        kinds = {} if any(column.holds_outcomes for column in lives.unused) else {ages[0]: kind}
        are_counts = False
    else:
        return []
    are_flags = [column.holds_yes_or_no for column in kinds]
    if (all(are_flags) and "id" in lives.found) or (any(are_flags) and not are_counts):
        return []
    greatest = [column.numbers.top_k(1).sum() for column in kinds]
    if not are_counts and 20 * min(greatest) < max(greatest) and not any(c.cells.has_nulls() for c in kinds):
        return []  # the small one counts each device's failures
    blocks = []
    for column, has_failed in kinds.items():
        if are_counts and starts and ends:  # the survivors leave at the inspection that ends the interval
            times = {"lower": starts[0] if has_failed else ends[0], "upper": ends[0], "count": column}
        elif are_counts:
            times = {"duration": (ages + ends)[0], "count": column}
        else:
            is_repaired = "id" in lives.found and sum(len(other.values) for other in kinds) > len(column.cells)
            times = {"age" if is_repaired else "duration": column}
        blocks.append(replace(lives, source=source, found=lives.found | times, settings={"event": has_failed}))
    return blocks


def _kind_of(heading: str) -> bool | None:
    """Say whether the words tell of failures or of survivors."""
    if mentions(heading, HINTS["survivors"]):
        return False
    return mentions(heading.rstrip("0123456789"), HINTS["failures"]) or None


def _shipments_and_returns(sources: list[SheetSeries]) -> list[Lives]:
    """Draft a Nevada chart, or counts of shipments beside a table of returns that gives the shipment of each."""
    of_returns = (*HINTS["returned"], *HINTS["failures"])
    shipments = []
    returns = []
    has_returns = False
    for source in sources:
        of_months = {column.heading for column in columns_of_returns([column.heading for column in source.columns])}
        others = [column for column in source.columns if column.heading not in of_months]
        source = replace(source, columns=[c for c in others if not (of_months and c.mentions(("total",)))])
        periods = [column for column in source.columns if column.holds_periods]
        failed = next((column for column in periods if column.mentions(of_returns)), None)
        starts = [column for column in periods if column is not failed]
        lives, _named = name_columns(source)
        counts = [column for column in source.columns if column.holds_whole_numbers and column not in periods]
        shipped = [column for column in counts if column.mentions(HINTS["shipped"])]
        returned = [column for column in counts if column.mentions(of_returns) and column not in shipped]
        count = lives.found.get("count")
        if len(starts) != 1 or (returned and not failed):
            continue
        if failed:
            found = {"start": starts[0], "failed": failed, "count": next(iter(returned), None if shipped else count)}
            returns.append(Lives(source=source, found={key: column for key, column in found.items() if column}))
        if "id" not in lives.found and (size := next(iter(shipped), None if failed else count)):
            block = Lives(source=source, found={"start": starts[0], "shipped": size})
            is_told = shipped or of_months or mentions(source.label, HINTS["shipped"])
            if not is_told:
                block.doubts.append(_('"{heading}" is taken to include the devices that failed.', heading=size.heading))
            shipments.append(block)
            has_returns |= len(of_months) > 1
    return [*shipments, *returns] if shipments and (returns or has_returns) else []
