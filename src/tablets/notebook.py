"""A study folder, for a notebook or a script. `tablets.open` returns it."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

from tablets.config import load_config
from tablets.errors import UserError, did_you_mean
from tablets.language import LANGUAGES, _
from tablets.pipeline import runner
from tablets.pipeline.listener import Listener
from tablets.pipeline.manifest import Manifest
from tablets.pipeline.stages import EPISODES_FOLDER, FIT_FOLDER, STAGES, Stage
from tablets.pipeline.tables import table_path

if TYPE_CHECKING:
    from plotnine import ggplot

    from tablets.tools.bench.models import Bench

_EPISODES, _FIT = STAGES[2:4]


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
        return _stored_in(self.folder / FIT_FOLDER)

    def table(self, name: str) -> pl.DataFrame:
        """Return a stored table: a result such as "km_curve", or another stage's, such as "episodes/excluded".

        It warns if the files or the config have changed since, and raises UserError if the table is not there.
        """
        stage_by_folder = {Path(stage.folder).name: stage for stage in STAGES[:-1]}
        folder_name, _slash, table = name.rpartition("/")
        stage = stage_by_folder.get(folder_name or "fit")
        if stage is None:
            hint = did_you_mean(folder_name, stage_by_folder)
            raise UserError(_('There is no stage "{name}". {hint}', name=folder_name, hint=hint))

        folder = self._stored(stage)
        if table not in _stored_in(folder):
            of_the_lives = [f"episodes/{name}" for name in _stored_in(self.folder / EPISODES_FOLDER)]
            message = _(
                '{folder} has no table "{name}". {hint} The table "notes" says why any analysis did not run.',
                folder=folder,
                name=table,
                hint=did_you_mean(
                    table, [name for name in of_the_lives if name.endswith(f"/{table}")] or _stored_in(folder)
                ),
            )
            raise UserError(message)
        self._warn_if_stale(stage, name)
        # From its bytes: polars maps a file that it opens, and Windows lets no later run replace a mapped file.
        return pl.read_parquet(table_path(folder, table).read_bytes())

    def predict(self, model: str, profiles: Any = None, times: float | Iterable[float] = ()) -> pl.DataFrame:
        """Predict from a model of [fit.models], for each of the profiles at each of the ages.

        `profiles` is whatever makes a polars data frame, with a column for each variable that is given. The others are
        held at their average. The result has those columns, `time`, `survival`, `lower` and `upper`; Fine and Gray's
        model gives `incidence` for `survival`. Beyond the ages seen they are null. Remarks are printed.
        """
        from tablets.tools.bench.predict import predict_profiles

        ages = list(times) if isinstance(times, Iterable) else [times]
        predicted = predict_profiles(self._bench(_EPISODES), model, pl.DataFrame(profiles), ages)
        for remark in predicted.remarks:
            print(remark, file=sys.stderr)
        return predicted.rows

    def figures(self) -> list[str]:
        """List the names that `figure` takes."""
        from tablets.tools.bench.figures import ON_REQUEST, figures_of_the_report

        return list(dict.fromkeys([*ON_REQUEST, *figures_of_the_report(self._bench(_FIT))]))

    def figure(
        self,
        name: str,
        *,
        by: str | None = None,
        model: str | Sequence[str] | None = None,
        life: int | None = None,
        lang: Literal["es", "en"] | None = None,
        rename: Mapping[str, str] | None = None,
    ) -> "ggplot":
        """Return a figure as a plotnine object. It hides small groups, as the report does.

        `name` is that of a file in reports/figures, or else "km" or "adjusted" `by` a factor; or "forest", "spline",
        "flow", "schoenfeld", "deviance", "dfbetas" or "martingale" of a `model`. `rename` replaces whole labels,
        such as a level's name in the legend and beside its numbers at risk.
        """
        from tablets.report.charts.plot import for_editing
        from tablets.tools.bench.figures import figure_called

        if lang not in (None, *LANGUAGES):
            raise UserError(_('--lang cannot be "{asked}". Give es for Spanish, or en for English.', asked=lang))
        return for_editing(figure_called(self._bench(_FIT, lang), name, by, model, life).chart, rename or {})

    def _bench(self, stage: Stage, lang: str | None = None) -> "Bench":
        from tablets.tools.bench.models import Bench

        self._stored(stage)
        self._warn_if_stale(stage, stage.folder)
        config = load_config(self.folder)
        return Bench(self.folder, config.with_report(lang=lang) if lang else config, is_for_editing=True)

    def _stored(self, stage: Stage) -> Path:
        runner.bring_to_this_format(self.folder, _printing_warnings)
        folder = self.folder / stage.folder
        manifest = Manifest.read(folder)
        if manifest is None or manifest.damage(folder):
            raise UserError(_("{folder} is missing or damaged. Call run() first.", folder=folder))
        return folder

    def _warn_if_stale(self, stage: Stage, name: str) -> None:
        if reasons := runner.why_stale(self.folder, load_config(self.folder), stage):
            message = _("{name} is out of date: {reasons}. Call run().", name=name, reasons="; ".join(reasons))
            warnings.warn(message, stacklevel=3)


def _stored_in(folder: Path) -> list[str]:
    manifest = Manifest.read(folder)
    return sorted(Path(file).stem for file in manifest.outputs if file.endswith(".parquet")) if manifest else []


class _Printer(Listener):
    def warn(self, message: str) -> None:
        print(_("Warning:"), message, file=sys.stderr)


def _printing_warnings(stage: str) -> AbstractContextManager[Listener]:
    return nullcontext(_Printer())
