"""The rules for people, their ties to schools, and the schools."""

from collections.abc import Sequence

import polars as pl

from tablets.config.study import Quality
from tablets.curate import overlaps
from tablets.curate.records import PLACE, Records
from tablets.curate.stand_ins import is_no_key
from tablets.language import _, ngettext
from tablets.pipeline.losses import is_too_many, stop_if
from tablets.pipeline.problems import Note
from tablets.records.layout import PEOPLE, ROLE_COLUMNS, SCHOOL_COLUMNS, covariates_among

SCHOOL_FACTS = [column.name for column in SCHOOL_COLUMNS]
_ROLE_FACTS = ["school", *(column.name for column in ROLE_COLUMNS)]


def drop_unusable(records: Records, key: str, stand_ins: list[str], *, are_ties: bool = False) -> None:
    """Set aside the rows that lack their key, are superseded by a later export, or are duplicates.

    With `are_ties`, a key may rightly have several rows.
    """
    records.set_aside(**{f"no_{key}": is_no_key(key, stand_ins)})
    if are_ties:
        overlaps.supersede_relations(records)
    else:
        overlaps.supersede_by_name(records, key)
    records.set_aside(duplicate=records.repeats())


def merge_repeated_keys(records: Records, key: str, facts: list[str], cycles: Sequence[str] = ()) -> list[Note]:
    """Leave one row for each key. A fact on which its rows disagree is unknown, whatever their order.

    `cycles` are those of the study.
    """
    repeated = records.rows.filter(pl.col(key).is_duplicated())
    if repeated.is_empty():
        return []
    facts = [fact for fact in facts if records.has(fact)]
    agreed: dict[str, pl.Expr] = {
        fact: pl.when(pl.col(fact).drop_nulls().n_unique() == 1).then(pl.col(fact).drop_nulls().first())
        for fact in facts
    }
    if "cycle" in facts:
        # A school that also has infant classes is still a primary school.
        cycle = pl.col("cycle").drop_nulls()
        agreed["cycle"] = cycle.sort_by(cycle.cast(pl.String).is_in(list(cycles))).last()
    merged = repeated.group_by(key).agg(**agreed)
    records.set_aside(repeated_key=~pl.col(key).is_first_distinct())
    if facts:
        records.rows = records.rows.update(merged, on=key, include_nulls=True)
    message = ngettext(
        "{table}: {n} key stands in several rows that differ; what they disagree on is taken as missing.",
        "{table}: {n} keys stand in several rows that differ; what they disagree on is taken as missing.",
        merged.height,
        table=records.table,
    )
    return [Note("repeated_keys", message, {"n": merged.height}, records.table, "mended")]


def personal_facts(people: Records, *, carries_roles: bool) -> tuple[pl.DataFrame, list[Note]]:
    """Return each person's own facts, one row a person.

    If the table carries the roles too, its covariates go with those, as they may change.
    """
    if carries_roles:
        people = Records(people.table, people.rows.select(*PLACE, "person", pl.col("^sex$")))
        overlaps.supersede_by_name(people, "person")
        people.set_aside(duplicate=people.repeats())
    covariates = covariates_among(people.rows.columns)
    notes = merge_repeated_keys(people, "person", ["sex", *covariates])
    return people.rows.select(*PLACE, "person", pl.col("^sex$"), *covariates), notes


def school_facts(schools: Records) -> list[str]:
    """List the columns that tell something of a school, with the user's covariates."""
    return [*filter(schools.has, SCHOOL_FACTS), *covariates_among(schools.rows.columns)]


def ties(source: Records, schools: Records | None) -> pl.DataFrame:
    """Return each tie of a person to a school, with the school's facts, on which the table of schools prevails."""
    from_schools = school_facts(schools) if schools and source.has("school") else []
    tie_facts = [fact for fact in (*_ROLE_FACTS, *SCHOOL_FACTS) if source.has(fact) and fact not in from_schools]
    rows = source.rows.select(*PLACE, "person", *tie_facts, *covariates_among(source.rows.columns))
    if schools and from_schools:
        rows = rows.join(schools.rows.select("school", *from_schools), on="school", how="left", maintain_order="left")
    return rows


def note_unused_facts(people: Records | None, relations: Records | None, schools: Records | None) -> list[Note]:
    """Note the columns and tables about holders that are given but cannot be used.

    A table may carry the columns of another only in its absence, and then only one of them is read.
    """
    notes = []
    if people and relations:
        unused = []
        for column in PEOPLE.borrowed:
            has_data = people.has(column.name) and people.rows[column.name].count() > 0
            is_elsewhere = relations.has(column.name) or (schools is not None and schools.has(column.name))
            if has_data and not is_elsewhere:
                unused.append(column.heading)
        if unused:
            message = _(
                "{table}: not read, since there is a {other}: {unused}. Move them to that table.",
                table=people.table,
                other=relations.table,
                unused=", ".join(unused),
            )
            note = Note("likely_columns", message, {"n": len(unused)}, people.table, "stop", confirmation="any holder")
            # These two choose who is studied. Without the others, some comparisons are only absent.
            notes.append(stop_if("Rol" in unused or "Ciclo" in unused, note))
    ties = relations or people
    if schools and not (ties and ties.has("school")):
        message = _(
            "{table} is not used: no table says which school each person is in. Add the column Empresa.",
            table=schools.table,
        )
        note = Note("schools_not_used", message, kind="stop", confirmation="any school")
        notes.append(stop_if(schools.has("cycle") and schools.rows["cycle"].drop_nulls().n_unique() > 1, note))
    return notes


def judge_undated_ties(ties: Records, quality: Quality) -> list[Note]:
    """Note the people who have several ties and no dates to tell which was in force, and stop if they are many."""
    if ties.has("since") or ties.has("until"):
        return []
    facts = [fact for fact in (*_ROLE_FACTS, *SCHOOL_FACTS) if ties.has(fact)]
    repeated = ties.rows.filter(pl.col("person").is_duplicated()).unique(["person", *facts])
    people = repeated.filter(pl.col("person").is_duplicated())["person"].n_unique()
    if not people:
        return []
    message = ngettext(
        "{table}: there is no column FechaDesde or FechaHasta, so of the several ties of {n} person one is taken, "
        "whether or not it was in force.",
        "{table}: there is no column FechaDesde or FechaHasta, so of the several ties of {n} people one is taken, "
        "whether or not it was in force.",
        people,
        table=ties.table,
    )
    message = _(
        "{message}\n  Name those columns under `columns` in [tables.{table}], or leave one row a person.",
        message=message,
        table=ties.table,
    )
    note = Note("undated_ties", message, {"n": people}, ties.table, "stop", confirmation="undated ties")
    return [stop_if(is_too_many(people, ties.rows["person"].n_unique(), quality.max_unreadable), note)]
