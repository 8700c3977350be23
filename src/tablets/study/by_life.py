"""The first lives, the second lives and so on, each sorted by duration so that no estimator has to sort again."""

from collections.abc import Iterable, Iterator, Mapping

import polars as pl


class ByLife(Mapping[int, pl.DataFrame]):
    """A mapping from a life's number to its rows. It keeps only their order, since a copy would double the memory."""

    def __init__(self, lives: pl.DataFrame) -> None:
        self._lives = lives
        parts = lives.select("life", "duration").with_row_index("row").partition_by("life", as_dict=True)
        self._rows = {life: parts[life,].sort("duration", maintain_order=True)["row"] for (life,) in sorted(parts)}

    def __getitem__(self, life: int) -> pl.DataFrame:
        return self._lives[self._rows[life]]

    def select(self, life: int, columns: Iterable[str]) -> pl.DataFrame:
        """Return only some columns of one life, which takes less time and memory."""
        return self._lives.select(list(dict.fromkeys(columns)))[self._rows[life]]

    def __contains__(self, life: object) -> bool:
        return life in self._rows

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)
