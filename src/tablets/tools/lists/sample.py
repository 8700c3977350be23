"""Draws the schools and devices of a survey, as a sheet that is filled in and read back as `encuesta`.

Schools are drawn in proportion to their size, along a list that is ordered by quintile and department, and then a fixed
number of devices in each. So every child has the same chance, which is what the estimate assumes.
"""

from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path

import numpy as np
import polars as pl

from tablets.errors import UserError
from tablets.language import _, phrase
from tablets.pipeline.job import Summary
from tablets.pipeline.schema.records import REGISTER
from tablets.pipeline.stages import CURATED_FOLDER, EPISODES_FOLDER
from tablets.pipeline.tables import Fleet, has_table, scan_table
from tablets.report.exports import new_workbook
from tablets.report.words import Words, printable
from tablets.stats.survey import draw_by_size, schools_needed
from tablets.study.survey import LEAST_SCHOOLS
from tablets.tools.lists.holders import with_persons
from tablets.tools.lists.workbook import save_anew

RESPONSE = 0.75
_CORRELATION = 0.03  # between two children of one school
# They are those of the raw tables in both languages, so that the sheet is read without a config.
_HEADINGS = {
    "department": "Departamento",
    "school": "Empresa",
    "person": "Persona",
    "serial": "Serie",
    "model": "Modelo",
}
_TO_FILL_IN = ("Fecha", "Funciona")
_HEADING_ROW = 3
_A4 = 9


@dataclass(frozen=True)
class Precision:
    """The half-width that is wanted of the 95% interval, the share that is expected, and the devices in a school."""

    margin: float
    expected: float
    per_school: int


def schools_for(register: pl.DataFrame, wanted: Precision) -> int:
    """Count the schools that give the wanted precision."""
    strata = register["context"].n_unique()
    schools = schools_needed(wanted.margin, wanted.expected, RESPONSE * wanted.per_school, _CORRELATION, strata)
    return max(schools, LEAST_SCHOOLS + strata)


def draw(register: pl.DataFrame, draws: int, per_school: int, seed: int) -> pl.DataFrame:
    """Draw rows of the register. A large school may be drawn twice, and a device without one is drawn alone."""
    rng = np.random.default_rng(seed)
    if draws * per_school >= register.height:
        return register

    rows = register.with_columns(
        unit=pl.col("school").fill_null(pl.format("\n{}", "serial")), lot=pl.Series(rng.random(register.height))
    )
    units = rows.group_by("unit").agg(pl.len(), pl.col("context", "department", "lot").first())
    units = units.sort("context", "department", "lot")
    # A school with fewer devices gives them all, so it must be drawn as often as one that has just enough.
    size = np.maximum(units["len"].to_numpy(), per_school).astype(float)
    draws = round(draws * size.sum() / register.height)
    quotas = units.select("unit", quota=pl.Series(per_school * draw_by_size(rng, size, draws)))
    rows = rows.join(quotas, on="unit", maintain_order="left").with_columns(lot=pl.Series(rng.random(register.height)))
    return rows.filter(pl.col("lot").rank("ordinal").over("unit") <= pl.col("quota")).select(register.columns)


def write_sample(folder: Path, wanted: Precision, seed: int | None, words: Words) -> tuple[Path, Summary]:
    """Write a sample of the last day's register, under a name that no file has yet."""
    episodes = folder / EPISODES_FOLDER
    if not has_table(episodes, REGISTER.name):
        raise UserError(_("A sample is drawn from deliveries and orders, and this study has ready-made lives."))
    register = scan_table(episodes, REGISTER.name).filter(source="records").collect()
    if register.is_empty():
        raise UserError(_("Nobody holds a device when the records end, so there is nothing to draw."))
    # Next year's survey should not fall on the same schools.
    seed = register["day"][0].toordinal() if seed is None else seed
    wanted = wanted if register["school"].count() else replace(wanted, per_school=1)
    sample = draw(register, schools_for(register, wanted), wanted.per_school, seed)
    sample = with_persons(sample, folder / CURATED_FOLDER)
    content = _workbook(sample.sort("department", "school", "serial"), words, synthetic=Fleet.read(episodes).synthetic)

    path = save_anew(folder, f"encuesta_{register['day'][0]}", content)
    summary: Summary = [(_("Schools"), sample["school"].drop_nulls().n_unique()), (_("Devices"), sample.height)]
    if sample.height == register.height:
        return path, [*summary, (_("Margin"), _("that margin takes every device"))]
    margin = _(
        "±{margin:.1%}, if about {expected:.0%} work and {response:.0%} answer",
        margin=wanted.margin,
        expected=wanted.expected,
        response=RESPONSE,
    )
    return path, [*summary, (_("Margin"), margin)]


def _workbook(sample: pl.DataFrame, say: Words, *, synthetic: bool) -> bytes:
    columns = [name for name in _HEADINGS if sample[name].count()]
    content = BytesIO()
    with new_workbook(content) as book:
        sheet = book.add_worksheet("encuesta")
        bold = book.add_format({"bold": True})
        title = say(phrase("Confidential: the sample for a survey of devices"))
        sheet.write_string(0, 0, f"{title} ({say(phrase('Synthetic data'))})" if synthetic else title, bold)
        last = len(columns) + len(_TO_FILL_IN) - 1
        instructions = phrase(
            "Ask for each of these devices, also if it is at home or at the workshop, and put no other in its place. "
            "Write the day, and whether it can be used today: Sí or No. Without an answer, leave both empty."
        )
        sheet.merge_range(1, 0, 1, last, say(instructions), book.add_format({"text_wrap": True, "valign": "top"}))
        sheet.set_row(1, 48)
        heading = book.add_format({"bold": True, "bottom": 1})
        sheet.write_row(_HEADING_ROW, 0, [*(_HEADINGS[name] for name in columns), *_TO_FILL_IN], heading)
        text = book.add_format({"num_format": "@", "bottom": 4})
        day = book.add_format({"num_format": "dd/mm/yyyy", "border": 4})
        answer = book.add_format({"border": 4})
        for row, values in enumerate(sample.select(columns).iter_rows(), _HEADING_ROW + 1):
            for column, value in enumerate(values):
                sheet.write_string(row, column, printable(value or ""), text)
            sheet.write_blank(row, last - 1, None, day)
            sheet.write_blank(row, last, None, answer)
        last_row = _HEADING_ROW + sample.height
        sheet.data_validation(_HEADING_ROW + 1, last, last_row, last, {"validate": "list", "source": ["Sí", "No"]})
        sheet.autofilter(_HEADING_ROW, 0, last_row, last)
        sheet.set_column(0, last, 16)
        sheet.freeze_panes(_HEADING_ROW + 1, 0)
        sheet.repeat_rows(0, _HEADING_ROW)
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
    return content.getvalue()
