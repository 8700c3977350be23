"""The fast ways of ordering and counting, against numpy's plain ones."""

import numpy as np
import pytest

from tablets.stats.arrays import _FITS_IN_THE_CACHE, count_up_to, order_of

SIZE = 2 * _FITS_IN_THE_CACHE
VALUES = {
    "ties": lambda rng: rng.integers(0, 50, SIZE),
    "negative": lambda rng: rng.normal(size=SIZE),
    "equal as 32 bits": lambda rng: 1 + 1e-12 * rng.random(SIZE),
    "beyond 32 bits": lambda rng: rng.choice([-np.inf, -0.0, 0, 1e-300, 1e200, 1e300, np.inf], SIZE),
}


@pytest.mark.parametrize("kind", VALUES)
def test_orders_and_counts_equal_numpys(kind):
    rng = np.random.default_rng(0)
    values = VALUES[kind](rng)
    np.testing.assert_array_equal(order_of(values), np.argsort(values, kind="stable"))
    ordered = np.sort(VALUES[kind](rng))
    np.testing.assert_array_equal(count_up_to(ordered, values), np.searchsorted(ordered, values, side="right"))
