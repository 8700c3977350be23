"""The repairs that a warranty covers, serial by serial, with the evidence on each lot or vendor."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from tablets.analyses.alarms.contract import CONTRACT
from tablets.analyses.alarms.tables import ALARMS
from tablets.config import CONFIG_FILE, Config
from tablets.errors import UserError, did_you_mean
from tablets.fit.lives import study_in
from tablets.fit.price_names import with_names_of_the_records
from tablets.fleet.claims import Warranties
from tablets.fleet.history import rows_of_originals
from tablets.fleet.models import Models
from tablets.fleet.prices import Catalogue
from tablets.fleet.service import has_dates
from tablets.language import _, phrase
from tablets.pipeline.job import Summary
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.records import EPISODES, FLEET_SPELLS, SUBSTITUTE
from tablets.pipeline.stages import CURATED_FOLDER, EPISODES_FOLDER, FIT_FOLDER
from tablets.pipeline.tables import has_table, scan_declared, scan_table
from tablets.records.headings_of_lives import column_called
from tablets.records.spelling import find_level
from tablets.report import vocabulary
from tablets.report.content import Table
from tablets.report.words import Words
from tablets.study.holders import substitutes_of
from tablets.study.population import IS_FIRST, Population
from tablets.tools.lists.holders import orders_by_day
from tablets.tools.lists.workbook import as_table, write_list

_OF_A_CLAIM = (
    "group", "lot", "serial", "model", "delivered", "covered_from", "order", "opened", "part", "age", "term", "cost",
    "replaced",
)  # fmt: skip
_VERDICTS = {"past": phrase("Clearly past the limit"), "on_course": phrase("On course to pass the limit")}


@dataclass(frozen=True)
class Claim:
    """What the command line asks for. None leaves it to the config."""

    by: str | None = None
    only: str | None = None  # one level of that column
    days: int | None = None


def write_claims(folder: Path, config: Config, asked: Claim, say: Words) -> tuple[Path, Summary]:
    """Write the covered repairs, the evidence, and the repairs within the term whose part is not yet known."""
    study = study_in(folder / EPISODES_FOLDER, config)
    config = with_names_of_the_records(config, study)
    fleet = study.whole_fleet
    if not has_dates(fleet):
        raise UserError(_("A claim needs the date of each failure, and these lives have none."))
    models = Models.of(fleet)
    warranties = Warranties.of(fleet, models, config)
    if asked.days:
        warranties = replace(warranties, days=np.full_like(warranties.days, asked.days))
    if not warranties.days[: len(models.names)].any():
        raise UserError(
            _(
                "No model has a warranty. Give --days, or write warranty = {example} under [prices] in {config}.",
                example='{ days = 365, causes = ["board"] }',
                config=CONFIG_FILE,
            )
        )
    catalogue = Catalogue.of(fleet, models, config.prices)
    variable = _grouped_by(fleet, asked.by)
    lives = _lives(folder, fleet, variable, warranties, catalogue)
    only = _level_called(asked.only, lives["group"])

    within = lives.filter("event", pl.col("age") <= pl.col("term"), pl.col("term") > 0)
    within = _with_orders(within, folder / CURATED_FOLDER)
    within = _with_replacements(within, fleet, say).sort("group", "opened", "serial")
    claims = within.filter("is_covered")
    evidence = _evidence(folder / FIT_FOLDER, lives, claims, variable, only, say)
    pending = within.filter(pl.col("cause").is_null(), len(fleet.causes) > 0)
    if only:
        claims, pending = (rows.filter(group=only) for rows in (claims, pending))

    headings = _headings(variable, catalogue, say)
    title = say("Repairs that the warranty covers")
    if asked.days:
        title = say("Repairs that a warranty of {days} days covers", days=asked.days)
    sheets = [
        _sheet(say("Claims"), title, claims, headings, say),
        replace(
            as_table(say("Evidence"), say("The claims by {name}", name=headings["group"]), evidence, say, headings),
            note=say("Only the failures that were brought in count. Devices still within their term may yet fail."),
        ),
    ]
    if pending.height:
        title = say("Repairs within the term whose part is not yet known")
        sheets.append(_sheet(say("Pending"), title, pending, headings, say))
    summary: Summary = [(_("Claims"), claims.height), (_("Devices"), claims["serial"].n_unique())]
    if claims["cost"].count():
        summary.append((_("Cost"), _("{cost:,.0f} {currency}", cost=claims["cost"].sum(), currency=catalogue.currency)))
    summary.append((_("Pending, as their part is not yet known"), pending.height))
    return write_list(folder, "claims", sheets, fleet.kind, say), summary


def _grouped_by(fleet: Population, asked: str | None) -> str | None:
    covariates = fleet.covariates
    known = [name for name in covariates.factors if name not in covariates.of_repairs]
    if asked is None:
        return next((name for name in (*covariates.lots, covariates.model_column) if name in known), None)
    if found := column_called(asked, known):
        return found
    raise UserError(
        _(
            '--by: the devices have no column "{name}". {hint} A column of your own becomes one when it is listed '
            "under its table's `covariates`.",
            name=asked,
            hint=did_you_mean(asked, known),
        )
    )


def _level_called(asked: str | None, groups: pl.Series) -> str | None:
    if asked is None:
        return None
    levels = sorted(groups.drop_nulls().unique())
    if found := find_level(asked, levels):
        return found
    hint = did_you_mean(asked, levels)
    raise UserError(_('--only: there is no "{level}". {hint} Its column is chosen with --by.', level=asked, hint=hint))


def _lives(
    folder: Path, fleet: Population, variable: str | None, warranties: Warranties, catalogue: Catalogue
) -> pl.DataFrame:
    """Give each spell its serial, its warranty and its cost, which is that of the covered part and the labour.

    A substitute inherits what is left of a warranty.
    """
    episodes = folder / EPISODES_FOLDER
    stored = FLEET_SPELLS.name if has_table(episodes, FLEET_SPELLS.name) else EPISODES.name
    serials = scan_table(episodes, stored).select("serial").collect().to_series()
    model = catalogue.models.codes_in(fleet.lives)
    cause = fleet.cause_codes(fleet.lives)
    delivered = pl.when(IS_FIRST).then(pl.col("start").dt.date()).forward_fill()
    covered_from = delivered.gather(rows_of_originals(fleet.lives, substitutes_of(fleet)))
    lots = [name for name in fleet.covariates.lots if name != variable]
    is_known = pl.col("cause").is_not_null() | (len(fleet.causes) == 0)
    return fleet.lives.select(
        "event",
        "count",
        pl.col("cause").cast(pl.String),
        group=pl.col(variable).cast(pl.String) if variable else pl.lit(None, pl.String),
        lot=pl.col(lots[0]).cast(pl.String) if lots else pl.lit(None, pl.String),
        serial=serials.gather(fleet.lives["episode_row"]),
        model=pl.col(catalogue.models.column).cast(pl.String) if catalogue.models.column else pl.lit(None, pl.String),
        delivered=delivered,
        covered_from=pl.when(covered_from != delivered).then(covered_from),
        opened=pl.col("end").dt.date(),
        age=(pl.col("end").dt.date() - covered_from).dt.total_days(),
        term=pl.Series(warranties.days[model]).cast(pl.Int64),
        is_covered=is_known & pl.Series(warranties.is_covered[model, cause]),
        cost=pl.when(is_known).then(pl.Series(catalogue.own_repair[model, cause]).fill_nan(None)),
    )


def _with_orders(repairs: pl.DataFrame, curated: Path) -> pl.DataFrame:
    if has_table(curated, "orders"):
        orders = scan_table(curated, "orders").filter(pl.col("serial").is_in(repairs["serial"].implode()))
        of_days = orders_by_day(orders.select("serial", "opened", "^(order|part)$")).collect()
        repairs = repairs.join(of_days, on=["serial", "opened"], how="left")
    return repairs.with_columns(**{name: pl.lit(None, pl.String) for name in ("order", "part") if name not in repairs})


def _with_replacements(repairs: pl.DataFrame, fleet: Population, say: Words) -> pl.DataFrame:
    """Mark the repairs that ended in a substitution or a write-off, for which the vendor may owe a device."""
    if fleet.parts_used is None:
        return repairs.with_columns(replaced=pl.lit(None, pl.String))
    replaced = fleet.parts_used.filter(part=SUBSTITUTE).select("serial", opened="day", replaced=pl.lit(say("Yes")))
    return repairs.join(replaced.unique().collect(), on=["serial", "opened"], how="left")


def _causes(say: Words) -> dict[str, str]:
    return {cause: say(words) for cause, words in vocabulary.OF_REPAIRS.causes.items()}


def _sheet(name: str, title: str, repairs: pl.DataFrame, headings: dict[str, str], say: Words) -> Table:
    """A substitution has no order, and is named by its cause."""
    rows = repairs.with_columns(part=pl.coalesce("part", pl.col("cause").replace(_causes(say)))).select(*_OF_A_CLAIM)
    return as_table(name, title, rows.drop("model") if rows["group"].equals(rows["model"]) else rows, say, headings)


def _evidence(
    fit: Path, lives: pl.DataFrame, claims: pl.DataFrame, variable: str | None, only: str | None, say: Words
) -> pl.DataFrame:
    """Count each group's devices and claims, and add its alarms and its contract. Beside `only`, the rest are one."""
    group = pl.col("group").fill_null(say("(not known)") if variable else say("All"))
    if only:
        group = pl.when(group == only).then(group).otherwise(pl.lit(say("All the others"))).alias("group")
    devices = lives.filter(pl.col("serial").is_first_distinct()).group_by(group).agg(devices=pl.sum("count"))
    claimed = claims.group_by(group).agg(
        claimed=pl.col("count").filter(pl.col("serial").is_first_distinct()).sum(),
        claims=pl.sum("count"),
        cost=pl.when(pl.col("cost").count() > 0).then(pl.col("cost").dot("count")),
    )
    rows = devices.join(claimed, on="group", how="left").with_columns(pl.col("claimed", "claims").fill_null(0))
    rows = rows.insert_column(3, (pl.col("claimed") / pl.col("devices")).alias("share"))

    alarms = scan_declared(fit, ALARMS).filter(variable=variable or "").sort(pl.col("cause") == ALL, -pl.col("excess"))
    causes = _causes(say) | {ALL: say("All")}
    alarms = alarms.unique("level", keep="first").select(
        "since", "observed", "expected", group="level", alarm=pl.col("cause").replace(causes)
    )
    contract = scan_declared(fit, CONTRACT).filter(variable=variable or "")
    verdicts = {verdict: say(words) for verdict, words in _VERDICTS.items()}
    verdict = pl.when("has_evidence").then(pl.col("verdict").replace_strict(verdicts, default=None))
    contract = contract.select(group="level", contract=verdict.fill_null(say("No breach is shown")))
    for more in (alarms.select("group", "alarm", "since", "observed", "expected"), contract):
        rows = rows.join(more.collect(), on="group", how="left")
    return rows.sort(pl.col("group") != (only or ""), -pl.col("claims"), "group")


def _headings(variable: str | None, catalogue: Catalogue, say: Words) -> dict[str, str]:
    invented = say(" (invented)") if catalogue.invented else ""
    return {
        "group": say.get(vocabulary.OF_REPAIRS.variables, variable, variable) if variable else say("Group"),
        "lot": say("Lot"),
        "replaced": say("The device was replaced"),
        "covered_from": say("Delivery of the device that it replaced"),
        "opened": say("Date of the failure"),
        "age": say("Days of warranty used"),
        "term": say("Days of warranty"),
        "cost": f"{say('Cost')} ({catalogue.currency}){invented}" if catalogue.currency else say("Cost"),
        "devices": say("Devices"),
        "claimed": say("Devices with a claim"),
        "share": say("Share"),
        "claims": say("Claims"),
        "alarm": say("Alarm, for the cause"),
        "since": say("Since"),
        "observed": say("Failures since then"),
        "expected": say("Expected from the other devices"),
        "contract": say("Contract"),
    }
