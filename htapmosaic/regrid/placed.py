"""Mass that has been put on a target grid, and the steps that all ways there share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from htapmosaic.core.arrays import Floats, Ints, expand_ranges
from htapmosaic.core.layers import Masses


@dataclass(frozen=True, eq=False)
class Placed:
    inside: Masses
    """Indexed by the target's cells."""
    outside: Masses
    """Indexed as the source was."""


def part_of(masses: Masses, fraction: Floats) -> Masses:
    """That fraction of each entry, without the entries of which nothing is left."""
    chosen = np.flatnonzero(fraction > 0)
    return parts(masses, chosen, masses.index[chosen], fraction[chosen])


def entries_in_rows(weights: csr_array, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """The matrix's entries in these rows, as (position in `rows`, column, weight)."""
    first = weights.indptr[rows]
    origin, entry = expand_ranges(first, weights.indptr[rows + 1] - first)
    return origin, weights.indices[entry], weights.data[entry]


def missing_weight(weight_sums: Floats) -> Floats:
    return np.where(weight_sums > 1 - 1e-12, 0.0, 1 - weight_sums)


def moved(masses: Masses, cells: Ints) -> Placed:
    """Each entry goes whole to one cell, or outside where that is -1."""
    if not cells.size or cells.min() >= 0:
        return Placed(Masses(cells, masses.kg, masses.label), nothing_of(masses))
    inside = np.flatnonzero(cells >= 0)
    return Placed(parts(masses, inside, cells[inside], 1.0), part_of(masses, 1.0 * (cells < 0)))


def parts(masses: Masses, origin: Ints, index: Ints, weight: Floats | float) -> Masses:
    label = None if masses.label is None else masses.label[origin]
    return Masses(index, masses.kg[origin] * weight, label)


def nothing_of(masses: Masses) -> Masses:
    return part_of(masses, np.zeros(0))
