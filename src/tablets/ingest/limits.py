"""Sizes past which a file is surely not what the user meant to give us. docs/records.md lists the main ones."""

from tablets.errors import UserError
from tablets.language import _

MAX_FIELD_BYTES = 10_000
MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
# No life is that long, even in seconds or cycles; and the estimators multiply such numbers together.
MAX_TIME = 1e15
MAX_NUMBER = 1e30
MAX_UNPACKED_BYTES = 4 << 30
# Real exports pack to between a third and a fiftieth. Below the floor any ratio is harmless.
MAX_PACKING_RATIO = 200
PACKING_FLOOR_BYTES = 64 << 20


def check_columns(label: str, columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise UserError(
            _(
                "{label} has {columns} columns; the limit is {limit}. Export only the columns that you need.",
                label=label,
                columns=columns,
                limit=MAX_COLUMNS,
            )
        )


def check_cells(label: str, cells: int, why: str) -> None:
    """Refuse a sheet with too many cells. `why` says how it comes to have them."""
    if cells > MAX_CELLS:
        raise UserError(
            _(
                "{label}: {why}. That is past the limit of {limit} cells. Delete the rows and columns beyond the "
                "table, or save it as CSV.",
                label=label,
                why=why,
                limit=MAX_CELLS,
            )
        )


def check_unpacked(label: str, unpacked: int, packed: int) -> None:
    """Refuse a file that unpacks to too many bytes."""
    if unpacked > MAX_UNPACKED_BYTES or unpacked > max(PACKING_FLOOR_BYTES, MAX_PACKING_RATIO * packed):
        raise UserError(
            _(
                "{label} unpacks past the limit of {size} GB, or of {ratio} times its packed size. If it is genuine, "
                "save it as plain CSV files.",
                label=label,
                size=MAX_UNPACKED_BYTES >> 30,
                ratio=MAX_PACKING_RATIO,
            )
        )


def too_long(finding: str) -> UserError:
    """Return the error for a line or a field that is too long."""
    return UserError(
        _("{finding} Check that the file is a table, and export it again without that text.", finding=finding)
    )
