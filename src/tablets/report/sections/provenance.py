"""What the report was made from: files, settings and versions."""

import json
import platform

import polars as pl

from tablets.pipeline.fingerprints import versions
from tablets.pipeline.stages import STAGES
from tablets.report.report import Report
from tablets.schema.quality import PROVENANCE


def write(report: Report) -> None:
    inputs = report.fitted(PROVENANCE, kind="input").select(file="name", sha256="value")
    report.table("inputs", inputs, {"file": "text", "sha256": "text"})

    settings = _stored(report, "config")
    settings["report"] = json.dumps(report.settings.model_dump(exclude_none=True), ensure_ascii=False)
    rows = pl.DataFrame({"setting": list(settings), "value": list(settings.values())})
    report.table("settings", rows, {"setting": "text", "value": "text"})

    used = versions(STAGES[-1]) | _stored(report, "version") | {"Python": platform.python_version()}
    libraries = [report.say("text.program") if name == "tablets" else name for name in used]
    rows = pl.DataFrame({"library": libraries, "version": list(used.values())})
    report.table("versions", rows, {"library": "text", "version": "text"}, folded=True)


def _stored(report: Report, kind: str) -> dict[str, str]:
    return dict(report.fitted(PROVENANCE, kind=kind).select("name", "value").rows())
