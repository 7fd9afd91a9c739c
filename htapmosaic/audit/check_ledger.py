"""Holds `ledger.csv` against each output's own accounts and against the manifest."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from htapmosaic.audit.findings import Finding, counted, fault, tonnes
from htapmosaic.store.layout import LEDGER, MANIFEST, Output
from htapmosaic.store.manifest import OutputSummary
from htapmosaic.store.mosaic import Mosaic

# A spreadsheet that saves the ledger again keeps fifteen digits.
_CLOSES_WITHIN = 1e-10

Rows = Sequence[Sequence[Any]]
"""Country, source, fate, reason, mass and category."""
_WHOLE, _SOURCE_AND_FATE = itemgetter(0, 1, 2, 3, 5), itemgetter(1, 2)


def rows_by_output(mosaic: Mosaic) -> dict[Output, list[Sequence[Any]]]:
    rows: dict[tuple[str, str, int], list[Sequence[Any]]] = defaultdict(list)
    columns = [column.tolist() for _, column in mosaic.ledger().items()]
    country_of = mosaic.regions.country
    for year, substance, sector, country, *row, region in zip(*columns, strict=True):
        # The accounts have the finest code. One that is under a wrong country must not match them.
        code = region if country_of(region) == country else country
        rows[substance, sector, year].append((code, *row))
    return {Output(*key): own for key, own in rows.items()}


def ledger_faults(summary: OutputSummary, rows: Rows, booked: Rows | None) -> Iterator[Finding]:
    """`booked` are the rows as the build wrote them beside the output, if those can be read."""
    output = summary.output
    if booked is not None and (wrong := _differences(_sums(rows, _WHOLE), _sums(booked, _WHOLE))):
        (country, source, fate, *_), kg, booked_kg = wrong[0]
        yield fault(
            "ledger",
            f"{LEDGER} differs from the build in {counted(len(wrong), 'row')} of {output.name}: "
            f"it has {_pair(kg, booked_kg)} {fate} from {source} in {country}.",
            output,
            country,
        )
        return
    stated = {(s, fate): kg for s, kgs in summary.mass_kg.items() for fate, kg in kgs.items()}
    # What factors add is negative, so a fate's rows may cancel down to their rounding.
    noise_kg = _CLOSES_WITHIN * sum(abs(row[4]) for row in rows)
    for (source, fate), kg, stated_kg in _differences(_sums(rows, _SOURCE_AND_FATE), stated):
        if not abs(kg - stated_kg) <= noise_kg:
            yield fault(
                "ledger",
                f"{LEDGER} and {MANIFEST} differ on {output.name}: {_pair(kg, stated_kg)} "
                f"{fate} from {source}.",
                output,
            )


def _pair(kg: float, other_kg: float) -> str:
    if tonnes(kg) == tonnes(other_kg):
        return f"{kg!r} kg for {other_kg!r} kg"
    return f"{tonnes(kg)} for {tonnes(other_kg)}"


def _sums(
    rows: Iterable[Sequence[Any]], key: Callable[[Sequence[Any]], tuple]
) -> dict[tuple, float]:
    sums: dict[tuple, float] = defaultdict(float)
    for row in rows:
        sums[key(row)] += row[4]
    return sums


def _differences(found: dict, expected: dict) -> list[tuple[tuple, float, float]]:
    """Largest first."""
    pairs = [(key, found.get(key, 0.0), expected.get(key, 0.0)) for key in expected | found]
    wrong = [p for p in pairs if not math.isclose(p[1], p[2], rel_tol=_CLOSES_WITHIN)]
    return sorted(wrong, key=lambda pair: -abs(pair[1] - pair[2]))
