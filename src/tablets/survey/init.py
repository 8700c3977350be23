"""Surveys data/raw and writes config/study.toml, unless there is one."""

from pathlib import Path

from tablets.config import CONFIG_FILE
from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.passed_over import is_document
from tablets.ingest.raw_files import is_table_file, with_archives_opened
from tablets.ingest.sources import read_sheets
from tablets.language import _
from tablets.layout import DELIVERIES, ORDERS, SYNTHETIC_MARKER
from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.fingerprints import files_in
from tablets.pipeline.folders import write_new_file
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.stages import RAW_FOLDER
from tablets.survey.draft import Draft
from tablets.survey.draft_of_lives import block_to_fill_in, draft_lives
from tablets.survey.draft_of_tables import draft_tables
from tablets.survey.lives import Lives, match_lives
from tablets.survey.matching import EVERY_HEADING, Surveyed, match_tables
from tablets.survey.not_lives import NotLives


def write_config(folder: Path, listener: Listener) -> tuple[list[tuple[str, str, int]], Draft]:
    """What each file was taken for, with its number of rows; and the draft, with what the user should check."""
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
    sources: list[Surveyed] = []
    with explaining_disk_errors(raw):
        for file in files:
            listener.step(file)
            try:
                sources += [Surveyed(file, sheet) for sheet in read_sheets(raw, file, Source(), EVERY_HEADING, None)]
            except UserError as unreadable:
                draft.insist(str(unreadable))

    taken = _draft_blocks(draft, sources)
    draft.lines.append("")
    for source in sources:
        if source not in taken:
            sheet = source.sheet
            draft.ask(
                _(
                    "{label} was not recognised. Its columns are: {headings}",
                    label=sheet.label,
                    headings=", ".join(sheet.headings[:25]),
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
        (source.sheet.label, taken.get(source, _("not recognised")), source.sheet.cells.height) for source in sources
    ]
    return found, draft


def _draft_blocks(draft: Draft, sources: list[Surveyed]) -> dict[Surveyed, str]:
    """Gives what each sheet that was recognised was taken for."""
    matches = match_tables(sources)
    is_sure_of_deliveries = any(match.table is DELIVERIES and match.is_sure for match in matches)
    readings = [] if is_sure_of_deliveries else [match_lives(source) for source in sources]
    lives = [reading for reading in readings if isinstance(reading, Lives)]
    not_lives = [reading for reading in readings if isinstance(reading, NotLives)]

    # An asset list with days of removal looks like lives, and a log beside it says that it is not.
    with_outcomes = {reading.source for reading in lives if reading.says_which_failed}
    without_outcomes = {match.table for match in matches if match.source not in with_outcomes}
    has_assets_and_log = any(match.table is DELIVERIES for match in matches) and ORDERS in without_outcomes
    if not has_assets_and_log and (lives or not_lives):
        for reading in not_lives:
            draft.ask(
                _("{label} cannot be read as it is. {remedy}", label=reading.source.sheet.label, remedy=reading.remedy)
            )
            block_to_fill_in(draft, reading.source.file)
        draft_lives(draft, lives)
        return {reading.source: _("ready-made lives") for reading in lives} | {
            reading.source: _("not lives") for reading in not_lives
        }

    if sources and not any(match.table in (DELIVERIES, ORDERS) for match in matches):
        draft.ask(
            _("No file looks like ventas or like a table of lives. If a file has one row a device, fill in this block.")
        )
        block_to_fill_in(draft, sources[0].file)
    draft_tables(draft, matches)
    return {match.source: match.table.key for match in matches}
