"""The five stages, in order, and what each one depends on."""

from dataclasses import dataclass

RAW_FOLDER = "data/raw"


@dataclass(frozen=True)
class Stage:
    name: str  # also the name of its package
    source: str
    folder: str
    sections: tuple[str, ...]  # of the config
    libraries: tuple[str, ...]  # whose version can change its results


STAGES = (
    Stage(
        "ingest",
        RAW_FOLDER,
        "data/ingested",
        ("ingest", "tables", "lifetimes", "values", "quality"),
        ("polars", "fastexcel", "rdata"),
    ),
    Stage("curate", "data/ingested", "data/curated", ("study", "lifetimes", "values", "parts", "quality"), ("polars",)),
    Stage("episodes", "data/curated", "data/episodes", ("study", "lifetimes"), ("polars",)),
    Stage("fit", "data/episodes", "data/fit", ("fit", "prices"), ("numpy", "scipy", "lifelines", "statsmodels")),
    Stage("report", "data/fit", "reports", ("report",), ("plotnine", "matplotlib")),
)
