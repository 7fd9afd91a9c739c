"""Monthly NetCDF-4 variables that are zero in most places, and store only their other chunks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import deflate
import numpy as np
import xxhash

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import CheckError
from htapmosaic.core.memo import Memo
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.tiles import TiledField, Tiling, spans_of
from htapmosaic.exporting.netcdf_files import MONTHLY_FIELD
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.store.chunks import define_field
from htapmosaic.store.deflating import Chunks, MonthsDeflater

_TILES_TRIED = 4
_MOST_FIELDS = 64


def define_sparse_fields(dataset: Any, attributes: Mapping[str, Mapping[str, Any]]) -> None:
    """A variable for each name, in which the chunks that are never written read as zeros."""
    for name, own in attributes.items():
        define_field(dataset, name, MONTHLY_FIELD, shuffle=False, fill_value=0).setncatts(own)
    # Models take a _FillValue for missing data, and the EMEP model then empties its whole cell.
    # So the attribute goes once HDF5 has taken note of it.
    dataset.sync()
    for name in attributes:
        dataset[name].delncattr("_FillValue")


class SparseChunks:
    """Makes the chunks of fields that have values only in these cells. A cell may be repeated."""

    def __init__(self, tiling: Tiling, cells: Ints) -> None:
        self._tiling, self._one_tile = tiling, Tiling(tiling.tile_shape)
        tile, position = np.divmod(tiling.positions(cells), size := math.prod(tiling.tile_shape))
        counts = np.bincount(tile)
        self._order = np.argsort(tile.astype(np.min_scalar_type(len(counts))), kind="stable")
        self._positions, ends = position.take(self._order), np.cumsum(counts).tolist()
        self._tiles: dict[int, tuple[slice, Ints]] = {}
        """For those with cells: their entries, once these are in order, and their spans."""
        for number in np.flatnonzero(counts).tolist():
            entries = slice(ends[number] - counts[number], ends[number])
            is_listed = np.zeros(size, bool)
            is_listed[self._positions[entries]] = True
            self._tiles[number] = entries, spans_of(is_listed)
        self._deflaters: Memo[MonthsDeflater] = Memo(budget=_MOST_FIELDS)
        self._latest: dict[Hashable, tuple[bytes, bytes]] = {}
        """By field and tile: the checksum of the values last deflated, and their chunk."""

    def deflated(self, values: Floats, field: Hashable = None) -> Chunks:
        """From a value for each of the cells. Several threads may call this at once.

        A chunk that is as it was in the `field`'s last month is not deflated again.
        """
        values, chunks = values.astype("<f4").take(self._order), Chunks()
        deflater = self._deflaters.get(field, lambda: MonthsDeflater(self._some(values), False))
        # One tile serves all chunks, and so stays in the processor's cache.
        tile = np.zeros(self._one_tile.shape, "<f4")
        for number, (entries, spans) in self._tiles.items():
            checksum = xxhash.xxh3_128_digest(values[entries].data)
            latest_checksum, chunk = self._latest.get((field, number), (b"", b""))
            if checksum != latest_checksum:
                np.add.at(tile.reshape(-1), self._positions[entries], values[entries])
                chunk = bytes(deflater.chunks(TiledField(self._one_tile, tile, spans))[0][1])
                tile.fill(0)
                self._latest[field, number] = checksum, chunk
            chunks.append((self._tiling.corners[number], chunk))
        return chunks

    def _some(self, values: Floats) -> TiledField:
        """The tiles with the most entries, by which to choose how to deflate them all."""
        all_entries = [entries for entries, _ in self._tiles.values()]
        all_entries.sort(key=lambda entries: entries.start - entries.stop)
        height, width = self._tiling.tile_shape
        tiles = np.zeros((min(len(all_entries), _TILES_TRIED) or 1, height * width), "<f4")
        for tile, entries in zip(tiles, all_entries, strict=False):
            np.add.at(tile, self._positions[entries], values[entries])
        return TiledField.of(tiles.reshape(-1, width))


@contextmanager
def sparse_fields_in(path: Path) -> Iterator[dict[str, Any]]:
    """A written file's monthly fields by name, as h5py's variables."""
    import h5py

    with NETCDF_LOCK, h5py.File(path) as file:
        yield {name: own for name, own in file.items() if own.ndim == len(MONTHLY_FIELD)}


def row_sums(variables: Mapping[str, Any]) -> Iterator[tuple[str, Floats]]:
    """Each variable's sums along its rows, by month and row. Only its stored chunks are read."""
    sums = threaded_map(lambda own: _row_sums(*own), map(_stored, variables.values()))
    return zip(variables, sums, strict=True)


def _stored(variable: Any) -> tuple[tuple[int, ...], tuple[int, ...], Chunks]:
    """Its shape, that of its chunks, and these."""
    if variable.fillvalue != 0:
        raise CheckError(f"{variable.name} is not zero where it is empty, so nothing was exported.")
    origins: list[tuple[int, ...]] = []
    variable.id.chunk_iter(lambda chunk: origins.append(chunk.chunk_offset))
    chunks = [(origin, variable.id.read_direct_chunk(origin)[1]) for origin in origins]
    return variable.shape, variable.chunks, chunks


def _row_sums(shape: tuple[int, ...], chunk_shape: tuple[int, ...], chunks: Chunks) -> Floats:
    _, height, width = chunk_shape

    @cache  # without a monthly profile, all months have the same chunks
    def of_chunk(deflated: bytes, column: int) -> Floats:
        content = deflate.zlib_decompress(deflated, 4 * height * width)
        values = np.frombuffer(content, "<f4").reshape(height, width)
        return np.einsum("ij->i", values[:, : shape[2] - column])

    sums = np.zeros((shape[0], shape[1] + height))
    for (month, row, column), deflated in chunks:
        sums[month, row : row + height] += of_chunk(deflated, column)
    return sums[:, : shape[1]]
