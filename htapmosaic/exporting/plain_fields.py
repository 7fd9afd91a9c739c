"""The mosaic's own substances on another grid: by month or year, as flux or mass."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.grids import Grid, LatLonGrid
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.domains.lat_lon import chosen_grid
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import unchanged
from htapmosaic.exporting.netcdf_files import area_sum
from htapmosaic.exporting.options import LAT_LON
from htapmosaic.exporting.speciation import Portion
from htapmosaic.store.flux_file import FLUX_UNITS, flux_attributes
from htapmosaic.store.layout import Output

TAKES = (*LAT_LON, "period", "quantity", "sum_sectors")
MASS_UNIT = "kg"
ALL_SECTORS = "TOTAL"


@dataclass(frozen=True)
class PlainFile:
    substance: str
    sector: str
    parts: Sequence[str]
    """The sectors that it sums."""
    year: int

    @property
    def stem(self) -> str:
        return f"{self.substance}_{self.sector}_{self.year}"

    @property
    def outputs(self) -> list[Output]:
        return [Output(self.substance, sector, self.year) for sector in self.parts]

    def write_once(
        self, emissions: MonthlyEmissions, write: Callable[..., None], *arguments: object
    ) -> None:
        """Call `write(self, emissions, *arguments)`, unless an earlier scenario's files serve."""
        emissions.write_once(self.stem, self.outputs, partial(write, self, emissions, *arguments))

    def monthly_fluxes(self, emissions: MonthlyEmissions) -> Iterator[Floats]:
        def fluxes(portion: Portion) -> Iterator[Floats]:
            return (
                emissions.flux(made[portion.species[0]]) for _, made in emissions.months(portion)
            )

        portions = emissions.portions(self.outputs)
        if len(self.parts) == 1:
            return fluxes(*portions)
        total = np.zeros((len(ALL_MONTHS), *emissions.grid.shape), np.float32)
        for portion in portions:
            for month, flux in enumerate(fluxes(portion)):
                total[month] += flux
        return iter(total)


def plain_files(emissions: MonthlyEmissions, name_of: Callable[[str], str]) -> Iterator[PlainFile]:
    """`name_of` gives the name under which a sector is summed."""
    parts: dict[tuple[str, str, int], list[str]] = defaultdict(list)
    for output in emissions.contents:
        parts[output.substance, name_of(output.sector), output.year].append(output.sector)
    return (PlainFile(substance, name, own, year) for (substance, name, year), own in parts.items())


class PlainEmissions(MonthlyEmissions):
    def __init__(self, job: Job, grid: Grid | None = None) -> None:
        """Without a model's grid, they are on that of --resolution and --bounds."""
        grid = grid or chosen_grid(job.mosaic.grid, job.options)
        super().__init__(job, grid, unchanged(job.substances))
        self.speciator.by_kind = False
        self.annual = job.options.period == "year"
        self.unit = MASS_UNIT if job.options.quantity == "mass" else FLUX_UNITS

    @property
    def lat_lon(self) -> LatLonGrid:
        assert isinstance(self.grid, LatLonGrid)
        return self.grid

    def files(self) -> Iterator[PlainFile]:
        job = self.job
        if not job.options.sum_sectors:
            return plain_files(self, lambda sector: sector)
        if any(job.is_aircraft(output.sector) for output in self.contents):
            warn("The sums include aircraft in flight: do not release them at the surface.")
        return plain_files(self, lambda _: ALL_SECTORS)

    def record_seconds(self, year: int) -> Floats:
        return month_seconds(year).sum(keepdims=True) if self.annual else month_seconds(year)

    def records(self, file: PlainFile) -> Iterator[Floats]:
        """The file's one or twelve fields, in `unit`."""
        fluxes, seconds = file.monthly_fluxes(self), month_seconds(file.year)
        if self.annual:
            mean = np.zeros(self.grid.shape)
            for flux, length in zip(fluxes, seconds, strict=True):
                mean += flux * (length / seconds.sum())
            fluxes = iter([mean])
        for flux, length in zip(fluxes, self.record_seconds(file.year), strict=True):
            yield flux * self.areas_m2 * length if self.unit == MASS_UNIT else flux

    def mass_kg(self, record: Floats, unit: str, seconds: float) -> float:
        if unit == MASS_UNIT:
            return float(record.sum(dtype=np.float64))
        return area_sum(record, self.areas_m2) * seconds

    def description(self, file: PlainFile) -> str:
        period = "year" if self.annual else "month"
        how = (
            f"mass per cell and {period}"
            if self.unit == MASS_UNIT
            else f"mean flux of the {period}"
        )
        what = flux_attributes(file.substance)["long_name"]
        return f"{what} from {' + '.join(file.parts)}, {how}"
