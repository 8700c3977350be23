"""The blocks of the config that name the files and columns of deliveries, orders and their holders."""

from tablets.config import Config
from tablets.config.inputs import RESERVED_IN_THE_TABLES
from tablets.ingest.cells import commonest
from tablets.init.draft import MOST_VALUES_LISTED, Draft, quoted
from tablets.init.draft_of_words import draft_words
from tablets.init.matching import VAGUE_DATES, Match, tell_of_holders, value_counts
from tablets.language import _
from tablets.records.event_codes import names_an_outcome
from tablets.records.layout import DELIVERIES, MEASURES_TABLE, ORDERS, RAW_TABLES, SIDE_TABLES, RawTable
from tablets.records.order_states import states_in_doubt
from tablets.records.readings import as_inline_table
from tablets.records.synonyms import HINTS, SYNONYMS
from tablets.records.vocabulary import level_reader


def draft_tables(draft: Draft, matches: list[Match]) -> None:
    """Write [study], a block for each raw table, and the blocks for the words in them."""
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


def draft_side_tables(draft: Draft, matches: list[Match]) -> None:
    """Write a block for each of the optional tables that was found."""
    for table in SIDE_TABLES:
        if of_table := [match for match in matches if match.table is table]:
            _table(draft, table, of_table, matches)


def _table(draft: Draft, table: RawTable, of_table: list[Match], every: list[Match]) -> None:
    draft.lines.append("")
    if not of_table:
        _block_to_fill_in(draft, table)
        return
    draft.lines.append(f"[tables.{table.key}]")
    draft.name_files([match.source for match in of_table])
    _rows_to_leave_out(draft, of_table[0])
    if table is MEASURES_TABLE and "measure" not in of_table[0].found:
        draft.ask(_("{label} was taken for the schools that got one measure. Name it.", label=of_table[0].source.label))
        draft.lines.append(f"name = {quoted(str(_('the measure')))}")
    unused = of_table[0].unused
    if table in RAW_TABLES:
        draft.offer_covariates([column for column in unused if column.heading not in RESERVED_IN_THE_TABLES], [])

    draft.lines.append(f"[tables.{table.key}.columns]")
    for match in of_table:
        draft.ask_about_guesses(
            match.source.label, {table.heading(name): match.found[name] for name in match.by_values}
        )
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


def _rows_to_leave_out(draft: Draft, match: Match) -> None:
    """These are the orders that were cancelled, and the devices whose status is of those never delivered."""
    leave_out = {}
    for column in match.unused if match.table is ORDERS else []:
        values = list(commonest(column.cells))
        leave_out[column.heading] = states_in_doubt(column.heading, values, Config(), tell_failures=True)[0]
    if {"status", "delivered"} <= set(match.found):
        status = match.found["status"]
        with_a_date = set(status.cells.filter(match.found["delivered"].cells.is_not_null()))
        read = level_reader("status", Config())
        leave_out[status.heading] = [value for value in status.distinct if value not in with_a_date and not read(value)]
    if leave_out := {heading: sorted(values) for heading, values in leave_out.items() if values}:
        setting = as_inline_table("leave_out", leave_out)
        draft.ask(_("{label}: some rows are left out, by {setting}", label=match.source.label, setting=setting))
        draft.lines.append(setting)


def _ask_about_other_dates(draft: Draft, match: Match) -> None:
    """A date of purchase taken for that of delivery would lengthen every life, and no later check could tell."""
    meanings = {
        "delivered": _("the day on which the device began service"),
        "opened": _("the day on which the failure was reported"),
    }
    for name in filter(match.found.__contains__, meanings):
        taken = match.found[name]
        others = [column for column in match.unused if column.holds_dates and column.is_filled]
        others = [column for column in others if not column.mentions(HINTS["another date"])]
        is_vague = name in match.by_values or taken.is_headed(VAGUE_DATES)
        rivals = [column.heading for column in others if is_vague or column.is_headed(SYNONYMS[name])]
        if rivals and not taken.is_headed([match.table.heading(name)]):
            draft.insist(
                _(
                    '{label}: "{heading}" was taken for {key}, which must be {meaning}. These have dates too: {others}',
                    label=match.source.label,
                    heading=taken.heading,
                    key=match.table.heading(name),
                    meaning=meanings[name],
                    others=quoted(rivals),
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
    """Name the columns that were found. A run says what follows from the lack of any other."""
    label = of_table[0].source.label
    has_titles = any(other.is_headed(HINTS["free text"]) for other in of_table[0].unused)
    for column in table.possible_columns:
        names = list(
            dict.fromkeys(match.found[column.name].heading for match in of_table if column.name in match.found)
        )
        if names:
            draft.lines.append(f"{column.heading} = {quoted(names if len(names) > 1 else names[0])}")
        elif column.name == "measure":
            continue  # the block's `name` stands for it
        elif column.required or (column.name == "person" and has_holders):
            draft.ask(
                _("{label} has no column that looks like {heading}. Name it here.", label=label, heading=column.heading)
            )
            draft.lines.append(f'# {column.heading} = "..."')
        elif column.name == "part" and has_titles:
            draft.lines.append(f"{column.heading} = []")  # or a run would ask about each title that names a part
        elif column in table.columns:
            draft.remark(_("not found; the study can do without it"), beside=f'{column.heading} = "..."')
