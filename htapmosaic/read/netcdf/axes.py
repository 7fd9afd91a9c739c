"""Cell edges along one axis, from its coordinates and perhaps their bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import lattice, round_degrees

_DENOMINATORS = np.concatenate([np.arange(1, 2001), [2400, 3600, 4000, 7200, 10_000, 20_000]])
_ADD_BOUNDS = "Give the coordinate a `bounds` variable that holds the edges of its cells."


@dataclass(frozen=True, eq=False)
class Coordinate:
    """The longitudes, latitudes, x or y of a file, as it has them."""

    name: str
    values: Floats
    bounds: Floats | None = None
    """Two for each value, in either order."""
    offset: float = 0.5
    """Where in its cell a value lies: 0 at the lower edge, 1 at the upper."""

    def error(self, cause: str, remedy: str, key: str | None = None) -> InputError:
        return InputError(cause, remedy, place=f"coordinate {self.name}", key=key)


@dataclass(frozen=True, eq=False)
class Axis:
    """The cells along one coordinate, put in ascending order."""

    edges: Floats
    """Ascending."""
    order: Ints
    """The position in the file of each cell."""
    repeat: int | None = None
    """The position of a column that repeats the first, 360° on."""
    warnings: tuple[str, ...] = ()


def plain_axis(coordinate: Coordinate) -> Axis:
    order = _ascending_order(coordinate)
    return _axis(_taken(coordinate, order), order)


def latitude_axis(coordinate: Coordinate) -> Axis:
    values = coordinate.values
    if (np.abs(values) > 90.001).any():
        raise coordinate.error(
            f"the latitude {values[np.nanargmax(np.abs(values))]:g} is beyond the pole",
            "Check that the coordinates are in degrees, and that the two are not swapped.",
        )
    if coordinate.bounds is None:
        coordinate = replace(coordinate, values=_with_whole_polar_rows(values))
    axis = plain_axis(coordinate)
    edges = np.clip(axis.edges, -90, 90)
    if coordinate.bounds is None and not is_even(axis.edges):
        # The outer rows of a Gaussian grid reach the poles.
        edges[0] = -90 if edges[0] + 90 < (edges[1] - edges[0]) / 2 else edges[0]
        edges[-1] = 90 if 90 - edges[-1] < (edges[-1] - edges[-2]) / 2 else edges[-1]
    if (np.diff(edges) <= 0).any():
        raise coordinate.error("a row of cells lies beyond the pole", _ADD_BOUNDS)
    return replace(axis, edges=edges)


def longitude_axis(coordinate: Coordinate) -> Axis:
    if (np.abs(coordinate.values) > 720).any():
        raise coordinate.error("the longitudes are not in degrees", "Add the CF grid mapping.")
    values = coordinate.values
    if np.isfinite(values).all() and not _is_monotonic(values):
        values = np.unwrap(values, period=360)
    order = _ascending_order(replace(coordinate, values=values))
    order, values = _joined_at_seam(order, values[order])
    bounds = None if coordinate.bounds is None else coordinate.bounds[order]
    if bounds is not None:
        bounds = bounds - 360 * np.round((bounds - values[:, None]) / 360.001)
    repeat = None
    has_half_cells = bounds is not None and np.ptp(bounds) < 360.001
    if abs(values[-1] - values[0] - 360) < 1e-3 and not has_half_cells:
        repeat, order, values = int(order[-1]), order[:-1], values[:-1]
        bounds = None if bounds is None else bounds[:-1]
    if values[-1] - values[0] > 360.001:
        raise coordinate.error("the longitudes span more than 360°", "Cut off the repeated ones.")
    axis = _axis(replace(coordinate, values=values, bounds=bounds), order)
    return _within_one_turn(replace(axis, repeat=repeat), values, coordinate.name)


def is_even(values: Floats) -> bool:
    even = np.linspace(values[0], values[-1], len(values))
    return bool(np.abs(values - even).max() <= tolerance(values))


def tolerance(values: Floats) -> float:
    """How far rounding to float32 or to four decimals may have moved a coordinate."""
    noise = max(3 * float(np.finfo(np.float32).eps * np.abs(values).max()), 1.1e-4)
    return min(noise, 0.02 * float(np.abs(np.diff(values)).min())) if len(values) > 1 else noise


def _is_monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _ascending_order(coordinate: Coordinate) -> Ints:
    values = coordinate.values
    if not len(values) or not np.isfinite(values).all():
        raise coordinate.error("coordinates are missing", "Write the file again, with all of them.")
    if not _is_monotonic(values):
        raise coordinate.error(
            "the coordinates neither rise nor fall throughout",
            "Sort the file along this axis, and remove repeated rows or columns.",
        )
    return np.argsort(values)


def _taken(coordinate: Coordinate, order: Ints) -> Coordinate:
    bounds = None if coordinate.bounds is None else coordinate.bounds[order]
    return replace(coordinate, values=coordinate.values[order], bounds=bounds)


def _joined_at_seam(order: Ints, values: Floats) -> tuple[Ints, Floats]:
    """A region across 180° or 0° that was sorted has its two halves at opposite ends."""
    steps = np.diff(values)
    if not len(steps):
        return order, values
    gap = int(steps.argmax())
    across_seam = values[0] + 360 - values[-1]
    usual = np.delete(steps, gap).max(initial=0) or across_seam
    if steps[gap] < 1.5 * usual or not 1e-3 < across_seam < 1.5 * usual:
        return order, values
    return np.roll(order, -gap - 1), np.concatenate([values[gap + 1 :], values[: gap + 1] + 360])


def _with_whole_polar_rows(values: Floats) -> Floats:
    """GEOS grids label their half-size polar rows by the middle of the half (-89, -86, -82)."""
    if len(values) < 5 or not is_even(values[1:-1]):
        return values
    values = values.copy()
    for end, inner in ((0, 1), (-1, -2)):
        step, pole = abs(values[2] - values[1]), np.copysign(90, values[end])
        distances = np.abs(pole - values[[end, inner]])
        if np.allclose(distances, [step / 4, step], rtol=0, atol=1e-3 * step):
            values[end] = pole
    return values


def _axis(coordinate: Coordinate, order: Ints) -> Axis:
    name, values = coordinate.name, coordinate.values
    warnings: tuple[str, ...] = ()
    if coordinate.bounds is not None:
        if (edges := _edges_from_bounds(values, coordinate.bounds)) is not None:
            return Axis(edges, order)
        if len(values) < 2 or not is_even(values):
            raise coordinate.error(
                "the bounds do not touch or do not fit the coordinates, which are not evenly "
                "spaced either",
                "Correct the bounds, so that each cell begins where the last one ends.",
            )
        warnings = (
            f"the bounds of {name} do not touch or do not fit its values, so the cells are "
            f"taken to be {values[1] - values[0]:.6g} wide, as the values are spaced",
        )
    if len(values) < 2:
        raise coordinate.error("one coordinate does not say how large its cell is", _ADD_BOUNDS)
    if is_even(values):
        step = (values[-1] - values[0]) / (len(values) - 1)
        first = values[0] - coordinate.offset * step
        return Axis(_snapped(first, step, len(values), tolerance(values)), order, None, warnings)
    padded = np.concatenate([[2 * values[0] - values[1]], values, [2 * values[-1] - values[-2]]])
    edges = padded[1:] - coordinate.offset * np.diff(padded)
    uneven = f"{name} is unevenly spaced and has no bounds, so cells end halfway between its values"
    return Axis(round_degrees(edges), order, None, (uneven,) if coordinate.offset == 0.5 else ())


def _edges_from_bounds(values: Floats, bounds: Floats) -> Floats | None:
    lower, upper = bounds.min(axis=1), bounds.max(axis=1)
    edges = np.append(lower, upper[-1])
    if not (np.diff(edges) > 0).all():
        return None
    slack = tolerance(edges)
    touch = np.abs(lower[1:] - upper[:-1]) <= slack
    if not touch.all() or (values < lower - slack).any() or (values > upper + slack).any():
        return None
    if is_even(edges):
        return _snapped(edges[0], (edges[-1] - edges[0]) / len(values), len(values), slack)
    if (edges.astype(np.float32) == edges).all():
        edges = edges.astype(np.float32).astype(str).astype(float)  # 0.1, not 0.10000000149
    return round_degrees(edges)


def _snapped(first: float, step: float, count: int, slack: float) -> Floats:
    """Equal cells, on the simplest lattice that is within the noise of their coordinates."""
    firsts = np.round(first * _DENOMINATORS) / _DENOMINATORS
    lasts = firsts + count * np.round(step * _DENOMINATORS) / _DENOMINATORS
    last = first + count * step
    fitting = np.flatnonzero((np.abs(firsts - first) <= slack) & (np.abs(lasts - last) <= slack))
    if len(fitting):
        first, last = firsts[fitting[0]], lasts[fitting[0]]
    return lattice(first, last, count)


def _within_one_turn(axis: Axis, values: Floats, name: str) -> Axis:
    edges = axis.edges.copy()
    excess = edges[-1] - edges[0] - 360
    if abs(excess) < 1e-3:
        edges[-1] = edges[0] + 360
    elif excess > 0:
        edges[0] = (values[0] + values[-1] - 360) / 2
        edges[-1] = edges[0] + 360
        overlap = f"the first and last cells of {name} overlap by {excess:.3g}°, and were narrowed"
        axis = replace(axis, warnings=(*axis.warnings, overlap))
    return replace(axis, edges=round_degrees(edges))
