"""What `fill_empty` and a workbook add to a small build, the first time."""

from __future__ import annotations

import shutil
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import workloads
from benchmarks.measure import Cost, clean_build_cost, command_cost, median_of
from htapmosaic.core.cache import cache_folder
from htapmosaic.core.tables import read_table

_ROWS = 100_000


def run(work: Path) -> None:
    folder = work / "small"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    _fill_empty(folder)
    _workbook(folder)
    shutil.rmtree(folder)


def _fill_empty(folder: Path) -> None:
    head, recipe = workloads.crop_recipe(folder, (0, 48, 4, 52), 0.05), folder / "crop.toml"

    def cold() -> Cost:
        for name in ("cache", "mosaic"):
            shutil.rmtree(folder / name, ignore_errors=True)
        return command_cost("build", recipe, "-o", folder / "mosaic", cache=folder / "cache")

    costs = []
    for key in ("", "fill_empty = true\n"):
        recipe.write_text(head + workloads.crop_source("high") + key + workloads.crop_source("low"))
        costs.append(median_of(3, cold))
    _print("80 x 80 cells with `fill_empty`, empty cache", costs[1].seconds, costs[0].seconds)


def _workbook(folder: Path) -> None:
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform((7, 49), (12, 53), (_ROWS, 2)).round(4).T
    rows = pd.DataFrame({"lon": lon, "lat": lat, "country": "DEU", "sector": "ENERGY"})
    rows = rows.assign(substance="NOx", value=rng.lognormal(0, 2, _ROWS))
    rows.to_csv(folder / "points.csv", index=False)
    rows.to_excel(folder / "points.xlsx", index=False)
    head, recipe = workloads.crop_recipe(folder, (5, 47, 15, 55), 0.1), folder / "points.toml"

    def forget_the_table() -> None:
        for kind in ("workbooks", "contents"):
            shutil.rmtree(cache_folder() / kind, ignore_errors=True)

    def reading_s(name: str, is_first: bool) -> float:
        if is_first:
            forget_the_table()
        started = time.perf_counter()
        read_table(folder / name, list(rows), numeric=("lon", "lat", "value")).numbers("value")
        return time.perf_counter() - started

    def building(name: str) -> Cost:
        forget_the_table()
        source = f'inventory = "table"\nfiles = "{name}"\nunit = "t/yr"\nstand_in = true\n'
        recipe.write_text(f"{head}[[source]]\n{source}")
        return clean_build_cost(recipe, folder / "mosaic")

    names = ("points.xlsx", "points.csv")
    for when, is_first in (("the first time", True), ("again", False)):
        seconds = (np.median([reading_s(name, is_first) for _ in range(3)]) for name in names)
        _print(f"{_ROWS:,} rows of .xlsx against CSV, reading {when}", *seconds)
    costs = (median_of(3, partial(building, name)) for name in names)
    _print("the same, the whole first build", *(cost.seconds for cost in costs))


def _print(what: str, seconds: float, plain_s: float) -> None:
    print(
        f"{what}: {seconds:.2f} s against {plain_s:.2f} s. Time x{seconds / plain_s:.1f}",
        flush=True,
    )
