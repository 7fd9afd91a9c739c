"""Where a mosaic has no source, so that a zero there does not mean that nothing is emitted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htapmosaic.countries.boundaries import SEA
from htapmosaic.locate.domains import Domain, cover
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

_PART_OF_CELL, _MOST_OF_CELL = 1, 2


class Gap(NamedTuple):
    """What one country or region lacks of one output."""

    code: str
    beyond: frozenset[Domain]
    """It lies outside these, the domains of the sources that the place does have."""
    is_whole: bool
    """Whether the place has no source at all. Otherwise it lacks some area or some categories."""
    is_national: bool
    """Whether no part of its country has one."""


def gaps_of(mosaic: Mosaic, output: Output) -> frozenset[Gap]:
    accounts = mosaic.accounts(output)
    added = {source["name"] for source in mosaic.manifest["recipe"]["sources"] if source["add"]}
    serving = [(row, set(row.countries)) for row in accounts.standings if row.contributes]
    country = mosaic.regions.country
    served = {country(code) for _, codes in serving for code in codes}

    def found() -> Iterator[Gap]:
        for gap in (row for row in accounts.standings if not row.source):
            for code in gap.countries:
                own = [row for row, codes in serving if code in codes]
                names = {row.source for row in own if set(row.categories) & set(gap.categories)}
                domains = (domain for name in names - added for domain in accounts.domains[name])
                yield Gap(code, frozenset(domains), not own, country(code) not in served)

    return frozenset(gap for gap in found() if gap.code != SEA or emits_at_sea(mosaic, output))


def emits_at_sea(mosaic: Mosaic, output: Output) -> bool:
    """Only ships and aircraft do, so a gap there in another sector is none."""
    return mosaic.scheme.sectors[output.sector].is_international


def absent_sectors(mosaic: Mosaic, substance: str, year: int) -> list[str]:
    """The mosaic's sectors that take this substance, but for which no source has it."""
    outputs = set(mosaic.outputs)
    return [
        name
        for name in mosaic.sectors
        if mosaic.scheme.sectors[name].takes(substance)
        and Output(substance, name, year) not in outputs
    ]


def gap_cells(mosaic: Mosaic, gaps: frozenset[Gap], at_sea: bool) -> np.ndarray:
    """For each cell: 0 if it has a source, 1 if a part of it has none, and 2 if most has none."""
    shares, part = mosaic.shares, np.zeros(mosaic.grid.size, "f4")
    for beyond in {gap.beyond for gap in gaps}:
        codes = [gap.code for gap in gaps if gap.beyond == beyond]
        inside = cover(beyond, mosaic.grid) if beyond else 0.0
        # None says that the domains hold the whole grid, so the gap is that of some category.
        outside = 1.0 if inside is None else 1 - inside
        part += shares.of_countries(np.isin(shares.codes, codes)) * outside
    if not at_sea:
        part *= shares.has_land
    return np.where(part > 0.5, np.uint8(_MOST_OF_CELL), (part > 0) * np.uint8(_PART_OF_CELL))
