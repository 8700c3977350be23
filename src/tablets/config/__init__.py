"""The typed form of config/study.toml."""

from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import model_validator

from tablets.config.base import Names, Settings
from tablets.config.causes import check_causes
from tablets.config.fit import FitSettings
from tablets.config.formulas import Nameable
from tablets.config.inputs import IngestSettings, Lifetimes, SourceWithCovariates, Tables
from tablets.config.models import choose_main, read_model
from tablets.config.plans import PlanSettings
from tablets.config.prices import Offer, Prices, Warranty
from tablets.config.reading import place_of, read_settings
from tablets.config.report import ReportSettings
from tablets.config.study import FATAL_PARTS, Parts, Quality, StudySettings, Values
from tablets.errors import UserError
from tablets.language import _, arranged
from tablets.records.profiles import CAUSES_WITHOUT_PARTS, OUR_FACTORS, OUR_NUMBERS, SERVICING

CONFIG_FILE = Path("config/study.toml")


class Config(Settings):
    """The whole of config/study.toml, with one field for each of its blocks."""

    study: StudySettings = StudySettings()
    ingest: IngestSettings = IngestSettings()
    tables: Tables = Tables()
    lifetimes: list[Lifetimes] = []
    quality: Quality = Quality()
    values: Values = Values()
    parts: Parts = Parts()
    causes: dict[str, Names] = {}  # in order: of several in a day, the first is the cause
    fit: FitSettings = FitSettings()
    prices: Prices = Prices()
    offers: list[Offer] = []
    plan: PlanSettings | None = None
    report: ReportSettings = ReportSettings()

    @property
    def sources(self) -> list[SourceWithCovariates]:
        """Return the blocks of ready-made lives, or else the five tables."""
        return [*self.lifetimes] or [table for _, table in self.tables]

    @property
    def fatal_classes(self) -> tuple[str, ...]:
        """Return the classes of the parts that end a life."""
        return tuple(self.causes) or FATAL_PARTS

    def with_report(self, **settings: object) -> Self:
        """Return it with other settings of [report], such as those of a command line."""
        return self.model_copy(update={"report": self.report.model_copy(update=settings)})

    @model_validator(mode="after")
    def _causes_agree_with_parts(self) -> Self:
        # Ready-made lives have no rules that give a substitution or a write-off, so their codes may name one.
        check_causes(self.causes, self.parts, may_name=CAUSES_WITHOUT_PARTS if self.lifetimes else ())
        return self

    @model_validator(mode="after")
    def _money_suits_the_forecast(self) -> Self:
        forecast = self.fit.spare_parts
        if self.prices.warranty != Warranty() and (forecast.warranty_days or forecast.warranty_causes is not None):
            raise ValueError(_("The warranty is given under both [prices] and [fit.spare_parts]. Keep one"))
        if forecast.hazard != "learnt" and (self.prices.models or self.offers or self.plan):
            raise ValueError(
                _(
                    'With hazard = "{hazard}" all the devices are alike. Take out [prices.models], [[offers]] and '
                    "[plan], or else `hazard`",
                    hazard=forecast.hazard,
                )
            )
        return self

    @model_validator(mode="after")
    def _study_suits_the_blocks(self) -> Self:
        if not self.lifetimes:
            return self
        if self.causes and not any(block.cause for block in self.lifetimes):
            raise ValueError(_("[causes] groups the values of a column. In [[lifetimes]], name that as `cause`"))
        if self.study.roles or self.study.cycles:
            raise ValueError(_("`roles` and `cycles` choose among the five tables. In [[lifetimes]], use `where`"))
        forms = {block.form for block in self.lifetimes}
        if self.study.records_from and forms != {"dates"}:
            raise ValueError(_("`records_from` needs lives with dates. With `duration`, give `entry` in [[lifetimes]]"))
        if self.study.from_age and "intervals" in forms:
            raise ValueError(_("`from_age` needs exact durations, not `lower` and `upper`. Leave it out"))
        enter_late = self.study.records_from or self.study.from_age or any(block.entry for block in self.lifetimes)
        if enter_late and any("entry" in block.own_columns for block in self.lifetimes):
            raise ValueError(
                _('With late entry a covariate cannot be called "entry". Copy that column under another name')
            )
        return self

    @model_validator(mode="after")
    def _blocks_agree(self) -> Self:
        if len({block.unit for block in self.lifetimes}) > 1:
            raise ValueError(_("The [[lifetimes]] blocks have different units. Give them all the same unit"))
        if len({block.form == "intervals" for block in self.lifetimes}) > 1:
            raise ValueError(_("Some [[lifetimes]] blocks give lower and upper, and others do not. Give them in all"))
        tell_of_failures = (block.event or block.failed or block.upper or block.shipped for block in self.lifetimes)
        if self.lifetimes and not any(tell_of_failures):
            raise ValueError(_("No [[lifetimes]] block says which devices failed. Give `failed`, or `end` and `event`"))
        factors = {name for block in self.lifetimes for name in block.covariates}
        numbers = {name for block in self.lifetimes for name in block.numeric}
        if both := sorted(factors & numbers):
            raise ValueError(
                _('"{name}" is a factor in one [[lifetimes]] block and a number in another. Choose one', name=both[0])
            )
        return self


def load_config(folder: Path) -> Config:
    """Read the study folder's config, or give every default if it has none."""
    path = folder / CONFIG_FILE
    if not path.exists():
        return Config()
    config = read_settings(path, Config)
    # Without raw files the stored lives are used, whose columns the config need not list.
    if config.fit.models and any(folder.glob("data/raw/*")):
        _check_models(config, path)
    return config


def _check_models(config: Config, path: Path) -> None:
    """Refuse a formula that no lives of these files could fit, before any of them is read."""
    has_ours = not config.lifetimes or any(block.columns for block in config.lifetimes)
    factors = [name for source in config.sources for name in source.covariates]
    numbers = [name for source in config.sources for name in source.numeric]
    known = Nameable(
        factors=[*(OUR_FACTORS if has_ours else ()), *factors],
        numbers=[*(OUR_NUMBERS if has_ours else ()), *numbers],
        has_onset=not config.lifetimes or SERVICING.age in numbers,
        has_holders=True,
    )
    models = [
        read_model(name, written, known, place_of(path, ("fit", "models", name)))
        for name, written in (config.fit.models or {}).items()
    ]
    if config.fit.main_model is not None:
        # Which life is the first is not known yet.
        of_any_life = [replace(model, life=None) for model in models]
        choose_main(of_any_life, config.fit.main_model, place_of(path, ("fit", "main_model")))


def refusal_of(key: str, reason: str) -> UserError:
    """Make the error for a setting that only the records show to be wrong."""
    return UserError(arranged("{config}: {key}: {reason}", config=CONFIG_FILE, key=key, reason=reason))
