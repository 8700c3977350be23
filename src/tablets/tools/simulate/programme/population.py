"""The programme's schools and pupils. The number of each is its row."""

import numpy as np
import polars as pl

from tablets.records.vocabulary import DEPARTMENTS
from tablets.stats.arrays import Floats
from tablets.tools.simulate.fleet import calibration
from tablets.tools.simulate.programme.calendar import first_of, some_time_within
from tablets.tools.simulate.programme.world import World

NEVER = np.iinfo(np.int64).max
_AREAS = list(calibration.AREAS)
_CONTEXTS = list(calibration.CONTEXTS)
_SIZE_SHAPE = 4  # of the gamma law of the sizes of an area's schools


def draw_frailty(rng: np.random.Generator, size: int, variance: float, law: str = "gamma") -> Floats:
    """Draw gamma or lognormal frailties with mean 1."""
    if not variance:
        return np.ones(size)
    if law == "gamma":
        return rng.gamma(1 / variance, variance, size)
    log_variance = np.log1p(variance)
    return rng.lognormal(-log_variance / 2, np.sqrt(log_variance), size)


def draw_schools(rng: np.random.Generator, world: World, pupils: int) -> pl.DataFrame:
    """Draw the schools for so many pupils.

    The areas have their published shares of the pupils. A school's `effect` is its own hazard ratio.
    """
    size = max(1, round(pupils / world.schools.pupils))
    area = rng.choice(len(_AREAS), size, p=calibration.SCHOOL_SHARES)
    usual_size = calibration.shares(calibration.AREAS) / calibration.SCHOOL_SHARES
    interior = [name for name in DEPARTMENTS if name != "Montevideo"]
    schools = pl.DataFrame(
        {
            "area": pl.Series(_AREAS)[area],
            "context": pl.Series(_CONTEXTS)[rng.permutation(size) % len(_CONTEXTS)],
            "department": pl.Series(interior)[rng.integers(len(interior), size=size)],
            "workshop": rng.permutation(size) % world.workshops.count,
            "size": usual_size[area] * rng.gamma(_SIZE_SHAPE, size=size),
            "effect": rng.lognormal(0, world.schools.sd, size),
        }
    )
    return schools.with_columns(
        department=pl.when(area="montevideo").then(pl.lit("Montevideo")).otherwise("department")
    )


def draw_pupils(rng: np.random.Generator, world: World, schools: pl.DataFrame, size: int) -> pl.DataFrame:
    """Draw each pupil's school, device and hazard ratio.

    A pupil's `risk` multiplies the hazard of whichever device they hold. `own_risk` is the part on no record.
    """
    school = rng.choice(schools.height, size, p=(schools["size"] / schools["size"].sum()).to_numpy())
    if world.cohorts.by_school:
        cohort = rng.choice(world.years, schools.height)[school]
    else:
        cohort = rng.choice(world.years, size)
    model = np.empty(size, dtype=np.int64)
    for year in world.years:
        model[cohort == year] = rng.choice(world.models_of(year), np.count_nonzero(cohort == year))

    exchanges = world.exchanges
    exchange = some_time_within(rng, first_of(cohort + exchanges.after_years, exchanges.month), exchanges.days)
    pupils = pl.DataFrame(
        {
            "school": school,
            "sex": pl.Series(list(calibration.SEXES))[rng.integers(2, size=size)],
            "model": model,
            "delivered": some_time_within(rng, first_of(cohort, world.cohorts.month), world.cohorts.days),
            "exchange": np.where(rng.random(size) < exchanges.share, exchange, NEVER),
            "gets_laptop": rng.random(size) < world.laptops.share,
            "frailty": draw_frailty(rng, size, world.pupils.variance, world.pupils.law),
        }
    ).hstack(schools.drop("size")[school])

    if world.deliveries.by_school:
        pupils = pupils.with_columns(pl.col("delivered").first().over("school", pl.Series(cohort)))

    # The quintiles go by even steps from the best off, 0, to the poorest, 1.
    poverty = pl.col("context").replace_strict(_CONTEXTS, np.linspace(1, 0, len(_CONTEXTS)))
    groups = world.groups
    of_area = {"interior_urban": 1.0, "interior_rural": groups.rural, "montevideo": groups.montevideo}
    of_sex = pl.when(sex="male").then(groups.male).otherwise(1.0)
    own_risk = pl.col("frailty") * pl.col("effect")
    unreported = world.unreported
    is_rural = pl.col("area") == "interior_rural"
    return pupils.with_columns(
        own_risk=own_risk,
        risk=own_risk * of_sex * pl.col("area").replace_strict(of_area) * pl.lit(groups.poorest) ** poverty,
        unreported=unreported.share + unreported.rural * is_rural + unreported.poorest * poverty,
    )
