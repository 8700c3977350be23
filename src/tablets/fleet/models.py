"""The codes by which the fleet model and the prices know the models of device."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import polars as pl

from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.stats.arrays import Integers
from tablets.study.factors import Factor
from tablets.study.population import Population

_MOST_MODELS = 40  # the rarer ones are forecast as one
OTHER_MODELS = OTHER_CAUSE  # the name of those, and of the devices whose model is not known


def column_of_models(population: Population) -> str | None:
    """Name the column of the models. The five tables have one even where, with a single model, it is no factor."""
    if population.kind.source == "tables" and "model" in population.lives.columns and population.lives["model"].count():
        return "model"
    return population.covariates.model_column


@dataclass(frozen=True)
class Models:
    """Each model's code, from zero. By default all the devices are of one."""

    column: str | None = None
    codes: dict[str, int] = field(default_factory=dict)
    of_unknown: int = 0  # the code of the devices without a model

    @classmethod
    def of(cls, population: Population) -> Self:
        """Rank the models by their shares of the devices and of the failures, since a small one may fail much."""
        column = column_of_models(population)
        if column is None:
            return cls()
        sizes = population.lives.group_by(name=pl.col(column)).agg(
            lives=pl.col("count").sum(), deaths=pl.col("count").dot("event")
        )
        weight = pl.col("lives") / pl.col("lives").sum() + pl.col("deaths") / (pl.col("deaths").sum() + 1)
        ranked = sizes.sort(weight, pl.col("name").cast(pl.String), descending=True)["name"].to_list()
        codes = {model: min(place, _MOST_MODELS) for place, model in enumerate(ranked)}
        of_unknown = codes.pop(None, 0)
        return cls(column, codes, of_unknown)

    @property
    def names(self) -> list[str]:
        """Name each code."""
        if not self.codes:
            return [ALL]
        names = [OTHER_MODELS] * (max(self.of_unknown, *self.codes.values()) + 1)
        for name, code in self.codes.items():
            if not self.is_pooled(name):
                names[code] = name
        return names

    def is_pooled(self, name: str) -> bool:
        """Tell whether a model is so rare that it shares its code."""
        return self.codes[name] == _MOST_MODELS

    def codes_in(self, rows: pl.DataFrame) -> Integers:
        """Code the model of each row. One that is not among these is -1."""
        if self.column is None:
            return np.zeros(rows.height, dtype=np.intp)
        found = Factor.from_column(rows[self.column])
        return np.array([*(self.codes.get(level, -1) for level in found.levels), self.of_unknown])[found.code]
