"""The words for variables, levels, causes and lives. One that the profile lacks stays as the records have it."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cached_property

import polars as pl

from tablets.analyses.cox.tables import INTERACTIONS, WHOLE_MODEL
from tablets.config.report import ReportSettings
from tablets.fleet.models import OTHER_MODELS
from tablets.fleet.watched import DELIVERY_MONTH
from tablets.pipeline.schema.columns import ALL
from tablets.report import vocabulary
from tablets.report.fitted import Fitted
from tablets.report.labels import short_labels
from tablets.report.privacy import MASK
from tablets.report.words import Words, printable

_MOST_OF_A_SUBSET = 6  # levels of one variable


class Names:
    """Words the stored names of one fitted study. Its `say` words sentences and numbers in the report's language."""

    def __init__(self, fitted: Fitted, settings: ReportSettings) -> None:
        self.fitted = fitted
        self.fleet = fitted.fleet
        self.groups = fitted.groups
        self.settings = settings
        self.covariates = {*self.fleet.factors, *self.fleet.numeric}
        # The user chose these names, so they are never looked up among our phrases: a factor `t` is not time.
        of_the_profile = {*self.fleet.profile.factors, *self.fleet.profile.tallies}
        self._own_covariates = (self.covariates - of_the_profile) | set(self.fleet.own_covariates)
        # Deliveries and orders show only the devices that were brought in for repair, and the wording says so.
        self.counts_repairs = "tables" in self.fleet.profile.vocabulary
        self.is_ceibal = "ceibal" in self.fleet.profile.vocabulary
        self._known = vocabulary.OF_REPAIRS if self.counts_repairs else vocabulary.GENERAL
        say = Words(settings.lang)
        unit = say.get(vocabulary.TIME_UNITS, self.fleet.unit, printable(self.fleet.unit))
        self.model = next((name for name in self.fleet.factors if name.lower() in self.fleet.profile.model), None)
        # Several models may not all be of the kind that the profile has a word for.
        has_several = self.model is not None and len(self.groups.levels(self.model)) > 1
        has_several |= bool(self.fleet.models_left_out)
        devices = settings.devices or say("tablets" if self.is_ceibal and not has_several else "devices")
        self.say = Words(settings.lang, unit=unit, devices=devices, min_cell=str(settings.min_cell))

    @cached_property
    def subset(self) -> str:
        """Say which part of the programme was studied, or nothing if it is all."""
        levels: dict[str, list[str]] = defaultdict(list)
        for chosen in self.fleet.subset:
            is_large = chosen["holders"] >= self.settings.min_cell
            levels[chosen["variable"]].append(self.level(chosen["variable"], chosen["level"]) if is_large else MASK)
        return self.say("Subset · {levels}", levels=self.chosen(levels)) if levels else ""

    def chosen(self, levels: dict[str, list[str]]) -> str:
        """List the worded levels that a subset keeps of each variable."""
        return " · ".join(
            f"{self.variable(variable)}: {self.some_of(short_labels(dict.fromkeys(own)), _MOST_OF_A_SUBSET)}"
            for variable, own in levels.items()
        )

    @property
    def label(self) -> str:
        """Word what a figure or a table must say wherever it goes: that it is synthetic, or of what `where` chose."""
        synthetic = self.say("Synthetic data") if self.fleet.synthetic else ""
        return " · ".join(filter(None, [synthetic, self.subset if self.fleet.is_a_part else ""]))

    @property
    def title(self) -> str:
        """Give the title of the report."""
        return printable(self.settings.title or self.say("Life and failures of {devices}"))

    def variable(self, name: str) -> str:
        """Name a variable, or an interaction of several."""
        if name == self.model:  # whichever of the two languages its column is in
            return self.say("Model")
        return " × ".join(map(self._one_variable, self.parts(name, name)))

    def _one_variable(self, name: str) -> str:
        return self.say(self._known.variables[name]) if self._has_a_phrase(name) else printable(name)

    def _has_a_phrase(self, variable: str) -> bool:
        return variable not in self._own_covariates and variable in self._known.variables

    def level(self, variable: str, level: str | None) -> str:
        """Name a level of a variable. The level that stands for all the devices has an empty name."""
        if level is None:
            return ""
        if level == ALL and (variable in (ALL, WHOLE_MODEL, INTERACTIONS) or ALL not in self.groups.levels(variable)):
            return ""
        if variable == "life" and level.isdigit():
            return self.life(int(level))
        if variable == "cause":
            return self.cause(level)
        if variable == "part" and variable not in self.fleet.factors:
            return self.part(level)
        if variable == DELIVERY_MONTH and variable not in self.fleet.factors:
            return self.say.month(date.fromisoformat(f"{level}-01"))
        parts = filter(None, self.parts(variable, level))
        if variable in self.fleet.own_covariates:  # whose "q1" is no quintile
            return printable(level)
        return " × ".join(self.say.get(self._known.levels, part, printable(part)) for part in parts)

    def levels(self, rows: pl.DataFrame) -> pl.Series:
        """Name the `level` of each row, given its `variable`."""
        return pl.Series([self.level(*pair) for pair in rows.select("variable", "level").rows()], dtype=pl.String)

    def parts(self, variable: str, text: str) -> list[str]:
        """Split the name, the level or the reference of a term into one text for each of its variables."""
        is_interaction = ":" in variable and variable not in self.covariates
        return text.split(":") if is_interaction else [text]

    def term(self, variable: str, level: str) -> str:
        """Name a level together with its variable, as in "Sex: Male"."""
        return ": ".join(filter(None, [self.variable(variable), self.level(variable, level)]))

    def terms(self, rows: pl.DataFrame) -> pl.Series:
        """Name the term of each row.

        A number whose ratio is of several units, as its `per` says, is named with them.
        """
        names = []
        for row in rows.iter_rows(named=True):
            name = self.term(row["variable"], row["level"])
            names.append(
                name if row.get("per") in (None, 1) else self.say("{name} (each {per})", name=name, per=row["per"])
            )
        return pl.Series(names, dtype=pl.String)

    def under_headings(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `block`, `name` and `heading`, for a figure with a row for each term.

        A level is named under its variable, and a numeric covariate by itself.
        """
        levels = self.levels(rows)
        variables = pl.Series(map(self.variable, rows["variable"]), dtype=pl.String)
        is_a_level = levels != ""
        return rows.with_columns(
            block="variable",
            name=pl.when(is_a_level).then(levels).otherwise(self.terms(rows)),
            heading=pl.when(is_a_level).then(variables).otherwise(pl.lit("")),
        )

    def cox_model(self, name: str) -> str:
        """Return the model's name as it reads after the word "model"."""
        return self.say(self._known.cox_models[name]) if self.is_our_model(name) else printable(name)

    def is_our_model(self, name: str) -> bool:
        """Tell whether we have a phrase for the model, and the user did not define one of that name."""
        return name in self._known.cox_models and name not in (self.fitted.settings("fit").get("models") or {})

    def formula(self, formula: str) -> str:
        """Word a model's formula, with our names for its variables."""
        specials = {"cluster": self.say("errors clustered by"), "strata": self.say("strata of")}
        worded = re.sub(r"\b(cluster|strata)\((.+?)\)", lambda call: f"{specials[call[1]]} {call[2]}", formula)
        worded = re.sub(r"\w+", lambda word: self._one_variable(word[0]), printable(worded))
        return worded.replace(":", " × ")

    def in_a_sentence(self, variable: str) -> str:
        """Name a variable in the middle of a sentence.

        Our own names lose their capital, and the user's stay as they are.
        """
        name = self.variable(variable)
        return name.lower() if variable == self.model or self._has_a_phrase(variable) else name

    def part(self, name: str) -> str:
        """Name a spare part, or another item that is stocked."""
        if name in (self.fleet.own_causes or []):
            return printable(name)
        return self.say.get(vocabulary.STOCKED_ITEMS, name, self.cause(name))

    def models(self, names: Iterable[str | None]) -> pl.Series:
        """Name each of some models or offers. A null stays null."""
        ours = {ALL: self.say("All the models"), OTHER_MODELS: self.say("Other models")}
        return pl.Series([name and ours.get(name, printable(name)) for name in names], dtype=pl.String)

    def currency_of(self, priced: pl.DataFrame) -> dict[str, str]:
        """Return the blanks of a phrase on costs: the rows' `currency`, and a remark if their prices are `invented`."""
        return {
            "currency": printable(priced["currency"][0]),
            "invented": self.say(" (invented)") if priced["invented"][0] else "",
        }

    def quoted(self, name: str) -> str:
        """Put a name between the language's quotation marks."""
        return self.say("“{name}”", name=name)

    def some_of(self, items: list[str], most: int) -> str:
        """List the first `most` items and count the rest, unless just one would be left out."""
        if len(items) > most + 1:
            items = [*items[:most], self.say("{n} others", n=len(items) - most)]
        return self.say.listed(items)

    def cause(self, name: str) -> str:
        """Name a cause of failure. The user's own causes keep their names."""
        if name in (self.fleet.own_causes or []):
            return printable(name)
        return self.say.get(self._known.causes, name, printable(name))

    def part_class(self, name: str) -> str:
        """Name a class of parts. The user's own causes keep their names."""
        return printable(name) if name in (self.fleet.own_causes or []) else self.say(vocabulary.PART_CLASSES[name])

    def life(self, number: int) -> str:
        """Name a life by its number, as in "Second life"."""
        return self.say.get(vocabulary.LIVES, str(number), self.say("Life {n}", n=number))

    def life_suffix(self, number: int) -> str:
        """Name a life in brackets, to end a title with. In a fleet that has only first lives, it is empty."""
        if len(self.fitted.lives) > 1 or number > 1:
            return f" ({self.life(number).lower()})"
        return ""
