"""Gathers the finest codes, under which mass is booked, into the places that an audit shows.

A country stays whole unless regions are asked for, or the selection or the groups cut through it.
So whatever is reckoned place by place does not change when a country is divided.
"""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from htapmosaic.audit.groups import Groups
from htapmosaic.audit.selection import Names, Selection
from htapmosaic.core.errors import listing

if TYPE_CHECKING:
    import pandas as pd


class Place(NamedTuple):
    country: str
    region: str = ""
    """Empty unless regions are asked for."""
    groups: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """As a data frame holds it, in the column `place`."""
        return "\t".join([self.country, self.region, *self.groups])

    @classmethod
    def of(cls, key: str) -> Place:
        country, region, *groups = key.split("\t")
        return cls(country, region, tuple(groups))


@dataclass(frozen=True)
class Places:
    selection: Selection
    by_region: bool = False
    groups: Groups | None = None

    @classmethod
    def of(
        cls, selection: Selection, by: Collection[str], groups: Names | os.PathLike[str]
    ) -> Places:
        """Those that a result with the columns `by` needs."""
        return cls(
            selection, "region" in by, Groups.of(selection, groups) if "group" in by else None
        )

    def key(self, code: str, is_ship: bool = False) -> str:
        """That of the place which a code belongs to. Empty if it is not selected."""
        return self.holding([code], is_ship)

    def holding(self, codes: Collection[str], is_ship: bool = False) -> str:
        """The key for one figure of several codes. Empty unless all of them are selected.

        A region goes with its country if both are among them.
        """
        selection, country = self.selection, self.selection.names.regions.country
        own = dict.fromkeys(map(selection.shared_code, codes))
        heads = [code for code in own if country(code) == code or country(code) not in own]
        if not all(selection.takes(code, is_ship) for code in heads):
            return ""
        countries = set(map(country, heads))
        return Place(
            countries.pop() if len(countries) == 1 else "+".join(heads),
            "+".join(heads) * self.by_region,
            self.groups.holding(heads, is_ship) if self.groups else (),
        ).key

    def codes(self, is_ship: bool = False) -> dict[str, list[str]]:
        """The finest codes of each selected place, in any of the mosaics."""
        found = defaultdict(list)
        for code in sorted({*self.selection.names.codes, *self.selection.unshared}):
            if key := self.key(code, is_ship):
                found[key].append(code)
        return found

    def of_rows(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The selected ones, with a column `place` for `country`, `region` and `is_ship`."""
        found = rows[["region", "is_ship"]].drop_duplicates()
        found["place"] = [self.key(*own) for own in found.itertuples(index=False, name=None)]
        rows = rows.merge(found[found.place != ""], on=["region", "is_ship"])
        return rows.drop(columns=["country", "region", "is_ship"])

    @property
    def overlap(self) -> bool:
        """Whether some mass is in several rows, so that they have no meaningful sum."""
        return bool(self.groups and self.groups.overlap)

    def notes(self, shown: Collection[str]) -> Iterator[str]:
        """`shown` are the keys of the places in a result."""
        if self.groups and (where := self.groups.overlap):
            yield f"The groups overlap in {where}, so their sum counts some mass twice."
        chosen, regions = self.selection.countries, self.selection.names.regions
        if self.by_region and (unshared := sorted(self.selection.unshared)):
            yield f"Counted with their country, since one mosaic lacks them: {listing(unshared)}."
        for country in sorted({Place.of(key).country for key in shown}):
            parts = regions.parts(country)
            if not self.by_region and parts & chosen and parts - chosen:
                if country in chosen:
                    yield f"{country} is here without {listing(sorted(parts - chosen))}."
                else:
                    yield f"{country} stands here only for {listing(sorted(parts & chosen))}."


def spelt_out(frame: pd.DataFrame) -> pd.DataFrame:
    """With `country`, `region` and `group`. A place's rows are there once for each group."""
    import pandas as pd

    places = {key: Place.of(key) for key in frame.place.unique()}
    rows = [(key, *own[:2], group) for key, own in places.items() for group in own.groups or [""]]
    columns = pd.DataFrame(rows, columns=["place", "country", "region", "group"], dtype=str)
    return frame.astype({"place": str}).merge(columns, on="place")
