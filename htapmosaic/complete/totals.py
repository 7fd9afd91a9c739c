"""`inventory = "totals"`: national totals, as records that still lack a place."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from functools import cache

from htapmosaic.complete.spread import TotalsRecord
from htapmosaic.complete.tables import with_rows
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import Profile
from htapmosaic.core.remarks import note
from htapmosaic.core.rules import ByCountry
from htapmosaic.core.substances import basis_factor
from htapmosaic.core.tables import Row
from htapmosaic.core.tables.schema import is_total
from htapmosaic.countries.names import country_names
from htapmosaic.read.national import NationalTable, NationalTotal, read_published
from htapmosaic.read.national.provinces import divided
from htapmosaic.read.own_totals import Total, own_totals, read_totals_table
from htapmosaic.read.reading import Reading

# Less of a country than this is slivers and islets, on which no total should be heaped.
_LEAST_REST = 1e-3


class TotalsTables:
    """The tables of a source with `inventory = "totals"`, the user's own or published ones."""

    method = "a national total"

    def __init__(self, readings: Sequence[Reading]) -> None:
        self._layout, files = readings[0].layout, [reading.file for reading in readings]
        self._first_file = str(files[0])
        self._named_years = {str(r.file): [r.year_in_name] for r in readings if r.year_in_name}
        self._published = published = read_published(files)
        self._divided: list[NationalTotal] | None = None
        self._own = [
            with_rows(read_totals_table(file.local_path(), str(file), self._layout))
            for file in (() if published else files)
        ]
        self.sector_map = published.sector_map if published else None
        self.country_codes = published.country_codes if published else None

    def totals(self, years: Collection[int], vocabulary: Vocabulary) -> list[Total]:
        """The totals of all rows. A row without a year serves its file's, or each of `years`."""
        own = list[Total]()
        somewhere, basis = Row(self._first_file, None), self._layout.mass_as
        codes = (
            native.code.upper() for native in vocabulary.sector_map.codes if not native.is_total
        )
        own_names = {*vocabulary.names.groups, *vocabulary.names.codes, *codes}
        for table in self._own:
            table.require_not_negative("value", table.reported("value"))
            served = self._named_years.get(table.file, years)
            own += own_totals(table, self._layout, served, own_names)
        if self._published and self._divided is None:
            self._divided = list(_by_provinces(self._published, vocabulary))
        published = [
            Total(*row[:4], row.kg * basis_factor(row.substance, basis), somewhere)
            for row in self._divided or ()
        ]
        if unknown := {t.sector for t in published if t.year in years and math.isnan(t.kg)}:
            note(
                f"{self._first_file}: some figures of {listing(sorted(unknown), 4)} are not "
                "estimated. The next source fills in, unless another code has the same category."
            )
        _refuse_lone_sums(own, vocabulary)
        refuse_groups_beside_members(
            (((t.sector.casefold(), t.substance, t.year), t.country, t.row) for t in own),
            vocabulary,
        )
        return own + published


def _by_provinces(table: NationalTable, vocabulary: Vocabulary) -> Iterator[NationalTotal]:
    """Regions take their own figures, and the rest of their country what those leave.

    If no land is left for that, or no mass, the regions are scaled to the national total.
    """
    boundaries = vocabulary.ground.boundaries

    @cache
    def has_rest(country: str, provinces: tuple[str, ...]) -> bool:
        shapes = dict(zip(boundaries.codes, boundaries.polygons(), strict=False))
        whole = sum(shapes[code].area for code in boundaries.regions.parts(country))
        return sum(shapes[code].area for code in provinces) < (1 - _LEAST_REST) * whole

    used, scaled = set[str](), set[str]()
    for whole, (*provinces, rest) in divided(table, boundaries.regions.country_of):
        codes = tuple(code for own in provinces for code in own.country.split("+"))
        kg = sum(own.kg for own in provinces)
        used.update(codes)
        if not codes or rest.kg == 0 or (rest.kg > 0 and has_rest(whole.country, codes)):
            yield from (*provinces, rest)
        elif kg > 0:
            scaled.add(whole.country)
            yield from (own._replace(kg=own.kg * whole.kg / kg) for own in provinces)
            yield rest._replace(kg=0.0)
        else:
            yield whole
    if used:
        note(f"{table.title}: the regions {listing(sorted(used), 4)} have their own figures.")
    if scaled:
        note(
            f"{table.title}: the regions of {listing(sorted(scaled))} do not add up to the "
            "national total, and are scaled to it sector by sector."
        )


def _refuse_lone_sums(totals: Sequence[Total], vocabulary: Vocabulary) -> None:
    """Refuse a country with only a sum where others have sectors. That sum would be dropped."""
    codes = {total.sector: vocabulary.sector_map.find(total.sector) for total in totals}
    sums = {code for code, native in codes.items() if native and native.is_total}
    with_parts = {(own.substance, own.year) for own in totals if own.sector not in sums}
    for total in (t for t in totals if t.sector in sums and (t.substance, t.year) in with_parts):
        if is_total(total.sector):
            raise total.row.error(
                f"{total.country} has only the sum of all sectors of {total.substance}",
                "Give it by sector, or put such rows in a [[source]] of their own, with `sector`.",
            )


def as_records(
    totals: Iterable[Total], reading: Reading, vocabulary: Vocabulary, method: str, part: str = ""
) -> list[TotalsRecord]:
    """One for each substance, native sector and year. `part` names a fuel or technology."""
    layers: dict[tuple[str, str, int], dict[str, Total]] = {}
    codes: dict[str, str] = {}
    known_countries = set()
    for total in totals:
        if total.sector not in codes or total.country not in known_countries:
            with total.row.blamed():
                codes[total.sector] = vocabulary.sector_map.require(total.sector).code
                known_countries.add(total.country)
                if total.row.place:  # a published table is judged only by the years that are used
                    vocabulary.label(total.country)
        layer = layers.setdefault((total.substance, codes[total.sector], total.year), {})
        label = vocabulary.one_spelling(total.country) if total.row.place else total.country
        if (first := layer.setdefault(label, total)) is not total:
            raise total.row.error(
                f"{total.substance} of {total.country}, {total.sector}, {total.year} is given "
                f"twice (also in {first.row})",
                "Keep one row, so that it is not counted twice.",
            )
    records = []
    for key, layer in layers.items():
        kg = {code: layer[code].kg for code in sorted(layer) if not math.isnan(layer[code].kg)}
        unknown = {c for code in layer.keys() - kg for c in _countries_of(code, vocabulary)}
        months = {
            country: Profile("the table's own months", total.months, are_shares=True)
            for code, total in layer.items()
            for country in (
                _countries_of(code, vocabulary) if total.months and total.kg > 0 else ()
            )
        }
        own = TotalsRecord(
            reading, digest(key[:2], kg, part), *key, labels=tuple(kg), method=method, part=part
        )
        own = own.but(unknown_in=frozenset(unknown), profiles=ByCountry(months) if months else None)
        records += [own.but(kg=tuple(kg.values()))] if kg else []
    return records


def _countries_of(code: str, vocabulary: Vocabulary) -> tuple[str, ...]:
    try:
        return vocabulary.label(code).countries
    except InputError:  # a published table may name what the boundaries lack
        return ()


def refuse_groups_beside_members(
    rows: Iterable[tuple[Hashable, str, Row]], vocabulary: Vocabulary
) -> None:
    """Refuse a group beside a member, and a country beside its region, which would count twice.

    Each row has what it is a total of, its country or group, and its place in the table.
    """
    by_subject: dict[Hashable, dict[str, Row]] = {}
    for subject, code, row in rows:
        by_subject.setdefault(subject, {})[code.upper()] = row
    regions = vocabulary.names.regions
    for own in by_subject.values():
        rows_by_code = {vocabulary.names.code(code) or code: row for code, row in own.items()}
        # Overseas parts have ISO codes of their own, and tables list them beside their country.
        for code in (
            c for c in rows_by_code if c in regions.country_of and c not in country_names()
        ):
            if (country := regions.country(code)) in rows_by_code:
                raise rows_by_code[country].error(
                    f"{country} holds {code} ({rows_by_code[code]}), which would count twice",
                    "Put the regions' figures in a [[source]] of their own, above the country's.",
                )
        for group in (code for code in own if code in vocabulary.names.groups):
            members = vocabulary.names.groups[group]
            for code, row in own.items():
                if code != group and members & (vocabulary.names.find(code) or frozenset()):
                    raise own[group].error(
                        f"the group {group} overlaps {code} ({row}), which would count twice",
                        "Give either the group's figure or its members'.",
                    )
