"""An output's mass by cell, country, category, source and fate, in a Parquet file beside it.

Each row group has one booking. Points keep their positions and stacks in further columns. A
monthly source has rows for each month only in cells with other monthly mass. Elsewhere its month
is what the NetCDF file has beyond the annual sources.

Where levels were joined into a band, further row groups have each level's year by cell alone.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.core.arrays import Bools, Ints, distinct
from htapmosaic.core.grids import Points
from htapmosaic.core.layers import Heights, Masses
from htapmosaic.core.reasons import FATES, KEPT, Booking
from htapmosaic.store import format_1
from htapmosaic.store.accounts import Accounts, booking_as_json, booking_from_json

_COLUMNS = {"cell": np.int32, "country": np.int32, "mass_kg": np.float32}
_LEGEND = "htapmosaic"
_ROWS_PER_GROUP = 2**20


class EmissionsWriter:
    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self.groups: list[dict[str, Any]] = []
        self._cells: list[Ints] = []
        self._shared: list[Ints] = []

    def add_year(self, booking: int, masses: Masses, months: Sequence[int]) -> None:
        """`months` are those of a monthly source that the masses are the sum of."""
        self._write(masses, {"booking": booking, "months": list(months)})

    def add_month(self, month: int, kept: Sequence[tuple[int, Masses]]) -> None:
        """All monthly sources' kept mass, by booking. Only what shares its cell is written."""
        cells = [masses.index for _, masses in kept]
        if list(map(id, cells)) != list(map(id, self._cells)):
            _, slots = distinct(np.concatenate([np.zeros(0, np.int32), *cells]))
            is_shared = (np.bincount(slots) > 1)[slots]
            lists = np.split(is_shared, np.cumsum([len(own) for own in cells], dtype=int))[:-1]
            self._cells, self._shared = cells, list(map(np.flatnonzero, lists))
        for (booking, masses), shared in zip(kept, self._shared, strict=True):
            self._write(masses.taken(shared), {"booking": booking, "month": month})

    def add_group(self, group: RowGroup) -> None:
        """Rows of another table, which belong with none of the rows that are written here."""
        when = {"month": group.month} if group.month else {"months": list(group.months or ())}
        self._write(group.masses, {"booking": group.number, **when})

    def add_level(self, bookings: Sequence[int], heights_m: Heights, masses: Masses) -> None:
        """The year's mass as read, in one level of the band that these bookings have."""
        no_country = np.full(len(masses.kg), -1, np.int32)
        about = {"level_of": list(bookings), "heights_m": list(heights_m)}
        self._write(Masses(masses.index, masses.kg, no_country), about)

    def _write(self, masses: Masses, about: dict[str, Any]) -> None:
        import pyarrow as pa

        known: dict[str, Any] = dict(
            zip(_COLUMNS, (masses.index, masses.label, masses.kg), strict=True)
        )
        known |= masses.points.columns if masses.points else {}
        for first in range(0, len(masses.kg), _ROWS_PER_GROUP):
            rows = slice(first, first + _ROWS_PER_GROUP)
            arrays, count = [], len(masses.kg[rows])
            for column in self._writer.schema:
                if column.name not in known:
                    arrays.append(pa.nulls(count, column.type))
                    continue
                values = np.ascontiguousarray(
                    known[column.name][rows], _COLUMNS.get(column.name, float)
                )
                # From buffers, since pa.array would import pandas.
                arrays.append(
                    pa.Array.from_buffers(column.type, count, [None, pa.py_buffer(values)])
                )
            self._writer.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._writer.schema))
            self.groups.append(about)


@contextmanager
def emissions_writer(
    path: Path, countries: Sequence[str], point_columns: Sequence[str], accounts: Accounts
) -> Iterator[EmissionsWriter]:
    """The file's metadata name the countries, and each row group's booking."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    fields = [pa.field(name, pa.from_numpy_dtype(kind), False) for name, kind in _COLUMNS.items()]
    with pq.ParquetWriter(
        path,
        pa.schema([*fields, *(pa.field(name, pa.float64()) for name in point_columns)]),
        use_dictionary=False,
        write_statistics=False,
        # About as small as delta packing and zstd, in a third of the time.
        column_encoding={"cell": "BYTE_STREAM_SPLIT", "mass_kg": "BYTE_STREAM_SPLIT"},
        compression="lz4",
        write_batch_size=2**14,
    ) as parquet:
        yield (writer := EmissionsWriter(parquet))
        bookings = list(map(booking_as_json, accounts.bookings))
        legend = {"countries": list(countries), "bookings": bookings, "row_groups": writer.groups}
        parquet.add_key_value_metadata({_LEGEND: json.dumps(legend)})


class RowGroup(NamedTuple):
    number: int
    booking: Booking
    months: tuple[int, ...] | None
    """For a year's mass: a monthly source's months that it is the sum of. Else None."""
    month: int | None
    masses: Masses


class EmissionsTable(NamedTuple):
    countries: list[str]
    """The masses' labels are positions in this."""
    groups: list[RowGroup]
    levels: list[tuple[list[int], Heights, Masses]]
    """Each with the numbers of the bookings whose band it lies in."""


def read_table_of_emissions(path: Path) -> EmissionsTable:
    """All that the file holds. The masses stay float32."""
    with _opened(path) as file:
        legend = _legend(file)
        levels = [
            (about["level_of"], tuple(about["heights_m"]), _masses(file, number))
            for number, about in enumerate(legend["row_groups"])
            if "level_of" in about
        ]
        return EmissionsTable(legend["countries"], list(_groups(file, legend, FATES)), levels)


def read_year_table(path: Path, fates: Collection[str]) -> EmissionsTable:
    """Only the year's masses of these fates, without points and levels."""
    groups = []
    with _opened(path) as file:
        legend = _legend(file)
        bookings = list(map(booking_from_json, legend["bookings"]))
        for number, about in enumerate(legend["row_groups"]):
            if "months" in about and bookings[own := about["booking"]].fate in fates:
                table = file.read_row_group(number, list(_COLUMNS), use_threads=False)
                cell, label, kg = map(_values, table.columns)
                masses = Masses(cell, kg.astype(float), label)
                groups.append(RowGroup(own, bookings[own], tuple(about["months"]), None, masses))
    return EmissionsTable(legend["countries"], groups, [])


def read_kept(path: Path, codes: Sequence[str], cells: Bools) -> list[RowGroup]:
    """The kept mass in the wanted cells. Its labels are positions in `codes`."""
    groups = []
    with _opened(path) as file:
        legend = _legend(file)
        position = {code: number for number, code in enumerate(codes)}
        country = np.array([position.get(code, -1) for code in legend["countries"]], np.int32)
        for group in _groups(file, legend, [KEPT]):
            masses = replace(group.masses, label=country.take(group.masses.label))  # type: ignore[arg-type]
            if not (is_wanted := cells.take(masses.index)).all():
                masses = masses.taken(is_wanted)
            groups.append(group._replace(masses=replace(masses, kg=masses.kg.astype(float))))
    return groups


def _opened(path: Path) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(path, pre_buffer=False)  # on a disk, that would double the time


def _groups(file: Any, legend: Mapping[str, Any], fates: Sequence[str]) -> Iterator[RowGroup]:
    bookings = list(map(booking_from_json, legend["bookings"]))
    for number, about in enumerate(legend["row_groups"]):
        if "level_of" not in about and bookings[own := about["booking"]].fate in fates:
            months = tuple(about["months"]) if "months" in about else None
            yield RowGroup(own, bookings[own], months, about.get("month"), _masses(file, number))


def _masses(file: Any, row_group: int) -> Masses:
    table = file.read_row_group(row_group, use_threads=False)
    known = {
        name: _values(column)
        for name, column in zip(table.column_names, table.columns, strict=True)
        if name in _COLUMNS or not column.null_count
    }
    cell, label, kg = (known.pop(name) for name in _COLUMNS)
    points = Points(known.pop("lon"), known.pop("lat"), known) if known else None
    return Masses(cell, kg, label, points)


def _values(column: Any) -> np.ndarray:
    """Of a column without nulls. `to_numpy` would import pandas."""
    return np.from_dlpack(column.chunk(0) if column.num_chunks == 1 else column.combine_chunks())


def read_levels(path: Path, cells: Bools) -> list[tuple[set[Booking], dict[Heights, list[Masses]]]]:
    """For each band of joined levels: its bookings, and its levels' years in the wanted cells."""
    with _opened(path) as file:
        legend = _legend(file)
        bookings = list(map(booking_from_json, legend["bookings"]))
        # Equal bookings cannot be told apart later, so each has the levels of them all.
        groups_of: dict[Booking, list[int]] = defaultdict(list)
        for number, about in enumerate(legend["row_groups"]):
            for own in about.get("level_of", ()):
                groups_of[bookings[own]].append(number)
        bands: dict[tuple[int, ...], set[Booking]] = defaultdict(set)
        for booking, numbers in groups_of.items():
            bands[tuple(numbers)].add(booking)
        found = []
        for groups, of_band in bands.items():
            levels: dict[Heights, list[Masses]] = defaultdict(list)
            for number in groups:
                table = file.read_row_group(number, ["cell", "mass_kg"])
                masses = Masses(_values(table["cell"]), _values(table["mass_kg"]))
                bottom_m, top_m = legend["row_groups"][number]["heights_m"]
                levels[bottom_m, top_m].append(masses.taken(cells.take(masses.index)))
            found.append((of_band, dict(levels)))
    return found


def point_columns(path: Path) -> set[str]:
    import pyarrow.parquet as pq

    return set(pq.read_schema(path).names).difference(_COLUMNS)


def _legend(file: Any) -> Mapping[str, Any]:
    legend = json.loads(file.metadata.metadata[_LEGEND.encode()])
    return legend if "bookings" in legend else format_1.legend(legend)
