"""The one guard on rows that are set aside.

A row is *chosen* to leave when it is a duplicate, no record at all, or outside the user's filter or a rule of the
study. Any other is *lost*. Losing a few rows at random does no harm; but failures and survivors are often written
differently, so that one fault takes nearly all of the one and none of the other. Each is therefore counted apart.
"""

from dataclasses import dataclass
from math import exp, lgamma, log

import polars as pl

from tablets.config.study import Quality
from tablets.errors import UserError, counted
from tablets.layout import FOR_A_LOG_BY_AGE, FOR_SNAPSHOTS
from tablets.pipeline.tables import Note
from tablets.schema.records import REJECTED

CHOSEN = frozenset(
    {
        # No record
        "empty_row", "repeated_header", "ruled_line", "totals_row", "remark",
        # The same record again
        "duplicate", "superseded", "repeated_key",
        # The user's filters
        "not_selected", "after_end", "before_records",
        # The study's rules
        "same_day", "not_a_repair", "unknown_serial",
    }
)  # fmt: skip

# `is_failure` is null where it cannot be told; `devices` is how many the row stands for.
LOST = pl.Schema([*REJECTED.schema.items(), ("is_failure", pl.Boolean), ("devices", pl.Float64)])

_FAULTS = {
    "unreadable_date": "is not a date",
    "unreadable_number": "is not a number of the kind and size needed",
    "unreadable_event": "is neither a death nor a censoring",
    "mangled_identifier": "is an identifier that a spreadsheet has rounded",
    "wrong_field_count": "does not have as many fields as the header",
    "no_count": "is not a number of devices",
    "conflicting_id": "is also in a row that differs",
    "gap_in_ages": "has rows between which some ages are not observed",
    "negative_life": "makes a life end before it starts",
    "misspelt_serial": "is spelled otherwise in ventas",
}
_REMEDIES = {
    "unreadable_date": "Add a word for no date to `missing` under [values], and check any date_order.",
    "unreadable_event": "List the codes as `death` and `censored` under [values].",
    "mangled_identifier": "Export that column as text.",
    "wrong_field_count": "Put quotes around a field that holds the separator.",
    "no_serial": "If cells were merged, use the workbook itself rather than a CSV saved from it.",
    "no_time": (
        "A survivor needs its time too, and a failure its date; an `entry` is 0 for a life observed from its start. If "
        'an empty event means a survivor, write censored = [""] under [values].'
    ),
    "no_count": (
        "`count` is how many devices a row stands for. A log with a row for each repair is not a table of lives: "
        "give one row a device, with its age at its first failure or at its last sighting."
    ),
    "conflicting_id": (
        "The rows of one `id` are joined only if each has its own `start` or `entry`, and no two that start together "
        f"disagree on a failure. {FOR_A_LOG_BY_AGE}. {FOR_SNAPSHOTS}. If each row is another device, leave `id` out."
    ),
    "gap_in_ages": (
        "A life cannot leave observation and come back. If no device fails twice, leave `id` out: the curves and "
        "models are then right, and only the devices are overcounted."
    ),
    "negative_life": "Check the order of day and month, whether a negative number is a code, and any `entry`.",
    "misspelt_serial": "Set join_identifiers = true under [quality].",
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
    return ~pl.col("reason").is_in(CHOSEN)


def as_lost(rows: pl.DataFrame) -> pl.DataFrame:
    """With the columns of LOST, and no others."""
    defaults = {name: pl.lit(None) for name in LOST if name not in rows.columns}
    return rows.with_columns(**defaults).select(LOST.names()).cast(LOST).with_columns(pl.col("devices").fill_null(1))


def guard_losses(subject: str, lost: pl.DataFrame, kept: Kept, quality: Quality) -> None:
    """Stop if too many are lost of all the rows, of the failures, or of the survivors.

    A row that could be either counts among both. Since that overstates the loss, such rows and the common slips stop
    a run only when there are more of them than a true share of `max_unreadable` would give by chance.
    """
    limit = quality.max_unreadable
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
            bound = "up to " if name != "rows" and losses["is_failure"].has_nulls() else ""
            if subject == "ot" and name != "rows":
                name = "rows with a fatal part" if name == "failures" else "rows without a fatal part"
            raise UserError(
                f"{subject}: {bound}{count:,.0f} of {total:,.0f} {name} ({count / total:.1%}) cannot be used:"
                f"{_distinct_values(losses)}\n{_remedies(losses)} To set them aside and go on, raise "
                f"max_unreadable under [quality]; it is {limit:g}."
            )
    if lost.height and not kept.rows:
        raise UserError(f"{subject}: no row can be used:{_distinct_values(lost)}\n{_remedies(lost)}")


def note_losses(subject: str, lost: pl.DataFrame, code: str) -> list[Note]:
    """The warning for lost rows that did not stop the run."""
    if lost.is_empty():
        return []
    failures = lost.filter("is_failure")["devices"].sum()
    among = f", with {counted(round(failures), 'failure')}," if failures else ""
    message = f"{subject}: {counted(lost.height, 'row')}{among} cannot be used:{_distinct_values(lost)}"
    return [Note(code, message, {"n": lost.height}, subject, "warning")]


def note_heavy_losses(subject: str, lost: pl.DataFrame, kept: Kept) -> list[Note]:
    """For the top of the report: what would have stopped the run, had the user not raised the limit."""
    try:
        guard_losses(subject, lost, kept, Quality())
    except UserError as stop:
        found = str(stop).partition("\n")[0].removesuffix(":")
        details = {"n": lost.height, "failures": round(lost.filter("is_failure")["devices"].sum())}
        return [Note("heavy_losses", f"{found}. The results may be biased.", details, subject, "warning")]
    return []


def note_failures_left_out(by_rule: dict[str, int]) -> list[Note]:
    """`by_rule` gives the number of failures under the words for each rule."""
    lines = "".join(f"\n  {number:,} {rule}" for rule, number in by_rule.items() if number)
    total = sum(by_rule.values())
    if not total:
        return []
    message = f"The study's rules leave out {counted(total, 'failure')}:{lines}"
    return [Note("failures_left_out", message, {"n": total}, kind="warning")]


def _beyond_chance(count: float, expected: float) -> bool:
    """Whether P(X >= count) < _CHANCE for a Poisson X, given that count > expected."""
    if expected == 0:
        return True
    number = round(count)
    term = exp(number * log(expected) - expected - lgamma(number + 1))
    tail = 0.0
    while term > 1e-12 and tail < _CHANCE:
        tail += term
        number += 1
        term *= expected / number
    return tail < _CHANCE


def _distinct_values(lost: pl.DataFrame) -> str:
    """A line for each, the commonest first, with where it first stands."""
    values = lost.sort("file", "row").group_by("reason", "column", "value", maintain_order=True)
    distinct = values.agg(pl.col("file", "row").first(), rows=pl.len())
    distinct = distinct.sort("rows", descending=True, maintain_order=True)
    lines = ""
    for row in distinct.head(_MOST_VALUES_SHOWN).iter_rows(named=True):
        column = f", column {row['column']}" if row["column"] else ""
        fault = "the cell is empty"
        if row["value"] is not None:
            fault = f'"{row["value"][:80]}" {_FAULTS.get(row["reason"], "cannot be used")}'
        times = f" ({row['rows']:,} rows)" if row["rows"] > 1 else ""
        lines += f"\n  {row['file']}, row {row['row']}{column}: {fault}{times}"
    if distinct.height > _MOST_VALUES_SHOWN:
        lines += f"\n  and {counted(distinct.height - _MOST_VALUES_SHOWN, 'other value')}"
    return lines


def _remedies(lost: pl.DataFrame) -> str:
    remedies = [remedy for reason, remedy in _REMEDIES.items() if reason in lost["reason"]]
    return " ".join(["Mend them in the file.", *remedies])
