"""Data frames in .RData and .rds files.

rdata parses the file. Its own conversion is not used, since it loses repeated names and misreads text and times.
"""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from dateutil import tz
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectInfo, RObjectType, parse_file

from tablets.config.inputs import Source
from tablets.errors import UserError, did_you_mean
from tablets.ingest.formats.decoding import WINDOWS, encoding_of
from tablets.ingest.limits import check_columns
from tablets.ingest.sheet import Sheet, label_of, numbered
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.records.units import SECONDS_PER_DAY

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": SECONDS_PER_DAY, "weeks": 7 * SECONDS_PER_DAY}
# 0001-01-01 and 9999-12-31, in seconds from 1970. Both stand for no date, as anything beyond them does.
_EARLIEST = -62_135_596_800
_LATEST = 253_402_214_400
# pandas changes time zones only from 1678 to 2261.
_ZONED_SECONDS = 9e9
# In these classes a number is the value itself.
_PLAIN_CLASSES = re.compile(r"AsIs|ts|(haven_)?labelled|vctrs_\w+|double|numeric|integer(64)?")


def read_r_file(path: Path, label: str, source: Source) -> list[Sheet]:
    """Read the data frame that `source.object` names; without it, every data frame in the file."""
    name = source.object
    constructors = {**DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_text}
    try:
        with warnings.catch_warnings(action="ignore"):  # of an extension that does not match the content
            content = parse_file(path, altrep_constructor_dict=constructors).object
        frames = _data_frames(content, name or "")
        with_rows = [key for key, frame in frames.items() if _height(frame)]
        sheets = [_sheet(frames[key], label, key, with_rows, source) for key in frames if name in (None, key)]
    except (MemoryError, UserError):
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
    if not frames:
        raise UserError(
            _("{label} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).", label=label)
        )
    if name and not sheets:
        raise UserError(
            _('{label} has no data frame "{name}". {hint}', label=label, name=name, hint=did_you_mean(name, frames))
        )
    return sheets


def _data_frames(content: RObject, name: str) -> dict[str, RObject]:
    """Find the data frames of a workspace or a named list, or the one that the file is."""
    if "data.frame" in _attribute(content, "class"):
        return {name: content}
    objects = _pairs(content)
    if content.info.type is RObjectType.VEC:
        objects = dict(zip(_attribute(content, "names"), content.value, strict=False))
    return {key: value for key, value in objects.items() if "data.frame" in _attribute(value, "class")}


def _sheet(frame: RObject, file: str, part: str, parts: list[str], source: Source) -> Sheet:
    label = label_of(file, part)
    headings = _attribute(frame, "names")
    check_columns(file, len(headings))
    height = _height(frame)
    columns = []
    doubts = {}
    for index, vector in enumerate(frame.value):
        column = _column(vector, source)
        unknown = [name for name in _attribute(vector, "class") if not _PLAIN_CLASSES.fullmatch(name)]
        if column is None or len(column) != height:
            # A list or a matrix. As bytes, it is refused only if it is used.
            column = pl.repeat(None, height, dtype=pl.Binary, eager=True)
        elif "POSIXct" in unknown and not _zone_of(vector, source):
            message = _(
                "{label}: its times have no time zone, and are read in this computer's:\n  If the file was made "
                'in another, set it under [ingest], as in time_zone = "America/Montevideo".',
                label=label,
            )
            doubts[index] = Note("local_time_zone", message, subject=label, kind="warning")
        elif unknown and column.dtype.is_numeric():
            message = _(
                "{label}: column {heading} is of a class that is not known, and is read as bare numbers:\n  "
                "{unknown}. Convert it in R first.",
                label=label,
                heading=headings[index],
                unknown=", ".join(unknown),
            )
            doubts[index] = Note("unknown_r_class", message, subject=label, kind="stop", confirmation="bare numbers")
        columns.append(column.alias(str(index)))
    siblings = tuple(other for other in parts if other != part)
    return Sheet(file, headings, numbered(pl.DataFrame(columns), 1), part=part, siblings=siblings, doubts=doubts)


def _column(vector: RObject, source: Source) -> pl.Series | None:
    classes = _attribute(vector, "class")
    if "POSIXlt" in classes:
        second, minute, hour, day, month, year = (_values(part) for part in vector.value[:6])
        clock = pl.datetime(year + 1900, month + 1, day, hour, minute)
        return pl.select(clock + pl.duration(microseconds=pl.lit(second * 1e6).round())).to_series()
    if vector.info.type not in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL, RObjectType.STR):
        return None
    if "integer64" in classes:
        # The package bit64 keeps each integer in the bits of a double, and NA as the least of them.
        return pl.Series(np.asarray(vector.value, np.float64).view(np.int64)).replace(np.iinfo(np.int64).min, None)
    values = _values(vector)
    if "factor" in classes:
        return _values(_pairs(vector.attributes)["levels"]).gather(values - 1)
    if "Date" in classes:
        return _moments(values.cast(pl.Float64) * SECONDS_PER_DAY)
    if "POSIXct" in classes:
        return _on_the_clock(values.cast(pl.Float64), _zone_of(vector, source))
    if "difftime" in classes:
        seconds = values.cast(pl.Float64) * _SECONDS[_attribute(vector, "units")[0]]
        return (seconds * 1e6).round().cast(pl.Int64, strict=False).cast(pl.Duration("us"))
    return values


def _moments(seconds: pl.Series) -> pl.Series:
    return (seconds.clip(_EARLIEST, _LATEST) * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))


def _zone_of(vector: RObject, source: Source) -> str | None:
    """An empty `tzone`, R's default, means the zone of whichever computer shows the time."""
    return next(iter(_attribute(vector, "tzone")), "") or source.time_zone


def _on_the_clock(seconds: pl.Series, zone: str | None) -> pl.Series:
    # R's "UTC+3" is three hours behind Greenwich, as the zone Etc/GMT+3 is.
    known = re.sub(r"^(?:GMT|UTC)([+-])0?(?=\d)", r"Etc/GMT\1", zone) if zone else tz.tzlocal()
    moments = _moments(seconds)
    is_zoned = (seconds.abs() < _ZONED_SECONDS) & (seconds != 0)
    instants = pd.DatetimeIndex(moments.set(~is_zoned, None).to_numpy(), tz="UTC")
    return pl.Series(instants.tz_convert(known).tz_localize(None).to_numpy()).fill_null(moments)


def _height(frame: RObject) -> int:
    names = _pairs(frame.attributes)["row.names"].value
    return abs(int(names[1])) if np.ma.is_masked(names) else len(names)  # R writes 1:n as c(NA, -n)


def _values(vector: RObject) -> pl.Series:
    if vector.info.type is not RObjectType.STR:
        values = pl.Series(np.ma.getdata(vector.value), nan_to_null=True)
        return values.set(pl.Series(np.ma.getmaskarray(vector.value)), None)
    # R marks each text with its encoding, except those in the encoding of the computer that wrote them.
    marks = CharFlags.UTF8 | CharFlags.LATIN1 | CharFlags.ASCII
    native = encoding_of(b"\n".join(text.value or b"" for text in vector.value if not text.info.gp & marks))
    # What R calls Latin-1, it shows as Windows-1252.
    encodings = {CharFlags.UTF8: "utf-8", CharFlags.LATIN1: WINDOWS, CharFlags.ASCII: "ascii", 0: native}
    texts = [
        None if text.value is None else text.value.decode(encodings[text.info.gp & marks], errors="replace")
        for text in vector.value
    ]
    return pl.Series(texts, dtype=pl.String)


def _deferred_text(state: RObject) -> tuple[RObjectInfo, np.ndarray]:
    """R stores as.character(numbers) as the numbers. rdata would write 100000 as 1e+05, and NA as nan."""
    numbers = np.ma.filled(state.value[0].value.astype(float), np.nan)
    return state.value[0].info, np.ma.array(np.char.mod("%.15g", numbers), mask=np.isnan(numbers))


def _attribute(value: RObject, name: str) -> list[str]:
    attributes = _pairs(value.attributes)
    return _values(attributes[name]).fill_null("").to_list() if name in attributes else []


def _pairs(pairs: RObject | None) -> dict[str, RObject]:
    """Unroll one of R's linked lists, in which it keeps a workspace and the attributes of a value."""
    found = {}
    while pairs is not None and pairs.info.type is RObjectType.LIST and pairs.tag is not None:
        name = (pairs.tag.referenced_object or pairs.tag).value.value
        found[name.decode(encoding_of(name))] = pairs.value[0]
        pairs = pairs.value[1]
    return found
