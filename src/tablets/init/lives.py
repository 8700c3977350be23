"""Which columns of a table of lives hold its identifiers, its times and its outcomes."""

from dataclasses import dataclass, field

import polars as pl

from tablets.ingest.likely_columns import counts_devices
from tablets.init.columns import Column, SheetSeries, is_mostly, with_earliest_dates
from tablets.init.matching import Recognised, match_headings
from tablets.language import _
from tablets.records.event_codes import is_left_censored, names_an_outcome, names_survival
from tablets.records.synonyms import HINTS, LIFE_SYNONYMS, UNITS

LEAST_DEVICES = 5
OF_A_LENGTH = (*LIFE_SYNONYMS["duration"], *(word for words in UNITS.values() for word in words if len(word) > 1))


@dataclass(frozen=True, kw_only=True)
class Lives(Recognised):
    """A [[lifetimes]] block. Its columns are found by its keys."""

    settings: dict[str, object] = field(default_factory=dict)  # the keys that name no column
    doubts: list[str] = field(default_factory=list)  # the guesses that a run cannot test

    @property
    def unit(self) -> str | None:
        """Return the unit that its times name, in their cells or their heading."""
        keys = ("unit_column", "duration", "age", "between", "inspected", "upper", "lower")
        return next((unit for key in keys if key in self.found and (unit := self.found[key].unit)), None)

    @property
    def says_which_failed(self) -> bool:
        """Say whether the columns found tell failures from survivors.

        An asset list may also have a first day and a last, and a log a column headed "failure".
        """
        if "event" in self.found:
            return self.found["event"].holds_outcomes
        return bool({"lower", "end", "shipped", "count"} & set(self.found)) or "event" in self.settings

    def lengths(self, words: tuple[str, ...]) -> list[Column]:
        """List the unused lengths under such a heading, but for planned ones such as a design life."""
        observed = [column for column in self.unused if column.holds_lengths]
        observed = [c for c in observed if c.mentions(HINTS["between"]) or not c.mentions(HINTS["a plan"])]
        return [column for column in observed if column.mentions(words) or (words is OF_A_LENGTH and column.is_worded)]


def name_columns(source: SheetSeries) -> tuple[Lives, dict[str, Column]]:
    """Start a block with the columns that any form may have, and return those whose headings are known."""
    named = match_headings(LIFE_SYNONYMS, source.columns, _suits)
    lives = Lives(source=source)
    lives.take("id", named.get("id"))
    counts = [column for column in lives.unused if counts_devices(column.heading, column.cells, surely=True)]
    lives.take("count", counts[0] if len(counts) == 1 else None)
    lives.take("unit_column", next((column for column in lives.unused if column.holds_units), None))
    return lives, named


def find_times(lives: Lives, named: dict[str, Column]) -> bool:
    """Complete a block that has a row for each life, and say whether the table is one."""
    if not (_find_bounds(lives, named) or _find_ages(lives, named) or _find_dates(lives, named) or _guess_age(lives)):
        return False
    if "id" not in lives.found:
        lives.take("id", _guess_id(lives), by_values=True)
    if named.get("cause") in (*lives.unused, lives.found.get("event")):
        lives.take("cause", named.get("cause"))
    return True


def _suits(key: str, column: Column) -> bool:
    if key in ("start", "end", "failed", "cover_end"):
        return column.holds_dates or (column.could_be_dates and not column.holds_outcomes and not column.is_a_factor)
    if key in ("duration", "entry", "lower", "upper"):
        return column.holds_lengths
    if key == "event":
        return bool(column.codes)
    if key == "id":  # and not a "unit" that is hours, or an "equipo" that is one of three kinds
        has_many = len(column.distinct) >= min(LEAST_DEVICES, len(column.values) / 3)
        return has_many and not column.holds_dates and not column.holds_units
    return not column.holds_dates


def find_event(lives: Lives, named: dict[str, Column]) -> None:
    """Take the column that tells failures from survivors, if there is one.

    Marks on the times tell it; or a heading; or words such as "Failure"; or it is the only column of 1 and 0.
    """
    coded = [column for column in lives.unused if column.holds_outcomes]
    headed = [column for column in lives.unused if column.codes and names_an_outcome(column.heading)]
    # Under "Failures", whole numbers are devices that failed, unless each row is a device.
    headed = [column for column in headed if column in coded or not column.holds_numbers or len(column.distinct) < 3]
    candidates = [column for column in (named.get("event"), *headed) if column and not column.holds_dates]
    worded = [column for column in lives.unused if any(len(code) > len("true") for code in column.deaths)]
    worded += [column for column in coded if not column.holds_yes_or_no and column not in worded]
    if marked := [column for column in lives.lengths(OF_A_LENGTH) if column.has_marks]:
        lives.take("event", marked[0])
        lives.take("duration", marked[0])
    elif candidates or len(worded) == 1:
        lives.take("event", max([*candidates, *worded], key=_says_of_outcomes))
    elif len(flags := [column for column in coded if len(column.codes) > 1]) == 1:
        lives.take("event", flags[0], by_values=True)


def _says_of_outcomes(column: Column) -> tuple[bool, bool]:
    """A column of the kinds of censoring says all that one of 1 and 0 does, and more."""
    return column.holds_outcomes, bool(is_left_censored(column.distinct).any())


def _find_bounds(lives: Lives, named: dict[str, Column]) -> bool:
    """Two ages are bounds if headed so, if nothing else says which failed, or if the event is a kind of censoring."""
    event = lives.found.get("event")
    for key, hint in (("upper", "first failed"), ("lower", "last working"), ("entry", "entry")):
        columns = [column for column in lives.lengths((HINTS | LIFE_SYNONYMS)[hint]) if column not in named.values()]
        named = dict(zip([key], columns, strict=False)) | named
    entry = named.get("entry")
    starts = lives.lengths((*HINTS["a start"], *LIFE_SYNONYMS["entry"]))
    ends = [column for column in lives.lengths(HINTS["an end"]) if column not in starts]
    lower = named.get("lower") or next((column for column in starts if column is not entry), entry)
    upper = named.get("upper") or next(iter(ends), None)
    is_of_intervals = event is not None and event.values.str.contains("(?i)interval|left|izquierda").any()
    if not (lower and upper and ("lower" in named or event is None or is_of_intervals)):
        return False
    lives.take("lower", lower)
    lives.take("upper", upper)
    lives.take("entry", entry if entry is not lower else None)
    # Without an open end or an event, they may as well be the ages at which each device came and left.
    if not event and "lower" not in named and upper.numbers.is_finite().fill_null(False).all():
        lives.by_values.extend(["lower", "upper"])
    return True


def _find_ages(lives: Lives, named: dict[str, Column]) -> bool:
    if "event" not in lives.found:
        return False
    starts = lives.lengths((*HINTS["a start"], *LIFE_SYNONYMS["entry"]))
    lengths = [lives.found["duration"]] if "duration" in lives.found else lives.lengths(OF_A_LENGTH)
    lengths = [column for column in dict.fromkeys([*lengths, *lives.lengths(HINTS["an end"])]) if column not in starts]
    # An "age" beside a start and a stop is the holder's, or the age at something else.
    stops = [column for column in lengths if starts and column.mentions(HINTS["an end"])]
    observed = [column for column in lengths if column.mentions(HINTS["observed"])]
    likeliest = sorted(stops or observed or lengths, key=lambda column: column is not named.get("duration"))
    if not likeliest:
        return False
    duration = likeliest[0]
    rivals = [column for column in likeliest if not column.is_headed(("age", "edad")) and not column.is_like(duration)]
    if duration.unit:  # then a heading that only has the word "time" in it is no rival
        rivals = [column for column in rivals if column.unit or column.is_headed(LIFE_SYNONYMS["duration"])]
    if len(duration.distinct) < min(LEAST_DEVICES, len(duration.values) / 5):
        rivals += [column for column in lives.unused if column.holds_lengths and not column.codes]
    start = named.get("start")
    end = named.get("end") or named.get("failed")
    if start and end and not starts:
        if is_mostly(((end.dates - start.dates).dt.total_hours() / 24 - duration.numbers).abs() <= 1) and end.is_filled:
            lives.take("start", start)
            lives.take("end", end)
        elif duration is named.get("duration") or duration in observed:
            rivals.append(end)
        else:
            return False
    lives.take("duration", duration)
    lives.take("entry", next((column for column in starts if is_mostly(column.numbers <= duration.numbers)), None))
    if rivals:
        message = _(
            '"{heading}" is taken as the time for which each device was observed, but "{rival}" could tell that.',
            heading=duration.heading,
            rival=rivals[0].heading,
        )
        lives.doubts.append(message)
    return True


def _guess_age(lives: Lives) -> bool:
    numbers = [column for column in lives.unused if column.holds_lengths and column.is_filled and not column.codes]
    if "event" not in lives.found or len(numbers) != 1:
        return False
    lives.take("duration", numbers[0], by_values=True)
    return True


def _find_dates(lives: Lives, named: dict[str, Column]) -> bool:
    dated = {key: named[key] for key in ("start", "end", "failed", "cover_end") if named.get(key) in lives.unused}
    guessed = []
    others = [column for column in lives.unused if column.holds_dates and column not in dated.values()]
    if "start" not in dated and (earliest := with_earliest_dates(others)):
        dated["start"] = earliest
        guessed += [] if earliest.mentions(("purchase", "compra")) else ["start"]
    if "start" not in dated:
        return False
    for column in others:
        is_told = names_an_outcome(column.heading)
        key = "failed" if is_told and not names_survival(column.heading) else "end"
        is_another = column is dated["start"] or column.mentions(HINTS["another date"])
        if key not in dated and not is_another and is_mostly(column.dates >= dated["start"].dates):
            dated[key] = column
            guessed += [] if is_told else [key]

    if "failed" in dated and "event" in lives.by_values:
        del lives.found["event"]
        lives.by_values.remove("event")
    if "end" in dated and "failed" not in dated and "event" not in lives.found:
        if "end" in guessed:
            return False
        dated["failed"] = dated.pop("end")
    if not {"end", "failed"} & set(dated):
        return False
    for key, column in dated.items():
        lives.take(key, column, by_values=key in guessed)
    return True


def _guess_id(lives: Lives) -> Column | None:
    """Text that differs in every row; or, for spells, in every row but those that follow on from one another."""
    for column in lives.unused:
        if not column.could_name_devices or column.holds_numbers:
            continue
        if column.is_unique and "count" not in lives.found:
            return column
        if len(column.distinct) > len(column.values) / 10 and _has_spells_in_turn(lives, column):
            return column
    return None


def _has_spells_in_turn(lives: Lives, device: Column) -> bool:
    found = lives.found
    if {"entry", "duration"} <= set(found):
        began, ended = found["entry"].numbers, found["duration"].numbers
    elif {"start", "end"} <= set(found):
        began, ended = found["start"].dates, found["end"].dates
    else:
        return False
    rows = pl.DataFrame({"device": device.cells, "began": began, "ended": ended})
    in_turn = rows.sort("began").select(pl.col("began") >= pl.col("ended").shift().over("device")).to_series()
    return in_turn.count() >= LEAST_DEVICES and is_mostly(in_turn)
