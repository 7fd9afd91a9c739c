"""The categories: the common language of all inventories' codes and all schemes' sectors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.layers import ANYWHERE, Heights, Terrain
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table


@dataclass(frozen=True)
class Category:
    name: str
    meaning: str = ""
    activity: str = ""
    """The name under which monthly profiles and other tables know it."""
    is_international: bool = False
    terrains: tuple[Terrain, ...] = ANYWHERE
    """Where a code that mixes domestic and international traffic may hold it."""
    lacks: tuple[str, ...] = ()
    """The substances that it does not emit."""
    flight_m: tuple[float, float] | None = None
    """For aircraft, the bottom and top of this phase of flight."""
    yields_to: str = ""
    """A category that takes all of a code's mass from it, on the terrains where both are found."""


@cache
def shipped_categories() -> dict[str, Category]:
    texts = ["category", "meaning", "activity", "international", "terrains", "lacks", "yields_to"]
    table = read_table(data_folder("sector_maps") / "categories.csv", [*texts, "bottom_m", "top_m"])
    heights = (table.numbers(name, blank=0).tolist() for name in ("bottom_m", "top_m"))
    found = {}
    for name, meaning, activity, international, terrains, lacks, yields_to, bottom_m, top_m in zip(
        *map(table.text, texts), *heights, strict=True
    ):
        where = tuple(Terrain[word] for word in terrains.upper().split()) or ANYWHERE
        flight_m = (bottom_m, top_m) if top_m else None
        found[name] = Category(
            name,
            meaning,
            activity,
            bool(international),
            where,
            (*lacks.split(),),
            flight_m,
            yields_to,
        )
    return found


def category(name: str) -> Category:
    """A sector of a user's scheme that lists no categories is a category of its own."""
    return shipped_categories().get(name) or Category(name)


def require_category(name: str) -> str:
    if name.casefold() not in (known := shipped_categories()):
        remedy = f"{suggestion(name, known)}Choose from {listing(known, 30)}."
        raise InputError(f"there is no category {name!r}", remedy)
    return name.casefold()


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """The categories without repeats, in the order of `categories.csv`."""
    names = set(names)
    shipped = [name for name in shipped_categories() if name in names]
    return (*shipped, *sorted(names.difference(shipped)))


def emitting(names: tuple[str, ...], substance: str) -> tuple[str, ...]:
    """The categories that emit the substance: tyres give no NOx. All of them, if none does."""
    return tuple(name for name in names if substance not in category(name).lacks) or names


def phases(names: tuple[str, ...], heights_m: Heights) -> list[tuple[tuple[str, ...], Heights]]:
    """The phases of flight among `names` that these heights reach, each with its part of them.

    The lowest starts at the ground and the highest has no top. Empty unless all are flights.
    """
    of_name = {name: own for name in names if (own := category(name).flight_m)}
    if len(of_name) < len(names) or len(held := sorted(set(of_name.values()))) < 2:
        return []
    bottom, top = heights_m
    edges = [bottom, *(min(max(own[0], bottom), top) for own in held[1:]), top]
    return [
        (tuple(name for name in names if of_name[name] == own), part)
        for own, part in zip(held, pairwise(edges), strict=True)
        if part[1] > part[0]
    ]


def are_ships(names: Iterable[str]) -> bool:
    """Whether these are the ships that HTAP counts with the oceans, wherever they sail."""
    return "international_ships" in names


def common_activity(names: Iterable[str]) -> str:
    activities = {category(name).activity for name in names}
    return activities.pop() if len(activities) == 1 else ""


def as_label(names: Iterable[str]) -> str:
    """How a table shows mass that belongs to several categories, in unknown parts."""
    return "+".join(names)


def label_order(label: str) -> list[int]:
    """A sort key for such labels, by the order of the table."""
    known = list(shipped_categories())
    return [known.index(name) if name in known else len(known) for name in label.split("+")]
