"""Mass per person, per dollar, or per unit of activity (the implied emission factor)."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htapmosaic.audit.coverage import coverage, cut_countries, is_global
from htapmosaic.audit.international import WORLD, world_sectors
from htapmosaic.audit.places import Place, Places
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import Table, read_table
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.names import country_names
from htapmosaic.countries.regions import Regions
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("person", "gdp", "activity")

_AMOUNT = {"person": "population", "gdp": "gdp_usd", "activity": "activity"}
_RATE = {"person": "kg_per_person", "gdp": "kg_per_usd", "activity": "kg_per_activity"}
_NAME = {"person": "population", "gdp": "GDP", "activity": "activity"}
_OF_BOUNDARIES = {
    "person": ("population", "population_year", 1.0),
    "gdp": ("gdp_million_usd", "gdp_year", 1e6),
}
_MULTIPLES = {
    "TJ": {"MJ": 1e-6, "GJ": 1e-3, "TJ": 1, "PJ": 1e3, "EJ": 1e6, "GWh": 3.6, "TWh": 3600}
    | {"toe": 0.041868, "ktoe": 41.868, "Mtoe": 41868},
    "head": {"head": 1, "1000 head": 1e3, "million head": 1e6},
}
_WORLD = Place(WORLD, WORLD, (WORLD,)).key

# By country and sector (empty unless it is activity), then by year (None if undated).
_Known = dict[tuple[str, str], dict[int | None, float]]


@dataclass(frozen=True)
class Figures:
    """What mass is divided by, for each place that the mosaic has a source for."""

    per: str
    rows: pd.DataFrame
    """Columns year, substance, place, amount and of_year; for activity also sector and unit."""
    origin: str
    cut: frozenset[str]
    """The places at the grid's edge."""
    on_land: frozenset[str]
    """All places, but for those that hold only international ships."""
    too_large: frozenset[str]
    """Those whose figure also counts overseas regions that lie in another place."""

    @classmethod
    def of(
        cls, mosaic: Mosaic, places: Places, per: str, table: str | os.PathLike[str] | None
    ) -> Figures:
        import pandas as pd

        known = _read(Path(table), per, mosaic) if table else _of_boundaries(mosaic, per)
        units = _activity_units(mosaic)
        rows: dict[tuple[int, str, str, str], tuple[float, int | None, str]] = {}
        codes_of, too_large = places.codes(), set()
        for output in mosaic.outputs:
            sector = output.sector if per == "activity" else ""
            served = coverage(mosaic, output).served
            if (world := known.get((WORLD, sector))) and sector in world_sectors(mosaic):
                _require_whole_world(mosaic, places, output)
                year = _nearest(world, output.year)
                rows[output.year, output.substance, sector, _WORLD] = (world[year], year, "TJ")
            has = {code for code, its_sector in known if its_sector == sector}
            for place, codes in codes_of.items():
                signs, is_exact = _terms(codes, has, mosaic.regions)
                if not signs or served.isdisjoint(codes):
                    continue
                years = {code: _nearest(known[code, sector], output.year) for code in signs}
                amount = sum(signs[c] * known[c, sector][year] for c, year in years.items())
                key = (output.year, output.substance, sector, place)
                rows[key] = (amount, next(iter(years.values())), units.get(sector, ""))
                too_large.update([] if is_exact else [place])
        columns = ["year", "substance", "sector", "place", "amount", "of_year", "activity_unit"]
        frame = pd.DataFrame([(*key, *rest) for key, rest in rows.items()], columns=columns)
        frame = frame.astype({"year": "int64", "amount": "float64", "of_year": "Int64"})
        frame = frame if per == "activity" else frame.drop(columns=["sector", "activity_unit"])
        origin = str(table) if table else f"the boundaries ({mosaic.manifest['boundaries']})"
        at_edge = cut_countries(mosaic)
        cut = frozenset(place for place, codes in codes_of.items() if at_edge.intersection(codes))
        frame = places.selection.rows(frame)
        return cls(per, frame, origin, cut, frozenset(codes_of), frozenset(too_large))

    def with_world_as_place(self, mass: pd.DataFrame) -> pd.DataFrame:
        """With one place for each sector whose figure is the world's."""
        sectors = self.rows[self.rows.place == _WORLD].get("sector", ())
        return mass.assign(place=mass.place.mask(mass.sector.isin(sectors), _WORLD))

    def rates(self, mass: pd.DataFrame, amounts: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """A sum over countries takes mass and amount from the same ones."""
        if "country" not in keys and "region" not in keys:
            mass = mass[self._has_figure(mass)]
        shared = [key for key in keys if key in amounts]
        amount = _AMOUNT[self.per]
        gathered = {
            amount: ("amount", "sum"),
            f"{amount.removesuffix('_usd')}_year": ("of_year", _span),
        }
        if self.per == "activity":
            gathered["activity_unit"] = ("activity_unit", "first")
        result = mass.groupby(keys, as_index=False).mass_kg.sum()
        result = result.merge(
            amounts.groupby(shared, as_index=False).agg(**gathered), "left", shared
        )
        return result.assign(
            **{_RATE[self.per]: result.mass_kg / result[amount].where(result[amount] > 0)}
        )

    def notes(self, mass: pd.DataFrame) -> Iterator[str]:
        name = _NAME[self.per]
        used = self.rows[self.rows.place.isin(mass.place.unique())]
        years = _span(used.of_year)
        yield f"The {name} is that of {years or 'no stated year'}, from {self.origin}."
        if (used.of_year != used.year).any():
            yield f"The {name} and the emissions are of different years."
        lacking = mass[~self._has_figure(mass)]
        if len(lacking):
            names = lacking.place.map(self._shown) + (
                " " + lacking.sector if self.per == "activity" else ""
            )
            largest_first = lacking.mass_kg.groupby(names).sum().sort_values(ascending=False).index
            yield f"No {name} is known for {listing(largest_first)}. Sums leave that mass out."
        if cut := sorted(set(map(self._shown, self.cut & set(used.place)))):
            yield f"The grid's edge may cut {listing(cut)}, whose {name} is the whole country's."
        if wide := sorted(set(map(self._shown, self.too_large & set(used.place)))):
            yield f"The {name} of {listing(wide)} also counts regions overseas, unlike the mass."

    def _shown(self, key: str) -> str:
        place = Place.of(key)
        return (place.region or place.country) if key in self.on_land else "international ships"

    def _has_figure(self, mass: pd.DataFrame) -> Any:
        keys = [key for key in ("year", "substance", "sector", "place") if key in self.rows]
        return mass.set_index(keys).index.isin(self.rows.set_index(keys).index)


def _require_whole_world(mosaic: Mosaic, places: Places, output: Output) -> None:
    selection, cover = places.selection, coverage(mosaic, output)
    is_whole = is_global(mosaic) and SEA in cover.served - cover.gaps
    if selection.has(output) and (selection.countries or not is_whole):
        raise InputError(
            f"the activity of {output.sector} is the world's, but its mass here is only a part",
            "Take a global mosaic without --country, or choose other sectors with --sector.",
        )


def _terms(
    codes: Sequence[str], known: Collection[str], regions: Regions
) -> tuple[dict[str, int], bool]:
    """The figures that add up to a place's, with their signs, and whether they do so exactly.

    A country's figure is that of the whole, so the rest of it has what its regions leave.
    """
    country = regions.country(codes[0])
    if country not in codes:
        return (dict.fromkeys(codes, 1) if all(code in known for code in codes) else {}), True
    apart = regions.parts(country).difference(codes)
    unknown = apart.difference(known)
    # France is not to drop out of Europe's sum for want of a figure for Mayotte.
    if country not in known or not unknown <= country_names().keys():
        return {}, True
    return {country: 1} | dict.fromkeys(sorted(apart - unknown), -1), not unknown


def _nearest(years: Collection[int | None], wanted: int) -> int | None:
    return min(years, key=lambda year: abs((year or wanted) - wanted))


def _span(years: pd.Series) -> str:
    known = sorted(set(years.dropna()))
    return f"{known[0]}-{known[-1]}" if len(known) > 1 else "".join(map(str, known))


def _of_boundaries(mosaic: Mosaic, per: str) -> _Known:
    amount, year, scale = _OF_BOUNDARIES[per]
    known: _Known = {
        (country, ""): {about.get(year): about[amount] * scale}
        for country, about in mosaic.country_attributes.items()
        if (about.get(amount) or 0) > 0
    }
    if not known:
        raise InputError(
            f"the mosaic's boundaries give no {_NAME[per]}",
            f"Give --statistics FILE, with the columns country and {_AMOUNT[per]}.",
            mosaic.folder,
        )
    return known


def _activity_units(mosaic: Mosaic) -> dict[str, str]:
    """By the scheme's sectors, for those that have a definition of the implied factor."""
    path = data_folder("sources") / "published" / "implied_factors.csv"
    table = read_table(path, ["sector", "unit"])
    units = dict(zip(table.text("sector"), table.text("unit"), strict=True))
    return {s.name: units[s.like] for s in mosaic.scheme.sectors.values() if s.like in units}


def _read(path: Path, per: str, mosaic: Mosaic) -> _Known:
    """Rows of activity that differ in `fuel` add up. Any other key may come only once."""
    if per == "activity":
        columns = ["country|iso3", "sector", "value|activity", "unit"]
        table = read_table(path, columns, ["year", "fuel|animal|kind"])
        amounts = table.numbers("value", blank=float("nan"))
        parts = list(zip(*map(table.text, ("sector", "unit", "fuel")), strict=True))
    else:
        table = read_table(path, ["country|iso3", _AMOUNT[per]], ["year"])
        amounts = table.numbers(_AMOUNT[per], blank=float("nan"))
        parts = [("", "", "")] * len(table)
    names, units = mosaic.names, _activity_units(mosaic)
    years, of_world = table.numbers("year", blank=0), world_sectors(mosaic)
    known: _Known = {}
    seen = set()
    for row, written in enumerate(table.text("country")):
        code, amount = names.code(written), float(amounts[row])
        if amount < 0:
            raise table.error(
                row, f"the {_NAME[per]} is negative", "Correct it, or empty the cell."
            )
        sector, unit, fuel = parts[row]
        if sector.upper() in of_world and (code := written.upper()) != WORLD:
            cause = f"the fuel of {sector} is not burnt in the country that sells it"
            raise table.error(row, cause, f"Give the sum of all, with the country {WORLD}.")
        # Statistics also list groups. A misspelt country of ours is noted as having no figure.
        if not code or (code != WORLD and written.upper() in names.groups) or amount != amount:
            continue
        key, year = (code, sector.upper()), int(years[row]) or None
        if (key, year, fuel) in seen:
            raise table.error(row, f"{written} {sector}".strip() + " comes twice", "Keep one row.")
        seen.add((key, year, fuel))
        if per == "activity":
            amount *= _multiple(table, row, unit, key[1], units)
        by_year = known.setdefault(key, {})
        by_year[year] = by_year.get(year, 0.0) + amount
    if not known:
        remedy = f"Use codes such as {listing(sorted(names.codes), 4)}."
        raise InputError("the table has a figure for none of the mosaic's countries", remedy, path)
    return known


def _multiple(table: Table, row: int, unit: str, sector: str, units: dict[str, str]) -> float:
    if sector not in units:
        cause = f"no implied emission factor is defined for the sector {sector!r}"
        raise table.error(row, cause, f"Keep to {listing(units, 20)}.")
    multiples = _MULTIPLES[units[sector]]
    if (name := unit.removesuffix("/yr")) not in multiples:
        cause = f"the activity of {sector} cannot be in {unit!r}"
        raise table.error(row, cause, f"Give it in {listing(multiples, 20)}.")
    return multiples[name]
