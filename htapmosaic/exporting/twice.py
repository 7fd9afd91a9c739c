"""Mass that a mosaic holds twice, under two substances, and which of the two a model gets.

PMcoarse is PM10 less PM2.5, and NMVOC holds its parts. Each substance has its own winners.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cached_property

import numpy as np

from htapmosaic.core.arrays import Bools, Ints, sums_by
from htapmosaic.core.errors import InputError
from htapmosaic.core.nmvoc_parts import NMVOC, Part, nmvoc_part
from htapmosaic.core.reasons import KEPT
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.kinds import Kinds
from htapmosaic.exporting.mechanism import COARSE, PM10, Mechanism
from htapmosaic.store.accounts import UNKNOWN_CATEGORY
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.layout import Output


class HeldTwice:
    """Tells under which substance the mass of one sector and year is exported."""

    def __init__(self, job: Job, mechanism: Mechanism, sector: str, year: int) -> None:
        self._job, self._mechanism, self._sector, self._year = job, mechanism, sector, year
        self._sources, self._on_top = job.mosaic.sources, job.mosaic.on_top
        self.parts: dict[str, Part] = {}
        """The parts of NMVOC, by the mosaic's names for them."""
        for substance in job.substances if mechanism.splits_nmvoc else ():
            if (part := nmvoc_part(substance)) and self._output(substance):
                for other in (name for name, own in self.parts.items() if own is part):
                    raise InputError(
                        f"{other} and {substance} are one part of NMVOC, and would count twice",
                        "Give them one name in the recipe, and build the mosaic again.",
                    )
                self.parts[substance] = part

    def is_used(self, kept: KeptMass, substance: str) -> Bools | None:
        """Whether each entry counts for this substance. None if all do."""
        if substance in self.parts:
            return self._is_used_part(kept, substance)
        pair = {PM10, COARSE}
        if substance in pair and self._mechanism.takes_coarse and pair <= {*self._job.substances}:
            pm10, coarse = self._winners(kept, PM10), self._winners(kept, COARSE)
            is_given = (coarse <= pm10) & (coarse < len(self._sources))
            return ~is_given if substance == PM10 else is_given | (pm10 == len(self._sources))
        return None

    def given_groups(self, nmvoc: KeptMass, kinds: Kinds) -> dict[tuple[str, str, str], set[str]]:
        """By source, country and category: the groups that the parts hold all of."""
        given: dict[tuple[str, str, str], set[str]] = defaultdict(set)
        for substance, part in self.parts.items():
            for source in self._chosen_parts:
                if not part.is_whole or substance not in self._chosen_parts[source]:
                    continue
                lacking = ~self._claims(nmvoc, substance, source)
                is_whole = sums_by(nmvoc.origin, lacking * 1.0, len(nmvoc.origins)) == 0
                for number in np.flatnonzero(is_whole).tolist():
                    booking, country = nmvoc.origins[number]
                    if source == booking.source or source not in self._kg_by_source(NMVOC):
                        for name in kinds.categories(booking):
                            given[booking.source, country, name].update(part.groups)
        return given

    def _is_used_part(self, kept: KeptMass, substance: str) -> Bools:
        """A source's parts go with its NMVOC, where that is superseded."""
        sources, with_nmvoc = [b.source for b, _ in kept.origins], self._kg_by_source(NMVOC)
        is_chosen = [substance in self._chosen_parts.get(own, [substance]) for own in sources]
        ranks = [
            self._sources.index(own) if own in with_nmvoc and own not in self._on_top else 0
            for own in sources
        ]
        is_superseded = self._winners(kept, NMVOC) < np.array(ranks, int)[kept.origin]
        return np.array(is_chosen, bool)[kept.origin] & ~is_superseded

    @cached_property
    def _chosen_parts(self) -> dict[str, list[str]]:
        """For each source one family: that which the mechanism takes as it is, else the fullest."""
        chosen = {}
        for source in self._sources:
            own = {n: part for n, part in self.parts.items() if source in self._kg_by_source(n)}
            direct, total = Counter[str](), Counter[str]()
            for name, part in own.items():
                kg = round(self._kg_by_source(name)[source])
                total[part.family] += kg
                direct[part.family] += kg * (name in self._mechanism.direct_parts)
            family = max(total, key=lambda name: (direct[name], total[name]), default="")
            own = {name: part for name, part in own.items() if part.family == family}
            whole = {group for part in own.values() if part.is_whole for group in part.groups}
            chosen[source] = [
                name for name, part in own.items() if part.is_whole or not whole >= {*part.groups}
            ]
        return chosen

    def _output(self, substance: str) -> Output | None:
        return self._job.output(substance, self._sector, self._year)

    def _kg_by_source(self, substance: str) -> dict[str, float]:
        """The kept mass of each source that has any mass of the substance."""
        wanted = (substance, self._sector, self._year)
        return {
            source: by_fate[KEPT]
            for own in self._job.mosaic.summaries
            if (own.substance, own.sector, own.year) == wanted
            for source, by_fate in own.mass_kg.items()
            if any(by_fate.values())
        }

    def _winners(self, kept: KeptMass, substance: str) -> Ints:
        """The rank of the source that wins the substance at each entry; past the last if none."""
        ranks = np.full(len(kept.cell), len(self._sources))
        for rank, source in reversed(list(enumerate(self._sources))):
            if source not in self._on_top:
                ranks[self._claims(kept, substance, source)] = rank
        return ranks

    def _claims(self, kept: KeptMass, substance: str, source: str) -> Bools:
        """Whether the source stands for the substance at each entry, be its mass there zero."""
        mosaic, output = self._job.mosaic, self._output(substance)
        held: dict[str, set[str]] = defaultdict(set)
        for row in mosaic.accounts(output).standings if output else ():
            for country in row.countries if row.source == source and row.contributes else ():
                held[country].update(row.categories)
        by_origin = [
            bool(held[country]) and booking.categories[0] in (*held[country], UNKNOWN_CATEGORY)
            for booking, country in kept.origins
        ]
        is_claimed = np.array(by_origin, bool)[kept.origin]
        if (
            output
            and is_claimed.any()
            and (cover := mosaic.domain_cover(output, source)) is not None
        ):
            is_claimed &= cover[kept.cell] > 0.5
        return is_claimed
