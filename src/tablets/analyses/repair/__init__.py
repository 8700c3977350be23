"""Repair or replace: what each policy needs over a horizon, the break-even cost of a repair, and the costs.

Every array here has the estimate first, and then the variants that give its interval.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import polars as pl

from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.analyses.repair.policy_lives import PolicyLives, modelled_lives, observed_lives
from tablets.analyses.repair.tables import BREAK_EVEN, REPAIR_BY_CAUSE, REPAIR_POLICIES, REPAIR_PRICES, TABLES
from tablets.config.decisions import RepairSettings
from tablets.fleet.holder_model import HOLDER_MODEL, LEAST_FRAILTY, HolderModel, holder_model_if_any
from tablets.fleet.models import Models
from tablets.fleet.prices import Catalogue
from tablets.fleet.repair_effect import CHECK_AGAINST_SUBSTITUTES
from tablets.language import _
from tablets.pipeline.problems import Doubt, Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import SUBSTITUTE
from tablets.records.units import DAYS_PER_YEAR
from tablets.stats.arrays import Floats, Integers, ratio
from tablets.stats.errors import CannotFit
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import Population

_LEAST_DEATHS = 10
# A third or later life starts late in the horizon, so it need only have been followed for this share of that.
_LEAST_FOLLOW_UP = 0.5
# As a share of a device's price. The greatest mean error in the worlds of docs/validation.md is under that.
_LEAST_ALLOWANCE = 0.1


def analyse(inputs: Inputs) -> Results:
    """Count each policy's expected repairs and replacements within the horizon, and price them."""
    study = inputs.population
    results = Results()
    settings = inputs.config.fit.repair
    year = DAYS_PER_YEAR / study.days_per_unit
    if not {1, 2} <= set(study.by_life) or np.isnan(year) or study.has_counts:
        return results.skip("no_later_lives", _("it needs first and second lives, one row each, in a unit of time"))
    horizon = min(settings.horizon_years * year, *(study.sample(life).time[-1] for life in (1, 2)))
    years = settings.horizon_years if horizon == settings.horizon_years * year else horizon / year
    usable_lives = _usable_lives(study, horizon, settings.replace_by)
    results.notes += _notes_on_cut_settings(settings, years, usable_lives)
    catalogue = Catalogue.of(study, Models.of(study), inputs.config.prices)
    costs, device = _add_prices(results, study, catalogue)

    model = holder_model_if_any(inputs)
    counts_unreported = model is not None and model.tells_unreported
    seed = inputs.config.fit.seed
    replicates = 0 if model else settings.bootstrap
    observed = observed_lives(study, usable_lives, horizon, replicates, seed)
    lives = modelled_lives(study, model, usable_lives, horizon, seed) if model else observed
    if_never_repaired = lives.deaths[1][:, 0]
    bias = _note_bias(inputs, model, lives, observed) if model else None
    allowance = None
    if bias:
        results.notes.append(bias)
        # The truth may lie as far off as the figure that makes no allowance for the holder.
        gap = _first_break_even(lives)[0] - _first_break_even(observed)[0]
        allowance = float(np.fmax(abs(gap), _LEAST_ALLOWANCE))
    for replace_at in [*range(1, usable_lives + 1), None]:
        repairs_by_life, replacements = _repairs_and_replacements(lives, replace_at)
        break_even = _break_even(if_never_repaired, repairs_by_life, replacements)
        cost = saving = np.full(len(break_even), np.nan)
        despite_bias = None
        if costs is not None:
            mean_costs = _mean_costs(study, costs, repairs_by_life.shape[1], pools_the_last=replace_at is None)
            # The first device is bought under every policy.
            cost = (device * (1 + replacements) + repairs_by_life @ mean_costs) / years
            saving = device * (1 + if_never_repaired) / years - cost
            if replace_at == 2:
                despite_bias = _despite_bias(lives, break_even, mean_costs[0] / device, allowance)
        figures = {
            **_with_interval(lives, "break_even", break_even),
            **_with_interval(lives, "cost_per_year", cost),
            **_with_interval(lives, "saving", saving),
            "break_even_observed": _break_even(
                observed.deaths[1][:, 0], *_repairs_and_replacements(observed, replace_at)
            )[0],
        }
        results.add(
            REPAIR_POLICIES,
            replace_at=replace_at,
            horizon_years=years,
            replacements=replacements[0],
            repairs=repairs_by_life[0].sum(),
            **(dict.fromkeys(figures) if bias else figures),
            allows_for_holder=model is not None,
            counts_unreported=counts_unreported,
            horizon_asked=settings.horizon_years,
            replace_by=settings.replace_by,
            despite_bias=despite_bias,
        )
        if replace_at == 2 and not bias:
            share = _(
                "{break_even:.0%} of a new device's price, over {years:.2g} years, {definition}",
                break_even=break_even[0],
                years=years,
                definition=_("if every failure is met at once")
                if counts_unreported
                else _("if every reported failure is met at once"),
            )
            results.summary.append((_("A first repair breaks even at"), share))
    _add_causes(results, study, lives, None if costs is None else costs / device, allowance)
    if not catalogue.currency:
        results.skip("no_prices", _("its costs need [prices] in the config"))
    return results


def _note_bias(inputs: Inputs, model: HolderModel, lives: PolicyLives, observed: PolicyLives) -> Note | None:
    """Return the note that withholds the break-even point, where the fleet model cannot be trusted with it."""
    withheld = partial(Note, subject=BREAK_EVEN, kind="withheld")
    with suppress(CannotFit):  # the analysis `frailty` says why there is no check
        check = inputs.shared(CHECK_AGAINST_SUBSTITUTES)
        if check.goes_by_frailty:
            message = _(
                "The break-even point is withheld: who gets a substitute depends on how much they break, which biases "
                "it. Go by the verdict at your [prices]. To measure it, repair or replace some devices at random."
            )
            return withheld("break_even_chosen_substitutes", message)
        if check.disagrees:
            message = _(
                "The break-even point is withheld: the substitutes contradict what the frailty model says of a repair. "
                "Go by the verdict at your [prices]. To measure it, repair or replace some devices at random."
            )
            return withheld("break_even_contradicted", message)
    # Were all the frailty the device's, each life's own curve would give about the right point.
    lower, _upper = lives.interval(_first_break_even(lives))
    is_frail = model.fit.frailty.holder_variance > LEAST_FRAILTY
    if not model.tells_holder_from_device and is_frail and not _first_break_even(observed)[0] >= lower:
        message = _(
            "The break-even point is withheld: too few holders have had a second device to tell a rough user from a "
            "weak device. Go by the verdict at your [prices]. To measure it, replace some devices at random."
        )
        return withheld("break_even_holder_or_device", message)
    return None


def _despite_bias(lives: PolicyLives, break_even: Floats, cost_share: float, allowance: float | None) -> str | None:
    """Return the verdict on a repair whose cost lies outside the interval even when that is widened by `allowance`."""
    if allowance is None:
        return None
    lower, upper = lives.interval(break_even)
    if cost_share < lower - allowance:
        return "pays"
    return "does_not_pay" if cost_share > upper + allowance else None


def _first_break_even(lives: PolicyLives) -> Floats:
    return _break_even(lives.deaths[1][:, 0], *_repairs_and_replacements(lives, 2))


def _usable_lives(study: Population, horizon: float, replace_by: int) -> int:
    """Count the lives that have enough failures and follow-up to go on."""
    usable = 0
    for life in range(1, replace_by + 1):
        lives = study.sample(life) if life in study.by_life else None
        if lives is None or lives.event.sum() < _LEAST_DEATHS:
            break
        if life > 2 and lives.time[-1] < _LEAST_FOLLOW_UP * horizon:
            break
        usable = life
    if usable < 2:
        raise CannotFit("too_few_deaths")
    return usable


def _notes_on_cut_settings(settings: RepairSettings, years: float, usable_lives: int) -> list[Note]:
    """Note a horizon or a policy that was cut short. It is a warning only where the user chose the setting."""
    chosen = settings.model_fields_set
    notes = []
    if years < settings.horizon_years:
        message = _(
            "horizon_years is cut from {asked:g} to {years:.2f}, which is all the follow-up.",
            asked=settings.horizon_years,
            years=years,
        )
        notes.append(Note("horizon_cut", message, kind="warning" if "horizon_years" in chosen else "minor"))
    if usable_lives < settings.replace_by:
        message = _(
            "replace_by is cut from {asked} to {usable}: later lives are too few or too recent.",
            asked=settings.replace_by,
            usable=usable_lives,
        )
        notes.append(Note("policies_cut", message, kind="warning" if "replace_by" in chosen else "minor"))
    return notes


def _repairs_and_replacements(lives: PolicyLives, replace_at: int | None) -> tuple[Floats, Floats]:
    """Return a policy's repairs, by the life whose failure they mend, and its replacements."""
    deaths = lives.deaths[replace_at]
    if replace_at is None:
        return deaths, np.zeros(len(deaths))
    return deaths[:, :-1], deaths[:, -1]


def _break_even(if_never_repaired: Floats, repairs_by_life: Floats, replacements: Floats) -> Floats:
    """Compute the new devices that each repair saves: (replacements without repairs - with them) / repairs."""
    return ratio(if_never_repaired - replacements, repairs_by_life.sum(axis=1), np.nan)


def _with_interval(lives: PolicyLives, name: str, values: Floats) -> dict[str, float]:
    lower, upper = lives.interval(values)
    return {name: values[0], f"{name}_lower": lower, f"{name}_upper": upper}


def _add_causes(
    results: Results, study: Population, lives: PolicyLives, cost_shares: Floats | None, allowance: float | None
) -> None:
    """Store the break-even point of a first repair of each cause, judged by the second lives that follow it.

    There is an `allowance` for bias only where the break-even points are withheld.
    """
    if_never_repaired = lives.deaths[1][:, 0]
    first_deaths = _deaths_by_cause(study, pl.col("life") == 1)
    for number, cause in enumerate(study.causes):
        if cause in study.profile.replacing_causes or not first_deaths[number]:
            continue
        deaths = lives.after_cause.get(number, lives.deaths[2])
        break_even = _break_even(if_never_repaired, deaths[:, :1], deaths[:, 1])
        figures = _with_interval(lives, "break_even", break_even)
        cost_share = np.nan if cost_shares is None else cost_shares[number]
        results.add(
            REPAIR_BY_CAUSE,
            cause=cause,
            n=first_deaths[number],
            **(figures if allowance is None else dict.fromkeys(figures)),
            own_curve=number in lives.after_cause,
            cost_share=cost_share,
            despite_bias=_despite_bias(lives, break_even, cost_share, allowance),
        )


def _deaths_by_cause(study: Population, among: pl.Expr) -> Integers:
    code = study.cause_codes(study.lives.select("life", "event", "cause").filter(among))
    return np.bincount(code[code >= 0], minlength=max(len(study.causes), 1))


def _mean_costs(study: Population, costs: Floats, count: int, *, pools_the_last: bool) -> Floats:
    """Return the mean cost of mending the failure of each of the first `count` lives."""
    means = []
    for life in range(1, count + 1):
        is_pooled = pools_the_last and life == count
        deaths = _deaths_by_cause(study, pl.col("life") >= life if is_pooled else pl.col("life") == life)
        means.append(deaths @ np.nan_to_num(costs) / deaths.sum())
    return np.array(means)


def _add_prices(results: Results, study: Population, catalogue: Catalogue) -> tuple[Floats | None, float]:
    """Store and return each cause's cost, and the price of a device: their means over the models of the failures."""
    if not catalogue.currency:
        return None, np.nan
    columns = ["event", "cause", "count", *filter(None, [catalogue.models.column])]
    failures = catalogue.count(study, study.lives.select(columns).filter("event"))
    device = catalogue.mean_price(failures.sum(axis=1))
    notes = catalogue.note_unpriced(failures, REPAIR_PRICES.name)
    if np.isnan(device):
        commonest = int((failures.sum(axis=1) * np.isnan(catalogue.device)).argmax())
        notes = [catalogue.note_no_price(commonest, SUBSTITUTE, REPAIR_PRICES.name)]
    if notes:
        results.notes += notes
        return None, np.nan
    priced = failures * ~np.isnan(catalogue.own_repair)
    costs = ratio((priced * np.nan_to_num(catalogue.own_repair)).sum(axis=0), priced.sum(axis=0), np.nan)
    first_deaths = _deaths_by_cause(study, pl.col("life") == 1)
    results.add(
        REPAIR_PRICES,
        cause=catalogue.causes,
        cost=costs,
        share=first_deaths / first_deaths.sum(),
        device=device,
        **catalogue.in_money,
    )
    return costs, device


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the break-even points and the saving. Each is a decision that its interval settles, and no claim."""
    second_lives = stored.read(OUTCOMES).filter(variable=ALL, life=2)["n"].sum() or None
    policies = stored.read(REPAIR_POLICIES)
    for row in policies.filter(replace_at=2).drop_nulls("break_even").to_dicts():
        yield finding("repair", "break_even", REPAIR_POLICIES, row, "break_even", "break_even_") | {"n": second_lives}
    for row in policies.drop_nulls("verdict").to_dicts():
        saving = finding("repair", "saving", REPAIR_POLICIES, row, "saving", "saving_")
        yield saving | {"n": second_lives, "verdict": "unclear" if row["verdict"] == "even" else "stated"}
    for row in stored.read(REPAIR_BY_CAUSE).drop_nulls("break_even").to_dicts():
        break_even = finding("repair", "break_even", REPAIR_BY_CAUSE, row, "break_even", "break_even_")
        verdict = "unclear" if row["verdict"] == "even" else "stated"
        yield break_even | {"variable": "cause", "level": row["cause"], "n": row["n"], "verdict": verdict}


ANALYSIS = Analysis(
    analyse,
    tables=TABLES,
    findings=findings,
    settings=("fit.repair", "fit.seed", "prices"),
    shares=(HOLDER_MODEL, CHECK_AGAINST_SUBSTITUTES),
    needs=(Doubt.LIVES, Doubt.CLOSINGS),  # a life after a repair starts when that is closed
)
