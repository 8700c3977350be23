"""The files and sheets that hold data and are not read."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tablets.ingest.headings import count_known
from tablets.ingest.raw_files import is_table_file, stem_of
from tablets.ingest.sheet import Sheet, label_of
from tablets.ingest.unpacking import file_on_disk
from tablets.language import _, arranged, joined
from tablets.layout import SYNTHETIC_MARKER, Column
from tablets.pipeline.tables import Note

_DEFAULT_NAME = re.compile(r"(?i)hoja|sheet|table ")
_CANNOT_READ = _("tablets does not read this format: unpack it, or save it as CSV or .xlsx")


@dataclass
class Inventory:
    """One workbook may hold several tables, so what is left over is known only when all have been read."""

    files: set[str] = field(default_factory=set)
    sheets: set[str] = field(default_factory=set)
    seen: dict[str, str] = field(default_factory=dict)  # each sheet with data: the table whose columns it has, or ""

    def add(self, subject: str, columns: Sequence[Column], read: list[Sheet], others: list[Sheet]) -> None:
        """`others` are the file's sheets that were opened, but not chosen."""
        required = [column.heading for column in columns if column.required]
        for sheet in read:
            self.files.add(sheet.file)
            self.sheets.add(sheet.label)
            for part in sheet.siblings:
                self.seen.setdefault(label_of(sheet.file, part), subject if _is_of_a_series(part, sheet.part) else "")
        for sheet in others:
            if sheet.cells.height and count_known(sheet.headings, required) == len(required):
                self.seen[sheet.label] = subject

    def notes(self, folder: Path, present: Collection[str], tables: Mapping[str, list[str]]) -> list[Note]:
        """`tables` gives the files that were read for each."""
        likely: list[str] = []
        others: list[str] = []
        for name in present:
            if (
                name in self.files
                or name == SYNTHETIC_MARKER
                or not (folder / file_on_disk(folder, name)).stat().st_size
            ):
                continue
            subject = next((subject for subject, files in tables.items() if _is_named_alike(name, subject, files)), "")
            if not is_table_file(name):
                (likely if subject else others).append(arranged("{name}: {remedy}", name=name, remedy=_CANNOT_READ))
            elif subject:
                likely.append(
                    _("{name}: if it is more of {subject}, add it to that table's `file`", name=name, subject=subject)
                )
            else:
                others.append(name)
        for label, subject in self.seen.items():
            if label not in self.sheets and subject:
                likely.append(
                    _(
                        "{label}: if it is more of {subject}, list its sheets under that table's `sheet`",
                        label=label,
                        subject=subject,
                    )
                )
            elif label not in self.sheets:
                others.append(label)
        notes = []
        if likely:
            message = _(
                "Not read, though like what is read ({n}):\n  {names}", n=len(likely), names=joined("\n  ", likely)
            )
            notes.append(Note("likely_data_not_read", message, {"n": len(likely)}, kind="warning"))
        if others:
            message = _(
                "Not read ({n}):\n  {names}\n  If one belongs to a table, add it to that table's `file` or `sheet`.",
                n=len(others),
                names=joined("\n  ", others),
            )
            notes.append(Note("not_read", message, {"n": len(others)}, kind="warning"))
        return notes


def _is_of_a_series(part: str, read: str) -> bool:
    """As the sheet "OT 2015" is, beside "OT 2016". Hoja1 and Hoja2 are only unnamed."""
    return re.sub(r"\d", "", part) == re.sub(r"\d", "", read) and not _DEFAULT_NAME.match(part)


def _is_named_alike(name: str, subject: str, files: list[str]) -> bool:
    words = _words_of(name)
    return any(known and known <= words for known in [_words_of(f"{subject}.csv"), *map(_words_of, files)])


def _words_of(name: str) -> set[str]:
    return set(re.findall("[a-z]+", stem_of(name)))
