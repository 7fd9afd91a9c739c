"""Sizes past which input is refused. Each is far above any real inventory."""

from __future__ import annotations

import codecs
from dataclasses import dataclass

from htapmosaic.core.errors import InputError


@dataclass(frozen=True)
class Limit:
    """The largest count of something that an input may have."""

    most: int
    of_what: str
    remedy: str

    def check(self, count: int, file: object = None, place: str | None = None) -> None:
        if count > self.most:
            raise InputError(
                f"{count:,} {self.of_what} are more than the limit of {self.most:,}",
                self.remedy,
                None if file is None else str(file),
                place,
            )


TARGET_CELLS = Limit(
    110_000_000, "cells in the target grid", "Use a coarser resolution or smaller bounds."
)
SOURCE_CELLS = Limit(250_000_000, "cells in one field", "Crop or coarsen the file first.")
POLYGON_CELLS = Limit(30_000_000, "cells in one projected field", "Crop or coarsen the file first.")
MESH_CELLS = Limit(3_200_000, "cells in one mesh", "Use a coarser or a regional mesh.")
MESH_CORNERS = Limit(32_000_000, "padded corners in one mesh", "Use a coarser or a regional mesh.")
CELL_CORNERS = Limit(64, "corners of one cell of a mesh", "Check that the file is a model's mesh.")
ZONES = Limit(
    32_000, "zones of overlapping domains or areas", "Use fewer, or let them overlap less."
)
RECORDS = Limit(50_000_000, "records in one file", "Split the file, or add up its records first.")
TEXT_BYTES = Limit(4 * 2**30, "bytes in one text file", "Split the file.")
RECIPE_BYTES = Limit(2**20, "bytes in a TOML file", "Check that this file is the recipe.")
UNPACKED_BYTES = Limit(
    16 * 2**30, "unpacked bytes in one member of an archive", "Unpack the archive yourself."
)
ARCHIVE_MEMBERS = Limit(100_000, "members in one archive", "Unpack the part that you need.")

HEAD_BYTES = 512
NETCDF_ENDINGS = (".nc", ".nc4")
NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# TIFF, zip, gzip, GeoPackage, Parquet, shapefile and FlatGeobuf.
_OTHER_SIGNATURES = (
    *(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"PK\x03\x04", b"\x1f\x8b", b"SQLite format"),
    *(b"PAR1", b"\0\0\x27\x0a", b"fgb\x03"),
)
_TEXT_SUFFIXES = (".csv", ".txt", ".tsv", ".asc", ".dat", ".json", ".geojson", ".xlsx")


def check_bytes(size_bytes: int, name: str, head: bytes, file: object = None) -> None:
    """Refuse a text file or workbook that is too large. `head`, its start, tells which it is."""
    is_workbook = name.lower().endswith(".xlsx")
    if is_workbook or not head.startswith((*NETCDF_SIGNATURES, *_OTHER_SIGNATURES)):
        is_text = b"\0" not in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        if is_text or name.lower().endswith(_TEXT_SUFFIXES):
            TEXT_BYTES.check(size_bytes, file)
