"""The episodes of deliveries and orders, with their holders where those are on record."""

from dataclasses import replace
from datetime import datetime

import polars as pl

from tablets.config import CONFIG_FILE
from tablets.config.study import StudySettings
from tablets.episodes.built import Episodes, funnel_steps, own_covariates, reason_too_short, with_late_entry
from tablets.episodes.causes import Causes
from tablets.episodes.fleet import store_fleet
from tablets.episodes.holdings import COVARIATES, IS_FIRST, add_holders, build_holdings, reason_left_out
from tablets.episodes.lives import build_lives, failures_not_followed
from tablets.episodes.orders import add_visits, assign_orders, count_fatal_parts, split_days
from tablets.episodes.plausibility import note_unknown_parts
from tablets.episodes.replacements import with_replacements_settled
from tablets.episodes.subset import OUTSIDE, choose_subset
from tablets.errors import UserError, did_you_mean
from tablets.language import _
from tablets.pipeline.job import Job
from tablets.pipeline.losses import note_failures_left_out
from tablets.pipeline.problems import Note
from tablets.pipeline.schema.records import EPISODES, FLEET_SPELLS
from tablets.pipeline.scope import Scope
from tablets.pipeline.tables import count_reasons, has_table, scan_table
from tablets.records.layout import covariates_among
from tablets.records.part_lists import PartLists
from tablets.records.profiles import UNKNOWN_CAUSE, Holders
from tablets.records.spelling import find_level
from tablets.records.succession import substitute_flags
from tablets.records.units import in_days

FACTORS = ("cohort", "model", *COVARIATES, "serviced")
_WITHOUT = {
    "model": ("Modelo", _("There is no column Modelo, so devices are not told apart by model.")),
    "substitution": ("Sust", _("There is no column Sust, so no life ends by substitution.")),
    "type": ("Tipo", _("There is no column Tipo, so every order counts as a repair.")),
    "role": ("Rol", _("There is no column Rol, so holders are not limited to pupils.")),
    "cycle": ("Ciclo", _("There is no column Ciclo, so schools are not limited to primary ones.")),
    "sex": ("Sexo", _("There is no column Sexo, so lives are not compared by sex.")),
    "department": ("Departamento", _("There is no column Departamento, so lives are not compared by area.")),
    "zone": ("Zona", _("There is no column Zona, so lives are not compared by area.")),
    "context": ("Contexto", _("There is no column Contexto, so lives are not compared by context.")),
}
_OF_A_HOLDING = ("device", "holding", "delivered", "until", "next_delivery", "substituted", "written_off")
_OF_HOLDERS = ("role", "cycle", "sex", "department", "zone", "context")


def from_tables(job: Job, scope: Scope, end: datetime, records_from: datetime | None) -> Episodes:
    """Build the study's lives from the deliveries and the orders, and store the tables of the whole fleet.

    Each table is let go of after its last use, since together they are what limits the size of a fleet.
    """
    study = job.config.study
    causes = Causes(scope.own_causes)
    job.listener.step(_("holdings"))
    holdings = _read_holdings(job, end)
    orders = _read(job, "orders", "serial", "order")
    notes = _absent_columns(holdings, orders, scope, has_holders=holders_of(job, scope) != "none")
    models = _models(holdings, study)
    left_out = reason_left_out(holdings.columns, models, study, scope)
    # The thesis's choice of primary pupils is the study's alone. A choice that the user wrote is the fleet's too.
    as_written = replace(scope, roles=scope.roles if study.roles else [], cycles=scope.cycles if study.cycles else [])
    devices = holdings.filter(IS_FIRST).with_columns(cohort=pl.col("delivered").dt.year())
    subset = choose_subset(devices, job.config)
    devices = devices.select(
        "serial",
        "device",
        pl.col("^model$"),
        "cohort",
        reason=pl.when(subset.is_inside).then(left_out).otherwise(pl.lit(OUTSIDE)),
        is_in_the_fleet=reason_left_out(holdings.columns, models, study, as_written).is_null() & subset.is_inside,
    )
    holdings = holdings.drop("serial", "model", "status", "role", "cycle", "zone", strict=False)

    job.listener.step(_("the whole fleet"))
    # Devices are numbered from zero in order, and so are holdings: a number is a row of its table.
    lists = PartLists(job.config)
    minor_parts, of_the_fleet = store_fleet(job.target, devices, holdings, orders, causes, lists, end, records_from)
    notes += of_the_fleet
    devices = devices.drop("is_in_the_fleet")
    part_cells = orders["part"].drop_nulls().unique()
    orders = orders.drop("part")

    job.listener.step(_("lives"))
    chosen = devices["reason"].is_null()
    followed_orders = orders.filter(chosen.gather(orders["device"]))
    followed = holdings.select(_OF_A_HOLDING).filter(chosen.gather(holdings["device"]))
    followed = with_replacements_settled(followed, part_cells, job.config)
    followed_orders = assign_orders(followed_orders, followed)
    failures_left_out = _failures_left_out(devices, orders, followed_orders)
    order_steps = funnel_steps(
        orders.height,
        [
            ("device_left_out", orders.height - followed_orders.height),
            ("workshop", followed_orders["holding"].null_count()),
        ],
    )
    orders_of_other_cohorts = orders.filter(devices["reason"].eq_missing("other_cohort").gather(orders["device"]))
    del orders
    deaths, minor = split_days(followed_orders.drop_nulls("holding"), causes)
    del followed_orders
    lives = build_lives(followed, deaths).with_columns(entry=0.0, reason=reason_too_short(min_days_of(study)))
    del followed
    failures_left_out |= failures_not_followed(deaths, lives)
    del deaths

    bad_start = lives.filter(pl.col("reason").is_not_null(), life=1)
    is_too_short = pl.col("reason").is_not_null() | pl.col("device").is_in(bad_start["device"].implode())
    failures_left_out["too_short"] = lives.select((pl.col("event") & is_too_short).sum()).item()
    notes += note_failures_left_out({_word_rule(rule, n): n for rule, n in failures_left_out.items()})
    devices = devices.with_columns(reason=devices["reason"].clone().scatter(bad_start["device"], bad_start["reason"]))
    is_studied = devices["reason"].is_null()
    lives = lives.filter(is_studied.gather(lives["device"]))
    age_when_records_begin = in_days(pl.lit(records_from) - pl.col("start")) if records_from else None
    lives = with_late_entry(lives, age_when_records_begin, study.from_age)
    short = lives.drop_nulls("reason")
    outside = devices.drop_nulls("reason").select("serial", life=pl.lit(None, pl.Int32), reason="reason")
    excluded = pl.concat([outside, short.select(devices["serial"].gather(short["device"]), "life", "reason")])
    funnel = {
        "devices": funnel_steps(devices.height, count_reasons(outside)),
        "orders": order_steps,
        "lives": funnel_steps(lives.height, count_reasons(short)),
    }
    lives = lives.drop("reason").filter(lives["reason"].is_null())

    fatal_parts = count_fatal_parts(lives, causes)
    episodes = _with_covariates(add_visits(lives, minor), devices, holdings)
    if study.replacements_fail is False:
        holdings = with_replacements_settled(holdings, part_cells, job.config)
    substitutes = _of_later_substitutes(
        devices, holdings, orders_of_other_cohorts, episodes["holder"], causes, min_days_of(study)
    )
    if causes.classes:
        notes += note_unknown_parts(
            scan_table(job.target, FLEET_SPELLS.name), episodes, list(causes.dtype.categories), end
        )
    return Episodes(
        episodes,
        excluded.sort("serial", "life"),
        funnel,
        notes,
        fatal_parts,
        substitutes,
        minor_parts=minor_parts,
        subset=subset.levels,
        models_left_out=subset.models_left_out,
    )


def _read(job: Job, name: str, *unused: str) -> pl.DataFrame:
    rows = scan_table(job.source, name).drop("file", "row", *unused, strict=False)
    return rows.with_columns(pl.col("^school$").cast(pl.Categorical)).collect()


def _read_holdings(job: Job, end: datetime) -> pl.DataFrame:
    """From here on a person is known by the number of the `holder` alone."""
    holdings = build_holdings(_read(job, "deliveries", "status_changed"), end)
    people, relations = (_read(job, name) if has_table(job.source, name) else None for name in ("people", "relations"))
    return add_holders(holdings, people, relations).drop("person")


def min_days_of(study: StudySettings) -> float:
    """Return the length of the shortest life that is kept: `min_days`, or else one day."""
    return 1 if study.min_days is None else study.min_days


def _of_later_substitutes(
    devices: pl.DataFrame,
    holdings: pl.DataFrame,
    orders: pl.DataFrame,
    holders: pl.Series,
    causes: Causes,
    min_days: float,
) -> pl.DataFrame | None:
    """The lives, in the hands of the study's holders, of the substitutes that only their cohort keeps out of it."""
    if "substitution" not in holdings.columns:
        return None
    first = holdings.select("substitution", "holder").filter(holdings.select(IS_FIRST).to_series())
    is_of_the_study = pl.col("holder").cast(pl.Int64).is_in(holders.drop_nulls().cast(pl.Int64).implode())
    was_given = first.select((pl.col("substitution").cast(pl.String) == "substitution") & is_of_the_study).to_series()
    chosen = (was_given & (devices["reason"] == "other_cohort")).fill_null(False)
    if not chosen.any():
        return None
    followed = holdings.select(_OF_A_HOLDING).filter(chosen.gather(holdings["device"]))
    followed_orders = assign_orders(orders.filter(chosen.gather(orders["device"])), followed)
    deaths, minor = split_days(followed_orders.drop_nulls("holding"), causes)
    lives = build_lives(followed, deaths).filter(reason_too_short(min_days).is_null()).with_columns(entry=0.0)
    return _with_covariates(add_visits(lives, minor), devices, holdings).filter(is_of_the_study)


def holders_of(job: Job, scope: Scope) -> Holders:
    """Say who holds the studied devices: pupils, others, or none that are on record."""
    if not (has_table(job.source, "people") or has_table(job.source, "relations")):
        return "none"
    return "pupils" if set(scope.roles) == {"pupil"} else "others"


def _with_covariates(lives: pl.DataFrame, devices: pl.DataFrame, holdings: pl.DataFrame) -> pl.DataFrame:
    """Add to each life the covariates of its device, and of the holding in which it starts."""
    of_holdings = [name for name in (*COVARIATES, "holder") if name in holdings.columns]
    of_holdings += covariates_among(holdings.columns)
    lives = lives.with_columns(
        *devices.drop("device", "reason")[lives["device"]],
        *(holdings[name].gather(lives["holding"]) for name in of_holdings),
    )
    lives = lives.with_columns(**{name: pl.lit(None) for name in ("model", *COVARIATES) if name not in lives.columns})
    if lives["cause"].drop_nulls().eq(UNKNOWN_CAUSE).all():
        # Where no death has a known cause, there are no causes to tell apart.
        lives = lives.with_columns(cause=pl.lit(None, pl.String))
    lives = lives.with_columns(substitute_flags(lives))
    return lives.select(*EPISODES.columns, **own_covariates(lives))


def _failures_left_out(devices: pl.DataFrame, orders: pl.DataFrame, followed_orders: pl.DataFrame) -> dict[str, int]:
    """Count the failures that the study's rules leave out, apart from the user's filters.

    A failure is a device's day with a fatal part.
    """

    def failures(rows: pl.DataFrame) -> int:
        return rows.filter("fatal").select("device", pl.col("opened").dt.date()).n_unique()

    orders = orders.select("device", "opened", "fatal")
    by_rule = {}
    for reason in ("no_role", "not_a_pupil", "not_primary"):
        left_out = devices["reason"].eq_missing(reason).gather(orders["device"])
        by_rule[reason] = failures(orders.filter(left_out))
    by_rule["workshop"] = failures(followed_orders.filter(pl.col("holding").is_null()))
    return by_rule


def _word_rule(rule: str, n: int) -> str:
    return {
        "no_role": _(
            "{n} of devices that went to someone with no role on that day (the dates in relacion_extendida)", n=n
        ),
        "not_a_pupil": _(
            "{n} of devices that did not go to a pupil (`roles` under [study], `pupil` under [values])", n=n
        ),
        "not_primary": _(
            "{n} of devices that did not go to a primary school (`cycles` under [study], `primary` under [values])", n=n
        ),
        "workshop": _("{n} while nobody held the device, as workshop work", n=n),
        "after_open_repair": _("{n} after a repair of the same device that never closes (FechaFin in ot)", n=n),
        "after_return": _("{n} of devices that were delivered again after a return, which ended their follow-up", n=n),
        "too_short": _("{n} in lives that are too short, or after such a first life (`min_days` under [study])", n=n),
    }[rule]


def _models(holdings: pl.DataFrame, study: StudySettings) -> list[str]:
    if "model" not in holdings.columns:
        return []
    models = sorted(holdings["model"].drop_nulls().unique())
    for model in study.models or []:
        if find_level(model, models) is None:
            raise UserError(
                _(
                    '{config}: study.models: no delivery is of model "{model}". {hint}',
                    config=CONFIG_FILE,
                    model=model,
                    hint=did_you_mean(model, models),
                )
            )
    return models


def _absent_columns(holdings: pl.DataFrame, orders: pl.DataFrame, scope: Scope, *, has_holders: bool) -> list[Note]:
    """An asset list is not expected to have what Ceibal's tables do, so there they are no warnings."""
    absent = [name for name in _WITHOUT if name not in (*holdings.columns, *orders.columns)]
    unwanted = [name for name, levels in (("role", scope.roles), ("cycle", scope.cycles)) if not levels]
    notes = []
    if not has_holders:
        unwanted += _OF_HOLDERS
        if not holdings["holder"].count():
            absent = [name for name in absent if name != "substitution"]
        else:
            message = _(
                "There is no table personas, so the devices of every holder are studied, and not compared by holder."
            )
            notes.append(Note("no_people", message, kind="warning"))
    if "substitution" in holdings.columns and not holdings["holder"].count():
        message = _(
            "There is no Persona, so Sust cannot say which device a substitute replaces, and no life ends by one."
        )
        notes.append(Note("substitutes_of_nobody", message, kind="warning"))
    for name in absent:
        if name not in unwanted:
            heading, message = _WITHOUT[name]
            notes.append(Note(f"no_{name}", message, {"column": heading}, kind="warning" if has_holders else "note"))
    return notes
