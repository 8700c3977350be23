"""One model of the config, fitted to its own lives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from tablets.config.formulas import Model
from tablets.language import _
from tablets.stats.arrays import Floats
from tablets.stats.cox.fit import CoxFit, fit_cox
from tablets.stats.cox.likelihood import Ties
from tablets.stats.cox.residuals import robust_variance
from tablets.stats.cox.survival import Span
from tablets.stats.errors import CannotFit
from tablets.study.design import Design, build_design
from tablets.study.models import lives_of
from tablets.study.population import Population


@dataclass(frozen=True)
class FittedModel:
    """A design and its fit, as R's coxph object."""

    design: Design
    fit: CoxFit
    life: int
    chosen: int  # the lives of its subset, before those that lack a variable are left out

    @classmethod
    def of(cls, study: Population, model: Model, ties: Ties) -> Self:
        """Fit a model. Raise CannotFit if its lives do not allow it."""
        lives = lives_of(study, model)
        design = build_design(study.covariates, model, lives)
        fit = fit_cox(design.data, ties)
        if model.cluster and design.lives[model.cluster].n_unique() == 1:
            raise CannotFit("one_cluster", _("all its lives are in one cluster."))
        if not fit.estimable.any():
            raise CannotFit("too_few_deaths")
        return cls(design, fit, model.life or study.first_life, int(lives["count"].sum()))

    @property
    def model(self) -> Model:
        """Give the model that was asked for."""
        return self.design.model

    @property
    def is_robust(self) -> bool:
        """Tell whether its errors are the sandwich's. Fine and Gray's weights make no true likelihood."""
        return bool(self.model.cluster) or self.model.kind == "fine_gray"

    @cached_property
    def sandwich(self) -> Floats:
        """Give the robust variance of the coefficients, by its cluster or else by life."""
        return robust_variance(self.fit, self.design.cluster)

    @property
    def variance(self) -> Floats:
        """Give the variance that its intervals and tests use."""
        return self.sandwich if self.is_robust else self.fit.variance

    @cached_property
    def span(self) -> Span:
        """Give what its lives can tell apart."""
        return Span(self.fit, self.design.matrix())
