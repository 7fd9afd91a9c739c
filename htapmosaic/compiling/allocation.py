"""Decides the fate of a bundle's mass: cell by cell, and country by country."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.compiling.tasks import Bundle, Contribution
from htapmosaic.core.arrays import Floats, Ints, Runs
from htapmosaic.core.layers import Masses
from htapmosaic.countries.boundaries import SEA, Boundaries
from htapmosaic.countries.shares import Shares
from htapmosaic.countries.split import Split, split_by_labels, split_by_shares
from htapmosaic.priority.claims import Claim, rivals, superseded_parts
from htapmosaic.store.ledger import EXCLUDED, KEPT, SUPERSEDED, UNKNOWN_COUNTRY

ELSEWHERE = "elsewhere"
"""The fate of mass that another output books: the land part of a code that maps by land and sea."""


@dataclass(frozen=True, eq=False)
class Lot:
    """Parcels with one fate."""

    fate: str
    reason: str
    cells: Ints
    countries: Ints
    parcels: Ints | None
    """Positions among the split's parcels. None for all."""
    fraction: Floats | None

    @cached_property
    def by_country(self) -> Runs:
        return Runs(self.countries)

    def kg(self, parcel_kg: Floats) -> Floats:
        kg = parcel_kg if self.parcels is None else parcel_kg.take(self.parcels)
        return kg if self.fraction is None else kg * self.fraction


class Allocator:
    """For one bundle, once the claims of the higher sources are settled."""

    def __init__(
        self,
        bundle: Bundle,
        contribution: Contribution,
        higher: Sequence[Claim],
        shares: Shares,
        boundaries: Boundaries,
        countries: Sequence[str],
    ) -> None:
        """`countries` are those of the boundaries, then the other names in the ledger."""
        self._shares, self._boundaries = shares, boundaries
        self._domain = contribution.claim.domain
        self._is_added = contribution.claim.add
        contains = contribution.contains
        self._contains = None if contains is None else np.isin(shares.codes, list(contains))
        self._unknown = countries.index(UNKNOWN_COUNTRY)
        self._of_label = [
            [countries.index(code) for code in label.countries or (label.code,)]
            for label in bundle.labels or ()
        ]
        why_excluded = {
            label.code: label.why_excluded for label in bundle.labels or () if not label.countries
        }
        self.is_here = np.array(
            [bundle.where != ("land" if c == SEA else "sea") for c in countries]
        )

        def treatment(number: int, country: str) -> str | tuple[Claim, ...]:
            """Why the country is excluded, or else its rivals."""
            if not self.is_here[number]:
                return ELSEWHERE
            if country not in contribution.used_for:
                unused = "the source is not used for this country"
                return why_excluded.get(country) or bundle.exclusion or unused
            return bundle.exclusion or (() if self._is_added else rivals(higher, country))

        of_country = [treatment(*item) for item in enumerate(countries)]
        self._treatments = list(dict.fromkeys(of_country))
        self._treatment_of = np.array([self._treatments.index(t) for t in of_country], np.int16)

    def split(self, placed: Masses) -> Split:
        if placed.label is None:
            return split_by_shares(placed.index, self._shares, self._boundaries, self._contains)
        return split_by_labels(
            placed.index, placed.label, self._of_label, self._shares, self._boundaries
        )

    def countries_outside(self, outside: Masses) -> Ints:
        if outside.label is None:
            return np.full(len(outside.kg), self._unknown)
        named = [members[0] if len(members) == 1 else self._unknown for members in self._of_label]
        return np.array(named, int)[outside.label]

    def lots(self, split: Split, exclusion: str = "") -> Iterator[Lot]:
        """`exclusion` overrules every fate here."""
        runs = Runs(split.countries)
        numbers = np.unique(self._treatment_of[runs.values])
        for number in numbers:
            treatment, parcels = self._treatments[number], None
            if len(numbers) > 1:
                parcels = np.flatnonzero(runs.look_up(self._treatment_of == number))
            cells, countries = (
                a if parcels is None else a.take(parcels) for a in (split.cells, split.countries)
            )
            if treatment == ELSEWHERE:
                yield Lot(ELSEWHERE, "", cells, countries, parcels, None)
            elif isinstance(treatment, str):
                yield Lot(EXCLUDED, treatment, cells, countries, parcels, None)
            elif exclusion:
                yield Lot(EXCLUDED, exclusion, cells, countries, parcels, None)
            else:
                yield from self._contested(treatment, cells, countries, parcels)

    def _contested(
        self, higher: tuple[Claim, ...], cells: Ints, countries: Ints, parcels: Ints | None
    ) -> Iterator[Lot]:
        won = "added on top" if self._is_added else "highest priority"
        if higher:
            won = f"beyond the domain of {' and '.join(claim.source for claim in higher)}"
        for winner, fraction in superseded_parts(higher, self._domain, self._shares.grid, cells):
            fate, reason = (KEPT, won) if winner is None else (SUPERSEDED, f"{winner.source} won")
            if fraction is None:
                yield Lot(fate, reason, cells, countries, parcels, None)
            elif (some := np.flatnonzero(fraction > 0)).size:
                positions = some if parcels is None else parcels[some]
                yield Lot(fate, reason, cells[some], countries[some], positions, fraction[some])
