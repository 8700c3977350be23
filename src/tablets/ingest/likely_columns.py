"""The unused columns that look, by their heading or their values, like something that the study needs."""

import re
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

import polars as pl

from tablets.config import Config
from tablets.errors import UserError
from tablets.ingest.cells import as_text, commonest
from tablets.ingest.dates import read_dates
from tablets.ingest.selection import FILTER
from tablets.ingest.sheet import Sheet
from tablets.language import _, ngettext
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.records.event_codes import says_found_failed
from tablets.records.headings import UNIT_OF_WORD, heading_key, is_headed, mentions
from tablets.records.layout import COVARIATE, Column
from tablets.records.part_lists import PartLists
from tablets.records.spelling import plain_words
from tablets.records.synonyms import HINTS, LIFE_SYNONYMS, SYNONYMS

_DATES = ("end", "since", "until", "closed", "status_changed", "cover_end")
# Without one of these some comparison is absent, but every life and every count is the same.
_ONLY_DESCRIPTIVE = ("model", "order", "sex", "school", "grade", "department", "zone", "context", "cause")
# How alike a misspelt heading is to the right one, by difflib's ratio.
_ALIKE = 0.85
_MOST_VALUES_EXAMINED = 300
_LEAST_DEVICES = 5  # with fewer values, a "unit" is more likely a kind of thing


def note_likely_columns(
    sheet: Sheet, places: Mapping[Column, int], absent: Mapping[str, str], setting: str, config: Config
) -> list[Note]:
    """Note the unused columns that look like something that the study needs.

    `absent` gives the key in the config of each column that the table lacks, by its stored name.
    """
    synonyms = LIFE_SYNONYMS
    if setting.startswith("[tables"):
        synonyms = SYNONYMS
        setting = f"{setting.removesuffix(']')}.columns]"
    ours = [index for column, index in places.items() if not column.name.startswith((COVARIATE, FILTER))]
    used = {heading_key(sheet.headings[index]).removesuffix("1"): sheet.headings[index] for index in ours}
    parts = next((sheet.column(index) for column, index in places.items() if column.name == "part"), None)
    notes = []
    for index, heading in enumerate(sheet.headings):
        cells = sheet.column(index)
        if index in places.values() or not _has_data(cells):
            continue
        names = [
            name
            for name, key in absent.items()
            if key and _looks_like(heading, cells, name, (key, *synonyms.get(name, ())))
        ]
        twin = used.get(re.sub(r"[2-9]$", "", heading_key(heading))) if heading[-1:].isdigit() else None
        further_failures = 0 if parts is None else _further_fatal_parts(cells, parts, config)
        if twin:
            finding = _(
                '"{heading}" looks like a second "{twin}". If it is, give it rows of its own.',
                heading=heading,
                twin=twin,
            )
            matters = parts is not None and twin == sheet.headings[int(parts.name)]
        elif setting == "[tables.ventas.columns]" and counts_devices(heading, as_text(cells), surely=True):
            finding = _('"{heading}" looks like a number of devices, but each row counts as one.', heading=heading)
            matters = True
        elif "found_failed" in absent and (earlier := [text for text in commonest(cells) if says_found_failed(text)]):
            finding = _(
                '"{heading}" holds "{text}". If such a device failed at some earlier time, write left-censored as its '
                "event.",
                heading=heading,
                text=earlier[0],
            )
            matters = True
        elif names:
            told = {"heading": heading, "key": absent[names[0]], "setting": setting}
            finding = _('"{heading}" looks like {key}. If it is, write {key} = "{heading}" in {setting}.', **told)
            matters = names[0] not in _ONLY_DESCRIPTIVE or setting == "[tables.stock.columns]"
        elif further_failures:
            finding = ngettext(
                '"{heading}" names a fatal part in {n} row whose Repuesto has none. If those parts were used, add '
                "them to Repuesto.",
                '"{heading}" names a fatal part in {n} rows whose Repuesto has none. If those parts were used, '
                "add them to Repuesto.",
                further_failures,
                heading=heading,
            )
            matters = is_too_many(further_failures, len(cells), config.quality.max_unreadable)
        else:
            continue
        message = _("{label}: a column is not read:\n  {finding}", label=sheet.label, finding=finding)
        note = Note("likely_columns", message, {"n": 1}, sheet.label, "stop", confirmation=f"unused {heading}")
        notes.append(stop_if(matters, note))
    return notes


def refuse_lookalikes(
    sheet: Sheet, places: Mapping[Column, int], expected: Sequence[Column], setting: str, config: Config
) -> None:
    """Stop if an unused column looks like one that is expected and absent.

    `expected` are the absent columns without which every life is built otherwise.
    """
    for column in expected:
        for index, heading in enumerate(sheet.headings):
            cells = sheet.column(index)
            if index in places.values() or not _has_data(cells):
                continue
            is_misspelt = SequenceMatcher(None, heading_key(heading), heading_key(column.heading)).ratio() > _ALIKE
            is_named_alike = _looks_like(heading, cells, column.name, (column.heading, *SYNONYMS[column.name]))
            fatal = _further_fatal_parts(cells, cells.clear(len(cells)), config) if column.name == "part" else 0
            names_parts = fatal > config.quality.max_unreadable * len(cells)
            if is_misspelt or is_named_alike or names_parts:
                raise UserError(
                    _(
                        '{label}: there is no column "{wanted}". Did you mean "{found}"? If so, write {wanted} = '
                        '"{found}" under `columns` in {setting}; if there is no such column, write {wanted} = [] '
                        "there.",
                        label=sheet.label,
                        wanted=column.heading,
                        found=heading,
                        setting=setting,
                    )
                )


def _looks_like(heading: str, cells: pl.Series, name: str, headings: Sequence[str]) -> bool:
    if name == "id":
        return is_headed(heading, headings) and _LEAST_DEVICES <= cells.drop_nulls().n_unique() < cells.count()
    if name == "unit_column":
        return all(plain_words(text) in UNIT_OF_WORD for text in _some(cells))
    if name == "count":
        return counts_devices(heading, as_text(cells))
    is_of_a_warranty = name.startswith("cover") and mentions(heading, ("warranty", "garantia"))
    is_of_a_warranty &= not mentions(heading, HINTS["a start"])
    if not (is_headed(heading, headings) or mentions(heading, headings) or is_of_a_warranty):
        return False
    if name in ("type", "status") and len(_some(cells)) == 1 and not is_headed(heading, headings):
        return False
    if name in ("type", "order"):  # and not the kind of device, or a number that is only called like an order's
        return is_headed(heading, headings) or not (name == "order" or mentions(heading, HINTS["a device"]))
    if name == "cover_length":
        return all(re.fullmatch(r"[1-9]\d* ?\w*", text) for text in _some(cells)) and _some(cells).to_list() != ["1"]
    if name == "entry":
        return not as_text(cells).str.contains(r"\d[-/:]\d|\p{L}{3}").any()
    return name not in _DATES or _has_dates(cells)


def counts_devices(heading: str, cells: pl.Series, *, surely: bool = False) -> bool:
    """Say whether the column is headed as a count, and has whole numbers that neither number the rows nor are all 1.

    It surely is one unless it may count something else, as "Repair count" does, or be a weight in kilos.
    """
    is_told = heading == "#" or is_headed(heading, LIFE_SYNONYMS["count"])
    is_told |= mentions(heading, (*HINTS["how many"], *HINTS["a number"])) and mentions(heading, HINTS["devices"])
    if not is_told and (surely or not mentions(heading, HINTS["how many"])):
        return False
    numbers = cells.str.replace(r"[.,]0$", "").str.replace_all(r"[\s.,](\d{3})", "$1").cast(pl.Int64, strict=False)
    numbers = numbers.drop_nulls()
    numbers_the_rows = len(numbers) > 2 and (numbers.diff() == 1).all()
    if surely and is_headed(heading, ("weight", "wt", "peso", "total")) and (numbers > 2).all():
        return False
    return len(numbers) > cells.count() / 2 and not numbers_the_rows and bool((numbers != 1).any())


def _some(cells: pl.Series) -> pl.Series:
    return as_text(cells).drop_nulls().unique(maintain_order=True).head(_MOST_VALUES_EXAMINED)


def _has_data(cells: pl.Series) -> bool:
    if cells.dtype == pl.String:
        return bool((cells.str.strip_chars() != "").any())
    return not cells.dtype.is_nested() and cells.dtype != pl.Binary and cells.count() > 0


def _has_dates(cells: pl.Series) -> bool:
    return any(read_dates(_some(cells), order).values.count() for order in ("dmy", "mdy"))


def _further_fatal_parts(cells: pl.Series, parts: pl.Series, config: Config) -> int:
    """Among the commonest values of a column: the rows in which it names a fatal part, and `parts` does not."""
    if cells.dtype != pl.String:
        return 0
    lists = PartLists(config)
    fatal = [text for text in commonest(cells) if lists.is_fatal(text)]
    beside = as_text(parts).filter(cells.is_in(fatal)).fill_null("").alias("text").value_counts()
    return sum(rows for text, rows in beside.rows() if not lists.is_fatal(text))
