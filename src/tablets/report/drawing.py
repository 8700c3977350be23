"""Writes figures: in parallel, and only those that changed."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.workers import meanwhile
from tablets.report.charts.spec import Chart

_FOLDER = "figures"
_DIGESTS = f"{_FOLDER}/digests.json"


@contextmanager
def drawing_figures(job: Job, charts: dict[str, Chart], as_png: set[str]) -> Iterator[int]:
    """Draw the charts while the block runs, and then write their files. It gets the number that are drawn anew."""
    formats: dict[str, tuple[str, ...]] = {name: ("svg", "png") if name in as_png else ("svg",) for name in charts}
    changed = _copy_the_unchanged(job, charts, formats)
    changed.sort(key=lambda name: -charts[name].cost)  # so that no worker is left with a long one at the end
    with meanwhile(_render, [(charts[name], formats[name]) for name in changed]) as drawn:
        yield len(changed)
        for done, (name, contents) in enumerate(zip(changed, drawn, strict=True), start=1):
            job.listener.step(_("drawing the figures"), done, len(changed))
            for extension, content in contents.items():
                (job.target / _FOLDER / f"{name}.{extension}").write_bytes(content)


def _copy_the_unchanged(job: Job, charts: dict[str, Chart], formats: dict[str, tuple[str, ...]]) -> list[str]:
    """Copy the figures that are as in the last report, and list the others."""
    (job.target / _FOLDER).mkdir(parents=True, exist_ok=True)
    digests = {name: chart.digest() for name, chart in charts.items()}
    (job.target / _DIGESTS).write_text(json.dumps(digests, indent=1, sort_keys=True) + "\n", encoding="utf-8")
    earlier = json.loads((job.previous / _DIGESTS).read_bytes()) if job.previous and _DIGESTS in job.intact else {}

    changed = []
    for name in charts:
        files = [f"{_FOLDER}/{name}.{extension}" for extension in formats[name]]
        if job.previous and earlier.get(name) == digests[name] and job.intact.issuperset(files):
            for file in files:
                shutil.copyfile(job.previous / file, job.target / file)
        else:
            changed.append(name)
    return changed


def _render(chart: Chart, formats: tuple[str, ...]) -> dict[str, bytes]:
    from tablets.report.charts.plot import render  # only here, so that only the workers load plotnine

    return render(chart, formats)
