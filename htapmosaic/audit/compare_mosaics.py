"""Pairs a mosaic's figures with those that it superseded, or with another mosaic's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from htapmosaic.audit.country_cells import YearMasses
from htapmosaic.audit.coverage import Alignment, align, borrowed_years
from htapmosaic.audit.frames import in_threads
from htapmosaic.audit.pairs import Comparison, Pair, Side, year_caveats
from htapmosaic.audit.places import Place, Places
from htapmosaic.audit.replacements import replacements
from htapmosaic.audit.selection import Selection
from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import SUPERSEDED
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

SUPERSEDED_NOTE = "Each source stands beside the one that won over it, where both have data."


def outputs_with_superseded(mosaic: Mosaic, selection: Selection) -> list[Output]:
    return [
        record.output
        for record in mosaic.summaries
        if selection.has(record.output) and any(kg[SUPERSEDED] for kg in record.mass_kg.values())
    ]


def with_superseded(ours: Side, places: Places) -> Comparison:
    mosaic, selection = ours.mosaic, places.selection

    def pairs_of(output: Output) -> list[Pair]:
        its_year = borrowed_years(mosaic, output.year)
        return [
            Pair(
                c.loser,
                *(output.year, output.substance, output.sector, c.country),
                c.won_kg,
                c.lost_kg,
                its_year.get(c.loser, output.year),
                tuple(ours.source_caveats(output, [c.winner, c.loser])),
            )
            for c in replacements(YearMasses(mosaic, output, places))
        ]

    pairs = [
        p for some in in_threads(pairs_of, outputs_with_superseded(mosaic, selection)) for p in some
    ]
    return Comparison(pairs, [SUPERSEDED_NOTE if pairs else "No source was superseded here."])


def matching_outputs(
    ours: Mosaic, other: Mosaic, selection: Selection, alignment: Alignment
) -> Iterator[tuple[Output, list[Output], list[Output]]]:
    """For each substance, common sector and year: our outputs and the other's, if it has any."""
    own = _by_common_output(ours, alignment.our_sector)
    theirs = _by_common_output(other, alignment.other_sector)
    chosen = (replace(o, sector=alignment.our_sector[o.sector]) for o in selection.outputs(ours))
    for common in dict.fromkeys(chosen):
        if (year := alignment.other_year.get(common.year)) is not None:
            yield common, own[common], theirs[replace(common, year=year)]


def _by_common_output(mosaic: Mosaic, common_sector: dict[str, str]) -> dict[Output, list[Output]]:
    found = defaultdict(list)
    for output in mosaic.outputs:
        found[replace(output, sector=common_sector[output.sector])].append(output)
    return found


def with_mosaic(ours: Side, other: Mosaic, name: str, places: Places) -> Comparison:
    """Where only one of the two has a source, its figure is no counterpart of a zero."""
    mosaic, theirs, selection = ours.mosaic, Side(other, name), places.selection
    codes_of = {is_ship: places.codes(is_ship) for is_ship in (False, True)}
    alignment = align(mosaic, other, selection.years)
    result = Comparison(notes=[n.replace(str(other.folder), name) for n in alignment.notes])
    lacking, alone = [], set()

    def known_to(side: Mosaic, codes: list[str]) -> list[str]:
        """A region that only the other mosaic has is no gap in this one."""
        return [c for c in codes if c not in selection.unshared or c in side.regions.country_of]

    for common, own, its in matching_outputs(mosaic, other, selection, alignment):
        if not its:
            lacking.append(f"{common.substance} {common.sector}")
            continue
        for place, codes in codes_of[ours.are_ships(own)].items():
            served = [any(s.serves(o, codes) for o in os) for s, os in ((ours, own), (theirs, its))]
            masses = ours.kg(own, codes), theirs.kg(its, codes)
            if all(served) and any(masses):
                caveats = (
                    *year_caveats(common.year, its[0].year),
                    *ours.caveats(own, known_to(mosaic, codes)),
                    *theirs.caveats(its, known_to(other, codes)),
                )
                key = (common.year, common.substance, common.sector, place)
                result.pairs.append(Pair(name, *key, *masses, its[0].year, caveats))
            elif any(masses):
                alone.add(Place.of(place).region or Place.of(place).country)
    if lacking:
        result.notes.append(
            f"Not compared, since {name} lacks it: {listing(dict.fromkeys(lacking))}."
        )
    if alone:
        result.notes.append(
            f"Not compared where only one of the mosaic and {name} has a source: "
            f"{listing(sorted(alone))}."
        )
    return result
