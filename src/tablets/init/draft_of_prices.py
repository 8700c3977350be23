"""The block of the prices, with a key for each model and part that the files have. It is left for the user to fill."""

from collections import Counter
from itertools import chain

import polars as pl

from tablets.config import Config
from tablets.config.study import MINOR
from tablets.ingest.cells import commonest
from tablets.init.draft import MOST_VALUES_LISTED, Draft, quoted
from tablets.init.lives import Lives
from tablets.init.matching import Match
from tablets.language import _
from tablets.pipeline.schema.columns import ALL
from tablets.records.layout import DELIVERIES, ORDERS
from tablets.records.part_lists import PartLists
from tablets.records.profiles import Profile
from tablets.records.spelling import level_key
from tablets.records.vocabulary import MISSING, UNKNOWN_PART

_MOST_CAUSES = 11  # of ready-made lives; rarer ones are pooled
_TO_FILL = '"?"'


def draft_prices(draft: Draft, parts_of_models: dict[str, list[str]], *, has_substitutes: bool) -> None:
    """Write the blocks as comments. The devices without a model are under ""."""
    draft.lines.append("")
    draft.remark(_('For costs, turn on the lines below, and put a price in place of each "?" or delete its line.'))
    draft.lines += ["# [prices]", '# currency = "USD"']
    draft.remark(_("added to each repair"), beside="labour = 0")
    draft.remark(_("a year, as in 0.05"), beside="discount = 0.0")
    draft.remark(_("of service, over which the models are compared"), beside="years = 4")
    models = [model for model in parts_of_models if model][:MOST_VALUES_LISTED]
    for model in models if len(models) > 1 else [""]:
        parts = parts_of_models[model] if model else dict.fromkeys(chain(*parts_of_models.values()))
        if model:
            draft.lines += ["#", f"# [prices.models.{quoted(model)}]"]
        draft.lines += [f"# device = {_TO_FILL}", *(f"# parts.{quoted(part)} = {_TO_FILL}" for part in parts)]
        draft.remark(_("0 for none"), beside=f"warranty.days = {_TO_FILL}")
        causes = [*parts, "substitution"] if has_substitutes else list(parts)
        draft.remark(_("keep those that it covers"), beside=f"warranty.causes = {quoted(causes)}")


def parts_of_models_in_tables(matches: list[Match]) -> dict[str, list[str]]:
    """List each model's parts, the commonest first, by words that name them however the config classes them."""
    devices = _cells(matches, DELIVERIES.key, "model").unique("serial", keep="last", maintain_order=True)
    orders = _cells(matches, ORDERS.key, "part").join(devices, on="serial", how="left").fill_null("")
    spelling: dict[str, str] = {}
    for model, _rows in sorted(devices["model"].value_counts().rows(), key=lambda count: (-count[1], count[0])):
        spelling.setdefault(level_key(model), model)

    config = Config()
    lists = PartLists(config)
    counts: dict[str, Counter[str]] = {model: Counter() for model in spelling.values()}
    for model, cell, rows in orders.group_by("model", "part").len().sort("model", "part").rows():
        for (name, part_class), (word, _class) in zip(lists.parts(cell), lists.words(cell), strict=True):
            if part_class not in (MISSING, UNKNOWN_PART, MINOR):
                word = getattr(config.parts, part_class)[0]
            if part_class != MISSING:
                counts.setdefault(spelling.get(level_key(model), ""), Counter())[
                    name if part_class == UNKNOWN_PART else word
                ] += rows
    return {model: [part for part, _rows in own.most_common(MOST_VALUES_LISTED)] for model, own in counts.items()}


def causes_of_models(blocks: list[Lives]) -> dict[str, list[str]]:
    """List the models of ready-made lives, each with the commonest causes of all."""
    causes: Counter[str] = Counter()
    models: Counter[str] = Counter()
    for lives in blocks:
        if "cause" in lives.found:
            causes.update(commonest(lives.found["cause"].cells))
        for column in lives.unused:
            if column.heading.lower() in Profile().model:
                models.update(commonest(column.cells))
    parts = [cause for cause, _rows in causes.most_common(_MOST_CAUSES)] or [ALL]
    return {model: parts for model, _rows in models.most_common() or [("", 0)]}


def _cells(matches: list[Match], key: str, column: str) -> pl.DataFrame:
    tables = [pl.DataFrame(schema={"serial": pl.String, column: pl.String})]
    for match in matches:
        if match.table.key == key and {"serial", column} <= match.found.keys():
            tables.append(pl.DataFrame({name: match.found[name].cells for name in ("serial", column)}))
    return pl.concat(tables).select(pl.all().str.strip_chars().fill_null(""))
