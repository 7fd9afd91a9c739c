"""Which substances a source is to give. Where NMVOC is wanted, its parts come along."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from htapmosaic.core.nmvoc_parts import NMVOC, Part, nmvoc_part, standard_name


@dataclass(frozen=True)
class Wanted:
    """A substance must be in all lists that are not empty. A part may be in any spelling."""

    lists: tuple[Sequence[str], ...] = ()
    """In these NMVOC stands for its parts too, unless they name some."""
    exactly: Sequence[str] = ()
    also: frozenset[str] = frozenset()
    """Those that are read in any case, to derive others."""

    def __contains__(self, substance: object) -> bool:
        name = standard_name(str(substance))

        def is_in(names: Sequence[str]) -> bool:
            return not names or name in map(standard_name, names)

        def is_with_nmvoc(names: Sequence[str]) -> bool:
            return bool(nmvoc_part(name)) and NMVOC in names and not parts_among(names)

        return substance in self.also or (
            is_in(self.exactly) and all(is_in(own) or is_with_nmvoc(own) for own in self.lists)
        )


def parts_among(names: Iterable[str]) -> dict[Part, str]:
    """The parts of NMVOC among these names, each with the spelling that comes first."""
    found: dict[Part, str] = {}
    for name in names:
        if part := nmvoc_part(name):
            found.setdefault(part, name)
    return found
