"""Data frames in .RData and .rds files."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import rdata
from dateutil import tz

from tablets.config.inputs import Source
from tablets.errors import UserError, did_you_mean
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet, label_of, numbered
from tablets.language import _
from tablets.pipeline.tables import Note
from tablets.units import SECONDS_PER_DAY

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": SECONDS_PER_DAY, "weeks": 7 * SECONDS_PER_DAY}
# 0001-01-01 and 9999-12-31, in seconds from 1970. Both stand for no date, as anything beyond them does.
_EARLIEST = -62_135_596_800
_LATEST = 253_402_214_400
# pandas changes time zones only from 1678 to 2261.
_ZONED_SECONDS = 9e9
# rdata reads a value of a class that it does not know as what lies beneath. For these, that is the value itself.
_HARMLESS_CLASSES = re.compile(
    r"tbl(_df)?|(spec_tbl|grouped|rowwise)_df|data\.table|col_spec|collector.*|AsIs|IDate|POSIXt|hms|ordered|"
    r"(haven_)?labelled|vctrs_\w+|glue|list|double|numeric|integer|character"
)


def read_r_file(path: Path, label: str, source: Source) -> list[Sheet]:
    """The data frame that `source.object` names; without it, every data frame in the file."""
    name = source.object
    classes = _Classes(source.time_zone)
    content = _load(path, label, classes)
    objects = content if isinstance(content, dict) else {name or "": content}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if not frames:
        raise UserError(
            _("{label} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).", label=label)
        )
    if name is not None and name not in frames:
        raise UserError(
            _('{label} has no data frame "{name}". {hint}', label=label, name=name, hint=did_you_mean(name, frames))
        )
    sheets = []
    wanted = [name] if name else list(frames)
    for key in wanted:
        check_columns(label, frames[key].shape[1])
        frame = pl.DataFrame([_series(str(heading), column) for heading, column in frames[key].items()])
        sheets.append(
            Sheet(
                label,
                frame.columns,
                numbered(frame, first_row=1),
                part=key,
                siblings=tuple(other for other in frames if other != key and len(frames[other])),
                doubts=classes.doubts(frame, label_of(label, key)),
            )
        )
    return sheets


@dataclass
class _Classes:
    """Builds the columns of R's classes, and remembers what it had to assume."""

    time_zone: str | None
    local_times: list[pl.Series] = field(default_factory=list)  # the columns read in this computer's time zone
    bare: list[tuple[str, np.ndarray]] = field(default_factory=list)  # each unknown class, and its numbers

    def constructors(self) -> dict[Any, Any]:
        by_class = {"Date": _date, "POSIXct": self._moment, "difftime": _span, "integer64": _long_integers}
        return {**rdata.conversion.DEFAULT_CLASS_MAP, **by_class}

    def remember(self, name: str, values: Any, _attributes: Mapping[str, Any]) -> Any:
        """Stand in for the constructor of an unknown class, to tell later which columns have it."""
        if isinstance(values, np.ndarray) and values.dtype.kind in "if":
            self.bare.append((name, _numbers(values)))
        return values

    def _classes_of(self, column: pl.Series) -> list[str]:
        numbers = column.cast(pl.Float64).to_numpy()
        return sorted({name for name, values in self.bare if np.array_equal(values, numbers, equal_nan=True)})

    def _moment(self, values: Any, attributes: Mapping[str, Any]) -> Any:
        """An empty `tzone`, R's default, means the zone of whichever computer shows the time."""
        named = str(attributes.get("tzone", [""])[0]) or self.time_zone
        zone: str | tzinfo = named or tz.tzlocal()
        seconds = _numbers(values)
        moments = _moments(seconds)
        zoned = (np.abs(seconds) < _ZONED_SECONDS) & (seconds != 0)
        clock = pd.DatetimeIndex(moments[zoned].astype("datetime64[ns]"), tz="UTC").tz_convert(zone)
        moments[zoned] = clock.tz_localize(None).to_numpy()
        if not named:
            self.local_times.append(pl.Series(moments))
        return moments

    def doubts(self, frame: pl.DataFrame, label: str) -> dict[int, Note]:
        doubts = {}
        for index, column in enumerate(frame):
            if column.dtype == pl.Datetime and any(column.equals(times) for times in self.local_times):
                message = _(
                    "{label}: its times have no time zone, and are read in this computer's:\n  If the file was made "
                    'in another, set it under [ingest], as in time_zone = "America/Montevideo".',
                    label=label,
                )
                doubts[index] = Note("local_time_zone", message, subject=label, kind="warning")
            elif column.dtype.is_numeric() and (unknown := self._classes_of(column)):
                message = _(
                    "{label}: column {heading} is of a class that is not known, and is read as bare numbers:\n  "
                    "{unknown}. Convert it in R first.",
                    label=label,
                    heading=column.name,
                    unknown=", ".join(unknown),
                )
                doubts[index] = Note(
                    "unknown_r_class", message, subject=label, kind="stop", confirmation="bare numbers"
                )
        return doubts


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _moments(seconds: np.ndarray) -> np.ndarray:
    """In microseconds, which reach the year 9999 as pandas' nanoseconds do not."""
    microseconds = np.round(np.clip(seconds, _EARLIEST, _LATEST) * 1e6)
    moments = np.nan_to_num(microseconds).astype(np.int64).astype("datetime64[us]")
    moments[np.isnan(seconds)] = np.datetime64("NaT")
    return moments


def _date(values: Any, _: Mapping[str, Any]) -> Any:
    return _moments(_numbers(values) * _SECONDS["days"])


def _span(values: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_timedelta(_numbers(values) * _SECONDS[str(attributes["units"][0])], unit="s").array


def _long_integers(values: Any, _: Mapping[str, Any]) -> Any:
    """The package bit64 keeps each integer in the bits of a double, and NA as the least of them."""
    integers = np.ascontiguousarray(np.ma.getdata(values), dtype=np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _load(path: Path, label: str, classes: _Classes) -> Any:
    try:
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            warnings.filterwarnings("error", "Exception while decoding")
            parsed = rdata.parser.parse_file(path)
            try:
                encoding = parsed.extra.encoding or "utf-8"
                content = rdata.conversion.convert(parsed, classes.constructors(), default_encoding=encoding)
            except UserWarning:
                # R on Windows before 4.2 did not mark its native text.
                content = rdata.conversion.convert(
                    parsed, classes.constructors(), default_encoding="cp1252", force_default_encoding=True
                )
            # rdata names the classes that it lacks, but not their columns. Converting once more shows those.
            lacking = re.findall(r'Missing constructor for R class "(.+?)"', " ".join(str(one.message) for one in told))
            unknown = {
                name: partial(classes.remember, name) for name in lacking if not _HARMLESS_CLASSES.fullmatch(name)
            }
            if unknown:
                warnings.simplefilter("ignore")
                rdata.conversion.convert(parsed, classes.constructors() | unknown, default_encoding=encoding)
    except MemoryError:
        raise
    except Exception as error:  # noqa: BLE001 - the parser has no error class of its own
        raise UserError(
            _(
                "{label} cannot be read as an R file ({name}: {error}). In R, save the data frame alone with "
                "saveRDS(as.data.frame(x), file), or as CSV.",
                label=label,
                name=type(error).__name__,
                error=str(error)[:100],
            )
        ) from None
    return content


def _series(name: str, column: pd.Series) -> pl.Series:
    if column.dtype.kind in "fiubmM":
        return pl.Series(name, column, nan_to_null=True)
    return pl.Series(
        name, [None if value is None or value is pd.NA or value != value else str(value) for value in column], pl.String
    )
