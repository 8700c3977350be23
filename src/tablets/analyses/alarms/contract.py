"""How the lots stand against a contract."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.config.watching import Contract
from tablets.fleet.claims import WARRANTIES, claims_of
from tablets.fleet.model import ROLLING_FORECAST
from tablets.fleet.service import (
    is_shared,
    last_day_of,
    round_counts,
    service_of,
    still_in_service,
)
from tablets.fleet.watched import variables_of_devices
from tablets.language import _, ngettext
from tablets.pipeline.problems import Note
from tablets.pipeline.results import Results
from tablets.pipeline.schema import columns as col
from tablets.pipeline.schema.spec import OwnCount, TableSpec
from tablets.stats.arrays import ratio
from tablets.stats.errors import CannotFit
from tablets.stats.forecast.contract import ContractTerm, lower_limits_of_shares
from tablets.study.analysis import Inputs
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.holders import SUBSTITUTES
from tablets.study.sample import ENTRY

CONTRACT = TableSpec(
    "contract",
    "With a `contract`, how each lot, month of delivery and model stands against it.",
    columns={
        "variable": col.name("The model's factor, `delivery_month`, or a column under `by`"),
        "level": col.level("Its level; a month is written `2014-09`"),
        "is_lot": col.flag("Whether the finding is of this variable: the first under `by`, or else `delivery_month`"),
        "threshold": col.share("The contract's share"),
        "days": col.count("Its term", "days"),
        "devices": col.count("The devices observed from their delivery"),
        "failures": col.count("Those that have failed within the term"),
        "share": col.share("The same, of the devices"),
        "running": col.count("Those still working and within the term"),
        "projected": col.share("The share expected to have failed when the term is over for all; null if withheld"),
        "lower": col.share("The lower end of its 90% interval"),
        "upper": col.share("The upper end"),
        "is_extrapolated": col.flag("Whether it rests on ages that the fleet has hardly reached"),
        "verdict": col.word(
            "`past` if `share` is over the threshold; else `on_course` if `lower` is, and `within` if `upper` is not",
            "past",
            "on_course",
            "unclear",
            "within",
        ),
        "least_share": col.share(
            "The lower limit of its chance of failing, from the failures so far, among all the lots"
        ),
        "has_evidence": col.flag(
            "Whether `past` or `on_course` rests on enough to be put to a vendor; see "
            "[Decisions](decisions.md#lots-workshops-and-contracts)"
        ),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

# Fewer failures are no case against a vendor, whatever their share: one careless class could give them all.
_LEAST_FOR_A_CLAIM = 10


def add_contract(results: Results, inputs: Inputs, contract: Contract) -> None:
    """Judge each lot by its devices' first covered failures within the term, and project those still to come."""
    warranties = inputs.shared(WARRANTIES)
    claims = claims_of(inputs.population, warranties)
    service = service_of(claims)
    is_first = claims.lives["life"].to_numpy() == 1
    is_whole = is_first & (claims.lives[ENTRY].to_numpy() == 0 if claims.kind.late_entry else True)
    if not is_whole.any():
        raise CannotFit("none_from_delivery", _("no device is observed from its delivery."))
    if late := int(service.weight @ (is_first & ~is_whole)):
        message = ngettext(
            "The contract is judged without {n} device whose first failures may not be on record.",
            "The contract is judged without {n} devices whose first failures may not be on record.",
            late,
        )
        results.notes.append(Note("contract_leaves_out", message, {"n": late}, kind="warning"))

    # Rounded, so that a failure on the term's very last day is within it.
    age = (service.exit - service.entry).round(6)
    has_failed = is_whole & service.event & (age <= contract.days)
    is_running = is_whole & still_in_service(service, last_day_of(claims)) & (age < contract.days)
    # They go to those who have just broken a device, so their failures are no evidence against the vendor.
    is_substitute = is_whole & claims.lives["device"].is_in(inputs.shared(SUBSTITUTES)["device"].implode()).to_numpy()
    term = None
    if is_running.any():
        # Without the fleet model the failures so far are still given.
        with results.attempt("contract"):
            is_covered = warranties.is_covered[: len(warranties.models.names)]
            of_devices = np.bincount(service.device, is_running) > 0
            term = ContractTerm(
                inputs.shared(ROLLING_FORECAST), of_devices, is_covered, contract.days, inputs.config.fit.seed
            )

    for place, (variable, factor) in enumerate(variables_of_devices(claims, service).items()):
        devices, failed, running, substitutes = (
            factor.sums(service.weight * rows) for rows in (is_whole, has_failed, is_running, is_substitute)
        )
        further = np.tile(np.where(running > 0, np.nan, 0), (3, 1))
        if term:
            band = term.further_failures(factor.code[np.diff(service.device, prepend=-1) != 0], running)
            # Counts are whole, so a mean of a fraction of a failure can lie outside their quantiles.
            further = np.array([band.expected, np.fmin(band.lower, band.expected), np.fmax(band.upper, band.expected)])
        share = ratio(failed, devices)
        projected, lower, upper = ratio(failed + further, devices)
        if_all_fail = ratio(failed + running, devices)
        verdict = np.select(
            [share > contract.share, lower > contract.share, np.fmin(upper, if_all_fail) <= contract.share],
            ["past", "on_course", "within"],
            "unclear",
        )
        is_extrapolated = (running > 0) & bool(term and term.is_extrapolated)
        is_surely_on_course = (verdict == "on_course") & ~is_extrapolated & bool(term and term.knows_the_seasons)
        can_be_judged = (failed >= _LEAST_FOR_A_CLAIM) & (2 * substitutes <= devices)

        seen = np.flatnonzero((devices > 0) & is_shared(claims, factor))
        least_share = lower_limits_of_shares(failed[seen], devices[seen])
        results.add(
            CONTRACT,
            variable=variable,
            level=[factor.levels[level] for level in seen],
            is_lot=place == 0,
            threshold=contract.share,
            days=contract.days,
            devices=round_counts(devices[seen]),
            failures=round_counts(failed[seen]),
            share=share[seen],
            running=round_counts(running[seen]),
            projected=projected[seen],
            lower=lower[seen],
            upper=upper[seen],
            is_extrapolated=is_extrapolated[seen],
            verdict=verdict[seen].tolist(),
            least_share=least_share,
            has_evidence=can_be_judged[seen] & ((least_share > contract.share) | is_surely_on_course[seen]),
        )


def contract_findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the lots that can be put to a vendor."""
    lots = stored.read(CONTRACT).filter("is_lot", "has_evidence")
    kept = ("variable", "level", "lower", "upper")
    share = pl.coalesce("projected", "share")
    yield from findings_from(
        "contract", "share_failed", CONTRACT, lots, *kept, estimate=share, n="devices", time="days"
    )
