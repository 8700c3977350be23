"""The stored lives as a population."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tablets.config import Config
from tablets.pipeline.problems import Doubt
from tablets.pipeline.schema.quality import NOTES
from tablets.pipeline.schema.records import (
    EPISODES,
    FLEET_SPELLS,
    HOLDINGS,
    LATER_SUBSTITUTES,
    MEASURES_GIVEN,
    PARTS_USED,
    REGISTER,
    STORE,
    WAITS,
)
from tablets.pipeline.tables import Fleet, has_table, scan_declared, scan_table
from tablets.study.covariates import NamedCovariates
from tablets.study.population import Population


def study_in(folder: Path, config: Config) -> Population:
    """Load the study's lives from data/episodes, with the tables that are stored beside them."""
    episodes = scan_table(folder, EPISODES.name)
    study = Population.from_episodes(episodes, Fleet.read(folder), NamedCovariates.from_config(config))
    tables = (LATER_SUBSTITUTES, WAITS, HOLDINGS, FLEET_SPELLS, PARTS_USED, STORE, MEASURES_GIVEN, REGISTER)
    beside = [table.name for table in tables]
    scans: dict[str, Any] = {name: scan_table(folder, name) for name in beside if has_table(folder, name)}
    doubts = scan_declared(folder, NOTES).filter(kind="withheld").collect()["doubts"]
    return replace(study, **scans, doubts=frozenset(Doubt(doubt) for own in doubts for doubt in own))
