"""How the results on this page were obtained, and the sources."""

from collections.abc import Iterator

from tablets.analyses.cox.tables import COX_MODELS
from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.frailty import FRAILTY
from tablets.analyses.periods import RATIOS_BY_PERIOD
from tablets.analyses.turnbull import TURNBULL_CURVE
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Method, Text
from tablets.report.report import Report
from tablets.report.section_modules import section_module
from tablets.report.shared_phrases import TRANSFORMS

TITLE = phrase("Methods and references")

# The methods of these sections go from the simplest on. Those of any other follow, in the order of the sections.
_FIRST = (
    "causes",
    "hazard",
    "recurrence",
    "parametric",
    "repair",
    "after_repair",
    "spare_parts",
    "rates",
    "alarms",
    "units",
)


def write(report: Report) -> None:
    """Describe the method of each result that the report has, and list their references."""
    if report.fitted.first_life not in report.fitted.lives:
        return
    names = dict.fromkeys([*_FIRST, *(section.name for section in report.sections)])
    modules = [section_module(name) for name in names if report.has_written(name)]
    methods = [*_shared_methods(report), *(module.method(report) for module in modules if hasattr(module, "method"))]
    report.add(*(Text(method.description, term=method.name) for method in methods))
    report.add_heading("References")
    references = {reference for method in methods for reference in method.references}
    report.add(*(Text(reference, "reference") for reference in sorted(references)))


def _shared_methods(report: Report) -> Iterator[Method]:
    """Yield the methods that several sections rest on, if their results are stored."""
    say = report.say
    fitted = report.fitted
    if report.is_ceibal:
        yield Method(
            say("The thesis"),
            say(
                "The analysis starts from Costabel (2019), on Plan Ceibal's tablets of 2014 and 2015, which is here "
                "called “the thesis”. Its models A to D and its extended one, and its descriptive figures, are in the "
                "appendices, made from this data. Neither the use of the devices nor the effect of failures on "
                "learning is analysed."
            ),
            [
                "Costabel, G. (2019). Análisis de supervivencia de las tablets del Plan Ceibal 2014-2015. Informe de "
                "pasantía, Licenciatura en Estadística, Universidad de la República."
            ],
        )
    if fitted(KM_CURVE, variable=ALL).height:
        scale = say(TRANSFORMS[fitted.settings("fit").get("interval", "log")])
        yield Method(
            say("Curves"),
            say(
                "They are Kaplan and Meier's (1958), with Greenwood's errors and pointwise 95% intervals on the "
                "{scale} scale. The cumulative hazard is Nelson-Aalen's. Groups are compared by the log-rank and "
                "Peto-Peto tests. That a device leaves observation is taken to say nothing of when it would fail.",
                scale=scale,
            ),
            [
                "Kaplan, E. L., Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal of "
                "the American Statistical Association 53, 457–481."
            ],
        )
    if fitted(TURNBULL_CURVE).height:
        yield Method(
            say("Uncertain dates"),
            say(
                "Failures that are known only to an interval go into Turnbull's (1976) estimator, with a bootstrap "
                "band."
            ),
            [
                "Turnbull, B. W. (1976). The empirical distribution function with arbitrarily grouped, censored and "
                "truncated data. Journal of the Royal Statistical Society B 38, 290–295."
            ],
        )
    if fitted(COX_MODELS, kind="fine_gray").height:
        yield Method(
            say("Fine and Gray's model"),
            say(
                "Devices that failed of another cause stay at risk, weighted by the chance that they would still be "
                "observed. The errors are robust."
            ),
            [
                "Fine, J. P., Gray, R. J. (1999). A proportional hazards model for the subdistribution of a competing "
                "risk. Journal of the American Statistical Association 94, 496–509.",
                "Geskus, R. B. (2011). Cause-specific cumulative incidence estimation and the Fine and Gray model "
                "under both left truncation and right censoring. Biometrics 67, 39–49.",
            ],
        )
    for ties in fitted(COX_MODELS)["ties"].head(1):
        yield Method(
            say("Cox models"),
            say(
                "They are fitted by partial likelihood (Cox, 1972), with {ties}'s method for ties and Wald's "
                "intervals. Proportional hazards are tested on Schoenfeld's residuals, on the Kaplan-Meier scale "
                "(Therneau and Grambsch, 2000).",
                ties=ties.capitalize(),
            ),
            [
                "Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34, "
                "187–202.",
                "Therneau, T. M., Grambsch, P. M. (2000). Modeling Survival Data: Extending the Cox Model. Springer.",
            ],
        )
    if fitted(RATIOS_BY_PERIOD).height:
        yield Method(
            say("Ratios by age"),
            say(
                "The findings' model is fitted again in three periods of age, each with a third of the failures. The "
                "average ratio is that of weighted Cox regression (Dunkler and others, 2018)."
            ),
            [
                "Dunkler, D., Ploner, M., Schemper, M., Heinze, G. (2018). Weighted Cox regression using the R package "
                "coxphw. Journal of Statistical Software 84(2), 1–26."
            ],
        )
    if report.has_written("findings"):
        yield Method(
            say("Findings"),
            say(
                "All the comparisons are corrected together by Holm's (1979) method, and a difference is clear if its "
                "corrected p is under 0.05. The intervals are not corrected. The errors are robust where devices come "
                "in clusters."
            ),
            [
                "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
                "Statistics 6, 65–70."
            ],
        )
    if fitted(FRAILTY).height:
        yield Method(
            say("Frailty"),
            say(
                "A frailty model (Duchateau and Janssen, 2008), with the calendar's months, tells the effect of a "
                "repair from those of the holder and of the device."
            ),
            ["Duchateau, L., Janssen, P. (2008). The Frailty Model. Springer."],
        )
