"""Writes figures: in parallel, and only those that changed."""

import json
import shutil

import joblib

from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.workers import in_processes
from tablets.report.charts.spec import Chart

_FOLDER = "figures"
_DIGESTS = f"{_FOLDER}/digests.json"
_MOST_WORKERS = 8  # each takes a second or two to load plotnine


def write_figures(job: Job, charts: dict[str, Chart], as_png: set[str]) -> int:
    """Write each chart's files, copying those that are unchanged since the last report. Return how many were drawn."""
    formats = {name: ("svg", "png") if name in as_png else ("svg",) for name in charts}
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
    if not changed:
        return 0

    changed.sort(key=lambda name: -charts[name].cost)  # so that no worker is left with a long one at the end
    parallel = in_processes(min(joblib.cpu_count(), _MOST_WORKERS, len(changed)), return_as="generator")
    drawn = parallel(joblib.delayed(_render)(charts[name], formats[name]) for name in changed)
    for done, (name, contents) in enumerate(zip(changed, drawn, strict=True), start=1):
        job.listener.step(_("drawing the figures"), done, len(changed))
        for extension, content in contents.items():
            (job.target / _FOLDER / f"{name}.{extension}").write_bytes(content)
    return len(changed)


def _render(chart: Chart, formats: tuple[str, ...]) -> dict[str, bytes]:
    from tablets.report.charts.plot import render  # only here, so that only the workers load plotnine

    return render(chart, formats)
