"""What a stage is given, and what it gives back. Each stage's package has `stage.run(job) -> Summary`."""

from dataclasses import dataclass, field
from pathlib import Path

from tablets.config import Config
from tablets.pipeline.listener import Listener

# Labels and values for the table that the terminal shows after a stage.
Summary = list[tuple[str, str | int]]


@dataclass(frozen=True)
class Job:
    """One run of one stage."""

    source: Path  # the folder of the stage before, or data/raw
    target: Path  # an empty folder; it takes the stage's place once the stage returns
    config: Config
    listener: Listener = field(default_factory=Listener)
    previous: Path | None = None  # the stage's last results, for what can be reused
    intact: frozenset[str] = frozenset()  # the files in `previous` that have not been changed since
    only: tuple[str, ...] = ()  # fit: run these analyses alone, and keep the others' tables from `previous`
    also: tuple[str, ...] = ()  # fit: run these although they are off by default
    # The settings that differ from those of `previous`, such as "fit.ties"; None if more than settings changed.
    changed: frozenset[str] | None = None
    inputs: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file in `source`
