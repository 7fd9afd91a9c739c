"""How high a point releases its mass, and the stacks that a model can raise plumes from itself."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints, positions_in
from htapmosaic.core.grids import STACK_COLUMNS, CurvilinearGrid, Points
from htapmosaic.exporting.heights import LANDING_AND_TAKE_OFF_TOP_M
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.regridding import Regridder
from htapmosaic.store.layout import Output

HEIGHT, *STACK = STACK_COLUMNS
AIR_TEMPERATURE_K = 288.0
WIND_M_S = 5.0
_GRAVITY_M_S2 = 9.81


def plume_rise_m(diameter_m: Floats, temperature_k: Floats, velocity_m_s: Floats) -> Floats:
    """Briggs's (1975) final rise in neutral air, by buoyancy or by momentum, whichever is more."""
    warmth = np.maximum(1 - AIR_TEMPERATURE_K / temperature_k, 0)
    flux_m4_s3 = _GRAVITY_M_S2 * velocity_m_s * diameter_m**2 / 4 * warmth
    buoyant = np.where(flux_m4_s3 < 55, 21.425 * flux_m4_s3**0.75, 38.71 * flux_m4_s3**0.6)
    return np.maximum(buoyant, 3 * diameter_m * velocity_m_s) / WIND_M_S


def release_bands_m(points: Points) -> Floats:
    """Each point's bottom and top, to the metre, or NaN if it has no height.

    A stated `height_m` comes first. A plume spreads from half its rise to one and a half.
    """
    height_m, stack_m, *exhaust = columns(points, STACK_COLUMNS).T
    rise_m = np.nan_to_num(plume_rise_m(*exhaust))
    plume = stack_m[:, None] + rise_m[:, None] * [0.5, 1.5]
    return np.where(np.isnan(height_m)[:, None], plume, height_m[:, None]).round()


def lacks_exhaust(points: Points) -> bool:
    """Whether some point has a stack, and nothing to tell its plume's rise by."""
    height_m, stack_m, *exhaust = np.isnan(columns(points, STACK_COLUMNS)).T
    return bool((height_m & ~stack_m & np.any(exhaust, axis=0)).any())


def columns(points: Points, names: Sequence[str]) -> Floats:
    """A row for each point, with NaN for what is not known."""
    unknown = np.full(points.size, np.nan)
    return np.column_stack([points.columns.get(name, unknown) for name in names])


def as_keys(rows: Floats) -> np.ndarray:
    """Each row as one value that can be sorted and searched for. Unknowns count as equal."""
    return np.nan_to_num(rows, nan=-1.0).view(f"V{8 * rows.shape[1]}").ravel()


class Stacks:
    """The points in a model's grid that have a stack or a height of their own, each once.

    Each is a place beside the grid's cells, so that its height needs no kind of its own.
    """

    NAMES = ("lon", "lat", *STACK_COLUMNS)

    def __init__(self, job: Job, regridder: Regridder, outputs: Iterable[Output]) -> None:
        grid, found = regridder.grid, defaultdict[tuple[str, str], list[np.ndarray]](list)
        assert not isinstance(grid, CurvilinearGrid)
        for output in (output for output in outputs if job.mosaic.has_stacks(output)):
            for tag, keys in self._own_keys(job, regridder, output):
                found[output.sector, tag].append(keys)
        listed = {key: np.unique(np.concatenate(parts)) for key, parts in found.items()}
        none = as_keys(np.zeros((0, len(self.NAMES))))
        keys = np.unique(np.concatenate([none, *listed.values()]))
        rows = keys.view(float).reshape(-1, len(self.NAMES))
        cells = grid.cells_at(rows[:, 0], rows[:, 1])
        self._keys, self.cells = keys[cells >= 0], cells[cells >= 0]
        self.digest = hashlib.sha256(self._keys.tobytes()).digest()
        """Equal for two lists in which each stack has the same number."""
        lon, lat, *stacks = rows[cells >= 0].T
        known = (np.where(column < 0, np.nan, column) for column in stacks)
        self.points = Points(lon, lat, dict(zip(STACK_COLUMNS, known, strict=True)))
        self.is_whole: Bools = ~np.isnan(columns(self.points, STACK).sum(axis=1))
        """Whether a model could raise the plume itself."""
        numbers = {key: positions_in(self._keys, own) for key, own in listed.items()}
        self.by_sector_and_tag = {key: own[own >= 0] for key, own in numbers.items()}

    def _own_keys(
        self, job: Job, regridder: Regridder, output: Output
    ) -> Iterator[tuple[str, np.ndarray]]:
        """By tag. What may be an aircraft in flight is left out: no layer need take it."""
        if (kept := job.kept(output, regridder.inside > 0)).points is None:
            return
        height_m, stack_m = columns(kept.points, (HEIGHT, STACK[0])).T
        has_height = np.where(
            np.isnan(height_m), ~np.isnan(stack_m), height_m <= LANDING_AND_TAKE_OFF_TOP_M
        )
        keys = as_keys(columns(kept.points.taken(has_height), self.NAMES))
        origins = kept.origin[has_height]
        for origin in np.unique(origins):
            if job.exports(output, kept.origins[origin]):
                yield job.tag_of(output, kept.origins[origin]), keys[origins == origin]

    def __len__(self) -> int:
        return len(self._keys)

    def numbers(self, points: Points) -> Ints:
        """Each point's stack, or -1."""
        is_point, numbers = ~np.isnan(points.lon), np.full(points.size, -1)
        keys = as_keys(columns(points.taken(is_point), self.NAMES))
        numbers[is_point] = positions_in(self._keys, keys)
        return numbers


def shares_below(bands_m: Floats, heights_m: Floats) -> Floats:
    """By band and height, for bands that are each a bottom and a top."""
    bottom_m, top_m = bands_m[:, :1], bands_m[:, 1:]
    is_passed = (heights_m >= top_m).astype(float)
    shares = np.divide(heights_m - bottom_m, top_m - bottom_m, is_passed, where=top_m > bottom_m)
    return shares.clip(0, 1)
