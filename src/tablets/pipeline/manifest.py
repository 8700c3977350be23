"""What a stage's folder was made from, and why it is stale."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.fingerprints import hash_files
from tablets.pipeline.folders import Author, AuthorOf
from tablets.pipeline.stored_messages import message_from_json, message_to_json

FORMAT_VERSION = 2
MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    """The hashes of a stage's inputs, code and outputs, and its settings: the file manifest.json."""

    inputs: dict[str, str]
    config: dict[str, Any]
    code: str
    outputs: dict[str, str]
    complete: bool = True  # false after `fit --only` with no earlier results to keep
    format_version: int = FORMAT_VERSION
    warnings: list[str] = field(default_factory=list)  # to repeat when the stage is skipped

    def write(self, folder: Path) -> None:
        """Write it into the stage's folder."""
        stored = asdict(self)
        # In parts, so that a run in any language can word them anew.
        stored["warnings"] = [message_to_json(warning) for warning in self.warnings]
        (folder / MANIFEST).write_text(json.dumps(stored, indent=1, sort_keys=True) + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """Read a folder's manifest, or return None if it is absent or damaged. A newer format is a UserError."""
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise UserError(
                    _(
                        "{folder} is in format version {found}, and this release of tablets knows version {known}. It "
                        "was left untouched. Upgrade tablets, or move the folder away.",
                        folder=folder,
                        found=stored["format_version"],
                        known=FORMAT_VERSION,
                    )
                )
            stored["warnings"] = [message_from_json(parts) for parts in stored.get("warnings", [])]
            manifest = cls(**{key.name: stored[key.name] for key in fields(cls)})
        except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, AttributeError, TypeError):
            return None
        tables = (manifest.inputs, manifest.config, manifest.outputs)
        return manifest if all(isinstance(table, dict) for table in tables) else None

    def damage(self, folder: Path) -> list[str]:
        """Say which outputs are missing, or are not as they were written."""
        found = hash_files(folder, self.outputs)
        return _listed(
            _("{name} is damaged or edited", name=name) if name in found else _("{name} is missing", name=name)
            for name, digest in self.outputs.items()
            if found.get(name) != digest
        )

    def intact(self, folder: Path) -> frozenset[str]:
        """Return the outputs that are still as they were written."""
        found = hash_files(folder, self.outputs)
        return frozenset(name for name, digest in self.outputs.items() if found.get(name) == digest)

    def changed_inputs(self, inputs: dict[str, str]) -> list[str]:
        """Say which input files are new, changed or removed."""
        changes = []
        for name in sorted(inputs | self.inputs):
            if name not in inputs:
                changes.append(_("{name} was removed", name=name))
            elif name not in self.inputs:
                changes.append(_("{name} is new", name=name))
            elif inputs[name] != self.inputs[name]:
                changes.append(_("{name} changed", name=name))
        return _listed(changes)

    def changed_config(self, config: dict[str, Any]) -> list[str]:
        """Say which sections of the config have changed."""
        if self.changed_settings(config) == {"report.lang"}:  # which --lang sets too
            return [_("it was written in another language")]
        return [_("[{key}] changed in the config", key=key) for key in config if config[key] != self.config.get(key)]

    def changed_settings(self, config: dict[str, Any]) -> frozenset[str]:
        """Name each changed setting as "section.key", or as the section alone if it was added or removed."""
        changed = set()
        for section, new in config.items():
            old = self.config.get(section)
            if isinstance(old, dict) and isinstance(new, dict):
                changed |= {f"{section}.{key}" for key in old | new if old.get(key) != new.get(key)}
            elif old != new:
                changed.add(section)
        return frozenset(changed)


def authors_in(folder: Path, *, keep_edits: bool) -> AuthorOf:
    """Tell who wrote each file now in `folder`. Without `keep_edits`, a changed file of ours is taken as damaged."""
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
    return found if len(found) <= 3 else [*found[:2], _("{others} more files differ", others=len(found) - 2)]
