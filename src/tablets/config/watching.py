"""[fit.alarms] and [fit.units]: what is watched from month to month."""

from pydantic import Field

from tablets.config.base import Names, Settings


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
