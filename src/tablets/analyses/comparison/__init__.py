"""Which device model, and which cohort, lasts longer: first lives, compared like with like."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from tablets.analyses.comparison.means import Level, contradict, on_a_grid, over_the_span, over_their_own_span
from tablets.analyses.comparison.ratios import hazard_ratios, held_equal
from tablets.analyses.comparison.tables import COHORT_CURVES, COMPARISON, COMPARISON_CURVES, COMPARISON_IN_R
from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.curves.findings import first_life_table
from tablets.config.fit import FitSettings
from tablets.fleet.service import has_dates
from tablets.fleet.watched import WATCHES, Watch
from tablets.language import _
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.records.profiles import IS_SUBSTITUTE
from tablets.stats.clustered import Ratio
from tablets.stats.curves import Interval, kaplan_meier
from tablets.stats.errors import CannotFit
from tablets.stats.rank_tests import rank_test
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import columns_of_clusters
from tablets.study.factors import Factor
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.holders import SUBSTITUTES
from tablets.study.population import Population
from tablets.study.r_code import Refit
from tablets.study.sample import Sample
from tablets.study.social import with_sensitivity

# A level with a smaller share of the devices does not shorten the span of the comparison.
_MINOR_SHARE = 0.05
_STRAYS = 0.02  # of the largest cohort of their model
_IS_SUBSTITUTE = "device:is_substitute"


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
    sample = Sample.from_lives(everything)
    logrank = rank_test(sample.group_table(factor.code, len(factor.levels)))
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
    adjusted_for = held_equal(study.covariates, variable, lives)
    refit = Refit(study.covariates, settings.ties, (f"life == {study.first_life}",), tuple(adjusted_for))
    if lives.height < everything.height:
        is_kept = f'({IS_SUBSTITUTE} == "false" | {refit.is_among(variable, sorted(of_substitutes))})'
        refit = replace(refit, conditions=(*refit.conditions, is_kept))
    contrasts = hazard_ratios(results, study, variable, lives, reference, adjusted_for, refit, watch)
    reference = next(iter(contrasts.values())).reference

    levels = {
        str(level): Level(rows, kaplan_meier(Sample.from_lives(rows).risk_table(), settings.interval))
        for (level,), rows in drawn.partition_by(variable, as_dict=True).items()
    }
    least_size = min(_MINOR_SHARE * sum(sizes.values()), max(sizes.values()))
    span = min(level.followed_to for name, level in levels.items() if sizes[name] >= least_size)
    origin = min(level.curve.table.origin for level in levels.values())
    for name, rows in factor.masks():
        whole = sample[rows]
        level = levels.get(name)
        contrast = contrasts.get(name)
        ratio = contrast.ratio if contrast else Ratio.unknown()
        pair = over_their_own_span(level, levels.get(reference) if contrast else None)
        why_not = contrast.why_not if contrast else None
        if (name in of_substitutes and ratio.estimate > 1) or (reference in of_substitutes and ratio.estimate < 1):
            why_not = "substitutes"
        elif not by_model and level and contradict(ratio, level, levels[reference], pair["pair_span"]):
            why_not = "curves_disagree"
        results.add(
            COMPARISON,
            variable=variable,
            level=name,
            n=int(whole.weight.sum()),
            events=int(whole.weight @ whole.event),
            **over_the_span(study.covariates, level, origin, span),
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
            results.add(COMPARISON_CURVES, variable=variable, level=name, **on_a_grid(level.curve))
    if by_model:
        _add_curves_within_models(results, lives, by_model, variable, settings.interval)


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


def _add_curves_within_models(
    results: Results, lives: pl.DataFrame, by_model: str, variable: str, interval: Interval
) -> None:
    cells = _without_strays(lives.drop_nulls(by_model), by_model, variable)
    cells = cells.filter(pl.col(variable).n_unique().over(by_model) > 1)
    for (model, cohort), rows in sorted(cells.partition_by(by_model, variable, as_dict=True).items()):
        curve = kaplan_meier(Sample.from_lives(rows).risk_table(), interval)
        results.add(
            COHORT_CURVES, variable=variable, level=cohort, within=model, n=int(curve.table.size), **on_a_grid(curve)
        )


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
