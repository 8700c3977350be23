"""The fast ways of ordering and counting, against numpy's plain ones."""

import numpy as np
import pytest

from tablets.stats.arrays import _FITS_IN_THE_CACHE, count_up_to, order_of, sum_by

SIZE = 2 * _FITS_IN_THE_CACHE
VALUES = {
    "ties": lambda rng: rng.integers(0, 50, SIZE),
    "small integers": lambda rng: rng.integers(-100, 100, SIZE).astype(np.int8),
    "integers that leave no room for their places": lambda rng: 2**60 + rng.integers(0, 50, SIZE),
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


def test_a_table_of_sums_has_more_cells_than_its_narrow_codes_could_number():
    rng = np.random.default_rng(3)
    row, column = rng.integers(0, 100, (2, SIZE + 1)).astype(np.int8)
    values = rng.random(SIZE + 1)
    expected = np.histogram2d(row, column, bins=np.arange(101), weights=values)[0]
    np.testing.assert_allclose(sum_by((row, column), (100, 100), values), expected)
    with pytest.raises(ValueError, match="negative"):
        sum_by((row - 1,), (100,))
