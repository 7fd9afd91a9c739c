"""Which files of an openly published inventory to ask for, from `sources/downloads/`."""

from __future__ import annotations

import itertools
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, urlsplit

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.nmvoc_parts import standard_name
from htapmosaic.core.resources import data_folder
from htapmosaic.core.substances import substance_name
from htapmosaic.recipe.inventories import Inventory, find_releases


@dataclass(frozen=True)
class AddressRule:
    """Files whose addresses follow one rule."""

    base: str
    path: str
    """Below `base`, perhaps with {substance}, {year}, {sector} and {code}."""
    years: Sequence[int]
    """The first and the last."""
    substances: Mapping[str, str | Sequence[str]]
    """Our names to the publisher's. A substance that comes in parts has several."""
    sectors: Sequence[str] = ()
    """All that any substance has. The server says which of them a substance lacks."""
    year_step: int = 1
    codes: Mapping[str, str] = field(default_factory=dict)
    """What the names of files have in the place of a sector."""
    corrections: Mapping[str, str] = field(default_factory=dict)
    """Patterns and their replacements, for the paths that break the rule."""

    @property
    def all_years(self) -> range:
        return range(self.years[0], self.years[1] + 1, self.year_step)

    def paths(self, substance: str, year: int, sector: str) -> Iterator[str]:
        spellings = self.substances[substance]
        for spelling in [spellings] if isinstance(spellings, str) else spellings:
            code = self.codes.get(sector)
            path = self.path.format(substance=spelling, year=year, sector=sector, code=code)
            for pattern, replacement in self.corrections.items():
                path = re.sub(pattern, replacement, path)
            yield path


@dataclass(frozen=True)
class Addresses:
    """One file of `sources/downloads/`, named after its release."""

    release: Inventory
    folders: Sequence[AddressRule]
    """The file's own keys, and then each `[[also]]` on top of them."""
    second_choice: bool = False
    """A family's name means it only if no other release will do."""

    def folder_of(self, substance: str) -> AddressRule | None:
        return next((own for own in self.folders if _our_name(substance) in own.substances), None)

    def has(self, years: Sequence[int], substances: Sequence[str]) -> bool:
        folders = [self.folder_of(name) for name in substances] or [self.folders[0]]
        return all(own and set(years) <= set(own.all_years) for own in folders)


@dataclass(frozen=True)
class Download:
    url: str
    name: str
    substance: str
    year: int
    sector: str


def chosen_downloads(
    inventory: str, years: list[str], substances: list[str], sectors: list[str], mirror: str | None
) -> tuple[Inventory, list[Download]]:
    """The release that has what is asked for, and its files."""
    for text in (text for text in years if not (text.isdecimal() and len(text) == 4)):
        raise InputError(f"--year cannot be {text!r}", "Give years, such as 2010,2015.")
    addresses = find_addresses(inventory, numbers := list(map(int, years)), substances)
    return addresses.release, list_downloads(addresses, numbers, substances, sectors, mirror)


def find_addresses(inventory: str, years: Sequence[int], substances: Sequence[str]) -> Addresses:
    """Of the newest release that has these years and substances."""
    releases = find_releases(inventory)
    published = [found for release in releases if (found := addresses_of(release))]
    if not published:
        raise InputError(f"{inventory!r} cannot be downloaded by this program", _where(releases))
    for addresses in sorted(published, key=_preference, reverse=True):
        if years and addresses.has(years, substances):
            return addresses
    offers = "\n".join(
        f"  {a.release.name}: {own.years[0]} {'to' if own.year_step == 1 else 'and'} "
        f"{own.years[1]}; {listing(own.substances, 12)}"
        for a in published
        for own in a.folders
    )
    if not years:
        raise InputError("no year is given", f"Add --year. These can be downloaded:\n{offers}")
    raise InputError(
        f"no release of {inventory!r} that can be downloaded has {listing([*substances, *years])}",
        f"Choose from:\n{offers}",
    )


def addresses_of(release: Inventory) -> Addresses | None:
    path = data_folder("sources") / "downloads" / f"{release.name}.toml"
    if not path.is_file():
        return None
    keys = tomllib.loads(path.read_text("utf-8"))
    second_choice, others = keys.pop("second_choice", False), keys.pop("also", [])
    return Addresses(
        release, [AddressRule(**keys | own) for own in [dict[str, Any](), *others]], second_choice
    )


def list_downloads(
    addresses: Addresses,
    years: Sequence[int],
    substances: Sequence[str] = (),
    sectors: Sequence[str] = (),
    mirror: str | None = None,
) -> list[Download]:
    """No sectors means all, and no substances those of the first folder.

    `mirror` replaces the base address.
    """
    downloads = {}
    names = [*map(_our_name, substances)] or addresses.folders[0].substances
    for year, substance in itertools.product(years, names):
        folder = addresses.folder_of(substance)
        assert folder is not None
        base = _checked_mirror(mirror) if mirror is not None else folder.base
        chosen = [_known_sector(name, folder, addresses.release) for name in sectors]
        for sector in chosen or folder.sectors or [""]:
            for path in folder.paths(substance, year, sector):
                url = f"{base.rstrip('/')}/{quote(path)}"
                downloads[url] = Download(url, path.rpartition("/")[2], substance, year, sector)
    return list(downloads.values())


def _our_name(substance: str) -> str:
    return standard_name(substance_name(substance))


def _preference(addresses: Addresses) -> tuple[bool, list[int]]:
    version = [int(number) for number in re.findall(r"\d+", addresses.release.name)]
    return not addresses.second_choice, version


def _where(releases: Sequence[Inventory]) -> str:
    places = dict.fromkeys(
        f"  {release.about.title}: {release.about.url}\n    {release.about.terms}".rstrip()
        for release in releases
        if release.about.url
    )
    if not places:
        return "It is a format for files of your own. Name an inventory, such as edgar."
    return "Get the files from their publisher, who may ask you to register:\n" + "\n".join(places)


def _known_sector(name: str, folder: AddressRule, release: Inventory) -> str:
    if not folder.sectors:
        raise InputError(f"{release.name} has no file per sector", "Leave out --sector.")
    for sector in folder.sectors:
        if sector.casefold() == name.casefold():
            return sector
    raise InputError(
        f"{release.name} has no sector {name!r}",
        f"{suggestion(name, folder.sectors)}It has {listing(folder.sectors, 40)}.",
    )


def _checked_mirror(mirror: str) -> str:
    try:
        parts = urlsplit(mirror)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return mirror
    except ValueError:
        pass
    raise InputError(
        f"the mirror {mirror!r} is no web address", "Give one that starts with https:// or http://."
    )
