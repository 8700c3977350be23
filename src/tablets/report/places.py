"""A page for each department, or other place, with the whole fleet's figures beside its own.

Every page takes its rows from the same tables, whose small groups are hidden once for all. So the pages together hold
nothing more than one table with them all would.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from tablets.analyses.places import LONG_WAIT, PLACES
from tablets.analyses.units.tables import UNIT_RATIOS
from tablets.analyses.working import WORKING, best_source
from tablets.errors import UserError, did_you_mean
from tablets.language import _, ngettext, phrase
from tablets.pipeline.job import Summary
from tablets.pipeline.schema.columns import ALL
from tablets.records.headings_of_lives import column_called
from tablets.report.notes import why_withheld
from tablets.report.page import page_templates
from tablets.report.report import Report
from tablets.report.summary.amounts import more_or_less, period
from tablets.report.words import NO_VALUE

Row = dict[str, Any]

_MOST_SCHOOLS_PRINTED = 45
_LONGEST_FILE_NAME = 60
_DEVICES_OF_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
# By whether it is flagged.
_OF_A_PLACE = {
    True: phrase("Over the whole record, its devices are brought in {amount} than expected."),
    False: phrase("Over the whole record, its repairs are **not clearly more or fewer** than expected."),
}
_OF_A_WORKSHOP = {
    True: phrase("Over the whole record, the devices that it repaired come back {amount} than expected."),
    False: phrase("Over the whole record, the devices that it repaired come back **about as often** as expected."),
}
_FLAGS = {"high": phrase("Clearly more"), "low": phrase("Clearly fewer"), "": phrase("No clear difference")}


@dataclass(frozen=True)
class _Page:
    """All that one place's page says, already worded."""

    name: str
    answers: list[str]
    figures: list[tuple[str, str, str]]  # each one's name, the place's and the fleet's
    schools: list[list[str]]


def write_place_pages(folder: Path, report: Report, asked: str) -> Summary:
    """Write by_COLUMN/LEVEL.html for each level that may be named. Raise UserError if that is no column of places."""
    variable = _column_of_places(report, asked)
    places = _Places(report, variable)
    pages = [places.page_of(level) for level in places.rows]
    pages += [places.page_of_a_cover(level) for level in places.covers]
    target = folder / f"by_{_file_name(variable, set()).lower()}"
    target.mkdir(exist_ok=True)
    template = page_templates(report).get_template("place.html")
    taken: set[str] = set()
    for page in pages:
        html = template.render(
            page=page,
            title=f"{report.variable(variable)}: {page.name}",
            subtitle=report.title,
            dates=places.dates,
            most_schools=_MOST_SCHOOLS_PRINTED,
        )
        (target / f"{_file_name(page.name, taken)}.html").write_text(html, encoding="utf-8")
    return [(target.name, ngettext("{n} page", "{n} pages", len(pages)))]


def _column_of_places(report: Report, asked: str) -> str:
    known = report.fitted(PLACES, pl.col("variable") != ALL)["variable"].unique(maintain_order=True).to_list()
    if found := column_called(asked, known):
        return found
    if withheld := why_withheld(report, "places"):
        raise UserError(_("--by: there can be no page for each place. {reason}", reason=" ".join(withheld)))
    raise UserError(
        _(
            '--by: "{name}" is no column of places with dated records and enough devices. {hint} A column of your own '
            "becomes one when it is listed under `by` in [fit.units].",
            name=asked,
            hint=did_you_mean(asked, known),
        )
    )


def _file_name(name: str, taken: set[str]) -> str:
    """Keep only letters and digits, so that no name leads out of its folder. Windows takes "A" and "a" for one."""
    stem = "_".join(re.findall(r"[^\W_]+", name))[:_LONGEST_FILE_NAME]
    if not stem or _DEVICES_OF_WINDOWS.fullmatch(stem):
        stem += "_"
    names = (stem if number == 1 else f"{stem}_{number}" for number in range(1, len(taken) + 2))
    free = next(name for name in names if name.casefold() not in taken)
    taken.add(free.casefold())
    return free


class _Places:
    """The rows that may be shown of one column's places, of their schools and of the fleet."""

    def __init__(self, report: Report, variable: str) -> None:
        self._report = report
        self._variable = variable
        fitted = report.fitted
        ratios = fitted(UNIT_RATIOS).select("variable", "level", "ratio", "flag")
        working = best_source(fitted(WORKING)).filter(pl.col("source") != "records")
        working = working.select("variable", "level", "source", "share", working_from="lower", working_to="upper")
        rows = fitted(PLACES)
        for more in (ratios, working):
            rows = rows.join(more, on=["variable", "level"], how="left", maintain_order="left")
        self._fleet = rows.filter(variable=ALL).row(0, named=True)
        self.rows = {row["level"]: row for row in rows.filter(variable=variable).to_dicts()}
        self._school = next((name for name in report.fleet.factors if name.lower() in report.fleet.profile.school), "")
        named = [] if variable == self._school else fitted.fleet_groups.large_levels(variable)
        self.covers = [level for level in named if level not in self.rows]
        self._schools = rows.filter(variable=self._school).sort(
            pl.col("flag").eq_missing("high"), "open", "repairs", descending=True, maintain_order=True
        )
        assert report.fleet.end is not None
        self.dates = {
            "period": period(report, self._fleet["period"], self._fleet["last_day"]),
            "end": report.say.date(report.fleet.end.date()),
        }

    def page_of(self, level: str) -> _Page:
        row = self.rows[level]
        return _Page(self._name(level), self._answers(row), self._figures(row), self._schools_of(level))

    def page_of_a_cover(self, level: str) -> _Page:
        reason = self._report.say(
            "Its figures are not shown. Either it has had hardly any device in this period, or another place has fewer "
            "than {min_cell}, whose figures would be the whole fleet's less all the other pages. If that place is a "
            "misspelling, mend it in the records."
        )
        return _Page(self._name(level), [reason], [], [])

    def _name(self, level: str) -> str:
        return self._report.level(self._variable, level) or level

    def _answers(self, row: Row) -> list[str]:
        report = self._report
        say = report.say
        answers = []
        if row["ratio"] is not None:
            verdicts = _OF_A_WORKSHOP if self._variable in report.fleet.of_repairs else _OF_A_PLACE
            answers.append(say(verdicts[row["flag"] is not None], amount=more_or_less(report, row["ratio"])))
        if row["median_days"] is not None and self._fleet["median_days"] is not None:
            answers.append(
                say(
                    "Half of its waits for a repair are over within **{own} days**, against {fleet} in the whole "
                    "fleet.",
                    own=say.number(row["median_days"], 1),
                    fleet=say.number(self._fleet["median_days"], 1),
                )
            )
        if row["open"] is not None:
            answers.append(
                say(
                    "Devices still at the workshop: **{n}**; for over {days} days: {long}.",
                    n=row["open"],
                    days=LONG_WAIT,
                    long=row["open_long"],
                )
            )
        return answers

    def _figures(self, row: Row) -> list[tuple[str, str, str]]:
        say = self._report.say
        of_working = {
            "survey": phrase("With a working device, by the survey (95% CI)"),
            "contacts": phrase("With a working device, by the network (bounds)"),
        }
        lines: list[tuple[str, Callable[[Row], str]]] = [
            (say.get(of_working, self._fleet["source"] or "", ""), self._working),
            (say("Devices in service at the end"), lambda own: say.number(own["in_service"])),
            (say("Repairs {period}", **self.dates), lambda own: say.number(own["repairs"])),
            (say("Repairs a year per 100 devices"), self._rate),
            (say("Days within which half of the waits are over"), lambda own: say.number(own["median_days"], 1)),
            (say("Days within which nine in ten are"), lambda own: say.number(own["p90_days"], 1)),
            (say("At the workshop at the end"), lambda own: say.number(own["open"])),
            (say("Of those, for over {days} days", days=LONG_WAIT), lambda own: say.number(own["open_long"])),
        ]
        return [(name, write(row), write(self._fleet)) for name, write in lines if write(row) != NO_VALUE]

    def _working(self, row: Row) -> str:
        say = self._report.say
        if row["working_from"] is None:
            return NO_VALUE
        ends = say(
            "{lower} to {upper}", lower=say.percent(row["working_from"], 0), upper=say.percent(row["working_to"], 0)
        )
        return ends if row["share"] is None else f"{say.percent(row['share'], 0)} ({ends})"

    def _rate(self, row: Row) -> str:
        return self._report.say.number(None if row["rate"] is None else 100 * row["rate"], 1)

    def _schools_of(self, level: str) -> list[list[str]]:
        report = self._report
        say = report.say
        within = report.fitted.fleet_groups.levels_within(self._school, self._variable, level)
        return [
            [
                report.level(self._school, school["level"]),
                say.number(school["in_service"]),
                say.number(school["repairs"]),
                self._rate(school),
                NO_VALUE if school["ratio"] is None else say(_FLAGS[school["flag"] or ""]),
                say.number(school["median_days"], 1),
                say.number(school["open"]),
            ]
            for school in self._schools.filter(pl.col("level").is_in(within)).to_dicts()
        ]
