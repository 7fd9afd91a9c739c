"""The tables of `emission_factors`, and the factor for a fuel, technology and substance."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from htapmosaic.complete.ranges import Ranged, ranged_column, weighted_sum
from htapmosaic.complete.tables import with_rows
from htapmosaic.complete.technologies import Use, common_value
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.resources import table_path
from htapmosaic.core.rules import ANY, ByCountry, Rule, select
from htapmosaic.core.tables import Row, Table, read_table
from htapmosaic.core.tables.schema import Schema
from htapmosaic.countries.rule_table import read_rules

_PARTS = ("submicron", "fraction", "penetration", "removal")
_REMOVALS_BY_SIZE = ("removal_fine", "removal_coarse", "removal_large")
_FACTOR_OPTIONS = (
    *("technology", "low", "high", "carbon_share", "om_per_oc", "ash_retention"),
    *("fine_share", "coarse_share", "consumption", "consumption_unit"),
    *(f"{name}{end}" for name in (*_PARTS, *_REMOVALS_BY_SIZE) for end in ("", "_low", "_high")),
)


@dataclass(frozen=True)
class EmissionFactor:
    row: Row
    unabated: Ranged
    """Its value is NaN if it comes from the carbon balance."""
    unit: str
    passing: Ranged
    """The part that the controls let through."""
    carbon_share: float
    om_per_oc: float
    is_of_ash: bool
    """Whether it is the part of the fuel's ash that leaves the boiler."""
    consumption: tuple[float, str] | None
    """The fuel that one unit of activity takes, with its unit."""


class EmissionFactors:
    def __init__(self, tables: Sequence[str | Path], vocabulary: Vocabulary) -> None:
        self.citations: list[str] = []
        self._tables = [self._read(table, vocabulary) for table in tables]
        self._chosen: dict[tuple[object, ...], ByCountry[EmissionFactor]] = {}
        rules = (rule for table in self._tables for own in table.values() for rule in own)
        self.substances = list(dict.fromkeys(rule.substance for rule in rules))

    def technologies(self, fuel: str) -> list[str]:
        return sorted({key[1] for table in self._tables for key in table if key[0] == fuel} - {""})

    @property
    def fuels(self) -> list[str]:
        return sorted({fuel for table in self._tables for fuel, _ in table})

    def find(self, use: Use, technology: str, substance: str) -> EmissionFactor | None:
        """From the first table that has one: the technology's own row, or else one for any."""
        for number, table in enumerate(self._tables):
            for name in dict.fromkeys((technology, "")):
                if (key := (number, use.fuel, name, use.sectors, substance)) not in self._chosen:
                    rules = table.get((use.fuel, name), ())
                    self._chosen[key] = select(rules, use.sectors, substance)
                if factor := common_value(self._chosen[key], use, f"factors for {substance}"):
                    return factor
        return None

    def _read(
        self, name_or_path: str | Path, vocabulary: Vocabulary
    ) -> dict[tuple[str, str], list[Rule[EmissionFactor]]]:
        path = table_path(name_or_path, "profiles", "factors")
        columns = ["country", "sector", "fuel", "substance", "factor", "unit"]
        table = with_rows(
            read_table(path, columns, _FACTOR_OPTIONS, named=vocabulary.columns, takes_others=True)
        )
        if shipped := not isinstance(name_or_path, Path):
            self.citations.append(table.citation("Emission factors"))
        rows_of: dict[tuple[str, str], list[int]] = {}
        texts = (table.text(name) for name in ("fuel", "technology", "substance"))
        for row, (fuel, technology, substance) in enumerate(zip(*texts, strict=True)):
            if {fuel, substance} & {"", ANY}:
                raise table.error(row, "a factor needs its fuel and its substance", "Name both.")
            key = (fuel.casefold(), "" if technology == ANY else technology.casefold())
            rows_of.setdefault(key, []).append(row)
        factors, names, sectors = _factors(table), vocabulary.names, vocabulary.sectors
        by_size = dict(_by_size(table, factors))
        return {
            key: [
                replace(rule, substance=substance, value=factor)
                for rule in read_rules(table, factors, names, sectors, rows=rows, shipped=shipped)
                for substance, factor in by_size.get(rule.value.row, [(rule.substance, rule.value)])
            ]
            for key, rows in rows_of.items()
        }


def _factors(table: Table) -> list[EmissionFactor]:
    # A misspelt `removal` would leave the emission unabated.
    for name in table.other_names:
        if not Schema(()).only_describes(name):
            hint = (
                suggestion(name, _FACTOR_OPTIONS)
                or f"There may be {listing(_FACTOR_OPTIONS, 20)}. "
            )
            remedy = f"{hint}For remarks use `note`."
            raise InputError(f"unknown column {name!r}", remedy, table.file)
    base = ranged_column(table, "factor", ("low", "high"), "emission factor", blank=math.nan)
    submicron, fraction, penetration, not_removed = (
        ranged_column(
            table,
            name,
            (f"{name}_low", f"{name}_high"),
            name,
            blank=float(name != "removal"),
            most=1.0,
            complement=name == "removal",
        )
        for name in _PARTS
    )
    carbon_shares = table.not_negative("carbon_share", math.nan, most=1.0).tolist()
    ratios = table.not_negative("om_per_oc", math.nan).tolist()
    retentions = table.not_negative("ash_retention", math.nan, most=1.0).tolist()
    uses = table.not_negative("consumption", math.nan).tolist()
    factors, use_units = [], table.text("consumption_unit")
    for row, unit in enumerate(table.text("unit")):
        forms = [not math.isnan(n) for n in (base[row].value, carbon_shares[row], retentions[row])]
        is_plain, is_balance, is_of_ash = forms
        if sum(forms) != 1 or (is_plain and not unit):
            raise table.error(
                row,
                "the row needs either a factor with its unit, or a `carbon_share`, or an "
                "`ash_retention`",
                "Give one of them. A factor of 0 says that nothing is emitted.",
            )
        if math.isnan(uses[row]) == bool(use_units[row]):
            cause = "`consumption` and `consumption_unit` go together"
            raise table.error(row, cause, 'Give both, such as 2.5 and "MJ/km", or neither.')
        if ratios[row] < 1 or not (is_balance or math.isnan(ratios[row])):
            cause = "`om_per_oc` is 1 or more, and goes with a `carbon_share`"
            raise table.error(row, cause, "Correct it, or leave it empty.")
        whole, unit = (Ranged(1 - retentions[row]), "kg/kg") if is_of_ash else (base[row], unit)
        factors.append(
            EmissionFactor(
                table.row(row),
                whole * submicron[row] * fraction[row],
                unit,
                penetration[row] * not_removed[row],
                carbon_shares[row],
                ratios[row],
                is_of_ash,
                (uses[row], use_units[row]) if use_units[row] else None,
            )
        )
    return factors


def _by_size(
    table: Table, factors: Sequence[EmissionFactor]
) -> Iterator[tuple[Row, list[tuple[str, EmissionFactor]]]]:
    """Klimont et al. (2017), equation 2: each size class passes the control at its own rate."""
    fine, coarse = (table.not_negative(n, math.nan, 1.0) for n in ("fine_share", "coarse_share"))
    passing = [
        ranged_column(table, n, (f"{n}_low", f"{n}_high"), n, blank=0.0, most=1.0, complement=True)
        for n in _REMOVALS_BY_SIZE
    ]
    stated = [sum(map(bool, own)) for own in zip(*map(table.text, _REMOVALS_BY_SIZE), strict=True)]
    for row, (factor, substance) in enumerate(zip(factors, table.text("substance"), strict=True)):
        if math.isnan(fine[row]) and math.isnan(coarse[row]) and not stated[row]:
            continue
        if substance.upper() != "TSP" or not fine[row] + coarse[row] <= 1 + 1e-9:
            raise table.error(
                row,
                "sizes need TSP, with a `fine_share` and a `coarse_share` that add up to 1 or less",
                "Give the parts of TSP below 2.5 µm, and from 2.5 to 10 µm.",
            )
        if stated[row] not in (0, len(passing)):
            raise table.error(
                row, "some sizes have no removal", f"Give all of {listing(_REMOVALS_BY_SIZE)}."
            )
        shares = [fine[row], coarse[row], max(1 - fine[row] - coarse[row], 0)]
        found = []
        for count, name in enumerate(("PM2.5", "PM10", "TSP"), 1):
            part = sum(shares[:count])
            passed = [(shares[n] / (part or 1), passing[n][row]) for n in range(count)]
            unabated, passes = factor.unabated * Ranged(part), factor.passing * weighted_sum(passed)
            found.append((name, replace(factor, unabated=unabated, passing=passes)))
        yield factor.row, found
