"""The five stages, in order, and what each one depends on."""

from dataclasses import dataclass

RAW_FOLDER = "data/raw"
INGESTED_FOLDER = "data/ingested"
CURATED_FOLDER = "data/curated"
EPISODES_FOLDER = "data/episodes"
FIT_FOLDER = "data/fit"


@dataclass(frozen=True)
class Stage:
    """One stage's folders, and the settings and libraries that its results depend on."""

    name: str  # also the name of its package
    source: str
    folder: str
    sections: tuple[str, ...]  # of the config
    libraries: tuple[str, ...]  # whose version, or presence, can change its results
    judges_records: bool = False  # its warnings are about the user's files, and are repeated on every run
    keeps_edits: bool = False  # people work on its files, so a changed one is kept aside rather than rebuilt over


STAGES = (
    Stage(
        "ingest",
        RAW_FOLDER,
        INGESTED_FOLDER,
        sections=("ingest", "tables", "lifetimes", "values", "parts", "causes", "quality"),
        libraries=("polars", "python_calamine", "charset_normalizer", "clevercsv", "rdata", "pandas", "pyarrow"),
        judges_records=True,
    ),
    Stage(
        "curate",
        INGESTED_FOLDER,
        CURATED_FOLDER,
        sections=("study", "tables", "lifetimes", "values", "parts", "causes", "quality"),
        libraries=("polars",),
        judges_records=True,
    ),
    Stage(
        "episodes",
        CURATED_FOLDER,
        EPISODES_FOLDER,
        sections=("study", "tables", "lifetimes", "values", "parts", "causes", "quality"),
        libraries=("polars",),
        judges_records=True,
    ),
    Stage(
        "fit",
        EPISODES_FOLDER,
        FIT_FOLDER,
        sections=("fit", "prices", "offers", "plan"),
        libraries=("polars", "numpy", "scipy", "pandas", "formulaic", "lifelines", "statsmodels", "scikit_learn"),
    ),
    Stage(
        "report",
        FIT_FOLDER,
        "reports",
        sections=("report",),
        libraries=("polars", "plotnine", "mizani", "matplotlib", "babel", "jinja2", "xlsxwriter", "python_docx"),
        keeps_edits=True,
    ),
)
