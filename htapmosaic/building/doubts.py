"""Warnings about outcomes that follow the rules, but that the user may not have meant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from htapmosaic.building.booking import Bookkeeper
from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import EXCLUDED, KEPT, Why
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.countries.split import FAR_ABROAD_M
from htapmosaic.priority import Claim
from htapmosaic.store.accounts import Accounts

_NOTABLE_PART = 0.01


def doubts(
    task: Task, claims: Sequence[Claim], keepers: Sequence[Bookkeeper], accounts: Accounts
) -> list[str]:
    what = f"{task.output.substance} {task.output.sector} {task.output.year}"
    added = {claim.source for claim in claims if claim.add}
    regions, has_kept = task.boundaries.regions, set()
    has_mass: dict[str, dict[str, float]] = defaultdict(dict)
    lost: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for number, country, kg in accounts.masses:
        booking = accounts.bookings[number]
        if booking.fate != EXCLUDED or booking.reasons[0].why is Why.REMOVED:
            has_mass[booking.source][country] = 1
        if booking.fate == KEPT and booking.source not in added:
            has_kept.add((booking.source, country))
        if booking.winner in task.used_for:
            lost[booking.winner, booking.source][country] += kg

    warnings = [f"{k.record.source}: {text}" for k in keepers for text in k.warnings]
    warnings += _far_abroad(keepers)
    warnings += _on_land_left_out(keepers)
    warnings += _parted_by_place(what, claims, accounts)
    for (winner, loser), kg_of in sorted(lost.items()):
        held = regions.pooled(has_mass[winner], task.used_for[winner])
        if empty := {c: kg for c, kg in kg_of.items() if not held.get(c)}:
            warnings.append(
                f"{winner}: wins {what} with nothing in "
                f"{listing(sorted(empty, key=lambda c: -empty[c]))}, where {loser} has "
                f"{sum(empty.values()) / 1000:,.4g} t. To let that in, set `fill_empty = true` on "
                f"{winner}."
            )
    for source in (source for source in task.used_for if source not in added):
        afloat: dict[str, float] = defaultdict(float)
        for keeper in (keeper for keeper in keepers if keeper.record.source == source):
            for country, kg in keeper.findings.sea_kg_by_owner.items():
                afloat[country] += kg
        own = {country for claim in claims if claim.source == source for country in claim.countries}
        filled = {country for other, country in has_kept if other != source} - own
        if doubled := {c: kg for c, kg in sorted(afloat.items()) if c in filled}:
            warnings.append(
                f"{source}: {sum(doubled.values()) / 1000:,.4g} t of {what} labelled as sea lie "
                f"off {listing(doubled)}, whose waters another source fills. They may be counted "
                "twice."
            )
    return list(dict.fromkeys(map(without_scratch, warnings)))


def _far_abroad(keepers: Sequence[Bookkeeper]) -> Iterator[str]:
    """The levels of a file are judged together."""
    sums: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
    for keeper in (keeper for keeper in keepers if not keeper.record.exclusion):
        found = keeper.findings
        sums[keeper.record.source, keeper.what] += (found.far_abroad_kg, found.read_kg)
    for (source, what), (far_kg, read_kg) in sums.items():
        if far_kg > _NOTABLE_PART * read_kg:
            yield (
                f"{source}: {far_kg / read_kg:.1%} of {what} lies over {FAR_ABROAD_M / 1000:g} km "
                "inside countries that the source is not said to contain. Check `contains`."
            )


def _on_land_left_out(keepers: Sequence[Bookkeeper]) -> Iterator[str]:
    for source in dict.fromkeys(keeper.record.source for keeper in keepers):
        own = [keeper.findings for keeper in keepers if keeper.record.source == source]
        if sum(k.left_out_kg for k in own) > _NOTABLE_PART * sum(k.read_kg for k in own):
            yield (
                f"{source}: some of its mass lies on land that `boundaries` leave out. That counts "
                "as water, and so goes to the nearest country. To add provinces or a city to the "
                "world's countries, give them as `regions`."
            )


def _parted_by_place(what: str, claims: Sequence[Claim], accounts: Accounts) -> Iterator[str]:
    """A source that is used for SHIPS alone loses its inland ships, which another should have."""
    lost: dict[tuple[str, tuple[str, ...]], float] = defaultdict(float)
    for number, country, kg in accounts.masses:
        booking = accounts.bookings[number]
        whys = [reason.why for reason in booking.reasons]
        if whys[0] is Why.SECTOR_NOT_USED and Why.SPLIT_BY_PLACE in whys:
            held = {name for c in claims if country in c.countries for name in c.categories}
            lost[booking.source, booking.categories] += kg * held.isdisjoint(booking.categories)
    for (source, categories), kg in sorted(lost.items()):
        if kg:
            yield (
                f"{source}: {kg / 1000:,.4g} t of {what} are left out, since by their place they "
                f"are {listing(categories)}, which no other source gives there. To keep them, add "
                "that to the source's `sectors`."
            )
