"""Classic NetCDF files (64-bit offset) of a known number of records, laid out by ourselves.

Hourly files are large and mostly zeros. The library would write every zero, in small blocks, and
move the data for each new attribute. It does read our files back, which checks their layout.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.core.errors import InputError

RECORDS = 0
"""The length that marks the unlimited dimension."""
TEXT, INTEGER, REAL = "S1", ">i4", ">f4"

_TYPE_NUMBERS = {"S1": 2, "i4": 4, "f4": 5, "f8": 6}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_LARGEST_FIELD_BYTES = 2**32 - 4


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    kind: str = REAL


class RecordFile:
    """A new file, which holds zeros wherever nothing is written.

    Attributes are texts, or numpy's int32, float32 or float64. At least two variables have records.
    """

    def __init__(
        self,
        path: Path,
        dimensions: Mapping[str, int],
        attributes: Mapping[str, Any],
        variables: Sequence[Variable],
        records: int,
    ) -> None:
        self._path, self._kinds = path, {own.name: own.kind for own in variables}
        self._layers: dict[tuple[str, int], int] = {}
        sizes = {own.name: _size_bytes(own, dimensions) for own in variables}
        of_records = [own.name for own in variables if dimensions[own.dimensions[0]] == RECORDS]
        self._record_bytes = sum(sizes[name] for name in of_records)
        head = b"CDF\x02" + _whole(records)
        head += _listed(_DIMENSIONS, [_text(name) + _whole(n) for name, n in dimensions.items()])
        head += _attributes(attributes)
        entries = {own.name: _entry(own, list(dimensions), sizes[own.name]) for own in variables}
        # Each entry ends in eight bytes that say where its values begin.
        end = len(head + _listed(_VARIABLES, list(entries.values()))) + 8 * len(entries)
        self._starts = {}
        for name in sorted(sizes, key=set(of_records).__contains__):
            self._starts[name], end = end, end + sizes[name]
        placed = [entry + struct.pack(">q", self._starts[name]) for name, entry in entries.items()]
        with path.open("wb") as file:
            file.write(head + _listed(_VARIABLES, placed))
            file.truncate(end + (records - 1) * self._record_bytes)

    def write(self, fields: Iterable[tuple[str, np.ndarray]], record: int = 0) -> None:
        """A field with too few layers fills the lowest."""
        with self._path.open("r+b") as file:
            for name, values in fields:
                if values.size:
                    file.seek(self._starts[name] + record * self._record_bytes)
                    file.write(np.ascontiguousarray(values, self._kinds[name]).data)
                    self._layers[name, record] = len(values) if values.ndim == 3 else 1

    def read_written(self, variable: Any) -> Iterator[tuple[int, np.ndarray]]:
        """Each record of one of the library's variables, up to the highest layer that was written.

        The rest is a hole in the file: zeros, which would take as long to read as values.
        """
        for record in range(len(variable)):
            if layers := self._layers.get((variable.name, record)):
                yield record, variable[record, :layers]


def _size_bytes(variable: Variable, dimensions: Mapping[str, int]) -> int:
    """Of one record, padded to a multiple of four."""
    count = math.prod(dimensions[name] or 1 for name in variable.dimensions)
    size = count * np.dtype(variable.kind).itemsize
    if size > _LARGEST_FIELD_BYTES:
        raise InputError(
            f"one hour of {variable.name} takes {size / 1e9:,.1f} GB, and the model's file format "
            "holds 4.3 GB",
            "Ask for fewer --layers.",
        )
    return size + -size % 4


def _entry(variable: Variable, dimensions: list[str], size_bytes: int) -> bytes:
    numbers = [dimensions.index(name) for name in variable.dimensions]
    kind = _TYPE_NUMBERS[variable.kind.lstrip(">")]
    shape = _text(variable.name) + _whole(len(numbers), *numbers)
    return shape + _attributes(variable.attributes) + _whole(kind, size_bytes)


def _attributes(attributes: Mapping[str, Any]) -> bytes:
    return _listed(_ATTRIBUTES, [_text(name) + _value(own) for name, own in attributes.items()])


def _value(value: Any) -> bytes:
    if isinstance(value, str):
        return _whole(_TYPE_NUMBERS[TEXT]) + _text(value)
    kind = value.dtype.str[1:]
    return _whole(_TYPE_NUMBERS[kind], value.size) + np.asarray(value, f">{kind}").tobytes()


def _listed(mark: int, items: Sequence[bytes]) -> bytes:
    return _whole(mark if items else 0, len(items)) + b"".join(items)


def _text(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _whole(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _whole(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)
