"""Random records, crowded into a few days so that every kind of tie and overlap happens."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support import assert_reconciled, build, seeds, stored, write_study

DEVICES = 300


def random_tables(rng):
    def pick(size, *choices):
        return pl.Series(choices)[rng.integers(len(choices), size=size)]

    def keys(prefix, count, size):
        return prefix + pl.Series(rng.integers(count, size=size)).cast(pl.String)

    def moments(size, missing=0.0):
        values = pl.Series(np.datetime64("2015-01-01", "ms") + rng.integers(80, size=size) * np.timedelta64(12, "h"))
        return values.scatter(np.flatnonzero(rng.random(size) < missing), None)

    sales, orders, people = 3 * DEVICES, 6 * DEVICES, 40
    return {
        "ventas": {
            "Serie": keys("S", DEVICES, sales), "Persona": keys("P", people, sales), "FechaVenta": moments(sales, 0.02),
            "Estado": pick(sales, "Entregado", "Devuelto"), "FechaCambioEstado": moments(sales, 0.2),
            "Sust": pick(sales, "Sustitucion", None), "Modelo": pick(sales, "a", "A", "B"),
        },
        "ot": {
            "Serie": keys("S", DEVICES, orders), "FechaInicio": moments(orders), "FechaFin": moments(orders, 0.05),
            "Repuesto": pick(orders, "Placa madre", "Módulo", "Cable", None), "Cantidad": pick(orders, 1, 2, None),
        },
        "personas": {"Persona": keys("P", people, 80), "Sexo": pick(80, "F", "M", None)},
        "relacion_extendida": {
            "Persona": keys("P", people, 160), "Empresa": keys("E", 8, 160),
            "Rol": pick(160, *["Estudiante"] * 12, "Docente"),
            "Grado": pick(160, 1, 2), "FechaDesde": moments(160, 0.6), "FechaHasta": moments(160, 0.7),
        },
        "empresas": {
            "Empresa": keys("E", 8, 16), "Ciclo": pick(16, *["Primaria"] * 4, "Inicial"), "Contexto": pick(16, 1, 2),
        },
    }  # fmt: skip


def episodes_of(folder, tables):
    build(write_study(folder, "[study]\nend = 2015-02-05\n[quality]\nmax_unreadable = 1", **tables), "episodes")
    assert_reconciled(folder)
    return stored(folder, "episodes/episodes")


@pytest.mark.parametrize("seed", seeds(3, 8))
def test_order_and_duplicates_change_nothing_and_lives_never_overlap(tmp_path, seed):
    rng = np.random.default_rng(seed)
    tables = {name: pl.DataFrame(columns) for name, columns in random_tables(rng).items()}
    episodes = episodes_of(tmp_path / "first", tables)
    again = {
        name: rows[rng.permutation(np.repeat(np.arange(rows.height), rng.integers(1, 3, rows.height)))]
        for name, rows in tables.items()
    }
    # Duplicates may change which spelling of a model is the commonest, and nothing else.
    model = pl.col("model").str.to_uppercase()
    assert_frame_equal(episodes_of(tmp_path / "again", again).with_columns(model), episodes.with_columns(model))

    before = pl.col("end", "life", "event").shift().over("serial").name.suffix("_before")
    later = episodes.with_columns(before).drop_nulls("life_before")
    assert later.height > 10
    assert later.select(
        (
            (pl.col("start") >= pl.col("end_before"))
            & (pl.col("life") > pl.col("life_before"))
            & pl.col("event_before")
        ).all()
    ).item()
    assert (episodes["duration"] >= 1).all()
    assert episodes.filter(life=1).height == episodes["serial"].n_unique()
