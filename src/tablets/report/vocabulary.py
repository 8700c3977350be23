"""The report's names for the variables, levels, causes and models that the program itself knows.

Ready-made lives have only the general ones, so that a user's column called `area` is not taken for ours. Lives that are
built from deliveries and orders have those of `OF_REPAIRS` too.
"""

from dataclasses import dataclass, field

from tablets.language import phrase


@dataclass(frozen=True)
class Vocabulary:
    """Phrases, by the stored name."""

    variables: dict[str, str]
    causes: dict[str, str]
    cox_models: dict[str, str]  # as they read after the word "model"
    levels: dict[str, str] = field(default_factory=dict)


GENERAL = Vocabulary(
    variables={
        "all": phrase("All"),
        "life": phrase("Life"),
        "GLOBAL": phrase("Global"),
        "cause": phrase("Cause"),
        "delivery_month": phrase("Month of delivery"),
        "INTERACTIONS": phrase("All the interactions"),
        "part": phrase("Part"),
    },
    causes={"all": phrase("All", context="cause"), "other": phrase("Other"), "unknown": phrase("Unknown")},
    cox_models={"full": phrase("“full”")},
)
OF_REPAIRS = Vocabulary(
    variables=GENERAL.variables
    | {
        "sex": phrase("Sex"),
        "area": phrase("Area"),
        "context": phrase("Sociocultural context"),
        "serviced": phrase("Minor repair"),
        "serviced_yet": phrase("Minor repair so far"),
        "cohort": phrase("Cohort"),
        "model": phrase("Model"),
        "grade": phrase("Grade"),
        "department": phrase("Department"),
        "school": phrase("School"),
        "visits": phrase("Minor repairs"),
        "parts": phrase("Minor parts"),
        "t": phrase("time"),
        "is_substitute": phrase("Substitute"),
    },
    causes=GENERAL.causes
    | {
        "board": phrase("Board"),
        "module": phrase("Module"),
        "module_board": phrase("Module and board"),
        "substitution": phrase("Substitution"),
        "written_off": phrase("Written off"),
        "minor": phrase("Other minor repair"),
        "carcasa": phrase("Casing"),
        "cámara": phrase("Camera"),
        "parlante": phrase("Speaker"),
        "antena": phrase("Antenna"),
        "botón": phrase("Button"),
        "micrófono": phrase("Microphone"),
        "cargador": phrase("Charger"),
        "cable": phrase("Cable"),
        "flex": phrase("Flex cable"),
        "protector": phrase("Protector"),
        "funda": phrase("Case"),
        "film": phrase("Film"),
        "lámina": phrase("Sheet"),
        "tapa": phrase("Cover"),
        "marco": phrase("Frame"),
        "batería": phrase("Battery"),
        "conector": phrase("Connector"),
        "tornillo": phrase("Screw"),
        "teclado": phrase("Keyboard"),
        "bisagra": phrase("Hinge"),
        "screen": phrase("Screen"),
        "touchscreen": phrase("Touchscreen"),
    },
    cox_models=GENERAL.cox_models
    | {
        "extended": phrase("with a term in time"),
        "time_varying": phrase("with the visit's time"),
        "interactions": phrase("with interactions of sex"),
        "by_school": phrase("clustered by school"),
        "area_by_context": phrase("of area × context"),
        "second_life": phrase("of the second life"),
    },
    levels={
        "female": phrase("Female"),
        "male": phrase("Male"),
        "interior_urban": phrase("Urban interior"),
        "interior_rural": phrase("Rural interior"),
        "montevideo": phrase("Montevideo"),
        "q1": phrase("Quintile 1 (most vulnerable)"),
        "q2": phrase("Quintile 2"),
        "q3": phrase("Quintile 3"),
        "q4": phrase("Quintile 4"),
        "q5": phrase("Quintile 5 (best off)"),
        "true": phrase("Yes"),
        "false": phrase("No"),
    },
)
TIME_UNITS = {
    "minutes": phrase("minutes"),
    "hours": phrase("hours"),
    "days": phrase("days"),
    "weeks": phrase("weeks"),
    "months": phrase("months"),
    "years": phrase("years"),
    "units": phrase("time units"),
}
LIVES = {
    "1": phrase("First life"),
    "2": phrase("Second life"),
    "3": phrase("Third life"),
    "4": phrase("Fourth life"),
    "5": phrase("Fifth life"),
    "6": phrase("Sixth life"),
}
PART_CLASSES = {
    "board": phrase("Board"),
    "module": phrase("Module", context="class of a part"),
    "screen": phrase("Screen"),
    "touchscreen": phrase("Touchscreen"),
    "minor": phrase("Minor"),
    "unknown": phrase("Unclassed"),
    "other": phrase("Other cause"),
}
STOCKED_ITEMS = {
    "substitute": phrase("Substitute devices"),
    "loan": phrase("Loan devices"),
    "all": phrase("Spares, one for each failure"),
    "unknown": phrase("Spares of unknown kind"),
}
