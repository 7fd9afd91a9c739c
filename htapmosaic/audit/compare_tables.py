"""Pairs a mosaic's figures with a table of national totals."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache

from htapmosaic.audit.pairs import Comparison, Pair, Side, scheme_caveats, year_caveats
from htapmosaic.audit.places import Place, Places
from htapmosaic.audit.selection import Selection
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.labels import LabelTable
from htapmosaic.countries.names import country_names
from htapmosaic.read.national import NationalTable, NationalTotal
from htapmosaic.read.national.provinces import by_provinces
from htapmosaic.sectors.categories import emitting, shipped_categories
from htapmosaic.sectors.maps import SectorMap, reaches
from htapmosaic.sectors.schemes import load_scheme
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

Countries = tuple[str, ...]
Blocks = dict[frozenset[str], float]
"""Mass by sets of sectors that the table does not tell apart. No two sets overlap."""
Touched = dict[str, set[str]]
"""The sectors that each code or category bears on."""

_BY_POSITION = (
    "the mosaic accounts ships and aircraft where they are, the table by who reports them"
)
_ALL_SECTORS = ("*", "all", "total")


@dataclass
class _Translation:
    """From the table's codes to the mosaic's."""

    mosaic: Mosaic
    table: NationalTable
    left_out: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    """The codes, by the reason."""

    def __post_init__(self) -> None:
        scheme = self.mosaic.scheme
        self._labels = LabelTable(self.table.country_codes, self.mosaic.names)
        self._sectors_of = {name: {sector} for name, sector in scheme.sector_of.items()}
        if self.table.sector_map is not None and shipped_categories().keys().isdisjoint(
            scheme.sector_of
        ):
            # Of such a scheme's sectors we know only which of htap_v2 they are like.
            own, scheme = scheme.sectors.values(), load_scheme("htap_v2")
            for name, like in scheme.sector_of.items():
                self._sectors_of[name] = {sector.name for sector in own if sector.like == like}
        self._map = SectorMap(self.table.sector_map, scheme)

    def countries(self, code: str) -> Countries:
        if set(provinces := code.split("+")) <= self.mosaic.regions.country_of.keys():
            return tuple(provinces)
        try:
            label = self._labels.label(code, frozenset())
        except InputError:
            self.left_out["countries that the boundaries lack"][code] = None
            return ()
        if not label.countries:
            self.left_out["areas that are no country of the mosaic"][code] = None
        return label.countries

    def sectors(self, row: NationalTotal, at_sea: bool) -> Iterator[tuple[frozenset[str], float]]:
        """The sectors that the row's mass may lie in, and how much of it."""
        if self.table.sector_map is None and row.sector.casefold() in _ALL_SECTORS:
            yield frozenset(self.mosaic.sectors), row.kg
            return
        for own in self._map.require(row.sector).rows:
            if not reaches(own.terrains, SEA if at_sea else row.country):
                continue
            names = emitting(own.categories, row.substance)
            if sectors := frozenset[str]().union(
                *(self._sectors_of.get(name, ()) for name in names)
            ):
                yield sectors, row.kg * own.weight
            elif abs(row.kg) > 0:
                self.left_out["sectors outside the scheme"][row.sector] = None

    def beyond_scheme(self, row: NationalTotal) -> list[str]:
        """The main categories that the scheme lacks, where they share the row with others."""
        if self.table.sector_map is None:
            return []
        return [
            name
            for own in self._map.require(row.sector).rows
            if any(map(self._sectors_of.get, own.categories))
            for name in emitting(own.mostly or own.categories, row.substance)
            if not self._sectors_of.get(name)
        ]


def with_table(ours: Side, table: NationalTable, places: Places) -> Comparison:
    translation, selection = _Translation(ours.mosaic, table), places.selection
    rows_of = _rows_by_place(translation, places)
    known_caveats = _known_caveats(table)
    named = {code for _, countries in rows_of for code in countries}
    divided = {
        country
        for country in set(map(ours.mosaic.regions.country, named)) - named
        if selection.takes(country)
    }
    result = Comparison()
    for year in sorted(selection.years or ours.mosaic.years):
        for (substance, countries), by_year in rows_of.items():
            known = [its for its in by_year if not all(math.isnan(r.kg) for r in by_year[its])]
            if not known:
                continue
            other_year = min(known, key=lambda its: (abs(its - year), -its))
            blocks, gaps, beyond = _blocks(translation, by_year[other_year], countries == (SEA,))
            for sectors, other_kg in blocks.items():
                outputs = _outputs(
                    translation, ours, selection, (substance, sectors, year), countries
                )
                if not (outputs and (place := places.holding(countries, ours.are_ships(outputs)))):
                    continue
                scheme = ours.mosaic.scheme.sectors
                moves = table.sector_map and any(scheme[o.sector].is_international for o in outputs)
                lacking = [code for code in gaps if gaps[code] & sectors]
                extra = [name for name in beyond if beyond[name] & sectors]
                is_part = not places.by_region and Place.of(place).country in divided
                caveats = (
                    *year_caveats(year, other_year),
                    *ours.caveats(outputs, countries),
                    *(scheme_caveats(ours.mosaic) if table.sector_map else ()),
                    *[_BY_POSITION] * bool(moves),
                    *[f"the table has no figure for {listing(lacking, 3)}"] * bool(lacking),
                    *[f"the table also holds {listing(extra)}"] * bool(extra),
                    *[f"the table has only regions of {Place.of(place).country}"] * is_part,
                    *(known_caveats[c] for c in countries if c in known_caveats),
                )
                key = (year, substance, "+".join(o.sector for o in outputs), place)
                masses = ours.kg(outputs, countries), other_kg
                if any(masses):
                    result.pairs.append(Pair(table.title, *key, *masses, other_year, caveats))
    if left_out := [f"{why} ({listing(codes)})" for why, codes in translation.left_out.items()]:
        result.notes.append(f"Not compared with {table.title}: {'; '.join(left_out)}.")
    return result


def _rows_by_place(
    translation: _Translation, places: Places
) -> dict[tuple[str, Countries], dict[int, list[NationalTotal]]]:
    """By substance and countries, then by year. Several codes for one country come together."""
    regions = translation.mosaic.regions
    rows = _wanted_rows(translation, places)
    countries_of = {code: translation.countries(code) for code in sorted({r.country for r in rows})}
    named = set(countries_of.values())

    @cache
    def whole_country(country: str) -> tuple[Countries, str] | None:
        """Its codes and its place, if the table has it."""
        whole = tuple(sorted(regions.parts(country)))
        return (whole, places.holding(whole)) if whole in named else None

    for code, own in countries_of.items():
        # Tables list overseas regions beside their country, which is then the rest.
        are_regions = own and all(part in regions.country_of for part in own)
        whole = whole_country(regions.country(own[0])) if are_regions else None
        if whole and whole[1] == places.holding(own):
            countries_of[code] = whole[0]
    sets = {own: set(own) for own in countries_of.values()}
    apart = {c for own in sets.values() for c in own if regions.country(c) not in own}
    rest = {
        own: tuple(c for c in own if c not in apart or regions.country(c) not in among)
        for own, among in sets.items()
    }
    countries_of = {code: rest[own] for code, own in countries_of.items()}
    listed = set(countries_of.values())
    sums = {
        own
        for own in listed
        if len(among := set(own)) > 1
        and any(0 < len(other) < len(among) and among.issuperset(other) for other in listed)
    }
    for code, countries in countries_of.items():
        if countries in sums:
            translation.left_out["sums that stand beside their countries"][code] = None
            countries_of[code] = ()
    is_chosen = {
        own: own and (places.holding(own) or places.holding(own, True)) for own in {(), *listed}
    }
    found: dict[tuple[str, Countries], dict[int, list[NationalTotal]]] = defaultdict(dict)
    for row in rows:
        countries = countries_of[row.country]
        if is_chosen[countries]:
            found[row.substance, countries].setdefault(row.year, []).append(row)
    return found


def _wanted_rows(translation: _Translation, places: Places) -> list[NationalTotal]:
    """A country's own figures, or those of its provinces if these are wanted apart."""
    mosaic, table = translation.mosaic, translation.table
    substances, country_of = (
        places.selection.substances or mosaic.substances,
        mosaic.regions.country_of,
    )
    rows = [row for row in table.rows if row.substance in substances]
    whole = {mosaic.names.code(code) or code: code for code in {row.country for row in rows}}
    # In a user's table, a country beside its provinces is their sum with the rest.
    within = {c: own for c, own in country_of.items() if own in whole and c not in country_names()}
    table = replace(
        table,
        rows=[row for row in rows if row.country not in within],
        regions=[*table.regions, *(row for row in rows if row.country in within)],
    )
    apart = {c: whole[own] for c, own in within.items() if places.key(c) != places.key(own)}
    return by_provinces(table, apart)


def _blocks(
    translation: _Translation, rows: list[NationalTotal], at_sea: bool
) -> tuple[Blocks, Touched, Touched]:
    """Also the codes without a figure, and the categories that only the table counts."""
    blocks: Blocks = {}
    gaps: Touched = defaultdict(set)
    beyond: Touched = defaultdict(set)
    for row in rows:
        for sectors, kg in translation.sectors(row, at_sea):
            if math.isnan(kg):
                gaps[row.sector] |= sectors
                continue
            for name in translation.beyond_scheme(row) if kg else ():
                beyond[name] |= sectors
            if kg == 0 and len(sectors) > 1:
                continue
            touched = [block for block in blocks if block & sectors]
            blocks[sectors.union(*touched)] = kg + sum(map(blocks.pop, touched))
    return blocks, gaps, beyond


def _outputs(
    translation: _Translation,
    ours: Side,
    selection: Selection,
    block: tuple[str, frozenset[str], int],
    countries: Countries,
) -> list[Output]:
    """The block's outputs, or none if it is not to be compared."""
    substance, names, year = block
    sectors = [s for s in ours.mosaic.scheme.sectors.values() if s.name in names]
    if selection.sectors and not selection.sectors & names:
        return []
    if (
        translation.table.sector_map
        and not selection.sectors
        and all(s.is_international for s in sectors)
    ):
        why = "ships and aircraft, unless --sector names them"
        translation.left_out[why].update(dict.fromkeys(s.name for s in sectors))
        return []
    outputs = [Output(substance, s.name, year) for s in sectors if s.takes(substance)]
    if not any(output in ours.mosaic.outputs for output in outputs):
        why = "sectors that the mosaic lacks"
        translation.left_out[why].update(dict.fromkeys(f"{substance} {s.name}" for s in sectors))
        return []
    if not any(ours.serves(output, countries) for output in outputs):
        name = "+".join(ours.mosaic.regions.named(countries))
        translation.left_out["countries without a source in the mosaic"][name] = None
        return []
    return outputs


def _known_caveats(table: NationalTable) -> dict[str, str]:
    """By country: where this kind of table means another region by a code than we do."""
    path = data_folder("sources") / "published" / "table_regions.csv"
    known = read_table(path, ["table", "country", "caveat"])
    rows = zip(*map(known.text, ("table", "country", "caveat")), strict=True)
    return {country: caveat for kind, country, caveat in rows if table.title.startswith(kind)}
