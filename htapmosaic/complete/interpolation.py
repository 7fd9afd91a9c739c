"""`interpolate`: a year between two that a source has, as their weighted sum."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ByCountry
from htapmosaic.read.records import Record


def year_weights(held: Collection[int | None], year: int) -> dict[int, float]:
    """The weights of the held years on either side of `year`, by linear interpolation.

    It is `{year: 1}` if the year is held, or if one side has none.
    """
    dated = set(filter(None, held))
    before, after = [y for y in dated if y < year], [y for y in dated if y > year]
    if year in dated or not (before and after):
        return {year: 1.0}
    first, last = max(before), min(after)
    return {first: (last - year) / (last - first), last: (year - first) / (last - first)}


def interpolated(sides: Sequence[Sequence[Record]], weights: dict[int, float]) -> list[Record]:
    """`sides` are one substance's records in each of the two years."""
    first, last = weights
    result = []
    for side, other, year in zip(sides, reversed(sides), weights, strict=True):
        reason = Reason(Why.INTERPOLATED, (first, last, weights[year], year))
        for record in side:
            warnings = (*record.warnings, *_one_sided(record, other, year, first + last - year))
            weighted = record.times(reason, ByCountry({}, weights[year]))
            result.append(weighted.but(warnings=warnings))
    return result


def _one_sided(
    record: Record, others: Sequence[Record], year: int, other_year: int
) -> Iterator[str]:
    """Refuse a sector, and warn of a country, that only one of the two years has."""
    if record.categories and all(other.code != record.code for other in others):
        raise record.reading.error(
            f"{record.substance} {record.code} is there for {year}, but not for {other_year}",
            "To interpolate, give both years the same sectors.",
        )
    alone = set(record.labels or ()).difference(*(other.labels or () for other in others))
    if alone and all(other.labels is not None for other in others):
        yield (
            f"{record.substance} of {listing(sorted(alone))} is there for {year} only, and counts "
            f"as zero in {other_year}."
        )
