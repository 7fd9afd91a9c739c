"""One source's map, as the proxy for another's totals."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from htapmosaic.complete.layer_pattern import LayerPattern
from htapmosaic.complete.proxies import Candidate
from htapmosaic.core.errors import InputError
from htapmosaic.core.nmvoc_parts import whole_of
from htapmosaic.core.substances import substance_order
from htapmosaic.read.records import Record
from htapmosaic.sectors.categories import as_label
from htapmosaic.sources.source import Source
from htapmosaic.sources.wanted import Wanted

_PARTICLES = ("PM2.5", "PM10", "BC", "OC", "OM", "PM1")


class SourcePatterns:
    """A source's maps for one year, as its files hold them: before `countries` and `scale`."""

    def __init__(self, source: Source, year: int) -> None:
        self._source, self._year = source, source.data_year(year)
        self._scheme = source.setting.scheme
        self._scanned = self._holding(source.categorised(self._year), self._scheme.sector_of)
        self._all: list[Record] | None = None

    def candidates(self, totals: Record) -> list[Candidate]:
        """Maps for a total, the best first: of its categories, its sector, all land sectors."""
        sectors, sector = self._scheme.sectors.values(), self._scheme.sectors[totals.sector]
        records = self._records(totals.substance, sector.categories)
        substance, name = records[0].substance, self._source.name
        on_ground = [c for other in sectors if not other.is_international for c in other.categories]
        alike, own, others = (
            self._holding(records, names)
            for names in (totals.categories, sector.categories, on_ground)
        )
        found = {f"{substance} {as_label(totals.categories)}": alike} if [] != alike != own else {}
        found[f"{substance} {sector.name}"] = own
        if not sector.is_international and others != own:
            found[f"all {substance}"] = others
        return [
            Candidate(f"{words} of {name}", LayerPattern(tuple(summed)) if summed else None)
            for words, summed in found.items()
        ]

    def _records(self, substance: str, categories: Collection[str]) -> list[Record]:
        """The source's records of the substance, or else of the most similar one that it has."""
        if own := [record for record in self._scanned if record.substance == substance]:
            return own
        if self._all is None:
            listed = self._source.all_records({self._year}, Wanted())
            everything = self._source.categorised(self._year, listed)
            self._all = self._holding(everything, self._scheme.sector_of)
        if not self._all:
            raise InputError(
                f"the proxy {self._source.name!r} has nothing in {self._year}",
                "Give it a `data_year`, so that one year's map serves for all.",
            )
        in_sector = {record.substance for record in self._holding(self._all, categories)}
        akin = _PARTICLES if substance in _PARTICLES else ()
        nearest = min(
            {record.substance for record in self._all},
            key=lambda name: (
                name != substance,
                name not in in_sector,
                name != whole_of(substance),
                name not in akin,
                name != "PM2.5" and bool(akin),
                name != "NOx",
                substance_order(name),
            ),
        )
        return [record for record in self._all if record.substance == nearest]

    @staticmethod
    def _holding(records: Sequence[Record], categories: Collection[str]) -> list[Record]:
        return [r for r in records if any(name in categories for name in r.mostly or r.categories)]
