"""Reads and validates a recipe, without opening any inventory file."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from htapmosaic.core import limits
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.recipe import keys
from htapmosaic.recipe.inventories import Inventory, find_releases, undescribed
from htapmosaic.recipe.toml_file import read_text, read_toml
from htapmosaic.recipe.values import TABLE, ValueKind

_SOURCE_KINDS = keys.kinds_of(keys.EntryKeys, keys.SourceKeys, keys.Layout, keys.AboutKeys)
_TOP_KINDS = keys.kinds_of(keys.MosaicKeys) | {
    "grid": TABLE,
    "source": ValueKind("", lambda x, _: x),
}


@dataclass(frozen=True)
class SourceEntry:
    """One `[[source]]`. Which release it is shows only when its files are looked at."""

    name: str
    files: tuple[str, ...]
    releases: tuple[Inventory, ...]
    stated: frozenset[str]
    """The keys that the recipe itself sets."""
    recipe_path: Path

    @property
    def place(self) -> str:
        return f"source {self.name!r}"

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.recipe_path, self.place)


@dataclass(frozen=True)
class Recipe:
    path: Path
    keys: keys.MosaicKeys
    years: tuple[int, ...]
    grid: LatLonGrid
    sources: tuple[SourceEntry, ...]
    text: str


@dataclass(frozen=True)
class GivenRecipe:
    """One without a file. Messages name `path`, and relative paths start beside that."""

    path: Path
    table: Mapping[str, Any]
    text: str

    def __fspath__(self) -> str:
        return str(self.path)


def made_absolute(recipe: str | os.PathLike[str]) -> os.PathLike[str]:
    path = Path(recipe).absolute()
    return replace(recipe, path=path) if isinstance(recipe, GivenRecipe) else path


def load_recipe(recipe: str | os.PathLike[str]) -> Recipe:
    path = Path(recipe)
    table = recipe.table if isinstance(recipe, GivenRecipe) else read_toml(path)
    top = keys.convert_keys(table, _TOP_KINDS, path, None)
    mosaic_keys = keys.pick(keys.MosaicKeys, top)
    if (mosaic_keys.year is None) == (mosaic_keys.years is None):
        raise InputError(
            "a recipe needs exactly one of `year` and `years`",
            "Write `year = 2010` or `years = [2008, 2010]` at the top, above every [table].",
            path,
        )
    return Recipe(
        path=path,
        keys=mosaic_keys,
        years=tuple(sorted(mosaic_keys.years or [mosaic_keys.year])),
        grid=_target_grid(top.get("grid", {}), path),
        sources=_source_entries(top.get("source"), path),
        text=recipe.text if isinstance(recipe, GivenRecipe) else read_text(path),
    )


def _target_grid(table: Mapping[str, Any], path: Path) -> LatLonGrid:
    _refuse_top_keys(table, (), path, "[grid]")
    values = keys.convert_keys(table, keys.kinds_of(keys.GridKeys), path, "[grid]")
    grid_keys = keys.GridKeys(**values)
    try:
        return checked_grid(grid_keys)
    except InputError as error:
        raise error.at(path, "[grid]") from None


def checked_grid(grid: keys.GridKeys) -> LatLonGrid:
    west, south, east, north = grid.bounds
    steps = grid.resolution[0], grid.resolution[-1]
    counts = [min((east - west) / steps[0], 1e15), min((north - south) / steps[1], 1e15)]
    limits.TARGET_CELLS.check(round(max(counts[0], 1) * max(counts[1], 1)))
    for count, step in zip(counts, steps, strict=True):
        if round(count) < 1 or abs(count - round(count)) > 1e-3:
            raise InputError(
                f"the bounds {list(grid.bounds)} do not hold a whole number of cells of {step}°",
                "Choose bounds that are the outer edges of cells, not their centres.",
            )
    return LatLonGrid.regular(grid.bounds, *steps)


def _refuse_top_keys(
    table: Mapping[str, Any], own: Collection[str], path: Path, place: str
) -> None:
    """In TOML, a key written below a [table] belongs to it, which is easy to overlook."""
    for name in table:
        if name in _TOP_KINDS and name not in own:
            remedy = "It belongs at the top of the recipe, above every [table]."
            if name == "year":
                remedy += " For the year of a source's files there is `data_year`."
            raise InputError(f"unknown key {name!r} here", remedy, path, place)


def _source_entries(tables: Any, path: Path) -> tuple[SourceEntry, ...]:
    if not tables or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(
            "the recipe has no [[source]]",
            "Add one for each inventory, in double brackets, highest priority first.",
            path,
        )
    entries: dict[str, SourceEntry] = {}
    for number, table in enumerate(tables, 1):
        entry = source_entry(table, path, number)
        if entries.setdefault(entry.name, entry) is not entry:
            raise entry.error("two sources have this name", "Give each its own `name`.")
    return tuple(entries.values())


def source_entry(table: Mapping[str, Any], path: Path, number: int = 1) -> SourceEntry:
    """One `[[source]]` table of the recipe at `path`."""
    place = f"source {table.get('name', number)!r}"
    _refuse_top_keys(table, _SOURCE_KINDS, path, place)
    values = keys.convert_keys(table, _SOURCE_KINDS, path, place)
    for required, example in (("inventory", '"edgar"'), ("files", '"edgar/*.nc"')):
        if required not in values and not (required == "inventory" and "adapter" in values):
            raise InputError(
                f"`{required}` is missing", f"Add it, such as {required} = {example}.", path, place
            )
    entry = keys.pick(keys.EntryKeys, values)
    try:
        releases = (
            find_releases(entry.inventory) if entry.inventory else (undescribed(values["adapter"]),)
        )
    except InputError as error:
        raise error.at(path, place) from None
    default_name = entry.inventory if isinstance(entry.inventory, str) else releases[0].name
    return SourceEntry(
        name=entry.name or default_name,
        files=entry.files,
        releases=tuple(release.overridden(values) for release in releases),
        stated=frozenset(values),
        recipe_path=path,
    )
