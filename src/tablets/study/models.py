"""Which Cox models a study has, and which is the main one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tablets.config import CONFIG_FILE
from tablets.config.fit import ModelSettings
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.records.profiles import FULL_MODEL, Profile, TermWords
from tablets.study.formulas import SPECIAL, Model, interpret, parse
from tablets.study.population import Population


def models_of(study: Population, written: Mapping[str, str | ModelSettings] | None) -> list[Model]:
    """Return the models `written` under [fit.models], or else the profile's, or else one with every covariate."""
    covariates = study.covariates
    if written is not None:
        return [_from_config(name, model, study) for name, model in written.items()]
    if study.profile.models is not None:
        return _without_absent_terms(study.profile.models, study)
    factors = [name for name in covariates.factors if name not in covariates.many_levelled]
    variables = [*factors, *covariates.numeric]
    return [Model.additive(FULL_MODEL, variables)] if variables else []


def _from_config(name: str, written: str | ModelSettings, study: Population) -> Model:
    if isinstance(written, str):
        return parse(name, written, study.covariates)
    return _of_life(parse(name, written.formula, study.covariates), written.life, study)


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
            found.append(
                _of_life(interpret(name, formula, kept, study.covariates), study.profile.model_lives.get(name), study)
            )
    return found


def _kind_of(term: TermWords) -> str:
    if len(term) > 1:
        return "interaction"
    special = SPECIAL.fullmatch(term[0])
    return special[1] if special else "covariate"


def main_model(models: list[Model], asked: str | None, profile: Profile) -> Model | None:
    """Choose the model whose residuals are stored: the config's, the profile's, or the plain one with most terms."""
    plain = {model.name: model for model in models if model.is_plain and model.life is None}
    if asked is not None:
        if asked not in plain:
            raise UserError(
                _(
                    '{config}: fit.main_model: there is no model "{asked}" of the first life, free of strata and '
                    "time. {hint}",
                    config=CONFIG_FILE,
                    asked=asked,
                    hint=did_you_mean(asked, plain),
                )
            )
        return plain[asked]
    if profile.main_model in plain:
        return plain[profile.main_model]
    return max(plain.values(), key=lambda model: len(model.terms), default=None)
