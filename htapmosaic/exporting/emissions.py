"""The mosaic's emissions on a model's grid and as its species, which is what writers lay out."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache, partial
from itertools import groupby
from typing import TypeVar

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import Grid
from htapmosaic.core.periods import ALL_MONTHS, month_seconds
from htapmosaic.exporting.balance import Balance
from htapmosaic.exporting.heights import layer_shares
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.kinds import Kind
from htapmosaic.exporting.mechanism import Mechanism, Species
from htapmosaic.exporting.regridding import Regridder
from htapmosaic.exporting.speciation import Portion, Product, Speciator
from htapmosaic.exporting.threads import threaded_map
from htapmosaic.store.layout import Output

T = TypeVar("T")


class ModelEmissions(ABC):
    """Those of one domain. `name` tells it from the other domains of an export."""

    def __init__(self, job: Job, grid: Grid, mechanism: Mechanism, name: str = "") -> None:
        self.job, self.grid, self.mechanism, self.name = job, grid, mechanism, name
        self.balance = Balance()
        self.regridder = Regridder(job.mosaic.grid, grid)
        self.speciator = Speciator(job, mechanism, self.regridder)
        self.areas_m2 = self.regridder.areas_m2.reshape(grid.shape)
        outputs = job.outputs()
        # In threads, since this is where a scenario's changes are first made.
        found = zip(outputs, threaded_map(self.speciator.species, outputs), strict=True)
        self.contents = {output: species for output, species in found if species}
        """The chosen outputs that give any species, by year, substance and sector."""
        if not self.contents:
            raise InputError(
                f"the mechanism {mechanism.name} has no species for {listing(job.substances)}",
                "Choose other substances, or another --mechanism.",
            )

    def for_each(
        self, outputs: Sequence[Output], work: Callable[[Output], T], ahead: int
    ) -> Iterator[T]:
        """As `threaded_map`, unless an output is so large that two would not fit in memory."""
        is_large = any(self.speciator.strip_count(output) > 1 for output in outputs)
        return threaded_map(work, outputs, 0 if is_large or len(outputs) == 1 else ahead)

    @abstractmethod
    def finish_balance(self) -> None:
        """Also book the outputs that the writer did not ask for, so that a forgotten one shows."""


def near_the_ground(species: Species, kind: Kind) -> float:
    """The share of a kind that files without layers hold: all but aircraft in flight."""
    return float(layer_shares(kind.bands, (), kind.is_aircraft)[0])


class MonthlyEmissions(ModelEmissions):
    """Monthly mean fluxes, one output at a time.

    `reach` gives the share of a species and kind that the files have a place for.
    """

    def __init__(
        self,
        job: Job,
        grid: Grid,
        mechanism: Mechanism,
        reach: Callable[[Species, Kind], float] | None = None,
    ) -> None:
        super().__init__(job, grid, mechanism)
        self._reach = reach
        self._balances: dict[Output, Balance] = {}
        self.contents = {own: made for own in self.contents if (made := self._reached(own))}
        if not self.contents:
            raise InputError(
                f"only aircraft are chosen, and the format {job.format} has no layers for them",
                "Choose other sectors, or give --heights a table that puts aircraft on the ground.",
            )

    def _reached(self, output: Output) -> list[Species]:
        """Those of its species that the files have any place for."""
        job, made, reach = self.job, self.contents[output], self._reach
        if reach is None or not job.is_aircraft(output.sector) or job.mosaic.has_stacks(output):
            return made
        kinds = self.speciator.kinds(output)
        origins = ((kinds.accounts.bookings[n], code) for n, code, *_ in kinds.accounts.months)
        met = {kind for origin in origins for kind, _ in kinds.of(origin)}
        return [species for species in made if not met or any(reach(species, k) for k in met)]

    def reach(self, portion: Portion, species: Species) -> Floats:
        """For each of the portion's kinds, the share that the files have a place for."""
        own = self._reach
        return np.array([own(species, kind) if own else 1.0 for kind in portion.kinds])

    def portions(self, outputs: Sequence[Output]) -> Iterator[Portion]:
        """The next one is read while the caller has one."""
        return self.for_each(outputs, lambda own: Portion(self.speciator, own, ALL_MONTHS), 1)

    def write_once(self, key: Hashable, outputs: Sequence[Output], write: Callable[[], T]) -> T:
        """As `Job.write_once`, for work that goes through all months of these outputs."""

        def work() -> tuple[T, dict[Output, Balance]]:
            return write(), {output: self._balances[output] for output in outputs}

        inputs = [own for output in outputs for own in self.speciator.inputs(output)]
        result, balances = self.job.write_once((key, *outputs), inputs, work)
        self._balances |= balances
        return result

    def months(self, portion: Portion) -> Iterator[tuple[int, dict[Species, list[Product]]]]:
        """Each month, with what makes up each of the portion's species."""
        output, reach = portion.output, cache(lambda species: self.reach(portion, species))
        balance = Balance()
        for month, made in enumerate(threaded_map(portion.in_month, ALL_MONTHS), 1):
            balance.book(made, month_seconds(output.year)[month - 1], reach)
            if month == ALL_MONTHS[-1]:
                self._balances[output] = balance
            own = {s: [p for p in made.products if p.species == s] for s in portion.species}
            yield month, own

    def flux(self, products: Sequence[Product], weights: Floats | float = 1.0) -> Floats:
        """In kg m-2 s-1 and the grid's shape. `weights` picks kinds, or shares of them."""
        flux, *more = (own.rates.in_places(own.factor_by_kind * weights) for own in products)
        flux = sum(more, flux).reshape(self.grid.shape)
        flux /= self.areas_m2
        return flux

    def finish_balance(self) -> None:
        unwritten = [output for output in self.job.outputs() if output not in self._balances]
        for _, group in groupby(unwritten, lambda output: output.substance):
            outputs = list(group)
            self.write_once("unwritten", outputs, partial(self._book, outputs))
        for output in self.job.outputs():
            self.balance.add(self._balances[output])

    def _book(self, outputs: Sequence[Output]) -> None:
        for portion in self.portions(outputs):
            for _ in self.months(portion):
                pass
