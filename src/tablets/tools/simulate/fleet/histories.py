"""What truly happens to the devices of the study, one round of lives at a time."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from tablets.tools.simulate.fleet import calibration as c
from tablets.tools.simulate.fleet.calibration import DAY, END
from tablets.tools.simulate.fleet.population import Integers, Population
from tablets.tools.simulate.true_lives import NO_CAUSE

SUBSTITUTION = c.CAUSES.index("substitution")


@dataclass(frozen=True)
class Histories:
    """The true lives and minor visits of the devices."""

    # device, life, start, end, cause, person, delivered (the holding's start), exchange, closed (null: never)
    lives: pl.DataFrame
    visits: pl.DataFrame  # device, life, opened, quantity (0: no part)


def simulate_histories(rng: np.random.Generator, population: Population, devices: int) -> Histories:
    """Deliver the devices, and follow each through its lives to its exchange or the study's end."""
    # A few devices enter the study as the substitute of one that died before 2016.
    substitutes = devices // 400 if devices >= 4000 else 0
    delivered = c.draw_deliveries(rng, devices - substitutes)
    lives = _follow(rng, population, 0, delivered, population.enrol(delivered))
    early = lives.filter(pl.col("cause") == SUBSTITUTION, pl.col("end") < c.moment("2016-01-01"))
    early = early.filter(pl.col("end") - pl.col("delivered") > DAY).head(substitutes)
    if substitutes:
        lives = pl.concat(
            [lives, _follow(rng, population, len(delivered), early["end"].to_numpy(), early["person"].to_numpy())]
        )
    lives = lives.with_columns(is_substitute=(pl.col("device") >= len(delivered)) & (pl.col("life") == 1))
    lives = lives.sort("device", "life")
    return Histories(lives, _draw_visits(rng, lives))


def _follow(
    rng: np.random.Generator, population: Population, first: int, delivered: Integers, person: Integers
) -> pl.DataFrame:
    device = first + np.arange(len(delivered))
    cohort = (delivered >= c.moment("2015-01-01")) * 1
    exchange = delivered + c.draw_exchange_ages(rng, len(device))
    start = delivered
    opened_before = np.full(len(device), END)
    rounds: list[pl.DataFrame] = []
    while size := len(device):
        later = bool(rounds)
        limit = np.minimum(exchange, END)
        death = start + np.maximum(c.draw_lives(rng, population.risk(person), later=later), 1 if later else DAY)
        cause = _draw_causes(rng, c.BOARD_SHARE[int(later), cohort])
        # A second fault, found while the device is still in the workshop, makes a life of negative length.
        found_early = (
            (rng.random(size) < c.OPENED_DURING_REPAIR) & (opened_before + DAY < start) & (cause != SUBSTITUTION)
        )
        death = np.where(found_early, opened_before + DAY, death)
        cause = np.where(death < limit, cause, NO_CAUSE)
        end = np.minimum(death, limit)
        closed = end + DAY + (rng.lognormal(np.log(3), 0.8, size) * DAY).astype(np.int64)
        repaired = (cause != NO_CAUSE) & (cause != SUBSTITUTION) & (rng.random(size) > c.NEVER_CLOSED) & (closed < END)
        columns = {"device": device, "start": start, "end": end, "cause": cause, "person": person}
        columns |= {"delivered": delivered, "exchange": exchange}
        closing = pl.when(pl.Series(repaired)).then(pl.Series(closed))
        rounds.append(pl.DataFrame(columns).with_columns(life=pl.lit(len(rounds) + 1, pl.Int32), closed=closing))

        reissued = (cause == SUBSTITUTION) & (rng.random(size) < c.REISSUED)
        start = np.where(reissued, end + rng.integers(45 * DAY, 90 * DAY, size), np.maximum(closed, start))
        goes_on = (repaired | reissued) & (start < limit)
        reissued &= goes_on
        person = person.copy()
        person[reissued] = population.enrol(start[reissued])
        delivered = np.where(reissued, start, delivered)
        opened_before = np.where(reissued, END, end)
        device, cohort, exchange, start, opened_before, person, delivered = (
            column[goes_on] for column in (device, cohort, exchange, start, opened_before, person, delivered)
        )
    return pl.concat(rounds)


def _draw_causes(rng: np.random.Generator, board_share: np.ndarray) -> Integers:
    others = np.array(list(c.OTHER_CAUSES.values()))
    other = 1 + rng.choice(len(others), len(board_share), p=others / others.sum())
    return np.where(rng.random(len(board_share)) < board_share, 0, other)


def _draw_visits(rng: np.random.Generator, lives: pl.DataFrame) -> pl.DataFrame:
    """Drawn after the lives, which therefore cannot depend on them. Some pupils come more often than others."""
    start = lives["start"].to_numpy()
    length = (lives["end"] - lives["start"]).to_numpy()
    rate = c.VISITS_PER_DAY * rng.gamma(0.4, 1 / 0.4, len(start))
    row = np.repeat(np.arange(len(start)), rng.poisson(rate * np.where(length < DAY, 0, length / DAY)))
    return lives.select("device", "life")[row].with_columns(
        opened=pl.Series(start[row] + rng.integers(length[row])),
        quantity=pl.Series(rng.choice(4, len(row), p=[0.15, 0.65, 0.15, 0.05])),
    )
