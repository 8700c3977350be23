"""Every stored table, declared once for the stage that writes it and for the report that reads it.

`spec` and `columns` are the means of declaring. Any other module holds tables, which are found by being there.
"""

from importlib import import_module
from pkgutil import iter_modules

from tablets.schema.spec import TableSpec


def declared_tables() -> list[TableSpec]:
    """Module by module, each in the order in which it declares them."""
    tables: list[TableSpec] = []
    for module in iter_modules(__path__):
        contents = vars(import_module(f"{__name__}.{module.name}")).values()
        tables += [table for table in contents if isinstance(table, TableSpec)]
    return list(dict.fromkeys(tables))
