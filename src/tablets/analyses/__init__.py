"""The analyses: one module for each question, or one package where that needs several files.

Each declares an `ANALYSIS`, with its tables, the settings and shared results that it reads, and its findings.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tablets.language import _

# The help shows this table, and must not wait for the estimators' libraries to load.
if TYPE_CHECKING:
    from tablets.pipeline.schema.spec import TableSpec
    from tablets.study.analysis import Analysis

# Each one's module and title, for the terminal. `tablets fit --only` takes these names.
# The study's run in this order, and then the fleet's, so put an analysis near those with which it shares a result:
# that result stays in memory from its first reader to its last.
ANALYSES = {
    "working": _("how many children have a working device"),
    "curves": _("survival curves and rank tests"),
    "turnbull": _("failures of uncertain date"),
    "cox": _("Cox models and their diagnostics"),
    "parametric": _("Weibull and other families, and remaining life"),
    "jackknife": _("intervals for few devices"),
    "comparison": _("which model or cohort lasts longer"),
    "frailty": _("whether risk is the holder's or the repair's"),
    "repair": _("repair or replace"),
    "warranty": _("what a warranty of each length would cover"),
    "interventions": _("whether each measure helped"),
    "units": _("schools, departments and workshops that stand out"),
    "rates": _("failure rates by month and season"),
    "fleet_months": _("the flat table for a pivot"),
    "places": _("the last year of each place"),
    "downtime": _("days without a device"),
    "alarms": _("alarms on the fleet, lots and models, and contracts"),
    "model_costs": _("what to buy, and when to exchange"),
    "spare_parts": _("forecast of failures, parts and budget"),
    "plans": _("scenarios by budget year"),
    "changes": _("what the last month's records changed"),
    "causes": _("incidence and Cox model of each cause"),
    "hazard": _("risk of failure by age"),
    "contrasts": _("hazard ratios behind the findings"),
    "periods": _("hazard ratios by period of age"),
    "recurrence": _("failures per device, over all its lives"),
    "after_repair": _("risk by the time since a repair"),
    "clustered_intervals": _("intervals that allow for the schools"),
    "prediction": _("whether a failure can be predicted"),
    "cross_check": _("the same fits by other libraries"),
    "descriptive": _("counts and histograms"),
}


def analysis_named(name: str) -> "Analysis":
    """Load an analysis's module, and return its declaration."""
    return import_module(f"{__name__}.{name}").ANALYSIS


def declared_tables() -> list["TableSpec"]:
    """List every stored table: those of the records, and then those of each analysis."""
    from tablets.pipeline.schema.findings import FINDINGS
    from tablets.pipeline.schema.quality import QUALITY_TABLES
    from tablets.pipeline.schema.records import RECORD_TABLES

    of_analyses = [table for name in ANALYSES for table in analysis_named(name).tables]
    return [*RECORD_TABLES, *QUALITY_TABLES, FINDINGS, *of_analyses]
