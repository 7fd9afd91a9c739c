"""Reads a file that holds numbers on a map, such as a proxy or a mask, and no emissions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.limits import NETCDF_ENDINGS
from htapmosaic.read.files import InputFile
from htapmosaic.read.reading import Reading
from htapmosaic.read.records import Record, list_records
from htapmosaic.recipe.keys import Layout

_ADAPTERS = {
    **dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), "table"),
    **dict.fromkeys((".fgb", ".gpkg", ".geojson", ".shp"), "vector"),
    **dict.fromkeys(NETCDF_ENDINGS, "netcdf"),
}


def field_records(
    file: InputFile, variable: str | None, how_to_choose: str, *, may_be_flux: bool = False
) -> list[Record]:
    """Records whose kilograms are the file's numbers.

    If it `may_be_flux`, a unit of mass that the file states is heeded. `how_to_choose` is the
    advice for a file of several variables.
    """
    adapter = _ADAPTERS.get(Path(file.name).suffix.lower(), "raster")
    if adapter == "netcdf":
        variable = one_field(file, variable, how_to_choose)
    layout = Layout(adapter=adapter, substance="proxy", variable=variable)
    if may_be_flux:
        try:
            return list_records(Reading(file, layout, {}))
        except InputError as error:
            if adapter == "table" and error.key != "unit":
                raise
    return list_records(Reading(file, replace(layout, unit="kg"), {}))


def variables_of(file: InputFile) -> list[str]:
    """Those of a NetCDF file that lie on a map. Empty for other files."""
    if Path(file.name).suffix.lower() not in NETCDF_ENDINGS:
        return []
    from htapmosaic.read.netcdf.coordinates import Coordinates
    from htapmosaic.read.netcdf.dataset import open_dataset

    with open_dataset(file) as dataset:
        return [own.name for own in Coordinates(dataset).gridded()]


def one_field(file: InputFile, variable: str | None, how_to_choose: str) -> str:
    names = variables_of(file)
    if variable and variable not in names:
        remedy = f"{suggestion(variable, names)}It has {listing(names, 12)}."
        raise InputError(f"there is no variable {variable!r}", remedy, str(file))
    if not variable and len(names) != 1:
        cause = f"one field is needed, but this file has {listing(names, 12) or 'none'}"
        raise InputError(cause, how_to_choose, str(file))
    return variable or names[0]
