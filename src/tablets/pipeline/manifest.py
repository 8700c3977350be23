"""What a stage's folder was made from, and why it is stale."""

import json
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, Self

from tablets.errors import UserError
from tablets.pipeline.fingerprints import hash_files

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
            manifest = cls(**{field.name: stored[field.name] for field in fields(cls)})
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

    def changed_inputs(self, inputs: dict[str, str]) -> list[str]:
        return _listed(
            f"{name} {'was removed' if name not in inputs else 'changed' if name in self.inputs else 'is new'}"
            for name in sorted(inputs | self.inputs)
            if inputs.get(name) != self.inputs.get(name)
        )

    def changed_config(self, config: dict[str, Any]) -> list[str]:
        return [f"[{key}] changed in the config" for key in config if config[key] != self.config.get(key)]


def ours_in(folder: Path) -> Callable[[str, Path], bool]:
    """Whether we wrote a file that is now in `folder`, given its name and the folder that is to take its place."""
    manifest, had_one = Manifest.read(folder), (folder / MANIFEST).exists()
    if manifest:
        return lambda name, _: name == MANIFEST or name in manifest.outputs
    # Behind a damaged manifest, our files are those that we are writing again.
    return lambda name, fresh: had_one and (fresh / name).exists()


def _listed(reasons: Iterable[str]) -> list[str]:
    found = list(reasons)
    return found if len(found) <= 3 else [*found[:2], f"{len(found) - 2} more files differ"]
