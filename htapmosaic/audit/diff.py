"""What changed from one mosaic to another, or from one of its years to another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from htapmosaic.audit.country_cells import kept_masses, paired_cells
from htapmosaic.audit.coverage import Alignment, align, is_same
from htapmosaic.audit.frames import in_threads, kept_rows, with_notes
from htapmosaic.audit.places import Places, spelt_out
from htapmosaic.audit.selection import (
    ALWAYS_BY,
    Folder,
    Names,
    Selection,
    Years,
    grouping,
    opened,
    words,
)
from htapmosaic.core.errors import InputError, listing
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import os

    import pandas as pd

_PART = ["year", "substance", "sector", "place"]
_MOVED = ["moved_between_cells_kg", "moved_between_months_kg"]
_SAME_WITHIN = 1e-9
# Masses by cell are stored as float32.
_CELLS_SAME_WITHIN = 1e-6


def diff(
    old: Folder,
    new: Folder | None = None,
    *,
    by: Names = "country,sector",
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
    country: Names = None,
    groups: Names | os.PathLike[str] = None,
) -> pd.DataFrame:
    """The rows that changed, largest change first.

    Without `new`, `year` names two years of the one mosaic, and the earlier is the old. `by` takes
    country, region, group, sector and month.

    `old_source` and `new_source` are those of the parts that changed. Unless the rows are months,
    two columns give the mass that moved within a country's sector, which its total does not show.
    """
    old = opened(old)
    new, year = (old, two_years(old, year)) if new is None else (opened(new), year)
    selection = Selection.of([old, new], year, substance, sector, country)
    keys = grouping(by, ("country", "region", "group", "sector", "month"))
    keys += ["group"] * (bool(groups) and "group" not in keys)
    alignment = align(new, old, selection.years)
    notes = [*alignment.notes, *_notes(old, new, selection, alignment)]
    places = Places.of(selection, keys, groups)
    old_rows, new_rows = map(places.of_rows, _aligned_rows(old, new, selection, alignment))
    parts = _parts(old_rows, new_rows, by_month="month" in keys)
    if "month" not in keys:
        parts = _with_moved_cells(parts, old, new, places, alignment)
    moved = [column for column in _MOVED if column in parts]
    parts["changed"] = (parts.change_kg != 0) | (parts[moved] > 0).any(axis=1)
    parts["changed"] |= parts.old_source != parts.new_source
    notes += places.notes(parts.place.unique())
    result = with_notes(_gathered(spelt_out(parts), [*keys, *ALWAYS_BY], moved), notes, old, new)
    result.attrs["groups_overlap"] = places.overlap
    return result


def two_years(mosaic: Mosaic, year: Years) -> list[str]:
    """Those of one mosaic that are to be compared."""
    years, own = words(year) or words(mosaic.years), mosaic.years
    if len(years) != 2:
        choice = (
            f"Name two years, such as --year {own[0]},{own[-1]}, or give" if own[1:] else "Give"
        )
        cause = "a diff needs two mosaics, or two years of one"
        raise InputError(cause, f"{choice} a second folder.", mosaic.folder)
    return years


def _aligned_rows(
    old: Mosaic, new: Mosaic, selection: Selection, alignment: Alignment
) -> Iterator[pd.DataFrame]:
    """Each mosaic's kept mass by month, under the new one's years and the common sectors."""
    import pandas as pd

    for mosaic, common, its_year in (
        (old, alignment.other_sector, alignment.other_year),
        (new, alignment.our_sector, {year: year for year in alignment.other_year}),
    ):
        rows = kept_rows(mosaic, by_month=True)
        if selection.sectors:
            named = rows.sector.isin(selection.sectors)
            rows = rows[named | rows.sector.map(common).isin(selection.sectors)]
        rows = replace(selection, years=frozenset(), sectors=frozenset()).rows(rows)
        rows = pd.concat(rows[rows.year == its].assign(year=year) for year, its in its_year.items())
        names = _source_names(mosaic, old, new)
        yield rows.assign(sector=rows.sector.map(common), source=rows.source.map(names))


def _source_names(mosaic: Mosaic, old: Mosaic, new: Mosaic) -> dict[str, str]:
    """A source that kept its name but became another inventory is shown with that."""
    own, before, after = (
        {source["name"]: source["inventory"] for source in m.manifest["recipe"]["sources"]}
        for m in (mosaic, old, new)
    )
    swapped = {name for name in before.keys() & after.keys() if before[name] != after[name]}
    return {name: f"{name} ({own[name]})" if name in swapped else name for name in own}


def _parts(old_rows: pd.DataFrame, new_rows: pd.DataFrame, by_month: bool) -> pd.DataFrame:
    """One row for each sector of each country, and perhaps for each month."""
    import pandas as pd

    sides = {"old": old_rows, "new": new_rows}
    masses = {f"{n}_kg": rows.groupby([*_PART, "month"]).mass_kg.sum() for n, rows in sides.items()}
    parts = pd.DataFrame(masses).fillna(0.0)
    if not by_month:
        gross_kg = (parts.new_kg - parts.old_kg).abs().groupby(_PART).sum()
        parts = parts.groupby(_PART).sum()
        moved_kg = (gross_kg - (parts.new_kg - parts.old_kg).abs()) / 2
        parts[_MOVED[1]] = _without_noise(moved_kg, parts, _CELLS_SAME_WITHIN)
    parts["change_kg"] = _without_noise(parts.new_kg - parts.old_kg, parts)
    parts = parts.reset_index()
    for name, rows in sides.items():
        kg = rows.groupby([*_PART, "source"], as_index=False).mass_kg.sum()
        parts[f"{name}_source"] = _joined(kg, _PART, "source", "mass_kg", parts)
    return parts


def _with_moved_cells(
    parts: pd.DataFrame, old: Mosaic, new: Mosaic, places: Places, alignment: Alignment
) -> pd.DataFrame:
    if not _have_equal_cells(old, new):
        return parts.assign(**{_MOVED[0]: np.nan})
    old_files, new_files = (
        {r.output: r.xxh128.get(r.output.emissions_file) for r in m.summaries} for m in (old, new)
    )

    def moved_kg(output: Output) -> dict[tuple[int, str, str, str], float]:
        before = replace(output, year=alignment.other_year[output.year])
        if old_files.get(before) in (None, new_files[output]):
            return {}
        sides = ((old, before), (new, output))
        cells = paired_cells(*([kept_masses(m, o, places)] for m, o in sides))
        change = cells.second_kg - cells.first_kg
        gross, net = (cells.by_country(kg) for kg in (np.abs(change), change))
        moved = (gross - np.abs(net)) / 2
        moved[moved <= _CELLS_SAME_WITHIN * cells.by_country(cells.first_kg + cells.second_kg)] = 0
        key = (output.year, output.substance, output.sector)
        return {(*key, code): kg for code, kg in zip(cells.codes, moved, strict=True)}

    wanted = replace(places.selection, years=frozenset(alignment.other_year)).outputs(new)
    found = {key: kg for some in in_threads(moved_kg, wanted) for key, kg in some.items()}
    keys = parts[_PART].itertuples(index=False, name=None)
    return parts.assign(**{_MOVED[0]: np.array([found.get(key, 0.0) for key in keys], float)})


def _have_equal_cells(old: Mosaic, new: Mosaic) -> bool:
    return old.grid.key == new.grid.key and old.scheme.sectors.keys() == new.scheme.sectors.keys()


def _gathered(parts: pd.DataFrame, keys: list[str], moved: list[str]) -> pd.DataFrame:
    grouped = parts.groupby(keys)
    result = grouped[["old_kg", "new_kg", "change_kg", *moved]].sum(min_count=1)
    result = result[grouped.changed.any()].reset_index()
    result["change_kg"] = _without_noise(result.change_kg, result)
    result["ratio"] = result.new_kg / result.old_kg.where(result.old_kg > 0)
    for name in ("old", "new"):
        changed = parts[parts.changed]
        result[f"{name}_source"] = _joined(changed, keys, f"{name}_source", f"{name}_kg", result)
    order = np.lexsort((-result[moved].sum(axis=1), -result.change_kg.abs()))
    masses = ["old_kg", "new_kg", "change_kg", "ratio"]
    return result.iloc[order][[*keys, *masses, "old_source", "new_source", *moved]]


def _joined(
    rows: pd.DataFrame, keys: list[str], name: str, kg: str, wanted: pd.DataFrame
) -> list[str]:
    """For each wanted row, the sources among its rows, largest first."""
    sources: dict[tuple, dict[str, None]] = {}
    rows = rows[rows[kg] > 0].sort_values(kg, ascending=False, kind="stable")
    for *key, names in rows[[*keys, name]].itertuples(index=False, name=None):
        sources.setdefault(tuple(key), {}).update(dict.fromkeys(names.split(" + ")))
    return [
        " + ".join(sources.get(key, ())) for key in wanted[keys].itertuples(index=False, name=None)
    ]


def _without_noise(kg: pd.Series, rows: pd.DataFrame, within: float = _SAME_WITHIN) -> pd.Series:
    return kg.where(kg.abs() > within * (rows.old_kg + rows.new_kg), 0.0)


def _notes(old: Mosaic, new: Mosaic, selection: Selection, alignment: Alignment) -> Iterator[str]:
    sides = (
        (old, alignment.other_sector, frozenset(alignment.other_year.values())),
        (new, alignment.our_sector, frozenset(alignment.other_year)),
    )
    held = [
        [f"{o.substance} {common[o.sector]}" for o in replace(selection, years=years).outputs(m)]
        for m, common, years in sides
    ]
    for (mosaic, _, years), has, other_has in zip(sides, held, held[::-1], strict=True):
        if alone := [name for name in dict.fromkeys(has) if name not in other_has]:
            side = listing(years) if is_same(old, new) else mosaic.folder
            yield f"Only {side} has {listing(alone)}: the other counts as zero."
    if not _have_equal_cells(old, new):
        yield "Mass that moved between cells is not measured. The difference map shows it."
