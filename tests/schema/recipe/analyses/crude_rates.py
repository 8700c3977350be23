"""The crude failure rate of the first lives, in each group."""

from collections.abc import Iterator

from scipy.stats import chi2

from tablets.language import _
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.errors import CannotFit
from tablets.study.analysis import Analysis, Inputs
from tablets.study.findings import Finding, StoredTables, finding
from tablets.study.population import all_and_each_level
from tablets.study.sample import Sample

CRUDE_RATES = TableSpec(
    "crude_rates",
    "The failures over the time lived.",
    columns={
        **col.BY_GROUP,  # life, variable and level
        "n": col.N,
        "crude_rate": col.number("The rate", f"per {col.TIME}"),
        "lower": col.LOWER,
        "upper": col.UPPER,
    },
    keys=("life", "variable", "level"),
    min_cell=OwnCount("n"),
)


def analyse(inputs: Inputs) -> Results:
    """Estimate D / T, the failures over all the time lived, in which censored lives count too.

    The 95% interval takes D as Poisson: from χ²(0.025, 2D) / 2T to χ²(0.975, 2D + 2) / 2T (Garwood, 1936).
    """
    study = inputs.population
    if not study.first_lives["event"].any():
        raise CannotFit("no_crude_rate", _("no first life has ended."))
    results = Results()
    sample = Sample.from_lives(study.first_lives)
    for variable, level, rows in all_and_each_level(study.first_lives, study.covariates.known_at_start):
        group = sample[rows]
        failures = group.weight @ group.event
        time_at_risk = group.weight @ group.time
        lower = chi2.ppf(0.025, 2 * failures) / 2 if failures else 0.0
        upper = chi2.ppf(0.975, 2 * failures + 2) / 2
        results.add(
            CRUDE_RATES,
            life=study.first_life,
            variable=variable,
            level=level,
            n=int(group.weight.sum()),
            crude_rate=failures / time_at_risk,
            lower=lower / time_at_risk,
            upper=upper / time_at_risk,
        )
    return results


def findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the rate of all the first lives."""
    for row in stored.read(CRUDE_RATES).filter(variable=col.ALL).to_dicts():
        yield finding("crude_rates", "crude_rate", CRUDE_RATES, row, estimate="crude_rate") | {"n": row["n"]}


ANALYSIS = Analysis(analyse, tables=(CRUDE_RATES,), findings=findings)
