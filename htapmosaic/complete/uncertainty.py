"""Carries 95 % ranges from inputs to totals, by the rules of Bond et al. (2004, Sect. 3)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from htapmosaic.complete.activity import Term
from htapmosaic.complete.ranges import LOWEST_RATIO
from htapmosaic.core.arrays import Floats
from htapmosaic.core.tables import Row

InputName = tuple[str, Row]


@dataclass(frozen=True)
class Estimate:
    kg: float
    low_kg: float
    high_kg: float
    exact_kg: float
    """The mass whose inputs have no range at all."""
    variance_parts: Mapping[InputName, float]
    """They add up to 1, unless nothing has a range."""


def estimate(terms: Iterable[Term]) -> Estimate:
    """The sum of one substance's terms in one year."""
    own = list(terms)
    kg = math.fsum(term.kg.value for term in own)
    below, above = (_squared_distance(own, upwards) for upwards in (False, True))
    squares = {name: below.get(name, 0) + above.get(name, 0) for name in below | above}
    whole = sum(squares.values())
    return Estimate(
        kg,
        kg - math.sqrt(sum(below.values())),
        kg + math.sqrt(sum(above.values())),
        math.fsum(term.kg.value for term in own if term.is_exact),
        {name: square / whole for name, square in squares.items() if square},
    )


def estimate_in_cells(terms: Sequence[Term], in_cells: csr_array, column: Sequence[int]) -> Floats:
    """The mass, and the low and the high end, in three rows with a column for each cell.

    Each term is laid out by its `column` of `in_cells`.
    """
    found = np.zeros((3, in_cells.shape[0]))
    for numbers in _by_fuel_and_sector(terms):
        own = [terms[number] for number in numbers]
        columns = [column[number] for number in numbers]
        rows = {row: n for n, row in enumerate(dict.fromkeys(term.mix_row for term in own))}
        of_mix, shape = [rows[term.mix_row] for term in own], (in_cells.shape[1], len(rows))
        kg, *distances = (
            in_cells @ np.bincount(columns, values, shape[0])
            for values in zip(
                *(
                    (t.kg.value, *(sum(_distances(t, up).values()) for up in (False, True)))
                    for t in own
                ),
                strict=True,
            )
        )
        low, high = (
            in_cells @ csr_array((shifts, (columns, of_mix)), shape)
            for shifts in zip(*(term.shifts_kg for term in own), strict=True)
        )
        found[0] += kg
        for end, sign in enumerate((-1, 1)):
            by_mixes = (sign * low).maximum(sign * high).maximum(0).sum(axis=1)
            found[1 + end] += _joined(kg, distances[end], by_mixes, sign > 0)[0] ** 2
    found[1:] = found[0] + np.sqrt(found[1:]) * [[-1], [1]]
    return found


def _by_fuel_and_sector(terms: Sequence[Term]) -> list[list[int]]:
    """The positions of the terms of each fuel and sector."""
    groups = defaultdict(list)
    for number, term in enumerate(terms):
        groups[term.activity.sector, term.activity.use.fuel].append(number)
    return list(groups.values())


def _squared_distance(terms: Sequence[Term], upwards: bool) -> dict[InputName, float]:
    """The squared distance to one end of the range, shared out among the inputs.

    The distances of one fuel and sector add linearly, since their errors go together, and those
    sums in quadrature.
    """
    squares: dict[InputName, float] = defaultdict(float)
    for numbers in _by_fuel_and_sector(terms):
        by_input: dict[InputName, float] = defaultdict(float)
        shifts: dict[InputName, Floats] = defaultdict(lambda: np.zeros(2))
        for term in (terms[number] for number in numbers):
            for name, own in _distances(term, upwards).items():
                by_input[name] += own
            if term.mix_row:
                shifts["technology shares", term.mix_row] += term.shifts_kg
        by_mix = {name: max(0, *(kg if upwards else -kg)) for name, kg in shifts.items()}
        kg = sum(terms[number].kg.value for number in numbers)
        sums = np.array([[kg], [sum(by_input.values())], [sum(by_mix.values())]], float)
        (distance,), (of_mixes,) = _joined(sums[0], sums[1], sums[2], upwards)
        for parts, weight in ((by_input, 1 - of_mixes), (by_mix, of_mixes)):
            whole = sum(parts.values())
            for name, own in parts.items() if whole else ():
                squares[name] += float(distance**2 * weight * own / whole)
    return dict(squares)


def _distances(term: Term, upwards: bool) -> dict[InputName, float]:
    """Each input's part of the way to one end. In a product the logarithms add in quadrature."""
    squares: dict[InputName, float] = defaultdict(float)
    for item in term.kg.inputs:
        squares[item.name, item.row] += (
            math.log(item.high_ratio if upwards else item.low_ratio) ** 2
        )
    whole = sum(squares.values())
    distance = term.kg.value * abs(math.expm1(math.sqrt(whole) * (1 if upwards else -1)))
    return {name: distance * own / whole for name, own in squares.items() if own}


def _joined(
    kg: Floats, by_inputs: Floats, by_mixes: Floats, upwards: bool
) -> tuple[Floats, Floats]:
    """Combine the ranges of the inputs and of the technology mixes, as factors of one product.

    Returns the distance to the end of the range, and the mixes' part in its square.
    """
    sign = 1 if upwards else -1
    with np.errstate(divide="ignore", invalid="ignore"):
        inputs = np.log1p(sign * by_inputs / kg)
        mixes = np.log(np.maximum(1 + sign * by_mixes / kg, LOWEST_RATIO))
        whole = np.hypot(inputs, mixes)
        distance = np.where(kg > 0, kg * np.abs(np.expm1(sign * whole)), by_mixes)
        return distance, np.where(kg > 0, np.nan_to_num((mixes / whole) ** 2), 1)
