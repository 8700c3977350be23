"""data/ingested into data/curated."""

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.config.study import LEVELS
from tablets.curate import devices, holders, lost_rows, overlaps
from tablets.curate.absent_columns import complete_deliveries, complete_orders
from tablets.curate.cover import end_holdings_with_cover
from tablets.curate.coverage import coverage_of_orders
from tablets.curate.dates import note_swapped_dates, note_swapped_openings
from tablets.curate.identifiers import check_twins, join_spellings
from tablets.curate.joins import Link, check_join, find_misspelt
from tablets.curate.lifetimes import curate_lifetimes
from tablets.curate.order_lines import end_holdings_by_orders, leave_out_unselected, one_device_a_row
from tablets.curate.order_types import judge_types
from tablets.curate.parts import class_parts, judge_parts, take_all_as_fatal
from tablets.curate.records import Records
from tablets.curate.side_tables import curate_side_table
from tablets.curate.spellings import Recoder
from tablets.curate.stand_ins import blank_stand_ins, find_stand_ins, judge_shared_serials
from tablets.curate.strays import set_aside_early_starts, set_aside_overused_serials
from tablets.errors import UserError
from tablets.language import _, ngettext
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.problems import Note
from tablets.pipeline.schema import quality
from tablets.pipeline.schema.records import REJECTED, SPELLINGS
from tablets.pipeline.scope import Scope
from tablets.pipeline.tables import (
    append_notes,
    append_quality,
    count_reasons,
    has_table,
    plain_notes,
    read_table,
    write_declared,
    write_table,
)
from tablets.records.layout import (
    COVARIATE,
    PEOPLE,
    RAW_TABLES,
    SIDE_TABLES,
    SYNTHETIC_PREFIX,
    covariates_among,
)
from tablets.records.vocabulary import asked_for, studied_levels


def run(job: Job) -> Summary:
    """Apply the rules to the ingested tables, store what is kept and what is set aside, and summarise both."""
    recoder = Recoder(job.config)
    if has_table(job.source, "spellings"):
        recoder.spellings += read_table(job.source, "spellings").rows()
    if has_table(job.source, "lifetimes"):
        record_tables, notes = _lifetimes(job, recoder)
    else:
        record_tables, notes = _five_tables(job, recoder)
    main = {records.table: records for records in record_tables}
    for table in SIDE_TABLES:
        if has_table(job.source, table.name):
            record_tables.append(_read_records(job, table.key, table.name))
            notes += curate_side_table(job, table, record_tables[-1], main)
    append_notes(job, "curate", [*recoder.notes, *notes])
    write_declared(job.target, SPELLINGS, pl.DataFrame(recoder.spellings, SPELLINGS.schema, orient="row"))
    append_quality(job, quality.PART_NAMES, recoder.part_names)

    unreadable = read_table(job.source, "rejected")
    rejected = [records.rejected() for records in record_tables]
    write_declared(job.target, REJECTED, pl.concat([unreadable, *rejected]))
    summary: Summary = []
    for records, aside in zip(record_tables, rejected, strict=True):
        added = [("further_devices", records.added)] if records.added else []
        steps = [*added, *count_reasons(aside), ("kept", records.rows.height)]
        append_quality(job, quality.FUNNEL, [("curate", records.table, step, count) for step, count in steps])
        total = aside.height + unreadable.filter(table=records.table).height
        summary.append(
            (
                records.table,
                ngettext(
                    "{n} row kept, {total} set aside",
                    "{n} rows kept, {total} set aside",
                    records.rows.height,
                    total=total,
                ),
            )
        )
    return [*summary, *recoder.summary, *plain_notes(notes)]


def _read_records(job: Job, subject: str, name: str) -> Records:
    lost = f"{name}_unreadable"
    return Records(
        subject, read_table(job.source, name), read_table(job.source, lost) if has_table(job.source, lost) else None
    )


def _is_synthetic(job: Job, serials: pl.Series | None) -> bool:
    return job.config.study.synthetic or bool(serials is not None and serials.str.starts_with(SYNTHETIC_PREFIX).any())


def _lifetimes(job: Job, recoder: Recoder) -> tuple[list[Records], list[Note]]:
    lives = _read_records(job, "lifetimes", "lifetimes")
    end, notes = curate_lifetimes(lives, recoder, job.config)
    write_table(job.target, "lifetimes", lives.rows)
    study = job.config.study
    synthetic = _is_synthetic(job, lives.rows["id"] if lives.has("id") else None)
    Scope(end, synthetic, records_from=study.records_from).write(job.target)
    covariates = [lives.rows[name] for name in covariates_among(lives.rows.columns)]
    missing = [
        ("lifetimes", column.name.removeprefix(COVARIATE), column.null_count(), len(column)) for column in covariates
    ]
    append_quality(job, quality.MISSING, missing)
    return [lives], notes


def _five_tables(job: Job, recoder: Recoder) -> tuple[list[Records], list[Note]]:
    tables = [table for table in RAW_TABLES if has_table(job.source, table.name)]
    record_tables = {table.name: _read_records(job, table.key, table.name) for table in tables}
    notes = one_device_a_row(record_tables["orders"], record_tables["deliveries"])
    leave_out_unselected(record_tables)
    given = {name: records.rows.columns for name, records in record_tables.items()}
    _check_filters(job.config, record_tables)
    keys = ("serial", "person", "school")
    stand_ins = {key: find_stand_ins(list(record_tables.values()), key, job.config) for key in keys}
    notes += blank_stand_ins(record_tables["deliveries"], "person", "Persona", stand_ins["person"])
    for ties in filter(None, map(record_tables.get, ("people", "relations"))):
        notes += blank_stand_ins(ties, "school", "Empresa", stand_ins["school"])
    if job.config.quality.join_identifiers:
        for key in keys:
            notes += join_spellings(list(record_tables.values()), key)
    orders = record_tables["orders"]
    if orders.has("type"):
        orders.rows = orders.rows.with_columns(type_written="type")
    for table in tables:
        job.listener.step(table.key)
        for column in filter(record_tables[table.name].has, (*LEVELS, "department", "grade")):
            recoder.translate(record_tables[table.name], column, table.heading(column))
        recoder.unify_covariates(record_tables[table.name])
    notes += _devices(job, recoder, record_tables["deliveries"], orders, stand_ins["serial"])
    notes += _holders(job, record_tables, stand_ins)
    notes += [note for records in record_tables.values() for note in overlaps.note_superseded(records)]
    for table in tables:
        rows = record_tables[table.name].rows
        listed = [column for column in table.possible_columns if column.name in {*given[table.name]} & {*rows.columns}]
        append_quality(
            job,
            quality.MISSING,
            [(table.key, column.heading, rows[column.name].null_count(), rows.height) for column in listed],
        )
    return list(record_tables.values()), notes


def _check_filters(config: Config, record_tables: dict[str, Records]) -> None:
    for column, heading in (("role", "Rol"), ("cycle", "Ciclo")):
        if asked_for(column, config) and not any(records.has(column) for records in record_tables.values()):
            raise UserError(
                _(
                    "{config}: study.{column}s is set, but no table has the column {heading}. Add it or name it under "
                    "`columns`, or leave the setting out.",
                    config=CONFIG_FILE,
                    column=column,
                    heading=heading,
                )
            )


def _devices(job: Job, recoder: Recoder, deliveries: Records, orders: Records, stand_ins: list[str]) -> list[Note]:
    job.listener.step(_("deliveries and orders"))
    config = job.config
    has_parts = orders.has("part")
    notes = [*complete_deliveries(deliveries, orders, config), *complete_orders(orders, config)]
    devices.drop_incomplete(deliveries, "delivered", stand_ins)
    overlaps.supersede_deliveries(deliveries)
    shared, doubts = judge_shared_serials(deliveries, devices.HAS_LEFT, config)
    notes += doubts
    if shared:
        devices.drop_incomplete(deliveries, "delivered", shared)
    devices.drop_incomplete(orders, "opened", [*stand_ins, *shared])
    overlaps.supersede_orders(orders)
    notes += overlaps.settle_redated_orders(orders, config.quality)
    if deliveries.has("model"):
        recoder.unify(deliveries, "model", "Modelo")

    if has_parts:
        class_parts(orders, recoder, [deliveries.rows["serial"], deliveries.rows["person"], orders.rows["serial"]])
    else:
        take_all_as_fatal(orders)
    notes += set_aside_early_starts(deliveries, "delivered")
    notes += set_aside_overused_serials(orders, devices=deliveries.rows.height)
    coverage = coverage_of_orders(devices.days_held(deliveries), devices.days_of_orders(orders), config)
    end = coverage.end
    records_from = coverage.records_from
    if records_from and records_from >= end:
        raise UserError(
            _(
                "{config}: study.records_from is not before the last record, of {end}. Change it.",
                config=CONFIG_FILE,
                end=end,
            )
        )
    link = Link(orders, "serial", "Serie", deliveries.table, deliveries.rows["serial"])
    devices.curate_deliveries(deliveries, end)
    numbered = deliveries.rows.select("serial", "device").filter(pl.col("device").ne_missing(pl.col("device").shift()))
    notes += check_twins(deliveries.table, "Serie", numbered["serial"], config.quality)
    devices.number_orders(orders, numbered)
    notes += lost_rows.judge_deliveries(deliveries, orders, end, config)
    misspelt, doubts = find_misspelt(link, config.quality, suspects=pl.col("device").is_null())
    notes += doubts

    left_out = devices.curate_orders(orders, records_from, end)
    notes += lost_rows.judge_orders(orders, misspelt, end, config, has_parts=has_parts)
    # Swapped dates come first, since they also put returns before their deliveries.
    notes += note_swapped_dates(orders.rows, orders.table, "opened", pl.col("closed"))
    notes += note_swapped_dates(deliveries.rows, deliveries.table, "delivered", pl.col("returned"))
    notes += note_swapped_openings(orders.rows, deliveries.rows)
    repairs = devices.with_models(orders.rows, deliveries)
    others = devices.with_models(left_out.filter(reason="not_a_repair"), deliveries)
    notes += judge_types(repairs, others, config, has_parts=has_parts)
    notes += devices.judge_unknown_serials(orders, left_out.filter(reason="unknown_serial"), config.quality)
    notes += judge_parts(repairs, config) if has_parts else []
    notes += devices.judge_returns(deliveries, config.quality)
    notes += devices.judge_deliveries_in_two_files(deliveries, config.quality)
    notes += devices.judge_write_offs(deliveries, orders, config.quality)
    notes += coverage.notes
    end_holdings_by_orders(deliveries, others, config)
    notes += end_holdings_with_cover(deliveries, orders, end, config.study)
    write_table(job.target, "deliveries", deliveries.rows)
    write_table(job.target, "orders", orders.rows.drop("type_written", strict=False))
    Scope(
        end=end,
        synthetic=_is_synthetic(job, numbered["serial"]),
        records_from=records_from,
        roles=studied_levels("role", config),
        cycles=studied_levels("cycle", config),
        own_causes=(list(config.causes) or None) if has_parts else [],
    ).write(job.target)
    return notes


def _holders(job: Job, record_tables: dict[str, Records], stand_ins: dict[str, list[str]]) -> list[Note]:
    job.listener.step(_("people and schools"))
    people = record_tables.get("people")
    relations = record_tables.get("relations")
    schools = record_tables.get("schools")
    carries_roles = False
    if people:
        carries_roles = relations is None and any(people.has(column.name) for column in PEOPLE.borrowed)
        holders.drop_unusable(people, "person", stand_ins["person"], are_ties=carries_roles)
    if relations:
        holders.drop_unusable(relations, "person", stand_ins["person"], are_ties=True)
    if schools:
        holders.drop_unusable(schools, "school", stand_ins["school"])
    notes = holders.note_unused_facts(people, relations, schools)
    for records in filter(None, (people, relations, schools)):
        notes += lost_rows.judge_holders(records, job.config)

    if people:
        facts, doubts = holders.personal_facts(people, carries_roles=carries_roles)
        notes += doubts
        write_table(job.target, "people", facts)
    ties = people if carries_roles else relations
    links = [
        Link(record_tables["deliveries"], "person", "Persona", other.table, other.rows["person"])
        for other in filter(None, (people, relations))
    ]
    if schools:
        cycles = studied_levels("cycle", job.config)
        notes += holders.merge_repeated_keys(schools, "school", holders.school_facts(schools), cycles)
        write_table(job.target, "schools", schools.rows)
        if ties and ties.has("school"):
            links.append(Link(ties, "school", "Empresa", schools.table, schools.rows["school"]))
    for link in links:
        notes += check_join(link, job.config.quality)
    if ties:
        notes += holders.judge_undated_ties(ties, job.config.quality)
        write_table(job.target, "relations", holders.ties(ties, schools))
    return notes
