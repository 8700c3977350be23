"""A study folder, for a notebook or a script. `tablets.open` returns it."""

import sys
import warnings
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Literal

import polars as pl

from tablets.config import load_config
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.pipeline import runner
from tablets.pipeline.listener import Listener
from tablets.pipeline.manifest import Manifest
from tablets.pipeline.stages import STAGES
from tablets.pipeline.tables import table_path


class Study:
    """A study folder. Its tables are the stored ones, with their serials and small groups, unlike the report's."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        if not (self.folder / "data").is_dir() and (self.folder.parent / "data").is_dir():
            raise UserError(
                _("{folder} is no study folder. Open {parent}.", folder=self.folder, parent=self.folder.parent)
            )
        if not (self.folder / "data").is_dir():
            message = _(
                "{folder} is no study folder, as it has no data folder. Put your exports in data/raw and run "
                "`tablets init`, or try `tablets demo`.",
                folder=self.folder,
            )
            raise UserError(message)

    def __repr__(self) -> str:
        return f"tablets.open({str(self.folder)!r})"

    def run(self, until: Literal["ingest", "curate", "episodes", "fit", "report"] = "report") -> None:
        """Bring the stages up to date, as `tablets run` does, and print their warnings.

        It reads the config anew each time. A mistake in the config or in the records raises UserError.
        """
        stages = [stage.name for stage in STAGES]
        if until not in stages:
            raise UserError(_('There is no stage "{name}". {hint}', name=until, hint=did_you_mean(until, stages)))
        list(runner.build(self.folder, load_config(self.folder), runner.Request(until), _printing_warnings))

    def lives(self) -> pl.DataFrame:
        """Return the study's lives, one in each row: the table `episodes`."""
        return self.table("episodes/episodes")

    def tables(self) -> list[str]:
        """List the names of the stored results."""
        runner.bring_to_this_format(self.folder, _printing_warnings)
        return _stored_in(self.folder / "data/fit")

    def table(self, name: str) -> pl.DataFrame:
        """Return a stored table: a result such as "km_curve", or another stage's, such as "episodes/excluded".

        It warns if the files or the config have changed since, and raises UserError if the table is not there.
        """
        runner.bring_to_this_format(self.folder, _printing_warnings)
        stage_by_folder = {Path(stage.folder).name: stage for stage in STAGES[:-1]}
        folder_name, _slash, table = name.rpartition("/")
        stage = stage_by_folder.get(folder_name or "fit")
        if stage is None:
            hint = did_you_mean(folder_name, stage_by_folder)
            raise UserError(_('There is no stage "{name}". {hint}', name=folder_name, hint=hint))

        folder = self.folder / stage.folder
        manifest = Manifest.read(folder)
        if manifest is None or manifest.damage(folder):
            raise UserError(_("{folder} is missing or damaged. Call run() first.", folder=folder))
        if table not in _stored_in(folder):
            of_the_lives = [f"episodes/{name}" for name in _stored_in(self.folder / "data/episodes")]
            message = _(
                '{folder} has no table "{name}". {hint} The table "notes" says why any analysis did not run.',
                folder=folder,
                name=table,
                hint=did_you_mean(
                    table, [name for name in of_the_lives if name.endswith(f"/{table}")] or _stored_in(folder)
                ),
            )
            raise UserError(message)
        if reasons := runner.why_stale(self.folder, load_config(self.folder), stage):
            message = _("{name} is out of date: {reasons}. Call run().", name=name, reasons="; ".join(reasons))
            warnings.warn(message, stacklevel=2)
        # From its bytes: polars maps a file that it opens, and Windows lets no later run replace a mapped file.
        return pl.read_parquet(table_path(folder, table).read_bytes())


def _stored_in(folder: Path) -> list[str]:
    manifest = Manifest.read(folder)
    return sorted(Path(file).stem for file in manifest.outputs) if manifest else []


class _Printer(Listener):
    def warn(self, message: str) -> None:
        print(_("Warning:"), message, file=sys.stderr)


def _printing_warnings(stage: str) -> AbstractContextManager[Listener]:
    return nullcontext(_Printer())
