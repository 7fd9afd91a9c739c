"""Every key of a recipe and of an inventory description.

The fields below are the only list of keys: validation and the manual's reference come from them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import GLOBE, Bounds
from htapmosaic.core.substances import MASS_BASES
from htapmosaic.core.units import Ton
from htapmosaic.recipe import values as v


def key(kind: v.ValueKind, meaning: str, default: Any = None) -> Any:
    metadata = {"kind": kind, "meaning": meaning}
    if isinstance(default, dict):
        return field(default_factory=dict, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class MosaicKeys:
    """The top of a recipe."""

    year: int | None = key(v.YEAR, "The year to build.")
    years: tuple[int, ...] | None = key(
        v.YEARS,
        "Several years, in place of `year`. Each source is used for those that it has.",
    )
    substances: tuple[str, ...] | None = key(v.SUBSTANCES, "Default: all that the sources provide.")
    sectors: tuple[str, ...] | None = key(v.NAMES, "Default: all that the sources provide.")
    scheme: str | Path = key(
        v.NAME_OR_PATH, "The target sectors: `htap_v2`, `htap_v3` or your own CSV.", "htap_v2"
    )
    priority: str = key(
        v.one_of("category", "sector"),
        "What a higher source replaces: the categories that it has, or whole sectors.",
        "category",
    )
    repair_carbon: bool = key(
        v.FLAG,
        "Move BC and OC, within their country, out of cells where their sum exceeds PM2.5.",
        False,
    )
    boundaries: Path | None = key(
        v.PATH, "Country polygons, in any file that geopandas reads. Default: Natural Earth."
    )
    boundaries_id: str = key(v.TEXT, "The column of `boundaries` that holds the codes.", "iso3")
    regions: Path | None = key(
        v.PATH,
        "Provinces, states or a city, laid over the countries. Their codes serve as theirs do.",
    )
    regions_id: str | None = key(
        v.TEXT, "The column of `regions` that holds the codes. Default: `code` or `iso_3166_2`."
    )
    groups: Mapping[str, tuple[str, ...]] = key(
        v.table_of(v.NAMES, "a table of lists"),
        'Your own country groups, such as `{ BENELUX = ["BEL", "NLD", "LUX"] }`.',
        {},
    )


@dataclass(frozen=True)
class GridKeys:
    """The `[grid]` table."""

    resolution: tuple[float, ...] = key(
        v.ValueKind(
            "degrees, or [longitude step, latitude step]",
            lambda value, folder: tuple(
                v.POSITIVE.convert(step, folder)
                for step in (value if isinstance(value, list) and len(value) == 2 else [value])
            ),
        ),
        "The size of a cell.",
        (0.1,),
    )
    bounds: Bounds = key(v.BOUNDS, "The outer edges: a whole number of cells each way.", GLOBE)


@dataclass(frozen=True)
class Layout:
    """How one kind of file is recognised and read. An adapter sees these keys and no others."""

    adapter: str | Path | None = key(
        v.NAME_OR_PATH, "The name of the adapter that reads it, or the .py file of a plug-in."
    )
    pattern: str | None = key(
        v.PATTERN,
        "Must match the whole file name, in any case. The groups `substance`, `sector`, `year` "
        "and `month` say what the file holds. Default: any name.",
    )
    header: str | None = key(
        v.PATTERN,
        "Must occur in the file's first lines, or among a NetCDF file's variable names (one a "
        "line). It also recognises a file that was renamed.",
    )
    variable: str | None = key(v.TEXT, "The variable, band or column that holds the emissions.")
    substance: str | None = key(v.SUBSTANCE, "The substance of files that do not name one.")
    unit: str | None = key(v.TEXT, "The unit of the values. It overrides what the files say.")
    ton: Ton | None = key(v.one_of("metric", "short"), 'What a bare "ton" in a unit means.')
    mass_as: str | None = key(
        v.one_of(*MASS_BASES),
        "The mass basis of the files, for the substances that it can express: NO (NOx), "
        "N (NOx, NH3, N2O), S (SO2), C (CO, CO2, CH4).",
    )
    columns: Mapping[str, tuple[str, ...]] = key(
        v.table_of(v.NAMES, "a table of headers"),
        'Your headers for our columns, in any of the source\'s tables: `{ year = "Meldung" }`. '
        "Those listed under `notes` are passed over.",
        {},
    )
    options: Mapping[str, Any] = key(v.TABLE, "Settings that only this adapter knows.", {})


@dataclass(frozen=True)
class SourceKeys:
    """What a source is used for, and how. An inventory's description gives the defaults."""

    countries: tuple[str, ...] | None = key(
        v.NAMES, "The countries and groups that the source is used for. Default: all."
    )
    except_countries: tuple[str, ...] = key(v.NAMES, "Taken out of `countries`.", ())
    sectors: tuple[str, ...] | None = key(v.NAMES, "The sectors or categories that it is used for.")
    substances: tuple[str, ...] | None = key(v.SUBSTANCES, "The substances that are read from it.")
    regional: bool = key(
        v.FLAG, "Leave aircraft and ships to other sources, unless `sectors` lists them.", False
    )
    contains: tuple[str, ...] | None = key(
        v.NAMES, "Whose emissions an unlabelled grid holds. Default: everyone's."
    )
    domain: Bounds | Path | None = key(
        v.either(v.BOUNDS, v.PATH),
        "Where the source counts: a box, a file of polygons or a mask. Default: its grid's extent, "
        "else the globe.",
    )
    add: bool = key(v.FLAG, "Add the source on top. It displaces nothing.", False)
    part_of: str | None = key(
        v.TEXT, "The source that already counts these records. Their mass is taken out of it."
    )
    fill_empty: bool = key(
        v.FLAG,
        "Let the next source in for a country and category where this one has no mass.",
        False,
    )
    years: tuple[int, ...] | None = key(v.YEARS, "The years that it is used for. Default: all.")
    data_year: int | None = key(v.YEAR, "Use the files of this year: as they are, or by `trend`.")
    sector: str | None = key(
        v.TEXT, "The sector of files that name none, or that hold only the sum of all sectors."
    )
    sector_map: str | Path | None = key(
        v.NAME_OR_PATH, "Native codes to categories. Without one, codes are sectors or categories."
    )
    sector_weights: Mapping[str, Mapping[str, float]] = key(
        v.table_of(v.table_of(v.FACTOR, "weights"), "a table of tables of weights"),
        "Replaces rows of the sector map: `{ nonpt = { RESIDENTIAL = 0.6, INDUSTRY = 0.4 } }`.",
        {},
    )
    country_codes: str | Path | None = key(
        v.NAME_OR_PATH, "Native country codes to ours. Without it, labels are ISO codes."
    )
    profile: tuple[str | Path, ...] | Mapping[str, tuple[str | Path, ...]] = key(
        v.either(v.TABLES, v.table_of(v.TABLES, "a table of them by sector")),
        "Spreads annual mass over months: `flat`, a name, a CSV or gridded factors in NetCDF. The "
        "first that fits counts, and after your own comes `default`.",
        ("default",),
    )
    profile_kind: str = key(
        v.one_of("factors", "shares"),
        "Whether the profile holds factors on the flux, or shares of the year's mass.",
        "factors",
    )
    heating: Path | None = key(
        v.PATH, "Air temperatures in NetCDF. Annual small combustion then follows the degree days."
    )
    heating_base_c: float = key(
        v.NUMBER, "The daily mean in °C below which homes are heated.", 15.5
    )
    heating_constant_c: float = key(
        v.POSITIVE, "Cooking and hot water, as degrees that are added to every day.", 2.0
    )
    interpolate: bool = key(v.FLAG, "Make a missing year from the years on both sides.", False)
    trend: tuple[Path, ...] = key(
        v.list_of(v.PATH, "a path or a glob, or a list of them"),
        "Moves `data_year` to the mosaic's year: a CSV of `country,sector,substance,year,value`, "
        "published national totals, or the name of another source.",
        (),
    )
    splice_years: int | None = key(
        v.COUNT,
        "Scales it to meet the source that takes over from it, by a ratio that fades over so many "
        "years.",
    )
    scale: float | Path | None = key(
        v.either(v.FACTOR, v.PATH),
        "Multiplies the source: one factor, or a CSV of `country,sector,substance,factor`.",
    )
    derive: tuple[str | Path, ...] = key(
        v.TABLES,
        "Gives substances that the source lacks: `default`, a CSV of "
        "`country,sector,from,to,fraction`, or TNO's split table. The first that fits counts.",
        (),
    )
    proxy: str | Path | Mapping[str, str | Path] | None = key(
        v.either(v.NAME_OR_PATH, v.table_of(v.NAME_OR_PATH, "a table of them by sector")),
        "Spreads `totals` and `activity` within each country, or a grid's mass within each cell: "
        "`area`, a raster, a CSV of `lon,lat,value`, or the name of another source. For "
        "`activity`, the table may also name fuels and technologies.",
    )
    emission_factors: tuple[str | Path, ...] = key(
        v.TABLES,
        "For `activity`: `bond-2004`, `gains-2017`, `chinorbc-2022` or a CSV. The first that fits "
        "counts.",
        (),
    )
    technology_shares: Path | None = key(
        v.PATH, "For `activity`: a CSV of `country,sector,fuel,technology,share`."
    )


@dataclass(frozen=True)
class AboutKeys:
    """What an inventory's description says of the release."""

    title: str = key(v.TEXT, "The release's name in full.", "")
    family: str = key(v.TEXT, "The name under which its releases are recognised together.", "")
    citation: str = key(v.TEXT, "What to cite. It goes into the manifest.", "")
    url: str = key(v.TEXT, "Where to get the files.", "")
    terms: str = key(v.TEXT, "The terms of use.", "")
    tested: str = key(v.TEXT, "What the adapter was tested on.", "")
    sector_notes: Mapping[str, str] = key(
        v.table_of(v.TEXT, "a table of texts"),
        "By `htap_v2` sector: where the inventory draws its edge differently. `plan` shows them.",
        {},
    )
    country_notes: Mapping[str, str] = key(
        v.table_of(v.TEXT, "a table of texts"),
        "By country code: what the inventory leaves out. `plan` and `build` show them.",
        {},
    )
    stand_in: bool = key(v.FLAG, "The data are made up. Every output then says so.", False)


@dataclass(frozen=True)
class EntryKeys:
    """What every `[[source]]` of a recipe states."""

    name: str | None = key(v.TEXT, "Its name in the ledger. Default: the inventory's.")
    inventory: str | Path | None = key(
        v.NAME_OR_PATH, "A family, one release, or the path of your own description."
    )
    files: tuple[str, ...] = key(
        v.list_of(v.TEXT, "a glob, or a list of them"),
        "The files or archives, relative to the recipe. `**` reaches into folders.",
        (),
    )


def kinds_of(*groups: type) -> dict[str, v.ValueKind]:
    return {item.name: item.metadata["kind"] for group in groups for item in fields(group)}


def convert_keys(
    table: Mapping[str, Any], kinds: Mapping[str, v.ValueKind], file: Path, place: str | None
) -> dict[str, Any]:
    """The table's values as we use them. Paths become relative to `file`."""
    converted = {}
    for name, value in table.items():
        if name not in kinds:
            remedy = suggestion(name, kinds) or f"The keys here are {listing(kinds, 60)}."
            raise InputError(f"unknown key {name!r}", remedy.strip(), file, place)
        try:
            converted[name] = kinds[name].convert(value, file.parent)
        except v.WrongValueError:
            raise InputError(
                f"`{name}` cannot be {value!r}", f"Give {kinds[name].expects}.", file, place
            ) from None
        except InputError as error:
            raise error.at(file, f"{place}, `{name}`" if place else f"`{name}`") from None
    return converted


def pick(group: type, values: Mapping[str, Any]) -> Any:
    """An instance of one group of keys, from values that may belong to several."""
    return group(**{f.name: values[f.name] for f in fields(group) if f.name in values})
