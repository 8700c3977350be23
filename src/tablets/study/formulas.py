"""A Cox model, and what its formula says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, log
from typing import Any

from tablets.config import CONFIG_FILE
from tablets.errors import UserError, did_you_mean
from tablets.language import _, arranged
from tablets.records.profiles import TermWords
from tablets.study.covariates import Covariates

BY_DEVICE = "device"  # as a cluster, it makes the errors robust without grouping any lives
_OF_TIME = re.compile(r"t|log\(t\)|after\((\d+(?:\.\d+)?)\)")
SPECIAL = re.compile(r"(strata|cluster)\((.+)\)")
_LOG = re.compile(r"log\((.+)\)")
# A formula that may have more terms is never multiplied out: 24 factors joined by * have 16 million.
_MOST_TERMS_EXPANDED = 4_000
_MOST_PRODUCTS = 500_000


class _TooManyTerms(Exception):
    pass


@dataclass(frozen=True)
class Term:
    """A variable or an interaction, perhaps multiplied by a function of time."""

    variables: tuple[str, ...]
    of_time: str = ""  # t, log(t) or after(365)

    @property
    def name(self) -> str:
        """Write it as R does, as in `sex:area`."""
        return ":".join([*self.variables, *filter(None, [self.of_time])])

    def is_part_of(self, other: "Term") -> bool:
        """Tell whether `other` is this term, or an interaction that holds it."""
        return set(self.variables) <= set(other.variables) and self.of_time in ("", other.of_time)


@dataclass(frozen=True)
class Model:
    """The right-hand side of a `coxph` formula, checked against the study's columns."""

    name: str
    formula: str
    terms: tuple[Term, ...]
    strata: tuple[str, ...] = ()
    cluster: str = ""
    time_varying: bool = False  # one of its variables switches on during a life
    too_large: bool = False  # its formula was not multiplied out, so it has no terms
    logs: tuple[str, ...] = ()  # its variables, such as "log(hours)", that are the logarithm of a column
    life: int | None = None  # None is the first

    @classmethod
    def additive(cls, name: str, variables: list[str]) -> "Model":
        """Make the model `a + b + ...` of those variables."""
        return cls(name, " + ".join(variables), tuple(Term((variable,)) for variable in variables))

    @property
    def variables(self) -> list[str]:
        """List the variables of its terms, each once."""
        return list(dict.fromkeys(variable for term in self.terms for variable in term.variables))

    @property
    def columns(self) -> list[str]:
        """List the columns of the lives that it needs."""
        return [*map(self.column_of, self.variables), *self.strata, self.cluster]

    def column_of(self, variable: str) -> str:
        """Return the column behind a variable, which for `log(hours)` is `hours`."""
        return variable.removeprefix("log(").removesuffix(")") if variable in self.logs else variable

    @property
    def is_plain(self) -> bool:
        """Tell whether it has one baseline hazard, and covariates that stay as they are."""
        return not (self.strata or self.time_varying or any(term.of_time for term in self.terms))


def _terms_of(formula: str) -> list[TermWords]:
    # Here, since formulaic loads pandas, which a study without formulas of its own does not need.
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        _most_terms(DefaultFormulaParser(include_intercept=False).get_ast(formula))
        return [tuple(factor.expr for factor in term.factors) for term in Formula(formula)]
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(str(error)) from None
    except RecursionError:
        raise ValueError(_("It is nested too deeply.")) from None


def _most_terms(node: Any) -> int:
    """Bound from above the terms that a node of formulaic's syntax tree multiplies out to."""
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


def _refusal(name: str, formula: str, problem: str) -> UserError:
    return UserError(
        arranged(
            '{config}: fit.models: {name} = "{formula}": {problem}',
            config=CONFIG_FILE,
            name=name,
            formula=formula,
            problem=problem,
        )
    )


def parse(name: str, formula: str, covariates: Covariates) -> Model:
    """Read a formula of the config. Raise UserError, with its key, if it is not valid."""
    if "~" in formula or "|" in formula:
        raise _refusal(name, formula, _('give only the covariates, as in "sex + area".'))
    try:
        terms = _terms_of(formula)
    except _TooManyTerms:
        return Model(name, formula, terms=(), too_large=True)
    except ValueError as error:
        problem = _('{reason} Write it as in "sex + area + strata(cohort)".', reason=str(error).splitlines()[0])
        raise _refusal(name, formula, problem) from None
    intercept = ("1",)
    return interpret(name, formula, [term for term in terms if term != intercept], covariates)


def interpret(name: str, formula: str, written: Sequence[TermWords], covariates: Covariates) -> Model:
    """Make a model from a formula's terms, setting apart strata(), cluster(), log() and the functions of time."""
    onset = covariates.profile.onset
    known = [*covariates.known_factors, *covariates.known_numbers]
    has_onset = onset.age in covariates.columns
    if has_onset:
        known.append(onset.term)
    clusters = (BY_DEVICE, "holder") if "holder" in covariates.columns else (BY_DEVICE,)
    strata: list[str] = []
    logs: list[str] = []

    def column(word: str, also: tuple[str, ...] = ()) -> str:
        word = word.strip("` ")
        if word not in (*known, *also):
            raise _refusal(
                name, formula, _('there is no variable "{word}". {hint}', word=word, hint=did_you_mean(word, known))
            )
        return word

    def variable(word: str) -> str:
        if word in known:
            return word
        if logged := _LOG.fullmatch(word):
            number = column(logged[1])
            if number not in covariates.known_numbers:
                raise _refusal(
                    name,
                    formula,
                    _('"{number}" is a factor, and has no logarithm. List it as `numeric`.', number=number),
                )
            logs.append(f"log({number})")
            return logs[-1]
        if special := SPECIAL.fullmatch(word):
            factor = special[2].strip("` ")
            if special[1] == "cluster" or factor not in covariates.known_factors:
                column(special[2].split(",")[0])  # a misspelt name gets its own refusal, with a hint
                raise _refusal(
                    name, formula, _("an interaction may have no cluster(), and strata() of one factor only.")
                )
            strata.append(factor)
            return factor
        return column(word)

    terms = []
    cluster = ""
    for words in written:
        special = SPECIAL.fullmatch(words[0]) if len(words) == 1 else None
        if special and special[1] == "strata":
            strata += [column(word) for word in special[2].split(",")]
        elif special and cluster:
            raise _refusal(name, formula, _("it may have one cluster() only. Keep the wider grouping."))
        elif special:
            cluster = column(special[2], also=clusters)
        else:
            of_time = [word for word in words if _OF_TIME.fullmatch(word) and word not in known]
            variables = tuple(variable(word) for word in words if word not in of_time)
            if len(of_time) > 1:
                raise _refusal(name, formula, _("a term may have one function of time only."))
            # Time alone, as in x*t, is already in the baseline hazard.
            if variables:
                terms.append(Term(variables, "".join(of_time)))
    if not terms:
        raise _refusal(name, formula, _("it needs at least one covariate."))
    terms.sort(key=lambda term: bool(term.of_time))
    return Model(
        name,
        formula,
        tuple(terms),
        strata=tuple(dict.fromkeys(strata)),
        cluster=cluster,
        time_varying=has_onset and any(onset.term in term.variables for term in terms),
        logs=tuple(dict.fromkeys(logs)),
    )
