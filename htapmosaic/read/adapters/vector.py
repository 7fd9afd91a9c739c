"""Polygons, lines and points with values, in any file that geopandas reads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import STACK_COLUMNS, Points, Shapes
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables.schema import Schema
from htapmosaic.core.vector_file import read_shapes
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.stacks import Stacks, check_stacks, readable_columns, stacks_of

OPTIONS = {
    "crs": "The coordinate system, for a file that states none or a wrong one.",
    "layer": "The layer to read, in a file that has several.",
    "columns": "Other names for country, sector, substance, unit, year and the columns of stacks: "
    '`{ country = "ISO3" }`. An empty name ignores the column.',
}
_ROLES = ("country", "sector", "substance", "unit", "year", *STACK_COLUMNS)
_SHAPEFILE_LETTERS = 10
_BYTES_PER_VERTEX = 40
_Key = tuple[str, str, int | None]
"""Substance, sector and year."""


@dataclass(frozen=True)
class _Features:
    reading: Reading
    shapes: np.ndarray
    columns: Mapping[str, np.ndarray]

    def error(self, feature: int, cause: str, remedy: str) -> InputError:
        return self.reading.error(cause, remedy, f"feature {feature + 1}")

    def column(self, name: str, key: str) -> np.ndarray:
        found = [written for written in self.columns if written.casefold() == name.casefold()]
        if name not in self.columns and len(found) != 1:
            raise self.reading.error(
                f"there is no column {name!r} (the file has {listing(self.columns, 20) or 'none'})",
                f"{suggestion(name, self.columns)}Name the right one with {key}.",
            )
        return self.columns[name if name in self.columns else found[0]]

    def name_of(self, role: str) -> str:
        """The name of the column that has this role, such as "country". Empty if none has."""
        return self._names.get(role, "")

    @cached_property
    def _names(self) -> dict[str, str]:
        """As in any table. A name in the recipe must be there, and an empty one ignores it."""
        layout, written = self.reading.layout, list(self.columns)
        value = layout.variable or "value"
        schema = Schema([value], _ROLES, layout.columns)
        found = schema.match(written).positions
        names = {role: written[positions[0]] for role, positions in found.items()}
        names |= {"value": names.get(value, value), **layout.options.get("columns", {})}
        unused = [n for n in written if n not in names.values() and not schema.only_describes(n)]
        for name in (name for name in unused if Schema(["month"]).match([name]).positions):
            warn(f"{self.reading.file}: the column {name!r} is not used. Each value is a year's.")
        if unused:
            note(f"{self.reading.file}: {listing(map(repr, unused))} are not used.")
        return names

    def texts(self, role: str) -> list[str]:
        """Empty where the feature or the file says nothing."""
        if not (name := self.name_of(role)):
            return [""] * len(self.shapes)
        return [_text(value) for value in self.column(name, "the option `columns`")]

    def values(self) -> Floats:
        """A missing value is no emission."""
        name = self.name_of("value")
        values = self._numbers(name, self.column(name, "`variable`"))
        return np.where(np.isnan(values), 0.0, values)

    def stacks(self) -> tuple[Stacks, tuple[str, ...]]:
        """The stack columns, which are NaN for all but points, and warnings about them."""
        names = {role: name for role in STACK_COLUMNS if (name := self.name_of(role))}
        columns = {role: self.column(name, "the option `columns`") for role, name in names.items()}
        stacks, warnings = readable_columns(names, lambda r: self._numbers(names[r], columns[r]))
        is_point = _is_point(self.shapes)
        stacks = {role: np.where(is_point, values, np.nan) for role, values in stacks.items()}
        check_stacks(stacks, str(self.reading.file), lambda n: f"feature {n + 1}")
        stated = self.reading.layout.options.get("columns", {})
        for role in (role for role in STACK_COLUMNS if role not in {*names, *stated}):
            if (short := role[:_SHAPEFILE_LETTERS]) in map(str.casefold, self.columns):
                warnings += (
                    f"{self.reading.file}: the column {short} is not used, as its name has lost "
                    f'the unit. To use it, set options = {{ columns = {{ {role} = "{short}" }} }}.',
                )
        return stacks, warnings

    def _numbers(self, name: str, column: np.ndarray) -> Floats:
        if column.dtype.kind not in "iuf":
            column = np.array([self._number(n, name, value) for n, value in enumerate(column)])
        return column.astype(np.float64)

    def _number(self, feature: int, name: str, value: Any) -> float:
        try:
            return float(_text(value) or "nan")
        except ValueError:
            cause = f"{str(value)[:60]!r} in the column {name!r} is not a number"
            raise self.error(feature, cause, "Write a plain number, such as 1234.5.") from None


def read(reading: Reading) -> Iterator[Layer]:
    options = reading.layout.options
    names = options.get("columns", {})
    if not isinstance(names, dict) or not all(
        role in _ROLES and isinstance(name, str) for role, name in names.items()
    ):
        raise reading.error(f"the option `columns` cannot be {names!r}", OPTIONS["columns"])
    warnings: list[str] = []
    shapes, columns = read_shapes(
        reading.path, str(reading.file), options.get("layer"), options.get("crs"), warnings
    )
    features = _Features(reading, shapes, columns)
    values, countries = features.values(), features.texts("country")
    stacks, of_stacks = features.stacks()
    for key, groups in _grouped(features, countries).items():
        for (unit, _), members in groups.items():
            for layer in _layers(features, np.array(members), values, stacks, countries, unit, key):
                notes = _unused_stacks(features, layer)
                yield replace(layer, warnings=(*warnings, *of_stacks), notes=notes)


def _unused_stacks(features: _Features, layer: Layer) -> tuple[str, ...]:
    names = list(filter(None, map(features.name_of, STACK_COLUMNS)))
    note = f"{features.reading.file}: only points take {listing(names)}, and no line or polygon."
    return (note,) if names and isinstance(layer.geometry, Shapes) else ()


def _grouped(
    features: _Features, countries: list[str]
) -> dict[_Key, dict[tuple[str, bool], list[int]]]:
    """Features by what they emit, and then by their unit and whether they name a country."""
    keys: dict[tuple[str, str, str], _Key] = {}
    sectors = {"": features.reading.name_fields.get("sector", "")}
    groups: dict[_Key, dict[tuple[str, bool], list[int]]] = defaultdict(lambda: defaultdict(list))
    described = zip(*map(features.texts, ("substance", "sector", "year", "unit")), strict=True)
    for feature, (substance, sector, year, unit) in enumerate(described):
        if (substance, sector, year) not in keys:
            keys[substance, sector, year] = (
                _substance(features, feature, substance),
                sectors.setdefault(sector.casefold(), sector),
                _year(features, feature, year),
            )
        groups[keys[substance, sector, year]][unit, bool(countries[feature])].append(feature)
    return groups


def _layers(
    features: _Features,
    members: Ints,
    values: Floats,
    stacks: Stacks,
    countries: list[str],
    unit_text: str,
    key: _Key,
) -> Iterator[Layer]:
    """One for the points, which stay points, and one for the other shapes."""
    import shapely

    reading = features.reading
    unit = reading.unit(unit_text, f"feature {members[0] + 1}" if unit_text else None)
    check_emissions(values[members], unit, str(reading.file), lambda n: f"feature {members[n] + 1}")
    conversion = Conversion(unit, key[0], reading.layout.mass_as)
    labels, codes = np.unique([countries[n] for n in members], return_inverse=True)
    emits = values[members] > 0
    if (nowhere := emits & shapely.is_empty(features.shapes[members])).any():
        raise features.error(
            members[nowhere][0], "the feature has a value but no shape", "Draw it, or remove it."
        )
    is_point = _is_point(features.shapes[members])
    for chosen in [own for own in (emits & is_point, emits & ~is_point) if own.any()] or [emits]:
        rows, label = members[chosen], codes[chosen]
        shapes, amounts = features.shapes[rows], values[rows]
        geometry: Points | Shapes = Shapes(shapes)
        if is_point[chosen].all():
            lon_lat, of = shapely.get_coordinates(shapes, return_index=True)
            geometry = Points(lon_lat[:, 0], lon_lat[:, 1], stacks_of(stacks, rows[of]))
            amounts, label = amounts[of] / np.bincount(of)[of], label[of]
        yield Layer(
            *key,
            geometry,
            partial(_load, geometry, amounts, label if labels[0] else None, conversion),
            labels=tuple(labels.tolist()) if labels[0] else None,
            part=_places_digest(shapes),
            resident_bytes=int(shapely.get_num_coordinates(shapes).sum()) * _BYTES_PER_VERTEX,
        )


def _load(
    geometry: Points | Shapes, values: Floats, label: Ints | None, conversion: Conversion, year: int
) -> Iterator[Masses]:
    index = np.arange(len(values))
    if len(values):
        yield conversion.masses(geometry, index, values, year, label=label)
    else:
        yield Masses(index, values, label)


def _is_point(shapes: np.ndarray) -> Bools:
    import shapely

    kinds = shapely.GeometryType
    return np.isin(shapely.get_type_id(shapes), (kinds.POINT, kinds.MULTIPOINT))


def _places_digest(shapes: np.ndarray) -> str:
    """Files of other places add up. The same places, in any format or order, count once."""
    import shapely

    boxes = shapely.bounds(shapes).astype(np.float32).round(2) + np.float32(0)
    return digest(boxes[np.lexsort(boxes.T)])


def _substance(features: _Features, feature: int, stated: str) -> str:
    reading = features.reading
    if name := stated or reading.layout.substance or reading.substance_in_name:
        own_names = {
            k.casefold(): v for k, v in reading.layout.options.get("substance_names", {}).items()
        }
        return substance_name(own_names.get(name.casefold(), name))
    raise features.error(
        feature, "no substance is named", 'Set `substance`, such as "NOx", or add that column.'
    )


def _year(features: _Features, feature: int, stated: str) -> int | None:
    if not stated:
        return features.reading.year_in_name
    if not (stated.isdecimal() and len(stated) == 4):
        raise features.error(feature, f"{stated!r} is not a year", "Write it like 2010.")
    return int(stated)


def _text(value: Any) -> str:
    if isinstance(value, float):  # whole numbers become floats in a column that has gaps
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value).strip()
