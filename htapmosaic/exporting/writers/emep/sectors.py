"""The EMEP model's sectors, and further ones for mass whose heights are known."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import for_sector
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.heights import LANDING_AND_TAKE_OFF_TOP_M, layer_shares
from htapmosaic.exporting.kinds import Kind

Profile = tuple[float, ...]
"""A share for each of the levels."""

# NSECTORS_MAX and Emis_heights_sec_MAX.
_MOST_SECTORS, _MOST_CLASSES = 50, 25


class Gnfr(NamedTuple):
    number: int
    name: str
    height_class: int
    split: int


class Release(NamedTuple):
    """A sector of the model, whose hours and splits mass takes, and the heights of that mass."""

    gnfr: Gnfr
    profile: Profile


@cache
def _gnfr() -> dict[int, Gnfr]:
    columns = ["number", "name", "height", "split"]
    table = read_table(data_folder("profiles") / "models/emep_gnfr.csv", columns)
    rows = zip(*map(table.text, columns), strict=True)
    return {int(n): Gnfr(int(n), name, int(height), int(split)) for n, name, height, split in rows}


@cache
def _levels() -> tuple[tuple[float, ...], list[Profile]]:
    """Their tops in metres, and the model's own classes."""
    columns = ["top_m", *"12345678"]
    table = read_table(data_folder("profiles") / "models/emep_heights.csv", columns)
    tops_m, *classes = (tuple(table.numbers(name).tolist()) for name in columns)
    return tops_m, classes


@cache
def usual_release(names: tuple[str, ...]) -> Release:
    """At the heights that the model has for the sector."""
    path = data_folder("profiles") / "speciation/emep_sectors.csv"
    table = read_table(path, ["sector", "number"])
    number = for_sector(dict(zip(table.text("sector"), table.text("number"), strict=True)), names)
    return _usual(_gnfr()[int(str(number))])


def _usual(gnfr: Gnfr) -> Release:
    return Release(gnfr, _levels()[1][gnfr.height_class - 1])


def stated_releases(gnfr: Gnfr, kind: Kind, by_level: bool) -> dict[Release, float]:
    """The releases that give a kind its own heights, each with its share.

    Points have too many heights for a class each, so their mass is cut `by_level`.
    """
    tops_m = _levels()[0]
    if kind.is_aircraft:
        tops_m = tuple(min(top_m, LANDING_AND_TAKE_OFF_TOP_M) for top_m in tops_m)
    elif any(band.top_m > tops_m[-1] for band in kind.bands):
        warn(f"What is released above {tops_m[-1]:,.0f} m is given to the level just below that.")
    shares = layer_shares(kind.bands, tops_m, kind.is_aircraft)
    shares = shares / shares.sum()
    if not by_level:
        return {Release(gnfr, tuple(shares.round(6).tolist())): 1.0}
    levels = zip(np.eye(len(shares)).tolist(), shares.tolist(), strict=True)
    return {Release(gnfr, tuple(level)): share for level, share in levels if share}


class Sectors:
    """The model's list of sectors, grown by as many releases as it has room for."""

    def __init__(self, masses: Iterable[tuple[Release, float]]) -> None:
        self._listed = [_usual(gnfr) for gnfr in _gnfr().values()]
        self._classes = list(_levels()[1])
        kg: dict[Release, float] = defaultdict(float)
        for release, own_kg in masses:
            kg[release] += own_kg
        self.numbers = {release: release.gnfr.number for release in kg}
        stated = {own: kg[own] for own in kg if own != _usual(own.gnfr)}
        if stated and (moved_m := self._add(stated)).any():
            moved_kg = np.array([*stated.values()]) * (moved_m > 0)
            warn(
                f"The EMEP model holds {_MOST_SECTORS} sectors and {_MOST_CLASSES} classes of "
                f"height. So {moved_kg.sum():.3g} kg take the nearest heights that found room, "
                f"{np.average(moved_m, weights=moved_kg):,.0f} m from their own on average."
            )

    def _add(self, kg: dict[Release, float]) -> Floats:
        """Add sectors while there is room, each time the one that corrects the heights most.

        Returns how far each release's mass still lies from its own heights, in metres.
        """
        releases, masses = list(kg), np.array([*kg.values()])
        profiles = np.array([own.profile for own in releases])
        moved_m = _way_m(profiles, np.array([_usual(own.gnfr).profile for own in releases]))
        gnfr = np.array([own.gnfr.number for own in releases])
        to_each_m = np.array(
            [np.where(gnfr == r.gnfr.number, _way_m(profiles, r.profile), np.inf) for r in releases]
        )
        while len(self._listed) < _MOST_SECTORS:
            gains = np.maximum(moved_m - to_each_m, 0) @ masses
            if len(self._classes) == _MOST_CLASSES:
                gains *= [own.profile in self._classes for own in releases]
            if not gains.any():
                break
            chosen = releases[best := int(gains.argmax())]
            self._listed.append(chosen)
            self._classes += [chosen.profile] * (chosen.profile not in self._classes)
            for number in np.flatnonzero(to_each_m[best] < moved_m).tolist():
                self.numbers[releases[number]] = len(self._listed)
            moved_m = np.minimum(moved_m, to_each_m[best])
        return moved_m

    def lines(self) -> Iterator[str]:
        """None if the model's own sectors will do. Else all, since the model adds none to them."""
        if len(self._listed) == len(_gnfr()):
            return
        count = np.flatnonzero(np.any(self._classes, axis=0))[-1] + 1
        yield "! The added sectors have heights of their own, and their letter's hours and splits."
        yield f"  Emis_Zlevels(1:) = {_listed(_levels()[0][:count])}"
        for number, profile in enumerate(self._classes, 1):
            yield f"  Emis_h(1:,{number}) = {_listed(profile[:count])}"
        for number, (gnfr, profile) in enumerate(self._listed, 1):
            name = f"GNFR_{gnfr.name}" + f"_{number}" * (number != gnfr.number)
            yield (
                f"  SECTORS_ADD({number}) = 'GNFR_CAMS', '{name}', 'sec{number:02d}', "
                f"{gnfr.number}, {self._classes.index(profile) + 1}, {gnfr.split}, '{name}', 'ALL',"
            )


def _way_m(profiles: Floats, others: Floats | Profile) -> Floats:
    """How far mass moves on average from one profile to the other."""
    tops_m = np.array(_levels()[0])
    middles_m = tops_m - np.diff(tops_m, prepend=0) / 2
    return np.abs(np.cumsum(profiles - others, axis=-1))[..., :-1] @ np.diff(middles_m)


def _listed(numbers: Iterable[float]) -> str:
    return " ".join(f"{number:g}," for number in numbers)
