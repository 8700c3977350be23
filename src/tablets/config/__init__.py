"""The typed form of config/study.toml."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from tablets.config.base import Settings
from tablets.config.decisions import Prices
from tablets.config.fit import FitSettings
from tablets.config.inputs import Lifetimes, Reading, Tables
from tablets.config.reading import read_settings
from tablets.config.report import ReportSettings
from tablets.config.study import Parts, Quality, StudySettings, Values

CONFIG_FILE = Path("config/study.toml")


class Config(Settings):
    study: StudySettings = StudySettings()
    ingest: Reading = Reading()
    tables: Tables = Tables()
    lifetimes: list[Lifetimes] = []
    quality: Quality = Quality()
    values: Values = Values()
    parts: Parts = Parts()
    fit: FitSettings = FitSettings()
    prices: Prices | None = None
    report: ReportSettings = ReportSettings()

    @model_validator(mode="after")
    def _blocks_agree(self) -> Self:
        if len({block.unit for block in self.lifetimes}) > 1:
            raise ValueError("The [[lifetimes]] blocks have different units. Give them all the same unit")
        if len({block.form == "intervals" for block in self.lifetimes}) > 1:
            raise ValueError("Some [[lifetimes]] blocks give lower and upper, and others do not. Give them in all")
        if self.lifetimes and not any(block.event or block.failed or block.upper for block in self.lifetimes):
            raise ValueError("No [[lifetimes]] block says which devices failed. Give `failed`, or `end` and `event`")
        factors = {name for block in self.lifetimes for name in block.covariates}
        numbers = {name for block in self.lifetimes for name in block.numeric}
        if both := sorted(factors & numbers):
            raise ValueError(f'"{both[0]}" is a factor in one [[lifetimes]] block and a number in another. Choose one')
        return self


def load_config(folder: Path) -> Config:
    """The study folder's config; every default when it has none."""
    path = folder / CONFIG_FILE
    return read_settings(path, Config) if path.exists() else Config()
