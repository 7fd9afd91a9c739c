"""The shares of the standard groups in NMVOC, where a source does not give them itself."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache, cached_property
from pathlib import Path

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.nmvoc_parts import NMVOC
from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import ByCountry, Rule, first_found
from htapmosaic.core.tables import read_table
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import nmvoc_molar_masses_g
from htapmosaic.exporting.profile_tables import (
    KEYS,
    Row,
    factor_rows,
    select_for,
    shipped_rules,
    users_rules,
)


class NmvocSplit:
    """The user's rows where any applies, else the shipped ones."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._rows = cache(self._select)

    def shares(self, names: tuple[str, ...], country: str, given: Collection[str] = ()) -> Floats:
        """By mass, for each group. Those that are `given` apart get none, if any other can."""
        if (row := self._rows(names).get(country)) is None:
            raise InputError(
                f"no split of NMVOC into groups is known for the sector {names[0]}",
                "Give one with --nmvoc-split, or say in the scheme which sector it is `like`.",
            )
        others = row * [group not in given for group in nmvoc_molar_masses_g()]
        shares = others if others.any() else row
        return shares / shares.sum()

    def _select(self, names: tuple[str, ...]) -> ByCountry[Floats]:
        return first_found([select_for(rules, names, NMVOC) for rules in self._tables])

    @cached_property
    def _tables(self) -> Sequence[list[Rule[Floats]]]:
        job, own = self._job, self._job.options.nmvoc_split
        shipped = shipped_rules(job, _rows(data_folder("profiles") / "speciation/nmvoc_split.csv"))
        return [users_rules(job, _rows(own)), shipped] if own else [shipped]


def _rows(path: Path) -> list[Row[Floats]]:
    groups = tuple(nmvoc_molar_masses_g())
    return factor_rows(read_table(path, KEYS, [*groups, "source"]), [groups], sparse=True)[0]
