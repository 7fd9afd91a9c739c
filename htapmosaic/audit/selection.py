"""The options that every audit shares: which years, substances, sectors and countries."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.substances import substance_name, substance_order
from htapmosaic.countries.names import CountryNames
from htapmosaic.countries.regions import Regions
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

Folder: TypeAlias = str | os.PathLike[str] | Mosaic
Names: TypeAlias = str | Iterable[str] | None
"""One name, several joined by commas, or a list. None is all."""
Years: TypeAlias = int | str | Iterable[int | str] | None

ALWAYS_BY = ("year", "substance")
"""Masses of different years or substances are never added."""


def opened(folder: Folder) -> Mosaic:
    return folder if isinstance(folder, Mosaic) else Mosaic.open(folder)


def words(names: Names | Years) -> list[str]:
    """The distinct names, however they were given."""
    if names is None:
        return []
    items = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    parts = (part.strip() for item in items for part in str(item).split(","))
    return list(dict.fromkeys(filter(None, parts)))


def chosen(names: Iterable[str], known: Sequence[str], kind: str) -> list[str]:
    """The known spelling of each name, which may come in any case."""
    by_folded = {name.casefold(): name for name in known}
    found = []
    for name in names:
        if name not in known and name.casefold() not in by_folded:
            raise InputError(
                f"there is no {kind} {name!r} here",
                f"{suggestion(name, known)}Choose from {listing(known, 20)}.",
            )
        found.append(name if name in known else by_folded[name.casefold()])
    return list(dict.fromkeys(found))


def grouping(by: Names, allowed: Sequence[str]) -> list[str]:
    """The columns that `by` names, without those that every result has."""
    columns = chosen(words(by), [*allowed, *ALWAYS_BY], "`by` column")
    return [column for column in columns if column not in ALWAYS_BY]


@dataclass(frozen=True)
class Selection:
    """An empty part lets everything through."""

    years: frozenset[int]
    substances: frozenset[str]
    sectors: frozenset[str]
    countries: frozenset[str]
    """The finest codes."""
    with_ships: frozenset[str]
    """Those whose international ships are chosen with `countries`."""
    mosaics: Sequence[Mosaic]

    @classmethod
    def of(
        cls,
        mosaics: Sequence[Mosaic],
        year: Years = None,
        substance: Names = None,
        sector: Names = None,
        country: Names = None,
    ) -> Selection:
        """A name that none of the mosaics has is an error, since it would match nothing."""
        outputs = [summary.output for mosaic in mosaics for summary in mosaic.summaries]
        years = sorted({str(output.year) for output in outputs})
        substances = sorted({output.substance for output in outputs}, key=substance_order)
        sectors = list(dict.fromkeys(output.sector for output in outputs))
        names = _shared_names(mosaics) if words(country) else CountryNames(())
        for name in (name for name in words(country) if not names.find(name)):
            if (lacks := [m for m in mosaics if not m.names.find(name)]) != list(mosaics) and lacks:
                remedy = "Choose its country, or build both mosaics with the same `regions`."
                raise InputError(f"this mosaic has no region {name!r}", remedy, lacks[0].folder)
        try:
            return cls(
                frozenset(map(int, chosen(words(year), years, "year"))),
                frozenset(chosen(map(substance_name, words(substance)), substances, "substance")),
                frozenset(chosen(words(sector), sectors, "sector")),
                names.resolve(words(country)),
                frozenset[str]().union(*map(names.with_ships, words(country))),
                mosaics,
            )
        except InputError as error:
            raise error.at(mosaics[-1].folder) from None

    @cached_property
    def names(self) -> CountryNames:
        return _shared_names(self.mosaics)

    @cached_property
    def unshared(self) -> Mapping[str, str]:
        return _unshared_regions(self.mosaics)

    def shared_code(self, code: str) -> str:
        """A region that one of the mosaics lacks counts with its country in all of them."""
        return self.unshared.get(code, code)

    def takes(self, code: str, is_ship: bool = False) -> bool:
        """Whether the mass under this code is chosen. Ships may go with other groups than land."""
        chosen = self.with_ships if is_ship else self.countries
        return not self.countries or self.shared_code(code) in chosen

    def has(self, output: Output) -> bool:
        return (
            (not self.years or output.year in self.years)
            and (not self.substances or output.substance in self.substances)
            and (not self.sectors or output.sector in self.sectors)
        )

    def outputs(self, mosaic: Mosaic) -> list[Output]:
        return list(filter(self.has, mosaic.outputs))

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        """By year, substance and sector. `Places` chooses the countries."""
        wanted = (self.years, self.substances, self.sectors)
        for column, names in zip(("year", "substance", "sector"), wanted, strict=True):
            if names and column in frame:
                frame = frame[frame[column].isin(names)]
        return frame


def _unshared_regions(mosaics: Sequence[Mosaic]) -> dict[str, str]:
    """The regions that some of the mosaics lack, each with its country."""
    regions = [mosaic.regions.country_of for mosaic in mosaics]
    return {
        code: country
        for own in regions
        for code, country in own.items()
        if any(code not in other for other in regions)
    }


def _shared_names(mosaics: Sequence[Mosaic]) -> CountryNames:
    """All the mosaics' countries and groups, and the regions that each of them has."""
    unshared = _unshared_regions(mosaics).keys()
    regions = {c: own for c, own in mosaics[0].regions.country_of.items() if c not in unshared}
    codes = {code for mosaic in mosaics for code in mosaic.shares.codes} - unshared
    names = CountryNames(sorted(codes), regions=Regions(regions))
    for mosaic in mosaics:
        for group, members in mosaic.manifest["recipe"]["groups"].items():
            names.define(group, set(members) - unshared)
    return names
