"""The words which say that an order was cancelled, or that it is a repair."""

import re

from tablets.config import Config
from tablets.records.headings import is_headed, mentions
from tablets.records.synonyms import HINTS
from tablets.records.vocabulary import MISSING, level_reader
from tablets.spelling import plain_words

MOST_STATES = 30  # a column with more values is free text
# The states of an order in which no repair was made, by any word of theirs; and all the words of those in which it is.
_CANCELLED = re.compile(
    r"\b(cancel|cancell?ed|cancelad[oa]|anulad[oa]|void|voided|duplicated?|duplicad[oa]|deleted|eliminad[oa]|spam|nff|"
    r"won t (do|fix)|cannot reproduce|no (fault|trouble|problem) found|sin falla|no procede)\b"
)
_WORDS_OF_A_REPAIR = re.compile(
    r"new|request|open|opened|assigned|planned|confirmed|approved|accepted|pending|waiting|awaiting|parts?|for|on|hold|"
    r"in|under|progress|processing|repair|repaired|fixed|replaced|scrap|scrapped|done|solved|resolved|closed|complete|"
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


def _is_a_state(heading: str) -> bool:
    """Say whether the column has the state of the order, and not that of the device or of a payment."""
    of_orders = [
        f"{state} {order}" for state in HINTS["a state"] for order in ("", "ot", "orden", "ticket", "reparacion")
    ]
    of_orders += [f"{order} {state}" for state in HINTS["a state"] for order in ("order", "ticket", "repair", "claim")]
    return is_headed(heading, of_orders)


def states_in_doubt(heading: str, values: list[str], config: Config) -> tuple[list[str], list[str]]:
    """Of a column's values, return those that say that an order is no repair, and those that may."""
    read_type = level_reader("type", config)
    if _is_cancelled(heading) or read_type(heading) == "not_repair":
        read_yes = level_reader("substitution", config)
        return [value for value in values if read_yes(value) == "substitution"], []
    named = [value for value in values if _is_cancelled(value) or read_type(value) == "not_repair"]
    if not _is_a_state(heading):
        return [], named if not mentions(heading, ("pago", "payment", "factura", "invoice")) else []
    unknown = [value for value in values if not _is_state_of_a_repair(value) and read_type(value) != MISSING]
    cancelled = [value for value in values if _is_cancelled(value)]
    return cancelled, [value for value in unknown if value not in cancelled and len(values) > 1]
