"""The countries, regions and groups, with all the names by which the page's filter finds them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from htapmosaic.audit.coverage import countries_edition, is_global
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.names import country_names, iso3_of_iso2
from htapmosaic.store.mosaic import Mosaic


def place_name(mosaic: Mosaic, code: str) -> str:
    """That of a country, or of a region without its country's."""
    name = mosaic.country_attributes.get(code, {}).get("name")
    return "Open sea" if code == SEA else str(name or code)


def has_own_regions(mosaic: Mosaic) -> bool:
    """The default boundaries have a few regions too, the parts of countries overseas."""
    return countries_edition(mosaic) != mosaic.manifest["boundaries"]


def places(mosaic: Mosaic, numbers: Mapping[str, int]) -> list[dict[str, Any]]:
    # A cropped grid may hold only part of a country, or one of its islands.
    attributes = mosaic.country_attributes if is_global(mosaic) else {}
    short_codes = defaultdict(list)
    for short, code in iso3_of_iso2().items():
        short_codes[code].append(short)
    return [
        {
            "code": code,
            "name": place_name(mosaic, code),
            "aliases": [*short_codes[code], *country_names().get(code, ())],
            "country": numbers[mosaic.regions.country(code)],
            "population": attributes.get(code, {}).get("population"),
        }
        for code in numbers
    ]


def groups(mosaic: Mosaic, numbers: Mapping[str, int]) -> list[dict[str, Any]]:
    """Each with its places, and those whose international ships it has, as in `totals`."""
    names = mosaic.names
    return [
        {
            "name": name,
            "places": sorted(numbers[code] for code in codes),
            "ships": sorted(numbers[code] for code in names.with_ships(name)),
        }
        for name, codes in names.groups.items()
        if codes
    ]
