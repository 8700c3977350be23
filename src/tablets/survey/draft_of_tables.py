"""The blocks of the config that name the files and columns of deliveries, orders and their holders."""

from fnmatch import fnmatch
from pathlib import PurePosixPath

import polars as pl

from tablets.config.inputs import RESERVED_IN_THE_TABLES
from tablets.dated_names import with_any_date
from tablets.errors import some_files
from tablets.ingest.dates import read_dates
from tablets.ingest.events import names_an_outcome
from tablets.ingest.parsed import Ambiguous
from tablets.language import _
from tablets.layout import DELIVERIES, ORDERS, RAW_TABLES, RawTable
from tablets.survey.draft import MOST_VALUES_LISTED, Draft, quoted
from tablets.survey.draft_of_words import draft_words
from tablets.survey.matching import Match, tell_of_holders, value_counts

_UNKNOWN = "unknown"


def draft_tables(draft: Draft, matches: list[Match]) -> None:
    draft.lines += ["", "[study]"]
    draft.remark(_("Without these keys every model and cohort is studied, up to the last record."))
    models = [(model, rows) for model, rows in value_counts(matches, "model").most_common() if model]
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
        if values := [value for value, _ in value_counts(matches, column).most_common(MOST_VALUES_LISTED) if value]:
            draft.remark(default, beside=f"{column}s = {quoted(values)}")
    for table in RAW_TABLES:
        _table(draft, table, [match for match in matches if match.table is table], matches)
    draft_words(draft, matches)


def _table(draft: Draft, table: RawTable, of_table: list[Match], every: list[Match]) -> None:
    draft.lines.append("")
    if not of_table:
        _block_to_fill_in(draft, table)
        return
    files = list(dict.fromkeys(match.source.file for match in of_table))
    names = _as_patterns(files, others=[file for file in draft.files if file not in files])
    draft.lines += [f"[tables.{table.key}]", f"file = {quoted(names if len(names) > 1 else names[0])}"]
    parts = {tuple(match.source.sheet.part for match in of_table if match.source.file == file) for file in files}
    if len(parts) == 1 and all(chosen := list(parts.pop())):
        draft.choose_parts(files[0], chosen)
    _date_order(draft, of_table, every)
    unused = of_table[0].unused
    draft.offer_covariates([column for column in unused if column.heading not in RESERVED_IN_THE_TABLES], [])

    draft.lines.append(f"[tables.{table.key}.columns]")
    _ask_about_guesses(draft, table, of_table)
    _ask_about_other_dates(draft, of_table[0])
    _columns(draft, table, of_table, has_holders=tell_of_holders(every))
    if unused:
        draft.remark(
            _("Not used: {headings}", headings=quoted([column.heading for column in unused[:MOST_VALUES_LISTED]]))
        )
    if table is DELIVERIES:
        for column in unused:
            if column.holds_outcomes and names_an_outcome(column.heading):
                draft.insist(
                    _(
                        '"{heading}" looks as if it tells of failures, but only orders and write-offs do.',
                        heading=column.heading,
                    )
                )


def _as_patterns(files: list[str], others: list[str]) -> list[str]:
    """With * for the date in a name, so that next month's export is read too; unless that would take in `others`."""
    names = []
    for file in files:
        pattern = with_any_date(file)
        has_a_name = any(letter.isalpha() for letter in PurePosixPath(pattern).stem)
        takes_others = any(fnmatch(other.lower(), pattern.lower()) for other in others)
        names.append(pattern if has_a_name and "[" not in file and not takes_others else file)
    return list(dict.fromkeys(names))


def _ask_about_guesses(draft: Draft, table: RawTable, of_table: list[Match]) -> None:
    """Once for all the files in which the same columns were guessed."""
    alike: dict[frozenset[tuple[str, str]], list[Match]] = {}
    for match in of_table:
        alike.setdefault(frozenset((name, match.found[name].heading) for name in match.by_values), []).append(match)
    for first, *others in alike.values():
        labels = [match.source.sheet.label for match in (first, *others)]
        guesses = {table.heading(name): first.found[name] for name in first.by_values}
        draft.ask_about_guesses(some_files(labels, most=1), guesses)


def _ask_about_other_dates(draft: Draft, match: Match) -> None:
    """A date of purchase taken for that of delivery would lengthen every life, and no later check could tell."""
    meanings = {
        "delivered": _("the day on which the device began service"),
        "opened": _("the day on which the failure was reported"),
    }
    others = [column.heading for column in match.unused if column.holds_dates and column.is_filled]
    for name, meaning in meanings.items():
        if others and name in match.found and not match.found[name].is_headed([match.table.heading(name)]):
            draft.insist(
                _(
                    '{label}: "{heading}" was taken for {key}, which must be {meaning}. These have dates too: {others}',
                    label=match.source.sheet.label,
                    heading=match.found[name].heading,
                    key=match.table.heading(name),
                    meaning=meaning,
                    others=quoted(others),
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


def _columns(draft: Draft, table: RawTable, of_table: list[Match], *, has_holders: bool) -> None:
    label = of_table[0].source.sheet.label
    for column in table.possible_columns:
        found = [match.found[column.name].heading for match in of_table if column.name in match.found]
        names = list(dict.fromkeys(found))
        is_required = column.required or (column.name == "person" and has_holders)
        if found and len(found) < len(of_table) and not is_required:
            draft.insist(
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


def _date_columns(match: Match) -> list[pl.Series]:
    dated = [column.name for column in match.table.possible_columns if column.kind == "date"]
    return [match.found[name].cells.alias("date") for name in dated if name in match.found]


def _order_of(cells: pl.Series) -> str | None:
    try:
        return read_dates(cells).order
    except Ambiguous:
        return _UNKNOWN
