"""The measures, each with the schools that got it and the day on which they did."""

import polars as pl

from tablets.config import Config
from tablets.curate.identifiers import as_on_record
from tablets.curate.part_names import without_identifiers
from tablets.curate.records import Records
from tablets.curate.tolerance import first_place, first_value
from tablets.language import ngettext
from tablets.pipeline.problems import MATERIAL_SHARE, Doubt, Note
from tablets.records.spelling import level_key

_CONFIRMATION = "schools of medidas"


def curate_measures(measures: Records, schools: pl.Series, identifiers: list[pl.Series], config: Config) -> list[Note]:
    """Leave the rows of the measures that can be judged. One without a school is of every school.

    A measure's name reaches the report, so any of the `identifiers` in it is masked.
    """
    if not measures.has("measure"):
        measures.rows = measures.rows.with_columns(measure=pl.lit(config.tables.medidas.name))
    if not measures.has("school"):
        measures.rows = measures.rows.with_columns(school=pl.lit(None, pl.String))
    measures.rows = measures.rows.with_columns(
        pl.col("given").dt.date(), measure=_in_one_spelling(measures.rows["measure"], identifiers)
    )
    is_unknown, notes = as_on_record(measures, "school", schools, config.quality)
    is_unknown = is_unknown.fill_null(False)

    # A school that got the measure and is missed would count among those without it.
    lacks_its_date = pl.col("given").is_null()
    is_incomplete = pl.col("measure").is_null() | lacks_its_date
    is_faulty = is_incomplete | (is_unknown & (_CONFIRMATION not in config.quality.confirmed))
    of_nameless = pl.col("measure").is_null().mean() > MATERIAL_SHARE
    is_in_doubt = (is_faulty.mean().over("measure") > MATERIAL_SHARE) & pl.col("measure").is_not_null() | of_nameless
    in_doubt = measures.rows.filter(is_in_doubt)
    if (incomplete := in_doubt.filter(is_incomplete)).height:
        message = ngettext(
            "medidas: {n} row lacks its Medida or its Fecha, so its measure is not judged:\n  {place}. Fill it in.",
            "medidas: {n} rows lack their Medida or their Fecha, so their measure is not judged:\n  {place}. Fill "
            "them in.",
            incomplete.height,
            place=first_place(incomplete),
        )
        details = {"n": incomplete.height}
        notes.append(Note("incomplete_measures", message, details, measures.table, "withheld", (Doubt.MEASURES,)))
    elif in_doubt.height:
        unknown = in_doubt.filter(is_unknown)
        message = ngettext(
            "medidas: {n} row names a school that is not on record, so its measure is not judged:\n  {example}. Write "
            "it as the other tables do.",
            "medidas: {n} rows name a school that is not on record, so their measure is not judged:\n  {example}. "
            "Write them as the other tables do.",
            unknown.height,
            example=first_value(unknown, "school"),
        )
        details = {"n": unknown.height}
        doubts = (Doubt.MEASURES,)
        notes.append(Note("unknown_schools", message, details, measures.table, "withheld", doubts, _CONFIRMATION))
    measures.set_aside(in_doubt=is_in_doubt)

    left_out = measures.set_aside(
        no_measure=pl.col("measure").is_null(), no_date=lacks_its_date, unknown_school=is_unknown
    )
    if left_out.height:
        message = ngettext(
            "medidas: {n} row is left out, as it is incomplete or its school is not on record:\n  {place}.",
            "medidas: {n} rows are left out, as they are incomplete or their school is not on record:\n  {place}.",
            left_out.height,
            place=first_place(left_out),
        )
        notes.append(Note("measures_left_out", message, {"n": left_out.height}, measures.table, "mended"))
    return notes


def _in_one_spelling(names: pl.Series, identifiers: list[pl.Series]) -> pl.Series:
    """Give each measure its commonest spelling."""
    counts = names.drop_nulls().value_counts().sort("count", names.name, descending=[True, False])
    keys = {name: level_key(name.rstrip(".,;")) for name in counts[names.name]}
    commonest: dict[str, str] = {}
    for name, key in keys.items():
        commonest.setdefault(key, name)
    masked = without_identifiers(set(commonest.values()), identifiers)
    return names.replace({name: masked[commonest[key]] for name, key in keys.items()})
