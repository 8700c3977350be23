"""A paper's tables: the sample by group, and each model by level. Small groups are hidden as in the report."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import polars as pl

from tablets.analyses.cox.tables import COX_MODELS, COX_TESTS, INTERACTIONS, PH_TESTS, WHOLE_MODEL
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.records.spelling import natural_key
from tablets.report.content import Table, show_cell
from tablets.report.model_scopes import ratio_of, scope_of
from tablets.report.privacy.cells import cells_to_hide
from tablets.report.privacy.groups import Standing
from tablets.report.ratios import ratio_label
from tablets.report.report import Report
from tablets.report.styles import MOST_LEVELS_DRAWN
from tablets.report.words import NO_VALUE
from tablets.stats.summaries import quantiles
from tablets.study.effects import AGE, Effect, effects_of
from tablets.study.fitted_model import FittedModel
from tablets.study.population import Population

_GROUP = "table:group"
_HIDDEN = "*"
_FEW_LEVELS = 10


@dataclass(frozen=True)
class PaperTable:
    """A table as it is printed, and as its CSV file has it."""

    csv: Table  # which has its name, its title and its note too
    headings: list[str]
    blocks: list[tuple[str, list[list[str]]]]  # the rows under each subheading, which may be empty


def as_printed(table: Table, report: Report) -> PaperTable:
    """Print a table whose first two columns are a variable and its level."""
    blocks: dict[str, list[list[str]]] = {}
    for variable, level, *values in table.rows.iter_rows():
        cells = [show_cell(value, form, report.say) for value, form in zip(values, table.formats[2:], strict=True)]
        blocks.setdefault(variable, []).append([level, *cells])
    return PaperTable(table, ["", *table.headings[2:]], _with_lone_rows(list(blocks.items())))


def _with_lone_rows(blocks: list[tuple[str, list[list[str]]]]) -> list[tuple[str, list[list[str]]]]:
    """A variable without levels needs no subheading."""
    return [("", [[heading, *rows[0][1:]]]) if not rows[0][0] else (heading, rows) for heading, rows in blocks]


def _note_on_hidden(report: Report) -> str:
    return _HIDDEN + " " + report.say("Hidden, so that no group of fewer than {min_cell} devices can be worked out.")


# The sample


def sample_table(report: Report, study: Population, by: str | None, of_models: set[str]) -> PaperTable:
    """Describe the first lives, all together and in each level of `by`, by the models' factors and other short ones."""
    say = report.say
    covariates = study.covariates
    lives = study.first_lives
    lives = lives.with_columns((_worded_levels(report, lives, by) if by else pl.lit("")).alias(_GROUP))
    groups = {str(name): own for (name,), own in lives.partition_by(_GROUP, as_dict=True).items()}
    columns = [lives, *(groups[name] for name in _in_order(report, by, groups) if by)]
    sizes = [int(own["count"].sum()) for own in columns]

    def shares(counts: list[int | None]) -> list[str]:
        pairs = zip(counts, sizes, strict=True)
        return [_HIDDEN if n is None else f"{say.number(n)} ({say.percent(n / size, 1)})" for n, size in pairs]

    def counted(condition: pl.Expr) -> list[str]:
        return shares([int(own.filter(condition)["count"].sum()) for own in columns])

    rows = [[say("Devices"), "", *map(say.number, sizes)], [say("Failures"), "", *counted(pl.col("event"))]]
    common = sorted(report.groups.causes(study.first_life) - {OTHER_CAUSE}, key=natural_key)
    cause = pl.col("cause").cast(pl.String)
    rows += [[say("Cause"), report.cause(name), *counted(cause == name)] for name in common]
    if common and lives.filter(~cause.is_in(common)).height:
        rows.append([say("Cause"), report.cause(OTHER_CAUSE), *counted(~cause.is_in(common))])
    numbers = {"duration": say("Follow-up ({unit})")} | {
        name: report.variable(name) for name in covariates.numeric_at_start
    }
    rows += [[heading, "", *(_quartiles(report, own, name) for own in columns)] for name, heading in numbers.items()]

    for factor in covariates.factors:
        levels = lives[factor].drop_nulls().n_unique()
        most = MOST_LEVELS_DRAWN if factor in of_models else _FEW_LEVELS
        if factor in (by, *covariates.of_repairs, *covariates.known_at_end) or not 1 < levels <= most:
            continue
        cells = lives.group_by(_worded_levels(report, lives, factor), _GROUP).agg(pl.sum("count")).rows()
        counts = Counter({(level, group): n for level, group, n in cells})
        hidden = cells_to_hide(counts, report.settings.min_cell)
        for level in _in_order(report, factor, {level for level, _group in counts}):
            total = sum(n for (own, _group), n in counts.items() if own == level)
            of_groups = [
                None if (level, name) in hidden else counts[level, name] for name in _in_order(report, by, groups) if by
            ]
            rows.append([report.variable(factor), level, *shares([total, *of_groups])])

    headings = [say("Variable"), say("Level"), say("All"), *(name for name in _in_order(report, by, groups) if by)]
    title = say("The devices by {variable}", variable=report.in_a_sentence(by)) if by else say("The devices")
    notes = [say("Cells are a count with its share of the column, or a median with the quartiles.")]
    notes += [_note_on_hidden(report)] if any(_HIDDEN in row for row in rows) else []
    frame = pl.DataFrame(rows, [str(number) for number in range(len(headings))], orient="row")
    title += report.life_suffix(study.first_life)
    return as_printed(Table("sample", title, headings, ["text"] * len(headings), frame, " ".join(notes)), report)


def _worded_levels(report: Report, lives: pl.DataFrame, factor: str) -> pl.Expr:
    """Word each life's level. The hidden levels are pooled, with any few missing values, until they are enough."""
    min_cell = report.settings.min_cell
    level = pl.col(factor).cast(pl.String)
    sizes = dict(lives.group_by(level).agg(pl.sum("count")).sort("count", factor).rows())
    shown = [name for name in sizes if name in report.groups.levels(factor) and report.groups.size(factor, name)]
    missing = sizes.get(None, 0)
    is_apart = missing >= min_cell
    while shown and 0 < sum(sizes.values()) - sum(sizes[name] for name in shown) - missing * is_apart < min_cell:
        shown.pop(0)
    others = report.say("Others, or missing") if missing and not is_apart else report.say("Others")
    words = {name: report.level(factor, name) if name in shown else others for name in sizes if name is not None}
    worded = level.replace_strict(words, default=None, return_dtype=pl.String)
    return worded.fill_null(report.say("Missing") if is_apart else others)


def _in_order(report: Report, factor: str | None, words: set[str] | dict[str, pl.DataFrame]) -> list[str]:
    """Put worded levels in the order of the levels themselves, and the pooled and the missing last."""
    levels = [report.level(factor, level) for level in report.groups.levels(factor)] if factor else []
    return sorted(words, key=lambda word: (levels.index(word) if word in levels else len(levels), word))


def _quartiles(report: Report, lives: pl.DataFrame, column: str) -> str:
    known = lives.drop_nulls(column)
    if known["count"].sum() < report.settings.min_cell:
        return _HIDDEN
    values = quantiles(known[column].cast(pl.Float64).to_numpy(), known["count"].to_numpy(), [0.25, 0.5, 0.75])
    first, median, third = map(report.say.number, values)
    return f"{median} ({first}–{third})"


# A model


def model_table(report: Report, study: Population, fitted: FittedModel) -> PaperTable:
    """Give the devices, failures and ratio of each level, the reference included, within whatever modifies it."""
    say = report.say
    model = report.fitted(COX_MODELS, model=fitted.model.name).row(0, named=True)
    effects = list(effects_of(fitted))
    uncounted, unnamed = _hidden_cells(report, fitted, effects)
    blocks: dict[str, list[list[str]]] = defaultdict(list)
    rows = []
    for effect in effects:
        cell = _cell_of(fitted, effect)
        if cell in unnamed:
            continue
        variable, within, level = _names_of(report, fitted, effect)
        ratio = effect.ratio
        n, events = (None, None) if cell in uncounted else (effect.n, effect.events)
        if effect.is_reference:
            numbers, texts = [1.0, None, None, None], [say("1 (reference)"), ""]
        elif ratio.upper > 0:
            numbers = [ratio.estimate, ratio.lower, ratio.upper, ratio.p]
            texts = [ratio_label(report, ratio.estimate, ratio.lower, ratio.upper), say.p(ratio.p)]
        else:
            numbers, texts = [None] * 4, [NO_VALUE, ""]
        counts = [_HIDDEN if count is None else say.number(count) for count in (n, events)]
        if effect.variable in fitted.model.splines:
            n, events, counts = None, None, ["", ""]
        rows.append([variable, within, level, n, events, *numbers])
        heading = say("{variable}, where {conditions}", variable=variable, conditions=within) if within else variable
        blocks[heading].append([level, *counts, *texts])

    ratio_name = ratio_of(report, model)
    headings = [say("Variable"), say("Within"), say("Level"), say("Devices"), say("Failures"), ratio_name]
    headings += [say("Lower limit"), say("Upper limit"), "p"]
    types = [*[pl.String] * 3, *[pl.Int64] * 2, *[pl.Float64] * 4]
    frame = pl.DataFrame(rows, {str(number): dtype for number, dtype in enumerate(types)}, orient="row")
    title = say("Model {model}", model=report.cox_model(fitted.model.name)) + report.life_suffix(fitted.life)
    notes = _notes_on_a_model(report, study, fitted, model)
    if any(len(_cell_of(fitted, own)) < len(own.within) + isinstance(own.value, str) for own in effects):
        notes.append(say("Beside a ratio at one age or value, the counts are those of all ages or values."))
    if any(row[3] == NO_VALUE for block in blocks.values() for row in block):
        notes.append(say("A dash means too few failures, or a level that is confounded with another variable."))
    notes += [_note_on_hidden(report)] if uncounted - unnamed else []
    notes += [say("Levels of fewer than {min_cell} devices are in the model, but are not shown.")] if unnamed else []
    table = Table(
        report.file_name("model", fitted.model.name), title, headings, [], frame, " ".join(filter(None, notes))
    )
    printed = ["", say("Devices"), say("Failures"), say("{ratio} (95% CI)", ratio=ratio_name), "p"]
    return PaperTable(table, printed, _with_lone_rows(list(blocks.items())))


_Cell = tuple[tuple[str, str], ...]


def _cell_of(fitted: FittedModel, effect: Effect) -> _Cell:
    """The factors' levels that a row counts, in one order whichever of them is compared."""
    pairs = ((effect.variable, effect.value), *effect.within)
    by_period = (AGE,) if fitted.model.steps_in_age else ()
    return tuple(sorted((name, str(level)) for name, level in pairs if isinstance(level, str) or name in by_period))


def _hidden_cells(report: Report, fitted: FittedModel, effects: list[Effect]) -> tuple[set[_Cell], set[_Cell]]:
    """Find the cells whose counts are hidden, and those that have no row at all."""
    min_cell = report.settings.min_cell
    tables: dict[tuple[str, ...], dict[_Cell, int]] = defaultdict(dict)
    for effect in effects:
        cell = _cell_of(fitted, effect)
        tables[tuple(name for name, _level in cell)][cell] = effect.n

    def standing(cell: _Cell) -> Standing:
        levels = (report.groups.standing(fitted.life, name, level) for name, level in cell if name != AGE)
        return min(levels, default=Standing.SHOWN)

    uncounted: set[_Cell] = set()
    unnamed: set[_Cell] = set()
    for counts in tables.values():
        uncounted |= cells_to_hide(counts, min_cell, [cell for cell in counts if standing(cell) <= Standing.COMPANION])
        unnamed |= {cell for cell, n in counts.items() if 0 < n < min_cell or standing(cell) is Standing.SMALL}
    return uncounted, unnamed


def _names_of(report: Report, fitted: FittedModel, effect: Effect) -> tuple[str, str, str]:
    say = report.say

    def condition(name: str, value: str | float) -> str:
        if name != AGE:
            level = report.level(name, value) if isinstance(value, str) else say.number(value)
            return f"{report.variable(name)} = {level}"
        steps = fitted.model.steps_in_age
        if not steps:
            return say("age = {age} {unit}", age=value)
        earlier = [step for step in steps if step < float(value)]
        if value in steps:
            return say("age from {start} to {age} {unit}", start=max(earlier, default=0), age=value)
        return say("age over {age} {unit}", age=max(steps))

    within = say.listed([condition(*pair) for pair in effect.within]) if effect.within else ""
    if isinstance(effect.value, str):
        return report.variable(effect.variable), within, report.level(effect.variable, effect.value)
    if effect.variable in fitted.model.splines:
        name = say("{variable} (spline)", variable=report.variable(fitted.model.column_of(effect.variable)))
        return name, within, say.number(effect.value)
    return say("{name} (each {per})", name=report.variable(effect.variable), per=effect.value), within, ""


def _notes_on_a_model(report: Report, study: Population, fitted: FittedModel, model: dict[str, Any]) -> list[str]:
    say = report.say
    name = fitted.model.name
    notes = [
        f"{report.formula(model['formula'])}.",
        say("{n} lives and {events} failures.", n=model["n"], events=model["events"]),
    ]
    if model["left_out"]:
        notes.append(say("Lives left out for a missing value: {n}.", n=model["left_out"]))
    notes.append(scope_of(report, model))
    if study.covariates.school and not fitted.model.cluster:
        notes.append(
            say(
                "The intervals take the devices of a school to be independent, and so are too narrow for a trait of "
                "schools. The summary's are clustered, as with cluster({school}).",
                school=study.covariates.school,
            )
        )
    joint = [term.name for term in fitted.model.terms if term.of_time or term.name in fitted.model.splines]
    tests = report.fitted(COX_TESTS, pl.col("variable").is_in([*joint, INTERACTIONS]), model=name).drop_nulls("p")
    for term, p in tests.select("variable", "p").rows():
        notes.append(say("Wald's test of {term}: {p}.", term=report.in_a_sentence(term), p=say.p_is(p)))
    for p in report.fitted(PH_TESTS, model=name, method="score", variable=WHOLE_MODEL, level=ALL)["p"].drop_nulls():
        notes.append(say("Global test of proportional hazards: {p}.", p=say.p_is(p)))
    return [*notes, *report.known_at_end("ratio", fitted.model.variables)]
