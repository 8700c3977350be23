"""The TOML file of a system."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator

from tablets.config.base import Names, Settings
from tablets.errors import did_you_mean
from tablets.language import LANGUAGES, _

GATES = ("series", "parallel", "k_of_n")


def _checked_wording(value: Any) -> Any:
    is_by_language = isinstance(value, dict) and set(value) <= set(LANGUAGES)
    texts = value.values() if is_by_language else [value]
    if not all(isinstance(text, str) for text in texts):
        raise ValueError(_('give a text, or one for each language, as in {{ es = "Placa", en = "Board" }}'))
    return value


Wording = Annotated[str | dict[str, str], BeforeValidator(_checked_wording)]


def in_language(wording: Wording, lang: str) -> str:
    """Return a user's wording in that language, or in the other if it is given only in that one."""
    if isinstance(wording, str):
        return wording
    return wording.get(lang) or next(iter(wording.values()), "")


class FittedLife(Settings):
    """A life from data/fit: as observed, of the given causes or of all; or its best parametric family."""

    life: int = Field(default=1, ge=1)
    causes: Names = []
    parametric: bool = False


class Weibull(Settings):
    """A life with S(t) = exp(−(t / scale)^shape)."""

    shape: float = Field(ge=0.05, le=100)
    scale: float = Field(gt=0)


class Part(Settings):
    """[components.NAME]"""

    label: Wording = ""
    failure_probability: float | None = Field(default=None, ge=0, le=1)
    rate: NonNegativeFloat | None = None
    repair_rate: NonNegativeFloat | None = None
    weibull: Weibull | None = None
    fitted: FittedLife | None = None
    states: list[str] | None = Field(default=None, min_length=2, max_length=50)
    up: Names = []
    rates: dict[str, dict[str, NonNegativeFloat]] = {}
    copies: int = Field(default=1, ge=1, le=200)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = ("failure_probability", "rate", "weibull", "fitted", "states")
        if sum(getattr(self, kind) is not None for kind in kinds) != 1:
            raise ValueError(_("give exactly one of {keys}", keys=", ".join(kinds)))
        if self.repair_rate is not None and self.rate is None:
            raise ValueError(_("repair_rate goes with rate. Add that, or use states"))
        if bool(self.states) != bool(self.up) or (self.rates and not self.states):
            raise ValueError(_("states, up and rates go together. Give all three"))
        for state in (*self.up, *self.rates, *(state for onward in self.rates.values() for state in onward)):
            if state not in (self.states or []):
                hint = did_you_mean(state, self.states or [])
                raise ValueError(_('there is no state "{state}". {hint}', state=state, hint=hint))
        if self.fitted and self.fitted.parametric and self.fitted.causes:
            raise ValueError(_("a parametric life is of all causes. Leave out causes, or parametric"))
        return self


class System(Settings):
    """The whole file: the components, how they are connected, and for how long they must work."""

    name: Wording = ""
    mission: float = Field(gt=0)
    unit: str = "hours"
    structure: str | None = Field(default=None, max_length=20_000)
    cuts: list[list[str | int]] | None = Field(default=None, min_length=1)
    components: dict[str, Part] = Field(min_length=1, max_length=200)

    @model_validator(mode="after")
    def _one_structure(self) -> Self:
        if (self.structure is None) == (self.cuts is None):
            raise ValueError(_('Give either structure, as in "parallel(A, series(B, C))", or cuts'))
        return self
