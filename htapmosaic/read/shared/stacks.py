"""The stack columns of point sources, and the limits of their values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import STACK_COLUMNS
from htapmosaic.core.tables import Table

Stacks = dict[str, Floats]

# The lowest and highest value, and its unit. No gas leaves a stack at under 230 K, whereas most
# do at under 230 °C. The last three maxima are SMOKE's.
_POSSIBLE = {
    "height_m": (0, 100_000, "metres above the ground"),
    "stack_height_m": (0, 1000, "metres above the ground"),
    "stack_diameter_m": (0, 100, "metres"),
    "exit_temperature_k": (230, 2000, "kelvin, which is Celsius plus 273.15"),
    "exit_velocity_m_s": (0, 500, "metres a second"),
}


def is_impossible(name: str, values: Floats) -> Bools:
    lowest, highest, _ = _POSSIBLE[name]
    return (values < lowest) | (values > highest)


def check_stacks(stacks: Stacks, file: str, place_of: Callable[[int], str]) -> None:
    for name, values in stacks.items():
        lowest, highest, unit = _POSSIBLE[name]
        for row in np.flatnonzero(is_impossible(name, values))[:1].tolist():
            raise InputError(
                f"`{name}` cannot be {values[row]:g}: it lies between {lowest:,} and {highest:,}",
                f"Give it in {unit}. Leave it empty where it is not known.",
                file,
                place_of(row),
            )


def readable_columns(
    names: Iterable[str], numbers: Callable[[str], Floats]
) -> tuple[Stacks, tuple[str, ...]]:
    """The stack columns that hold numbers. Others get just a warning, as they change no mass."""
    columns, warnings = {}, []
    for name in names:
        try:
            columns[name] = numbers(name)
        except InputError as error:
            warnings.append(f"{error.file}, {error.place}: {error.cause}, so `{name}` is not used.")
    return columns, tuple(warnings)


def stacks_in(table: Table) -> tuple[Stacks, tuple[str, ...]]:
    """From a table with our own names of columns."""
    present = (name for name in STACK_COLUMNS if name in table)
    stacks, warnings = readable_columns(present, lambda name: table.numbers(name, np.nan))
    check_stacks(stacks, table.file, table.place)
    return stacks, warnings


def stacks_of(stacks: Mapping[str, Floats], rows: Ints) -> Stacks:
    """These rows alone, without the columns that none of them fills."""
    taken = {name: column[rows] for name, column in stacks.items()}
    return {name: column for name, column in taken.items() if not np.isnan(column).all()}
