"""Which column of a header is which: by the user's word, by its name, or by a known spelling."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache, lru_cache

from htapmosaic.core.periods import month_number
from htapmosaic.core.resources import data_folder
from htapmosaic.core.substances import is_known_substance

NOTES = "notes"
_IN_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]")
_YEAR = re.compile(r"(?i)(?:[xy]_?|year[ _]?)?((?:1[789]|2[01])\d\d)(?:\.0)?")
_TOTAL = re.compile(
    r"(?i)((grand|national|sub|eu)[ _-]?)?totals?:?|sum|summe|gesamt|all([ _](sectors|countries))?"
)
_MASS_UNIT = re.compile(r"(?:[kMGT]?g|[kKM]?t|(?:kilo)?tonnes?)(?:\s*/\s*\w+| yr-1| a-1)?")

Names = Mapping[str, str | Sequence[str]]
"""The user's own headers, by our names for the columns."""


@lru_cache(4096)
def fold(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def first_spelling(column: str) -> str:
    return column.partition("|")[0]


def is_total(text: str) -> bool:
    """Whether a cell says that its row is the sum of others."""
    return _TOTAL.fullmatch(text.strip()) is not None


@dataclass
class Match:
    """What a header holds."""

    positions: dict[str, list[int]] = field(default_factory=dict)
    """Of the wanted columns that are there. Several are a fault."""
    factors: dict[str, float] = field(default_factory=dict)
    """For those whose name is followed by a unit other than ours."""
    unit: str = ""
    """That which follows the name of the amounts."""
    axis: str = ""
    """If the amounts stand in a column for each year, month or substance: which of these."""
    wide: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Those columns, each with its year, month or substance, and its unit."""


@dataclass(frozen=True)
class Schema:
    """The columns that a reader wants. Each may list spellings of its own, as "lon|x"."""

    columns: Sequence[str]
    optional: Sequence[str] = ()
    named: Names = field(default_factory=dict)
    amount: str = ""
    """The column of amounts, whose unit may stand in the header. As `value` it may be several."""

    def match(self, names: Sequence[str]) -> Match:
        found = Match()
        free = {p: name for p, name in enumerate(names) if not self._is_named(NOTES, name)}
        wanted = {first_spelling(own): own.split("|") for own in (*self.columns, *self.optional)}
        for column in wanted:
            self._take(found, column, [p for p in free if self._is_named(column, free[p])], free)
        for column, own in wanted.items():
            spellings = set(map(fold, own))
            self._take(found, column, [p for p in free if fold(free[p]) in spellings], free)
        for column, own in wanted.items():
            known = () if column in self.named else _known().get(column, ((), {}))[0]
            for spelling in map(_tight, (*own, *known)) if column not in found.positions else ():
                fitting = [p for p in free if self._is_spelt(column, spelling, free[p])]
                self._take(found, column, fitting, free)
        if self.amount == "value" and found.positions and self.amount not in found.positions:
            open_axes = [axis for axis in wanted if axis not in found.positions]
            _find_wide(found, free, open_axes)
        return found

    def missing(self, found: Match) -> list[str]:
        there = {*found.positions, *((self.amount, found.axis) if found.wide else ())}
        return [name for name in map(first_spelling, self.columns) if name not in there]

    def only_describes(self, name: str) -> bool:
        words = fold(re.sub(r"(?<=[a-z])(?=[A-Z])|/", "_", name))
        return self._is_named(NOTES, name) or any(
            fnmatchcase(words, pattern) for pattern in _known()[NOTES][0]
        )

    def _is_named(self, column: str, name: str) -> bool:
        own = self.named.get(column, ())
        return fold(name) in map(fold, [own] if isinstance(own, str) else own)

    def _is_spelt(self, column: str, spelling: str, name: str) -> bool:
        stem, unit = _parts(name)
        if unit and column == self.amount:
            return _tight(stem) == spelling
        is_usual = not unit or _tight(unit) in _known().get(column, ((), {}))[1]
        return is_usual and _tight(stem) == spelling

    def _take(self, found: Match, column: str, positions: list[int], free: dict[int, str]) -> None:
        if not positions or column in found.positions:
            return
        found.positions[column] = positions
        unit = _parts(free[positions[0]])[1]
        for position in positions:
            del free[position]
        if column == self.amount:
            found.unit = "" if _YEAR.fullmatch(unit) else unit
        elif (factor := _known().get(column, ((), {}))[1].get(_tight(unit), 1)) != 1:
            found.factors[column] = factor


def names_amounts(name: str) -> bool:
    """Whether a header is a year, a month or a substance."""
    return any(_label(axis, _parts(name)[0]) for axis in ("year", "month", "substance"))


def _find_wide(found: Match, free: Mapping[int, str], open_axes: Sequence[str]) -> None:
    for axis in (axis for axis in ("year", "month", "substance") if axis in open_axes):
        parts = {position: _parts(name) for position, name in free.items()}
        wide = {p: (label, own[1]) for p, own in parts.items() if (label := _label(axis, own[0]))}
        if axis == "substance" and wide:
            # Beside known substances, a unit of mass marks the others.
            wide = {p: own for p, own in parts.items() if _MASS_UNIT.fullmatch(own[1])} | wide
        if len(wide) >= (12 if axis == "month" else 1):
            found.axis, found.wide = axis, dict(sorted(wide.items()))
            return


def _label(axis: str, stem: str) -> str:
    if axis == "year":
        return year[1] if (year := _YEAR.fullmatch(stem)) else ""
    if axis == "month":
        return stem if month_number(stem) else ""
    return stem if is_known_substance(stem) else ""


@lru_cache(4096)
def _parts(name: str) -> tuple[str, str]:
    """A header's name, and its unit. In "NOx (as NO2)" the brackets belong to the name."""
    parts = _IN_BRACKETS.fullmatch(name.strip())
    if not parts or parts[2].startswith("as ") or is_known_substance(parts[2]):
        return name.strip(), ""
    return parts[1], parts[2].strip()


@lru_cache(4096)
def _tight(name: str) -> str:
    return re.sub(r"[^\w%]|_", "", name.casefold())


@cache
def _known() -> dict[str, tuple[Sequence[str], dict[str, float]]]:
    """By column: its spellings, and the factors of its units."""
    with (data_folder("sources") / "columns.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return {
        row["column"]: (
            row["spellings"].split(),
            {"": 1.0}
            | {_tight(u): float(f) for u, f in (w.split(":") for w in row["units"].split())},
        )
        for row in rows
    }
