"""The cards at the top of the page: each substance's total, and what must be known beside it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from htapmosaic.audit.coverage import align
from htapmosaic.core.errors import listing
from htapmosaic.reporting.colours import source_colours
from htapmosaic.reporting.gaps import absent_sectors
from htapmosaic.reporting.page_maps import ALL_SECTORS
from htapmosaic.reporting.page_places import place_name
from htapmosaic.reporting.page_sheets import sheets_of
from htapmosaic.reporting.page_tables import SHEET
from htapmosaic.store.mosaic import Mosaic

_BASIS = {"NOx": "as NO₂", "OC": "as C"}
_ROUNDING = 1e-9


def total_cards(
    mosaic: Mosaic, old: Mosaic | None, tables: Mapping[str, pd.DataFrame]
) -> dict[int, list[dict[str, Any]]]:
    """By year. The change is that from the old mosaic, or else what the scenarios did."""
    kg = tables["kept"].groupby([*SHEET, "source"]).kg.sum().to_dict()
    changes, compared = tables["scenario"], mosaic.years if mosaic.scenario_titles else ()
    if old is not None:
        changes, compared = tables["changes"], tuple(align(mosaic, old).other_year)
    change_kg = changes[changes.sector != ALL_SECTORS].groupby(SHEET).kg.sum().to_dict()
    gaps = tables["gaps"].groupby(SHEET).place.unique().to_dict()
    colours = dict(zip(mosaic.sources, source_colours(len(mosaic.sources)), strict=True))
    cards: dict[int, list[dict[str, Any]]] = {year: [] for year in mosaic.years}
    for sheet in sheets_of(mosaic):
        substance, year = sheet
        by_source = {name: kg.get((*sheet, name), 0.0) for name in mosaic.sources}
        total = sum(by_source.values())
        card = {"substance": substance, "basis": _BASIS.get(substance, ""), "kg": total}
        card["parts"] = [
            {"name": name, "colour": colours[name], "percent": 100 * part / total}
            for name, part in by_source.items()
            if part > 0
        ]
        card["change"] = _change(change_kg.get(sheet, 0.0), total) if year in compared else ""
        card["gaps"] = list(_gaps(mosaic, gaps.get(sheet, ()), absent_sectors(mosaic, *sheet)))
        cards[year].append(card)
    return cards


def _change(change_kg: float, new_kg: float) -> str:
    old_kg = new_kg - change_kg
    if abs(change_kg) <= _ROUNDING * new_kg:
        return "unchanged"
    if old_kg <= _ROUNDING * new_kg:
        return "new"
    percent = 100 * change_kg / old_kg
    digits = f"{percent:+.1f}" if abs(percent) >= 10 else f"{percent:+#.3g}"
    return f"{digits} %".replace("-", "\N{MINUS SIGN}")


def _gaps(mosaic: Mosaic, codes: Any, absent: list[str]) -> Iterator[str]:
    if countries := sorted({place_name(mosaic, mosaic.regions.country(code)) for code in codes}):
        where = listing(countries) if len(countries) < 3 else f"{len(countries)} countries"
        yield f"gaps in {where}"
    if absent:
        yield f"no source for {listing(absent) if len(absent) < 3 else f'{len(absent)} sectors'}"
