"""Compares a total that is left aside with the parts that count in its place."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import listing
from htapmosaic.core.masses import format_mass
from htapmosaic.core.remarks import collected
from htapmosaic.read.copies import SAME_DATA_WITHIN
from htapmosaic.read.records import Record

# Tables round their figures, which for a tiny country may be more than a percent.
_NOTABLE_PART_OF_ALL = 1e-4
# Beyond this many cells and months, reading all twice would slow a build.
_MOST_VALUES = 50_000_000


def disagreement(
    total: Sequence[Record], parts: Sequence[Record], memo: Sequence[Record], year: int
) -> str | None:
    """A warning if the total differs from the sum of its parts, or else None.

    `memo` are further parts, such as international ships, that a total may or may not include.
    """
    groups = (total, parts, memo)
    only_january = _is_large_and_monthly([record for own in groups for record in own])
    stated, least, extra = (_kg(own, year, only_january) for own in groups)
    most = least + extra
    noise_kg = _NOTABLE_PART_OF_ALL * stated.total()
    gaps = {}
    for label, kg in stated.items():
        gap = max(least[label] - kg, kg - most[label])
        if gap > max(SAME_DATA_WITHIN * kg, noise_kg):
            gaps[label] = gap
    if not gaps:
        return None
    worst, *others = sorted(gaps, key=lambda label: -gaps[label])
    when = f"January {year}" if only_january else year
    return (
        f"{total[0].reading.file}: {total[0].substance} {total[0].code} is "
        f"{format_mass(stated[worst])}{f' for {worst}' if worst else ''} in {when}, but its parts "
        f"add up to {format_mass(most[worst])}"
        f"{f'; they also differ for {listing(others, 5)}' if others else ''}. The parts are used. "
        "Check that none is missing or there twice."
    )


def _is_large_and_monthly(records: Sequence[Record]) -> bool:
    if not all(record.months and record.grid_key for record in records):
        return False
    one_of_each = {record.grid_key: record for record in records}
    cells = {key: record.layer().geometry.size for key, record in one_of_each.items()}
    return sum(cells[record.grid_key] * len(record.months) for record in records) > _MOST_VALUES


def _kg(records: Sequence[Record], year: int, only_january: bool) -> Counter[str]:
    """By country for national totals. All mass on a map is under an empty label."""
    kg: Counter[str] = Counter()
    for record in records:
        if (by_label := record.kg_by_label) is not None:
            kg.update(by_label)
            continue
        with collected():  # the build reads the parts again, and tells what it finds in them
            kg.update({"": _january_kg(record, year) if only_january else record.total_kg(year)})
    return kg


def _january_kg(record: Record, year: int) -> float:
    if record.months[0] != 1:
        return 0.0
    key = digest(record.key, record.number, year, "January")
    return float(cached_json("totals", key, lambda: float(next(record.load(year)).kg.sum())))
