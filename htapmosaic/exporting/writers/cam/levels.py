"""Which mass goes into CAM's surface files, and which into what layers of its elevated ones."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from htapmosaic.core.arrays import Bools, Floats
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.emissions import near_the_ground
from htapmosaic.exporting.heights import LOWEST_LAYER_M, Band
from htapmosaic.exporting.kinds import Kind
from htapmosaic.exporting.mechanism import Species

SURFACE, ELEVATED, AIRCRAFT = "surface", "elevated", "aircraft"

Slab = tuple[float, float]
"""A bottom and a top, in metres above the ground."""

# Every layer adds a field to each record, so many different heights share the steps of a ladder.
_MOST_OWN_EDGES = 10
_LADDER_M = (0, 20, 50, 92, 184, 324, 522, 781, 1106, 1500, *range(2000, 20_001, 1000))


@cache
def _elevated_species() -> dict[str, str]:
    """Those that CAM takes aloft, each with the species that it replaces in aircraft."""
    path = data_folder("profiles") / "models/cam_elevated.csv"
    table = read_table(path, ["species", "for_aircraft"])
    return dict(zip(table.text("species"), table.text("for_aircraft"), strict=True))


def model_species(species: Species, where: str) -> str | None:
    """The name under which CAM takes a species in such a file, if it does."""
    taken = _elevated_species()
    if where == SURFACE or species.name in taken:
        return species.name
    replacing = (name for name, replaced in taken.items() if replaced == species.name)
    return next(replacing, None) if where == AIRCRAFT else None


def reach(species: Species, kind: Kind) -> float:
    """Aircraft in flight are left out if CAM cannot take the species aloft."""
    if not kind.is_aircraft or model_species(species, AIRCRAFT):
        return 1.0
    return near_the_ground(species, kind)


class Levels:
    """The heights of one output's kinds."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        self._kinds = kinds
        self._aloft = {where: _by_slab(kinds, where) for where in (ELEVATED, AIRCRAFT)}
        self._at_surface = np.array(
            [sum(band.share for band in kind.bands if not _is_aloft(band)) for kind in kinds], float
        )

    def shares(self, species: Species) -> dict[tuple[str, Slab | None], Floats]:
        """Each kind's share in the surface file, and in each slab of the others."""
        at_surface = self._at_surface.copy()
        for number in np.flatnonzero(self._is_refused(species)).tolist():
            at_surface[number] = reach(species, self._kinds[number])
        found: dict[tuple[str, Slab | None], Floats] = {(SURFACE, None): at_surface}
        for where, by_slab in self._aloft.items():
            if model_species(species, where):
                found |= {(where, slab): shares for slab, shares in by_slab.items()}
        return found

    def is_lowered(self, species: Species) -> Bools:
        return self.shares(species)[SURFACE, None] > self._at_surface + 1e-9

    def _is_refused(self, species: Species) -> list[bool]:
        return [model_species(species, _file_of(kind)) is None for kind in self._kinds]


def _file_of(kind: Kind) -> str:
    return AIRCRAFT if kind.is_aircraft else ELEVATED


def _is_aloft(band: Band) -> bool:
    return band.top_m > LOWEST_LAYER_M


def _by_slab(kinds: Sequence[Kind], where: str) -> dict[Slab, Floats]:
    aloft = [
        (number, band)
        for number, kind in enumerate(kinds)
        for band in kind.bands
        if _file_of(kind) == where and _is_aloft(band)
    ]
    if not aloft:
        return {}
    edges_m = _edges_m([band for _, band in aloft])
    shares = np.zeros((len(edges_m) - 1, len(kinds)))
    for number, band in aloft:
        shares[:, number] += np.diff(band.share_below(edges_m))
    return dict(zip(pairwise(edges_m.tolist()), shares, strict=True))


def _edges_m(bands: Sequence[Band]) -> Floats:
    """The bands' own edges if they are few. A single height needs a step round it."""
    own = {edge for b in bands if b.bottom_m < b.top_m for edge in (b.bottom_m, b.top_m)}
    edges = own if len(own) <= _MOST_OWN_EDGES else set()
    stepped = [b for b in bands if b.bottom_m == b.top_m or not edges]
    ladder = sorted({*_LADDER_M, max(_LADDER_M[-1], *(band.top_m for band in bands))})
    for band in stepped:
        last = bisect_left(ladder, band.top_m)
        edges.update(ladder[min(bisect_right(ladder, band.bottom_m), last) - 1 : last + 1])
    return np.array(sorted(edges), float)
