"""Who is in the study, and what the words in the records mean."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from tablets.config.base import Cells, Names, Settings
from tablets.language import _
from tablets.records.spelling import word_key

FATAL_PARTS = ("board", "module", "screen", "touchscreen")
MINOR = "minor"
PART_CLASSES = (*FATAL_PARTS, MINOR)
# For each stored column, the keys of [values] that are its levels.
LEVELS = {
    "status": ("delivered", "returned", "pending_return", "written_off", "lost"),
    "substitution": ("substitution", "not_substitution"),
    "type": ("repair", "not_repair"),
    "role": ("pupil", "teacher"),
    "cycle": ("primary",),
    "sex": ("female", "male"),
    "zone": ("urban", "rural"),
    "context": ("q1", "q2", "q3", "q4", "q5"),
}
EVENTS = ("death", "censored")
ANSWERS = ("works", "broken", "no_answer")  # of a survey
# Ready-made lives may have these two as well. ST is a yes or a no, in the same words as an event.
LEVELS_OF_THE_THESIS = {"area": ("urban", "rural", "montevideo"), "serviced": EVENTS}


class WordLists(Settings):
    """A section whose keys are lists of words."""

    def meanings(self, keys: tuple[str, ...]) -> dict[str, str]:
        """Map each word of these lists, as its `word_key`, to its list.

        The user's lists beat the default ones.
        """
        defaults_first = sorted(keys, key=lambda key: key in self.model_fields_set)
        return {word_key(word): key for key in defaults_first for word in getattr(self, key)}

    def own_words(self, keys: tuple[str, ...]) -> set[str]:
        """Return the words that the user wrote in these lists, as their `word_key`."""
        return {word_key(word) for key in keys if key in self.model_fields_set for word in getattr(self, key)}

    def refuse_shared_words(self, keys: tuple[str, ...]) -> None:
        """Raise ValueError if the user wrote one word in two of these lists."""
        list_of: dict[str, str] = {}
        written = [key for key in keys if key in self.model_fields_set]
        for key in written:
            for word in getattr(self, key):
                other = list_of.setdefault(word_key(word), key)
                if other != key:
                    raise ValueError(
                        _(
                            '"{word}" is listed under both `{other}` and `{key}`. Take it out of one',
                            word=word,
                            other=other,
                            key=key,
                        )
                    )


class StudySettings(Settings):
    """[study]"""

    models: list[str] | None = Field(default=None, min_length=1)
    cohorts: list[int] | None = Field(default=None, min_length=1)
    where: dict[str, Cells] = {}  # by column, the levels of the devices that are studied
    end: date | None = None
    min_days: float | None = Field(default=None, ge=0)
    synthetic: bool = False
    roles: Names | None = None  # None is pupils, and [] anyone
    cycles: Names | None = None  # None is primary, and [] any
    records_from: date | None = None
    from_age: float | None = Field(default=None, gt=0)
    replacements_fail: bool | None = None  # whether a substitution or a write-off ends a life of the study
    # Whether failures are on record only while a device is under its warranty, and for how long that is.
    ends_with_cover: bool | None = None
    cover_days: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _records_begin_before_the_end(self) -> Self:
        if self.records_from and self.end and self.records_from >= self.end:
            raise ValueError(
                _(
                    "records_from, {records_from}, is not before end, {end}. Change one of them",
                    records_from=self.records_from,
                    end=self.end,
                )
            )
        return self


class Quality(Settings):
    """[quality]: how bad the records may be before a stage stops."""

    max_unreadable: float = Field(default=0.01, ge=0, le=1)
    min_joined: float = Field(default=0.5, ge=0, le=1)
    # Of identifiers that differ only in case, punctuation or leading zeros. Without it, they are asked about.
    join_identifiers: bool | None = None
    confirmed: Names = []  # problems in the records that are none, each in the words that its message gives
    unsettled: Names = []  # the guesses of `init` that no run can test, and that stop it until the user takes them out


class Values(WordLists):
    """[values]: the spellings of each meaning. They match whatever their case, accents and spacing."""

    missing: list[str] = ["Sin Dato", "Sin Datos", "Sin clasificar", "S/D", "NULL", "NA", "N/A"]
    delivered: list[str] = [
        "Entregado", "Entregada", "Asignado", "Asignada", "Activo", "Activa", "En uso", "En servicio", "En producción",
        "En reparación", "delivered", "assigned", "active", "in use", "in service", "deployed", "checked out",
        "Deployed (deployed)", "Ready to Deploy (deployed)", "in repair", "out for repair",
    ]  # fmt: skip
    returned: list[str] = ["Devuelto", "Devuelta", "returned"]
    pending_return: list[str] = ["Pendiente de devolución"]
    # A death. A bare "Baja" or "Retired" may as well be of a device that still worked.
    written_off: list[str] = ["Baja por rotura", "Baja por daño", "Baja por falla", "Irreparable", "beyond repair"]
    # These censor a life.
    lost: list[str] = ["Robado", "Robada", "Hurtado", "Hurtada", "Extraviado", "Extraviada", "stolen", "lost"]
    substitution: list[str] = [
        "Sustitucion", "Sustituto", "Sustituta", "Recambio", "Reemplazo", "substitution", "substitute", "replacement",
        "Sí", "S", "yes", "y", "1", "true", "t", "verdadero", "x",
    ]  # fmt: skip
    not_substitution: list[str] = [
        "No", "N", "0", "false", "f", "falso", "Entrega", "Primera entrega", "Entrega inicial", "Venta",
    ]  # fmt: skip
    repair: list[str] = [
        "Reparación", "Garantía", "Reparación en garantía", "Correctivo", "Mantenimiento correctivo", "Correctiva",
        "Incidencia", "Incidente", "Avería", "Falla", "Rotura", "repair", "warranty", "warranty repair", "corrective",
        "corrective maintenance", "incident", "breakdown", "failure", "reactive", "reactivo",
    ]  # fmt: skip
    not_repair: list[str] = [
        "Inspección", "Preventivo", "Preventiva", "Mantenimiento preventivo", "Solicitud", "Petición", "Requerimiento",
        "Consulta", "Limpieza", "Instalación", "Actualización", "Configuración", "Cambio de configuración",
        "Calibración", "inspection", "preventive", "preventative", "preventive maintenance",
        "preventative maintenance", "planned maintenance", "scheduled maintenance", "request", "service request",
        "question", "cleaning", "installation", "upgrade", "configuration change", "calibration", "PAT test",
        "software", "software support",
    ]  # fmt: skip
    pupil: list[str] = ["Estudiante", "Alumno", "Alumna"]
    teacher: list[str] = ["Docente", "Maestro", "Maestra"]
    primary: list[str] = ["Primaria", "CEIP", "DGEIP"]
    female: list[str] = ["Femenino", "F", "Mujer"]
    male: list[str] = ["Masculino", "M", "Hombre", "Varón"]
    montevideo: list[str] = ["Montevideo", "Mdeo", "Mvdeo", "MVD"]
    urban: list[str] = ["Urbana", "Urbano", "I. Urbano", "Interior urbano"]
    rural: list[str] = ["Rural", "I. Rural", "Interior rural"]
    death: list[str] = [
        "1", "true", "t", "sí", "s", "yes", "y", "verdadero", "Defunción", "dead", "failed", "failure", "falla",
        "fallo", "fallado", "fallada", "fail", "broken", "roto", "rota", "rotura", "avería", "averiado",
        "averiada",
    ]  # fmt: skip
    censored: list[str] = [
        "0", "false", "f", "no", "n", "falso", "Censura", "censored", "censurado", "censurada", "suspension",
        "suspended", "suspendido", "suspendida", "survived", "working", "running", "still running", "operating",
        "operational", "ok", "active", "alive", "in service", "in use", "end of observation", "end of study",
        "funciona", "funcionando", "en funcionamiento", "en servicio", "en uso", "activo", "activa", "operativo",
        "operativa", "fin de observación", "fin del estudio",
    ]  # fmt: skip
    q1: list[str] = ["Quintil Urbano 1", "Quintil Rural 1", "Quintil 1", "Q1", "1"]
    q2: list[str] = ["Quintil Urbano 2", "Quintil Rural 2", "Quintil 2", "Q2", "2"]
    q3: list[str] = ["Quintil Urbano 3", "Quintil Rural 3", "Quintil 3", "Q3", "3"]
    q4: list[str] = ["Quintil Urbano 4", "Quintil Rural 4", "Quintil 4", "Q4", "4"]
    q5: list[str] = ["Quintil Urbano 5", "Quintil Rural 5", "Quintil 5", "Q5", "5"]
    works: list[str] = [
        "Sí", "S", "1", "yes", "y", "true", "t", "verdadero", "ok", "funciona", "sí funciona", "funcionando", "anda",
        "operativo", "operativa", "works", "working",
    ]  # fmt: skip
    broken: list[str] = [
        "No", "N", "0", "false", "f", "falso", "no funciona", "no anda", "no enciende", "no prende", "roto", "rota",
        "en reparación", "perdido", "perdida", "robado", "robada", "broken", "not working", "in repair", "lost",
        "stolen",
    ]  # fmt: skip
    no_answer: list[str] = [
        "Ausente", "Faltó", "No responde", "No respondió", "No contesta", "No sabe", "NS/NC", "Sin respuesta",
        "No lo trajo", "No la trajo", "absent", "no answer", "unknown",
    ]  # fmt: skip
    as_written: list[str] = []  # levels of the user's own that are neither missing nor a spelling of another

    @model_validator(mode="after")
    def _one_meaning_a_word(self) -> Self:
        for keys in (*LEVELS.values(), *LEVELS_OF_THE_THESIS.values()):
            self.refuse_shared_words(("missing", *keys))
        self.refuse_shared_words(ANSWERS)
        return self


class Parts(WordLists):
    """[parts]: the words that give a part's name its class. The word that comes first in the name decides."""

    board: list[str] = ["placa madre", "placa base", "motherboard", "mainboard", "logic board", "system board"]
    module: list[str] = ["módulo completo", "módulo"]
    screen: list[str] = ["pantalla", "display", "lcd", "screen"]
    touchscreen: list[str] = ["touchscreen", "touch screen", "touch", "pantalla táctil", "digitizer"]
    minor: list[str] = [
        "carcasa", "cámara", "parlante", "parlantes", "antena", "botón", "botones", "micrófono", "cargador", "cable",
        "cables", "flex", "protector", "funda", "film", "lámina", "tapa", "marco", "batería", "conector", "tornillo",
        "tornillos", "teclado", "bisagra", "módulo wifi", "módulo cámara", "módulo de cámara",
        "casing", "case", "camera", "webcam", "speaker", "speakers", "antenna", "button", "microphone", "charger",
        "adapter", "cover", "bezel", "battery", "connector", "port", "screw", "screws", "keyboard", "hinge", "hinges",
        "touchpad", "trackpad",
    ]  # fmt: skip
    names: dict[str, str] = {}  # to a class, or to a cause of the user's own

    @model_validator(mode="after")
    def _one_class_a_word(self) -> Self:
        self.refuse_shared_words(PART_CLASSES)
        class_of: dict[str, str] = {}
        for name, part_class in self.names.items():
            if class_of.setdefault(word_key(name), part_class) != part_class:
                raise ValueError(_('"{name}" is under `names` twice, in different classes. Take one out', name=name))
        return self
