"""Monthly NetCDF-4 variables that are zero in most places, and store only their other chunks."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import xxhash
from isal import isal_zlib

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import CheckError
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.tiles import Tiling
from htapmosaic.exporting.netcdf_files import MONTHLY_FIELD
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.store.chunks import define_field
from htapmosaic.store.deflating import Chunks, deflate_field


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
        self._one_tile = Tiling(tiling.tile_shape)
        tile, position = np.divmod(tiling.positions(cells), math.prod(tiling.tile_shape))
        counts = np.bincount(tile)
        self._order = np.argsort(tile.astype(np.min_scalar_type(len(counts))), kind="stable")
        self._positions, ends = position.take(self._order), np.cumsum(counts).tolist()
        self._spans = {
            tiling.corners[number]: slice(ends[number] - counts[number], ends[number])
            for number in np.flatnonzero(counts).tolist()
        }
        self._latest: dict[Hashable, tuple[bytes, bytes | memoryview]] = {}
        """By field and corner: the checksum of the values last deflated, and their chunk."""

    def deflated(self, values: Floats, field: Hashable = None) -> Chunks:
        """From a value for each of the cells. Several threads may call this at once.

        A chunk that is as it was in the `field`'s last month is not deflated again.
        """
        values, chunks = values.astype("<f4").take(self._order), Chunks()
        # One tile serves all chunks, and so stays in the processor's cache.
        tiled = np.zeros(self._one_tile.tile_shape, "<f4")
        tile = tiled.reshape(-1)
        for corner, span in self._spans.items():
            checksum = xxhash.xxh3_128_digest(values[span].data)
            latest_checksum, chunk = self._latest.get((field, corner), (b"", b""))
            if checksum != latest_checksum:
                np.add.at(tile, self._positions[span], values[span])
                ((_, chunk),) = deflate_field(tiled, shuffle=False)
                tile.fill(0)
                self._latest[field, corner] = checksum, chunk
            chunks.append((corner, chunk))
        return chunks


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
        content = isal_zlib.decompress(deflated, bufsize=4 * height * width + 1)
        values = np.frombuffer(content, "<f4").reshape(height, width)
        return np.einsum("ij->i", values[:, : shape[2] - column])

    sums = np.zeros((shape[0], shape[1] + height))
    for (month, row, column), deflated in chunks:
        sums[month, row : row + height] += of_chunk(deflated, column)
    return sums[:, : shape[1]]
