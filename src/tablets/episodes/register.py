"""Who has which device on a given day, and what the records, the contacts and the survey say of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import polars as pl

from tablets.episodes.holdings import IS_FIRST, add_holders
from tablets.episodes.repairs import LONGEST_REPAIR
from tablets.pipeline.schema.records import FLEET_SPELLS, HOLDINGS, REGISTER, WAITS
from tablets.pipeline.tables import Fleet, has_table, read_table, scan_table
from tablets.records.layout import CONTACTS_TABLE, SURVEY_TABLE

_PLACES = ("school", "department", "context", "area")
# A device that is in use connects again within this time.
_UNTIL_THE_NEXT_CONTACT = timedelta(days=14)


def _day(column: str) -> pl.Expr:
    return pl.col(column).dt.date()


@dataclass(frozen=True)
class Register:
    """The tables from which the register is made: those in `curated`, and the fleet's in `episodes`."""

    curated: Path
    episodes: Path
    fleet: Fleet

    def of_each_source(self) -> Iterator[pl.DataFrame]:
        """Yield the rows of the records' last day, and then those of the contacts and of the survey, if any."""
        assert self.fleet.end is not None
        end = self.fleet.end.date()
        yield _as_declared(self._on(end), "records", end)
        contacts_end = None
        if has_table(self.curated, CONTACTS_TABLE.name):
            contacts_end = self._contacts.select(pl.max("last_contact")).collect().item()
            day = min(contacts_end, end)
            yield _as_declared(self._with_last_sign(self._on(day), day), "contacts", day)
        if has_table(self.curated, SURVEY_TABLE.name):
            survey = read_table(self.curated, SURVEY_TABLE.name)
            middle = survey["visited"].sort()[survey.height // 2]
            day = min(middle, end)
            rows = self._with_first_failure(self._with_answers(self._on(day), survey), day)
            if contacts_end:
                rows = self._without_signs_of_the_visit(self._with_last_sign(rows, day), day, contacts_end)
            yield _as_declared(rows, "survey", middle)

    @cached_property
    def _deliveries(self) -> pl.LazyFrame:
        """A holding's number is its row here."""
        deliveries = scan_table(self.curated, "deliveries").with_row_index("holding")
        is_a_substitute = pl.lit(False)
        if "substitution" in deliveries.collect_schema():
            is_a_substitute = pl.col("substitution").cast(pl.String).eq_missing("substitution")
        return deliveries.select(
            "holding",
            "serial",
            "person",
            "delivered",
            pl.col("^model$"),
            cohort=pl.when(IS_FIRST).then(pl.col("delivered").dt.year()).forward_fill(),
            is_a_substitute=is_a_substitute,
        )

    @cached_property
    def _relations(self) -> pl.DataFrame | None:
        return read_table(self.curated, "relations") if has_table(self.curated, "relations") else None

    @property
    def _is_of_pupils(self) -> bool:
        return self.fleet.holders == "pupils" and self._relations is not None and "role" in self._relations.columns

    @property
    def _unit(self) -> str:
        """Name the column that is counted once. A pupil may never have handed an older device back."""
        return "person" if self._is_of_pupils else "serial"

    @property
    def _contacts(self) -> pl.LazyFrame:
        return scan_table(self.curated, CONTACTS_TABLE.name).select("serial", _day("last_contact"))

    @property
    def _waits(self) -> pl.LazyFrame:
        return scan_table(self.episodes, WAITS.name).select("holding", _day("start"), _day("end"), "outcome")

    def _on(self, day: date) -> pl.DataFrame:
        """List the holdings of that day, with their schools and whether the device is at the workshop."""
        held = scan_table(self.episodes, HOLDINGS.name).filter(_day("start") <= day, _day("end") >= day)
        rows = self._deliveries.join(held, on="holding", how="semi").sort("delivered", "holding").collect()
        rows = self._with_schools(rows.unique(self._unit, keep="last").sort("holding"), day)
        if self._is_of_pupils:
            rows = rows.filter(pl.col("role").cast(pl.String) == "pupil")
        # An order that is still open after months is more likely one that nobody closed.
        is_open = (pl.col("outcome") == "open") & (pl.col("start") > day - LONGEST_REPAIR)
        ends_later = pl.col("outcome").is_in(["repaired", "substituted"]) & (pl.col("end") > day)
        waiting = self._waits.filter(pl.col("start") <= day, is_open | ends_later).collect()["holding"]
        return rows.with_columns(is_waiting=pl.col("holding").is_in(waiting.implode()))

    def _with_schools(self, rows: pl.DataFrame, day: date) -> pl.DataFrame:
        """Add each holder's role and school of that day, or else the last ones that are on record."""
        if self._relations is None:
            return rows
        of_the_day = add_holders(rows.select("holding", "person", delivered=pl.lit(day)), None, self._relations)
        facts = [name for name in ("role", *_PLACES) if name in of_the_day.columns]
        has_left = pl.all_horizontal(True, *(pl.col(name).is_null() for name in facts))
        leavers = of_the_day.filter(has_left).select("holding", "person", "delivered")
        known = [of_the_day.filter(~has_left), add_holders(leavers, None, self._relations.drop("until", strict=False))]
        return rows.join(pl.concat(own.select("holding", *facts) for own in known), on="holding", maintain_order="left")

    def _with_last_sign(self, rows: pl.DataFrame, day: date) -> pl.DataFrame:
        """A device that has just been delivered or repaired worked then, though it has yet to connect."""
        repairs = self._waits.filter(pl.col("end") <= day, outcome="repaired")
        last_repairs = repairs.group_by("holding").agg(repaired=pl.max("end"))
        signs = rows.lazy().join(self._contacts, on="serial", how="left", maintain_order="left")
        signs = signs.join(last_repairs, on="holding", how="left", maintain_order="left")
        return signs.with_columns(last_sign=pl.max_horizontal("last_contact", "repaired", _day("delivered"))).collect()

    def _with_answers(self, rows: pl.DataFrame, survey: pl.DataFrame) -> pl.DataFrame:
        """An answer is of whoever then held the device, so it still counts if that was replaced during the survey."""
        answers = survey.select("serial", "visited", "works").join(self._deliveries.collect(), on="serial")
        answers = answers.filter(_day("delivered") <= pl.col("visited")).sort("delivered", "holding")
        answers = answers.unique("serial", keep="last", maintain_order=True).unique(self._unit, keep="last")
        answers = answers.select(self._unit, "visited", "works", is_sampled=True)
        return rows.join(answers, on=self._unit, how="left", maintain_order="left")

    def _with_first_failure(self, rows: pl.DataFrame, day: date) -> pl.DataFrame:
        """Add `age` and `failed_at`. A substitute carries on the device that it replaces, whose failure it proves."""
        deliveries = self._deliveries.filter(_day("delivered") <= day).sort("delivered", "holding")
        is_first = ~pl.col("is_a_substitute") | pl.col("person").is_null() | pl.col("person").is_first_distinct()
        chains = deliveries.with_columns(chain=pl.when(is_first).then("holding").forward_fill().over("person"))
        spells = scan_table(self.episodes, FLEET_SPELLS.name).filter("event", _day("end") <= day)
        failures = spells.filter(~pl.col("cause").is_in(self.fleet.minor_parts).fill_null(False))
        failures = (
            failures.select("serial", "end")
            .sort("end")
            .join_asof(
                chains.select("serial", "delivered", "chain"),
                left_on="end",
                right_on="delivered",
                by="serial",
                check_sortedness=False,
            )
        )
        chains = chains.select("holding", "chain", began=_day("delivered").min().over("chain"))
        chains = chains.join(failures.group_by("chain").agg(failed=_day("end").min()), on="chain", how="left")
        # Of a device that is older than the records, it is not known whether it has failed.
        began = pl.when(pl.col("began") >= (self.fleet.records_from or date.min)).then("began")
        ages = chains.select(
            "holding", age=(day - began).dt.total_days(), failed_at=(pl.col("failed") - began).dt.total_days()
        )
        return rows.join(ages.collect(), on="holding", how="left", maintain_order="left")

    def _without_signs_of_the_visit(self, rows: pl.DataFrame, day: date, contacts_end: date) -> pl.DataFrame:
        """Blank the signs that a survey itself may cause, which would make the sample unlike the rest.

        A device that is found broken may be sent for repair, and one that is never used connects when it is shown.
        """
        brought_in = self._waits.filter(pl.col("start").is_between(day, contacts_end)).collect()["holding"]
        only_at_the_visit = (pl.col("last_contact") == pl.col("visited")) & (
            pl.col("visited") <= contacts_end - _UNTIL_THE_NEXT_CONTACT
        )
        is_caused = pl.col("holding").is_in(brought_in.implode()) | only_at_the_visit.fill_null(False)
        return rows.with_columns(last_sign=pl.when(~is_caused).then("last_sign"))


def _as_declared(rows: pl.DataFrame, source: str, day: date) -> pl.DataFrame:
    rows = rows.with_columns(source=pl.lit(source), day=pl.lit(day))
    absent = [name for name in REGISTER.columns if name not in rows.columns]
    rows = rows.with_columns(**dict.fromkeys(absent)).with_columns(pl.col("is_sampled").fill_null(False))
    return REGISTER.checked(rows.select(*REGISTER.columns))
