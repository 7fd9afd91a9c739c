"""Takes a record's mass to the target grid, with each part's country and zone settled on the way.

A point belongs to the country that it lies in. A grid is split on its own cells, or at 0.1° if it
is coarser, or on the target's cells if those are finer still. Most places lie well within one
country and one zone, and are simply regridded. Only the others get that closer look.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, distinct, sums_by
from htapmosaic.core.grids import LatLonGrid, Points, Shapes
from htapmosaic.core.layers import ANYWHERE, Masses, Terrain
from htapmosaic.core.products import Products
from htapmosaic.countries.boundaries import UNKNOWN_COUNTRY, Boundaries
from htapmosaic.countries.exact import countries_at, land_parts
from htapmosaic.countries.shares import country_shares
from htapmosaic.countries.split import split_by_shares
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.scales import MIXED, Scales, scales_of
from htapmosaic.locate.zones import CUT, NO_EDGES, Edges, zones_of
from htapmosaic.read.records import Record
from htapmosaic.regrid.cutting import dimensions, sizes
from htapmosaic.regrid.overlaps import (
    OFF_GRID,
    overlaps,
    overlaps_per_cell,
    whole_cells,
)

# Working in blocks bounds the memory, and is quicker too.
_MOST_OVERLAPS_AT_ONCE = 1_000_000

# Arrays of equal length, by name. `entry` is a position in the masses, and `weight` the part of it.
_Table = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Weights:
    """From a list of masses to parts that each lie in one target cell, country and zone.

    They serve every month that has its mass in the same places.
    """

    cells: Ints
    """The target's cell, or `OFF_GRID`."""
    countries: Ints
    zones: Ints
    entries: Ints | Bools | slice
    """Picks each part's entry of the masses. With a `matrix`, it is known only for points."""
    matrix: Products | None = None
    far_abroad: Floats | None = None
    """For each of the masses, the part that is deep in a country that its source lacks."""

    def kg(self, source_kg: Floats) -> Floats:
        if self.matrix is None:
            return source_kg[self.entries]
        return self.matrix.sums(source_kg, len(self.cells))


class Locator:
    def __init__(
        self,
        record: Record,
        target: LatLonGrid,
        boundaries: Boundaries,
        countries: Sequence[str] = (),
        edges: Edges = NO_EDGES,
    ) -> None:
        """`countries` start the list of that name."""
        self._record, self._target, self._boundaries = record, target, boundaries
        self.geometry = record.layer().geometry
        self._zones = zones_of(self.geometry, edges)
        labels = list(zip(record.labels or (), record.members, strict=True))
        sole = [members or (code.strip().upper(),) for code, members in labels]
        named = [*boundaries.codes, UNKNOWN_COUNTRY, *countries, *(own[0] for own in sole)]
        self.countries = list(dict.fromkeys(named))
        """The boundaries' codes, and then the other names under which mass may be booked."""
        self.zones: list[frozenset[Domain] | None] = [*self._zones.domains, None]
        """The domains that each zone lies in. None takes what is not on the record's terrain."""
        position = {code: number for number, code in enumerate(self.countries)}
        self._unknown = position[UNKNOWN_COUNTRY]
        self._of_label = np.array(
            [MIXED if own[1:] else position[own[0]] for own in sole], np.int16
        )
        whole = (boundaries.regions.one_country(own) for own in sole)
        self._country_of_label = np.array([position[c] if c else MIXED for c in whole])
        self._contains = np.isin(boundaries.codes, list(record.contains or boundaries.codes))
        on_land = [terrain in record.terrains for terrain in ANYWHERE[: Terrain.OPEN_SEA]]
        self._needs_terrain = any(on_land) and not all(on_land)

    @cached_property
    def _scales(self) -> Scales:
        return scales_of(self._boundaries, self._target)

    @cached_property
    def _is_fine(self) -> bool:
        return self._scales.is_finer(self.geometry)

    def weights(self, masses: Masses) -> Iterator[Weights]:
        """Together they take all of the mass. They depend only on its places and labels."""
        count, length = len(masses.index), _MOST_OVERLAPS_AT_ONCE
        length = max(length // overlaps_per_cell(self.geometry, self._target), 1)
        for first in range(0, count, length):
            block = slice(first, min(first + length, count))
            is_plain = np.zeros(block.stop - first, bool)
            if isinstance(self.geometry, LatLonGrid | Points):
                yield self._of_plain_places(masses, block, is_plain)
            if not is_plain.all():
                yield self._of_other_places(masses, first + np.flatnonzero(~is_plain))

    def _of_plain_places(self, masses: Masses, block: slice, is_plain: Bools) -> Weights:
        """A plain place has one country and zone in each target cell. `is_plain` is set here."""
        index, parts = masses.index[block], _Table()
        position: Ints | slice = slice(None)
        if (cells := whole_cells(self.geometry, index, self._target)) is None:
            position, cells, parts["weight"] = overlaps(self.geometry, index, self._target)
        parts["cell"], parts["zone"] = cells, self._zones.at(index)[position]
        if masses.label is not None:
            parts["country"] = self._labelled(masses.label[block][position], cells)
        else:
            scales = self._scales
            sole = scales.sole_country_around if self._is_fine else scales.sole_country
            parts["country"] = sole.take(cells)
            if self._record.contains is not None:
                parts["country"][~self._contains.take(parts["country"])] = MIXED
            parts["country"][cells == OFF_GRID] = self._unknown
        is_doubtful = (parts["country"] == MIXED) | (parts["zone"] == CUT)
        if self._needs_terrain:
            parts["terrain"] = self._scales.sole_terrain.take(cells)
            is_doubtful |= (parts["terrain"] == MIXED) & (cells != OFF_GRID)

        if not isinstance(position, slice):
            is_plain[:] = True
            is_plain[position[is_doubtful]] = False
            parts = _taken(parts | {"entry": position + block.start}, is_plain.take(position))
            return self._as_weights(parts, parts["entry"])
        if np.logical_not(is_doubtful, out=is_plain).all():
            return self._as_weights(parts, block)
        is_entry = np.zeros(len(masses.index), bool)
        is_entry[block] = is_plain
        return self._as_weights(_taken(parts, is_plain), is_entry)

    def _labelled(self, label: Ints, cells: Ints) -> Ints:
        """The labels' countries. `MIXED` where the place must tell which of several it is."""
        country = self._of_label.take(label)
        if (several := np.flatnonzero(country == MIXED)).size:
            own = cells[several]
            is_far = (own == OFF_GRID) | ~self._scales.near_regions.take(own)
            country[several[is_far]] = self._country_of_label.take(label[several[is_far]])
        return country

    def _of_other_places(self, masses: Masses, entries: Ints) -> Weights:
        """Cut places at the edges of domains, lay them on the common grid, and split by country."""
        scales = self._scales
        parts = self._on_common_grid(masses.index[entries])
        parts["entry"] = entries[parts["entry"]]
        parts["share_cell"] = scales.share_cells(parts["cell"])
        parts["cell"] = scales.target_cells(parts["cell"])
        parts["terrain"] = scales.terrain.take(parts["share_cell"])
        parts["place"] = masses.index[parts["entry"]]
        if masses.label is None:
            split = [self._by_country(parts, self._contains)]
        else:
            label, codes = masses.label[parts["entry"]], self._boundaries.codes
            named = parts | {"country": self._labelled(label, parts["cell"])}
            named["is_far"] = np.zeros(len(label), bool)
            split = [_taken(named, named["country"] != MIXED)]
            for number in np.unique(label[named["country"] == MIXED]):
                members = np.isin(codes, self._record.members[number])
                is_open = (label == number) & (named["country"] == MIXED)
                split.append(self._by_country(_taken(parts, is_open), members))
        parts = _joined(split)
        far = parts.pop("is_far") & (masses.label is None)
        count = len(masses.index)
        far_abroad = (
            sums_by(parts["entry"][far], parts["weight"][far], count) if far.any() else None
        )
        return self._as_weights(parts, parts["entry"], far_abroad)

    def _on_common_grid(self, index: Ints) -> _Table:
        """These places' parts by zone and by cell of `Scales.common`.

        Points and pieces of shapes get their country here. The others have `MIXED`.
        """
        position, zone, share, pieces = self._zones.parts(index)
        whole_count, found = len(position) - len(pieces), []
        for geometry, place, own in (
            (self.geometry, index[position[:whole_count]], slice(whole_count)),
            (self._zones.pieces, pieces, slice(whole_count, None)),
        ):
            if not len(place):
                continue
            parts = {"entry": position[own], "zone": zone[own], "weight": share[own]}
            parts["country"] = np.full(len(place), MIXED, np.int16)
            if isinstance(geometry, Points):
                lon, lat = geometry.lon[place], geometry.lat[place]
                parts["country"] = countries_at(self._boundaries, lon, lat)
            elif isinstance(geometry, Shapes) and isinstance(self.geometry, Shapes):
                geometry, parts = self._cut_at_borders(geometry, place, parts)
                place = np.arange(geometry.size)
            at, cells, weight = overlaps(geometry, place, self._scales.common)
            parts = _taken(parts, at)
            found.append(parts | {"cell": cells, "weight": parts["weight"] * weight})
        return _joined(found)

    def _cut_at_borders(
        self, all_shapes: Shapes, place: Ints, parts: _Table
    ) -> tuple[Shapes, _Table]:
        """Shapes near a border become their parts in each country, and the rest on the water."""
        import shapely

        at, cells, _ = overlaps(all_shapes, place, self._scales.common)
        near = np.unique(at[self._scales.shares.near_border.take(self._scales.share_cells(cells))])
        shapes, dimension = all_shapes.geometries[place], dimensions(all_shapes.geometries[place])
        of_near, country, land = land_parts(self._boundaries, shapes[near])
        for origin, part in zip(near[of_near], land, strict=True):
            shapes[origin] = shapely.difference(shapes[origin], part)
        origin, shapes = np.r_[np.arange(len(place)), near[of_near]], np.concatenate([shapes, land])
        size = sizes(shapes, dimension[origin])
        share = size / sums_by(origin, size, len(place))[origin]
        cut = _taken(parts, origin)
        cut |= {"country": np.r_[parts["country"], country], "weight": cut["weight"] * share}
        return Shapes(shapes[share > 0]), _taken(cut, share > 0)

    def _by_country(self, parts: _Table, contains: Bools) -> _Table:
        """Split the parts whose country is not yet known to be one that the source contains."""
        is_off_grid = parts["cell"] == OFF_GRID
        country = np.where(is_off_grid, self._unknown, parts["country"])
        is_known = is_off_grid | ((country != MIXED) & contains.take(parts["country"]))
        known = parts | {"country": country, "is_far": np.zeros(len(country), bool)}
        rest = _taken(parts, ~is_known)
        shares, cells = self._scales.shares, rest["share_cell"]
        if self._is_fine and not isinstance(self.geometry, Points | Shapes):
            shares, cells = country_shares(self._boundaries, self.geometry), rest["place"]
        at, country, share, is_far = split_by_shares(cells, shares, self._boundaries, contains)
        rest = _taken(rest, at)
        rest |= {"country": country, "weight": rest["weight"] * share, "is_far": is_far}
        return _joined([_taken(known, is_known), rest])

    def _as_weights(
        self, parts: _Table, entries: Ints | Bools | slice, far_abroad: Floats | None = None
    ) -> Weights:
        """Set aside what is not on the record's terrain, and join parts that are alike."""
        cells, countries, zones = parts["cell"], parts["country"], parts["zone"]
        if self._record.terrains != ANYWHERE:
            terrain = np.full(len(cells), Terrain.COAST, np.int8)
            if self._needs_terrain:  # nothing is known of the terrain off the grid
                np.copyto(terrain, parts["terrain"], where=cells != OFF_GRID)
            terrain[countries == self._boundaries.sea] = Terrain.OPEN_SEA
            is_here = np.isin(ANYWHERE, self._record.terrains).take(terrain)
            zones = np.where(is_here, zones, np.int16(self.zones.index(None)))
        if "weight" not in parts:
            return Weights(cells, countries, zones, entries)
        slot: Ints = np.arange(len(cells))
        if not isinstance(self.geometry, Points):
            kind = zones * np.int32(len(self.countries)) + countries
            slot, example = _slots(cells, kind)
            cells, countries, zones = (own.take(example) for own in (cells, countries, zones))
        matrix = Products(slot, parts["weight"], parts["entry"])
        return Weights(cells, countries, zones, entries, matrix, far_abroad)


def _slots(cells: Ints, kind: Ints) -> tuple[Ints, Ints]:
    """Number the different pairs of a cell and a kind: each part's number, and a part for each.

    Nearly every cell has one kind, so only the further ones are sorted.
    """
    different, slot = distinct(cells)
    example = np.empty(len(different), np.intp)
    example[slot] = np.arange(len(slot))
    further = np.flatnonzero(kind != kind.take(example).take(slot))
    pairs = kind[further].astype(np.int64) * len(different) + slot[further]
    _, first, number = np.unique(pairs, return_index=True, return_inverse=True)
    slot[further] = len(different) + number
    return slot, np.r_[example, further[first]]


def _taken(table: _Table, chosen: Ints | Bools) -> _Table:
    return {name: values[chosen] for name, values in table.items()}


def _joined(tables: Sequence[_Table]) -> _Table:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
