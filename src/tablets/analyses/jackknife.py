"""Delete-d jackknife intervals of survival at the configured times."""

from typing import get_args

from tablets.config.small_samples import JackknifeSettings
from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, TableSpec
from tablets.stats.curves import Interval, RiskTable, survival_interval
from tablets.stats.errors import CannotFit
from tablets.stats.jackknife import Estimator, jackknife_at
from tablets.study.analysis import Analysis, Inputs

JACKKNIFE = TableSpec(
    "jackknife",
    "Survival with the errors of the delete-d jackknife.",
    columns={
        "life": col.LIFE,
        "estimator": col.word("Kaplan-Meier, or exp(−Nelson-Aalen)", "km", "na"),
        "delete": col.count("d"),
        "transform": col.word("The scale of the interval", "log", "log-log", "plain"),
        "time": col.AGE,
        "estimate": col.SURVIVAL,
        "std_err": col.STD_ERR,
        "lower": col.LOWER,
        "upper": col.UPPER,
        "scaling": col.word("`paper` leaves the factor 1/d out of the variance", "standard", "paper"),
    },
    keys=("life", "estimator", "transform", "time"),
    min_cell=Counted.BY_GROUP,
)


def analyse(inputs: Inputs) -> Results:
    """Store the jackknife's standard error and intervals of each life's survival, for each estimator and transform."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit.jackknife
    if settings is None:
        return results.skip("jackknife_off", _("add [fit.jackknife] to the config"))
    for life in study.by_life:
        table = study.sample(life).risk_table()
        for time in settings.times:
            with results.attempt(f"life {life}", warn=life <= 2):
                _add_intervals(results, life, table, time, settings)
    return results


def _add_intervals(results: Results, life: int, table: RiskTable, time: float, settings: JackknifeSettings) -> None:
    if time > table.time[-1] and table.censored[-1]:
        raise CannotFit("past_follow_up", _("no life is followed until {time:g}.", time=time), time=time)
    for estimator in get_args(Estimator):
        jackknife = jackknife_at(table, time, estimator, settings.delete)
        std_err = jackknife.std_err(settings.delete, settings.scaling)
        for transform in get_args(Interval):
            lower, upper = survival_interval(jackknife.estimate, std_err, transform)
            results.add(
                JACKKNIFE,
                life=life,
                estimator=estimator,
                delete=settings.delete,
                transform=transform,
                time=time,
                estimate=jackknife.estimate,
                std_err=std_err,
                lower=lower,
                upper=upper,
                scaling=settings.scaling,
            )


ANALYSIS = Analysis(
    analyse,
    tables=(JACKKNIFE,),
    settings=("fit.jackknife",),
    on_request=True,
)
