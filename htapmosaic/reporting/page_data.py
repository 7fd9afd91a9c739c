"""The figures that the page's script draws from: one sheet for each substance and year."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from htapmosaic.audit.coverage import align
from htapmosaic.audit.frames import with_ships
from htapmosaic.core.masses import MASS_UNITS
from htapmosaic.core.periods import SECONDS_PER_DAY, month_seconds
from htapmosaic.core.reasons import KEPT
from htapmosaic.reporting import colours, page_tables
from htapmosaic.reporting.gaps import absent_sectors, emits_at_sea, gap_cells, gaps_of
from htapmosaic.reporting.packing import packed
from htapmosaic.reporting.page_atlas import atlas
from htapmosaic.reporting.page_maps import ALL_SECTORS, SheetMaps
from htapmosaic.reporting.page_places import groups, places
from htapmosaic.reporting.page_sheets import Sheet, packed_maps, sheets_of
from htapmosaic.reporting.page_tables import SHEET
from htapmosaic.reporting.regions import regions_of, views
from htapmosaic.sectors.categories import category, label_order
from htapmosaic.store.mosaic import Mosaic

_CONSTANTS = {
    "mass_units": MASS_UNITS,
    "background": colours.BACKGROUND,
    "scales": {
        "flux": {"colours": colours.FLUX_RAMP, "decades": colours.FLUX_DECADES},
        "difference": {"colours": colours.DIFFERENCE_RAMP, "decades": colours.DIFFERENCE_DECADES},
    },
}


class PageData:
    """The script gets places, sectors, categories and sources as positions in its lists."""

    def __init__(self, mosaic: Mosaic, old: Mosaic | None) -> None:
        self._mosaic, self._old = mosaic, old
        ledger = with_ships(mosaic, mosaic.ledger())
        self.regions = regions_of(mosaic, ledger[ledger.fate == KEPT])
        self._gaps = {output: gaps_of(mosaic, output) for output in mosaic.outputs}
        self.tables = tables = page_tables.ledger_tables(mosaic, ledger)
        tables["seasons"] = page_tables.seasons(mosaic, self.regions)
        tables["gaps"] = page_tables.gap_rows(self._gaps)
        tables["filled"] = page_tables.filled_in(mosaic, tables["kept"])
        tables["scenario"] = page_tables.scenario_changes(mosaic)
        if old is not None:
            tables["changes"] = page_tables.swap_changes(mosaic, old, tables["kept"])
        labels = sorted(set(self._all("category")), key=lambda label: (label_order(label), label))
        sectors = (name for name in self._all("sector") if name != ALL_SECTORS)
        self._numbers: dict[str, dict[Any, int]] = {
            "place": _numbered(mosaic.shares.codes, self._all("place")),
            "sector": _numbered(mosaic.scheme.sectors, sectors),
            "category": _numbered(labels),
            "source": _numbered(mosaic.sources),
        }

    def _all(self, column: str) -> list[Any]:
        tables = (table for table in self.tables.values() if column in table)
        return [value for table in tables for value in table[column].unique()]

    def content(self, progress: Callable[[], None]) -> dict[str, Any]:
        mosaic, place_numbers = self._mosaic, self._numbers["place"]
        maps = packed_maps(mosaic, self._maps, progress)
        tables = {name: self._by_sheet(table) for name, table in self.tables.items()}
        gap_maps, gap_map_of = self._gap_maps()
        sheets = [
            {
                "substance": substance,
                "year": year,
                "days": (month_seconds(year) / SECONDS_PER_DAY).tolist(),
                "files": self._with_files((substance, year)),
                "absent": absent_sectors(mosaic, substance, year),
                "gap_maps": gap_map_of[substance, year],
                "tables": {name: own[substance, year] for name, own in tables.items()},
                **maps[substance, year],
            }
            for substance, year in sheets_of(mosaic)
        ]
        return {
            "grid": {"bounds": mosaic.grid.bounds, "shape": mosaic.grid.shape},
            "atlas": atlas(mosaic, place_numbers),
            "places": places(mosaic, place_numbers),
            "groups": groups(mosaic, place_numbers),
            "regions": list(self.regions.members),
            "views": views(mosaic, self.regions),
            "gap_maps": gap_maps,
            "sheets": sheets,
            **self._lists(),
            **_CONSTANTS,
        }

    def _with_files(self, sheet: Sheet) -> list[str]:
        return [o.sector for o in self._mosaic.outputs if (o.substance, o.year) == sheet]

    def _maps(self, sheet: Sheet) -> SheetMaps:
        """The sectors are those with a file, and those that only the old mosaic had."""
        mosaic, old, (substance, year) = self._mosaic, self._old, sheet
        names = set(self._with_files(sheet))
        shares_scheme = (
            old is not None and old.scheme.sectors.keys() == mosaic.scheme.sectors.keys()
        )
        if shares_scheme:
            changes = self.tables["changes"]
            names |= set(changes.sector[(changes.substance == substance) & (changes.year == year)])
        sectors = {name: n for name, n in self._numbers["sector"].items() if name in names}
        maps = SheetMaps(mosaic, substance, year, sectors)
        if old is not None and year in align(mosaic, old).other_year:
            maps.compare(old, sectors if shares_scheme else {})
        return maps

    def _gap_maps(self) -> tuple[list[str], dict[Sheet, list[dict[str, int]]]]:
        """The distinct maps, which are few, and the one that each sheet's sectors have."""
        mosaic, numbers = self._mosaic, dict[Any, int]()
        used: dict[Sheet, list[dict[str, int]]] = {sheet: [] for sheet in sheets_of(mosaic)}
        for output, gaps in self._gaps.items():
            if gaps:
                number = numbers.setdefault((gaps, emits_at_sea(mosaic, output)), len(numbers))
                sector = self._numbers["sector"][output.sector]
                used[output.substance, output.year].append({"sector": sector, "map": number})
        return [packed(gap_cells(mosaic, *key), "u1") for key in numbers], used

    def _lists(self) -> dict[str, Any]:
        sectors, sources = self._numbers["sector"], self._mosaic.manifest["recipe"]["sources"]
        meanings = {name: sector.meaning for name, sector in self._mosaic.scheme.sectors.items()}
        return {
            "sectors": [
                {"name": name, "meaning": meanings.get(name, ""), "colour": colour}
                for name, colour in zip(sectors, colours.sector_colours(len(sectors)), strict=True)
            ],
            "categories": [
                {"name": label, "meaning": category(label).meaning}
                for label in self._numbers["category"]
            ],
            "sources": [
                {key: source[key] for key in ("name", "inventory", "title")} | {"colour": colour}
                for source, colour in zip(
                    sources, colours.source_colours(len(sources)), strict=True
                )
            ],
        }

    def _by_sheet(self, table: pd.DataFrame) -> dict[Sheet, dict[str, list[Any]]]:
        """Each sheet's rows, stored by column."""
        columns = {name: self._plain(name, table[name].tolist()) for name in table.columns}
        rows: Mapping[Any, Any] = table.groupby(SHEET).indices
        return {
            sheet: {
                name: [values[row] for row in rows.get(sheet, ())]
                for name, values in columns.items()
                if name not in SHEET
            }
            for sheet in sheets_of(self._mosaic)
        }

    def _plain(self, column: str, values: list[Any]) -> list[Any]:
        if column in self._numbers:
            numbers = self._numbers[column] | {ALL_SECTORS: ALL_SECTORS}
            return [numbers[value] for value in values]
        if column == "months_kg":
            return list(map(_rounded, values))
        return _rounded(values) if column.endswith("kg") else values


def _numbered(*names: Iterable[str]) -> dict[str, int]:
    distinct = dict.fromkeys(name for some in names for name in some)
    return {name: number for number, name in enumerate(distinct)}


def _rounded(values: Iterable[float]) -> list[float]:
    return [float(f"{value:.9g}") for value in values]
