"""The tables that the page's script draws from. Each has a `substance` and a `year`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from htapmosaic.audit.diff import diff
from htapmosaic.audit.frames import with_ships
from htapmosaic.audit.international import international_rows
from htapmosaic.core.periods import MONTH_NAMES
from htapmosaic.core.reasons import EXCLUDED, KEPT, Why
from htapmosaic.reporting.gaps import Gap, emits_at_sea
from htapmosaic.reporting.page_maps import ALL_SECTORS
from htapmosaic.reporting.regions import Regions
from htapmosaic.sectors.categories import as_label
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

SHEET = ["substance", "year"]
_ROUNDING = 1e-9


def ledger_tables(mosaic: Mosaic, ledger: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The ledger has the column `is_ship`. A `place` is the finest code."""
    ledger = ledger.rename(columns={"mass_kg": "kg", "region": "place"})
    kept = ledger[ledger.fate == KEPT]
    kept = kept.assign(ship=kept.is_ship * 1, abroad=international_rows(mosaic, kept) * 1)
    return {
        "kept": _sums(kept, "place", "sector", "source", "ship", "abroad"),
        "categories": _sums(kept, "sector", "category", "source"),
        "flow": _sums(ledger, "sector", "source", "fate", "reason"),
    }


def _sums(rows: pd.DataFrame, *keys: str) -> pd.DataFrame:
    return rows.groupby([*SHEET, *keys], as_index=False).kg.sum()


def seasons(mosaic: Mosaic, regions: Regions) -> pd.DataFrame:
    months = with_ships(mosaic, mosaic.months())
    code, codes = pd.factorize(months.region)
    sheets = months.groupby([*SHEET, "sector"])
    keys, kg, rows = list(sheets.size().index), months[list(MONTH_NAMES)].to_numpy(float), []
    key, is_ship = sheets.ngroup().to_numpy(), months.is_ship.to_numpy()
    for region, (name, members) in enumerate(regions.members.items()):
        on_land, at_sea = (codes.isin(own)[code] for own in (members, regions.with_ships[name]))
        is_in, sums = np.where(is_ship, at_sea, on_land), np.zeros((len(keys), len(MONTH_NAMES)))
        np.add.at(sums, key[is_in], kg[is_in])
        rows += [(*keys[n], region, sums[n]) for n in np.flatnonzero(sums.any(axis=1))]
    return pd.DataFrame(rows, columns=[*SHEET, "sector", "region", "months_kg"])


def gap_rows(gaps: Mapping[Output, frozenset[Gap]]) -> pd.DataFrame:
    rows = {
        (output.substance, output.year, output.sector, gap.code, gap.is_whole, gap.is_national)
        for output, own in gaps.items()
        for gap in own
    }
    return pd.DataFrame(sorted(rows), columns=[*SHEET, "sector", "place", "whole", "national"])


def filled_in(mosaic: Mosaic, kept: pd.DataFrame) -> pd.DataFrame:
    """The mass that a source gives in the countries of a higher one, with the reason.

    Regional sources leave the sectors of ships and aircraft to a global one, which is no filling.
    """
    sources = mosaic.manifest["recipe"]["sources"]
    competing = {own["name"] for own in sources if not own["add"] and not own.get("part_of")}
    keys = kept.loc[kept.source.isin(competing), [*SHEET, "place", "source"]]
    present = set(keys.itertuples(index=False, name=None))
    higher = {name: mosaic.sources[:rank] for rank, name in enumerate(mosaic.sources)}

    def rows(output: Output) -> Iterator[tuple[Any, ...]]:
        accounts, sheet = mosaic.accounts(output), (output.substance, output.year)
        for number, code, kg in accounts.masses:
            source, categories, fate, reasons, _ = accounts.bookings[number]
            why = reasons[0].why if fate == KEPT else None
            if why in (Why.FILLS_IN, Why.BEYOND_HIGHER_DOMAIN):
                reason = str(reasons[0])
            elif why is Why.HIGHEST and not emits_at_sea(mosaic, output):
                if not (names := [n for n in higher[source] if (*sheet, code, n) in present]):
                    continue
                reason = f"fills in a sector that {' and '.join(names)} lacks"
            else:
                continue
            yield *sheet, output.sector, source, as_label(categories), reason, code, kg

    columns = ["sector", "source", "category", "reason", "place"]
    found = [row for output in mosaic.outputs for row in rows(output)]
    return _sums(pd.DataFrame(found, columns=[*SHEET, *columns, "kg"]), *columns)


def scenario_changes(mosaic: Mosaic) -> pd.DataFrame:
    """What each of the mosaic's scenarios added, or as a negative mass removed."""
    titles = mosaic.scenario_titles

    def rows(output: Output) -> Iterator[tuple[Any, ...]]:
        accounts = mosaic.accounts(output)
        for number, code, kg in accounts.masses:
            booking = accounts.bookings[number]
            why, about = booking.reasons[-1] if booking.fate == EXCLUDED else (None, ())
            if why is Why.SCALED and about[0] in titles:
                yield output.substance, output.year, output.sector, code, about[0], -kg

    found = [row for output in mosaic.outputs for row in rows(output)] if titles else []
    columns = ["sector", "place", "scenario"]
    return _sums(pd.DataFrame(found, columns=[*SHEET, *columns, "kg"]), *columns)


def swap_changes(mosaic: Mosaic, old: Mosaic, kept: pd.DataFrame) -> pd.DataFrame:
    """The rows of `diff`, with its notes, and for each of their countries one for all sectors."""
    found = diff(old, mosaic)
    names = {"country": "place", "change_kg": "kg", "moved_between_cells_kg": "moved_kg"}
    columns = [*SHEET, "place", "sector", "old_kg", "new_kg", "kg", "moved_kg"]
    rows = found.rename(columns=names)[[*columns, "old_source", "new_source"]].fillna(0)
    whole = rows.groupby([*SHEET, "place"])[["kg", "moved_kg"]].sum()
    kept = kept.assign(place=kept.place.map(mosaic.regions.country))
    new_kg = kept.groupby([*SHEET, "place"]).kg.sum().reindex(whole.index, fill_value=0.0)
    old_kg = new_kg - whole.kg
    whole = whole.assign(
        kg=whole.kg.where(whole.kg.abs() > _ROUNDING * (old_kg + new_kg), 0.0),
        old_kg=old_kg.where(old_kg > _ROUNDING * new_kg, 0.0),
        new_kg=new_kg,
        **{"sector": ALL_SECTORS, "old_source": "", "new_source": ""},
    )
    changes = pd.concat([rows, whole.reset_index()], ignore_index=True)
    changes.attrs["notes"] = found.attrs["notes"]
    return changes
