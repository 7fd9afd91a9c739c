"""One output's accounts: its mass by booking and country, its months, and who won what."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.reasons import FATES, Booking, Reason, Why
from htapmosaic.locate.domains import Domain
from htapmosaic.priority import Standing
from htapmosaic.regrid.outlines import Area, Outline
from htapmosaic.sectors.categories import as_label

UNKNOWN_CATEGORY = "unknown"
"""For all mass in a folder of format 1."""


@dataclass
class Accounts:
    bookings: list[Booking] = field(default_factory=list)
    """The lists below, and the output's table of emissions, name these by their positions."""
    masses: list[tuple[int, str, float]] = field(default_factory=list)
    """Booking, country and kilograms in the year."""
    months: list[tuple[int, str, str, list[float]]] = field(default_factory=list)
    """For kept mass: booking, country, the profile's name, and kilograms in each month."""
    domains: dict[str, list[Domain]] = field(default_factory=dict)
    """By source."""
    standings: list[Standing] = field(default_factory=list)
    traces: list[dict[str, Any]] = field(default_factory=list)
    """By which the next build finds what it can reuse. Only the same release reads them."""

    def open(self, booking: Booking) -> int:
        self.bookings.append(booking)
        return len(self.bookings) - 1

    def enter(self, booking: int, countries: Sequence[str], kg: Floats) -> None:
        self.masses += [(booking, countries[n], float(kg[n])) for n in np.flatnonzero(kg).tolist()]

    def by_source_and_fate(self, sources: Sequence[str]) -> dict[str, dict[str, float]]:
        totals = {source: dict.fromkeys(FATES, 0.0) for source in sources}
        for number, _, kg in self.masses:
            totals[self.bookings[number].source][self.bookings[number].fate] += kg
        return totals

    def ledger_rows(
        self, ranked: Iterable[str] = ()
    ) -> list[tuple[str, str, str, str, float, str]]:
        """Country, source, fate, reason, mass and category, with the sources in this order."""
        sources = list(dict.fromkeys([*ranked, *(booking.source for booking in self.bookings)]))
        keys = [
            (sources.index(b.source), FATES.index(b.fate), as_label(b.categories), b.reason)
            for b in self.bookings
        ]
        sums: dict[tuple[str, tuple[int, int, str, str]], float] = defaultdict(float)
        for number, country, kg in self.masses:
            sums[country, keys[number]] += kg
        return [
            (country, sources[source], FATES[fate], reason, kg, category)
            for (country, (source, fate, category, reason)), kg in sorted(sums.items())
        ]

    def month_rows(self) -> list[tuple[Any, ...]]:
        """Country, source, category, profile and twelve masses."""
        keys = [(booking.source, as_label(booking.categories)) for booking in self.bookings]
        return [(country, *keys[n], profile, *kg) for n, country, profile, kg in self.months]

    def as_json(self) -> dict[str, Any]:
        return {
            "bookings": list(map(booking_as_json, self.bookings)),
            "masses": self.masses,
            "months": self.months,
            "domains": {source: list(map(asdict, own)) for source, own in self.domains.items()},
            "standings": list(map(vars, self.standings)),
            "traces": self.traces,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Accounts:
        def domain(own: Mapping[str, Any]) -> Domain:
            extents = tuple(Outline(**extent) for extent in own["extents"])
            stated = own["stated"]
            is_area = isinstance(stated, dict)
            return Domain(Area(**stated) if is_area else stated and tuple(stated), extents)

        return cls(
            list(map(booking_from_json, stored["bookings"])),
            stored["masses"],
            stored["months"],
            {source: list(map(domain, own)) for source, own in stored["domains"].items()},
            [Standing(**row) for row in stored["standings"]],
            stored.get("traces", []),
        )


def booking_as_json(booking: Booking) -> dict[str, Any]:
    return booking._asdict() | {"reasons": [[why.name, *about] for why, about in booking.reasons]}


def booking_from_json(stored: Mapping[str, Any]) -> Booking:
    reasons = tuple(Reason(Why[name], tuple(about)) for name, *about in stored["reasons"])
    heights_m = tuple(stored.get("heights_m") or ()) or None
    return Booking(
        stored["source"], tuple(stored["categories"]), stored["fate"], reasons, heights_m
    )
