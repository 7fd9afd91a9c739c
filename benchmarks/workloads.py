"""Stand-in inputs for a full HTAP year: a 0.25° monthly source over a 0.1° annual one."""

from __future__ import annotations

from pathlib import Path

import netCDF4
import numpy as np

from htapmosaic.core.grids import GLOBE, Bounds, LatLonGrid
from htapmosaic.core.periods import MONTH_NAMES
from htapmosaic.core.substances import HTAP_SUBSTANCES
from htapmosaic.countries.boundaries import load_boundaries
from htapmosaic.countries.names import CountryNames
from htapmosaic.countries.shares import country_shares
from htapmosaic.demo import write_demo
from htapmosaic.recipe.inventories import shipped_inventories

WORLD = LatLonGrid.regular(GLOBE, 0.1)
ASIA = LatLonGrid.regular((40, -20.25, 180, 90), 0.25)
FACTORS = 1 + 0.4 * np.cos(np.arange(12) * np.pi / 6)
"""One seasonal cycle for all countries, which is what a script can do with little effort."""

_MIX_AND_EDGAR = {
    "POWER": "ENE",
    "INDUSTRY": "IND",
    "TRANSPORT": "TRO",
    "RESIDENTIAL": "RCO",
    "AGRICULTURE": "AGS",
}
_RECIPE = """{years}
{substances}
priority = "{priority}"
[[source]]
name = "asia"
inventory = "mix"
files = "mix/*.nc"
data_year = 2010
stand_in = true

[[source]]
name = "world"
inventory = "edgar"
files = "edgar/*.nc"
data_year = 2010
profile = "cycle.csv"
stand_in = true
"""


def full_demo(work: Path) -> Path:
    """The folder of the full demo's inputs."""
    if not (work / "demo" / "swap.toml").exists():
        write_demo(work / "demo", full=True)
    return work / "demo"


def dense_inputs(work: Path) -> Path:
    """Random values in every land cell, and for ships and aircraft in every sea cell."""
    folder = work / "dense"
    if (folder / "complete").exists():
        return folder
    rng = np.random.default_rng(0)
    world, asia = (country_shares(load_boundaries(None), grid) for grid in (WORLD, ASIA))
    contained = CountryNames(asia.codes).resolve(shipped_inventories()["mix-1"].keys.contains or ())
    land = world.has_land.reshape(WORLD.shape)
    asian_land = (asia.has_land & np.isin(asia.codes, list(contained))[asia.owner]).reshape(
        ASIA.shape
    )
    for substance in HTAP_SUBSTANCES:
        sectors = {k: v for k, v in _MIX_AND_EDGAR.items() if v != "AGS" or substance == "NH3"}
        monthly = {
            f"{substance}_{name}": rng.lognormal(0, 2, (12, *ASIA.shape)) * asian_land
            for name in sectors
        }
        path = folder / "mix" / f"MICS_Asia_{substance}_2010_0.25x0.25.nc"
        write_fields(path, ASIA, monthly, "Mg/month")
        for code in (*sectors.values(), "TNR_Ship", "TNR_Aviation_CRS"):
            tonnes = rng.lognormal(0, 2, WORLD.shape) * (land != code.startswith("TNR"))
            path = folder / "edgar" / f"v8.1_FT2022_AP_{substance}_2010_{code}_emi.nc"
            write_fields(path, WORLD, {"emissions": tonnes}, "Tonnes")
    (folder / "complete").touch()
    return folder


def two_source_recipe(
    folder: Path, years: int = 1, substance: str | None = None, priority: str = "category"
) -> Path:
    factors = ",".join(map(str, FACTORS))
    (folder / "cycle.csv").write_text(
        f"country,sector,substance,{','.join(MONTH_NAMES)}\n*,*,*,{factors}\n"
    )
    text = _RECIPE.format(
        years=f"years = {list(range(2010, 2010 + years))}",
        substances=f'substances = ["{substance}"]' if substance else "",
        priority=priority,
    )
    (folder / "two_sources.toml").write_text(text)
    return folder / "two_sources.toml"


def crop_recipe(folder: Path, bounds: Bounds, resolution: float) -> str:
    """The head of a recipe for a small target. It writes the field of `crop_source`, at 0.1°."""
    grid = LatLonGrid.regular(bounds, 0.1)
    tonnes = np.random.default_rng(0).lognormal(0, 2, grid.shape)
    write_fields(folder / "crop.nc", grid, {"emissions": tonnes}, "t/yr")
    return f"year = 2010\n[grid]\nresolution = {resolution}\nbounds = {list(bounds)}\n"


def crop_source(name: str) -> str:
    return (
        f'[[source]]\nname = "{name}"\ninventory = "netcdf"\nfiles = "crop.nc"\nstand_in = true\n'
        'variable = "emissions"\nsubstance = "NOx"\nsector = "ENERGY"\n'
    )


def write_fields(
    path: Path, grid: LatLonGrid, fields: dict[str, np.ndarray], units: str, zlib: bool = True
) -> None:
    """As producers write them: through the netCDF library, with its own choice of chunks."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.title = "STAND-IN: made-up data for a benchmark"
        axes = {"lat": (grid.lat, "degrees_north"), "lon": (grid.lon, "degrees_east")}
        if next(iter(fields.values())).ndim == 3:
            axes = {"time": (14 + 30.4 * np.arange(12), "days since 2010-01-01")} | axes
        for name, (values, axis_units) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).units = axis_units
            dataset[name][:] = values
        for name, values in fields.items():
            dataset.createVariable(name, "f4", tuple(axes), zlib=zlib).units = units
            dataset[name][:] = values
