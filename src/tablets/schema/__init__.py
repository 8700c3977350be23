"""Every stored table, declared once for the stage that writes it and for the report that reads it.

`spec` and `columns` are the means of declaring, and `manual` writes the documentation. Any other module holds tables,
which are found by being there. Its docstring heads its part of docs/tables.md.
"""

from importlib import import_module
from pkgutil import iter_modules

from tablets.schema.spec import TableSpec


def tables_by_module() -> dict[str, list[TableSpec]]:
    """Each module's in the order in which it declares them."""
    found = {}
    for module in iter_modules(__path__, f"{__name__}."):
        contents = vars(import_module(module.name)).values()
        if tables := [table for table in contents if isinstance(table, TableSpec)]:
            found[module.name] = tables
    return found


def declared_tables() -> list[TableSpec]:
    return [table for tables in tables_by_module().values() for table in tables]
