"""The blocks of the config for ready-made lives."""

from tablets.config import Config
from tablets.config.inputs import RESERVED
from tablets.init.columns import Column, is_mostly
from tablets.init.draft import Draft, quoted
from tablets.init.lives import Lives
from tablets.language import _, joined
from tablets.records.event_codes import names_an_outcome, names_survival, question_about, read_codes
from tablets.records.layout import THESIS_CAUSES, THESIS_COLUMNS
from tablets.records.profiles import KNOWN_AT_END
from tablets.records.readings import as_inline_table
from tablets.records.synonyms import HINTS, LIFE_SYNONYMS
from tablets.records.vocabulary import MISSING, level_reader

# A table of counts is short, and has no two rows with the same times and outcome.
_MOST_ROWS_OF_A_TALLY = 200
_MOST_LOTS = 30


def draft_lives(draft: Draft, blocks: list[Lives]) -> None:
    """Write a [[lifetimes]] block for each table of lives, and the codes of their events and causes."""
    is_the_thesiss = any(lives.found["event"].heading == "IndDef" for lives in blocks if "event" in lives.found)
    units = [lives.unit for lives in blocks if lives.unit]
    if is_the_thesiss or any({"start", "duration"} <= set(lives.found) for lives in blocks):
        units = ["days"]
    elif any("shipped" in lives.found for lives in blocks) and all(map(_is_by_month, blocks)):
        units = ["months"]
    for lives in blocks:
        beside = [
            column for other in blocks if other.source.sheets is lives.source.sheets for column in other.found.values()
        ]
        unused = [column for column in lives.unused if all(column.heading != taken.heading for taken in beside)]
        _block(draft, lives, unused, unit=units[0] if len(set(units)) == 1 else lives.unit)
    draft.lines += ["", "[values]"]
    own_codes: dict[str, list[str]] = {"death": [], "censored": []}
    for lives in blocks:
        if lives.found.get("event") not in (None, lives.found.get("duration")):
            _event_codes(draft, lives, own_codes)
    for key, codes in own_codes.items():
        draft.lines.append(f"{key} = {quoted(sorted(set(codes)))}" if codes else f'# {key} = ["..."]')
    if is_the_thesiss and any("cause" in lives.found for lives in blocks):
        draft.lines += ["", "[causes]", *(f"{cause} = {quoted(codes)}" for cause, codes in THESIS_CAUSES.items())]


def _is_by_month(lives: Lives) -> bool:
    return (
        "failed" not in lives.found
        or lives.found["failed"].periods.dt.day().drop_nulls().is_in([1, 28, 29, 30, 31]).all()
    )


def _block(draft: Draft, lives: Lives, unused: list[Column], unit: str | None) -> None:
    found = lives.found
    label = lives.source.label
    draft.lines += ["", "[[lifetimes]]"]
    draft.name_files([lives.source])
    # A lifetime or an event is never taken for one by its shape alone.
    draft.ask_about_guesses(label, {key: found[key] for key in lives.by_values}, insist=lives.by_values != ["id"])
    for doubt in lives.doubts:
        draft.insist(joined(": ", [label, doubt]))
    draft.lines += [f"{key} = {quoted(column.heading)}" for key, column in found.items()]
    for key, value in lives.settings.items():
        draft.lines.append(as_inline_table(key, value) if isinstance(value, dict) else f"{key} = {quoted(value)}")

    if unit:
        draft.lines.append(f"unit = {quoted(unit)}")
    elif {"duration", "age", "between", "inspected", "lower"} & set(found):
        draft.ask(
            _(
                "{label}: nothing says what its times are in, so they are given in the file's own units. Set `unit`, "
                'such as "days" or "hours", for the answers that need a calendar.',
                label=label,
            )
        )
        draft.lines.append('unit = "units"')
    if "failed" in found and not {"end", "event", "count"} & set(found):
        # A date of "baja" may as well be that of a theft, which another column would tell.
        has_rivals = any(column.is_a_factor and not column.is_headed(HINTS["a model"]) for column in unused)
        ask = draft.insist if has_rivals and not names_an_outcome(found["failed"].heading) else draft.ask
        heading = found["failed"].heading
        ask(_("Every date in {heading} is taken as a failure. If some are not, name an `event` too.", heading=heading))
    if "start" in found and found["start"].mentions(("min", "first", "seen", "primer", "primera")):
        draft.ask(
            _(
                '"{heading}" is taken as the day on which each device began service. If some were older, their ages '
                "will be too low: give `entry` and `duration` instead.",
                heading=found["start"].heading,
            )
        )
    of_the_thesis = _thesis_variables(draft, lives, unused)
    unused = [column for column in unused if column not in of_the_thesis]
    for column in unused:
        if role := _may_be(column, lives):
            draft.insist(_('"{heading}" is not used, and may be the `{key}`.', heading=column.heading, key=role))

    usable = [column for column in unused if column.heading not in RESERVED]
    models = [column for column in usable if column.is_headed(HINTS["a model"]) and len(column.distinct) > 1][:1]
    for model in models:
        draft.ask_about_models(model.values.alias("model").value_counts().rows(), _("To study only some, set `where`."))
        draft.lines.append(f"# {as_inline_table('where', {model.heading: [model.values.mode().sort()[0]]})}")
    draft.offer_covariates(usable, models)


def _thesis_variables(draft: Draft, lives: Lives, unused: list[Column]) -> list[Column]:
    """Name them, if the file has sex, area and context in the thesis's words. A second life has no ST of its own."""
    found = {ours: column for ours in THESIS_COLUMNS for column in unused if column.is_headed([ours.heading])}
    values = {ours.name: column.distinct for ours, column in found.items()}
    for name in ("sex", "area", "context"):
        if name not in values or not any(level_reader(name, Config())(text) for text in values[name]):
            return []
    is_first = "life" not in lives.settings
    named = {
        ours.heading: column.heading for ours, column in found.items() if is_first or ours.name not in KNOWN_AT_END
    }
    draft.lines.append(as_inline_table("columns", named))
    return list(found.values())


def _may_be(column: Column, lives: Lives) -> str | None:
    """Name the key that the column would be, if it is what its values suggest. A run tells only by headings."""
    found = lives.found
    has_a_headed_event = "event" in lives.settings or ("event" in found and "event" not in lives.by_values)
    if len(column.codes) > 1 and names_an_outcome(column.heading) and not has_a_headed_event:
        return "event"
    names_many = len(column.distinct) >= max(_MOST_LOTS, len(column.values) / 8)
    if (
        "id" not in found
        and column.could_name_devices
        and not column.holds_numbers
        and names_many
        and not column.is_unique
    ):
        return "id"
    if not column.holds_lengths or column.holds_outcomes or column.mentions(HINTS["a plan"]):
        return None
    if "duration" in found and "entry" not in found and not column.is_like(found["duration"]):
        share = column.numbers / found["duration"].numbers
        # Any small code is below a duration too, but is never a good part of one.
        if is_mostly(share < 1) and (share > 1 / 2).sum() >= len(column.cells) / 20:
            return "entry"
    if "start" in found and "duration" not in found and column.mentions((*LIFE_SYNONYMS["entry"], "age", "edad")):
        return "entry"
    numbers_the_rows = (column.numbers.diff().drop_nulls() == 1).all()
    if {"count", "id", "shipped"} & set(found) or not column.holds_whole_numbers or numbers_the_rows:
        return None
    rows = set(zip(*(other.cells.head(_MOST_ROWS_OF_A_TALLY) for other in found.values()), strict=True))
    has_small_ones = len(column.distinct) > 1 and (column.numbers <= 2).any()
    return "count" if len(rows) == len(column.cells) and has_small_ones else None


def _event_codes(draft: Draft, lives: Lives, own_codes: dict[str, list[str]]) -> None:
    """Show how the codes are read, and list those whose meaning the heading or the other codes leave no doubt of."""
    event = lives.found["event"]
    has_bounds = "lower" in lives.found
    readings = read_codes(event.cells, Config(), beside_bounds=has_bounds)
    meanings = {code: meaning for code, meaning, _rows in readings}
    if event.holds_yes_or_no and names_survival(event.heading):
        opposite: dict[str | None, str] = {"death": "censored", "censored": "death"}
        meanings = {code: opposite.get(meaning, meaning) for code, meaning in meanings.items()}
    elif event is lives.found.get("cause") and "censored" in meanings.values():
        meanings = {code: meaning or "death" for code, meaning in meanings.items()}
    if meanings.get("") == MISSING and set(meanings.values()) in ({MISSING, "death"}, {MISSING, "censored"}):
        meanings[""] = "censored" if "death" in meanings.values() else "death"
    if any(meanings[code] != meaning for code, meaning, _rows in readings):
        for code, meaning in meanings.items():
            own_codes.get(meaning or "", []).append(code)
    elif question := question_about(event.heading, readings, Config()):
        draft.ask(joined(": ", [lives.source.label, question]))
        return
    draft.show(event.heading, [(code, meanings[code], rows) for code, _meaning, rows in readings])
