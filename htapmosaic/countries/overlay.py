"""Lays regions over the countries, so that no country gains or loses any land."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import EARTH_RADIUS_M
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import Table, read_table
from htapmosaic.countries.names import CountryNames, iso3_of_iso2
from htapmosaic.regrid.outlines import only_areas

LAKES_FILE = data_folder("country_masks") / "lakes.csv"

# Two drawings of one border or coast seldom differ by more than this, which is about 4 km.
_SLIVER_DEG = 0.04
_CRACK_DEG = 0.001
_ISLET_REACH_DEG = 0.25
_WATERS_DEG = 4
_NOTABLE_PART = 0.1
_NEARLY_ALL = 0.97


def lay_over(
    countries: Mapping[str, Any], regions: Mapping[str, Any], path: Path, warnings: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Both are shapely shapes by code, in degrees. `path` is the regions' file.

    Returns the shapes of the regions and of what is left of their countries, and each region's
    country. A region is cut to its country, and takes the slivers that the two leave between them.
    """
    import shapely

    _refuse_taken_codes(countries, regions, path)
    _refuse_overlaps(regions, path)
    codes, tree = list(countries), shapely.STRtree(list(countries.values()))
    shapely.prepare(tree.geometries)
    country_of, shapes, abroad = {}, {}, []
    for code, shape in regions.items():
        # Cutting costs as much as the country has corners, and most regions need none.
        near = ((codes[n], tree.geometries[n]) for n in tree.query(shape))
        parts = {
            name: shape if land.covers(shape) else land & shape
            for name, land in near
            if land.intersects(shape)
        }
        country = country_of[code] = _country(code, shape, parts, countries, path)
        shapes[code] = only_areas(parts.get(country, shapely.Polygon()))
        others = sum(part.area for other, part in parts.items() if other != country)
        if others > _NOTABLE_PART * shape.area:
            abroad.append(f"{others / shape.area:.0%} of {code}")
    if abroad:
        warnings.append(
            f"{path.name}: by the boundaries, {listing(abroad)} lies in another country, and "
            "stays that country's."
        )
    for country in sorted(set(country_of.values())):
        own = {code: shapes[code] for code in regions if country_of[code] == country}
        shapes |= _divided(country, countries[country], own)
    return shapes, country_of


def _refuse_taken_codes(
    countries: Mapping[str, Any], regions: Mapping[str, Any], path: Path
) -> None:
    """DE for Delaware would catch the records of Germany."""
    names = CountryNames(list(countries))
    for code in (code for code in regions if names.find(code)):
        meant = listing(sorted(names.resolve([code])), 3)
        raise InputError(
            f"the region's code {code!r} already stands for {meant}",
            "Choose a column of codes such as US-DE with `regions_id`. Countries go into "
            "`boundaries`.",
            path,
        )


def _refuse_overlaps(regions: Mapping[str, Any], path: Path) -> None:
    import shapely

    codes, shapes = list(regions), np.array(list(regions.values()))
    for one, other in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if one >= other or (shared := shapes[one] & shapes[other]).area == 0:
            continue
        smaller = min(shapes[one].area, shapes[other].area)
        if shared.area > _NOTABLE_PART * smaller or not shared.buffer(-_SLIVER_DEG / 2).is_empty:
            raise InputError(
                f"the regions {codes[one]} and {codes[other]} overlap, {_around(shared)}",
                "Cut the one out of the other, or keep only one. `groups` can name their sum.",
                path,
            )


def _country(
    code: str, shape: Any, parts: Mapping[str, Any], countries: Mapping[str, Any], path: Path
) -> str:
    """The one that an ISO 3166-2 code names, or else the one that holds most of the region."""
    prefix = re.match(r"([A-Z]{2})-", code)
    named = iso3_of_iso2().get(prefix[1]) if prefix else None
    areas = {country: part.area for country, part in parts.items() if part.area}
    if named and named in countries:
        # An island may be missing from the boundaries.
        if named in areas or (not areas and countries[named].dwithin(shape, _WATERS_DEG)):
            return named
    elif areas:
        return max(areas, key=areas.__getitem__)
    where = f"{listing(areas)}, not in {named}" if areas else "no country"
    raise InputError(
        f"the region {code} lies in {where}, {_around(shape)}",
        "Check its code, its outline and the file's coordinate system.",
        path,
    )


def _around(shape: Any) -> str:
    place = shape.representative_point()
    return f"around longitude {place.x:.2f}, latitude {place.y:.2f}"


def _divided(country: str, land: Any, regions: Mapping[str, Any]) -> dict[str, Any]:
    """The regions and the rest of the country, as shapes that do not overlap and add up to it."""
    import shapely

    shapes = np.array(list(regions.values()))
    for one, other in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if one < other and (shapes[one] & shapes[other]).area:
            shapes[other] = only_areas(shapes[other] - shapes[one])
    covered = shapely.union_all(shapes)
    rest = only_areas(land - covered)
    gaps = _gaps(rest, covered, land)
    tree, taken = shapely.STRtree(shapes), [[shape] for shape in shapes]
    for gap in gaps:
        for number, piece in _shared_out(gap, shapes, tree):
            taken[number].append(piece)
    return {
        country: only_areas(rest - shapely.union_all(gaps)) if gaps else rest,
        **{
            code: only_areas(shapely.union_all(own))
            for code, own in zip(regions, taken, strict=True)
        },
    }


def _gaps(rest: Any, covered: Any, land: Any) -> list[Any]:
    """The parts of the rest that are no land of their own: slivers, islets and lakes."""
    import shapely

    if covered.is_empty:
        return []
    lakes = [
        part for part in shapely.get_parts(rest) if part.intersects(covered) and _is_lake(part)
    ]
    rest = rest - shapely.union_all(lakes) if lakes else rest
    is_complete = covered.area > _NEARLY_ALL * land.area
    near = rest if is_complete else rest & covered.envelope.buffer(4 * _ISLET_REACH_DEG)
    solid = near.buffer(-_SLIVER_DEG / 2).buffer(_SLIVER_DEG * 0.51, join_style="mitre")
    thin = shapely.get_parts(only_areas(near - solid))
    to_region, to_solid = _distances(thin, covered), _distances(thin, solid)
    thin = thin[(is_complete | (to_region <= _ISLET_REACH_DEG)) & (to_region <= to_solid + 1e-9)]
    if not is_complete:
        # Away from borders and coasts, a notch in a city's outline or an enclave is meant.
        is_crack = shapely.is_empty(shapely.buffer(thin, -_CRACK_DEG / 2))
        thin = thin[is_crack | (_distances(thin, land.boundary) < _CRACK_DEG)]
    return [*lakes, *thin]


def _distances(pieces: np.ndarray, shape: Any) -> np.ndarray:
    import shapely

    if shape.is_empty:
        return np.full(len(pieces), np.inf)
    shapely.prepare(shape)
    return shapely.length(shapely.shortest_line(shape, pieces))


@cache
def _lakes() -> Table:
    return read_table(LAKES_FILE, ["lon", "lat", "area_km2"])


def _is_lake(gap: Any) -> bool:
    """Files of provinces often leave out the great lakes, which the countries include."""
    import shapely

    table = _lakes()
    is_near = shapely.dwithin(gap, shapely.points(table.numbers("lon"), table.numbers("lat")), 0.5)
    degree_km = np.radians(EARTH_RADIUS_M) / 1000
    area_km2 = gap.area * degree_km**2 * np.cos(np.radians(gap.centroid.y))
    return bool(area_km2 < 1.1 * table.numbers("area_km2")[is_near].sum())


def _shared_out(gap: Any, shapes: np.ndarray, tree: Any) -> list[tuple[int, Any]]:
    """Each part of the gap goes to the nearest region."""
    import shapely

    near = tree.query(gap, "dwithin", distance=1e-7)
    around = gap.buffer(_SLIVER_DEG / 10)
    shores = shapely.segmentize(shapely.boundary(shapes[near]) & around, _SLIVER_DEG / 4)
    points, owner = shapely.get_coordinates(shores, return_index=True)
    points, first = np.unique(points.round(4), axis=0, return_index=True)
    if len(set(owner[first])) < 2:
        return [(int(near[0] if len(near) else tree.nearest(gap)), gap)]
    cells = shapely.get_parts(
        shapely.voronoi_polygons(shapely.multipoints(points), extend_to=around, ordered=True)
    )
    return [
        (
            int(near[n]),
            only_areas(gap & shapely.union_all(shapely.make_valid(cells[owner[first] == n]))),
        )
        for n in np.unique(owner[first])
    ]
