"""The names of parts. A cell of the orders may hold any text, such as a child's name after that of the part."""

import json

import polars as pl

from tablets.config.study import PART_CLASSES, Parts


def under_known_words(part_names: pl.LazyFrame, provenance: pl.DataFrame) -> pl.LazyFrame:
    """Keep only the names that are words of our vocabulary or of the lists under [parts].

    This holds whatever the stored table has. Any other name is replaced by its class.
    """
    ours = Parts()
    words = [word for name in PART_CLASSES for word in getattr(ours, name)]
    for stored in provenance.filter(kind="config", name="parts")["value"]:
        words += [word for name in PART_CLASSES for word in json.loads(stored).get(name, [])]
    is_known = pl.col("name").str.to_lowercase().is_in([word.lower() for word in words])
    named = part_names.with_columns(name=pl.when(is_known).then("name").otherwise("class"))
    # One device may have had several of the names, so the largest count is all that is certain.
    merged = named.group_by("name", "class", maintain_order=True).agg(pl.sum("rows"), pl.max("devices"))
    return merged.select(part_names.collect_schema().names())
