"""Which columns of a table of lives hold its identifiers, its times and its outcomes."""

import polars as pl

from tablets.ingest.events import LEFT_CENSORED, names_an_outcome
from tablets.ingest.headings import heading_words
from tablets.ingest.synonyms import LIFE_SYNONYMS
from tablets.layout import FOR_A_LOG_BY_AGE, FOR_SNAPSHOTS
from tablets.spelling import word_key
from tablets.survey.columns import Column, is_mostly, with_earliest_dates
from tablets.survey.matching import Recognised, Surveyed, match_headings
from tablets.survey.not_lives import LEAST_DEVICES_IN_A_LOG, NotLives, is_a_log_by_age, is_of_snapshots

_WORDS_OF_UNITS = {
    "minutes": ("minutes", "minutos", "mins"),
    "hours": ("hours", "horas", "hour", "hrs", "hs"),
    "days": ("days", "dias"),
    "weeks": ("weeks", "semanas", "week"),
    "months": ("months", "meses"),
    "years": ("years", "anos", "yrs"),
    "cycles": ("cycles", "ciclos"),
    "kilocycles": ("kilocycles", "kilociclos"),
    "km": ("km", "kilometros", "kilometers", "kilometres"),
    "miles": ("miles", "millas", "mileage"),
}
_MULTIPLES = ("hundreds", "thousands", "cientos", "k", "100", "100s", "1000", "1000s", "x100", "x1000", "log")
_OF_A_LENGTH = (*LIFE_SYNONYMS["duration"], *(word for words in _WORDS_OF_UNITS.values() for word in words))
_OF_A_START = (*LIFE_SYNONYMS["entry"], *LIFE_SYNONYMS["lower"], "start", "from", "inicio", "inicial", "desde")
_OF_AN_END = (*LIFE_SYNONYMS["upper"], "end", "stop", "to", "fin", "final", "hasta")


class Lives(Recognised):
    """Its columns are found by the keys of a [[lifetimes]] block."""

    @property
    def unit(self) -> str | None:
        """The one that the heading of its times names."""
        headings = [self.found[key].heading for key in ("duration", "lower", "upper") if key in self.found]
        words = {word for heading in headings for word in heading_words(heading)}
        units = [unit for unit, spellings in _WORDS_OF_UNITS.items() if words & set(spellings)]
        # "Miles de horas" has two, and is neither.
        return units[0] if len(units) == 1 and words.isdisjoint(_MULTIPLES) else None

    @property
    def says_which_failed(self) -> bool:
        """An asset list may also have a first day and a last, and a log a column headed "failure"."""
        if "event" in self.found:
            return self.found["event"].holds_outcomes
        return bool({"lower", "end"} & set(self.found))

    def take(self, key: str, column: Column | None, *, by_values: bool = False) -> None:
        if column:
            self.found[key] = column
            if by_values:
                self.by_values.append(key)


def match_lives(source: Surveyed) -> Lives | NotLives | None:
    named = match_headings(LIFE_SYNONYMS, source.columns, _suits)
    lives = Lives(source=source)
    lives.take("id", named.get("id"))
    lives.take("count", named.get("count"))
    _find_event(lives, named)
    if is_of_snapshots(lives):
        return NotLives(source, FOR_SNAPSHOTS)
    if not (_find_bounds(lives, named) or _find_ages(lives, named) or _find_dates(lives, named) or _guess_age(lives)):
        return None
    if is_a_log_by_age(lives):
        return NotLives(source, FOR_A_LOG_BY_AGE)
    if "id" not in lives.found:
        lives.take("id", _guess_id(lives), by_values=True)
    if named.get("cause") in lives.unused:
        lives.take("cause", named["cause"])
    return lives


def _suits(key: str, column: Column) -> bool:
    if key in ("start", "end", "failed"):
        return column.holds_dates or (column.could_be_dates and not column.holds_outcomes and not column.is_a_factor)
    if key in ("duration", "entry", "lower", "upper"):
        return column.holds_lengths
    if key == "count":
        return column.holds_whole_numbers
    if key == "event":
        return bool(column.codes)
    if key == "id":  # and not a "unit" that is hours, or an "equipo" that is one of three kinds
        return len(column.distinct) >= min(LEAST_DEVICES_IN_A_LOG, len(column.values) / 3) and not column.holds_dates
    return not column.holds_dates


def _find_event(lives: Lives, named: dict[str, Column]) -> None:
    """A heading tells it; or words such as "Failure"; or else it is the only column of ones and zeros."""
    coded = [column for column in lives.unused if column.holds_outcomes]
    headed = [column for column in lives.unused if column.codes and names_an_outcome(column.heading)]
    candidates = [column for column in (named.get("event"), *headed) if column and not column.holds_dates]
    if candidates:
        lives.take("event", max(candidates, key=lambda column: column.holds_outcomes))
        return
    worded = [column for column in coded if all(len(code) > len("false") for code, _, _ in column.codes)]
    for columns in (worded, [column for column in coded if len(column.codes) > 1]):
        if len(columns) == 1:
            lives.take("event", columns[0], by_values=True)
            return


def _lengths(lives: Lives, words: tuple[str, ...]) -> list[Column]:
    return [column for column in lives.unused if column.mentions(words) and column.holds_lengths]


def _find_bounds(lives: Lives, named: dict[str, Column]) -> bool:
    """Two ages are bounds if headed so, if nothing else says which failed, or if the event is a kind of censoring."""
    event = lives.found.get("event")
    kinds = {word_key(code) for code, _, _ in event.codes} if event else set()
    is_inspected = bool(kinds & {*LEFT_CENSORED, "interval", "intervalo"})
    starts = _lengths(lives, _OF_A_START)
    ends = [column for column in _lengths(lives, _OF_AN_END) if column not in starts]
    if "lower" in named and "upper" in named:
        lower, upper = named["lower"], named["upper"]
    elif starts and ends and (is_inspected or not event):
        lower, upper = starts[0], ends[0]
        lives.by_values.extend(["lower", "upper"])
    elif is_inspected and (ages := _lengths(lives, _OF_A_LENGTH)):
        lower = upper = ages[0]
    else:
        return False
    lives.take("lower", lower)
    lives.take("upper", upper)
    return True


def _find_ages(lives: Lives, named: dict[str, Column]) -> bool:
    if "event" not in lives.found:
        return False
    starts = _lengths(lives, _OF_A_START)
    lengths = [column for column in _lengths(lives, (*_OF_A_LENGTH, *_OF_AN_END)) if column not in starts]
    # An "age" beside a start and a stop is the holder's, or the age at something else.
    stops = [column for column in lengths if starts and column.mentions((*_OF_AN_END, "tstop"))]
    is_headed = [column for column in lengths if column is named.get("duration")]
    has_dates = "start" in named and bool({"end", "failed"} & set(named))
    duration = next(iter([*stops, *is_headed, *([] if has_dates else lengths)]), None)
    if duration is None:
        return False
    lives.take("duration", duration)
    lives.take("entry", next((column for column in starts if is_mostly(column.numbers <= duration.numbers)), None))
    return True


def _guess_age(lives: Lives) -> bool:
    numbers = [column for column in lives.unused if column.holds_lengths and column.is_filled and not column.codes]
    if "event" not in lives.found or len(numbers) != 1:
        return False
    lives.take("duration", numbers[0], by_values=True)
    return True


def _find_dates(lives: Lives, named: dict[str, Column]) -> bool:
    dated = {key: named[key] for key in ("start", "end", "failed") if named.get(key) in lives.unused}
    guessed = []
    others = [column for column in lives.unused if column.holds_dates and column not in dated.values()]
    if "start" not in dated and (earliest := with_earliest_dates(others)):
        dated["start"] = earliest
        guessed.append("start")
    if "start" not in dated:
        return False
    for column in others:
        key = "failed" if names_an_outcome(column.heading) else "end"
        if key not in dated and column is not dated["start"] and is_mostly(column.dates >= dated["start"].dates):
            dated[key] = column
            guessed.append(key)

    if "failed" in dated and "event" in lives.by_values:
        del lives.found["event"]
        lives.by_values.remove("event")
    if "end" in dated and "failed" not in dated and "event" not in lives.found:
        if "end" in guessed:
            return False
        dated["failed"] = dated.pop("end")
    if len(dated) < 2:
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
        rows = pl.DataFrame(
            {"device": device.cells, "began": found["entry"].numbers, "ended": found["duration"].numbers}
        )
    elif {"start", "end"} <= set(found):
        rows = pl.DataFrame({"device": device.cells, "began": found["start"].dates, "ended": found["end"].dates})
    else:
        return False
    follows = pl.col("began") >= pl.col("ended").shift().over("device")
    in_turn = rows.sort("began").select(follows).to_series()
    return in_turn.count() >= LEAST_DEVICES_IN_A_LOG and is_mostly(in_turn)
