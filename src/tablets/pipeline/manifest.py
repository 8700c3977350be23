"""What a stage's folder was made from, and why it is stale."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from tablets.errors import UserError
from tablets.pipeline.fingerprints import hash_files
from tablets.pipeline.folders import Author, AuthorOf

FORMAT_VERSION = 1
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    inputs: dict[str, str]
    config: dict[str, Any]
    code: str
    outputs: dict[str, str]
    complete: bool = True  # false after `fit --only` with no earlier results to keep
    format_version: int = FORMAT_VERSION
    warnings: list[str] = field(default_factory=list)  # to repeat when the stage is skipped

    def write(self, folder: Path) -> None:
        (folder / MANIFEST).write_text(json.dumps(asdict(self), indent=1, sort_keys=True) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None when the folder has no manifest, or a damaged one."""
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise UserError(
                    f"{folder} is in format version {stored['format_version']}, and this release of tablets knows "
                    f"version {FORMAT_VERSION}. It was left untouched. Upgrade tablets, or move the folder away."
                )
            stored.setdefault("warnings", [])
            manifest = cls(**{key.name: stored[key.name] for key in fields(cls)})
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            return None
        tables = (manifest.inputs, manifest.config, manifest.outputs)
        return manifest if all(isinstance(table, dict) for table in tables) else None

    def damage(self, folder: Path) -> list[str]:
        found = hash_files(folder, self.outputs)
        return _listed(
            f"{name} is {'damaged or edited' if name in found else 'missing'}"
            for name, digest in self.outputs.items()
            if found.get(name) != digest
        )

    def intact(self, folder: Path) -> frozenset[str]:
        """The outputs that are still as they were written."""
        found = hash_files(folder, self.outputs)
        return frozenset(name for name, digest in self.outputs.items() if found.get(name) == digest)

    def changed_inputs(self, inputs: dict[str, str]) -> list[str]:
        changes = []
        for name in sorted(inputs | self.inputs):
            if name not in inputs:
                changes.append(f"{name} was removed")
            elif name not in self.inputs:
                changes.append(f"{name} is new")
            elif inputs[name] != self.inputs[name]:
                changes.append(f"{name} changed")
        return _listed(changes)

    def changed_config(self, config: dict[str, Any]) -> list[str]:
        return [f"[{key}] changed in the config" for key in config if config[key] != self.config.get(key)]


def authors_in(folder: Path, *, keep_edits: bool) -> AuthorOf:
    """Who wrote each file now in `folder`. Without `keep_edits`, a changed file of ours is taken as damaged."""
    manifest = Manifest.read(folder)
    had_manifest = (folder / MANIFEST).exists()

    def author_of(name: str, fresh: Path) -> Author:
        if manifest:
            written = manifest.outputs
        elif had_manifest:
            # Behind a damaged manifest, our files are those that we are writing again.
            written = hash_files(fresh, [name])
        else:
            written = {}
        if name == MANIFEST:
            return Author.TABLETS
        if name not in written:
            return Author.USER
        if keep_edits and hash_files(folder, [name]).get(name) != written[name]:
            return Author.BOTH
        return Author.TABLETS

    return author_of


def _listed(reasons: Iterable[str]) -> list[str]:
    found = list(reasons)
    return found if len(found) <= 3 else [*found[:2], f"{len(found) - 2} more files differ"]
