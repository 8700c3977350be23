"""A programme whose future is known under any plan. It shares no code with our simulators, and breaks the fleet
model's assumptions: parts wear with the device's age and are not renewed by a repair, and schools differ.
"""

import itertools
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time

import numpy as np
import polars as pl

from tablets.pipeline.tables import Fleet
from tests.support import configured

CAUSES = ("board", "screen", "battery", "keyboard", "substitution")
NAMES = {"board": "Placa Madre", "screen": "Pantalla", "battery": "Batería", "keyboard": "Teclado"}
YEAR = 365.25
HOLIDAYS = np.array([0.15, 0.3, 1.7, 1.25, 1.15, 1.15, 0.9, 1.15, 1.15, 1.15, 1.15, 0.8])


@dataclass(frozen=True)
class Model:
    """Each cause's yearly rate is `rates` × (age in years + ½)^`wear`, times `knee` from the age `knee_at` on."""

    rates: tuple
    device: float
    parts: tuple
    wear: tuple = (0, 0, 0, 0, 0)
    years: range = range(2000, 2100)
    warranty_days: int = 0  # it covers the board
    knee_at: float = 0
    knee: float = 1

    def hazard(self, age):
        return (
            np.array(self.rates)
            * (age[:, None] + 0.5) ** self.wear
            * np.where(age > self.knee_at, self.knee, 1)[:, None]
        )

    def prices(self):
        parts = {cause: price for cause, price in zip(CAUSES, self.parts, strict=False) if price}
        return {"device": self.device, "parts": parts, "warranty": {"days": self.warranty_days, "causes": ["board"]}}


MODELS = {
    "Sirio": Model((0.2, 0.18, 0.1, 0, 0.02), 110, (45, 30, 14, 0)),
    "Aurora": Model((0.1, 0.14, 0.07, 0, 0.015), 150, (60, 40, 18, 0), warranty_days=730),
    "Ceibo": Model((0.06, 0.06, 0.05, 0.08, 0.01), 290, (120, 70, 35, 20), warranty_days=365),
}
WEARING = {name: replace(model, wear=(0.5, 0, 1, 0.3, 0.3)) for name, model in MODELS.items()}


@dataclass(frozen=True)
class Setting:
    models: dict = field(default_factory=lambda: MODELS)
    cohorts: range = range(2021, 2026)
    end: date = date(2025, 12, 31)
    seasons: bool = True
    labour: float = 12
    discount: float = 0.05
    stolen: float = 0  # a year

    def prices(self):
        models = {name: model.prices() for name, model in self.models.items()}
        return {"labour": self.labour, "discount": self.discount, "models": models}


def day(moment):
    return (moment - date(1970, 1, 1)).days


def later(days, years):
    return pl.Series(days).cast(pl.Date).dt.offset_by(f"{years}y").to_physical().to_numpy().copy()


class Children:
    """Some children, each with the device that they hold, stepped through the months."""

    def __init__(self, setting, rng, model, first_day, risk):
        self.setting, self.rng = setting, rng
        self.model, self.risk = model, risk
        self.enrolled, self.joined, self.born = first_day.copy(), first_day.copy(), first_day.astype(float)
        self.leaves = first_day + rng.exponential(YEAR / max(setting.stolen, 1e-9), len(model)).astype(int) + 1

    def month(self, first, last):
        """Each child's expected failures by cause from the start of `first` to that of `last`; then some happen."""
        since = np.maximum(self.joined + 0.5, first)
        days = np.maximum(np.minimum(self.leaves, last) - since, 0)
        age = np.maximum(since + days / 2 - self.born, 0) / YEAR
        expected = np.zeros((len(days), len(CAUSES)))
        for number, model in enumerate(self.setting.models.values()):
            expected[self.model == number] = model.hazard(age[self.model == number])
        season = HOLIDAYS[date.fromordinal(719163 + int(first)).month - 1] if self.setting.seasons else 1
        expected *= (season * self.risk * days / YEAR)[:, None]
        child, cause = np.divmod(np.repeat(np.arange(expected.size), self.rng.poisson(expected).ravel()), len(CAUSES))
        moment = since[child] + days[child] * self.rng.random(len(child))
        is_replaced = cause == CAUSES.index("substitution")
        self.born[child[is_replaced]] = moment[is_replaced]
        return expected, (child, cause, moment), since, days

    def costs(self, failures, since, days):
        """What those failures cost in all, and what the vendor bears of it."""
        models = list(self.setting.models.values())
        price = np.array([[*np.add(model.parts, self.setting.labour), model.device] for model in models])[self.model]
        left = self.joined + 0.5 + np.array([model.warranty_days for model in models])[self.model] - since
        cost = failures * price
        return cost.sum(axis=1), cost[:, 0] * np.clip(left / np.maximum(days, 1e-9), 0, 1)


def month_starts(first, months):
    """`first`, and then the first day of each later month."""
    starts = pl.date_range(first.replace(day=1), date(2100, 1, 1), "1mo", eager=True)[1 : months + 1]
    return [day(first), *starts.to_physical()]


def risks(rng, size, schools):
    school = rng.integers(schools, size=size)
    return school, rng.gamma(3, 1 / 3, size) * rng.lognormal(-0.02, 0.2, schools)[school]


class Programme:
    """The records up to the setting's end, and what follows it."""

    def __init__(self, setting, children, seed):
        self.setting = setting
        self.rng = rng = np.random.default_rng(seed)
        cohort = rng.choice(setting.cohorts, children)
        model = np.zeros(children, dtype=int)
        for year in setting.cohorts:
            bought = [number for number, own in enumerate(setting.models.values()) if year in own.years]
            model[cohort == year] = rng.choice(bought, np.count_nonzero(cohort == year))
        first_day = np.array([day(date(year, 3, 1)) for year in cohort]) + rng.integers(60, size=children)
        self.school, risk = risks(rng, children, max(children // 60, 2))
        self.children = Children(setting, rng, model, first_day, risk)
        edges = np.minimum(month_starts(date(setting.cohorts[0], 3, 1), 240), day(setting.end) + 1)
        edges = np.unique(edges)
        failures = [self.children.month(first, last)[1] for first, last in itertools.pairwise(edges)]
        child, cause, moment = map(np.concatenate, zip(*failures, strict=True))
        self.failures = pl.DataFrame({"child": child, "cause": pl.Series(CAUSES).gather(cause), "end": moment})

    def spells(self):
        """Each holding, cut at its failures."""
        children = self.children
        last = np.minimum(children.leaves, day(self.setting.end) + 0.999)
        open_ = pl.DataFrame({"child": np.arange(len(last)), "end": last})
        rows = pl.concat([self.failures, open_], how="diagonal").sort("child", "end")
        child = rows["child"].to_numpy()
        earlier_devices = (
            (pl.col("cause") == "substitution").fill_null(False).shift(fill_value=False).cum_sum().over("child")
        )
        rows = rows.with_columns(
            serial=100 * pl.col("child") + earlier_devices,
            start=pl.col("end").shift().over("child").fill_null(pl.Series(children.joined[child] + 0.5)),
            model=pl.Series(list(self.setting.models)).gather(children.model[child]),
            school=pl.Series(self.school[child]).cast(pl.String),
            holder="child",
            event=pl.col("cause").is_not_null(),
        )
        rows = rows.with_columns(
            duration=pl.col("end") - pl.col("start"), life=pl.int_range(1, pl.len() + 1).over("serial")
        )
        as_moments = (pl.col("start", "end") * 86_400e6).cast(pl.Int64).cast(pl.Datetime("us"))
        return rows.filter(pl.col("duration") >= 0).with_columns(as_moments).drop("child")

    def study(self, **config):
        """As the pipeline would make its fleet, without going through the files."""
        end = datetime.combine(self.setting.end, time())
        own_causes = list(CAUSES[:-1])
        fleet = Fleet("tables", "days", True, end, ["model", "school"], [], holders="others", own_causes=own_causes)
        return configured(self.spells(), fleet, {"prices": self.setting.prices(), **config})

    def raw_tables(self):
        spells = self.spells().with_columns(
            Serie="S" + pl.col("serial").cast(pl.String), Persona="P" + pl.col("holder").cast(pl.String)
        )
        holdings = spells.group_by("Serie", "Persona", Modelo="model", maintain_order=True).agg(
            FechaVenta=pl.first("start").dt.date(),
            Sust=pl.when(pl.first("serial") % 100 > 0).then(pl.lit("Sustitucion")),
            Estado=pl.when(pl.last("event")).then(pl.lit("Devuelto")).otherwise(pl.lit("Entregado")),
            FechaCambioEstado=pl.when(pl.last("event")).then(pl.last("end").dt.date()),
        )
        opened = pl.col("end").dt.date()
        orders = spells.filter(pl.col("cause").is_in(list(NAMES))).select(
            "Serie", FechaInicio=opened, FechaFin=opened, Repuesto=pl.col("cause").replace(NAMES)
        )
        return {"ventas": holdings, "ot": orders}

    def demand(self, days):
        """The parts expected in so many days, by model and part, given each child's true risk."""
        children = self._copy()
        edges = np.unique(
            np.minimum(
                month_starts(date.fromordinal(self.setting.end.toordinal() + 1), 30), day(self.setting.end) + 1 + days
            )
        )
        expected = sum(children.month(first, last)[0] for first, last in itertools.pairwise(edges))
        return {
            (name, cause.replace("substitution", "substitute")): expected[children.model == number, column].sum()
            for number, name in enumerate(self.setting.models)
            for column, cause in enumerate(CAUSES)
        }

    def _copy(self):
        children = Children.__new__(Children)
        vars(children).update(
            {name: np.copy(own) if isinstance(own, np.ndarray) else own for name, own in vars(self.children).items()}
        )
        return children

    def future(self, years, intake=None, leave_after_years=100, exchange_at_years=100):
        """One continuation, by calendar year. `repairs` is what happened, and `expected` its mean given the risks."""
        setting = self.setting
        tomorrow = date.fromordinal(setting.end.toordinal() + 1)
        fleets = [self._copy()]
        like = list(setting.models).index(intake["like"]) if intake else None
        price = np.array([model.device for model in setting.models.values()])
        edges = month_starts(tomorrow, 12 * years + (13 - tomorrow.month) % 12)
        rows = []
        for first, last in itertools.pairwise(edges):
            today = date.fromordinal(719163 + first)
            bought = []
            if intake and (today.month, today.day) == (intake["month"], 1):
                size = intake["devices"]
                fleets.append(
                    Children(
                        setting, self.rng, np.full(size, like), np.full(size, first), risks(self.rng, size, size)[1]
                    )
                )
                bought.append(fleets[-1].model)
            totals = np.zeros(4)
            for children in fleets:
                leaves = np.minimum(children.leaves, later(children.enrolled, leave_after_years))
                due = np.maximum(later(children.joined, exchange_at_years), first)
                is_exchanged = (due < last) & (due < leaves)
                # The old device serves up to the day of its exchange, and the new one from then on.
                children.leaves = np.where(is_exchanged, due, leaves)
                totals += self._totals(children, first, last)
                if is_exchanged.any():
                    children.joined[is_exchanged] = children.born[is_exchanged] = due[is_exchanged]
                    children.model[is_exchanged] = children.model[is_exchanged] if like is None else like
                    bought.append(children.model[is_exchanged])
                    children.leaves = np.where(is_exchanged, leaves, 0)
                    totals += self._totals(children, first, last)
                children.leaves = leaves
            models = np.concatenate([np.zeros(0, dtype=int), *bought])
            rows.append((today.year, len(models), price[models].sum(), *totals))
        names = ["year", "devices_bought", "purchases", "repairs", "vendor", "expected", "failures"]
        by_year = pl.DataFrame(rows, names, orient="row").group_by("year", maintain_order=True).sum()
        return by_year.with_columns(total=pl.col("purchases") + pl.col("repairs") - pl.col("vendor"))

    @staticmethod
    def _totals(children, first, last):
        expected, (child, cause, _moment), since, days = children.month(first, last)
        failures = np.bincount(child * len(CAUSES) + cause, minlength=expected.size).reshape(expected.shape)
        cost, vendor = children.costs(failures, since, days)
        return [cost.sum(), vendor.sum(), children.costs(expected, since, days)[0].sum(), len(child)]


def true_costs(setting, name, years, children=30_000):
    """A model's cost for each child and year, if it is exchanged at the end of each month from delivery in March."""
    rng = np.random.default_rng(0)
    model = np.full(children, list(setting.models).index(name))
    first_day = day(date(2030, 3, 1)) + rng.integers(60, size=children)
    fleet = Children(replace(setting, stolen=0), rng, model, first_day, risks(rng, children, children)[1])
    fleet.risk /= fleet.risk.mean()
    edges = month_starts(date(2030, 3, 1), 12 * years + 3)
    ages = np.arange(1, 12 * years + 1) / 12
    spent = np.zeros(len(ages))
    for first, last in itertools.pairwise(edges):
        expected, _failures, since, days = fleet.month(first, last)
        cost, vendor = fleet.costs(expected, since, days)
        age = (since - first_day - 0.5) / YEAR
        discounted = (cost - vendor) * (1 + setting.discount) ** -(age + days / 2 / YEAR)
        spent += discounted @ np.clip((ages - age[:, None]) * YEAR / np.maximum(days, 1e-9)[:, None], 0, 1) / children
    rate = np.log1p(setting.discount)
    child_years = -np.expm1(-rate * ages) / rate if rate else ages
    return (setting.models[name].device + spent) / child_years
