"""From a file's numbers to kilograms: the one place where units are applied and values checked."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Geometry, Grid
from htapmosaic.core.layers import Masses
from htapmosaic.core.nmvoc_parts import nmvoc_part
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.substances import (
    MASS_BASES,
    MOLAR_MASS_G,
    basis_factor,
    substances_expressed_as,
)
from htapmosaic.core.units import Unit
from htapmosaic.regrid.geometry import areas_m2, centres

# The usual fill values (1e20, 1e30, 9.97e36) are far above any emission in any unit but molecules.
_LARGEST_BELIEVABLE = 1e19


@dataclass(frozen=True)
class Conversion:
    """How one variable or column becomes kilograms of a substance."""

    unit: Unit
    substance: str
    mass_as: str | None = None
    """The layout's `mass_as`. Moles need no basis."""
    molar_mass_g: float | None = None
    """For moles, where it is not the substance's own."""
    calendar: str = "standard"

    def __post_init__(self) -> None:
        if self.unit.in_moles and not self._grams_per_mole:
            raise InputError(
                f"{self.substance} is in {self.unit.text!r}, but has no single molar mass",
                "Use the files that give its mass.",
            )
        if self.unit.mass_as:
            self._check_named_basis(self.unit.mass_as)

    @property
    def _grams_per_mole(self) -> float:
        return self.molar_mass_g or molar_mass_g(self.substance)

    @property
    def basis(self) -> str | None:
        """What the substance is weighed as, if the unit or the layout says so."""
        stated = (self.unit.mass_as, self.mass_as)
        return next((basis for basis in stated if _expresses(basis, self.substance)), None)

    def _check_named_basis(self, named: str) -> None:
        is_own = named == self.substance or (named == "C" and self.substance in ("BC", "OC"))
        if not is_own and not _expresses(named, self.substance):
            raise InputError(
                f"the unit {self.unit.text!r} weighs {named}, which gives no mass of "
                f"{self.substance}",
                "Set `unit` to one of the substance's own mass, or correct `substance`.",
                key="unit",
            )
        # "kg NOx" leaves the basis open, and `mass_as` may then give it.
        if _expresses(self.mass_as, self.substance) and named not in (self.mass_as, "NOx"):
            raise InputError(
                f"the unit {self.unit.text!r} contradicts `mass_as = {self.mass_as!r}`",
                "Correct `mass_as`, or set a `unit` that names no substance.",
            )

    def factor(self, year: int, month: int | None = None) -> float:
        """Kilograms for one unit, in the year or the month; per square metre if the unit is."""
        seconds = month_seconds(year, self.calendar)
        step_s = seconds.sum() if month is None else seconds[month - 1]
        if self.unit.per == "month" and month is None:
            raise InputError(
                f"the unit {self.unit.text!r} is monthly, but the data name no month",
                "Give all twelve months, or set the `unit` that the values really have.",
            )
        periods = {"second": step_s, "year": step_s / seconds.sum()}.get(self.unit.per or "", 1.0)
        if self.unit.in_moles:
            to_kg = self._grams_per_mole / 1000
        else:
            to_kg = basis_factor(self.substance, self.basis)
        return float(self.unit.scale * to_kg * periods)

    def masses(
        self,
        geometry: Geometry,
        index: Ints,
        values: Floats,
        year: int,
        month: int | None = None,
        label: Ints | None = None,
    ) -> Masses:
        """Values that `check_emissions` has passed, as a layer's mass."""
        kg = np.multiply(values, self.factor(year, month), dtype=np.float64)
        if self.unit.per_m2:
            kg *= areas_m2(geometry, index)
        return Masses(index, kg, label)


def molar_mass_g(substance: str) -> float:
    """Zero for a substance that has no single one."""
    return part.molar_mass_g if (part := nmvoc_part(substance)) else MOLAR_MASS_G.get(substance, 0)


def _expresses(basis: str | None, substance: str) -> bool:
    return basis in MASS_BASES and substance in substances_expressed_as(basis)


def check_emissions(
    values: Floats, unit: Unit, file: str, place_of: Callable[[int], str | None]
) -> None:
    """Refuse the first value that cannot be an emission. `place_of` takes its position."""
    largest = _LARGEST_BELIEVABLE / min(unit.scale, 1.0) if unit.in_moles else _LARGEST_BELIEVABLE
    if not values.size or (values.min() >= 0 and float(values.max()) < largest):
        return
    first = int(np.flatnonzero(~((values >= 0) & (values.astype(float) < largest)))[0])
    value = float(values[first])
    kind = "negative" if value < 0 else "impossibly large" if np.isfinite(value) else "not finite"
    raise InputError(
        f"the emission {value:g} is {kind}",
        "Correct it. If it stands for missing data, declare it as the file's fill value.",
        file,
        place_of(first),
    )


def emitting_cells(
    field: np.ndarray, grid: Grid, unit: Unit, file: str, place: str | None = None
) -> tuple[Ints, Floats]:
    """The cells of a 2-D field that emit, with their checked values. NaN is no emission."""
    flat = np.ascontiguousarray(field).reshape(-1)
    index = np.flatnonzero((flat > 0) | (flat < 0))
    values = flat[index]
    check_cells(index, values, grid, unit, file, place)
    return index, values


def check_cells(
    index: Ints, values: Floats, grid: Grid, unit: Unit, file: str, place: str | None
) -> None:
    """As `check_emissions`, and the error says where on the map."""

    def place_of(position: int) -> str:
        lon, lat = centres(grid, index[position : position + 1])
        cell = f"cell at longitude {lon[0]:.6g}, latitude {lat[0]:.6g}"
        return f"{place}, {cell}" if place else cell

    check_emissions(values, unit, file, place_of)
