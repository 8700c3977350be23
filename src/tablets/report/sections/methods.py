"""How the results on this page were obtained, and the sources."""

from tablets.analyses.cox.tables import COX_MODELS
from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.frailty import FRAILTY
from tablets.analyses.periods import RATIOS_BY_PERIOD
from tablets.analyses.repair.tables import REPAIR_POLICIES
from tablets.analyses.turnbull import TURNBULL_CURVE
from tablets.pipeline.schema.columns import ALL
from tablets.report.content import Text
from tablets.report.report import Report

_SOURCES = {
    "aalen": "Aalen, O. O., Johansen, S. (1978). An empirical transition matrix for non-homogeneous Markov chains "
    "based on censored observations. Scandinavian Journal of Statistics 5, 141–150.",
    "costabel": "Costabel, G. (2019). Análisis de supervivencia de las tablets del Plan Ceibal 2014-2015. Informe de "
    "pasantía, Licenciatura en Estadística, Universidad de la República.",
    "cox": "Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34, "
    "187–202.",
    "duchateau": "Duchateau, L., Janssen, P. (2008). The Frailty Model. Springer.",
    "dunkler": "Dunkler, D., Ploner, M., Schemper, M., Heinze, G. (2018). Weighted Cox regression using the R package "
    "coxphw. Journal of Statistical Software 84(2), 1–26.",
    "garwood": "Garwood, F. (1936). Fiducial limits for the Poisson distribution. Biometrika 28, 437–442.",
    "holm": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65–70.",
    "kaplan": "Kaplan, E. L., Meier, P. (1958). Nonparametric estimation from incomplete observations. Journal of the "
    "American Statistical Association 53, 457–481.",
    "lawless": "Lawless, J. F., Nadeau, C. (1995). Some simple robust methods for the analysis of recurrent events. "
    "Technometrics 37, 158–168.",
    "muller": "Müller, H.-G., Wang, J.-L. (1994). Hazard rate estimation under random censoring with varying kernels "
    "and bandwidths. Biometrics 50, 61–76.",
    "rasmussen": "Rasmussen, C. E., Williams, C. K. I. (2006). Gaussian Processes for Machine Learning. MIT Press.",
    "shao": "Shao, J., Wu, C. F. J. (1989). A general theory for jackknife variance estimation. Annals of Statistics "
    "17, 1176–1197.",
    "spiegelhalter": "Spiegelhalter, D. J. (2005). Funnel plots for comparing institutional performance. Statistics in "
    "Medicine 24, 1185–1202.",
    "therneau": "Therneau, T. M., Grambsch, P. M. (2000). Modeling Survival Data: Extending the Cox Model. Springer.",
    "turnbull": "Turnbull, B. W. (1976). The empirical distribution function with arbitrarily grouped, censored and "
    "truncated data. Journal of the Royal Statistical Society B 38, 290–295.",
}
# The methods that go with the section of their name, and what each cites.
_OF_SECTIONS = {
    "causes": ["aalen"],
    "hazard": ["muller"],
    "recurrence": ["lawless"],
    "parametric": [],
    "repair": [],
    "after_repair": ["rasmussen"],
    "spare_parts": [],
    "rates": ["garwood"],
    "alarms": [],
    "units": ["spiegelhalter"],
    "jackknife": ["shao"],
}


def write(report: Report) -> None:
    say = report.say
    fitted = report.fitted
    if fitted.first_life not in fitted.lives:
        return
    ties = fitted(COX_MODELS)["ties"]
    used = {
        "thesis": (say.has("about.thesis"), ["costabel"]),
        "curves": (fitted(KM_CURVE, variable=ALL).height, ["kaplan"]),
        "turnbull": (fitted(TURNBULL_CURVE).height, ["turnbull"]),
        "cox": (len(ties), ["cox", "therneau"]),
        "periods": (fitted(RATIOS_BY_PERIOD).height, ["dunkler"]),
        "findings": (report.has_written("findings"), ["holm"]),
        "frailty": (fitted(FRAILTY).height, ["duchateau"]),
        **{name: (report.has_written(name), cited) for name, cited in _OF_SECTIONS.items()},
    }
    settings = {
        "ties": ties[0].capitalize() if len(ties) else "",
        "scale": say(f"series.{fitted.settings('fit').get('interval', 'log')}"),
    }
    variants = {"repair": "repair_by_frailty"} if fitted(REPAIR_POLICIES)["allows_for_holder"].any() else {}
    cited = set()
    for name, (is_used, sources) in used.items():
        if is_used:
            report.add(Text(say(f"about.{variants.get(name, name)}", **settings), term=say(f"method_name.{name}")))
            cited.update(sources)
    report.text("references", "heading")
    report.add(*(Text(_SOURCES[source], "reference") for source in sorted(cited)))
