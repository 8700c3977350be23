"""A whole programme from a world, a number of pupils and a seed."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from tablets.tools.simulate.programme import field, records, truth
from tablets.tools.simulate.programme.histories import Histories, bad_lot, ratio_of_lot
from tablets.tools.simulate.programme.population import draw_pupils, draw_schools
from tablets.tools.simulate.programme.world import World

_HORIZON_YEARS = 3  # the default of [fit.repair], with whose result the truth is compared
_HOLDINGS_FOLLOWED = 400_000  # which gives a break-even point to about half a percentage point


class Programme:
    """A simulated programme: its schools, its pupils and what happens to their devices."""

    def __init__(self, world: World, pupils: int, seed: int) -> None:
        self.world = world.in_force()
        self._rng = np.random.default_rng(seed)
        self.schools = draw_schools(self._rng, self.world, pupils)
        # These have their own random numbers, so that the devices' lives are the same with and without them.
        of_the_measure, self._of_the_field = self._rng.spawn(2)
        treated = round(self.world.measure.share * self.schools.height)
        self.schools = self.schools.with_columns(
            has_the_measure=of_the_measure.permutation(self.schools.height) < treated
        )
        self.pupils = draw_pupils(self._rng, self.world, self.schools, pupils)
        self.histories = Histories(self._rng, self.world, self.pupils)

    def raw_tables(self) -> Iterator[tuple[str, pl.LazyFrame]]:
        """Yield the five raw tables by name, and then the optional ones that the world has."""
        yield from records.raw_tables(self.world, self.schools, self.pupils, self.histories)
        yield from field.raw_tables(self._of_the_field, self.world, self.schools, self.pupils, self.histories)

    def truly_working(self, day: date) -> pl.DataFrame:
        """List the pupils who have a device at the end of a day, with their context and whether it `works`."""
        return field.devices_on(day, self.world, self.pupils, self.histories)

    def recorded_lives(self, until: date | None = None) -> pl.DataFrame:
        """Return the lives that `tablets episodes` must recover, as they stand on a day or at the end."""
        return records.recorded_lives(self.world, self.pupils, self.histories, until or self.world.end)

    @property
    def bad_lot(self) -> str | None:
        """Name the bad lot, if the world has one."""
        return records.lot_name(self.world, *bad_lot(self.world)) if self.world.lots.bad != 1 else None

    def true_break_even(self, replace_at: int | None = 2, holdings: int = _HOLDINGS_FOLLOWED) -> float:
        """Simulate a policy's true break-even point.

        It is over the programme's own mix of pupils, models and lots, leaving the substitutes out.
        """
        delivered = self.histories.lives.filter(life=1, is_substitute=False)
        if delivered.is_empty():
            return np.nan
        drawn = delivered[self._rng.integers(delivered.height, size=holdings)]
        drawn = drawn.hstack(self.pupils.select("risk", "workshop")[drawn["person"]])
        drawn = drawn.with_columns(pl.col("risk") * ratio_of_lot(self.world))
        return truth.break_even(self._rng, self.world, drawn, _HORIZON_YEARS, replace_at)
