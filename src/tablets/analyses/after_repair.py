"""How the risk of death depends on the time since the last repair, and how much of that is the holder's."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from tablets.fleet.holder_model import HOLDER_MODEL, HolderModel, holder_model_if_any
from tablets.fleet.repair_effect import holder_risk
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, OwnCount, TableSpec
from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.clustered import Ratio
from tablets.stats.curves import nelson_aalen_at
from tablets.stats.gap_smoothing import SmoothRisk, smooth_risk
from tablets.stats.gap_time import GapLives, GapRatios, GapTimes
from tablets.stats.inference import SIGNIFICANCE
from tablets.study.analysis import Analysis, Inputs
from tablets.study.clusters import clusters_of, strata_of
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.grids import even_times
from tablets.study.population import Population
from tablets.study.timeline import TIMELINE

_IN_THE_SAME_HANDS = {
    "same_hands": col.number("The same between devices whose holders are alike; null without holders"),
    "same_hands_lower": col.LOWER,
    "same_hands_upper": col.UPPER,
}

AFTER_REPAIR = TableSpec(
    "after_repair",
    "ψ, the risk of a repaired device against that of one of the same age and model that never failed.",
    columns={
        "left": col.time("Where the bin of time since the repair starts"),
        "right": col.time("Where it ends"),
        "centre": col.time("The mean time of its deaths"),
        "events": col.EVENTS,
        "raw": col.number("ψ without a prior"),
        "psi": col.number("ψ smoothed"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        **_IN_THE_SAME_HANDS,
    },
    keys=("left",),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_MODEL = TableSpec(
    "after_repair_model",
    "One row on its prior, and on the test of ψ = 1.",
    columns={
        "kernel": col.word("The prior's kernel", "rbf", "ou"),
        "amplitude": col.number("Its amplitude; 0 if ψ = 1 predicts best"),
        "length": col.time("Its length scale"),
        "chisq": col.CHISQ,
        "df": col.DF,
        "p": col.P,
    },
    keys=(),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_BASELINE = TableSpec(
    "after_repair_baseline",
    "The cumulative hazard of the devices never repaired, and of all.",
    columns={
        "time": col.time("The age since the first life began"),
        "baseline": col.number("That of a device never repaired"),
        "nelson_aalen": col.number("That of all devices"),
    },
    keys=("time",),
    min_cell=Counted.BY_GROUP,
)

AFTER_REPAIR_SUMMARY = TableSpec(
    "after_repair_summary",
    "One row on ψ from a repair up to some time after it.",
    columns={
        "until": col.time("For how long ψ stays clearly on one side of 1; null if that is not known"),
        "to_the_end": col.flag("Whether the row is of all the bins; if so, `until` is where the last one starts"),
        "n": col.count("The lives that began with a repair"),
        "psi": col.number("ψ over those bins together"),
        "lower": col.LOWER,
        "upper": col.UPPER,
        **_IN_THE_SAME_HANDS,
        "of_holders": col.number("psi / same_hands: the ratio that the holders and the lots would give alone"),
        "p": col.share("The p-value of ψ = 1, in the same hands where holders are known"),
    },
    keys=(),
    min_cell=OwnCount("n"),
)


_BASELINE_POINTS = 501
_STEP = 1e-4  # of a numerical derivative


def analyse(inputs: Inputs) -> Results:
    """Estimate ψ(g), the hazard at a time g since the last repair over that of an unrepaired device of the same age."""
    study = inputs.population
    results = Results()
    timeline = inputs.shared(TIMELINE)
    settings = inputs.config.fit.after_repair
    if timeline is None:
        return results.skip("no_later_lives", _("it needs devices followed into a second life"))
    timeline = timeline.select("episode_row", "life", "entry", "exit", "event")
    _add_baselines(results, timeline)

    model = holder_model_if_any(inputs)
    rows = timeline["episode_row"].to_numpy()
    cluster = (model.cluster if model else clusters_of(study.covariates, study.lives))[rows]
    lives = GapLives(
        start=timeline["entry"].to_numpy(),
        stop=timeline["exit"].to_numpy(),
        event=timeline["event"].to_numpy(),
        repaired=timeline["life"].to_numpy() > 1,
        stratum=strata_of(study.covariates, study.lives).astype(np.int8)[rows],
        cluster=cluster,
        unseen=_unseen(study),
    )
    gaps = GapTimes(lives, settings.bins)
    fold = np.random.default_rng(inputs.config.fit.seed).permutation(int(cluster.max()) + 1) % settings.folds
    observed = gaps.ratios()
    risk = smooth_risk(observed, gaps.centre, fold, settings.kernel)
    adjusted = adjusted_risk = None
    if model:
        adjusted = gaps.ratios(*_weights(model, rows, len(fold)), among=model.is_fitted[rows])
        adjusted_risk = smooth_risk(adjusted, gaps.centre, fold, settings.kernel)

    results.add(
        AFTER_REPAIR,
        left=gaps.edges[:-1],
        right=gaps.edges[1:],
        centre=gaps.centre,
        events=observed.observed.astype(np.int64),
        raw=risk.raw,
        psi=risk.smooth,
        lower=risk.lower,
        upper=risk.upper,
        same_hands=adjusted_risk and adjusted_risk.smooth,
        same_hands_lower=adjusted_risk and adjusted_risk.lower,
        same_hands_upper=adjusted_risk and adjusted_risk.upper,
    )
    results.add(
        AFTER_REPAIR_MODEL,
        kernel=settings.kernel,
        amplitude=risk.amplitude,
        length=risk.length,
        chisq=risk.chisq,
        df=risk.df,
        p=risk.p,
    )
    _add_summary(results, gaps, observed, adjusted, adjusted_risk or risk, n=int(lives.repaired.sum()))
    return results


def _unseen(study: Population) -> float:
    """Return the time after a repair that `min_days` hides. A duration in whole days may be half a day shorter."""
    if not study.kind.min_days:
        return 0
    days = study.lives["duration"] * study.days_per_unit
    rounding = 0.5 if ((days - days.round()).abs() < 1e-6).all() else 0
    return max(study.kind.min_days - rounding, 0) / study.days_per_unit


def _weights(model: HolderModel, rows: Integers, clusters: int) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Return the risk of those lives from their holders and units, and how the model's errors reach a result of it.

    The errors reach it through the holders' risks: directly from σ, κ, φ and u, and from the coefficients by way of
    each holder's cumulative hazard.
    """
    fit = model.fit
    likelihood = fit.likelihood
    history = model.history
    is_fitted = model.is_fitted[rows]
    place = (np.cumsum(model.is_fitted) - 1)[rows]
    risk = holder_risk(fit)
    steps = _STEP * np.eye(len(fit.parameters))[-4:]
    moved = (holder_risk(fit.moved_to(fit.parameters + step)) for step in steps)
    in_frailty = np.array([ratio(own - risk, risk) / _STEP for own in moved])
    in_closed, in_open = fit.posterior.slopes_of_holder_risk()
    in_hazard = np.where(fit.failed, in_closed[likelihood.holding], in_open[likelihood.holding])

    def through_weights(sensitivity: Floats) -> Floats:
        of_life = np.bincount(place[is_fitted], sensitivity[is_fitted], len(risk))
        of_holder = np.bincount(history.holder, of_life)
        in_coef = ((of_holder[history.holder] * in_hazard) @ likelihood.days * fit.hazard) @ likelihood.design
        return (model.uncertainty.influence @ np.append(in_coef, in_frailty @ of_life))[:clusters]

    return (risk * fit.ratios["unit"][history.unit])[place], through_weights


def _add_summary(
    results: Results, gaps: GapTimes, observed: GapRatios, adjusted: GapRatios | None, risk: SmoothRisk, *, n: int
) -> None:
    """Test the first bin and all the bins, by Bonferroni's rule for two: a short effect would be lost among all."""
    tested = adjusted or observed
    bins = len(gaps.centre)
    p_values = np.array([tested.pooled(slice(count)).p for count in (1, bins)])
    if np.isnan(p_values).all():
        return
    p = min(1, 2 * np.nanmin(p_values))
    until = None
    if p < SIGNIFICANCE:
        bins = (1, bins)[np.nanargmin(p_values)]
        if risk.bins_apart and (risk.smooth[0] > 1) == (tested.pooled(slice(bins)).estimate > 1):
            bins = risk.bins_apart
            # The last bin is far wider than the others, and tells little of its own far end.
            until = gaps.edges[min(bins, len(gaps.centre) - 1)] or None
        elif bins == 1:
            until = gaps.edges[1]
    as_seen = observed.pooled(slice(bins))
    in_same_hands = adjusted.pooled(slice(bins)) if adjusted else Ratio.unknown()
    results.add(
        AFTER_REPAIR_SUMMARY,
        until=until,
        to_the_end=bins == len(gaps.centre),
        n=n,
        psi=as_seen.estimate,
        lower=as_seen.lower,
        upper=as_seen.upper,
        same_hands=in_same_hands.estimate,
        same_hands_lower=in_same_hands.lower,
        same_hands_upper=in_same_hands.upper,
        of_holders=as_seen.estimate / in_same_hands.estimate,
        p=p,
    )


def _add_baselines(results: Results, timeline: pl.DataFrame) -> None:
    unrepaired = timeline.select("life", "entry", "exit", "event").filter(life=1)
    times = even_times(float(unrepaired["exit"].to_numpy().max()), _BASELINE_POINTS)[1:]
    hazards = {}
    for name, lives in (("baseline", unrepaired), ("nelson_aalen", timeline)):
        hazards[name] = nelson_aalen_at(times, *(lives[column].to_numpy() for column in ("entry", "exit", "event")))
    results.add(AFTER_REPAIR_BASELINE, time=times, **hazards)


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the hazard ratio just after a repair, between holders who are alike if they are known."""
    for row in stored.read(AFTER_REPAIR_SUMMARY).to_dicts():
        columns = ("psi", "") if row["same_hands"] is None else ("same_hands", "same_hands_")
        found = finding("after_repair", "hazard_ratio", AFTER_REPAIR_SUMMARY, row, *columns)
        yield found | {"n": row["n"], "p": row["p"], "time": row["until"]}


ANALYSIS = Analysis(
    analyse,
    tables=(AFTER_REPAIR, AFTER_REPAIR_MODEL, AFTER_REPAIR_BASELINE, AFTER_REPAIR_SUMMARY),
    findings=findings,
    settings=("fit.after_repair", "fit.seed"),
    shares=(TIMELINE, HOLDER_MODEL),
    needs=(Doubt.LIVES, Doubt.CLOSINGS),  # a life after a repair starts when that is closed
)
