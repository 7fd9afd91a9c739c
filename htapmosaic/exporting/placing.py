"""An output's kept mass on the model's grid, with its kinds kept apart."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from htapmosaic.core.arrays import Bools, Floats, Ints, distinct
from htapmosaic.core.grids import Points
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.heights import SURFACE, Band, Bands
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.kinds import Kind, Kinds
from htapmosaic.exporting.regridding import Rates, RateSums, Regridder
from htapmosaic.exporting.stacks import Stacks, lacks_exhaust, release_bands_m
from htapmosaic.exporting.time_zones import zone_names
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.layout import Output


class PlacedMass:
    """Gives each entry of the kept mass its cells in the model, and its kinds.

    Without `kinds` all mass is of one kind. With `stacks`, these are places beside the cells.
    """

    def __init__(
        self,
        job: Job,
        output: Output,
        kept: KeptMass,
        regridder: Regridder,
        kinds: Kinds | None,
        stacks: Stacks | None = None,
        by_zone: bool = False,
    ) -> None:
        entry, place, weight = regridder.overlaps(kept.cell, kept.points)
        if not (is_taken := np.array([job.exports(output, o) for o in kept.origins], bool)).all():
            chosen = is_taken[kept.origin[entry]]
            entry, place, weight = entry[chosen], place[chosen], weight[chosen]
        points = kept.points and kept.points.taken(entry)
        self.has_areas = bool(len(entry)) and (points is None or bool(np.isnan(points.lon).any()))
        mixture: Ints = np.zeros(len(entry), np.int32)
        mixtures = [[(Kind(), 1.0)]]
        if kinds is not None and len(entry):
            zone = regridder.zones_of(kept.cell[entry], place, points) if by_zone else mixture
            bands: list[Bands | None] = [None]
            own_bands = mixture
            if points:
                stack = stacks.numbers(points) if stacks else np.full(points.size, -1)
                place = np.where(stack >= 0, regridder.grid.size + stack, place)
                bands, own_bands = _own_bands(points, is_stack=stack >= 0)
            names = zone_names() if by_zone else [Kind().zone]
            shape = (len(kept.origins), len(bands), len(names))
            keys, mixture = distinct(
                np.ravel_multi_index((kept.origin[entry], own_bands, zone), shape)
            )
            mixtures = [
                kinds.of(kept.origins[origin], bands[band], names[number])
                for origin, band, number in zip(*np.unravel_index(keys, shape), strict=True)
            ]
        elif kinds is not None:
            mixtures = [[]]
        numbers: dict[Kind, int] = {}
        columns = [numbers.setdefault(kind, len(numbers)) for own in mixtures for kind, _ in own]
        self.kinds = list(numbers)
        shares = [share for own in mixtures for _, share in own]
        ends = np.cumsum([0, *map(len, mixtures)])
        self._shares = csr_array(
            (np.array(shares), np.array(columns, int), ends), (len(mixtures), len(numbers))
        )
        places = regridder.grid.size + len(stacks or ())
        self._rate_sums = RateSums(entry, place, weight, mixture, (places, len(mixtures)))
        self.rate_count = len(self._rate_sums)

    def rates(self, kg: Floats, year: int, month: int) -> Rates:
        """From each entry's mass in the month."""
        return Rates(self._rate_sums.matrix(kg, month_seconds(year)[month - 1]), self._shares)


def _own_bands(points: Points, is_stack: Bools) -> tuple[list[Bands | None], Ints]:
    """The points' release heights, and each point's number among them. None is for no height.

    Stacks count as at the surface, since `HourlyEmissions`, or the model, raises their plumes.
    """
    if lacks_exhaust(points):
        warn(
            "Some stacks lack a diameter, temperature or velocity, so their mass is released at "
            "the stack's top. Give these columns, or the height of release as `height_m`."
        )
    heights_m, number = release_bands_m(points), np.zeros(points.size, np.int32)
    is_known = ~np.isnan(heights_m[:, 0]) & ~is_stack
    pairs, position = np.unique(heights_m[is_known] @ [1, 1j], return_inverse=True)
    number[is_known], number[is_stack] = position + 1, len(pairs) + 1
    return [None, *((Band(pair.real, pair.imag, 1),) for pair in pairs.tolist()), SURFACE], number
