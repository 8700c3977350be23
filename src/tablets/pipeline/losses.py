"""The one guard on rows that are set aside.

A row is *chosen* to leave when it is a duplicate, no record at all, or outside the user's filter or a rule of the
study. Any other is *lost*. Losing a few rows at random does no harm; but failures and survivors are often written
differently, so that one fault takes nearly all of the one and none of the other. Each is therefore counted apart.
"""

from dataclasses import dataclass, replace
from math import exp, lgamma, log

import polars as pl

from tablets.config.study import Quality
from tablets.errors import UserError, indented, name_cell
from tablets.language import _, arranged, joined, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.records import REJECTED
from tablets.records.layout import FOR_A_LOG_BY_AGE, FOR_SNAPSHOTS

CHOSEN = frozenset(
    {
        # No record
        "empty_row", "repeated_header", "ruled_line", "totals_row", "remark", "no_devices",
        # The same record again
        "duplicate", "superseded", "repeated_key", "earlier_snapshot", "other_round",
        # The user's filters
        "not_selected", "after_end", "before_records", "after_cover",
        # Unlike all the other rows
        "stray_date", "overused_serial", "future_date",
        # The study's rules
        "same_day", "not_a_repair", "unknown_serial",
    }
)  # fmt: skip

# `is_failure` is null where it cannot be told; `devices` is how many the row stands for.
LOST = pl.Schema([*REJECTED.schema.items(), ("is_failure", pl.Boolean), ("devices", pl.Float64)])

_REMEDIES = {
    "unreadable_date": _("Add a word for no date to `missing` under [values], and check any date_order."),
    "unreadable_event": _(
        "List the codes as `death` and `censored` under [values]. If they are numbers of devices, name the column as "
        "`count`, with event = true, and give the survivors a block with event = false."
    ),
    "mangled_identifier": _("Export that column as text."),
    "wrong_field_count": _("Put quotes around a field that holds the separator."),
    "no_serial": _(
        "Each device needs a serial of its own. If cells were merged, use the workbook itself rather than a CSV saved "
        "from it."
    ),
    "no_time": (
        _(
            "A survivor needs its time too, and a failure its date; an `entry` is 0 for a life observed from its "
            'start. If an empty event means a survivor, write censored = [""] under [values].'
        )
    ),
    "no_count": (
        _("`count` is how many devices a row stands for. {for_a_log_by_age}", for_a_log_by_age=FOR_A_LOG_BY_AGE)
    ),
    "conflicting_id": (
        _(
            "The rows of one `id` are joined only if each has its own `start` or `entry`, and no two that start "
            "together disagree on a failure. {for_a_log_by_age} {for_snapshots} If each row is another device, leave "
            "`id` out.",
            for_a_log_by_age=FOR_A_LOG_BY_AGE,
            for_snapshots=FOR_SNAPSHOTS,
        )
    ),
    "gap_in_ages": (
        _(
            "A life cannot leave observation and come back. If no device fails twice, leave `id` out: the curves and "
            "models are then right, and only the devices are overcounted."
        )
    ),
    "negative_life": _("Check the order of day and month, whether a negative number is a code, and any `entry`."),
    "misspelt_serial": _("Set join_identifiers = true under [quality]."),
}
# The five tables of any programme have the odd row with these slips.
_COMMON_SLIPS = ("no_serial", "no_date", "no_person", "no_school")
_CHANCE = 0.05
_MOST_VALUES_SHOWN = 10


@dataclass(frozen=True)
class Kept:
    """What is left of a table, and how many failures and survivors that stands for, where it can be told."""

    rows: int
    failures: float | None = None
    survivors: float | None = None


def is_lost() -> pl.Expr:
    """Mark the rows that were set aside for a reason that nobody chose."""
    return ~pl.col("reason").is_in(CHOSEN)


def as_lost(rows: pl.DataFrame) -> pl.DataFrame:
    """Give rows the columns of LOST, and no others."""
    defaults = {name: pl.lit(None) for name in LOST if name not in rows.columns}
    return rows.with_columns(**defaults).select(LOST.names()).cast(LOST).with_columns(pl.col("devices").fill_null(1))


def guard_losses(subject: str, lost: pl.DataFrame, kept: Kept, quality: Quality) -> None:
    """Stop if too many are lost of all the rows, of the failures, or of the survivors.

    A row that could be either counts among both. Since that overstates the loss, such rows and the common slips stop
    a run only when there are more of them than a true share of `max_unreadable` would give by chance.
    """
    limit = quality.max_unreadable
    if excess := _excess(subject, lost, kept, limit):
        finding, losses = excess
        raise UserError(
            _(
                "{finding}:{values}\n{remedies} To set them aside and go on, raise max_unreadable under [quality]; it "
                "is {limit}.",
                finding=finding,
                values=_distinct_values(losses),
                remedies=_remedies(losses),
                limit=format(limit, "g"),  # as the config takes it
            )
        )
    if lost.height and not kept.rows:
        raise UserError(
            _(
                "{subject}: no row can be used:{values}\n{remedies}",
                subject=subject,
                values=_distinct_values(lost),
                remedies=_remedies(lost),
            )
        )


def _excess(subject: str, lost: pl.DataFrame, kept: Kept, limit: float) -> tuple[str, pl.DataFrame] | None:
    """The first kind of row of which too many are lost: the finding in words, and those rows."""
    is_slip = pl.col("reason").is_in(_COMMON_SLIPS) & (subject != "lifetimes")
    groups: list[tuple[str, pl.DataFrame, float]]
    groups = [("rows", lost.with_columns(devices=1.0, sure=~is_slip), kept.rows)]
    for name, failed, number in (("failures", True, kept.failures), ("survivors", False, kept.survivors)):
        if number is not None:
            losses = lost.filter(pl.col("is_failure").fill_null(failed) == failed, pl.col("devices") > 0)
            groups.append((name, losses.with_columns(sure=pl.col("is_failure").is_not_null() & ~is_slip), number))
    for name, losses, number in groups:
        count = float(losses["devices"].sum())
        total = count + number
        if count <= limit * total:
            continue
        if losses.filter("sure")["devices"].sum() > limit * total or _beyond_chance(count, limit * total):
            share = _("{count:,.0f} of {total:,.0f}", count=count, total=total)
            if name != "rows" and losses["is_failure"].has_nulls():
                share = _("up to {count:,.0f} of {total:,.0f}", count=count, total=total)
            return _word_excess(subject, name, share, count / total), losses
    return None


def _word_excess(subject: str, kind: str, so_many: str, share: float) -> str:
    if kind == "rows":
        return _(
            "{subject}: {so_many} rows ({share:.1%}) cannot be used", subject=subject, so_many=so_many, share=share
        )
    if subject == "ot" and kind == "failures":
        return _(
            "{subject}: {so_many} rows with a fatal part ({share:.1%}) cannot be used",
            subject=subject,
            so_many=so_many,
            share=share,
        )
    if subject == "ot":
        return _(
            "{subject}: {so_many} rows without a fatal part ({share:.1%}) cannot be used",
            subject=subject,
            so_many=so_many,
            share=share,
        )
    if kind == "failures":
        return _(
            "{subject}: {so_many} failures ({share:.1%}) cannot be used", subject=subject, so_many=so_many, share=share
        )
    return _(
        "{subject}: {so_many} survivors ({share:.1%}) cannot be used", subject=subject, so_many=so_many, share=share
    )


def note_losses(subject: str, lost: pl.DataFrame, code: str) -> list[Note]:
    """The warning for lost rows that did not stop the run."""
    if lost.is_empty():
        return []
    values = _distinct_values(lost)
    if failures := round(lost.filter("is_failure")["devices"].sum()):
        among = ngettext("{n} failure", "{n} failures", failures)
        message = ngettext(
            "{subject}: {n} row, with {failures}, cannot be used:{values}",
            "{subject}: {n} rows, with {failures}, cannot be used:{values}",
            lost.height,
            subject=subject,
            failures=among,
            values=values,
        )
    else:
        message = ngettext(
            "{subject}: {n} row cannot be used:{values}",
            "{subject}: {n} rows cannot be used:{values}",
            lost.height,
            subject=subject,
            values=values,
        )
    return [Note(code, message, {"n": lost.height}, subject, "warning")]


def note_heavy_losses(subject: str, lost: pl.DataFrame, kept: Kept) -> list[Note]:
    """Note, for the top of the report, what would have stopped the run had the user not raised the limit."""
    excess = _excess(subject, lost, kept, Quality().max_unreadable)
    if excess is None:
        return []
    details = {"n": lost.height, "failures": round(lost.filter("is_failure")["devices"].sum())}
    message = _("{finding}. The results may be biased.", finding=excess[0])
    return [Note("heavy_losses", message, details, subject, "warning")]


def note_failures_left_out(by_rule: dict[str, int]) -> list[Note]:
    """`by_rule` gives the number of failures under the line that tells of each rule."""
    lines = indented(rule for rule, number in by_rule.items() if number)
    total = sum(by_rule.values())
    if not total:
        return []
    message = ngettext(
        "The study's rules leave out {n} failure:{lines}",
        "The study's rules leave out {n} failures:{lines}",
        total,
        lines=lines,
    )
    return [Note("failures_left_out", message, {"n": total}, kind="warning")]


def is_too_many(count: float, total: float, limit: float, chance: float = _CHANCE) -> bool:
    """Say whether `count` of `total` is above the share `limit`, by more than a few slips in a small table would be."""
    return count > limit * total and _beyond_chance(count, limit * total, chance)


def stop_if(too_many: bool, note: Note) -> Note:
    """Make a problem a stop, or else a warning, which needs no confirming since it is within `max_unreadable`."""
    return replace(note, kind="stop") if too_many else replace(note, kind="warning", confirmation="")


def _beyond_chance(count: float, expected: float, chance: float = _CHANCE) -> bool:
    """Tell whether P(X >= count) < chance for a Poisson X, given that count > expected."""
    if expected == 0:
        return True
    number = round(count)
    term = exp(number * log(expected) - expected - lgamma(number + 1))
    tail = 0.0
    while term > 1e-12 and tail < chance:
        tail += term
        number += 1
        term *= expected / number
    return tail < chance


def _distinct_values(lost: pl.DataFrame) -> str:
    """A line for each, the commonest first, with where it first stands."""
    values = lost.sort("file", "row").group_by("reason", "column", "value", maintain_order=True)
    distinct = values.agg(pl.col("file", "row").first(), rows=pl.len())
    distinct = distinct.sort("rows", descending=True, maintain_order=True)
    lines = []
    for row in distinct.head(_MOST_VALUES_SHOWN).iter_rows(named=True):
        fault = _word_fault(row["reason"], row["value"])
        if row["rows"] > 1:
            fault = _("{fault} ({rows} rows)", fault=fault, rows=row["rows"])
        lines.append(arranged("{cell}: {fault}", cell=name_cell(row["file"], row["row"], row["column"]), fault=fault))
    if distinct.height > _MOST_VALUES_SHOWN:
        lines.append(ngettext("and {n} other value", "and {n} other values", distinct.height - _MOST_VALUES_SHOWN))
    return indented(lines)


def _word_fault(reason: str, cell: str | None) -> str:
    if cell is None:
        return _("the cell is empty")
    value = cell[:80]
    faults = {
        "unreadable_date": _('"{value}" is not a date', value=value),
        "unreadable_number": _('"{value}" is not a number of the kind and size needed', value=value),
        "unreadable_event": _('"{value}" is neither a failure nor a censoring', value=value),
        "mangled_identifier": _('"{value}" is an identifier that a spreadsheet has rounded', value=value),
        "wrong_field_count": _('"{value}" does not have as many fields as the header', value=value),
        **dict.fromkeys(("no_serial", "no_person", "no_school"), _('"{value}" identifies nothing', value=value)),
        "no_count": _('"{value}" is not a number of devices', value=value),
        "conflicting_id": _('"{value}" is also in a row that differs', value=value),
        "gap_in_ages": _('"{value}" has rows between which some ages are not observed', value=value),
        "negative_life": _('"{value}" makes a life end before it starts', value=value),
        "misspelt_serial": _('"{value}" is spelled otherwise in ventas', value=value),
    }
    return faults.get(reason, _('"{value}" cannot be used', value=value))


def _remedies(lost: pl.DataFrame) -> str:
    remedies = [remedy for reason, remedy in _REMEDIES.items() if reason in lost["reason"]]
    return joined(" ", [_("Mend them in the file."), *remedies])
