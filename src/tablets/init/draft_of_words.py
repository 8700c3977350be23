"""The blocks of the config that say what the words in the tables mean: [values], and [parts.names] or [causes]."""

import re
from collections import Counter

import polars as pl

from tablets.config import Config
from tablets.config.causes import MAX_OWN_CAUSES, RESERVED_CAUSES
from tablets.config.study import MINOR
from tablets.init.draft import Draft, quoted
from tablets.init.matching import Match, tell_of_holders, value_counts
from tablets.language import _, ngettext
from tablets.records.part_lists import PartLists
from tablets.records.readings import ValueReading, listed_spellings
from tablets.records.spelling import letters_and_digits, plain_words
from tablets.records.vocabulary import DECISIVE_COLUMNS, MISSING, UNKNOWN_PART, level_reader

_MAY_STOP_A_DEVICE = ("batería", "teclado", "conector", "bisagra")
_FREQUENT_SHARE = 0.02


def draft_words(draft: Draft, matches: list[Match]) -> None:
    """Write the blocks for the tables' spellings and for the names of their parts."""
    _spellings(draft, matches)
    _parts(draft, matches)


def _spellings(draft: Draft, matches: list[Match]) -> None:
    draft.lines += [
        "",
        "[values]",
        "# " + _('A key here replaces its default spellings, as in: returned = ["Devuelto", "Recuperado"]'),
    ]
    for column in DECISIVE_COLUMNS:
        values = value_counts(matches, column)
        read = level_reader(column, Config())
        heading = next((match.table.heading(column) for match in matches if column in match.found), "")
        draft.show(heading, [(value, read(value), rows) for value, rows in values.items()])
        unknown = [(value, rows) for value, rows in values.items() if read(value) is None]
        if unknown and column == "status":
            draft.ask(
                _(
                    "Estado is not understood in {values}. List each here: as `written_off` if the device broke, as "
                    "`returned` if it left service working, as `lost`, or as `delivered`.",
                    values=listed_spellings(unknown),
                )
            )


def _parts(draft: Draft, matches: list[Match]) -> None:
    lists = PartLists(Config())
    cells = value_counts(matches, "part")
    if not cells:
        return
    rows_of = lists.count(cells.items())
    has_fatal_parts = any(map(lists.is_fatal, cells))
    in_no_class = [rows for (_name, part_class), rows in rows_of.items() if part_class == UNKNOWN_PART]
    if not has_fatal_parts or (2 * sum(in_no_class) > rows_of.total() and len(rows_of) <= MAX_OWN_CAUSES):
        _own_causes(
            draft, rows_of, is_ceibals=tell_of_holders(matches) and not has_fatal_parts, has_minor=has_fatal_parts
        )
        return
    draft.lines += [
        "",
        "[parts.names]",
        "# " + _("A part's class is board, module, screen or touchscreen (all fatal), or minor."),
        "# " + _("For other fatal parts than these, write your own under [causes]."),
    ]
    readings: list[ValueReading] = [(name, part_class, rows) for (name, part_class), rows in rows_of.most_common()]
    draft.show("Repuesto", readings)
    unknown = [(name, rows) for name, part_class, rows in readings if part_class == UNKNOWN_PART]
    doubtful = [(name, rows) for name, _, rows in readings if lists.hides_a_fatal_part(name)]
    if unknown:
        draft.ask(_("Part names that are in no class: {n}. Class each of them below.", n=len(unknown)))
        _offer_classes(draft, unknown)
    if doubtful:
        draft.ask(
            _(
                "Part names that are fatal by a later word, but not by the first: {n}. Class each of them below.",
                n=len(doubtful),
            )
        )
        _offer_classes(draft, doubtful)
    _ask_about_orders_without_parts(draft, matches, lists)
    _ask_about_frequent_parts(draft, readings)


def _ask_about_orders_without_parts(draft: Draft, matches: list[Match], lists: PartLists) -> None:
    still_open = closed_without = 0
    for match in matches:
        if "part" in match.found:
            parts = match.found["part"].cells.fill_null("")
            has_none = parts.is_in([cell for cell in parts.unique() if lists.parts(cell)[0][1] == MISSING])
            is_open = pl.repeat(False, len(parts), eager=True)
            if "closed" in match.found:
                is_open = match.found["closed"].cells.fill_null("") == ""
            still_open += int(is_open.sum())
            closed_without += int((has_none & ~is_open).sum())
    if still_open:
        draft.readings.append((_("Orders that are still open"), ngettext("{n} row", "{n} rows", still_open)))
    if closed_without:
        draft.ask(
            _(
                "Rows of closed orders that name no part: {n}. Each counts as a repair of unknown part. If they are "
                "visits that needed none, turn on the line below.",
                n=closed_without,
            )
        )
        draft.lines.append('# "" = "minor"')


def _ask_about_frequent_parts(draft: Draft, readings: list[ValueReading]) -> None:
    """Ask about the parts that the thesis took as minor, but without which many a device cannot be used."""
    every = sum(rows for _name, _class, rows in readings)
    frequent = {}
    for word in _MAY_STOP_A_DEVICE:
        count = sum(rows for name, part_class, rows in readings if part_class == MINOR and _has_word(name, word))
        if count >= _FREQUENT_SHARE * every:
            frequent[word] = count
    if not frequent:
        return
    draft.lines.append("")
    draft.ask(
        _(
            "Does a device stop working when one of these fails: {parts}? If not, change nothing: they are minor, and "
            "end no life. If so, turn on the block of [causes] below, with the lines of those that stop it. They are "
            "stocked and budgeted either way.",
            parts=listed_spellings(frequent.items()),
        )
    )
    defaults = Config().parts
    # A report shows a cause under the name that it has here, so the names are in the language of the words.
    causes = {"placa": defaults.board, "módulo": [*defaults.module, *defaults.screen, *defaults.touchscreen]}
    causes |= {word: [word] for word in frequent}
    draft.lines += ["# [causes]", *(f"# {quoted(cause)} = {quoted(words)}" for cause, words in causes.items())]


def _has_word(name: str, word: str) -> bool:
    return plain_words(word) in plain_words(name).split()


def _offer_classes(draft: Draft, names: list[tuple[str, int]]) -> None:
    for name, rows in names[:200]:
        draft.remark(_("rows: {rows}", rows=rows), beside=f'{quoted(name)} = "minor"')


def _own_causes(draft: Draft, rows_of: Counter[tuple[str, str]], *, is_ceibals: bool, has_minor: bool) -> None:
    """A failure log has only failures, so each of its few parts is a cause. A repair shop also changes chargers."""
    names: dict[str, str] = {}
    for (name, part_class), _rows in rows_of.most_common():
        if part_class != MISSING and not (has_minor and part_class == MINOR):
            names.setdefault(letters_and_digits(name), name)
    draft.lines += [
        "",
        "[causes]",
        "# " + _("Each fatal cause, with the words that name its parts. Of several in a day, the first."),
    ]
    are_all_causes = not is_ceibals and len(names) <= MAX_OWN_CAUSES
    if are_all_causes:
        ask = draft.insist if has_minor else draft.ask
        ask(_("Each part is taken as a cause of failure. Take out those that are no failure, and join those alike."))
    else:
        draft.ask(_("No part is a board, a screen or a module, so no device would fail. List the fatal ones here."))
    words_of: dict[str, list[str]] = {}
    for name in list(names.values())[:MAX_OWN_CAUSES]:
        words_of.setdefault(_cause_of(name), []).append(name)
    for cause, words in words_of.items():
        draft.lines.append(f"{'' if are_all_causes else '# '}{quoted(cause)} = {quoted(words)}")


def _cause_of(name: str) -> str:
    """Name a cause by the first words of a part's name. The report shows it, and the cell may go on with a child's."""
    thing = re.split(r"[(\[:]|\s-\s|\s(?:de|del|of|for|para)\s", name, maxsplit=1)[0]
    cause = "_".join(plain_words(thing or name).split()[:2])
    return f"{cause}_part" if cause in RESERVED_CAUSES else cause
