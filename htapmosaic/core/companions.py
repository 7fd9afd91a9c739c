"""The files that belong to a shapefile or a raster, such as its .dbf, .prj or .tfw."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

_RASTER_COMPANIONS = (".prj", ".tfw", ".wld", ".hdr")
COMPANION_SUFFIXES = {".shp": (".dbf", ".shx", ".prj", ".cpg")} | {
    suffix: (*_RASTER_COMPANIONS, f"{suffix}.aux.xml")
    for suffix in (".tif", ".tiff", ".asc", ".img", ".bil", ".bsq", ".flt")
}


def companions(name: str, others: Iterable[str]) -> list[str]:
    """The files among `others` that a reader of `name` opens too."""
    suffix = PurePosixPath(name.lower()).suffix
    stem = name.lower().removesuffix(suffix)
    wanted = {stem + end for end in COMPANION_SUFFIXES.get(suffix, ())}
    return [other for other in others if other.lower() in wanted]


def with_companions(path: Path) -> list[Path]:
    """The file, and then those beside it that its reader opens too."""
    if path.suffix.lower() not in COMPANION_SUFFIXES:
        return [path]
    beside = companions(path.name, (own.name for own in path.parent.iterdir()))
    return [path, *(path.with_name(name) for name in sorted(beside))]
