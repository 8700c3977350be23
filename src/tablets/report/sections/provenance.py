"""What the report was made from: files, settings and versions."""

import json
import platform

import polars as pl

from tablets.pipeline.fingerprints import versions
from tablets.pipeline.stages import STAGES
from tablets.report.report import Report


def write(report: Report) -> None:
    stored = report.fitted("provenance")
    report.table(
        "inputs", stored.filter(kind="input").select(file="name", sha256="value"), {"file": "text", "sha256": "text"}
    )

    settings = {name: json.loads(value) for name, value in stored.filter(kind="config").select("name", "value").rows()}
    settings["report"] = report.settings.model_dump(exclude_none=True)
    for block in settings.get("lifetimes", []):
        # A filter may well list serials.
        block["where"] = {
            name: "…" if name == block.get("id") else values for name, values in block.get("where", {}).items()
        }
    rows = [(name, json.dumps(value, ensure_ascii=False)) for name, value in settings.items()]
    report.table(
        "settings", pl.DataFrame(rows, ["setting", "value"], orient="row"), {"setting": "text", "value": "text"}
    )

    used = dict(stored.filter(kind="version").select("name", "value").rows()) | {"Python": platform.python_version()}
    used = versions(STAGES[-1]) | used
    report.table(
        "versions",
        pl.DataFrame({"library": list(used), "version": list(used.values())}),
        {"library": "text", "version": "text"},
        folded=True,
    )
