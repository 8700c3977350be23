"""One device from its raw rows to its lives. It reads what the stages stored, and runs none."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl

from tablets.curate.identifiers import bare
from tablets.errors import UserError, name_cell
from tablets.language import _, language, number, translated
from tablets.pipeline.schema.records import EPISODES, EXCLUDED, FLEET_SPELLS, REJECTED
from tablets.pipeline.stages import CURATED_FOLDER, EPISODES_FOLDER, INGESTED_FOLDER
from tablets.pipeline.tables import Fleet, has_table, scan_table
from tablets.records.layout import CONTACTS_TABLE, COVARIATE, DELIVERIES, ORDERS, SURVEY_TABLE
from tablets.report.note_phrases import FUNNEL_STEPS
from tablets.report.vocabulary import OF_REPAIRS, TIME_UNITS

Row = dict[str, Any]

_TABLES = (DELIVERIES, ORDERS, CONTACTS_TABLE, SURVEY_TABLE)
_HEADINGS = {table.name: {column.name: column.heading for column in table.columns} for table in _TABLES}
_KEYS = {table.name: "serial" for table in _TABLES} | {"lifetimes": "id"}
_LAST_LETTERS = 6  # by which the rows are first sifted, since to strip every serial would take seconds


@dataclass(frozen=True)
class Trace:
    """What the terminal shows of a device."""

    serial: str
    rows: list[tuple[str, str, str]]  # each one's place, its cells, and what was done with it
    lives: list[tuple[str, ...]]
    remarks: list[str]


def trace(folder: Path, asked: str) -> Trace:
    """Find a device by any spelling of its serial. Raise UserError if no row has it."""
    ingested, curated, episodes = folder / INGESTED_FOLDER, folder / CURATED_FOLDER, folder / EPISODES_FOLDER
    if not has_table(episodes, EPISODES.name):
        raise UserError(
            _("{folder} has no lives yet. Run `tablets run` first, or choose the study with -C.", folder=folder)
        )
    raw = {name: _rows_like(ingested, name, key, asked.strip()) for name, key in _KEYS.items()}
    spellings = list(dict.fromkeys(row[_KEYS[name]] for name, rows in raw.items() for row in rows))
    if not spellings:
        raise UserError(_('No row of the last run has the serial "{serial}".', serial=asked))

    stored = {table.name: _rows_of(episodes, table.name, spellings) for table in (EPISODES, FLEET_SPELLS, EXCLUDED)}
    devices = list(dict.fromkeys(row["serial"] for rows in stored.values() for row in rows))
    if len(devices) > 1 and asked.strip() not in devices:
        raise UserError(
            _(
                '"{serial}" could be any of these devices: {serials}. Give one.',
                serial=asked,
                serials=", ".join(devices),
            )
        )
    serial = asked.strip() if len(devices) > 1 else [*devices, *spellings][0]
    lives, spells, excluded = ([row for row in rows if row["serial"] == serial] for rows in stored.values())
    device = _Device(curated, serial, lives, spells)
    rows = [
        (name_cell(row["file"], row["row"], None), _cells(name, row), device.fate(name, row))
        for name, own in raw.items()
        for row in own
        if row[_KEYS[name]] == serial or row[_KEYS[name]] not in devices
    ]
    kind = Fleet.read(episodes)
    remarks = [_left_out(row) for row in excluded]
    remarks += [_("The records of the last run end on {day}.", day=kind.end.date())] if kind.end else []
    remarks += [_("Synthetic data")] if kind.synthetic else []
    return Trace(serial, rows, [_life(life, kind.unit) for life in lives], remarks)


def _rows_like(folder: Path, name: str, key: str, asked: str) -> list[Row]:
    if not has_table(folder, name) or key not in scan_table(folder, name).collect_schema():
        return []
    stripped = pl.select(bare(pl.lit(asked))).item()
    ending = r"[\W_]*".join(map(re.escape, stripped[-_LAST_LETTERS:]))
    near = scan_table(folder, name).filter(pl.col(key).str.contains(f"(?i){ending}")).collect()
    return near.filter(bare(pl.col(key)) == stripped).to_dicts()


def _rows_of(folder: Path, name: str, serials: list[str]) -> list[Row]:
    if not has_table(folder, name):
        return []
    return scan_table(folder, name).filter(pl.col("serial").is_in(serials)).collect().to_dicts()


def _cells(table: str, row: Row) -> str:
    headings = _HEADINGS.get(table, {})
    return "; ".join(
        f"{headings.get(name, name.removeprefix(COVARIATE))}: {value.date() if isinstance(value, datetime) else value}"
        for name, value in row.items()
        if value is not None and name not in ("file", "row", "block")
    )


def _in_words(phrase: str) -> str:
    """Put one of the report's phrases in the terminal's language."""
    return translated(phrase, language())


def _why(reason: str) -> str:
    return _in_words(FUNNEL_STEPS[reason]).removeprefix("− ") if reason in FUNNEL_STEPS else reason


class _Device:
    """What the stages made of one device's rows."""

    def __init__(self, curated: Path, serial: str, lives: list[Row], spells: list[Row]) -> None:
        self._curated = curated
        self._is_in_the_fleet = bool(spells)
        self._failures = {life["end"].date(): life for life in lives if life["event"] and life["end"]}
        self._repairs = {spell["end"].date(): spell for spell in spells if spell["event"] and spell["end"]}
        self._orders = {(row["file"], row["row"]): row for row in _rows_of(curated, ORDERS.name, [serial])}

    def fate(self, table: str, row: Row) -> str:
        """Say why a row was set aside, or what it counts as."""
        rejected = scan_table(self._curated, REJECTED.name).filter(file=row["file"], row=row["row"]).collect()
        for reason, column, value in rejected.select("reason", "column", "value").head(1).rows():
            cell = f" ({column}: {value})" if column and value else ""
            return _("Set aside: {reason}", reason=_why(reason)) + cell
        if table == DELIVERIES.name:
            return _("A holding begins")
        if order := self._orders.get((row["file"], row["row"])):
            return self._of_an_order(order["opened"].date(), is_fatal=bool(order["fatal"]))
        return _("Used")

    def _of_an_order(self, day: date, *, is_fatal: bool) -> str:
        if life := self._failures.get(day):
            if is_fatal:
                return _("A failure{cause}, which ends life {life}", cause=_cause(life), life=life["life"])
            return _("Part of the repair that ends life {life}", life=life["life"])
        if repair := self._repairs.get(day):
            if is_fatal:
                return _("A repair of the fleet{cause}, in a life that the study leaves out", cause=_cause(repair))
            return _("A repair of the fleet{cause}, which ends no life", cause=_cause(repair))
        if self._is_in_the_fleet:
            return _("Workshop work, while nobody held the device")
        return _("Not counted, since the device is left out")


def _cause(life: Row) -> str:
    if not (cause := life["cause"]):
        return ""
    return f" ({_in_words(OF_REPAIRS.causes[cause]).lower() if cause in OF_REPAIRS.causes else cause})"


def _life(life: Row, unit: str) -> tuple[str, ...]:
    start, end = (str(life[name].date()) if life[name] else "" for name in ("start", "end"))
    duration = (
        ""
        if life["duration"] is None
        else f"{number(life['duration'], 1)} {_in_words(TIME_UNITS[unit]) if unit in TIME_UNITS else unit}"
    )
    outcome = _("failed{cause}", cause=_cause(life)) if life["event"] else _("censored: no failure up to its end")
    return str(life["life"]), start, end, duration, outcome


def _left_out(excluded: Row) -> str:
    if excluded["life"] is None:
        return _("The study leaves the device out: {reason}.", reason=_why(excluded["reason"]))
    return _("The study leaves life {life} out: {reason}.", life=excluded["life"], reason=_why(excluded["reason"]))
