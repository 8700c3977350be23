"""The tables of data/fit as the report may show them: typed, without their small groups, and with free text masked."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from tablets.analyses import declared_tables
from tablets.analyses.cox.tables import COX_MODELS
from tablets.analyses.cox.tables import TABLES as OF_MODELS
from tablets.analyses.descriptive.tables import FLEET_OUTCOMES, NESTED_LEVELS, OUTCOMES
from tablets.analyses.fleet_months import FLEET_MONTHS, FLEET_MONTHS_BASIS
from tablets.errors import UserError
from tablets.language import _
from tablets.pipeline.schema.columns import ALL, OTHER_CAUSE
from tablets.pipeline.schema.findings import FINDINGS
from tablets.pipeline.schema.quality import FUNNEL, PART_NAMES, PROVENANCE
from tablets.pipeline.schema.records import LOAN, SUBSTITUTE
from tablets.pipeline.schema.spec import TableSpec
from tablets.pipeline.tables import Fleet, has_table, scan_declared, table_path
from tablets.records.spelling import natural_key
from tablets.report.privacy.covers import interests
from tablets.report.privacy.flat import pooled_months
from tablets.report.privacy.groups import Groups
from tablets.report.privacy.masking import Masks
from tablets.report.privacy.parts import under_known_words
from tablets.report.privacy.subsets import models_of_small_subsets
from tablets.report.privacy.suppression import suppressed

# Up to this size, starting polars's streaming engine takes longer than the work.
_SMALL_BYTES = 1_000_000
# Beyond this, a table is too large to keep in memory, and so is read anew for each question.
_LARGE_BYTES = 100_000_000


class Fitted:
    """The stored results. Call it with a table's declaration to get the rows that may be shown."""

    def __init__(self, folder: Path, min_cell: int, instead: Mapping[TableSpec, pl.DataFrame] | None = None) -> None:
        """`instead` has tables that were fitted for one request, and take the place of the stored ones."""
        if not has_table(folder, OUTCOMES.name):
            raise UserError(
                _("{folder} holds only some analyses, and the report needs all. Run `tablets fit`.", folder=folder)
            )
        self._folder = folder
        self._instead = instead or {}
        self._showable: dict[TableSpec, pl.LazyFrame | pl.DataFrame] = {}
        self.fleet = Fleet.read(folder)
        self._findings = scan_declared(folder, FINDINGS).collect()
        self.groups = self._groups_in(OUTCOMES, min_cell)
        has_its_own = has_table(folder, FLEET_OUTCOMES.name)
        self.fleet_groups = self._groups_in(FLEET_OUTCOMES, min_cell) if has_its_own else self.groups
        # Then the fleet's figures count every repair, and the study's only the failures that end a life.
        self.has_two_populations = has_its_own and "tables" in self.fleet.profile.vocabulary
        self.lives = self.groups.lives
        self.first_life = self.groups.first_life

    def _groups_in(self, outcomes: TableSpec, min_cell: int) -> Groups:
        profile = self.fleet.profile
        return Groups(
            scan_declared(self._folder, outcomes).collect(),
            min_cell,
            counted_as={profile.onset.term: profile.onset.at_end},
            interests=interests(self._findings, profile.model),
            nested_levels=scan_declared(self._folder, NESTED_LEVELS).collect(),
        )

    def __call__(self, table: TableSpec, /, *conditions: pl.Expr | str, **equal: object) -> pl.DataFrame:
        """The rows that may be shown and meet the conditions. A table that was not fitted has its columns, and none."""
        if table not in self._showable:
            rows = self._masks.mask_table(table, self._suppressed(table))
            size = self._bytes_of(table)
            if size > _LARGE_BYTES:
                self._showable[table] = rows
            else:
                self._showable[table] = rows.collect(engine="in-memory" if size <= _SMALL_BYTES else "auto")
        rows_shown = self._showable[table].filter(True, *conditions, **equal)
        return rows_shown.collect() if isinstance(rows_shown, pl.LazyFrame) else rows_shown

    def _bytes_of(self, table: TableSpec) -> int:
        return table_path(self._folder, table.name).stat().st_size if has_table(self._folder, table.name) else 0

    def findings(self, topic: str, /, *conditions: pl.Expr, **equal: object) -> list[dict[str, Any]]:
        """Return the findings on a topic that may be shown and meet the conditions, each as a dict."""
        return self(FINDINGS, *conditions, topic=topic, **equal).to_dicts()

    def levels_found(self, table: TableSpec, topic: str, measure: str, /, *conditions: pl.Expr) -> pl.DataFrame:
        """Return the rows of `table` whose level has such a finding.

        The findings cannot name a workshop, which no first life has. Its own table knows whether it may be shown.
        """
        found = self._findings.filter(topic=topic, measure=measure).select("variable", "level")
        return self(table, *conditions).join(found, on=["variable", "level"], how="semi", maintain_order="left")

    def flat_months(self) -> pl.DataFrame:
        """Return `fleet_months` with its small groups pooled."""
        rows = scan_declared(self._folder, FLEET_MONTHS).collect()
        if rows.is_empty() or self.fleet.end is None:
            return rows
        return pooled_months(
            rows, self(FLEET_MONTHS_BASIS).row(0, named=True), self.fleet_groups, self.fleet.end.date()
        )

    def settings(self, section: str) -> dict[str, Any]:
        """Return the settings of a section of the config that were not at their defaults."""
        stored = self(PROVENANCE, kind="config", name=section)["value"]
        return json.loads(stored[-1]) if len(stored) else {}

    def _suppressed(self, table: TableSpec) -> pl.LazyFrame:
        if table is FINDINGS:
            return self._suppressed_findings()
        rows = self._instead[table].lazy() if table in self._instead else scan_declared(self._folder, table)
        if self._bytes_of(table) <= _SMALL_BYTES:
            rows = rows.collect(engine="in-memory").lazy()  # or suppression would read the file again for each question
        if table is PART_NAMES:
            rows = under_known_words(rows, self._suppressed(PROVENANCE).collect())
        if table in OF_MODELS and "model" in table.columns and self.models_withheld:
            rows = rows.filter(~pl.col("model").is_in(self.models_withheld))
        return suppressed(table, rows, self.fleet_groups if table.of_the_fleet else self.groups)

    @cached_property
    def models_withheld(self) -> list[str]:
        """List the Cox models whose `where` would give away a small group."""
        stored = self._instead.get(COX_MODELS)
        return models_of_small_subsets(
            scan_declared(self._folder, COX_MODELS).collect() if stored is None else stored, self.groups
        )

    def _suppressed_findings(self) -> pl.LazyFrame:
        """Judge each finding by the groups of the table that it comes from."""
        is_of_the_fleet = pl.col("source").is_in([table.name for table in declared_tables() if table.of_the_fleet])
        findings = self._findings.lazy().with_row_index("_order")
        of_the_fleet = suppressed(FINDINGS, findings.filter(is_of_the_fleet), self.fleet_groups)
        of_the_study = suppressed(FINDINGS, findings.filter(~is_of_the_fleet), self.groups)
        return pl.concat([of_the_fleet, of_the_study]).sort("_order").drop("_order")

    @cached_property
    def _masks(self) -> Masks:
        parts = self._suppressed(PART_NAMES).collect()["name"].drop_nulls()
        subjects = self._suppressed(FUNNEL).collect()["subject"]
        files = self._suppressed(PROVENANCE).filter(kind="input").collect()["name"]
        shared = self.groups.shared_texts | self.fleet_groups.shared_texts
        headings = [*self.fleet.factors, *self.fleet.numeric]
        # The user chose these names, for the report.
        offers = self._suppressed(PROVENANCE).filter(kind="config", name="offers").collect()["value"]
        labels = [offer["name"] for stored in offers for offer in json.loads(stored)]
        return Masks([*shared, *parts, *subjects, *headings, *labels, SUBSTITUTE, LOAN, OTHER_CAUSE], files)

    @cached_property
    def causes(self) -> list[str]:
        """List the causes that may be shown, with "other" for the rare ones.

        That comes last, so that the rest have the same colours without it.
        """
        causes = self(OUTCOMES, variable=ALL)["cause"].drop_nulls().unique()
        return sorted(causes, key=lambda cause: (cause == OTHER_CAUSE, natural_key(cause)))

    def large_cells(self, cells: pl.DataFrame) -> pl.DataFrame:
        """Keep the cells whose `n` is large enough to show, of counts that a section has crossed for itself."""
        return cells.filter(pl.col("n") >= self.groups.min_cell)
