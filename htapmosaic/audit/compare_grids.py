"""Compares cell by cell: normalised mean bias and error, and correlation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from htapmosaic.audit.compare_mosaics import matching_outputs, outputs_with_superseded
from htapmosaic.audit.country_cells import (
    CellMasses,
    CountryCells,
    YearMasses,
    kept_masses,
    paired_cells,
)
from htapmosaic.audit.coverage import align
from htapmosaic.audit.frames import in_threads
from htapmosaic.audit.maps import covered_cells
from htapmosaic.audit.places import Places
from htapmosaic.audit.replacements import replaced_cells
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.layers import Masses
from htapmosaic.regrid.overlaps import regrid
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

KEYS = ["against", "year", "substance", "sector", "place"]
SUMS = ["cells", "x", "y", "xx", "yy", "xy", "gap"]
"""Over a country's cells, x being the mosaic's mass and y the other's. They add over countries."""


def sums_with_superseded(mosaic: Mosaic, places: Places) -> list[tuple]:
    def rows_of(output: Output) -> list[tuple]:
        by_loser: dict[str, list] = {}
        for replaced in replaced_cells(YearMasses(mosaic, output, places)):
            by_loser.setdefault(replaced.loser, []).append(replaced)
        return [
            row
            for loser, found in by_loser.items()
            for row in _sums(
                loser, output, paired_cells([r.won for r in found], [r.lost for r in found])
            )
        ]

    outputs = outputs_with_superseded(mosaic, places.selection)
    return [row for some in in_threads(rows_of, outputs) for row in some]


def sums_with_mosaic(mosaic: Mosaic, other: Mosaic, name: str, places: Places) -> list[tuple]:
    """On the coarser grid, in the cells that both cover."""
    grid = max(mosaic.grid, other.grid, key=_cell_degrees)
    in_both = (covered_cells(mosaic.grid, grid) & covered_cells(other.grid, grid)).ravel()

    def cells(side: Mosaic, output: Output) -> CellMasses:
        return _on_grid(kept_masses(side, output, places), side.grid, grid, in_both)

    def rows_of(match: tuple[Output, list[Output], list[Output]]) -> list[tuple]:
        common, own, its = match
        sides = (
            [cells(m, output) for output in outputs] for m, outputs in ((mosaic, own), (other, its))
        )
        return list(_sums(name, common, paired_cells(*sides))) if its else []

    selection = places.selection
    matches = matching_outputs(mosaic, other, selection, align(mosaic, other, selection.years))
    return [row for some in in_threads(rows_of, matches) for row in some]


def with_statistics(sums: pd.DataFrame) -> pd.DataFrame:
    """The sums give way to what they are for. A constant field has no correlation."""
    n, x, y = sums.cells, sums.x, sums.y.where(sums.y > 0)
    spreads = [
        (n * squares - total**2).where(lambda spread, s=squares: spread > 1e-9 * n * s)
        for squares, total in ((sums.xx, x), (sums.yy, y))
    ]
    return sums.drop(columns=SUMS[1:]).assign(
        cells=n.astype("int64"),
        normalised_mean_bias=(x - y) / y,
        normalised_mean_error=sums.gap / y,
        correlation=((n * sums.xy - x * y) / np.sqrt(spreads[0] * spreads[1])).clip(-1, 1),
    )


def _sums(against: str, output: Output, cells: CountryCells) -> Iterator[tuple]:
    x, y = cells.first_kg, cells.second_kg
    terms = ((x + y > 0) * 1.0, x, y, x * x, y * y, x * y, np.abs(x - y))
    for code, *sums in zip(cells.codes, *map(cells.by_country, terms), strict=True):
        if sums[0]:
            yield (against, output.year, output.substance, output.sector, code, *sums)


def _cell_degrees(grid: LatLonGrid) -> float:
    return round(float(np.diff(grid.lon_edges).mean() * np.diff(grid.lat_edges).mean()), 12)


def _on_grid(
    masses: CellMasses, grid: LatLonGrid, target: LatLonGrid, wanted: np.ndarray
) -> CellMasses:
    if grid.key != target.key:
        placed = regrid(grid, Masses(masses.cell, masses.kg, masses.country), target)
        assert placed.label is not None
        masses = CellMasses(masses.codes, placed.index, placed.label, placed.kg)
    return masses.taken(wanted[masses.cell])
