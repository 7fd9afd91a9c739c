"""Finds the substances in files' names, and reports those that are unknown or only a part."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import nmvoc_part, standard_name
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.substances import is_known_substance, weighed_substance
from htapmosaic.read.reading import Reading
from htapmosaic.recipe.inventories import Inventory

# A year may be glued to a substance, as in nox2010.
_WORD = re.compile(r"(?ai)pm2[._]5|[a-z][a-z0-9]{0,60}?(?=(?:(?:19|20)\d\d)?(?![a-z0-9]))|\d+")
_MOST_WORDS = 5
_SHORTEST_START = 3


class Mention(NamedTuple):
    substance: str
    start: int
    end: int


def mentions(text: str) -> list[Mention]:
    """The substances and parts of NMVOC that stand as words in a name. The longest counts."""
    words, found = list(_WORD.finditer(text)), list[Mention]()
    for first, word in enumerate(words):
        if found and word.start() < found[-1].end:
            continue
        for last in reversed(words[first : first + _MOST_WORDS]):
            phrase = text[word.start() : last.end()]
            # CO_2 is no CO2, but the second sector of CO.
            if nmvoc_part(phrase) or (last is word and _is_known(phrase)):
                found.append(Mention(standard_name(_spelt(phrase)), word.start(), last.end()))
                break
    return found


def check_substances(release: Inventory, readings: Sequence[Reading]) -> None:
    """Say which names hold a substance that nobody declared, or only a part of one."""
    declared, new = set(release.keys.substances or ()), dict[str, Reading]()
    for reading in readings:
        name, options = reading.substance_in_name, reading.layout.options
        is_meant = name in declared or name in options.get("substance_names", {}).values()
        # Lumped species have a rule of their own: one without a molar mass is never read.
        if name and not (is_meant or _is_known(name) or "lumped_unit" in options):
            new.setdefault(name, reading)
    for name, reading in new.items():
        if whole := next(_wholes(name), None):
            warn(
                f"{reading.file}: by the name this is {name}, a substance of its own, so it is "
                f"not counted in {whole}. To say which it is, set options = {{ substance_names = "
                f'{{ "{name}" = "{whole}" }} }}, or list it under the source\'s `substances`.'
            )
    if others := sorted(name for name in new if not any(_wholes(name))):
        note(f"{release.name}: by their files' names, {listing(others)} are further substances.")
    _check_parts(release, readings)


def _check_parts(release: Inventory, readings: Sequence[Reading]) -> None:
    """Warn of a substance that comes in several files, of which some are missing."""
    present: dict[tuple[str | None, int | None, str], dict[str, Reading]] = {}
    for reading in (reading for reading in readings if "part" in reading.name_fields):
        sector = reading.name_fields.get("sector", "")
        if re.fullmatch(release.names.parts_in, sector, re.IGNORECASE):
            own = present.setdefault((reading.substance_in_name, reading.year_in_name, sector), {})
            own[reading.name_fields["part"].casefold()] = reading
    short: dict[tuple[str | None, str], list[str]] = {}
    for (substance, *_), own in present.items():
        for part in (part for part in release.names.parts if part.casefold() not in own):
            short.setdefault((substance, part), []).extend(r.file.name for r in own.values())
    for (substance, part), names in short.items():
        warn(
            f"{listing(names, 3)}: {substance} is the sum of {' and '.join(release.names.parts)}, "
            f"but the files of {part} are missing. Add them, or it will be too low."
        )


def _wholes(name: str) -> Iterator[str]:
    """The substances that a name may be a piece of, as NOx for NFE_NOx or NOxships."""
    yield from (mention.substance for mention in mentions(name))
    starts = (name[:length] for length in range(len(name) - 1, _SHORTEST_START - 1, -1))
    yield from (standard_name(_spelt(start)) for start in starts if _is_known(start))


def _spelt(phrase: str) -> str:
    return phrase if nmvoc_part(phrase) else weighed_substance(phrase)[0]


def _is_known(name: str) -> bool:
    return bool(nmvoc_part(name)) or is_known_substance(name)
