"""A Cox model, and what its formula says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import comb, log
from typing import Any, Literal

from tablets.errors import did_you_mean
from tablets.language import _
from tablets.records.profiles import SERVICING, TermWords

Kind = Literal["cox", "fine_gray"]
BY_DEVICE = "device"  # as a cluster, it makes the errors robust without grouping any lives
_OF_TIME = re.compile(r"t|log\(t\)|after\((\d+(?:\.\d+)?)\)")
SPECIAL = re.compile(r"(strata|cluster)\((.+)\)")
_LOG = re.compile(r"log\((.+)\)")
SPLINE = re.compile(r"ns\((.+?), ?(?:df ?= ?)?(\d+)\)")
_OTHER_SPLINES = re.compile(r"(?:ns|bs|rcs|pspline|poly|cr|s)\(([^,]+).*\)")
_FRAILTY = re.compile(r"frailty\(([^,]+).*\)")
_MOST_SPLINE_DF = 20
# A formula that may have more terms is never multiplied out: 24 factors joined by * have 16 million.
_MOST_TERMS_EXPANDED = 4_000
_MOST_PRODUCTS = 500_000


class FormulaError(ValueError):
    """What is wrong with a formula. Whoever catches it adds the place."""


class _TooManyTerms(Exception):
    pass


@dataclass(frozen=True)
class Nameable:
    """The columns that a formula may name."""

    factors: list[str]
    numbers: list[str]
    has_onset: bool  # whether the lives have the age of their first minor repair
    has_holders: bool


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
    """The right-hand side of a `coxph` formula, checked against the study's columns, and the lives that it is of."""

    name: str
    formula: str
    terms: tuple[Term, ...]
    strata: tuple[str, ...] = ()
    cluster: str = ""
    time_varying: bool = False  # one of its variables switches on during a life
    too_large: bool = False  # its formula was not multiplied out, so it has no terms
    logs: tuple[str, ...] = ()  # its variables, such as "log(hours)", that are the logarithm of a column
    splines: tuple[str, ...] = ()  # likewise, such as "ns(hours, 3)"
    life: int | None = None  # None is the first
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()  # factors, each with the levels that are kept
    causes: tuple[str, ...] = ()  # those that count as a failure; none is all
    kind: Kind = "cox"
    censoring_by: tuple[str, ...] = ()  # for Fine and Gray's weights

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
        return [*map(self.column_of, self.variables), *self.strata, *self.censoring_by, self.cluster]

    def column_of(self, variable: str) -> str:
        """Return the column behind a variable, which for `log(hours)` is `hours`."""
        if variable in self.splines:
            return spline_in(variable)[0]
        return variable.removeprefix("log(").removesuffix(")") if variable in self.logs else variable

    @property
    def is_constant(self) -> bool:
        """Tell whether its covariates and their effects stay as they are during a life."""
        return not (self.time_varying or any(term.of_time for term in self.terms))

    @property
    def steps_in_age(self) -> list[float]:
        """List the ages at which its effects step, if that is the only way in which they change."""
        of_time = {term.of_time for term in self.terms} - {""}
        steps = sorted(float(step[1]) for name in of_time if (step := _OF_TIME.fullmatch(name)) and step[1])
        return steps if len(steps) == len(of_time) else []

    @property
    def is_plain(self) -> bool:
        """Tell whether it is constant, and has one baseline hazard."""
        return self.is_constant and not self.strata

    @property
    def is_of_all_first_lives(self) -> bool:
        """Tell whether it is of every first life, and of failures of any cause."""
        return self.life is None and not (self.where or self.causes)


def spline_in(variable: str) -> tuple[str, int]:
    """Return the column and the degrees of freedom of a variable such as `ns(hours, 3)`."""
    column, _comma, df = variable.removeprefix("ns(").removesuffix(")").rpartition(", ")
    return column, int(df)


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


def parse(name: str, formula: str, known: Nameable) -> Model:
    """Read a formula of the config. Raise FormulaError if it is not valid."""
    if "~" in formula or "|" in formula:
        raise FormulaError(_('give only the covariates, as in "sex + area".'))
    try:
        terms = _terms_of(formula)
    except _TooManyTerms:
        return Model(name, formula, terms=(), too_large=True)
    except ValueError as error:
        reason = str(error).splitlines()[0]
        raise FormulaError(_('{reason} Write it as in "sex + area + strata(cohort)".', reason=reason)) from None
    intercept = ("1",)
    return interpret(name, formula, [term for term in terms if term != intercept], known)


def interpret(name: str, formula: str, written: Sequence[TermWords], known: Nameable) -> Model:
    """Make a model from a formula's terms, setting apart strata(), cluster(), log(), ns() and the functions of time."""
    columns = [*known.factors, *known.numbers, *([SERVICING.term] if known.has_onset else [])]
    clusters = (BY_DEVICE, "holder") if known.has_holders else (BY_DEVICE,)
    strata: list[str] = []
    logs: list[str] = []
    splines: list[str] = []

    def column(word: str, also: tuple[str, ...] = ()) -> str:
        word = word.strip("` ")
        if word not in (*columns, *also):
            raise FormulaError(_('there is no variable "{word}". {hint}', word=word, hint=did_you_mean(word, columns)))
        return word

    def number(word: str) -> str:
        if column(word) not in known.numbers:
            raise FormulaError(_('"{word}" is a factor, and not a number. List it as `numeric`.', word=column(word)))
        return column(word)

    def variable(word: str) -> str:
        if word in columns:
            return word
        if logged := _LOG.fullmatch(word):
            logs.append(f"log({number(logged[1])})")
            return logs[-1]
        if (spline := SPLINE.fullmatch(word)) and 1 <= int(spline[2]) <= _MOST_SPLINE_DF:
            splines.append(f"ns({number(spline[1])}, {int(spline[2])})")
            return splines[-1]
        if other := _OTHER_SPLINES.fullmatch(word):
            raise FormulaError(_("write a spline as ns({number}, 3), with its degrees of freedom.", number=other[1]))
        if frailty := _FRAILTY.fullmatch(word):
            raise FormulaError(_("there is no frailty(). Use cluster({group}) or strata({group}).", group=frailty[1]))
        if special := SPECIAL.fullmatch(word):
            factor = special[2].strip("` ")
            if special[1] == "cluster" or factor not in known.factors:
                column(special[2].split(",")[0])  # a misspelt name gets its own refusal, with a hint
                raise FormulaError(_("an interaction may have no cluster(), and strata() of one factor only."))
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
            raise FormulaError(_("it may have one cluster() only. Keep the wider grouping."))
        elif special:
            cluster = column(special[2], also=clusters)
        else:
            of_time = [word for word in words if _OF_TIME.fullmatch(word) and word not in columns]
            variables = tuple(variable(word) for word in words if word not in of_time)
            if len(of_time) > 1:
                raise FormulaError(_("a term may have one function of time only."))
            if len(words) > 1 and set(variables) & set(splines):
                raise FormulaError(_("a spline cannot be in an interaction. Fit it in each group, with `where`."))
            # Time alone, as in x*t, is already in the baseline hazard.
            if variables:
                terms.append(Term(variables, "".join(of_time)))
    if not terms:
        raise FormulaError(_("it needs at least one covariate."))
    terms.sort(key=lambda term: bool(term.of_time))
    return Model(
        name,
        formula,
        tuple(terms),
        strata=tuple(dict.fromkeys(strata)),
        cluster=cluster,
        time_varying=known.has_onset and any(SERVICING.term in term.variables for term in terms),
        logs=tuple(dict.fromkeys(logs)),
        splines=tuple(dict.fromkeys(splines)),
    )
