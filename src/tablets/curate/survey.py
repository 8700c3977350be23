"""The latest round of the survey: one row for each delivered device, with whether it works."""

from datetime import date, timedelta

import polars as pl

from tablets.config import Config
from tablets.config.study import ANSWERS
from tablets.curate.identifiers import as_on_record
from tablets.curate.records import Records
from tablets.curate.tolerance import first_value
from tablets.language import _, ngettext
from tablets.pipeline.problems import MATERIAL_SHARE, Doubt, Note
from tablets.records.dated_names import date_in_name
from tablets.records.spelling import is_error_value, word_key

_PAST_THE_END = timedelta(days=92)  # the visits may follow the export from which the sample was drawn
_BETWEEN_ROUNDS = timedelta(days=60)
_LONGEST_ROUND = timedelta(days=180)
_LEAST_ROUND = 0.2  # of the largest; a smaller one is a pilot, or a few mistyped dates


def curate_survey(survey: Records, serials: pl.Series, end: date, config: Config) -> list[Note]:
    """Turn `works` into true, false or null, and date every row. A withheld note says why the table cannot serve."""
    survey.rows = survey.rows.with_columns(answer=_answers(survey.rows["works"], config))
    # A sheet that has been drawn and not yet filled in is no round.
    survey.set_aside(other_round=(pl.col("answer").eq_missing("no_answer")).all().over("file"))
    survey.rows = _with_every_date(survey.rows)
    survey.set_aside(no_date=pl.col("visited").is_null(), after_end=pl.col("visited") > end + _PAST_THE_END)
    if survey.rows.is_empty():
        message = _(
            "encuesta is not used, as it has no answer with a date up to {end}. Fill in Fecha and Funciona, and export "
            "the orders up to the time of the visits.",
            end=end + _PAST_THE_END,
        )
        return [_withheld("no_dated_answers", message, end=(end + _PAST_THE_END).isoformat())]
    _keep_the_latest_round(survey)
    sampled = survey.rows.height

    is_unknown, notes = as_on_record(survey, "serial", serials, config.quality)
    unknown = survey.set_aside(unknown_serial=is_unknown.fill_null(True))
    # A broken device's serial is the harder to read, so those that are lost need not be like the rest.
    if unknown.height > MATERIAL_SHARE * sampled:
        message = _(
            "encuesta is not used, as {n} of its {total} serials are not in ventas:\n  {example}. Correct them, or add "
            "their deliveries.",
            n=unknown.height,
            total=sampled,
            example=first_value(unknown, "serial"),
        )
        return [_withheld("unknown_in_survey", message, n=unknown.height, total=sampled)]
    if unknown.height:
        message = ngettext(
            "encuesta: {n} serial is not in ventas, and is left out:\n  {example}.",
            "encuesta: {n} serials are not in ventas, and are left out:\n  {example}.",
            unknown.height,
            example=first_value(unknown, "serial"),
        )
        notes.append(Note("strangers_left_out", message, {"n": unknown.height}, survey.table, "mended"))
    notes += _judge_unclear_answers(survey.rows, config)

    works = pl.when(pl.col("answer").is_in(["works", "broken"])).then(pl.col("answer") == "works")
    rows = survey.rows.with_columns(works=works).drop("answer")
    survey.rows = rows.sort("serial", pl.col("works").is_not_null(), "visited", "works")
    survey.set_aside(repeated_key=~pl.col("serial").is_last_distinct())
    return notes


def _withheld(code: str, message: str, **details: str | int) -> Note:
    return Note(code, message, details, "encuesta", "withheld", (Doubt.SURVEY,))


def _answers(cells: pl.Series, config: Config) -> pl.Series:
    """Read each cell as one of ANSWERS, or as null if it is not understood."""
    meanings = dict.fromkeys(map(word_key, config.values.missing), "no_answer") | config.values.meanings(ANSWERS)

    def read(cell: str) -> str | None:
        is_blank = is_error_value(cell) or not cell.strip("-–?. ")
        return meanings.get(word_key(cell), "no_answer" if is_blank else None)

    cells = cells.fill_null("")
    return cells.replace_strict({cell: read(cell) for cell in cells.unique()}, return_dtype=pl.String)


def _with_every_date(rows: pl.DataFrame) -> pl.DataFrame:
    """Nobody dates a child who was absent. Such a row takes the date above it, or that in its file's name."""
    in_names = {file: date_in_name(file) for file in rows["file"].unique()}
    in_the_name = pl.col("file").replace_strict(in_names, default="", return_dtype=pl.String)
    in_the_name = in_the_name.str.replace("00$", "01").str.to_date("%Y%m%d", strict=False)
    of_a_neighbour = pl.col("visited").dt.date().forward_fill().backward_fill().over("file")
    return rows.with_columns(visited=pl.coalesce(of_a_neighbour, in_the_name))


def _keep_the_latest_round(survey: Records) -> None:
    visited = pl.col("visited")
    survey.rows = survey.rows.sort(visited, maintain_order=True)
    number = (visited.diff() > _BETWEEN_ROUNDS).fill_null(False).cum_sum()
    rounds = survey.rows.select(number=number).with_columns(size=pl.len().over("number"))
    latest = rounds.filter(pl.col("size") >= _LEAST_ROUND * pl.col("size").max())["number"].max()
    survey.set_aside(other_round=rounds["number"] != latest)
    survey.set_aside(other_round=visited < visited.max() - _LONGEST_ROUND)


def _judge_unclear_answers(rows: pl.DataFrame, config: Config) -> list[Note]:
    unclear = rows.filter(pl.col("answer").is_null())
    if unclear.is_empty():
        return []
    where = _(
        "{example}. List such words as `works`, `broken` or `no_answer` under [values].",
        example=first_value(unclear, "works"),
    )
    if unclear.height > config.quality.max_unreadable * rows.height:
        message = ngettext(
            "encuesta is not used, as {n} cell of Funciona is neither a yes nor a no:\n  {where}",
            "encuesta is not used, as {n} cells of Funciona are neither a yes nor a no:\n  {where}",
            unclear.height,
            where=where,
        )
        return [_withheld("unclear_answers", message, n=unclear.height)]
    message = ngettext(
        "encuesta: {n} cell of Funciona is neither a yes nor a no, and counts as no answer:\n  {where}",
        "encuesta: {n} cells of Funciona are neither a yes nor a no, and count as no answer:\n  {where}",
        unclear.height,
        where=where,
    )
    return [Note("few_unclear_answers", message, {"n": unclear.height}, "encuesta", "mended")]
