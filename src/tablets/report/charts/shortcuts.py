"""plotnine's classes, without the work that our charts have no use for. The figures look the same."""

from typing import Any, Self

import numpy as np
import pandas as pd
import plotnine as p9
from plotnine.facets.layout import Layout
from plotnine.mapping.aes import POSITION_AESTHETICS


class Plot(p9.ggplot):
    """One that is built with `+=`, and drawn once."""

    def __init__(self) -> None:
        super().__init__()
        self.layout = _LayoutOfNumbers()

    def __deepcopy__(self, memo: dict[Any, Any]) -> Self:
        """plotnine copies each plot that it draws, for `last_plot()` to draw again."""
        return self


class _LayoutOfNumbers(Layout):
    def map_position(self, layers: Any) -> None:
        """Every position is a number already, and none is out of bounds: the limits are those of the coordinates."""


class Coordinates(p9.coord_cartesian):
    def transform(self, data: pd.DataFrame, panel_params: Any, munch: bool = False) -> pd.DataFrame:
        """All that it does is to move infinite positions to the panel's edge."""
        positions = POSITION_AESTHETICS.intersection(data.columns)
        if all(np.isfinite(data[name].to_numpy()).all() for name in positions):
            return data
        return super().transform(data, panel_params, munch)


class AsGiven(p9.stat_identity):
    def compute_layer(self, data: pd.DataFrame, layout: Layout) -> pd.DataFrame:
        """plotnine would split the rows by panel, and join them again."""
        return data


class Points(p9.geom_point):
    """Round, of one size and without an edge."""

    @staticmethod
    def draw_group(data: pd.DataFrame, panel_params: Any, coord: Any, ax: Any, params: dict[str, Any]) -> None:
        """Told of one colour and not of each point's, matplotlib draws the mark once and stamps it."""
        if data["color"].nunique() > 1:
            p9.geom_point.draw_group(data, panel_params, coord, ax, params)
            return
        data = coord.transform(data, panel_params)
        first = data.iloc[0]
        ax.scatter(
            data["x"].to_numpy(),
            data["y"].to_numpy(),
            s=np.pi * first["size"] ** 2,
            facecolor=first["color"],
            alpha=first["alpha"],
            linewidth=0,
            zorder=params["zorder"],
            rasterized=params["raster"],
        )
