"""The lists that are handed to schools and workshops: the open orders, and the silent devices."""

from pathlib import Path

import polars as pl

from tablets.config import Config
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.job import Summary
from tablets.pipeline.schema.records import HOLDINGS, REGISTER, WAITS
from tablets.pipeline.stages import CURATED_FOLDER, EPISODES_FOLDER
from tablets.pipeline.tables import Fleet, has_table, scan_table
from tablets.records.layout import CONTACTS_TABLE, COVARIATE, covariates_among
from tablets.report.words import Words
from tablets.study.silence import is_silent
from tablets.tools.lists.workbook import as_table, write_list


def with_persons(rows: pl.DataFrame, curated: Path) -> pl.DataFrame:
    """Add each serial's last holder. A broken device is at home, so it is the child who must be found."""
    holders = scan_table(curated, "deliveries").select("serial", "person").filter(pl.col("serial").is_last_distinct())
    return rows.join(holders.collect(), on="serial", how="left", maintain_order="left")


def orders_by_day(orders: pl.LazyFrame) -> pl.LazyFrame:
    """Join the lines of each device's day, which are one repair. Its parts are as the orders write them."""
    stored = orders.collect_schema().names()
    texts: dict[str, str] = {name: name for name in ("order", "part") if name in stored}
    texts |= {name.removeprefix(COVARIATE): name for name in covariates_among(stored)}
    joined = {
        name: pl.col(column).cast(pl.String).drop_nulls().unique(maintain_order=True).str.join(", ").replace("", None)
        for name, column in texts.items()
    }
    return orders.group_by("serial", opened=pl.col("opened").dt.date(), maintain_order=True).agg(**joined)


def write_open(folder: Path, say: Words) -> tuple[Path, Summary]:
    """List the orders that have no closing date when the records end, by department and the oldest first."""
    curated, episodes = folder / CURATED_FOLDER, folder / EPISODES_FOLDER
    kind = Fleet.read(episodes)
    orders = scan_table(curated, "orders") if kind.source == "tables" else pl.LazyFrame()
    if "closed" not in orders.collect_schema() or not orders.select(pl.count("closed")).collect().item():
        raise UserError(_("No order has a closing date (FechaFin in ot), so the open ones cannot be told."))
    assert kind.end is not None
    end = kind.end.date()
    rows = orders_by_day(orders.filter((pl.col("closed").dt.date() > end).fill_null(True)))

    # A holding's number is its row among the deliveries.
    deliveries = scan_table(curated, "deliveries").with_row_index("holding")
    deliveries = deliveries.select("holding", "serial", "person", pl.col("^model$"), pl.col("delivered").dt.date())
    rows = rows.sort("opened").join_asof(
        deliveries.sort("delivered"), left_on="opened", right_on="delivered", by="serial", check_sortedness=False
    )
    places = scan_table(episodes, HOLDINGS.name).select("holding", "department", "school")
    # Work before a device's first delivery is of no subset.
    rows = rows.join(places, on="holding", how="inner" if kind.subset else "left")
    waits = scan_table(episodes, WAITS.name).filter(outcome="open").select("holding", opened=pl.col("start").dt.date())
    rows = rows.join(waits.with_columns(is_waiting=True), on=["holding", "opened"], how="left")

    first = ["department", "school", "serial", "person", "^model$", "^order$", "opened"]
    listed = rows.sort("department", "opened", "serial").select(
        *first,
        (end - pl.col("opened")).dt.total_days().alias("list:days"),
        pl.when("is_waiting").then(pl.lit(say("Yes"))).otherwise(pl.lit(say("No"))).alias("list:is_waiting"),
        pl.exclude(*first, "holding", "delivered", "is_waiting"),
    )
    found = listed.collect()
    headings = {"list:days": say("Days open"), "list:is_waiting": say("The holder is waiting")}
    table = as_table(say("Open orders"), say("Open orders"), found, say, headings)
    waiting = int((found["list:is_waiting"] == say("Yes")).sum())
    summary: Summary = [(_("Open orders"), found.height), (_("With a holder who is waiting"), waiting)]
    return write_list(folder, "open", [table], kind, say), summary


def write_silent(folder: Path, config: Config, say: Words) -> tuple[Path, Summary]:
    """List by school the devices that are silent and are not at the workshop."""
    curated, episodes = folder / CURATED_FOLDER, folder / EPISODES_FOLDER
    kind = Fleet.read(episodes)
    if not has_table(curated, CONTACTS_TABLE.name):
        raise UserError(_("Silent devices are found in the table contactos, and this study has none that can be used."))
    register = scan_table(episodes, REGISTER.name).filter(source="contacts").collect()
    day = register["day"][0] if register.height else None
    silent = register.filter(is_silent(day, config.fit.working, kind), ~pl.col("is_waiting")) if day else register
    contacts = scan_table(curated, CONTACTS_TABLE.name).select("serial", pl.col("last_contact").dt.date()).collect()
    silent = with_persons(silent, curated).join(contacts, on="serial", how="left")
    silent = silent.sort("department", "school", "last_contact", "serial")
    title = say(
        "Devices without a contact in {days} days of school, which may be broken or only unused",
        days=config.fit.working.silent_days,
    )
    rows = silent.select("department", "school", "serial", "person", "model", "last_contact")
    table = as_table(say("Silent devices"), title, rows, say, {"last_contact": say("Last contact")})
    summary: Summary = [(_("Silent devices"), rows.height), (_("Schools"), rows["school"].drop_nulls().n_unique())]
    return write_list(folder, "silent", [table], kind, say), summary
