"""The tables of the analysis `cox`."""

import polars as pl

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.inference import SIGNIFICANCE
from tablets.study.coefficients import COEFFICIENT_COLUMNS, TERM_COLUMNS
from tablets.study.r_code import table_of_r_code

# As variables.
WHOLE_MODEL = "GLOBAL"
INTERACTIONS = "INTERACTIONS"

_MODEL = col.name("The model's name")
_LIFE = col.life("The life that the model is of")
_EPISODE_ROW = col.ColumnSpec(pl.UInt32, "The life's row in `episodes`, from 0")

COX_TERMS = TableSpec(
    "cox_terms",
    "The coefficients of each model.",
    columns={
        "model": _MODEL,
        **COEFFICIENT_COLUMNS,
        "robust_std_err": col.number(
            "The robust error, for a model with a cluster or a term in time, or Fine and Gray's"
        ),
        "life": _LIFE,
    },
    keys=("model", "variable", "level"),
    min_cell=OwnCount("n"),
)


def _with_rejection(tests: pl.DataFrame) -> pl.DataFrame:
    return tests.with_columns(rejected=pl.col("p") < SIGNIFICANCE)


COX_TESTS = TableSpec(
    "cox_tests",
    "Wald's joint test of each factor, number and interaction, together with the interactions that hold it.",
    columns={
        "model": _MODEL,
        "life": _LIFE,
        "variable": col.name("The term, or `INTERACTIONS` for all those between variables together"),
        "chisq": col.number("The χ² statistic; robust if the model has a cluster"),
        "df": col.DF,
        "p": col.P,
        "unbounded": col.count(
            "The coefficients that the test leaves out, their level having no deaths or only deaths"
        ),
    },
    derived={
        "rejected": col.flag("Whether p < 0.05"),
    },
    derive=_with_rejection,
    keys=("model", "variable"),
    min_cell=Counted.BY_GROUP,
)

COX_MODELS = TableSpec(
    "cox_models",
    "Each model as a whole.",
    columns={
        "model": _MODEL,
        "n": col.count("The lives that it was fitted to"),
        "events": col.EVENTS,
        "loglik": col.number("The log partial likelihood"),
        "aic": col.number("Akaike's criterion"),
        "lr": col.number("The likelihood-ratio χ²"),
        "wald": col.number("Wald's χ²"),
        "score": col.number("The score χ²"),
        "concordance": col.share("Harrell's C"),
        "concordance_se": col.STD_ERR,
        "df": col.count("The number of coefficients"),
        "lr_p": col.share("The p-value of the likelihood-ratio test"),
        "score_p": col.share("That of the score test"),
        "wald_p": col.share("That of Wald's test"),
        "left_out": col.count("The lives that lack one of its variables"),
        "formula": col.name("Its formula"),
        "ties": col.word("How tied deaths are handled", "efron", "breslow"),
        "cluster": col.name("What its errors are clustered by; empty if by nothing"),
        "clusters": col.count("The number of clusters, or 0"),
        "time_varying": col.flag("Whether a covariate changes during a life"),
        "is_main": col.flag("Whether it is the one whose residuals and curves are stored"),
        "life": _LIFE,
        "kind": col.word("Cox's model, or Fine and Gray's of the subdistribution hazard", "cox", "fine_gray"),
        "causes": col.ColumnSpec(
            pl.List(pl.String), "The causes that count as failures; none is all", role=col.Role.NAME
        ),
        "subset": col.ColumnSpec(
            pl.List(pl.Struct({"variable": pl.String, "level": pl.String, "n": pl.Int64, "outside": pl.Int64})),
            "Each `level` of a `variable` that `where` keeps, with its `n` lives, and those `outside` the kept levels",
            role=col.Role.NAME,
        ),
        "censoring_by": col.name("The factors within which Fine and Gray's weights are estimated, joined by `+`"),
    },
    keys=("model",),
    min_cell=OwnCount("n"),
)


def _with_delta_aic(models: pl.DataFrame) -> pl.DataFrame:
    return models.with_columns(delta_aic=pl.col("aic") - pl.col("aic").min())


COX_COMPARISON = TableSpec(
    "cox_comparison",
    "The plain models, all fitted to the same lives.",
    columns={
        "model": _MODEL,
        "n": col.count("The lives that they share"),
        "df": col.count("The number of coefficients"),
        "loglik": col.number("The log partial likelihood"),
        "aic": col.number("Akaike's criterion"),
    },
    derived={
        "delta_aic": col.number("Its AIC less the lowest"),
    },
    derive=_with_delta_aic,
    keys=("model",),
    min_cell=OwnCount("n"),
)


PH_TESTS = TableSpec(
    "ph_tests",
    "The tests of proportional hazards.",
    columns={
        "model": _MODEL,
        "method": col.word("The test", "score", "correlation"),
        "variable": col.name("The term, or `GLOBAL` for the whole model"),
        "level": col.level("Its level, or `all` for the whole term"),
        "chisq": col.CHISQ,
        "df": col.DF,
        "p": col.P,
        "rho": col.number("The correlation of the scaled residuals with time"),
        "life": _LIFE,
    },
    derived={
        "rejected": col.flag("Whether p < 0.05"),
    },
    derive=_with_rejection,
    keys=("model", "method", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

COX_RESIDUALS = TableSpec(
    "cox_residuals",
    "The main model's residuals for each life, unless they would be over 20 million values.",
    columns={
        "episode_row": _EPISODE_ROW,
        "martingale": col.number("The martingale residual"),
        "deviance": col.number("The deviance residual"),
        "cox_snell": col.number("The expected number of deaths"),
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
        "time": col.time("The age at death"),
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
        "kind": col.word("The residual", "deviance", "dfbetas", "schoenfeld"),
        **TERM_COLUMNS,
        "x": col.number("The mean rank of the serials; for Schoenfeld's, of 1 − Kaplan-Meier"),
        "y": col.number("The mean residual"),
        "n": col.count("The lives in the cell"),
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
        **TERM_COLUMNS,
        "x": col.number("The rank of the serial; for Schoenfeld's, 1 − Kaplan-Meier"),
        "y": col.number("The residual; for Schoenfeld's, the mean over a fortieth of the deaths"),
        "lives": col.count("The rows of lives that the points were taken from"),
    },
    keys=("model", "kind", "variable", "level", "x"),
    min_cell=Counted.BY_GROUP,
)

MARTINGALE_BOXES = TableSpec(
    "martingale_boxes",
    "The main model's martingale residuals in each level.",
    columns={
        "model": _MODEL,
        **TERM_COLUMNS,
        "minimum": col.number("The least"),
        "q1": col.number("The first quartile"),
        "median": col.number("The median"),
        "q3": col.number("The third quartile"),
        "maximum": col.number("The greatest"),
    },
    keys=("model", "variable", "level"),
    min_cell=Counted.BY_GROUP,
)

BETA_T = TableSpec(
    "beta_t",
    "Each of its coefficients, smoothed over time.",
    columns={
        "model": _MODEL,
        **TERM_COLUMNS,
        "scale": col.share("1 − Kaplan-Meier"),
        "time": col.AGE,
        "coef": col.number("The coefficient at that age"),
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("model", "variable", "level", "scale"),
    min_cell=Counted.BY_GROUP,
)

ADJUSTED_CURVES = TableSpec(
    "adjusted_curves",
    "Its curve for each level of each factor and stratum, for a device that is average in everything else.",
    columns={
        "model": _MODEL,
        **TERM_COLUMNS,
        "time": col.AGE,
        "survival": col.SURVIVAL,
        "std_err": col.STD_ERR,
        "lower": col.LOWER,
        "upper": col.UPPER,
        "n": col.count("The model's lives in this level"),
    },
    keys=("model", "variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

SPLINE_CURVES = TableSpec(
    "spline_curves",
    "The hazard ratio along each spline, over the middle 95% of its values.",
    columns={
        "model": _MODEL,
        "variable": col.name("The number"),
        "value": col.number("A value of it"),
        "median": col.number("Its median"),
        "hazard_ratio": col.number("The hazard at that value, over the hazard at the median"),
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("model", "variable", "value"),
    min_cell=Counted.BY_GROUP,
)

COX_IN_R = table_of_r_code("cox")

TABLES = (
    COX_TERMS,
    COX_TESTS,
    COX_MODELS,
    COX_COMPARISON,
    PH_TESTS,
    COX_RESIDUALS,
    COX_SCHOENFELD,
    RESIDUAL_BINS,
    RESIDUAL_POINTS,
    MARTINGALE_BOXES,
    BETA_T,
    ADJUSTED_CURVES,
    SPLINE_CURVES,
    COX_IN_R,
)
