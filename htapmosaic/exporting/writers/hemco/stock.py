"""Which of GEOS-Chem's own inventories an export replaces, and where.

HEMCO's hierarchy replaces all of a species in one of its categories, such as everything on land.
So it serves only if the export holds all of that, in one region. Otherwise the stock lines of the
sectors that it does hold get a factor, which is zero where they are replaced.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Floats, sums_by
from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import KEPT, Booking
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import table_substance
from htapmosaic.exporting.netcdf_files import MONTHLY_FIELD
from htapmosaic.exporting.writers.hemco.globe import Globe, new_coards
from htapmosaic.locate.domains import Domain, cover
from htapmosaic.sectors.categories import emitting
from htapmosaic.sectors.splitting import published_shares
from htapmosaic.store.chunks import define_field, open_for_chunks
from htapmosaic.store.deflating import deflate_field
from htapmosaic.store.layout import Output

Reach = tuple[str, Domain]
"""A country, within a source's domain."""
Region = tuple[frozenset[Reach], ...]
"""Where the mosaic has a source, in each of the export's years."""
_WHOLE_MOSAIC: frozenset[Reach] = frozenset([(ANY, Domain(None))])
_COLUMNS = ("lines", "cat", "categories", "species", "lacks", "follows", "plume", "warning")


@dataclass(frozen=True)
class Plume:
    """An extension that takes a species' mass at the ground, if it is switched on."""

    switch: str
    number: str
    species: str


@dataclass(frozen=True, eq=False)
class StockInventory:
    lines: str
    cat: int
    categories: tuple[str, ...]
    species: tuple[str, ...]
    lacks: tuple[str, ...]
    follows: Mapping[str, str]
    plume: Plume | None
    warning: str

    def has(self, species: str) -> bool:
        return species not in self.lacks and (ANY in self.species or species in self.species)


def _inventories() -> Iterator[StockInventory]:
    table = read_table(data_folder("profiles") / "models/geos-chem_inventories.csv", _COLUMNS)
    for lines, cat, *lists, warning in zip(*map(table.text, _COLUMNS), strict=True):
        categories, species, lacks, follows, plume = (tuple(own.split()) for own in lists)
        pairs = dict(pair.split("=") for pair in follows)
        taken = Plume(*plume) if plume else None
        yield StockInventory(
            lines, int(cat or 0), categories, species, lacks, pairs, taken, warning
        )


class Stock:
    def __init__(self, emissions: MonthlyEmissions, globe: Globe) -> None:
        self._emissions, self._job, self._globe = emissions, emissions.job, globe
        inventories = list(_inventories())
        self._cat_of = {name: own.cat for own in inventories for name in own.categories}
        self.plumes = {own.cat: own.plume for own in inventories if own.plume}
        self.by_hierarchy: dict[tuple[str, int], Region] = {}
        """By species and HEMCO's category."""
        self.by_factor: dict[tuple[str, Region], list[str]] = defaultdict(list)
        """The species, by the pattern of the lines' names."""
        held, substances = self._held()
        for own in (own for own in inventories if own.warning):
            if found := [name for name in own.categories if any(key[1] == name for key in held)]:
                warn(f"The export has {listing(found)}. {own.warning}")
        ours = {name: name for name in substances}
        unlike: dict[str, dict[str, None]] = defaultdict(dict)
        for cat in dict.fromkeys(own.cat for own in inventories if own.lines):
            alike = [own for own in inventories if own.cat == cat]
            follows = {s: made for own in alike for s, made in own.follows.items() if made in ours}
            for species, made in (ours | follows).items():
                regions = {}
                for own in (own for own in alike if own.has(species)):
                    names = emitting(own.categories, substances[made])
                    region = held.get((made, _largest(names, substances[made])))
                    regions[own.lines] = region
                    if any(((made, name) in held) != bool(region) for name in names):
                        unlike[self._mismatch(names, made, held, region)][substances[made]] = None
                self._replace(species, cat, regions)
        for text, affected in unlike.items():
            warn(f"{listing(affected)}: {text}")

    def cat(self, category: str) -> int:
        """HEMCO's category for one of ours, or 0."""
        return self._cat_of.get(category, 0)

    def is_everywhere(self, region: Region | None) -> bool:
        job = self._job
        west, south, east, north = job.mosaic.grid.bounds
        is_global = np.isclose(east - west, 360) and np.isclose(north - south, 180)
        is_uncut = self._globe.is_whole and job.countries is None
        return bool(is_global and is_uncut and region and set(region) == {_WHOLE_MOSAIC})

    def write_masks(
        self, name: str, year: int, variables: Mapping[Region, tuple[str, str]]
    ) -> None:
        """For each region, the part of each cell that is in it, and the part that is not."""
        job, globe, title = self._job, self._globe, "Where the mosaic replaces other inventories"
        path = job.folder.new_file(name)
        with new_coards(path, job, title, globe.grid, year) as dataset:
            for pair in variables.values():
                for variable, side in zip(pair, ("inside", "outside"), strict=True):
                    define_field(dataset, variable, MONTHLY_FIELD).setncatts(
                        {"long_name": f"part of the cell {side} the region", "units": "1"}
                    )
        with open_for_chunks(path) as store:
            for region, (inside, outside) in variables.items():
                fraction = self._fraction(region[job.years.index(year)])
                fraction = globe.covered(job.mosaic.grid, fraction)
                store.write(inside, deflate_field(fraction), (0,))
                store.write(outside, deflate_field(1 - fraction), (0,))

    def _replace(self, species: str, cat: int, regions: Mapping[str, Region | None]) -> None:
        first, *others = regions.values()
        if first and all(region == first for region in others):
            self.by_hierarchy[species, cat] = first
            return
        for lines, region in regions.items():
            if region:
                self.by_factor[lines, region].append(species)

    @staticmethod
    def _mismatch(
        names: tuple[str, ...],
        species: str,
        held: Mapping[tuple[str, str], Region],
        region: Region | None,
    ) -> str:
        odd = listing(name for name in names if ((species, name) in held) != bool(region))
        outcome = f"is replaced, although the export lacks {odd}"
        if not region:
            outcome = f"stays, so the export's {odd} would count twice"
        return f"GEOS-Chem has one entry for {listing(names)}. It {outcome}."

    def _held(self) -> tuple[dict[tuple[str, str], Region], dict[str, str]]:
        """By species and category: its region. Then each species' substance."""
        years, substances = self._job.years, {}
        held: dict[tuple[str, str], list[frozenset[Reach]]] = {}
        for output, made in self._emissions.contents.items():
            for name, reaches in self._reaches(output).items():
                for species in made:
                    substances[species.name] = table_substance(output.substance)
                    by_year = held.setdefault((species.name, name), [frozenset()] * len(years))
                    both = by_year[years.index(output.year)] | reaches
                    by_year[years.index(output.year)] = (
                        _WHOLE_MOSAIC if both >= _WHOLE_MOSAIC else both
                    )
        return {key: tuple(by_year) for key, by_year in held.items()}, substances

    def _reaches(self, output: Output) -> dict[str, frozenset[Reach]]:
        """By category. A source that is added on top replaces nothing in the model either."""
        job, accounts = self._job, self._job.mosaic.accounts(output)
        found: dict[str, set[Reach]] = defaultdict(set)
        gaps: set[str] = set()
        for row in accounts.standings:
            for name in job.categories(
                output, Booking(row.source, tuple(row.categories), KEPT, ())
            ):
                booking = Booking(row.source, (name,), KEPT, ())
                taken = list(filter(job.takes, row.countries))
                # HTAP's groups have all international ships or none, whatever land they have.
                countries = [code for code in taken if job.exports(output, (booking, code))]
                if countries != taken or (countries and not row.source):
                    gaps.add(name)
                if countries and row.contributes and row.source not in job.mosaic.on_top:
                    domains = accounts.domains[row.source]
                    found[name].update((code, domain) for code in countries for domain in domains)
        return {n: frozenset(own) if n in gaps else _WHOLE_MOSAIC for n, own in found.items()}

    def _fraction(self, reaches: frozenset[Reach]) -> Floats:
        """Of each of the mosaic's cells."""
        shares, grid = self._job.mosaic.shares, self._job.mosaic.grid
        alike: dict[frozenset[Domain], list[int]] = defaultdict(list)
        for number, code in enumerate(shares.codes):
            domains = frozenset(domain for own, domain in reaches if own in (ANY, code))
            if domains and self._job.takes(code):
                alike[domains].append(number)
        fraction = np.zeros(grid.size)
        for domains, numbers in alike.items():
            on_border = shares.border_share * np.isin(shares.border_country, numbers)
            own = sums_by(shares.border_cell, on_border, grid.size)
            own += np.isin(shares.owner, numbers) & ~shares.is_border
            inside = cover(domains, grid)
            fraction += own if inside is None else own * inside
        return fraction


def _largest(names: tuple[str, ...], substance: str) -> str:
    groups = tuple((name,) for name in names)
    shares = published_shares(substance, groups, "") if len(names) > 1 else None
    return names[0 if shares is None else int(shares.argmax())]
