"""The Cox model that the findings on groups come from."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from tablets.config.formulas import Model, Term
from tablets.study.clusters import columns_of_clusters
from tablets.study.covariates import Covariates
from tablets.study.design import complete_cases
from tablets.study.models import models_of
from tablets.study.population import Population
from tablets.study.ratios import mostly_known, with_clusters, within_models


@dataclass(frozen=True)
class GroupModel:
    """The variables that are held equal when groups are compared, and those that get a finding."""

    base: Model  # which gives the strata and the cluster
    adjusted_for: list[str]  # its variables that are known when a life starts, and that most lives have
    reported: list[str]  # those that get a finding. The models and cohorts have their own comparison.
    has_servicing: bool  # whether some model counts a minor repair from its day

    @classmethod
    def from_models(cls, study: Population, models: list[Model], main_model: str | None) -> Self:
        """Start from the config's main model, or else from the one with most variables known when a life starts.

        A model of a subset or a cause answers another question. If the config has only such, the defaults serve.
        """
        covariates = study.covariates

        def merit(model: Model) -> tuple[bool, int, bool]:
            return model.name == main_model, len(_known_at_start(covariates, model)), bool(model.cluster)

        if models and all(model.where or model.causes for model in models):
            models = models_of(study, None)
        of_first_lives = [model for model in models if model.is_of_all_first_lives]
        base = max(of_first_lives, key=merit, default=Model.additive("none", []))
        variables = _known_at_start(covariates, base)
        known = mostly_known(study.first_lives, [*dict.fromkeys(map(base.column_of, variables))])
        return cls(
            base,
            adjusted_for=[name for name in variables if base.column_of(name) in known],
            reported=[name for name in variables if name not in (*covariates.compared, *base.splines)],
            has_servicing=any(model.time_varying for model in of_first_lives),
        )

    @property
    def jointly_reported(self) -> list[str]:
        """List the reported variables that one fit gives together. Any other is too sparse, and has its own fit."""
        return [name for name in self.adjusted_for if name in self.reported]

    def model_of(self, variables: list[str]) -> Model:
        """Return the additive model of those variables, with the base model's strata and cluster."""
        return replace(self.base, terms=tuple(Term((name,)) for name in variables), time_varying=False)


def stratified_and_clustered(covariates: Covariates, model: Model, lives: pl.DataFrame) -> tuple[Model, pl.DataFrame]:
    """Add `strata(device model)` and, where possible, `cluster(school)`. Return the model and its complete cases."""
    unclustered = replace(model, cluster="")
    lives = complete_cases(covariates, lives, [unclustered], model.cluster, *columns_of_clusters(covariates))
    if covariates.device_model not in (*model.variables, *model.strata):
        model, lives = within_models(covariates, model, lives)
    if covariates.school or covariates.has_holders or model.cluster in covariates.factors:
        return with_clusters(covariates, model, lives)
    return replace(model, cluster=""), lives


def _known_at_start(covariates: Covariates, model: Model) -> list[str]:
    """List a model's variables that are known when a life starts, without the school."""
    profile = covariates.profile
    known_later = {*covariates.known_at_end, *covariates.of_repairs, profile.onset.term, profile.onset.age}
    return [name for name in model.variables if model.column_of(name) not in (*known_later, covariates.school)]
