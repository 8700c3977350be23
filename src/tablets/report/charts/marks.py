"""Each kind of layer that a chart may have, as plotnine's geoms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotnine as p9

from tablets.report.charts.spec import INK, PALETTE

_XY = {"x": "x", "y": "y"}
_CORNERS = {"xmin": "left", "xmax": "right", "ymin": "bottom", "ymax": "top"}
_RULE: dict[str, Any] = {"color": "#6B737B", "size": 0.4, "linetype": "dashed"}
# The opacity of a point that stands for one life, and of the one that stands for most.
_FAINTEST = 0.25
_DARKEST = 0.9
_MOST_VECTOR_POINTS = 300  # more are drawn as pixels, so that the page does not grow with them
_MOST_BARS_WITH_EDGES = 40  # a white edge would leave nothing of a thinner bar


def layer(kind: str, table: pd.DataFrame, *, in_legend: bool) -> Any:
    def geom(mark: Callable[..., Any], mapping: dict[str, str], by_group: Sequence[str], **fixed: Any) -> Any:
        if "group" in table:
            mapping = mapping | dict.fromkeys(by_group, "group")
        else:
            fixed = {name: PALETTE[0] for name in by_group if name != "linetype"} | fixed
        return mark(p9.aes(**mapping), table, show_legend=in_legend, **fixed)

    match kind:
        case "line":
            return geom(p9.geom_path, _XY, ["color", "linetype"], size=0.7)
        case "band":
            return geom(p9.geom_ribbon, {"x": "x", "ymin": "lower", "ymax": "upper"}, ["fill"], alpha=0.2)
        case "point" if "n" in table:
            table["shade"] = _FAINTEST + (_DARKEST - _FAINTEST) * np.log(table["n"]) / np.log(max(table["n"].max(), 2))
            points = geom(p9.geom_point, _XY | {"alpha": "shade"}, ["color"], size=2.1, stroke=0, raster=True)
            return [points, p9.scale_alpha_identity()]
        case "point":
            return geom(p9.geom_point, _XY, ["color"], size=2.4, stroke=0, raster=len(table) > _MOST_VECTOR_POINTS)
        case "tile":
            widest = (table["right"] - table["left"]).max()
            span = table["right"].max() - table["left"].min()
            edge = 0.25 if widest > span / _MOST_BARS_WITH_EDGES else 0
            return geom(p9.geom_rect, _CORNERS, ["fill"], color="white", size=edge)
        case "cell":
            return geom(p9.geom_rect, _CORNERS, ["fill"], color="white", size=0.15, raster=True)
        case "blank":
            return p9.geom_blank(p9.aes(**_XY), table)
        case "backdrop":
            return p9.annotate("rect", xmin=-np.inf, xmax=np.inf, ymin=-np.inf, ymax=table["y"][0], fill="#F4F6F8")
        case "range":
            return geom(p9.geom_segment, {"x": "lower", "xend": "upper", "y": "y", "yend": "y"}, ["color"], size=0.7)
        case "text":
            inks = table.groupby("ink") if "ink" in table else [(INK, table)]
            mapping = p9.aes(**_XY, label="label", ha="align")
            return [p9.geom_text(mapping, rows, size=7.5, color=ink, show_legend=False) for ink, rows in inks]
        case "rule" if "x" in table:
            return p9.geom_vline(p9.aes(xintercept="x"), table, **_RULE)
        case "rule":
            return p9.geom_hline(p9.aes(yintercept="y"), table, **_RULE)
    raise ValueError(f"There is no layer called {kind}.")
