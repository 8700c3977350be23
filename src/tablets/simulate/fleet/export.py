"""The records in Ceibal's own headings and words, and the true lives in those of the episodes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.layout import SYNTHETIC_PREFIX
from tablets.simulate.fleet import calibration as c
from tablets.simulate.fleet.calibration import DAY
from tablets.simulate.fleet.histories import NO_CAUSE, SUBSTITUTION, Histories
from tablets.simulate.fleet.population import Population
from tablets.simulate.fleet.records import TABLET, FleetRecords


def _code(prefix: str, column: str, digits: int) -> pl.Expr:
    return prefix + pl.col(column).cast(pl.String).str.zfill(digits)


def as_moment(seconds: str | pl.Expr) -> pl.Expr:
    return pl.from_epoch(seconds, time_unit="s").cast(pl.Datetime("us"))


def either(condition: pl.Expr, yes: str, no: str | None) -> pl.Expr:
    return pl.when(condition).then(pl.lit(yes)).otherwise(pl.lit(no))


SERIAL = _code(SYNTHETIC_PREFIX, "device", 8)
PERSON = _code("P", "person", 8)
SCHOOL = _code("E", "school", 6)


def raw_tables(
    rng: np.random.Generator, population: Population, records: FleetRecords
) -> Iterator[tuple[str, pl.LazyFrame]]:
    def shuffled(rows: pl.DataFrame) -> pl.LazyFrame:
        """In no order, one row in two hundred twice."""
        twice = np.flatnonzero(rng.random(rows.height) < 0.005)
        return rows[rng.permutation(np.concatenate([np.arange(rows.height), twice]))].lazy()

    pending = pl.col("returned") % 20 == 0
    status = pl.when(pl.col("returned").is_null()).then(pl.lit("Entregado"))
    deliveries = shuffled(records.deliveries).select(
        Serie=SERIAL,
        Modelo="model",
        Persona=PERSON,
        FechaVenta=as_moment("delivered"),
        Estado=status.otherwise(either(pending, "Pendiente de devolución", "Devuelto")),
        FechaCambioEstado=as_moment("returned"),
        Sust=either(pl.col("flagged"), "Sustitucion", None),
    )
    yield "ventas", deliveries
    numbered = records.orders.sort("opened", "device", maintain_order=True).with_columns(
        OT=pl.struct("opened", "device").rle_id() + 1
    )
    orders = shuffled(numbered).select(
        "OT",
        Serie=SERIAL,
        Tipo=either(pl.col("is_repair"), "Reparación", "Inspección"),
        FechaInicio=as_moment("opened"),
        FechaFin=as_moment("closed"),
        Repuesto="part",
        Cantidad="quantity",
    )
    yield "ot", orders
    people = population.people.with_row_index("person").filter(pl.col("role") != "unknown")
    sex = pl.when("sex_known").then(either(pl.col("sex") == 0, "Femenino", "Masculino")).otherwise(pl.lit("Sin Dato"))
    yield "personas", shuffled(people.select("person", "sex", "sex_known")).select(Persona=PERSON, Sexo=sex)
    relations = shuffled(_relations(rng, people, population.schools.height)).select(
        Persona=PERSON,
        Empresa=SCHOOL,
        Rol=either(pl.col("teaches"), "Docente", "Estudiante"),
        Grado=pl.when(~pl.col("teaches")).then(
            pl.col("grade").cast(pl.String) + either(pl.col("person") % 2 == 0, "º", "")
        ),
        FechaDesde=pl.date("year", 3, 1),
        FechaHasta=pl.when("leaves").then(pl.date(pl.col("year") + 2, 2, 28)),
    )
    yield "relacion_extendida", relations
    yield "empresas", shuffled(school_table(population.schools))


def _relations(rng: np.random.Generator, people: pl.DataFrame, schools: int) -> pl.DataFrame:
    ties = people.select(
        "person",
        "grade",
        "role",
        school=pl.when(role="secondary").then(schools).otherwise("school"),
        year=as_moment(pl.col("enrolled") - 60 * DAY).dt.year(),
        teaches=pl.col("role") == "teacher",
        leaves=pl.Series(rng.random(people.height) < 0.1),
    )
    # Those who change school do so after every delivery that the study counts.
    movers = ties.filter("leaves")
    moved = movers.with_columns(
        school=pl.Series(rng.integers(schools, size=movers.height)),
        year=pl.col("year") + 2,
        grade=pl.col("grade") + 2,
        leaves=False,
    )
    return pl.concat([ties, moved, ties.filter(role="both").with_columns(teaches=True)], how="vertical_relaxed").drop(
        "role"
    )


def school_table(schools: pl.DataFrame) -> pl.DataFrame:
    rural = pl.col("area") == "interior_rural"
    quintile = either(rural, "Quintil Rural ", "Quintil Urbano ") + pl.col("context").str.tail(1)
    primary = schools.select(
        Ciclo=pl.lit("Primaria"),
        Departamento=pl.when(pl.int_range(pl.len()) % 3 == 0)
        .then(pl.col("department").str.to_uppercase())
        .otherwise("department"),
        Zona=either(rural, "Rural", "Urbana"),
        Contexto=pl.when("context_known").then(quintile).otherwise(pl.lit("Sin clasificar")),
    )
    secondary = pl.DataFrame([("Ciclo Basico", "Canelones", "Sin Dato", "Sin Dato")], primary.schema, orient="row")
    return pl.concat([primary, secondary]).with_row_index("school").select(SCHOOL.alias("Empresa"), *primary.columns)


def true_lives(population: Population, histories: Histories) -> pl.DataFrame:
    """What `tablets episodes` must recover, taken from the histories and not from the records."""
    lives = histories.lives.with_columns(cohort=as_moment(pl.col("delivered").first().over("device")).dt.year())
    lives = lives.filter(pl.col("end") - pl.col("start") >= DAY)
    by_order = ~pl.col("cause").is_in([NO_CAUSE, SUBSTITUTION])
    visits = (
        histories.visits.join(lives, on=["device", "life"])
        .filter(~by_order | (pl.col("opened") // DAY != pl.col("end") // DAY))
        .group_by("device", "life")
        .agg(
            visits=(pl.col("opened") // DAY).n_unique().cast(pl.Int64),
            parts=pl.col("quantity").sum(),
            first_visit=(pl.col("opened") - pl.col("start")).min() / DAY,
        )
    )
    lives = lives.with_columns(population.people.select("sex", "sex_known", "school", "grade")[lives["person"]])
    lives = lives.with_columns(population.schools[lives["school"]])
    return lives.join(visits, on=["device", "life"], how="left", maintain_order="left").select(
        serial=SERIAL,
        life="life",
        start=as_moment("start"),
        end=as_moment("end"),
        duration=(pl.col("end") - pl.col("start")) / DAY,
        event=pl.col("cause") != NO_CAUSE,
        cause=pl.col("cause").replace_strict(dict(enumerate(c.CAUSES)), default=None),
        cohort="cohort",
        model=pl.lit(TABLET),
        sex=pl.when("sex_known").then(pl.col("sex").replace_strict(dict(enumerate(c.SEXES)))),
        area="area",
        context=pl.when("context_known").then("context"),
        grade=pl.col("grade").cast(pl.String),
        department="department",
        school=SCHOOL,
        visits=pl.col("visits").fill_null(0),
        parts=pl.col("parts").fill_null(0),
        serviced=pl.col("visits").is_not_null(),
        first_visit="first_visit",
    )
