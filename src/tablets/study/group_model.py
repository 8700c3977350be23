"""The Cox model that the findings on groups come from."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from tablets.stats.cox.clustered import Estimates
from tablets.study.clusters import columns_of_clusters
from tablets.study.design import Design, complete_lives
from tablets.study.formulas import Model, Term
from tablets.study.models import models_of
from tablets.study.ratios import estimates_of, mostly_known, with_clusters, within_models
from tablets.study.study import Study


@dataclass(frozen=True)
class Groups:
    base: Model  # which gives the strata and the cluster
    kept: list[str]  # its variables that are known when a life starts, and that most lives have
    told: list[str]  # those that get a finding. The models and cohorts have their own comparison.

    @classmethod
    def of(cls, study: Study) -> Self:
        base = _fullest(study, [model for model in models_of(study) if model.life is None])
        variables = _known_at_start(study, base)
        known = mostly_known(study.first_lives, [*dict.fromkeys(map(base.column_of, variables))])
        kept = [name for name in variables if base.column_of(name) in known]
        return cls(base, kept, [name for name in variables if name not in study.compared])

    @property
    def kept_and_told(self) -> list[str]:
        return [name for name in self.kept if name in self.told]

    def model_of(self, variables: list[str]) -> Model:
        return replace(self.base, terms=tuple(Term((name,)) for name in variables), time_varying=False)


def as_for_a_finding(study: Study, model: Model) -> tuple[Model, pl.DataFrame]:
    """With its lives: within each model of device, and clustered where there is something to cluster by."""
    lives = complete_lives(
        study, study.first_lives, [replace(model, cluster="")], model.cluster, *columns_of_clusters(study)
    )
    if study.device_model not in (*model.variables, *model.strata):
        model, lives = within_models(study, model, lives)
    if study.school or study.has_holders or model.cluster in study.fleet.factors:
        return with_clusters(study, model, lives)
    return replace(model, cluster=""), lives


def estimates_of_the_groups(study: Study, design: Design) -> Estimates:
    """Of the model of all the `kept` variables, as for a finding. The contrasts and the periods both need them."""
    return study.once("estimates_of_the_groups", lambda: estimates_of(study, design))


def _known_at_start(study: Study, model: Model) -> list[str]:
    profile = study.profile
    known_later = {*study.fleet.known_at_end, *study.fleet.of_repairs, profile.onset.term, profile.onset.age}
    return [name for name in model.variables if model.column_of(name) not in (*known_later, study.school)]


def _fullest(study: Study, models: list[Model]) -> Model:
    """The config's main model, or else the one with most variables that are known when a life starts."""

    def merit(model: Model) -> tuple[bool, int, bool]:
        return model.name == study.config.fit.main_model, len(_known_at_start(study, model)), bool(model.cluster)

    return max(models, key=merit, default=Model.additive("none", []))
