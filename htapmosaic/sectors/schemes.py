"""Schemes: the sectors of a mosaic, each of which gathers some categories."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.resources import table_path
from htapmosaic.core.substances import HTAP_SUBSTANCES, checked_name, substance_name
from htapmosaic.core.tables import read_table
from htapmosaic.sectors.categories import in_order, require_category

NO_SECTOR = "NONE"
"""The ledger's sector for what is left out."""

HTAP_SCHEMES = ("htap_v2", "htap_v3")


@dataclass(frozen=True)
class Sector:
    name: str
    meaning: str
    like: str
    """Its counterpart in `htap_v2`, if any, whose default profiles and heights it takes."""
    holds: tuple[str, ...]
    """Which of the nine HTAP substances it takes. Empty for all. Others always pass."""
    categories: tuple[str, ...] = ()

    @property
    def is_international(self) -> bool:
        return self.like in ("AIR", "SHIPS")

    def takes(self, substance: str) -> bool:
        return not self.holds or substance in self.holds or substance not in HTAP_SUBSTANCES


@dataclass(frozen=True)
class Scheme:
    name: str
    sectors: Mapping[str, Sector]
    base: str | None = None
    """The HTAP scheme that it is, or whose sectors it gathers."""

    @cached_property
    def sector_of(self) -> dict[str, str]:
        """By category. Those that it lacks are outside the scheme."""
        return {name: s.name for s in self.sectors.values() for name in s.categories}

    def find(self, name: str) -> str | None:
        return name.strip().upper() if name.strip().upper() in self.sectors else None

    def require(self, name: str) -> str:
        if found := self.find(name):
            return found
        hint = suggestion(name, [*self.sectors, *self.sector_of])
        if name in self.sector_of:
            hint = f"That is a category of {self.sector_of[name]}. "
        raise InputError(
            f"the scheme {self.name} has no sector {name!r}",
            f"{hint}It has {listing(self.sectors, 20)}.",
        )

    def wider_name(self, sector: str) -> str:
        """The sector's counterpart in `htap_v2`. Empty if this scheme uses that name itself."""
        like = self.sectors[sector].like
        return "" if like in self.sectors else like

    def categories_of(self, name: str) -> tuple[str, ...]:
        """What a user means by a name: all categories of a sector, or else one category."""
        if category := self.find_category(name):
            return (category,)
        return self.sectors[self.require(name)].categories

    def find_category(self, name: str) -> str | None:
        """The category of this name. None for a name in capitals, which is meant as a sector."""
        folded = name.strip().casefold()
        return (
            folded if folded in self.sector_of and not (name.isupper() or self.find(name)) else None
        )


def load_scheme(scheme: str | Path) -> Scheme:
    """A shipped scheme by its name, or a user's own by its path."""
    path = table_path(scheme, "sector_maps", "schemes")
    table = read_table(path, ["sector"], ["meaning", "like", "holds", "categories", *HTAP_SCHEMES])
    is_htap = not isinstance(scheme, Path) and path.stem in HTAP_SCHEMES
    base = next((name for name in reversed(HTAP_SCHEMES) if name in table), None)
    base_scheme = load_scheme(base) if base else None
    htap_v2 = None if is_htap else load_scheme("htap_v2")
    columns = ("sector", "meaning", "like", "holds", "categories", base or HTAP_SCHEMES[0])
    sectors: dict[str, Sector] = {}
    for row, cells in enumerate(zip(*map(table.text, columns), strict=True)):
        written, meaning, like, holds, listed, gathers = cells
        with table.blamed(row):
            name = checked_name(written, "sector").upper()
            if name in sectors or name == NO_SECTOR:
                raise InputError(f"the name {name} is taken", "Give each sector its own.")
            gathered = [_gathered(base_scheme, word) for word in gathers.split() if base_scheme]
            own = [
                *map(require_category, listed.split()),
                *(c for s in gathered for c in s.categories),
            ]
            if twice := [c for sector in sectors.values() for c in sector.categories if c in own]:
                raise InputError(f"{listing(twice)} is gathered twice", "Keep it in one sector.")
            if htap_v2 is not None:
                usual = [*(s.like for s in gathered), htap_v2.find(name)]
                usual += map(htap_v2.sector_of.get, own)
                like = htap_v2.require(like) if like else next(filter(None, usual), "")
            substances = tuple(map(substance_name, holds.split()))
        sectors[name] = Sector(name, meaning, like, substances, in_order(own or [name]))
    if not sectors:
        raise InputError("the scheme has no sectors", "List one in each row.", path)
    return Scheme(path.stem, sectors, path.stem if is_htap else base)


def _gathered(base: Scheme, name: str) -> Sector:
    return base.sectors[base.require(name)]
