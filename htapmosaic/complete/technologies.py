"""The table of `technology_shares`: how the use of each fuel divides among technologies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from htapmosaic.complete.tables import with_rows, years_of
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError
from htapmosaic.core.rules import ANY, ByCountry, Rule, select
from htapmosaic.core.tables import Row, Table, read_table

T = TypeVar("T")

_SHARES_ADD_UP_WITHIN = 1.001e-3


@dataclass(frozen=True)
class Use:
    """Where, in what and when a fuel is used."""

    countries: tuple[str, ...]
    sectors: tuple[str, ...]
    """The names that the sector goes by."""
    fuel: str
    year: int


class Mix(NamedTuple):
    """For each technology: its share, and those in the two mixes at the ends of the range."""

    shares: dict[str, tuple[float, ...]]
    row: Row | None = None
    """The first of the set, if it has a range."""

    @classmethod
    def of_one(cls, technology: str) -> Mix:
        return cls({technology: (1.0, 1.0, 1.0)})


class TechnologyShares:
    """The rows of one country, sector, fuel and year are a set. The most specific set counts."""

    def __init__(self, path: Path | None, vocabulary: Vocabulary) -> None:
        self._rules: list[tuple[str, int | None, Rule[Mix]]] = []
        self._chosen: dict[Use, ByCountry[Mix]] = {}
        self.first_rows: dict[str, Row] = {}
        if path is not None:
            columns = ["country", "sector", "fuel", "technology", "share"]
            self._read(
                with_rows(
                    read_table(path, columns, ["year", "low", "high"], named=vocabulary.columns)
                ),
                vocabulary,
            )

    def of(self, use: Use) -> Mix:
        """Without a set, the fuel has one technology, which has no name."""
        anywhere = replace(use, countries=())
        if anywhere not in self._chosen:
            rules = [
                rule
                for wanted in (None, use.year)
                for fuel, year, rule in self._rules
                if (fuel, year) == (use.fuel, wanted)
            ]
            self._chosen[anywhere] = select(rules, use.sectors, ANY)
        return common_value(self._chosen[anywhere], use, "technology shares") or Mix.of_one("")

    @property
    def pairs(self) -> set[tuple[str, str]]:
        """Each fuel with each of its technologies."""
        return {(fuel, name) for fuel, _, rule in self._rules for name in rule.value.shares}

    def _read(self, table: Table, vocabulary: Vocabulary) -> None:
        shares = table.not_negative("share", most=1.0).tolist()
        ends = {end: table.not_negative(end, math.nan, 1.0).tolist() for end in ("low", "high")}
        for row, (share, low, high) in enumerate(zip(shares, *ends.values(), strict=True)):
            if not (
                low <= share <= high or high <= share <= low or math.isnan(low) & math.isnan(high)
            ):
                cause = "`low` and `high` do not enclose the share"
                raise table.error(row, cause, "Give both ends, or leave both empty.")
        technologies = [name.casefold() for name in table.text("technology")]
        texts = (table.text(name) for name in ("country", "sector", "fuel"))
        sets: dict[tuple[str, str, str, int | None], dict[str, int]] = {}
        for row, (country, sector, fuel, year) in enumerate(
            zip(*texts, years_of(table), strict=True)
        ):
            if not (country and sector and fuel and technologies[row]):
                raise table.error(row, "a name is empty", "Write * for any country or sector.")
            own = sets.setdefault((country.upper(), sector.casefold(), fuel.casefold(), year), {})
            if own.setdefault(technologies[row], row) != row:
                raise table.error(row, f"{technologies[row]!r} comes twice", "Keep one row.")
        for (country, sector, fuel, year), own in sets.items():
            rows = list(own.values())
            total = sum(shares[row] for row in rows)
            with (first := table.row(rows[0])).blamed():
                vocabulary.require_sector(sector)
                countries = None if country == ANY else vocabulary.names.resolve([country])
                if not math.isclose(total, 1, abs_tol=_SHARES_ADD_UP_WITHIN):
                    raise InputError(
                        f"the shares of {country}, {table.text('sector')[rows[0]]}, {fuel} add up "
                        f"to {total:g} ({', '.join(map(table.place, rows))})",
                        "Make them add up to 1.",
                    )
                central = [shares[row] / total for row in rows]
                others = [
                    _mix_at_end(central, [ends[end][row] for row in rows], end) for end in ends
                ]
            by_name = dict(zip(own, zip(central, *others, strict=True), strict=True))
            has_range = others[0] != others[1]
            mix = Mix(
                {n: three for n, three in by_name.items() if any(three)},
                first if has_range else None,
            )
            self._rules.append(
                (fuel, year, Rule(countries, sector, ANY, mix, first, year is not None))
            )
            self.first_rows.setdefault(fuel, first)


def _mix_at_end(central: Sequence[float], stated: Sequence[float], column: str) -> list[float]:
    """The mix at one end. The technologies that state none share the rest in proportion."""
    pairs = list(zip(central, stated, strict=True))
    rest = 1 - sum(own for own in stated if not math.isnan(own))
    free = sum(share for share, own in pairs if math.isnan(own))
    if rest < -_SHARES_ADD_UP_WITHIN or (not free and rest > _SHARES_ADD_UP_WITHIN):
        raise InputError(
            f"the shares under `{column}` add up to {1 - rest:g}",
            "Each end is a mix that adds up to 1. Leave some empty, and they take the rest.",
        )
    scale = max(rest, 0) / free if free else 0
    mix = [share * scale if math.isnan(own) else own for share, own in pairs]
    return [share / sum(mix) for share in mix]


def common_value(by_country: ByCountry[T], use: Use, what: str) -> T | None:
    """The one value that all countries of the activity's row have. `what` is for the error."""
    first, *others = [by_country.get(country) for country in use.countries] or [by_country.default]
    if any(other is not first for other in others):
        raise InputError(
            f"the countries of this group have different {what}",
            "Give the activity of each country, or the same row to all of the group.",
        )
    return first
