"""Integrates one NetCDF file, a month at a time, and holds it against the accounts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from htapmosaic.audit.check_header import header_faults, layout_fault
from htapmosaic.audit.country_cells import CountryCells
from htapmosaic.audit.findings import Finding, counted, fault, place, tonnes
from htapmosaic.core.arrays import Floats, Ints, Runs, blocks, sums_by
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import MONTH_NAMES, month_seconds
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.dataset import open_dataset
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

AGREES_WITHIN = 1e-6

# One cell's figure was rounded to float32 once for each of its emissions.
_CELL_AGREES_WITHIN = 1e-5
# Smaller fluxes lose digits in float32, or become zero.
_SMALLEST_FLUX = 1e-37
# What tools write for a missing value (1e20, 9.97e36) is far above any flux.
_LARGEST_FLUX = 1e19


@dataclass(frozen=True, eq=False)
class Expected:
    """What the accounts say of one file. A part that could not be read is None."""

    ledger_kg: float | None
    cells: CountryCells
    has_cells: bool
    month_rows: Sequence[Sequence[Any]] | None
    """Country, source, category, profile and twelve masses."""


def check_file(mosaic: Mosaic, output: Output, expected: Expected) -> tuple[list[Finding], float]:
    """The faults, and the mass that the file holds."""
    path = mosaic.folder / output.file
    if not path.is_file():
        return [fault("missing", f"{output.file} is missing.", output)], 0.0
    integral = _Integral(mosaic, output, expected.cells)
    try:
        with open_dataset(InputFile(path)) as dataset:
            if wrong := layout_fault(dataset, output, mosaic.grid):
                return [fault("damaged", f"{output.file} {wrong}.", output)], 0.0
            faults = list(header_faults(dataset, output, mosaic.grid))
        integral.add_months()
    except InputError as error:
        return [fault("damaged", f"{output.file}: {error.cause}.", output)], 0.0
    faults += integral.faults(expected)
    findings = [fault(test, f"{output.file} {text}.", output) for test, text in faults]
    return findings, float(integral.month_kg.sum())


def _are_fluxes(values: Floats) -> bool:
    return bool(values.min(initial=0) >= 0 and values.max(initial=0) < _LARGEST_FLUX)


@dataclass
class _BadCells:
    """Cells of one bad kind: how many, and where the first was."""

    count: int = 0
    first: tuple[int, int] = (0, 0)

    def add(self, cells: Ints, month: int) -> None:
        if len(cells) and not self.count:
            self.first = (int(cells[0]), month)
        self.count += len(cells)


class _Integral:
    """A file's mass by cell, month and country. Only the cells that should hold some are summed."""

    def __init__(self, mosaic: Mosaic, output: Output, parts: CountryCells) -> None:
        self._mosaic, self._output, self._parts = mosaic, output, parts
        grid = mosaic.grid
        is_new = np.diff(parts.cell, prepend=-1) != 0
        self._cells, self._cell_of_part = parts.cell[is_new], np.cumsum(is_new) - 1
        self._row_area_m2 = grid.row_height_m * grid.column_width_m.mean()
        self._area_m2 = self._row_area_m2.take(self._cells // grid.shape[1])
        is_shared = np.zeros(len(self._cells), bool)
        is_shared[self._cell_of_part[~is_new]] = True
        shared_parts = np.flatnonzero(is_shared.take(self._cell_of_part))
        self._shared = parts.country[shared_parts], self._cell_of_part[shared_parts]
        sole_country = np.where(is_shared, len(parts.codes), parts.country[is_new])
        self._sole_country = Runs(sole_country, shape=(len(parts.codes) + 1,))
        self._seconds = month_seconds(output.year)
        self._year_kg = np.zeros(len(self._cells))
        self.month_kg = np.zeros(12)
        self._sole_kg, self._shared_kg = np.zeros((2, len(parts.codes), 12))
        self._seen = {kind: _BadCells() for kind in ("missing or non-finite", "negative", "stray")}

    def add_months(self) -> None:
        last, months = None, list[int]()
        for month, values in enumerate(self._mosaic.flux_only_in(self._output, self._cells), 1):
            if values is None or not (values is last or _are_fluxes(values)):
                values = self._look_at_every_cell(
                    self._mosaic.flux(self._output, month).ravel(), month
                )
            if last is not None and values is not last:
                self._add(last, months)
                months = []
            last = values
            months.append(month - 1)
        assert last is not None
        self._add(last, months)

    def _add(self, values: Floats, months: list[int]) -> None:
        """`values` are the expected cells' flux in each of these months, counted from 0."""
        kg_per_s, seconds = values * self._area_m2, self._seconds[months]
        for block in blocks(len(values)):
            self._year_kg[block] += kg_per_s[block] * seconds.sum()
        count, (country, cell) = len(self._parts.codes), self._shared
        sole = self._sole_country.sums(kg_per_s)
        self.month_kg[months] += sole.sum() * seconds
        self._sole_kg[:, months] = np.outer(sole[:count], seconds)
        self._shared_kg[:, months] = np.outer(sums_by(country, kg_per_s[cell], count), seconds)

    def _look_at_every_cell(self, flux: np.ndarray, month: int) -> Floats:
        """Notes every value that should not be there, and returns those of the expected cells."""
        is_finite = np.abs(flux) < _LARGEST_FLUX
        self._seen["missing or non-finite"].add(np.flatnonzero(~is_finite), month)
        flux = np.where(is_finite, flux, 0)
        self._seen["negative"].add(np.flatnonzero(flux < 0), month)
        values = flux.take(self._cells)
        flux[self._cells] = 0
        self._seen["stray"].add(np.flatnonzero(flux > 0), month)
        by_row = flux.reshape(self._mosaic.grid.shape).sum(axis=1, dtype=float)
        self.month_kg[month - 1] += by_row @ self._row_area_m2 * self._seconds[month - 1]
        return values

    def faults(self, expected: Expected) -> Iterator[tuple[str, str]]:
        for kind in ("missing or non-finite", "negative"):
            if self._seen[kind].count:
                count = counted(self._seen[kind].count, f"{kind} value")
                yield "values", f"has {count}, the first {self._where(kind)}"
        kg, ledger_kg = self.month_kg.sum(), expected.ledger_kg
        if ledger_kg is not None and self._differ(kg, ledger_kg):
            off = f" ({100 * (kg / ledger_kg - 1):+.3g} %)" if ledger_kg else ""
            yield "mass", f"holds {tonnes(kg)}, but the ledger has {tonnes(ledger_kg)} kept{off}"
        misplaced = list(self._position_faults()) if expected.has_cells else []
        yield from misplaced
        # Mass that is wrong in the year is wrong in some month too, which says nothing new.
        if expected.month_rows is not None and not misplaced:
            yield from self._month_faults(expected.month_rows, expected.has_cells)

    def _position_faults(self) -> Iterator[tuple[str, str]]:
        if self._seen["stray"].count:
            yield "position", f"has mass where no source has any, first {self._where('stray')}"
        booked_kg = sums_by(self._cell_of_part, self._parts.first_kg, len(self._cells))
        least_kg = _SMALLEST_FLUX * self._area_m2 * self._seconds.sum()
        error_kg = np.abs(self._year_kg - booked_kg)
        wrong = np.flatnonzero(error_kg > _CELL_AGREES_WITHIN * booked_kg + least_kg)
        if wrong.size:
            worst = wrong[error_kg[wrong].argmax()]
            yield (
                "position",
                f"differs from the accounts in {counted(wrong.size, 'cell')}, most at "
                f"{self._place(self._cells[worst])}: {tonnes(self._year_kg[worst])} for "
                f"{tonnes(booked_kg[worst])}",
            )

    def _month_faults(
        self, rows: Sequence[Sequence[Any]], by_country: bool
    ) -> Iterator[tuple[str, str]]:
        kg = np.array([row[-12:] for row in rows], float).reshape(-1, 12)
        wrong = self._differ(self.month_kg, kg.sum(axis=0))
        where = ""
        if by_country and not wrong.any():
            booked = np.zeros_like(self._sole_kg)
            np.add.at(booked, np.searchsorted(self._parts.codes, [row[0] for row in rows]), kg)
            # A cell that countries share may belong to any of them in a given month.
            nearest = np.clip(booked, self._sole_kg, self._sole_kg + self._shared_kg)
            of_country = self._differ(nearest, booked)
            wrong = of_country.any(axis=0)
            where = f" of {listing(np.array(self._parts.codes)[of_country.any(axis=1)])}"
        if wrong.any():
            months = listing((MONTH_NAMES[m].title() for m in np.flatnonzero(wrong)), 12)
            yield "months", f"differs from the accounts{where} in {months}"

    def _differ(self, kg: Any, booked_kg: Any) -> Any:
        least_kg = _SMALLEST_FLUX * self._area_m2.sum() * self._seconds.sum()
        return ~np.isclose(kg, booked_kg, AGREES_WITHIN, least_kg)

    def _where(self, kind: str) -> str:
        cell, month = self._seen[kind].first
        return f"at {self._place(cell)} in {MONTH_NAMES[month - 1].title()}"

    def _place(self, cell: Any) -> str:
        lon, lat = self._mosaic.grid.centres(np.array([cell]))
        return place(lon[0], lat[0])
