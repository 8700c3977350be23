"""What kills the devices: competing risks."""

import polars as pl

from tablets.analyses.causes import CAUSE_COX_TERMS, INCIDENCE
from tablets.analyses.curves.tables import KM_CURVE
from tablets.analyses.descriptive.tables import OUTCOMES
from tablets.language import phrase
from tablets.pipeline.schema.columns import ALL
from tablets.report import row_charts, shapes
from tablets.report.age_axes import age_axis
from tablets.report.by_school import table_by_school
from tablets.report.charts.spec import Axis, Chart, Styles, noted, subtitled
from tablets.report.content import Format, Method
from tablets.report.model_ratios import IS_CONFOUNDED, known_at_end
from tablets.report.ratios import listed, rescale_ratios
from tablets.report.report import Report
from tablets.report.sections.cox import TERM_COLUMNS, with_true_references
from tablets.report.shared_phrases import HOW_TO_READ_FOREST, LARGEST_TERMS_ARE_DRAWN, TAILS_ARE_CUT
from tablets.report.styles import cause_styles
from tablets.report.survival_charts import as_curve, cut_at_curve_end, end_of_curve, with_origins

TITLE = phrase("Why do they fail?")

_MOST_TERMS_DRAWN = 12
# With so many deaths in each, chance seldom sets two shares as far apart as this.
_LEAST_DEATHS_OF_A_COHORT = 500
_LEAST_SHIFT = 0.1
_INCIDENCE_COLUMNS: dict[str, Format] = {
    "variable": "text", "level": "text", "cause": "text", "incidence": "percent", "lower": "percent",
    "upper": "percent",
}  # fmt: skip


def write(report: Report) -> None:
    """Add the cumulative incidence of each cause, the leading cause, and the cause-specific hazard ratios."""
    life = report.fitted.first_life
    incidence = report.fitted(INCIDENCE, life=life)
    if incidence.is_empty():
        return
    labels, styles = cause_styles(report, incidence["cause"].unique())
    overall = shapes.labelled(
        as_curve(with_origins(report, incidence.filter(variable=ALL)), "incidence"), "cause", labels
    )
    report.add_figure(
        "incidence",
        _curves(report, overall, styles),
        report.say("Devices that have failed of each cause{life}", life=report.life_suffix(life)),
        report.say(
            "each curve is the share of all devices that have failed of that cause; together they add up to all "
            "failures."
        ),
    )

    age = report.landmark()
    # Whatever is known only at a life's end makes its group look safer.
    at_age = incidence.filter(pl.col("time") <= age, ~known_at_end(report))
    at_age = at_age.group_by("variable", "level", "cause", maintain_order=True).last()
    report.add_table(
        "incidence_by_group",
        at_age,
        _INCIDENCE_COLUMNS,
        report.say("Devices that have failed of each cause by {time} {unit}, by group", time=age),
        folded=True,
    )
    table_by_school(report, "incidence")
    _leading_cause(report)
    _shift_between_cohorts(report)

    terms = report.fitted(CAUSE_COX_TERMS, pl.col("cause").is_in(list(labels)))
    tested = terms.drop_nulls("causes_differ_p").unique(["variable", "level"], maintain_order=True)
    if (differing := tested.filter("causes_differ")).height:
        report.add_paragraph(
            "The hazard ratio seems to depend on the cause for {terms} (a test of homogeneity that takes the devices "
            "as independent, with Holm's correction).",
            terms=listed(report, report.terms(differing).to_list()),
        )
    elif tested.height:
        report.add_paragraph(
            "The differences between groups are alike for all causes: in the next figure, chance is enough to explain "
            "what sets one cause apart from another."
        )
    report.add_figure(
        "cause_hazard_ratios",
        _ratios(report, terms, labels, styles),
        report.say("Hazard ratios for each cause"),
        report.say(HOW_TO_READ_FOREST),
    )
    worded = with_true_references(report, terms)
    report.add_table(
        "cause_cox_terms",
        worded,
        {"cause": "text", **TERM_COLUMNS},
        report.say("Cause-specific Cox models"),
        folded=True,
    )


def method(report: Report) -> Method:
    """Describe this section's method, for the appendix."""
    return Method(
        report.say("Causes"),
        report.say(
            "They are competing risks: the cumulative incidence is Aalen and Johansen's (1978), and in each cause's "
            "Cox model the others censor."
        ),
        [
            "Aalen, O. O., Johansen, S. (1978). An empirical transition matrix for non-homogeneous Markov chains based "
            "on censored observations. Scandinavian Journal of Statistics 5, 141–150."
        ],
    )


def _curves(report: Report, steps: pl.DataFrame, styles: Styles) -> Chart | None:
    """All run to the same age, since a cause's curve stays level after its last death."""
    steps, _ = cut_at_curve_end(report, steps, report.fitted.first_life)
    if steps.is_empty():
        return None
    end = max([*steps["x"], *end_of_curve(report, report.fitted.first_life)["time"]])
    level = steps.unique("group", keep="last", maintain_order=True).filter(pl.col("x") < end).with_columns(x=end)
    paths = shapes.as_steps(pl.concat([steps, level]), start=0)
    y = Axis(report.say("Devices that have failed"), scale="percent")
    is_cut = report.fitted(KM_CURVE, pl.col("time") > end, life=report.fitted.first_life, variable=ALL).height
    return noted(shapes.curves(paths, age_axis(report, end), y, styles), report.say(TAILS_ARE_CUT) if is_cut else "")


def _ratios(report: Report, terms: pl.DataFrame, labels: dict[str, str], styles: Styles) -> Chart | None:
    say = report.say
    rows = shapes.labelled(rescale_ratios(terms).filter(~IS_CONFOUNDED).drop_nulls("hazard_ratio"), "cause", labels)
    is_first = pl.struct("variable", "level").is_first_distinct()
    largest = rows.filter(is_first).filter(pl.col("n").rank("ordinal", descending=True) <= _MOST_TERMS_DRAWN)
    rows = report.under_headings(rows.join(largest, on=["variable", "level"], how="semi", maintain_order="left"))
    against = largest.filter(pl.col("level") != "").select("variable", "reference").unique(maintain_order=True)
    references = [
        f"{report.in_a_sentence(variable)}, {report.quoted(report.level(variable, reference))}"
        for variable, reference in against.rows()
    ]
    x = Axis(say("Hazard ratio (log scale)"), scale="log")
    chart = row_charts.intervals(rows.with_columns(x="hazard_ratio"), x, styles, mark=1)
    chart = subtitled(chart, say("References: {references}.", references="; ".join(references)) if references else "")
    return report.note_if_cut(chart, largest.height, terms.filter(is_first).height, LARGEST_TERMS_ARE_DRAWN)


def _shift_between_cohorts(report: Report) -> None:
    """Tell how the leading cause's crude share differs between the two cohorts that are furthest apart."""
    cohort = report.fleet.profile.cohort
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=cohort)
    for leading in report.fitted.findings("cause", verdict="stated"):
        of_the_cause = pl.col("n").filter(pl.col("cause") == leading["level"]).sum()
        shares = deaths.group_by("level").agg(share=of_the_cause / pl.sum("n"), deaths=pl.sum("n"))
        shares = shares.filter(pl.col("deaths") >= _LEAST_DEATHS_OF_A_COHORT).sort("share", "level")
        if shares.height > 1 and shares["share"][-1] - shares["share"][0] >= _LEAST_SHIFT:
            ends = {
                name: report.say(
                    "{share} in {level}", share=report.say.percent(share), level=report.level(cohort, level)
                )
                for name, (level, share, _) in (("least", shares.row(0)), ("most", shares.row(-1)))
            }
            report.extend_finding("Its share changes with the cohort: from {least} to {most}.", **ends)


def _leading_cause(report: Report) -> None:
    say = report.say
    deaths = report.fitted(OUTCOMES, "event", life=report.fitted.first_life, variable=ALL)["n"].sum()
    leading = report.fitted.findings("cause", verdict="stated")
    if not leading:
        report.add_finding("No one cause clearly leads among the {events} first failures.", events=deaths)
    for cause in leading:
        report.add_finding(
            "The leading cause is **“{cause}”**, with {share} of first failures; by {time} {unit} it has struck "
            "{incidence} of the devices ({interval}).",
            cause=report.cause(cause["level"]),
            share=say.percent(cause["n"] / deaths),
            time=cause["time"],
            incidence=say.percent(cause["estimate"], 1),
            interval=report.percent_interval(cause["lower"], cause["upper"], 1),
        )


# The words that the rest of the report looks up here. See `report/section_modules.py`.
HEADINGS = {"incidence": phrase("Incidence")}
TOPICS = {"cause": phrase("Leading cause")}
NOTE_LABELS = {"causes": phrase("Causes")}
NOTES = {"no_causes": phrase("skipped; it needs failures with a cause.")}
