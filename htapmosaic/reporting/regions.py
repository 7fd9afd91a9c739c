"""The regions by which the page shows seasons and offers views of the map."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from htapmosaic.audit.groups import Groups
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.countries.boundaries import SEA
from htapmosaic.reporting.blocks import Blocks
from htapmosaic.reporting.page_places import place_name
from htapmosaic.store.mosaic import Mosaic

_OTHERS = "All others"
_MOST_COUNTRIES = 11
_FEWEST_REGIONS = 3
_KEPT_LAND = (0.02, 0.98)


class Regions(NamedTuple):
    members: dict[str, frozenset[str]]
    """The finest codes, by the region's name."""
    with_ships: dict[str, frozenset[str]]
    """Those whose international ships it has."""
    about: str


def regions_of(mosaic: Mosaic, kept: pd.DataFrame) -> Regions:
    """The HTAP2 regions, or else the largest countries; and the recipe's own groups."""
    names, kg_by_country = mosaic.names, kept.groupby("country").mass_kg.sum().to_dict()
    on_land, ships = (frozenset(kept.region[kept.is_ship == own]) for own in (False, True))
    written = {
        name: [group]
        for name, group in _htap2_regions().items()
        if names.groups[group]
        and (names.groups[group] & on_land or names.with_ships(group) & ships)
    }
    known = [names.groups[group] for group in _htap2_regions().values()]
    emitting = frozenset(kg_by_country)
    about = "The regions are those of HTAP2, approximated by whole countries."
    if sum(bool(own & emitting - {SEA}) for own in known) < _FEWEST_REGIONS or (
        len(emitting & frozenset().union(*known)) < len(emitting) / 2
    ):
        largest = sorted(emitting, key=lambda code: (-kg_by_country[code], code))[:_MOST_COUNTRIES]
        written, about = {_label(mosaic, code): [code] for code in largest}, ""
    groups = Groups.named(written, names)
    members, with_ships = groups.members, groups.with_ships
    others = on_land.difference(*members.values()), ships.difference(*with_ships.values())
    if any(others):
        members[_OTHERS], with_ships[_OTHERS] = others
    if own := mosaic.manifest["recipe"]["groups"]:
        own = {f"Group {name}": frozenset(codes) for name, codes in own.items()}
        members, with_ships = members | own, with_ships | own
        about += " The recipe's groups overlap the others."
    return Regions(members, with_ships, about.strip())


def _label(mosaic: Mosaic, code: str) -> str:
    name = place_name(mosaic, code)
    return code if name == code else f"{name} ({code})"


def _htap2_regions() -> dict[str, str]:
    """The groups, by their names in words."""
    path = data_folder("country_masks") / "groups" / "regions.csv"
    table = read_table(path, ["group", "meaning"], takes_others=True)
    return {
        meaning[0].upper() + meaning[1:]: group
        for group, meaning in zip(table.text("group"), table.text("meaning"), strict=True)
        if group.startswith("HTAP2_")
    }


def views(mosaic: Mosaic, regions: Regions) -> list[dict[str, Any]]:
    """A box round each region's land, less its far islands."""
    shares, grid = mosaic.shares, mosaic.grid
    land = np.flatnonzero(shares.has_land)[:: Blocks.finest(grid).size ** 2]
    found = [{"name": "Whole grid", "bounds": grid.bounds}]
    for name, codes in regions.members.items():
        cells = land[np.array([code in codes for code in shares.codes])[shares.owner[land]]]
        if not cells.size or name == _OTHERS:
            continue
        lon, lat = grid.centres(cells)
        (west, east), (south, north) = (
            np.quantile(degrees, _KEPT_LAND, method="inverted_cdf", weights=np.cos(np.radians(lat)))
            for degrees in (lon, lat)
        )
        cell_height = grid.lat_edges[1] - grid.lat_edges[0]
        margin = min(0.1 * max(east - west, north - south), 4) + cell_height
        bounds = (west - margin, max(south - margin, -90), east + margin, min(north + margin, 90))
        found.append({"name": name, "bounds": [float(edge) for edge in bounds]})
    return found
