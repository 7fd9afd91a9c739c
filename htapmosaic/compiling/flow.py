"""Takes one bundle down the line: regrid, split by country, choose by priority, and book it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from htapmosaic.compiling.allocation import ELSEWHERE, Allocator, Lot
from htapmosaic.compiling.books import Books
from htapmosaic.compiling.factors import CountryFactors
from htapmosaic.compiling.summing import geometry_of, periods
from htapmosaic.compiling.tasks import Bundle, Contribution, Task
from htapmosaic.core.arrays import Bools, Floats, sums_by
from htapmosaic.core.errors import listing
from htapmosaic.core.grids import Geometry
from htapmosaic.core.layers import Masses
from htapmosaic.countries.shares import Shares
from htapmosaic.countries.split import FAR_ABROAD_M
from htapmosaic.priority.claims import Claim
from htapmosaic.regrid.outlines import fraction_in_box, holds_geometry
from htapmosaic.regrid.place import Placer, place
from htapmosaic.regrid.placed import Placed, part_of
from htapmosaic.store.ledger import EXCLUDED, KEPT, OUTSIDE

_NOTABLE_PART = 0.01


@dataclass(frozen=True, eq=False)
class Kept:
    """Mass that goes into the output. Months with equal cells share their lot."""

    lot: Lot
    kg: Floats


class Flow:
    def __init__(
        self,
        task: Task,
        contribution: Contribution,
        bundle: Bundle,
        higher: Sequence[Claim],
        shares: Shares,
        books: Books,
    ) -> None:
        self.source, self.bundle = contribution.source, bundle
        self._task, self._books, self._shares = task, books, shares
        self._stated_domain = contribution.claim.domain.stated
        self._allocator = Allocator(
            bundle, contribution, higher, shares, task.boundaries, books.countries
        )
        self._factors = CountryFactors(bundle.factors, books.countries)
        # Mass that is not used is booked as the input has it.
        unbooked = [factor for factor in bundle.factors if not factor.is_booked]
        self._factors_if_unused = CountryFactors(unbooked, books.countries)
        self._runs: dict[str, _Run] = {}
        self._placers: dict[str, Placer] = {}
        self._read_kg = self._accounted_kg = self._far_abroad_kg = 0.0
        self.sea_kg_by_owner = np.zeros(len(books.countries))
        """Kept mass labelled SEA, by the country whose waters it lies in."""

    def periods(self) -> Iterator[list[Kept]]:
        """The kept mass of the year, or of each month. The books are closed before the last."""
        geometry = geometry_of(self.bundle)
        count = 12 if self.bundle.profiles is None else 1
        for number, masses in enumerate(periods(self.bundle), 1):
            kept = [] if masses is None else self._route(geometry, masses)
            del masses
            if number == count:
                self._close()
            yield kept

    def _route(self, geometry: Geometry, masses: Masses) -> list[Kept]:
        self._read_kg += float(masses.kg.sum())
        if self._stated_domain and not holds_geometry(self._stated_domain, geometry):
            inside = fraction_in_box(geometry, masses.index, self._stated_domain)
            if (inside < 1).any():
                self._regrid(geometry, part_of(masses, 1 - inside), "beyond the source's domain")
                masses = part_of(masses, inside)
        return self._regrid(geometry, masses, "")

    def _placed(self, geometry: Geometry, masses: Masses, exclusion: str) -> Placed:
        if self.bundle.profiles is not None:
            return place(geometry, masses, self._task.grid)
        return self._placers.setdefault(exclusion, Placer(geometry, self._task.grid)).place(masses)

    def _regrid(self, geometry: Geometry, masses: Masses, exclusion: str) -> list[Kept]:
        placed = self._placed(geometry, masses, exclusion)
        if placed.outside.kg.size:
            countries = self._allocator.countries_outside(placed.outside)
            kg = sums_by(countries, placed.outside.kg, len(self._books.countries))
            self._accounted_kg += float(kg.sum())
            self._enter(OUTSIDE, "outside the target grid", kg * self._allocator.is_here)
        run = self._runs.get(exclusion)
        if run is None or not run.fits(placed.inside):
            if run is not None:
                self._book(run)
            run = self._runs[exclusion] = _Run(placed.inside, self._allocator, exclusion)
        return [
            Kept(lot, self._factors.times(kg, lot.countries))
            for lot, kg in run.add(placed.inside.kg)
        ]

    def _book(self, run: _Run) -> None:
        self._far_abroad_kg += float(run.entry_kg[run.split.far_abroad].sum())
        for lot, kg in run.whole_year():
            by_country = lot.by_country.sums(kg, len(self._books.countries))
            self._accounted_kg += float(by_country.sum())
            if lot.fate == ELSEWHERE:
                continue
            self._enter(lot.fate, lot.reason, by_country)
            self._record_parcels(lot, kg, by_country > 0)
            if lot.fate == KEPT and self.bundle.labels and by_country[len(self._shares.codes) - 1]:
                at_sea = lot.countries == len(self._shares.codes) - 1
                owners = self._shares.owner[lot.cells[at_sea]]
                self.sea_kg_by_owner += sums_by(owners, kg[at_sea], len(by_country))

    def _enter(self, fate: str, reason: str, kg_by_country: Floats) -> None:
        factors = self._factors_for(fate)
        for why, change in factors.changes(kg_by_country):
            self._books.enter(self.source, EXCLUDED, why, change)
        kg = factors.times(kg_by_country)
        for note, countries in factors.notes(kg > 0):
            self._books.enter(self.source, fate, reason + note, kg * countries)

    def _record_parcels(self, lot: Lot, kg: Floats, has_mass: Bools) -> None:
        if self._books.parcels is None:
            return
        factors = self._factors_for(lot.fate)
        kg, groups = factors.times(kg, lot.countries), list(factors.notes(has_mass))
        for note, countries in groups:
            chosen = countries.take(lot.countries) if len(groups) > 1 else slice(None)
            key = (self.source, lot.fate, lot.reason + note)
            self._books.parcels.add(key, lot.cells[chosen], lot.countries[chosen], kg[chosen])

    def _factors_for(self, fate: str) -> CountryFactors:
        return self._factors_if_unused if fate in (EXCLUDED, OUTSIDE) else self._factors

    def _close(self) -> None:
        self._placers.clear()
        while self._runs:
            self._book(self._runs.popitem()[1])
        self._books.require_closed(self.source, self._read_kg, self._accounted_kg)
        if self._far_abroad_kg > _NOTABLE_PART * self._read_kg and not self.bundle.exclusion:
            codes = listing(dict.fromkeys(term.code for term in self.bundle.terms), 4)
            self._books.warnings.append(
                f"{self.source}: {self._far_abroad_kg / self._read_kg:.1%} of "
                f"{self._task.output.substance} {codes} lies over {FAR_ABROAD_M / 1000:g} km "
                "inside countries that the source is not said to contain. Check `contains`."
            )


class _Run:
    """Successive periods with mass in the same cells, which are allocated and booked once."""

    def __init__(self, placed: Masses, allocator: Allocator, exclusion: str) -> None:
        self._cells, self._label = placed.index, placed.label
        self.split = allocator.split(placed)
        self._lots = list(allocator.lots(self.split, exclusion))
        self.entry_kg: Floats = np.zeros(0)
        self._only_period: tuple[Floats, dict[Lot, Floats]] | None = None
        """While there is just one: its mass by parcel, and that of the lots that are kept."""

    def fits(self, placed: Masses) -> bool:
        same_labels = placed.label is None or np.array_equal(placed.label, self._label)  # type: ignore[arg-type]
        return same_labels and (
            placed.index is self._cells or np.array_equal(placed.index, self._cells)
        )

    def add(self, entry_kg: Floats) -> Iterable[tuple[Lot, Floats]]:
        """Returns the lots that are kept, with this period's mass."""
        parcel_kg = self.split.parcel_kg(entry_kg)
        kept = {lot: lot.kg(parcel_kg) for lot in self._lots if lot.fate == KEPT}
        if not self.entry_kg.size:
            self.entry_kg, self._only_period = entry_kg, (parcel_kg, kept)
        elif self._only_period:  # the first period's array is not ours to change
            self.entry_kg, self._only_period = self.entry_kg + entry_kg, None
        else:
            self.entry_kg += entry_kg
        return kept.items()

    def whole_year(self) -> Iterator[tuple[Lot, Floats]]:
        """Every lot, with its mass in all periods."""
        parcel_kg, known = self._only_period or (self.split.parcel_kg(self.entry_kg), {})
        return ((lot, known[lot] if lot in known else lot.kg(parcel_kg)) for lot in self._lots)
