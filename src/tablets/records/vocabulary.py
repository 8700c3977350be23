"""What the words in the records mean, whatever their case, accents and spacing."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping

from tablets.config import Config
from tablets.config.study import LEVELS, LEVELS_OF_THE_THESIS, MINOR, PART_CLASSES
from tablets.records.spelling import find_level, is_error_value, letters_and_digits, plain_words, word_key

MISSING = "missing"
OTHER = "other"
UNKNOWN_PART = "unknown"

# These decide when a life ends, or whether a device is studied; so the user is shown how each value was read.
DECISIVE_COLUMNS = ("status", "substitution", "type", "role", "cycle")
# In these columns any further spelling is simply another thing; in the rest it was not understood.
_OPEN_ENDED = {"type", "role", "cycle"}

LEAVING = ("returned", "lost")

DEPARTMENTS = (
    "Artigas", "Canelones", "Cerro Largo", "Colonia", "Durazno", "Flores", "Florida", "Lavalleja", "Maldonado",
    "Montevideo", "Paysandú", "Río Negro", "Rivera", "Rocha", "Salto", "San José", "Soriano", "Tacuarembó",
    "Treinta y Tres",
)  # fmt: skip
_ORDINAL = re.compile(r"(\d{1,2})(?: 0)? ?(?:o|a|ro|er|ero|do|to|mo|vo|no)?(?: grado| ano)?")
_MOST_WORDS_IN_A_PART = 6
# An English name ends with the thing itself: a "screen protector" is a protector.
_ENGLISH_THINGS = {"protector", "cable", "bezel", "hinge", "hinges", "cover", "film", "connector", "pad", "screws"}
_NAMED_IN_ENGLISH = {"screen", "display", "lcd", "touch", "touchscreen", "digitizer", "motherboard", "mainboard"}
# Alone, these mean the board. With another word they may not: "Placa wifi".
_BOARD_ALONE = ("placa", "board", "mother")


def level_reader(column: str, config: Config, rows_of: Mapping[str, int] | None = None) -> Callable[[str], str | None]:
    """Return a function from a spelling in `column` to its level, to MISSING, or to None when it is not understood.

    `rows_of` counts the column's spellings, since what one means may depend on the others.
    """
    known = config.values.meanings((MISSING, *(LEVELS | LEVELS_OF_THE_THESIS).get(column, ())))
    if column == "type":  # an order may record that its device was stolen or handed back
        known = dict.fromkeys(config.values.meanings(LEAVING), "not_repair") | known
    if column == "department":
        listed = config.values.meanings((MISSING, "montevideo"))
        known = {word_key(name): name for name in DEPARTMENTS}
        known |= {word: "Montevideo" if key == "montevideo" else key for word, key in listed.items()}
    # A role or a cycle that is asked for, and is none of ours, is a level of its own.
    known = {word_key(word): _own_level(word, column) for word in asked_for(column, config) or []} | known

    if column == "sex":
        known |= _initials_of_sex(rows_of or {}, config)

    def read(spelling: str) -> str | None:
        spelling = "" if is_error_value(spelling) else spelling
        if level := known.get(word_key(spelling)):
            return level
        if not letters_and_digits(spelling):
            return MISSING
        if column == "grade":
            ordinal = _ORDINAL.fullmatch(plain_words(spelling))
            return str(int(ordinal[1])) if ordinal else plain_words(spelling)
        return OTHER if column in _OPEN_ENDED else None

    return read


def opposites_of_m(rows_of: Mapping[str, int], config: Config) -> tuple[int, int]:
    """Count the rows of Sexo beside which an M is mujer (H or V), and those beside which it is masculino (F).

    Both are zero if the column has no M, or if the user has listed it.
    """
    rows_of_key: Counter[str] = Counter()
    for spelling, rows in rows_of.items():
        rows_of_key[word_key(spelling)] += rows
    if not rows_of_key["m"] or "m" in config.values.own_words(LEVELS["sex"]):
        return 0, 0
    return rows_of_key["h"] + rows_of_key["v"], rows_of_key["f"]


def _initials_of_sex(rows_of: Mapping[str, int], config: Config) -> dict[str, str]:
    """Read H and V as hombre and varón only beside an M, since beside a V alone an H is hembra."""
    for_mujer, for_masculino = opposites_of_m(rows_of, config)
    if for_mujer <= for_masculino:
        return {}
    listed = config.values.own_words((MISSING, *LEVELS["sex"]))
    return {initial: sex for initial, sex in (("m", "female"), ("h", "male"), ("v", "male")) if initial not in listed}


def asked_for(column: str, config: Config) -> list[str] | None:
    """Return the roles or cycles that the user chose for the study, as written; None without that setting."""
    return {"role": config.study.roles, "cycle": config.study.cycles}.get(column)


def _own_level(word: str, column: str) -> str:
    return word_key(word) if word_key(word) in LEVELS[column] else f'"{word}"'


def studied_levels(column: str, config: Config) -> list[str]:
    """List the roles or the cycles whose devices are in the study.

    With none, any will do.
    """
    asked = asked_for(column, config)
    if asked is None:
        return [LEVELS[column][0]]
    read = level_reader(column, config)
    return [read(word) or word for word in asked]


def words_of_causes(config: Config) -> list[str]:
    """List all the words under [causes]."""
    return [word for words in config.causes.values() for word in words]


def part_words(config: Config) -> Callable[[str], list[tuple[str, str]]]:
    """Make a function from a part's name to the class of each known word in it, with the word before it.

    Of two known words that start together the longer wins: "pantalla táctil" is no "pantalla".
    """
    classes = config.parts.meanings((MINOR,) if config.causes else PART_CLASSES)
    classes |= {letters_and_digits(word): cause for cause, words in config.causes.items() for word in words}

    def find(name: str) -> list[tuple[str, str]]:
        words = plain_words(name).split()
        found = []
        start = 0
        while start < len(words):
            stops = range(min(len(words), start + _MOST_WORDS_IN_A_PART), start, -1)
            stop = next((stop for stop in stops if "".join(words[start:stop]) in classes), None)
            is_accessory = stop and words[stop - 1] in _NAMED_IN_ENGLISH and _ENGLISH_THINGS & {*words[stop : stop + 1]}
            if stop and is_accessory:
                found.append((MINOR, ""))
            elif stop:
                found.append((classes["".join(words[start:stop])], words[start - 1] if start else ""))
            start = stop or start + 1
        return found

    return find


def part_reader(config: Config) -> Callable[[str], str]:
    """Make a function from one part's name to its class.

    A Spanish name starts with the thing itself, so the first known word decides: "Protector de pantalla" is a
    protector, and "Pantalla con marco" a screen.
    """
    own_parts = config.parts.own_words(PART_CLASSES) | {word_key(word) for word in words_of_causes(config)}
    missing = set(map(word_key, config.values.missing)) - own_parts
    exact: dict[str, str] = dict.fromkeys(["", *missing], MISSING)
    if not config.causes and "board" not in config.parts.model_fields_set:
        exact |= dict.fromkeys(set(_BOARD_ALONE) - config.parts.own_words(PART_CLASSES), "board")
    exact |= {key: part_class for name, part_class in config.parts.names.items() if (key := letters_and_digits(name))}
    find_words = part_words(config)

    def read(name: str) -> str:
        if is_error_value(name):
            return MISSING
        if part_class := exact.get(letters_and_digits(name)):
            return part_class
        return next((part_class for part_class, _ in find_words(name)), UNKNOWN_PART)

    return read


def level_called(variable: str, written: str, levels: Collection[str], config: Config) -> str | None:
    """Find the level that a user means: as we store it, or as the records have it, such as "Quintil 1"."""
    if found := find_level(written, levels):
        return found
    read = level_reader(variable, config)(written) if variable in (*LEVELS, "department", "grade") else None
    return read if read in levels else None
