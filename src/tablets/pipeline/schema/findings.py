"""The findings, which are gathered from the analyses at the end of every `tablets fit`."""

from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec

WHY_NOT_COMPARABLE = col.word(
    "Why no finding can be drawn from it, if none can; see [Conclusions](methods.md#conclusions)",
    "confounded",
    "few_schools",
    "substitutes",
    "known_by_outcome",
    "curves_disagree",
    "bad_lot",
    "unreported",
    "seasons",
)
CONTRASTED = {
    "variable": col.name("The factor or number; `life` for the second life, `cause` for a cause, or else `all`"),
    "level": col.level("Its level; empty for a number"),
    "reference": col.reference("The level that it is compared with"),
}
PER = col.number("For a number, the step that the ratio is of: a power of ten near its spread")
UNREPORTED = col.share("The share of the safer group's deaths that would cancel the ratio, if they went unrecorded")
REFERENCE_N = col.reference_size("The lives in the reference")

FINDINGS = TableSpec(
    "findings",
    "All that the summary and each section's answer say, and all that was tested for them.",
    columns={
        "topic": col.code("The question, such as `median`, `group`, `comparison`, `repair`, `forecast` or `alarm`"),
        **CONTRASTED,
        "verdict": col.word(
            "`stated` is a description; `higher` and `lower` are of the risk, and need `p_adjusted` < 0.05",
            "stated",
            "higher",
            "lower",
            "unclear",
            "not_comparable",
        ),
        "estimate": col.number("The value of `measure`"),
        "lower": col.number("The lower end of its 95% interval; of a forecast or a contract, 90%"),
        "upper": col.UPPER,
        "p": col.share("The p-value, where a claim is tested"),
        "p_adjusted": col.share("The same after Holm's correction over the whole table"),
        "n": col.count("The devices or lives of the level; for a cause, its first deaths"),
        "source": col.code("The stored table that the figures come from"),
        "measure": col.code(
            "What is estimated, such as `median` or `hazard_ratio`; `levels` is how many have an alarm or a flag"
        ),
        "time": col.time("The age that it is taken at; after a repair, for how long it holds"),
        "events": col.EVENTS,
        "reference_n": REFERENCE_N,
        "per": PER,
        "unreported": UNREPORTED,
        "why_not": WHY_NOT_COMPARABLE,
        "adjusted_for": col.name("What is held equal, joined by `+`"),
        "left_out": col.count("The lives that a group's model lacks a variable for; in a comparison, the substitutes"),
        "clear_levels": col.count("How many levels of its variable are `higher` or `lower`"),
        "poorer": col.word("Of social groups, which side is the poorer", "level", "reference", "either"),
        "least_unreported": col.share(
            "Where the poorer side may be the safer: the share of its deaths that, unrecorded, brings the interval to 1"
        ),
    },
    keys=("topic", "measure", "variable", "level", "time"),
    min_cell=OwnCount("n"),
)
