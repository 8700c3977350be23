"""What the report was made from: files, settings and versions."""

import json
import platform
from collections.abc import Iterator
from typing import Any

import polars as pl

from tablets.pipeline.fingerprints import versions
from tablets.pipeline.schema.quality import PROVENANCE
from tablets.pipeline.stages import STAGES
from tablets.report.report import Report


def write(report: Report) -> None:
    inputs = report.fitted(PROVENANCE, kind="input").select(file="name", sha256="value")
    report.table("inputs", inputs, {"file": "text", "sha256": "text"})

    settings = {section: json.loads(value) for section, value in _stored(report, "config").items()}
    settings["report"] = report.settings.model_dump(exclude_none=True)
    rows = pl.DataFrame(list(_keys_and_values("", settings)), {"setting": pl.String, "value": pl.String}, orient="row")
    report.table("settings", rows, {"setting": "text", "value": "text"}, folded=True)

    used = versions(STAGES[-1]) | _stored(report, "version") | {"Python": platform.python_version()}
    libraries = [report.say("text.program") if name == "tablets" else name for name in used]
    rows = pl.DataFrame({"library": libraries, "version": list(used.values())})
    report.table("versions", rows, {"library": "text", "version": "text"}, folded=True)


def _keys_and_values(path: str, value: Any) -> Iterator[tuple[str, str]]:
    """Each setting under its dotted key, as the config would have it."""
    if isinstance(value, dict):
        for key, within in value.items():
            yield from _keys_and_values(f"{path}.{key}" if path else key, within)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _keys_and_values(f"{path}[{number}]", item)
    else:
        yield path, json.dumps(value, ensure_ascii=False)


def _stored(report: Report, kind: str) -> dict[str, str]:
    return dict(report.fitted(PROVENANCE, kind=kind).select("name", "value").rows())
