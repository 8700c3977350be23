"""What the store has of each part of each product."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from tablets.errors import did_you_mean, indented, name_cell
from tablets.fleet.prices import Catalogue
from tablets.language import _, arranged, joined, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.records.spelling import find_level, plain_words
from tablets.stats.arrays import Flags, Floats, Integers

_OF_ANY_MODEL = {"todos", "todas", "universal", "comun", "general", "generico", "generica", "varios", "all", "any"}
_OF_A_WHOLE_DEVICE = {
    "equipo", "equipos", "dispositivo", "dispositivos", "tablet", "tablets", "laptop", "laptops", "notebook",
    "sustituto", "sustitutos", "recambio", "reemplazo", "repuesto", "completo", "completa", "nuevo", "nueva", "de",
    "device", "devices", "substitute", "spare",
}  # fmt: skip
_BETWEEN_MODELS = re.compile(r"[/,;]|\s(?:y|and)\s")


@dataclass(frozen=True)
class Supply:
    """The store's rows, laid out by product and part; and those that match none."""

    on_hand: Integers
    on_order: Integers
    row: Integers  # the first row of the file that each has any from, or zero
    unmatched: list[dict[str, Any]]
    notes: list[Note]


def supply_of(store: pl.DataFrame, catalogue: Catalogue, stock: Floats) -> Supply:
    """Match the rows. One that fits several models is shared among them by what each lacks of its `stock`."""
    rows = store.to_dicts()
    for row in rows:
        row["named"] = _models_in_the_name(row["name"], catalogue.names)
        row["column"] = _part_of(row, catalogue)
    # Beside "Pantalla Sirio" and "Pantalla Aurora", a "Pantalla Vega" is of a model that the fleet lacks.
    told_by_name = {row["column"] for row in rows if row["named"].any() and not row["model"]}
    for row in rows:
        row["fits"] = _products_of(row, catalogue.names, should_name_one=row["column"] in told_by_name)
    matched = [row for row in rows if row["column"] is not None and row["fits"].any()]
    unmatched = [row for row in rows if row["column"] is None or not row["fits"].any()]

    supply = {quantity: np.zeros(stock.shape, dtype=np.intp) for quantity in ("on_hand", "on_order")}
    first_row = np.zeros(stock.shape, dtype=np.intp)
    shared = []
    for row in sorted(matched, key=lambda row: row["fits"].sum()):
        column = row["column"]
        needed = stock[:, column] * row["fits"]
        first_row[row["fits"] & (first_row[:, column] == 0), column] = row["row"]
        if np.count_nonzero(needed) > 1:
            shared.append(row)
        for quantity, of_products in supply.items():
            lacking = np.maximum(needed - supply["on_hand"][:, column] - supply["on_order"][:, column], 0)
            short = min(row[quantity], int(lacking.sum()))
            of_products[:, column] += _dealt(short, lacking)
            of_products[:, column] += _dealt(row[quantity] - short, needed if needed.any() else row["fits"])
    return Supply(supply["on_hand"], supply["on_order"], first_row, unmatched, _notes(shared, unmatched, catalogue))


def _part_of(row: dict[str, Any], catalogue: Catalogue) -> int | None:
    parts = catalogue.usage.parts
    of_models = {word for name in catalogue.names for word in plain_words(name).split()}
    if row["part"] in parts:
        return parts.index(row["part"])
    if found := find_level(row["name"], parts):
        return parts.index(found)
    words = plain_words(row["name"]).split()
    starts_as_a_device = not _OF_A_WHOLE_DEVICE.isdisjoint(words[:1]) and words[0] != "repuesto" and not row["part"]
    is_a_device = set(words) <= _OF_A_WHOLE_DEVICE | of_models or (starts_as_a_device and row["named"].any())
    return parts.index(SUBSTITUTE) if is_a_device and SUBSTITUTE in parts else None


def _models_in_the_name(name: str, products: list[str]) -> Flags:
    """Find a model by its whole name, or by a word that is its alone: "Sirio" of "Tablet Sirio 10"."""
    words_of = {product: plain_words(product).split() for product in products}
    in_the_name = plain_words(name).split()
    found = []
    for product, words in words_of.items():
        of_others = {word for other in products if other != product for word in words_of[other]}
        # A number may as well be the part's size.
        its_alone = {word for word in words if len(word) > 2 and not word.isdigit()} - of_others - _OF_A_WHOLE_DEVICE
        is_whole = f" {' '.join(words)} " in f" {' '.join(in_the_name)} "
        if is_whole or not its_alone.isdisjoint(in_the_name):
            found.append(product)
    # "Sirio II" is not "Sirio" too.
    longest = [own for own in found if not any(set(words_of[own]) < set(words_of[other]) for other in found)]
    return np.isin(products, longest)


def _products_of(row: dict[str, Any], products: list[str], *, should_name_one: bool) -> Flags:
    every = np.ones(len(products), dtype=bool)
    said = plain_words(row["model"] or row["name"]).split()
    if products[0] == ALL or not _OF_ANY_MODEL.isdisjoint(said):
        return every
    if not row["model"]:
        if row["used_on"] and not row["named"].any():
            return np.isin(products, row["used_on"])
        is_of_another = should_name_one and len(said) > 1
        return row["named"] if row["named"].any() or is_of_another else every
    fits = ~every
    for written in [row["model"]] if find_level(row["model"], products) else _BETWEEN_MODELS.split(row["model"]):
        words = set(plain_words(written).split())
        holding_it = [name for name in products if words and words <= set(plain_words(name).split())]
        found = find_level(written, products) or (holding_it[0] if len(holding_it) == 1 else None)
        fits |= np.array([name == found for name in products])
    return fits


def _dealt(quantity: int, weights: Floats | Flags) -> Integers:
    """Deal whole units in proportion to the weights."""
    if not quantity:
        return np.zeros(len(weights), dtype=np.intp)
    return np.diff(np.rint(quantity * np.cumsum(weights) / np.sum(weights)), prepend=0).astype(np.intp)


def _told(row: dict[str, Any]) -> str:
    what = " ".join(filter(None, [row["name"], row["model"]]))
    return arranged('{cell}: "{what}"', cell=name_cell(row["file"], row["row"], None), what=what)


def _notes(shared: list[dict[str, Any]], unmatched: list[dict[str, Any]], catalogue: Catalogue) -> list[Note]:
    notes = []
    if shared:
        message = ngettext(
            "stock: {n} row fits several models, and is shared by what each needs. If it is of one, write that under "
            "Modelo:{lines}",
            "stock: {n} rows fit several models, and are shared by what each needs. If one is of a single model, write "
            "that under Modelo:{lines}",
            len(shared),
            lines=indented(map(_told, shared)),
        )
        notes.append(Note("shared_stock", message, {"n": len(shared)}, kind="mended"))
    if unmatched:
        lines = []
        for row in unmatched:
            if row["column"] is None:
                hint = _("No repair has taken such a part.")
            else:
                hint = did_you_mean(row["model"] or row["name"], catalogue.models.codes)
            lines.append(joined(". ", [_told(row), hint]))
        message = ngettext(
            "stock: {n} row matches no part and model of the repairs. It is listed, and not taken off the "
            "order:{lines}",
            "stock: {n} rows match no part and model of the repairs. They are listed, and not taken off the "
            "order:{lines}",
            len(unmatched),
            lines=indented(lines),
        )
        notes.append(Note("unmatched_stock", message, {"n": len(unmatched)}, kind="mended"))
    return notes
