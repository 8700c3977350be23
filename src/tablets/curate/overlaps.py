"""Exports that overlap: of a record that is in several files, the most advanced state is kept.

Between equal states the later export is believed, as it may hold a correction. Rows of one file never supersede one
another.
"""

from collections.abc import Sequence
from datetime import datetime, time

import polars as pl

from tablets.config.study import Quality
from tablets.curate.records import NOT_CONTENT, PLACE, Records, spread
from tablets.errors import some_files
from tablets.language import ngettext
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.records.dated_names import date_in_name
from tablets.records.spelling import natural_key

_PROGRESS_OF_STATUS = {"delivered": 1, "pending_return": 2, "returned": 3, "lost": 3, "written_off": 4}
_REUSED_NUMBERS = "reused order numbers"


def supersede_deliveries(deliveries: Records) -> None:
    """Set aside the deliveries that another file has in a later state, or with a corrected date or holder."""
    if not _files_share(deliveries, "serial", pl.col("delivered").dt.date()):
        return
    export = _export_order(deliveries, "delivered", "status_changed")
    _supersede(deliveries, _redated(deliveries.rows, ["serial", "person"], "delivered", export))
    day = pl.col("delivered").dt.date()
    progress = pl.col("status").cast(pl.String).replace_strict(_PROGRESS_OF_STATUS, default=0)
    state = [progress, pl.col("status_changed").is_not_null(), export]
    _supersede(deliveries, _outranked(deliveries.rows, [pl.col("serial"), pl.col("person"), day], state))
    # One delivery to two people is a corrected holder, unless the first gave the device back that day.
    is_held = (progress < 2) | pl.col("status_changed").dt.date().ne_missing(day)
    same_moment = [pl.col("serial"), _as_coarsest_file(deliveries, "delivered"), is_held]
    _supersede(deliveries, _outranked(deliveries.rows, same_moment, [export]))


def supersede_orders(orders: Records) -> None:
    """Set aside the orders that another file has in a later state.

    A table may also be split by part or by workshop, so another file's other parts of an order are kept.
    """
    if not _files_share(orders, "serial", pl.col("opened").dt.date()):
        return
    export = _export_order(orders, "opened", "closed")
    order = [pl.col("serial"), _as_coarsest_file(orders, "opened")]
    has_numbers = orders.has("order") and not orders.rows["order"].has_nulls()
    if has_numbers:
        order = [pl.col("serial"), pl.col("order"), pl.col("opened").dt.date()]
    _supersede(orders, _redated(orders.rows, ["serial", "order" if has_numbers else "part"], "opened", export))
    is_closed = pl.col("closed").is_not_null()
    has_part = pl.col("part").is_not_null()
    # An order still open gives way to the closed one, and then one still without parts to one that has them.
    for is_advanced in (is_closed, has_part):
        is_behind = is_advanced.any().over(order) & ~is_advanced.any().over([*order, pl.col("file")])
        _supersede(orders, orders.rows.select(is_behind).to_series())
    _supersede(orders, _outranked(orders.rows, [*order, pl.col("part")], [is_closed, export]))


def settle_redated_orders(orders: Records, quality: Quality) -> list[Note]:
    """Count once a part that stands under one order number and serial on several days.

    The later export has the right day, if the files tell which is later and do not each number their orders anew.
    """
    if not orders.has("order") or _REUSED_NUMBERS in quality.confirmed:
        return []
    record = pl.struct("serial", "order", "part").hash()
    day = pl.col("opened").dt.date()
    is_redated = pl.col("order").is_not_null() & (day.min().over(record) != day.max().over(record))
    redated = orders.rows.select(is_redated).to_series()
    if not redated.any():
        return []
    export = _export_order(orders, "opened", "closed")
    if _names_agree_with(orders, export) and not _numbers_restart(orders):
        _supersede(orders, orders.rows.select(redated & (export < export.max().over(record))).to_series())
    rows = orders.rows.filter(is_redated)
    if rows.is_empty():
        return []
    repeats = rows.select(pl.struct(record.alias("record"), day).n_unique() - record.n_unique()).item()
    first = rows.sort(PLACE).filter(
        record == record.first(), pl.struct(record.alias("record"), day).is_first_distinct()
    )
    message = ngettext(
        "ot: {n} row repeats the order number, serial and part of another, on another day, and counts as a second "
        "repair:\n  {file}, row {row:d}, and {other_file}, row {other_row:d}. If a date was corrected, remove the old "
        "row.",
        "ot: {n} rows repeat the order number, serial and part of another, on another day, and count as second "
        "repairs:\n  first in {file}, row {row:d}, and {other_file}, row {other_row:d}. If dates were corrected, "
        "remove the old rows.",
        repeats,
        file=first["file"][0],
        row=first["row"][0],
        other_file=first["file"][1],
        other_row=first["row"][1],
    )
    note = Note("redated_orders", message, {"n": repeats}, orders.table, "stop", confirmation=_REUSED_NUMBERS)
    return [stop_if(is_too_many(repeats, orders.rows.height, quality.max_unreadable), note)]


def _names_agree_with(records: Records, export: pl.Expr) -> bool:
    """A mistyped date can make an old export look the latest, so the files' names must give the same order."""
    files = records.rows.select("file", export=export).unique().sort("export")["file"].to_list()
    return files == sorted(files, key=lambda file: (date_in_name(file), natural_key(file)))


def _numbers_restart(orders: Records) -> bool:
    """Say whether files give one number to orders of different devices, as when each year counts from one."""
    by_file = orders.rows.drop_nulls("order").group_by("order", "file").agg(pl.col("serial").min())
    return bool((by_file.group_by("order").agg(pl.col("serial").n_unique())["serial"] > 1).any())


def supersede_relations(relations: Records) -> None:
    """Set aside the ties that another file has in a later state: ended, or from a later export."""
    if not relations.has_several_files:
        return
    if not relations.has("since") and supersede_by_name(relations, "person"):
        return
    if not relations.has("since") and not relations.has("until"):
        return
    key = [pl.col(name) for name in ("person", "school", "role") if relations.has(name)]
    state = [_export_order(relations, *filter(relations.has, ["since"]))]
    if relations.has("since"):
        key.append(pl.col("since").dt.date())
    if relations.has("until"):
        state.insert(0, pl.col("until").is_not_null())
    _supersede(relations, _outranked(relations.rows, key, state))


def supersede_by_name(records: Records, key: str) -> bool:
    """Keep each key's rows of the latest file, in a table without dates.

    Return whether the files' names tell their order, as personas_2016-03.csv does. If not, nothing is set aside.
    """
    if not records.has_several_files:
        return False
    dates = {file: date_in_name(file) for file in records.rows["file"].unique()}
    if not all(dates.values()):
        return False
    export = pl.col("file").replace_strict(dates)
    _supersede(records, records.rows.select(export < export.max().over(key)).to_series())
    return True


def supersede_lives(lives: Records, died: pl.Expr, ended: pl.Expr) -> None:
    """Set aside the ready-made lives that another file has in a later state.

    `ended` is the age or the moment at which a life ends; null while it is in service.

    A row gives way only if it can be an earlier state of the other. If it cannot, the two conflict.
    """
    if not lives.has_several_files or not lives.has("id"):
        return
    key = [pl.col("id"), pl.col("life"), *([pl.col("start").dt.date()] if lives.has("start") else [])]
    if lives.has("entry"):
        key.append(pl.col("entry"))
    state = [died.fill_null(False), ended.is_not_null(), ended, _export_order(lives)]
    latest = lives.rows[_leaders(lives.rows, key, state)].select(ended.alias("ended"), "file")
    is_earlier = pl.when(died).then(ended == latest["ended"]).otherwise((ended <= latest["ended"]).fill_null(True))
    gives_way = pl.col("id").is_not_null() & (pl.col("file") != latest["file"]) & is_earlier
    _supersede(lives, lives.rows.select(gives_way.fill_null(False)).to_series())


def note_superseded(records: Records) -> list[Note]:
    """Note how many rows gave way to a later state in another file."""
    rows = records.rejected().filter(reason="superseded")
    if rows.is_empty():
        return []
    message = ngettext(
        "{table}: its files overlap, and {n} row gave way to a later state in another:\n  of {files}.",
        "{table}: its files overlap, and {n} rows gave way to a later state in another:\n  of {files}.",
        rows.height,
        table=records.table,
        files=some_files(rows["file"].unique(maintain_order=True).to_list()),
    )
    return [Note("overlapping_files", message, {"n": rows.height}, records.table, "mended")]


def _files_share(records: Records, *key: str | pl.Expr) -> bool:
    """Say whether any key is in two files.

    A table that is only split by year is spared the rest.
    """
    if not records.has_several_files:
        return False
    hashes = records.rows.lazy().select(key=pl.struct(key).hash(), with_file=pl.struct(*key, "file").hash())
    keys, with_file = hashes.select(pl.all().n_unique()).collect().row(0)
    return keys < with_file


def _redated(rows: pl.DataFrame, key: list[str], moment: str, export: pl.Expr) -> pl.Series:
    """Which rows a later export has under another date.

    Each of the two exports covers the other's date, and yet lacks it. Files that divide a table between them, as by
    workshop, are like that too; so most of the earlier export must also be in later ones.
    """
    dated = rows.select(
        key=pl.struct(key).hash(), day=pl.col(moment).dt.date(), export=export.cast(pl.Int32)
    ).with_columns(
        first_export=pl.col("export").min().over("key", "day"),
        last_export=pl.col("export").max().over("key", "day"),
        export_from=pl.col("day").min().over("export"),
        export_to=pl.col("day").max().over("export"),
    )
    is_repeated = pl.col("last_export") > pl.col("export")
    dropped = dated.with_row_index("place").filter(~is_repeated, is_repeated.mean().over("export") > 1 / 2)
    added = dated.filter(pl.col("export") == pl.col("first_export"))
    pairs = dropped.join(added, on="key", suffix="_later").filter(
        pl.col("export_later") > pl.col("export"),
        pl.col("day_later") <= pl.col("export_to"),
        pl.col("day") >= pl.col("export_from_later"),
    )
    # The earlier exports that had the same wrong date give way with it.
    record = pl.struct("key", "day")
    return dated.select(record.is_in(pairs.select(record).to_series().implode())).to_series()


def _leaders(rows: pl.DataFrame, key: Sequence[pl.Expr], state: Sequence[pl.Expr]) -> pl.Series:
    """Find, for each row, the position of the row of its key whose state is greatest."""
    by_state = rows.select(pl.arg_sort_by(state)).to_series()
    rank = by_state.arg_sort()
    return by_state.gather(rows.with_columns(_rank=rank).select(pl.col("_rank").max().over(key)).to_series())


def _outranked(rows: pl.DataFrame, key: Sequence[pl.Expr], state: Sequence[pl.Expr]) -> pl.Series:
    """Mark the rows of whose key another file has the most advanced state."""
    return rows["file"] != rows["file"].gather(_leaders(rows, key, state))


def _supersede(records: Records, leaving: pl.Series) -> None:
    """A row that leaves although nothing in it has changed is only a duplicate."""
    if not leaving.any():
        return
    content = records.rows.select(pl.struct(pl.exclude(NOT_CONTENT)).hash()).to_series()
    unchanged = content.filter(leaving).is_in(content.filter(~leaving).implode())
    records.set_aside(duplicate=spread(leaving, unchanged), superseded=leaving)


def _export_order(records: Records, *dates: str) -> pl.Expr:
    """Rank each row's file, higher for a later export: by its latest date, its name's date, and its size."""
    latest = pl.max_horizontal(*(pl.col(name).max() for name in dates), pl.lit(datetime.min))
    files = records.rows.group_by("file").agg(latest=latest, rows=pl.len()).rows()
    files.sort(key=lambda file: (file[1], date_in_name(file[0]), file[2], natural_key(file[0])))
    return pl.col("file").replace_strict({file: rank for rank, (file, _, _) in enumerate(files)})


def _as_coarsest_file(records: Records, moment: str) -> pl.Expr:
    """One export may have lost the seconds, or the whole time of day."""
    is_midnight = pl.col(moment).dt.time() == time()
    some_have_no_times = records.rows.group_by("file").agg(is_midnight.all())[moment].any()
    return pl.col(moment).dt.truncate("1d" if some_have_no_times else "1m")
