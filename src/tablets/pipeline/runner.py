"""Decides which stages are stale, and runs them."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from tablets.config import Config
from tablets.errors import UserError
from tablets.language import _, joined
from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.fingerprints import files_in, hash_code, hash_files, versions
from tablets.pipeline.folders import check_replaceable, recover, replacing
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.listener import Listener, Recorder
from tablets.pipeline.lock import locked
from tablets.pipeline.manifest import FORMAT_VERSION, MANIFEST, Manifest, authors_in
from tablets.pipeline.stages import RAW_FOLDER, STAGES, Stage

# From a stage's name to the listener for its work.
Listen = Callable[[str], AbstractContextManager[Listener]]


@dataclass(frozen=True)
class Request:
    """What the user asked to be run."""

    last: str  # the stage asked for
    forced: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    also: tuple[str, ...] = ()


@dataclass(frozen=True)
class State:
    """A stage's stored manifest, beside its present inputs, settings and code."""

    stage: Stage
    manifest: Manifest | None
    inputs: dict[str, str]  # empty when there is nothing to build from
    config: dict[str, Any]
    code: str
    damage: list[str]

    @property
    def usable(self) -> bool:
        """Tell whether the stored results are there and undamaged."""
        return self.manifest is not None and not self.damage

    @property
    def reasons(self) -> list[str]:
        """List why the stage should run. There are none when it is up to date."""
        if self.manifest is None:
            return self.damage or [_("it has not run")]
        # Another release has other keys and defaults, so its settings differ although the user changed none.
        is_of_this_release = self.code == self.manifest.code
        return [
            *self.damage,
            *(self.manifest.changed_inputs(self.inputs) if self.inputs else []),
            *(self.manifest.changed_config(self.config) if is_of_this_release else []),
            *([] if is_of_this_release else [_("tablets or one of its libraries changed")]),
            *([] if self.manifest.complete else [_("only some analyses have run")]),
        ]


@dataclass(frozen=True)
class Outcome:
    """What became of one stage in a run."""

    stage: Stage
    skipped: str = ""  # why it did not run
    summary: Summary = field(default_factory=list)
    seconds: float = 0.0


def refuse_newer_format(folder: Path) -> None:
    """Raise UserError if a later release wrote any stage of the folder."""
    for stage in STAGES:
        Manifest.read(folder / stage.folder)


def status(folder: Path, config: Config) -> list[tuple[str, str, str]]:
    """Return each stage's name, its state and the reason. Nothing is written."""
    rows = []
    for state, reasons, is_buildable in _survey(folder, config, STAGES):
        if state.manifest is None:
            condition = _("missing")
        elif reasons:
            condition = _("stale")
        else:
            condition = _("up to date")
        alone = [] if is_buildable else [_("nothing in {source} to build it from", source=state.stage.source)]
        rows.append((state.stage.name, condition, "; ".join([*reasons, *alone])))
    return rows


def why_stale(folder: Path, config: Config, stage: Stage) -> list[str]:
    """Return the reasons for which a run would rebuild that stage. Nothing is written."""
    *_earlier, (_state, reasons, is_buildable) = _survey(folder, config, STAGES[: STAGES.index(stage) + 1])
    return reasons if is_buildable else []


def has_current_lives(folder: Path, config: Config) -> bool:
    """Tell whether data/episodes is there, and nothing that it depends on has changed."""
    *_earlier, (_state, reasons, _is_buildable) = _survey(folder, config, STAGES[:3])
    return not reasons


def _survey(folder: Path, config: Config, stages: Sequence[Stage]) -> Iterator[tuple[State, list[str], bool]]:
    """Yield each stage's state, why it should run, and whether there is anything to build it from."""
    with explaining_disk_errors(folder):
        inputs = _raw_files(folder)
        waits_for = ""
        for stage in stages:
            state = _inspect(folder, stage, config, inputs)
            is_buildable = bool(inputs or waits_for)
            reasons = state.reasons or ([_("{stage} must run first", stage=waits_for)] if waits_for else [])
            yield state, reasons, is_buildable
            waits_for = waits_for or (stage.name if reasons and is_buildable else "")
            inputs = state.manifest.outputs if state.manifest and state.usable else {}


def build(folder: Path, config: Config, request: Request, listen: Listen) -> Iterator[Outcome]:
    """Bring the stages up to the one asked for up to date, yielding each outcome as it comes."""
    stages = STAGES[: [stage.name for stage in STAGES].index(request.last) + 1]
    if not (folder / "data").is_dir():
        raise _nothing_to_read(folder, [])
    refuse_newer_format(folder)
    with locked(folder), explaining_disk_errors(folder):
        for stage in STAGES:
            recover(folder / stage.folder)
        _migrate(folder, listen)
        inputs = _raw_files(folder)
        damaged: list[str] = []
        has_started = False
        for position, stage in enumerate(stages):
            state = _inspect(folder, stage, config, inputs)
            is_last = stage.name == request.last
            manifest = state.manifest if state.usable else None
            if not inputs:
                damaged += [f"{folder / stage.folder}: {reason}." for reason in state.damage]
                if is_last:
                    raise _nothing_to_read(folder, damaged)
                if manifest:
                    _repeat_warnings(stage, manifest, listen)
                    yield Outcome(stage, _used_as_it_is(state))
            elif state.reasons or stage.name in request.forced or (is_last and (request.only or request.also)):
                if not has_started:
                    for pending in stages[position:]:
                        check_replaceable(folder / pending.folder)
                    has_started = True
                started = time.perf_counter()
                stage_request = request if is_last else Request(stage.name)
                with listen(stage.name) as listener:
                    manifest, summary = _run(folder, state, config, stage_request, listener)
                yield Outcome(stage, summary=summary, seconds=time.perf_counter() - started)
            else:
                assert manifest is not None
                _repeat_warnings(stage, manifest, listen)
                yield Outcome(stage, _("up to date, skipped"))
            inputs = manifest.outputs if manifest else {}


def bring_to_this_format(folder: Path, listen: Listen) -> None:
    """Migrate what an earlier release stored. Whatever reads stored tables without `build` calls this first."""
    if _has_an_earlier_format(folder):
        with locked(folder), explaining_disk_errors(folder):
            _migrate(folder, listen)


def _has_an_earlier_format(folder: Path) -> bool:
    manifests = (Manifest.read(folder / stage.folder) for stage in STAGES[:-1])
    return any(manifest and manifest.format_version < FORMAT_VERSION for manifest in manifests)


def _migrate(folder: Path, listen: Listen) -> None:
    if _has_an_earlier_format(folder):
        from tablets.migration import migrate  # only here, as it loads every analysis

        with listen(STAGES[0].name) as listener:
            migrate(folder, listener)


def _used_as_it_is(state: State) -> str:
    source = state.stage.source
    if state.reasons:
        return _(
            "used as it is, although {reason}: nothing in {source} to build it from",
            reason=state.reasons[0],
            source=source,
        )
    return _("used as it is: nothing in {source} to build it from", source=source)


def _repeat_warnings(stage: Stage, manifest: Manifest, listen: Listen) -> None:
    if manifest.warnings:
        with listen(stage.name) as listener:
            for message in manifest.warnings:
                listener.warn(message)


def _raw_files(folder: Path) -> dict[str, str]:
    return hash_files(folder / RAW_FOLDER, files_in(folder / RAW_FOLDER))


def _nothing_to_read(folder: Path, damaged: list[str]) -> UserError:
    remedy = _(
        "{folder} has no files to build from. Put your exports there and run `tablets init`, choose another study "
        "folder with -C, or try `tablets demo`.",
        folder=folder / RAW_FOLDER,
    )
    return UserError(joined("\n", [*damaged, remedy]))


def _inspect(folder: Path, stage: Stage, config: Config, inputs: dict[str, str]) -> State:
    stage_folder = folder / stage.folder
    manifest = Manifest.read(stage_folder)
    if manifest:
        damage = manifest.damage(stage_folder)
    elif (stage_folder / MANIFEST).exists():
        damage = [_("{manifest} is damaged", manifest=MANIFEST)]
    else:
        damage = []
    settings = config.model_dump(mode="json", include=set(stage.sections))
    for section in {"values", "parts"} & set(stage.sections):
        # A word counts for more when the user writes it, even if it is also a default.
        settings[section] = getattr(config, section).model_dump(mode="json", exclude_unset=True)
    if "causes" in settings:
        # As a list, since their order decides between two causes of one day.
        settings["causes"] = [list(cause) for cause in config.causes.items()]
    if "fit" in settings and config.fit.models:
        # Likewise: their order decides the main model, and the order of the tables.
        settings["fit"]["models"] = [list(model) for model in settings["fit"]["models"].items()]
    return State(stage, manifest, inputs, settings, hash_code(stage), damage)


@dataclass(frozen=True)
class _Plan:
    """What one run of a stage is to do."""

    manifest: Manifest  # as it will be written, but for its outputs and warnings
    only: tuple[str, ...] = ()  # the analyses to run alone; none for the whole stage
    also: tuple[str, ...] = ()  # those to run although they are off by default
    reused: Manifest | None = None  # of the earlier results, if some may be kept
    changed: frozenset[str] | None = None  # as in `Job`


def _plan(state: State, request: Request, listener: Listener) -> _Plan:
    stage = state.stage
    old = state.manifest
    fresh = Manifest(state.inputs, state.config, state.code, outputs={})
    is_forced = stage.name in request.forced
    is_reusable = old is not None and old.code == state.code and (state.usable or stage.keeps_edits)
    whole_stage = _Plan(fresh, also=request.also, reused=old if is_reusable and not is_forced else None)

    if old and whole_stage.reused and old.complete and old.inputs == state.inputs:
        whole_stage = replace(whole_stage, changed=old.changed_settings(state.config))

    asked = (*request.only, *request.also)
    adds_to_current_results = bool(request.also) and not state.reasons and not is_forced
    if not (request.only or adds_to_current_results):
        return whole_stage
    if old is None:
        return _Plan(replace(fresh, complete=False), only=asked, also=request.also)
    if is_reusable and old.inputs == state.inputs:
        # The analyses that are kept still answer to the settings that they were fitted with.
        # If the settings have changed, the results are now of neither the old ones nor the new.
        kept = replace(fresh, config=old.config, complete=old.complete and old.config == state.config)
        return _Plan(kept, only=asked, also=request.also, reused=old)
    listener.warn(_("The other analyses cannot be kept ({reason}), so they run too.", reason=state.reasons[0]))
    return replace(whole_stage, also=asked)


def _run(folder: Path, state: State, config: Config, request: Request, listener: Listener) -> tuple[Manifest, Summary]:
    stage = state.stage
    stage_folder = folder / stage.folder
    if state.damage and not stage.keeps_edits:
        listener.warn(_("{folder} is being rebuilt: {damage}.", folder=stage_folder, damage="; ".join(state.damage)))
    plan = _plan(state, request, listener)

    recorder = Recorder(listener)
    with replacing(stage_folder, authors_in(stage_folder, keep_edits=stage.keeps_edits), listener) as target:
        job = Job(
            source=folder / stage.source,
            target=target,
            config=config,
            listener=recorder,
            previous=stage_folder if plan.reused else None,
            intact=_intact(plan.reused, state, stage_folder),
            only=plan.only,
            also=plan.also,
            changed=plan.changed,
            inputs=state.inputs,
        )
        summary = import_module(f"tablets.{stage.name}.stage").run(job)
        if stage != STAGES[-1]:
            _complete_quality_tables(job, state)
        warnings = recorder.warnings if stage.judges_records else []
        manifest = replace(plan.manifest, outputs=hash_files(target, files_in(target)), warnings=warnings)
        manifest.write(target)
    return manifest, summary


def _intact(reused: Manifest | None, state: State, stage_folder: Path) -> frozenset[str]:
    """The earlier files that may be kept. Where none is damaged, they need not be read again to tell."""
    if reused is None:
        return frozenset()
    return reused.intact(stage_folder) if state.damage else frozenset(reused.outputs)


def _complete_quality_tables(job: Job, state: State) -> None:
    """Add the stage's provenance, and pass on the quality tables to which it added nothing."""
    from tablets.pipeline.schema.quality import PROVENANCE, QUALITY_TABLES
    from tablets.pipeline.tables import append_quality, has_table, pass_on_quality

    name = state.stage.name
    settings = job.config.model_dump(mode="json", include=set(state.stage.sections), exclude_defaults=True)
    rows = [(name, "config", key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items()]
    rows += [(name, "version", library, version) for library, version in versions(state.stage).items()]
    append_quality(job, PROVENANCE, rows)
    for table in QUALITY_TABLES:
        if not has_table(job.target, table.name):
            pass_on_quality(job, table)
