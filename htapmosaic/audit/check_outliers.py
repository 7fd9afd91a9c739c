"""Figures that follow the rules but look like slips: a wrong unit, a mistyped value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from htapmosaic.audit.country_cells import CountryCells
from htapmosaic.audit.findings import Finding, doubt, place, tonnes
from htapmosaic.audit.replacements import Replacement
from htapmosaic.core.errors import listing
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

_FOLD = 10 * (1 - 1e-6)
# Inventories rightly disagree on a small island's traffic, and its one power plant is one cell.
_NOTABLE_PART_OF_OUTPUT = 1e-3
_DOMINANT_SHARE = 0.8
_FEWEST_CELLS = 10


def tenfold_doubts(
    output: Output, replacements: list[Replacement], total_kg: float
) -> Iterator[Finding]:
    """A slip of unit shows in all of a winner's countries together, and is then reported once."""
    by_pair: dict[tuple[str, str], list[Replacement]] = defaultdict(list)
    for replacement in replacements:
        by_pair[replacement.winner, replacement.loser].append(replacement)
    for pair in by_pair.values():
        odd = [c for c in pair if _is_tenfold([c])]
        if _is_tenfold(pair) and 2 * len(odd) > len(pair):
            yield _tenfold(output, pair)
            continue
        for replacement in odd:
            if max(replacement.won_kg, replacement.lost_kg) >= _NOTABLE_PART_OF_OUTPUT * total_kg:
                yield _tenfold(output, [replacement])


def _masses(replacements: list[Replacement]) -> tuple[float, float]:
    return sum(c.won_kg for c in replacements), sum(c.lost_kg for c in replacements)


def _is_tenfold(replacements: list[Replacement]) -> bool:
    return max(_masses(replacements)) >= _FOLD * min(_masses(replacements))


def _tenfold(output: Output, replacements: list[Replacement]) -> Finding:
    won_kg, lost_kg = _masses(replacements)
    if won_kg == 0:
        how = "nothing, for the"
    elif won_kg > lost_kg:
        how = f"{tonnes(won_kg)}, {won_kg / lost_kg:,.0f} times the"
    else:
        how = f"{tonnes(won_kg)}, 1/{lost_kg / won_kg:,.0f} of the"
    countries = [c.country for c in sorted(replacements, key=lambda c: -max(c.won_kg, c.lost_kg))]
    return doubt(
        "tenfold",
        f"{output.name} in {listing(countries, 4)}: {replacements[0].winner} won with {how} "
        f"{tonnes(lost_kg)} of {replacements[0].loser}.",
        output,
        countries[0] if len(countries) == 1 else "",
    )


def dominant_cell_doubts(mosaic: Mosaic, output: Output, cells: CountryCells) -> Iterator[Finding]:
    """A cell with most of its country's mass, and ten times that of the country's next cell."""
    kg = cells.first_kg
    country_kg = cells.by_country(kg)
    is_notable = country_kg >= _NOTABLE_PART_OF_OUTPUT * country_kg.sum()
    least_kg = np.where(is_notable, _DOMINANT_SHARE * country_kg, np.inf)
    for entry in np.flatnonzero(kg > least_kg.take(cells.country)):
        country = cells.country[entry]
        others = np.sort(kg[(cells.country == country) & (kg > 0)])[:-1]
        if len(others) >= _FEWEST_CELLS - 1 and kg[entry] >= _FOLD * others[-1]:
            lon, lat = mosaic.grid.centres(cells.cell[[entry]])
            yield doubt(
                "dominant cell",
                f"{output.name} in {cells.codes[country]}: the cell at {place(lon[0], lat[0])} "
                f"holds {100 * kg[entry] / country_kg[country]:.0f} % of the country's "
                f"{tonnes(country_kg[country])}.",
                output,
                cells.codes[country],
            )
