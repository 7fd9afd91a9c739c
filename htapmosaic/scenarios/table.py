"""Reads a table of changes: one row for each factor, in one scenario or in several."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from htapmosaic.core.built_folder import as_pattern
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.errors import InputError
from htapmosaic.core.limits import Limit
from htapmosaic.core.periods import ALL_MONTHS, month_number
from htapmosaic.core.rules import ANY, Rule
from htapmosaic.core.scratch_names import folder_of
from htapmosaic.core.tables import Table, read_table
from htapmosaic.countries.rule_table import read_rules
from htapmosaic.read.areas import read_area
from htapmosaic.recipe import values
from htapmosaic.regrid.outlines import Area
from htapmosaic.sectors.categories import shipped_categories
from htapmosaic.store.alike import require_distinct
from htapmosaic.store.manifest import scenario_title
from htapmosaic.store.mosaic import Mosaic

_SCENARIOS = Limit(1000, "scenarios in one table", "Divide the table.")
_FURTHER_KEYS = ("year", "month", "area", "scenario")
_NAME = re.compile(r"[^\W_][\w.+%-]{0,79}(?<!\.)")


class Change(NamedTuple):
    """One row. Empty years, months or area stand for any."""

    rule: Rule[float]
    ship_rule: Rule[float]
    """As it applies to international ships."""
    years: tuple[int, ...]
    months: tuple[int, ...]
    area: Area | None


@dataclass(frozen=True)
class Scenario:
    name: str
    """Empty if the table has no column `scenario`."""
    changes: tuple[Change, ...]
    path: Path

    @property
    def title(self) -> str:
        return scenario_title(self.name, self.path.name)

    def description(self) -> dict[str, str]:
        """For the manifest."""
        return {"name": self.name, "table": self.path.name, "sha256": file_sha256(self.path)}


def read_scenarios(path: Path, mosaic: Mosaic) -> list[Scenario]:
    """In the table's order. A row with * for its scenario belongs to all."""
    required = ["country|region", "sector|category", "substance", "factor"]
    optional = ["year", "month", "area|mask", "scenario|experiment", "source"]
    table = read_table(path, required, optional)
    # In other tables this column is a citation.
    for row in (n for n, text in enumerate(table.text("source")) if text in mosaic.sources):
        remedy = "Take the column out. To change one source, give it `scale` in the recipe."
        raise table.error(row, "a scenario cannot choose mass by its source", remedy)
    if not len(table):
        raise InputError("the table has no rows", "Add a row for each change.", path)
    changes, names = list(_changes(table, folder_of(path), mosaic)), table.text("scenario")
    for row, name in enumerate(names) if any(names) else ():
        if name != ANY and not _NAME.fullmatch(name):
            raise table.error(
                row,
                f"the scenario {name!r} cannot be the name of a folder",
                "Use letters, digits and _ . + % -, or * for a row of every scenario.",
            )
    distinct = [name for name in dict.fromkeys(names) if name != ANY] or [""]
    _SCENARIOS.check(len(distinct), path)
    try:
        require_distinct("scenarios", filter(None, distinct))
    except InputError as error:
        raise error.at(path) from None
    rows = list(zip(names, changes, strict=True))
    return [Scenario(own, tuple(c for n, c in rows if n in (own, ANY)), path) for own in distinct]


def _changes(table: Table, folder: Path, mosaic: Mosaic) -> Iterator[Change]:
    sectors = mosaic.scheme.sectors.values()
    likes = filter(None, (sector.like for sector in sectors))
    known = list(dict.fromkeys([*mosaic.scheme.sectors, *likes, *shipped_categories()]))
    terms = (table, table.not_negative("factor").tolist(), mosaic.names, known)
    areas: dict[str, Area] = {}
    for row, texts in enumerate(zip(*map(table.text, _FURTHER_KEYS), strict=True)):
        year, month, area, name = (text * (text != ANY) for text in texts)
        with table.blamed(row):
            years, months = _years(year), _months(month)
            if area and area not in areas:
                areas[area] = read_area(folder / as_pattern(area))
        further = {"further": sum(map(bool, (year, month, area))), "has_area": bool(area)}
        further["rank"] = int(bool(name))  # a scenario's own row before that of all scenarios
        rule, ship_rule = (
            replace(read_rules(*terms, rows=[row], of_ships=of_ships)[0], **further)  # type: ignore[arg-type]
            for of_ships in (False, True)
        )
        yield Change(rule, ship_rule, years, months, areas.get(area))


def _years(text: str) -> tuple[int, ...]:
    try:
        return values.YEARS.convert(text.removesuffix(".0"), Path()) if text else ()
    except values.WrongValueError:
        remedy = "Give a year, a range such as 2010-2015, or * for any."
        raise InputError(f"the year cannot be {text!r}", remedy) from None


def _months(text: str) -> tuple[int, ...]:
    """A range may run over New Year, as Nov-Feb does."""
    if not text:
        return ()
    ends = [month_number(end) for end in re.split("[-\N{EN DASH}]", text)]
    if len(ends) > 2 or not all(ends):
        remedy = "Give a month such as 4 or Apr, a range such as Apr-Jun, or * for any."
        raise InputError(f"the month cannot be {text!r}", remedy)
    return (ALL_MONTHS * 2)[ends[0] - 1 : ends[0] + (ends[-1] - ends[0]) % len(ALL_MONTHS)]
