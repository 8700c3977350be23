"""Which cells of a cross table must be hidden, given that its margins are known."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import TypeVar

Cell = TypeVar("Cell", bound=tuple[Hashable, ...])


def cells_to_hide(counts: Mapping[Cell, int], min_cell: int, hidden_anyway: Iterable[Cell] = ()) -> set[Cell]:
    """Hide the small cells, and then the next smallest in any row or column from which they could be worked out.

    A cell is a tuple of levels, one for each factor. An empty cell tells of nobody, and covers nothing.
    """
    hidden = {cell for cell, n in counts.items() if 0 < n < min_cell} | set(hidden_anyway)
    lines = defaultdict(list)
    for cell in sorted(counts, key=lambda cell: (counts[cell], str(cell))):
        for axis in range(len(cell) if counts[cell] else 0):
            lines[axis, cell[:axis], cell[axis + 1 :]].append(cell)

    def next_cover() -> Cell | None:
        for line in lines.values():
            own = [counts[cell] for cell in line if cell in hidden]
            if own and len(own) < len(line) and (len(own) == 1 or sum(own) < min_cell):
                return next(cell for cell in line if cell not in hidden)
        return None

    while (cover := next_cover()) is not None:
        hidden.add(cover)
    return hidden
