"""Any supported inventory as an xarray dataset, without a build."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from htapmosaic.api.inspecting import Files, as_globs
from htapmosaic.api.objects import SavedObjects
from htapmosaic.api.recipe_dict import RECIPE, source_table
from htapmosaic.audit.selection import Years, words
from htapmosaic.core.arrays import Floats, sums_by
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import GLOBE, Bounds, LatLonGrid
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.core.remarks import warn
from htapmosaic.core.substances import substance_order
from htapmosaic.inspection.known import releases_of
from htapmosaic.read.copies import one_copy
from htapmosaic.read.files import find_files
from htapmosaic.read.recognise import Recogniser
from htapmosaic.read.records import Record, list_records, may_hold
from htapmosaic.recipe import keys as recipe_keys
from htapmosaic.recipe.inventories import Inventory
from htapmosaic.recipe.load import checked_grid, source_entry
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.regrid.overlaps import regrid
from htapmosaic.sources.wanted import Wanted

if TYPE_CHECKING:
    import xarray as xr

_NO_CODE = "unnamed"
_HOW_FILES_ARE_READ = {*recipe_keys.kinds_of(recipe_keys.Layout), "substances"}


def open_inventory(
    files: Files,
    inventory: str | None = None,
    *,
    year: Years = None,
    resolution: float | Sequence[float] | None = None,
    bounds: Sequence[float] | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Read an inventory's `files` as they are, in the layout of `open_mosaic`.

    `inventory` is needed for files of no known release. `keys` are those of a source that say how
    files are read, such as `unit`, `variable` and `substances`. `year` chooses years, and is needed
    for files that state none.

    The result's `sector` has the native codes, with any total that stands beside its parts. Annual
    mass has the same flux in every month. Files on one latitude-longitude grid keep it. Others, or
    with `resolution` (degrees) or `bounds` (west, south, east, north), are regridded
    conservatively, by default to the global 0.1° grid. Values are read only when they are used.
    """
    from htapmosaic.store.lazy_fields import flux_dataset

    years = [int(own) for own in words(year) if own.isdecimal()]
    release, records = _records(as_globs(files), inventory, years, keys)
    years = sorted(years or {record.year for record in records if record.year})
    if not years or len(years) < len(words(year)):
        raise InputError("the year is not known", "Give one, such as `year=2010`.")
    grid = _grid(records, resolution, bounds)
    codes = list(dict.fromkeys(record.code or _NO_CODE for record in records))
    fields: dict[tuple[str, str, int], list[Record]] = {}
    for record, own_year in itertools.product(records, years):
        if record.year in (None, own_year):
            key = (record.substance, record.code or _NO_CODE, own_year)
            fields.setdefault(key, []).append(record)
    notes: list[str] = []
    fields = {key: one_copy(own, key[2], notes) for key, own in fields.items()}
    for text in dict.fromkeys([*notes, *(text for own in records for text in own.warnings)]):
        warn(text)
    substances = sorted({record.substance for record in records}, key=substance_order)
    readers = {name: partial(_flux, fields, grid, name, codes, years) for name in substances}
    title = "STAND-IN DATA: " * release.about.stand_in + (release.about.title or release.name)
    attributes = {"title": title, "references": release.about.citation}
    return flux_dataset(readers, {"sector": codes}, years, grid, attributes)


def _records(
    files: list[str], inventory: str | None, years: list[int], keys: dict[str, Any]
) -> tuple[Inventory, list[Record]]:
    if unknown := sorted(keys.keys() - _HOW_FILES_ARE_READ):
        remedy = f"Choose from {listing(sorted(_HOW_FILES_ARE_READ), 20)}, or build a mosaic."
        raise InputError(f"`{unknown[0]}` is no key on how files are read", remedy)
    found = find_files(files, RECIPE.parent)
    if not (inventory := inventory or next(iter(releases_of(found[0])[-1:]), None)):
        remedy = 'Give `inventory`, such as "netcdf" or "table". `inspect` proposes the keys.'
        raise InputError("this file is of no known release", remedy, str(found[0]))
    table = source_table({"inventory": inventory, "files": files, **keys}, "", SavedObjects())
    release, readings = Recogniser(source_entry(table, RECIPE).releases).release_of(found)
    if readings[0].layout.adapter in ("totals", "activity"):
        raise InputError("national totals lie on no map", "Build them with a `proxy`.", files[0])
    wanted = Wanted((release.keys.substances or (),))
    listed_records = (
        record
        for reading in readings
        if may_hold(reading, years or None, wanted)
        for record in list_records(reading)
    )
    records = [
        record
        for record in listed_records
        if record.substance in wanted and (not years or record.year in (None, *years))
    ]
    if not records:
        raise InputError("the files hold none of these years and substances", "Choose others.")
    return release, records


def _grid(
    records: Sequence[Record],
    resolution: float | Sequence[float] | None,
    bounds: Sequence[float] | None,
) -> LatLonGrid:
    own = records[0].layer().geometry
    is_shared = len({record.grid_key for record in records}) == 1
    if resolution is None and bounds is None and is_shared and isinstance(own, LatLonGrid):
        return own
    box: Bounds | Sequence[float] = GLOBE if bounds is None else bounds
    stated = {"resolution": np.asarray(resolution or 0.1).tolist(), "bounds": list(map(float, box))}
    kinds = recipe_keys.kinds_of(recipe_keys.GridKeys)
    return checked_grid(
        recipe_keys.GridKeys(**recipe_keys.convert_keys(stated, kinds, RECIPE, None))
    )


def _flux(
    fields: dict[tuple[str, str, int], list[Record]],
    grid: LatLonGrid,
    substance: str,
    codes: Sequence[str],
    years: Sequence[int],
    place: tuple[int, ...],
    rows: slice,
    columns: slice,
) -> Floats:
    """One code and month, in kg m-2 s-1."""
    year, month = years[place[1] // len(ALL_MONTHS)], place[1] % len(ALL_MONTHS) + 1
    seconds, kg_per_s = month_seconds(year), np.zeros(grid.size)
    for record in fields.get((substance, codes[place[0]], year), ()):
        if record.months and month not in record.months:
            continue
        step = record.months.index(month) if record.months else 0
        masses = next(itertools.islice(record.load(year), step, None))
        on_grid = regrid(record.layer().geometry, masses, grid)
        period_s = seconds[month - 1] if record.months else seconds.sum()
        kg_per_s += sums_by(on_grid.index, on_grid.kg, grid.size) / period_s
    return (kg_per_s / areas_m2(grid, np.arange(grid.size))).reshape(grid.shape)[rows, columns]
