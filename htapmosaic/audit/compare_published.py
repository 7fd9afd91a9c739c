"""Pairs a mosaic's figures with the totals that papers print."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from htapmosaic.audit.coverage import is_global
from htapmosaic.audit.international import WORLD
from htapmosaic.audit.pairs import Comparison, Pair, Side, scheme_caveats, year_caveats
from htapmosaic.audit.places import Place, Places
from htapmosaic.core.errors import listing
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.store.layout import Output

_KG_PER_GG = 1e6
_NOTE = (
    "The published figures were transcribed by a model; check the paper before you quote one. "
    "They overlap, so never add them up. For each, the year nearest the mosaic's is shown."
)


class _Figure(NamedTuple):
    inventory: str
    region: str
    countries: str
    """Space-separated, WORLD, or empty if the paper's region is not known country by country."""
    substance: str
    sectors: str
    """Those of htap_v2, space-separated. Empty if the paper's sector has no counterpart."""
    scope: str
    citation: str
    year: int
    gg: float
    low_gg: float
    high_gg: float


def with_published(ours: Side, places: Places) -> Comparison:
    mosaic, selection = ours.mosaic, places.selection
    substances = selection.substances or mosaic.substances
    figures = [f for f in _figures() if f.substance in substances and f.sectors]
    result = Comparison(notes=[_NOTE])
    for year in sorted(selection.years or mosaic.years):
        nearest: dict[tuple[str, ...], _Figure] = {}
        for figure in sorted(figures, key=lambda f: abs(f.year - year)):
            key = (figure.inventory, figure.countries, figure.substance, figure.sectors)
            nearest.setdefault(key, figure)
        result.pairs += filter(None, (_pair(ours, places, f, year) for f in nearest.values()))
    if unknown := sorted({figure.region for figure in figures if not figure.countries}):
        result.notes.append(
            f"Not compared: regions of unknown extent, such as {listing(unknown[:3])}."
        )
    return result


def _pair(ours: Side, places: Places, figure: _Figure, year: int) -> Pair | None:
    mosaic, likes, selection = ours.mosaic, figure.sectors.split(), places.selection
    countries = [c for own in figure.countries.split() for c in sorted(mosaic.regions.parts(own))]
    if countries == [WORLD]:
        countries = list(mosaic.shares.codes) if is_global(mosaic) else []
    sectors = [s for s in mosaic.scheme.sectors.values() if s.like in likes]
    outputs = [Output(figure.substance, s.name, year) for s in sectors if s.takes(figure.substance)]
    if (
        not (key := places.holding(countries, ours.are_ships(outputs)))
        or (selection.sectors and not selection.sectors.issuperset(o.sector for o in outputs))
        or not (kg := ours.kg(outputs, countries))
    ):
        return None
    about = f"{figure.citation}: {figure.scope.replace(';', ',')}"
    if not math.isnan(figure.low_gg):
        about += f", 95 % range {figure.low_gg:g} to {figure.high_gg:g} kt"
    return Pair(
        figure.inventory,
        year,
        figure.substance,
        "+".join(output.sector for output in outputs),
        Place(name := figure.countries.replace(" ", "+"), name, Place.of(key).groups).key,
        kg,
        figure.gg * _KG_PER_GG,
        figure.year,
        (
            *year_caveats(year, figure.year),
            about,
            *ours.caveats(outputs, countries),
            *scheme_caveats(mosaic),
        ),
    )


def _figures() -> Iterator[_Figure]:
    texts = ("inventory", "region", "countries", "substance", "htap_v2", "scope", "citation")
    numbers = ("gg_per_year", "low", "high")
    table = read_table(
        data_folder("sources") / "published" / "totals.csv", [*texts, "year", *numbers]
    )
    columns = [
        *map(table.text, texts),
        table.numbers("year").astype(int).tolist(),
        *(table.numbers(name, blank=math.nan).tolist() for name in numbers),
    ]
    return map(_Figure._make, zip(*columns, strict=True))
