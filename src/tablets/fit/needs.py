"""Which population each analysis takes, and what it needs of the records.

An analysis that needs what a problem has put in doubt is withheld: it is not run, and stores no number.
"""

from tablets.pipeline.problems import Doubt

# A manager's questions, which are about every device in service. All the others are about the study.
OF_THE_FLEET = {
    "spare_parts": {Doubt.REPAIRS, Doubt.MONTHS, Doubt.PARTS, Doubt.IN_SERVICE},
    "rates": {Doubt.REPAIRS, Doubt.MONTHS},
    "alarms": {Doubt.REPAIRS, Doubt.MONTHS},
    "units": {Doubt.REPAIRS, Doubt.MONTHS},
    "downtime": {Doubt.REPAIRS, Doubt.MONTHS, Doubt.CLOSINGS},
    "warranty": {Doubt.REPAIRS, Doubt.PARTS},
}
_OF_THE_STUDY = {
    "descriptive": set(),  # which has to tell the report of the small groups, and then goes no further
    # A life after a repair starts when that is closed.
    **{name: {Doubt.LIVES, Doubt.CLOSINGS} for name in ("after_repair", "frailty", "recurrence", "repair")},
}


def needs_of(analysis: str) -> set[Doubt]:
    return (OF_THE_FLEET | _OF_THE_STUDY).get(analysis, {Doubt.LIVES})
