"""The polygons of countries, Natural Earth's or the user's own, and of their regions."""

from __future__ import annotations

import importlib.util
import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.core.cache import cached_arrays, cached_json
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.companions import with_companions
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import Bounds
from htapmosaic.core.limits import Limit
from htapmosaic.core.memo import Memo
from htapmosaic.core.resources import data_folder
from htapmosaic.core.shapes import as_arrays, from_arrays
from htapmosaic.core.vector_file import read_shapes
from htapmosaic.countries.names import iso3_of_iso2
from htapmosaic.countries.overlay import LAKES_FILE, lay_over
from htapmosaic.countries.regions import Regions
from htapmosaic.regrid.outlines import only_areas

SEA = "SEA"
"""All that lies far from any land. It is a country like any other."""
UNKNOWN_COUNTRY = "UNKNOWN"
"""For unlabelled mass outside the target grid, where no country shares were worked out."""

_COUNTRIES = Limit(30_000, "different codes in the boundaries", "Dissolve them into fewer regions.")
_NO_CODE = ("", "-99", "-99.0", "none", "nan")
_REGION_COLUMNS = ("code", "iso_3166_2", "region", "id")
_countries: Memo[_Countries] = Memo(budget=0)
_polygons: Memo[np.ndarray] = Memo(budget=0)


class _Files(NamedTuple):
    countries: Path | None
    id_column: str
    regions: Path | None
    regions_id: str | None


@dataclass(frozen=True)
class Boundaries:
    key: str
    """Changes with the file's content, and with the code that reads it."""
    edition: str
    files: _Files = field(compare=False)
    codes: tuple[str, ...] = field(compare=False)
    """Those of the countries and regions, then SEA. Arrays of countries hold positions in it."""
    regions: Regions = field(compare=False)
    region_bounds: tuple[Bounds, ...] = field(compare=False)
    bounds: Bounds = field(compare=False)
    mean_latitudes: tuple[float, ...] = field(compare=False)
    warnings: tuple[str, ...] = field(compare=False)

    @property
    def sea(self) -> int:
        return len(self.codes) - 1

    @cached_property
    def position(self) -> dict[str, int]:
        """That of each code in `codes`."""
        return {code: number for number, code in enumerate(self.codes)}

    @property
    def is_default(self) -> bool:
        return self.files.countries is None

    def polygons(self) -> np.ndarray:
        """One shape for each code but SEA, in order. They do not overlap, and some may be empty."""

        def packed() -> dict[str, np.ndarray]:
            return as_arrays(_read(self.key, self.files).polygons)

        return _polygons.get(
            self.key, lambda: from_arrays(cached_arrays("polygons", self.key, packed))
        )

    def attributes(self) -> dict[str, dict[str, Any]]:
        """By code: name, population and GDP with their years, if known, and a region's country."""
        return cached_json("attributes", self.key, lambda: _read(self.key, self.files).attributes)


@dataclass(frozen=True)
class _Countries:
    codes: list[str]
    polygons: np.ndarray
    attributes: dict[str, dict[str, Any]]
    warnings: list[str]
    latitudes: dict[str, float]
    """Of each whole country's middle."""


def load_boundaries(
    path: Path | None,
    id_column: str = "iso3",
    regions: Path | None = None,
    regions_id: str | None = None,
) -> Boundaries:
    """The countries of `path`, or by default Natural Earth's, with `regions` laid over them."""
    files, file = _Files(path, id_column, regions, regions_id), path or _default_file()
    key = digest(
        _checksums(file, "boundaries"),
        path and id_column,
        regions and (_checksums(regions, "regions"), regions_id, file_sha256(LAKES_FILE)),
        _natural_earth(),
        code_digest("core", "regrid", "countries"),
    )

    def summary() -> dict[str, Any]:
        import shapely

        read = _read(key, files)
        country_of = {c: own["country"] for c, own in read.attributes.items() if "country" in own}
        cached_json("attributes", key, lambda: read.attributes)  # while they are at hand
        is_region = np.isin(read.codes, list(country_of)) & ~shapely.is_empty(read.polygons)
        return {
            "codes": read.codes,
            "country_of": country_of,
            "lat": [read.latitudes[country_of.get(code, code)] for code in read.codes],
            "bounds": list(shapely.total_bounds(read.polygons)),
            "region_bounds": shapely.bounds(read.polygons[is_region]).tolist(),
            "warnings": read.warnings,
        }

    known = cached_json("boundaries", key, summary)
    edition = f"{_named(file)}, column {id_column}" if path else _natural_earth()["edition"]
    return Boundaries(
        key=key,
        edition=edition + (f"; regions of {_named(regions)}" if regions else ""),
        files=files,
        codes=(*known["codes"], SEA),
        regions=Regions(known["country_of"]),
        region_bounds=tuple(map(tuple, known["region_bounds"])),
        bounds=tuple(known["bounds"]),
        mean_latitudes=(*known["lat"], 0.0),
        warnings=tuple(known["warnings"]),
    )


def _named(file: Path) -> str:
    return f"{file.name} (SHA-256 {file_sha256(file)[:16]})"


def _checksums(file: Path, key: str) -> list[str]:
    if not file.is_file():
        raise InputError(f"there is no such file of {key}", f"Correct `{key}`.", file)
    return list(map(file_sha256, with_companions(file)))


@cache
def _natural_earth() -> dict[str, Any]:
    return tomllib.loads((data_folder("country_masks") / "natural_earth.toml").read_text("utf-8"))


def _default_file() -> Path:
    spec = importlib.util.find_spec(_natural_earth()["package"])
    if spec is None or spec.origin is None:
        raise InputError(
            "the package that holds the default boundaries is missing",
            "Install htapmosaic again, or set `boundaries` in the recipe.",
        )
    return Path(spec.origin).with_name(_natural_earth()["file"])


def _read(key: str, files: _Files) -> _Countries:
    return _countries.get(key, lambda: _read_files(files))


def _read_files(files: _Files) -> _Countries:
    import shapely

    warnings: list[str] = []
    if (path := files.countries) is None:
        shapes, columns = read_shapes(_default_file())
        polygons, attributes = _joined(shapes, columns, _natural_earth_codes(columns), None)
    else:
        shapes, columns = read_shapes(path, warnings=warnings)
        codes = _own_codes(columns, files.id_column, "boundaries_id", path, warnings)
        polygons, attributes = _joined(shapes, columns, codes, path)
        warnings += [*_remove_overlaps(polygons, path), *_provinces_as_countries(polygons, path)]
    latitudes = {code: shape.centroid.y for code, shape in polygons.items()}
    for code, own in _natural_earth()["overseas"].items() if path is None else ():
        box, country = shapely.box(*own["bounds"]), polygons[own["country"]]
        is_overseas = shapely.within(parts := shapely.get_parts(country), box)
        polygons[code] = shapely.MultiPolygon(parts[is_overseas].tolist())
        polygons[own["country"]] = shapely.MultiPolygon(parts[~is_overseas].tolist())
        attributes[code] = {"name": own["name"], "country": own["country"]}
    if path := files.regions:
        shapes, columns = read_shapes(path, warnings=warnings)
        usual = (name for name in _REGION_COLUMNS if name in map(str.casefold, columns))
        column = files.regions_id or next(usual, _REGION_COLUMNS[0])
        codes = _own_codes(columns, column, "regions_id", path, warnings)
        regions, about = _joined(shapes, columns, codes, path)
        divided, holder_of = lay_over(polygons, regions, path, warnings)
        polygons |= divided
        for code, holder in holder_of.items():
            attributes[code] = about[code] | {"country": attributes[holder].get("country", holder)}
    _COUNTRIES.check(len(codes := sorted(polygons)), path)
    return _Countries(
        codes, np.array([polygons[c] for c in codes]), attributes, warnings, latitudes
    )


def _joined(
    shapes: np.ndarray, columns: Mapping[str, Any], codes: list[str], path: Path | None
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The shape and the attributes of each code, from those of its features."""
    import shapely

    features_of: dict[str, list[int]] = {code: [] for code in sorted(codes)}
    _COUNTRIES.check(len(features_of), path)
    for number, code in enumerate(codes):
        features_of[code].append(number)
    polygons = {
        code: only_areas(shapes[own[0]] if len(own) == 1 else shapely.union_all(shapes[own]))
        for code, own in features_of.items()
    }
    if empty := [code for code, shape in polygons.items() if shape.is_empty]:
        raise InputError(f"{listing(empty)} has no polygon", "Boundaries must be areas.", path)
    known = {
        ours: columns[column]
        for ours, theirs in _natural_earth()["attributes"].items()
        for column in columns
        if _same(column, theirs) or _same(column, ours)
    }
    return polygons, {code: _attributes(known, own) for code, own in features_of.items()}


def _provinces_as_countries(codes: Mapping[str, Any], path: Path) -> list[str]:
    prefixes = {code: re.match(r"([A-Z]{2})-", code) for code in codes}
    provinces = [c for c, own in prefixes.items() if own and iso3_of_iso2().get(own[1]) in codes]
    warning = (
        f"{path.name}: as `boundaries`, {listing(provinces, 3)} count as countries. They lack "
        "their country's groups and profiles, and replace nothing that is labelled with its code. "
        "Give provinces as `regions`."
    )
    return [warning] if provinces else []


def _natural_earth_codes(columns: Mapping[str, Any]) -> list[str]:
    about = _natural_earth()
    pairs = zip(columns[about["id_column"]], columns[about["fallback_column"]], strict=True)
    return [about["recode"].get(own, own if iso in _NO_CODE else iso) for iso, own in pairs]


def _own_codes(
    columns: Mapping[str, Any], id_column: str, key: str, path: Path, warnings: list[str]
) -> list[str]:
    """`key` is the one with which a recipe chooses the column."""
    name = next((n for n in (id_column, *columns) if n in columns and _same(n, id_column)), None)
    if name is None:
        raise InputError(
            f"there is no column {id_column!r}",
            f"{suggestion(id_column, columns)}Set `{key}` to one of {listing(columns, 20)}.",
            path,
        )
    codes = [str(value).strip().upper().removesuffix(".0") for value in columns[name]]
    fallback = _natural_earth()["fallback_column"]
    lacking = [number for number, code in enumerate(codes) if code.casefold() in _NO_CODE]
    if lacking and fallback not in columns:
        raise InputError(
            f"column {name!r} holds {codes[lacking[0]]!r}, which stands for no code",
            f"Give every feature a code, or choose another column with `{key}`.",
            path,
            f"feature {lacking[0] + 1}",
        )
    for number in lacking:
        codes[number] = str(columns[fallback][number])
    if SEA in codes:
        raise InputError(f"the code {SEA} is kept for the open sea", "Rename that feature.", path)
    if lacking:
        stand_ins = listing(codes[number] for number in lacking)
        warnings.append(
            f"{path.name}: {stand_ins} have no code in {name}, and take that in {fallback}."
        )
    return codes


def _same(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def _remove_overlaps(polygons: dict[str, Any], path: Path) -> list[str]:
    """The smaller country keeps what two share, as an enclave drawn on top of its host should."""
    import shapely

    codes, drawn = list(polygons), np.array(list(polygons.values()))
    areas, notable = shapely.area(drawn), []
    for large, small in shapely.STRtree(drawn).query(drawn, predicate="intersects").T:
        if (areas[small], small) >= (areas[large], large):
            continue
        shared = shapely.intersection(drawn[large], drawn[small]).area
        if shared > 0:
            polygons[codes[large]] = only_areas(polygons[codes[large]] - drawn[small])
        if polygons[codes[large]].is_empty:
            raise InputError(
                f"{codes[large]} lies wholly under {codes[small]} and other features",
                "Remove the features that repeat or group others.",
                path,
            )
        if shared > 1e-3 * areas[small]:
            notable.append(f"{codes[small]} and {codes[large]}")
    warning = f"{path.name}: features overlap ({listing(notable)}); the smaller keeps the overlap."
    return [warning] if notable else []


def _attributes(columns: Mapping[str, Any], features: list[int]) -> dict[str, Any]:
    """Figures are added over a country's features; the most populous gives name and years."""
    wanted = {name: [column[number] for number in features] for name, column in columns.items()}
    names = wanted.pop("name", None)
    figures = {key: [_positive(value) for value in values] for key, values in wanted.items()}
    main = int(np.argmax(figures.get("population", [0])))
    found: dict[str, Any] = {} if names is None else {"name": str(names[main])}
    for key, values in figures.items():
        if value := int(values[main]) if key.endswith("_year") else sum(values):
            found[key] = value
    return found


def _positive(value: Any) -> float:
    try:
        return float(value) if 0 < float(value) < math.inf else 0.0
    except (TypeError, ValueError):
        return 0.0
