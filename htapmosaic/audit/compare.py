"""A mosaic against the sources that it superseded, other mosaics, inventories and tables."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from htapmosaic.audit import compare_grids, compare_measures
from htapmosaic.audit.compare_inventory import built_inventory, built_recipe
from htapmosaic.audit.compare_mosaics import with_mosaic, with_superseded
from htapmosaic.audit.compare_published import with_published
from htapmosaic.audit.compare_tables import with_table
from htapmosaic.audit.frames import in_order, with_notes
from htapmosaic.audit.pairs import Comparison, Pair, Side
from htapmosaic.audit.places import Places, spelt_out
from htapmosaic.audit.selection import (
    ALWAYS_BY,
    Folder,
    Names,
    Selection,
    Years,
    chosen,
    grouping,
    opened,
)
from htapmosaic.core.errors import InputError, WrongFormatError
from htapmosaic.read.national import NationalTable, joined, read_national_totals
from htapmosaic.store.layout import LEDGER, MANIFEST
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

SUPERSEDED, PUBLISHED = "superseded", "published"
MEASURES = ("ratio", "shares", "spread", "grid")

Other: TypeAlias = Mosaic | NationalTable | str
"""A text is SUPERSEDED or PUBLISHED."""


def compare(
    mosaic: Folder,
    *,
    against: Folder | Iterable[Folder] | None = None,
    inventory: str | None = None,
    data_year: int | None = None,
    measure: str = "ratio",
    by: Names = "country,sector",
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
    country: Names = None,
    groups: Names | os.PathLike[str] = None,
) -> pd.DataFrame:
    """The mosaic's figures beside others. The column `caveat` says where they are not alike.

    `against` is one or more of: "superseded" (the default), "published", a mosaic folder, a recipe
    and a table of national totals. With `inventory` it is that inventory's gridded files, of
    `data_year` if not of the mosaic's. `measure` is ratio, shares, spread or grid. `by` takes
    country, region, group and sector.
    """
    import pandas as pd

    mosaic = opened(mosaic)
    selection = Selection.of([mosaic], year, substance, sector, country)
    (measure,) = chosen([measure], MEASURES, "`measure`")
    keys = grouping(by, ("country", "region", "group", "sector"))
    keys += ["group"] * (bool(groups) and "group" not in keys)
    keys += ["sector"] * (measure in ("shares", "grid") and "sector" not in keys)
    ours = Side(mosaic)
    with ExitStack() as stack:
        others = _others(mosaic, _listed(against), inventory, data_year, selection, stack)
        # Each of the others shares its own set of regions with the mosaic.
        places = {}
        for name, other in others.items():
            both = [other, mosaic] if isinstance(other, Mosaic) else [mosaic]
            shared = Selection.of(both, year, substance, sector, country)
            places[name] = Places.of(shared, keys, groups)
        sums = _grid_sums(mosaic, others, places) if measure == "grid" else []
        comparisons = [_compared(ours, name, other, places[name]) for name, other in others.items()]
    notes = [note for comparison in comparisons for note in comparison.notes]
    for own, comparison in zip(places.values(), comparisons, strict=True):
        notes += own.notes({pair.place for pair in comparison.pairs})
    pairs = pd.DataFrame([p for c in comparisons for p in c.pairs], columns=list(Pair._fields))
    if PUBLISHED in others:
        _require_rows_as_printed(keys, measure)
    keys = ["against", *keys, *ALWAYS_BY]
    if measure == "grid":
        result = _grid_statistics(pairs, sums, keys)
    else:
        summarise = {"ratio": compare_measures.ratios, "shares": compare_measures.shares}
        result = summarise.get(measure, compare_measures.spread)(spelt_out(pairs), keys)
    result = in_order(result, [key for key in keys if key in result], mosaic)
    return with_notes(result, notes, mosaic)


def _listed(against: Folder | Iterable[Folder] | None) -> list[Folder]:
    if isinstance(against, str | os.PathLike | Mosaic):
        return [against]
    return list(against or ())


def _others(
    mosaic: Mosaic,
    against: list[Folder],
    inventory: str | None,
    data_year: int | None,
    selection: Selection,
    stack: ExitStack,
) -> dict[str, Other]:
    """By the names under which they are shown."""

    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="htapmosaic-")))

    if bool(inventory) > bool(against) or (data_year and not inventory):
        raise InputError(
            "--inventory and --data-year describe files, but not all three are given",
            'Write for instance: --inventory edgar --against "edgar/*.nc"',
        )
    if inventory:
        files = list(map(str, against))
        return {
            inventory: built_inventory(mosaic, inventory, files, data_year, selection, scratch())
        }
    others: dict[str, Other] = {}
    for item in against or [SUPERSEDED]:
        if isinstance(item, Mosaic) or _is_mosaic(Path(item)):
            other = opened(item)
            others[str(other.folder)] = other
        elif item in (SUPERSEDED, PUBLISHED):
            others[str(item)] = str(item)
        elif Path(item).suffix == ".toml":
            others[str(item)] = built_recipe(Path(item), scratch())
        else:
            _add_table(others, _table(item), str(item))
    return others


def _is_mosaic(path: Path) -> bool:
    return (path / MANIFEST).exists() or (path / LEDGER).exists()


def _table(path: str | os.PathLike[str]) -> NationalTable:
    try:
        return read_national_totals(path)
    except WrongFormatError as error:
        raise InputError(
            f"this is no table of national totals that we know: {error.cause}",
            "Give a table with the columns country, sector, substance, year, value and unit, or "
            "say with --inventory which gridded inventory these files are.",
            error.file,
        ) from None


def _add_table(others: dict[str, Other], table: NationalTable, path: str) -> None:
    """Files of one kind are one table, unless they differ in a figure."""
    if isinstance(first := others.get(table.title), NationalTable):
        with suppress(InputError):
            others[table.title] = joined([first, table])
            return
    title = table.title if first is None else f"{table.title} ({path})"
    others[title] = replace(table, title=title)


def _compared(ours: Side, name: str, other: Other, places: Places) -> Comparison:
    if isinstance(other, Mosaic):
        return with_mosaic(ours, other, name, places)
    if isinstance(other, NationalTable):
        return with_table(ours, other, places)
    return (with_superseded if other == SUPERSEDED else with_published)(ours, places)


def _require_rows_as_printed(keys: list[str], measure: str) -> None:
    if measure == "shares" or not {"country", "sector"} <= set(keys):
        raise InputError(
            "published figures overlap, so they cannot be added up",
            "Compare them with --by country,sector, as ratios or as a spread.",
        )


def _grid_sums(mosaic: Mosaic, others: dict[str, Other], places: dict[str, Places]) -> list[tuple]:
    def sums(name: str, other: Other) -> Iterator[tuple]:
        if isinstance(other, Mosaic):
            yield from compare_grids.sums_with_mosaic(mosaic, other, name, places[name])
        elif other == SUPERSEDED:
            yield from compare_grids.sums_with_superseded(mosaic, places[name])
        else:
            raise InputError(f"{name} has no grid", "Compare totals by ratio, shares or spread.")

    return [row for name, other in others.items() for row in sums(name, other)]


def _grid_statistics(pairs: pd.DataFrame, sums: list[tuple], keys: list[str]) -> pd.DataFrame:
    """Over the same countries as the ratios, and with their caveats."""
    import pandas as pd

    parts = pd.DataFrame(sums, columns=[*compare_grids.KEYS, *compare_grids.SUMS])
    caveats = pairs.groupby(compare_grids.KEYS, as_index=False).caveats.sum()
    parts = parts.astype(dict.fromkeys(compare_grids.SUMS, float)).merge(
        caveats, on=compare_grids.KEYS
    )
    grouped = spelt_out(parts).groupby(keys)
    result = compare_grids.with_statistics(grouped[compare_grids.SUMS].sum())
    return result.assign(caveat=grouped.caveats.agg(compare_measures.joined_caveats)).reset_index()
