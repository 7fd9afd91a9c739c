"""A scenario's factors for the kept mass of one output."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, product
from pathlib import Path

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import is_within, rules_for, standard_name, whole_of
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.reasons import KEPT, Booking, Reason, Why
from htapmosaic.core.remarks import collected
from htapmosaic.core.rules import ANY, ByCountry, select
from htapmosaic.locate.domains import Domain, cover
from htapmosaic.regrid.outlines import Area
from htapmosaic.scenarios.table import Change, Scenario, read_scenarios
from htapmosaic.sectors.categories import are_ships, category
from htapmosaic.store.category_shares import CategoryShares
from htapmosaic.store.in_areas import in_areas
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.rebooking import Origin, Piece


class Factors:
    def __init__(
        self, scenario: Scenario, mosaic: Mosaic, output: Output, warn: Callable[[str], None]
    ) -> None:
        self._mosaic, self._output, self._warn = mosaic, output, warn
        self._reason = Reason(Why.SCALED, (scenario.title,))
        self._shares = CategoryShares(mosaic, output, whole_of(output.substance), warn)
        # Most outputs are of another substance, and their accounts need not be read.
        rules = rules_for(output.substance, [own.rule for own in scenario.changes])
        of_substance = compress(
            scenario.changes, (rule.substance in (ANY, output.substance) for rule in rules)
        )
        self.changes = [own for own in of_substance if self._fits(own, self._countries)]
        """Those that fit some of its mass, if that turns out to lie in their areas."""
        self.areas = list(dict.fromkeys(filter(None, (own.area for own in self.changes))))
        self._chosen: dict[tuple[str, frozenset[Area]], list[ByCountry[float]]] = {}

    @cached_property
    def _countries(self) -> dict[str, set[str]]:
        """Those with kept mass, by category."""
        accounts, found = self._mosaic.accounts(self._output), dict[str, set[str]]()
        codes: dict[int, set[str]] = defaultdict(set)
        for number, code, _ in accounts.masses:
            codes[number].add(code)
        for number in (number for number in codes if accounts.bookings[number].fate == KEPT):
            for name in self._shares.categories(accounts.bookings[number]):
                found.setdefault(name, set()).update(codes[number])
        return found

    def has_mass_in_area(self, change: Change) -> bool:
        assert change.area is not None
        grid, countries = self._mosaic.grid, dict[str, set[str]]()
        inside = cover(frozenset([Domain(change.area)]), grid)
        cells = np.ones(grid.size, bool) if inside is None else inside > 0
        domains = self._mosaic.accounts(self._output).domains
        kept, zones = in_areas(self._mosaic.kept(self._output, cells), grid, [change.area], domains)
        for (booking, code), zone in zip(kept.origins, zones, strict=True):
            for name in self._shares.categories(booking) if zone else ():
                countries.setdefault(name, set()).add(code)
        return self._fits(change, countries)

    def pieces(self, origin: Origin, zone: frozenset[Area]) -> list[Piece]:
        """Empty if nothing changes. Mass is split by category only where their factors differ."""
        booking, code = origin
        factors = {name: self._of(name, code, zone) for name in self._shares.categories(booking)}
        first = next(iter(factors.values()))
        if all(np.array_equal(first, own) for own in factors.values()):
            return [self._piece(booking, 1.0, first)] if (first != 1).any() else []
        if len({category(name).flight_m for name in factors} - {None}) > 1:
            self._warn(
                f"{booking.source} does not tell the phases of flight apart, so its aircraft all "
                "take the factor of the highest."
            )
        split = (*booking.reasons, Reason(Why.SPLIT_FOR_CHANGE))
        return [
            self._piece(booking._replace(categories=(name,), reasons=split), share, factors[name])
            for name, share in self._shares.of(booking, code).items()
        ]

    def _piece(self, booking: Booking, share: float, factors: Floats) -> Piece:
        if (factors != 1).any():
            booking = booking._replace(reasons=(*booking.reasons, self._reason))
        return Piece(booking, share, factors)

    def _of(self, name: str, code: str, zone: frozenset[Area]) -> Floats:
        """The twelve months' factors for a category."""
        if (name, zone) not in self._chosen:
            here = [own for own in self.changes if own.area is None or own.area in zone]
            self._chosen[name, zone] = [
                self._select([own for own in here if month in (own.months or ALL_MONTHS)], name)
                for month in ALL_MONTHS
            ]
        found = (by_country.get(code) for by_country in self._chosen[name, zone])
        return np.array([1.0 if factor is None else factor for factor in found])

    def _select(self, changes: Sequence[Change], name: str) -> ByCountry[float]:
        substance, sector = self._output.substance, self._output.sector
        names = (name, sector, self._mosaic.scheme.wider_name(sector))
        rules = [own.ship_rule if are_ships([name]) else own.rule for own in changes]
        return select(rules_for(substance, rules), names, substance)

    def counting(self) -> set[int]:
        """The `id` of each change without an area that is the most specific for some mass."""
        plain = [own for own in self.changes if own.area is None]
        numbered = [
            own._replace(
                rule=replace(own.rule, value=number, row=None),
                ship_rule=replace(own.ship_rule, value=number, row=None),
            )
            for number, own in enumerate(plain)
        ]
        found: set[float | None] = set()
        for month in ALL_MONTHS if plain else ():
            here = [own for own in numbered if month in (own.months or ALL_MONTHS)]
            for name, codes in self._countries.items():
                found.update(map(self._select(here, name).get, codes))
        return {id(own) for number, own in enumerate(plain) if number in found}

    def _fits(self, change: Change, countries: dict[str, set[str]]) -> bool:
        """`countries` are those with mass, by category."""
        if change.years and self._output.year not in change.years:
            return False
        found = ((self._select([change], name), codes) for name, codes in countries.items())
        return any(own.default is not None or own.values.keys() & codes for own, codes in found)


def checked_scenarios(path: Path, mosaic: Mosaic) -> tuple[list[Scenario], list[str]]:
    """Those of a table, and the warnings about it."""
    with collected() as remarks:
        scenarios = read_scenarios(path, mosaic)
        _require_matches(scenarios, mosaic)
    return scenarios, [
        *remarks.warnings,
        *_outranked(scenarios, mosaic),
        *_left_alone(scenarios, mosaic),
    ]


def _outranked(scenarios: Sequence[Scenario], mosaic: Mosaic) -> Iterator[str]:
    """A province's row loses to its country's, if that names the sector and substance too."""
    idle = {id(c): c for scenario in scenarios for c in scenario.changes if c.area is None}
    for scenario, output in product(scenarios, mosaic.outputs):
        if len(scenario.changes) == 1:
            idle.pop(id(scenario.changes[0]), None)
        elif any(id(change) in idle for change in scenario.changes):
            for key in Factors(scenario, mosaic, output, lambda _: None).counting():
                idle.pop(key, None)
    if rows := [str(change.rule.row and change.rule.row.place) for change in idle.values()]:
        yield (
            f"{scenarios[0].path.name}: nothing is changed by {listing(rows)}, since other rows "
            "come first for all of that mass. The row with the fewest * counts."
        )


def _left_alone(scenarios: Sequence[Scenario], mosaic: Mosaic) -> list[str]:
    """A model takes differences, so what is cut from PM2.5 alone comes back as coarse mass."""
    found = []
    for scenario in scenarios:
        named = {standard_name(own.rule.substance) for own in scenario.changes}
        held = [] if ANY in named else list(map(standard_name, mosaic.substances))
        changed = [name for name in held if name in named]
        # The parts of NMVOC follow it.
        others = [name for name in held if name not in named and whole_of(name) not in named]
        if left := [o for o in others if any(is_within(o, c) or is_within(c, o) for c in changed)]:
            found.append(
                f"{scenario.path.name} changes {listing(changed)} but not {listing(left, 4)}. "
                "These include one another, and a model's species are made of their differences, "
                "so it may get another change than is meant. Add rows for them."
            )
    return list(dict.fromkeys(found))


def _require_matches(scenarios: Sequence[Scenario], mosaic: Mosaic) -> None:
    """A row that matches nothing would leave a run looking perturbed."""
    idle = {id(change): change for scenario in scenarios for change in scenario.changes}
    for output in mosaic.outputs:
        every = Scenario("", tuple(idle.values()), scenarios[0].path)
        factors = Factors(every, mosaic, output, lambda _: None) if idle else None
        for change in factors.changes if factors else ():
            if change.area is None or (factors and factors.has_mass_in_area(change)):
                del idle[id(change)]
    for change in idle.values():
        assert change.rule.row is not None
        others = listing(
            str(own.rule.row and own.rule.row.place) for own in list(idle.values())[1:]
        )
        raise change.rule.row.error(
            f"this change matches nothing: the mosaic {next(_lacking(change, mosaic))}",
            "Correct the row, or take it out." + f" The same holds for {others}." * bool(others),
        )


def _lacking(change: Change, mosaic: Mosaic) -> Iterator[str]:
    if change.years and set(change.years).isdisjoint(mosaic.years):
        yield f"has only {listing(mosaic.years)}"
    if change.rule.substance not in (ANY, *mosaic.substances):
        yield f"has no {change.rule.substance}, only {listing(mosaic.substances, 12)}"
    yield "keeps no such mass" + (f" in {change.area.name}" if change.area else " there")
