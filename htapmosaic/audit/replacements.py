"""Each winner beside the sources that it superseded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from htapmosaic.audit.country_cells import CellMasses, YearMasses
from htapmosaic.core.reasons import KEPT, Booking


class Replacement(NamedTuple):
    country: str
    """With `Places`, the key of one."""
    winner: str
    loser: str
    won_kg: float
    lost_kg: float


class ReplacedCells(NamedTuple):
    """The mass of both, in the countries and categories where they met, within both domains."""

    winner: str
    loser: str
    won: CellMasses
    lost: CellMasses


def replaced_cells(masses: YearMasses) -> Iterator[ReplacedCells]:
    """For each winner and loser, in the order of the recipe."""
    taken: dict[tuple[str, str], set[str]] = defaultdict(set)
    for booking in masses.mosaic.accounts(masses.output).bookings:
        if booking.winner and booking.source not in masses.mosaic.hosts:  # its host stands for it
            taken[booking.winner, booking.source].update(booking.categories)
    rank = {source: number for number, source in enumerate(masses.mosaic.sources)}
    for winner, loser in sorted(taken, key=lambda pair: (rank[pair[0]], rank[pair[1]])):
        if rank[winner] < rank[loser]:
            yield from _replaced(masses, winner, loser, taken[winner, loser])


def _replaced(
    masses: YearMasses, winner: str, loser: str, categories: set[str]
) -> Iterator[ReplacedCells]:
    def is_lost(booking: Booking) -> bool:
        return booking.source == loser and booking.winner == winner

    def is_won(booking: Booking) -> bool:
        is_alike = not categories.isdisjoint(booking.categories)
        is_own = winner in (booking.source, masses.mosaic.hosts.get(booking.source))
        return is_own and booking.fate == KEPT and is_alike

    if not (offered := masses.finest_codes(is_lost)):
        return
    # The loser may be used for only some regions of a country.
    standings = masses.mosaic.accounts(masses.output).standings
    offered.update(code for row in standings if row.source == loser for code in row.countries)
    won, lost = masses.of(is_won, offered), masses.of(is_lost)
    lost = lost.taken(lost.kg > 0)
    won = won.taken((lost.country_kg() > 0).take(won.country))
    if (cover := masses.mosaic.domain_cover(masses.output, loser)) is not None:
        inside = cover.take(won.cell)
        won = won._replace(kg=won.kg * inside).taken(inside > 0)
    yield ReplacedCells(winner, loser, won, lost)


def replacements(masses: YearMasses) -> list[Replacement]:
    found = []
    for winner, loser, won, lost in replaced_cells(masses):
        won_kg, lost_kg = won.country_kg(), lost.country_kg()
        found += [
            Replacement(lost.codes[n], winner, loser, float(won_kg[n]), float(lost_kg[n]))
            for n in np.flatnonzero(lost_kg)
        ]
    return found
