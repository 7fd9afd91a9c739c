"""Each winner beside the sources that it superseded."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from htapmosaic.audit.country_cells import CellMasses, YearMasses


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


def replaced_cells(masses: YearMasses) -> list[ReplacedCells]:
    """For each winner and loser, in the order of the recipe."""
    mosaic, accounts = masses.mosaic, masses.mosaic.accounts(masses.output)
    taken: dict[tuple[str, str], set[str]] = defaultdict(set)
    for booking in accounts.bookings:
        if booking.winner and booking.source not in mosaic.hosts:  # its host stands for it
            taken[booking.winner, booking.source].update(booking.categories)
    # A loser may be used for only some regions of a country.
    used_for: dict[str, set[str]] = defaultdict(set)
    for row in accounts.standings:
        used_for[row.source].update(row.countries)
    rank = {source: number for number, source in enumerate(mosaic.sources)}
    found = []
    # Loser by loser, so that each one's domain is laid on the grid once.
    for winner, loser in sorted(taken, key=lambda pair: rank[pair[1]]):
        lost, codes = masses.lost(loser, winner)
        if codes and rank[winner] < rank[loser]:
            won = masses.won(winner, taken[winner, loser], codes | used_for[loser])
            won = won.taken((lost.country_kg() > 0).take(won.country))
            if (cover := mosaic.domain_cover(masses.output, loser)) is not None:
                inside = cover.take(won.cell)
                won = won._replace(kg=won.kg * inside).taken(inside > 0)
            found.append(ReplacedCells(winner, loser, won, lost))
    return sorted(found, key=lambda own: (rank[own.winner], rank[own.loser]))


def replacements(masses: YearMasses) -> list[Replacement]:
    found = []
    for winner, loser, won, lost in replaced_cells(masses):
        won_kg, lost_kg = won.country_kg(), lost.country_kg()
        found += [
            Replacement(lost.codes[n], winner, loser, float(won_kg[n]), float(lost_kg[n]))
            for n in np.flatnonzero(lost_kg)
        ]
    return found
