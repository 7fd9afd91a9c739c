"""What the user should know of how the sources come together, as far as a plan can tell."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from htapmosaic.building.tasks import Task
from htapmosaic.core.errors import listing
from htapmosaic.core.layers import ANYWHERE, Terrain
from htapmosaic.core.reasons import Why
from htapmosaic.countries.regions import Regions
from htapmosaic.countries.shares import country_shares
from htapmosaic.locate.reach import reach
from htapmosaic.priority import Claim, filled_in
from htapmosaic.sectors.categories import category, in_order
from htapmosaic.sources.source import Source


def notes_on(tasks: Sequence[Task], regions: Regions) -> list[str]:
    return [
        *_filled_in(tasks, regions),
        *_replaced_by_points(tasks, regions),
        *_ships_on_coasts(tasks),
        *_not_split(tasks),
        *_joined_levels(tasks),
    ]


def country_notes(sources: Sequence[Source], tasks: Sequence[Task]) -> Iterator[str]:
    """What the inventories are known to leave out of the countries that they win on this grid."""
    for source in sources:
        for country, text in source.about.country_notes.items():
            claims = ((t, c) for t in tasks for c in t.claims if c.source == source.name)
            found = ((t, c) for t, c in claims if country in c.countries and not c.add)
            for task, claim in islice(found, 1):
                shares = country_shares(task.boundaries, task.grid)
                if reach(claim.domain, shares)[shares.codes.index(country)]:
                    yield f"{source.name}, {country}: {text}"


def _replaced_by_points(tasks: Sequence[Task], regions: Regions) -> Iterator[str]:
    """A list of plants seldom has the small ones, yet it takes whole categories."""
    on_grids = {record.source for task in tasks for record in task.records if record.grid_key}
    of_points = {r.source for task in tasks for r in task.records if r.point_columns} - on_grids
    categories: dict[str, set[str]] = defaultdict(set)
    countries: dict[str, set[str]] = defaultdict(set)
    for task in tasks if of_points else ():
        below: list[Claim] = []
        for claim in (c for c in reversed(task.claims) if not c.add and c.source not in task.hosts):
            if claim.source in on_grids:
                below.append(claim)
            for lower in below if claim.source in of_points else ():
                names, where = (
                    set(claim.categories) & set(lower.categories),
                    claim.countries & lower.countries,
                )
                if names and where:
                    categories[claim.source] |= names
                    countries[claim.source] |= where
    for source, names in categories.items():
        yield (
            f"{source}: its points replace all {listing(in_order(names), 4)} of the sources below "
            f"in {listing(regions.named(sorted(countries[source])), 4)}. If it lists only some "
            "plants, give it `part_of` or `add`."
        )


def _ships_on_coasts(tasks: Sequence[Task]) -> Iterator[str]:
    """Place tells only river ships apart, so on a coast two sources may hold the same ship."""
    used = [record for task in tasks for record in task.records if not record.exclusion]
    by_place = {
        (record.source, name)
        for record in used
        if record.terrains != ANYWHERE and Terrain.COAST not in record.terrains
        for name in record.categories
        if category(name).yields_to
    }
    on_coasts = {(r.source, n) for r in used if Terrain.COAST in r.terrains for n in r.categories}
    for source, name in sorted(by_place):
        others = sorted(other for other, own in on_coasts if own == name and other != source)
        if others and (source, at_sea := category(name).yields_to) in on_coasts:
            yield (
                f"{source}: all its ships on coasts count as {at_sea}, so those among the {name} "
                f"of {listing(others)} may be counted twice. To take all ships from {source}, "
                f"leave {name} out of the others' `sectors`."
            )


def _filled_in(tasks: Sequence[Task], regions: Regions) -> Iterator[str]:
    """What each source adds to the sectors that a higher one has only in part."""
    substances: dict[tuple[str, str], dict[str, dict[str, None]]] = {}
    countries: dict[tuple[str, str], set[str]] = {}
    for task in (task for task in tasks if not task.comes_along):
        with_mass = {
            (r.source, name) for r in task.records if not r.exclusion for name in r.categories
        }
        for source, name, higher, where in filled_in(task.claims):
            if (source, name) in with_mass:
                own = substances.setdefault((source, higher), {})
                own.setdefault(name, {})[task.output.substance] = None
                countries.setdefault((source, higher), set()).update(where)
    for (source, higher), own in substances.items():
        what = "; ".join(f"{name} ({listing(names, 4)})" for name, names in own.items())
        where_text = listing(regions.named(sorted(countries[source, higher])), 4)
        yield f"{source} fills in what {higher} lacks in {where_text}: {what}."


def _not_split(tasks: Sequence[Task]) -> Iterator[str]:
    """The codes that are counted under their main categories, since nothing can tell the rest."""
    found: dict[tuple[str, str, tuple[str, ...]], dict[str, None]] = {}
    for record in (record for task in tasks for record in task.records if not record.exclusion):
        if any(factor.reason.why is Why.NOT_SPLIT for factor in record.factors):
            found.setdefault((record.source, record.code, record.mostly), {})[record.substance] = (
                None
            )
    for (source, code, mostly), substances in found.items():
        yield (
            f"{source}: {code} also holds other categories, but nothing tells their shares of "
            f"{listing(substances, 4)}, so all of it counts as {listing(mostly)}."
        )


def _joined_levels(tasks: Sequence[Task]) -> Iterator[str]:
    for record in (r for task in tasks for r in task.records if task.joins_levels(r)):
        yield (
            f"{record.source}: on so many cells, the levels share a cell's mass in every month as "
            "they do in the year. A coarser or smaller grid keeps each level's own months."
        )
