"""`scale`: factors by country, sector and substance, for perturbation runs."""

from __future__ import annotations

from pathlib import Path

from htapmosaic.complete.tables import with_rows
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.nmvoc_parts import rules_for
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ANY, Rule, select
from htapmosaic.core.tables import read_table
from htapmosaic.countries.rule_table import read_rules
from htapmosaic.read.records import Record
from htapmosaic.sectors.categories import are_ships


class Scale:
    """A source's `scale`: one factor, or a table of them."""

    def __init__(self, setting: float | Path, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        if isinstance(setting, Path):
            table = with_rows(
                read_table(
                    setting, ["country", "sector", "substance", "factor"], named=vocabulary.columns
                )
            )
            factors = table.not_negative("factor").tolist()
            terms = (table, factors, vocabulary.names, vocabulary.sectors)
            self._rules = read_rules(*terms, used_for=vocabulary.used_for)
            self._ship_rules = read_rules(*terms, used_for=vocabulary.used_for, of_ships=True)
            self._reason = Reason(Why.SCALED, (setting.name,))
        else:
            factors = [setting]
            self._rules = self._ship_rules = [Rule(None, ANY, ANY, setting)]
            self._reason = Reason(Why.SCALED, (f"{setting:g}",))
        self.has_changes = any(factor != 1 for factor in factors)

    @property
    def substances(self) -> set[str]:
        return {rule.substance for rule in self._rules} - {ANY}

    def applied(self, record: Record) -> Record:
        terms = record.code, record.activity, record.sector
        sectors = self._vocabulary.sector_names(*terms, is_strict=True)
        rules = self._ship_rules if are_ships(record.categories) else self._rules
        factors = select(rules_for(record.substance, rules), sectors, record.substance)
        if {factors.default, *factors.values.values()} <= {None, 1.0}:
            return record
        return record.times(self._reason, factors)
