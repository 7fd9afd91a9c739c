"""REAS text: longitude, latitude and twelve months, for cells of 0.25° or for power plants."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.grids import GLOBE, LatLonGrid
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.nmvoc_parts import nmvoc_part
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.remarks import warn
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Table, read_table
from htapmosaic.read.mass import Conversion, check_emissions
from htapmosaic.read.reading import Reading
from htapmosaic.read.recognise import header_text
from htapmosaic.read.shared.cut_short import cut_short_warnings
from htapmosaic.read.shared.lattice import cells_on_lattice
from htapmosaic.read.shared.listed import Places, check_positions

OPTIONS = {
    "points": "The rows are point sources, not cells.",
    "nmvoc_totals": "What a header calls all NMVOC. Its other files hold single groups.",
}

_AS_PUBLISHED = "Use the file as it was published."
_STEP_DEG = 0.25
_NUMBER_OF_THE_TOTAL = 20  # the groups of NMVOC are 1 to 19
_NUMBERS = ("lon", "lat", *MONTH_NAMES)
_SPECIES_AND_UNIT = re.compile(r"(?i)^\s*([^\[\n]+?)[\s_]*\[([^\]\n]*/\s*mon(?:th)?)\]", re.M)
_DATA_ROW = re.compile(r"\s*(?:[-+.\dEe]+\s+){13}[-+.\dEe]+(?:\s+\w+)?\s*")


def read(reading: Reading) -> Iterator[Layer]:
    header = _header_lines(reading)
    stated = _SPECIES_AND_UNIT.search("\n".join(header))
    substance = _substance(reading, stated[1] if stated else None)
    unit = reading.unit(stated[2].replace("NO2", "") if stated else None)
    conversion = Conversion(unit, substance, reading.layout.mass_as)
    sector, year = reading.name_fields.get("sector", ""), reading.year_in_name
    if reading.layout.options.get("points"):
        table, values = _rows(reading, len(header), conversion)
        places = Places.at_points(table.numbers("lon"), table.numbers("lat"))
        yield places.layer(values, conversion, sector, year)
        return

    def load(data_year: int) -> Iterator[Masses]:
        table, values = _rows(reading, len(header), conversion)
        places = _cells(table)
        for month in ALL_MONTHS:
            yield places.masses(values[month - 1], conversion, data_year, month)

    yield Layer(substance, sector, year, LatLonGrid.regular(GLOBE, _STEP_DEG), load, ALL_MONTHS)


def _header_lines(reading: Reading) -> list[str]:
    """The lines above the data. The first of them gives their number, itself included."""
    lines = header_text(reading.file).split("\n")
    count = int(lines[0]) if re.fullmatch(r"\s*\d{1,3}\s*", lines[0]) else 0
    if not 0 < count <= len(lines) or any(map(_DATA_ROW.fullmatch, lines[:count])):
        raise reading.error(
            "the first line is not the number of header lines", _AS_PUBLISHED, "line 1"
        )
    return lines[:count]


def _substance(reading: Reading, stated: str | None) -> str:
    if reading.substance_in_name:
        return reading.substance_in_name
    numbered = re.search(r"(?i)NMV_+(\d\d)_", reading.file.name)
    if numbered and int(numbered[1]) == _NUMBER_OF_THE_TOTAL:
        return "NMVOC"
    if stated is None:
        raise reading.error(
            "the header has no line with the species and its unit, such as NMV[t/mon]",
            _AS_PUBLISHED,
        )
    if stated.casefold() in map(str.casefold, reading.layout.options.get("nmvoc_totals", ())):
        if not numbered or int(numbered[1]) > _NUMBER_OF_THE_TOTAL:
            return "NMVOC"
        stated = f"NMV_{numbered[1]}"
    if "NMV" not in reading.file.name.upper():
        return substance_name(stated)
    # Even a group that we do not know keeps a name of its own, and is never all NMVOC.
    own = "REAS_" + re.sub(r"[^A-Z0-9]+", "_", stated.upper())[:40]
    part = nmvoc_part(own) or nmvoc_part(stated)
    if part is None:
        warn(f"{reading.file}: {stated!r} is no group that we know, so it becomes {own}.")
    return part.substance if part else own


def _rows(reading: Reading, header_lines: int, conversion: Conversion) -> tuple[Table, Floats]:
    table = read_table(
        reading.path,
        _NUMBERS,
        ["region"] if reading.layout.options.get("points") else [],
        shown_as=str(reading.file),
        numeric=_NUMBERS,
        rows_from_line=header_lines + 1,
    )
    for text in cut_short_warnings(table, reading):
        warn(text)
    check_positions(table.numbers("lon"), table.numbers("lat"), table.file, table.place)
    values = np.array([table.numbers(month) for month in MONTH_NAMES])
    for month in values:
        check_emissions(month, conversion.unit, table.file, table.place)
    return table, values


def _cells(table: Table) -> Places:
    """Multiples of the step are south-west corners. Any other position must be a centre."""
    lon, lat = table.numbers("lon"), table.numbers("lat")
    at_corners = bool(np.all(lon[:1] % _STEP_DEG == 0))
    steps_deg = (_STEP_DEG, _STEP_DEG)
    return Places(*cells_on_lattice(lon, lat, steps_deg, at_corners, table.file, table.place))
