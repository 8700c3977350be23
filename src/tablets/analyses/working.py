"""The share of children with a working device: from a survey, from contacts with the network, and from the records."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from tablets.config.watching import WorkingSettings
from tablets.fleet.service import last_day_of, service_of
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import Flags, ratio
from tablets.stats.errors import CannotFit
from tablets.stats.exposure import Lives, TimeScale, exposure
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import Population, all_and_each_level
from tablets.study.silence import is_silent
from tablets.study.social import MOST_UNREPORTED
from tablets.study.survey import GROUPS, SURVEYED, Surveyed, register_of

SOURCES = ("survey", "contacts", "records")  # the best first

WORKING = TableSpec(
    "working",
    "The share of the [register](decisions.md#how-many-children-have-a-working-device) with a working device, "
    "by each source.",
    columns={
        "variable": col.name("`department`, `context`, `cohort`, `model` or `all`"),
        "level": col.LEVEL,
        "source": col.word("What it rests on", *SOURCES),
        "share": col.share("The survey's estimate; null for the other sources, and with answers from under 3 schools"),
        "lower": col.share("The lower end of its 95% interval; for contacts, the lower bound"),
        "upper": col.share("The upper end; for contacts and records, the upper bound"),
        "std_err": col.STD_ERR,
        "least": col.share("The share if none of those who did not answer has a working device"),
        "most": col.share("The share if all of them have"),
        "day": col.day("The day that it is of"),
        "n": col.count("The answers; for the other sources, the rows of the register"),
        "schools": col.count("The schools with an answer"),
    },
    keys=("source", "variable", "level"),
    min_cell=OwnCount("n"),
    of_the_fleet=True,
)

_LEAST_SCHOOLS_OF_A_LEVEL = 3
_YEAR = timedelta(days=365)
_OF_A_SURVEY = dict.fromkeys(("share", "std_err", "least", "most", "schools"))


def analyse(inputs: Inputs) -> Results:
    """Give what each source tells, for all and for each group."""
    fleet = inputs.population
    results = Results()
    if fleet.register is None:
        return results.skip("no_register", _("it needs deliveries and orders"))
    if doubts := fleet.doubts & {Doubt.SURVEY, Doubt.CONTACTS}:
        message = _("one of its sources, for the problem that a warning above names")
        results.notes.append(Note("withheld", message, kind="skipped", doubts=tuple(sorted(doubts))))

    survey = inputs.shared(SURVEYED)
    if isinstance(survey, CannotFit):
        message = _("The survey is not used, as {reason}", reason=survey.message)
        results.notes.append(Note(survey.code, message, survey.details, "survey", "withheld"))
    elif survey:
        _add_survey(results, survey)

    # Where closings are in doubt, a device that seems to be at the workshop may well be back.
    is_waiting = pl.col("is_waiting") & (Doubt.CLOSINGS not in fleet.doubts)
    for source in ("contacts", "records"):
        register = register_of(fleet, source).with_columns(is_waiting=is_waiting)
        if register.height:
            _add_bounds(results, fleet, source, register, inputs.config.fit.working)
    if not results.pieces:
        results.skip("nobody_holds", _("nobody holds a device when the records end"))
    return results


def _groups_of(register: pl.DataFrame) -> Iterator[tuple[str, str, Flags]]:
    return all_and_each_level(register, [name for name in GROUPS if register[name].drop_nulls().n_unique() > 1])


def _add_survey(results: Results, survey: Surveyed) -> None:
    """Estimate each group's share, with the bounds of Manski (1989) for those who did not answer."""
    register = survey.register.with_columns(weight=pl.len().over("cell") / pl.sum("is_sampled").over("cell"))
    has_answer = register["works"].is_not_null().to_numpy()
    works = survey.answers["works"].to_numpy()
    if survey.confined_to:
        message = _(
            "The survey has only some levels of {variable}, and so does not stand for the whole fleet. Draw a sample "
            "with `tablets sample`.",
            variable=survey.confined_to,
        )
        results.notes.append(Note("confined_survey", message, {"variable": survey.confined_to}, "survey", "withheld"))
    for variable, level, rows in _groups_of(register):
        domain = rows[has_answer]
        if not domain.any() or survey.confined_to not in (None, variable):
            continue
        schools = survey.design.schools_in(domain)
        estimates = dict.fromkeys(("share", "lower", "upper", "std_err", "least", "most"), np.nan)
        if schools >= _LEAST_SCHOOLS_OF_A_LEVEL:
            share = survey.design.share(works, domain)
            sampled = register.filter(rows, "is_sampled")
            least, most = (
                np.average(sampled["works"].fill_null(answer), weights=sampled["weight"]) for answer in (False, True)
            )
            estimates = {"share": share.estimate, "lower": share.lower, "upper": share.upper, "std_err": share.std_err}
            estimates |= {"least": least, "most": most}
        results.add(
            WORKING,
            variable=variable,
            level=level,
            source="survey",
            day=register["day"][0],
            n=int(domain.sum()),
            schools=schools,
            **estimates,
        )


def _add_bounds(
    results: Results, fleet: Population, source: str, register: pl.DataFrame, settings: WorkingSettings
) -> None:
    """Bound each group's share from above by those not at the workshop, and with contacts from below too.

    A broken device cannot connect, but may have broken since its last sign d days ago. So one that is not silent counts
    towards the lower bound as exp(-λ d), where λ is the rate of failure.
    """
    day: date = register["day"][0]
    is_held = ~register["is_waiting"].to_numpy()
    surely_works = np.full(register.height, np.nan)
    if source == "contacts":
        days = (day - pl.col("last_sign")).dt.total_days().clip(lower_bound=0)
        has_not_failed = (-_failures_a_day(fleet) * days).exp()
        surely_works = (
            is_held
            * register.select(pl.when(is_silent(day, settings, fleet.kind)).then(0.0).otherwise(has_not_failed))
            .to_series()
            .to_numpy()
        )
    for variable, level, rows in _groups_of(register):
        results.add(
            WORKING,
            variable=variable,
            level=level,
            source=source,
            lower=surely_works[rows].mean(),
            upper=is_held[rows].mean(),
            day=day,
            n=int(rows.sum()),
            **_OF_A_SURVEY,
        )


def _failures_a_day(fleet: Population) -> float:
    """Give the last year's rate of the failures that stop a device, raised for those that may go unreported."""
    service = service_of(fleet)
    is_minor = fleet.lives["cause"].cast(pl.String).is_in(fleet.kind.minor_parts).fill_null(False).to_numpy()
    last_year = TimeScale(last_day_of(fleet) + np.array([1.0 - _YEAR.days, 1.0]))
    table = exposure(Lives(service.entry, service.exit, service.event & ~is_minor), [last_year])
    return float(ratio(table.events.sum(), table.time.sum())) / (1 - MOST_UNREPORTED)


def best_source(working: pl.DataFrame) -> pl.DataFrame:
    """Select the rows of the best source that tells of all. Contacts come before a survey over a year old."""
    of_all = working.filter(variable=ALL).drop_nulls("upper")
    days = dict(of_all.select("source", "day").rows())
    if "survey" in days and "contacts" in days and days["contacts"] - days["survey"] > _YEAR:
        del days["survey"]
    return working.filter(pl.col("source") == next((source for source in SOURCES if source in days), ""))


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the share of all, by the best source."""
    for row in best_source(stored.read(WORKING)).filter(variable=ALL).to_dicts():
        yield finding("working", f"working_by_{row['source']}", WORKING, row, "share") | {"n": row["n"]}


ANALYSIS = Analysis(
    analyse,
    tables=(WORKING,),
    findings=findings,
    settings=("fit.working",),
    shares=(SURVEYED,),
    of_the_fleet=True,
    needs=(Doubt.IN_SERVICE,),
    takes_late_entry=True,
)
