"""The settings of a simulated programme. Every size is invented: it shows what can happen, not what does."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tablets.config.base import Settings
from tablets.config.reading import read_settings
from tablets.errors import UserError, did_you_mean
from tablets.language import _

DEFAULT_WORLD = "thesis"
PROGRAMME = "programme"

Share = Annotated[float, Field(ge=0, le=1)]
Ratio = Annotated[float, Field(ge=0.1, le=10)]  # of hazards
Variance = Annotated[float, Field(ge=0, le=2)]  # of a frailty whose mean is 1
Year = Annotated[int, Field(ge=1990, le=2090)]
Month = Annotated[int, Field(ge=1, le=12)]
Days = Annotated[int, Field(ge=1, le=365)]


class Hardware(Settings):
    """A Weibull life in days of use, of a new device in the hands of a pupil whose ratios are all 1."""

    name: str = Field(pattern=r"\w")
    median_days: float = Field(ge=30, le=1e9)
    shape: float = Field(default=1, ge=0.3, le=5)


class TabletModel(Hardware):
    """[[models]]"""

    first_year: Year = 1990
    last_year: Year = 2090


class Laptops(Hardware):
    """[laptops]"""

    name: str = Field(default="Laptop C", pattern=r"\w")
    median_days: float = Field(default=1100, ge=30, le=1e9)
    share: Share = 1  # of the pupils who hand a tablet in at an exchange


class Cohorts(Settings):
    """[cohorts]"""

    first_year: Year = 2014
    last_year: Year = 2018
    month: Month = 4
    days: Days = 120
    by_school: bool = False


class Exchanges(Settings):
    """[exchanges]"""

    share: Share = 0.7
    after_years: int = Field(default=3, ge=2, le=20)
    month: Month = 3
    days: Days = 30


class Holidays(Settings):
    """[holidays]"""

    use: float = Field(default=0.5, ge=0.01, le=1)
    held_back: Share = 0.9


class Groups(Settings):
    """[groups]"""

    male: Ratio = 1.2
    poorest: Ratio = 1.4
    rural: Ratio = 0.85
    montevideo: Ratio = 0.85


class Pupils(Settings):
    """[pupils]"""

    variance: Variance = 0.5
    law: Literal["gamma", "lognormal"] = "gamma"


class Devices(Settings):
    """[devices]"""

    variance: Variance = 0


class Schools(Settings):
    """[schools]"""

    sd: float = Field(default=0.2, ge=0, le=1)
    pupils: float = Field(default=43, ge=1)


class Repairs(Settings):
    """[repairs]"""

    once: Ratio = 1.2
    twice: Ratio = 1.3
    board: Ratio = 1


class Substitutions(Settings):
    """[substitutions]"""

    share: float = Field(default=0.06, ge=0, le=0.9)
    by_frailty: bool = False


class Workshops(Settings):
    """[workshops]"""

    count: int = Field(default=6, ge=1, le=99)
    worst: Ratio = 1.4
    median_days: float = Field(default=4, gt=0, le=365)
    slowest: float = Field(default=3, ge=1, le=10)


class Lots(Settings):
    """[lots]"""

    count: int = Field(default=2, ge=1, le=99)
    bad: Ratio = 3


class Deliveries(Settings):
    """[deliveries]"""

    by_school: bool = False
    bad: Ratio = 1
    bad_month: date = date(2015, 6, 1)


class Unreported(Settings):
    """[unreported]"""

    share: Share = 0.02
    rural: Share = 0.05
    poorest: Share = 0.05


class Visits(Settings):
    """[visits]"""

    per_year: float = Field(default=0.1, ge=0, le=12)
    by_frailty: bool = False


class Measure(Settings):
    """[measure]"""

    name: str = Field(default="Fundas", pattern=r"\w")
    share: Share = 0.5  # of the schools
    ratio: float = Field(default=0.7, ge=0, le=1)  # of the failures of a module
    day: date = date(2017, 3, 1)


class Contacts(Settings):
    """[contacts]"""

    share: Share = 0.9  # of the pupils, who connect at all
    per_day: float = Field(default=0.3, gt=0, le=10)
    in_holidays: Share = 0.05  # of that rate


class Survey(Settings):
    """[survey]"""

    schools: int = Field(default=60, ge=0)
    pupils: int = Field(default=10, ge=1)
    days_before_the_end: int = Field(default=35, ge=0, le=365)
    response: Share = 0.8
    of_the_silent: Share = 0.6  # the response of those who have not connected in 30 days


# The values at which each part of the world does nothing.
_SWITCHED_OFF: dict[str, dict[str, Any]] = {
    "laptops": {"share": 0},
    "exchanges": {"share": 0},
    "holidays": {"use": 1, "held_back": 0},
    "groups": {"male": 1, "poorest": 1, "rural": 1, "montevideo": 1},
    "pupils": {"variance": 0},
    "devices": {"variance": 0},
    "schools": {"sd": 0},
    "repairs": {"once": 1, "twice": 1, "board": 1},
    "substitutions": {"share": 0},
    "workshops": {"worst": 1, "slowest": 1},
    "lots": {"bad": 1},
    "deliveries": {"by_school": False, "bad": 1},
    "unreported": {"share": 0, "rural": 0, "poorest": 0},
    "visits": {"per_year": 0},
    "measure": {"share": 0},
    "contacts": {"share": 0},
    "survey": {"schools": 0},
}
PARTS = ("models", "cohorts", *_SWITCHED_OFF)
_MODELS = [
    TabletModel(name="Tablet A", median_days=400, last_year=2016),
    TabletModel(name="Tablet B", median_days=640, first_year=2016),
]


class World(Settings):
    """All the settings of a programme, as the TOML file of `--world` gives them."""

    end: date = Field(default=date(2018, 12, 31), le=date(2099, 12, 31))
    off: list[str] = []
    models: list[TabletModel] = Field(default=_MODELS, min_length=1, max_length=20)
    laptops: Laptops = Laptops()
    cohorts: Cohorts = Cohorts()
    exchanges: Exchanges = Exchanges()
    holidays: Holidays = Holidays()
    groups: Groups = Groups()
    pupils: Pupils = Pupils()
    devices: Devices = Devices()
    schools: Schools = Schools()
    repairs: Repairs = Repairs()
    substitutions: Substitutions = Substitutions()
    workshops: Workshops = Workshops()
    lots: Lots = Lots()
    deliveries: Deliveries = Deliveries()
    unreported: Unreported = Unreported()
    visits: Visits = Visits()
    measure: Measure = Measure()
    contacts: Contacts = Contacts()
    survey: Survey = Survey()

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if unknown := [name for name in self.off if name not in PARTS]:
            raise ValueError(
                _('off: the world has no part "{name}". {hint}', name=unknown[0], hint=did_you_mean(unknown[0], PARTS))
            )
        if self.cohorts.last_year < self.cohorts.first_year:
            raise ValueError(_("cohorts.last_year is before cohorts.first_year. Change one of them"))
        if self.end <= date(self.cohorts.first_year, self.cohorts.month, 1):
            raise ValueError(_("end is not after the first deliveries. Change it, or cohorts.first_year"))
        for year in self.years:
            if not self.models_of(year) and "models" not in self.off:
                raise ValueError(
                    _("models: none is delivered in {year:d}. Widen the first_year or last_year of one", year=year)
                )
        names = [model.name for model in self.hardware]
        if len(set(names)) < len(names):
            raise ValueError(_("models: two have one name, or that of the laptops. Rename one"))
        return self

    @property
    def years(self) -> range:
        """Return the years in which a cohort gets its tablets."""
        last_year = self.cohorts.first_year if "cohorts" in self.off else self.cohorts.last_year
        return range(self.cohorts.first_year, last_year + 1)

    @property
    def hardware(self) -> list[Hardware]:
        """List the models, and the laptops last. A model's number is its place here."""
        return [*self.models, self.laptops]

    def models_of(self, year: int) -> list[int]:
        """List the numbers of the models that are delivered in a year."""
        return [number for number, model in enumerate(self.models) if model.first_year <= year <= model.last_year]

    def in_force(self) -> Self:
        """Return the world with the parts listed in `off` set to do nothing."""
        parts: dict[str, Any] = {}
        for name in filter(_SWITCHED_OFF.__contains__, self.off):
            part = getattr(self, name)
            parts[name] = part.model_validate(part.model_dump() | _SWITCHED_OFF[name])
        if "models" in self.off:
            parts["models"] = [TabletModel(**self.models[0].model_dump(exclude={"first_year", "last_year"}))]
        return self.model_copy(update=parts)


def read_world(option: str) -> World | None:
    """Read the world that `--world` names. None is the fleet that follows the thesis."""
    if option == DEFAULT_WORLD:
        return None
    if option == PROGRAMME:
        return World()
    if not Path(option).is_file():
        raise UserError(
            _(
                '--world: "{option}" is no file. Give {thesis}, {programme} or the path of a TOML file.',
                option=option,
                thesis=DEFAULT_WORLD,
                programme=PROGRAMME,
            )
        )
    return read_settings(Path(option), World)
