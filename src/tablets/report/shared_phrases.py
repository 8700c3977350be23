"""The phrases that several sections share."""

from tablets.language import phrase

VERDICTS = {
    "stated": phrase("Described"),
    "higher": phrase("Higher risk"),
    "lower": phrase("Lower risk"),
    "unclear": phrase("Not clear"),
    "not_comparable": phrase("Not comparable"),
    "pays": phrase("Pays"),
    "does_not_pay": phrase("Does not pay"),
    "even": phrase("Too close to call"),
    "past": phrase("Past it"),
    "on_course": phrase("On course"),
    "within": phrase("Within it"),
}
MEASURES = {
    "median": phrase("Median ({unit})"),
    "share_failed": phrase("Share that has failed"),
    "deaths": phrase("Failures"),
    "incidence": phrase("Incidence"),
    "deaths_per_device": phrase("Failures per device"),
    "hazard_ratio": phrase("Hazard ratio"),
    "break_even": phrase("Break-even point"),
    "saving": phrase("Yearly saving"),
    "auc": phrase("AUC"),
    "cost": phrase("Cost"),
    "rate": phrase("Failures per device-year"),
    "rate_ratio": phrase("Against the year before"),
    "levels": phrase("How many stand out"),
    "observed_over_expected": phrase("Observed over expected"),
    "median_wait": phrase("Median wait (days)"),
    "p90_wait": phrase("90th percentile of the wait (days)"),
    "hazard": phrase("Hazard"),
    "never_seen": phrase("Share with nothing on record"),
    "without_a_visit": phrase("Share of failures with no visit before"),
    "units": phrase("Units"),
    "slow_wait": phrase("Median wait of a slow place (days)"),
    "recent_rate_ratio": phrase("Last three months against a year before"),
}
WHY_NOT = {
    "not_reached": phrase("the curve does not fall so far"),
    "never": phrase("by this family, so many never fail"),
    "beyond_data": phrase("past twice the longest age observed"),
    "before_data": phrase("it rests on ages before any was observed"),
    "confounded": phrase("it cannot be told apart from the device's model or from another factor"),
    "few_schools": phrase("its devices are in too few schools"),
    "substitutes": phrase("one side is of substitutes, which go to those who have just broken a device"),
    "known_by_outcome": phrase("whether it is on record depends on whether the device failed"),
    "curves_disagree": phrase("the hazard ratio and the mean life point opposite ways"),
    "bad_lot": phrase("the difference is that of a lot or month of delivery with an alarm, and goes without it"),
    "unreported": phrase(
        "the difference would vanish if the poorer group left up to 30% more of its failures unreported"
    ),
    "seasons": phrase("the seasons could explain it"),
}
FAMILIES = {
    "exponential": phrase("Exponential"),
    "weibull": phrase("Weibull"),
    "lognormal": phrase("Lognormal"),
    "log_logistic": phrase("Log-logistic"),
    "generalised_gamma": phrase("Generalised gamma"),
    "weibull_cure": phrase("Weibull, some never fail"),
    "spline": phrase("Spline"),
}
ESTIMATORS = {"km": phrase("Kaplan-Meier"), "na": phrase("Nelson-Aalen")}
TRANSFORMS = {"plain": phrase("plain"), "log": phrase("log"), "log-log": phrase("log-log")}
RECORD_TABLES = {
    "devices": phrase("Devices"),
    "orders": phrase("Repair rows"),
    "lives": phrase("Lives"),
    "lifetimes": phrase("File of lives"),
    "spells": phrase("Spells in service"),
}
HAZARD_RATIO_TERM = {
    phrase("Hazard ratio"): phrase(
        "A group's hazard over that of its reference, at the same age. 1.23 is to fail 23% more, and 0.82 to fail 18% "
        "less."
    )
}
COSTS_IN = phrase(". Costs in {currency}, at the given prices{invented}")
HOW_TO_READ_FOREST = phrase(
    "right of 1 the risk is higher than the reference's, and left of it lower; if the line (95% CI) crosses 1, the "
    "difference is not clear."
)
TAILS_ARE_CUT = phrase("The curves are cut where few devices are still observed.")
LARGEST_TERMS_ARE_DRAWN = phrase(
    "{shown} of {n} coefficients are drawn: those with most devices, among those that have an estimate."
)
NO_MODELS_TO_COMPARE = phrase("Not known: two models that can be compared are needed.")
HOW_TO_READ_FINDINGS = phrase(
    "right of 1 the risk is higher than the reference's, and left of it lower; the line is the 95% interval."
)
VARIABLE_NOT_COMPARABLE = phrase("{variable}: no fair comparison is possible, since {why}.")
HOLM_IS_APPLIED = phrase(
    "A difference is called clear only if it stands out among all those that were tested (Holm's correction). So one "
    "may be called unclear although its interval leaves out 1."
)
DIFFERENCE_REVERSES = phrase("Take care: the difference is the other way round at some ages for {levels}.")
TOO_FEW_DEVICES = phrase("There are fewer than {min_cell} devices, so no result is shown.")
FAILURES_COUNTED = phrase("Of {n} {devices}, {events} failed while observed.")
MOST_STILL_WAIT = phrase(
    "Most of the waits for a repair or a substitute have no end on record, so their median is not known."
)
MEDIAN_WAIT = phrase(
    "After a recorded failure, half of the waits for a working device are over within {median} days; over one in ten "
    "has no end on record."
)
MOST_FAILING_ARE_DRAWN = phrase("The {shown} of {n} with most failures are drawn.")
MOST_OUTLAST_THE_INSPECTIONS = phrase("More than half of the devices outlast the last inspection.")
WARRANTY_NOT_KNOWN = phrase("Not known: it takes twenty first-year failures of devices followed from new.")
