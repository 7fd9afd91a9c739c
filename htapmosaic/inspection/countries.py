"""Guesses whose emissions a file holds, so that it does not replace other countries' with zeros."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import Grid, LatLonGrid, Points, Shapes
from htapmosaic.countries.boundaries import SEA, Boundaries, load_boundaries
from htapmosaic.countries.exact import countries_at
from htapmosaic.countries.nearest import nearest_of_all
from htapmosaic.read.records import Record
from htapmosaic.read.source_block import KeyLine
from htapmosaic.regrid.geometry import centres

_MOST_CELLS = 8000
_MOST_RECORDS = 24
# Two drawings of one border may lie this far apart.
_MARGIN_DEG = 0.05
# A few stray cells do not make a country part of an inventory.
_STRAY_SHARE = 0.05
_COUNTRIES_OF_A_GLOBAL_GRID = 120
_ACROSS_A_CELL = (0.01, 0.5, 0.99)
_WATER = -1
_ADD = KeyLine(
    "add", True, "if these are only some of the sources in those countries", is_open=True
)
_UNKNOWN = KeyLine(
    "countries", ["CHOOSE"], "NEEDED, or it replaces all countries that its grid meets"
)


def country_lines(records: Sequence[Record], year: int, may_read: bool) -> list[KeyLine]:
    """The lines `countries` and `contains`, for records that name no countries themselves."""
    by_grid: dict[str | None, list[Record]] = {}
    for record in (own for own in records if not own.labels):
        by_grid.setdefault(record.grid_key, []).append(record)
    lists = by_grid.pop(None, [])
    if not may_read and not all(_is_global(own[0]) for own in by_grid.values()):
        return [_UNKNOWN]
    held = {code for own in by_grid.values() if may_read for code in _countries_of_grid(own, year)}
    held |= {code for record in lists for code in _countries_of_list(record)}
    if not held or (len(held) >= _COUNTRIES_OF_A_GLOBAL_GRID and not lists):
        return []
    # Rows that name their country keep it.
    codes = sorted(held | {label for record in records for label in record.labels or ()})
    return [
        KeyLine("countries", codes, "CHECK: where it has emissions. Later sources give the rest"),
        KeyLine("contains", codes, "so that its mass near borders is not shared with neighbours"),
        *([_ADD] if lists else []),
    ]


def _countries_of_list(record: Record) -> list[str]:
    places, boundaries = record.layer().geometry, load_boundaries(None)
    found = countries_at(boundaries, *centres(places, np.arange(places.size)))
    return [boundaries.codes[own] for own in np.unique(found)]


def _is_global(record: Record) -> bool:
    grid = record.layer().geometry
    return isinstance(grid, LatLonGrid) and grid.bounds[2] - grid.bounds[0] > 359


def _countries_of_grid(records: list[Record], year: int) -> list[str]:
    grid, boundaries = records[0].layer().geometry, load_boundaries(None)
    assert not isinstance(grid, Points | Shapes)
    emits = np.zeros(grid.size, bool)
    for record in sorted(records, key=lambda own: -own.total_kg(year))[:_MOST_RECORDS]:
        for masses in record.load(year):
            emits[masses.index[masses.kg > 0]] = True
    if not (emitting := np.flatnonzero(emits)).size:
        return []
    lon, lat = _probes(grid, _sample(emitting))
    met, count = _land_at(boundaries, lon, lat), len(boundaries.codes)
    empty = _land_at(boundaries, *_probes(grid, _sample(np.flatnonzero(~emits))))
    if np.mean((met == _WATER).all(axis=1)) > 0.9:
        return []  # ships, which belong to no list of countries
    full_cells = _cells_within(met, count) * len(emitting) / len(met)
    empty_cells = _cells_within(empty, count) * (grid.size - len(emitting)) / max(len(empty), 1)
    cover = full_cells / np.maximum(full_cells + empty_cells, 1)
    is_common = (cover > _STRAY_SHARE * cover.max()) | (full_cells > _STRAY_SHARE * len(emitting))
    held = set(np.flatnonzero(is_common).tolist())
    # Cells may be too large to lie within a country.
    while len(rest := met[~np.isin(met, list(held)).any(axis=1) & (met != _WATER).any(axis=1)]):
        if held and len(rest) <= _STRAY_SHARE * len(met):
            break
        held.add(int(np.bincount(rest[rest != _WATER]).argmax()))
    if len(held) > 1:  # a grid of several countries also holds the small ones that it fills
        held |= set(np.setdiff1d(met, [_WATER, *np.unique(empty)]).tolist())
    afloat = (met == _WATER).all(axis=1) & np.isfinite(lon[:, 4] + lat[:, 4])
    owners = nearest_of_all(boundaries).owners_of_water(lon[afloat, 4], lat[afloat, 4])
    return [boundaries.codes[own] for own in held] + [SEA] * (boundaries.sea in owners)


def _sample(cells: Ints) -> Ints:
    if len(cells) <= _MOST_CELLS:
        return cells
    return np.random.default_rng(0).choice(cells, _MOST_CELLS, replace=False)


def _probes(grid: Grid, cells: Ints) -> tuple[Floats, Floats]:
    """Three by three places for each cell, which span it and at least the margin."""
    rows, columns = np.divmod(cells[:, None], grid.shape[1])
    down, across = (own.ravel() for own in np.meshgrid(_ACROSS_A_CELL, _ACROSS_A_CELL))
    rows, columns = rows + down, columns + across
    if isinstance(grid, LatLonGrid):
        lon = np.interp(columns, np.arange(len(grid.lon_edges)), grid.lon_edges)
        lat = np.interp(rows, np.arange(len(grid.lat_edges)), grid.lat_edges)
    else:
        lon, lat = (own.reshape(rows.shape) for own in grid.lon_lat(columns.ravel(), rows.ravel()))
    with np.errstate(invalid="ignore"):  # a corner may be off the globe
        east, north = (lon - lon[:, 4:5] + 180) % 360 - 180, lat - lat[:, 4:5]
        stretch = np.maximum(_MARGIN_DEG / np.maximum(np.hypot(east, north), 1e-12), 1)
        return (lon[:, 4:5] + stretch * east + 180) % 360 - 180, lat[:, 4:5] + stretch * north


def _land_at(boundaries: Boundaries, lon: Floats, lat: Floats) -> Ints:
    import shapely

    countries = np.full(lon.size, _WATER)
    on_globe = np.flatnonzero(np.isfinite(lon + lat))
    points = shapely.STRtree(shapely.points(lon.ravel()[on_globe], lat.ravel()[on_globe]))
    holder, held = points.query(boundaries.polygons(), "intersects")
    countries[on_globe[held]] = holder
    return countries.reshape(lon.shape)


def _cells_within(met: Ints, count: int) -> Ints:
    """For each country, the cells that lie on its land and meet no other's."""
    centre = met[:, 4]
    is_within = (centre != _WATER) & ((met == centre[:, None]) | (met == _WATER)).all(axis=1)
    return np.bincount(centre[is_within], minlength=count)
