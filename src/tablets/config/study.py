"""Who is in the study, and what the words in the records mean."""

from datetime import date
from typing import Literal

from pydantic import Field

from tablets.config.base import Section

PartClass = Literal["board", "module", "screen", "touchscreen", "minor"]


class Study(Section):
    """[study]"""

    models: list[str] | None = Field(default=None, min_length=1)
    cohorts: list[int] | None = Field(default=None, min_length=1)
    end: date | None = None
    min_days: float | None = Field(default=None, ge=0)
    synthetic: bool = False


class Quality(Section):
    """[quality]: how bad the records may be before a stage stops."""

    max_unreadable: float = Field(default=0.01, ge=0, le=1)
    min_joined: float = Field(default=0.5, ge=0, le=1)


class Values(Section):
    """[values]: the spellings of each meaning. They match whatever their case, accents and spacing."""

    missing: list[str] = ["Sin Dato", "Sin Datos", "Sin clasificar", "S/D", "NULL", "NA", "N/A"]
    delivered: list[str] = ["Entregado", "Entregada"]
    returned: list[str] = ["Devuelto", "Devuelta"]
    pending_return: list[str] = ["Pendiente de devolución"]
    substitution: list[str] = ["Sustitucion"]
    repair: list[str] = ["Reparación"]
    pupil: list[str] = ["Estudiante", "Alumno", "Alumna"]
    teacher: list[str] = ["Docente", "Maestro", "Maestra"]
    primary: list[str] = ["Primaria"]
    female: list[str] = ["Femenino", "F", "Mujer"]
    male: list[str] = ["Masculino", "M", "Hombre", "Varón"]
    montevideo: list[str] = ["Montevideo"]
    urban: list[str] = ["Urbana", "Urbano"]
    rural: list[str] = ["Rural"]
    death: list[str] = ["1", "true", "t", "sí", "s", "yes", "y", "verdadero", "Defunción", "dead", "failed"]
    censored: list[str] = ["0", "false", "f", "no", "n", "falso", "Censura", "censored"]
    q1: list[str] = ["Quintil Urbano 1", "Quintil Rural 1", "Quintil 1", "Q1", "1"]
    q2: list[str] = ["Quintil Urbano 2", "Quintil Rural 2", "Quintil 2", "Q2", "2"]
    q3: list[str] = ["Quintil Urbano 3", "Quintil Rural 3", "Quintil 3", "Q3", "3"]
    q4: list[str] = ["Quintil Urbano 4", "Quintil Rural 4", "Quintil 4", "Q4", "4"]
    q5: list[str] = ["Quintil Urbano 5", "Quintil Rural 5", "Quintil 5", "Q5", "5"]


class Parts(Section):
    """[parts]: the words that give a part's name its class. The word that comes first in the name decides."""

    board: list[str] = ["placa madre", "placa base", "motherboard", "mainboard"]
    module: list[str] = ["módulo completo", "módulo"]
    screen: list[str] = ["pantalla", "display", "lcd"]
    touchscreen: list[str] = ["touchscreen", "touch screen", "touch", "pantalla táctil"]
    minor: list[str] = [
        "carcasa", "cámara", "parlante", "parlantes", "antena", "botón", "botones", "micrófono", "cargador", "cable",
        "cables", "flex", "protector", "funda", "film", "lámina", "tapa", "marco", "batería", "conector", "tornillo",
        "tornillos", "teclado", "bisagra", "módulo wifi", "módulo cámara", "módulo de cámara",
    ]  # fmt: skip
    names: dict[str, PartClass] = {}
