"""A report's figures as objects, and what is wrong with their labels."""

from itertools import combinations

from matplotlib.text import Text

from tablets.config.report import ReportSettings
from tablets.report.charts.plot import draw
from tablets.report.content import Figure
from tablets.report.fitted import Fitted
from tablets.report.report import Report
from tablets.report.stage import write_sections
from tablets.report.summary.questions import summarise


def _report(folder, lang):
    return Report(Fitted(folder / "data/fit", 5), ReportSettings(lang=lang))


def sections_of(folder, lang):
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


def faults_of(chart):
    figure = draw(chart)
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
