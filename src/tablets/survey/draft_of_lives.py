"""The blocks of the config for ready-made lives."""

import polars as pl

from tablets.config import Config
from tablets.config.inputs import RESERVED
from tablets.ingest.dates import read_dates
from tablets.ingest.events import names_an_outcome, question_about, read_events
from tablets.ingest.parsed import Ambiguous
from tablets.ingest.synonyms import LIFE_SYNONYMS, SYNONYMS
from tablets.language import _, joined
from tablets.readings import listed_spellings
from tablets.survey.columns import Column, is_mostly
from tablets.survey.draft import Draft, quoted
from tablets.survey.lives import Lives

_KEYS_IN_ORDER = ("id", "entry", "duration", "start", "end", "failed", "lower", "upper", "event", "cause", "count")
_OF_A_MODEL = ("modelo", *SYNONYMS["model"], "make", "marca", "type", "tipo", "batch", "version", "generation")
_OF_A_COUNT = (*LIFE_SYNONYMS["count"], "n", "number", "numero", "weight", "peso", "total")
_OF_A_FIRST_SIGHTING = ("min", "first", "seen", "primer", "primera")
# A table of counts is short, and has no two rows with the same times and outcome.
_MOST_ROWS_OF_A_TALLY = 200


def draft_lives(draft: Draft, blocks: list[Lives]) -> None:
    units = {lives.unit for lives in blocks} - {None}
    if any(lives.found["event"].heading == "IndDef" for lives in blocks if "event" in lives.found):
        units.add("days")  # those of the thesis's own file
    for lives in blocks:
        _block(draft, lives, unit=units.copy().pop() if len(units) == 1 else lives.unit)
    draft.lines += ["", "[values]"]
    for lives in blocks:
        if "event" in lives.found:
            _event_codes(draft, lives)
    draft.lines += ['# death = ["..."]', '# censored = ["..."]']


def block_to_fill_in(draft: Draft, file: str) -> None:
    draft.lines += [
        "# [[lifetimes]]",
        f"# file = {quoted(file)}",
        '# id = "..."',
        "# "
        + _("Either each life's age at its end, whether that was a failure, and any age at which it was first seen:"),
        '# duration = "..."',
        '# event = "..."',
        '# entry = "..."',
        '# unit = "days"',
        "# " + _("Or its first day, and that of its failure, empty if there was none:"),
        '# start = "..."',
        '# failed = "..."',
        "# " + _("Or the ages between which it failed, the upper one empty if it has not:"),
        '# lower = "..."',
        '# upper = "..."',
    ]


def _block(draft: Draft, lives: Lives, unit: str | None) -> None:
    source = lives.source
    found = lives.found
    draft.lines += ["", "[[lifetimes]]", f"file = {quoted(source.file)}"]
    if source.sheet.part:
        draft.choose_parts(source.file, [source.sheet.part])
    if "duration" in found and found["duration"].heading.endswith("2"):
        draft.ask(
            _(
                '{label} is taken as second lives, since "{heading}" ends in 2.',
                label=source.sheet.label,
                heading=found["duration"].heading,
            )
        )
        draft.lines.append("life = 2")
    has_rivals = any(column.holds_lengths or column.holds_dates for column in lives.unused)
    guesses = {key: found[key] for key in lives.by_values}
    draft.ask_about_guesses(
        source.sheet.label, guesses, has_rivals=has_rivals and bool(guesses.keys() - {"id", "event"})
    )
    draft.lines += [f"{key} = {quoted(found[key].heading)}" for key in _KEYS_IN_ORDER if key in found]

    if unit:
        draft.lines.append(f"unit = {quoted(unit)}")
    elif "start" not in found:
        draft.ask(
            _(
                "{label}: nothing says what its times are in, so they are given in the file's own units. Set `unit`, "
                'such as "days" or "hours", for the answers that need a calendar.',
                label=source.sheet.label,
            )
        )
        draft.lines.append('unit = "units"')
    if "start" in found:
        _ask_about_dates(draft, lives)
    if "entry" in found:
        draft.ask(
            _(
                '"{heading}" is taken as the age at which each device was first observed.',
                heading=found["entry"].heading,
            )
        )
    if "id" in found and not found["id"].is_unique:
        draft.ask(
            _(
                'Some "{heading}" have several rows, which are taken as spells of one device.',
                heading=found["id"].heading,
            )
        )
    _ask_about_unused(draft, lives)

    usable = [column for column in lives.unused if column.heading not in RESERVED]
    models = [column for column in usable if column.is_headed(_OF_A_MODEL) and len(column.distinct) > 1][:1]
    for model in models:
        counts = model.values.alias("model").value_counts().rows()
        draft.ask_about_models(counts, _("To study only some, set `where`."))
        draft.lines.append(f"# where = {{ {quoted(model.heading)} = {quoted([model.values.mode().sort()[0]])} }}")
    draft.offer_covariates(usable, models)


def _ask_about_dates(draft: Draft, lives: Lives) -> None:
    found = lives.found
    if "failed" in found and not {"end", "event"} & set(found):
        # A date of "baja" may as well be that of a theft, which another column would tell.
        has_rivals = not names_an_outcome(found["failed"].heading) and any(
            column.is_a_factor and not column.is_headed(_OF_A_MODEL) for column in lives.unused
        )
        ask = draft.insist if has_rivals else draft.ask
        ask(
            _(
                "Every date in {heading} is taken as a failure. If some are not, name an `event` too.",
                heading=found["failed"].heading,
            )
        )
    if found["start"].mentions(_OF_A_FIRST_SIGHTING):
        draft.ask(
            _(
                '"{heading}" is taken as the day on which each device began service. If some were older, their ages '
                "will be too low: give `entry` and `duration` instead.",
                heading=found["start"].heading,
            )
        )
    dates = pl.concat(found[key].cells.alias("date") for key in ("start", "end", "failed") if key in found)
    try:
        read_dates(dates)
    except Ambiguous:
        draft.ask_for_date_order(lives.source.sheet.label)


def _ask_about_unused(draft: Draft, lives: Lives) -> None:
    """The columns that would change every figure if they are what they look like."""
    for column in lives.unused:
        if _may_be_an_event(column, lives):
            ask = draft.ask if _has_a_headed_event(lives) else draft.insist
            ask(
                _(
                    '"{heading}" is not used, and may say which devices failed. If it does, it is the `event`.',
                    heading=column.heading,
                )
            )
        elif _may_be_an_entry(column, lives):
            draft.insist(
                _(
                    '"{heading}" is not used, and may be the age at which each device was first observed. If it is, '
                    "it is the `entry`, which goes with `duration`.",
                    heading=column.heading,
                )
            )
        elif _may_be_a_count(column, lives):
            draft.insist(
                _(
                    '"{heading}" is not used, and may be how many devices a row stands for: the `count`.',
                    heading=column.heading,
                )
            )


def _may_be_an_event(column: Column, lives: Lives) -> bool:
    if len(column.codes) < 2:
        return False
    is_headed_so = names_an_outcome(column.heading) or column.is_headed(LIFE_SYNONYMS["event"])
    return is_headed_so or (column.holds_outcomes and not _has_a_headed_event(lives))


def _has_a_headed_event(lives: Lives) -> bool:
    return "event" in lives.found and "event" not in lives.by_values


def _may_be_an_entry(column: Column, lives: Lives) -> bool:
    """By its heading; or it is below the duration in nearly every row, and not far below in some."""
    found = lives.found
    if "entry" in found or not column.holds_lengths or column.holds_outcomes:
        return False
    if column.mentions(LIFE_SYNONYMS["entry"]) or ("start" in found and column.mentions(("age", "edad"))):
        return True
    if "duration" not in found or not is_mostly(column.numbers < found["duration"].numbers):
        return False
    # Any small code is below a duration too, but is never a good part of one.
    return bool((column.numbers > found["duration"].numbers / 2).sum() >= len(column.cells) / 20)


def _may_be_a_count(column: Column, lives: Lives) -> bool:
    found = lives.found
    if "count" in found or "id" in found or not column.holds_whole_numbers or column.holds_outcomes:
        return False
    if column.is_unique and (column.numbers.diff().drop_nulls() == 1).all():  # it numbers the rows
        return False
    times_and_outcome = pl.DataFrame({key: other.cells for key, other in found.items()})
    is_a_tally = times_and_outcome.n_unique() == times_and_outcome.height <= _MOST_ROWS_OF_A_TALLY
    is_the_only_one = sum(other.holds_whole_numbers for other in lives.unused) == 1
    return column.mentions(_OF_A_COUNT) or (is_a_tally and is_the_only_one)


def _event_codes(draft: Draft, lives: Lives) -> None:
    event = lives.found["event"]
    readings = read_events(event.cells, Config(), beside_bounds="lower" in lives.found).readings
    question = question_about(event.heading, readings, Config())
    if not question:
        draft.show(event.heading, readings)
    if unknown := [(code, rows) for code, meaning, rows in readings if meaning is None]:
        draft.ask(
            _(
                "{heading} has codes that are neither a failure nor a censoring: {spellings}",
                heading=event.heading,
                spellings=listed_spellings(unknown),
            )
        )
    elif question:
        draft.ask(joined(": ", [lives.source.sheet.label, question]))
