"""Brings a study that was stored in format 1 to format 2. No other module knows of format 1.

A table gains the columns that it lacks, and keeps every column and value that it has. A stage whose source is still
there is then rebuilt by the next run, as after any upgrade. The files as they were stay in data/format_1.
"""

import json
import shutil
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import polars as pl

from tablets.analyses import declared_tables
from tablets.analyses.after_repair import AFTER_REPAIR, AFTER_REPAIR_MODEL, AFTER_REPAIR_SUMMARY
from tablets.analyses.comparison.tables import COMPARISON
from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.cox.tables import COX_MODELS, COX_TERMS, RESIDUAL_BINS, RESIDUAL_POINTS
from tablets.analyses.curves.tables import RANK_GROUPS, RANK_TESTS
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.frailty import FRAILTY
from tablets.analyses.repair.tables import BREAK_EVEN
from tablets.config.study import FATAL_PARTS
from tablets.fit.findings import findings_of
from tablets.language import _
from tablets.pipeline.fingerprints import files_in, hash_files
from tablets.pipeline.folders import Author, replacing
from tablets.pipeline.listener import Listener
from tablets.pipeline.manifest import FORMAT_VERSION, MANIFEST, Manifest, authors_in
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import NOTES
from tablets.pipeline.schema.records import EPISODES, FLEET, FLEET_SPELLS, TABLES_OF_ANALYSES
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.stages import STAGES
from tablets.pipeline.stored_messages import message_from_json
from tablets.pipeline.tables import (
    Fleet,
    has_table,
    note_as_row,
    table_path,
    write_declared,
    write_lives_as_text,
    write_table,
)
from tablets.records.profiles import SERVICING
from tablets.records.succession import substitute_flags
from tablets.study.findings import StoredTables

_ORIGINALS = "data/format_1"
# With fewer clusters the plain sandwich is too optimistic.
_LEAST_CLUSTERS = 30

# The report no longer words these notes. Most of their problems are now mended, or stop a run.
_RETIRED_NOTES = (
    "never_substituted", "late_end", "conflicting_ids", "likely_data_not_read", "doubtful_codes", "no_repair_closes",
    "orders_stop_early", "months_without_orders", "substitutes_disagree", "merges_unknown",
)  # fmt: skip

_Read = Callable[[TableSpec], pl.DataFrame]


def migrate(folder: Path, listener: Listener) -> None:
    """Migrate each stage of a study folder that is in format 1 and undamaged. The caller holds the lock."""
    for stage in STAGES[:-1]:  # the report is only ever written anew
        stage_folder = folder / stage.folder
        manifest = Manifest.read(stage_folder)
        if manifest is None or manifest.format_version != 1 or manifest.damage(stage_folder):
            continue
        # Numbered, since an earlier release may have been run on the folder again.
        copies = (folder / _ORIGINALS / f"{stage_folder.name}{number or ''}" for number in count())
        original = next(copy for copy in copies if not copy.exists())
        with replacing(original, lambda name, fresh: Author.USER) as copy:
            shutil.copytree(stage_folder, copy, copy_function=shutil.copyfile, dirs_exist_ok=True)

        with replacing(stage_folder, authors_in(stage_folder, keep_edits=False)) as target:
            for name in manifest.outputs:
                shutil.copyfile(stage_folder / name, target / name)
            _complete_stage(stage.name, target)
            stored = json.loads((stage_folder / MANIFEST).read_bytes())
            warnings = [message_from_json(parts) for parts in stored.get("warning_parts", manifest.warnings)]
            outputs = hash_files(target, files_in(target))
            replace(manifest, outputs=outputs, warnings=warnings, format_version=FORMAT_VERSION).write(target)
        message = _(
            "{folder} is now in format {version}. Its files as they were are kept in {original}.",
            folder=stage_folder,
            version=FORMAT_VERSION,
            original=original,
        )
        listener.warn(message)


def _complete_stage(stage: str, folder: Path) -> None:
    if stage == "curate":
        _complete_curated(folder)
    if stage in ("episodes", "fit"):
        _complete_fleet(folder)
    if stage == "episodes":
        _add_columns(folder, EPISODES.name, entry=pl.lit(0.0), holder=pl.lit(None, pl.Int64))
    if stage == "episodes" and Fleet.read(folder).source == "tables":
        _add_columns(folder, EPISODES.name, is_substitute=pl.lit(substitute_flags(_read(folder, EPISODES.name))))
    if stage == "episodes":
        write_lives_as_text(folder, _read(folder, EPISODES.name))
    for table in declared_tables():
        if table.folder == "fit" and has_table(folder, table.name):
            _complete_table(folder, table)
    _recode_retired_notes(folder)
    if stage == "episodes" and Fleet.read(folder).source == "tables" and not has_table(folder, FLEET_SPELLS.name):
        message = _(
            "These lives were stored by an earlier version, without the whole fleet. The forecast, stock and rates "
            "count only the study's devices and fatal parts. Put the raw files back and run again."
        )
        _add_note(folder, "episodes", Note("migrated_lives", message, kind="warning"))
    if stage == "fit":
        _complete_results(folder)


def _read(folder: Path, name: str) -> pl.DataFrame:
    # From its bytes: polars maps a file that it opens, and Windows lets nobody overwrite a mapped file.
    return pl.read_parquet(table_path(folder, name).read_bytes())


def _add_columns(folder: Path, table: str, /, **columns: pl.Expr) -> None:
    """Add to a stored table those of the columns that it lacks."""
    rows = _read(folder, table)
    if absent := {name: values for name, values in columns.items() if name not in rows.columns}:
        write_table(folder, table, rows.with_columns(**absent))


def _add_note(folder: Path, origin: str, note: Note) -> None:
    row = pl.DataFrame([note_as_row(origin, note)], NOTES.schema, orient="row")
    write_declared(folder, NOTES, pl.concat([_read(folder, NOTES.name), row]))


def _recode_retired_notes(folder: Path) -> None:
    """Give each retired note the one code that the report has for them. Its own moves into its details."""
    notes = _read(folder, NOTES.name).to_dicts()
    for note in notes:
        if note["code"] in _RETIRED_NOTES:
            note["details"] = json.dumps({**json.loads(note["details"]), "code": note["code"]})
            note["code"] = "migrated_note"
    write_declared(folder, NOTES, pl.DataFrame(notes, NOTES.schema))


def _complete_table(folder: Path, table: TableSpec) -> None:
    """Compute the derived columns that a table lacks, and leave null the others that it lacks."""
    rows = _read(folder, table.name)
    absent = [name for name in table.schema if name not in rows.columns]
    if not absent:
        return
    rows = rows.with_columns(pl.lit(None, table.schema[name]).alias(name) for name in absent)
    if "life" in absent:  # every model was of the first life
        rows = rows.with_columns(life=pl.lit(_read(folder, OUTCOMES.name)["life"].min(), table.schema["life"]))
    if table.derive and (derived := [name for name in absent if name in table.derived]):
        rows = rows.with_columns(table.derive(rows).fill_nan(None).select(derived))
    write_declared(folder, table, rows)


def _complete_curated(folder: Path) -> None:
    _add_columns(
        folder,
        "scope",
        records_from=pl.lit(None, pl.Date),
        roles=pl.lit(["pupil"]),
        cycles=pl.lit(["primary"]),
        own_causes=pl.lit(None, pl.List(pl.String)),
    )
    if has_table(folder, "orders"):  # a cell named one part
        part_class = pl.col("part_class").cast(pl.String)
        is_fatal = part_class.is_in(FATAL_PARTS).fill_null(False)
        _add_columns(folder, "orders", fatal=is_fatal, listed=part_class.is_not_null().cast(pl.Int64))


def _complete_fleet(folder: Path) -> None:
    stored = _read(folder, FLEET.name).row(0, named=True)
    covariates = [*stored["factors"], *stored["numeric"]]
    # Servicing was told by the names of its columns.
    stored.setdefault("known_at_end", [name for name in covariates if name.lower() in (SERVICING.at_end, "st")])
    stored.setdefault("holders", "pupils" if stored["source"] == "tables" else "none")
    Fleet(**stored).write(folder)


def _complete_results(folder: Path) -> None:
    """Add the tables that the report now draws on, from those that were stored."""

    def read(table: TableSpec) -> pl.DataFrame:
        return _read(folder, table.name) if has_table(folder, table.name) else table.schema.to_frame()

    def add(analysis: str, table: TableSpec, rows: pl.DataFrame) -> None:
        write_declared(folder, table, _as_declared(table, rows))
        listed = pl.DataFrame([(analysis, table.name)], TABLES_OF_ANALYSES.schema, orient="row")
        write_declared(folder, TABLES_OF_ANALYSES, pl.concat([read(TABLES_OF_ANALYSES), listed]))

    message = _(
        "These results were stored by an earlier version, and keep its answers. Put the raw files back and run again."
    )
    if has_table(folder, FINDINGS.name):
        _add_note(folder, "fit", Note("migrated_results", message, kind="warning"))
    else:
        _add_note(folder, "fit", Note("migrated_plain_results", message, kind="warning"))
        add(FINDINGS.name, FINDINGS, _findings(read, Fleet.read(folder)))
    if read(RESIDUAL_POINTS).is_empty() and read(RESIDUAL_BINS).height:
        add("cox", RESIDUAL_POINTS, read(RESIDUAL_BINS).with_columns(lives=pl.len().over("kind", "variable", "level")))
    if read(FRAILTY)["disagrees"].any() and read(FINDINGS).filter(topic="repair").height:
        message = _("The break-even point is withheld: the substitutes contradict the frailty model.")
        _add_note(folder, "repair", Note("break_even_contradicted", message, subject=BREAK_EVEN, kind="withheld"))


def _as_declared(table: TableSpec, rows: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([table.schema.to_frame(), rows], how="diagonal_relaxed").select(table.schema.names())


def _findings(read: _Read, fleet: Fleet) -> pl.DataFrame:
    """Draw the findings of results that have none. Their intervals allow neither for schools nor for holders."""
    stand_ins = {
        CONTRASTS: _contrasts(read, fleet.known_at_end),
        COMPARISON: _comparison(read(COMPARISON)),
        AFTER_REPAIR_SUMMARY: _after_repair(read),
    }

    def read_or_stand_in(table: TableSpec) -> pl.DataFrame:
        return _as_declared(table, stand_ins[table]) if table in stand_ins else read(table)

    sources = {"group": COX_TERMS, "servicing": COX_TERMS, "second_life": RANK_GROUPS, "after_repair": AFTER_REPAIR}
    true_source = pl.col("topic").replace_strict({topic: table.name for topic, table in sources.items()}, default=None)
    is_of_a_stand_in = pl.col("source").is_in([CONTRASTS.name, AFTER_REPAIR_SUMMARY.name])
    findings = findings_of(StoredTables(read_or_stand_in, fleet.unit))
    return findings.with_columns(source=pl.when(is_of_a_stand_in).then(true_source).otherwise("source"))


def _contrasts(read: _Read, known_at_end: list[str]) -> pl.DataFrame:
    """Take the hazard ratios from a Cox model, and the second life's from the log-rank test."""
    models = read(COX_MODELS)
    formulas = models.select(
        "model", "left_out", adjusted_for=pl.when(pl.col("formula").str.contains(r"\+")).then("formula")
    )
    terms = read(COX_TERMS).with_columns(per=1.0).join(formulas, on="model", maintain_order="left")
    is_known_at_start = ~pl.col("variable").is_in([*known_at_end, SERVICING.term])
    groups = terms.filter(pl.col("model").is_in(_soundest(models, terms).implode()), is_known_at_start)
    servicing = terms.filter(variable=SERVICING.term).head(1)

    between_lives = {"variable": "life", "test": "logrank"}
    lives = read(RANK_GROUPS).filter(**between_lives).join(read(RANK_TESTS), on=list(between_lives))
    relative = pl.col("observed") / pl.col("expected")
    second_life = lives.select(
        "variable",
        "level",
        "n",
        "p",
        reference=pl.col("level").shift(),
        reference_n=pl.col("n").shift(),
        hazard_ratio=relative / relative.shift(),
    ).slice(1, 1)
    topics = {"group": groups, "servicing": servicing, "second_life": second_life}
    return pl.concat([rows.with_columns(topic=pl.lit(name)) for name, rows in topics.items()], how="diagonal_relaxed")


def _soundest(models: pl.DataFrame, terms: pl.DataFrame) -> pl.Series:
    """Name a model without interactions: with clustered errors, or time-varying, or else the main one."""
    with_interactions = terms.filter(pl.col("variable").str.contains(":"))["model"]
    candidates = models.filter(~pl.col("model").is_in(with_interactions.implode()))
    has_enough_clusters = pl.col("clusters") >= _LEAST_CLUSTERS
    has_no_cluster = pl.col("clusters") == 0
    order = (has_enough_clusters, has_no_cluster, "time_varying", "is_main", "df")
    return candidates.sort(*order, maintain_order=True)["model"].tail(1)


def _comparison(levels: pl.DataFrame) -> pl.DataFrame:
    """Refuse a verdict on cohorts that were compared across models."""
    variable = levels["variable"].str.to_lowercase()
    is_across_models = variable.str.starts_with("cohort") & variable.str.starts_with("model").any()
    return levels.with_columns(why_not=pl.when(is_across_models).then(pl.lit("confounded")))


def _after_repair(read: _Read) -> pl.DataFrame:
    """Take the first bin, with the test of them all."""
    first = read(AFTER_REPAIR).head(1).select("psi", "lower", "upper", until="right", n="events")
    return first.hstack(read(AFTER_REPAIR_MODEL).select("p"))
