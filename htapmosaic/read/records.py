"""The record: one layer of one file on its way to the mosaic, with all that is known of it.

A record holds no values. It is plain data, which is quick to plan with and can travel to another
machine, and `load` reads its kilograms when they are needed.
"""

from __future__ import annotations

from collections.abc import Collection, Container, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Self

from htapmosaic.core.cache import cached_json
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Bounds, Points, Shapes
from htapmosaic.core.layers import ANYWHERE, Cutout, Heights, Layer, Masses, Terrain
from htapmosaic.core.memo import Memo
from htapmosaic.core.nmvoc_parts import PARTS_FILE
from htapmosaic.core.periods import GriddedProfile, Profile
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ByCountry
from htapmosaic.read.adapters import ADAPTERS, read_layers
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.levels import read_together
from htapmosaic.regrid.outlines import Area, Outline

_BYTES_OF_ANY_LAYER = 50_000
_BYTES_OF_A_LEVEL = 2_000
_AS_IN_THE_LAYER = (
    *("substance", "year", "months", "hours", "labels", "part", "heights_m"),
    *("warnings", "notes"),
)
_parsed: Memo[list[Layer]] = Memo(
    budget=256 * 2**20,
    size=lambda layers: sum(
        layer.resident_bytes + (_BYTES_OF_A_LEVEL if layer.heights_m else _BYTES_OF_ANY_LAYER)
        for layer in layers
    ),
)


class Factor(NamedTuple):
    """Multiplies each country's part of a record. A country that it lacks stays as it is."""

    reason: Reason
    by_country: ByCountry[float]

    @property
    def is_booked(self) -> bool:
        """The ledger shows what a trend or a scenario changes. Other factors make the input."""
        return self.reason.why in (Why.MOVED, Why.SCALED, Why.SPLICED)


class Split(NamedTuple):
    """How a code's mass is shared among groups of its categories. See `sectors.splitting`."""

    substance: str
    groups: tuple[tuple[str, ...], ...]
    others: tuple[Record, ...]
    """Those of the other sources that have these groups apart, the highest source first."""
    mostly: tuple[str, ...] = ()

    @property
    def identity(self) -> Hashable:
        """Equal for the records of one code, and much quicker than a digest."""
        return self.substance, self.groups, self.mostly, *map(id, self.others)


@dataclass(frozen=True)
class Record:
    """Each step fills in its own fields, and returns new records."""

    # Reading. The fields that are not explained here are those of the `Layer`.
    reading: Reading = field(compare=False)
    key: str
    """Changes with the file's content, and with how it is read."""
    substance: str
    code: str
    """The inventory's own sector."""
    year: int | None
    number: int = 0
    """The layer's position among those of its file."""
    months: tuple[int, ...] = ()
    hours: tuple[int, int] | None = None
    labels: tuple[str, ...] | None = field(compare=False, default=None)
    part: str = ""
    heights_m: Heights | None = None
    warnings: tuple[str, ...] = field(compare=False, default=())
    notes: tuple[str, ...] = field(compare=False, default=())
    grid_key: str | None = None
    """None for points and shapes, and so is `extent`."""
    extent: Outline | None = None
    point_columns: tuple[str, ...] = ()
    """What is known of each point, from its position on. Empty unless the layer is of points."""
    stamp: tuple[int, ...] = field(compare=False, default=())
    """The file's size and times when it was listed."""
    resident_bytes: int = field(compare=False, default=0)
    """The memory that its whole file takes once parsed."""

    # What the recipe says of its source.
    source: str = ""
    data_year: int = 2001
    """The year whose length turns its rates into mass."""
    members: tuple[tuple[str, ...], ...] = ()
    """The countries that each of `labels` stands for."""
    contains: frozenset[str] | None = None
    """The countries whose emissions an unlabelled layer holds. None for all."""
    domain: Bounds | Area | None = None
    unknown_in: frozenset[str] = frozenset()
    """The countries for which its table says that it has no figure."""

    # Categorising.
    categories: tuple[str, ...] = ()
    """Those that its mass belongs to."""
    mostly: tuple[str, ...] = ()
    """Those of them that take all the mass if nothing can tell a split."""
    provides: tuple[str, ...] = ()
    """Those that its whole code stands for, so that no lower source is needed for them."""
    not_emitted: tuple[str, ...] = ()
    """Categories that by its inventory's account emit none of this substance."""
    terrains: tuple[Terrain, ...] = ANYWHERE
    """The layer's mass elsewhere belongs to another record of the same code."""
    sector: str = ""
    activity: str = ""
    """The name under which monthly profiles and other tables know it."""
    split: Split | None = field(compare=False, default=None)
    """Set if `categories` are just one group of the code's, and take only their share."""
    exclusion: Reason | None = None
    """Why none of it is used."""

    # Completing.
    factors: tuple[Factor, ...] = ()
    derived_from: str = ""
    """The substance in the file, if it is another."""
    derived_in: frozenset[str] | None = None
    """The countries for which it could be derived."""
    profiles: ByCountry[Profile] | None = field(compare=False, default=None)
    """None for monthly layers."""
    gridded_profile: GriddedProfile | None = None
    """Where it has values, it comes before `profiles`."""

    @property
    def kg_by_label(self) -> Mapping[str, float] | None:
        """For national totals, which need no reading. None for anything on a map."""
        return None

    @property
    def countries(self) -> frozenset[str] | None:
        """Those of its labels, or those that it contains. None for all."""
        return self.contains if self.labels is None else frozenset[str]().union(*self.members)

    @property
    def in_file(self) -> str:
        """The substance that is read for it."""
        return self.derived_from or self.substance

    def times(self, reason: Reason, by_country: ByCountry[float]) -> Record:
        return self.but(factors=(*self.factors, Factor(reason, by_country)))

    def but(self, **changes: Any) -> Self:
        """As `dataclasses.replace`, which for so many fields would take a third of a plan."""
        assert changes.keys() <= vars(self).keys()
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed

    def layer(self) -> Layer:
        return _layers(self.reading, self.key, self.stamp)[self.number]

    def load(self, data_year: int) -> Iterator[Masses]:
        """The kilograms as the file has them: of the year, or of each of `months`."""
        try:
            yield from self.layer().load(data_year)
        except InputError as error:
            raise error.at(str(self.reading.file)) from error.__cause__

    def load_cutout(self, cutout: Cutout) -> Iterator[Masses]:
        """As `load`, in some rows and columns of its grid."""
        quicker = self.layer().load_cutout
        for masses in quicker(self.data_year, cutout) if quicker else self.load(self.data_year):
            yield masses.taken(cutout.holds(masses.index))

    def total_kg(self, data_year: int) -> float:
        return cached_json(
            "totals",
            digest(self.key, self.number, data_year),
            lambda: sum(float(step.kg.sum()) for step in self.load(data_year)),
        )

    def require_unchanged(self) -> None:
        if _stamp(self.reading) != self.stamp:
            raise self.reading.error("the file changed during the build", "Build again.")


def may_hold(
    reading: Reading, years: Collection[int] | None, substances: Container[str] | None
) -> bool:
    """False if the file's name shows that it is of no use. None stands for any."""
    year, substance = reading.year_in_name, reading.substance_in_name
    return (years is None or year is None or year in years) and (
        substances is None or substance is None or substance in substances
    )


def list_records(reading: Reading) -> list[Record]:
    """A record for each layer of the file. The list is cached by the file's content."""
    stamp = _stamp(reading)
    code = _reader_digest() + ADAPTERS.checksum(reading.layout.adapter or "")
    key = digest(reading.file.fingerprint(), reading.layout, reading.name_fields, code)

    def describe() -> dict[str, Any]:
        return _describe(_layers(reading, key, stamp), str(reading.file))

    listed = cached_json("contents", key, describe)
    if listed["path_in_remarks"] not in (None, str(reading.file)):  # it was moved or copied
        listed = cached_json("contents", digest(key, str(reading.file)), describe)
    extents = {grid: Outline(*outline) for grid, outline in listed["extents"].items()}
    return [
        Record(
            reading,
            key,
            number=number,
            stamp=stamp,
            extent=extents.get(row["grid_key"]),
            **{name: _frozen(item) for name, item in row.items()},
        )
        for number, row in enumerate(listed["layers"])
    ]


def _frozen(item: Any) -> Any:
    return tuple(item) if isinstance(item, list) else item


def forget_parsed_files() -> None:
    _parsed.clear()
    read_together.clear()


def _layers(reading: Reading, key: str, stamp: tuple[int, ...]) -> list[Layer]:
    return _parsed.get((key, str(reading.file), stamp), lambda: read_layers(reading))


def _describe(layers: list[Layer], path: str) -> dict[str, Any]:
    rows, extents = [], {}
    resident_bytes = int(sum(layer.resident_bytes for layer in layers))
    for layer in layers:
        row = {name: getattr(layer, name) for name in _AS_IN_THE_LAYER}
        row |= {"code": layer.sector, "grid_key": None, "resident_bytes": resident_bytes}
        if isinstance(geometry := layer.geometry, Points):
            row["point_columns"] = list(geometry.columns)
        elif not isinstance(geometry, Shapes):
            outline, row["grid_key"] = Outline.of_grid(geometry), geometry.key
            extents[geometry.key] = [outline.key, outline.ring]
        rows.append(row)
    is_named = any(path in text for layer in layers for text in (*layer.warnings, *layer.notes))
    return {"layers": rows, "extents": extents, "path_in_remarks": path if is_named else None}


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
    """Adapters also depend on the tables of species and spellings."""
    folder = data_folder("sources")
    tables = sorted([*folder.glob("*.csv"), *folder.glob("species/*.csv"), PARTS_FILE])
    return digest(code_digest("core", "read", "regrid"), [file_sha256(path) for path in tables])
