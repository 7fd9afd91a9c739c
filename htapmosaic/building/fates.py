"""What becomes of a record's mass in each country and zone: its fate, with reasons and factors."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial

from htapmosaic.building.tasks import Task
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.nmvoc_parts import whole_of
from htapmosaic.core.reasons import EXCLUDED, KEPT, OUTSIDE, SUPERSEDED, Booking, Reason, Why
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.zones import Edges
from htapmosaic.priority import Claim, choose, higher_claims
from htapmosaic.read.records import Record, Split
from htapmosaic.sectors.splitting import SplitShares, split_of

Fate = tuple[tuple[str, ...], str, Reason]
"""Categories, their fate and its reason."""


class Fates:
    def __init__(self, record: Record, task: Task, claims: Sequence[Claim]) -> None:
        self._record, self._task = record, task
        own = [claim for claim in claims if claim.source == record.source]
        self._why_kept = Reason(Why.ADDED_ON_TOP if any(c.add for c in own) else Why.HIGHEST)
        # A part shares the fate of the source that counts it.
        if (ranked_as := task.hosts.get(record.source, record.source)) != record.source:
            self._why_kept = Reason(Why.PART_OF, (ranked_as,))
        competes = own and not record.exclusion and any(c.source == ranked_as for c in claims)
        self._higher = higher_claims(claims, ranked_as) if competes else []
        self._within = Domain(record.domain) if record.domain else None
        self._ranks: dict[Domain, list[int]] = {}
        """For each domain that the record's own may meet, the positions of its higher claims."""
        for rank, claim in enumerate(self._higher):
            if self._within is None or self._within.may_meet(claim.domain):
                self._ranks.setdefault(claim.domain, []).append(rank)
        self._on_country: dict[str, tuple[int, ...]] = {}
        self._domains_of: dict[tuple[int, ...], tuple[Domain, ...]] = {}
        self._chosen: dict[object, list[Fate]] = {}
        self._shares: dict[object, SplitShares] = {}
        self.taken_whole: dict[tuple[str, tuple[str, ...]], list[str]] = {}
        """By winner and the categories that it lacks: where it took these for want of shares."""

    def edges(self) -> Edges:
        """Those that can change a fate. Where a claim takes everything, no lower one matters."""
        used_for, categories = self._task.used_for[self._record.source], self._record.categories
        final = frozenset(
            claim.domain
            for claim in (self._higher[ranks[0]] for ranks in self._ranks.values())
            if claim.domain != self._within
            if used_for <= claim.countries and set(categories) <= set(claim.categories)
        )
        return Edges(tuple(self._ranks), self._within, final)

    def domains_in(self, country: str) -> tuple[Domain, ...]:
        """Those whose edges matter in this country."""
        if (ranks := self._ranks_on(country)) not in self._domains_of:
            higher = (claim.domain for claim in self._claims_in(country, self._ranks))
            self._domains_of[ranks] = tuple(dict.fromkeys(filter(None, (self._within, *higher))))
        return self._domains_of[ranks]

    def forget(self, country: str) -> None:
        """As if nothing had been asked about it."""
        left = {key: [c for c in own if c != country] for key, own in self.taken_whole.items()}
        self.taken_whole = {key: own for key, own in left.items() if own}

    def bookings(
        self, country: str, zone: frozenset[Domain], is_on_grid: bool
    ) -> list[tuple[Booking, float]]:
        """Each with the factor on the mass as read. What a trend or scale adds is negative."""
        record, found = self._record, []
        booking = partial(Booking, record.source, heights_m=record.heights_m)
        factor, how = 1.0, list[Reason]()
        if record.split is not None:
            reason, factor = self._share_of_sector(record.split, country)
            how.append(reason)
        for (categories, fate, reason), share, split in self._shared_out(country, zone, is_on_grid):
            value, reasons = factor * share, [reason, *how, *split]
            for own in record.factors:
                # Mass that is not used is booked as the input has it.
                if (times := own.by_country.get(country)) is None or (
                    own.is_booked and fate not in (KEPT, SUPERSEDED)
                ):
                    continue
                if own.is_booked and times != 1:
                    change = (Reason(Why.REMOVED if times < 1 else Why.ADDED), own.reason)
                    found.append((booking(categories, EXCLUDED, change), value * (1 - times)))
                value *= times
                reasons.append(own.reason)
            found.append((booking(categories, fate, tuple(reasons)), value))
        return found

    def _shared_out(
        self, country: str, zone: frozenset[Domain], is_on_grid: bool
    ) -> list[tuple[Fate, float, list[Reason]]]:
        """The categories by winner, each group with its share and where that comes from."""
        fates = self._fates(country, zone, is_on_grid)
        if len(fates) == 1:
            return [(fates[0], 1.0, [])]
        groups = tuple(categories for categories, _, _ in fates)
        if groups not in self._shares:
            added = {claim.source for claim in self._task.claims if claim.add}
            known = (*self._task.records, *self._task.consulted)
            others = [other for other in known if other.source not in added]
            split = split_of(self._record, groups, others)
            split = split._replace(substance=whole_of(split.substance))
            self._shares[groups] = SplitShares(split, self._task.boundaries)
        if told := self._shares[groups].of(country):
            return [(fate, share, [told[0]]) for fate, share in zip(fates, told[1], strict=True)]
        (_, _, won), (lacking, last_fate, _) = fates[0], fates[-1]
        if last_fate == KEPT:
            self.taken_whole.setdefault((str(won.about[0]), lacking), []).append(country)
        return [((self._record.categories, SUPERSEDED, won), 1.0, [Reason(Why.NOT_SPLIT)])]

    def _fates(self, country: str, zone: frozenset[Domain], is_on_grid: bool) -> list[Fate]:
        record, categories = self._record, self._record.categories
        if not is_on_grid:
            return [(categories, OUTSIDE, Reason(Why.OFF_GRID))]
        if country not in self._task.used_for[record.source]:
            why = self._task.homeless[record.source].get(country)
            reason = Reason(why) if why else record.exclusion or Reason(Why.COUNTRY_NOT_USED)
            return [(categories, EXCLUDED, reason)]
        if record.exclusion or (self._within and self._within not in zone):
            return [(categories, EXCLUDED, record.exclusion or Reason(Why.BEYOND_OWN_DOMAIN))]
        if (key := (zone, self._ranks_on(country))) not in self._chosen:
            higher, here = [self._higher[rank] for rank in key[1]], self._claims_in(country, zone)
            self._chosen[key] = choose(categories, higher, here, self._why_kept)
        return self._chosen[key]

    def _ranks_on(self, country: str) -> tuple[int, ...]:
        """The positions of the higher claims on the country. Most countries have the same."""
        if country not in self._on_country:
            ranks = (n for n, claim in enumerate(self._higher) if country in claim.countries)
            self._on_country[country] = tuple(ranks)
        return self._on_country[country]

    def _claims_in(self, country: str, domains: Iterable[Domain]) -> list[Claim]:
        """The higher claims on the country that have one of these domains, the highest first."""
        ranks = sorted(rank for domain in domains for rank in self._ranks.get(domain, ()))
        return [self._higher[rank] for rank in ranks if country in self._higher[rank].countries]

    def _share_of_sector(self, split: Split, country: str) -> tuple[Reason, float]:
        record = self._record
        shares = self._shares.setdefault(split.groups, SplitShares(split, self._task.boundaries))
        if told := shares.of(country):
            return told[0], told[1][split.groups.index(record.categories)]
        # The other sources seemed able to tell, but have no mass at all.
        if len(holders := [g for g in split.groups if not set(g).isdisjoint(split.mostly)]) == 1:
            return Reason(Why.NOT_SPLIT), float(holders == [record.categories])
        others = listing(dict.fromkeys(other.source for other in split.others))
        raise InputError(
            f"{record.code} cannot be split: {others} has no {split.substance} in its categories",
            "Give its split under `sector_weights`.",
            str(record.reading.file),
        )
