"""What ten times the years, the point records, the sources or the regions cost."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks import workloads
from benchmarks.measure import Cost, clean_build_cost, command_cost, median_of
from htapmosaic.countries.boundaries import load_boundaries
from htapmosaic.countries.names import shipped_groups

COUNTRIES = shipped_groups()["EU27"].members


def run(work: Path) -> None:
    inputs, output = workloads.dense_inputs(work), work / "ours"
    cases: list[tuple[str, int, Callable[[int], Path]]] = [
        ("years of six files", 2, lambda n: workloads.two_source_recipe(inputs, n, "NOx")),
        ("point records", 500_000, lambda n: _points(inputs, n)),
        ("global sources", 2, lambda n: _sources(inputs, n)),
    ]
    clean_build_cost(_sources(inputs, 1), output)  # warms the masks
    for what, few, recipe_of in cases:
        small, large = (_cost(recipe_of(count), output) for count in (few, 10 * few))
        _compare(what, {few: small, 10 * few: large})
    shutil.rmtree(output)


def run_places(work: Path) -> None:
    """Many domains and many regions. One run of each tells linear from quadratic."""
    folder, output = work / "places", work / "places" / "mosaic"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    clean_build_cost(_domains(folder, 1, "boxes"), output)  # warms the shares
    for shape in ("boxes", "polygons"):
        plans, builds = {}, {}
        for count in (25, 100, 400):
            plans[count] = command_cost("plan", recipe := _domains(folder, count, shape))
            builds[count] = clean_build_cost(recipe, output)
        _compare(f"sources with {shape}, plan", plans)
        _compare(f"sources with {shape}, build", builds)
    cold, warm = {}, {}
    for count in (300, 3000):
        recipe = _regions(folder, count)
        for costs in (cold, warm):
            shutil.rmtree(output)
            costs[count] = command_cost("build", recipe, "-o", output, cache=folder / str(count))
    _compare("regions, empty cache", cold)
    _compare("regions, warm", warm)
    shutil.rmtree(folder)


def _compare(what: str, costs: dict[int, Cost]) -> None:
    for (few, small), (many, large) in pairwise(costs.items()):
        print(
            f"{few:,} {what}: {small}. {many:,}: {large}. "
            f"Time x{large.seconds / small.seconds:.1f}, "
            f"memory x{large.peak_gib / small.peak_gib:.2f}",
            flush=True,
        )


def _cost(recipe: Path, output: Path) -> Cost:
    return median_of(3, lambda: clean_build_cost(recipe, output))


def _points(folder: Path, count: int) -> Path:
    rng = np.random.default_rng(0)
    records = {
        "lon": rng.uniform(-10, 30, count).round(4),
        "lat": rng.uniform(35, 60, count).round(4),
        "country": rng.choice(COUNTRIES, count),
        "sector": "ENERGY",
        "substance": "NOx",
        "value": rng.lognormal(0, 2, count),
    }
    pd.DataFrame(records).to_csv(folder / "points.csv", index=False)
    source = 'inventory = "table"\nfiles = "points.csv"\nunit = "t/yr"\nstand_in = true\n'
    (folder / "points.toml").write_text(f"year = 2010\n[[source]]\n{source}")
    return folder / "points.toml"


def _sources(folder: Path, count: int) -> Path:
    """Each wins one country, and the last all the rest."""
    text = "year = 2010\n"
    for number in range(count):
        text += f'[[source]]\nname = "s{number}"\ninventory = "edgar"\nstand_in = true\n'
        text += 'files = "edgar/*_NOx_2010_ENE_*"\n'
        text += f'countries = ["{COUNTRIES[number]}"]\n' * (number < count - 1)
    (folder / "sources.toml").write_text(text)
    return folder / "sources.toml"


def _domains(folder: Path, count: int, shape: str) -> Path:
    """On 40 x 40 cells, all but the last with a domain of about 3 x 3 cells at a random place."""
    rng, text = np.random.default_rng(0), workloads.crop_recipe(folder, (0, 48, 4, 52), 0.1)
    for number in range(count - 1):
        west, south = rng.uniform((0, 48), (3.7, 51.7)).round(2).tolist()
        domain: object = [west, south, west + 0.3, south + 0.3]
        if shape == "polygons":
            outline = shapely.Point(west + 0.15, south + 0.15).buffer(0.15, quad_segs=6)
            (folder / (domain := f"{number}.geojson")).write_text(shapely.to_geojson(outline))
        text += workloads.crop_source(f"s{number}") + f"domain = {json.dumps(domain)}\n"
    (folder / "domains.toml").write_text(text + workloads.crop_source("last"))
    return folder / "domains.toml"


def _regions(folder: Path, count: int) -> Path:
    """Made-up counties of the United States, whose coast is drawn more coarsely than the country's.

    Each has a row in a table of totals, and one in the `scale` of a gridded source.
    """
    rng, boundaries = np.random.default_rng(0), load_boundaries(None)
    parts = shapely.get_parts(boundaries.polygons()[boundaries.codes.index("USA")])
    land = parts[shapely.area(parts).argmax()].simplify(0.02)
    seeds = shapely.points(rng.uniform((-125, 25), (-66, 49), (3 * count, 2)))
    seeds = shapely.multipoints(seeds[shapely.contains(land, seeds)][:count])
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=land))
    codes = [f"US-{number:04d}" for number in range(count)]
    features = [
        {"type": "Feature", "properties": {"code": code}, "geometry": shape.__geo_interface__}
        for code, shape in zip(codes, shapely.segmentize(cells & land, 0.05), strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "regions.geojson").write_text(json.dumps(collection))
    rows = pd.DataFrame({"country": codes, "sector": "ENERGY", "substance": "NOx"})
    rows.assign(factor=rng.uniform(0.5, 2, count)).to_csv(folder / "scale.csv", index=False)
    totals = rows.assign(sector="RESIDENTIAL", year=2010, value=rng.lognormal(5, 1, count))
    totals.to_csv(folder / "totals.csv", index=False)
    text = 'regions = "regions.geojson"\n' + workloads.crop_recipe(folder, (-126, 24, -66, 50), 0.1)
    text += (
        '[[source]]\ninventory = "totals"\nfiles = "totals.csv"\nunit = "t/yr"\nproxy = "area"\n'
    )
    text += workloads.crop_source("grid") + 'scale = "scale.csv"\n'
    (folder / "regions.toml").write_text(text)
    return folder / "regions.toml"
