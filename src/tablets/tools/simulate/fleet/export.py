"""The records in Ceibal's own headings and words, and the true lives in those of the episodes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.tools.simulate.fleet import calibration as c
from tablets.tools.simulate.fleet.calibration import DAY
from tablets.tools.simulate.fleet.histories import Histories
from tablets.tools.simulate.fleet.population import Population
from tablets.tools.simulate.fleet.records import TABLET, FleetRecords
from tablets.tools.simulate.raw_columns import PERSON, SCHOOL, SERIAL, as_moment, either, school_table
from tablets.tools.simulate.true_lives import outcome_columns, with_visits


def raw_tables(
    rng: np.random.Generator, population: Population, records: FleetRecords
) -> Iterator[tuple[str, pl.LazyFrame]]:
    """Yield the five raw tables by name, shuffled and with some rows repeated."""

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


def true_lives(population: Population, histories: Histories) -> pl.DataFrame:
    """Return the lives that `tablets episodes` must recover, taken from the histories and not from the records."""
    lives = histories.lives.with_columns(cohort=as_moment(pl.col("delivered").first().over("device")).dt.year())
    lives = lives.filter(pl.col("end") - pl.col("start") >= DAY)
    lives = with_visits(lives, histories.visits, c.CAUSES)
    lives = lives.with_columns(population.people.select("sex", "sex_known", "school", "grade")[lives["person"]])
    lives = lives.with_columns(population.schools[lives["school"]])
    return lives.select(
        **outcome_columns(c.CAUSES),
        cohort="cohort",
        model=pl.lit(TABLET),
        sex=pl.when("sex_known").then(pl.col("sex").replace_strict(dict(enumerate(c.SEXES)))),
        area="area",
        context=pl.when("context_known").then("context"),
        grade=pl.col("grade").cast(pl.String),
        department="department",
        school=SCHOOL,
        visits="visits",
        parts="parts",
        serviced="serviced",
        first_visit="first_visit",
    )
