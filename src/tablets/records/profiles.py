"""What a kind of fleet brings to the analyses and the report. No other module asks which kind it has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from tablets.records.units import DAYS_PER_UNIT

# A term of a Cox model, as the words that its formula joins by ":".
TermWords = tuple[str, ...]
# Who has the devices of the five tables: Ceibal's pupils, other people, or nobody that the records tell of.
Holders = Literal["pupils", "others", "none"]


@dataclass(frozen=True)
class Onset:
    """Something that may come about during a life, and then stays."""

    term: str  # what a formula calls the factor that switches on at that moment
    at_end: str  # the factor that says whether it ever did
    age: str  # the column with the age at which it did


FULL_MODEL = "full"
WRITTEN_OFF = "written_off"
UNKNOWN_CAUSE = "unknown"
CAUSES_OF_PARTS = ("board", "module", "module_board")
CAUSES_WITHOUT_PARTS = ("substitution", WRITTEN_OFF)
SERVICING = Onset(term="serviced_yet", at_end="serviced", age="first_visit")
IS_SUBSTITUTE = "is_substitute"
KNOWN_AT_END = ("serviced", "visits", "parts")


@dataclass(frozen=True)
class Profile:
    """The defaults are for any fleet. Those that name columns let our own episodes be read back as ready-made lives."""

    vocabulary: tuple[str, ...] = ()  # the report's special wordings: "tables" for repairs, "ceibal" for pupils
    ordered: tuple[str, ...] = ()  # the factors whose levels have an order, although they are not numbers
    factors: tuple[str, ...] = ()  # those that a setting may name although this study has no value of them
    tallies: tuple[str, ...] = ()  # numbers of things that happened during a life
    known_at_end: tuple[str, ...] = ()
    onset: Onset = SERVICING
    cohort: str = "cohort"

    groups: tuple[str, ...] | None = None  # None is every factor
    references: Mapping[str, str] = field(default_factory=dict)
    models: Mapping[str, Sequence[TermWords]] | None = None  # None is one model with every covariate
    model_lives: Mapping[str, int] = field(default_factory=dict)  # of the models that are not of the first
    main_model: str = "D"
    # The names, in lower case, by which some factors are known.
    model: tuple[str, ...] = ("model", "modelo")
    cohorts: tuple[str, ...] = ("cohort", "cohorte")
    school: tuple[str, ...] = ("school", "escuela")
    department: tuple[str, ...] = ("department", "departamento")
    lots: tuple[str, ...] = ("lot", "lot number", "lote", "batch", "batch number", "partida")
    workshops: tuple[str, ...] = ("workshop", "taller")
    adjusts_comparisons: bool = False  # for the groups
    predictors: tuple[str, ...] = ()  # beside the groups and numbers known at the start

    causes: tuple[str, ...] | None = None  # None is those in the records
    replacing_causes: tuple[str, ...] = CAUSES_WITHOUT_PARTS  # which cost a new device, unless they have a price
    parts_of: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the causes that take more than one part
    # The classes of parts that a cause's price stands for. One that has no price takes that of the first such cause.
    priced_with: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    # Without these, they are chosen from the lives.
    usual_horizon: float | None = None
    life_table_step: float | None = None
    age_bands: tuple[float, ...] | None = None
    age_band_unit: float = 1  # in the fleet's unit; `axis.band_between` names it

    lists_skipped: bool = False  # whether the report names the analyses that were skipped


_MONTH = DAYS_PER_UNIT["months"]
_PUPIL_AND_SCHOOL = (("sex",), ("area",), ("context",))

CEIBAL = Profile(
    vocabulary=("tables", "ceibal"),
    factors=("sex", "area", "context", "serviced", "cohort", "model", "grade", "department", "school"),
    ordered=("context",),
    tallies=("visits", "parts"),
    known_at_end=KNOWN_AT_END,
    groups=("sex", "area", "context", "serviced"),
    references={"sex": "female", "area": "interior_urban", "context": "q5", "serviced": "false"},
    # A to D and "extended" are the thesis's.
    models={
        "A": [("sex",)],
        "B": [("context",)],
        "C": [("sex",), ("context",)],
        "D": [*_PUPIL_AND_SCHOOL, ("serviced",)],
        "extended": [("serviced",), ("serviced", "t")],
        "time_varying": [*_PUPIL_AND_SCHOOL, (SERVICING.term,)],
        "interactions": [*_PUPIL_AND_SCHOOL, ("sex", "area"), ("sex", "context")],
        "by_school": [*_PUPIL_AND_SCHOOL, ("cluster(school)",)],
        # Both are a school's, so the errors must be by school.
        "area_by_context": [*_PUPIL_AND_SCHOOL, ("area", "context"), ("cluster(school)",)],
        "second_life": [*_PUPIL_AND_SCHOOL],
    },
    adjusts_comparisons=True,
    predictors=("model", "cohort", "grade"),
    causes=(*CAUSES_OF_PARTS, *CAUSES_WITHOUT_PARTS),
    parts_of={"module_board": ("board", "module")},
    priced_with={
        "module": ("module", "screen", "touchscreen"),
        "module_board": ("board", "module", "screen", "touchscreen"),
    },
    usual_horizon=365.0,
    life_table_step=90,
    age_bands=(0, 3 * _MONTH, 6 * _MONTH, 12 * _MONTH, 24 * _MONTH),
    age_band_unit=_MONTH,
    lists_skipped=True,
)
OUR_FACTORS = CEIBAL.factors
OUR_NUMBERS = CEIBAL.tallies
COLUMNS_OF_TABLES_LIVES = (*OUR_FACTORS, *OUR_NUMBERS, SERVICING.term, SERVICING.age, IS_SUBSTITUTE)


def profile_of_tables(
    holders: Holders,
    own_causes: Sequence[str] | None,
    own_covariates: Sequence[str],
    of_repairs: Sequence[str],
    known_at_end: Sequence[str],
) -> Profile:
    """Build the profile of deliveries and orders: Ceibal's, less what these records lack, plus what they add."""
    profile = CEIBAL
    if holders != "pupils" or own_causes is not None:
        profile = replace(profile, vocabulary=("tables",))
    if own_causes is not None:
        causes = (*(own_causes or [UNKNOWN_CAUSE]), *CAUSES_WITHOUT_PARTS)
        profile = replace(profile, causes=causes, parts_of={}, priced_with={})

    at_start = [name for name in own_covariates if name not in known_at_end]
    own_terms = [(name,) for name in at_start if name not in of_repairs]
    models = dict(CEIBAL.models or {})
    groups = CEIBAL.groups or ()
    if holders == "none":
        terms: list[TermWords] = [("model",), *own_terms]
        models = {FULL_MODEL: terms, "time_varying": [*terms, (SERVICING.term,)]}
        groups = ("model", SERVICING.at_end)
        profile = replace(profile, life_table_step=None, lists_skipped=False)
    else:
        terms = [*_PUPIL_AND_SCHOOL, *own_terms]
        if own_terms:
            # The thesis's models stay as they are. Those that the findings come from take the new terms.
            models[FULL_MODEL] = terms
            models["time_varying"] = [*terms, (SERVICING.term,)]
            models["by_school"] = [*terms, ("cluster(school)",)]
    if repair_terms := [(name,) for name in at_start if name in of_repairs]:
        models["second_life"] = [*terms, *repair_terms]
    return replace(
        profile,
        groups=(*groups, *own_covariates),
        models=models,
        model_lives={"second_life": 2},
        main_model=FULL_MODEL if FULL_MODEL in models else CEIBAL.main_model,
    )


def profile_of_the_thesis_file(own_covariates: Sequence[str], known_at_end: Sequence[str]) -> Profile:
    """Return the profile of ready-made lives that have the thesis's variables, but not the days of their visits."""
    profile = profile_of_tables("pupils", None, own_covariates, (), known_at_end)
    models = {name: terms for name, terms in (profile.models or {}).items() if (SERVICING.term,) not in terms}
    return replace(profile, models=models, causes=None)


def recognise_known_at_end(event: str | None, covariates: list[str]) -> list[str]:
    """List the covariates that are known only at the end of a life.

    Among ready-made lives, only the thesis's own file and our own episodes are known to have such a covariate.
    """
    if event == "IndDef" and "ST" in covariates:
        return ["ST"]
    if SERVICING.at_end in covariates and SERVICING.age in covariates:
        return [SERVICING.at_end]
    return []
