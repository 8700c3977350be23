"""Which Cox models a study has, and which is the main one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from tablets.config import CONFIG_FILE
from tablets.config.fit import ModelSettings
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.records.profiles import FULL_MODEL, TermWords
from tablets.study.formulas import SPECIAL, Model, interpret, parse
from tablets.study.study import Study


def models_of(study: Study) -> list[Model]:
    """The config's, or else the profile's, or else one with every covariate."""
    if study.config.fit.models is not None:
        return [_of_the_config(name, written, study) for name, written in study.config.fit.models.items()]
    if study.profile.models is not None:
        return _with_what_is_there(study.profile.models, study)
    factors = [name for name in study.fleet.factors if name not in study.many_levelled]
    variables = [*factors, *study.fleet.numeric]
    return [Model.additive(FULL_MODEL, variables)] if variables else []


def _of_the_config(name: str, written: str | ModelSettings, study: Study) -> Model:
    if isinstance(written, str):
        return parse(name, written, study)
    return _of_life(parse(name, written.formula, study), written.life, study)


def _of_life(model: Model, life: int | None, study: Study) -> Model:
    return model if life == study.first_life else replace(model, life=life)


def _with_what_is_there(models: Mapping[str, Sequence[TermWords]], study: Study) -> list[Model]:
    """Each loses the terms whose columns this study lacks. It goes if that leaves it nothing, or not its purpose."""
    absent = set(study.known_factors) - set(study.fleet.factors)
    absent |= {f"cluster({name})" for name in absent}
    absent |= set(study.many_levelled)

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
            found.append(_of_life(interpret(name, formula, kept, study), study.profile.model_lives.get(name), study))
    return found


def _kind_of(term: TermWords) -> str:
    if len(term) > 1:
        return "interaction"
    special = SPECIAL.fullmatch(term[0])
    return special[1] if special else "covariate"


def main_model(study: Study, models: list[Model]) -> Model | None:
    """The one whose residuals and curves are stored: the config's, the profile's, or the plain one with most terms."""
    plain = {model.name: model for model in models if model.is_plain and model.life is None}
    asked = study.config.fit.main_model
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
    if study.profile.main_model in plain:
        return plain[study.profile.main_model]
    return max(plain.values(), key=lambda model: len(model.terms), default=None)
