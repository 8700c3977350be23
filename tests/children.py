"""A programme in which some failures are never brought in, with contacts, a survey and a measure.

It shares no code with our simulators, and breaks the estimators' assumptions: frailty is lognormal, parts wear, the
schools' levels drift, a third of the schools are tiny, and the whole fleet has good and bad months.
"""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from tablets.config import load_config
from tablets.fit.lives import study_in
from tablets.fit.running import run_analyses
from tablets.stats.rollout import SchoolMonths
from tablets.tools.lists.sample import draw
from tests.support import build, findings_in, stored, write_study

FIRST = date(2022, 3, 1)
MONTHS = pl.date_range(FIRST, date(2025, 12, 1), "1mo", eager=True).to_list()
END = date(2025, 11, 30)
ROLLOUT = MONTHS.index(date(2024, 8, 1))
SEASONS = np.array([0.2, 0.3, 1.6, 1.2, 1.15, 1.15, 0.9, 1.15, 1.15, 1.15, 1.15, 0.8])
PARTS = np.array(["Placa Madre", "Pantalla"])
DEPARTMENTS = ["Artigas", "Canelones", "Colonia", "Durazno", "Montevideo", "Rivera", "Rocha", "Salto"]
CONFIG = f"[study]\nend = {END}\n[prices]\nlabour = 10\nparts = {{ board = 50, screen = 30 }}\n"


@dataclass(frozen=True)
class Setting:
    children: int = 10_000
    schools: int = 230
    poorest: float = 1.4  # the ratio of failures of quintile 1 to quintile 5
    unreported: tuple = (0.3, 0.05)  # in those two
    ratio: float = 0.7  # of the screens that break with a case
    given_to: str = "random"
    idle: float = 0.2  # of the working devices, which never connect
    broken_answer: float = 1  # times as often as others that are as silent


def allocation(way, rng, quintile, repairs, years):
    """The month in which each school gets a measure: half do, in three waves. `repairs` and `years` are by month.

    A wave looks only at the months before it, so this may be called while they are being filled.
    """
    schools = len(quintile)
    waves = ROLLOUT + np.array([0, 4, 8])

    def rate_before(month):
        return repairs[:, month - 12 : month].sum(axis=1) / (years[:, month - 12 : month].sum(axis=1) + 1e-9)

    given = np.full(schools, np.inf)
    lot = rng.random(schools)
    for wave in waves:
        need = {
            "random": lot,
            "worst": rate_before(ROLLOUT),
            "worst at each wave": rate_before(wave),
            "most repairs": repairs[:, ROLLOUT - 12 : ROLLOUT].sum(axis=1) + lot,
            "poorest": lot - quintile,
        }[way]
        given[np.argsort(np.where(np.isinf(given), -need, np.inf))[: schools // 6]] = wave
    return given


class Children:
    def __init__(self, setting, seed):
        self.setting = setting
        self.rng = rng = np.random.default_rng(seed)
        schools, size = setting.schools, setting.children
        self.quintile = rng.permutation(schools) % 5 + 1
        weight = np.where(rng.random(schools) < 1 / 3, 0.15, rng.gamma(3, 1 / 3, schools))
        self.school = school = rng.choice(schools, size, p=weight / weight.sum())
        poverty = (5 - self.quintile[school]) / 4
        self.delivered = 12 * rng.integers(4, size=size) + rng.integers(2, size=size)  # a month
        self.model = rng.integers(2, size=size)
        risk = rng.lognormal(-0.18, 0.6, size) * setting.poorest**poverty * np.where(self.model, 1, 0.7)
        unreported = setting.unreported[1] + poverty * (setting.unreported[0] - setting.unreported[1])

        level = rng.normal(0, 0.2, schools)
        self.repairs, self.years = np.zeros((2, schools, len(MONTHS) - 1))
        self.given = np.full(schools, np.inf)
        self.broke = np.full(size, np.inf)  # the day, of those never brought in
        self.avoided = 0
        orders = []
        for month, first in enumerate(MONTHS[:-1]):
            if month >= ROLLOUT:
                lots = np.random.default_rng(seed)
                self.given = allocation(setting.given_to, lots, self.quintile, self.repairs, self.years)
            level = 0.98 * level + rng.normal(0, 0.2 * np.sqrt(1 - 0.98**2), schools)
            is_held = self.delivered <= month
            age = np.maximum(month - self.delivered, 0) / 12
            shared = risk * np.exp(level[school] + rng.normal(0, 0.1)) * SEASONS[first.month - 1] / 12
            rates = np.column_stack([0.16 * (age + 0.5) ** 0.4, np.full(size, 0.2)])
            rates *= (shared * is_held * np.isinf(self.broke))[:, None]
            with_a_case = self.given[school] <= month
            self.avoided += (rates[:, 1] * (1 - unreported))[with_a_case].sum() * (1 - setting.ratio)
            rates[with_a_case, 1] *= setting.ratio
            child, part = np.divmod(np.repeat(np.arange(rates.size), rng.poisson(rates).ravel()), 2)
            day = (first - FIRST).days + rng.integers(1, 28, len(child))
            is_reported = rng.random(len(child)) >= unreported[child]
            np.minimum.at(self.broke, child[~is_reported], day[~is_reported])
            is_kept = is_reported & (day < self.broke[child])
            orders.append(pl.DataFrame({"child": child, "part": PARTS[part], "opened": day}).filter(is_kept))
            self.repairs[:, month] = np.bincount(school[child[is_kept]], minlength=schools)
            self.years[:, month] = np.bincount(school, is_held, schools) / 12
        orders = pl.concat(orders)
        self.orders = orders.with_columns(closed=pl.col("opened") + pl.Series(rng.integers(2, 15, orders.height)))

        last = (END - FIRST).days
        self.works = np.isinf(self.broke)
        self.works[self.orders.filter(pl.col("closed") > last)["child"]] = False
        self.is_idle = rng.random(size) < setting.idle
        self.last_contact = np.minimum(self.broke, last) - rng.exponential(4, size).astype(int)
        self.is_silent = self.is_idle | (self.last_contact < last - 30)

    def true_share(self, quintile=None):
        return self.works[self.quintile[self.school] == quintile].mean() if quintile else self.works.mean()

    def measure(self, given, name="Fundas"):
        (schools,) = np.nonzero(np.isfinite(given))
        days = [MONTHS[int(month)] for month in given[schools]]
        return pl.DataFrame({"Medida": name, "Empresa": [f"E{school}" for school in schools], "Fecha": days})

    def useless_measure(self, way):
        return self.measure(allocation(way, self.rng, self.quintile, self.repairs, self.years))

    def school_months(self, part=None):
        """The counts as the estimator takes them, without going through the files."""
        kind = 8 * (self.quintile[self.school] - 1) + 4 * self.model + self.delivered // 12
        rows, row = np.unique(40 * self.school + kind, return_inverse=True)
        time = np.array([np.bincount(row, self.delivered <= month) for month in range(len(MONTHS) - 1)]).T
        month = np.searchsorted([(first - FIRST).days for first in MONTHS], self.orders["opened"], "right") - 1
        repairs = np.zeros((2, *time.shape))
        np.add.at(repairs, ((self.orders["part"].to_numpy() == part) * 1, row[self.orders["child"]], month), 1)
        every = repairs.sum(axis=0)
        department = np.arange(len(self.quintile)) % len(DEPARTMENTS)
        return SchoolMonths(
            rows // 40, rows % 40, time, repairs[1] if part else every, every, department, self.quintile
        )

    def raw_tables(self):
        def named(prefix, numbers):
            return prefix + pl.Series(numbers).cast(pl.String)

        def dated(days):
            return (pl.Series(days).cast(pl.Int64) + (FIRST - date(1970, 1, 1)).days).cast(pl.Date)

        child = np.arange(len(self.school))
        serial, person = named("S", child), named("P", child)
        school = np.arange(len(self.quintile))
        closed = dated(self.orders["closed"])
        return {
            "ventas": pl.DataFrame(
                {
                    "Serie": serial,
                    "Modelo": pl.Series(["Aurora", "Sirio"]).gather(self.model),
                    "Persona": person,
                    "FechaVenta": pl.Series(MONTHS).gather(self.delivered),
                }
            ),
            "ot": pl.DataFrame(
                {
                    "Serie": named("S", self.orders["child"]),
                    "FechaInicio": dated(self.orders["opened"]),
                    "FechaFin": pl.select(pl.when(closed <= END).then(closed)).to_series(),
                    "Repuesto": self.orders["part"],
                }
            ),
            "relacion_extendida": pl.DataFrame(
                {"Persona": person, "Empresa": named("E", self.school), "Rol": "Alumno"}
            ),
            "empresas": pl.DataFrame(
                {
                    "Empresa": named("E", school),
                    "Departamento": pl.Series(DEPARTMENTS).gather(school % len(DEPARTMENTS)),
                    "Contexto": named("Quintil ", self.quintile),
                }
            ),
            "contactos": pl.DataFrame({"Serie": serial, "Fecha": dated(self.last_contact)}).filter(~self.is_idle),
            "medidas": self.measure(self.given),
        }

    def answers(self, serials):
        """The survey of those devices, on the last day. The silent answer less."""
        child = serials.str.strip_prefix("S").cast(pl.Int64).to_numpy()
        rng = np.random.default_rng(child)
        response = np.where(self.is_silent, 0.65, 0.85) * np.where(self.works, 1, self.setting.broken_answer)
        works = pl.Series(np.where(self.works[child], "Sí", "No"))
        has_answered = pl.Series(rng.random(len(child)) < response[child])
        return pl.select(Serie=serials, Fecha=END, Funciona=pl.when(has_answered).then(works))

    def write(self, folder):
        write_study(folder, CONFIG, **self.raw_tables())
        build(folder, "episodes")
        return folder

    def survey(self, folder, schools, per_school):
        """Draw a sample as `tablets sample` does, and add its answers to the study."""
        register = stored(folder, "episodes/register").filter(source="records")
        answers = self.answers(draw(register, schools, per_school, int(self.rng.integers(1e9)))["serial"])
        answers.write_csv(folder / "data/raw/encuesta.csv")
        build(folder, "episodes")
        return answers


def analysed(folder, *analyses, measures=None):
    """The tables of those analyses with their findings, for the study's episodes. `measures` replace its own."""
    config = load_config(folder)
    study = study_in(folder / "data/episodes", config)
    if measures is not None:
        study = replace(study, measures=measures.select(measure="Medida", school="Empresa", given="Fecha").lazy())
    results = [own for _name, own in run_analyses(analyses, study, config)]
    tables = {table: rows for own in results for table, rows in own.tables()}
    notes = [note for own in results for note in own.notes]
    return {table.name: rows for table, rows in tables.items()} | {
        "findings": findings_in(tables, study),
        "notes": notes,
    }
