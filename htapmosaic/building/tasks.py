"""A task: all that it takes to compile one output, as plain data that can travel to a worker."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.reasons import Why
from htapmosaic.core.resources import data_folder
from htapmosaic.countries.boundaries import UNKNOWN_COUNTRY, Boundaries
from htapmosaic.priority import Claim, without_empty_countries
from htapmosaic.read.records import Record
from htapmosaic.sectors.categorise import uncut
from htapmosaic.store.layout import Output
from htapmosaic.store.steps import successive

_CODE_THAT_COMPILES = (
    *("core", "recipe", "regrid", "read", "countries", "locate", "sectors", "priority.py"),
    *("months", "complete", "store", "sources", "building"),
)
_MOST_CELLS_IN_LEVELS = 50_000_000


def compiler_digest() -> str:
    """Changes with any code that an output depends on, and with the categories and their shares."""
    tables = sorted(data_folder("sector_maps").glob("*.csv"))
    return digest(code_digest(*_CODE_THAT_COMPILES), list(map(file_sha256, tables)))


@dataclass(frozen=True)
class Task:
    output: Output
    grid: LatLonGrid
    boundaries: Boundaries
    records: tuple[Record, ...]
    """The highest source first. So are the claims."""
    claims: tuple[Claim, ...]
    used_for: Mapping[str, frozenset[str]]
    """The countries of each source that has a record."""
    homeless: Mapping[str, Mapping[str, Why]]
    """For each of these sources: its labels that stand for no country, and why."""
    by_sector: bool = False
    """Whether whole sectors replace whole sectors."""
    incomplete: tuple[str, ...] = ()
    """The sources that lack some of their files."""
    attributes: Mapping[str, str] = field(default_factory=dict)
    """The NetCDF file's global attributes."""
    consulted: tuple[Record, ...] = ()
    """Records of other outputs, whose national totals tell shares or where a source is empty."""
    comes_along: bool = False
    """True for a part of NMVOC that the recipe does not name. It need not be everywhere."""
    hosts: Mapping[str, str] = field(default_factory=dict)
    """For each source that is `part_of` another, the name of that one."""
    particles: tuple[Task, ...] = ()
    """If its BC or OC is to be repaired: the task of PM2.5, and then that of the other carbon."""
    earlier: Path | None = None
    """A folder with an earlier version of the output, from which parts may be taken."""

    @property
    def has_file(self) -> bool:
        """False if all its mass is excluded, so that it only adds rows to the ledger."""
        return any(not record.exclusion for record in self.records)

    @cached_property
    def is_huge(self) -> bool:
        """Whether the levels of its monthly sources would take gigabytes unless joined."""
        levels = {(r.source, r.heights_m) for r in self.records if r.heights_m and r.months}
        return len(levels) * self.grid.size > _MOST_CELLS_IN_LEVELS

    def joins_levels(self, record: Record) -> bool:
        is_plain_grid = bool(record.grid_key) and record.labels is None
        return bool(record.heights_m and record.months) and is_plain_grid and self.is_huge

    @property
    def files(self) -> list[str]:
        data = [self.output.file, self.output.emissions_file] if self.has_file else []
        return [*data, self.output.accounts_file]

    @property
    def countries(self) -> list[str]:
        """The boundaries' codes, and after them the other names under which mass may be booked."""
        others = sorted(code for own in self.homeless.values() for code in own)
        return list(dict.fromkeys([*self.boundaries.codes, UNKNOWN_COUNTRY, *others]))

    def settled_claims(self) -> list[Claim]:
        """Without what `fill_empty` gives up, which takes reading those sources."""
        own = [r for r in (*self.records, *self.consulted) if r.substance == self.output.substance]
        return without_empty_countries(self.claims, own, self.boundaries, self.by_sector)

    def records_of(self, source: str) -> list[Record]:
        return [record for record in self.records if record.source == source]

    def alike_records(self) -> list[list[Record]]:
        """Those that lie on one grid and are treated alike, so that they can be summed first."""
        groups: dict[Hashable, list[Record]] = {}
        for record in self.records:
            r = uncut(record)[0].but(heights_m=()) if self.joins_levels(record) else record
            place = r.grid_key if r.grid_key and r.labels is None else (r.key, r.number)
            tables = (
                digest(r.factors),
                r.split and r.split.identity,
                r.profiles and r.profiles.key,
                r.gridded_profile,
            )
            key = (place, r.source, r.categories, r.terrains, r.heights_m, r.exclusion, *tables)
            groups.setdefault(key, []).append(record)
        return list(groups.values())

    def frame(self) -> dict[str, str]:
        """The part of `made_from` that must be the same for any of an output to be reused."""
        return {"code": compiler_digest(), "grid": self.grid.key, "boundaries": self.boundaries.key}

    def made_from(self) -> dict[str, Any]:
        """Digests of all that the output depends on, so that a rebuild can say what changed."""
        return {
            **self.frame(),
            "sources": [
                self._source_made_from(source)
                for source in dict.fromkeys([*self.used_for, *(c.source for c in self.claims)])
            ],
            "attributes": digest(self.attributes, self.incomplete, self.comes_along),
            "particles": digest([own.made_from() for own in self.particles]),
        }

    def _source_made_from(self, source: str) -> dict[str, str]:
        records = self.records_of(source)
        claims = [claim for claim in self.claims if claim.source == source]
        mapped = [(r.code, r.categories, r.terrains, r.exclusion, r.data_year) for r in records]
        countries = (self.used_for.get(source), self.homeless.get(source))
        return {
            "name": source,
            "files": digest(sorted((record.key, record.number) for record in records)),
            "settings": digest(claims, self.by_sector, countries, mapped, self.hosts.get(source)),
            "tables": digest(
                [(r.factors, r.profiles and r.profiles.key, r.gridded_profile) for r in records]
            ),
            "shares": digest(
                list({r.split.identity: r.split for r in records if r.split}.values()),
                self.consulted,
            ),
            "records": digest(records),
        }


def changes_of_source(tasks: Iterable[Task]) -> list[tuple[Output, Output]]:
    """The outputs of successive years between which some source starts or stops to compete."""
    claims = {
        task.output: {(c.source, c.categories, c.countries) for c in task.claims if not c.add}
        for task in tasks
        if task.has_file and not task.comes_along
    }
    return [(one, other) for one, other in successive(claims) if claims[one] != claims[other]]
