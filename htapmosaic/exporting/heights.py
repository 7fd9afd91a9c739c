"""Release heights, and their way onto a model's layers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, WrongFormatError
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ANY, ByCountry, Rule, first_found
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.profile_tables import KEYS, Row, select_for, shipped_rules, users_rules
from htapmosaic.exporting.tno_profiles import read_tno_heights
from htapmosaic.sectors.categories import category

LANDING_AND_TAKE_OFF_TOP_M = 1000.0
LOWEST_LAYER_M = 20.0
_SHARES_ROUNDING = 0.011


@dataclass(frozen=True)
class Band:
    """Mass that is spread evenly between two heights above the ground, or released at one."""

    bottom_m: float
    top_m: float
    share: float

    def share_below(self, heights_m: Floats) -> Floats:
        if self.top_m == self.bottom_m:
            return self.share * (heights_m >= self.top_m)
        return self.share * np.clip(
            (heights_m - self.bottom_m) / (self.top_m - self.bottom_m), 0, 1
        )


Bands = tuple[Band, ...]
SURFACE: Bands = (Band(0, 0, 1),)


def layer_shares(bands: Bands, tops_m: Sequence[float], aircraft: bool) -> Floats:
    """The top layer takes what is released above it, except from aircraft in flight.

    With no heights there is one layer, at the surface.
    """
    tops = np.array(tops_m or [0.0], float)
    tops[-1] = max(tops[-1], LANDING_AND_TAKE_OFF_TOP_M) if aircraft else np.inf
    return np.diff(np.sum([band.share_below(tops) for band in bands], axis=0), prepend=0)


class Heights:
    """The user's rows where any applies, else the shipped ones, else the surface."""

    def __init__(self, job: Job) -> None:
        self._own = _users_rules(job, job.options.heights) if job.options.heights else []
        shipped = _own_rows(data_folder("profiles") / "vertical/default.csv")
        self._shipped = _as_bands(shipped_rules(job, shipped))
        self._chosen = cache(self._select)

    def bands(self, substance: str, names: tuple[str, ...], country: str) -> Bands:
        """`names` are those of `Job.table_names`, the category first."""
        return self._chosen(substance, names).get(country) or SURFACE

    def is_stated(self, substance: str, names: tuple[str, ...], country: str) -> bool:
        """Whether the user's table gives these heights."""
        rules = self._own if category(names[0]).flight_m is None else self._for_aircraft
        return select_for(rules, names, substance).get(country) is not None

    def _select(self, substance: str, names: tuple[str, ...]) -> ByCountry[Bands]:
        if (flight_m := category(names[0]).flight_m) is None:
            return first_found(
                [select_for(own, names, substance) for own in (self._own, self._shipped)]
            )
        in_phase = ByCountry[Bands]({}, (Band(*flight_m, 1),))
        return first_found([select_for(self._for_aircraft, names, substance), in_phase])

    @property
    def _for_aircraft(self) -> list[Rule[Bands]]:
        """A row for any sector is about stacks: aircraft come down only if they are named."""
        return [rule for rule in self._own if rule.sector != ANY]


def _users_rules(job: Job, path: Path) -> list[Rule[Bands]]:
    try:
        rows = _own_rows(path)
    except WrongFormatError as error:
        try:
            rows = read_tno_heights(path)
        except WrongFormatError:
            remedy = f"{error.remedy} TNO's tables of heights are read as they are published."
            raise InputError(error.cause, remedy, path, error.place) from None
    return _as_bands(users_rules(job, _whole(rows)))


def _own_rows(path: Path) -> list[Row[Floats]]:
    """The lines with one country, sector and substance form one row."""
    numbers = ["bottom_m", "top_m", "share"]
    table = read_table(path, ["sector", *numbers], ["country", "substance", "source"])
    bands = np.column_stack([table.numbers(name) for name in numbers])
    keys = [[text or ANY for text in key] for key in zip(*map(table.text, KEYS), strict=True)]
    lines_of: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for line, (country, sector, substance) in enumerate(keys):
        with table.blamed(line):
            if bands[line].min() < 0 or bands[line, 1] < bands[line, 0]:
                raise InputError(
                    "a height or the share is negative, or the top is below the bottom",
                    "Give metres above the ground, and a share from 0 to 1.",
                )
            substance = ANY if substance == ANY else substance_name(substance)
        lines_of[country.upper(), sector.upper(), substance].append(line)
    return [
        Row(country, keys[lines[0]][1], substance, bands[lines], table.file, table.place(lines[0]))
        for (country, _, substance), lines in lines_of.items()
    ]


def _whole(rows: list[Row[Floats]]) -> list[Row[Floats]]:
    for row in rows:
        if abs((total := row.value[:, 2].sum()) - 1) > _SHARES_ROUNDING:
            cause = f"the shares of {row.sector} add up to {total:g}"
            raise InputError(cause, "Make them add up to 1.", row.file, row.place)
    return rows


def _as_bands(rules: list[Rule[Floats]]) -> list[Rule[Bands]]:
    def bands(values: Floats) -> Bands:
        scaled = values / [1, 1, values[:, 2].sum()]
        return tuple(Band(*band) for band in scaled.tolist() if band[2])

    return [replace(own, value=bands(own.value)) for own in rules]  # type: ignore[arg-type, misc]
