"""Compares the totals that a published table states with the sums of their parts."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from htapmosaic.core.remarks import warn
from htapmosaic.read.national.table import Key

Sum = tuple[str, float, float]
"""What it is the total of, the kilograms stated, and those of its parts."""

_TOLERANCE = 1e-4


def check_sums(file: object, sums: Iterable[Sum], rounding_kg: float = 0.0) -> None:
    """Give one warning, for the total that differs most. Figures that are NaN are not checked."""
    wrong = [s for s in sums if abs(s[1] - s[2]) > _TOLERANCE * abs(s[1]) + rounding_kg]
    if wrong:
        what, stated, parts = max(wrong, key=lambda own: abs(own[1] - own[2]))
        others = f" Totals that disagree with their parts: {len(wrong)}." * (len(wrong) > 1)
        warn(
            f"{file}: the total of {what} is stated as {stated / 1000:,.1f} t, but its parts add "
            f"up to {parts / 1000:,.1f} t. The parts are used.{others}"
        )


def pop_totals(kg: dict[Key, float], code: str) -> dict[tuple[str, str, int], float]:
    """Take the sector that is the sum of all others out of `kg`, for `over_sectors`."""
    return {(key[0], *key[2:]): kg.pop(key) for key in list(kg) if key[1] == code}


def over_sectors(
    stated: Mapping[tuple[str, str, int], float], parts: Mapping[Key, float]
) -> Iterable[Sum]:
    """`stated` is by country, substance and year. A part that is not known adds nothing."""
    summed: dict[tuple[str, str, int], float] = defaultdict(float)
    for (country, _, substance, year), kg in parts.items():
        summed[country, substance, year] += 0.0 if math.isnan(kg) else kg
    return ((f"{k[1]} in {k[0]}, {k[2]}", kg, summed[k]) for k, kg in stated.items())
