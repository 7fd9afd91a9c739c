"""The fast way into a NetCDF-4 file: chunks that we deflate, and store as they are.

The result is ordinary deflated NetCDF-4, which every reader knows.
"""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal

from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.tiles import Tiling
from htapmosaic.store.deflating import Chunks

_ROOM_FOR_HEADER_BYTES = 2**19
_GATHERED_BYTES = 2**15


@contextmanager
def new_netcdf(
    path: Path, format: Literal["NETCDF4", "NETCDF4_CLASSIC"] = "NETCDF4_CLASSIC"
) -> Iterator[Any]:
    """A netCDF4 dataset in which to define dimensions, coordinates and attributes.

    The classic format flushes after each definition, which is too slow for thousands of variables.
    """
    import netCDF4

    # HDF5 does not recover from a full disk, so find that out before it does.
    path.write_bytes(bytes(_ROOM_FOR_HEADER_BYTES))
    with NETCDF_LOCK, netCDF4.Dataset(path, "w", format=format) as dataset:
        yield dataset


def define_field(
    dataset: Any, name: str, dimensions: Sequence[str], shuffle: bool = True, **options: Any
) -> Any:
    """A float32 variable, with rows and columns last, for `open_for_chunks` to fill."""
    tiling = Tiling(tuple(len(dataset.dimensions[dimension]) for dimension in dimensions[-2:]))
    chunks = [*[1] * (len(dimensions) - 2), *tiling.tile_shape]
    return dataset.createVariable(
        name,
        "<f4",
        dimensions,
        zlib=True,
        complevel=1,
        shuffle=shuffle,
        chunksizes=chunks,
        **options,
    )


class ChunkStore:
    def __init__(self, file: Any, stream: _PatientFile) -> None:
        self._dataset, self._stream = cache(lambda name: file[name].id), stream

    def write(self, variable: str, chunks: Chunks, leading_index: tuple[int, ...] = ()) -> None:
        """`leading_index` places the field along the dimensions before its rows."""
        with _alone_in_hdf5():
            dataset = self._dataset(variable)
            for corner, content in chunks:
                dataset.write_direct_chunk(leading_index + corner, content)
            self._stream.raise_if_failed()


@contextmanager
def open_for_chunks(path: Path) -> Iterator[ChunkStore]:
    import h5py

    with io.FileIO(path, "r+") as raw:
        stream = _PatientFile(raw)
        with _alone_in_hdf5():
            file = h5py.File(stream, "r+")
        try:
            yield ChunkStore(file, stream)
        finally:
            with _alone_in_hdf5():
                file.close()
        stream.raise_if_failed()


@contextmanager
def _alone_in_hdf5() -> Iterator[None]:
    """Keeps other threads out of HDF5, which is not thread-safe, while it writes to our stream.

    Our lock holds off netCDF4, which may share the library. That of h5py holds off its objects as
    they are freed, and older releases do not take it to write a chunk.
    """
    from h5py._objects import phil

    with NETCDF_LOCK, phil:
        yield


class _PatientFile:
    """Holds back write errors, which would crash HDF5, until we can raise them ourselves.

    It also gathers successive small writes, since most chunks take less time than a system call.
    """

    def __init__(self, file: io.FileIO) -> None:
        self._file, self._failure = file, list[OSError]()
        self._position = self._gathered_at = 0
        self._gathered = bytearray()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence != io.SEEK_SET:
            offset = self._caught_up().seek(offset, whence)
        self._position = offset
        return offset

    def tell(self) -> int:
        return self._position

    def read(self, size: int = -1) -> bytes:
        content = self._caught_up().read(size)
        self._position += len(content)
        return content

    def write(self, content: Any) -> int:
        content = memoryview(content)
        if self._position != self._gathered_at + len(self._gathered):
            self.flush()
        if len(content) < _GATHERED_BYTES:
            self._gathered += content
        else:
            self.flush()
            self._write_now(content)
        self._position += len(content)
        return len(content)

    def flush(self) -> None:
        self._write_now(memoryview(self._gathered))
        self._gathered, self._gathered_at = bytearray(), self._position

    def truncate(self, size: int) -> None:
        try:
            self._caught_up().truncate(size)
        except OSError as error:
            self._failure.append(error)

    def raise_if_failed(self) -> None:
        self.flush()
        for error in self._failure:
            raise OSError(error.errno, error.strerror, str(self._file.name))

    def _caught_up(self) -> io.FileIO:
        """The file, with all that was gathered, and at our position."""
        self.flush()
        self._file.seek(self._position)
        return self._file

    def _write_now(self, content: memoryview) -> None:
        """Where the gathered bytes begin."""
        at, self._gathered_at = self._gathered_at, self._gathered_at + len(content)
        try:
            if content and not self._failure:
                self._file.seek(at)
                while content:
                    content = content[self._file.write(content) :]
        except OSError as error:
            self._failure.append(error)
