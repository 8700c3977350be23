"""Ready-made lives that have the thesis's variables get the names and levels that lives from the five tables have."""

import polars as pl

from tablets.config import Config
from tablets.curate.records import Records
from tablets.curate.spellings import Recoder, as_levels
from tablets.records.layout import COVARIATE, THESIS_COLUMNS
from tablets.records.spelling import word_key


def name_as_the_thesis(lives: Records, recoder: Recoder) -> None:
    """Read the words of each such column as our levels, and make it a covariate."""
    for column in (column for column in THESIS_COLUMNS if lives.has(column.name)):
        if column.name in ("sex", "area", "context", "grade", "serviced"):
            recoder.translate(lives, column.name, column.heading)
        lives.rows = lives.rows.rename({column.name: COVARIATE + column.name})
    levels = {"area": {"urban": "interior_urban", "rural": "interior_rural"}}
    levels["serviced"] = {"death": "true", "censored": "false"}
    for name, ours in levels.items():
        if lives.has(COVARIATE + name):
            lives.rows = lives.rows.with_columns(pl.col(COVARIATE + name).cast(pl.String).replace(ours))


def group_causes(lives: Records, config: Config) -> None:
    """Give each value of `cause` that is listed under [causes] the name of its list."""
    cause_of = {word_key(word): cause for cause, words in config.causes.items() for word in words}
    written = lives.rows["cause"].drop_nulls().unique()
    causes = {text: cause_of.get(word_key(text), text) for text in written}
    lives.rows = lives.rows.cast({"cause": pl.String}).with_columns(as_levels("cause", causes))
