"""What `tablets fit` estimates."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from tablets.config.base import Cells, Names, Settings
from tablets.config.decisions import AfterRepairSettings, PredictionSettings, RepairSettings
from tablets.config.forecast import SparePartsSettings
from tablets.config.formulas import Kind
from tablets.config.small_samples import JackknifeSettings, TurnbullSettings
from tablets.config.watching import AlarmSettings, UnitSettings, WorkingSettings
from tablets.language import _


class HazardSettings(Settings):
    """[fit.hazard]"""

    kernel: Literal["epanechnikov", "rectangle", "biquadratic", "triquadratic"] = "epanechnikov"
    search: Literal["coarse", "fine"] = "coarse"
    bandwidth: float | None = Field(default=None, gt=0)


class ModelSettings(Settings):
    """A model under [fit.models] that is more than a formula."""

    formula: str
    life: int | None = Field(default=None, ge=1)
    where: dict[str, Cells] = {}
    cause: Names = []
    kind: Kind = "cox"
    censoring_by: Names | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "fine_gray" and not self.cause:
            raise ValueError(_("Fine and Gray's model is of the incidence of a cause. Give its `cause`"))
        if self.kind != "fine_gray" and self.censoring_by is not None:
            raise ValueError(_('`censoring_by` is only for kind = "fine_gray". Take it out'))
        return self


def _form_of(written: Any) -> str:
    """So that a slip in a model's table is not told as its failing to be text. Errors leave these labels out."""
    return "[table]" if isinstance(written, dict | ModelSettings) else "[formula]"


_Model = Annotated[str, Tag("[formula]")] | Annotated[ModelSettings, Tag("[table]")]


class FitSettings(Settings):
    """[fit]"""

    groups: list[str] | None = None
    compare: list[str] | None = None
    reference: dict[str, str | int | bool] = {}
    models: dict[str, Annotated[_Model, Discriminator(_form_of)]] | None = None
    main_model: str | None = None
    interval: Literal["log", "log-log", "plain"] = "log"
    ties: Literal["efron", "breslow"] = "efron"
    life_table_step: float | None = Field(default=None, gt=0)
    seed: int = Field(default=2019, ge=0)
    hazard: HazardSettings = HazardSettings()
    repair: RepairSettings = RepairSettings()
    spare_parts: SparePartsSettings = SparePartsSettings()
    alarms: AlarmSettings = AlarmSettings()
    units: UnitSettings = UnitSettings()
    working: WorkingSettings = WorkingSettings()
    after_repair: AfterRepairSettings = AfterRepairSettings()
    prediction: PredictionSettings = PredictionSettings()
    jackknife: JackknifeSettings | None = None
    turnbull: TurnbullSettings = TurnbullSettings()
