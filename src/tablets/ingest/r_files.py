"""Data frames in .RData and .rds files."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import rdata

from tablets.errors import UserError, did_you_mean
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _date(values: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_numbers(values), unit="D").to_numpy()


def _moment(values: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return pd.to_datetime(_numbers(values), unit="s", utc=True).tz_convert(zone).tz_localize(None).to_numpy()


def _span(values: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_timedelta(_numbers(values) * _SECONDS[str(attributes["units"][0])], unit="s").array


_CLASSES = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _date, "POSIXct": _moment, "difftime": _span}


def read_r_file(path: Path, label: str, name: str | None) -> list[Sheet]:
    """The data frame called `name`; without a name, every data frame in the file."""
    content = _load(path, label)
    objects = content if isinstance(content, dict) else {name or "": content}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise UserError(f"{label} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    if name is not None and name not in frames:
        raise UserError(f'{label} has no data frame "{name}". {did_you_mean(name, frames)}')
    sheets = []
    for key in [name] if name else frames:
        check_columns(label, frames[key].shape[1])
        frame = pl.DataFrame([_series(str(heading), column) for heading, column in frames[key].items()])
        sheets.append(Sheet.of_frame(label, frame, key))
    return sheets


def _load(path: Path, label: str) -> Any:
    try:
        with warnings.catch_warnings():
            # A tibble or a data.table has classes that rdata does not know, and falls back to its data frame.
            warnings.filterwarnings("ignore", "Missing constructor|Unknown file type|Wrong extension")
            warnings.filterwarnings("error", "Exception while decoding")
            parsed = rdata.parser.parse_file(path)
            try:
                return rdata.conversion.convert(parsed, _CLASSES, default_encoding=parsed.extra.encoding or "utf-8")
            except UserWarning:
                # R on Windows before 4.2 did not mark its native text.
                return rdata.conversion.convert(
                    parsed, _CLASSES, default_encoding="cp1252", force_default_encoding=True
                )
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - the parser has no error class of its own
        raise UserError(
            f"{label} cannot be read as an R file ({type(error).__name__}: {str(error)[:100]}). In R, save the data "
            "frame alone with saveRDS(as.data.frame(x), file), or as CSV."
        ) from None


def _series(name: str, column: pd.Series) -> pl.Series:
    if column.dtype.kind in "fiubmM":
        return pl.Series(name, column, nan_to_null=True)
    return pl.Series(
        name, [None if value is None or value is pd.NA or value != value else str(value) for value in column], pl.String
    )
