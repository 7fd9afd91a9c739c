"""Undoes a variable's fill values and packing."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.remarks import warn
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.dataset import attribute, text_attribute
from htapmosaic.read.netcdf.patches import Patch

_FILL_ATTRIBUTES = (
    *("_FillValue", "missing_value", "nodata_value", "nodata"),
    *("FillValue", "fill_value", "fmissing_value"),
)
# Other conventions' names for packing, with the values that change nothing. Some of them divide.
_OTHER_PACKING = {"scale": 1, "scaling_factor": 1, "scalefactor": 1, "multiplier": 1, "offset": 0}


@dataclass(frozen=True, eq=False)
class Encoding:
    """A variable's fill values, packing and valid range."""

    place: str
    fills: tuple[Any, ...]
    default_fill: Any
    """What the library leaves where nothing was written, if the variable declares no other."""
    scale: float
    offset: float
    unsigned: bool
    valid: tuple[float, float] | None

    def _check_range(self, values: Floats) -> None:
        """Warn of values beyond `valid_range`. They are kept, since it is often out of date."""
        if self.valid is None or not len(values := values[np.abs(values) > 0]):
            return
        low, high = self.valid
        least, most = float(values.min()), float(values.max())
        if least < low - 1e-6 * abs(low) or most > high + 1e-6 * abs(high):
            warn(
                f"{self.place}: some values lie outside the valid range, {low:g} to {high:g}, and "
                "are used all the same. If they stand for missing data, declare a _FillValue."
            )

    def decoded(self, stored: np.ndarray) -> np.ndarray:
        """A whole field's values, with 0 or NaN where there is no emission. May be `stored`."""
        values, unwritten = self._decoded(stored)
        _require_written(unwritten, stored.size)
        self._check_range(values)
        return values

    def listed(self, stored: np.ndarray) -> Floats:
        """A list's values, with 0 where there is no emission. None of them need be written."""
        values = self._decoded(stored)[0].astype(np.float64)
        values[np.isnan(values)] = 0
        self._check_range(values)
        return values

    def entries(self, patches: Iterable[Patch], shape: tuple[int, int]) -> tuple[Ints, Floats]:
        """The values of a field that are neither missing nor zero, after their positions."""
        positions: list[Ints] = [np.zeros(0, np.intp)]
        found, all_unwritten = [np.zeros(0, np.float32)], 0
        for patch in patches:
            values, unwritten = self._decoded(patch.values)
            all_unwritten += unwritten
            at = patch.at
            if isinstance(at, int) or not values.min() > 0:
                chosen = np.flatnonzero(np.abs(values) > 0)
                at, values = patch.positions(chosen), values.take(chosen)
            positions.append(at)
            found.append(values)
        _require_written(all_unwritten, math.prod(shape))
        self._check_range(values := np.concatenate(found))
        return np.concatenate(positions), values

    def _decoded(self, stored: np.ndarray) -> tuple[np.ndarray, int]:
        """With the count of values that were never written."""
        missing = [mask for fill in self.fills if (mask := stored == fill).any()]
        unwritten = 0
        if self.default_fill is not None and (mask := stored == self.default_fill).any():
            unwritten = int(np.count_nonzero(mask))
            missing.append(mask)
        values = stored.view(f"u{stored.itemsize}") if self.unsigned else stored
        if (self.scale, self.offset) != (1, 0):
            values = values.astype(np.float64) * self.scale + self.offset
            if self.offset and stored.dtype.kind != "f":
                missing.append(np.abs(values) <= 0.501 * abs(self.scale))  # a packed zero
        elif values.dtype.kind != "f":
            values = values.astype(np.float64)
        for mask in missing:
            values = np.where(mask, 0, values)
        return values, unwritten


def listed_values(file: InputFile, variable: Any) -> Floats:
    """Of a list, decoded as a grid is. The library would drop what lies outside `valid_range`."""
    encoding = encoding_of(file, variable)
    variable.set_auto_maskandscale(False)
    return encoding.listed(variable[...])


def _require_written(unwritten: int, size: int) -> None:
    if unwritten == size:
        raise InputError("the field was never written", "Write or download the file again.")


def encoding_of(file: InputFile, variable: Any) -> Encoding:
    import netCDF4

    dtype, place = variable.dtype, f"{file}, variable {variable.name}"
    unsigned = dtype.kind == "i" and text_attribute(variable, "_Unsigned").casefold() == "true"
    declared = [value for name in _FILL_ATTRIBUTES for value in _numbers(variable, name)]
    if unsigned:  # the stored numbers are compared, which are signed
        declared = [v - 256**dtype.itemsize if v > np.iinfo(dtype).max else v for v in declared]
    with np.errstate(over="ignore"):
        # A fill value is compared in the variable's own precision, whatever the attribute's is.
        fills = {dtype.type(v) if dtype.kind == "f" else v for v in declared if v == v}
    has_default = attribute(variable, "_FillValue") is None and dtype.itemsize > 1
    default = dtype.type(netCDF4.default_fillvals[dtype.str[1:]])
    scale = (_numbers(variable, "scale_factor") or [1.0])[0]
    offset = (_numbers(variable, "add_offset") or [0.0])[0]
    encoding = Encoding(
        place=place,
        fills=tuple(fills),
        default_fill=default if has_default and not unsigned and default not in fills else None,
        scale=scale,
        offset=offset,
        unsigned=unsigned,
        valid=_valid_range(variable, scale, offset, unsigned),
    )
    for name, neutral in _OTHER_PACKING.items():
        value = attribute(variable, name)
        if isinstance(value, np.number) and value not in (neutral, scale, offset):
            warn(
                f"{place}: the attribute {name} = {value:g} is not applied. If the values are "
                "packed, state that as scale_factor and add_offset."
            )
    is_packed = dtype.kind != "f" and (scale, offset) != (1, 0)
    if is_packed and encoding.default_fill is not None and _default_is_data(variable, encoding):
        return replace(encoding, default_fill=None)
    return encoding


def _valid_range(
    variable: Any, scale: float, offset: float, unsigned: bool
) -> tuple[float, float] | None:
    """The valid range in unpacked values. It is stored packed, unless it is written as reals."""
    ends = [-math.inf, math.inf]
    for name, sides in {"valid_min": [0], "valid_max": [1], "valid_range": [0, 1]}.items():
        stated = np.atleast_1d(attribute(variable, name))
        if stated.dtype.kind not in "fiu" or len(stated) != len(sides):
            continue
        is_packed = stated.dtype.kind != "f" or variable.dtype.kind == "f"
        if unsigned and stated.dtype.kind == "i":
            stated = stated.astype(f"u{variable.dtype.itemsize}")
        for side, value in zip(sides, stated.tolist(), strict=True):
            ends[side] = value * scale + offset if is_packed else value
    return (min(ends), max(ends)) if np.isfinite(ends).any() else None


def _default_is_data(variable: Any, encoding: Encoding) -> bool:
    """Packing over the whole range of a type puts a field's extreme on the default fill."""
    value = float(encoding.default_fill) * encoding.scale + encoding.offset
    half_step = 0.501 * abs(encoding.scale)
    if value <= half_step:
        return False
    if encoding.valid:
        return encoding.valid[0] - half_step <= value <= encoding.valid[1] + half_step
    variable.set_auto_maskandscale(False)
    planes = (variable[(*at, ...)] for at in np.ndindex(variable.shape[:-2]))
    most = max((np.count_nonzero(plane == encoding.default_fill) for plane in planes), default=0)
    if most:
        taken = f"the emission {value:g}" if most == 1 else f"missing, and not for {value:g}"
        warn(
            f"{encoding.place}: the packed value {encoding.default_fill} is also NetCDF's default "
            f"for missing data. It is in {most} of a field's cells, and so is taken for {taken}. "
            "Give the variable a _FillValue to settle that."
        )
    return bool(most == 1)


def _numbers(variable: Any, name: str) -> list[float]:
    value = attribute(variable, name)
    try:
        return [] if value is None else [float(item) for item in np.atleast_1d(value)]
    except ValueError:
        raise InputError(
            f"the attribute {name} is {value!r}, not a number", "Correct it."
        ) from None
