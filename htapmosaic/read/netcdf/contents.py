"""Which variables to read, and the substance, sector and country of each."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.substances import HTAP_SUBSTANCES
from htapmosaic.read.netcdf.dataset import attribute, is_numeric, numbers, text_attribute, texts
from htapmosaic.read.netcdf.describe import described
from htapmosaic.read.netcdf.options import Options
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.species import Contribution, species_table


@dataclass(frozen=True)
class Content:
    """What one variable holds."""

    variable: Any
    contribution: Contribution
    sector: str
    country: str | None
    part: str


def contents(
    reading: Reading, options: Options, gridded: list[Any]
) -> tuple[list[Content], list[str]]:
    """What the chosen variables hold, and the names of other emissions that stay unread."""
    wanted = [v for v in gridded if not _match(options.ignore, v.name)]
    chosen = _chosen(reading, options, wanted)
    species = {name: groups["species"] for name, groups in chosen.items() if "species" in groups}
    if species and not options.species:
        raise InputError("no table of species is named", 'Add the option `species = "cb6"`.')
    table = species_table(options.species) if options.species else None
    found, unread = [], []
    for variable in wanted:
        groups = chosen.get(variable.name)
        if groups is None or (table and "species" in groups and groups["species"] not in table):
            unread.append(variable)
            continue
        if table and "species" in groups:
            contributions = table.contributions(groups["species"], species.values())
        else:
            contributions = [Contribution(_substance(reading, groups))]
        sector = groups.get("sector") or reading.name_fields.get("sector", options.default_sector)
        parts = (reading.name_fields.get("part"), groups.get("part"), groups.get("species"))
        part = " ".join(filter(None, parts)).upper()
        found += [Content(variable, c, sector, groups.get("country"), part) for c in contributions]
    if reading.layout.variable and found:
        return found, []
    return found, [v.name for v in unread if described(v).has_emission_unit]


def _match(pattern: str | None, name: str) -> re.Match[str] | None:
    return re.fullmatch(pattern, name, re.IGNORECASE) if pattern else None


def _chosen(reading: Reading, options: Options, gridded: list[Any]) -> dict[str, dict[str, str]]:
    """The variables to read, each with the named groups that `variables` finds in its name."""
    names = [variable.name for variable in gridded]
    matched = {
        name: {group: text for group, text in match.groupdict().items() if text}
        for name in names
        if (match := _match(options.variables, name))
    }
    one = reading.layout.variable
    if one is not None and one in names:
        return {one: matched.get(one, {})}
    if one is None and matched:
        return matched
    if not gridded:
        raise InputError(
            "no variable lies on a grid with coordinates",
            "Give the file longitude and latitude variables. `htapmosaic inspect` says whether "
            "another inventory reads it.",
        )
    held = f"The file holds {listing(map(described, gridded), 30)}."
    if one is not None:
        raise InputError(f"there is no gridded variable {one!r}", suggestion(one, names) + held)
    if options.variables:
        raise InputError(
            f"no variable is named like {options.variables!r}",
            f"Check that the file is of this inventory. {held}",
        )
    raise InputError("no variable is chosen", f"Set `variable` in the recipe. {held}")


def _substance(reading: Reading, groups: Mapping[str, str]) -> str:
    in_name, in_variable = (
        reading.substance_in_name,
        replace(reading, name_fields=groups).substance_in_name,
    )
    if in_name != in_variable and in_name in HTAP_SUBSTANCES and in_variable in HTAP_SUBSTANCES:
        raise InputError(
            f"the file's name says {in_name}, but it holds {in_variable}", "Restore its name."
        )
    if substance := in_name or in_variable or reading.layout.substance:
        return substance
    raise InputError("the substance is not known", 'Set it in the recipe: `substance = "NOx"`.')


def sector_codes(dataset: Any, dimension: str) -> list[str]:
    """The codes along a dimension: its texts, the names that it gives its numbers, or those."""
    coordinate = dataset.variables.get(dimension)
    if coordinate is None or coordinate.dimensions[:1] != (dimension,):
        raise InputError(
            f"nothing says which sectors the dimension {dimension} holds",
            f"Give the file a variable {dimension} with their codes.",
        )
    if not is_numeric(coordinate):
        return texts(coordinate)
    codes = [f"{value:g}" for value in numbers(coordinate).reshape(-1)]
    names = dict(re.findall(r"(\d+)\s*:\s*([^;]*[^;\s])", text_attribute(coordinate, "ids")))
    if meanings := text_attribute(coordinate, "flag_meanings").replace(",", " ").split():
        flags = attribute(coordinate, "flag_values")
        values = codes if flags is None else _flag_codes(flags)
        if len(values) == len(meanings):
            names = dict(zip(values, meanings, strict=True))
    return [names.get(code, code) for code in codes]


def _flag_codes(flags: Any) -> list[str]:
    if isinstance(flags, str):
        return re.findall(r"\d+", flags)
    return [f"{value:g}" for value in flags.reshape(-1)]
