"""`inventory = "activity"`: totals as activity x technology share x factor x what controls pass."""

from __future__ import annotations

import math
from collections.abc import Collection, Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from htapmosaic.complete.activity_units import HeatValues, cancelled, kg_per_unit
from htapmosaic.complete.emission_factors import EmissionFactor, EmissionFactors
from htapmosaic.complete.ranges import Ranged, ranged_column, weighted_sum
from htapmosaic.complete.tables import with_rows, years_of
from htapmosaic.complete.technologies import Mix, TechnologyShares, Use
from htapmosaic.complete.totals import Total, refuse_groups_beside_members
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.substances import basis_factor
from htapmosaic.core.tables import Row, read_table
from htapmosaic.read.reading import Reading

_COLUMNS = ("country", "sector", "fuel", "value|activity")
_HEAT_VALUES = {"heat_value_mj_kg": 150.0, "heat_value_mj_m3": 60_000.0}
"""With what no fuel exceeds, to catch kilojoules."""


@dataclass(frozen=True)
class Activity:
    country: str
    sector: str
    use: Use
    amount: Ranged
    unit: str
    row: Row
    technology: str
    """If the row names none, the technology shares divide it."""
    heat: HeatValues
    ash_content: float


@dataclass(frozen=True)
class Term:
    """What one technology emits of one substance."""

    activity: Activity
    technology: str
    substance: str
    kg: Ranged
    mix_row: Row | None = None
    """That of its technology shares, if they have a range."""
    shifts_kg: tuple[float, float] = (0.0, 0.0)
    """What it gains in the mix at each end of that range."""

    @property
    def is_exact(self) -> bool:
        return not (self.kg.inputs or self.mix_row)


class BottomUp:
    """Multiplies a source's activities by technology shares and emission factors."""

    def __init__(
        self,
        readings: Sequence[Reading],
        factors: Sequence[str | Path],
        shares: Path | None,
        vocabulary: Vocabulary,
        proxy_keys: Collection[str] = (),
    ) -> None:
        """`proxy_keys` are those of the source's `proxy` that name no sector."""
        self._proxy_keys = {key.casefold(): key for key in proxy_keys}
        self._readings, self._layout, self._vocabulary = readings, readings[0].layout, vocabulary
        self._shares = TechnologyShares(shares, vocabulary)
        self.factors = EmissionFactors(factors, vocabulary)
        names = " and ".join(table.name if isinstance(table, Path) else table for table in factors)
        self.method = f"activity times the factors of {names}"

    def terms(self, years: Collection[int], substances: Container[str]) -> list[Term]:
        """The terms of all rows. A row without a year serves its file's, or each of `years`."""
        activities = [row for reading in self._readings for row in self._rows(reading, years)]
        self._require_distinct(activities)
        self._require_known_proxies(activities)
        wanted = [s for s in self.factors.substances if s in substances]
        terms = []
        for activity in activities:
            with activity.row.blamed():
                own = activity.technology
                mix = Mix.of_one(own) if own else self._shares.of(activity.use)
                for technology, (share, low, high) in mix.shares.items():
                    for substance in wanted:
                        whole = activity.amount * self._kg_per_unit(activity, technology, substance)
                        shifts = (whole.value * (low - share), whole.value * (high - share))
                        kg = whole * Ranged(share)
                        terms.append(Term(activity, technology, substance, kg, mix.row, shifts))
        return terms

    def proxy_key(self, term: Term) -> str:
        """The key of `proxy` that names the term's technology or fuel. Empty if there is none."""
        names = _names(term.activity.use.fuel, term.technology)
        return next(filter(None, map(self._proxy_keys.get, names)), "")

    def by_proxy(self, terms: Sequence[Term]) -> dict[str, list[Total]]:
        groups: dict[str, list[Term]] = {}
        for term in terms:
            groups.setdefault(self.proxy_key(term), []).append(term)
        return {key: _summed(own) for key, own in groups.items()}

    def _require_known_proxies(self, activities: Sequence[Activity]) -> None:
        pairs = {(own.use.fuel, own.technology) for own in activities} | self._shares.pairs
        known = {name for pair in pairs for name in _names(*pair)}
        for key in (key for name, key in self._proxy_keys.items() if name not in known):
            hint = suggestion(key, [*known, *self._vocabulary.sectors])
            raise InputError(
                f"`proxy` names an unknown sector, fuel or technology, {key!r}",
                f"{hint}The tables have {listing(sorted(known - {''}))}.",
            )

    def _rows(self, reading: Reading, years: Collection[int]) -> Iterator[Activity]:
        table = read_table(
            reading.path,
            _COLUMNS,
            ["unit", "year", "low", "high", "technology", "ash_content", *_HEAT_VALUES],
            shown_as=str(reading.file),
            named=self._layout.columns,
            amount="value",
        )
        years = [reading.year_in_name] if reading.year_in_name else years
        technologies = with_rows(table).text("technology")
        amounts = ranged_column(table, "value", ("low", "high"), "activity", blank=None)
        ash = table.not_negative("ash_content", math.nan, most=1.0).tolist()
        heats = (
            table.not_negative(name, 0.0, most).tolist() for name, most in _HEAT_VALUES.items()
        )
        heat = list(map(HeatValues, *heats))
        texts = (table.text(name) for name in ("country", "sector", "fuel", "unit"))
        cells = zip(*texts, years_of(table), amounts, strict=True)
        for number, (country, sector, fuel, own_unit, own_year, amount) in enumerate(cells):
            with (row := table.row(number)).blamed():
                if not (country and sector and fuel):
                    raise InputError("a country, sector or fuel is empty", "Fill it in.")
                unit = self._unit(own_unit or table.unit_in_header)
                countries = self._vocabulary.label(country).countries
                native = self._vocabulary.sector_map.require(sector)
            first, sector_of = native.rows[0], self._vocabulary.scheme.sector_of
            sectors = (sector_of.get(name, "") for name in first.mostly or first.categories)
            names = self._vocabulary.sector_names(native.code, first.activity, next(sectors, ""))
            label = self._vocabulary.one_spelling(country)
            for year in [own_year] if own_year else years:
                use = Use(countries, tuple(names), fuel.casefold(), year)
                more = (technologies[number].casefold(), heat[number], ash[number])
                yield Activity(label, native.code, use, amount, unit, row, *more)

    def _unit(self, of_row: str) -> str:
        units = {of_row, self._layout.unit or ""} - {""}
        if not units:
            raise InputError("no unit is stated", 'Add a column `unit`, with "Tg" or "TJ", say.')
        if len(units) > 1:
            raise InputError(
                f"the row's unit is {of_row!r}, but the recipe's is {self._layout.unit!r}",
                "Take `unit` out of the recipe, or correct the row.",
            )
        return units.pop()

    def _require_distinct(self, activities: Sequence[Activity]) -> None:
        keyed = [((a.sector, a.use.fuel, a.use.year), a.country, a.row) for a in activities]
        seen: dict[object, dict[str, Row]] = {}
        for activity, ((sector, fuel, year), country, row) in zip(activities, keyed, strict=True):
            own = seen.setdefault((sector, fuel, year, country), {})
            # A row without a technology holds them all.
            names = [activity.technology, ""] if activity.technology else list(own)
            first = next(filter(None, map(own.get, names)), None)
            own[activity.technology] = row
            if first:
                raise row.error(
                    f"{country}, {sector}, {fuel} is given twice (also in {first})",
                    "Keep one row, so that it is not counted twice.",
                )
        refuse_groups_beside_members(keyed, self._vocabulary)
        fuels = {activity.use.fuel for activity in activities}
        for fuel, row in self._shares.first_rows.items():
            if fuel not in fuels and fuel not in self.factors.fuels:
                remedy = f"{suggestion(fuel, fuels)}The activities have {listing(sorted(fuels))}."
                raise row.error(f"no other table has the fuel {fuel!r}", remedy)

    def _kg_per_unit(self, activity: Activity, technology: str, substance: str) -> Ranged:
        factor = self._factor(activity, technology, substance)
        if math.isnan(factor.carbon_share):
            unabated = self._converted(factor, activity)
        else:
            unabated = self._balance(factor, activity, technology, substance)
        return unabated * factor.passing * Ranged(basis_factor(substance, self._layout.mass_as))

    def _factor(self, activity: Activity, technology: str, substance: str) -> EmissionFactor:
        fuel = activity.use.fuel
        if factor := self.factors.find(activity.use, technology, substance):
            return factor
        hint = "" if fuel in self.factors.fuels else suggestion(fuel, self.factors.fuels)
        if (named := self.factors.technologies(fuel)) and technology not in named:
            hint = f"Its factors are for {listing(named)}: name these in `technology_shares`. Or: "
        raise InputError(
            f"there is no emission factor of {substance} for {fuel!r}"
            f"{technology and f' in {technology!r}'} ({activity.country}, {activity.sector})",
            f"{hint}Add a row to `emission_factors`, with 0 if nothing is emitted.",
        )

    def _converted(self, factor: EmissionFactor, activity: Activity) -> Ranged:
        unit, times, ton = activity.unit, 1.0, self._layout.ton
        try:
            # Klimont et al. (2017), equation 1. The heat value comes in with the units.
            if factor.is_of_ash and math.isnan(times := activity.ash_content):
                raise InputError("`ash_content` is missing", "Add it, as a share of the mass.")
            if factor.consumption:
                unit, count = cancelled(unit, factor.consumption[1], ton, activity.heat)
                times *= count * factor.consumption[0]
            kg = times * kg_per_unit(unit, factor.unit, ton, activity.heat)
        except InputError as error:
            raise InputError(
                f"{error.cause} (the factor is in {factor.row})", error.remedy
            ) from None
        return factor.unabated * Ranged(kg)

    def _balance(
        self, factor: EmissionFactor, activity: Activity, technology: str, substance: str
    ) -> Ranged:
        """Klimont et al. (2017), equation 3: OM is the carbonaceous part of PM2.5, less BC."""
        if substance not in ("OC", "OM") or (substance == "OC" and math.isnan(factor.om_per_oc)):
            raise factor.row.error(
                "a `carbon_share` gives OM, or OC if there is an `om_per_oc`", "Correct the row."
            )
        pm25, black = (
            self._converted(self._factor(activity, technology, name), activity)
            for name in ("PM2.5", "BC")
        )
        matter = weighted_sum([(factor.carbon_share, pm25), (-1, black)])
        if not matter.value >= -1e-9 * black.value:
            raise factor.row.error(
                f"BC is more than the `carbon_share` of PM2.5, so {substance} would be negative",
                "Raise the share, or lower the factor of BC.",
            )
        if matter.value <= 0:
            return Ranged(0.0)
        return matter * Ranged(1 / factor.om_per_oc if substance == "OC" else 1)


def _names(fuel: str, technology: str) -> list[str]:
    """The keys by which `proxy` may name a fuel's technology, the narrowest first."""
    return [f"{fuel}/{technology}", technology, fuel] if technology else [fuel]


def _summed(terms: Sequence[Term]) -> list[Total]:
    """National totals: the terms added up over fuels and technologies."""
    totals: dict[tuple[str, str, str, int], Total] = {}
    for term in terms:
        activity = term.activity
        key = (activity.country, activity.sector, term.substance, activity.use.year)
        so_far = totals[key].kg if key in totals else 0.0
        totals[key] = Total(*key, so_far + term.kg.value, activity.row)
    return list(totals.values())
