"""What the report was made from: files, settings and versions."""

import json
import platform
from collections.abc import Iterator
from typing import Any

import polars as pl

from tablets.language import phrase
from tablets.pipeline.fingerprints import versions
from tablets.pipeline.schema.quality import PROVENANCE
from tablets.pipeline.stages import STAGES
from tablets.report.report import Report

TITLE = phrase("Sources and versions")


def write(report: Report) -> None:
    """Add the tables of input files, settings and versions."""
    inputs = report.fitted(PROVENANCE, kind="input").select(file="name", sha256="value")
    report.add_table(
        "inputs",
        inputs,
        {"file": "text", "sha256": "text"},
        report.say("Input files"),
        note=report.say("A file's name could identify someone, so only the table's name in it is shown."),
    )

    settings = {section: json.loads(value) for section, value in _stored(report, "config").items()}
    settings["report"] = report.settings.model_dump(exclude_none=True, exclude={"png"})  # it changes no result
    rows = pl.DataFrame(list(_keys_and_values("", settings)), {"setting": pl.String, "value": pl.String}, orient="row")
    report.add_table(
        "settings",
        rows,
        {"setting": "text", "value": "text"},
        report.say("Settings, as the study's file has them"),
        note=report.say("Whatever is not listed has its default. “…” stands for text that could identify someone."),
        folded=True,
    )

    used = versions(STAGES[-1]) | _stored(report, "version") | {"Python": platform.python_version()}
    libraries = [
        report.say("tablets" if report.is_ceibal else "This program") if name == "tablets" else name for name in used
    ]
    rows = pl.DataFrame({"library": libraries, "version": list(used.values())})
    report.add_table("versions", rows, {"library": "text", "version": "text"}, report.say("Versions"), folded=True)


def _keys_and_values(path: str, value: Any) -> Iterator[tuple[str, str]]:
    """Yield each setting under its dotted key, as the config would have it."""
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


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {
    "file": phrase("File"),
    "sha256": phrase("SHA-256"),
    "setting": phrase("Key"),
    "value": phrase("Value"),
    "version": phrase("Version"),
}
