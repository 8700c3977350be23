"""How the findings get at the stored tables."""

from collections.abc import Callable
from typing import Any

import polars as pl

from tablets.pipeline.schema.spec import TableSpec

Read = Callable[[TableSpec], pl.DataFrame]  # gives no rows for a table that was not stored
Row = dict[str, Any]
