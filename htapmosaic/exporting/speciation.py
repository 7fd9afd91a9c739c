"""One substance and sector on the model's cells, month by month, as the model's species."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Bools, Floats
from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import NMVOC, nmvoc_part
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.reasons import KEPT, Booking
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.heights import Heights
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.kinds import Kind, Kinds
from htapmosaic.exporting.mechanism import Mechanism, Species, nmvoc_molar_masses_g
from htapmosaic.exporting.nmvoc_split import NmvocSplit
from htapmosaic.exporting.placing import PlacedMass
from htapmosaic.exporting.regridding import Rates, Regridder
from htapmosaic.exporting.remainders import Remainder, Weighted, remainders
from htapmosaic.exporting.stacks import Stacks
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.exporting.twice import HeldTwice
from htapmosaic.store.accounts import UNKNOWN_CATEGORY
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.layout import Output

# A layered input gives tens of millions of entries, and each takes 130 bytes until it is placed.
# Every strip reads the whole table again, so they are no smaller than they must be.
_MOST_ROWS_AT_ONCE = 10_000_000
_FEWEST_CELLS_IN_A_STRIP = 250_000


@dataclass(frozen=True, eq=False)
class Product:
    """Some or all of a species: `rates`, times a factor for each kind."""

    species: Species
    rates: Rates
    factor_by_kind: Floats


@dataclass(eq=False)
class Speciated:
    """One month of a portion. Rates are in kilograms a second."""

    substance: str
    kinds: Sequence[Kind]
    whole: Rates
    used: Rates
    """Without what the model gets under another substance's name."""
    has_areas: bool
    """Whether any of the mass came from cells rather than points."""
    products: list[Product] = field(default_factory=list)
    raised: list[tuple[str, float]] = field(default_factory=list)
    """Where a difference was negative: what exceeded the substance, and by what rate."""
    in_parts: Floats | float = 0.0
    """By kind: the NMVOC that the mosaic gives as its parts."""
    unmatched: Floats | float = 0.0
    """By kind: the NMVOC in groups that no species takes."""


@dataclass(eq=False)
class Speciator:
    """What the portions of one domain share.

    `by_kind` keeps kinds of mass apart, `by_zone` time zones too, and `stacks` these points.
    """

    job: Job
    mechanism: Mechanism
    regridder: Regridder
    by_kind: bool = True
    by_zone: bool = False
    stacks: Stacks | None = None

    def __post_init__(self) -> None:
        self.heights, self.split = Heights(self.job), NmvocSplit(self.job)
        self._is_in_domain = self.regridder.inside > 0
        self._cells_in_domain = int(np.count_nonzero(self._is_in_domain))
        self._species: dict[Output, list[Species]] = {}

    def kinds(self, output: Output) -> Kinds:
        return Kinds(self.job, output, self.heights)

    def species(self, output: Output) -> list[Species]:
        """Those that the output gives anywhere."""
        if output not in self._species:
            self._species[output] = self._find_species(output)
        return self._species[output]

    def _find_species(self, output: Output) -> list[Species]:
        kinds, unknown = self.kinds(output), Booking("", (UNKNOWN_CATEGORY,), KEPT, ())
        bookings = [own for own in kinds.accounts.bookings if own.fate == KEPT] or [unknown]
        categories = {name for booking in bookings for name in kinds.categories(booking)}
        made = {
            term.species
            for name in categories
            for country in self.mechanism.countries
            for term in self.mechanism.terms_in(self.job.table_names(output.sector, name), country)
            if term.substance == output.substance and term.kg_per_kg > 0
        }
        return [species for species in self.mechanism.species.values() if species in made]

    def inputs(self, output: Output) -> list[Output]:
        """The output, and those whose mass is taken out of it."""
        job, mechanism, names = self.job, self.mechanism, [output.substance]
        if output.substance == NMVOC:
            names += HeldTwice(job, mechanism, output.sector, output.year).parts
        for species in self.species(output):
            names += mechanism.taken_out(species, output.substance)
        return [own for name in names if (own := job.output(name, output.sector, output.year))]

    def strip_count(self, output: Output) -> int:
        """In how many strips of the mosaic's rows an output is read, to bound the memory."""
        by_rows = math.ceil(self.job.mosaic.stored_rows(output) / _MOST_ROWS_AT_ONCE)
        return max(min(by_rows, self._cells_in_domain // _FEWEST_CELLS_IN_A_STRIP), 1)

    def strips(self, output: Output) -> Iterator[Bools]:
        """The cells of each, with about as many in all."""
        if (count := self.strip_count(output)) == 1:
            yield self._is_in_domain
            return
        for cells in np.array_split(np.flatnonzero(self._is_in_domain), count):
            is_in_strip = np.zeros_like(self._is_in_domain)
            is_in_strip[cells] = True
            yield is_in_strip


class Portion:
    """One output inside the domain. It holds all of the output's places, so keep few at a time.

    Several threads may ask it for months at once.
    """

    def __init__(self, speciator: Speciator, output: Output, months: Sequence[int]) -> None:
        self.output, self.species = output, speciator.species(output)
        self.kinds: list[Kind] = []
        """A kind that is in several strips is listed for each."""
        self._strips: list[Callable[[int], _StripMonth]] = []
        self._has_areas, factors = False, []
        is_split = speciator.strip_count(output) > 1
        for cells in speciator.strips(output):
            strip = _Strip(speciator, output, self.species, months, cells)
            self.kinds += strip.kinds
            self._has_areas |= strip.has_areas
            factors.append(strip.factors)
            if is_split and strip.is_smaller_as_rates:
                by_month = dict(zip(months, threaded_map(strip.in_month, months), strict=True))
                self._strips.append(by_month.__getitem__)
            else:
                self._strips.append(strip.in_month)
            del strip
        self._factors = [np.concatenate(own) for own in zip(*factors, strict=True)]

    def in_month(self, month: int) -> Speciated:
        strips = [in_month(month) for in_month in self._strips]
        rates = {key: Rates.joined([own.rates[key] for own in strips]) for key in strips[0].rates}
        used = rates.get(_USED, rates[_WHOLE])
        rest = rates.get(_WITHOUT_PARTS, used)
        made = Speciated(self.output.substance, self.kinds, rates[_WHOLE], used, self._has_areas)
        made.raised = [own for strip in strips for own in strip.raised]
        of_whole, of_groups, unmatched_share = self._factors
        if rest is not used:
            made.in_parts = used.by_kind - rest.by_kind
        made.unmatched = rest.by_kind * unmatched_share
        products: list[tuple[Rates, Floats]]
        for number, species in enumerate(self.species):
            if species in rates:
                products = [(rates[species], np.ones(len(self.kinds)))]
            elif rest is used or not of_groups[:, number].any():
                products = [(used, of_whole[:, number] + of_groups[:, number])]
            else:
                products = [(rest, of_groups[:, number])]
                products += [(used, of_whole[:, number])] * bool(of_whole[:, number].any())
            made.products += [Product(species, *own) for own in products]
        return made


_WHOLE, _USED, _WITHOUT_PARTS = "whole", "used", "without its parts"
_Remainders = dict[str | Species, tuple[str, dict[int, Remainder]]]
"""What is taken out of the substance, in words, and by month what is left."""


class _StripMonth(NamedTuple):
    rates: dict[str | Species, Rates]
    """The whole, what differs from it, and each species that is a difference of substances."""
    raised: list[tuple[str, float]]


class _Strip:
    """A portion's mass in some of the mosaic's cells. Most portions are one strip."""

    def __init__(
        self,
        speciator: Speciator,
        output: Output,
        species: list[Species],
        months: Sequence[int],
        cells: Bools,
    ) -> None:
        self.output, self.species, self._months = output, species, months
        self._speciator, self._job, self._cells = speciator, speciator.job, cells
        self._mechanism, job = speciator.mechanism, speciator.job
        self._twice = HeldTwice(job, self._mechanism, output.sector, output.year)
        kept = self._read(output)
        self._kg, self._is_used = kept.kg, self._twice.is_used(kept, output.substance)
        if nmvoc_part(output.substance) and self._mechanism.is_whole_nmvoc(output.substance):
            self._is_used = np.full(len(kept.cell), self._beside(NMVOC) is None)
        self._kinds = speciator.kinds(output)
        kinds = self._kinds if speciator.by_kind else None
        self._placed = PlacedMass(
            job, output, kept, speciator.regridder, kinds, speciator.stacks, speciator.by_zone
        )
        self.kinds, self.has_areas = self._placed.kinds, self._placed.has_areas
        self.factors = self._factors(kept)
        self._remainders = self._without_parts(kept) | self._differences(kept)
        # An entry takes about as much memory as three rates.
        self.is_smaller_as_rates = self._placed.rate_count * len(months) < 3 * len(kept.cell)

    def in_month(self, month: int) -> _StripMonth:
        year, raised = self.output.year, []
        kg: dict[str | Species, Floats] = {_WHOLE: self._kg(month)}
        if self._is_used is not None:
            kg[_USED] = kg[_WHOLE] * self._is_used
        for key, (parts, by_month) in self._remainders.items():
            kg[key] = by_month[month].kg
            raised.append((parts, by_month[month].excess_kg / month_seconds(year)[month - 1]))
        rates = {key: self._placed.rates(own, year, month) for key, own in kg.items()}
        return _StripMonth(rates, raised)

    def _factors(self, kept: KeptMass) -> tuple[Floats, Floats, Floats]:
        """By kind and species: the factors on the substance, and those through NMVOC's groups.

        Then, by kind, the share of the groups that no species takes.
        """
        substance, groups = self.output.substance, list(nmvoc_molar_masses_g())
        tables: dict[tuple[tuple[str, ...], str], Floats] = {}
        of_whole, of_groups = np.zeros((2, len(self.kinds), len(self.species)))
        unmatched = np.zeros(len(self.kinds))
        given = self._twice.given_groups(kept, self._kinds) if substance == NMVOC else {}
        for number, kind in enumerate(self.kinds):
            key = (kind.names, kind.country if kind.country in self._mechanism.countries else "")
            if key not in tables:
                tables[key] = np.zeros((1 + len(groups), len(self.species)))
                for term in self._mechanism.terms_in(*key):
                    if term.substance == substance and term.species in self.species:
                        row = 1 + groups.index(term.group) if term.group else 0
                        tables[key][row, self.species.index(term.species)] = term.kg_per_kg
            of_whole[number], by_group = tables[key][0], tables[key][1:]
            if by_group.any():
                own = given.get((kind.source, kind.country, kind.category), ())
                shares = self._speciator.split.shares(kind.names, kind.country, own)
                of_groups[number] = shares @ by_group
                unmatched[number] = 0 if tables[key][0].any() else shares @ ~by_group.any(axis=1)
        return of_whole, of_groups, unmatched

    def _without_parts(self, whole: KeptMass) -> _Remainders:
        """For NMVOC that has parts beside it."""
        if self.output.substance != NMVOC or not self._twice.parts:
            return {}

        def parts() -> Iterator[Weighted]:
            for output in filter(None, map(self._beside, self._twice.parts)):
                kept = self._read(output)
                yield kept, _as_factor(self._twice.is_used(kept, output.substance), kept)

        left = remainders((whole, _as_factor(None, whole)), parts(), self._months, self._exported)
        return {_WITHOUT_PARTS: ("The sum of its parts", left)}

    def _differences(self, kept: KeptMass) -> _Remainders:
        """For the species with negative rows."""
        job = self._job
        found: _Remainders = {}
        for species in self.species:
            if not (parts := self._mechanism.taken_out(species, self.output.substance)):
                continue
            if absent := [name for name in parts if name not in job.mosaic.substances]:
                warn(
                    f"The mosaic has no {listing(absent)} to take from {self.output.substance}, so "
                    f"{species.name} holds that mass too."
                )
            outputs = filter(None, map(self._beside, parts))
            taken = (self._weighted(output, self._read(output), species, -1) for output in outputs)
            own = self._weighted(self.output, kept, species, 1)
            found[species] = (
                " + ".join(name if r == 1 else f"{r:g} {name}" for name, r in parts.items()),
                remainders(own, taken, self._months, self._exported),
            )
        return found

    def _weighted(self, output: Output, kept: KeptMass, species: Species, sign: int) -> Weighted:
        """Kept mass, with each entry's factor in the species. It is 0 where that mass is unused."""
        kinds = self._speciator.kinds(output)
        by_origin = [
            sum(
                share * term.kg_per_kg
                for kind, share in kinds.of(origin)
                for term in self._mechanism.terms_in(kind.names, kind.country)
                if term.species == species and term.substance == output.substance
            )
            for origin in kept.origins
        ]
        is_used = _as_factor(self._twice.is_used(kept, self.output.substance), kept)
        return kept, sign * np.array(by_origin, float)[kept.origin] * is_used

    def _exported(self, kept: KeptMass) -> Floats:
        """The share of each entry that lies in the domain and belongs to a chosen country."""
        is_taken = np.array([self._job.exports(self.output, own) for own in kept.origins], bool)
        return self._speciator.regridder.inside[kept.cell] * is_taken[kept.origin]

    def _beside(self, substance: str) -> Output | None:
        return self._job.output(substance, self.output.sector, self.output.year)

    def _read(self, output: Output) -> KeptMass:
        mosaic = self._job.mosaic
        if mosaic.is_edited(output):
            warn(f"{output.file} was changed after the build. The export follows it.")
        return self._job.kept(output, self._cells)


def _as_factor(is_used: Bools | None, kept: KeptMass) -> Floats:
    return np.ones(len(kept.cell), np.float32) if is_used is None else is_used.astype(np.float32)
