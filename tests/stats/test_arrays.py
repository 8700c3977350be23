"""The fast ways of ordering and counting, against numpy's plain ones."""

import numpy as np
import pytest

from tablets.stats.arrays import _FITS_IN_THE_CACHE, add_up_in_place, count_below, count_up_to, order_of, sum_by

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


@pytest.mark.parametrize("edges", [0, 5, 40, 200])
def test_counts_of_edges_equal_numpys(edges):
    values = np.random.default_rng(1).integers(-1, 300, SIZE + 1).astype(float)
    edges = np.arange(float(edges))
    np.testing.assert_array_equal(count_below(edges, values), np.searchsorted(edges, values))


@pytest.mark.parametrize("shape", [(SIZE + 1,), (SIZE + 1, 3), (SIZE + 1, 4)])
def test_running_sums_equal_numpys_also_from_the_end(shape):
    values = np.random.default_rng(2).random(shape)
    expected = np.cumsum(values[::-1], axis=0)[::-1]
    add_up_in_place(values[::-1])
    np.testing.assert_array_equal(values, expected)


def test_a_table_of_sums_has_more_cells_than_its_narrow_codes_could_number():
    rng = np.random.default_rng(3)
    row, column = rng.integers(0, 100, (2, SIZE + 1)).astype(np.int8)
    values = rng.random(SIZE + 1)
    expected = np.histogram2d(row, column, bins=np.arange(101), weights=values)[0]
    np.testing.assert_allclose(sum_by((row, column), (100, 100), values), expected)
    with pytest.raises(ValueError, match="negative"):
        sum_by((row - 1,), (100,))
