"""The findings: each question's answer is taken from its own table, and then all the claims are judged together."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.analyses.after_repair import AFTER_REPAIR_SUMMARY
from tablets.analyses.causes import INCIDENCE
from tablets.analyses.clustered_intervals import CLUSTERED_INTERVALS
from tablets.analyses.comparison import COMPARISON
from tablets.analyses.contrasts import CONTRASTS
from tablets.analyses.curves.tables import BETWEEN_FAILURES, KM_SUMMARY, LIFE_TABLE
from tablets.analyses.descriptive.tables import CAUSE_AGES, OUTCOMES, VISIT_SHARES
from tablets.analyses.frailty import FRAILTY
from tablets.analyses.hazard import HAZARD_SHAPE
from tablets.analyses.prediction import PREDICTION
from tablets.analyses.recurrence import MEAN_CUMULATIVE
from tablets.analyses.repair.tables import REPAIR_BY_CAUSE, REPAIR_POLICIES
from tablets.analyses.spare_parts.tables import ALL_MONTHS, BUDGET, SPARE_PARTS, STOCK
from tablets.analyses.turnbull import REPORTING_DELAY, TURNBULL_SUMMARY
from tablets.analyses.warranty import WARRANTY
from tablets.derived.of_the_watch import findings_of_the_watch
from tablets.derived.reading import Read, Row
from tablets.derived.social import MOST_UNREPORTED, with_sensitivity
from tablets.pipeline.schema.columns import ALL
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.spec import TableSpec
from tablets.stats.arrays import Z95
from tablets.stats.inference import SIGNIFICANCE, holm, normal_p
from tablets.study.follow_up import landmark, last_well_observed, rests_on_few

# The time between failures is a finding only where each device has more later lives than this.
_MANY_LIVES = 5
# A count of twenty has a standard error of over a fifth of itself. With fewer, a warranty is not worth a figure.
_LEAST_CLAIMS = 20


def findings_of(read: Read, unit: str) -> pl.DataFrame:
    life_table = read(LIFE_TABLE).filter(pl.col("life") == pl.col("life").min(), variable=ALL)
    rows = [
        *_of_the_curves(read, unit),
        *_of_the_contrasts(read, life_table),
        *_of_the_comparisons(read, life_table),
        *_of_repairs(read),
        *_of_the_time_between_failures(read),
        *_of_the_forecast(read),
        *_of_the_prediction(read),
        *_of_turnbull(read),
        *_of_the_hazard(read),
        *_of_the_visits(read),
        *_of_warranties(read),
        *findings_of_the_watch(read),
    ]
    findings = pl.DataFrame([{"variable": ALL, "level": ALL} | row for row in rows], FINDINGS.schema)
    return FINDINGS.checked(_judged(findings))


def _judged(findings: pl.DataFrame) -> pl.DataFrame:
    """A row with a p is a claim. By Holm's correction, a fleet without effects gets any in at most 5% of reports."""
    is_refused = pl.col("why_not").is_not_null()
    findings = findings.with_columns(p=pl.when(~is_refused).then("p"))
    findings = findings.with_columns(p_adjusted=pl.Series(holm(findings["p"].to_numpy())).fill_nan(None))
    is_a_ratio = pl.col("measure").is_in(["hazard_ratio", "rate_ratio", "recent_rate_ratio"])
    verdict = (
        pl.when(is_refused).then(pl.lit("not_comparable"))
        .when((pl.col("p_adjusted") >= SIGNIFICANCE) | (is_a_ratio & pl.col("p").is_null())).then(pl.lit("unclear"))
        .when(~is_a_ratio).then(pl.col("verdict").fill_null("stated"))
        # Against a level without deaths there is no estimate, but there is a lower end.
        .when(pl.coalesce("estimate", "lower") > 1).then(pl.lit("higher"))
        .otherwise(pl.lit("lower"))
    )  # fmt: skip
    is_clear = pl.col("verdict").is_in(["higher", "lower"])
    # These are refused only now, since to take the smallest p-values out of the correction would ease it for the rest.
    may_be_unreported = is_clear & (pl.col("least_unreported") <= MOST_UNREPORTED)
    findings = findings.with_columns(verdict=verdict).with_columns(
        verdict=pl.when(may_be_unreported).then(pl.lit("not_comparable")).otherwise("verdict"),
        why_not=pl.when(may_be_unreported).then(pl.lit("unreported")).otherwise("why_not"),
    )
    findings = findings.with_columns(clear_levels=is_clear.sum().over("topic", "variable"))
    topics = pl.Enum(FINDINGS.columns["topic"].choices)
    return findings.sort(pl.col("topic").cast(topics), maintain_order=True)


def _rows(table: pl.DataFrame) -> Iterator[Row]:
    return table.iter_rows(named=True)


def _figures(topic: str, measure: str, table: TableSpec, row: Row, estimate: str, prefix: str = "") -> Row:
    """The ends of the interval are the row's `lower` and `upper`, after that prefix."""
    interval = {end: row.get(prefix + end) for end in ("lower", "upper")}
    return {"topic": topic, "measure": measure, "source": table.name, "estimate": row[estimate], **interval}


def _of_the_curves(read: Read, unit: str) -> Iterator[Row]:
    outcomes = read(OUTCOMES).filter(variable=ALL)
    summaries = read(KM_SUMMARY).filter(variable=ALL)
    if outcomes.is_empty() and summaries.is_empty():
        return
    life = min([*outcomes["life"], *summaries["life"]])
    clustered = read(CLUSTERED_INTERVALS)

    def by_school(finding: Row, of_life: int = life) -> Row:
        for row in _rows(clustered.filter(measure=finding["measure"], life=of_life)):
            return (
                finding | {name: row[name] for name in ("lower", "upper", "p")} | {"source": CLUSTERED_INTERVALS.name}
            )
        return finding

    table = read(LIFE_TABLE).filter(life=life, variable=ALL)
    if summaries.height or read(TURNBULL_SUMMARY).is_empty():
        yield by_school(_how_long_they_live(outcomes.filter(life=life), summaries.filter(life=life), table))
    for row in _rows(summaries.filter(pl.col("life") > life).head(1).drop_nulls("median")):
        if not rests_on_few(row["at_risk_at_median"], row["n"]):
            median = _figures("second_life", "median", KM_SUMMARY, row, "median", "median_")
            yield by_school(median, row["life"]) | {"variable": "life", "level": str(row["life"]), "n": row["n"]}

    age = landmark(unit, table["time"].to_list())
    by_then = pl.col("time") <= age
    for cause in _rows(read(CAUSE_AGES).drop_nulls("p")):
        incidence = read(INCIDENCE).filter(life=life, variable=ALL, cause=cause["cause"])
        if incidence.height:
            reached = next(_rows(incidence.filter(by_then).tail(1)), {"incidence": 0.0})
            finding = _figures("cause", "incidence", INCIDENCE, reached, "incidence") | {"p": cause["p"]}
            yield by_school(finding) | {"variable": "cause", "level": cause["cause"], "n": cause["n"], "time": age}
    for row in _rows(read(MEAN_CUMULATIVE).filter(by_then).tail(1)):
        mean = _figures("recurrence", "deaths_per_device", MEAN_CUMULATIVE, row, "mean")
        yield by_school(mean) | {"n": read(MEAN_CUMULATIVE)["at_risk"][0], "time": age}


def _how_long_they_live(outcomes: pl.DataFrame, summaries: pl.DataFrame, table: pl.DataFrame) -> Row:
    """The median; or else the share that has died at the last age that many reach; or else the count of deaths."""
    counts = {"n": outcomes["n"].sum(), "events": outcomes.filter("event")["n"].sum()}
    for summary in _rows(summaries):
        counts = {"n": summary["n"], "events": summary["events"]}
        if summary["is_withheld"]:
            break
        if summary["median"] is not None and not rests_on_few(summary["at_risk_at_median"], summary["n"]):
            return _figures("median", "median", KM_SUMMARY, summary, "median", "median_") | counts
        age = last_well_observed(table["time"].to_list(), table["at_risk"].to_list())
        if age and summary["events"]:
            failed = table.filter(time=age).select(
                share=1 - pl.col("survival"), lower=1 - pl.col("upper"), upper=1 - pl.col("lower")
            )
            share = _figures("median", "share_failed", LIFE_TABLE, failed.row(0, named=True), "share")
            return share | counts | {"time": age}
    return _figures("median", "deaths", OUTCOMES, counts, "events") | counts


def _of_the_contrasts(read: Read, life_table: pl.DataFrame) -> Iterator[Row]:
    in_the_same_hands = read(FRAILTY).filter(term="repaired")
    for row in _rows(read(CONTRASTS)):
        finding = row | _figures(row["topic"], "hazard_ratio", CONTRASTS, row, "hazard_ratio")
        if row["topic"] == "second_life":
            for ratio in _rows(in_the_same_hands):
                finding |= _figures("second_life", "hazard_ratio", FRAILTY, ratio, "estimate")
                finding |= {"p": ratio["p"], "why_not": None}
        yield with_sensitivity(finding, life_table) if row["topic"] == "group" else finding


def _of_the_comparisons(read: Read, life_table: pl.DataFrame) -> Iterator[Row]:
    levels = read(COMPARISON)
    of_schools = set(read(CONTRASTS).filter("is_of_schools")["variable"])
    is_reference = pl.col("level") == pl.col("reference")
    levels = levels.with_columns(reference_n=pl.col("n").filter(is_reference).first().over("variable"))
    for row in _rows(levels.filter(~is_reference)):
        finding = row | _figures("comparison", "hazard_ratio", COMPARISON, row, "hazard_ratio")
        yield with_sensitivity(finding | {"is_of_schools": row["variable"] in of_schools}, life_table)


def _of_repairs(read: Read) -> Iterator[Row]:
    """Whether a repair pays is a decision, which its interval settles. It claims no effect, and is not corrected."""
    second_lives = read(OUTCOMES).filter(variable=ALL, life=2)["n"].sum() or None
    policies = read(REPAIR_POLICIES)
    for row in _rows(policies.filter(replace_at=2).drop_nulls("break_even")):
        yield _figures("repair", "break_even", REPAIR_POLICIES, row, "break_even", "break_even_") | {"n": second_lives}
    for row in _rows(policies.drop_nulls("verdict")):
        saving = _figures("repair", "saving", REPAIR_POLICIES, row, "saving", "saving_")
        yield saving | {"n": second_lives, "verdict": _of_a_decision(row)}
    for row in _rows(read(REPAIR_BY_CAUSE).drop_nulls("break_even")):
        break_even = _figures("repair", "break_even", REPAIR_BY_CAUSE, row, "break_even", "break_even_")
        yield break_even | {"variable": "cause", "level": row["cause"], "n": row["n"], "verdict": _of_a_decision(row)}
    for row in _rows(read(AFTER_REPAIR_SUMMARY)):
        columns = ("psi", "") if row["same_hands"] is None else ("same_hands", "same_hands_")
        psi = _figures("after_repair", "hazard_ratio", AFTER_REPAIR_SUMMARY, row, *columns)
        yield psi | {"n": row["n"], "p": row["p"], "time": row["until"]}


def _of_a_decision(row: Row) -> str:
    return "unclear" if row["verdict"] == "even" else "stated"


def _of_the_time_between_failures(read: Read) -> Iterator[Row]:
    fail_often = pl.col("lives") > _MANY_LIVES * pl.col("n")
    for row in _rows(read(BETWEEN_FAILURES).filter(fail_often).drop_nulls("median")):
        yield _figures("between_failures", "median", BETWEEN_FAILURES, row, "median") | {"n": row["n"]}


def _of_the_forecast(read: Read) -> Iterator[Row]:
    for row in _rows(read(SPARE_PARTS).filter(kind="forecast", cause=ALL, month=ALL_MONTHS)):
        yield _figures("forecast", "deaths", SPARE_PARTS, row, "expected") | {"n": row["in_service"]}
    for row in _rows(read(BUDGET).filter(payer=ALL, cause=ALL).drop_nulls("cost")):
        yield _figures("budget", "cost", BUDGET, row, "cost") | {"n": row["in_service"]}
    for row in _rows(read(STOCK).drop_nulls("stock")):
        stock = _figures("stock", "units", STOCK, row, "stock")
        yield stock | {"variable": "part", "level": row["part"], "n": row["seen"]}


def _of_the_prediction(read: Read) -> Iterator[Row]:
    models = read(PREDICTION)
    for row in _rows(models.drop_nulls("verdict")):
        auc = _figures("prediction", "auc", PREDICTION, row, "auc", "auc_")
        yield auc | {"n": row["n"], "time": row["horizon"], "p": _p_of_the_best(row, models.height)}


def _of_turnbull(read: Read) -> Iterator[Row]:
    shifts = read(REPORTING_DELAY)
    for row in _rows(read(TURNBULL_SUMMARY).filter(variable=ALL).head(1)):
        if shifts.is_empty():  # the lives were inspected
            median = _figures("median", "median", TURNBULL_SUMMARY, row, "median")
            if row["median"] is None and row["share_failed"]:
                median = _figures("median", "share_failed", TURNBULL_SUMMARY, row, "share_failed")
                median["time"] = row["last_age"]
            yield median | {"n": row["n"], "events": row["events"]}
        for shift in _rows(shifts.head(1).drop_nulls(["median_recorded", "median_delayed"])):
            yield _figures("delay", "median", REPORTING_DELAY, shift, "median_delayed") | {"n": row["n"]}


def _of_the_hazard(read: Read) -> Iterator[Row]:
    """The hazard's shape is decided under a limit of its own."""
    for row in _rows(read(HAZARD_SHAPE)):
        verdict = "unclear" if row["shape"] == "unclear" else "stated"
        highest = _figures("peak", "hazard", HAZARD_SHAPE, row, "hazard")
        why_not = "seasons" if row["may_be_seasons"] else None
        yield highest | {"verdict": verdict, "why_not": why_not, "n": row["n"], "time": row["time"]}


def _of_the_visits(read: Read) -> Iterator[Row]:
    for row in _rows(read(VISIT_SHARES)):
        for measure, among in (("never_seen", "n"), ("without_a_visit", "events")):
            if row[measure] is not None:
                yield _figures("visits", measure, VISIT_SHARES, row, measure) | {"n": row[among]}


def _of_warranties(read: Read) -> Iterator[Row]:
    """Only the warranties of one year and of two are findings."""
    has_enough = pl.col("events") >= _LEAST_CLAIMS
    for row in _rows(read(WARRANTY).filter(pl.col("months").is_in([12, 24]), has_enough)):
        keys = {name: row[name] for name in ("variable", "level", "n", "events", "time")}
        yield _figures("warranty", "deaths_per_device", WARRANTY, row, "claims") | keys
        if row["cost"] is not None:
            yield _figures("warranty", "cost", WARRANTY, row, "cost") | keys


def _p_of_the_best(model: Row, tried: int) -> float:
    """The p-value of the AUC being one half, corrected by Bonferroni's rule for the models that were tried."""
    if not model["beats_guessing"]:
        return 1.0
    with np.errstate(divide="ignore"):
        z = Z95 * np.divide(model["auc"] - 0.5, model["auc"] - model["auc_lower"])
    return min(1.0, tried * float(normal_p(z)))
