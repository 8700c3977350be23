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
_MOST_VECTOR_POINTS = 300  # more are drawn as pixels, so that the page does not grow with them
_MOST_BARS_WITH_EDGES = 40  # a white edge would leave nothing of a thinner bar


def layer(kind: str, table: pd.DataFrame, *, in_legend: bool) -> Any:
    """Make plotnine's geom for one kind of mark. `Chart` lists the kinds and their columns."""

    def geom(mark: Callable[..., Any], mapping: dict[str, str], by_group: Sequence[str], **fixed: Any) -> Any:
        if "group" in table:
            mapping = mapping | dict.fromkeys(by_group, "group")
        else:
            fixed = {name: PALETTE[0] for name in by_group if name in ("color", "fill")} | fixed
        return mark(p9.aes(**mapping), table, show_legend=in_legend, **fixed)

    match kind:
        case "line":
            mapping = _XY | {"group": "path"} if "path" in table else _XY
            return geom(p9.geom_path, mapping, ["color", "linetype"], size=0.7)
        case "band":
            edges = {"x": "x", "ymin": "lower", "ymax": "upper"}
            # With any other outline, plotnine also draws an invisible line along the band.
            return geom(p9.geom_ribbon, edges, ["fill"], alpha=0.2, outline_type="full")
        case "tinted_band":
            tint = p9.aes("x", ymin="lower", ymax="upper", color="group", fill=p9.after_scale("color"))
            return p9.geom_ribbon(tint, table, alpha=0.2, size=0, outline_type="full", show_legend=False)
        case "dot":
            return geom(p9.geom_point, _XY, ["color"], size=1.2, stroke=0, alpha=0.45, raster=True)
        case "point":
            return geom(
                p9.geom_point, _XY, ["color", "shape"], size=2.4, stroke=0, raster=len(table) > _MOST_VECTOR_POINTS
            )
        case "tile":
            widest = (table["right"] - table["left"]).max()
            span = table["right"].max() - table["left"].min()
            edge = 0.25 if widest > span / _MOST_BARS_WITH_EDGES else 0
            return geom(p9.geom_rect, _CORNERS, ["fill"], color="white", size=edge)
        case "box":
            return p9.geom_rect(p9.aes(**_CORNERS), table, fill="#CFE4F2", color=PALETTE[0], size=0.4)
        case "segment":
            return p9.geom_segment(p9.aes(**_XY, xend="to_x", yend="to_y"), table, color=INK, size=0.6)
        case "cell":
            return geom(p9.geom_rect, _CORNERS, ["fill"], color="white", size=0.15, raster=True)
        case "blank":
            return p9.geom_blank(p9.aes(**_XY), table)
        case "backdrop":
            return p9.annotate("rect", xmin=-np.inf, xmax=np.inf, ymin=-np.inf, ymax=table["y"][0], fill="white")
        case "range":
            return geom(p9.geom_segment, {"x": "lower", "xend": "upper", "y": "y", "yend": "y"}, ["color"], size=0.7)
        case "text":
            inks = table.groupby("ink") if "ink" in table else [(INK, table)]
            labels = p9.aes(**_XY, label="label", ha="align")
            return [p9.geom_text(labels, rows, size=8, color=ink, show_legend=False) for ink, rows in inks]
        case "rule" if "x" in table:
            return p9.geom_vline(p9.aes(xintercept="x"), table, **_RULE)
        case "rule":
            return p9.geom_hline(p9.aes(yintercept="y"), table, **_RULE)
    raise ValueError(f"There is no layer called {kind}.")
