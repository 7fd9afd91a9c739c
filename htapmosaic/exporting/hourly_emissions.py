"""Emissions for the models that take hourly rates on their own layers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np
from scipy.sparse import csc_array, csr_array

from htapmosaic.core.arrays import Bools, Floats, Ints, distinct
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.domains.domain import Domain
from htapmosaic.exporting.emissions import ModelEmissions
from htapmosaic.exporting.heating import HeatingDays
from htapmosaic.exporting.heights import LOWEST_LAYER_M, layer_shares
from htapmosaic.exporting.hours import HourProfiles, Week
from htapmosaic.exporting.job import Job, table_substance
from htapmosaic.exporting.mechanism import NUMBER, PARTICLE, Mechanism, Species
from htapmosaic.exporting.record_files import RecordFile
from htapmosaic.exporting.regridding import Rates
from htapmosaic.exporting.speciation import Portion, Speciated
from htapmosaic.exporting.stacks import Stacks, release_bands_m, shares_below
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.store.layout import Output

HOUR = timedelta(hours=1)
DEFAULT_HOURS = 24


@dataclass(frozen=True, eq=False)
class _Release:
    """What each kind of one output does in height, and in the hours of a month."""

    layer_shares: Floats
    """By kind and layer."""
    profile: Ints
    factors: Floats
    """By profile and hour of the month."""
    heated: Sequence[tuple[Bools, Floats]]
    """Groups of kinds that follow the weather, each with factors by day and place."""


@dataclass(frozen=True, eq=False)
class _Term:
    """What one output gives of a species under one tag, either in cells or at stacks."""

    sector: str
    tag: str
    matrix: csc_array
    shares: csr_array
    """As in `Rates`."""
    factor_by_kind: Floats
    release: _Release
    days: Floats | None
    """A further factor, by day and place."""

    def by_layer(self, time: datetime) -> Iterator[tuple[int, Floats]]:
        """Kilograms a second in each place, for the layers that have any."""
        own = self.release
        now = self.factor_by_kind * own.factors[own.profile, _hour_of_month(time)]
        weights = (self.shares @ (own.layer_shares * now[:, None])).T
        for layer in np.flatnonzero(weights.any(axis=1)).tolist():
            rates = self.matrix @ weights[layer]
            yield layer, rates if self.days is None else rates * self.days[time.day - 1]


class HourlyEmissions(ModelEmissions):
    """Hourly rates of all sectors together.

    With `mean_day`, each hour is the mean of that hour over the month, for files that are reused.
    With `in_line`, points with whole stacks stay out of the grid, for the model to raise.
    With `interpolated`, the model goes linearly from each record to the next, and so needs a
    closing one. Otherwise it holds each for an hour.
    """

    def __init__(
        self,
        job: Job,
        domain: Domain,
        name: str,
        mean_day: bool = False,
        in_line: bool = False,
        interpolated: bool = False,
    ) -> None:
        self.times = _times(job)
        mechanism = job.mechanism()
        _check_units_possible(mechanism)
        self._profiles = HourProfiles(job)
        try:
            self.layer_tops_m = _layer_tops_m(job, domain)
            super().__init__(job, domain.grid, mechanism, name)
        except InputError as error:
            raise error.at(name) from error.__cause__
        self.domain, self.layer_count = domain, max(len(self.layer_tops_m), 1)
        self._hours_of_record = dict.fromkeys(self.times, 1.0)
        if interpolated:
            self._hours_of_record |= {self.times[0]: 0.5, self.times[-1] + HOUR: 0.5}
        self._mean_day, self._heating = mean_day, None
        if job.options.heating:
            if mean_day:
                raise InputError(
                    "files that serve every day cannot follow the weather", "Add --io-style 2."
                )
            self._heating = HeatingDays(job, job.options.heating, domain.grid)
            for month in dict.fromkeys((time.year, time.month) for time in self.times):
                self._heating.require(*month)
        self._booked: set[tuple[int, int]] = set()
        self._month: tuple[int, int] | None = None
        self._in_cells: dict[Species, list[_Term]] = defaultdict(list)
        self._at_stacks: dict[Species, list[_Term]] = defaultdict(list)
        self._lowered: dict[str, None] = {}
        self.files: dict[Path, RecordFile] = {}
        """The writer enters its files of emissions here, for reading them back."""

        years = {self._source_of(time)[0] for time in self._hours_of_record}
        self.stacks = Stacks(job, self.regridder, (o for o in self.contents if o.year in years))
        self.speciator.by_zone, self.speciator.stacks = True, self.stacks
        self.streams = self._streams() if in_line else {}
        """By sector and tag: the numbers of the stacks that stay out of the grid."""
        self._plume_places, self._plumes = self._plumes_in_grid(in_line)

    def each_hour(self, times: Iterable[datetime], write: Callable[[datetime], None]) -> None:
        """Call `write` for each of these ascending hours, two at a time. It may ask for rates."""
        for _, group in groupby(times, lambda time: (time.year, time.month)):
            self._load((in_month := list(group))[0])
            for _ in threaded_map(write, in_month):
                pass

    def rates(self, time: datetime, tag: str | None = None) -> Iterator[tuple[Species, Floats]]:
        """The species that have mass, in kg/s per cell, as (layer, row, column).

        Each ends with its highest layer that has mass, and the next overwrites it. Without `tag`
        it is the mass of all tags.
        """
        buffer = np.empty((self.layer_count, self.grid.size))
        for species in self.mechanism.species.values():
            count = 0
            for term in (own for own in self._in_cells.get(species, ()) if tag in (None, own.tag)):
                for layer, rates in term.by_layer(time):
                    if layer < count:
                        buffer[layer] += rates
                    else:
                        buffer[count:layer], buffer[layer], count = 0, rates, layer + 1
            terms = [own for own in self._at_stacks.get(species, ()) if tag in (None, own.tag)]
            if terms and len(self._plume_places):
                reached = int(self._plume_places[-1]) // self.grid.size + 1
                buffer[count:reached], count = 0, max(count, reached)
                buffer.ravel()[self._plume_places] += self._plumes @ self._summed(terms, time)
            if count:
                yield species, buffer[:count].reshape(count, *self.grid.shape)

    def stack_rates(
        self, time: datetime, sector: str, tag: str
    ) -> Iterator[tuple[Species, Floats]]:
        """The same for the stacks of one of `streams`, in their order."""
        for species, terms in self._at_stacks.items():
            if own := [term for term in terms if (term.sector, term.tag) == (sector, tag)]:
                yield species, self._summed(own, time)[self.streams[sector, tag]]

    def _summed(self, terms: Sequence[_Term], time: datetime) -> Floats:
        parts = (rates for term in terms for _, rates in term.by_layer(time))
        return sum(parts, np.zeros(len(self.stacks)))

    def _streams(self) -> dict[tuple[str, str], Ints]:
        """In the order of their cells, since a model's processor reads a range of them."""
        stacks, streams = self.stacks, {}
        for key in ((sector, tag) for tag in self.job.tags for sector in self.job.sectors):
            numbers = stacks.by_sector_and_tag.get(key, np.zeros(0, int))
            if len(whole := numbers[stacks.is_whole[numbers]]):
                streams[key] = whole[np.argsort(stacks.cells[whole], kind="stable")]
        return streams

    def _plumes_in_grid(self, in_line: bool) -> tuple[Ints, csr_array]:
        """The places, by layer and cell, that stacks emit into, and each stack's share in each."""
        stacks, bands_m = self.stacks, release_bands_m(self.stacks.points)
        in_grid = ~(stacks.is_whole & in_line)
        below = shares_below(bands_m, np.array(self.layer_tops_m[:-1], float))
        shares = np.diff(below, prepend=0, append=1) * in_grid[:, None]
        stack, layer = np.nonzero(shares)
        places, row = distinct(layer * self.grid.size + stacks.cells[stack])
        for (sector, _), own in stacks.by_sector_and_tag.items():
            self._note_lowered(sector, bands_m[:, 1][own[in_grid[own]]].max(initial=0))
        return places, csr_array((shares[stack, layer], (row, stack)), (len(places), len(stacks)))

    def _note_lowered(self, sector: str, highest_m: float) -> None:
        if highest_m > (self.layer_tops_m[-1] if self.layer_tops_m else LOWEST_LAYER_M):
            self._lowered[sector] = None

    def finish_balance(self) -> None:
        for time in self._hours_of_record:
            if (time.year, time.month) not in self._booked:
                self._load(time)
        self._unload()
        if self._heating and not self._heating.is_used:
            warn("--heating changes nothing, since no small combustion is exported.")
        if self._lowered:
            tops_m = self.layer_tops_m
            where = "at the surface" if len(tops_m) < 2 else f"below {tops_m[-1]:,.0f} m"
            remedy = "" if tops_m else " --layer-tops gives the model's layers."
            warn(
                f"The files have no layer for the higher releases of {listing(self._lowered)}, "
                f"so all of their mass is {where}.{remedy}"
            )

    def _source_of(self, time: datetime) -> tuple[int, int]:
        """The mosaic's year and month for an hour."""
        year = self.job.years[0] if self.job.options.year else time.year
        if year not in self.job.mosaic.years:  # the closing record of the mosaic's last day
            return self.times[-1].year, self.times[-1].month
        return year, time.month

    def _unload(self) -> None:
        self._month = None
        self._in_cells.clear()
        self._at_stacks.clear()

    def _load(self, time: datetime) -> None:
        if (month := (time.year, time.month)) == self._month:
            return
        self._unload()
        year, source_month = self._source_of(time)
        records = {t: h for t, h in self._hours_of_record.items() if (t.year, t.month) == month}
        hours = sum(t <= self.times[-1] for t in records)
        outputs = [output for output in self.job.outputs() if output.year == year]
        speciated = self.for_each(outputs, partial(self._speciated, month=source_month), 2)
        for output, made in zip(outputs, speciated, strict=True):
            release = self._release(output, made, *month)
            self._add_terms(output.sector, made, release)
            if month not in self._booked:
                self._book(made, release, records, hours)
        self._month = month
        self._booked.add(month)

    def _speciated(self, output: Output, month: int) -> Speciated:
        return self.job.once(
            (output, month, self.name, self.stacks.digest),
            self.speciator.inputs(output),
            lambda: Portion(self.speciator, output, [month]).in_month(month),
        )

    def _book(
        self, made: Speciated, release: _Release, records: dict[datetime, float], hours: int
    ) -> None:
        """Book the mosaic's mass in so many `hours` of the month, and what the model gets.

        `records` has the hours for which the model takes each of the month's records.
        """
        factors = release.factors[:, list(map(_hour_of_month, records))]
        by_record = (factors * list(records.values()))[release.profile]
        reach, days = release.layer_shares.sum(axis=1), [time.day - 1 for time in records]

        @cache
        def taken_h(rates: Rates) -> Floats:
            weights = by_record.copy()
            for kinds, by_place in release.heated:
                by_day = (rates.shares.T @ (rates.matrix.T @ by_place.T))[kinds]
                weights[kinds] *= by_day[:, days] / np.maximum(rates.by_kind[kinds, None], 1e-300)
            return weights.sum(axis=1)

        if hours:
            self.balance.book(
                made, 3600.0 * hours, lambda _: reach, lambda own: taken_h(own) / hours
            )
        else:
            self.balance.book_beyond(made, lambda own: 3600.0 * taken_h(own) * reach)

    def _release(self, output: Output, made: Speciated, year: int, month: int) -> _Release:
        substance, tops_m = table_substance(output.substance), self.layer_tops_m
        week = cache(lambda names, country: self._profiles.week(substance, names, country, month))
        heated = self._heating.of(made.kinds, year, month) if self._heating else []
        is_heated = sum((kinds for kinds, _ in heated), np.zeros(len(made.kinds), bool)).tolist()
        numbers: dict[tuple[Week, str, bool], int] = {}
        profile = [
            numbers.setdefault((week(kind.names, kind.country), kind.zone, own), len(numbers))
            for kind, own in zip(made.kinds, is_heated, strict=True)
        ]
        shares = cache(lambda bands, is_aircraft: layer_shares(bands, tops_m, is_aircraft))
        highest_m = (band.top_m for k in made.kinds if not k.is_aircraft for band in k.bands)
        if made.products:
            self._note_lowered(output.sector, max(highest_m, default=0))
        profiles = list(numbers) or [(Week(), "UTC", False)]
        return _Release(
            np.reshape(
                [shares(k.bands, k.is_aircraft) for k in made.kinds], (-1, self.layer_count)
            ),
            np.array(profile, int),
            np.array([self._month_factors(*own, year, month) for own in profiles]),
            [(kinds, np.hstack([days, days[:, self.stacks.cells]])) for kinds, days in heated],
        )

    def _month_factors(
        self, week: Week, zone: str, is_heated: bool, year: int, month: int
    ) -> Floats:
        if is_heated:  # the weather replaces the weekdays, and so each day has a mean of 1
            hours = week.by_day_and_hour
            hours = hours / np.maximum(hours.mean(axis=1, keepdims=True), 1e-300)
            hours[~hours.any(axis=1)] = week.hours
            by_day = Week(tuple(hours.ravel())).month_factors(zone, year, month).reshape(-1, 24)
            means = by_day.mean(axis=1, keepdims=True)
            return np.divide(by_day, means, out=np.ones_like(by_day), where=means > 0).ravel()
        by_day = week.month_factors(zone, year, month).reshape(-1, 24)
        return np.tile(by_day.mean(axis=0), len(by_day)) if self._mean_day else by_day.ravel()

    def _add_terms(self, sector: str, made: Speciated, release: _Release) -> None:
        tags = np.array([kind.tag for kind in made.kinds], str)
        cut = cache(lambda rates: list(self._cut(rates, tags)))
        is_plain = ~sum((kinds for kinds, _ in release.heated), np.zeros(len(tags), bool))
        groups = [(is_plain, None)] * bool(is_plain.any()) + [*release.heated]
        for product in made.products:
            for terms, tag, matrix, shares in cut(product.rates):
                size = self.grid.size
                places = slice(size) if terms is self._in_cells else slice(size, None)
                for kinds, days in groups:
                    factors, own = (
                        product.factor_by_kind * kinds,
                        None if days is None else days[:, places],
                    )
                    terms[product.species].append(
                        _Term(sector, tag, matrix, shares, factors, release, own)
                    )

    def _cut(
        self, rates: Rates, tags: np.ndarray
    ) -> Iterator[tuple[dict[Species, list[_Term]], str, csc_array, csr_array]]:
        """Split rates by tag, and into cells and stacks, so that each file sums only its own."""
        size = self.grid.size
        of_tag = {tag: rates.shares @ (tags == tag) > 0 for tag in dict.fromkeys(tags.tolist())}
        for terms, rows in ((self._in_cells, slice(size)), (self._at_stacks, slice(size, None))):
            matrix = rates.matrix[rows].tocsc()
            matrix.eliminate_zeros()
            for tag, is_tagged in of_tag.items() if matrix.nnz else ():
                if len(own := np.flatnonzero(is_tagged & (np.diff(matrix.indptr) > 0))):
                    yield terms, tag, matrix[:, own], rates.shares[own]


def require_room(by_nest: Sequence[HourlyEmissions], values: int) -> None:
    """`values` counts those of one species in the files of all nests."""
    job = by_nest[0].job
    job.folder.require_room(
        4 * values * len(by_nest[0].mechanism.species),
        f"Ask for fewer --hours or --layers{' or tags' * bool(job.options.tag)}, or write to "
        "another disk.",
    )


def _hour_of_month(time: datetime) -> int:
    return (time.day - 1) * 24 + time.hour


def _times(job: Job) -> list[datetime]:
    """The start of each hour."""
    start, years = job.options.start, job.mosaic.years
    if start is None:
        raise InputError(
            "the first hour is not given", f"Add --start with a date, such as {years[0]}-07-01."
        )
    times = [start + hour * HOUR for hour in range(job.options.hours or DEFAULT_HOURS)]
    outside = next((time for time in times if time.year not in years), None)
    if len(job.options.year) > 1:
        raise InputError(
            "hourly files cannot use several years on the same dates",
            "Give one --year, or none, so that each hour takes its own year.",
        )
    if outside and not job.options.year:
        raise InputError(
            f"{outside:%Y-%m-%d %H:%M} is outside the mosaic, which holds {listing(years)}",
            f"Change --start or --hours, or add --year {years[-1]} to use that year's emissions "
            "on these dates.",
        )
    return times


def _layer_tops_m(job: Job, domain: Domain) -> Sequence[float]:
    tops, count = job.options.layer_tops or domain.layer_tops_m, job.options.layers
    if count and count > max(len(tops), 1):
        raise InputError(
            f"{count} layers are asked for, but the heights of {len(tops)} are known",
            "Give --layer-tops, or a domain file that has the model's layers.",
        )
    return tops[:count]


def _check_units_possible(mechanism: Mechanism) -> None:
    for species in {term.species for term in mechanism.terms}:
        if species.phase == NUMBER or (species.phase != PARTICLE and species.molar_mass_g is None):
            raise InputError(
                f"{species.name} is a number, or a gas without a molar mass",
                "This model takes moles of gases and the mass of particles: correct the table.",
                mechanism.name,
            )
