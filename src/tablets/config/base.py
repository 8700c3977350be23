"""What every part of the config shares."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo, field_validator

from tablets.errors import word_thousands_mark


def as_list(value: Any) -> Any:
    """Wrap a single value in a list, so that a setting may be written either way."""
    return value if isinstance(value, list) else [value]


Names = Annotated[list[str], BeforeValidator(as_list)]
Cells = Annotated[list[str | bool | int | float], BeforeValidator(as_list)]


_LIKE_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class LikeThousands(float):
    """Written as 40.000, which is forty in TOML, and forty thousand in Uruguay."""


def read_float(text: str) -> float:
    """Read a TOML float, and mark one such as 1.500, whose point may be meant to separate thousands."""
    return LikeThousands(text) if _LIKE_THOUSANDS.fullmatch(text) else float(text)


def reads_two_ways(written: Any) -> bool:
    """Tell whether a setting was written as 1.500, in quotes or not."""
    return isinstance(written, LikeThousands) or bool(isinstance(written, str) and _LIKE_THOUSANDS.fullmatch(written))


class Settings(BaseModel):
    """A TOML table whose unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _whole_numbers_have_no_point(cls, value: Any, info: ValidationInfo) -> Any:
        if reads_two_ways(value) and cls.model_fields[str(info.field_name)].annotation in (int, int | None):
            raise ValueError(word_thousands_mark(f"{float(value):.3f}"))
        return value
