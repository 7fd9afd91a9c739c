"""Gathers countries into the HTAP2 regions, or into the groups that the user names."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from htapmosaic.audit.selection import Names, Selection, words
from htapmosaic.core.errors import listing
from htapmosaic.core.tables import read_table
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.names import CountryNames

NO_GROUP = "OTHER"

_DEFAULT_PREFIX = "HTAP2_"


@dataclass(frozen=True)
class Groups:
    members: dict[str, frozenset[str]]
    with_ships: dict[str, frozenset[str]]
    """The codes whose international ships each group has."""
    names: CountryNames

    @classmethod
    def of(cls, selection: Selection, groups: Names | os.PathLike[str]) -> Groups:
        """By default the HTAP2 regions, or the recipe's groups if no country is in those."""
        names = selection.names
        if isinstance(groups, os.PathLike) or (isinstance(groups, str) and "." in groups):
            return cls.named(_read_groups(Path(groups), names), names)
        wanted = words(groups)
        if not wanted:
            wanted = [
                g for g, some in names.groups.items() if g.startswith(_DEFAULT_PREFIX) and some
            ]
            if names.resolve(wanted) <= {SEA}:
                wanted = list(selection.mosaics[-1].manifest["recipe"]["groups"]) or wanted
        return cls.named({name.upper(): [name] for name in wanted}, names)

    @classmethod
    def named(cls, written: Mapping[str, Sequence[str]], names: CountryNames) -> Groups:
        return cls(
            {group: names.resolve(own) for group, own in written.items()},
            {g: frozenset[str]().union(*map(names.with_ships, own)) for g, own in written.items()},
            names,
        )

    @property
    def overlap(self) -> str:
        """What several of the groups hold. Empty if they are apart."""
        for members, what in ((self.members, ""), (self.with_ships, "the ships of ")):
            counts = Counter(code for own in members.values() for code in own)
            if shared := self.names.regions.named(sorted(c for c in counts if counts[c] > 1)):
                return what + listing(shared)
        return ""

    def holding(self, codes: Collection[str], is_ship: bool) -> tuple[str, ...]:
        members = self.with_ships if is_ship else self.members
        return tuple(g for g, own in members.items() if own.issuperset(codes)) or (NO_GROUP,)


def _read_groups(path: Path, names: CountryNames) -> dict[str, list[str]]:
    table = read_table(path, ["group|region", "members|country|countries"])
    groups: dict[str, list[str]] = {}
    for row, (group, members) in enumerate(
        zip(table.text("group"), table.text("members"), strict=True)
    ):
        if not group or not members:
            raise table.error(row, "a group or its members are empty", "Fill in both.")
        with table.blamed(row):
            names.resolve(members.split())
        groups.setdefault(" ".join(group.split()), []).extend(members.split())
    return groups
