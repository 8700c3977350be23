"""Is it getting better? Annual failure rates by month, quarter and model, the seasons, and the months of delivery."""

import polars as pl

from tablets.analyses.rates import DELIVERY_BY_FAILURE, FAILURE_RATES, RATE_BY_SEASON, RATE_BY_YEAR, RECENT_RATE
from tablets.analyses.spare_parts.tables import FORECAST_BASIS, SEASONS
from tablets.pipeline.schema.columns import ALL
from tablets.report import rate_charts
from tablets.report.content import Format
from tablets.report.rate_charts import PER_HUNDRED
from tablets.report.ratios import of_a_ratio
from tablets.report.report import Report
from tablets.report.summary.results import latest_months

_RATE: dict[str, Format] = {"devices": 0, "device_years": 1, "failures": 0, "rate": 1, "lower": 1, "upper": 1}
_DAYS: dict[str, Format] = {"period": "date", "last_day": "date"}
_MOST_MODELS_SHOWN = 20


def write(report: Report) -> None:
    rates = report.fitted(FAILURE_RATES)
    if rates.is_empty():
        return
    _finding(report)
    report.text("rates")
    monthly = rate_charts.over_time(report, rates.filter(span="month", variable=ALL))
    if monthly:
        report.figure("failure_rates", monthly, "rates")
    else:
        report.figure(
            "quarterly_rates", rate_charts.over_time(report, rates.filter(span="quarter", variable=ALL)), "rates"
        )
    change: dict[str, Format] = {"year_on_year": 2, "ratio_lower": 2, "ratio_upper": 2}
    years = report.fitted(RATE_BY_YEAR).with_columns(PER_HUNDRED, year_on_year="ratio")
    report.table("rate_by_year", years, _DAYS | _RATE | (change if years["ratio"].count() else {}))
    recent = report.fitted(RECENT_RATE).with_columns(PER_HUNDRED, year_on_year="ratio")
    report.table("recent_rate", recent, _DAYS | _RATE | change)

    of_models = rates.filter(pl.col("variable") != ALL)
    totals = of_models.filter(span=ALL).sort("failures", descending=True, maintain_order=True)
    models = totals["level"][: rate_charts.MOST_MODELS].to_list()
    if models and (chart := rate_charts.over_time(report, of_models.filter(span="quarter"), models)):
        chart = report.marked(chart, len(chart.panels), totals.height, "most_failures")
        report.figure("rates_by_model", chart, "rates_by_model")
    of_model: dict[str, Format] = {"model": "text"} if of_models.height else {}
    in_all = pl.concat([rates.filter(span=ALL, variable=ALL), totals])
    report.table("rates_in_all", _named(report, in_all), of_model | _RATE, shown=_MOST_MODELS_SHOWN)
    for span in ("quarter", "month"):
        rows = rates.filter(span=span).sort(pl.col("variable") != ALL, "level", "period")
        report.table(f"rates_by_{span}", _named(report, rows), of_model | _DAYS | _RATE, folded=True)
    _seasons(report)
    _by_delivery(report)


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    names = [level or report.variable(ALL) for level in report.levels(rows)]
    return rows.with_columns(PER_HUNDRED, model=pl.Series(names, dtype=pl.String))


def _finding(report: Report) -> None:
    say = report.say
    for rate in report.fitted.findings("rate", measure="rate"):
        first, last = report.fitted(RATE_BY_YEAR).select("period", "last_day").row(-1)
        lower, upper = (None if rate[end] is None else 100 * rate[end] for end in ("lower", "upper"))
        report.finding(
            "rate",
            first=say.month(first),
            last=say.month(last),
            rate=say.number(100 * rate["estimate"], 1),
            interval=report.number_interval(lower, upper, 1),
        )
        of_late = latest_months(report)
        for change in report.fitted.findings("rate", measure="rate_ratio"):
            if change["verdict"] != "unclear" or not of_late:
                report.extend_finding(f"rate_{change['verdict']}", **of_a_ratio(report, change))
        report.extend_worded_finding(of_late)


def _seasons(report: Report) -> None:
    seasons = report.fitted(RATE_BY_SEASON)
    if seasons.is_empty():
        return
    report.text("seasons_heading", "heading")
    report.figure("seasonal_rates", rate_charts.by_season(report, seasons), "rate_by_season")
    if (seasons["years"] < 2).any():
        report.text("seasons_seen_once", "caution")
    elif "none" in report.fitted(FORECAST_BASIS)["seasons"]:
        report.text("seasons_are_ages", "caution")
    adjusted = report.fitted(SEASONS).select("month", adjusted="ratio")
    rows = seasons.join(adjusted, on="month", how="left", maintain_order="left").with_columns(
        PER_HUNDRED, month=pl.Series([report.say.month_name(month) for month in seasons["month"]])
    )
    columns: dict[str, Format] = {"month": "text", "years": 0, **_RATE, "adjusted": 2}
    unwanted = ["devices"] if adjusted.height else ["devices", "adjusted"]
    report.table("rate_by_season", rows, {name: columns[name] for name in columns if name not in unwanted}, folded=True)


def _by_delivery(report: Report) -> None:
    cells = report.fitted(DELIVERY_BY_FAILURE)
    if cells["delivered"].n_unique() < 2:
        return
    report.text("delivery_heading", "heading")
    report.figure("heat_map", rate_charts.heat_map(report, cells), "heat_map")
    rows = cells.sort("delivered", "period").with_columns(pl.col("rate") * 100)
    columns: dict[str, Format] = {
        "delivered": "date",
        "period": "date",
        "devices": 0,
        "device_years": 1,
        "failures": 0,
        "rate": 1,
    }
    report.table("delivery_by_failure", rows, columns, folded=True)
