"""The replicates into tables, a recommended number of inspections, and a figure."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.manifest import Manifest
from tablets.report import shapes
from tablets.report.charts.spec import Axis, Chart, style_of
from tablets.report.standalone import publish
from tablets.report.words import Words
from tablets.simulate.inspections.replicates import MEASURES, PLANS, QUANTILES
from tablets.simulate.inspections.running import SimulationSettings, run_all
from tablets.simulate.inspections.scenarios import Scenario
from tablets.stats.arrays import Floats

FOLDER = "data/inspections"
_KEPT = "data/.inspections.batches"
_WORTHWHILE = 1.10  # the least ratio of one plan's MSE to the next one's that justifies a further inspection


def run_study(
    folder: Path, scenarios: list[Scenario], simulation: SimulationSettings, words: Words, listener: Listener
) -> dict[str, pl.DataFrame]:
    Manifest.read(folder / FOLDER)
    with locked(folder, "inspections"), explaining_disk_errors(folder / FOLDER):
        distinct = list(dict.fromkeys(scenario.unscaled() for scenario in scenarios))
        replicates, files = run_all(distinct, simulation, folder / _KEPT, listener)
        rows = [_summarise(scenario, replicates[scenario.unscaled()]) for scenario in scenarios]
        plans, errors = (pl.DataFrame([row for of_scenario in rows for row in of_scenario[part]]) for part in (0, 1))
        tables = {"plans": plans, "errors": errors, "recommended": recommend(errors)}
        settings = {name: value for name, value in asdict(simulation).items() if name not in ("workers", "dask")}
        publish(
            folder / FOLDER,
            settings,
            tables,
            {"inspections": _chart(errors, words)},
            words,
            caption=words("study.simulated"),
        )
        for path in files:
            path.unlink()
        with suppress(OSError):  # another study's batches may be waiting there
            (folder / _KEPT).rmdir()
    return tables


def _summarise(scenario: Scenario, replicates: Floats) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    stretch = scenario.time_of(0.5) / scenario.unscaled().time_of(0.5)
    plans = []
    errors = []
    for (parts, count), values in zip(PLANS, replicates.transpose(1, 2, 0), strict=True):
        by_measure = dict(zip(MEASURES, values, strict=True))
        keys = {"life": scenario.name, "n": scenario.devices, "spacing": parts, "inspections": count}
        gap = (scenario.time_of(0.75) - scenario.time_of(0.25)) / parts
        means = {name: by_measure[name].mean() * (stretch if name.endswith("_at") else 1) for name in MEASURES[:7]}
        over = by_measure["most_over"] > -by_measure["most_under"]
        largest = {
            "largest_error": np.where(over, by_measure["most_over"], -by_measure["most_under"]).mean(),
            "largest_error_at": np.where(over, by_measure["most_over_at"], by_measure["most_under_at"]).mean()
            * stretch,
        }
        plans.append(keys | {"gap": gap} | means | largest)
        for quantile in QUANTILES:
            error = by_measure[f"error {quantile}"]
            accuracy = {"bias": error.mean(), "sd": error.std(), "mse": np.mean(error**2)}
            bands = {
                "coverage": by_measure[f"covered {quantile}"].mean(),
                "half_width": by_measure[f"half_width {quantile}"].mean(),
            }
            errors.append(
                keys | {"gap": gap, "quantile": quantile, "time": scenario.time_of(quantile)} | accuracy | bands
            )
    return plans, errors


def _ladders(errors: pl.DataFrame) -> pl.DataFrame:
    """The single inspection starts the ladder of both spacings."""
    single = errors.filter(inspections=1).with_columns(spacing=pl.col("spacing") * 2, gap=pl.col("gap") / 2)
    return pl.concat([errors, single]).sort("inspections", maintain_order=True)


def recommend(errors: pl.DataFrame) -> pl.DataFrame:
    """The inspections past which one more gains under 10%: at each quantile, and (quantile null) over all four."""
    plan = ("life", "n", "spacing", "gap")
    ladders = _ladders(errors).select(*plan, "inspections", "quantile", "mse")
    overall = ladders.group_by(*plan, "inspections", maintain_order=True).agg(pl.col("mse").mean())
    enough = (pl.col("mse") < _WORTHWHILE * pl.col("mse").shift(-1)).fill_null(True)
    return (
        pl.concat([overall, ladders], how="diagonal")
        .group_by(*plan, "quantile", maintain_order=True)
        .agg(pl.col("inspections", "mse").filter(enough).first())
        .sort("life", "n", "spacing", "quantile")
    )


def _chart(errors: pl.DataFrame, words: Words) -> Chart | None:
    """Of a grid, the mean over its scenarios."""
    relative = pl.col("mse") / pl.col("mse").first().over("life", "n", "spacing", "quantile")
    means = (
        _ladders(errors)
        .with_columns(y=relative)
        .group_by("spacing", "quantile", x="inspections")
        .agg(pl.col("y").mean())
    )
    labels = {str(quantile): words("study.quantile", share=words.percent(quantile)) for quantile in QUANTILES}
    panels = {parts: words("study.spacing", parts=parts) for parts in (5, 10)}
    rows = shapes.labelled(means.sort("spacing", "quantile", "x"), "quantile", labels).with_columns(
        panel=pl.col("spacing").replace_strict(panels)
    )
    x = Axis(words("study.inspections"), [(count, str(count)) for count in range(1, 11)])
    styles = {label: style_of(number) for number, label in enumerate(labels.values())}
    return shapes.curves(
        rows,
        x,
        Axis(words("study.relative_mse"), scale="percent"),
        styles,
        over=[shapes.layer("point", rows, "x", "y")],
    )
