"""What a problem in the records leads to: it is mended, it withholds some answers, or it stops the run.

A stage declares each problem as a `Note` of one of those three kinds. One that withholds names what it puts in doubt,
`fit/needs.py` names what each analysis needs, and the fit stores no number of an analysis that needs what is in doubt.
A "warning" or a "note" is for what changes no answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

from tablets.config.study import Quality
from tablets.errors import UserError
from tablets.language import _

# A problem that may have taken or added a smaller share of the failures leaves the answers within a tenth of the truth.
MATERIAL_SHARE = 0.05


class Doubt(StrEnum):
    """What a problem can put in doubt."""

    LIVES = "lives"  # which of the study's lives ended in failure, and at what age
    REPAIRS = "repairs"  # how many repairs the fleet has had, over all its time
    MONTHS = "months"  # in which months they fell, the latest among them
    PARTS = "parts"  # which parts they took
    CLOSINGS = "closings"  # when the repairs ended
    IN_SERVICE = "in_service"  # which devices are in service now
    SURVEY = "survey"  # what the survey says
    CONTACTS = "contacts"  # when each device was last on the network
    MEASURES = "measures"  # which schools got some measure


Kind = Literal["mended", "withheld", "stop", "note", "warning", "skipped", "failed", "minor"]


@dataclass(frozen=True)
class Note:
    """Something that the reader should know. The report words it from `code` and `details`."""

    code: str
    message: str  # only its first line is stored, in English, so the next may show identifiers on the terminal
    details: Mapping[str, str | int | float] = field(default_factory=dict)
    subject: str = ""  # the table, model or variable that it is about
    kind: Kind = "note"
    doubts: tuple[Doubt, ...] = ()  # of a problem that withholds
    # Where the records may be right as they stand: the words by which `confirmed`, under [quality], says that they are.
    confirmation: str = ""


def settled(note: Note, quality: Quality) -> Note:
    """Raise UserError for a problem that stops the run, unless the user has confirmed the records."""
    if note.confirmation and note.confirmation in quality.confirmed:
        message = _('The records are taken as they stand, since "{words}" is confirmed.', words=note.confirmation)
        return Note("confirmed", message, {"words": note.confirmation})
    if note.confirmation:
        message = _(
            '{message}\n  If the records are right as they stand, write confirmed = ["{words}"] under [quality].',
            message=note.message,
            words=note.confirmation,
        )
        note = replace(note, message=message, details={**note.details, "words": note.confirmation})
    if note.kind == "stop":
        raise UserError(note.message)
    return note
