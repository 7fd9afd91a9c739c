"""`--tag`: the names under which an export keeps mass apart, and whose mass each one has."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.reasons import Booking, Reason, Why
from htapmosaic.countries.names import CountryNames
from htapmosaic.countries.regions import Regions
from htapmosaic.read.areas import areas_in, is_area
from htapmosaic.regrid.outlines import Area
from htapmosaic.store.alike import require_distinct
from htapmosaic.store.in_areas import Domains, in_areas
from htapmosaic.store.kept import KeptMass

REST = "REST"
_MUST_ADD_UP = "Give tags that do not overlap, so that they add up."


class _Tag(NamedTuple):
    name: str
    codes: frozenset[str] = frozenset()
    with_ships: frozenset[str] = frozenset()
    area: Area | None = None


class Tags:
    """Where an area and a country both hold some mass, the one that was given first has it."""

    def __init__(
        self, written: Sequence[str], names: CountryNames, is_exported: Callable[[str], bool]
    ) -> None:
        tags = [tag for text in dict.fromkeys(written) for tag in _tags(text, names)]
        require_distinct("tags", (tag.name for tag in tags), "Give one of them another name.")
        self._tags: list[_Tag] = []
        for tag in tags:
            name = re.sub(r"[^A-Z0-9]+", "_", tag.name)
            if name in (REST, *(own.name for own in self._tags)):
                raise InputError(f"the tag {name} is taken", f"Give {tag.name} another name.")
            if not (tag.area or any(map(is_exported, tag.codes | tag.with_ships))):
                raise InputError(f"--country leaves out all of {tag.name}", "Take it out of --tag.")
            self._tags.append(tag._replace(name=name))
        for one, other in combinations(self._tags, 2):
            _require_apart(one, other, names.regions)
        for ocean in [tag for tag in self._tags if tag.with_ships > tag.codes]:
            # HTAP's oceans have the international ships in a tagged country's waters too.
            self._tags = [
                tag if tag is ocean else tag._replace(with_ships=tag.with_ships - ocean.with_ships)
                for tag in self._tags
            ]
        self.names = [*(tag.name for tag in self._tags), REST] if tags else [""]

    def of(self, origin: tuple[Booking, str], is_ship: bool) -> str:
        booking, code = origin
        for tag in self._tags:
            if tag.area and Reason(Why.IN_AREA, (tag.area.key,)) in booking.reasons:
                return tag.name
            if code in (tag.with_ships if is_ship else tag.codes):
                return tag.name
        return self.names[-1]

    def marked(self, kept: KeptMass, grid: LatLonGrid, domains: Domains) -> KeptMass:
        """With the areas that each origin lies in among its booking's reasons."""
        if not (areas := [tag.area for tag in self._tags if tag.area]):
            return kept
        kept, zones = in_areas(kept, grid, areas, domains)
        marks = ([Reason(Why.IN_AREA, (area.key,)) for area in zone] for zone in zones)
        origins = [
            (booking._replace(reasons=(*booking.reasons, *own)), code)
            for (booking, code), own in zip(kept.origins, marks, strict=True)
        ]
        return replace(kept, origins=origins)


def _tags(text: str, names: CountryNames) -> Iterator[_Tag]:
    if names.find(text) or not is_area(text):
        yield _Tag(text.upper(), names.resolve([text]), names.with_ships(text))
        return
    named = re.fullmatch(r"(\w+)=(.+)", text)
    found = areas_in(Path(named[2] if named else text).expanduser(), each=not named)
    for name, area in found.items():
        yield _Tag((named[1] if named else name).upper(), area=area)


def _require_apart(one: _Tag, other: _Tag, regions: Regions) -> None:
    if shared := sorted(one.codes & other.codes):
        raise InputError(
            f"{one.name} and {other.name} both hold {listing(regions.named(shared))}",
            f"{_MUST_ADD_UP} The recipe's `groups` can name what is left of one.",
        )
    if one.area and other.area:
        shapes = one.area.polygon(), other.area.polygon()
        if (shapes[0] & shapes[1]).area > 1e-3 * min(shape.area for shape in shapes):
            raise InputError(f"the areas {one.name} and {other.name} overlap", _MUST_ADD_UP)
