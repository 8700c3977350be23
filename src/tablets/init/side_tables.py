"""Which sheets are the store, the measures, the contacts or the survey."""

from tablets.init.columns import SheetSeries
from tablets.init.matching import VAGUE_DATES, Match, by_headings, names_fatal_parts
from tablets.records.layout import (
    CONTACTS_TABLE,
    DELIVERIES,
    MEASURES_TABLE,
    ORDERS,
    STOCK_TABLE,
    SURVEY_TABLE,
    RawTable,
)
from tablets.records.spelling import letters_and_digits
from tablets.records.synonyms import LIFE_SYNONYMS, SYNONYMS

_IN_THE_NAME = {
    CONTACTS_TABLE: ("contacto", "conexion", "contact", "connection", "checkin"),
    SURVEY_TABLE: ("encuesta", "relevamiento", "survey"),
}
_OF_ANY_LOG = (*VAGUE_DATES, "fecha hora", "fecha y hora", "marca temporal", "timestamp")


def match_side_tables(sources: list[SheetSeries]) -> list[Match]:
    """Find the optional tables that tell of no life."""
    found = (
        _as_store(source) or _as_survey(source) or as_contacts(source) or _as_measures(source) for source in sources
    )
    matches = list(filter(None, found))
    # With nothing beside it, a list of devices and of when they were last seen is the study itself.
    return matches if len(matches) < len(sources) else [match for match in matches if match.table is STOCK_TABLE]


def _as_store(source: SheetSeries) -> Match | None:
    """It is a sheet of parts and quantities that tells of no device, order or life."""
    openings = [heading for heading in (ORDERS.heading("opened"), *SYNONYMS["opened"]) if heading not in VAGUE_DATES]
    of_other_tables = (*SYNONYMS["serial"], *openings, *LIFE_SYNONYMS["duration"], *LIFE_SYNONYMS["cause"])
    match = by_headings(source, STOCK_TABLE)
    if "on_hand" not in match.found or any(column.is_headed(of_other_tables) for column in source.columns):
        return None
    if "part" not in match.found:
        named = [column for column in match.unused if names_fatal_parts(column)]
        if "model" in match.found and names_fatal_parts(match.found["model"]):  # headed "Artículo", say
            named.append(match.found.pop("model"))
        match.guess("part", next(iter(named), None))
    return match if "part" in match.found else None


def _is_called(source: SheetSeries, table: RawTable) -> bool:
    return any(word in letters_and_digits(source.label) for word in _IN_THE_NAME[table])


def _guess_the_date(match: Match, name: str) -> None:
    match.guess(name, next((column for column in match.unused if column.holds_dates), None))


def _is_of_deliveries_or_orders(source: SheetSeries) -> bool:
    headings = [DELIVERIES.heading("delivered"), ORDERS.heading("opened"), ORDERS.heading("part")]
    headings += [*SYNONYMS["delivered"], *SYNONYMS["opened"], *SYNONYMS["part"], *LIFE_SYNONYMS["start"]]
    telling = [heading for heading in headings if heading not in (*VAGUE_DATES, *SYNONYMS["last_contact"])]
    return any(column.is_headed(telling) for column in source.columns)


def _as_survey(source: SheetSeries) -> Match | None:
    """It names devices and says whether each works, but not since when it has been in service."""
    match = by_headings(source, SURVEY_TABLE)
    asks = (column for column in match.unused if column.mentions(("funciona", "works")))
    match.guess("works", next(asks, None))
    if _is_called(source, SURVEY_TABLE):
        match.guess("works", next((column for column in match.unused if column.holds_yes_or_no), None))
    elif _is_of_deliveries_or_orders(source) or any(
        column.is_headed(LIFE_SYNONYMS["duration"]) for column in match.unused
    ):
        return None
    _guess_the_date(match, "visited")
    return match if {"serial", "works"} <= set(match.found) else None


def as_contacts(source: SheetSeries) -> Match | None:
    """Match a sheet of devices and dates, if its name or the dates' heading says that those are of contacts."""
    match = by_headings(source, CONTACTS_TABLE)
    if _is_called(source, CONTACTS_TABLE):
        _guess_the_date(match, "last_contact")
    elif "last_contact" in match.found and match.found["last_contact"].is_headed(_OF_ANY_LOG):
        return None
    return (
        match if len(match.found) == len(CONTACTS_TABLE.columns) and not _is_of_deliveries_or_orders(source) else None
    )


def _as_measures(source: SheetSeries) -> Match | None:
    """It names measures and their dates, and no device or person; or it is nothing but schools and their dates."""
    match = by_headings(source, MEASURES_TABLE)
    if any(column.is_headed([*SYNONYMS["serial"], "persona", *SYNONYMS["person"]]) for column in source.columns):
        return None
    _guess_the_date(match, "given")
    is_of_one_measure = set(match.found) == {"school", "given"} and not match.unused
    return match if {"measure", "given"} <= set(match.found) or is_of_one_measure else None
