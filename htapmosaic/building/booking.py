"""Reads records, locates their mass, gives each part its fate, and books it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from htapmosaic.building.fates import Fates
from htapmosaic.building.levels import JoinedLevels
from htapmosaic.building.rulings import Rulings
from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Bools, Floats, Ints, Runs, sums_by
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import CheckError, listing
from htapmosaic.core.grids import LatLonGrid, Points
from htapmosaic.core.layers import Masses
from htapmosaic.core.periods import ALL_MONTHS, FLAT, month_shares
from htapmosaic.core.reasons import KEPT, Booking, Why
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.core.window import Window
from htapmosaic.countries.shares import country_shares
from htapmosaic.locate.far_points import far_point_warnings
from htapmosaic.locate.left_out import on_land_left_out
from htapmosaic.locate.locator import Locator, Weights
from htapmosaic.priority import Claim
from htapmosaic.read.records import Record
from htapmosaic.read.scrutiny import Scrutiny, is_plausible
from htapmosaic.read.summing import summed_periods
from htapmosaic.regrid.overlaps import OFF_GRID
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import EmissionsWriter

_CLOSES_WITHIN = 1e-10
_NOTABLE = 0.01

Kept = list[tuple[int, Masses]]
"""Mass by target cell and country, each list with the number of its booking."""


@dataclass
class Findings:
    """What reading some records has shown, beside their bookings. It can be stored as JSON."""

    read_kg: float = 0.0
    kept_kg: float = 0.0
    far_abroad_kg: float = 0.0
    left_out_kg: float = 0.0
    """On land that the user's boundaries leave out."""
    located_kg: dict[str, float] = field(default_factory=dict)
    """By country, before any factor."""
    sea_kg_by_owner: dict[str, float] = field(default_factory=dict)
    """Kept mass labelled SEA, by the country whose waters it lies in."""
    warnings: list[str] = field(default_factory=list)


class Bookkeeper:
    """Reads and books a group of records that lie on one grid and are treated alike.

    Successive months that have their mass in the same places are located and booked together.
    """

    def __init__(
        self,
        records: Sequence[Record],
        task: Task,
        claims: Sequence[Claim],
        accounts: Accounts,
        writer: EmissionsWriter | None,
    ) -> None:
        self._levels = JoinedLevels(records) if task.joins_levels(records[0]) else None
        self.record = self._levels.record if self._levels else records[0]
        self._records, self._task = records, task
        self._accounts, self._writer, self._countries = accounts, writer, task.countries
        self._fates = Fates(self.record, task, claims)
        self.rulings = Rulings(self.record, self._fates)
        self.is_monthly = bool(self.record.months or self.record.gridded_profile)
        self._scrutiny = Scrutiny(records)
        self._numbers: dict[Booking, int] = {}
        self._factors: dict[int, list[tuple[int, float]]] = {}
        self._kg: dict[int, Floats] = defaultdict(lambda: np.zeros(len(self._countries)))
        self._located_kg = np.zeros(len(self._countries))
        self._passed_over_kg = 0.0
        self.findings = Findings()
        self.window: Window | None = None
        """If it is set before `periods` begins, the mass elsewhere is passed over."""
        codes = listing(dict.fromkeys(record.code for record in records), 4)
        self.what = f"{task.output.substance} {codes}"
        self.month_shares = np.zeros((len(self._countries), 12))
        """Of annual records, in each country with kept mass."""

    @cached_property
    def key(self) -> str:
        """Changes with all that decides where the mass lies, but not with its fates or factors."""
        used_for = self._task.used_for[self.record.source] if self.record.labels else None
        return digest([record.but(factors=()) for record in self._records], used_for)

    @property
    def is_plain_grid(self) -> bool:
        """True for an unlabelled grid without a gridded profile.

        Its warnings do not depend on which mass is kept, so a rebuild may read just a part of it.
        """
        record = self.record
        return bool(record.grid_key) and record.labels is None and not record.gridded_profile

    @property
    def is_plausible(self) -> bool:
        return is_plausible(self.record, self.findings.read_kg, self.findings.kept_kg)

    @property
    def warnings(self) -> list[str]:
        return self.findings.warnings + [
            f"{winner} takes all of {self.what} in {listing(sorted(set(countries)))}, "
            f"although it lacks {listing(lacking)}, since nothing tells the share of that. "
            "Give it under `sector_weights`, or add a source that has it apart."
            for (winner, lacking), countries in sorted(self._fates.taken_whole.items())
        ]

    @property
    def booking_numbers(self) -> list[int]:
        return list(self._numbers.values())

    def number_of(self, booking: Booking) -> int:
        """Its position in the accounts, where it is opened if need be."""
        if booking not in self._numbers:
            self._numbers[booking] = self._accounts.open(booking)
        return self._numbers[booking]

    def periods(self) -> Iterator[Kept]:
        """The kept mass of the year, or of each month. All is booked before the last is given."""
        self._locator = Locator(
            self.record,
            self._task.grid,
            self._task.boundaries,
            self._countries,
            self._fates.edges(),
        )
        grid = self._locator.geometry
        cutout = self.window.cutout(grid) if self.window and isinstance(grid, LatLonGrid) else None
        load = partial(self._scrutiny.load, cutout=cutout)
        if not self.record.months:
            (masses,) = filter(None, summed_periods(self._records, load))
            all_parts = map(self._parts, self._locator.weights(masses))
            kept = self._book(masses, all_parts, ALL_MONTHS if self.is_monthly else ())
            self._close()
            del masses
            yield from self._by_gridded_profile(kept) if self.is_monthly else [kept]
            return
        so_far, parts, months = Masses(np.zeros(0, int), np.zeros(0)), list[_Parts](), list[int]()
        stream = self._levels.months(load) if self._levels else summed_periods(self._records, load)
        for month, now in zip(ALL_MONTHS, stream, strict=True):
            if now is not None and months and now.has_places_of(so_far):
                so_far, months = replace(so_far, kg=so_far.kg + now.kg), [*months, month]
            elif now is not None:
                self._book(so_far, parts, months)
                so_far, months = now, [month]
                parts = list(map(self._parts, self._locator.weights(now)))
            kept = [] if now is None else [k for own in parts for k in own.kept(now)]
            if month == ALL_MONTHS[-1]:
                self._book(so_far, parts, months)
                self._store_levels()
                self._close()
            yield kept

    def _by_gridded_profile(self, kept: Kept) -> Iterator[Kept]:
        """Each month of annual mass. Where the map has nothing, the country's profile serves."""
        gridded, all_shares, missed_kg = self.record.gridded_profile, [], 0.0
        assert gridded is not None
        is_excepted = np.isin(self._countries, list(gridded.except_countries))
        for _, masses in kept:
            assert masses.label is not None
            shares = gridded.shares(self._task.grid, masses.index)
            is_missed, has_own = np.isnan(shares[:, 0]), is_excepted[masses.label]
            missed_kg += float(masses.kg @ (is_missed & ~has_own))
            shares[is_missed | has_own] = self.month_shares[masses.label[is_missed | has_own]]
            all_shares.append(shares)
        if missed_kg > _NOTABLE * (kg := sum(float(masses.kg.sum()) for _, masses in kept)):
            self.findings.warnings.append(
                f"{missed_kg / kg:.0%} of {self.what} from {self.record.source} follows its "
                f"country's profile, for want of values there ({gridded.name})."
            )
        for month in range(12):
            yield [
                (number, replace(masses, kg=masses.kg * shares[:, month]))
                for (number, masses), shares in zip(kept, all_shares, strict=True)
            ]

    def _parts(self, weights: Weights) -> _Parts:
        """Look up the bookings for each country and zone that the weights reach."""
        shape = (len(self._locator.zones), 2, len(self._countries))
        zones = weights.zones
        if self.window:
            zones = np.where(self.window.holds(weights.cells), zones, np.int16(shape[0] - 1))
        runs = Runs(zones, weights.cells != OFF_GRID, weights.countries, shape=shape)
        keys, factors = runs.compact(), dict[int, Floats]()
        for position, key in enumerate(keys.tolist()):
            if key not in self._factors:
                zone, rest = divmod(key, math.prod(shape[1:]))
                is_on_grid, country = divmod(rest, shape[2])
                self._factors[key] = self._booked_as(zone, country, bool(is_on_grid))
            for number, factor in self._factors[key]:
                if number not in factors:
                    factors[number] = np.zeros(len(keys))
                factors[number][position] += factor
        kept = [number for number in factors if self._accounts.bookings[number].fate == KEPT]
        return _Parts(weights, runs, keys, factors, kept, self._locator)

    def _booked_as(self, zone: int, country: int, is_on_grid: bool) -> list[tuple[int, float]]:
        if (domains := self._locator.zones[zone]) is None:
            return []
        found = self.rulings.bookings(self._countries[country], domains, is_on_grid)
        numbered = [(self.number_of(booking), factor) for booking, factor in found]
        return [(number, factor) for number, factor in numbered if factor]

    def _book(self, masses: Masses, all_parts: Iterable[_Parts], months: Sequence[int]) -> Kept:
        """Enter the mass of these months, or of the year, in the accounts and the table."""
        record, boundaries, kept = self.record, self._task.boundaries, Kept()
        findings = self.findings
        findings.read_kg += float(masses.kg.sum())
        if not record.exclusion:
            used_for = self._task.used_for[record.source]
            findings.warnings += far_point_warnings(record, masses, used_for, boundaries)
        for parts in all_parts:
            kg = parts.weights.kg(masses.kg)
            by_key = parts.runs.sums(kg)
            count = len(self._countries)
            zone, country = parts.keys // (2 * count), parts.keys % count
            is_passed_over = zone == len(self._locator.zones) - 1  # the last zone is None
            self._located_kg += sums_by(country, by_key * ~is_passed_over, count)
            self._passed_over_kg += float(by_key[is_passed_over].sum())
            if parts.weights.far_abroad is not None:
                findings.far_abroad_kg += float(parts.weights.far_abroad @ masses.kg)
            if not (boundaries.is_default or record.exclusion):
                is_left_out = on_land_left_out(parts.weights.cells, boundaries, self._task.grid)
                findings.left_out_kg += float(kg @ is_left_out)
            for number, factors in parts.factors.items():
                by_country = sums_by(country, by_key * factors, count)
                self._kg[number] += by_country
                booking = self._accounts.bookings[number]
                if self._writer is None or booking.reasons[0].why in _NOWHERE:
                    continue
                self._writer.add_year(number, own := parts.masses(number, kg, masses), months)
                if booking.fate == KEPT:
                    kept.append((number, own))
                    if record.labels and by_country[boundaries.sea]:
                        self._note_waters(own)
        return kept

    def _store_levels(self) -> None:
        kept = [number for booking, number in self._numbers.items() if booking.fate == KEPT]
        if self._levels and self._writer and kept:
            for heights_m, masses in self._levels.years(self._task.grid):
                self._writer.add_level(kept, heights_m, masses)

    def _enter_months(self, booking: int, kg: Floats) -> None:
        """Annual mass follows each country's profile."""
        assert self.record.profiles is not None
        for n in np.flatnonzero(kg).tolist():
            profile = self.record.profiles.get(self._countries[n]) or FLAT
            self.month_shares[n] = month_shares(profile, self._task.output.year)
            by_month = (kg[n] * self.month_shares[n]).tolist()
            if not self.is_monthly:
                self._accounts.months.append((booking, self._countries[n], profile.name, by_month))

    def _note_waters(self, kept: Masses) -> None:
        at_sea = kept.label == self._task.boundaries.sea
        owners = country_shares(self._task.boundaries, self._task.grid).owner[kept.index[at_sea]]
        so_far = self.findings.sea_kg_by_owner
        for code, kg in self._by_code(sums_by(owners, kept.kg[at_sea], len(self._countries))):
            so_far[code] = so_far.get(code, 0.0) + kg

    def _by_code(self, kg: Floats) -> list[tuple[str, float]]:
        return [(self._countries[n], float(kg[n])) for n in np.flatnonzero(kg).tolist()]

    def _close(self) -> None:
        source, output, findings = self.record.source, self._task.output, self.findings
        for number, kg in self._kg.items():
            self._accounts.enter(number, self._countries, kg)
            if self._accounts.bookings[number].fate == KEPT:
                findings.kept_kg += float(kg.sum())
                if not self.record.months:
                    self._enter_months(number, kg)
        findings.located_kg = dict(self._by_code(self._located_kg))
        if not self.window:
            findings.warnings += self._scrutiny.verdict(findings.read_kg, findings.kept_kg)
        findings.warnings = list(map(without_scratch, findings.warnings))
        accounted_kg = float(self._located_kg.sum()) + self._passed_over_kg
        if not math.isclose(findings.read_kg, accounted_kg, rel_tol=_CLOSES_WITHIN):
            raise CheckError(
                f"{output.name}: {findings.read_kg!r} kg were read from {source}, but "
                f"{accounted_kg!r} kg are accounted for. This is a fault of htapmosaic: "
                "please report it."
            )


# Such mass is in the ledger, but in no cell.
_NOWHERE = (Why.OFF_GRID, Why.REMOVED, Why.ADDED)


class _Parts:
    """Weights, and each booking's factor on their parts, by zone and country."""

    def __init__(
        self,
        weights: Weights,
        runs: Runs,
        keys: Ints,
        factors: dict[int, Floats],
        kept: list[int],
        locator: Locator,
    ) -> None:
        self.weights, self.runs, self.factors, self._kept = weights, runs, factors, kept
        self.keys = keys
        """For each factor, a flat index by zone, whether on the grid, and country."""
        self._geometry = locator.geometry
        self._chosen: dict[int, tuple[Bools | slice, Floats | None, Masses]] = {}

    def kept(self, source: Masses) -> Kept:
        kg = self.weights.kg(source.kg) if self._kept else source.kg
        return [(number, self.masses(number, kg, source)) for number in self._kept]

    def masses(self, number: int, kg: Floats, source: Masses) -> Masses:
        """One booking's share of the parts' mass. Its places are the same arrays each time."""
        if number not in self._chosen:
            factors, weights, points = self.factors[number], self.weights, None
            chosen = self.runs.where(factors != 0)
            if isinstance(self._geometry, Points):
                points = self._geometry.taken(source.index[weights.entries][chosen])
            places = Masses(weights.cells[chosen], kg[:0], weights.countries[chosen], points)
            is_plain = ((factors == 0) | (factors == 1)).all()
            times = None if is_plain else self.runs.look_up(factors)[chosen]
            self._chosen[number] = chosen, times, places
        chosen, times, places = self._chosen[number]
        return replace(places, kg=kg[chosen] if times is None else kg[chosen] * times)
