"""data/ingested into data/curated."""

from datetime import date

import polars as pl

from tablets.curate import devices, holders
from tablets.curate.joins import check_join, check_lost_zeros
from tablets.curate.lifetimes import curate_lifetimes
from tablets.curate.sieve import Sieve
from tablets.curate.spellings import Speller
from tablets.layout import COVARIATE, PEOPLE, RAW_TABLES, SYNTHETIC_PREFIX
from tablets.pipeline.job import Job, Summary
from tablets.pipeline.tables import Note, count_reasons, hand_on, hand_on_notes, has_table, read_table, write_table
from tablets.vocabulary import LEVELS


def run(job: Job) -> Summary:
    speller = Speller(job.config)
    if has_table(job.source, "lifetimes"):
        sieves, notes = _lifetimes(job, speller)
    else:
        sieves, notes = _five_tables(job, speller)
    hand_on_notes(job, "curate", [*speller.notes, *notes])
    schema = {"column": pl.String, "value": pl.String, "level": pl.String, "rows": pl.Int64}
    write_table(job.target, "spellings", pl.DataFrame(speller.spellings, pl.Schema(schema), orient="row"))
    hand_on(job, "part_names", speller.part_names)

    unreadable = read_table(job.source, "rejected")
    rejected = [sieve.rejected() for sieve in sieves]
    write_table(job.target, "rejected", pl.concat([unreadable, *rejected]))
    summary: Summary = []
    for sieve, aside in zip(sieves, rejected, strict=True):
        steps = [*count_reasons(aside), ("kept", sieve.rows.height)]
        hand_on(job, "funnel", [("curate", sieve.table, step, count) for step, count in steps])
        total = aside.height + unreadable.filter(table=sieve.table).height
        summary.append((sieve.table, f"{sieve.rows.height:,} rows kept, {total:,} set aside"))
    return summary


def _write_scope(job: Job, end: date | None, serials: pl.Series | None) -> None:
    labelled = serials is not None and serials.str.starts_with(SYNTHETIC_PREFIX).any()
    scope = {"end": pl.Series([end], dtype=pl.Date), "synthetic": [job.config.study.synthetic or labelled]}
    write_table(job.target, "scope", pl.DataFrame(scope))


def _lifetimes(job: Job, speller: Speller) -> tuple[list[Sieve], list[Note]]:
    lives = Sieve("lifetimes", read_table(job.source, "lifetimes"))
    notes = curate_lifetimes(lives, speller, job.config)
    write_table(job.target, "lifetimes", lives.rows)
    _write_scope(job, job.config.study.end, lives.rows["id"] if lives.has("id") else None)
    covariates = [column for column in lives.rows if column.name.startswith(COVARIATE)]
    missing = [
        ("lifetimes", column.name.removeprefix(COVARIATE), column.null_count(), len(column)) for column in covariates
    ]
    hand_on(job, "missing", missing)
    return [lives], notes


def _five_tables(job: Job, speller: Speller) -> tuple[list[Sieve], list[Note]]:
    tables = [table for table in RAW_TABLES if has_table(job.source, table.name)]
    sieves = {table.name: Sieve(table.key, read_table(job.source, table.name)) for table in tables}
    for table in tables:
        job.listener.step(table.key)
        for column in filter(sieves[table.name].has, (*LEVELS, "department", "grade")):
            speller.translate(sieves[table.name], column, table.heading(column))
    notes = _devices(job, speller, sieves["deliveries"], sieves["orders"])
    notes += _holders(job, sieves)
    for table in tables:
        rows = sieves[table.name].rows
        listed = [column for column in (*table.columns, *table.borrowed) if column.name in rows.columns]
        hand_on(
            job,
            "missing",
            [(table.key, column.heading, rows[column.name].null_count(), rows.height) for column in listed],
        )
    return list(sieves.values()), notes


def _devices(job: Job, speller: Speller, deliveries: Sieve, orders: Sieve) -> list[Note]:
    job.listener.step("deliveries and orders")
    devices.drop_incomplete(deliveries, "delivered")
    devices.drop_incomplete(orders, "opened")
    if deliveries.has("model"):
        speller.unify(deliveries, "model")

    def identifiers(words: set[str]) -> set[str]:
        keys = [deliveries.rows["serial"], deliveries.rows["person"], orders.rows["serial"]] if words else []
        return {word for key in keys for word in key.filter(key.is_in(list(words))).unique()}

    speller.class_parts(orders, identifiers)
    end, notes = (job.config.study.end, []) if job.config.study.end else devices.last_day(deliveries, orders)
    serials = deliveries.rows["serial"]
    devices.curate_deliveries(deliveries, end)
    numbered = deliveries.rows.select("serial", "device").filter(pl.col("device").ne_missing(pl.col("device").shift()))
    notes += check_lost_zeros(deliveries, numbered["serial"])
    devices.number_orders(orders, numbered)
    notes += check_join(
        orders, "serial", "Serie", serials, deliveries.table, job.config.quality, pl.col("device").is_null()
    )
    devices.curate_orders(orders, end)
    write_table(job.target, "deliveries", deliveries.rows)
    write_table(job.target, "orders", orders.rows)
    _write_scope(job, end, numbered["serial"])
    return notes


def _holders(job: Job, sieves: dict[str, Sieve]) -> list[Note]:
    job.listener.step("people and schools")
    people, schools = sieves["people"], sieves.get("schools")
    holders.drop_unusable(people, "person")
    carries_roles = "relations" not in sieves and any(people.has(column.name) for column in PEOPLE.borrowed)
    sexes, notes = holders.sexes(people, carries_roles)
    write_table(job.target, "people", sexes)
    ties = people if carries_roles else sieves.get("relations")
    if ties and ties is not people:
        holders.drop_unusable(ties, "person")
    for other in {sieve.table: sieve for sieve in (people, ties) if sieve}.values():
        notes += check_join(
            sieves["deliveries"], "person", "Persona", other.rows["person"], other.table, job.config.quality
        )
    if schools:
        holders.drop_unusable(schools, "school")
        notes += holders.merge_repeated_keys(schools, "school", holders.SCHOOL_FACTS)
        write_table(job.target, "schools", schools.rows)
        if ties and ties.has("school"):
            notes += check_join(ties, "school", "Empresa", schools.rows["school"], schools.table, job.config.quality)
    if ties:
        write_table(job.target, "relations", holders.ties(ties, schools))
    return notes
