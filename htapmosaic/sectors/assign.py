"""Puts records into the scheme's sectors, and splits a code that reaches into several."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.layers import Terrain
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ByCountry
from htapmosaic.read.records import Record
from htapmosaic.sectors.categories import category, common_activity
from htapmosaic.sectors.schemes import NO_SECTOR, Scheme
from htapmosaic.sectors.splitting import can_tell, split_of

Exclusion = Callable[[Record, str], Reason | None]
"""Why a record's source is not used for a category, if it is not."""


def split_by_place(record: Record, scheme: Scheme, exclusion: Exclusion) -> list[Record]:
    """Split a code of domestic and international traffic by terrain, if the two must be apart.

    Ships on inland waters are domestic, and other ships international. Flights over the open sea
    are international.
    """
    held = [category(name) for name in record.categories]
    has_both_ships = any(own.yields_to in record.categories for own in held)
    parts_ways = has_both_ships or len(_groups(record, scheme, exclusion)) > 1
    if not (parts_ways and any(own.is_international for own in held)):
        return [record]
    # A national total has no place yet. It is its country's own traffic, if that is wanted.
    is_national = record.kg_by_label is not None
    is_wanted = any(not exclusion(record, own.name) for own in held if not own.is_international)
    terrains_of: dict[tuple[str, ...], list[Terrain]] = {}
    for terrain in record.terrains:
        like = terrain
        if is_national and terrain != Terrain.OPEN_SEA:
            like = Terrain.INLAND if is_wanted else Terrain.COAST
        here = {own.name: own for own in held if like in own.terrains}
        found = tuple(name for name, own in here.items() if own.yields_to not in here)
        terrains_of.setdefault(found or record.categories, []).append(terrain)
    if list(terrains_of) == [record.categories]:
        return [record]
    record = record.times(Reason(Why.SPLIT_BY_PLACE, (record.code,)), ByCountry({}, 1.0))
    return [_part(record, own).but(terrains=tuple(on)) for own, on in terrains_of.items()]


def in_sectors(
    record: Record, scheme: Scheme, exclusion: Exclusion, others: Sequence[Record]
) -> list[Record]:
    """One record for each sector that the code reaches, and one for what is not used of it.

    `others` are all sources' records, which may tell the shares. The list is empty if nothing can.
    """
    groups = _groups(record, scheme, exclusion)
    if len(groups) == 1:
        return [_in_sector(record, scheme, exclusion)]
    # A sector gets the same share, whichever others the recipe asks for.
    for own in (_groups(record, scheme, exclusion, Why.SECTOR_NOT_ASKED_FOR), groups):
        if can_tell(split := split_of(record, own, others)):
            parts = (_part(record, group).but(split=split) for group in own)
            return [_in_sector(part, scheme, exclusion) for part in parts]
    if record.mostly in ((), record.categories):
        return []
    whole = record.but(categories=record.mostly)
    return in_sectors(
        whole.times(Reason(Why.NOT_SPLIT), ByCountry({}, 1.0)), scheme, exclusion, others
    )


def too_coarse(records: Iterable[Record], scheme: Scheme) -> InputError:
    """The one error for all codes that nothing can split among the scheme's sectors."""
    substances: dict[tuple[str, str, tuple[str, ...]], dict[str, None]] = {}
    for record in records:
        sectors = dict.fromkeys(scheme.sector_of.get(name, NO_SECTOR) for name in record.categories)
        mixed = (*sectors,) if len(sectors) > 1 else record.categories
        substances.setdefault((record.source, record.code, mixed), {})[record.substance] = None
    lines = [
        f"\n- {source}: {code} mixes {listing(sectors)}, and has no shares for {listing(own, 12)}"
        for (source, code, sectors), own in substances.items()
    ]
    _, code, first = next(iter(substances))
    even = ", ".join(f"{name} = {1 / len(first):.4g}" for name in first)
    return InputError(
        f"some codes are too coarse for the scheme {scheme.name}. No other source has their parts "
        f"apart, nor does any published table that we ship:{''.join(lines)}",
        "Add a source that has them apart, or give each split with weights of your own, as in "
        f'sector_weights = {{ "{code}" = {{ {even} }} }}.',
    )


def _groups(
    record: Record, scheme: Scheme, exclusion: Exclusion, despite: Why | None = None
) -> tuple[tuple[str, ...], ...]:
    """The record's categories, grouped by sector. All that are not used form one group."""
    by_sector: dict[str | None, list[str]] = {}
    for name in record.categories:
        reason = exclusion(record, name)
        sector = None if reason and reason.why is not despite else scheme.sector_of[name]
        by_sector.setdefault(sector, []).append(name)
    return tuple(map(tuple, by_sector.values())) or ((),)


def _part(record: Record, categories: tuple[str, ...]) -> Record:
    """A part takes the activity of its own categories, or the code's if that is one of theirs."""
    activities = [category(name).activity for name in categories]
    return record.but(
        categories=categories,
        mostly=tuple(name for name in record.mostly if name in categories),
        activity=record.activity if record.activity in activities else common_activity(categories),
    )


def _in_sector(record: Record, scheme: Scheme, exclusion: Exclusion) -> Record:
    in_scheme = [name for name in record.categories if name in scheme.sector_of]
    sectors = {scheme.sector_of[name] for name in in_scheme}
    first = next(iter(in_scheme or record.categories), None)
    return record.but(
        sector=sectors.pop() if len(sectors) == 1 else NO_SECTOR,
        exclusion=exclusion(record, first) if first else record.exclusion,
    )
