"""The words which say that an order was cancelled, or that it is a repair."""

import re

from tablets.config import Config
from tablets.records.headings import mentions
from tablets.records.spelling import plain_words, word_key
from tablets.records.synonyms import HINTS
from tablets.records.vocabulary import MISSING, level_reader

_MOST_STATES = 30  # a column with more values is free text
# The states of an order in which no repair was made, by any word of theirs; and all the words of those in which it is.
_CANCELLED = re.compile(
    r"\b(cancel|cancell?ed|cancelad[oa]|anulad[oa]|void|voided|duplicated?|duplicad[oa]|deleted|eliminad[oa]|spam|nff|"
    r"won t (do|fix)|cannot reproduce|no (fault|trouble|problem) found|sin falla|no procede|in error|por error)\b"
)
_WORDS_OF_A_REPAIR = re.compile(
    r"new|request|open|opened|assigned|planned|confirmed|approved|accepted|pending|waiting|awaiting|parts?|for|on|hold|"
    r"in|under|progress|processing|repair|repaired|fixed|replaced|scrap|scrapped|done|solved|resolved|closed|complete|"
    r"warranty|garantia|hardware|"
    r"completed|finished|paid|en|de|curso|proceso|progreso|espera|esperando|repuestos?|reparacion|taller|pendiente|"
    r"(nuev|abiert|asignad|planificad|confirmad|aprobad|aceptad|ingresad|reparad|reemplazad|resuelt|solucionad|cerrad|"
    r"complet|completad|terminad|finalizad|realizad|hech|list|entregad|pagad)[oa]s?"
)


def _is_cancelled(state: str) -> bool:
    """Say whether an order in this state was called off."""
    return bool(_CANCELLED.search(plain_words(state)))


def _is_state_of_a_repair(state: str) -> bool:
    """Say whether an order in this state is surely a repair, open or closed."""
    return all(map(_WORDS_OF_A_REPAIR.fullmatch, plain_words(state).split()))


def states_in_doubt(
    heading: str, values: list[str], config: Config, *, tell_failures: bool
) -> tuple[list[str], list[str]]:
    """Return the values of a column which say that an order is no repair, and those which may.

    Unless the orders `tell_failures` by a type or by their parts, any column of kinds may be what does.
    """
    read_type = level_reader("type", config)
    if _is_cancelled(heading) or read_type(heading) == "not_repair":
        read_yes = level_reader("substitution", config)
        return [value for value in values if read_yes(value) == "substitution"], []
    if mentions(heading, HINTS["another's state"]):
        return [], []
    cancelled = [value for value in values if _is_cancelled(value)]
    is_a_state = mentions(heading, HINTS["a state"])
    is_a_kind = not tell_failures and mentions(heading, HINTS["a kind"])
    if len(values) > _MOST_STATES or not (is_a_state or is_a_kind):
        return [], [value for value in values if value in cancelled or read_type(value) == "not_repair"]
    others = [value for value in values if value not in cancelled and read_type(value) not in (MISSING, "repair")]
    # A device that the workshop writes off has failed.
    others = [value for value in others if word_key(value) not in map(word_key, config.values.written_off)]
    is_constant = len(values) == 1 and read_type(values[0]) != "not_repair"
    return cancelled, [] if is_constant else [value for value in others if not _is_state_of_a_repair(value)]
