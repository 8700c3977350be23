"""A programme at two month ends, with something known happening in between."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from tests.children import CONFIG, END, Children, Setting
from tests.support import edit, fit_only, stored, write_study

MONTH_BEFORE = date(2025, 10, 31)
EVENTS = ("nothing", "a delivery", "a fault of the screens")


def tables_with(event, children, seed):
    """The last month has a quarter more devices delivered, or three times the usual broken screens."""
    tables = Children(Setting(children=children, schools=60, ratio=1), seed).raw_tables()
    tables = {name: tables[name] for name in ("ventas", "ot", "relacion_extendida", "empresas")}
    rng = np.random.default_rng(seed)
    if event == "a delivery":
        new = {"Serie": "N" + pl.col("Serie"), "Persona": "N" + pl.col("Persona")}
        delivered = tables["ventas"].head(children // 4).with_columns(**new, FechaVenta=END - timedelta(days=2))
        enrolled = tables["relacion_extendida"].head(children // 4).with_columns(new["Persona"].alias("Persona"))
        tables["ventas"] = pl.concat([tables["ventas"], delivered])
        tables["relacion_extendida"] = pl.concat([tables["relacion_extendida"], enrolled])
    if event == "a fault of the screens":
        usual = tables["ot"].filter(pl.col("FechaInicio") > MONTH_BEFORE, Repuesto="Pantalla")
        more = pl.concat([usual, usual])
        more = more.with_columns(Serie=tables["ventas"]["Serie"].gather(rng.choice(children, more.height, False)))
        tables["ot"] = pl.concat([tables["ot"], more])
    return tables


def changes_of(folder, tables):
    fit_only(write_study(folder, CONFIG, **tables), "alarms", "changes", "spare_parts")
    return stored(folder, "fit/changes")


def run_a_month_earlier(folder):
    edit(folder / "config/study.toml", str(END), str(MONTH_BEFORE))
    fit_only(folder, "alarms", "spare_parts", "downtime")


def steps_of(changes):
    """Each reason, as a share of the earlier budget."""
    steps = changes.filter(topic="reason")
    return dict(steps.select("level", (pl.col("now") - pl.col("before")) / steps["before"][0]).rows())
