"""Whether a file's NO and HONO are in their own mass, or weighed as NO2."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from htapmosaic.read.netcdf.dataset import text_attribute
from htapmosaic.read.netcdf.options import Options


@dataclass(frozen=True)
class Weighing:
    mass_as: str | None
    notes: tuple[str, ...] = ()


def weighing(dataset: Any, mass_as: str | None, options: Options) -> Weighing:
    """The mass basis of a file's NO and HONO: the recipe's, or else that which its marks show."""
    if options.own_mass:
        return Weighing(None)
    if mass_as or not options.as_no2_marks:
        return Weighing(mass_as)
    if reason := _sign_of_no2(dataset, options.as_no2_marks):
        note = (
            f"NO and HONO are taken to be weighed as NO2, because {reason}. If each is in its "
            "own mass, set `options = { own_mass = true }`."
        )
        return Weighing("NO2", (note,))
    note = (
        "NO and HONO are taken to be in their own mass, so NO is multiplied by 46/30: nothing in "
        'the files says otherwise. If they are weighed as NO2 already, set `mass_as = "NO2"`.'
    )
    return Weighing(None, (note,))


def _sign_of_no2(dataset: Any, marks: Sequence[str]) -> str | None:
    if "NO" in dataset.variables and "NO2" in text_attribute(dataset["NO"], "units"):
        return "the unit of NO says so"
    held = {*dataset.ncattrs(), *dataset.variables}
    mark = next((mark for mark in marks if mark in held), None)
    return mark and f"the files have {mark}, like the publisher's"
