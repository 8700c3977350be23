"""What each coefficient of a Cox model with interactions holds, in words.

In `a * b` the row of a level of `a` is its hazard ratio at the reference level of `b` alone. The row of `a:b` is a
ratio of ratios: that hazard ratio at another level of `b`, over the same at the reference.
"""

import re
from typing import Any

import polars as pl

from tablets.analyses.cox.tables import COX_MODELS, COX_TESTS
from tablets.report.privacy import MASK
from tablets.report.privacy.groups import FUNCTION_OF_TIME
from tablets.report.report import Report


def with_meanings(report: Report, terms: pl.DataFrame) -> pl.DataFrame:
    """Add to rows of `cox_terms` a `meaning` for tables, and a shorter `qualifier` for the heading of their term.

    Both are empty in a model without interactions.
    """
    models = {name: _Model(report, name, rows) for (name,), rows in terms.partition_by("model", as_dict=True).items()}
    words = [models[row["model"]].words(row) for row in terms.iter_rows(named=True)]
    return terms.hstack(pl.DataFrame(words, {"meaning": pl.String, "qualifier": pl.String}, orient="row"))


class _Model:
    def __init__(self, report: Report, name: str, rows: pl.DataFrame) -> None:
        self._report = report
        # The tests name a term even if all its rows are hidden for privacy.
        names = dict.fromkeys([*rows["variable"], *report.fitted(COX_TESTS, model=name)["variable"]])
        self._terms = [report.parts(term, term) for term in names]
        formula = report.fitted(COX_MODELS, model=name)["formula"].item()
        strata = [name.strip(" `") for call in re.findall(r"strata\((.+?)\)", formula) for name in call.split(",")]
        self._present = {frozenset(term) for term in self._terms} | {frozenset([name]) for name in strata}
        self._references: dict[str, str] = {}
        for term, reference in rows.select("variable", "reference").rows():
            self._references = self._by_variable(term, reference) | self._references

    def words(self, row: dict[str, Any]) -> tuple[str, str]:
        """Return the coefficient's meaning and its qualifier."""
        say = self._report.say
        if all(len(term) == 1 for term in self._terms):
            return "", ""
        term = self._report.parts(row["variable"], row["variable"])
        levels = self._by_variable(row["variable"], row["level"])
        references = self._by_variable(row["variable"], row["reference"])
        contrasted = [name for name in term if self._is_contrasted(name, term)]
        held = [self._at_its_origin(name) for name in self._interacting_with(term)]

        if contrasted:
            contrasts = [self._contrast(name, levels.get(name), references.get(name)) for name in contrasted]
            within = [self._at(name, levels.get(name)) for name in term if name not in contrasted]
        else:  # `a:b` alone is one factor, whose levels are its cells
            level, reference = (self._report.level(row["variable"], row[side]) for side in ("level", "reference"))
            contrasts = [say("{level} against {reference}", level=level, reference=reference)]
            within = []

        meaning = contrasts[0]
        qualifiers = []
        if len(contrasts) > 1:
            meaning = say(
                "Ratio of ratios: the factor by which the ratio for {first} changes with {others}",
                first=contrasts[0],
                others="; ".join(contrasts[1:]),
            )
            qualifiers.append(say("ratio of ratios"))
        elif within:
            qualifiers.append(self._only([self._report.variable(name) for name in term if name not in contrasted]))
        if within or held:
            meaning += ", " + say("only for {conditions}", conditions=say.listed([*within, *held]))
        if held:
            qualifiers.append(say("only for {conditions}", conditions=say.listed(held)))
        return meaning, "; ".join(qualifiers)

    def _only(self, variables: list[str]) -> str:
        return self._report.say("within each level of {variables}", variables=self._report.say.listed(variables))

    def _by_variable(self, term: str, levels: str | None) -> dict[str, str]:
        """Split a level or a reference among the term's variables; give nothing if a level has a colon of its own."""
        variables = [name for name in self._report.parts(term, term) if not self._of_age(name)]
        parts = (levels or "").split(":") if len(variables) > 1 else [levels or ""]
        return dict(zip(variables, parts, strict=True)) if len(parts) == len(variables) else {}

    def _of_age(self, name: str) -> re.Match[str] | None:
        return None if name in self._report.covariates else FUNCTION_OF_TIME.fullmatch(name)

    def _is_a_factor(self, name: str) -> bool:
        return name in self._report.fleet.factors or name == self._report.fleet.profile.onset.term

    def _is_contrasted(self, name: str, term: list[str]) -> bool:
        """Tell whether a variable is compared with its reference.

        As in R, a factor is so only if the rest of its term is in the model too.
        """
        rest = frozenset(term) - {name}
        return not self._is_a_factor(name) or all(map(self._of_age, rest)) or rest in self._present

    def _interacting_with(self, term: list[str]) -> list[str]:
        """List the other variables of the terms that contain this one."""
        wider = [other for other in self._terms if set(term) < set(other)]
        return list(dict.fromkeys(name for other in wider for name in other if name not in term))

    def _contrast(self, name: str, level: str | None, reference: str | None) -> str:
        report = self._report
        if age := self._of_age(name):
            if age[1]:
                return report.say("after {age} {unit} against before", age=float(age[1]))
            return report.say("one unit more of age, in {unit}" if name == "t" else "one unit more of log(age)")
        if not self._is_a_factor(name):
            return report.say("one unit more of {variable}", variable=report.variable(name))
        level, reference = (report.level(name, side or MASK) for side in (level, reference))
        return report.say("{level} against {reference}", level=level, reference=reference)

    def _at_its_origin(self, name: str) -> str:
        """Say where the variable adds nothing to its interactions: at its reference level, or at zero."""
        if age := self._of_age(name):
            if age[1]:
                return self._report.say("age ≤ {age} {unit}", age=float(age[1]))
            return self._report.say("age = {age}", age=0 if name == "t" else 1)
        return self._at(name, self._references.get(name))

    def _at(self, name: str, level: str | None) -> str:
        value = self._report.level(name, level or MASK) if self._is_a_factor(name) else "0"
        return f"{self._report.variable(name)} = {value}"
