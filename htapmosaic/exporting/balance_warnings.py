"""Says in words what of the balance a modeller must not overlook."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from htapmosaic.core.errors import listing
from htapmosaic.core.nmvoc_parts import nmvoc_part
from htapmosaic.exporting.balance import AIRCRAFT, LACKING, MOSAIC, RAISED, UNMATCHED, UNUSED, Entry
from htapmosaic.exporting.emissions import ModelEmissions
from htapmosaic.exporting.job import STAND_IN

# A mosaic's files are in single precision, so equal masses can differ by this much.
_ROUNDING = 1e-6
_MUCH_FINER = 8
_NOTABLE = 0.05


def balance_warnings(emissions: ModelEmissions, balance: Sequence[Entry]) -> Iterator[str]:
    if emissions.job.mosaic.stand_in:
        yield f"{STAND_IN}."
    yield from _of_the_domain(emissions, balance)
    yield from _of_the_species(emissions, balance)


def _of_the_domain(emissions: ModelEmissions, balance: Sequence[Entry]) -> Iterator[str]:
    job, regridder = emissions.job, emissions.regridder
    if regridder.covered < 1 - _ROUNDING:
        yield (
            f"{100 * (1 - regridder.covered):.3g} % of the domain lies outside the mosaic, and has "
            "no emissions."
        )
    emitting_tags = {one.note for one in balance if one.entry == MOSAIC and one.mass_kg}
    if not emitting_tags:
        whose = f" of {listing(job.options.country)}" if job.countries else ""
        yield f"The mosaic has no emissions{whose} inside the domain, so the files hold only zeros."
    elif idle := [tag for tag in job.tags[:-1] if tag not in emitting_tags]:
        yield f"Nothing inside the domain belongs to {listing(idle)}."
    if (
        emissions.speciator.by_kind
        and emissions.balance.has_areas
        and regridder.fineness > _MUCH_FINER
    ):
        yield (
            f"The model's grid is much finer than the mosaic's: about {regridder.fineness:,.0f} of "
            "its cells share each cell's mass evenly. Only points keep their places. Build the "
            "mosaic at a finer `resolution`, from finer sources."
        )


def _of_the_species(emissions: ModelEmissions, balance: Sequence[Entry]) -> Iterator[str]:
    def amounts(entry: str) -> str:
        own = (one for one in balance if one.entry == entry)
        return listing((f"{-(one.mass_kg or 0):.3g} kg of {one.substance}" for one in own), 20)

    mosaic_kg = defaultdict[str, float](float)
    for one in (one for one in balance if one.entry == MOSAIC):
        mosaic_kg[one.substance] += one.mass_kg or 0
    if left_out := amounts(AIRCRAFT):
        yield f"Aircraft fly above the files' top layer, and are left out: {left_out}."
    if unused := amounts(UNUSED):
        yield f"The mechanism {emissions.mechanism.name} has no species for {unused}."
    for one in balance:
        if one.entry == UNMATCHED and -(one.mass_kg or 0) > _NOTABLE * mosaic_kg[one.substance]:
            yield (
                f"{-(one.mass_kg or 0) / mosaic_kg[one.substance]:.0%} of {one.substance} is in "
                f"groups that the mechanism {emissions.mechanism.name} has no species for."
            )
        if one.entry == RAISED and (one.mass_kg or 0) > _ROUNDING * mosaic_kg[one.substance]:
            yield (
                f"{one.note} in some cells, by {one.mass_kg:.3g} kg in all. "
                "The difference is set to zero there."
            )
    # What no inventory could give is in the balance only.
    made = {
        term.species.name for term in emissions.mechanism.terms if not nmvoc_part(term.substance)
    }
    if lacking := [one.species for one in balance if one.entry == LACKING and one.species in made]:
        yield f"The mechanism wants species that this export lacks: {listing(lacking, 200)}."
