"""How both simulators write their numbered devices, people and schools, and their moments, as Ceibal would."""

import polars as pl

from tablets.records.layout import SYNTHETIC_PREFIX


def _code(prefix: str, column: str, digits: int) -> pl.Expr:
    return prefix + pl.col(column).cast(pl.String).str.zfill(digits)


def as_moment(seconds: str | pl.Expr) -> pl.Expr:
    """Convert seconds since 1970 to a datetime."""
    return pl.from_epoch(seconds, time_unit="s").cast(pl.Datetime("us"))


def either(condition: pl.Expr, yes: str, no: str | None) -> pl.Expr:
    """Choose between two texts, as R's `ifelse` does."""
    return pl.when(condition).then(pl.lit(yes)).otherwise(pl.lit(no))


SERIAL = _code(SYNTHETIC_PREFIX, "device", 8)
PERSON = _code("P", "person", 8)
SCHOOL = _code("E", "school", 6)


def school_table(schools: pl.DataFrame) -> pl.DataFrame:
    """Write the schools as the table `empresas`, with one secondary school added at the end."""
    rural = pl.col("area") == "interior_rural"
    quintile = either(rural, "Quintil Rural ", "Quintil Urbano ") + pl.col("context").str.tail(1)
    primary = schools.select(
        Ciclo=pl.lit("Primaria"),
        Departamento=pl.when(pl.int_range(pl.len()) % 3 == 0)
        .then(pl.col("department").str.to_uppercase())
        .otherwise("department"),
        Zona=either(rural, "Rural", "Urbana"),
        Contexto=pl.when("context_known").then(quintile).otherwise(pl.lit("Sin clasificar")),
    )
    secondary = pl.DataFrame([("Ciclo Basico", "Canelones", "Sin Dato", "Sin Dato")], primary.schema, orient="row")
    return pl.concat([primary, secondary]).with_row_index("school").select(SCHOOL.alias("Empresa"), *primary.columns)
