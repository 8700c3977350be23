"""What happens to each pupil's devices, one round of lives at a time."""

import numpy as np
import polars as pl

from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, Integers
from tablets.tools.simulate.fleet.calibration import DAY
from tablets.tools.simulate.programme import hazards
from tablets.tools.simulate.programme.calendar import SchoolCalendar, first_of, midnight, year_of
from tablets.tools.simulate.programme.population import NEVER, draw_frailty
from tablets.tools.simulate.programme.world import World
from tablets.tools.simulate.true_lives import NO_CAUSE

CAUSES = (*hazards.REPAIRED_CAUSES, "substitution")
SUBSTITUTION = CAUSES.index("substitution")
_SPREAD_OF_REPAIR_DAYS = 0.6  # the standard deviation of their logarithm
_LEAST_REPAIR_DAYS = 1


def bad_lot(world: World) -> tuple[int, int, int]:
    """Return the bad lot's model, year and number: the first lot of the second cohort, or of the only one."""
    year = world.years[:2][-1]
    return world.models_of(year)[0], year, 1


def ratio_of_lot(world: World) -> pl.Expr:
    """Compute the hazard ratio that a device has from its lot and from its month of delivery."""
    model, year, lot = bad_lot(world)
    month = world.deliveries.bad_month
    first, after = (int(first_of(month.year, month.month + later)) for later in (0, 1))
    of_month = pl.when(pl.col("delivered").is_between(first, after, "left")).then(world.deliveries.bad).otherwise(1.0)
    return of_month * pl.when(model=model, lot_year=year, lot=lot).then(world.lots.bad).otherwise(1.0)


class Histories:
    """The true lives and minor visits of a programme's devices.

    `lives` has a row for each, with the columns of its device.

    A life's `end` is its recorded failure, or else the exchange or the study's end. `broke` is its true failure, which
    comes earlier in the holidays, and also in a device that is never brought in.
    """

    def __init__(self, rng: np.random.Generator, world: World, pupils: pl.DataFrame) -> None:
        self._rng = rng
        self._of_the_measure = rng.spawn(1)[0]
        self._world = world
        self._pupils = pupils
        self._calendar = SchoolCalendar(world.holidays)
        self._end = midnight(world.end)
        self._devices = 0

        enrolled = pupils.with_row_index("person").filter(pl.col("delivered") < self._end)
        tablets = enrolled.select("person", "model", "delivered", "exchange", lot_year=_year("delivered", enrolled))
        exchanged = enrolled.filter("gets_laptop", pl.col("exchange") < self._end)
        laptops = exchanged.select(
            "person",
            model=pl.lit(len(world.models), pl.Int64),
            delivered="exchange",
            exchange=pl.lit(NEVER),
            lot_year=_year("exchange", exchanged),
        )
        starting = self._new_devices(pl.concat([tablets, laptops]), is_substitute=False)
        rounds = [self._live(starting)]
        while (starting := self._next_lives(rounds[-1])).height:
            rounds.append(self._live(starting))
        self.lives = pl.concat(rounds).sort("device", "life")
        self.visits = self._draw_visits()

    def _of_pupils(self, column: str, lives: pl.DataFrame) -> Floats:
        return self._pupils[column].gather(lives["person"]).to_numpy()

    def _new_devices(self, holdings: pl.DataFrame, *, is_substitute: bool) -> pl.DataFrame:
        world = self._world
        size = holdings.height
        self._devices += size
        lot = self._rng.integers(1, world.lots.count + 1, size)
        if world.deliveries.by_school:
            lot = self._of_pupils("school", holdings) % world.lots.count + 1
        devices = holdings.with_columns(
            device=np.arange(self._devices - size, self._devices),
            is_substitute=is_substitute,
            lot=lot,
            device_risk=draw_frailty(self._rng, size, world.devices.variance),
        )
        return devices.with_columns(
            pl.col("device_risk") * ratio_of_lot(world), life=pl.lit(1, pl.Int32), start="delivered", repair_risk=1.0
        )

    def _live(self, lives: pl.DataFrame) -> pl.DataFrame:
        rng = self._rng
        size = lives.height
        risk = self._of_pupils("risk", lives) * (lives["device_risk"] * lives["repair_risk"]).to_numpy()
        days_of_use = hazards.draw_days_of_use(rng, self._world, lives["model"].to_numpy(), risk)
        broke = self._calendar.after_use(lives["start"].to_numpy(), days_of_use)
        is_reported = rng.random(size) >= self._of_pupils("unreported", lives)
        brought_in = self._calendar.brought_in(rng, broke)
        cause = self._draw_causes(rng, lives)
        self._avert_failures(lives, risk, broke, brought_in, cause)
        recorded = np.where(is_reported, brought_in, NEVER)
        limit = np.minimum(lives["exchange"].to_numpy(), self._end)
        end = np.minimum(recorded, limit)
        return lives.with_columns(
            broke=broke,
            end=end,
            cause=np.where(recorded < limit, cause, NO_CAUSE),
            closed=end + self._draw_repair_times(lives),
        )

    def _avert_failures(
        self, lives: pl.DataFrame, risk: Floats, broke: Integers, brought_in: Integers, cause: Integers
    ) -> None:
        """Let the measure avert some failures of a module. Such a life goes on, as worn as it was, to its next one."""
        rng = self._of_the_measure
        measure = self._world.measure
        rows = np.flatnonzero(self._of_pupils("has_the_measure", lives))
        while len(rows):
            is_exposed = (cause[rows] == hazards.MODULE) & (broke[rows] >= midnight(measure.day))
            rows = rows[is_exposed & (broke[rows] < self._end) & (rng.random(len(rows)) >= measure.ratio)]
            start = lives["start"].to_numpy()[rows]
            used = self._calendar.days_of_use(start, broke[rows])
            model = lives["model"].to_numpy()[rows]
            broke[rows] = self._calendar.after_use(
                start, hazards.draw_days_of_use(rng, self._world, model, risk[rows], used)
            )
            brought_in[rows] = self._calendar.brought_in(rng, broke[rows])
            cause[rows] = self._draw_causes(rng, lives[rows])

    def _draw_causes(self, rng: np.random.Generator, lives: pl.DataFrame) -> Integers:
        substitutions = self._world.substitutions
        chance = substitutions.share * (self._of_pupils("own_risk", lives) if substitutions.by_frailty else 1)
        is_substituted = rng.random(lives.height) < chance
        return np.where(is_substituted, SUBSTITUTION, hazards.draw_repaired_causes(rng, lives.height))

    def _draw_repair_times(self, lives: pl.DataFrame) -> Integers:
        workshops = self._world.workshops
        is_slowest = self._of_pupils("workshop", lives) == hazards.SLOWEST_WORKSHOP
        median = workshops.median_days * np.where(is_slowest, workshops.slowest, 1)
        days = np.maximum(self._rng.lognormal(np.log(median), _SPREAD_OF_REPAIR_DAYS), _LEAST_REPAIR_DAYS)
        return (days * DAY).astype(np.int64)

    def _next_lives(self, ended: pl.DataFrame) -> pl.DataFrame:
        is_back_in_time = pl.col("closed") < pl.min_horizontal("exchange", self._end)
        repaired = ended.filter(~pl.col("cause").is_in([NO_CAUSE, SUBSTITUTION]), is_back_in_time)
        repair_risk = hazards.ratio_after_repair(
            self._world,
            repaired["life"].to_numpy(),
            repaired["cause"].to_numpy(),
            self._of_pupils("workshop", repaired),
        )
        repaired = repaired.with_columns(life=pl.col("life") + 1, start="closed", repair_risk=repair_risk)

        # A substitute comes from the stock of the same model and year.
        replaced = ended.filter(cause=SUBSTITUTION).with_columns(delivered="end")
        holdings = replaced.select("person", "model", "delivered", "exchange", "lot_year")
        substitutes = self._new_devices(holdings, is_substitute=True)
        return pl.concat([repaired.select(substitutes.columns), substitutes])

    def _draw_visits(self) -> pl.DataFrame:
        """Minor ones, while the device works. They do nothing to its life."""
        visits = self._world.visits
        start = self.lives["start"].to_numpy()
        working = np.minimum(self.lives["end"].to_numpy(), self.lives["broke"].to_numpy()) - start
        per_year = visits.per_year * (self._of_pupils("own_risk", self.lives) if visits.by_frailty else 1)
        row = np.repeat(np.arange(len(start)), self._rng.poisson(per_year * working / DAY / DAYS_PER_YEAR))
        opened = start[row] + self._rng.integers(working[row])
        return self.lives.select("device", "life", "person")[row].with_columns(opened=opened)


def _year(column: str, rows: pl.DataFrame) -> pl.Series:
    return pl.Series(year_of(rows[column].to_numpy()))
