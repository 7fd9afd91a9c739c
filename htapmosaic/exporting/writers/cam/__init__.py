"""CAM-chem's surface and elevated files on the model's grid, and their lines for user_nl_cam."""

from __future__ import annotations

import calendar
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from htapmosaic.core.errors import listing
from htapmosaic.core.grids import Mesh
from htapmosaic.core.nmvoc_parts import NMVOC, nmvoc_part
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.domains.domain import Domain, domain_dataset, domain_path
from htapmosaic.exporting.domains.lat_lon import cam_domain
from htapmosaic.exporting.domains.mesh import is_mesh, mesh_domain, without_corners
from htapmosaic.exporting.emissions import MonthlyEmissions
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.options import SPECIATION
from htapmosaic.exporting.speciation import Portion
from htapmosaic.exporting.spool import Spool, spool_in
from htapmosaic.exporting.writers.cam.files import File, Part, read_back, write_file
from htapmosaic.exporting.writers.cam.levels import SURFACE, Levels, reach
from htapmosaic.exporting.writers.cam.namelist import Namelist
from htapmosaic.store.layout import Output

__all__ = ["TAKES", "read_back", "write"]

TAKES = ("domain", "grid", *SPECIATION, "heights", "tag")


@dataclass
class _Held:
    """What goes into one file."""

    parts: dict[Part, None] = field(default_factory=dict)
    categories: set[str] = field(default_factory=set)
    is_lowered: bool = False
    """Whether it has mass from aloft, because CAM takes no elevated file of the species."""


def write(job: Job) -> Iterator[MonthlyEmissions]:
    domain, year = _domain(job), job.one_year()
    grid = domain.grid
    job.label_parts.append(
        f"ncol{grid.size}" if isinstance(grid, Mesh) else "{}x{}".format(*grid.shape)
    )
    emissions, namelist = MonthlyEmissions(job, grid, job.mechanism(), reach), Namelist(job, year)
    lowered: list[str] = []
    for substance, outputs in _by_substance(emissions).items():
        write_files = partial(_write_files, emissions, domain, substance, outputs)
        for file, held in emissions.write_once(substance, outputs, write_files).items():
            namelist.add_file(file, held.categories)
            lowered += [file.species.name] * held.is_lowered
    namelist.write()
    if lowered:
        warn(
            f"CAM takes no elevated files for {listing(dict.fromkeys(lowered), 40)}, so their "
            "mass from stacks and airports is emitted at the surface."
        )
    if calendar.isleap(year):
        warn(
            f"February {year} emits its mass in 28 days, for CAM's calendar NO_LEAP. With "
            "GREGORIAN that month gets 3.6 % too much."
        )
    yield emissions


def _domain(job: Job) -> Domain:
    path, name = job.one_domain()
    if path is not None and name is None:
        wanted = "a mesh file, or a file that has CAM's lat and lon"
        with domain_dataset(domain_path(path, wanted)) as dataset:
            has_corners = is_mesh(dataset)
            if not has_corners and {"ncol", "nCells"} & set(dataset.dimensions):
                raise without_corners()
        if has_corners:
            return mesh_domain(path)
    return cam_domain(path, name)


def _by_substance(emissions: MonthlyEmissions) -> dict[str, list[Output]]:
    """NMVOC and its parts share their files, since CAM's lists hold only so many."""
    outputs = defaultdict(list)
    for output in emissions.contents:
        is_part = emissions.mechanism.splits_nmvoc and nmvoc_part(output.substance)
        outputs[NMVOC if is_part else output.substance].append(output)
    return outputs


def _write_files(
    emissions: MonthlyEmissions, domain: Domain, substance: str, outputs: Sequence[Output]
) -> dict[File, _Held]:
    files: dict[File, _Held] = defaultdict(_Held)
    with spool_in(emissions.job.folder.path) as spool:
        for portion in emissions.portions(outputs):
            _spool_fluxes(emissions, portion, substance, spool, files)
        for file, held in files.items():
            write_file(emissions.job, domain, file, list(held.parts), spool)
    return files


def _spool_fluxes(
    emissions: MonthlyEmissions,
    portion: Portion,
    substance: str,
    spool: Spool,
    files: dict[File, _Held],
) -> None:
    """By file, part and month. `files` learns what each one gets."""
    output, tags = portion.output, emissions.job.tags
    levels, of_tag = Levels(portion.kinds), np.array([kind.tag for kind in portion.kinds], str)
    cuts = {}
    for month, made in emissions.months(portion):
        for species, products in made.items():
            if species not in cuts:
                is_made = np.any([own.factor_by_kind != 0 for own in products], axis=0)
                cuts[species] = {
                    (File(species, substance, tag, where), slab or output.sector): own
                    for (where, slab), shares in levels.shares(species).items()
                    for tag in tags
                    if (own := shares * is_made * (of_tag == tag)).any()
                }
                if not portion.kinds and species in emissions.contents[output]:
                    zeros = File(species, substance, tags[-1], SURFACE)
                    cuts[species][zeros, output.sector] = np.zeros(0)
                is_lowered = bool((levels.is_lowered(species) & is_made).any())
                for (file, part), shares in cuts[species].items():
                    held, numbers = files[file], np.flatnonzero(shares)
                    held.parts[part] = None
                    held.categories.update(portion.kinds[number].category for number in numbers)
                    held.is_lowered |= is_lowered
            for key, shares in cuts[species].items():
                spool.put((*key, month), emissions.flux(products, shares).astype(np.float32))
