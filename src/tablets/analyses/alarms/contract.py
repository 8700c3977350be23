"""How the lots stand against a contract."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tablets.config.watching import Contract
from tablets.fleet.seasons import time_of_year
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
from tablets.stats.contract import lower_limits_of_shares, project_lots
from tablets.stats.errors import CannotFit
from tablets.study.findings import Finding, StoredTables, findings_from
from tablets.study.population import Population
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
            "Whether `past` or `on_course` rests on enough to be put to a vendor; see [Watching a fleet](watching.md)"
        ),
    },
    keys=("variable", "level"),
    min_cell=OwnCount("devices"),
    of_the_fleet=True,
)

# Fewer failures are no case against a vendor, whatever their share: one careless class could give them all.
_LEAST_FOR_A_CLAIM = 10


def add_contract(results: Results, fleet: Population, substitute_devices: pl.Series, contract: Contract) -> None:
    """Judge each lot by the covered failures of its first lives within the contract's term."""
    service = service_of(fleet)
    is_first = fleet.lives["life"].to_numpy() == 1
    is_whole = is_first & (fleet.lives[ENTRY].to_numpy() == 0 if fleet.kind.late_entry else True)
    rows = np.flatnonzero(is_whole)
    if not len(rows):
        raise CannotFit("none_from_delivery", _("no device is observed from its delivery."))
    if late := int(service.weight @ (is_first & ~is_whole)):
        message = ngettext(
            "The contract is judged without {n} device whose first failures may not be on record.",
            "The contract is judged without {n} devices whose first failures may not be on record.",
            late,
        )
        results.notes.append(Note("contract_leaves_out", message, {"n": late}, kind="warning"))

    # Rounded, so that a failure on the term's very last day is within it.
    age = (service.exit - service.entry)[rows].round(6)
    lives = (age, service.event[rows], still_in_service(service, last_day_of(fleet))[rows], service.weight[rows])
    # They go to those who have just broken a device, so their failures are no evidence against the vendor.
    is_substitute = fleet.lives["device"].is_in(substitute_devices.implode()).to_numpy()
    seasons = time_of_year(fleet)
    has_withheld = False
    for place, (variable, factor) in enumerate(variables_of_devices(fleet, service).items()):
        lots = project_lots(factor.code[rows], *lives, contract.days)
        seen = np.flatnonzero((lots.devices > 0) & is_shared(fleet, factor))
        share, projected, lower, upper = (
            count[seen] / lots.devices[seen] for count in (lots.failed, lots.expected, lots.lower, lots.upper)
        )
        is_withheld = seasons.matters & (lots.running[seen] > 0)
        has_withheld |= bool(is_withheld.any())
        for bound in (projected, lower, upper):
            bound[is_withheld] = np.nan
        if_all_fail = (lots.failed + lots.running)[seen] / lots.devices[seen]
        verdict = np.select(
            [share > contract.share, lower > contract.share, np.fmin(upper, if_all_fail) <= contract.share],
            ["past", "on_course", "within"],
            "unclear",
        )
        least_share = lower_limits_of_shares(lots.failed[seen], lots.devices[seen])
        substitutes = factor.sums(service.weight * (is_whole & is_substitute))[seen]
        can_be_judged = (lots.failed[seen] >= _LEAST_FOR_A_CLAIM) & (2 * substitutes <= lots.devices[seen])
        is_surely_on_course = (verdict == "on_course") & ~lots.is_extrapolated[seen] & seasons.is_known
        results.add(
            CONTRACT,
            variable=variable,
            level=[factor.levels[level] for level in seen],
            is_lot=place == 0,
            threshold=contract.share,
            days=contract.days,
            devices=round_counts(lots.devices[seen]),
            failures=round_counts(lots.failed[seen]),
            share=share,
            running=round_counts(lots.running[seen]),
            projected=projected,
            lower=lower,
            upper=upper,
            is_extrapolated=lots.is_extrapolated[seen],
            verdict=verdict.tolist(),
            least_share=least_share,
            has_evidence=can_be_judged & ((least_share > contract.share) | is_surely_on_course),
        )
    if has_withheld:
        message = _(
            "The projection of the lots that are still within the contract's term is withheld: failures follow the "
            "seasons, which it does not allow for. Go by the failures so far, and run again as the term goes by."
        )
        results.notes.append(Note("contract_under_seasons", message, subject=CONTRACT.name, kind="withheld"))


def contract_findings(stored: StoredTables) -> Iterator[Finding]:
    """Give the lots that can be put to a vendor."""
    lots = stored.read(CONTRACT).filter("is_lot", "has_evidence")
    kept = ("variable", "level", "lower", "upper")
    share = pl.coalesce("projected", "share")
    yield from findings_from(
        "contract", "share_failed", CONTRACT, lots, *kept, estimate=share, n="devices", time="days"
    )
