"""Writes figures: in parallel, and only those that changed."""

import json
import shutil
from collections.abc import Iterable
from concurrent.futures import Future
from pathlib import Path

from tablets.pipeline.listener import Listener
from tablets.pipeline.workers import Workers
from tablets.report.charts.spec import Chart

_DIGESTS = "digests.json"
_FORMATS = ("png", "svg")


class Studio:
    """Takes charts as the sections make them, so that drawing starts while later sections are still being worded."""

    def __init__(self, folder: Path, previous: Path | None, workers: Workers) -> None:
        self._folder, self._previous, self._workers = folder, previous, workers
        self._earlier = (
            json.loads((previous / _DIGESTS).read_bytes()) if previous and (previous / _DIGESTS).exists() else {}
        )
        self._digests: dict[str, str] = {}
        self._drawing: dict[str, Future[tuple[bytes, bytes]]] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def order(self, charts: Iterable[tuple[str, Chart]]) -> None:
        for name, chart in sorted(charts, key=lambda named: -named[1].cost):
            self._digests[name] = chart.digest()
            if self._previous and self._earlier.get(name) == self._digests[name]:
                for extension in _FORMATS:
                    shutil.copy2(self._previous / f"{name}.{extension}", self._folder)
            else:
                self._drawing[name] = self._workers.submit("tablets.report.charts.plot:render", chart)

    def finish(self, listener: Listener) -> int:
        """Wait for the figures, and say how many had to be drawn."""
        for done, (name, drawing) in enumerate(self._drawing.items()):
            listener.step(name, done, len(self._drawing))
            for extension, content in zip(_FORMATS, drawing.result(), strict=True):
                (self._folder / f"{name}.{extension}").write_bytes(content)
        (self._folder / _DIGESTS).write_text(json.dumps(self._digests, indent=1, sort_keys=True) + "\n")
        return len(self._drawing)
