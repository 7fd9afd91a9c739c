"""What a source's files hold, known without reading their values again."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from htapmosaic.core.cache import cached_json
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Points, Shapes
from htapmosaic.core.layers import Layer, Masses
from htapmosaic.core.memo import Memo
from htapmosaic.core.resources import data_folder
from htapmosaic.read.adapters import read_layers
from htapmosaic.read.reading import Reading
from htapmosaic.regrid.outlines import Outline

_BYTES_OF_ANY_LAYER = 50_000
_parsed: Memo[list[Layer]] = Memo(
    budget=256 * 2**20,
    size=lambda layers: sum(layer.resident_bytes + _BYTES_OF_ANY_LAYER for layer in layers),
)


@dataclass(frozen=True)
class Entry:
    """One layer of one file. It is plain data, which can travel to another machine."""

    reading: Reading = field(compare=False)
    stamp: tuple[int, ...] = field(compare=False)
    """The file's size and times when it was listed."""
    key: str
    """Changes with the file's content, and with how it is read."""
    number: int
    substance: str = field(compare=False)
    sector: str = field(compare=False)
    year: int | None = field(compare=False)
    months: tuple[int, ...] = field(compare=False)
    hours: tuple[int, int] | None = field(compare=False)
    labels: tuple[str, ...] | None = field(compare=False)
    part: str = field(compare=False)
    warnings: tuple[str, ...] = field(compare=False)
    grid_key: str | None = field(compare=False)
    """None for points and shapes, and so is `extent`."""
    extent: Outline | None = field(compare=False)
    notes: tuple[str, ...] = field(compare=False, default=(), kw_only=True)
    resident_bytes: int = field(compare=False, default=0, kw_only=True)
    """The memory that its whole file takes once parsed."""

    def layer(self) -> Layer:
        return _layers(self.reading, self.key, self.stamp)[self.number]

    def load(self, data_year: int) -> Iterator[Masses]:
        try:
            yield from self.layer().load(data_year)
        except InputError as error:
            raise error.at(str(self.reading.file)) from error.__cause__

    def total_kg(self, data_year: int) -> float:
        return cached_json(
            "totals",
            digest(self, data_year),
            lambda: sum(float(step.kg.sum()) for step in self.load(data_year)),
        )

    def require_unchanged(self) -> None:
        if _stamp(self.reading) != self.stamp:
            raise self.reading.error("the file changed during the build", "Build again.")


def may_hold(
    reading: Reading, years: Collection[int] | None, substances: Collection[str] | None
) -> bool:
    """False if the file's name shows that it is of no use. None stands for any."""
    year, substance = reading.year_in_name, reading.substance_in_name
    return (years is None or year is None or year in years) and (
        substances is None or substance is None or substance in substances
    )


def list_entries(reading: Reading) -> list[Entry]:
    stamp = _stamp(reading)
    key = digest(reading.file.fingerprint(), reading.layout, reading.name_fields, _reader_digest())
    listed = cached_json("contents", key, lambda: _describe(_layers(reading, key, stamp)))
    extents = {grid: Outline(*outline) for grid, outline in listed["extents"].items()}
    return [
        Entry(
            reading,
            stamp,
            key,
            number,
            extent=extents.get(row["grid_key"]),
            **{name: _frozen(item) for name, item in row.items()},
        )
        for number, row in enumerate(listed["layers"])
    ]


def _frozen(item: Any) -> Any:
    return tuple(item) if isinstance(item, list) else item


def forget_parsed_files() -> None:
    _parsed.clear()


def _layers(reading: Reading, key: str, stamp: tuple[int, ...]) -> list[Layer]:
    return _parsed.get((key, str(reading.file), stamp), lambda: read_layers(reading))


def _describe(layers: list[Layer]) -> dict[str, Any]:
    copied = (
        "substance",
        "sector",
        "year",
        "months",
        "hours",
        "labels",
        "part",
        "warnings",
        "notes",
    )
    rows, extents = [], {}
    resident_bytes = int(sum(layer.resident_bytes for layer in layers))
    for layer in layers:
        grid = None if isinstance(layer.geometry, Points | Shapes) else layer.geometry
        if grid is not None and grid.key not in extents:
            outline = Outline.of_grid(grid)
            extents[grid.key] = [outline.key, outline.ring]
        row = {name: getattr(layer, name) for name in copied}
        rows.append(row | {"grid_key": grid and grid.key, "resident_bytes": resident_bytes})
    return {"layers": rows, "extents": extents}


def _stamp(reading: Reading) -> tuple[int, ...]:
    try:
        status = reading.file.path.stat()
    except OSError as error:
        raise reading.error(
            f"the file cannot be reached ({error.strerror})",
            "Leave inputs in place during a build. On a cluster, every worker must see them.",
        ) from error
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _reader_digest() -> str:
    """Adapters also depend on the species tables."""
    tables = sorted((data_folder("sources") / "species").glob("*.csv"))
    return digest(code_digest("core", "read", "regrid"), [file_sha256(path) for path in tables])
