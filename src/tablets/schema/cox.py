"""Cox models.

These come from the analyses `cox`, `causes` and `periods`.
"""

import polars as pl

from tablets.schema.columns import (
    AGE,
    CHISQ,
    DF,
    EVENTS,
    LOWER,
    STD_ERR,
    SURVIVAL,
    UPPER,
    ColumnSpec,
    P,
    cause,
    count,
    flag,
    level,
    life,
    name,
    number,
    reference,
    reference_size,
    share,
    time,
    word,
)
from tablets.schema.spec import Counted, OwnCount, TableSpec

# As variables.
WHOLE_MODEL = "GLOBAL"
INTERACTIONS = "INTERACTIONS"

_MODEL = name("The model's name")
_LIFE = life("The life that the model is of")
_OF_A_TERM = {
    "variable": name("The term; an interaction's variables are joined by `:`"),
    "level": level("Its level; empty for a number, and joined by `:` for an interaction"),
}
_COEFFICIENT = {
    **_OF_A_TERM,
    "coef": number("The coefficient"),
    "std_err": number("Its standard error; robust if the model has a cluster"),
    "hazard_ratio": number(
        "exp(coef). For `a:b` beside `a` and `b` it is a ratio of ratios: the hazard ratio of `a` at that level of "
        "`b`, over the same at the reference of `b`. For `a` it is then the hazard ratio at the reference of `b` "
        "alone, or at zero if `b` is a number"
    ),
    "lower": LOWER,
    "upper": UPPER,
    "z": number("coef / std_err"),
    "p": P,
    "reference": reference("The level that it is compared with; for an interaction, each factor's reference"),
    "reference_n": reference_size("The lives in that level"),
    "n": count("The lives in this level"),
    "events": count("The deaths among them"),
    "per": number("For a number, a power of ten near its spread; the figures draw the ratio of so many units"),
    "confounded": flag("Whether it takes in the effect of an aliased term, and so is not the contrast that it names"),
}
_EPISODE_ROW = ColumnSpec(pl.UInt32, "The life's row in `episodes`, from 0")

COX_TERMS = TableSpec(
    "cox_terms",
    "The coefficients of each model.",
    columns={
        "model": _MODEL,
        **_COEFFICIENT,
        "robust_std_err": number("The robust error, for a model with a cluster or a term in time"),
        "life": _LIFE,
    },
    keys=("model", "variable", "level"),
    min_cell=OwnCount("n"),
)

COX_TESTS = TableSpec(
    "cox_tests",
    "Wald's joint test of each factor, number and interaction, together with the interactions that hold it.",
    columns={
        "model": _MODEL,
        "life": _LIFE,
        "variable": name("The term, or `INTERACTIONS` for all those between variables together"),
        "chisq": number("The χ² statistic; robust if the model has a cluster"),
        "df": DF,
        "p": P,
        "unbounded": count("The coefficients that the test leaves out, their level having no deaths or only deaths"),
    },
    derived={
        "rejected": flag("Whether p < 0.05"),
    },
    keys=("model", "variable"),
    min_cell=Counted.BY_GROUP,
)

CAUSE_COX_TERMS = TableSpec(
    "cause_cox_terms",
    "The coefficients of a model of the first life for each cause, in which the other causes censor.",
    columns={
        "cause": cause("The cause"),
        **_COEFFICIENT,
    },
    derived={
        "causes_differ_p": share("The p-value of the coefficient being the same for all causes, corrected by Holm"),
        "causes_differ": flag("Whether that is under 0.05"),
    },
    keys=("cause", "variable", "level"),
    min_cell=OwnCount("n"),
)

COX_MODELS = TableSpec(
    "cox_models",
    "Each model as a whole.",
    columns={
        "model": _MODEL,
        "n": count("The lives that it was fitted to"),
        "events": EVENTS,
        "loglik": number("The log partial likelihood"),
        "aic": number("Akaike's criterion"),
        "lr": number("The likelihood-ratio χ²"),
        "wald": number("Wald's χ²"),
        "score": number("The score χ²"),
        "concordance": share("Harrell's C"),
        "concordance_se": STD_ERR,
        "df": count("The number of coefficients"),
        "lr_p": share("The p-value of the likelihood-ratio test"),
        "score_p": share("That of the score test"),
        "wald_p": share("That of Wald's test"),
        "left_out": count("The lives that lack one of its variables"),
        "formula": name("Its formula"),
        "ties": word("How tied deaths are handled", "efron", "breslow"),
        "cluster": name("What its errors are clustered by; empty if by nothing"),
        "clusters": count("The number of clusters, or 0"),
        "time_varying": flag("Whether a covariate changes during a life"),
        "is_main": flag("Whether it is the one whose residuals and curves are stored"),
        "life": _LIFE,
    },
    keys=("model",),
    min_cell=OwnCount("n"),
)

COX_COMPARISON = TableSpec(
    "cox_comparison",
    "The plain models, all fitted to the same lives.",
    columns={
        "model": _MODEL,
        "n": count("The lives that they share"),
        "df": count("The number of coefficients"),
        "loglik": number("The log partial likelihood"),
        "aic": number("Akaike's criterion"),
    },
    derived={
        "delta_aic": number("Its AIC less the lowest"),
    },
    keys=("model",),
    min_cell=OwnCount("n"),
)

RATIOS_BY_PERIOD = TableSpec(
    "ratios_by_period",
    "The hazard ratios of the findings on groups, over all ages and in three periods of age.",
    columns={
        "kind": word("Cox's over all ages, the average of `coxphw`, or a period's", "whole", "average", "period"),
        "left": time("The age after which the deaths are counted"),
        "right": time("The age up to which they are"),
        **_OF_A_TERM,
        "reference": reference("The level that it is compared with"),
        "n": count("The lives in this level, at any age"),
        "events": count("Their deaths in the period"),
        "hazard_ratio": number("The ratio; null with under ten deaths on either side, or if it is confounded"),
        "lower": LOWER,
        "upper": UPPER,
        "per": number("For a number, the step that the ratio is of"),
    },
    derived={
        "reverses": flag("Whether a period's interval lies wholly on the other side of 1 from the ratio over all ages"),
    },
    keys=("kind", "left", "variable", "level"),
    min_cell=OwnCount("n"),
)

PH_TESTS = TableSpec(
    "ph_tests",
    "The tests of proportional hazards.",
    columns={
        "model": _MODEL,
        "method": word("The test", "score", "correlation"),
        "variable": name("The term, or `GLOBAL` for the whole model"),
        "level": level("Its level, or `all` for the whole term"),
        "chisq": CHISQ,
        "df": DF,
        "p": P,
        "rho": number("The correlation of the scaled residuals with time"),
        "life": _LIFE,
    },
    derived={
        "rejected": flag("Whether p < 0.05"),
    },
    keys=("model", "method", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

COX_RESIDUALS = TableSpec(
    "cox_residuals",
    "The main model's residuals for each life, unless they would be over 20 million values.",
    columns={
        "episode_row": _EPISODE_ROW,
        "martingale": number("The martingale residual"),
        "deviance": number("The deviance residual"),
        "cox_snell": number("The expected number of deaths"),
    },
    keys=("episode_row",),
    min_cell=Counted.NEVER_SHOWN,
    more="Each coefficient adds `score`, `dfbeta` and `dfbetas`, named as in `dfbetas:sex=male`.",
)

COX_SCHOENFELD = TableSpec(
    "cox_schoenfeld",
    "Its residuals for each death, within the same limit.",
    columns={
        "episode_row": _EPISODE_ROW,
        "time": time("The age at death"),
    },
    keys=("episode_row",),
    min_cell=Counted.NEVER_SHOWN,
    more="Each coefficient adds `schoenfeld` and `scaled`, named as in `scaled:sex=male`.",
)

RESIDUAL_BINS = TableSpec(
    "residual_bins",
    "Those residuals gathered in the cells of a grid.",
    columns={
        "model": _MODEL,
        "kind": word("The residual", "deviance", "dfbetas", "schoenfeld"),
        **_OF_A_TERM,
        "x": number("The mean rank of the serials; for Schoenfeld's, of 1 − Kaplan-Meier"),
        "y": number("The mean residual"),
        "n": count("The lives in the cell"),
    },
    keys=("model", "kind", "variable", "level", "x", "y"),
    min_cell=Counted.BY_GROUP,
)

RESIDUAL_POINTS = TableSpec(
    "residual_points",
    "Those residuals as the figures draw them: each life's, or in a large fleet an even sample with the extremes.",
    columns={
        "model": _MODEL,
        "kind": RESIDUAL_BINS.columns["kind"],
        **_OF_A_TERM,
        "x": number("The rank of the serial; for Schoenfeld's, 1 − Kaplan-Meier"),
        "y": number("The residual; for Schoenfeld's, the mean over a fortieth of the deaths"),
        "lives": count("The rows of lives that the points were taken from"),
    },
    keys=("model", "kind", "variable", "level", "x"),
    min_cell=Counted.BY_GROUP,
)

MARTINGALE_BOXES = TableSpec(
    "martingale_boxes",
    "The main model's martingale residuals in each level.",
    columns={
        "model": _MODEL,
        **_OF_A_TERM,
        "minimum": number("The least"),
        "q1": number("The first quartile"),
        "median": number("The median"),
        "q3": number("The third quartile"),
        "maximum": number("The greatest"),
    },
    keys=("model", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

BETA_T = TableSpec(
    "beta_t",
    "Each of its coefficients, smoothed over time.",
    columns={
        "model": _MODEL,
        **_OF_A_TERM,
        "scale": share("1 − Kaplan-Meier"),
        "time": AGE,
        "coef": number("The coefficient at that age"),
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("model", "variable", "level", "scale"),
    min_cell=Counted.BY_GROUP,
)

ADJUSTED_CURVES = TableSpec(
    "adjusted_curves",
    "Its curve for each level, for a device that is average in everything else.",
    columns={
        "model": _MODEL,
        **_OF_A_TERM,
        "time": AGE,
        "survival": SURVIVAL,
        "std_err": STD_ERR,
        "lower": LOWER,
        "upper": UPPER,
    },
    keys=("model", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)
