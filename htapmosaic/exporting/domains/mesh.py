"""The domain of a SCRIP, ESMF or MPAS mesh file: a list of cells, in the file's order.

A masked cell keeps its place in the list and gets its emissions like any other, with a warning.
A mask says where one component of a model is active, and not where nothing is emitted.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Bools, Floats, blocks
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import EARTH_RADIUS_M, Mesh, unit_vectors
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.domains.domain import Domain, domain_dataset, domain_path
from htapmosaic.read.netcdf.dataset import attribute, is_numeric, numbers, text_attribute
from htapmosaic.regrid.geometry import areas_m2

CELL_DIMENSION = "cell_dimension"
"""The key in `Domain.attributes` of the model's name for its list of cells."""

_WANTED = "a SCRIP, ESMF or MPAS mesh file"
_REMEDY = "Use an undamaged mesh file, as the model's tools wrote it."
_AREA_UNITS_PER_SR = {
    r"(square)?rad(ian)?s?2?|sr|steradians?": 1.0,
    r"(square)?deg(ree)?s?2?": math.degrees(1) ** 2,
    r"m2|squaremet(er|re)s": EARTH_RADIUS_M**2,
    r"km2": (EARTH_RADIUS_M / 1000) ** 2,
}
# This admits cells of up to 15° whose stated areas are those between parallels.
_TOLERATED_PART_OF_AREA = 0.02
_SMALLEST_CELL_M2 = 1.0


def is_mesh(dataset: Any) -> bool:
    return any(name in dataset.variables for name in _READERS)


def mesh_domain(path: Path | None) -> Domain:
    with domain_dataset(domain_path(path, _WANTED)) as dataset:
        dataset.set_auto_mask(True)
        for name, read in _READERS.items():
            if name in dataset.variables:
                return read(dataset)
        raise without_corners()


def without_corners() -> InputError:
    return InputError(
        "the file does not give the corners of an unstructured grid's cells, and centres alone do "
        "not tell their shapes",
        "Give --domain the grid's SCRIP or ESMF mesh file, or MPAS's grid, static or init file.",
    )


def _scrip(dataset: Any) -> Domain:
    """A grid of rank 2 is a list as well, which runs along its rows."""
    cells, corners = _variable(dataset, "grid_corner_lat", None, None).shape
    _check_size(cells, corners)
    if "grid_dims" in dataset.variables and (stated := numbers(dataset["grid_dims"])).size > 1:
        _require(stated.prod() == cells, f"grid_dims does not multiply to the {cells:,} cells")
    corner_lon, corner_lat, lon, lat = (
        _degrees(_variable(dataset, f"grid_{kind}_{axis}", *shape))
        for kind, shape in (("corner", (cells, corners)), ("center", (cells,)))
        for axis in ("lon", "lat")
    )
    # Some writers pad with fill values, where the format asks for the last corner again.
    absent = np.isnan(corner_lon) & np.isnan(corner_lat)
    _refuse(absent[:, :3], "has fewer than three corners")
    _refuse(absent[:, :-1] & ~absent[:, 1:], "lacks a corner")
    for corner in range(3, corners):
        for values in (corner_lon, corner_lat):
            np.copyto(values[:, corner], values[:, corner - 1], where=absent[:, corner])
    return _domain(dataset, Mesh(corner_lon, corner_lat, lon, lat), "grid_area", "grid_imask")


def _esmf(dataset: Any) -> Domain:
    counts = _variable(dataset, "numElementConn", None)
    limits.MESH_CORNERS.check(_variable(dataset, "nodeCoords", None, 2).shape[0])
    nodes = _corner_nodes(dataset, "elementConn", counts, len(dataset["nodeCoords"]))
    corner_lon, corner_lat = (values[nodes] for values in _degrees(dataset["nodeCoords"]).T)
    if "centerCoords" in dataset.variables:
        lon, lat = _degrees(_variable(dataset, "centerCoords", len(nodes), 2)).T
    else:
        lon, lat = _middles(corner_lon, corner_lat)
    return _domain(dataset, Mesh(corner_lon, corner_lat, lon, lat), "elementArea", "elementMask")


def _mpas(dataset: Any) -> Domain:
    """MPAS's specification fixes radians, so its files need not state them."""
    if text_attribute(dataset, "on_a_sphere").upper() == "NO":
        raise InputError("the mesh lies on a plane", "Give --domain a mesh on the sphere.")
    counts = _variable(dataset, "nEdgesOnCell", None)
    limits.MESH_CORNERS.check(vertices := _variable(dataset, "latVertex", None).size)
    nodes = _corner_nodes(dataset, "verticesOnCell", counts, vertices)
    node_lon, node_lat, lon, lat = (
        _degrees(_variable(dataset, axis + kind, length), "radians")
        for kind, length in (("Vertex", vertices), ("Cell", len(nodes)))
        for axis in ("lon", "lat")
    )
    mesh = Mesh(node_lon[nodes], node_lat[nodes], lon, lat)
    radius = _number(dataset, "sphere_radius", 0)
    return _domain(dataset, mesh, "areaCell", None, "nCells", radius**2 or None)


_READERS = {"grid_corner_lat": _scrip, "elementConn": _esmf, "verticesOnCell": _mpas}


def _corner_nodes(dataset: Any, name: str, count_variable: Any, node_count: int) -> np.ndarray:
    """The node at each corner, from 0, with each cell's last one repeated as padding."""
    limits.MESH_CELLS.check(cells := count_variable.size)
    is_flat = dataset[name].ndim == 1
    variable = _variable(dataset, name, *([None] if is_flat else [cells, None]))
    limits.MESH_CORNERS.check(variable.size)
    counts = numbers(count_variable)
    _refuse(~(counts >= 3), "has fewer than three corners")
    _check_size(cells, int(min(counts.max(initial=3), variable.size)))
    if is_flat:
        _require(counts.sum() == variable.size, f"{count_variable.name} does not add up to {name}")
        first = np.cumsum(counts) - counts
    else:
        _refuse(counts > variable.shape[1], f"has more corners than {name} has room for")
        first = np.arange(cells) * variable.shape[1]
    listed, start = np.ma.filled(variable[...], -1).ravel(), _number(variable, "start_index", 1)
    nodes = np.empty((cells, int(counts.max())), np.int32)
    for corner in range(nodes.shape[1]):
        node = listed[(first + np.minimum(corner, counts - 1)).astype(int)]
        _refuse(node == _number(variable, "polygon_break_value", math.nan), "is in several parts")
        _refuse(
            ~((node >= start) & (node < start + node_count)),
            f"has a corner in {name} that is none of the {node_count:,} nodes from {start:g} on",
        )
        nodes[:, corner] = node - start
    return nodes


def _middles(corner_lon: Floats, corner_lat: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.concatenate(
        [unit_vectors(corner_lon[b], corner_lat[b]).sum(axis=1) for b in blocks(len(corner_lon))]
    ).T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _domain(
    dataset: Any,
    mesh: Mesh,
    area_name: str,
    mask_name: str | None,
    dimension: str = "ncol",
    area_units_per_sr: float | None = None,
) -> Domain:
    mesh = _on_the_globe(mesh)
    _check_shapes(mesh)
    ours_m2 = areas_m2(mesh, np.arange(mesh.size))
    _refuse(ours_m2 < _SMALLEST_CELL_M2, "has no area")
    if area_name in dataset.variables:
        stated = _variable(dataset, area_name, mesh.size)
        _check_areas(ours_m2 / EARTH_RADIUS_M**2, stated, area_units_per_sr)
    globes = ours_m2.sum() / (4 * math.pi * EARTH_RADIUS_M**2)
    _require(globes < 1 + 1e-5, f"the cells overlap: their area is {globes:.6g} times the globe's")
    if mask_name and mask_name in dataset.variables:
        mask = numbers(_variable(dataset, mask_name, mesh.size))
        if masked := np.count_nonzero(np.nan_to_num(mask) == 0):
            warn(
                f"{mask_name} masks {masked:,} of the mesh's {mesh.size:,} cells. They get their "
                "emissions like the others, so a model that skips them will lose that mass."
            )
    return Domain(mesh, {CELL_DIMENSION: dimension})


def _on_the_globe(mesh: Mesh) -> Mesh:
    for what, lon, lat in (
        ("a corner", mesh.corner_lon, mesh.corner_lat),
        ("its centre", mesh.lon, mesh.lat),
    ):
        _refuse(np.isnan(lon) | np.isnan(lat), f"lacks {what}")
        _refuse(
            (np.abs(lon) > 720) | (np.abs(lat) > 90.001),
            f"has {what} off the globe",
            "Check the `units` of the coordinates, and that longitude comes before latitude.",
        )
    # A right angle in single precision is a little more than 90°.
    np.clip(mesh.corner_lat, -90, 90, out=mesh.corner_lat)
    return replace(mesh, lat=mesh.lat.clip(-90, 90))


def _check_shapes(mesh: Mesh) -> None:
    _refuse(mesh.reach > 1.4, "has a corner a quarter of the globe or more from its centre")
    astray, crossed = np.zeros((2, mesh.size), bool)
    for cells in blocks(mesh.size):
        corners = mesh.corners_from(cells, mesh.lon[cells], mesh.lat[cells])
        middle = corners.mean(axis=2, keepdims=True)
        radius = np.linalg.norm(corners - middle, axis=0).max(axis=1)
        astray[cells] = np.hypot(*middle[:2, :, 0]) > 1.1 * radius
        # On this map great circles are straight.
        crossed[cells] = _crosses_itself(((corners[0] + 1j * corners[1]) / corners[2]).T, radius)
    _refuse(astray, "has its centre away from its corners")
    _refuse(crossed, "has edges that cross, so its corners are out of order")


def _crosses_itself(corners: Any, radius: Floats) -> Bools:
    """From the corners as complex numbers, with a column for each cell."""
    edges = list(zip(corners, np.roll(corners, -1, axis=0), strict=True))
    crossed = np.zeros(len(radius), bool)
    for number, one in enumerate(edges):
        for other in edges[number + 2 :]:
            crossed |= _parts(one, other, radius) & _parts(other, one, radius)
    return crossed


def _parts(line: tuple[Any, Any], points: tuple[Any, Any], radius: Floats) -> Bools:
    """Whether the two points lie clearly on opposite sides of the line."""
    one, other = (((point - line[0]) * np.conj(line[1] - line[0])).imag for point in points)
    return np.minimum(np.maximum(one, other), -np.minimum(one, other)) > 1e-4 * radius**2


def _check_areas(ours_sr: Floats, variable: Any, units_per_sr: float | None) -> None:
    """Without a known unit, only the cells' sizes relative to each other can be compared."""
    stated = numbers(variable)
    if not (known := np.nan_to_num(stated) != 0).any():
        return
    unit = re.sub(r"[\s_^*]", "", text_attribute(variable, "units").lower())
    named = (size for pattern, size in _AREA_UNITS_PER_SR.items() if re.fullmatch(pattern, unit))
    ratio = np.abs(stated) / ours_sr
    ratio /= units_per_sr or next(named, None) or np.median(ratio[known])
    wrong = known & (np.abs(ratio - 1) > _TOLERATED_PART_OF_AREA)
    _refuse(
        wrong,
        f"has {ratio[wrong.argmax()]:.4g} times as much area in {variable.name} as its corners "
        "enclose, so the model would get another mass than we write",
        f"Check the `units` of the coordinates and areas. If the corners are right, remove "
        f"{variable.name} from a copy of the file.",
    )


def _variable(dataset: Any, name: str, *shape: int | None) -> Any:
    """None in the shape stands for any length."""
    _require(name in dataset.variables, f"the mesh has no variable {name}")
    variable = dataset[name]
    fits = variable.ndim == len(shape) and all(
        wanted in (None, length) for wanted, length in zip(shape, variable.shape, strict=True)
    )
    wanted = ", ".join("any" if length is None else str(length) for length in shape)
    _require(fits, f"{name} has the shape {variable.shape}, where the mesh needs ({wanted})")
    _require(is_numeric(variable) and variable.size > 0, f"{name} holds no numbers")
    return variable


def _degrees(variable: Any, unstated: str = "") -> Floats:
    unit = text_attribute(variable, "units") or unstated
    if not re.fullmatch(r"(?i)rad(ians?)?|deg(rees?)?([_ ]?(n|e|north|east))?", unit):
        raise InputError(
            f"the unit {unit!r} is neither degrees nor radians" if unit else "there is no unit",
            'Give the variable the attribute `units`, as "degrees" or "radians".',
            place=f"variable {variable.name}",
        )
    values = numbers(variable)
    return np.degrees(values, out=values) if unit.lower().startswith("rad") else values


def _number(owner: Any, name: str, default: float) -> float:
    value = attribute(owner, name)
    try:
        return default if value is None else float(np.asarray(value).item())
    except ValueError:
        raise InputError(f"the attribute {name} is not one number", _REMEDY) from None


def _check_size(cells: int, corners: int) -> None:
    _require(corners >= 3, "the cells have fewer than three corners")
    limits.MESH_CELLS.check(cells)
    limits.CELL_CORNERS.check(corners)
    limits.MESH_CORNERS.check(cells * corners)


def _require(condition: bool, cause: str) -> None:
    if not condition:
        raise InputError(cause, _REMEDY)


def _refuse(faulty: Bools, fault: str, remedy: str = _REMEDY) -> None:
    """`faulty` has an entry, or a row of them, for each cell."""
    if len(cells := np.flatnonzero(faulty.reshape(len(faulty), -1).any(axis=1))):
        more = f" (and {len(cells) - 1:,} more)" if len(cells) > 1 else ""
        raise InputError(f"the cell {fault}", remedy, place=f"cell {cells[0] + 1:,}{more}")
