"""The shipped sector map that fits a file's codes."""

from __future__ import annotations

from collections.abc import Collection
from functools import cache

from htapmosaic.core.errors import listing
from htapmosaic.core.resources import data_folder
from htapmosaic.read.source_block import KeyLine
from htapmosaic.sectors.maps import SectorMap
from htapmosaic.sectors.schemes import load_scheme


@cache
def sector_map(name: str | None) -> SectorMap:
    return SectorMap(name, load_scheme("htap_v2"))


def map_line(codes: Collection[str]) -> KeyLine | None:
    """The line `sector_map`. None if the codes are the scheme's, or no map knows most of them."""
    plain = sector_map(None)
    codes = [code for code in codes if not ((own := plain.find(code)) and own.is_total)]
    if all(map(plain.find, codes)):
        return None
    names = sorted(path.stem for path in (data_folder("sector_maps") / "inventories").glob("*.csv"))
    # These fit only their publisher's table: their patterns and weights would misread others.
    names = [name for name in names if not name.startswith("national-")]
    known = {name: [c for c in codes if sector_map(name).find(c)] for name in names}
    most = max(map(len, known.values()))
    if most <= max(len(codes) / 2, sum(bool(plain.find(code)) for code in codes)):
        return None
    # Of the maps that know as many, the shortest leaves the fewest of its own codes unexplained.
    fitting = [name for name in names if len(known[name]) == most]
    best, *others = sorted(fitting, key=lambda name: len(sector_map(name).codes))

    def meanings(name: str) -> list[set[str] | None]:
        return [own.main_categories if own else None for own in map(sector_map(name).find, codes)]

    rivals = [name for name in others if meanings(name) != meanings(best)]
    if all(code.isdecimal() for code in codes):
        remark = f"NEEDED, as bare numbers may mean anything. They fit {listing([best, *rivals])}"
        return KeyLine("sector_map", best, remark, is_open=True)
    doubt = f"; CHECK, since {listing(rivals)} would read them otherwise" if rivals else ""
    return KeyLine("sector_map", best, f"going by the codes{doubt}")


def weights_line(codes: Collection[str], used: SectorMap) -> list[KeyLine]:
    """The line `sector_weights`, for the codes that the map lacks."""
    unknown = {code: {"SECTOR": 1} for code in codes if not used.find(code)}
    remark = f"NEEDED: for each SECTOR, NONE or one of {listing(used.scheme.sectors)}"
    return [KeyLine("sector_weights", unknown, remark, is_open=True)] if unknown else []
