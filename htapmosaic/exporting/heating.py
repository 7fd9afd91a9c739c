"""`--heating`: the days of small combustion follow the temperature. Each month's mass stays."""

from __future__ import annotations

import calendar
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from htapmosaic.core.arrays import Bools, Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import Grid
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.kinds import Kind
from htapmosaic.months.fields import read_field
from htapmosaic.months.heating import HEATED, DegreeDays, require_temperature
from htapmosaic.recipe.keys import SourceKeys


class HeatingDays:
    def __init__(self, job: Job, written: Path, grid: Grid) -> None:
        self._job, self._grid = job, grid
        self._temperature = read_field(written, Path())
        require_temperature(self._temperature)
        self._factors: dict[tuple[DegreeDays, int, int], Floats] = {}
        self.is_used = False

    def has(self, year: int, month: int) -> bool:
        own = self._temperature.months.get((year, month))
        return own is not None and len(own.days) > 1

    def require(self, year: int, month: int) -> None:
        if not self.has(year, month):
            raise InputError(
                f"{self._temperature.name} lacks the days of {year}-{month:02d}",
                "Give --heating daily or hourly temperatures for each whole month of the export.",
            )

    def of(self, kinds: Sequence[Kind], year: int, month: int) -> list[tuple[Bools, Floats]]:
        """Groups of kinds, each with its factors by day and cell, whose mean over the days is 1."""
        own = [self._degree_days(k.source) if k.category == HEATED else None for k in kinds]
        found = []
        for method in filter(None, dict.fromkeys(own)) if self.has(year, month) else ():
            if (key := (method, year, month)) not in self._factors:
                self._factors = {k: v for k, v in self._factors.items() if k[1:] == key[1:]}
                self._factors[key] = self._read(*key)
            found.append((np.array([method == other for other in own]), self._factors[key]))
        self.is_used |= bool(found)
        return found

    def _degree_days(self, source: str) -> DegreeDays:
        """As in the source's recipe, so that its months and days make one curve."""
        sources = self._job.mosaic.manifest["recipe"]["sources"]
        keys = vars(SourceKeys()) | next((own for own in sources if own["name"] == source), {})
        return DegreeDays(keys["heating_base_c"], keys["heating_constant_c"])

    def _read(self, method: DegreeDays, year: int, month: int) -> Floats:
        demand = np.column_stack(list(method.demand(self._temperature, (year, month))))
        # A calendar with shorter months repeats its last day.
        demand = demand.take(range(calendar.monthrange(year, month)[1]), axis=1, mode="clip")
        demand /= demand.mean(axis=1, keepdims=True)
        factors = self._temperature.at(demand, self._grid, np.arange(self._grid.size)).T
        if lacking := np.isnan(factors[0]).mean():
            warn(
                f"{self._temperature.name} has no temperature in {lacking:.1%} of the domain's "
                "cells. There, heating is the same on every day of the month."
            )
        return np.ascontiguousarray(np.nan_to_num(factors, nan=1.0))
