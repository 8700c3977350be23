"""Which device model, and which cohort, lasts longer: first lives, compared like with like."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.curves.findings import first_life_table
from tablets.config.fit import FitSettings
from tablets.config.formulas import Model
from tablets.fleet.service import has_dates
from tablets.fleet.watched import WATCHES, Watch, in_alarmed_lots
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.findings import WHY_NOT_COMPARABLE
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.records.profiles import IS_SUBSTITUTE
from tablets.stats.arrays import Flags, Floats, sum_by
from tablets.stats.clustered import ClusteredError, Ratio, by_cluster
from tablets.stats.cox.likelihood import Ties
from tablets.stats.curves import Curve, Interval, kaplan_meier, lower_limit_without_failures, restricted_mean
from tablets.stats.errors import CannotFit
from tablets.stats.inference import SIGNIFICANCE, wald_interval
from tablets.stats.influence import Influences
from tablets.stats.rank_tests import rank_test
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import clusters_of, columns_of_clusters
from tablets.study.covariates import Covariates
from tablets.study.design import Design, build_design
from tablets.study.factors import Factor, codes_of
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.grids import even_times
from tablets.study.holders import SUBSTITUTES
from tablets.study.late_entry import start_together
from tablets.study.population import Population
from tablets.study.r_code import Refit, table_of_r_code
from tablets.study.ratios import Contrast, contrasts_of, mostly_known, with_clusters, within_models
from tablets.study.sample import Sample
from tablets.study.social import with_sensitivity
from tablets.study.unknown_parts import allowing_for_unknown_parts, shares_recognised

COMPARISON = TableSpec(
    "comparison",
    "The first lives of each model and cohort, over a span that they share.",
    columns={
        "variable": col.name("The factor"),
        "level": col.level("Its level"),
        "n": col.N,
        "events": col.EVENTS,
        "rmean": col.time("The restricted mean life over the span; null for a level followed for less"),
        "rmean_lower": col.time("The lower end of its 95% interval"),
        "rmean_upper": col.time("The upper end"),
        "survival": col.share("The share that outlives the span"),
        "hazard_ratio": col.number("The hazard ratio; null for the reference, and 0 without deaths"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        "p": col.P,
        "reference": col.reference("The level that it is compared with"),
        "span": col.time("The span"),
        "logrank_p": col.share("The p-value of the plain log-rank test of all the levels, on which no finding rests"),
        "adjusted_for": col.name("The other factors in the Cox model, joined by `+`"),
        "pair_span": col.time("For how long both it and the reference were followed"),
        "pair_rmean": col.time("Its restricted mean life over that span"),
        "reference_rmean": col.time("The reference's"),
        "why_not": WHY_NOT_COMPARABLE,
        "left_out": col.count("Its substitutes, which only `n`, `events` and `logrank_p` count"),
        "within": col.free_text("For cohorts of several models: the one model that the means and curves are of"),
        "drawn": col.count("The devices in its curve and means"),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("n"),
)

COMPARISON_CURVES = TableSpec(
    "comparison_curves",
    "Their Kaplan-Meier curves.",
    columns={
        "variable": col.name("The factor"),
        "level": col.level("Its level"),
        "time": col.AGE,
        "survival": col.SURVIVAL,
        "lower": col.LOWER,
        "upper": col.UPPER,
        "at_risk": col.AT_RISK,
    },
    keys=("variable", "level", "time"),
    min_cell=Counted.BY_GROUP,
)

COHORT_CURVES = TableSpec(
    "cohort_curves",
    "Where there are several models: the curves of the cohorts of each model that has more than one.",
    columns={
        **COMPARISON_CURVES.columns,
        "within": col.free_text("The model"),
        "n": col.N,
    },
    keys=("variable", "within", "level", "time"),
    min_cell=OwnCount("n"),
)
COMPARISON_IN_R = table_of_r_code("comparison")

# A level with a smaller share of the devices does not shorten the span of the comparison.
_MINOR_SHARE = 0.05
_STRAYS = 0.02  # of the largest cohort of their model
# A level is followed for as long as ten of its devices, or a tenth of them, are at risk.
_FEW_AT_RISK = 10
# A group that tells this much of the variation between the levels is not held equal: a lot is of one model.
_NESTED = 0.8
_IS_SUBSTITUTE = "device:is_substitute"


@dataclass(frozen=True)
class _Level:
    """The lives of one level that are drawn, with their Kaplan-Meier curve."""

    lives: pl.DataFrame
    curve: Curve

    @property
    def followed_to(self) -> float:
        table = self.curve.table
        enough = min(_FEW_AT_RISK, table.size / _FEW_AT_RISK, table.at_risk.max())
        return float(table.time[table.at_risk >= enough][-1])

    @property
    def known_to(self) -> float:
        """Give the age up to which the curve is known, which is for ever once all have failed."""
        return np.inf if self.curve.survival[-1] == 0 else self.followed_to


def analyse(inputs: Inputs) -> Results:
    """Compare the first lives of each model and cohort, with the other groups held equal and without the
    substitutes.
    """
    study = inputs.population
    results = Results()
    variables = [name for name in study.covariates.compared if study.first_lives[name].drop_nulls().n_unique() > 1]
    for variable in filter(study.covariates.of_repairs.__contains__, study.covariates.compared):
        message = _(
            "{variable}: not compared here, as no first life has it. The curves of the second life compare it.",
            variable=variable,
        )
        results.notes.append(Note("not_of_first_lives", message, {"variable": variable}, kind="warning"))
    if not variables:
        return results.skip("one_model", _("it needs several models or cohorts, or a factor under `compare` in [fit]"))
    is_substitute = pl.col("episode_row").is_in(inputs.shared(SUBSTITUTES)["episode_row"].implode())
    columns = ["episode_row", *Sample.columns_in(study.lives), *columns_of_clusters(study.covariates)]
    columns += [*variables, *study.covariates.known_at_start]
    lives = study.first_lives.select(*dict.fromkeys(columns), is_substitute.alias(_IS_SUBSTITUTE))
    watch = partial(_watch_of_devices, inputs)  # it is slow, and is needed only where the levels differ
    for variable in variables:
        with results.attempt(variable):
            _compare(results, study, variable, lives.drop_nulls(variable), inputs.config.fit, watch)
    return results


def _watch_of_devices(inputs: Inputs) -> Watch | None:
    """Return the alarms on the devices' own columns, or None where the analysis `alarms` says why there are none."""
    try:
        return inputs.shared(WATCHES)[0] if has_dates(inputs.population) else None
    except CannotFit:
        return None


def _compare(
    results: Results,
    study: Population,
    variable: str,
    everything: pl.DataFrame,
    settings: FitSettings,
    watch: Callable[[], Watch | None],
) -> None:
    """Store each level's hazard ratio, restricted mean and curve."""
    factor = Factor.comparable(everything[variable])
    logrank = rank_test(Sample.from_lives(everything).group_table(factor.code, len(factor.levels)))
    # Substitutes go to those who have just broken a device. They stay only in a level that has little else.
    is_of_substitutes = pl.col(_IS_SUBSTITUTE).mean().over(variable) > 0.5
    of_substitutes = set(everything.filter(is_of_substitutes)[variable].unique())
    lives = everything.filter(~pl.col(_IS_SUBSTITUTE) | is_of_substitutes)

    by_model = study.covariates.device_model if variable.lower() in study.profile.cohorts else None
    within = _most_shared(lives, by_model, variable) if by_model else None
    drawn = (
        _without_strays(lives, by_model, variable).filter(pl.col(by_model) == within) if by_model and within else lives
    )
    sizes = dict(drawn.group_by(variable).agg(pl.col("count").sum()).cast({variable: pl.String}).rows())
    if variable in study.covariates.named.references:
        reference = study.covariates.reference(variable, factor.levels)
    else:
        # The largest level gives the others their narrowest intervals.
        reference = max(sorted(sizes, key=factor.levels.index), key=sizes.__getitem__)
    adjusted_for = _held_equal(study.covariates, variable, lives)

    def fit(lives: pl.DataFrame, reference: str) -> dict[str, Contrast]:
        return _contrasts(_design(study.covariates, variable, adjusted_for, lives, reference), settings.ties)

    design = _design(study.covariates, variable, adjusted_for, lives, reference)
    contrasts = _contrasts(design, settings.ties)
    refit = Refit(study.covariates, settings.ties, (f"life == {study.first_life}",), tuple(adjusted_for))
    if lives.height < everything.height:
        is_kept = f'({IS_SUBSTITUTE} == "false" | {refit.is_among(variable, sorted(of_substitutes))})'
        refit = replace(refit, conditions=(*refit.conditions, is_kept))
    results.add(COMPARISON_IN_R, code=refit.of_contrasts(f"comparison: {variable}", design, contrasts.values()))
    reference = next(iter(contrasts.values())).reference
    if any(own.ratio.p < SIGNIFICANCE for own in contrasts.values()) and (of_devices := watch()):
        is_alarmed = in_alarmed_lots(of_devices, apart_from=(variable, study.covariates.model_column))
        rest = _without_bad_lots(fit, lives, is_alarmed, variable, reference)
        contrasts = {name: _confirmed(own, rest.get(name)) for name, own in contrasts.items()}
    contrasts = _allowing_for_unknown_parts(results, study, variable, contrasts)

    levels = {
        str(level): _Level(rows, kaplan_meier(Sample.from_lives(rows).risk_table(), settings.interval))
        for (level,), rows in drawn.partition_by(variable, as_dict=True).items()
    }
    least_size = min(_MINOR_SHARE * sum(sizes.values()), max(sizes.values()))
    span = min(level.followed_to for name, level in levels.items() if sizes[name] >= least_size)
    origin = min(level.curve.table.origin for level in levels.values())
    for name, rows in factor.masks():
        whole = Sample.from_lives(everything)[rows]
        level = levels.get(name)
        contrast = contrasts.get(name)
        ratio = contrast.ratio if contrast else Ratio.unknown()
        pair = _over_their_own_span(level, levels.get(reference) if contrast else None)
        why_not = contrast.why_not if contrast else None
        if (name in of_substitutes and ratio.estimate > 1) or (reference in of_substitutes and ratio.estimate < 1):
            why_not = "substitutes"
        elif not by_model and level and _contradict(ratio, level, levels[reference], pair["pair_span"]):
            why_not = "curves_disagree"
        results.add(
            COMPARISON,
            variable=variable,
            level=name,
            n=int(whole.weight.sum()),
            events=int(whole.weight @ whole.event),
            **_over_the_span(study.covariates, level, origin, span),
            hazard_ratio=ratio.estimate,
            lower=ratio.lower,
            upper=ratio.upper,
            p=ratio.p,
            reference=reference,
            span=span,
            logrank_p=logrank.p,
            adjusted_for=" + ".join([*filter(None, [by_model]), *adjusted_for]),
            **pair,
            why_not=why_not,
            left_out=0 if name in of_substitutes else everything[_IS_SUBSTITUTE].filter(rows).sum(),
            within=within,
            drawn=int(sizes.get(name, 0)),
        )
        if level:
            results.add(COMPARISON_CURVES, variable=variable, level=name, **_on_a_grid(level.curve))
    if by_model:
        _add_curves_within_models(results, lives, by_model, variable, settings.interval)


def _allowing_for_unknown_parts(
    results: Results, study: Population, variable: str, contrasts: dict[str, Contrast]
) -> dict[str, Contrast]:
    recognised = shares_recognised(study, variable)
    corrected = {name: allowing_for_unknown_parts(own, recognised) for name, own in contrasts.items()}
    if any(corrected[name] is not own for name, own in contrasts.items()):
        message = _(
            "{variable}: some levels have more repairs of unknown part, such as open orders. The hazard ratios allow "
            "for them, and the curves do not.",
            variable=variable,
        )
        results.notes.append(Note("allows_for_unknown_parts", message, {"variable": variable}, kind="mended"))
    return corrected


def _without_strays(lives: pl.DataFrame, by_model: str, variable: str) -> pl.DataFrame:
    """Drop the few late deliveries of an old model, which do not stand for a cohort."""
    cells = lives.select(by_model, pl.col("count").sum().over(by_model, variable))
    is_a_stray = cells.select(pl.col("count") < _STRAYS * pl.col("count").max().over(by_model)).to_series()
    return lives.filter(~is_a_stray)


def _most_shared(lives: pl.DataFrame, by_model: str, variable: str) -> str | None:
    """Name the model with most devices outside its largest cohort, or None if no model has two cohorts."""
    cells = lives.drop_nulls(by_model).group_by(by_model, variable).agg(pl.col("count").sum())
    others = cells.group_by(pl.col(by_model).cast(pl.String)).agg(pl.col("count").sum() - pl.col("count").max())
    shared = others.filter(pl.col("count") > 0).sort("count", by_model, descending=[True, False])
    return shared[by_model][0] if shared.height else None


def _held_equal(covariates: Covariates, variable: str, lives: pl.DataFrame) -> list[str]:
    if not covariates.profile.adjusts_comparisons:
        return []
    groups = [
        name for name in covariates.known_at_start if name not in (variable, covariates.device_model, covariates.school)
    ]
    return [name for name in mostly_known(lives, groups) if _variance_explained(lives, name, variable) < _NESTED]


def _variance_explained(lives: pl.DataFrame, by: str, variable: str) -> float:
    """Return the greatest share of the variance of being in a level that `by` explains."""
    row, column = codes_of(lives[by]) + 1, codes_of(lives[variable])
    cells = sum_by((row, column), (row.max() + 1, column.max() + 1))
    cells = cells[cells.any(axis=1)]
    shares = cells.sum(axis=0) / cells.sum()
    mean_square = np.sum(cells**2 / cells.sum(axis=1, keepdims=True), axis=0) / cells.sum()
    return float(np.max((mean_square - shares**2) / (shares * (1 - shares))))


def _design(
    covariates: Covariates, variable: str, adjusted_for: list[str], lives: pl.DataFrame, reference: str
) -> Design:
    if lives[variable].n_unique() < 2:
        raise CannotFit("no_variation")
    # A missing value is one more level, so that no model drops out for lack of a covariate.
    lives = lives.with_columns(pl.col(adjusted_for).fill_null(""))
    model = Model.additive(variable, [variable, *adjusted_for])
    if variable.lower() in covariates.profile.cohorts:
        model, lives = within_models(covariates, model, lives)
    if covariates.school or covariates.has_holders:
        model, lives = with_clusters(covariates, model, lives)
    return build_design(covariates, model, lives, against={variable: reference})


def _contrasts(design: Design, ties: Ties) -> dict[str, Contrast]:
    """Give each level of the first variable against its reference."""
    return {own.level: own for own in contrasts_of(design, design.model.variables[:1], ties)}


def _without_bad_lots(
    fit: Callable[[pl.DataFrame, str], dict[str, Contrast]],
    lives: pl.DataFrame,
    is_alarmed: Flags,
    variable: str,
    reference: str,
) -> dict[str, Contrast]:
    """Fit the contrasts once more, without the lots and months of delivery that have an alarm."""
    rest = lives.filter(~is_alarmed[lives["episode_row"].to_numpy()])
    if rest.height == lives.height or reference not in rest[variable]:
        return {}
    try:
        contrasts = fit(rest, reference)
    except CannotFit:
        return {}
    return {name: own for name, own in contrasts.items() if own.reference == reference and not own.why_not}


def _confirmed(whole: Contrast, rest: Contrast | None) -> Contrast:
    """Refuse a difference that vanishes without the bad lots. Where a whole cohort is bad, so is what remains."""
    if rest is None or not whole.ratio.p < SIGNIFICANCE:
        return whole
    lower, upper = rest.ratio.lower, rest.ratio.upper
    if whole.ratio.estimate > 1:
        is_gone = lower <= 1 and upper < whole.ratio.estimate
    else:
        is_gone = upper >= 1 and lower > whole.ratio.estimate
    if is_gone:
        return replace(whole, why_not="bad_lot")
    most_remain = 2 * rest.n > whole.n and 2 * (rest.reference_n or 0) > (whole.reference_n or 0)
    if most_remain:
        return replace(whole, ratio=replace(whole.ratio, p=max(whole.ratio.p, rest.ratio.p)))
    return whole


def _contradict(ratio: Ratio, level: _Level, reference: _Level, span: float) -> bool:
    """Tell whether the level with the lower hazard ratio has the shorter mean life, as where hazards cross."""
    if np.isnan(span) or not ratio.p < SIGNIFICANCE:
        return False
    own, other = (restricted_mean(side.curve, span) for side in (level, reference))
    gain = own.value - other.value
    # With late entry, one death among the few young lives can drag a whole curve down.
    if level.curve.table.has_late_entry or reference.curve.table.has_late_entry:
        lower, upper = wald_interval(gain, np.hypot(own.std_err, other.std_err))
        if lower < 0 < upper:
            return False
    return gain * (ratio.estimate - 1) > 0


def _over_their_own_span(level: _Level | None, reference: _Level | None) -> dict[str, float]:
    names = ("pair_span", "pair_rmean", "reference_rmean")
    if level is None or reference is None:
        return dict.fromkeys(names, np.nan)
    span = min(level.known_to, reference.known_to, max(level.followed_to, reference.followed_to))
    if not start_together(level.curve.table.origin, reference.curve.table.origin, span):
        return dict.fromkeys(names, np.nan)
    means = (restricted_mean(own.curve, span).value for own in (level, reference))
    return dict(zip(names, (span, *means), strict=True))


def _over_the_span(covariates: Covariates, level: _Level | None, origin: float, span: float) -> dict[str, float]:
    if level is None or level.known_to < span or not start_together(level.curve.table.origin, origin, span):
        return dict.fromkeys(("rmean", "rmean_lower", "rmean_upper", "survival"), np.nan)
    mean = restricted_mean(level.curve, span)
    std_err = mean.std_err
    if covariates.school:
        sample = Sample.from_lives(level.lives)
        school = clusters_of(covariates, level.lives)
        influence = Influences(sample.time, sample.event, sample.weight, sample.entry).on_restricted_mean(span)
        sizes = by_cluster(sample.weight, school)
        std_err = ClusteredError.from_influence(by_cluster(influence, school), sizes, at_least=std_err).as_normal
    lower, upper = wald_interval(mean.value, std_err, least=0, most=span)
    if mean.value == span:  # with no death the usual interval has no width
        lower = span * lower_limit_without_failures(level.curve.table.at_risk_at(np.array(span)))
    survival = float(level.curve.at(np.array(span)))
    return {"rmean": mean.value, "rmean_lower": lower, "rmean_upper": upper, "survival": survival}


def _add_curves_within_models(
    results: Results, lives: pl.DataFrame, by_model: str, variable: str, interval: Interval
) -> None:
    cells = _without_strays(lives.drop_nulls(by_model), by_model, variable)
    cells = cells.filter(pl.col(variable).n_unique().over(by_model) > 1)
    for (model, cohort), rows in sorted(cells.partition_by(by_model, variable, as_dict=True).items()):
        curve = kaplan_meier(Sample.from_lives(rows).risk_table(), interval)
        results.add(
            COHORT_CURVES, variable=variable, level=cohort, within=model, n=int(curve.table.size), **_on_a_grid(curve)
        )


def _on_a_grid(curve: Curve) -> dict[str, Floats]:
    times = even_times(curve.table.time[-1], origin=curve.table.origin)
    at_risk = curve.table.at_risk_of_next_end(times).astype(np.int64)
    return {"time": times, "at_risk": at_risk} | {
        name: curve.at(times, name) for name in ("survival", "lower", "upper")
    }


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give each level's hazard ratio against the reference."""
    of_schools = set(stored.read(CONTRASTS).filter("is_of_schools")["variable"])
    is_reference = pl.col("level") == pl.col("reference")
    levels = stored.read(COMPARISON).with_columns(reference_n=pl.col("n").filter(is_reference).first().over("variable"))
    for row in levels.filter(~is_reference).to_dicts():
        ratio = row | finding("comparison", "hazard_ratio", COMPARISON, row, "hazard_ratio")
        yield with_sensitivity(ratio | {"is_of_schools": row["variable"] in of_schools}, first_life_table(stored))


ANALYSIS = Analysis(
    analyse,
    tables=(COMPARISON, COMPARISON_CURVES, COHORT_CURVES, COMPARISON_IN_R),
    findings=findings,
    settings=("fit.interval", "fit.ties"),
    shares=(SUBSTITUTES, WATCHES),
    takes_late_entry=True,
)
