"""A report's figures as objects, and what is wrong with their labels."""

import json
from itertools import combinations
from unittest import mock

from matplotlib.text import Text

from tablets.config.report import ReportSettings
from tablets.report.charts.plot import draw
from tablets.report.content import Figure
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.sections import ORDER
from tablets.report.stage import write_sections
from tablets.report.summary.questions import summarise
from tests.support import build

_FAULTS = "faults.json"


def _report(folder, lang):
    return Report(Fitted(folder / "data/fit", 5), ReportSettings(lang=lang))


def sections_of(folder, lang, names=ORDER):
    with mock.patch("tablets.report.stage.ORDER", [name for name in ORDER if name in names]):
        return list(write_sections(_report(folder, lang)))


def figures_of(folder, lang):
    """By name, with the summary's."""
    report = _report(folder, lang)
    blocks = [*summarise(report).figures, *(block for section in write_sections(report) for block in section.blocks)]
    return {block.name: block for block in blocks if isinstance(block, Figure)}


def _ticks_in_view(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_major_ticks(), axis.get_majorticklocs(), strict=True)
    return [tick for tick, place in ticks if low <= place <= high]


def build_noting_faults(folder):
    """Build a report, and look at each figure as it is drawn, so that `faults_in` need not draw it again."""
    faults = {}

    def draw_and_look(chart):
        figure = draw(chart)
        faults[chart.digest()] = list(_faults_of_figure(figure))
        return figure

    with mock.patch("tablets.report.charts.plot.draw", draw_and_look):
        build(folder, "report")
    (folder / _FAULTS).write_text(json.dumps(faults), encoding="utf-8")


def faults_in(folder, figures):
    """The first few faults of each figure that has any, in a study that `build_noting_faults` built."""
    noted = json.loads((folder / _FAULTS).read_bytes())
    found = {}
    for figure in figures:
        digest = figure.chart.digest()
        found[figure.name] = noted[digest] if digest in noted else list(faults_of(figure.chart))
    return {name: faults[:3] for name, faults in found.items() if faults}


def faults_of(chart):
    return _faults_of_figure(draw(chart))


def _faults_of_figure(figure):
    figure.draw_without_rendering()
    # A tick beyond its axis's limits is kept by matplotlib, and never drawn.
    axes = [axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)]
    drawn = {tick for axis in axes for tick in _ticks_in_view(axis)}
    hidden = {tick.label1 for axis in axes for tick in axis.majorTicks if tick not in drawn}
    texts = {text for text in figure.findobj(Text) if text.get_visible() and text.get_text().strip()} - hidden
    boxes = [
        (text.get_text(), text.get_window_extent().padded(-1.5), text.axes if text.get_clip_on() else None)
        for text in texts
    ]
    for label, box, panel in boxes:
        if not all((panel or figure).bbox.contains(*corner) for corner in box.corners()):
            yield f"{label} is clipped"
    yield from (f"{one} overlaps {other}" for (one, a, _), (other, b, _) in combinations(boxes, 2) if a.overlaps(b))
