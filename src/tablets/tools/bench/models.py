"""A study's stored lives, and its models by name."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tablets.config import Config
from tablets.config.formulas import Model
from tablets.errors import UserError, did_you_mean
from tablets.fit.lives import study_in
from tablets.language import _
from tablets.pipeline.problems import Doubt
from tablets.pipeline.schema.records import EPISODES
from tablets.pipeline.stages import EPISODES_FOLDER
from tablets.pipeline.tables import has_table
from tablets.records.headings_of_lives import column_called
from tablets.stats.errors import CannotFit
from tablets.study.fitted_model import FittedModel
from tablets.study.models import main_model, models_of
from tablets.study.population import Population


@dataclass(frozen=True)
class Bench:
    """A Cox model is fitted again sooner than its baseline hazard could be stored, and gives the same numbers."""

    folder: Path
    config: Config
    is_for_editing: bool = False  # as in `Report`

    @cached_property
    def study(self) -> Population:
        """Load the lives. Raise UserError if they allow no curve and no model."""
        if not has_table(self.folder / EPISODES_FOLDER, EPISODES.name):
            raise UserError(
                _("{folder} is missing or damaged. Call run() first.", folder=self.folder / EPISODES_FOLDER)
            )
        study = study_in(self.folder / EPISODES_FOLDER, self.config)
        if study.kind.interval_censored:
            raise UserError(_("This needs exact durations, and these lives are known only to an interval."))
        if Doubt.LIVES in study.doubts:
            raise UserError(_("This is withheld for a problem in the records. `tablets run` says how to mend it."))
        return study

    @cached_property
    def models(self) -> list[Model]:
        """List the models of the config, or else the usual ones."""
        return models_of(self.study, self.config.fit.models)

    @property
    def main_model(self) -> Model | None:
        """Give the main model, if there is one."""
        return main_model(self.models, self.config.fit.main_model, self.study.profile)

    def model_called(self, name: str) -> Model:
        """Find a model by its name."""
        by_name = {model.name: model for model in self.models}
        if name not in by_name:
            message = _(
                'There is no model "{name}". {hint} Add your own under [fit.models].',
                name=name,
                hint=did_you_mean(name, by_name),
            )
            raise UserError(message)
        return by_name[name]

    def factor_called(self, name: str) -> str:
        """Find a factor whose levels are few enough to compare."""
        covariates = self.study.covariates
        factors = [factor for factor in covariates.factors if factor not in covariates.many_levelled]
        if found := column_called(name, factors):
            return found
        hint = did_you_mean(name, factors)
        raise UserError(
            _('There is no factor "{name}" with few enough levels to compare. {hint}', name=name, hint=hint)
        )

    def fitted(self, model: Model) -> FittedModel:
        """Fit a model, or raise UserError with the reason why it cannot be."""
        try:
            return FittedModel.of(self.study, model, self.config.fit.ties)
        except CannotFit as reason:
            raise UserError(
                _("{subject}: not fitted, as {reason}", subject=model.name, reason=reason.message)
            ) from None
