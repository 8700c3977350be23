"""The four or five figures at the head of the summary."""

from tablets.analyses.curves.tables import KM_SUMMARY
from tablets.analyses.rates import RATE_BY_YEAR
from tablets.analyses.spare_parts.tables import BUDGET
from tablets.analyses.warranty import WARRANTY
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.report import Report
from tablets.report.summary import children
from tablets.report.summary.amounts import (
    age,
    money,
    months_ahead,
    period,
)
from tablets.report.summary.reliability import leading_cause
from tablets.report.summary.spending import purchases_of_the_year

_MOST_NUMBERS = 5
_LEAST_NUMBERS = 4


def headline_numbers(report: Report) -> list[tuple[str, str]]:
    """Choose the headline figures, each with the words for what it counts."""
    say = report.say
    fitted = report.fitted
    numbers = children.headline(report)
    of_lives = fitted.findings("median")
    between = fitted.findings("between_failures")
    numbers += [
        (
            age(report, finding["estimate"]),
            say(
                "is the typical time between repairs (study)"
                if report.counts_repairs
                else "is the typical time between failures"
            ),
        )
        for finding in between
    ]
    for finding in of_lives:
        if between or not finding["events"] or finding["estimate"] is None:
            continue
        if finding["measure"] == "median":
            numbers.append(
                (
                    age(report, finding["estimate"]),
                    say(
                        "until half are brought in for repair (study)"
                        if report.counts_repairs
                        else "until half of the devices have failed"
                    ),
                )
            )
        elif finding["measure"] == "share_failed":
            numbers.append(
                (
                    say.percent(finding["estimate"]),
                    say(
                        "are brought in for repair by {age} (study)"
                        if report.counts_repairs
                        else "of the devices have failed by {age}",
                        age=age(report, finding["time"]),
                    ),
                )
            )
    for rate in fitted.findings("rate", measure="rate"):
        months = period(report, *fitted(RATE_BY_YEAR).select("period", "last_day").row(-1))
        numbers.append(
            (
                say.rounded(100 * rate["estimate"], 2),
                say(
                    "repairs a year per 100 devices {period} (fleet)"
                    if report.counts_repairs
                    else "failures a year for every 100 devices, {period}",
                    period=months,
                ),
            )
        )
    numbers += [
        (
            share,
            say(
                "of first repairs are for “{cause}” (study)"
                if report.counts_repairs
                else "of first failures have the cause “{cause}”",
                cause=cause,
            ),
        )
        for cause, share in leading_cause(report)
    ]
    if budgets := fitted.findings("budget"):
        _planned, purchases = purchases_of_the_year(report)
        if purchases:
            label = say("for twelve months of purchases and repairs")
        else:
            label = say(
                "for twelve months of repairs (fleet)"
                if report.counts_repairs
                else "for the failures of the next twelve months"
            )
        numbers.append((money(report, budgets[0]["estimate"] + (purchases or 0), fitted(BUDGET)["currency"][0]), label))
    else:
        for finding in fitted.findings("forecast"):
            when = months_ahead(report)
            expected = round(finding["estimate"])
            label = say(
                _label_of_the_forecast(report, expected),
                when=when,
            )
            numbers.append((say.rounded(expected), label))
    for wait in fitted.findings("downtime", measure="median_wait"):
        numbers.append(
            (
                say("{n} days", n=say.rounded(wait["estimate"], 2)),
                say("is the typical wait (fleet)" if report.counts_repairs else "is the typical wait after a failure"),
            )
        )

    counts = {
        "events": say("devices were brought in for repair (study)" if report.counts_repairs else "devices have failed"),
        "n": say("devices studied"),
    }
    spare = [(say.number(row[name]), label) for row in of_lives for name, label in counts.items()]
    for mean in fitted.findings("recurrence"):
        spare.append(
            (
                say.ratio(mean["estimate"]),
                say(
                    "repairs a device by {age} (study)" if report.counts_repairs else "failures a device by {age}",
                    age=age(report, mean["time"]),
                ),
            )
        )
    # Where there are two populations, that table counts only the causes under warranty.
    for share in [] if fitted.has_two_populations else fitted(WARRANTY, variable=ALL, months=12)["share_failed"]:
        spare.append((say.percent(share), say("of the devices fail in their first year")))
    for longest in fitted(KM_SUMMARY, life=fitted.first_life, variable=ALL)["rmean_limit"]:
        spare.append((age(report, longest), say("is the greatest age observed")))
    return [*numbers, *spare[: max(0, _LEAST_NUMBERS - len(numbers))]][:_MOST_NUMBERS]


def _label_of_the_forecast(report: Report, expected: int) -> str:
    if expected == 1:
        return phrase("repair expected {when} (fleet)" if report.counts_repairs else "failure expected {when}")
    return phrase("repairs expected {when} (fleet)" if report.counts_repairs else "failures expected {when}")
