"""Lets a public function take objects where it takes paths, and says when a type is wrong.

Arguments of one name take the same things in every function.
"""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import wraps
from numbers import Integral
from pathlib import Path
from typing import Any

from htapmosaic.api.objects import SavedObjects, kind_of
from htapmosaic.api.recipe_dict import given_recipe
from htapmosaic.core.errors import InputError

_MOSAIC = "a mosaic's folder, or the result of `build`"
_TABLE = "the path of a table, or a DataFrame"
_PATHS = {
    **dict.fromkeys(("mosaic", "old", "new"), _MOSAIC),
    "output": "a path",
    "recipe": "the path of a recipe, or a dict with its keys",
}
_TABLES = {
    **dict.fromkeys(("changes", "statistics", "nmvoc_split", "heights", "hourly"), _TABLE),
    "inventories": f"{_MOSAIC}, or {_TABLE}",
    "mechanism": f"a name, {_TABLE}",
    "groups": f"names, a dict of lists, {_TABLE}",
    "against": f"{_MOSAIC}, or for `compare` also a name, {_TABLE}",
}
_LISTS = ("hourly", "groups", "against", "inventories")
_NAMES = ("by", "substance", "sector", "country", "source", "tag", "format", "per", "measure")


def taking_objects(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)

    @wraps(function)
    def call(*positional: Any, **named: Any) -> Any:
        bound = signature.bind(*positional, **named)
        given = bound.arguments
        # A cluster's workers see the output's disk, but not this machine's temporary folder.
        is_shared = given.get("client") is not None and isinstance(given["output"], str | Path)
        folders = Path(given["output"]).absolute().parents if is_shared else ()
        with closing(SavedObjects(next((own for own in folders if own.is_dir()), None))) as scratch:
            for name, value in given.items():
                is_default = value is signature.parameters[name].default
                given[name] = value if is_default else _converted(name, value, scratch)
            return function(*bound.args, **bound.kwargs)

    return call


def _converted(name: str, value: Any, scratch: SavedObjects) -> Any:
    if name == "recipe" and isinstance(value, Mapping):
        return given_recipe(value, scratch)
    if name == "groups" and isinstance(value, Mapping):
        value = _table_of_groups(value)
    if name in _TABLES and kind_of(value) == "DataFrame":
        return scratch.saved(value, name)
    if name == "heating" and kind_of(value) == "DataArray":
        return scratch.saved(value, name)
    if _PATHS.get(name) == _MOSAIC and isinstance(value, list) and value:
        return _converted(name, _only_scenario(value, name), scratch)
    if name in _LISTS and _is_list(value):
        return [_converted(name, item, scratch) for item in value]
    if wanted := _what_is_wanted(name, value):
        raise InputError(
            f"`{name}` cannot be of the type {type(value).__name__}", f"Give {wanted}."
        )
    return value


def _only_scenario(results: list[Any], name: str) -> Any:
    """`scenario` returns a list, also for a table with just one."""
    if len(results) > 1:
        raise InputError(f"`{name}` is a list of {len(results)} mosaics", "Give one of them.")
    return results[0]


def _what_is_wanted(name: str, value: Any) -> str | None:
    """None if the value will do."""
    if name in _PATHS or name in _TABLES:
        is_path = isinstance(value, str | os.PathLike) or (value is None and name in _TABLES)
        return None if is_path else {**_PATHS, **_TABLES}[name]
    if name in _NAMES and value is not None:
        items = value if _is_list(value) and not isinstance(value, map | filter) else [value]
        is_lazy = inspect.isgenerator(value) or isinstance(value, map | filter)
        return (
            None if is_lazy or all(isinstance(own, str | os.PathLike) for own in items) else "text"
        )
    if name == "domain" and kind_of(value):
        return "the path of the file that describes the model's grid"
    if name == "jobs" and not isinstance(value, Integral | None):
        return "a whole number"
    return None


def _is_list(value: Any) -> bool:
    is_single = isinstance(value, str | bytes | Mapping) or kind_of(value)
    return hasattr(value, "__iter__") and not is_single


def _table_of_groups(groups: Mapping[str, Any]) -> Any:
    import pandas as pd

    members = (own if isinstance(own, str) else " ".join(own) for own in groups.values())
    return pd.DataFrame({"group": list(groups), "members": list(members)})
