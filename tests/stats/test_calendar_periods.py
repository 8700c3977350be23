"""The running counts of who is in service, against a look at every life in every period."""

import numpy as np
import pytest

from tablets.stats.calendar_lives import CalendarLives, first_day_of
from tablets.stats.calendar_periods import Periods

LIVES = 400
GROUPS = 3


def untidy_service(rng):
    """Over the years 1971 and 1972, with lives of one device that overlap, and some that last no time."""
    device = np.sort(rng.integers(0, LIVES // 3, LIVES))
    device = np.unique(device, return_inverse=True)[1]
    entry = rng.uniform(365, 900, LIVES)
    entry[::7] = first_day_of(rng.integers(12, 29, len(entry[::7])))
    entry = entry[np.lexsort((entry, device))]
    end = entry + rng.choice([0, 0.4, 31, 190], LIVES)
    return CalendarLives(
        device=device.astype(np.int32),
        born=np.zeros(LIVES, np.int32),
        entry=entry,
        exit=end,
        last_day=np.floor(end).astype(np.int32),
        event=rng.random(LIVES) < 0.6,
        weight=rng.integers(1, 4, LIVES)[device].astype(float),
        in_use=rng.choice([1, 0.7], LIVES),
    )


MONTHS = {
    "every month": range(12, 37),
    "quarters": range(12, 37, 3),
    "from the middle to the middle": range(20, 26),
    "beyond both ends": range(5, 50),
    "one long period": range(15, 30, 15),
    "after every life": range(60, 63),
}


@pytest.mark.parametrize("months", MONTHS.values(), ids=MONTHS)
def test_days_deaths_and_devices_equal_a_plain_count(months):
    rng = np.random.default_rng(0)
    service = untidy_service(rng)
    group = rng.integers(0, GROUPS, LIVES)
    periods = Periods(service, months)
    rows = periods.exposure_in_turn(group, GROUPS)

    for month, row, devices in zip(months, rows, periods.devices(group, GROUPS), strict=True):
        begins, ends = first_day_of(np.array([month, month + months.step]))
        days = np.maximum(np.minimum(service.exit, ends) - np.maximum(service.entry, begins), 0)
        dies = service.event & (service.last_day >= begins) & (service.last_day < ends)
        present = np.flatnonzero((service.entry < ends) & (service.last_day >= begins))
        first_of_device = present[np.unique(service.device[present], return_index=True)[1]]

        expected_days = np.bincount(group, days * service.weight * service.in_use, GROUPS)
        np.testing.assert_allclose(row.time, expected_days, rtol=1e-9)
        np.testing.assert_array_equal(row.events, np.bincount(group, dies * service.weight, GROUPS))
        expected_devices = np.bincount(group[first_of_device], service.weight[first_of_device], GROUPS)
        np.testing.assert_array_equal(devices, expected_devices)
