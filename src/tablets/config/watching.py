"""[fit.alarms], [fit.units] and [fit.working]: what is watched from month to month."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from tablets.config.base import Names, Settings
from tablets.language import _

_LONGEST_HOLIDAY = 183  # days


class Contract(Settings):
    """A contract, which is broken if more than `share` of a lot fail within `days` of their delivery."""

    share: float = Field(gt=0, lt=1)
    days: int = Field(ge=1, le=36_525)


class AlarmSettings(Settings):
    """The block [fit.alarms]: the columns to watch, the chance of any false alarm, and the lots' contract."""

    by: Names | None = None
    false_alarms: float = Field(default=0.05, gt=0, le=0.5)
    contract: Contract | None = None


class UnitSettings(Settings):
    """The block [fit.units]: the columns whose levels are compared as places or workshops."""

    by: Names | None = None


class Holiday(Settings):
    """A holiday from its `first` day to its `last`, which comes back on the same days every year."""

    first: date
    last: date

    @model_validator(mode="after")
    def _is_within_a_year(self) -> Self:
        if not 0 <= (self.last - self.first).days < _LONGEST_HOLIDAY:
            raise ValueError(_("a holiday's last day must follow its first, by less than half a year. Change one"))
        return self


class WorkingSettings(Settings):
    """The block [fit.working]: after how many days of school without a contact a device counts as silent."""

    silent_days: int = Field(default=30, ge=1, le=365)
    holidays: list[Holiday] | None = None  # None is Uruguay's summer, for pupils
