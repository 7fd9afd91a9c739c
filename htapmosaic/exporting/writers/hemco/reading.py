"""Reads an export back as HEMCO would: each entry's field, times its scale factors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from htapmosaic.core.grids import GLOBE, LatLonGrid
from htapmosaic.core.periods import month_seconds
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.netcdf_files import written_netcdf
from htapmosaic.exporting.sparse_fields import row_sums, sparse_fields_in
from htapmosaic.exporting.writers.hemco.configuration import OWN_CATEGORY


def read_back(path: Path, emissions: MonthlyEmissions) -> Iterator[Found]:
    """Only the configuration is read, with the files that it names. Extensions count as off."""
    if path.suffix != ".rc":
        return
    job, sections = emissions.job, _sections(path)
    scales = {row[0]: row for row in sections.get("SCALE FACTORS", ())}
    mean = cache(lambda number: _mean_factor(path.parent, scales[number]))
    masses_kg = cache(lambda name, year: job.read_once(path.parent / name, _masses_kg, year))
    kg = 0.0
    for extension, _, file, variable, *_, species, ids, cat, _ in sections["BASE EMISSIONS"]:
        if extension != "0" or file == "0.0":
            continue
        if file != "-":
            name = Path(file).name
            kg = sum(masses_kg(name.replace("$YYYY", str(y)), y)[variable] for y in job.years)
        if species in emissions.mechanism.species:
            factor = np.prod([mean(number) for number in ids.split("/") if number != "-"])
            tag = job.tags[int(cat) - OWN_CATEGORY - 1] if job.options.tag else ""
            yield Found(species, float(kg * factor), "kg", tag=tag)


def _sections(path: Path) -> dict[str, list[list[str]]]:
    """Each section's entries, split into words. A switch that is not set is false."""
    sections: dict[str, list[list[str]]] = {}
    rows, skipping = [], ""
    for text in path.read_text(encoding="utf-8").splitlines():
        if skipping:
            skipping = "" if text == f"))){skipping}" else skipping
        elif text.startswith("(((") and not text.startswith("(((.not."):
            skipping = text[3:]
        elif "BEGIN SECTION" in text:
            rows = sections.setdefault(text.partition("SECTION ")[2], [])
        elif text and text[0] not in "#()":
            rows.append(text.split())
    return sections


def _mean_factor(folder: Path, row: list[str]) -> float:
    """A scale factor's mean over a week, or sum over layers. Of places, the furthest from 1."""
    _, _, source, variable, *_ = row
    if variable != "-":
        with written_netcdf(folder / Path(source).name) as dataset:
            return float(dataset[variable][0, :, 0, 0].sum(dtype=float))
    lists = [source]
    if source.endswith(".txt"):
        places = (folder / Path(source).name).read_text(encoding="utf-8").splitlines()[2:]
        lists = list({place.split()[-1] for place in places})
    # A month's formula only takes back what its mix of weekdays adds to the week's mean.
    means = (1.0 if "MATH" in own else np.array(own.split("/"), float).mean() for own in lists)
    return float(max(means, key=lambda mean: abs(mean - 1)))


def _masses_kg(path: Path, year: int) -> dict[str, float]:
    """Those of all variables. The files cover the globe, so their shape tells the cells' areas."""
    masses_kg = {}
    with sparse_fields_in(path) as variables:
        for name, sums in row_sums(variables):
            _, rows, columns = variables[name].shape
            grid = LatLonGrid.regular(GLOBE, 360 / columns, 180 / rows)
            areas_m2 = grid.row_height_m * grid.column_width_m[0]
            masses_kg[name] = float(month_seconds(year) @ sums @ areas_m2)
    return masses_kg
