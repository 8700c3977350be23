"""A Cox fit as the lines of R that repeat it. fit/reproduce.R defines the functions that they call."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite
from textwrap import indent
from typing import Self

import numpy as np

from tablets.config.formulas import BY_DEVICE, spline_in
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import Counted, TableSpec
from tablets.records.spelling import without_case_or_accents
from tablets.stats.arrays import Floats
from tablets.stats.cox.clustered import confounded
from tablets.stats.cox.fit import CoxFit
from tablets.stats.cox.likelihood import Ties
from tablets.study.covariates import Covariates
from tablets.study.design import Coefficient, Design
from tablets.study.ratios import CLUSTER, DEVICE_MODEL, Contrast

_WORDS_OF_R = (
    "if",
    "else",
    "repeat",
    "while",
    "function",
    "for",
    "in",
    "next",
    "break",
    "TRUE",
    "FALSE",
    "NULL",
    "Inf",
)
_PLAIN_NAME = re.compile(r"(?!NA)(?!NaN)[A-Za-z][A-Za-z0-9_]*")


def table_of_r_code(analysis: str) -> TableSpec:
    """Declare the table in which an analysis keeps its part of reproduce.R."""
    return TableSpec(
        f"{analysis}_in_r",
        f"The part of reproduce.R that refits the Cox models of `{analysis}`.",
        columns={"code": col.private("The lines of R for one model")},
        keys=(),
        min_cell=Counted.NEVER_SHOWN,
    )


def r_text(text: str) -> str:
    """Quote a text in ASCII, so that it is no code and reads the same in any locale."""

    def escaped(letter: str) -> str:
        is_plain = " " <= letter <= "~" and letter not in '"\\'
        return letter if is_plain else f"\\U{{{max(ord(letter), 1):x}}}"  # R's texts cannot hold a zero

    return '"' + "".join(map(escaped, text)) + '"'


def r_vector(values: Iterable[str | float | None]) -> str:
    """Write texts or numbers as c(...), the numbers to their last digit."""

    def written(value: str | float | None) -> str:
        if isinstance(value, str):
            return r_text(value)
        return repr(float(value)) if value is not None and isfinite(value) else "NA"

    return f"c({', '.join(map(written, values))})"


def r_name(covariates: Covariates, column: str) -> str:
    """Name a column as the script does. One that is no name in R is rewritten, and numbered to keep it apart."""
    if _PLAIN_NAME.fullmatch(column) and column not in _WORDS_OF_R:
        return column
    words = re.findall("[a-z]+", without_case_or_accents(column)) or ["column"]
    return ".".join([*words, str([*covariates.known_factors, *covariates.known_numbers].index(column))])


def r_check(label: str, lines: Iterable[str]) -> str:
    """Wrap the lines of one comparison."""
    return f"check({r_text(label)}, {{\n" + indent("\n".join(lines), "  ") + "\n})"


@dataclass(frozen=True)
class Refit:
    """How R is to get the lives of a design from the stored ones."""

    covariates: Covariates
    ties: Ties
    conditions: tuple[str, ...]  # in R
    missing_is_a_level: tuple[str, ...] = ()
    cluster_of: str | None = None  # the factor behind the column CLUSTER, if it is not the school
    then: tuple[str, ...] = ()  # conditions that come after the clusters are numbered

    def name(self, column: str) -> str:
        """Name a column as the script does."""
        return r_name(self.covariates, column)

    def is_among(self, factor: str, levels: Iterable[str | None]) -> str:
        """Write the condition that a factor has one of those levels."""
        return f"{self.name(factor)} %in% {r_vector(levels)}"

    def within(self, factor: str, level: str | None) -> Self:
        """Keep one level of a factor."""
        return replace(self, then=(self.is_among(factor, [level]),))

    def of_a_model(self, label: str, design: Design, fit: CoxFit, std_err: Floats, zph: Sequence[float] = ()) -> str:
        """Write the refit of a whole model. `zph` has the χ² of each coefficient's `cox.zph`, and then that of all."""
        lines, names = self._fit(design)
        # Which of several tied terms is left out is a matter of their order, and the others then mean something else.
        kept = np.flatnonzero(fit.estimable & ~confounded(fit))
        lines += [
            f"terms <- {r_vector(names[column] for column in kept)}",
            f'compare("coef", {r_vector(fit.coef[kept])}, of_terms(coef(fit), terms))',
            f'compare("log likelihood", {r_vector([fit.loglik])}, fit$loglik[2])',
        ]
        if not (design.data.time_terms and design.model.cluster):  # the rows of `at_each_failure` have no clusters
            lines.append(f'compare("std_err", {r_vector(std_err[kept])}, of_terms(sqrt(diag(vcov(fit))), terms))')
        if fit.estimable.all() and design.model.kind == "cox":
            lines.append(f'compare("score test", {r_vector([fit.score_test])}, fit$score)')
        if fit.estimable.all() and len(zph) and np.isfinite(zph).all():
            lines.append('zph <- cox.zph(fit, terms = FALSE)$table[, "chisq"]')
            lines.append(f'compare("cox.zph", {r_vector(zph)}, of_terms(zph, c(terms, "GLOBAL")))')
        return r_check(label, lines)

    def of_contrasts(self, label: str, design: Design, contrasts: Iterable[Contrast]) -> list[str]:
        """Write the refit behind some findings, if the Cox model gave any of their ratios."""
        lines, names = self._fit(design)
        name_of = {(own.variable, own.level): name for own, name in zip(design.coefficients, names, strict=True)}
        shown = []
        for own in contrasts:
            if not own.is_exact and np.isfinite(own.ratio.estimate):
                what = r_text(f"{own.variable} {own.level} / {own.reference}" if own.level else own.variable)
                stored = r_vector([own.ratio.estimate, own.ratio.lower, own.ratio.upper])
                shown.append(f"compare_ratio({what}, {stored}, in_r, {r_text(name_of[own.variable, own.level])})")
        return [r_check(label, [*lines, "in_r <- ratios(fit, d)", *shown])] if shown else []

    def _fit(self, design: Design) -> tuple[list[str], list[str]]:
        """Return the lines that leave the fit in `fit` and its rows in `d`, and R's name for each coefficient."""
        model = design.model
        lines = self._choose_lives(design)
        for spline in model.splines:
            column, df = spline_in(spline)
            lines.append(f"d${self._variable(design, spline)} <- ns(d${self.name(column)}, df = {df})")
        if model.time_varying:
            lines.append("d <- split_at_first_visit(d)")
        for factor, reference in design.references.items():
            lines.append(f"d${self.name(factor)} <- against(d${self.name(factor)}, {r_text(reference)})")
        expansion, response, options = self._rows(design)
        lines += expansion

        terms = []
        names = []
        for number, coefficient in enumerate(design.coefficients, 1):
            term = coefficient.term
            if len(term.variables) == 1 and not term.of_time:
                terms.append(self._variable(design, term.name))
                is_one_column = term.name in model.splines and spline_in(term.name)[1] == 1
                names.append(terms[-1] + ("" if is_one_column else coefficient.level))
            else:  # R would code an interaction without its parts, or one with time, against other references
                terms.append(f".product{number}")
                names.append(terms[-1])
                lines.append(f"d${terms[-1]} <- with(d, {self._product(design, coefficient)})")
        if strata := [*map(self._stratum, model.strata), *([".risk_set"] if design.data.time_terms else [])]:
            terms.append(f"strata({', '.join(strata)})")
        lines.append(f"fit <- coxph({response} ~ {' + '.join(dict.fromkeys(terms))}, d,")
        lines.append(f'  {", ".join([*options, "x = TRUE"])}, ties = "{self.ties}", control = precisely)')
        return lines, names

    def _rows(self, design: Design) -> tuple[list[str], str, list[str]]:
        """Return any line that turns the lives into other rows, and the response and options of `coxph` for them."""
        model = design.model
        used = dict.fromkeys(map(model.column_of, (*model.variables, *model.strata)))
        columns = r_vector(self.name(column) for column in used if column not in (CLUSTER, DEVICE_MODEL))
        if design.data.time_terms:
            return [f"d <- at_each_failure(d, {columns})"], "Surv(.t, event)", ["weights = .lives", "robust = FALSE"]
        if model.kind == "fine_gray":
            strata, censoring_by = (r_vector(map(self.name, names)) for names in (model.strata, model.censoring_by))
            options = ["weights = fgwt", "cluster = .cluster" if model.cluster else "cluster = .id"]
            expansion = f"d <- fine_gray_rows(d, {columns}, {strata}, {censoring_by})"
            return [expansion], "Surv(fgstart, fgstop, fgstatus)", options
        response = "Surv(duration, event)" if design.data.start is None else "Surv(.entry, duration, event)"
        return [], response, ["cluster = .cluster"] if model.cluster else []

    def _choose_lives(self, design: Design) -> list[str]:
        model = design.model
        conditions = [*self.conditions, *(self.is_among(factor, levels) for factor, levels in model.where)]
        lines = [f"d <- subset(lives, {' & '.join(conditions)})"]
        lines += [f'd${name}[is.na(d${name})] <- ""' for name in map(self.name, self.missing_is_a_level)]
        ours = ("", BY_DEVICE, CLUSTER, DEVICE_MODEL, self.covariates.profile.onset.term)
        needed = dict.fromkeys(self.name(column) for column in model.columns if column not in ours)
        if needed:
            lines.append(f"d <- d[complete.cases(d[{r_vector(needed)}]), ]")
        if model.cluster == CLUSTER:
            factor = self.cluster_of or self.covariates.school
            holder = "d$holder" if self.covariates.has_holders else "NA"
            lines.append(f"d$.cluster <- clusters({f'd${self.name(factor)}' if factor else 'NA'}, {holder}, d$.device)")
        elif model.cluster:
            lines.append(f"d$.cluster <- d${'.id' if model.cluster == BY_DEVICE else self.name(model.cluster)}")
        lines += [f"d <- subset(d, {condition})" for condition in self.then]
        if model.causes:
            lines.append(f"d$.other <- d$event & !d$cause %in% {r_vector(model.causes)}")
            lines.append("d$event <- d$event & !d$.other")
        return lines

    def _variable(self, design: Design, variable: str) -> str:
        name = self.name(design.model.column_of(variable))
        if variable in design.model.splines:
            return f".{name}.ns{spline_in(variable)[1]}_"
        return f"log({name})" if variable in design.model.logs else name

    def _stratum(self, column: str) -> str:
        if column == CLUSTER:
            return ".cluster"
        return f"addNA({self.name(str(self.covariates.device_model))})" if column == DEVICE_MODEL else self.name(column)

    def _product(self, design: Design, coefficient: Coefficient) -> str:
        codes: Mapping[str, int] = coefficient.codes
        factors = [
            f"({self.name(name)} == {r_text(design.levels[name][codes[name]])})"
            if name in codes
            else self._variable(design, name)
            for name in coefficient.term.variables
        ]
        of_time = coefficient.term.of_time
        if of_time.startswith("after"):
            factors.append(f"(.t > {of_time.removeprefix('after(')}")
        elif of_time:
            factors.append(of_time.replace("t", ".t"))
        return " * ".join(factors)
