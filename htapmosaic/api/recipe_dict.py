"""Turns a recipe that is a dict, with objects in it, into the table that a recipe's file holds."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.api.objects import ARRAYS, SHAPES, SavedObjects, kind_of, variable_of
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.core.substances import is_known_substance
from htapmosaic.read.source_block import as_toml
from htapmosaic.recipe.load import GivenRecipe

RECIPE = Path("recipe")

_TABLE = ("DataFrame",)
OBJECTS_BY_KEY = {
    **dict.fromkeys(("boundaries", "regions"), ("GeoDataFrame", "Regions")),
    "domain": (*SHAPES, "DataArray"),
    "data": (*ARRAYS, "DataFrame", "GeoDataFrame"),
    "proxy": ("DataArray", "DataFrame", "GeoDataFrame"),
    "heating": ("DataArray",),
    "profile": ("DataFrame", "DataArray"),
    **dict.fromkeys(("scheme", "sector_map", "country_codes", "trend", "scale", "derive"), _TABLE),
    **dict.fromkeys(("emission_factors", "technology_shares"), _TABLE),
}


def given_recipe(recipe: Mapping[str, Any], scratch: SavedObjects) -> GivenRecipe:
    table = {key: _plain(own, key, "", scratch) for key, own in recipe.items() if key != "source"}
    for key in (key for key in ("boundaries", "regions") if kind_of(recipe.get(key)) == "Regions"):
        table[f"{key}_id"] = "code"
    sources = recipe.get("source", [])
    sources = [sources] if isinstance(sources, Mapping) else sources
    if not isinstance(sources, list | tuple) or not all(isinstance(s, Mapping) for s in sources):
        raise InputError("`source` is no list of dicts", "Give a dict for each inventory.", RECIPE)
    table = {key: value for key, value in table.items() if value is not None}
    blocks = [source_table(own, f"data_{n}", scratch) for n, own in enumerate(sources, 1)]
    lines = [
        *_lines(table),
        *(line for block in blocks for line in ("", "[[source]]", *_lines(block))),
    ]
    return GivenRecipe(RECIPE, table | {"source": blocks}, "\n".join(lines) + "\n")


def _lines(table: Mapping[str, Any]) -> list[str]:
    return [without_scratch(f"{key} = {as_toml(value)}") for key, value in table.items()]


def source_table(source: Mapping[str, Any], name: str, scratch: SavedObjects) -> dict[str, Any]:
    """`name` is that of a source with `data` that gives none."""
    given = {key: value for key, value in source.items() if value is not None}
    if "data" in given:
        given = {"name": name, **given}
        place, data = f"source {given['name']!r}", given.pop("data")
        if "files" in given:
            raise InputError("it has both `data` and `files`", "Keep one.", RECIPE, place)
        if kind_of(data) not in OBJECTS_BY_KEY["data"]:
            raise _wrong_type(data, "data", place)
        told = _keys_implied_by(data, given)
        options = {**told.pop("options", {}), **given.get("options", {})}
        given = {**told, **given} | ({"options": options} if options else {})
        given["files"] = scratch.saved(data, "data", str(given["name"]))
    owner = str(given.get("name") or given.get("inventory") or name)
    return {key: _plain(value, key, owner, scratch) for key, value in given.items()}


def _keys_implied_by(data: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that follow from the object itself. The source's own override them."""
    kind = kind_of(data)
    if kind not in ARRAYS:
        has_place = kind == "GeoDataFrame" or "proxy" not in keys
        spread = "activity" if "emission_factors" in keys else "totals"
        mapped = "vector" if kind == "GeoDataFrame" else "table"
        unit = {"unit": data.attrs["units"]} if "units" in data.attrs else {}
        return {"inventory": mapped if has_place else spread, **unit}
    if "inventory" in keys and keys["inventory"] != "netcdf":
        return {}
    told: dict[str, Any] = {"inventory": "netcdf", "options": {}}
    if "sector" in data.coords:
        told["options"]["sector_dimension"] = "sector"
    fields = {variable_of(data): data} if kind == "DataArray" else dict(data.data_vars)
    fields = {name: own for name, own in fields.items() if own.ndim > 1 and "_bnds" not in name}
    if "variable" in keys:
        fields = {name: own for name, own in fields.items() if name == keys["variable"]}
    if "variables" in keys.get("options", {}):
        return told
    if len(fields) == 1:
        ((name, field),) = fields.items()
        substance = field.attrs.get("substance") or (is_known_substance(name) and name)
        return told | {"variable": name} | ({"substance": substance} if substance else {})
    # Several variables are the sectors of one substance, or else several substances.
    by_sector = "substance" in keys
    told["options"]["variables"] = "(?P<sector>.+)" if by_sector else "(?:emi_)?(?P<substance>.+)"
    names = (str(name).removeprefix("emi_") for name in fields)
    if not by_sector and (unknown := [name for name in names if not is_known_substance(name)]):
        raise InputError(
            f"it is not known what the variables {listing(unknown)} of `data` are",
            "Name them after substances, set `substance` if they are sectors, or choose one "
            "with `variable`.",
            RECIPE,
            f"source {keys['name']!r}",
        )
    return told


def _plain(value: Any, key: str, owner: str, scratch: SavedObjects) -> Any:
    """As TOML has it. An object becomes the path of its scratch file."""
    place = f"source {owner!r}" if owner else None
    if kind := kind_of(value):
        if kind not in OBJECTS_BY_KEY.get(key, ()):
            raise _wrong_type(value, key, place)
        return scratch.saved(value, key, owner).as_posix()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        text = Path(value).as_posix()
        return text if "/" in text or Path(text).suffix else f"./{text}"
    if isinstance(value, Mapping):
        return {str(name): _plain(item, key, owner, scratch) for name, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item, key, owner, scratch) for item in value]
    if not isinstance(value, str | int | float | None):
        raise _wrong_type(value, key, place)
    return value


def _wrong_type(value: object, key: str, place: str | None) -> InputError:
    kinds = " or ".join(OBJECTS_BY_KEY.get(key, ()))
    plain = "" if key == "data" else "what a recipe's file has there"
    return InputError(
        f"`{key}` cannot be of the type {type(value).__name__}",
        f"Give {', or '.join(filter(None, (plain, kinds and f'a {kinds}')))}.",
        RECIPE,
        place,
    )
