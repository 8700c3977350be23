"""Whether a failure can be told in advance."""

import polars as pl

from tablets.report import shapes
from tablets.report.charts.spec import Axis
from tablets.report.content import Format
from tablets.report.report import Report

# Below this area under the ROC curve a model, though better than chance, is wrong about too many single devices.
_USEFUL_AUC = 0.7


def write(report: Report) -> None:
    say = report.say
    rows = report.fitted("prediction")
    if rows.is_empty():
        return
    names = [
        say("series.network", layers=name.split()[1]) if " " in name else say(f"series.{name}")
        for name in rows["model"]
    ]
    rows, time = rows.with_columns(model=pl.Series(names)), report.say.number(rows["horizon"][0])
    report.text(
        "prediction",
        time=time,
        variables=say.listed([report.variable(name) for name in rows["predictors"][0].split(" + ")]),
    )
    drawn = rows.select(block=pl.lit(""), name="model", x="auc", lower="auc_lower", upper="auc_upper")
    report.figure("prediction", shapes.intervals(drawn, Axis(say("column.auc")), mark=0.5), "auc")
    shares: dict[str, Format] = dict.fromkeys(
        ("sensitivity", "specificity", "accuracy", "majority_accuracy"), "percent"
    )
    report.table("predictors", rows, {"model": "text", **shares, "auc": 3, "auc_lower": 3, "auc_upper": 3})
    cells: dict[str, Format] = dict.fromkeys(("true_positive", "false_negative", "false_positive", "true_negative"), 0)
    report.table("confusion", rows, {"model": "text", **cells}, folded=True)

    best = rows.sort("beats_guessing", "auc").row(-1, named=True)
    verdict = "none" if not best["beats_guessing"] else "weak" if best["auc"] < _USEFUL_AUC else "good"
    interval = report.interval(say.number(best["auc_lower"], 2), say.number(best["auc_upper"], 2))
    accuracies = {name: say.percent(best[name]) for name in ("accuracy", "majority_accuracy")}
    report.finding(f"prediction_{verdict}", time=time, auc=say.number(best["auc"], 2), interval=interval, **accuracies)
