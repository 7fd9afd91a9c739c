"""An export's balance: from the mosaic's mass in the domain to that read back from the files."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, fields

import numpy as np

from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import CheckError
from htapmosaic.core.substances import substance_order
from htapmosaic.exporting.mechanism import Species
from htapmosaic.exporting.regridding import Rates
from htapmosaic.exporting.speciation import Speciated

AVOGADRO = 6.02214076e23

MOSAIC = "mosaic"
TWICE = "given under another substance"
PARTS = "given as its parts"
UNUSED = "substance not in the mechanism"
AIRCRAFT = "aircraft above the top layer"
HOURS = "weekday and hour profiles"
UNMATCHED = "groups not in the mechanism"
SPECIATION = "speciation"
RAISED = "negative difference set to zero"
FILES = "files"
LACKING = "lacking"

_KG_PER_UNIT = {"kg": 1.0, "t": 1e3, "g": 1e-3, "ug": 1e-9, "particles": 1.0}
_MOLES_PER_UNIT = {"mol": 1.0, "molecules": 1 / AVOGADRO}
_TOLERANCE = 1e-5
_ROUNDING = 1e-7


@dataclass(frozen=True)
class Found:
    """What a file holds of a species, summed over its cells, layers and time."""

    species: str
    amount: float
    unit: str
    copy: str = ""
    """Names the set of files, where a format holds the same mass in several."""
    tag: str = ""


@dataclass(frozen=True)
class Entry:
    """A row of the balance. A substance's `files` entries add up to the sum of its other ones."""

    substance: str
    entry: str
    species: str = ""
    mass_kg: float | None = None
    amount: float | None = None
    unit: str = ""
    note: str = ""
    domain: str = ""
    scenario: str = ""


def kg_per_unit(unit: str, species: Species) -> float:
    if unit in _KG_PER_UNIT:
        return _KG_PER_UNIT[unit]
    assert species.molar_mass_g is not None
    return _MOLES_PER_UNIT[unit] * species.molar_mass_g / 1000


_Sums = dict[tuple[str, str], float]


def _no_sums() -> _Sums:
    return defaultdict(float)


def _add(sums: _Sums, more: _Sums) -> None:
    for key, kg in more.items():
        sums[key] += kg


class Balance:
    """What the files must hold. It is summed apart from what is written, and so checks that."""

    def __init__(self) -> None:
        self._steps: dict[str, _Sums] = defaultdict(_no_sums)
        """By substance: kilograms by entry and note."""
        self._due: dict[Species, _Sums] = defaultdict(_no_sums)
        """By species: what the files must hold, by substance and tag."""
        self.has_areas = False
        """Whether any of the mass came from cells rather than points."""

    def add(self, other: Balance) -> None:
        for substance, sums in other._steps.items():
            _add(self._steps[substance], sums)
        for species, sums in other._due.items():
            _add(self._due[species], sums)
        self.has_areas |= other.has_areas

    def book(
        self,
        made: Speciated,
        seconds: float,
        reach: Callable[[Species], Floats],
        mean_factor: Callable[[Rates], Floats | float] = lambda _: 1.0,
    ) -> None:
        """Book so many seconds of one output's month.

        For each kind, `reach` gives the share that is released within the files' layers, and
        `mean_factor` the mean of its hourly factors over the period.
        """
        self.has_areas |= made.has_areas
        steps, tags = self._steps[made.substance], np.array([k.tag for k in made.kinds], str)
        of_tag = {tag: tags == tag for tag in dict.fromkeys(tags.tolist())}
        whole_kg, used_kg = made.whole.by_kind * seconds, made.used.by_kind * seconds
        for tag, is_tagged in of_tag.items() or [("", slice(None))]:
            steps[MOSAIC, tag] += float(whole_kg[is_tagged].sum())
        steps[TWICE, ""] += float((used_kg - whole_kg).sum())
        if not made.products:
            steps[UNUSED, ""] -= float(used_kg.sum())
            return

        given_kg, reached_kg, in_files_kg = np.zeros(len(tags)), np.zeros(len(tags)), 0.0
        for product in made.products:
            kg = product.rates.by_kind * product.factor_by_kind * seconds
            due_kg = kg * reach(product.species) * mean_factor(product.rates)
            for tag, is_tagged in of_tag.items() or [("", slice(None))]:
                self._due[product.species][made.substance, tag] += float(due_kg[is_tagged].sum())
            if product.species.is_mass:
                given_kg += kg
                reached_kg += kg * reach(product.species)
                in_files_kg += float(due_kg.sum())
        kept = np.divide(reached_kg, given_kg, out=np.ones(len(tags)), where=given_kg > 0)
        timed = kept * mean_factor(made.used)
        changes = {
            (AIRCRAFT, ""): used_kg * (kept - 1),
            (HOURS, ""): used_kg * (timed - kept),
            (PARTS, ""): -made.in_parts * seconds * timed,
            (UNMATCHED, ""): -made.unmatched * seconds * timed,
        }
        raised = defaultdict[str, float](float)
        for parts, rate in made.raised:
            raised[f"{parts} exceeds {made.substance}"] += rate * seconds
        sums = {key: float(kg.sum()) for key, kg in changes.items()}
        sums |= {(RAISED, note): kg for note, kg in raised.items()}
        if np.any(made.in_parts):
            sums[PARTS, ""] -= sum(raised.values())
        sums[SPECIATION, ""] = in_files_kg - float(used_kg.sum()) - sum(sums.values())
        _add(steps, sums)

    def book_beyond(self, made: Speciated, seconds: Callable[[Rates], Floats]) -> None:
        """What a model takes from a record after the period, for so many seconds by kind."""
        for product in made.products:
            by_kind = product.rates.by_kind * product.factor_by_kind * seconds(product.rates)
            for kind, kg in zip(made.kinds, by_kind.tolist(), strict=True):
                self._due[product.species][made.substance, kind.tag] += kg
            if product.species.is_mass:
                self._steps[made.substance][HOURS, ""] += float(by_kind.sum())

    def close(self, found: Iterable[Found], wanted: Iterable[Species]) -> list[Entry]:
        """The entries. A species whose files do not hold what is due raises `CheckError`."""
        by_species = defaultdict(list)
        for one in found:
            by_species[one.species].append(one)
        in_files, lacking = [], []
        for species in wanted:
            due = self._due.get(species, {})
            in_files += _checked_entries(species, due, by_species[species.name])
            if not due:
                lacking.append(Entry("", LACKING, species.name))
        entries = []
        for substance in sorted(self._steps, key=substance_order):
            steps = sorted(self._steps[substance].items(), key=lambda step: step[0][0] != MOSAIC)
            mosaic_kg = sum(kg for (entry, _), kg in steps if entry == MOSAIC)
            entries += [
                Entry(substance, entry, mass_kg=mass_kg, note=note)
                for (entry, note), mass_kg in steps
                if entry == MOSAIC or abs(mass_kg) > _ROUNDING * mosaic_kg
            ]
            entries += [entry for entry in in_files if entry.substance == substance]
        return entries + lacking


def _checked_entries(
    species: Species, due: Mapping[tuple[str, str], float], found: Sequence[Found]
) -> list[Entry]:
    """A species that comes from several substances is shared out among them as it was made."""
    found = found or [Found(species.name, 0.0, "kg")]
    total_due = sum(due.values())
    for copy in dict.fromkeys(one.copy for one in found):
        own = [one for one in found if one.copy == copy]
        tags = {tag for _, tag in due} | {one.tag for one in own}
        for tag in sorted(tags) if any(one.tag for one in own) else [None]:
            held = sum(
                one.amount and one.amount * kg_per_unit(one.unit, species)
                for one in own
                if tag in (None, one.tag)
            )
            wanted = sum(kg for (_, own_tag), kg in due.items() if tag in (None, own_tag))
            if not abs(held - wanted) <= _TOLERANCE * wanted + 1e-15:
                raise CheckError(
                    f"The {copy or 'written'} files hold {held:.8g} kg of {species.name}"
                    f"{f' for {tag}' if tag else ''}, but {wanted:.8g} kg are due, so nothing "
                    "was exported."
                )
    copy, unit = found[0].copy, found[0].unit
    amount, entries = sum(one.amount for one in found if one.copy == copy), []
    for substance in dict.fromkeys(substance for substance, _ in due):
        own_due = sum(kg for (name, _), kg in due.items() if name == substance)
        part = amount * own_due / total_due if total_due else 0.0
        mass_kg = part * kg_per_unit(unit, species) if species.is_mass else None
        entries.append(Entry(substance, FILES, species.name, mass_kg, part, unit, copy))
    return entries


def entries_as_rows(entries: Iterable[Entry]) -> list[list[object]]:
    rows = [[f"{v:.9e}" if isinstance(v, float) else v for v in astuple(one)] for one in entries]
    return [[field.name for field in fields(Entry)], *rows]
