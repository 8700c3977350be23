"""What every part of the config shares."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """A TOML table whose unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
