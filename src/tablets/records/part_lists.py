"""A cell that lists several parts, as in "Cargador, Placa madre"."""

import re
from collections import Counter
from collections.abc import Iterable

from tablets.config import Config
from tablets.config.study import MINOR, PART_CLASSES
from tablets.records.spelling import letters_and_digits, level_key, plain_words
from tablets.records.vocabulary import MISSING, UNKNOWN_PART, part_reader, part_words, words_of_causes

# Not the comma of 10,1 inches, nor the stroke of c/marco or 1/2.
_FIRM = r"[;|+\n•]|</?(?:br|li|p|ul|div) ?/?>|,(?![0-9])|(?<![0-9]),"
_LOOSE = r"&|\s(?:y|e|and)\s|(?<!\b\w)/|/(?=\s)"
_SEPARATOR = re.compile(rf"({_FIRM}|{_LOOSE})", re.IGNORECASE)
_IS_LOOSE = re.compile(_LOOSE, re.IGNORECASE)
_FIRST_WORD = re.compile(r"[^\W\d_]{3,}\b")
# After one of these a fatal word only says what the part is for: "Cable de pantalla".
_PREPOSITIONS = {"de", "del", "para", "p", "sin", "s", "la", "el", "for", "of"}
# And so it does after one of these, which are made for another part: "Protector pantalla", "Flex LCD".
_ACCESSORIES = {"cable", "flex", "protector", "film", "lamina", "marco", "conector", "bisagra", "tapa", "tornillos"}


class PartLists:
    """The reader of cells that name one part or several, by the config's words."""

    def __init__(self, config: Config) -> None:
        self.fatal_classes = config.fatal_classes
        self._class_of = part_reader(config)
        self._words_of = part_words(config)
        self._named = set(map(letters_and_digits, config.parts.names))
        phrases = [*config.parts.names, *(word for name in PART_CLASSES for word in getattr(config.parts, name))]
        phrases += words_of_causes(config)
        self._unbreakable = [level_key(phrase) for phrase in phrases if _SEPARATOR.search(phrase)]
        self._minor_words = _under_their_singular(config.parts.minor)
        # A key of [parts.names] is a whole cell, which may go on with anything. A Spanish name starts with the thing.
        self._first_words = {letters_and_digits(name): _FIRST_WORD.match(name.lower()) for name in config.parts.names}

    def parts(self, cell: str) -> list[tuple[str, str]]:
        """Return the name and class of each part in the cell.

        A cell that names no part has one, of class MISSING.
        """
        if letters_and_digits(cell) in self._named or self._class_of(cell) == MISSING:
            return [(cell, self._class_of(cell))]
        first, *rest = _SEPARATOR.split(cell)
        names = [first]
        for separator, following in zip(rest[::2], rest[1::2], strict=True):
            if self._goes_on(names[-1], separator, following):
                names[-1] += separator + following
            else:
                names.append(following)
        parts = [(name.strip(), self._class_of(name)) for name in names if letters_and_digits(name)]
        # With no known word in it, nothing says that the cell is a list.
        return [(cell, UNKNOWN_PART)] if all(part_class == UNKNOWN_PART for _, part_class in parts) else parts

    def words(self, cell: str) -> list[tuple[str, str]]:
        """Return each part of the cell, with its class, under a word that is never the cell's own text.

        That is the class itself, or for a minor part the word of the vocabulary or the config that makes it one.
        """
        return [
            (self._minor_word(name) if part_class == MINOR else part_class, part_class)
            for name, part_class in self.parts(cell)
        ]

    def _minor_word(self, name: str) -> str:
        """Find the first word of the vocabulary in the name, the longer of two that start together."""
        words = plain_words(name).split()
        for start in range(len(words)):
            for stop in range(len(words), start, -1):
                if word := self._minor_words.get("".join(words[start:stop])):
                    return word
        first_word = self._first_words.get(letters_and_digits(name))
        return first_word[0] if first_word else MINOR

    def count(self, cells: Iterable[tuple[str, int]]) -> Counter[tuple[str, str]]:
        """Count the rows of each part, by its name and class, from each distinct cell and its number of rows."""
        rows_of: Counter[tuple[str, str]] = Counter()
        for cell, rows in cells:
            for part in self.parts(cell):
                rows_of[part] += rows
        return rows_of

    def is_fatal(self, cell: str) -> bool:
        """Say whether any part in the cell ends a life."""
        return any(part_class in self.fatal_classes for _, part_class in self.parts(cell))

    def hides_a_fatal_part(self, name: str) -> bool:
        """Say whether a name that is minor by its first word may list a fatal part: "Cargador Placa madre"."""
        if letters_and_digits(name) in self._named or self._class_of(name) != "minor":
            return False
        words_before = [before for word, before in self._words_of(name) if word in self.fatal_classes]
        return any(before not in _PREPOSITIONS | _ACCESSORIES for before in words_before)

    def _goes_on(self, name: str, separator: str, following: str) -> bool:
        """Say whether what follows the separator is more of the same name."""
        if name.count("(") > name.count(")"):
            return True
        if separator == "\n" and (plain_words(name).rpartition(" ")[2] in _PREPOSITIONS or following.startswith("de ")):
            return True
        joined = level_key(name + separator + following)
        apart = (level_key(name), level_key(following))
        if any(phrase in joined and not any(phrase in half for half in apart) for phrase in self._unbreakable):
            return True
        # "Cable de pantalla y touchscreen" is one cable.
        is_accessory = self._class_of(name) == "minor" and any(
            word in self.fatal_classes for word, _ in self._words_of(name)
        )
        return is_accessory and bool(_IS_LOOSE.fullmatch(separator))


def _under_their_singular(words: list[str]) -> dict[str, str]:
    """Map each word's key to the word, or to its singular if that is listed too: "botones" is "botón"."""
    listed = {letters_and_digits(word): word for word in words}
    singulars = {key + ending: word for key, word in listed.items() for ending in ("s", "es")}
    return {key: singulars.get(key, word) for key, word in listed.items()}
