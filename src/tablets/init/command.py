"""Surveys data/raw and writes config/study.toml, unless there is one."""

from itertools import product
from pathlib import Path

from tablets.config import CONFIG_FILE
from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.formats.delimited import PART_BYTES
from tablets.ingest.formats.unpacking import file_on_disk
from tablets.ingest.passed_over import is_document
from tablets.ingest.raw_files import is_table_file, with_archives_opened
from tablets.ingest.sheet import Sheet
from tablets.ingest.sources import first_part, read_sheets
from tablets.init.columns import SheetSeries, group_sheets
from tablets.init.draft import Draft, quoted
from tablets.init.draft_of_lives import draft_lives
from tablets.init.draft_of_prices import causes_of_models, draft_prices, parts_of_models_in_tables
from tablets.init.draft_of_tables import draft_side_tables, draft_tables
from tablets.init.layouts import match_lives
from tablets.init.matching import EVERY_HEADING, are_linked, match_tables
from tablets.init.side_tables import as_contacts, match_side_tables
from tablets.language import _
from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.fingerprints import files_in
from tablets.pipeline.folders import write_new_file
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.stages import RAW_FOLDER
from tablets.records.layout import DELIVERIES, ORDERS, SYNTHETIC_MARKER


def write_config(folder: Path, listener: Listener) -> tuple[list[tuple[str, str, int]], Draft]:
    """Survey data/raw, and write a config for it. An existing one is never overwritten.

    Return what each file was taken for, with its number of rows; and the draft, with what the user should check.
    """
    raw = folder / RAW_FOLDER
    config = folder / CONFIG_FILE
    with explaining_disk_errors(raw):
        present = with_archives_opened(raw, files_in(raw))
    files = list(filter(is_table_file, present))
    if config.exists():
        raise UserError(
            _(
                "{config} exists, and init never overwrites a config. Edit it, or rename it and run again.",
                config=config,
            )
        )
    if not files:
        raise UserError(
            _("{raw} has no CSV, workbook, Parquet or R file. Put your exports in that folder first.", raw=raw)
        )
    draft = Draft(present)
    for name in present:
        if not is_table_file(name) and not is_document(name) and name != SYNTHETIC_MARKER:
            draft.insist(
                _(
                    "{name} is in a format that is not read. If it is a table, unpack it or save it as CSV or .xlsx.",
                    name=name,
                )
            )
    sheets = []
    with explaining_disk_errors(raw):
        for file in files:
            listener.step(file)
            try:
                sheets += _sheets_of(raw, file)
            except UserError as unreadable:
                draft.insist(str(unreadable))

    sources = group_sheets(sheets)
    beside = match_side_tables(sources)
    of_lives = [source for source in sources if all(match.source is not source for match in beside)]
    taken, parts_of_models = _draft_blocks(draft, of_lives)
    draft_side_tables(draft, beside)
    taken |= {match.source.label: match.table.key for match in beside}
    draft_prices(draft, parts_of_models, has_substitutes=DELIVERIES.key in taken.values())
    draft.lines.append("")
    for source in sources:
        if source.label not in taken:
            draft.ask(
                _(
                    "{label} was not recognised. Its columns are: {headings}",
                    label=source.label,
                    headings=", ".join(source.sheets[0].headings[:25]),
                )
            )
    if draft.to_check:
        opening = _(
            "Drafted by `tablets init` from the files in data/raw. Read the lines marked CHECK, then `tablets run`."
        )
    else:
        opening = _("Drafted by `tablets init` from the files in data/raw. Read it, then `tablets run`.")
    with locked(folder):
        write_new_file(config, "\n".join([f"# {opening}", *draft.quality_block(), *draft.lines]).rstrip() + "\n")
    found = [
        (source.label, taken.get(source.label, _("not recognised")), sum(sheet.cells.height for sheet in source.sheets))
        for source in sources
    ]
    return found, draft


def _sheets_of(raw: Path, file: str) -> list[Sheet]:
    """A log of contacts may be too long to hold, and its first part tells all that is needed."""
    if (raw / file_on_disk(raw, file)).stat().st_size > PART_BYTES:
        first = first_part(raw, file, Source(), EVERY_HEADING, None)
        if all(map(as_contacts, group_sheets(first))):
            return first
    return read_sheets(raw, file, Source(), EVERY_HEADING, None)


def _draft_blocks(draft: Draft, sources: list[SheetSeries]) -> tuple[dict[str, str], dict[str, list[str]]]:
    """Return what each source that was recognised was taken for, by its label; and each model's parts."""
    matches = match_tables(sources)
    deliveries = [match for match in matches if match.table is DELIVERIES]
    logs = [match for match in matches if match.table is ORDERS]
    is_ceibals = any(match.is_sure for match in deliveries) and any(match.is_sure for match in logs)
    blocks = [] if is_ceibals else match_lives(sources)

    # An asset list with days of removal looks like lives, and so does a log; but not one that names the list's devices.
    with_outcomes = {lives.source.label for lives in blocks if lives.says_which_failed}
    has_assets_and_log = any(
        log.source.label not in with_outcomes or (assets.source.label not in with_outcomes and are_linked(assets, log))
        for assets, log in product(deliveries, logs)
    )
    if blocks and not has_assets_and_log:
        draft_lives(draft, blocks)
        return {lives.source.label: _("ready-made lives") for lives in blocks}, causes_of_models(blocks)
    if sources and not deliveries and not logs:
        draft.insist(_("No file looks like ventas or like a table of lives. Name its columns in the config."))
        draft.lines += ["# [[lifetimes]]", f"# file = {quoted(sources[0].sheets[0].file)}"]
        draft.remark(
            _("each life's length, and whether it ended in failure"), beside='duration = "..."\n# event = "..."'
        )
        draft.remark(_("or its first day, and that of any failure"), beside='start = "..."\n# failed = "..."')
        draft.remark(_("or the ages between which it failed"), beside='lower = "..."\n# upper = "..."')
        draft.remark(_("the age at which it was first seen, if not new"), beside='entry = "..."')
    draft_tables(draft, matches)
    return {match.source.label: match.table.key for match in matches}, parts_of_models_in_tables(matches)
