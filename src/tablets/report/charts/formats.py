"""A matplotlib figure into PNG and SVG, with its text measured and drawn by `lettering`."""

from io import StringIO
from typing import Any

import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.transforms import Affine2D

from tablets.report.charts import png
from tablets.report.charts.lettering import set_line

_POINTS_IN_AN_INCH = 72
_NO_METADATA = {"Date": None, "Creator": None, "Format": None, "Type": None}


class _Measuring(RendererBase):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        line = None if ismath else set_line(s, prop)
        if line is None:
            return super().get_text_width_height_descent(s, prop, ismath)
        em = self._em(prop)
        return em * line.width, em * line.height, em * line.descent

    def _em(self, font: FontProperties) -> float:
        return float(self.points_to_pixels(font.get_size_in_points()))  # type: ignore[arg-type]


class _Vectors(_Measuring, RendererSVG):
    """Its text stays text, for the browser to draw."""


class _Pixels(_Measuring, RendererAgg):
    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        line = None if ismath else set_line(s, prop)
        if line is None:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        # On a whole pixel the baseline is sharp.
        place = Affine2D().scale(self._em(prop)).rotate_deg(angle).translate(x, round(self.height - y))
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, line.outline, place, rgbFace=gc.get_rgb())


class Canvas(FigureCanvasAgg):
    """For a figure that has its final size."""

    def __init__(self, figure: Figure) -> None:
        super().__init__(figure)
        self._pixels = _Pixels(*self.get_width_height(physical=True), figure.dpi)

    def get_renderer(self) -> RendererAgg:
        return self._pixels


def as_png(figure: Figure) -> bytes:
    canvas = figure.canvas
    assert isinstance(canvas, Canvas)
    canvas.draw()
    return png.encode(np.asarray(canvas.buffer_rgba()), round(figure.dpi))


def as_svg(figure: Figure) -> bytes:
    """This leaves the figure measured in points, so it comes last."""
    dots_in_an_inch = figure.dpi
    figure.dpi = _POINTS_IN_AN_INCH
    width, height = figure.get_size_inches()
    svg = StringIO()
    vectors = _Vectors(*figure.bbox.size, svg, image_dpi=dots_in_an_inch, metadata=_NO_METADATA)
    # The layers with very many marks are drawn as pixels.
    renderer: Any = MixedModeRenderer(figure, width, height, dots_in_an_inch, vectors)
    figure.draw(renderer)
    renderer.finalize()
    return svg.getvalue().encode()
