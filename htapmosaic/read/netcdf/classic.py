"""The length that a NetCDF-3 file must have. The library reads zeros past a file's end."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def missing_bytes(path: Path) -> int:
    """Zero for a whole file, or one of another format. A broken header raises EOFError."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        magic = stream.read(4)
        if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            return 0
        try:
            return max(_Header(stream, magic[3], size).end_of_data() - size, 0)
        except LookupError as error:
            raise EOFError("its header is broken") from error


class _Header:
    def __init__(self, stream: BinaryIO, version: int, file_bytes: int) -> None:
        self._stream = stream
        self._file_bytes = file_bytes
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        """The offset after the last value. It reads the header in the order of its fields."""
        records = self._count()
        if records == 256**self._count_bytes - 1:  # written as a stream: the length decides
            records = 0
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]
        slabs = [size for _, size, in_records in variables if in_records]
        record_bytes = slabs[0] if len(slabs) == 1 else sum(map(_padded, slabs))
        ends = [
            begin + size + (records - 1) * record_bytes * in_records
            for begin, size, in_records in variables
            if records or not in_records
        ]
        return max(ends, default=0)

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Where it begins, its bytes (in one record), and whether it has records."""
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        size = _TYPE_BYTES[self._integer(4)] * math.prod(length or 1 for length in shape)
        self._count()  # the stated size overflows for large variables
        return self._integer(self._offset_bytes), size, shape[:1] == [0]

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            self._skip(_TYPE_BYTES[self._integer(4)] * self._count())

    def _list(self) -> range:
        self._integer(4)  # the tag that says what the list holds
        return range(self._count())

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, width: int) -> int:
        content = self._stream.read(width)
        if len(content) < width:
            raise EOFError("it ends inside its header")
        return int.from_bytes(content, "big")

    def _skip(self, count: int) -> None:
        self._stream.seek(min(_padded(count), self._file_bytes), 1)


def _padded(count: int) -> int:
    return count + -count % 4
