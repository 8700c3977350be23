"""What is seen of the programme outside the workshop: the measure, the contacts with the network, and a survey."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.tools.simulate.fleet.calibration import DAY
from tablets.tools.simulate.programme.calendar import SchoolCalendar, midnight
from tablets.tools.simulate.programme.histories import Histories
from tablets.tools.simulate.programme.world import Holidays, World
from tablets.tools.simulate.raw_columns import SCHOOL, SERIAL, as_moment

_SILENT_DAYS = 30
_LEAST_USE = 0.01


def survey_day(world: World) -> date:
    """Return the day of the survey."""
    return world.end - timedelta(days=world.survey.days_before_the_end)


def raw_tables(
    rng: np.random.Generator, world: World, schools: pl.DataFrame, pupils: pl.DataFrame, histories: Histories
) -> Iterator[tuple[str, pl.LazyFrame]]:
    """Yield those of `medidas`, `contactos` and `encuesta` that have any row."""
    treated = schools.with_row_index("school").filter("has_the_measure")
    measure = world.measure
    if treated.height and measure.day < world.end:
        yield "medidas", treated.lazy().select(Medida=pl.lit(measure.name), Empresa=SCHOOL, Fecha=pl.lit(measure.day))

    connects = rng.random(pupils.height) < world.contacts.share
    contacts = _last_contacts(rng, world, histories.lives.filter(connects[histories.lives["person"]]))
    if contacts.height:
        yield "contactos", contacts.lazy().select(Serie=SERIAL, Fecha=as_moment("last_contact"))

    day = survey_day(world)
    sample = _draw_sample(rng, world, devices_on(day, world, pupils, histories))
    if sample.height:
        sample = sample.join(contacts, on="device", how="left", maintain_order="left")
        is_silent = (sample["last_contact"] < midnight(day) - _SILENT_DAYS * DAY).fill_null(True)
        response = np.where(is_silent & (world.contacts.share > 0), world.survey.of_the_silent, world.survey.response)
        answer = pl.when("works").then(pl.lit("Sí")).otherwise(pl.lit("No"))
        answers = pl.when(pl.Series(rng.random(sample.height) < response)).then(answer)
        yield "encuesta", sample.select(Serie=SERIAL, Fecha=pl.lit(day), Funciona=answers).lazy()


def devices_on(day: date, world: World, pupils: pl.DataFrame, histories: Histories) -> pl.DataFrame:
    """List each pupil's device at the end of a day, and whether it `works`."""
    moment = min(midnight(day) + DAY, midnight(world.end))
    begun = histories.lives.filter(pl.col("start") < moment).sort("start", "device")
    held = begun.filter(pl.col("person").is_last_distinct(), pl.col("exchange") >= moment).sort("person")
    held = held.select("person", "device", works=pl.col("broke") >= moment)
    return held.hstack(pupils.select("school", "context")[held["person"]])


def _last_contacts(rng: np.random.Generator, world: World, lives: pl.DataFrame) -> pl.DataFrame:
    """A device connects at random while it works, and seldom in the holidays."""
    calendar = SchoolCalendar(Holidays(use=max(world.contacts.in_holidays, _LEAST_USE)))
    stop = np.minimum(lives["broke"].to_numpy(), lives["end"].to_numpy())
    last = calendar.before_use(stop, rng.exponential(1 / world.contacts.per_day, lives.height))
    connected = lives.with_columns(last_contact=last).filter(pl.col("last_contact") > pl.col("start"))
    return connected.group_by("device").agg(pl.max("last_contact")).sort("device")


def _draw_sample(rng: np.random.Generator, world: World, held: pl.DataFrame) -> pl.DataFrame:
    """Take so many pupils in each of some schools, which are drawn by their size within each quintile."""
    survey = world.survey
    schools = held.group_by("school", "context").len().sort("school")
    chosen = []
    for of_a_quintile in schools.sort("context", maintain_order=True).partition_by("context"):
        size = np.maximum(of_a_quintile["len"].to_numpy(), survey.pupils)
        number = min(round(survey.schools / schools["context"].n_unique()), of_a_quintile.height)
        chosen += rng.choice(of_a_quintile["school"], number, replace=False, p=size / size.sum()).tolist()
    sample = held.filter(pl.col("school").is_in(chosen))
    lot = pl.Series(rng.random(sample.height))
    return sample.with_columns(lot=lot).filter(pl.col("lot").rank("ordinal").over("school") <= survey.pupils)
