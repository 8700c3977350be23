"""Which Cox models a study has, which is the main one, and the lives that each is of."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import polars as pl

from tablets.config import CONFIG_FILE, Config
from tablets.config.fit import ModelSettings
from tablets.config.formulas import SPECIAL, Model, interpret
from tablets.config.models import choose_main, read_model, refusal
from tablets.errors import did_you_mean
from tablets.language import _
from tablets.records.profiles import FULL_MODEL, Profile, TermWords
from tablets.records.spelling import find_level, natural_key
from tablets.records.vocabulary import level_called
from tablets.stats.errors import CannotFit
from tablets.stats.rank_tests import rank_test
from tablets.study.factors import MAX_LEVELS, Factor, levels_in
from tablets.study.population import Population
from tablets.study.sample import Sample

_FOLLOW_UP_DIFFERS = 0.001  # the p-value of the log-rank test of censoring


def models_of(study: Population, written: Mapping[str, str | ModelSettings] | None) -> list[Model]:
    """Return the models `written` under [fit.models], or else the profile's, or else one with every covariate."""
    covariates = study.covariates
    if written is not None:
        models = []
        for name, settings in written.items():
            models.append(_from_config(name, settings, study))
            if isinstance(settings, ModelSettings) and settings.kind == "fine_gray" and settings.censoring_by is None:
                models += [twin for twin in _with_own_censoring(study, models[-1]) if twin.name not in written]
        return models
    if study.profile.models is not None:
        return _without_absent_terms(study.profile.models, study)
    factors = [name for name in covariates.factors if name not in covariates.many_levelled]
    variables = [*factors, *covariates.numeric]
    return [Model.additive(FULL_MODEL, variables)] if variables else []


def unbiased_twin(model: Model, models: Sequence[Model]) -> Model | None:
    """Find the model that is this one of Fine and Gray's, but for allowing that follow-up differs between groups."""
    twins = (other for other in models if other.censoring_by and not model.censoring_by)
    return next((twin for twin in twins if replace(twin, name=model.name, censoring_by=()) == model), None)


def word_twin(model: Model, twin: Model) -> str:
    """Say which of the two to go by."""
    return _(
        "{model}: the time for which devices are followed differs by {factors}, which biases it. Go by {twin}, whose "
        "weights allow for that.",
        model=model.name,
        factors=", ".join(twin.censoring_by),
        twin=twin.name,
    )


def lives_of(study: Population, model: Model) -> pl.DataFrame:
    """Return the lives of a model's number and subset, in order of duration."""
    life = model.life or study.first_life
    if life not in study.by_life:
        raise CannotFit("no_such_life", _("no device has a life {life}.", life=life), life=life)
    lives = study.first_lives if life == study.first_life else study.by_life[life]
    for factor, levels in model.where:
        lives = lives.filter(pl.col(factor).cast(pl.String).is_in(levels))
    return lives


def level_of(study: Population, factor: str, written: str) -> tuple[str | None, str]:
    """Find the level that a user means. Where there is none, word the problem too."""
    levels = sorted(levels_in(study.lives[factor]), key=natural_key) if factor in study.lives.columns else []
    if found := level_called(factor, written, levels, Config()):
        return found, ""
    return None, _(
        '{name} has no level "{level}". {hint}', name=factor, level=written, hint=did_you_mean(written, levels)
    )


def _from_config(name: str, written: str | ModelSettings, study: Population) -> Model:
    place = str(CONFIG_FILE)
    model = read_model(name, written, study.covariates.nameable, place)
    where = []
    for factor, asked in model.where:
        found = [level_of(study, factor, level) for level in asked or [""]]
        for _level, problem in found:
            if problem:
                raise refusal(place, f"{name}.where", problem)
        where.append((factor, tuple(dict.fromkeys(level for level, _problem in found if level))))
    causes = [cause for asked in model.causes for cause in _causes_called(asked, study, name)]
    model = _of_life(replace(model, where=tuple(where), causes=tuple(dict.fromkeys(causes))), model.life, study)
    if where and (model.life or study.first_life) in study.by_life and lives_of(study, model).is_empty():
        raise refusal(place, f"{name}.where", _("no life has all those levels at once. Keep more of them."))
    return model


def _causes_called(asked: str, study: Population, model: str) -> list[str]:
    """Find a cause by its name. A part that is no cause, such as the screen, stands for the causes that take it."""
    known = sorted({*(study.profile.causes or ()), *levels_in(study.lives["cause"])}, key=natural_key)
    if found := find_level(asked, known):
        return [found]
    if taking_it := [cause for cause, parts in study.profile.priced_with.items() if find_level(asked, parts)]:
        return taking_it
    parts = sorted({part for own in study.profile.priced_with.values() for part in own})
    problem = _('there is no cause "{cause}". {hint}', cause=asked, hint=did_you_mean(asked, [*known, *parts]))
    raise refusal(str(CONFIG_FILE), f"{model}.cause", problem)


def _with_own_censoring(study: Population, model: Model) -> list[Model]:
    """Give Fine and Gray's model again, with weights by any of its factors whose levels differ in follow-up.

    R's `finegray` takes all the lives to be censored alike. A new model of device is followed for less time than an old
    one, and its ratio is then biased (Donoghoe and Gebski, 2017).
    """
    if (model.life or study.first_life) not in study.by_life:
        return []
    lives = lives_of(study, model)
    differing = []
    for name in filter(study.covariates.factors.__contains__, model.variables):
        factor = Factor.from_column(lives[name])
        is_known = factor.code >= 0
        if name in model.strata or not 1 < len(factor.levels) <= MAX_LEVELS:
            continue
        sample = Sample.from_lives(lives)[is_known]
        with suppress(CannotFit):  # no life is censored
            censoring = replace(sample, event=~sample.event)
            test = rank_test(censoring.group_table(factor.code[is_known], len(factor.levels)))
            if test.p < _FOLLOW_UP_DIFFERS:
                differing.append(name)
    twin = replace(model, name="_by_".join([model.name, *differing]), censoring_by=tuple(differing))
    return [twin] if differing else []


def _of_life(model: Model, life: int | None, study: Population) -> Model:
    return model if life == study.first_life else replace(model, life=life)


def _without_absent_terms(models: Mapping[str, Sequence[TermWords]], study: Population) -> list[Model]:
    """Drop the terms whose columns this study lacks, and any model that is then left without its purpose."""
    absent = set(study.covariates.known_factors) - set(study.covariates.factors)
    absent |= {f"cluster({name})" for name in absent}
    absent |= set(study.covariates.many_levelled)

    def kinds_of(terms: Sequence[TermWords]) -> set[str]:
        return {_kind_of(term) for term in terms}

    found = []
    onset = study.profile.onset
    for name, terms in models.items():
        kept = [term for term in terms if absent.isdisjoint(term)]
        lacks_its_onset = (onset.term,) in terms and onset.at_end in absent
        lacks_its_life = study.profile.model_lives.get(name, study.first_life) not in study.by_life
        if kinds_of(kept) == kinds_of(terms) and not lacks_its_onset and not lacks_its_life:
            formula = " + ".join(":".join(term) for term in kept)
            model = interpret(name, formula, kept, study.covariates.nameable)
            found.append(_of_life(model, study.profile.model_lives.get(name), study))
    return found


def _kind_of(term: TermWords) -> str:
    if len(term) > 1:
        return "interaction"
    special = SPECIAL.fullmatch(term[0])
    return special[1] if special else "covariate"


def main_model(models: list[Model], asked: str | None, profile: Profile) -> Model | None:
    """Choose the model whose residuals are stored: the config's, the profile's, or else the fullest."""
    if asked is not None:
        return choose_main(models, asked, str(CONFIG_FILE))

    def merit(model: Model) -> tuple[bool, bool, bool, int]:
        return model.is_of_all_first_lives, model.name == profile.main_model, model.is_plain, len(model.terms)

    allowed = [model for model in models if model.is_constant and model.kind == "cox" and model.life is None]
    return max(allowed, key=merit, default=None)
