"""The four or five figures at the head of the summary."""

from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.rates import RATE_BY_YEAR
from tablets.analyses.warranty import WARRANTY
from tablets.pipeline.schema.columns import ALL
from tablets.report.report import Report
from tablets.report.summary.amounts import (
    age,
    months_ahead,
    period,
)
from tablets.report.summary.results import leading_cause

_MOST_NUMBERS = 5
_LEAST_NUMBERS = 4


def headline_numbers(report: Report, cost: str) -> list[tuple[str, str]]:
    """Each figure comes with the words for what it counts. `cost` is that of the next twelve months, if it is known."""
    say = report.say
    fitted = report.fitted
    numbers: list[tuple[str, str]] = []
    of_lives = fitted.findings("median")
    between = fitted.findings("between_failures")
    numbers += [(age(report, finding["estimate"]), say("number.between_failures")) for finding in between]
    for finding in of_lives:
        if between or not finding["events"] or finding["estimate"] is None:
            continue
        if finding["measure"] == "median":
            numbers.append((age(report, finding["estimate"]), say("number.median")))
        elif finding["measure"] == "share_failed":
            numbers.append(
                (say.percent(finding["estimate"]), say("number.share_failed", age=age(report, finding["time"])))
            )
    for rate in fitted.findings("rate", measure="rate"):
        months = period(report, *fitted(RATE_BY_YEAR).select("period", "last_day").row(-1))
        numbers.append((say.rounded(100 * rate["estimate"], 2), say("number.rate", period=months)))
    numbers += [(share, say("number.cause", cause=cause)) for cause, share in leading_cause(report)]
    if cost:
        numbers.append((cost, say("number.budget")))
    else:
        for finding in fitted.findings("forecast"):
            when = months_ahead(report)
            expected = round(finding["estimate"])
            label = say("number.forecast_of_one" if expected == 1 else "number.forecast", when=when)
            numbers.append((say.rounded(expected), label))
    for wait in fitted.findings("downtime", measure="median_wait"):
        numbers.append((say("amount.days", n=say.rounded(wait["estimate"], 2)), say("number.wait")))

    spare = [(say.number(row[name]), say(f"number.{name}")) for row in of_lives for name in ("events", "n")]
    for mean in fitted.findings("recurrence"):
        spare.append((say.ratio(mean["estimate"]), say("number.recurrence", age=age(report, mean["time"]))))
    # Where there are two populations, that table counts only the causes under warranty.
    for share in [] if fitted.has_two_populations else fitted(WARRANTY, variable=ALL, months=12)["share_failed"]:
        spare.append((say.percent(share), say("number.first_year")))
    for longest in fitted(KM_SUMMARY, life=fitted.first_life, variable=ALL)["rmean_limit"]:
        spare.append((age(report, longest), say("number.longest")))
    return [*numbers, *spare[: max(0, _LEAST_NUMBERS - len(numbers))]][:_MOST_NUMBERS]
