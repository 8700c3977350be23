"""Whether a substitution or a write-off ends a life of the study. Neither says which part failed."""

import polars as pl

from tablets.config import Config
from tablets.errors import UserError
from tablets.language import _
from tablets.records.part_lists import PartLists


def with_replacements_settled(holdings: pl.DataFrame, part_cells: pl.Series, config: Config) -> pl.DataFrame:
    """Make substitutions and write-offs censor a life if the config says so, and stop if it has to say.

    They are failures where [causes] lists every part that stops a device, and censor a study of some parts alone.
    Where [causes] leaves out a board or a screen, either may be meant.
    """
    are_failures = config.study.replacements_fail
    replaced = (holdings["substituted"] | holdings["written_off"]).sum()
    if are_failures is None and config.causes and replaced and _leaves_out_a_fatal_part(part_cells, config):
        raise UserError(
            _(
                "[causes] leaves out parts that usually stop a device, and the records do not say which part failed "
                "in the devices that were substituted or written off ({n}). Under [study], write replacements_fail = "
                "false to study the listed parts alone, or replacements_fail = true to count those as failures too.",
                n=replaced,
            )
        )
    return holdings.with_columns(substituted=False, written_off=False) if are_failures is False else holdings


def _leaves_out_a_fatal_part(part_cells: pl.Series, config: Config) -> bool:
    usual = PartLists(Config())
    own = PartLists(config)
    return any(usual.is_fatal(cell) and not own.is_fatal(cell) for cell in part_cells)
