"""Where the raw files are and how they are read."""

import codecs
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tablets.config.base import Cells, Names, Settings
from tablets.errors import did_you_mean
from tablets.language import _
from tablets.records.layout import ALL_TABLES, FOR_SNAPSHOTS, SIDE_TABLES, THESIS_COLUMNS, Column
from tablets.records.profiles import COLUMNS_OF_TABLES_LIVES, KNOWN_AT_END, recognise_known_at_end
from tablets.records.units import DAYS_PER_UNIT

DateOrder = Literal["dmy", "mdy", "ymd"]

# What a covariate may not be called, because the episodes have a column of that name.
RESERVED = (
    "serial",
    "life",
    "start",
    "end",
    "duration",
    "event",
    "cause",
    "count",
    "lower",
    "upper",
    "device",
    "all",
    "episode_row",
)
RESERVED_IN_THE_TABLES = (*RESERVED, *COLUMNS_OF_TABLES_LIVES, "entry", "holder")


class Reading(Settings):
    """How a file is written, which is otherwise found out from the file itself."""

    encoding: str | None = None
    separator: str | None = Field(default=None, pattern=r"^[\t -!#-~]$")
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = None
    date_order_of: dict[str, DateOrder] | None = None  # by file, for those that differ from the rest
    time_zone: str | None = None

    @field_validator("time_zone")
    @classmethod
    def _known_time_zone(cls, name: str | None) -> str | None:
        from zoneinfo import available_timezones

        if name is not None and name not in (known := available_timezones()):
            raise ValueError(
                _('"{name}" is not a time zone. {hint}', name=name, hint=did_you_mean(name, sorted(known)))
            )
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                codecs.lookup(name)
                "".encode(name)
        except LookupError:
            raise ValueError(
                _('"{name}" is not a text encoding. Try "utf-8", "cp1252" or "utf-16"', name=name)
            ) from None
        return name


class IngestSettings(Reading):
    """[ingest]"""

    ignore: Names = []  # files, patterns and sheets of data/raw that are no part of the study


class Source(Reading):
    """The files of one table, and the sheets or R object within them."""

    file: Names = []
    sheet: Names = []
    object: str | None = None

    def with_defaults(self, defaults: Reading) -> Self:
        """Fill the unset keys of how files are read from those of [ingest]."""
        unset = [key for key in Reading.model_fields if getattr(self, key) is None]
        return self.model_copy(update={key: getattr(defaults, key) for key in unset})

    def for_file(self, name: str) -> Self:
        """Return the settings for one file, with its own `date_order_of` if it has one."""
        return self.model_copy(update={"date_order": (self.date_order_of or {}).get(name, self.date_order)})


class SourceWithCovariates(Source):
    """A source with the user's own columns, and filters on its rows."""

    covariates: Names = []
    numeric: Names = []
    known_at_end: Names | None = None
    # By a column's heading: the values of the only rows to keep, and of the rows to leave out.
    where: dict[str, Cells] = {}
    leave_out: dict[str, Cells] = {}

    @property
    def own_columns(self) -> list[str]:
        """List the user's own factors and numbers."""
        return [*self.covariates, *self.numeric]

    @model_validator(mode="after")
    def _each_covariate_once(self) -> Self:
        names = self.own_columns
        for name in names:
            if names.count(name) > 1:
                raise ValueError(_('"{name}" is listed twice among the covariates. List it once', name=name))
            if name == "*" or (name.startswith("^") and name.endswith("$")):  # which polars takes for a pattern
                raise ValueError(_('a covariate cannot be called "{name}". Rename that column', name=name))
        for name in self.known_at_end or []:
            if name not in names:
                raise ValueError(
                    _(
                        'known_at_end: "{name}" is not among the covariates. {hint}',
                        name=name,
                        hint=did_you_mean(name, names),
                    )
                )
        return self


class TableSettings(SourceWithCovariates):
    """[tables.ventas] and its siblings. `columns` maps our heading to those of the files."""

    columns: dict[str, Names] = {}


class MeasuresSettings(TableSettings):
    """[tables.medidas]"""

    name: str | None = Field(default=None, min_length=1)  # of the one measure, if the table has no column for it


def _refuse_unknown_columns(key: str, named: Iterable[str], columns: Iterable[Column]) -> None:
    headings = [column.heading for column in columns]
    for heading in named:
        if heading not in headings:
            hint = did_you_mean(heading, headings)
            raise ValueError(_('{key}.columns has no key "{heading}". {hint}', key=key, heading=heading, hint=hint))


class Tables(Settings):
    """The block [tables], with the settings of each raw table."""

    ventas: TableSettings = TableSettings()
    ot: TableSettings = TableSettings()
    personas: TableSettings = TableSettings()
    relacion_extendida: TableSettings = TableSettings()
    empresas: TableSettings = TableSettings()
    stock: TableSettings = TableSettings()
    medidas: MeasuresSettings = MeasuresSettings()
    contactos: TableSettings = TableSettings()
    encuesta: TableSettings = TableSettings()

    @model_validator(mode="after")
    def _known_columns(self) -> Self:
        for table in ALL_TABLES:
            _refuse_unknown_columns(table.key, getattr(self, table.key).columns, table.possible_columns)
        for table in SIDE_TABLES:
            if getattr(self, table.key).own_columns:
                raise ValueError(
                    _("{key} tells of no life, so it can have no covariates. Take them out", key=table.key)
                )
        return self

    @model_validator(mode="after")
    def _covariates_have_names_of_their_own(self) -> Self:
        table_of: dict[str, str] = {}
        for key, table in self:
            for name in table.own_columns:
                if name in RESERVED_IN_THE_TABLES:
                    raise ValueError(
                        _(
                            'a covariate of {key} cannot be called "{name}", as the episodes have a column of that '
                            "name. If it is one of the table's own columns, name it under `columns`; if not, rename it",
                            key=key,
                            name=name,
                        )
                    )
                if table_of.setdefault(name, key) != key:
                    raise ValueError(
                        _(
                            '"{name}" is a covariate of both {other} and {key}. Rename one of them',
                            name=name,
                            other=table_of[name],
                            key=key,
                        )
                    )
        return self


# Each way of giving lives: the keys that it needs, and those that it may have too.
_FORMS: tuple[tuple[set[str], set[str]], ...] = (
    ({"duration", "event"}, {"entry"}),
    ({"duration", "event", "start", "end"}, set()),
    ({"start"}, {"failed", "cover_end"}),
    ({"start", "failed"}, {"end", "event", "cover_end"}),
    ({"start", "end", "event"}, {"cover_end"}),
    ({"lower", "upper"}, {"event", "entry"}),
    ({"age", "event"}, set()),
    ({"between", "event"}, set()),
    ({"inspected", "event"}, set()),
    ({"seen", "event"}, {"start"}),
    ({"seen", "event", "age"}, set()),
    ({"start", "shipped"}, set()),
)
_KEYS_OF_FORMS = sorted({key for form in _FORMS for keys in form for key in keys})


class Lifetimes(SourceWithCovariates):
    """[[lifetimes]]: lives that were built elsewhere."""

    file: Names = Field(min_length=1)
    id: str | None = None
    life: int = Field(default=1, ge=1, le=1000)
    unit: str = Field(default="days", min_length=1)
    unit_column: str | None = None  # where each row says what its times are in
    duration: str | None = None
    event: str | bool | None = None  # a column; or whether all the block's lives, or none, ended in failure
    start: str | None = None
    end: str | None = None
    failed: str | None = None
    lower: str | None = None
    upper: str | None = None
    age: str | None = None  # of the device, where each has several rows
    between: str | None = None  # the time since its row before
    inspected: str | None = None  # its age at an inspection
    seen: str | None = None  # the day of a snapshot
    shipped: str | None = None  # a count that includes those that failed later
    cover_end: str | None = None
    cause: str | None = None
    count: str | None = None
    entry: str | None = None
    columns: dict[str, str] = {}  # the file's heading for each of the thesis's variables

    @property
    def covariates_known_at_end(self) -> list[str]:
        """List the covariates known only at a life's end: those set, or else those recognised."""
        of_the_thesis = [column.name for column in THESIS_COLUMNS if column.heading in self.columns]
        if self.known_at_end is None:
            own = recognise_known_at_end(self.event_column, self.own_columns)
        else:
            own = self.known_at_end
        return [*own, *(name for name in of_the_thesis if name in KNOWN_AT_END)]

    @property
    def of_several_rows(self) -> str | None:
        """Return the heading of the times, if a device has a row for each event."""
        return self.age or self.between or self.inspected

    @property
    def event_column(self) -> str | None:
        """Return the heading of the events, unless `event` is a constant or unset."""
        return self.event if isinstance(self.event, str) else None

    @property
    def form(self) -> Literal["duration", "dates", "intervals"]:
        """Say how the block gives its times: as durations, dates or intervals."""
        if self.duration or self.of_several_rows:
            return "duration"
        if self.start or self.seen:
            return "dates"
        return "intervals"

    @model_validator(mode="after")
    def _known_columns(self) -> Self:
        _refuse_unknown_columns("lifetimes", self.columns, THESIS_COLUMNS)
        return self

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key in _KEYS_OF_FORMS if getattr(self, key) not in (None, "")}
        if self.entry and self.form == "dates":
            raise ValueError(
                _(
                    "`entry` is the age at which observation starts, and goes with `duration` and `event`. For dated "
                    "lives whose failures are on record only from some day, set `records_from` under [study]"
                )
            )
        if not any(needed <= given <= needed | optional for needed, optional in _FORMS):
            if given:
                fault = _("the block for {file} gives {keys}.", file=self.file[0], keys=", ".join(sorted(given)))
            else:
                fault = _("the block for {file} gives no times.", file=self.file[0])
            raise ValueError(
                _(
                    "{fault} Give duration and event; or start and failed, with or without end; or start, end and "
                    "event; or lower and upper; or age and event; or seen and event; or start and shipped",
                    fault=fault,
                )
            )
        if (self.of_several_rows or self.seen) and not self.id:
            raise ValueError(_("this block follows each device over several rows. Name the device's column as `id`"))
        if (self.start or self.form == "dates") and self.unit not in DAYS_PER_UNIT:
            raise ValueError(
                _(
                    'dates cannot be measured in "{unit}". {hint}',
                    unit=self.unit,
                    hint=did_you_mean(self.unit, DAYS_PER_UNIT),
                )
            )
        if self.entry and self.entry == self.duration:
            raise ValueError(
                _("`entry` and `duration` name one column. Give the ages at which observation starts and ends")
            )
        if self.start and self.start in (self.end, self.failed):
            raise ValueError(
                _(
                    '"{start}" cannot be both the start of a life and its end. {remedy}',
                    start=self.start,
                    remedy=FOR_SNAPSHOTS,
                )
            )
        for name in self.own_columns:
            if name in (RESERVED_IN_THE_TABLES if self.columns else RESERVED):
                raise ValueError(
                    _(
                        'a covariate cannot be called "{name}". Rename that column of {file}',
                        name=name,
                        file=self.file[0],
                    )
                )
        return self
