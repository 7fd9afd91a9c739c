"""Kinds of mass: all that decides its species, hours, heights and tag."""

from __future__ import annotations

from dataclasses import dataclass

from htapmosaic.core.reasons import Booking
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.heights import SURFACE, Band, Bands, Heights
from htapmosaic.exporting.job import Job, table_substance
from htapmosaic.sectors.categories import category
from htapmosaic.store.category_shares import CategoryShares
from htapmosaic.store.layout import Output


@dataclass(frozen=True)
class Kind:
    """Mass that gets the same species, hours, heights and tag."""

    source: str = ""
    country: str = ""
    category: str = ""
    names: tuple[str, ...] = ()
    """Those under which tables may know it, the most specific first."""
    tag: str = ""
    bands: Bands = SURFACE
    zone: str = "UTC"

    @property
    def is_aircraft(self) -> bool:
        return category(self.category).flight_m is not None


class Kinds:
    """Finds the kinds in one output. Mass of several categories is of several kinds."""

    def __init__(self, job: Job, output: Output, heights: Heights) -> None:
        self._job, self.output, self._heights = job, output, heights
        self._substance = table_substance(output.substance)
        self.accounts = job.mosaic.accounts(output)
        self._shares = CategoryShares(job.mosaic, output, self._substance, warn)

    def of(
        self, origin: tuple[Booking, str], bands: Bands | None = None, zone: str = "UTC"
    ) -> list[tuple[Kind, float]]:
        """Those of a booking and country, each with its share. `bands` are a point's own."""
        job, (booking, country), found = self._job, origin, []
        if booking.heights_m:
            bands = bands or (Band(*booking.heights_m, 1),)
        phases = {category(name).flight_m for name in self.categories(booking)}
        for name, share in self._shares.of(booking, country).items():
            names = job.table_names(self.output.sector, name)
            own = bands or self._heights.bands(self._substance, names, country)
            kind = Kind(
                booking.source, country, name, names, job.tag_of(self.output, origin), own, zone
            )
            found.append((kind, share))
            if (
                len(phases) > 1
                and None not in phases
                and not bands
                and job.exports(self.output, origin)
            ):
                self._warn_of_unknown_phase(kind)
        return found

    def _warn_of_unknown_phase(self, kind: Kind) -> None:
        if not self._heights.is_stated(self._substance, kind.names, kind.country):
            warn(
                f"{kind.source or 'The mosaic'} does not tell the phases of flight apart, so its "
                f"aircraft are all released at {kind.bands[0].bottom_m:,.0f} m or higher. "
                "--heights takes other shares."
            )

    def categories(self, booking: Booking) -> tuple[str, ...]:
        return self._shares.categories(booking)
