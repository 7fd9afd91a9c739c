"""Substances: their names, spellings, molar masses and mass bases."""

from __future__ import annotations

import csv
import re
import unicodedata
from functools import cache

from htapmosaic.core.errors import InputError
from htapmosaic.core.resources import data_folder

HTAP_SUBSTANCES = ("SO2", "NOx", "CO", "NMVOC", "NH3", "PM10", "PM2.5", "BC", "OC")

_IN_PM25 = ("PM1", "BC", "OC", "OM")
PARTICLES_WITHIN = {"PM10": ("PM2.5", "PMcoarse", *_IN_PM25), "PM2.5": _IN_PM25}
"""The substances whose mass each size of particles includes."""

MOLAR_MASS_G = {
    "SO2": 64.066,
    "NOx": 46.006,
    "CO": 28.01,
    "NH3": 17.031,
    "CH4": 16.04,
    "CO2": 44.01,
    "N2O": 44.013,
}

# Inventories convert with whole-number masses: 46 kg as NO2 are 30 as NO and 14 as N.
_FACTOR_FROM_BASIS = {
    "NO2": {"NOx": 1.0},
    "NO": {"NOx": 46 / 30},
    "N": {"NOx": 46 / 14, "NH3": 17 / 14, "N2O": 44 / 28},
    "S": {"SO2": 64 / 32},
    "C": {"CO": 28 / 12, "CO2": 44 / 12, "CH4": 16 / 12},
}
MASS_BASES = tuple(_FACTOR_FROM_BASIS)

_SAFE_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._+-]{0,63}")
_WEIGHED_AS = re.compile(r"(.+?)(?:\s*\(as (\w+)\)|,?\s+(?:expressed )?as (\w+)|-([NSC]))")
_WITH_FORMULA = re.compile(r"([^()]+?)\s*\(([^()]+)\)")


def substance_name(spelling: str) -> str:
    """Our name for a substance. One that we do not know passes through as it is spelt."""
    name, basis = _recognised(spelling)
    if name and basis_factor(name, basis) == 1:
        return name
    return checked_name(spelling.strip(), "substance")


def weighed_substance(spelling: str) -> tuple[str, str | None]:
    """For a table's cell: our name, and what it says is weighed, as the N of "NOx (as N)".

    A phrase that we do not know, such as "Lead and compounds (as Pb)", is made into a name.
    """
    name, basis = _recognised(spelling)
    if name:
        return name, basis
    text = unicodedata.normalize("NFKC", spelling).strip()
    if not _SAFE_NAME.fullmatch(text) and re.fullmatch(r"\w[^/\\]* [^/\\]*", text):
        symbol = re.fullmatch(r"[^()]+\((?:as )?([A-Z][a-z]?)\)", text)
        text = symbol[1] if symbol else "_".join(re.findall(r"[A-Za-z0-9]+", text))[:64]
    return checked_name(text, "substance"), None


def is_known_substance(spelling: str) -> bool:
    return bool(_recognised(spelling)[0])


def resembled(substance: str) -> str | None:
    """The substance that an inventory may mean by this one, as NOx by NO2."""
    return _known()[1].get(_folded(substance))


def _recognised(spelling: str) -> tuple[str, str | None]:
    spellings, text = _known()[0], unicodedata.normalize("NFKC", spelling).strip()
    if name := spellings.get(_folded(text)):
        return name, None
    if (weighed := _WEIGHED_AS.fullmatch(text)) and (name := _recognised(weighed[1])[0]):
        basis = next(filter(None, weighed.groups()[1:])).upper()
        if basis == name.upper() or (basis == "C" and name in ("BC", "OC")):
            return name, None
        return (name, basis) if name in _FACTOR_FROM_BASIS.get(basis, ()) else ("", None)
    # "Nitrogen oxides (NOX)" is NOx, but "CO2 (biogenic)" is not all CO2.
    if both := _WITH_FORMULA.fullmatch(text):
        words = (both[1], f"{both[1]} {both[2]}")
        names = {spellings.get(_folded(own)) for own in words}
        for formula in both[2].split("/"):
            if (name := spellings.get(_folded(formula))) and name in names:
                return name, None
    return "", None


def _folded(spelling: str) -> str:
    return re.sub(r"[._, ()-]", "", spelling.casefold())


@cache
def _known() -> tuple[dict[str, str], dict[str, str]]:
    """Our names by their spellings, and by the names that resemble them."""
    with (data_folder("sources") / "substances.csv").open(encoding="utf-8") as file:
        rows = list(csv.reader(line for line in file if not line.startswith("#")))[1:]
    return (
        {_folded(own): name for name, more, _ in rows for own in (name, *more.split("|")) if own},
        {_folded(own): name for name, _, alike in rows for own in alike.split()},
    )


def checked_name(name: str, kind: str) -> str:
    """Substance and sector names become parts of file names, so they must be harmless there."""
    if not _SAFE_NAME.fullmatch(name) or ".." in name:
        raise InputError(
            f"{name!r} cannot be the name of a {kind}",
            "Use up to 64 letters, digits and . _ + -, starting with a letter or a digit.",
        )
    return name


def substance_order(name: str) -> tuple[int, str]:
    """A sort key: the nine in their usual order, then the rest."""
    return (HTAP_SUBSTANCES.index(name) if name in HTAP_SUBSTANCES else len(HTAP_SUBSTANCES), name)


def basis_factor(substance: str, mass_as: str | None) -> float:
    """From a mass basis to ours. A basis concerns only the substances that it can express."""
    return 1.0 if mass_as is None else _FACTOR_FROM_BASIS[mass_as].get(substance, 1.0)


def substances_expressed_as(mass_as: str) -> tuple[str, ...]:
    return tuple(_FACTOR_FROM_BASIS[mass_as])
