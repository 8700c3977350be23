"""Surveys data/raw and writes config/study.toml, unless there is one."""

from pathlib import Path

from tablets.config import CONFIG_FILE
from tablets.config.inputs import Source
from tablets.errors import UserError
from tablets.ingest.raw_files import is_table_file, with_archives_opened
from tablets.ingest.sheet import Sheet
from tablets.ingest.sources import read_sheets
from tablets.layout import DELIVERIES, SYNTHETIC_MARKER
from tablets.pipeline.disk import explaining_disk_errors
from tablets.pipeline.fingerprints import files_in
from tablets.pipeline.folders import write_new_file
from tablets.pipeline.listener import Listener
from tablets.pipeline.lock import locked
from tablets.pipeline.stages import RAW_FOLDER
from tablets.survey.draft import Draft
from tablets.survey.matching import EVERY_HEADING, match_lives, match_table


def write_config(folder: Path, listener: Listener) -> tuple[list[tuple[str, str, int]], Draft]:
    """What each file was taken for, with its number of rows; and the draft, with what the user should check."""
    raw = folder / RAW_FOLDER
    config = folder / CONFIG_FILE
    with explaining_disk_errors(raw):
        present = with_archives_opened(raw, files_in(raw))
    files = list(filter(is_table_file, present))
    if config.exists():
        raise UserError(f"{config} exists, and init never overwrites a config. Edit it, or rename it and run again.")
    if not files:
        raise UserError(f"{raw} has no CSV, workbook, Parquet or R file. Put your exports in that folder first.")
    draft = Draft(
        ["# Drafted by `tablets init` from the files in data/raw. Read the lines marked CHECK, then `tablets run`."]
    )
    for name in present:
        if not is_table_file(name) and name != SYNTHETIC_MARKER:
            draft.ask(
                f"{name} is in a format that is not read. If it is a table, unpack it or save it as CSV or .xlsx."
            )
    sheets: list[tuple[str, Sheet]] = []
    with explaining_disk_errors(raw):
        for file in files:
            listener.step(file)
            try:
                sheets += [(file, sheet) for sheet in read_sheets(raw, file, Source(), EVERY_HEADING, None)]
            except UserError as unreadable:
                draft.ask(str(unreadable))

    matches = [match for file, sheet in sheets if (match := match_table(file, sheet))]
    lives = [(file, sheet, keys) for file, sheet in sheets if (keys := match_lives(sheet))]
    if lives and not any(match.table is DELIVERIES for match in matches):
        taken = {sheet.label: "ready-made lives" for _, sheet, _ in lives}
        for file, sheet, keys in lives:
            draft.lifetimes(file, sheet, keys, 2 if keys.get("duration", "").endswith("2") else 1)
        draft.event_codes([(sheet, keys) for _, sheet, keys in lives])
    else:
        taken = {match.sheet.label: match.table.key for match in matches}
        if sheets and not any(match.table is DELIVERIES for match in matches):
            draft.unknown_lives(sheets[0][0])
        draft.five_tables(matches)
    draft.lines.append("")
    for _, sheet in sheets:
        if sheet.label not in taken:
            draft.ask(f"{sheet.label} was not recognised. Its columns are: {', '.join(sheet.headings[:25])}")
    with locked(folder):
        write_new_file(config, "\n".join(draft.lines).rstrip() + "\n")
    found = [(sheet.label, taken.get(sheet.label, "not recognised"), sheet.cells.height) for _, sheet in sheets]
    return found, draft
