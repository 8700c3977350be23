"""The latest count of the store, with each row's part classed as those of the orders are."""

import polars as pl

from tablets.config import Config
from tablets.curate.records import Records
from tablets.curate.tolerance import first_place
from tablets.errors import some_files
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.records import STORE
from tablets.records.dated_names import date_in_name
from tablets.records.part_lists import PartLists
from tablets.records.spelling import level_key
from tablets.records.vocabulary import MISSING, UNKNOWN_PART

_LEAST_SHARE = 0.02  # of the orders of a part's name; a model with fewer has it only by a slip


def curate_store(store: Records, orders: pl.DataFrame | None, config: Config) -> tuple[pl.DataFrame, list[Note]]:
    """Return the rows of `store`, and the notes on them. `orders` has each order's `part` and `model`, if known."""
    notes = _keep_the_latest_count(store)
    if (empty := store.rows.filter(pl.col("on_hand").is_null())).height:
        message = ngettext(
            "stock: {n} row has no Cantidad, and counts as having none in the store:\n  {place}.",
            "stock: {n} rows have no Cantidad, and count as having none in the store:\n  {place}.",
            empty.height,
            place=first_place(empty),
        )
        notes.append(Note("empty_stock", message, {"n": empty.height}, kind="mended"))

    lists = PartLists(config)
    used_on = _models_by_name(orders)
    rows = []
    for row in store.rows.to_dicts():
        for word, part_class in dict.fromkeys(lists.words(row["part"])):
            part = None if part_class in (UNKNOWN_PART, MISSING) else word
            quantities = (row["on_hand"] or 0, row.get("on_order") or 0)
            models = (row.get("model"), used_on.get(level_key(row["part"]), []))
            rows.append((row["file"], row["row"], row["part"], part, *models, *quantities))
    return pl.DataFrame(rows, STORE.schema, orient="row"), notes


def _models_by_name(orders: pl.DataFrame | None) -> dict[str, list[str]]:
    if orders is None:
        return {}
    counts = orders.group_by(pl.col("part", "model").cast(pl.String)).len().drop_nulls().sort("part", "model")
    usual = counts.filter(pl.col("len") >= _LEAST_SHARE * pl.col("len").sum().over("part"))
    return {level_key(part): models for part, models in usual.group_by("part", maintain_order=True).agg("model").rows()}


def _keep_the_latest_count(store: Records) -> list[Note]:
    """A month's count takes the place of the one before. To add them up would order too little."""
    files = store.rows["file"].unique(maintain_order=True).to_list()
    dates = [date_in_name(file) for file in files]
    if files and all(dates):
        files = [file for file, day in zip(files, dates, strict=True) if day == max(dates)]
        store.set_aside(superseded=~pl.col("file").is_in(files))
    if len(files) < 2:
        return []
    message = _(
        "stock: {files} may be counts of one store on different days, and they would be added up. Keep the latest, or "
        "put each one's date in its name.",
        files=some_files(files),
    )
    return [Note("several_stores", message, kind="stop", confirmation="several stores")]
