"""Watches records while a build reads them, for more mass than can be and for none at all."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from htapmosaic.core.cache import cached_json
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import Points, Shapes
from htapmosaic.core.layers import Cutout, Masses
from htapmosaic.core.masses import format_mass
from htapmosaic.core.nmvoc_parts import whole_of
from htapmosaic.core.periods import month_seconds
from htapmosaic.core.remarks import collected
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.read.records import Record, list_records
from htapmosaic.regrid.geometry import areas_m2, centres


class _Bound(NamedTuple):
    """A limit that counts only if both the total and the flux pass it.

    The total alone would not do, since idealised experiments put an ordinary flux on the whole
    globe.
    """

    times_the_world: float
    kg_m2_s: float

    def is_passed(self, times_the_world: float, kg_m2_s: float) -> bool:
        return times_the_world > self.times_the_world and kg_m2_s > self.kg_m2_s


_SUSPICIOUS, _IMPOSSIBLE = _Bound(10, 1.5e-7), _Bound(20_000, 1.5e-5)
# In one small cell even 9999 kg m-2 s-1 is only a few times the world's mass.
_FILL_VALUE = _Bound(1, 90)
# In these formats a file without rows is usual, but for the sectors that emit some of everything.
_FILE_FOR_EVERY_SECTOR = ("emep_text", "reas")
_COMBUSTION = {"power", "manufacturing", "road_exhaust", "small_combustion"}


class _Largest(NamedTuple):
    kg: float
    record: Record
    month: int | None = None
    at: int = 0
    """The cell, point or shape."""
    country: str = ""
    """For a national total, which has no place of its own."""


class Scrutiny:
    """Notes the largest value and the empty files of some records, while a build reads them."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._largest = _Largest(0.0, records[0])
        self._without_mass = {(record.key, record.number): record for record in records}
        self._warnings: list[str] = []

    def load(self, record: Record, cutout: Cutout | None = None) -> Iterator[Masses]:
        """As `Record.load`. What a reader finds only in the values is kept for `verdict`."""
        stream = record.load_cutout(cutout) if cutout else record.load(record.data_year)
        for month in record.months or [None]:
            with collected() as remarks:
                masses = next(stream)
            if len(masses.kg):  # `verdict` judges whether a file without rows should have any
                self._warnings += remarks.warnings
            self._watch(record, month, masses)
            yield masses
            del masses
        next(stream, None)

    def verdict(self, read_kg: float, kept_kg: float) -> list[str]:
        """The warnings, once all is read. Impossible mass is refused if the mosaic would get it."""
        if self._largest.record.exclusion:
            return []
        return [*self._warnings, *self._too_much(read_kg, kept_kg), *self._empty_files()]

    def _watch(self, record: Record, month: int | None, masses: Masses) -> None:
        if (totals := record.kg_by_label) is not None:
            country = max(totals, key=totals.__getitem__, default="")
            largest = _Largest(totals.get(country, 0.0), record, country=country)
        elif len(masses.kg):
            top = masses.kg.argmax()
            largest = _Largest(float(masses.kg[top]), record, month, int(masses.index[top]))
        else:
            return
        if largest.kg or totals is not None:
            self._without_mass.pop((record.key, record.number), None)
        if largest.kg > self._largest.kg:
            self._largest = largest

    def _too_much(self, read_kg: float, kept_kg: float) -> list[str]:
        largest, record = self._largest, self._largest.record
        if is_plausible(record, read_kg, kept_kg):
            return []
        read, kept = read_kg / _world_kg(record.in_file), kept_kg / _world_kg(record.substance)
        flux = _flux(largest) * max(kept_kg / read_kg, 1)
        is_fill = math.isfinite(flux) and _FILL_VALUE.is_passed(kept, flux)
        if not is_fill and not _SUSPICIOUS.is_passed(max(read, kept), flux):
            return []
        if read > min(_SUSPICIOUS.times_the_world, kept / 2):
            cause = f"{_against_the_world(read_kg, record.in_file)} are read"
            remedy = _likely_cause(largest, read_kg)
        else:
            cause = f"its factors make {_against_the_world(kept_kg, record.substance)} of it"
            remedy = "Check the source's `scale`, `trend` and `derive`."
        cause += f". The most, {format_mass(largest.kg)}, is read for {_place(largest)}"
        if is_fill or _IMPOSSIBLE.is_passed(kept, flux):
            raise record.reading.error(f"the emissions are impossibly large: {cause}", remedy)
        return [f"{record.reading.file}: {cause}. {remedy}"]

    def _empty_files(self) -> list[str]:
        files = {
            str(record.reading.file): record
            for record in self._without_mass.values()
            if _should_have_mass(record)
        }
        empty = [name for name, record in files.items() if not _file_has_mass(record)]
        if not empty:
            return []
        return [
            f"there is no mass at all in {listing(empty, 3)}: no rows, or only zeros and missing "
            "values. That counts as zero emissions. Check that nothing was lost on the way."
        ]


def is_plausible(record: Record, read_kg: float, kept_kg: float) -> bool:
    """Whether so little mass needs no closer look."""
    read, kept = read_kg / _world_kg(record.in_file), kept_kg / _world_kg(record.substance)
    return max(read, kept) <= _FILL_VALUE.times_the_world


@cache
def _world_table() -> dict[str, float]:
    path = data_folder("sources") / "published/world_emissions.csv"
    table = read_table(path, ("substance", "tg_per_year", "citation"))
    kg = table.numbers("tg_per_year") * 1e9
    return dict(zip(table.text("substance"), kg.tolist(), strict=True))


def _world_kg(substance: str) -> float:
    """Nothing is emitted in greater mass than CO2, which so bounds what has no figure."""
    return _world_table().get(whole_of(substance), _world_table()["CO2"])


def _against_the_world(kg: float, substance: str) -> str:
    whole = whole_of(substance) if whole_of(substance) in _world_table() else "CO2"
    times = f"{float(f'{kg / _world_kg(substance):.3g}'):,.9g}"
    return f"{format_mass(kg)} of {substance} ({times} times the world's yearly {whole})"


def _flux(largest: _Largest) -> float:
    """The largest value in kg m-2 s-1. It is infinite for points, lines and national totals."""
    record, area_m2 = largest.record, 0.0
    if not largest.country:
        with suppress(InputError):
            (area_m2,) = areas_m2(record.layer().geometry, np.array([largest.at]))
    seconds = month_seconds(record.data_year)
    period_s = seconds[largest.month - 1] if largest.month else seconds.sum()
    return largest.kg / area_m2 / period_s if area_m2 else math.inf


def _place(largest: _Largest) -> str:
    record, when = largest.record, f" in month {largest.month}" if largest.month else ""
    code = f" ({record.code})" if record.code else ""
    if largest.country:
        return f"the total of {largest.country}{code}"
    geometry = record.layer().geometry
    kind = {Points: "point", Shapes: "shape"}.get(type(geometry), "cell")
    (lon,), (lat,) = centres(geometry, np.array([largest.at]))
    return f"the {kind} at longitude {lon:.6g}, latitude {lat:.6g}{when}{code}"


def _likely_cause(largest: _Largest, read_kg: float) -> str:
    if largest.country:
        return "Check the unit of its row, and of any emission factor."
    unit = "check the `unit`, and whether the values are per cell or per area"
    fill = "declare it as the file's fill value, or take it out"
    if largest.kg * max(len(largest.record.months), 1) > read_kg / 2:
        return f"If that one value stands for missing data, {fill}. Else {unit}."
    return f"First {unit}. If a value stands for missing data, {fill}."


def _should_have_mass(record: Record) -> bool:
    """False if the record's sector emits none of the substance, so that zeros are expected."""
    emitting = set(record.categories) - set(record.not_emitted)
    if record.reading.layout.adapter in _FILE_FOR_EVERY_SECTOR:
        emitting &= _COMBUSTION
    return bool(emitting)


def _file_has_mass(record: Record) -> bool:
    """Whether any other layer of the record's file has mass. It stops at the first that has."""

    def has_mass() -> bool:
        others = (own for own in list_records(record.reading) if own.number != record.number)
        steps = (step for own in others for step in own.load(own.year or record.data_year))
        try:
            with collected():
                return any(step.kg.any() for step in steps)
        except InputError:  # a value that is refused is not nothing
            return True

    return bool(cached_json("has_mass", record.key, has_mass))
