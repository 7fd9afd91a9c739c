"""The parts of NMVOC that inventories give: standard groups, single species and lumped ones."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

from htapmosaic.core.resources import data_folder
from htapmosaic.core.rules import Rule
from htapmosaic.core.substances import PARTICLES_WITHIN
from htapmosaic.core.tables import read_table

T = TypeVar("T")

NMVOC = "NMVOC"
PARTS_FILE = data_folder("profiles") / "speciation/nmvoc_parts.csv"


@dataclass(frozen=True, eq=False)
class Part:
    substance: str
    family: str
    """One way of dividing all NMVOC. Two families of one source hold the same mass."""
    molar_mass_g: float
    groups: Mapping[str, float]
    """The standard groups that it stands for, with their shares of its mass."""
    is_whole: bool
    """Whether it is all of these groups. Methanol is only some of the alcohols."""


@cache
def nmvoc_part(substance: str) -> Part | None:
    """The part that a substance's name stands for, in any of its spellings."""
    return _parts().get(_folded(substance))


def standard_name(substance: str) -> str:
    """The table's name for a part. Any other substance keeps its own."""
    return part.substance if (part := nmvoc_part(substance)) else substance


def whole_of(substance: str) -> str:
    """NMVOC for its parts, which tables treat like it. Any other substance is its own whole."""
    return NMVOC if nmvoc_part(substance) else substance


def is_within(part: str, whole: str) -> bool:
    """Whether the mass of one substance is included in the other's, as PM2.5 is in PM10."""
    return part in PARTICLES_WITHIN.get(whole, ()) or (part != whole and whole_of(part) == whole)


def rules_for(substance: str, rules: Iterable[Rule[T]]) -> Iterable[Rule[T]]:
    """The rules as they apply to a substance. A part of NMVOC also takes the rows of NMVOC.

    Among rows that are equally specific, those that name the part itself win.
    """
    if not (part := nmvoc_part(substance)):
        return rules
    return [
        replace(rule, substance=substance, rank=rule.rank + 2 * (rule.substance != NMVOC))
        if rule.substance == NMVOC or nmvoc_part(rule.substance) is part
        else rule
        for rule in rules
    ]


def _folded(name: str) -> str:
    return re.sub(r"[._, -]", "", name.casefold())


@cache
def _parts() -> dict[str, Part]:
    texts = ["substance", "spellings", "family", "groups", "whole"]
    table = read_table(PARTS_FILE, [*texts, "molar_mass"])
    rows = zip(*map(table.text, texts), table.numbers("molar_mass").tolist(), strict=True)
    parts: dict[str, Part] = {}
    for substance, spellings, family, groups, whole, molar_mass_g in rows:
        shares = {name: float(share) for name, share in (g.split(":") for g in groups.split())}
        part = Part(substance, family, molar_mass_g, shares, whole != "no")
        parts |= dict.fromkeys(map(_folded, [substance, *spellings.split()]), part)
    return parts
