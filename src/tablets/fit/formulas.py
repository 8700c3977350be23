"""The Cox models of a study, and what their formulas say."""

import re
from dataclasses import dataclass
from math import comb, log
from typing import Any

from tablets.config import CONFIG_FILE
from tablets.errors import UserError, did_you_mean
from tablets.fit.study import Study

SERVICED_YET = "serviced_yet"
_THESIS_MODELS = {
    "A": "sex",
    "B": "context",
    "C": "sex + context",
    "D": "sex + area + context + serviced",
    "extended": "serviced + serviced:t",
    "time_varying": f"sex + area + context + {SERVICED_YET}",
    "interactions": "sex + area + context + sex:area + sex:context",
    "by_school": "sex + area + context + cluster(school)",
}
_OF_TIME = re.compile(r"t|log\(t\)|after\((\d+(?:\.\d+)?)\)")
_SPECIAL = re.compile(r"(strata|cluster)\((.+)\)")
# A formula that may have more terms is never multiplied out: 24 factors joined by * have 16 million.
_MOST_TERMS_EXPANDED = 4_000
_MOST_PRODUCTS = 500_000


class _TooManyTerms(Exception):
    pass


@dataclass(frozen=True)
class Term:
    variables: tuple[str, ...]
    of_time: str = ""  # t, log(t) or after(365)

    @property
    def name(self) -> str:
        return ":".join([*self.variables, *filter(None, [self.of_time])])


@dataclass(frozen=True)
class Model:
    name: str
    formula: str
    terms: tuple[Term, ...]
    strata: tuple[str, ...] = ()
    cluster: str = ""
    too_large: bool = False  # its formula was not multiplied out, so it has no terms

    @classmethod
    def additive(cls, name: str, variables: list[str]) -> "Model":
        return cls(name, " + ".join(variables), tuple(Term((variable,)) for variable in variables))

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(variable for term in self.terms for variable in term.variables))

    @property
    def is_plain(self) -> bool:
        """One baseline hazard, and covariates that stay as they are."""
        return not (self.strata or SERVICED_YET in self.variables or any(term.of_time for term in self.terms))


def models_of(study: Study) -> list[Model]:
    if study.config.fit.models is not None:
        return [_parse(name, formula, study) for name, formula in study.config.fit.models.items()]
    if study.fleet.source == "lifetimes":
        variables = [
            *(name for name in study.fleet.factors if name not in study.many_levelled),
            *study.fleet.numeric,
        ]
        return [Model.additive("full", variables)] if variables else []
    # The thesis's models lose the terms whose columns this study lacks.
    absent = set(study.known_factors) - set(study.fleet.factors)
    formulas = {
        name: " + ".join(term for term in formula.split(" + ") if absent.isdisjoint(re.findall(r"\w+", term)))
        for name, formula in _THESIS_MODELS.items()
    }
    if "school" in absent or formulas["by_school"] == "cluster(school)":
        del formulas["by_school"]
    if ":" not in formulas["interactions"]:
        del formulas["interactions"]
    return [_parse(name, formula, study) for name, formula in formulas.items() if formula]


def main_model(study: Study, models: list[Model]) -> Model | None:
    """The one whose residuals and curves are stored: as configured, or D, or else the plain one with most terms."""
    by_name = {model.name: model for model in models}
    asked = study.config.fit.main_model
    if asked is not None and not (asked in by_name and by_name[asked].is_plain):
        hint = did_you_mean(asked, [model.name for model in models if model.is_plain])
        raise UserError(f'{CONFIG_FILE}: fit.main_model: there is no model "{asked}" free of strata and time. {hint}')
    plain = [model for model in models if model.is_plain]
    return max(plain, key=lambda model: (model.name == asked, model.name == "D", len(model.terms)), default=None)


def _terms_of(formula: str) -> list[list[str]]:
    """Each term's factors. The thesis's own models are plain sums, and are not worth the time to load formulaic."""
    if formula in _THESIS_MODELS.values():
        return [term.split(":") for term in formula.split(" + ")]
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        _most_terms(DefaultFormulaParser(include_intercept=False).get_ast(formula))
        return [[factor.expr for factor in term.factors] for term in Formula(formula)]
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(str(error)) from None
    except RecursionError:
        raise ValueError("It is nested too deeply.") from None


def _most_terms(node: Any) -> int:
    """An upper bound on the terms that a node of formulaic's syntax tree multiplies out to."""
    if not hasattr(node, "operator"):
        return 1
    counts = [_most_terms(argument) for argument in node.args]
    symbol = node.operator.symbol
    if symbol == ":":
        most = counts[0] * counts[1]
    elif symbol == "*":
        most = counts[0] + counts[1] + counts[0] * counts[1]
    elif symbol in ("**", "^") and str(node.args[1]).isdigit():
        # Every choice of up to `power` of the terms, which formulaic finds among all terms^power products.
        power = int(str(node.args[1]))
        if power * log(max(counts[0], 2)) > log(_MOST_PRODUCTS):
            raise _TooManyTerms
        most = sum(comb(counts[0], size) for size in range(1, power + 1))
    else:
        most = sum(counts)
    if most > _MOST_TERMS_EXPANDED:
        raise _TooManyTerms
    return most


def _parse(name: str, formula: str, study: Study) -> Model:
    def refuse(problem: str) -> UserError:
        return UserError(f'{CONFIG_FILE}: fit.models: {name} = "{formula}": {problem}')

    numeric = [*study.fleet.numeric, *(name for block in study.config.lifetimes for name in block.numeric)]
    known = [*study.known_factors, *numeric, *([SERVICED_YET] if "first_visit" in study.lives.columns else [])]

    def variable(word: str, also: tuple[str, ...] = ()) -> str:
        if (word := word.strip("` ")) not in (*known, *also):
            raise refuse(f'there is no variable "{word}". {did_you_mean(word, known)}')
        return word

    if "~" in formula or "|" in formula:
        raise refuse('give only the covariates, as in "sex + area".')
    try:
        parsed = _terms_of(formula)
    except _TooManyTerms:
        return Model(name, formula, (), too_large=True)
    except ValueError as error:
        raise refuse(f'{str(error).splitlines()[0]} Write it as in "sex + area + strata(cohort)".') from None
    terms = []
    strata = []
    cluster = ""
    for factors in (factors for factors in parsed if factors != ["1"]):
        special = _SPECIAL.fullmatch(factors[0]) if len(factors) == 1 else None
        if special and special[1] == "strata":
            strata += [variable(word) for word in special[2].split(",")]
        elif special and cluster:
            raise refuse("it may have one cluster() only. Keep the wider grouping.")
        elif special:
            cluster = variable(special[2], also=("device",))
        else:
            of_time = [factor for factor in factors if _OF_TIME.fullmatch(factor) and factor not in known]
            variables = tuple(variable(factor) for factor in factors if factor not in of_time)
            if len(of_time) > 1:
                raise refuse("a term may have one function of time only.")
            # Time alone, as in serviced*t, is already in the baseline hazard.
            terms += [Term(variables, "".join(of_time))] if variables else []
    if not terms:
        raise refuse("it needs at least one covariate.")
    return Model(name, formula, tuple(sorted(terms, key=lambda term: bool(term.of_time))), tuple(strata), cluster)
