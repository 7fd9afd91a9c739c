"""The tables of `derive`: one substance as a fraction of another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from htapmosaic.complete.tables import with_rows, years_of
from htapmosaic.complete.vocabulary import ForeignCodes, Vocabulary
from htapmosaic.core.errors import InputError, WrongFormatError
from htapmosaic.core.resources import table_path
from htapmosaic.core.rules import ByCountry, Rule, select
from htapmosaic.core.substances import substance_name
from htapmosaic.core.tables import Row, Table, read_table
from htapmosaic.countries.rule_table import read_rules
from htapmosaic.read.records import Record

PM25 = "PM2.5"
_PARTS_OF_PARTICLES = ("BC", "OC", "OM", "PM1", PM25)
_OWN_COLUMNS = ("country", "sector", "from", "to", "fraction")
_TNO_COLUMNS = ("country|iso3", "sector|gnfr_sector|gnfr", "ec_fine", "oc_fine")


@dataclass(frozen=True)
class Fraction:
    value: float
    row: Row


@dataclass
class FractionTable:
    name: Callable[[Record], str]
    parents: dict[str, str]
    """For each substance that the table gives, the one that it is a fraction of."""
    find: Callable[[Record, str], ByCountry[Fraction]]
    """A substance's fractions of a record of its parent."""
    citations: list[str]


def read_fractions(name_or_path: str | Path, vocabulary: Vocabulary) -> FractionTable:
    path = table_path(name_or_path, "profiles", "fractions")
    try:
        table = read_table(path, _OWN_COLUMNS, named=vocabulary.columns)
    except WrongFormatError as error:
        try:
            table = read_table(path, _TNO_COLUMNS, ["year"])
        except WrongFormatError:
            raise error from None
        return _TnoSplit(with_rows(table), vocabulary).table
    return _own_table(with_rows(table), vocabulary, not isinstance(name_or_path, Path))


def _own_table(table: Table, vocabulary: Vocabulary, shipped: bool) -> FractionTable:
    values = table.not_negative("fraction").tolist()
    fractions = [Fraction(value, table.row(row)) for row, value in enumerate(values)]
    parents: dict[str, str] = {}
    for fraction, parent, to in zip(fractions, table.text("from"), table.text("to"), strict=True):
        with fraction.row.blamed():
            _add_parent(parents, substance_name(parent), substance_name(to), fraction.value)
    sectors = None if shipped else vocabulary.sectors
    rules = read_rules(
        table, fractions, vocabulary.names, sectors, shipped=shipped, substance_column="to"
    )

    def find(record: Record, substance: str) -> ByCountry[Fraction]:
        return select(
            rules, vocabulary.sector_names(record.code, record.activity, record.sector), substance
        )

    path = Path(table.file)
    name = f"the {path.stem} table" if shipped else path.name
    citations = [table.citation("Fractions")] if shipped else []
    return FractionTable(lambda _: name, parents, find, citations)


def _add_parent(parents: dict[str, str], parent: str, substance: str, fraction: float) -> None:
    if parent == substance:
        raise InputError(f"{substance} is derived from itself", "To change it, use `scale`.")
    if parents.setdefault(substance, parent) != parent:
        raise InputError(
            f"{substance} is derived from {parent} here, and from {parents[substance]} above",
            "Derive it from one substance throughout.",
        )
    if fraction > 1 and parent.startswith("PM") and substance in _PARTS_OF_PARTICLES:
        raise InputError(
            f"{substance} would be {fraction:g} of {parent}, and so exceed it",
            "Give a part of 1, such as 0.25 for 25 %.",
        )
    if fraction < 1 and (parent, substance) == ("OC", "OM"):
        raise InputError(
            f"OM would be {fraction:g} of OC, but OC is only its carbon",
            "Give 1 or more; 1.3 to 2.1 is usual.",
        )


class _TnoSplit:
    """TNO's split of fine particles. Its `OC_fine` is organic matter, and not just its carbon."""

    def __init__(self, table: Table, vocabulary: Vocabulary) -> None:
        self._codes = ForeignCodes("gnfr", "tno", vocabulary)
        self._default = read_fractions("default", vocabulary)
        self._rows: dict[int | None, dict[tuple[str, str, str], dict[str, list[Fraction]]]] = {}
        self._rules: dict[int | None, dict[str, list[Rule[Fraction]]]] = {}
        columns = {"BC": "ec_fine", "OM": "oc_fine"}
        values = {name: table.not_negative(c, 0.0, most=1.0) for name, c in columns.items()}
        keys = zip(years_of(table), table.text("country"), table.text("sector"), strict=True)
        for row, (year, code, sector) in enumerate(keys):
            rows, place = self._rows.setdefault(year, {}), table.row(row)
            for country in self._codes.countries(code):
                for key, _ in self._codes.keys_of_row(sector, country):
                    for substance, column in values.items():
                        by_sector = rows.setdefault((substance, key, country), {})
                        by_sector.setdefault(sector, []).append(Fraction(float(column[row]), place))
        parents = dict.fromkeys(("BC", "OC", "OM"), PM25)
        self._file = Path(table.file).name
        self.table = FractionTable(self._name, parents, self._find, self._default.citations)

    def _year(self, record: Record) -> int | None:
        return min(self._rows, key=lambda year: abs((year or 0) - record.data_year))

    def _name(self, record: Record) -> str:
        return f"{self._file} for {year}" if (year := self._year(record)) else self._file

    def _find(self, record: Record, substance: str) -> ByCountry[Fraction]:
        if substance == "OC":
            carbon, matter = (self._default.find(record, name).default for name in ("OC", "OM"))
            if carbon is None or matter is None:
                return ByCountry({})
            return ByCountry(
                {
                    country: replace(own, value=own.value * carbon.value / matter.value)
                    for country, own in self._find(record, "OM").values.items()
                }
            )
        if (year := self._year(record)) not in self._rules:
            self._rules[year] = self._rules_of(year)
        keys = self._codes.keys_of_record(record)
        return select([r for key in keys for r in self._rules[year].get(key, ())], keys, substance)

    def _rules_of(self, year: int | None) -> dict[str, list[Rule[Fraction]]]:
        """The rules by sector. Several seas are averaged. Sectors that differ give no rule."""
        rules: dict[str, list[Rule[Fraction]]] = {}
        for (substance, key, country), by_sector in self._rows[year].items():
            means = {fmean(fraction.value for fraction in own) for own in by_sector.values()}
            if len(means) == 1:
                fraction = Fraction(means.pop(), next(iter(by_sector.values()))[0].row)
                rules.setdefault(key, []).append(
                    Rule(frozenset([country]), key, substance, fraction)
                )
        return rules
