"""What exports cost: the full demo for HEMCO and CMAQ, and ten times the scenarios or stacks."""

from __future__ import annotations

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from benchmarks import workloads
from benchmarks.measure import Cost, clean_build_cost, command_cost, folder_mb
from htapmosaic.countries.names import shipped_groups

GRIDDESC = """' '
'LAM_40N97W'
2 33 45 -97 -97 40
' '
'12US1'
'LAM_40N97W' -2556000 -1728000 12000 12000 459 299 1
' '
"""
FEW_STACKS = 50_000
STACK_BOUNDS = (-110, 30, -80, 45)
_DAY = ("--start", "2010-07-01")
_LAYER_TOPS_M = "20,50,100,200,400,800,1500,3000"


def run(work: Path) -> None:
    folder, recipe = work / "exports", workloads.full_demo(work) / "recipe.toml"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (folder / "GRIDDESC").write_text(GRIDDESC)
    clean_build_cost(recipe, folder / "mosaic")  # warms the cache
    build = clean_build_cost(recipe, folder / "mosaic")
    print(f"one build: {build}", flush=True)
    _models(folder, build)
    _scenarios(folder)
    _stacks(folder)
    shutil.rmtree(folder)


def _export(mosaic: Path, *options: object, cache: Path | None = None) -> tuple[Cost, float]:
    """Its cost, and the megabytes of its files, which are deleted at once."""
    output = mosaic.parent / "out"
    cost = command_cost("export", mosaic, *options, "-o", output, cache=cache)
    size_mb = folder_mb(output)
    shutil.rmtree(output)
    return cost, size_mb


def _models(folder: Path, build: Cost) -> None:
    cmaq = ("--format", "cmaq", "--domain", folder / "GRIDDESC", *_DAY)
    for what, options, cache in (
        ("HEMCO at 0.5°", ("--format", "hemco", "--resolution", 0.5), None),
        ("HEMCO at 0.1°", ("--format", "hemco"), None),
        ("one day for CMAQ on 12US1, with an empty cache", cmaq, folder / "cache"),
    ):
        cost, size_mb = _export(folder / "mosaic", *options, cache=cache)
        builds = cost.seconds / build.seconds
        print(f"{what}: {cost}, {size_mb:,.0f} MB. {builds:.2f} builds", flush=True)


def _scenarios(folder: Path) -> None:
    """Each cuts one country's NOx. What changes is timed as the export of NOx alone."""
    table, costs = folder / "cuts.csv", []
    hemco = ("--format", "hemco", "--resolution", 0.5, "--changes", table)
    for count, chosen in ((1, ()), (10, ()), (1, ("--substance", "NOx"))):
        countries = shipped_groups()["EU27"].members[:count]
        rows = "".join(f"{code},{code},*,NOx,0.8\n" for code in countries)
        table.write_text(f"scenario,country,sector,substance,factor\n{rows}")
        costs.append(_export(folder / "mosaic", *hemco, *chosen)[0])
    one, ten, changed = costs
    further_s = (ten.seconds - one.seconds) / 9
    print(
        f"1 scenario for HEMCO at 0.5°: {one}. 10: {ten}. {_ratios(one, ten)}. Each further one "
        f"takes {further_s / changed.seconds:.2f} times the export of what it changes",
        flush=True,
    )


def _stacks(folder: Path) -> None:
    """CMAQ raises the plumes itself. For WRF-Chem the export does, into eight layers."""
    models = {
        "CMAQ": ("--format", "cmaq", "--domain", folder / "GRIDDESC"),
        "WRF-Chem": ("--format", "wrfchem", "--domain", _write_wrfinput(folder / "wrfinput_d01")),
    }
    mosaics = [_mosaic_of_stacks(folder, count) for count in (FEW_STACKS, 10 * FEW_STACKS)]
    for name, options in models.items():
        layers = ("--layer-tops", _LAYER_TOPS_M) * (name != "CMAQ")
        few, many = (_export(mosaic, *options, *_DAY, *layers)[0] for mosaic in mosaics)
        print(
            f"{FEW_STACKS:,} stacks for {name}: {few}. {10 * FEW_STACKS:,}: {many}. "
            f"{_ratios(few, many)}",
            flush=True,
        )


def _ratios(few: Cost, many: Cost) -> str:
    return f"Time x{many.seconds / few.seconds:.1f}, memory x{many.peak_gib / few.peak_gib:.2f}"


def _mosaic_of_stacks(folder: Path, count: int) -> Path:
    """Each emits NOx and SO2, and no two are alike."""
    rng, (west, south, east, north) = np.random.default_rng(0), STACK_BOUNDS
    stacks = {
        "lon": rng.uniform(west, east, count),
        "lat": rng.uniform(south, north, count),
        "country": "USA",
        "sector": rng.choice(["ENERGY", "INDUSTRY"], count),
        "value": rng.lognormal(0, 2, count),
        "stack_height_m": rng.uniform(10, 300, count),
        "stack_diameter_m": rng.uniform(0.5, 10, count),
        "exit_temperature_k": rng.uniform(300, 600, count),
        "exit_velocity_m_s": rng.uniform(2, 30, count),
    }
    rows = pd.concat(pd.DataFrame(stacks | {"substance": name}) for name in ("NOx", "SO2"))
    rows.round(5).to_csv(folder / "stacks.csv", index=False)
    (folder / "stacks.toml").write_text(
        f"year = 2010\n[grid]\nbounds = {list(STACK_BOUNDS)}\n[[source]]\n"
        'inventory = "table"\nfiles = "stacks.csv"\nunit = "t/yr"\nstand_in = true\n'
    )
    command_cost("build", folder / "stacks.toml", "-o", mosaic := folder / f"stacks-{count}")
    return mosaic


def _write_wrfinput(path: Path, step_deg: float = 0.25) -> Path:
    """A grid of longitudes and latitudes over the stacks."""
    west, south, east, north = STACK_BOUNDS
    lon, lat = np.meshgrid(np.arange(west, east, step_deg), np.arange(south, north, step_deg))
    step_m = step_deg * np.pi / 180 * 6_370_000
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(
            {
                "WEST-EAST_GRID_DIMENSION": lon.shape[1] + 1,
                "SOUTH-NORTH_GRID_DIMENSION": lon.shape[0] + 1,
                **{"DX": step_m, "DY": step_m, "GRID_ID": 1, "MAP_PROJ": 6, "POLE_LAT": 90.0},
                **{"CEN_LON": (west + east) / 2, "CEN_LAT": (south + north) / 2, "MMINLU": "USGS"},
            }
        )
        sizes = {"Time": 1, "south_north": lon.shape[0], "west_east": lon.shape[1]}
        for name, size in sizes.items():
            dataset.createDimension(name, size)
        for name, corners in (("XLONG", lon), ("XLAT", lat)):
            dataset.createVariable(name, "f4", tuple(sizes))[0] = corners + step_deg / 2
    return path
