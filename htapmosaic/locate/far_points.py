"""Finds labelled points that lie far from the country that they name."""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, distinct
from htapmosaic.core.errors import listing
from htapmosaic.core.grids import Points
from htapmosaic.core.layers import Masses
from htapmosaic.core.masses import format_mass
from htapmosaic.countries.boundaries import SEA, Boundaries
from htapmosaic.countries.shares import DEGREES, country_shares
from htapmosaic.read.records import Record


def far_point_warnings(
    record: Record, masses: Masses, used_for: Collection[str], boundaries: Boundaries
) -> Iterator[str]:
    """Far is over a degree or two from the country's land and waters. The label still counts."""
    points = record.layer().geometry
    if not isinstance(points, Points) or masses.label is None or record.labels is None:
        return
    lon, lat, label = points.lon[masses.index], points.lat[masses.index], masses.label
    is_used = np.array(
        [SEA not in own and any(c in used_for for c in own) for own in record.members]
    )
    is_far = ~_is_near(lon, lat, label, record, boundaries) & is_used[label] & (masses.kg > 0)
    if not (far := np.flatnonzero(is_far)).size:
        return
    largest = far[[masses.kg[far].argmax()]]
    is_swapped = abs(lon[largest[0]]) <= 90 and _is_near(
        lat[largest], lon[largest], label[largest], record, boundaries
    )
    codes = listing((record.labels[number] for number in np.unique(label[far])), 5)
    yield (
        f"{record.reading.file}: {format_mass(masses.kg[far].sum())} of "
        f"{record.derived_from or record.substance} labelled {codes} lie far from that country, "
        f"most at longitude {lon[largest[0]]:g}, latitude {lat[largest[0]]:g}. "
        + ("Are longitude and latitude swapped?" if is_swapped else "Check positions and labels.")
    )


def _is_near(
    lon: Floats, lat: Floats, label: np.ndarray, record: Record, boundaries: Boundaries
) -> Bools:
    """Whether the label's countries have a part of the point's 1° cell, or of one next to it."""
    shares, (height, width) = country_shares(boundaries, DEGREES), DEGREES.shape
    count, label_count = len(boundaries.codes), len(record.members)
    pairs, pair = distinct(DEGREES.cells_at(lon, lat) * np.int64(label_count) + label)
    row, column = DEGREES.rows_and_columns(pairs // label_count)
    rows = (row[:, None] + np.repeat([-1, 0, 1], 3)).clip(0, height - 1)
    around = (rows * width + (column[:, None] + np.tile([-1, 0, 1], 3)) % width).ravel()
    at, entry = shares.border_entries(around)
    of_pair = np.r_[np.arange(len(around)), at] // 9
    there = np.r_[shares.owner[around], shares.border_country[entry]]
    named = [
        number * count + boundaries.position[code]
        for number, codes in enumerate(record.members)
        for code in codes
    ]
    is_near = np.zeros(len(pairs), bool)
    is_near[of_pair[np.isin((pairs % label_count)[of_pair] * count + there, named)]] = True
    return is_near[pair]
