"""One module an analysis, found by being here. Its name is the one that `tablets fit --only` takes.

A module has `analyse(study: Study) -> Results`, and sets `TAKES_INTERVALS = True` if it can work on lives that are
known only to an interval, and `TAKES_LATE_ENTRY = True` if it allows for lives that are observed only from some age.
Without these it is skipped for such lives, and the user is told. One that hands work to `study.workers` sets
`USES_A_WORKER = True`, so that it is started first. `fit/needs.py` says which analyses are given the whole fleet in
place of the study, and what each needs of the records.
"""

from pathlib import Path

from tablets.language import _

# The settings that only a few analyses read. A change in any other makes them all run again.
READ_ONLY_BY = {
    "prices": ("alarms", "repair", "spare_parts", "warranty"),
    "fit.repair": ("repair",),
    "fit.spare_parts": ("alarms", "spare_parts", "warranty"),
}

# For the help of `--only`, and the progress bar.
TITLES = {
    "after_repair": _("risk by the time since a repair"),
    "alarms": _("alarms on lots and models, and contracts"),
    "causes": _("incidence and Cox model of each cause"),
    "clustered_intervals": _("intervals that allow for the schools"),
    "comparison": _("which model or cohort lasts longer"),
    "contrasts": _("hazard ratios behind the findings"),
    "cox": _("Cox models and their diagnostics"),
    "cross_check": _("the same fits by other libraries"),
    "curves": _("survival curves and rank tests"),
    "descriptive": _("counts and histograms"),
    "downtime": _("days without a device"),
    "frailty": _("whether risk is the holder's or the repair's"),
    "hazard": _("risk of failure by age"),
    "jackknife": _("intervals for few devices"),
    "parametric": _("Weibull and other families, and remaining life"),
    "periods": _("hazard ratios by period of age"),
    "prediction": _("whether a failure can be predicted"),
    "rates": _("failure rates by month and season"),
    "recurrence": _("failures per device, over all its lives"),
    "repair": _("repair or replace"),
    "spare_parts": _("forecast of failures, parts and budget"),
    "turnbull": _("failures of uncertain date"),
    "units": _("schools, departments and workshops that stand out"),
    "warranty": _("what a warranty of each length would cover"),
}
NAMES = sorted(TITLES)


def declared_tables() -> list:
    from importlib import import_module

    from tablets.pipeline.schema.spec import TableSpec

    names = [f"tablets.pipeline.schema.{name}" for name in ("records", "quality", "findings")]
    names += [
        f"tablets.analyses.{name}" + (".tables" if (Path(__file__).parent / name).is_dir() else "") for name in NAMES
    ]
    return list(dict.fromkeys(t for n in names for t in vars(import_module(n)).values() if isinstance(t, TableSpec)))
