"""Writes a synthetic fleet into a study folder, unless that holds real data."""

import json
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path
from typing import Any

import polars as pl

from tablets.config import CONFIG_FILE, load_config
from tablets.errors import UserError
from tablets.language import _, arranged, ngettext
from tablets.pipeline.fingerprints import files_in, hash_files
from tablets.pipeline.folders import Author, recover, replacing, write_new_file
from tablets.pipeline.job import Summary
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.manifest import MANIFEST, Manifest
from tablets.pipeline.runner import refuse_newer_format
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.stages import RAW_FOLDER, STAGES
from tablets.pipeline.tables import Fleet, has_table
from tablets.records.layout import SYNTHETIC_MARKER
from tablets.tools.simulate.fleet.model import SyntheticFleet
from tablets.tools.simulate.programme.field import survey_day
from tablets.tools.simulate.programme.model import Programme
from tablets.tools.simulate.programme.world import World

_HEADING = _(
    "The study of the SYNTHETIC fleet that `tablets simulate fleet` wrote. Delete this file before using real data."
)
_ON_THE_CONTRACT = _("An invented contract, to show which lots are past it.")
_ON_THE_PRICES = _("Invented prices, to show the costs.")
_ON_THE_PLANS = _("An invented offer, and two invented plans.")
_OF_THE_THESIS = """\
[study]
models = ["Tablet A"]
cohorts = [2014, 2015]
end = 2017-12-31
"""
_OF_A_PROGRAMME = """\
[study]
end = {end}

[tables.ventas]
covariates = ["Lote"]

[tables.ot]
covariates = ["Taller"]

# {on_the_contract}
[fit.alarms]
contract = {{ share = 0.5, days = 365 }}
"""
_PRICES = """\
[prices]
invented = true
currency = "USD"
device = 100
labour = 12
parts = { board = 38, module = 30, module_board = 68 }
"""
_OF_A_LAPTOP = ["device = 260", "parts = { board = 85, module = 55, module_board = 140 }"]
_OF_THE_PLANS = """
# {on_the_plans}
[[offers]]
name = "Oferta 1"
like = {like}
device = 135
warranty = {{ days = 730, causes = ["board"] }}

[plan]
years = 3

[plan.scenarios.mantener]
intake = {{ devices = {intake}, like = {like}, month = 4 }}
leave_after_years = 6

[plan.scenarios.renovar]
intake = {{ devices = {intake}, like = "Oferta 1", month = 4 }}
leave_after_years = 6
exchange_at_years = 3
"""
# Among so few, a single inspection may hold over a fifth of the fatal parts, which stops a run until it is classed.
_FEW_DEVICES = 50
_INSPECTIONS = '\n[values]\nnot_repair = ["Inspección"]\n'


@dataclass(frozen=True)
class _Simulated:
    tables: Iterator[tuple[str, pl.LazyFrame]]
    config: str
    summary: Summary
    truth: dict[str, Any] = field(default_factory=dict)  # for the marker


def write_fleet(folder: Path, devices: int, seed: int, listener: Listener, world: World | None = None) -> Summary:
    """Simulate a fleet and write its raw tables, and a config if there is none.

    Without a world, it is the fleet that follows the thesis.
    """
    raw = folder / RAW_FOLDER
    refuse_newer_format(folder)
    with locked(folder):
        recover(raw)
        ours = _refuse_real_data(folder)
        listener.step(_("lives"))
        simulated = _programme(world, devices, seed) if world else _thesis_fleet(devices, seed)
        _settle_config(folder, simulated.config, listener)
        summary = [*simulated.summary, (_("Seed"), str(seed))]
        with replacing(raw, lambda name, _: Author.TABLETS if name in ours else Author.USER) as target:
            for name, table in simulated.tables:
                listener.step(name)
                table.sink_csv(target / f"{name}.csv", datetime_format="%Y-%m-%d %H:%M:%S")
                summary.append(
                    (f"{name}.csv", ngettext("{n} row", "{n} rows", table.select(pl.len()).collect().item()))
                )
            marker = {"notice": "These files are synthetic.", "devices": devices, "seed": seed, **simulated.truth}
            marker["sha256"] = hash_files(target, files_in(target))
            (target / SYNTHETIC_MARKER).write_text(json.dumps(marker, indent=1) + "\n", encoding="utf-8")
    return summary


def _thesis_fleet(devices: int, seed: int) -> _Simulated:
    config = _config_of(_OF_THE_THESIS) + (_INSPECTIONS if devices < _FEW_DEVICES else "")
    return _Simulated(SyntheticFleet(devices, seed).raw_tables(), config, [(_("Devices in the study"), devices)])


def _programme(world: World, pupils: int, seed: int) -> _Simulated:
    programme = Programme(world, pupils, seed)
    summary: Summary = [(_("Pupils"), pupils), (_("Schools"), programme.schools.height)]
    if programme.bad_lot:
        summary.append((_("The bad lot"), programme.bad_lot))
    truth: dict[str, Any] = {"world": programme.world.model_dump(mode="json"), "bad_lot": programme.bad_lot}
    if isfinite(break_even := programme.true_break_even()):
        truth["break_even"] = round(break_even, 3)
        share = _("{break_even:.0%}, over three years, if every failure is met at once", break_even=break_even)
        summary.append((_("A first repair truly breaks even at"), share))
    summary += _true_answers(programme, truth)
    config = _config_of(_OF_A_PROGRAMME.format(end=world.end, on_the_contract=_ON_THE_CONTRACT))
    config += _prices_and_plans(programme, pupils)
    return _Simulated(programme.raw_tables(), config, summary, truth)


def _true_answers(programme: Programme, truth: dict[str, Any]) -> Summary:
    """Add the true working shares to `truth`, and word them and the measure's effect."""
    world = programme.world
    summary: Summary = []
    truth["working"] = {}
    for day in dict.fromkeys([survey_day(world), world.end] if world.survey.schools else [world.end]):
        if (held := programme.truly_working(day)).height:
            shares = {ALL: held.select(pl.mean("works")).item()}
            shares |= dict(held.group_by("context").agg(pl.mean("works")).sort("context").rows())
            truth["working"][str(day)] = {level: round(share, 4) for level, share in shares.items()}
            summary.append(
                (_("Pupils with a working device on {day}", day=day), arranged("{share:.1%}", share=shares[ALL]))
            )
    if programme.schools["has_the_measure"].any() and world.measure.day < world.end:
        effect = _("{ratio:.2f} times the failures of a module", ratio=world.measure.ratio)
        summary.append((world.measure.name, effect))
    return summary


def _prices_and_plans(programme: Programme, pupils: int) -> str:
    """Price each model that was delivered, the later ones higher, and plan for a cohort a year of the last tablet."""
    world = programme.world
    delivered = sorted(programme.histories.lives["model"].unique())
    lines = []
    for number in delivered:
        is_a_laptop = number == len(world.models)
        lines += ["", f"[prices.models.{json.dumps(world.hardware[number].name, ensure_ascii=False)}]"]
        lines += _OF_A_LAPTOP if is_a_laptop else [f"device = {100 + 20 * number}"]
    if tablets := [world.models[number].name for number in delivered if number < len(world.models)]:
        like = json.dumps(tablets[-1], ensure_ascii=False)
        lines.append(_OF_THE_PLANS.format(on_the_plans=_ON_THE_PLANS, like=like, intake=pupils // len(world.years)))
    return "\n".join(lines)


def _config_of(study: str) -> str:
    return f"# {_HEADING}\n{study}\n# {_ON_THE_PRICES}\n{_PRICES}"


def _settle_config(folder: Path, config: str, listener: Listener) -> None:
    """One that is there is never replaced, though it may have been written for another world."""
    path = folder / CONFIG_FILE
    if not path.exists():
        write_new_file(path, config)
        return
    wanted = tomllib.loads(config)["study"]
    try:
        study = load_config(folder).study
    except UserError:  # the next command that reads it says what is wrong
        return
    if study.end not in (None, wanted["end"]) or (study.cohorts and "cohorts" not in wanted):
        listener.warn(
            _(
                "{path} is kept, but its [study] would leave out part of this world, or run past its end, {end}. To "
                "get a config for this world, delete that file and simulate again.",
                path=path,
                end=wanted["end"],
            )
        )


def _refuse_real_data(folder: Path) -> set[str]:
    """The files in data/raw, all of which an earlier simulation wrote."""
    raw = folder / RAW_FOLDER
    remedy = _("Nothing was changed. Choose an empty folder with -C.")
    try:
        written = {SYNTHETIC_MARKER: None, **json.loads((raw / SYNTHETIC_MARKER).read_bytes())["sha256"]}
    except (OSError, ValueError, KeyError, TypeError):
        written = {}
    present = files_in(raw)
    for name in present:
        if name not in written or written[name] not in (None, *hash_files(raw, [name]).values()):
            raise UserError(
                _(
                    "{path} was not written by the simulation, or has been edited since. {remedy}",
                    path=raw / name,
                    remedy=remedy,
                )
            )
    results = [folder / stage.folder for stage in STAGES if (folder / stage.folder / MANIFEST).exists()]
    if results and not written and not any(map(_is_synthetic, results)):
        raise UserError(
            _(
                "{folder} holds the results of other data, which the simulation would replace. {remedy}",
                folder=results[0],
                remedy=remedy,
            )
        )
    return set(present)


def _is_synthetic(results: Path) -> bool:
    manifest = Manifest.read(results)
    return bool(
        manifest and has_table(results, "fleet") and not manifest.damage(results) and Fleet.read(results).synthetic
    )
