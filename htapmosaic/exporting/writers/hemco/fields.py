"""The files of emissions. A field is that mass of a sector which shares hours, heights and tag."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.tiles import Tiling
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import table_substance
from htapmosaic.exporting.kinds import Kind
from htapmosaic.exporting.mechanism import Mechanism, Species
from htapmosaic.exporting.netcdf_files import (
    field_name,
    month_edges_h,
    written_netcdf,
)
from htapmosaic.exporting.regridding import Rates
from htapmosaic.exporting.sparse_fields import SparseChunks, define_sparse_fields
from htapmosaic.exporting.speciation import Portion, Product
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.exporting.writers.hemco.globe import Globe, new_coards
from htapmosaic.exporting.writers.hemco.levels import Levels, levels_of
from htapmosaic.exporting.writers.hemco.stock import Stock
from htapmosaic.exporting.writers.hemco.timing import Timing, Timings
from htapmosaic.store.chunks import open_for_chunks
from htapmosaic.store.deflating import Chunks
from htapmosaic.store.layout import Output

# The file and the configuration must spell it alike, and the configuration allows no blanks.
UNIT = "kg/m2/s"
_LONGEST_NAME, _LONGEST_LABEL = 63, 32


@dataclass(frozen=True)
class Release:
    """What the lines of a field have in common."""

    cat: int
    timing: Timing
    levels: Levels


@dataclass(frozen=True)
class Field:
    substance: str
    sector: str
    tag: str
    release: Release
    species: tuple[tuple[str, float], ...]
    """The first is the one in the file. Each has its mass for a kilogram of that."""


def file_name(substance: str, year: int | str) -> str:
    return f"hemco_{substance}_{year}.nc"


def unused_name(wanted: str, taken: set[str]) -> str:
    """Adds it to `taken`. HEMCO cuts longer names, and merges entries alike up to a double `_`."""
    stem = "_".join(
        filter(None, field_name(wanted, "").encode("ascii", "ignore").decode().split("_"))
    )
    name, number = stem[:_LONGEST_NAME], 1
    while name in taken:
        number += 1
        name = f"{stem[: _LONGEST_NAME - len(str(number)) - 1]}_{number}"
    taken.add(name)
    return name


class Fields:
    def __init__(self, emissions: MonthlyEmissions, globe: Globe, stock: Stock) -> None:
        self.emissions, self.timings = emissions, Timings(emissions.job)
        self._globe, self._stock = globe, stock
        self.variables: dict[Field, str] = {}
        self._labels: dict[tuple[str, str], dict[Release, str]] = defaultdict(dict)
        self._taken: dict[str, set[str]] = defaultdict(set)

    def write(self) -> None:
        emissions = self.emissions
        for substance in dict.fromkeys(output.substance for output in emissions.contents):
            outputs = [output for output in emissions.contents if output.substance == substance]
            write = partial(self._write_substance, substance, outputs)
            self.variables |= emissions.write_once(substance, outputs, write)

    def _write_substance(self, substance: str, outputs: Sequence[Output]) -> dict[Field, str]:
        """A file for each year. Returns the fields, with the names of their variables."""
        job = self.emissions.job
        paths = {year: self._new_file(substance, year) for year in job.years}
        written: dict[int, list[Field]] = defaultdict(list)
        for portion in self.emissions.portions(outputs):
            year = portion.output.year
            written[year] += self._write_portion(paths[year], portion)
        fields = {own: name for own, name in self.variables.items() if own.substance == substance}
        # One line serves all years, so each file needs the fields of the others, as zeros.
        for year, path in paths.items():
            if lacking := [field for field in fields if field not in written[year]]:
                self._define(path, lacking)
        return fields

    def _new_file(self, substance: str, year: int) -> Path:
        job = self.emissions.job
        path = job.folder.new_file(file_name(substance, year))
        title = f"Emissions of {substance} in {year}, as {self.emissions.mechanism.name} species"
        with new_coards(path, job, title, self._globe.grid, year, month_edges_h(year)[:-1]):
            return path

    def _write_portion(self, path: Path, portion: Portion) -> list[Field]:
        months = (made for _, made in self.emissions.months(portion))
        january = next(months)
        parts = list(self._parts(portion, january))
        fields = [field for _, own in parts for field in own]
        self._define(path, fields)
        names = [self.variables[field] for field in fields]

        def deflated(made: dict[Species, list[Product]]) -> list[Chunks]:
            return [part.chunks(made[species]) for part, own in parts for species in own.values()]

        with open_for_chunks(path) as store:
            for index, by_field in enumerate(threaded_map(deflated, chain([january], months))):
                for name, chunks in zip(names, by_field, strict=True):
                    store.write(name, chunks, (index,))
        return fields

    def _parts(
        self, portion: Portion, made: dict[Species, list[Product]]
    ) -> Iterator[tuple[_Part, dict[Field, Species]]]:
        substance, sector = portion.output.substance, portion.output.sector
        families = _families(self.emissions.mechanism, substance, portion.species)
        tags = np.array([kind.tag for kind in portion.kinds], str)
        releases, labels = self._releases(portion), self._labels[substance, sector]
        for release, (label, of_release) in releases.items():
            labels.setdefault(release, label if labels or len(releases) > 1 else "")
            for tag in self.emissions.job.tags:
                weights, fields = of_release * (tags == tag), {}
                for species, family in families.items():
                    if any((own.factor_by_kind * weights).any() for own in made[species]):
                        field = Field(substance, sector, tag, release, family)
                        fields[field] = species
                        if field not in self.variables:
                            name = f"{species.name}_{sector}_{labels[release]}_{tag}"
                            self.variables[field] = unused_name(name, self._taken[substance])
                if fields:
                    rates = made[portion.species[0]][0].rates
                    yield _Part(rates, weights, self._globe), fields

    def _releases(self, portion: Portion) -> dict[Release, tuple[str, Floats]]:
        """The portion's releases, each with a label and the share of each kind that it takes."""
        substance, kinds = table_substance(portion.output.substance), portion.kinds
        alike: dict[tuple[int, Timing], dict[Levels, list[int]]] = defaultdict(dict)
        of_names = cache(
            lambda names: alike[self._stock.cat(names[0]), self.timings.of(substance, names)]
        )
        for number, kind in enumerate(kinds):
            of_names(kind.names).setdefault(levels_of(kind.bands), []).append(number)
        found: dict[Release, tuple[str, Floats]] = {}
        for key, by_levels in alike.items():
            # Stacks have heights of their own, and then a field for each layer makes fewer.
            by_layer = len(by_levels) > len({level for own in by_levels for level, _ in own})
            for levels, numbers in by_levels.items():
                name = _label([kinds[number] for number in numbers])
                pieces = [(((n, 1.0),), f"{name}_L{n}", share) for n, share in levels]
                for own, label, share in pieces if by_layer else [(levels, name, 1.0)]:
                    release = Release(*key, own)
                    if release not in found:
                        found[release] = (label, np.zeros(len(kinds)))
                    found[release][1][numbers] = share
        return found

    def _define(self, path: Path, fields: Sequence[Field]) -> None:
        with written_netcdf(path, "a") as dataset:
            define_sparse_fields(dataset, {self.variables[f]: self._attributes(f) for f in fields})

    def _attributes(self, field: Field) -> dict[str, str]:
        species, whose = field.species[0][0], field.tag and f" of {field.tag}"
        label = self._labels[field.substance, field.sector][field.release]
        origin = f"{field.sector}{label and f' ({label})'}"
        return (
            {"long_name": f"{species} from {origin}{whose}", "units": UNIT}
            | {"species": species, "sector": field.sector}
            | ({"tag": field.tag} if field.tag else {})
        )


def _label(kinds: Sequence[Kind]) -> str:
    """The words that their categories have in common, such as road, or else all their names."""
    # Flights go by their phase, since a source's mix of all flights counts as domestic.
    categories = {k.category.partition("_")[2] if k.is_aircraft else k.category for k in kinds}
    first, *others = (name.split("_") for name in sorted(categories))
    common = [word for word in first if all(word in own for own in others)]
    return "_".join(common or sorted(categories))[:_LONGEST_LABEL]


def _families(
    mechanism: Mechanism, substance: str, made: Sequence[Species]
) -> dict[Species, tuple[tuple[str, float], ...]]:
    """Species whose rows differ by one factor need one field, which is that of the first."""
    alike: dict[object, list[tuple[Species, float]]] = defaultdict(list)
    for species in made:
        terms = [t for t in mechanism.terms if (t.species, t.substance) == (species, substance)]
        scale = max(term.kg_per_kg for term in terms)
        rows = frozenset(
            (t.group, t.sector, t.countries, round(t.kg_per_kg / scale, 9)) for t in terms
        )
        alike[species if mechanism.taken_out(species, substance) else rows].append((species, scale))
    return {
        own[0][0]: tuple((species.name, scale / own[0][1]) for species, scale in own)
        for own in alike.values()
    }


class _Part:
    """The kinds of one release and tag, with only the cells that they are in, for speed."""

    def __init__(self, rates: Rates, weights: Floats, globe: Globe) -> None:
        matrix, self._weights = rates.matrix, weights
        self._entries = np.flatnonzero((rates.shares @ weights > 0)[matrix.indices])
        places = np.searchsorted(matrix.indptr, self._entries, "right") - 1
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        self._layout: tuple[Ints, Ints] = (
            matrix.indices[self._entries],
            np.append(starts, len(places)).astype(np.int32),
        )
        cells = globe.cells(places[starts])
        rows, columns = globe.grid.rows_and_columns(cells)
        self._areas_m2 = globe.grid.row_height_m[rows] * globe.grid.column_width_m[columns]
        # Bounds that go nearly round the globe have both ends in one cell, so that it repeats.
        self._chunks = SparseChunks(Tiling(globe.grid.shape), cells)

    def chunks(self, products: Sequence[Product]) -> Chunks:
        kg_s = sum(
            self._own_rates(own.rates) @ (own.rates.shares @ (own.factor_by_kind * self._weights))
            for own in products
        )
        return self._chunks.deflated(kg_s / self._areas_m2, products[0].species)

    def _own_rates(self, rates: Rates) -> csr_array:
        shape = (len(self._areas_m2), rates.matrix.shape[1])
        return csr_array((rates.matrix.data.take(self._entries), *self._layout), shape)
