"""Writes and reads one output: twelve months of flux, as CF and COARDS NetCDF-4."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.grids import EARTH_RADIUS_M, LatLonGrid
from htapmosaic.core.periods import ALL_MONTHS, SECONDS_PER_DAY, month_seconds
from htapmosaic.core.tiles import TiledField, Tiling
from htapmosaic.core.window import Window
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.chunks import ChunkIndex, chunk_index
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.store.chunks import define_field, new_netcdf, open_for_chunks
from htapmosaic.store.deflating import Chunks, MonthsDeflater
from htapmosaic.store.layout import Output

FLUX_UNITS = "kg m-2 s-1"

CRS = "crs"
CRS_ATTRIBUTES = {
    "grid_mapping_name": "latitude_longitude",
    "long_name": "Positions are those of WGS 84. Areas are those of a sphere of 6,371,000 m",
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AXIS["Latitude",NORTH],'
    'AXIS["Longitude",EAST],AUTHORITY["EPSG","4326"]]',
}

_CF_SPECIES = {
    "SO2": "sulfur_dioxide",
    # CF has no name for NOx expressed as NO2. The long name says what is meant.
    "NOx": "nitrogen_dioxide",
    "CO": "carbon_monoxide",
    "NMVOC": "nmvoc",
    "NH3": "ammonia",
    "PM10": "pm10_dry_aerosol_particles",
    "PM2.5": "pm2p5_dry_aerosol_particles",
    "BC": "elemental_carbon_dry_aerosol_particles",
    "OC": "particulate_organic_matter_dry_aerosol_particles_expressed_as_carbon",
    "CH4": "methane",
    "CO2": "carbon_dioxide",
}
_BASIS = {"NOx": " (as NO2)", "OC": " (as carbon)"}


class FluxFile:
    def __init__(self, path: Path, output: Output, grid: LatLonGrid) -> None:
        self._file, self._output, self._grid = InputFile(path), output, grid
        self._shape = (len(ALL_MONTHS), *grid.shape)

    def flux(
        self, month: int, rows: slice = slice(None), columns: slice = slice(None)
    ) -> np.ndarray:
        """One month (1 to 12) in kg m-2 s-1, as float32. The slices have no step."""
        box = (slice(month - 1, month), rows, columns)
        if self._index is not None:
            spans = (range(*own.indices(size)) for own, size in zip(box, self._shape, strict=True))
            return self._index.read(tuple(spans))[0]
        from htapmosaic.read.netcdf.dataset import open_dataset

        with open_dataset(self._file) as dataset:  # another tool has rewritten it
            if (variable := dataset[self._output.variable]).shape != self._shape:
                raise ValueError(f"{variable.name} does not have the shape {self._shape}")
            return np.asarray(variable[box][0], "f4")

    def only_in(self, cells: Ints) -> Iterator[np.ndarray | None]:
        """Each month's flux in these distinct cells, having seen that all others are zero.

        A month is None if they are not, or if the file is not laid out as ours are. A month that
        is like the one before is the same array.
        """
        tiling, index = Tiling(self._grid.shape), self._index
        if (
            index is None
            or (index.chunk_shape, index.dtype) != ((1, *tiling.tile_shape), np.float32)
            or len(index.extents) != len(ALL_MONTHS) * len(tiling.corners)
        ):
            yield from [None] * len(ALL_MONTHS)
            return
        tiles, positions = np.zeros(tiling.shape, "i4"), tiling.positions(cells)
        last, counts, empty = dict[int, bytes](), np.zeros(len(tiles), int), set[bytes]()
        # With a large buffer, most chunks need no call to the system, and so no switch of threads.
        with self._file.local_path().open("rb", buffering=2**19) as stream:
            for month in range(len(ALL_MONTHS)):
                is_changed = False
                for number, corner in enumerate(tiling.corners):
                    if (chunk := index.deflated(stream, (month, *corner))) == last.get(number):
                        continue
                    last[number], is_changed = chunk, True
                    if counts[number] or chunk not in empty:
                        words = index.values(chunk).view("i4").reshape(tiling.tile_shape)
                        tiles[number], counts[number] = words, np.count_nonzero(words)
                    if not counts[number]:
                        empty.add(chunk)
                if is_changed:
                    words = tiles.take(positions)
                    flux = words.view("f4") if np.count_nonzero(words) == counts.sum() else None
                yield flux

    def mass_in(self, cells: Ints) -> Callable[[int], Floats]:
        """The function that gives these cells' kilograms in a month."""
        return mass_in(cells, self.flux, self._grid, self._output.year)

    def attributes(self) -> dict[str, Any]:
        from htapmosaic.read.netcdf.dataset import all_attributes, open_dataset

        with open_dataset(self._file) as dataset:
            return all_attributes(dataset)

    @property
    def is_shuffled(self) -> bool:
        assert self._index is not None
        return self._index.shuffled

    def chunks(self, month: int, tiles: Bools) -> Chunks:
        """Those of the chosen tiles, as they are stored. The file must be as it was written."""
        index, corners = self._index, itertools.compress(Tiling(self._grid.shape).corners, tiles)
        assert index is not None
        with self._file.local_path().open("rb") as stream:
            return [(corner, index.deflated(stream, (month - 1, *corner))) for corner in corners]

    @cached_property
    def _index(self) -> ChunkIndex | None:
        return chunk_index(self._file, self._output.variable, self._shape)


def mass_in(
    cells: Ints, flux: Callable[[int, slice, slice], np.ndarray], grid: LatLonGrid, year: int
) -> Callable[[int], Floats]:
    """From a function that reads a month's rows and columns, one for these cells' kilograms."""
    area_m2, seconds, boxes = areas_m2(grid, cells), month_seconds(year), list(_boxes(cells, grid))

    def kg(month: int) -> Floats:
        found = np.empty(len(cells), np.float32)
        for entries, rows, columns, within in boxes:
            found[entries] = flux(month, rows, columns).take(within)
        return found * area_m2 * seconds[month - 1]

    return kg


def _boxes(cells: Ints, grid: LatLonGrid) -> Iterator[tuple[Ints, slice, slice, Ints]]:
    """Boxes around neighbouring tiles with any of the cells, so that no other tile is inflated.

    Each has the entries of `cells` that lie in it, its rows and columns, and their places in it.
    """
    (row, column), (height, width) = grid.rows_and_columns(cells), Tiling(grid.shape).tile_shape
    # A gap at the end of each row of tiles keeps its boxes from running on into the next.
    tile = row // height * (grid.shape[1] // width + 2) + column // width
    starts_a_box = np.diff(np.bincount(tile).astype(bool).astype(int), prepend=0) == 1
    box = np.cumsum(starts_a_box, dtype=np.int16).take(tile)
    for entries in np.split(np.argsort(box, kind="stable"), np.cumsum(np.bincount(box)))[1:-1]:
        y, x = row.take(entries), column.take(entries)
        rows, columns = (slice(int(own.min()), int(own.max()) + 1) for own in (y, x))
        within = (y - rows.start) * (columns.stop - columns.start) + x - columns.start
        yield entries, rows, columns, within


class Surroundings(NamedTuple):
    """An earlier file, whose chunks beyond a window are still right."""

    file: FluxFile
    window: Window


def write_flux_file(
    path: Path,
    output: Output,
    grid: LatLonGrid,
    attributes: Mapping[str, str],
    months: Iterator[TiledField | None],
    surroundings: Surroundings | None = None,
) -> None:
    """`months` yields twelve fields. None repeats the one before, which saves deflating it.

    With `surroundings`, only their window is taken from the fields.
    """
    first = next(months)
    assert first is not None
    deflater = MonthsDeflater(first, surroundings.file.is_shuffled if surroundings else None)
    with new_netcdf(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.8", **attributes, "earth_radius_m": EARTH_RADIUS_M})
        define_coordinates(dataset, grid, output.year)
        variable = define_field(dataset, output.variable, ("time", "lat", "lon"), deflater.shuffle)
        variable.setncatts(flux_attributes(output.substance) | {"sector": output.sector})
        variable.grid_mapping = CRS
        dataset.createVariable(CRS, "i4").setncatts(CRS_ATTRIBUTES)
        dataset[CRS].assignValue(0)
    with open_for_chunks(path) as store:
        chunks: Chunks = []
        for index, field in enumerate(itertools.chain([first], months)):
            chunks = chunks if field is None else deflater.chunks(field)
            if surroundings:
                is_new = surroundings.window.tiles.ravel()
                copied = surroundings.file.chunks(index + 1, ~is_new)
                store.write(
                    output.variable,
                    sorted([*itertools.compress(chunks, is_new), *copied]),
                    (index,),
                )
            else:
                store.write(output.variable, chunks, (index,))


def flux_attributes(substance: str) -> dict[str, str]:
    attributes = {
        "long_name": f"Emissions of {substance}{_BASIS.get(substance, '')}",
        "units": FLUX_UNITS,
        "cell_methods": "time: mean area: mean",
        "substance": substance,
    }
    if species := _CF_SPECIES.get(substance):
        attributes["standard_name"] = (
            f"tendency_of_atmosphere_mass_content_of_{species}_due_to_emission"
        )
    return attributes


def define_coordinates(dataset: Any, grid: LatLonGrid, year: int) -> None:
    """Time, stamped at each month's start, and the cell centres; all with their bounds."""
    day_edges = np.concatenate([[0], np.cumsum(month_seconds(year))]) / SECONDS_PER_DAY
    axes: list[tuple[str, str, str, str, Floats, Floats]] = [
        ("time", "T", "time", f"days since {year}-01-01 00:00:00", day_edges[:-1], day_edges),
        ("lat", "Y", "latitude", "degrees_north", grid.lat, grid.lat_edges),
        ("lon", "X", "longitude", "degrees_east", grid.lon, grid.lon_edges),
    ]
    for name, *_, values, _ in axes:
        dataset.createDimension(name, len(values))
    dataset.createDimension("bnds", 2)
    for name, axis, meaning, units, values, edges in axes:
        variable = dataset.createVariable(name, "f8", (name,))
        variable.setncatts({"standard_name": meaning, "long_name": meaning, "units": units})
        variable.setncatts({"axis": axis, "bounds": f"{name}_bnds"})
        variable[:] = values
        bounds = dataset.createVariable(f"{name}_bnds", "f8", (name, "bnds"))
        bounds[:] = np.column_stack([edges[:-1], edges[1:]])
    dataset["time"].calendar = "standard"
