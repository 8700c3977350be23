"""The part of the programme that `where`, `models` and `cohorts` under [study] choose."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.episodes.holdings import COVARIATES
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.records.headings_of_lives import column_called
from tablets.records.layout import COVARIATE, covariates_among
from tablets.records.spelling import find_level, natural_key
from tablets.records.vocabulary import level_called

OUTSIDE = "outside_the_subset"
_OUR_COLUMNS = ("model", "cohort", *COVARIATES, "zone", "role", "cycle")


@dataclass(frozen=True)
class Subset:
    """Which devices `where` keeps, and what the pages need to say so."""

    is_inside: pl.Series
    levels: list[dict[str, Any]] = field(default_factory=list)  # as `subset` in the table `fleet`
    models_left_out: list[str] = field(default_factory=list)


def choose_subset(devices: pl.DataFrame, config: Config) -> Subset:
    """Apply `where` to one row for each device. Raise UserError for a column or a level that the records lack."""
    study = config.study
    stored = {name: name for name in _OUR_COLUMNS if name in devices.columns}
    stored |= {name.removeprefix(COVARIATE): name for name in covariates_among(devices.columns)}
    asked = [("where", _column_called(key, list(stored)), values) for key, values in study.where.items()]
    # Those two have rules of their own, and are here to be named on the pages.
    asked += [("models", "model", list(study.models or [])), ("cohorts", "cohort", list(study.cohorts or []))]

    is_inside = pl.repeat(True, devices.height, eager=True)
    levels = []
    for setting, variable, values in asked:
        if variable not in stored or not (values or setting == "where"):
            continue
        cells = devices[stored[variable]]
        cells = cells.cast(pl.String).str.strip_suffix(".0") if cells.dtype.is_float() else cells.cast(pl.String)
        known = sorted(cells.drop_nulls().unique(), key=natural_key)
        found = [level_called(variable, str(value), known, config) for value in values]
        if setting == "where":
            _refuse_unknown(variable, values, found, known)
            is_inside &= cells.is_in(found).fill_null(False)
        for level in dict.fromkeys(filter(None, found)):
            holders = _holders_of(devices.filter(cells == level))
            levels.append({"setting": setting, "variable": variable, "level": level, "holders": holders})
    return Subset(is_inside, levels, _models_left_out(devices, stored, is_inside))


def _column_called(key: str, columns: list[str]) -> str:
    if found := column_called(key, columns):
        return found
    raise UserError(
        _(
            '{config}: study.where: the devices have no column "{name}". {hint} A column of your own becomes one when '
            "it is listed under its table's `covariates`. A column of the orders cannot choose devices.",
            config=CONFIG_FILE,
            name=key,
            hint=did_you_mean(key, columns),
        )
    )


def _refuse_unknown(variable: str, values: list[Any], found: list[str | None], known: list[str]) -> None:
    unknown = [str(value) for value, level in zip(values, found, strict=True) if level is None]
    if unknown or not values:
        written = unknown[0] if unknown else ""
        raise UserError(
            _(
                '{config}: study.where: {name} has no level "{level}". {hint}',
                config=CONFIG_FILE,
                name=variable,
                level=written,
                hint=did_you_mean(written, known),
            )
        )


def _holders_of(devices: pl.DataFrame) -> int:
    if "holder" in devices.columns:
        return devices["holder"].drop_nulls().n_unique() + devices["holder"].null_count()
    return int(devices["count"].fill_null(1).sum()) if "count" in devices.columns else devices.height


def _models_left_out(devices: pl.DataFrame, stored: dict[str, str], is_inside: pl.Series) -> list[str]:
    column = find_level("model", stored) or find_level("modelo", stored)
    if column is None or is_inside.all():
        return []
    models = devices[stored[column]].cast(pl.String)
    return sorted(set(models.drop_nulls().unique()) - set(models.filter(is_inside).drop_nulls().unique()))
