"""Writes figures: in parallel, and only those that changed."""

import json
import shutil
from collections.abc import Iterable
from concurrent.futures import Future

from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.listener import Listener
from tablets.report.charts.spec import Chart

_FOLDER = "figures"
_DIGESTS = "digests.json"
_RENDER = "tablets.report.charts.plot:render"  # by name, so that only the workers load plotnine


class FigureWriter:
    """Takes charts as the sections make them, so that drawing starts while later sections are still being worded."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._formats = ("svg", "png") if job.config.report.png else ("svg",)
        self._folder = job.target / _FOLDER
        self._earlier: dict[str, str] = {}
        if job.previous and f"{_FOLDER}/{_DIGESTS}" in job.intact:
            self._earlier = json.loads((job.previous / _FOLDER / _DIGESTS).read_bytes())
        self._digests: dict[str, str] = {}
        self._drawing: dict[str, Future[dict[str, bytes]]] = {}
        self._folder.mkdir(parents=True, exist_ok=True)

    def submit(self, charts: Iterable[tuple[str, Chart]]) -> None:
        """Start drawing the named charts, or copy the files of those that have not changed."""
        for name, chart in sorted(charts, key=lambda named: -named[1].cost):
            self._digests[name] = chart.digest()
            files = [f"{_FOLDER}/{name}.{extension}" for extension in self._formats]
            is_unchanged = self._earlier.get(name) == self._digests[name] and self._job.intact.issuperset(files)
            if self._job.previous and is_unchanged:
                for file in files:
                    shutil.copyfile(self._job.previous / file, self._job.target / file)
            else:
                self._drawing[name] = self._job.workers.submit(_RENDER, chart, self._formats)

    def finish(self, listener: Listener) -> int:
        """Wait for the figures, and say how many had to be drawn."""
        for done, (name, drawing) in enumerate(self._drawing.items()):
            listener.step(_("drawing the figures"), done, len(self._drawing))
            for extension, content in drawing.result().items():
                (self._folder / f"{name}.{extension}").write_bytes(content)
        digests = json.dumps(self._digests, indent=1, sort_keys=True)
        (self._folder / _DIGESTS).write_text(digests + "\n", encoding="utf-8")
        return len(self._drawing)
