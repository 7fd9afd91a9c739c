"""Writes the NetCDF stand-ins: EDGAR v8.1, MIX v1 and the EPA's monthly NEI files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, sums_by
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.demo.folder import Writers
from htapmosaic.demo.lines import CELL_DEGREES, GRID
from htapmosaic.demo.world import NOTICE, YEAR, Emission, Estimate
from htapmosaic.store.chunks import define_field, new_netcdf, open_for_chunks
from htapmosaic.store.deflating import Chunks, deflate_field

MIX_GRID = LatLonGrid.regular((40, -20.25, 180, 90), 0.25)
EPA_GRID = LatLonGrid.regular((-140, 20, -50, 60), 0.1)

# Each model species as a sum of multiples of substances. The NEI weighs NO and HONO as NO2.
EPA_SPECIES = {
    "NO": {"NOx": 0.9},
    "NO2": {"NOx": 0.092},
    "HONO": {"NOx": 0.008},
    "SO2": {"SO2": 1.0},
    "CO": {"CO": 1.0},
    "VOC_INV": {"NMVOC": 1.0},
    "NH3": {"NH3": 1.0},
    "PEC": {"BC": 1.0},
    "POC": {"OC": 1.0},
    "PMOTHR": {"PM2.5": 1.0, "BC": -1.0, "OC": -1.0},
    "PMC": {"PM10": 1.0, "PM2.5": -1.0},
}


def edgar_files(estimate: Estimate, substances: Sequence[str]) -> Writers:
    return {
        f"v8.1_FT2022_AP_{substance}_{YEAR}_{code}_emi.nc": partial(
            _write_edgar, estimate, substance, code
        )
        for substance in substances
        for code in estimate.sectors
        if estimate.emits(substance, code)
    }


def mix_files(estimate: Estimate, substances: Sequence[str]) -> Writers:
    return {
        f"MICS_Asia_{substance}_{YEAR}_0.25x0.25.nc": partial(_write_mix, estimate, substance)
        for substance in substances
    }


def epa_files(estimate: Estimate, substances: Sequence[str]) -> Writers:
    return {
        f"{YEAR}demo_10j_{code}_0pt1degree_month_{month:02}.ncf": partial(
            _write_epa, estimate, substances, code, month
        )
        for code in estimate.sectors
        for month in ALL_MONTHS
    }


def _define_axis(dataset: Any, name: str, values: Floats, units: str) -> None:
    dataset.createDimension(name, len(values))
    axis = dataset.createVariable(name, "f8", (name,))
    axis.units, axis[:] = units, values


def _define_grid(dataset: Any, grid: LatLonGrid, layout: str) -> None:
    dataset.title = f"{NOTICE} It has the layout of {layout}."
    _define_axis(dataset, "lat", grid.lat, "degrees_north")
    _define_axis(dataset, "lon", grid.lon, "degrees_east")


def _deflated(field: Floats) -> Chunks:
    """Rounded to 8 binary figures, which halves the files."""
    words = field.astype(np.float32, copy=False).view(np.uint32) + np.uint32(0x8000)
    words &= np.uint32(0xFFFF0000)
    return deflate_field(words.view(np.float32))


def _write_edgar(estimate: Estimate, substance: str, code: str, path: Path) -> None:
    with new_netcdf(path) as dataset:
        _define_grid(dataset, GRID, "EDGAR v8.1")
        variable = define_field(dataset, "emissions", ("lat", "lon"))
        variable.setncatts({"units": "Tonnes", "substance": substance, "year": str(YEAR)})
    tonnes = np.zeros(GRID.size, np.float32)
    for emission in estimate.emissions(substance, code):
        np.add.at(tonnes, emission.cells, emission.tonnes.astype(np.float32))
    with open_for_chunks(path) as store:
        store.write("emissions", _deflated(tonnes.reshape(GRID.shape)))


def _tonnes_on(grid: LatLonGrid, emission: Emission) -> Floats:
    """By quarters of our cells, each of which lies wholly in one cell of the other grid."""
    lon, lat = GRID.centres(emission.cells)
    west, south, _, _ = grid.bounds
    step, (height, width) = grid.lon_edges[1] - west, grid.shape
    offsets = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1]])[..., None] * CELL_DEGREES / 4
    if np.isclose(step, CELL_DEGREES):
        offsets = offsets[:, :1]
    columns = np.floor((lon + offsets[0] - west) / step).astype(np.int32)
    rows = np.floor((lat + offsets[1] - south) / step).astype(np.int32)
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    parts = np.broadcast_to(emission.tonnes / len(rows), rows.shape)
    return sums_by((rows * width + columns)[inside], parts[inside], grid.size).reshape(grid.shape)


def _write_mix(estimate: Estimate, substance: str, path: Path) -> None:
    codes = [code for code in estimate.sectors if estimate.emits(substance, code)]
    with new_netcdf(path) as dataset:
        _define_axis(dataset, "time", np.array(ALL_MONTHS, float), "month")
        _define_grid(dataset, MIX_GRID, "MIX v1")
        for code in codes:
            define_field(dataset, f"{substance}_{code}", ("time", "lat", "lon")).units = "Mg/month"
    with open_for_chunks(path) as store:
        for code in codes:
            activities = [
                (_tonnes_on(MIX_GRID, emission), emission.month_shares())
                for emission in estimate.emissions(substance, code)
            ]
            for month in range(12):
                tonnes = np.sum([year * shares[month] for year, shares in activities], axis=0)
                store.write(f"{substance}_{code}", _deflated(tonnes), (month,))


def _in_california() -> Bools:
    lon, lat = np.meshgrid(EPA_GRID.lon, EPA_GRID.lat)
    return (lat < 42) & (lon < np.interp(lat, [35, 39], [-114.6, -120]))


def _epa_fluxes(
    estimate: Estimate, substances: Sequence[str], code: str, month: int
) -> Iterator[tuple[str, Floats]]:
    """By species, in kg m-2 s-1."""
    per_tonne = 1e3 / month_seconds(YEAR)[month - 1] / EPA_GRID.areas_m2()
    if code.startswith("onroad"):
        per_tonne *= _in_california() == (code == "onroad_ca_adj")
    flux: Mapping[str, Floats] = {
        substance: per_tonne
        * sum(
            _tonnes_on(EPA_GRID, emission) * emission.month_shares()[month - 1]
            for emission in estimate.emissions(substance, code)
        )
        for substance in substances
        if estimate.emits(substance, code)
    }
    for species, parts in EPA_SPECIES.items():
        if parts.keys() <= flux.keys():
            yield species, np.sum([flux[name] * factor for name, factor in parts.items()], axis=0)


def _write_epa(
    estimate: Estimate, substances: Sequence[str], code: str, month: int, path: Path
) -> None:
    fluxes = dict(_epa_fluxes(estimate, substances, code, month))
    with new_netcdf(path) as dataset:
        _define_axis(dataset, "time", np.zeros(1), f"hours since {YEAR}-{month:02}-01 00:00:00")
        _define_axis(dataset, "lev", np.ones(1), "level")
        _define_grid(dataset, EPA_GRID, "the US EPA's monthly NEI files")
        dataset.SDATE = YEAR * 1000 + 1  # as in the real files, which weigh NO as NO2
        for species in fluxes:
            define_field(dataset, species, ("time", "lev", "lat", "lon")).units = "kg/m2/s"
    with open_for_chunks(path) as store:
        for species, flux in fluxes.items():
            store.write(species, _deflated(flux), (0, 0))
