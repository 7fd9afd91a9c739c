"""Sector maps: the categories that each native code holds, or why it is left out."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from htapmosaic.core.errors import InputError, WrongFormatError, listing, suggestion
from htapmosaic.core.layers import ANYWHERE, Terrain
from htapmosaic.core.resources import table_path
from htapmosaic.core.rules import ANY
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import read_table
from htapmosaic.core.tables.schema import is_total
from htapmosaic.countries.boundaries import SEA
from htapmosaic.sectors.categories import (
    common_activity,
    in_order,
    require_category,
    shipped_categories,
)
from htapmosaic.sectors.schemes import NO_SECTOR, Scheme

_CODE = "code|native|native_code"
_OPTIONAL = ("mostly", "where", "reason", "total_of", "expected", "profile")
_WHERE = {
    "": ANYWHERE,
    "land": (Terrain.INLAND, Terrain.COAST, Terrain.OFFSHORE),
    "sea": (Terrain.OPEN_SEA,),
}


@dataclass(frozen=True)
class MapRow:
    """All of a code, or the part of it that a weight or a place sets apart."""

    categories: tuple[str, ...]
    """Empty if it is left out."""
    mostly: tuple[str, ...] = ()
    """Those that take all of it if nothing can tell a split."""
    activity: str = ""
    weight: float = 1.0
    terrains: tuple[Terrain, ...] = ANYWHERE
    why_left_out: str = ""
    moved_from: tuple[str, ...] = ()
    """What the code is known to hold, if weights give its mass to other categories."""


@dataclass(frozen=True)
class NativeCode:
    code: str
    rows: tuple[MapRow, ...]
    is_total: bool = False
    """True for the sum of all sectors."""
    total_of: tuple[str, ...] = ()
    """The codes that it is the sum of, if it is a subtotal."""
    expected: tuple[str, ...] = ()
    weights_from: str = "the weights of its sector map"

    @property
    def main_categories(self) -> set[str]:
        return {name for row in self.rows for name in row.mostly or row.categories}

    def is_expected(self, substance: str | None) -> bool:
        return ANY in self.expected or substance in self.expected


def reaches(terrains: Collection[Terrain], country: str) -> bool:
    """Whether the country has any of these terrains. The open sea is SEA's, and its only one."""
    return any((terrain == Terrain.OPEN_SEA) == (country == SEA) for terrain in terrains)


class SectorMap:
    """Finds the categories of an inventory's native codes."""

    def __init__(
        self,
        table: str | Path | None,
        scheme: Scheme,
        own_weights: Mapping[str, Mapping[str, float]] | None = None,
    ) -> None:
        """`table` is a shipped map's name or a path. Without one, codes are sectors or categories.

        `own_weights` is the recipe's `sector_weights`.
        """
        self.scheme, self._is_plain = scheme, table is None
        self._name = "the scheme's sectors" if table is None else f"the sector map {table}"
        if table is None:
            self._by_spelling = {name.casefold(): self._named(name) for name in scheme.sectors}
        else:
            self._by_spelling = _read_map(table, scheme)
        for code, weights in (own_weights or {}).items():
            self._override(code, weights)

    @property
    def codes(self) -> list[NativeCode]:
        return list({native.code: native for native in self._by_spelling.values()}.values())

    def find(self, code: str) -> NativeCode | None:
        spelling = code.strip().casefold()
        if spelling in self._by_spelling:
            return self._by_spelling[spelling]
        for length in range(len(spelling), -1, -1):
            if native := self._by_spelling.get(spelling[:length] + ANY):
                return replace(native, code=code.strip())
        if self._is_plain and self.scheme.find_category(code):
            return self._named(code)
        return NativeCode(code.strip(), (MapRow(()),), is_total=True) if is_total(code) else None

    def require(self, code: str) -> NativeCode:
        if (native := self.find(code)) is not None:
            return native
        codes = [native.code for native in self.codes]
        known = [*codes, *self.scheme.sector_of] if self._is_plain else codes
        raise InputError(
            f"the sector code {code!r} is not in {self._name} ({listing(codes)})",
            f"{suggestion(code, known)}Correct it, list it in your own `sector_map`, or name its "
            f'sector in the recipe: sector_weights = {{ "{code}" = {{ SECTOR = 1 }} }}.',
        )

    def of_unnamed(self, sector: str) -> NativeCode:
        """What the recipe's `sector` means: a native code, a sector or a category."""
        native = self.find(sector)
        return self._named(sector) if native is None or native.is_total else native

    def parts_of(self, native: NativeCode) -> set[str]:
        return {part.code for code in native.total_of if (part := self.find(code))}

    def _named(self, name: str) -> NativeCode:
        categories = self.scheme.categories_of(name)
        row = MapRow(categories, activity=common_activity(categories))
        return NativeCode(self.scheme.find(name) or categories[0], (row,))

    def _override(self, code: str, weights: Mapping[str, float]) -> None:
        total = sum(weights.values())
        if not math.isclose(total, 1, abs_tol=1e-3):
            raise InputError(
                f"the `sector_weights` of {code!r} add up to {total:g}", "Make them add up to 1."
            )
        old = self._by_spelling.get(code.casefold(), NativeCode(code, (MapRow(()),)))
        held = {name for row in old.rows for name in row.categories}
        is_whole = not any(weight and name.upper() == NO_SECTOR for name, weight in weights.items())
        rows, moved_from = [], in_order(held if is_whole else ())
        for name, weight in weights.items():
            named = () if name.upper() == NO_SECTOR else self.scheme.categories_of(name)
            # Of a sector, the code takes the categories that it is known to hold.
            own = tuple(category for category in named if category in held) or named
            activity = old.rows[0].activity or common_activity(own)
            why = "`sector_weights` says so"
            rows.append(MapRow(own, (), activity, weight / total, ANYWHERE, why, moved_from))
        new = replace(
            old,
            rows=tuple(row for row in rows if row.weight > 0),
            is_total=False,
            weights_from="`sector_weights`",
        )
        spellings = [key for key, native in self._by_spelling.items() if native is old]
        self._by_spelling |= dict.fromkeys(spellings or [code.casefold()], new)


def _read_map(name_or_path: str | Path, scheme: Scheme) -> dict[str, NativeCode]:
    is_shipped = not isinstance(name_or_path, Path)
    if is_shipped and shipped_categories().keys().isdisjoint(scheme.sector_of):
        raise InputError(
            f"the sector map {name_or_path!r} does not lead to your scheme {scheme.name}",
            "Give the scheme a column `categories` that lists what each of its sectors gathers, "
            "or give the source your own `sector_map`.",
        )
    path = table_path(name_or_path, "sector_maps", "inventories")
    try:
        table = read_table(path, [_CODE, "sector|target|target_sector"], [*_OPTIONAL, "weight"])
    except WrongFormatError as error:
        if "code" not in error.found:
            raise
        table = read_table(path, [_CODE, "categories|category"], [*_OPTIONAL, "weight"])
    target = "categories" if "categories" in table else "sector"
    columns = {name: table.text(name) for name in ("code", target, *_OPTIONAL)}
    weights = table.numbers("weight", blank=1.0) if "weight" in table else [1.0] * len(table)
    lines_of: dict[str, list[int]] = {}
    for line, code in enumerate(columns["code"]):
        if not code:
            raise table.error(line, "the code is empty", "Fill it in, or remove the row.")
        lines_of.setdefault(code.casefold(), []).append(line)

    by_spelling: dict[str, NativeCode] = {}
    for lines in lines_of.values():
        rows, cells = [], [{name: own[line] for name, own in columns.items()} for line in lines]
        for line, own in zip(lines, cells, strict=True):
            with table.blamed(line):
                rows.append(_row(own, float(weights[line]), scheme))
        spellings = [spelling.strip() for spelling in cells[0]["code"].split("|")]
        parts, expected = cells[0]["total_of"].split(), cells[0]["expected"].split()
        with table.blamed(lines[-1]):
            native = NativeCode(
                spellings[0],
                _normalised(rows, spellings[0]),
                parts == [ANY],
                () if parts == [ANY] else tuple(parts),
                tuple(name if name == ANY else substance_name(name) for name in expected),
            )
        for spelling in spellings:
            if by_spelling.setdefault(spelling.casefold(), native) is not native:
                raise table.error(lines[0], f"the code {spelling!r} is listed twice", "Remove one.")
    return by_spelling


def _row(cells: Mapping[str, str], weight: float, scheme: Scheme) -> MapRow:
    """One row of a map. It names categories, or sectors that stand for all of theirs."""

    def categories_in(column: str) -> tuple[str, ...]:
        words = cells[column].replace("|", " ").split()
        if "categories" in cells:
            return in_order(map(require_category, words))
        return in_order(
            c for word in words for c in scheme.sectors[scheme.require(word)].categories
        )

    categories = categories_in("categories" if "categories" in cells else "sector")
    where, mostly = cells["where"].casefold(), categories_in("mostly")
    if where not in _WHERE:
        raise InputError(f"`where` cannot be {where!r}", "Write land or sea, or leave it empty.")
    if not 0 <= weight <= 1:
        raise InputError(f"the weight is {weight:g}", "Give one from 0 to 1.")
    if not (categories or cells["reason"] or cells["total_of"]):
        raise InputError(
            f"the code {cells['code']!r} has no sector",
            "Give its sector or its categories, or say under `reason` why it is left out.",
        )
    if not set(mostly) <= set(categories):
        raise InputError("`mostly` names what the code does not hold", "Correct one of them.")
    activity = cells["profile"] or common_activity(categories)
    return MapRow(categories, mostly, activity, weight, _WHERE[where], cells["reason"])


def _normalised(rows: list[MapRow], code: str) -> tuple[MapRow, ...]:
    """On land and at sea alike the weights must add up to 1, so that no mass comes or goes."""
    result = []
    for where in ("land", "sea") if any(row.terrains != ANYWHERE for row in rows) else ("",):
        here = [row for row in rows if row.terrains in (ANYWHERE, _WHERE[where])]
        total = sum(row.weight for row in here)
        repeats = len({row.categories for row in here}) < len(here)
        if repeats or (len(here) > 1 and all(row.weight == 1 for row in here)):
            raise InputError(
                f"the code {code!r} is listed twice",
                "Remove one row, or split the code over different sectors with a `weight` each.",
            )
        if not math.isclose(total, 1, abs_tol=1.001e-3):
            cause = f"the weights of {code!r} add up to {total:g}{where and f' where = {where}'}"
            raise InputError(cause, "Make them add up to 1.")
        result += [replace(r, weight=r.weight / total, terrains=_WHERE[where]) for r in here]
    return tuple(row for row in result if row.weight > 0)
