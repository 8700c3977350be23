"""What the figures show, read from their charts."""

import html
import io
import re

import numpy as np
import polars as pl
import pytest
from PIL import Image

from tablets.report.charts import plot
from tablets.report.charts.spec import GREY
from tests.records.studies import BY_DURATION, ready_made
from tests.report.figures import figures_of
from tests.report.reading import page_of
from tests.support import build, configure, snapshot, stored


@pytest.fixture(scope="module")
def figures(demo):
    return figures_of(demo, "en")


def marks(figure, kind):
    return pl.concat(
        [pl.DataFrame(columns) for own, columns in figure.chart.layers if own == kind], how="diagonal_relaxed"
    )


def test_each_file_has_a_title_of_its_own(demo):
    titles = set()
    for name, figure in figures_of(demo, "es").items():
        svg = (demo / f"reports/figures/{name}.svg").read_text(encoding="utf-8")
        assert figure.title in html.unescape(" ".join(re.findall(r">([^<>]+)</text>", svg)))
        assert figure.title not in titles
        titles.add(figure.title)


@pytest.mark.parametrize(
    "name", ["adjusted_survival", "comparison_cohort", "parametric", "reporting_delay", "summary_lives"]
)
def test_a_survival_axis_starts_at_zero_and_marks_the_years(figures, name):
    chart = figures[name].chart
    assert chart.y.limits[0] == 0 and {(365.25, "1 year"), (730.5, "2 years")} <= set(chart.x.ticks)


@pytest.mark.parametrize("name", ["hazard_life_2", "durations_life_2", "survival_by_life", "durations_by_life"])
def test_a_later_life_runs_from_the_repair(figures, name):
    assert re.search("Time since[a-z ()]* the repair", repr(figures[name].chart))


def test_the_counts_under_the_curves_are_those_of_the_lives(demo, figures):
    texts = marks(figures["survival_by_life"], "text").filter(x=365.25).sort("y", descending=True)["label"].to_list()
    lives = stored(demo, "episodes/episodes").filter(pl.col("life") <= 2)
    by_then = pl.col("duration") <= 365.25
    counts = lives.group_by("life").agg(
        at_risk=(~by_then).sum(), failed=(by_then & pl.col("event")).sum(), censored=(by_then & ~pl.col("event")).sum()
    )
    assert texts == ["1 year", *(f"{count:,}" for column in counts.sort("life").drop("life") for count in column)]


def test_the_thesis_figures_carry_their_statistics(demo, figures):
    median = stored(demo, "fit/km_summary").filter(life=1, variable="all")["median"][0]
    assert median in marks(figures["survival_and_hazard"], "segment")["x"]
    assert all("Log-rank: p" in figures[f"survival_by_{name}"].chart.subtitle for name in ("life", "sex", "context"))
    model = stored(demo, "fit/cox_models").filter(model="D").row(0, named=True)
    subtitle = figures["forest"].chart.subtitle
    assert all(text in subtitle for text in (f"{model['events']:,} failures", f"{model['aic']:,.1f}", "Concordance"))
    assert marks(figures["deviance"], "dot").height == model["n"]
    assert "do not measure" in " ".join(figures["survival_by_serviced"].chart.notes)


def test_ordered_levels_have_ordered_colours(figures):
    styles = figures["survival_by_context"].chart.styles
    lightness = [np.dot(list(bytes.fromhex(colour[1:])), [0.3, 0.59, 0.11]) for colour, _ in styles.values()]
    assert [label[:10] for label in styles] == [f"Quintile {number}" for number in range(1, 6)]
    assert lightness == sorted(lightness)
    rows = [label for _, label in sorted(figures["forest"].chart.y.ticks, reverse=True) if "Quintile" in label]
    assert rows == sorted(rows) and len(rows) == 5


def test_a_tail_is_cut_and_the_figure_says_so(demo, figures):
    first_lives = stored(demo, "episodes/episodes").filter(life=1)["duration"]
    ends = marks(figures["incidence"], "line").group_by("group").agg(pl.max("x"))["x"]
    assert ends.n_unique() == 1 and (first_lives >= ends[0]).sum() == 4000 / 200
    assert "The curves are cut" in figures["incidence"].chart.notes[0]


def test_rare_failures_are_drawn_upwards_from_zero_and_levels_left_out_are_marked(tmp_path, rough):
    rack = np.arange(6000) % 30
    life = np.random.default_rng(0).exponential(9000, 6000)
    lives = {"days": np.minimum(life, 800).round() + 1, "failed": (life < 800).astype(int), "rack": rack}
    build(ready_made(tmp_path, lives, f'{BY_DURATION}covariates = ["rack"]'), "fit", only=("descriptive", "curves"))
    figure = figures_of(tmp_path, "en")["survival_by_rack"]
    assert figure.chart.y.title == "Devices that have failed" and figure.chart.y.ticks[0] == (0, "0%")
    assert 0.08 < marks(figure, "line")["y"].max() < 0.2
    assert figure.chart.styles["18 others"][0] == GREY and "The 25 most numerous of 30 are drawn." in figure.chart.notes


def test_a_bar_that_lacks_a_small_count_says_so_and_the_model_is_named_in_spanish(tmp_path, rough):
    lives = {"days": np.arange(1, 201), "failed": [1, 0] * 50 + [1] * 2 + [0] * 98, "model": ["A"] * 100 + ["B"] * 100}
    build(ready_made(tmp_path, lives, f'{BY_DURATION}covariates = ["model"]'), "fit", only=("descriptive", "curves"))
    figures = figures_of(tmp_path, "es")
    assert any("algunas barras no llegan al 100%" in note for note in figures["outcome_by_group"].chart.notes)
    assert figures["survival_by_model"].title == "Duración según modelo"


def test_a_chart_gives_the_same_bytes_each_time_and_a_png_of_its_size(figures):
    chart = figures["adjusted_survival"].chart
    files = plot.render(chart, ["svg", "png"])
    plot.render(figures["summary_lives"].chart, ["svg"])
    assert plot.render(chart, ["svg", "png"]) == files
    assert plot.render(chart, ["svg"]) == {"svg": files["svg"]}
    assert f">{chart.y.title}<" in files["svg"].decode()
    with Image.open(io.BytesIO(files["png"])) as image:
        assert image.info["dpi"] == pytest.approx((160, 160), abs=0.02)
        assert image.width == 160 * chart.width


def test_png_files_are_written_and_linked_only_on_request(finished, undrawn):
    def names(extension):
        return {name.removesuffix(extension) for name in snapshot(finished / "reports") if name.endswith(extension)}

    assert names(".png") == {name for name in names(".svg") if "summary_" in name} != names(".svg")
    assert ".png" not in page_of(finished)
    configure(finished, "[report]\npng = true")
    build(finished, "report")
    assert names(".png") == names(".svg")
    assert 'href="figures/survival_by_life.png"' in page_of(finished)
