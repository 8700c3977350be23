"""The blocks of the config that say what the words in the tables mean: [values], and [parts.names] or [causes]."""

from collections import Counter

import polars as pl

from tablets.config import Config
from tablets.config.causes import MAX_OWN_CAUSES, RESERVED_CAUSES
from tablets.config.study import LEVELS
from tablets.language import _
from tablets.part_lists import PartLists
from tablets.readings import ValueReading, in_words, listed_spellings
from tablets.spelling import letters_and_digits, plain_words
from tablets.survey.draft import Draft, quoted
from tablets.survey.matching import Match, tell_of_holders, value_counts
from tablets.vocabulary import DECISIVE_COLUMNS, MISSING, OTHER, UNKNOWN_PART, level_reader, says_no


def draft_words(draft: Draft, matches: list[Match]) -> None:
    _spellings(draft, matches)
    _other_types(draft, matches)
    _parts(draft, matches)


def _spellings(draft: Draft, matches: list[Match]) -> None:
    draft.lines += [
        "",
        "[values]",
        "# " + _('A key here replaces its default spellings, as in: returned = ["Devuelto", "Recuperado"]'),
    ]
    for column in (*LEVELS, "department"):
        read = level_reader(column, Config())
        values = value_counts(matches, column)
        heading = next((match.table.heading(column) for match in matches if column in match.found), "")
        keys = ", ".join(LEVELS.get(column, ("montevideo",)))
        if column in DECISIVE_COLUMNS:
            draft.show(heading, [(value, read(value), rows) for value, rows in values.items()])
        if unknown := [(value, rows) for value, rows in values.items() if read(value) is None]:
            draft.ask(
                _(
                    "{heading} has values that are none of {keys} or missing: {spellings}",
                    heading=heading,
                    keys=keys,
                    spellings=listed_spellings(unknown),
                )
            )
        other = [(value, rows) for value, rows in values.items() if read(value) == OTHER and not says_no(value)]
        if other and not any(read(value) in LEVELS[column] for value in values):
            draft.ask(
                _(
                    "{heading} has no value that means {meaning}: {spellings}",
                    heading=heading,
                    meaning=in_words(LEVELS[column][0]),
                    spellings=listed_spellings(other),
                )
            )


def _other_types(draft: Draft, matches: list[Match]) -> None:
    read = level_reader("type", Config())
    parts = PartLists(Config())
    with_fatal_parts: Counter[str] = Counter()
    for match in matches:
        if {"type", "part"} <= set(match.found):
            pairs = pl.DataFrame({name: match.found[name].cells.fill_null("") for name in ("type", "part")})
            for order_type, part, rows in pairs.group_by("type", "part").len().rows():
                if read(order_type) != "repair" and parts.is_fatal(part):
                    with_fatal_parts[order_type] += rows
    if with_fatal_parts:
        draft.ask(
            _(
                "Orders of these types use fatal parts, but are not read as repairs: {spellings}. List each type in "
                "one of the two keys below.",
                spellings=listed_spellings(with_fatal_parts.items()),
            )
        )
        repairs = [value for value in value_counts(matches, "type") if read(value) == "repair"]
        draft.lines += [f"# repair = {quoted(repairs + sorted(with_fatal_parts))}", "# not_repair = []"]


def _parts(draft: Draft, matches: list[Match]) -> None:
    lists = PartLists(Config())
    cells = value_counts(matches, "part")
    if not cells:
        return
    if not any(map(lists.is_fatal, cells)):
        _own_causes(draft, lists, cells, is_ceibals=tell_of_holders(matches))
        return
    draft.lines += [
        "",
        "[parts.names]",
        "# " + _("A part's class is board, module, screen or touchscreen (all fatal), or minor."),
        "# " + _("For other fatal parts than these, write your own under [causes]."),
    ]
    rows_of = lists.count(cells.items())
    readings: list[ValueReading] = [(name, part_class, rows) for (name, part_class), rows in rows_of.most_common()]
    draft.show("Repuesto", readings)
    unknown = [(name, rows) for name, part_class, rows in readings if part_class == UNKNOWN_PART]
    doubtful = [(name, rows) for name, _, rows in readings if lists.hides_a_fatal_part(name)]
    if unknown:
        draft.ask(
            _("Part names that are in no class, and will count as minor: {n}. Class any fatal one.", n=len(unknown))
        )
        _offer_classes(draft, unknown)
    if doubtful:
        draft.ask(
            _(
                "Part names that are fatal by a later word, but not by the first, and will count as minor: {n}. Class "
                "any fatal one.",
                n=len(doubtful),
            )
        )
        _offer_classes(draft, doubtful)


def _offer_classes(draft: Draft, names: list[tuple[str, int]]) -> None:
    for name, rows in names[:200]:
        draft.remark(_("rows: {rows}", rows=rows), beside=f'{quoted(name)} = "minor"')


def _own_causes(draft: Draft, lists: PartLists, cells: Counter[str], *, is_ceibals: bool) -> None:
    """A failure log has only failures, so each of its few parts is a cause. A repair shop also changes chargers."""
    names: dict[str, str] = {}
    for (name, part_class), _rows in lists.count(cells.items()).most_common():
        if part_class != MISSING:
            names.setdefault(letters_and_digits(name), name)
    draft.lines += [
        "",
        "[causes]",
        "# " + _("Each fatal cause, with the words that name its parts. Of several in a day, the first."),
    ]
    are_all_causes = not is_ceibals and len(names) <= MAX_OWN_CAUSES
    if are_all_causes:
        draft.ask(
            _("Each part is taken as a cause of failure. Take out those that are no failure, and join those alike.")
        )
    else:
        draft.ask(_("No part is a board, a screen or a module, so no device would fail. List the fatal ones here."))
    for name in list(names.values())[:MAX_OWN_CAUSES]:
        cause = plain_words(name).replace(" ", "_")
        cause += "_part" if cause in RESERVED_CAUSES else ""
        draft.lines.append(f"{'' if are_all_causes else '# '}{quoted(cause)} = {quoted([name])}")
