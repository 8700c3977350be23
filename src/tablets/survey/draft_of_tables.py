"""The blocks of the config for deliveries, orders and their holders."""

from collections import Counter

import polars as pl

from tablets.config import Config
from tablets.config.causes import MAX_OWN_CAUSES, RESERVED_CAUSES
from tablets.config.inputs import RESERVED_IN_THE_TABLES
from tablets.config.study import LEVELS
from tablets.ingest.dates import read_dates
from tablets.ingest.events import names_an_outcome
from tablets.ingest.parsed import Ambiguous
from tablets.language import _
from tablets.layout import DELIVERIES, ORDERS, PEOPLE, RAW_TABLES, RELATIONS, RawTable
from tablets.part_lists import PartLists
from tablets.spelling import letters_and_digits, plain_words
from tablets.survey.draft import MOST_VALUES_LISTED, Draft, quoted
from tablets.survey.matching import Match
from tablets.vocabulary import (
    DECISIVE_COLUMNS,
    MISSING,
    OTHER,
    UNKNOWN_PART,
    ValueReading,
    in_words,
    level_reader,
    listed_spellings,
    says_no,
)

_UNKNOWN = "unknown"


def draft_tables(draft: Draft, matches: list[Match]) -> None:
    draft.lines += ["", "[study]"]
    draft.remark(_("Without these keys every model and cohort is studied, up to the last record."))
    models = [(model, rows) for model, rows in _values(matches, "model").most_common() if model]
    if len(models) > 1:
        draft.ask_about_models(models, _("To study only some, list them under `models`."))
    if models:
        draft.lines.append(f"# models = {quoted([model for model, _ in models[:MOST_VALUES_LISTED]])}")
    draft.lines += ["# cohorts = [2014, 2015]", "# end = 2017-12-31"]
    draft.remark(_("if the orders are complete only from some day"), beside="records_from = 2015-01-01")
    defaults = {
        "role": _("without it, only pupils are studied"),
        "cycle": _("without it, only primary schools are studied"),
    }
    for column, default in defaults.items():
        if values := [value for value, _ in _values(matches, column).most_common(MOST_VALUES_LISTED) if value]:
            draft.remark(default, beside=f"{column}s = {quoted(values)}")
    for table in RAW_TABLES:
        _table(draft, table, [match for match in matches if match.table is table], matches)
    _spellings(draft, matches)
    _other_types(draft, matches)
    _parts(draft, matches)


def _table(draft: Draft, table: RawTable, of_table: list[Match], every: list[Match]) -> None:
    draft.lines.append("")
    if not of_table:
        _block_to_fill_in(draft, table)
        return
    files = list(dict.fromkeys(match.source.file for match in of_table))
    draft.lines += [f"[tables.{table.key}]", f"file = {quoted(files if len(files) > 1 else files[0])}"]
    parts = {tuple(match.source.sheet.part for match in of_table if match.source.file == file) for file in files}
    if len(parts) == 1 and all(names := list(parts.pop())):
        draft.choose_parts(files[0], names)
    _date_order(draft, of_table, every)
    unused = of_table[0].unused
    draft.offer_covariates([column for column in unused if column.heading not in RESERVED_IN_THE_TABLES], [])

    draft.lines.append(f"[tables.{table.key}.columns]")
    for match in of_table:
        guesses = {table.heading(name): match.found[name] for name in match.by_values}
        draft.ask_about_guesses(match.source.sheet.label, guesses)
    _columns(draft, table, of_table, has_holders=_has_holders(every))
    if unused:
        draft.remark(
            _("Not used: {headings}", headings=quoted([column.heading for column in unused[:MOST_VALUES_LISTED]]))
        )
    if table is DELIVERIES:
        for column in unused:
            if column.holds_outcomes and names_an_outcome(column.heading):
                draft.ask(
                    _(
                        '"{heading}" looks as if it tells of failures, but only orders and write-offs do.',
                        heading=column.heading,
                    )
                )


def _block_to_fill_in(draft: Draft, table: RawTable) -> None:
    if table is DELIVERIES:
        draft.ask(
            _("No file looks like ventas, the list of devices with the day on which each began service. Add it here.")
        )
    elif table is ORDERS:
        draft.ask(_("No file looks like ot, the log of repairs or failures. Add it here."))
    else:
        draft.remark(_("No file looks like {table}; the study can do without it.", table=table.key))
    draft.lines += [f"# [tables.{table.key}]", '# file = "..."', f"# [tables.{table.key}.columns]"]
    for column in table.columns:
        if column.required:
            draft.lines.append(f'# {column.heading} = "..."')
        else:
            draft.remark(_("if there is one"), beside=f'{column.heading} = "..."')


def _has_holders(matches: list[Match]) -> bool:
    return any(match.table in (PEOPLE, RELATIONS) for match in matches)


def _columns(draft: Draft, table: RawTable, of_table: list[Match], *, has_holders: bool) -> None:
    label = of_table[0].source.sheet.label
    for column in (*table.columns, *table.borrowed):
        found = [match.found[column.name].heading for match in of_table if column.name in match.found]
        names = list(dict.fromkeys(found))
        is_required = column.required or (column.name == "person" and has_holders)
        if found and len(found) < len(of_table) and not is_required:
            draft.ask(
                _(
                    "Only some of the files of {table} have {heading}. Give them the same columns.",
                    table=table.key,
                    heading=column.heading,
                )
            )
            draft.lines.append(f"# {column.heading} = {quoted(names)}")
        elif found:
            draft.lines.append(f"{column.heading} = {quoted(names if len(names) > 1 else names[0])}")
        elif is_required:
            draft.ask(
                _("{label} has no column that looks like {heading}. Name it here.", label=label, heading=column.heading)
            )
            draft.lines.append(f'# {column.heading} = "..."')
        elif column in table.columns:
            if effect := _effect_of_lacking(column.name, of_table[0]):
                draft.ask(
                    _(
                        "{label} has no column that looks like {heading}. {effect}",
                        label=label,
                        heading=column.heading,
                        effect=effect,
                    )
                )
            draft.remark(_("not found; the study can do without it"), beside=f'{column.heading} = "..."')


def _effect_of_lacking(name: str, match: Match) -> str | None:
    """None where it needs no asking: nothing else in the file could be that column."""
    if name == "status" and "status_changed" in match.found:
        return _(
            'Without it, each date in "{heading}" is a return, and no failure.',
            heading=match.found["status_changed"].heading,
        )
    if name in ("status_changed", "closed") and not any(column.holds_dates for column in match.unused):
        return None
    effects = {
        "status_changed": _("Without it, no device is taken to have left service."),
        "closed": _("Without it, a repair closes when it opens."),
        "part": _(
            "Without it, every order is a failure. If only some are, name the column of their parts here, or that of "
            "their Tipo."
        ),
    }
    return effects.get(name)


def _date_order(draft: Draft, of_table: list[Match], every: list[Match]) -> None:
    """A run takes the order of the other dates, if they agree."""
    if not any(_order_of(column) == _UNKNOWN for match in of_table for column in _date_columns(match)):
        return
    for scope in (of_table, every):
        orders = {_order_of(column) for match in scope for column in _date_columns(match)} - {None, _UNKNOWN}
        if len(orders) == 1:
            draft.remark(_("a column fits either order; the others have this"), beside=f'date_order = "{orders.pop()}"')
            return
    draft.ask_for_date_order(of_table[0].source.sheet.label)


def _spellings(draft: Draft, matches: list[Match]) -> None:
    draft.lines += [
        "",
        "[values]",
        "# " + _('A key here replaces its default spellings, as in: returned = ["Devuelto", "Baja"]'),
    ]
    for column in (*LEVELS, "department"):
        read = level_reader(column, Config())
        values = _values(matches, column)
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
        repairs = [value for value in _values(matches, "type") if read(value) == "repair"]
        draft.lines += [f"# repair = {quoted(repairs + sorted(with_fatal_parts))}", "# not_repair = []"]


def _parts(draft: Draft, matches: list[Match]) -> None:
    lists = PartLists(Config())
    cells = _values(matches, "part")
    if not cells:
        return
    if not any(map(lists.is_fatal, cells)):
        _own_causes(draft, lists, cells, is_ceibals=_has_holders(matches))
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


def _values(matches: list[Match], column: str) -> Counter[str]:
    counts: Counter[str] = Counter()
    for match in matches:
        if column in match.found:
            cells = match.found[column].cells.fill_null("").alias("text")
            counts.update(dict(sorted(cells.value_counts().rows())))
    return counts


def _date_columns(match: Match) -> list[pl.Series]:
    dated = [column.name for column in (*match.table.columns, *match.table.borrowed) if column.kind == "date"]
    return [match.found[name].cells.alias("date") for name in dated if name in match.found]


def _order_of(cells: pl.Series) -> str | None:
    try:
        return read_dates(cells).order
    except Ambiguous:
        return _UNKNOWN
