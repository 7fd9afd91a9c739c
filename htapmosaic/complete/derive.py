"""`derive`: substances that a source lacks, as fractions of those that it has."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterator, Sequence
from pathlib import Path

from htapmosaic.complete.fractions import PM25, Fraction, FractionTable, read_fractions
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ANY, ByCountry, first_found
from htapmosaic.read.records import Factor, Record

LOWEST_OM_PER_OC = 1.3
"""That of diesel and petrol exhaust in Klimont et al. (2017)."""
_ROUNDING = 1e-3

Warn = Callable[[Record, str], None]


class Derivation:
    """A source's `derive` tables, which make records of one substance from those of another."""

    def __init__(self, tables: Sequence[str | Path], vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._tables = [read_fractions(table, vocabulary) for table in tables]
        self.citations = [citation for table in self._tables for citation in table.citations]
        self.parents: dict[str, str] = {}
        for name, parent in (item for table in self._tables for item in table.parents.items()):
            self.parents.setdefault(name, parent)

    def ancestry(self, substance: str) -> list[str]:
        """The substance, the one that it is derived from, and so on."""
        line = [substance]
        while (parent := self.parents.get(line[-1])) and parent not in line:
            line.append(parent)
        return line

    def derived(
        self,
        reported: Sequence[Record],
        wanted: Container[str],
        by_sector: bool,
        warn: Warn,
    ) -> list[Record]:
        """`reported` are all of the source's records in one year."""
        used = [record for record in reported if not record.exclusion]
        for record in (record for record in used if record.substance == PM25):
            self._check_budget(record)

        def made(line: Sequence[str]) -> list[Record]:
            if len(line) < 2:
                return []
            parents = [record for record in used if record.substance == line[1]] + made(line[1:])
            return list(self._where_lacking(line[0], parents, reported, by_sector, warn))

        names = [name for name in self.parents if name in wanted]
        return [record for name in names for record in made(self.ancestry(name))]

    def _where_lacking(
        self,
        substance: str,
        parents: Sequence[Record],
        reported: Sequence[Record],
        by_sector: bool,
        warn: Warn,
    ) -> Iterator[Record]:
        """Derive the substance in categories that lack it, and in countries without any."""
        own = [record for record in reported if record.substance == substance]
        sectors, categories = {r.sector for r in own}, {c for r in own for c in r.provides}
        reporting = self._reporting(reported, substance)
        with_parent = self._reporting(reported, self.parents[substance])
        for parent in parents:
            to_do = parent.derived_in or with_parent
            if parent.sector in sectors if by_sector else categories & set(parent.categories):
                to_do -= reporting
            fractions = self._fractions(parent, substance)
            done = frozenset(country for country in to_do if fractions.get(country))
            origin = parent.derived_from or parent.substance
            child = parent.but(substance=substance, derived_from=origin, derived_in=done)
            concerned = self._vocabulary.countries_of(parent)
            if lacking := self._vocabulary.on_target((to_do - done) & concerned):
                where = f" in {listing(lacking, 12)}" if done else ""
                warn(child, f"not derived{where}: `derive` has no fraction for it.")
            if done:
                factors = self._factors(parent, substance, fractions, done)
                yield child.but(factors=(*child.factors, *factors))

    def _factors(
        self, parent: Record, substance: str, fractions: ByCountry[Fraction], done: frozenset[str]
    ) -> list[Factor]:
        """The fractions, and then for each table a factor of 1 that names it in its countries."""
        # Mass that is not used is booked too, with its fraction where there is one.
        values = {country: own.value for country, own in fractions.values.items()}
        values |= dict.fromkeys(self._vocabulary.used_for - done, 0.0)
        default = fractions.default.value if fractions.default else 0.0
        reason = Reason(Why.DERIVED, (parent.substance,))
        factors, left = [Factor(reason, ByCountry(values, default))], set(done)
        for table in self._tables_for(substance):
            own = table.find(parent, substance)
            if served := dict.fromkeys(filter(own.get, sorted(left)), 1.0):
                reason = Reason(Why.FRACTION, (table.name(parent),))
                factors.append(Factor(reason, ByCountry(served)))
                left -= served.keys()
        return factors

    def _reporting(self, reported: Sequence[Record], substance: str) -> frozenset[str]:
        own = (record for record in reported if record.substance == substance)
        return frozenset[str]().union(*map(self._vocabulary.countries_of, own))

    def _tables_for(self, substance: str) -> list[FractionTable]:
        parent = self.parents[substance]
        return [table for table in self._tables if table.parents.get(substance) == parent]

    def _fractions(self, record: Record, substance: str) -> ByCountry[Fraction]:
        return first_found([table.find(record, substance) for table in self._tables_for(substance)])

    def _check_budget(self, record: Record) -> None:
        """Refuse fractions by which BC and OM exceed PM2.5, even if only one of them is built."""
        steps = {
            name: [self._fractions(record, step) for step in line[: line.index(PM25)]]
            for name in ("BC", "OC", "OM")
            if PM25 in (line := self.ancestry(name))
        }
        named = {country for own in steps.values() for step in own for country in step.values}
        for country in [ANY, *sorted(named)]:
            of_pm25 = {}
            for name, own in steps.items():
                found = [fraction for step in own if (fraction := step.get(country))]
                if len(found) == len(own):
                    value = math.prod(fraction.value for fraction in found)
                    of_pm25[name] = Fraction(value, found[0].row)
            where = record.code if country == ANY else f"{record.code} in {country}"
            _require_within_pm25(of_pm25, where)


def _require_within_pm25(of_pm25: dict[str, Fraction], where: str) -> None:
    black, carbon, matter = map(of_pm25.get, ("BC", "OC", "OM"))
    if carbon and matter and carbon.value > matter.value:
        raise carbon.row.error(
            f"OC ({carbon.value:g} of PM2.5) would exceed OM ({matter.value:g}, {matter.row}) "
            f"for {where}",
            "OC is only the carbon in OM. Correct one of them.",
        )
    if (organic := matter or carbon) is None:
        return
    bc, om = black.value if black else 0.0, organic.value * (1 if matter else LOWEST_OM_PER_OC)
    if bc + om > 1 + _ROUNDING:
        how = "" if matter else f", at least {LOWEST_OM_PER_OC} times OC"
        raise organic.row.error(
            f"BC + OM would be {bc + om:.4g} of PM2.5 for {where} "
            f"(BC {bc:g}{f' from {black.row}' if black else ''}; OM {om:.4g}{how})",
            "They are parts of PM2.5: lower the fractions."
            + ("" if matter else " If your OM is closer to OC, give OM a row of its own."),
        )
