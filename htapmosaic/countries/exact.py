"""The countries of points and shapes, from the boundaries' own outlines."""

from __future__ import annotations

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.countries.boundaries import Boundaries
from htapmosaic.countries.nearest import nearest_of_all


def countries_at(boundaries: Boundaries, lon: Floats, lat: Floats) -> Ints:
    """The country that each point lies in, or whose waters it does, as a position in the codes."""
    import shapely

    countries = np.full(len(lon), -1, np.int16)
    if not len(lon):
        return countries
    points = shapely.STRtree(shapely.points((lon + 180) % 360 - 180, lat))
    holder, held = points.query(boundaries.polygons(), "intersects")
    countries[held] = holder
    if (afloat := np.flatnonzero(countries < 0)).size:
        countries[afloat] = nearest_of_all(boundaries).owners_of_water(lon[afloat], lat[afloat])
    return countries


def land_parts(boundaries: Boundaries, shapes: np.ndarray) -> tuple[Ints, Ints, np.ndarray]:
    """Cut shapely shapes by the countries: for each part its shape, its country and its outline."""
    import shapely

    polygons = boundaries.polygons()
    country, shape = shapely.STRtree(shapes).query(polygons, "intersects")
    parts = shapes[shape]
    # A country's whole outline is slow to intersect, so it is first cropped, degree by degree.
    corners = np.floor(shapely.bounds(parts)[:, :2])
    _, tile = np.unique(np.column_stack([country, corners]), axis=0, return_inverse=True)
    order = np.argsort(tile.ravel(), kind="stable")
    for near in np.split(order, np.flatnonzero(np.diff(tile.ravel()[order])) + 1)[: len(order)]:
        box = shapely.box(*shapely.total_bounds(parts[near]) + np.array([-1, -1, 1, 1]) / 100)
        land = shapely.intersection(polygons[country[near[0]]], box)
        shapely.prepare(land)
        crossing = near[~shapely.covers(land, parts[near])]
        parts[crossing] = shapely.intersection(parts[crossing], land)
    return shape, country, parts
