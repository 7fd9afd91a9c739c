"""The unit of every comparison: one figure of the mosaic beside its counterpart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from htapmosaic.audit.coverage import Coverage, borrowed_years, coverage, cut_countries
from htapmosaic.audit.frames import has_ships, kept_rows
from htapmosaic.core.errors import listing
from htapmosaic.core.memo import Memo
from htapmosaic.countries.boundaries import SEA
from htapmosaic.store.accounts import UNKNOWN_CATEGORY
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

YEARS_DIFFER = "the years differ"


class Pair(NamedTuple):
    against: str
    year: int
    substance: str
    sector: str
    """Several joined by + where the other side does not tell them apart."""
    place: str
    """The key of a `Place`, whose countries may be joined likewise."""
    mosaic_kg: float
    other_kg: float
    other_year: int
    caveats: tuple[str, ...]
    """Every way in which the two are known not to be alike."""


@dataclass
class Comparison:
    pairs: list[Pair] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def year_caveats(year: int, other_year: int) -> tuple[str, ...]:
    return () if year == other_year else (f"{YEARS_DIFFER}: {year} against {other_year}",)


def scheme_caveats(mosaic: Mosaic) -> tuple[str, ...]:
    """For figures in published sectors. Of a user's sector we know only what it is most like."""
    if mosaic.scheme.name in ("htap_v2", "htap_v3"):
        return ()
    return (
        f"each sector of {mosaic.scheme.name} stands beside the one of htap_v2 that it is like",
    )


class Side:
    """A mosaic's kept mass for any finest codes and sectors, with what is amiss with it."""

    def __init__(self, mosaic: Mosaic, name: str = "the mosaic") -> None:
        self.mosaic, self._name = mosaic, name
        self._kg: dict[tuple[Output, str], dict[str, float]] = defaultdict(dict)
        rows = kept_rows(mosaic).groupby(["substance", "sector", "year", "region", "source"])
        for (substance, sector, year, country, source), kg in rows.mass_kg.sum().items():
            self._kg[Output(substance, sector, year), country][source] = kg
        self._outputs = frozenset(mosaic.outputs)
        self._cut = cut_countries(mosaic)
        self._coverage: Memo[Coverage] = Memo(budget=len(mosaic.outputs) + 1)

    def serves(self, output: Output, countries: Collection[str]) -> bool:
        """Whether it has a source for any of them."""
        return output in self._outputs and any(
            (output, code) in self._kg or code in self._covered(output).served for code in countries
        )

    def are_ships(self, outputs: Iterable[Output]) -> bool:
        """Whether all are sectors of international ships, which HTAP counts with the oceans."""
        return all(
            self.mosaic.scheme.sectors[o.sector].is_international
            and has_ships(self.mosaic, o.substance, o.sector, UNKNOWN_CATEGORY)
            for o in outputs
        )

    def kg(self, outputs: Iterable[Output], countries: Collection[str]) -> float:
        return sum(sum(self._kg.get((o, c), {}).values()) for o in outputs for c in countries)

    def caveats(self, outputs: Collection[Output], countries: Collection[str]) -> Iterator[str]:
        present = [output for output in outputs if output in self._outputs]
        if absent := [output.sector for output in outputs if output not in self._outputs]:
            yield f"{self._name} lacks {listing(absent)}"
        parts: dict[str, list[str]] = defaultdict(list)
        among = set(countries)
        for code in countries:
            country = self.mosaic.regions.country(code)
            parts[country if country in among else code].append(code)
        if cut := sorted(name for name, own in parts.items() if self._cut.intersection(own)):
            yield f"the grid of {self._name} may hold only part of {listing(cut, 4)}"
        # Only ships and aircraft are at sea, so a gap there in another sector is none.
        gaps = {
            country
            for output in present
            for country, own in parts.items()
            if (country != SEA or self.mosaic.scheme.sectors[output.sector].is_international)
            and (not self.serves(output, own) or self._covered(output).gaps.intersection(own))
        }
        if gaps:
            yield f"{self._name} has no source for all or part of {listing(sorted(gaps), 4)}"
        for output in present:
            sources = {s for country in countries for s in self._kg.get((output, country), ())}
            yield from self.source_caveats(output, sources)

    def source_caveats(self, output: Output, sources: Collection[str]) -> Iterator[str]:
        borrowed = borrowed_years(self.mosaic, output.year)
        for source in sorted(sources):
            if source in borrowed:
                yield f"the figures of {source} are those of {borrowed[source]}"
            if source in self.mosaic.incomplete_sources(output):
                yield f"{source} has only some of the files of {output.sector}"

    def _covered(self, output: Output) -> Coverage:
        return self._coverage.get(output, lambda: coverage(self.mosaic, output))
