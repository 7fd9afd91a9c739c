"""From the rows of a list of emissions to layers: grouping, labels, positions and years."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Geometry, Points
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.tables import Table
from htapmosaic.read.mass import Conversion
from htapmosaic.read.reading import Reading


@dataclass(frozen=True, eq=False)
class Coded:
    """A column as its distinct values, and each row's position among them."""

    values: list[str]
    index: Ints

    @classmethod
    def from_table(cls, table: Table, column: str, convert: Callable[[str], str] = str) -> Coded:
        """Texts that `convert` makes equal but for case become one. Its errors get the row."""
        texts, index = table.codes(column)
        numbering: dict[str, tuple[int, str]] = {}
        renumbered = []
        for position, text in enumerate(texts):
            try:
                value = convert(text)
            except InputError as error:
                row = int(np.argmax(index == position))
                raise table.error(row, error.cause, error.remedy) from None
            renumbered.append(numbering.setdefault(value.casefold(), (len(numbering), value))[0])
        small = np.array(renumbered, np.min_scalar_type(len(numbering)))
        return cls([value for _, value in numbering.values()], small[index])

    def take(self, rows: Ints) -> Coded:
        """These rows alone, without the values that none of them has."""
        index = self.index[rows]
        present = np.bincount(index, minlength=len(self.values)) > 0
        renumbered = (np.cumsum(present) - 1).astype(self.index.dtype)
        return Coded([self.values[code] for code in np.flatnonzero(present)], renumbered[index])


def groups_of_rows(*columns: Coded) -> list[tuple[list[str], Ints]]:
    """Each combination of values that occurs, with its rows in ascending order."""
    if not len(columns[0].index):
        return []
    order = np.lexsort([column.index for column in reversed(columns)]).astype(np.int32)
    changes = np.zeros(len(order) - 1, bool)
    for column in columns:
        changes |= np.diff(column.index[order]) != 0
    return [
        ([column.values[column.index[rows[0]]] for column in columns], rows)
        for rows in np.split(order, np.flatnonzero(changes) + 1)
    ]


@dataclass(frozen=True, eq=False)
class Places:
    """Where some records lie and whose they are. The layers of several substances share it."""

    geometry: Geometry
    index: Ints
    countries: Coded | None = None

    @classmethod
    def at_points(
        cls, lon: Floats, lat: Floats, countries: Coded | None = None, **stacks: Floats
    ) -> Places:
        points = Points(np.where(lon > 180, lon - 360, lon), lat, stacks)
        return cls(points, np.arange(len(lon), dtype=np.int32), countries)

    @property
    def nbytes(self) -> int:
        columns = self.geometry.columns if isinstance(self.geometry, Points) else ()
        per_record = self.index.itemsize + 8 * len(columns)
        return len(self.index) * (per_record + bool(self.countries))

    def masses(
        self, values: Floats, conversion: Conversion, year: int, month: int | None = None
    ) -> Masses:
        emitting = np.flatnonzero(values)
        label = self.countries.index[emitting].astype(np.int32) if self.countries else None
        index = self.index[emitting]
        return conversion.masses(self.geometry, index, values[emitting], year, month, label)

    def layer(
        self,
        values: Floats,
        conversion: Conversion,
        sector: str,
        year: int | None,
        part: str = "",
        warnings: tuple[str, ...] = (),
        shared_by: int = 1,
    ) -> Layer:
        """A layer of checked `values`: one for each record, or twelve such rows for months."""
        monthly = values.ndim == 2
        conversion.factor(2001, 1 if monthly else None)  # refuses a wrong unit while planning

        def load(data_year: int) -> Iterator[Masses]:
            if not monthly:
                yield self.masses(values, conversion, data_year)
                return
            for month in ALL_MONTHS:
                yield self.masses(values[month - 1], conversion, data_year, month)

        return Layer(
            conversion.substance,
            sector,
            year,
            self.geometry,
            load,
            months=ALL_MONTHS if monthly else (),
            labels=tuple(self.countries.values) if self.countries else None,
            part=part,
            warnings=warnings,
            resident_bytes=values.nbytes + self.nbytes // shared_by,
        )


def check_positions(
    lon: Floats, lat: Floats, file: str, place_of: Callable[[int], str | None]
) -> None:
    possible = (lon >= -180) & (lon <= 360) & (np.abs(lat) <= 90)
    if not possible.all():
        first = int(np.argmin(possible))
        raise InputError(
            f"longitude {lon[first]:.10g}, latitude {lat[first]:.10g} is not on the globe",
            "Give degrees east (-180 to 360) and north (-90 to 90), each in its own column.",
            file,
            place_of(first),
        )


def places_in(table: Table, rows: Ints) -> Callable[[int], str]:
    """From a position among these rows to its line."""
    return lambda position: table.place(rows[position])


def year_text(text: str) -> str:
    if not (year := re.fullmatch(r"([12]\d{3})([.,]0*)?", text)):
        raise InputError(f"{text!r} is not a year", "Write four digits, such as 2010.")
    return year[1]


def years_of_rows(table: Table, reading: Reading) -> Coded:
    """The column `year`, which must agree with the file's name if that has a year."""

    def checked(text: str) -> str:
        year = year_text(text)
        if reading.year_in_name not in (None, int(year)):
            raise InputError(
                f"the row is of {year}, but the file's name says {reading.year_in_name}",
                "Restore the publisher's file name, or download the file again.",
            )
        return year

    return Coded.from_table(table, "year", checked)


def required(column: str) -> Callable[[str], str]:
    """A conversion for `Coded.from_table`: no empty cell, and the code 34.0 is 34."""

    def checked(text: str) -> str:
        if not text:
            raise InputError(f"the column {column!r} is empty", "Fill it in on every row.")
        return re.sub(r"^(\d+)[.,]0+$", r"\1", text)

    return checked


def country_codes(table: Table) -> Coded:
    return Coded.from_table(table, "country", lambda text: required("country")(text).upper())
