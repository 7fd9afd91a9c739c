"""What the attributes of a variable or the tags of a band say about its numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.nmvoc_parts import NMVOC, whole_of
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.substances import MASS_BASES, substances_expressed_as
from htapmosaic.core.units import Unit, parse_weighed_unit
from htapmosaic.read.reading import Reading

Texts = Mapping[str, str]
"""Attributes by their names in lower case."""

_IN_WORDS = (
    *("long_name", "var_desc", "description", "comment", "title", "summary", "reporting_unit"),
    *("units", "unit", "long_units", "mass_basis", "filedesc"),
)
_MOLAR_MASS = ("molecular_weight", "molecular_mass", "molar_mass", "mol_weight", "mw")
# Two of these that agree are as good as a statement.
_NAMES_AND_MASSES = ("standard_name", "long_name", "var_desc", *_MOLAR_MASS)
# By formula: its name in words, and its molar mass. The longer names come first.
_FORMS = {
    "NO2": ("nitrogen dioxide", 46),
    "NO": ("nitrogen monoxide|nitric oxide", 30),
    "N2O": ("nitrous oxide", 44),
    "NH3": ("ammonia", 17),
    "N": ("nitrogen(?! oxides)", 14),
    "SO2": ("sul(?:f|ph)ur dioxide", 64),
    "S": ("sul(?:f|ph)ur(?! oxides)", 32),
    "CO2": ("carbon dioxide", 44),
    "CO": ("carbon monoxide", 28),
    "CH4": ("methane", 16),
    "C": ("carbon", 12),
    "OM": ("(?:particulate )?organic (?:matter|mass)", 0),
}
_ANY_FORM = "|".join(f"(?P<{name}>{name}|(?i:{words}))" for name, (words, _) in _FORMS.items())
_AS = re.compile(
    r"(?:\b(?i:(?<!such )(?<!well )(?<!same )as|in terms of|mass of)\s+(?:(?:the )?mass of )?"
    rf"|(?:(?<=NO[xX]|NH3|N2O|SO[2x]|CO2|CH4)|(?<=CO))-(?=[NSC]\b))(?:{_ANY_FORM})\b(?!/A\b)"
)
_WEIGHED = re.compile(r"(?i)(expressed|reported|weighed|given|counted) $")
_ENDS_PHRASE = re.compile(r"(?i)\s*($|[^\w\s-])|[\s-]+(eq|mass\b|per\b|due\b|and\b)")
_SUBJECT = re.compile(r"\b(?:(?i:NOx|SO[2x]|NH3|N2O|CO2|CH4|(?:NM)?VOCs?)|NO2?|CO|BC|OC|OM)\b")
_SUBJECTS = {"NO": "NOX", "NO2": "NOX", "SOX": "SO2", "VOC": NMVOC}
_NAMED = re.compile(rf"\b(?:{_ANY_FORM})\b")
_UNIT_OF = re.compile(rf"[kMGT]?[gt] ?\(?(?:{_ANY_FORM})\b")
# Beside these words, "as N" may tell what the values once were, or could be made into.
_OF_ANOTHER_STATE = re.compile(r"(?i)\b(conver|origin|multipl|divid|(not|was|were)\b)")
_GASES = ("NOx", "SO2", "NH3", "N2O", "CO", "CO2", "CH4")
_OWN_BASIS = {"NOx": "NO2", "OC": "C"}
# No fixed factor leads from these to our basis.
_WITHOUT_FACTOR = {"OC": "OM", "OM": "C", NMVOC: "C"}


class _Clue(NamedTuple):
    basis: str
    attribute: str
    is_outright: bool
    """Whether it says "as NO". A name or a molar mass only hints."""


@dataclass(frozen=True)
class Attributes:
    """The attributes of one variable or band, and those of its file."""

    reading: Reading
    place: str
    own: Texts
    of_file: Texts = field(default_factory=dict)

    def unit(self, stated: str | None) -> Unit:
        unit = self.reading.unit(stated, self.place)
        self.compare_unit(stated, unit)
        return unit

    def compare_unit(self, stated: str | None, used: Unit) -> None:
        """Note if the recipe's unit differs from the file's, which it may be meant to correct."""
        layout, theirs = self.reading.layout, []
        if not stated or used.text != layout.unit:
            return
        for ton in ("metric", "short"):
            with suppress(InputError):
                theirs.append(parse_weighed_unit(stated, ton))
        if theirs and not any(_fits(own, used, layout.mass_as) for own in theirs):
            note(f"The file states the unit {stated!r}, but `unit = {used.text!r}` is used.")

    def mass_as(
        self, substance: str, unit: Unit, mass_as: str | None, is_species: bool = False
    ) -> str | None:
        """The basis to convert from. What the unit or the recipe states comes first.

        A model species, such as NO, is named alike however it is weighed.
        """
        if not is_species:
            self._check_substance(substance)
        bases = _bases_of(substance)
        clues = [clue for clue in self._clues(substance, is_species) if clue.basis in bases]
        found = {clue.basis for clue in clues}
        if not found or (unit.in_moles and whole_of(substance) != NMVOC):
            return mass_as
        hints = {clue.attribute for clue in clues}.intersection(_NAMES_AND_MASSES)
        is_sure = len(found) == 1 and (len(hints) > 1 or any(clue.is_outright for clue in clues))
        own = _OWN_BASIS.get(substance, substance)
        by = {b: dict.fromkeys(c.attribute for c in clues if c.basis == b) for b in sorted(found)}
        said = " and ".join(f"as {basis} by {listing(names)}" for basis, names in by.items())
        said = f"{substance} is weighed {said}"
        if stated := next((b for b in (unit.mass_as, mass_as) if b in bases), None):
            if stated not in found and (is_sure or stated != own):
                where = "the unit" if stated == unit.mass_as else "`mass_as`"
                self._warn(f"{said}, but as {stated} by {where}, which is followed.")
        elif _WITHOUT_FACTOR.get(whole_of(substance)) in found:
            self._warn(
                f"{said}, which no fixed factor converts. The values are taken as they are: "
                "correct `substance`, or give your own factor as `scale`."
            )
        elif is_sure and (found != {own} or is_species):
            note(f"{said}, and is converted from that.")
            return clues[0].basis if clues[0].basis in MASS_BASES else mass_as
        elif found != {own}:
            other = min(found - {own})
            confirm = 'set `mass_as = "NO2"`' if own == "NO2" else f"name {own} in `unit`"
            self._warn(
                f"{said}. That leaves doubt, so it is taken as {own}. To confirm that, {confirm}. "
                f'Else set `mass_as = "{other}"`.'
            )
        return mass_as

    def molar_mass_g(self) -> float | None:
        for texts in (self.own, self.of_file):
            if stated := _molar_mass(texts):
                return stated[1]
        return None

    def check_year(self, year: int | None) -> None:
        """For a field without dates. `year` is that of the file's name."""
        stated = self.own.get("year") or self.of_file.get("year") or ""
        if not re.fullmatch(r"[12]\d{3}", stated) or year == int(stated):
            return
        if year is None:
            note(f"{self.reading.file} says that it is of {stated}, but serves any year.")
        else:
            warn(f"{self.reading.file} says that it is of {stated}, but its name's {year} is used.")

    def _warn(self, text: str) -> None:
        """Without the variable's name, since a file may have hundreds that are alike."""
        warn(f"{self.reading.file}: {text}")

    def _clues(self, substance: str, is_species: bool) -> list[_Clue]:
        """The file's own attributes count only where the variable's say nothing."""
        clues = list(_statements(self.own, substance, True))
        if is_species:
            return clues or list(_statements(self.of_file, substance, False))
        told = {clue.attribute for clue in clues}
        clues += [clue for clue in _hints(self.own, substance) if clue.attribute not in told]
        if clues:
            return clues
        return [
            *_statements(self.of_file, substance, False),
            *_by_molar_mass(self.of_file, substance),
        ]

    def _check_substance(self, substance: str) -> None:
        named = _cf_species(self.own)
        named = "NOx" if named in ("NO", "NO2") else named
        if named != substance and named in _GASES and substance in _GASES:
            self._warn(f"by its standard_name the field is of {named}, but is read as {substance}.")


def _fits(stated: Unit, used: Unit, mass_as: str | None) -> bool:
    """Whether two units agree. A plain "t" fits both "t/yr" and "t/month"."""
    periods = {stated.per, used.per}
    return (
        (stated.scale, stated.in_moles, stated.per_m2) == (used.scale, used.in_moles, used.per_m2)
        and (len(periods) == 1 or (None in periods and "second" not in periods))
        and (stated.mass_as not in ("NO", "N", "S") or stated.mass_as in (used.mass_as, mass_as))
    )


def _bases_of(substance: str) -> set[str]:
    bases = {basis for basis in MASS_BASES if substance in substances_expressed_as(basis)}
    own, other = _OWN_BASIS.get(substance, substance), _WITHOUT_FACTOR.get(whole_of(substance))
    return bases | {own, other or own}


def _statements(texts: Texts, substance: str, are_own: bool) -> Iterator[_Clue]:
    """Such as "expressed as NO". One among the file's attributes must name the substance."""
    for name in ("standard_name", *_IN_WORDS):
        text, start = texts.get(name, "").replace("_", " "), 0
        is_plain = not _OF_ANOTHER_STATE.search(text)
        if are_own and (unit := _UNIT_OF.match(text)):
            yield _Clue(unit.lastgroup or "", name, is_plain)
        for said in _AS.finditer(text):
            before, start = re.split(r"[.;]\s", text[start : said.start()])[-1], said.end()
            named = (word.upper().removesuffix("S") for word in _SUBJECT.findall(before))
            subjects = {_SUBJECTS.get(word, word) for word in named}
            if subjects and whole_of(substance).upper() not in subjects:
                continue
            # "As nitrogen fertiliser" and "scaled by the mass of carbon" state no basis.
            is_whole = _WEIGHED.search(before) or _ENDS_PHRASE.match(text, start)
            is_aside = said.start() and said[0].casefold().startswith("mass of")
            # It is CF's only name for all emissions of NOx, so files as NO2 carry it too.
            is_habit = name == "standard_name" and said.lastgroup == "N" and "nox" in text
            is_outright = is_plain and is_whole and (are_own or subjects)
            yield _Clue(
                said.lastgroup or "", name, bool(is_outright and not (is_aside or is_habit))
            )


def _hints(texts: Texts, substance: str) -> Iterator[_Clue]:
    yield from _by_molar_mass(texts, substance)
    names = {"standard_name": _cf_species(texts)}
    for name in ("long_name", "var_desc"):
        named = {found.lastgroup for found in _NAMED.finditer(texts.get(name, ""))}
        names[name] = named.pop() if len(named) == 1 else None
    for name, formula in names.items():
        if formula and formula in {"NOx": ("NO", "NO2"), "OC": ("OM",)}.get(substance, ()):
            yield _Clue(formula, name, False)


def _cf_species(texts: Texts) -> str | None:
    name = texts.get("standard_name", "").replace("_", " ")
    if not (species := re.search(r"(?:content|flux) of (?:primary )?(.+)", name)):
        return None
    named = _NAMED.match(species[1])
    return "NOx" if species[1].startswith("nox") else named and named.lastgroup


def _by_molar_mass(texts: Texts, substance: str) -> Iterator[_Clue]:
    if substance in _GASES and (stated := _molar_mass(texts)):
        bases = _bases_of(substance)
        yield from (_Clue(b, stated[0], False) for b in bases if _FORMS[b][1] == round(stated[1]))


def _molar_mass(texts: Texts) -> tuple[str, float] | None:
    """The attribute's name, and grams. No molecule is lighter than 1 g, so less is in kilograms."""
    for name in _MOLAR_MASS:
        if (number := re.match(r"\d*\.?\d+", texts.get(name, ""))) and (mass := float(number[0])):
            return name, mass if mass >= 1 else mass * 1000
    return None
