"""Checks for the value of one key. Each returns the value as we use it, or says what it expects."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Bounds
from htapmosaic.core.substances import substance_name


class WrongValueError(Exception):
    """The value is not of the kind. The caller knows the key and the file, and reports it."""


@dataclass(frozen=True)
class ValueKind:
    """The check and the conversion for one key's value. `expects` describes it for messages."""

    expects: str
    convert: Callable[[Any, Path], Any]
    """Takes the value and the folder that paths are relative to."""


def _require(condition: bool) -> None:
    if not condition:
        raise WrongValueError


def _text(value: Any, _: Path) -> str:
    _require(isinstance(value, str) and bool(value.strip()) and "\0" not in value)
    return value.strip()


def _number(value: Any, _: Path) -> float:
    _require(type(value) in (int, float) and math.isfinite(value))
    return float(value)


def _flag(value: Any, _: Path) -> bool:
    _require(isinstance(value, bool))
    return value


def _year(value: Any, _: Path) -> int:
    _require(type(value) is int and 1600 <= value <= 2500)
    return value


def _years(value: Any, folder: Path) -> tuple[int, ...]:
    """Years and ranges such as "2000-2020", alone or in a list."""
    years: set[int] = set()
    for item in value if isinstance(value, list) else [value]:
        ends = re.split("[-\N{EN DASH}]", item) if isinstance(item, str) else [item]
        own = [_year(int(end) if str(end).strip().isdecimal() else 0, folder) for end in ends]
        _require(len(own) <= 2 and own[0] <= own[-1])
        years.update(range(own[0], own[-1] + 1))
    _require(bool(years))
    return tuple(sorted(years))


def _count(value: Any, _: Path) -> int:
    _require(type(value) is int and value > 0)
    return value


def _table(value: Any, _: Path) -> dict[str, Any]:
    _require(isinstance(value, dict))
    return value


def _path(value: Any, folder: Path) -> Path:
    # A recipe written on Windows must work on the cluster.
    return folder / Path(_text(value, folder).replace("\\", "/")).expanduser()


def _name_or_path(value: Any, folder: Path) -> str | Path:
    text = _text(value, folder)
    is_path = re.search(r"[/\\]|\.[A-Za-z][A-Za-z0-9]{1,6}$|\.nc4?:", text)
    return _path(text, folder) if is_path else text


def _bounds(value: Any, folder: Path) -> Bounds:
    _require(isinstance(value, list) and len(value) == 4)
    west, south, east, north = (_number(item, folder) for item in value)
    if west > 0 > east:  # a box across 180°, such as 170 to -170
        east += 360
    _require(-360 <= west < east <= min(west + 360, 540) and -90 <= south < north <= 90)
    return west, south, east, north


def _pattern(value: Any, folder: Path) -> str:
    try:
        re.compile(_text(value, folder))
    except re.error as error:
        raise InputError(f"the regular expression is broken: {error}", "Correct it.") from error
    return value


def _at_least(lowest: float, inclusive: bool) -> Callable[[Any, Path], float]:
    def convert(value: Any, folder: Path) -> float:
        number = _number(value, folder)
        _require(number > lowest or (inclusive and number == lowest))
        return number

    return convert


def one_of(*choices: str) -> ValueKind:
    by_folded = {choice.casefold(): choice for choice in choices}

    def convert(value: Any, folder: Path) -> str:
        _require(_text(value, folder).casefold() in by_folded)
        return by_folded[value.strip().casefold()]

    return ValueKind(" or ".join(f'"{choice}"' for choice in choices), convert)


def list_of(kind: ValueKind, expects: str, may_be_empty: bool = False) -> ValueKind:
    """A single value stands for a list of one."""

    def convert(value: Any, folder: Path) -> tuple[Any, ...]:
        items = value if isinstance(value, list) else [value]
        _require(bool(items) or may_be_empty)
        return tuple(dict.fromkeys(kind.convert(item, folder) for item in items))

    return ValueKind(expects, convert)


def table_of(kind: ValueKind, expects: str) -> ValueKind:
    def convert(value: Any, folder: Path) -> dict[str, Any]:
        return {key: kind.convert(item, folder) for key, item in _table(value, folder).items()}

    return ValueKind(expects, convert)


def either(*kinds: ValueKind) -> ValueKind:
    def convert(value: Any, folder: Path) -> Any:
        for kind in kinds:
            try:
                return kind.convert(value, folder)
            except WrongValueError:
                continue
        raise WrongValueError

    return ValueKind(", or ".join(kind.expects for kind in kinds), convert)


TEXT = ValueKind("text in quotes", _text)
FLAG = ValueKind("true or false", _flag)
YEAR = ValueKind("a year, such as 2010", _year)
YEARS = ValueKind('a list of years, or a range such as "2000-2020"', _years)
COUNT = ValueKind("a whole number above zero", _count)
NUMBER = ValueKind("a number", _number)
POSITIVE = ValueKind("a number above zero", _at_least(0, inclusive=False))
FACTOR = ValueKind("a number, zero or more", _at_least(0, inclusive=True))
TABLE = ValueKind("a table", _table)
PATH = ValueKind("a path", _path)
NAME_OR_PATH = ValueKind("a name or a path", _name_or_path)
PATTERN = ValueKind("a regular expression", _pattern)
BOUNDS = ValueKind("[west, south, east, north] in degrees", _bounds)
SUBSTANCE = ValueKind("a substance", lambda value, folder: substance_name(_text(value, folder)))
TABLES = list_of(NAME_OR_PATH, "a name or a path, or a list of them")
NAMES = list_of(TEXT, "a list of names")
SUBSTANCES = list_of(SUBSTANCE, "a list of substances")
