"""Numbers with 95 % ranges, as the bottom-up tables give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from htapmosaic.core.tables import Row, Table

# A difference can reach zero within its inputs' ranges, and a lognormal cannot.
LOWEST_RATIO = 0.01


@dataclass(frozen=True)
class Input:
    """One uncertain number, and what it alone does to the result at each end of its range."""

    name: str
    row: Row
    low_ratio: float
    high_ratio: float


@dataclass(frozen=True)
class Ranged:
    """A product, with those of its inputs that have a range."""

    value: float
    inputs: tuple[Input, ...] = ()

    def __mul__(self, other: Ranged) -> Ranged:
        return Ranged(self.value * other.value, self.inputs + other.inputs)


def weighted_sum(parts: Sequence[tuple[float, Ranged]]) -> Ranged:
    """The sum, with each input's range as its effect on the sum. Weights may be negative."""
    total, inputs = sum(weight * own.value for weight, own in parts), []
    for weight, own in parts if total > 0 else ():
        for item in own.inputs if weight else ():
            part = weight * own.value / total
            low, high = sorted(1 + part * (r - 1) for r in (item.low_ratio, item.high_ratio))
            inputs.append(replace(item, low_ratio=max(low, LOWEST_RATIO), high_ratio=high))
    return Ranged(total, tuple(inputs))


def ranged_column(
    table: Table,
    column: str,
    bounds: tuple[str, str],
    name: str,
    *,
    blank: float | None,
    most: float = math.inf,
    complement: bool = False,
) -> list[Ranged]:
    """A column's numbers, with their 95 % ranges from the two columns `bounds`.

    With `complement` they are one minus the numbers, such as the part that passes a control.
    """
    values = table.not_negative(column, blank, most).tolist()
    lows, highs = (table.not_negative(bound, math.nan, most).tolist() for bound in bounds)
    found = []
    for row, (value, low, high) in enumerate(zip(values, lows, highs, strict=True)):
        has_range = not (math.isnan(low) and math.isnan(high))
        if has_range and not low <= value <= high:
            raise table.error(
                row,
                f"`{bounds[0]}` and `{bounds[1]}` do not enclose the {column}",
                "Give both ends of its 95 % range, in its own unit, or leave both empty.",
            )
        if complement:
            value, low, high = 1 - value, 1 - high, 1 - low
        if has_range and low == 0 < high:
            raise table.error(
                row,
                f"the range of the {column} reaches {int(complement)}, where nothing is emitted",
                "Ranges are lognormal: stop short of that.",
            )
        is_uncertain = has_range and low < high
        inputs = (Input(name, table.row(row), low / value, high / value),) if is_uncertain else ()
        found.append(Ranged(value, inputs))
    return found
