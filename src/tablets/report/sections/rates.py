"""Is it getting better? Annual failure rates by month, quarter and model, the seasons, and the months of delivery."""

import polars as pl

from tablets.analyses.rates import DELIVERY_BY_FAILURE, FAILURE_RATES, RATE_BY_SEASON, RATE_BY_YEAR, RECENT_RATE
from tablets.analyses.spare_parts.tables import FORECAST_BASIS, SEASONS
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import rate_charts
from tablets.report.content import Format, Method
from tablets.report.rate_charts import PER_HUNDRED
from tablets.report.ratios import ratio_and_interval
from tablets.report.report import Report
from tablets.report.shared_phrases import MOST_FAILING_ARE_DRAWN
from tablets.report.summary.reliability import latest_months

TITLE = phrase("Is it getting better?")

_RATE: dict[str, Format] = {"devices": 0, "device_years": 1, "failures": 0, "rate": 1, "lower": 1, "upper": 1}
_DAYS: dict[str, Format] = {"period": "date", "last_day": "date"}
_MOST_MODELS_SHOWN = 20
_CHANGES = {
    "lower": phrase(
        "That is better than the year before: month for month, {ratio} times its rate ({interval}). Part of the change "
        "may come from the mix of models and ages."
    ),
    "higher": phrase(
        "That is worse than the year before: month for month, {ratio} times its rate ({interval}). Part of the change "
        "may come from the mix of models and ages."
    ),
    "unclear": phrase("There is no clear change from the year before."),
}
_HOW_TO_READ_RATES = phrase("higher is more failures; shading is the 95% interval.")


def write(report: Report) -> None:
    """Add the annual failure rates by period, model, season and month of delivery."""
    rates = report.fitted(FAILURE_RATES)
    if rates.is_empty():
        return
    _finding(report)
    report.add_paragraph(
        "A rate is the failures a year for every 100 devices in service. It counts each failure of a device, so it may "
        "pass 100. These rates are as observed: they also move when the fleet ages or its models change."
    )
    monthly = rate_charts.over_time(report, rates.filter(span="month", variable=ALL))
    if monthly:
        report.add_figure(
            "failure_rates", monthly, report.say("Annual failure rate, month by month"), report.say(_HOW_TO_READ_RATES)
        )
    else:
        report.add_figure(
            "quarterly_rates",
            rate_charts.over_time(report, rates.filter(span="quarter", variable=ALL)),
            report.say("Annual failure rate, quarter by quarter"),
            report.say(_HOW_TO_READ_RATES),
        )
    change: dict[str, Format] = {"year_on_year": 2, "ratio_lower": 2, "ratio_upper": 2}
    years = report.fitted(RATE_BY_YEAR).with_columns(PER_HUNDRED, year_on_year="ratio")
    report.add_table(
        "rate_by_year",
        years,
        _DAYS | _RATE | (change if years["ratio"].count() else {}),
        report.say("The last twelve months, and the twelve before"),
        note=report.say(
            "Only whole months count. The ratio compares each month with the same one of the year before, so it need "
            "not be the quotient of the two rates."
        ),
    )
    recent = report.fitted(RECENT_RATE).with_columns(PER_HUNDRED, year_on_year="ratio")
    report.add_table(
        "recent_rate",
        recent,
        _DAYS | _RATE | change,
        report.say("The last three months, against the same months a year before"),
    )

    of_models = rates.filter(pl.col("variable") != ALL)
    totals = of_models.filter(span=ALL).sort("failures", descending=True, maintain_order=True)
    models = totals["level"][: rate_charts.MOST_MODELS].to_list()
    if models and (chart := rate_charts.over_time(report, of_models.filter(span="quarter"), models)):
        chart = report.note_if_cut(chart, len(chart.panels), totals.height, MOST_FAILING_ARE_DRAWN)
        report.add_figure(
            "rates_by_model",
            chart,
            report.say("Annual failure rate of each model, by quarter"),
            report.say("each panel has its own scale; shading is the 95% interval."),
        )
    of_model: dict[str, Format] = {"model": "text"} if of_models.height else {}
    in_all = pl.concat([rates.filter(span=ALL, variable=ALL), totals])
    report.add_table(
        "rates_in_all",
        _named(report, in_all),
        of_model | _RATE,
        report.say("Annual failure rates over the whole study"),
        note=report.say("The models may be of different ages and years. The comparison of models allows for age."),
        shown=_MOST_MODELS_SHOWN,
    )
    for span, title in (
        ("quarter", report.say("Annual failure rates by quarter")),
        ("month", report.say("Annual failure rates by month")),
    ):
        rows = rates.filter(span=span).sort(pl.col("variable") != ALL, "level", "period")
        report.add_table(f"rates_by_{span}", _named(report, rows), of_model | _DAYS | _RATE, title, folded=True)
    _seasons(report)
    _by_delivery(report)


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Rates"),
        report.say(
            "They are the failures over the time in service, with the exact Poisson interval (Garwood, 1936), widened "
            "where devices come in clusters."
        ),
        ["Garwood, F. (1936). Fiducial limits for the Poisson distribution. Biometrika 28, 437–442."],
    )


def _named(report: Report, rows: pl.DataFrame) -> pl.DataFrame:
    names = [level or report.variable(ALL) for level in report.levels(rows)]
    return rows.with_columns(PER_HUNDRED, model=pl.Series(names, dtype=pl.String))


def _finding(report: Report) -> None:
    say = report.say
    for rate in report.fitted.findings("rate", measure="rate"):
        first, last = report.fitted(RATE_BY_YEAR).select("period", "last_day").row(-1)
        lower, upper = (None if rate[end] is None else 100 * rate[end] for end in ("lower", "upper"))
        report.add_finding(
            "From {first} to {last} there were **{rate} failures a year for every 100 devices** in service "
            "({interval}).",
            first=say.month(first),
            last=say.month(last),
            rate=say.number(100 * rate["estimate"], 1),
            interval=report.number_interval(lower, upper, 1),
        )
        of_late = latest_months(report)
        for change in report.fitted.findings("rate", measure="rate_ratio"):
            if change["verdict"] != "unclear" or not of_late:
                report.extend_finding(_CHANGES[change["verdict"]], **ratio_and_interval(report, change))
        report.extend_worded_finding(of_late)


def _seasons(report: Report) -> None:
    seasons = report.fitted(RATE_BY_SEASON)
    if seasons.is_empty():
        return
    report.add_heading("Seasons")
    report.add_figure(
        "seasonal_rates",
        rate_charts.by_season(report, seasons),
        report.say("Annual failure rate in each month of the year"),
        report.say(
            "each month gathers all the years; shading is the 95% interval. Failures count when they are recorded, so "
            "those held back over a holiday show after it."
        ),
    )
    if (seasons["years"] < 2).any():
        report.add_caution(
            "Some months have been seen only once, so a season cannot yet be told from a trend or from the devices' "
            "age."
        )
    elif "none" in report.fitted(FORECAST_BASIS)["seasons"]:
        report.add_caution(
            "Once age and model are allowed for, the forecast finds no seasons. Any bump here may only be an age at "
            "which devices delivered together tend to fail."
        )
    adjusted = report.fitted(SEASONS).select("month", adjusted="ratio")
    rows = seasons.join(adjusted, on="month", how="left", maintain_order="left").with_columns(
        PER_HUNDRED, month=pl.Series([report.say.month_name(month) for month in seasons["month"]])
    )
    columns: dict[str, Format] = {"month": "text", "years": 0, **_RATE, "adjusted": 2}
    unwanted = ["devices"] if adjusted.height else ["devices", "adjusted"]
    report.add_table(
        "rate_by_season",
        rows,
        {name: columns[name] for name in columns if name not in unwanted},
        report.say("Annual failure rates by month of the year"),
        folded=True,
    )


def _by_delivery(report: Report) -> None:
    cells = report.fitted(DELIVERY_BY_FAILURE)
    if cells["delivered"].n_unique() < 2:
        return
    report.add_heading("Month of delivery and month of failure")
    report.add_figure(
        "heat_map",
        rate_charts.heat_map(report, cells),
        report.say("Failures a year for every 100 devices, by month of delivery and month of failure"),
        report.say(
            "a dark row is a bad delivery; a column, a bad month for all; a diagonal, a bad age. A month in which only "
            "substitutes were delivered may be dark because of who gets them."
        ),
    )
    rows = cells.sort("delivered", "period").with_columns(pl.col("rate") * 100)
    columns: dict[str, Format] = {
        "delivered": "date",
        "period": "date",
        "devices": 0,
        "device_years": 1,
        "failures": 0,
        "rate": 1,
    }
    report.add_table(
        "delivery_by_failure",
        rows,
        columns,
        report.say("Failures by month of delivery and month of failure"),
        folded=True,
    )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "device_years": phrase("Device-years"),
    "years": phrase("Years"),
    "ratio_lower": phrase("95% CI from"),
    "ratio_upper": phrase("95% CI to"),
    "year_on_year": phrase("Against the year before"),
    "adjusted": phrase("Ratio at equal age and model (forecast)"),
    "delivered": phrase("Month of delivery"),
}
TOPICS = {"rate": phrase("Failure rate")}
GLOSSARY = {
    phrase("Annual failure rate"): phrase(
        "The failures in a year for every 100 devices in service. It counts repeats, and so may pass 100."
    )
}
NOTE_LABELS = {"rates": phrase("Failure rates")}
