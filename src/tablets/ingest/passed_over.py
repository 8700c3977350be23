"""The files and sheets that hold data and are not read. One that may be more of a table stops the run."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch

from tablets.config.inputs import Source
from tablets.errors import UserError, indented
from tablets.ingest.formats.unpacking import file_on_disk
from tablets.ingest.headings import count_known
from tablets.ingest.raw_files import is_table_file, stem_of
from tablets.ingest.sheet import Sheet, label_of
from tablets.ingest.sources import first_part
from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.problems import Note
from tablets.records.layout import CONTACTS_TABLE, SYNTHETIC_MARKER, Column
from tablets.records.readings import as_setting

_DEFAULT_NAME = re.compile(r"(?i)hoja|sheet|table ")
_DOCUMENT = re.compile(r"(?i)\.(pdf|docx?|odt|md|png|jpe?g|py|r|sql|toml)$")
_CANNOT_READ = _("tablets does not read this format: unpack it, or save it as CSV or .xlsx")


@dataclass(frozen=True)
class _Read:
    """A sheet that was read, without its cells."""

    subject: str
    block: str  # of the config
    patterns: Sequence[str]  # all that the block reads
    file: str
    part: str
    siblings: tuple[str, ...]
    columns: Sequence[Column]
    rows: int

    def has_the_columns_of(self, sheet: Sheet) -> bool:
        """One shared identifier is not enough, as a survey has the serial too."""
        found = [column for column in self.columns if count_known(sheet.headings, column.headings)]
        has_required = all(column in found for column in self.columns if column.required)
        # Any table of devices may have a serial and a date.
        is_told_by_columns = self.subject != CONTACTS_TABLE.key or len(sheet.headings) == len(found)
        return (
            has_required and is_told_by_columns and len(found) >= min(2, len(self.columns)) and sheet.cells.height > 0
        )

    def was_saved_from(self, sheet: Sheet) -> bool:
        """Say whether it is a copy, as ot.csv is of ot.ods, or of the ot.csv in an archive."""
        return stem_of(sheet.file) == stem_of(self.file) and sheet.cells.height == self.rows

    def is_named_like(self, name: str) -> bool:
        words = _words_of(name)
        return any(known and known <= words for known in (_words_of(f"{self.subject}.csv"), _words_of(self.file)))

    def is_of_a_series_with(self, file: str, part: str) -> bool:
        """Say whether the two are of one series, as the sheets "OT 2015" and "OT 2016" are.

        Hoja1 and Hoja2 are only unnamed.
        """
        is_alike = re.sub(r"\d", "", part) == re.sub(r"\d", "", self.part)
        return file == self.file and is_alike and not _DEFAULT_NAME.match(part)


@dataclass
class Inventory:
    """The sheets that have been read, from which those passed over follow.

    One workbook may hold several tables, so what is left over is known only when all have been read.
    """

    read: list[_Read] = field(default_factory=list)

    def add(self, subject: str, block: str, patterns: Sequence[str], columns: Sequence[Column], sheet: Sheet) -> None:
        """Record that a sheet was read as the table `subject`."""
        rows = sheet.cells.height
        self.read.append(_Read(subject, block, patterns, sheet.file, sheet.part, sheet.siblings, columns, rows))

    def notes(self, job: Job, present: Collection[str]) -> list[Note]:
        """Warn of the files and sheets that were not read, and stop if one looks like more of a table."""
        ignored = job.config.ingest.ignore
        likely = {}
        others = []
        for label, subject, remedy in [*self._unread_files(job, present), *self._unread_sheets(job)]:
            if subject:
                likely[label] = _("{label} looks like {subject}: {remedy}", label=label, subject=subject, remedy=remedy)
            else:
                others.append(label)
        if likely:
            raise UserError(
                _(
                    "data/raw may hold more of the same records than are read:{lines}\nIf they are no part of the "
                    "study, write {setting} under [ingest].",
                    lines=indented(likely.values()),
                    setting=as_setting("ignore", [*ignored, *likely]),
                )
            )
        if not others:
            return []
        message = _(
            "Not read ({n}):{names}\n  If one belongs to a table, add it to that table's `file` or `sheet`. If not, "
            "list it as `ignore` under [ingest].",
            n=len(others),
            names=indented(others),
        )
        return [Note("not_read", message, {"n": len(others)}, kind="warning")]

    def _unread_files(self, job: Job, present: Collection[str]) -> Iterator[tuple[str, str, str]]:
        """Give each one's name, the table that it looks like or "", and how to add it to that table."""
        files = {read.file for read in self.read}
        for name in present:
            is_empty = not (job.source / file_on_disk(job.source, name)).stat().st_size
            if name in files or name == SYNTHETIC_MARKER or is_empty:
                continue
            if is_document(name):
                yield name, "", ""
                continue
            named_like = [read for read in self.read if read.is_named_like(name)]
            sheets = self._open(job, name) if is_table_file(name) else []
            alike = [*(read for sheet in sheets for read in self.read if read.has_the_columns_of(sheet)), *named_like]
            is_a_copy = sheets and all(any(read.was_saved_from(sheet) for read in self.read) for sheet in sheets)
            if is_a_copy or not alike:
                yield name, "", ""
            elif is_table_file(name):
                setting = as_setting("file", [*alike[0].patterns, name])
                remedy = _("to read it, write {setting} in {block}", setting=setting, block=alike[0].block)
                yield name, alike[0].subject, remedy
            else:
                yield name, alike[0].subject, _CANNOT_READ

    def _unread_sheets(self, job: Job) -> Iterator[tuple[str, str, str]]:
        taken = {(read.file, read.part) for read in self.read}
        unread = sorted({(read.file, part) for read in self.read for part in read.siblings} - taken)
        unread = [place for place in unread if not is_ignored(label_of(*place), job.config.ingest.ignore)]
        opened = {file: self._open(job, file) for file in {file for file, _part in unread}}
        for file, part in unread:
            sheets = [sheet for sheet in opened[file] if sheet.part == part]
            alike = [
                read
                for read in self.read
                if read.is_of_a_series_with(file, part) or any(map(read.has_the_columns_of, sheets))
            ]
            if alike:
                remedy = _("to read it, list it with the others as `sheet` in {block}", block=alike[0].block)
                yield label_of(file, part), alike[0].subject, remedy
            else:
                yield label_of(file, part), "", ""

    def _open(self, job: Job, name: str) -> list[Sheet]:
        """Its first part tells what it is. A file that cannot be read can be judged only by its name."""
        headings = {heading for read in self.read for column in read.columns for heading in column.headings}
        try:
            return first_part(job.source, name, Source().with_defaults(job.config.ingest), headings, job.target)
        except UserError:
            return []


def is_document(name: str) -> bool:
    """Say whether the file is of a kind that holds no records."""
    return bool(_DOCUMENT.search(name))


def is_ignored(label: str, patterns: Collection[str]) -> bool:
    """Say whether a file or sheet matches one of the patterns, whatever its case.

    Brackets are taken literally, since a sheet's label has them.
    """
    return any(fnmatch(label.lower(), pattern.lower().replace("[", "[[]")) for pattern in patterns)


def _words_of(name: str) -> set[str]:
    return set(re.findall("[a-z]+", stem_of(name)))
