"""The histories as Ceibal's five tables, and as the lives that `tablets episodes` must make of those."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from tablets.tools.simulate.fleet.calibration import DAY
from tablets.tools.simulate.programme.calendar import midnight
from tablets.tools.simulate.programme.histories import CAUSES, SUBSTITUTION, Histories
from tablets.tools.simulate.programme.world import World
from tablets.tools.simulate.raw_columns import PERSON, SCHOOL, SERIAL, as_moment, either, school_table
from tablets.tools.simulate.true_lives import NO_CAUSE, outcome_columns, with_visits

_PARTS_OF_CAUSE = {
    "board": ["Placa Madre"],
    "module": ["Módulo Completo"],
    "module_board": ["Placa Madre", "Módulo Completo"],
}
_MINOR_PART = "Cargador"
_VISIT_SECONDS = 3600
_WORKSHOP = pl.format("Taller {}", pl.col("workshop") + 1)


def lot_name(world: World, model: int, year: int, lot: int) -> str:
    """Name a lot as the deliveries do."""
    return f"{world.hardware[model].name} {year}-{lot}"


def _model(world: World) -> pl.Expr:
    return pl.col("model").replace_strict({number: model.name for number, model in enumerate(world.hardware)})


def _lot(world: World) -> pl.Expr:
    return pl.format("{} {}-{}", _model(world), "lot_year", "lot")


def raw_tables(
    world: World, schools: pl.DataFrame, pupils: pl.DataFrame, histories: Histories
) -> Iterator[tuple[str, pl.LazyFrame]]:
    """Yield the five raw tables by name."""
    yield "ventas", _deliveries(world, histories.lives)
    yield "ot", _orders(world, pupils, histories)
    people = pupils.lazy().with_row_index("person")
    yield "personas", people.select(Persona=PERSON, Sexo=either(pl.col("sex") == "male", "Masculino", "Femenino"))
    relations = people.select(
        Persona=PERSON,
        Empresa=SCHOOL,
        Rol=pl.lit("Estudiante"),
        FechaDesde=as_moment("delivered").dt.truncate("1y").dt.date(),
    )
    yield "relacion_extendida", relations
    yield "empresas", school_table(schools.with_columns(context_known=True)).lazy()


def _deliveries(world: World, lives: pl.DataFrame) -> pl.LazyFrame:
    last_lives = lives.lazy().filter(pl.col("device").is_last_distinct())
    is_exchanged = pl.col("exchange") < midnight(world.end)
    returned = pl.when(cause=SUBSTITUTION).then("end").when(is_exchanged).then("exchange")
    return last_lives.sort("delivered", "device").select(
        Serie=SERIAL,
        Modelo=_model(world),
        Lote=_lot(world),
        Persona=PERSON,
        FechaVenta=as_moment("delivered"),
        Estado=either(returned.is_null(), "Entregado", "Devuelto"),
        FechaCambioEstado=as_moment(returned),
        Sust=either(pl.col("is_substitute"), "Sustitucion", None),
    )


def _orders(world: World, pupils: pl.DataFrame, histories: Histories) -> pl.LazyFrame:
    parts = pl.DataFrame(
        [(CAUSES.index(cause), part) for cause, names in _PARTS_OF_CAUSE.items() for part in names],
        ["cause", "part"],
        orient="row",
    )
    repairs = histories.lives.join(parts, on="cause").select("device", "person", "closed", "part", opened="end")
    visits = histories.visits.with_columns(closed=pl.col("opened") + _VISIT_SECONDS, part=pl.lit(_MINOR_PART))
    orders = pl.concat([repairs, visits.select(repairs.columns)]).sort("opened", "device", "part")
    orders = orders.with_columns(pupils["workshop"].gather(orders["person"]))
    return orders.lazy().select(
        OT=pl.struct("opened", "device").rle_id() + 1,
        Serie=SERIAL,
        Tipo=pl.lit("Reparación"),
        Taller=_WORKSHOP,
        FechaInicio=as_moment("opened"),
        FechaFin=as_moment(pl.when(pl.col("closed") < midnight(world.end)).then("closed")),
        Repuesto="part",
        Cantidad=1,
    )


def recorded_lives(world: World, pupils: pl.DataFrame, histories: Histories, until: date) -> pl.DataFrame:
    """Return the lives as they stand on the day `until`, in the columns of the episodes.

    They come from the histories alone.
    """
    end = midnight(until)
    lives = histories.lives.with_columns(
        end=pl.col("end").clip(upper_bound=end),
        cause=pl.when(pl.col("end") < end).then("cause").otherwise(NO_CAUSE),
    )
    lasts_a_day = pl.col("end") - pl.col("start") >= DAY
    lives = lives.filter(lasts_a_day, lasts_a_day.first().over("device"))

    lives = with_visits(lives, histories.visits.with_columns(quantity=1), CAUSES)
    lives = lives.hstack(pupils.select("sex", "school", "area", "context", "department", "workshop")[lives["person"]])
    return lives.select(
        **outcome_columns(CAUSES),
        cohort=as_moment("delivered").dt.year(),
        model=_model(world),
        sex="sex",
        area="area",
        context="context",
        department="department",
        school=SCHOOL,
        visits="visits",
        parts="parts",
        serviced="serviced",
        first_visit="first_visit",
        holder=pl.col("person").cast(pl.Int64),
        Lote=_lot(world),
        Taller=pl.when(pl.col("life") > 1).then(_WORKSHOP),
    )
