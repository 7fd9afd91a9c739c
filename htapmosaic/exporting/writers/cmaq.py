"""CMAQ's gridded and in-line point emissions, with a file for each stream and day."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from htapmosaic.exporting.balance import Found, kg_per_unit
from htapmosaic.exporting.cmaq_streams import Stream, day, streams_of, write_settings
from htapmosaic.exporting.domains.cmaq import cmaq_nests, map_positions
from htapmosaic.exporting.hourly_emissions import HOUR, HourlyEmissions, require_room
from htapmosaic.exporting.ioapi_files import MISSING, IoapiField, IoapiFile, VerticalGrid
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import PARTICLE, Species
from htapmosaic.exporting.netcdf_files import written_netcdf
from htapmosaic.exporting.options import HOURLY, SPECIATION
from htapmosaic.exporting.record_files import INTEGER
from htapmosaic.exporting.stacks import STACK, columns

TAKES = (*HOURLY, "grid", *SPECIATION, "tag")

GAS_UNIT, PARTICLE_UNIT = "moles/s", "g/s"
_AMOUNT_OF = {GAS_UNIT: "mol", PARTICLE_UNIT: "g"}
_HEIGHT_ABOVE_GROUND = 6
_TAG = "Tag: "


def write(job: Job) -> Iterator[HourlyEmissions]:
    nests = cmaq_nests(job.options.domain, job.options.grid)
    by_nest = [
        HourlyEmissions(job, own, n, in_line=True, interpolated=True) for n, own in nests.items()
    ]
    streams, times = list(map(streams_of, by_nest)), by_nest[0].times
    # CMAQ interpolates between records, so it needs one at the end of each day's last hour.
    days = [times[first : first + 24] for first in range(0, len(times), 24)]
    days = [[*hours, hours[-1] + HOUR] for hours in days]
    cells = sum(len(job.tags) * own.layer_count * own.grid.size for own in by_nest)
    stacks = sum(len(numbers) for own in by_nest for numbers in own.streams.values())
    require_room(by_nest, sum(map(len, days)) * (cells + stacks))
    job.label_parts += [*nests, day(times[0])]
    for emissions, own in zip(by_nest, streams, strict=True):
        for records in days:
            _write_day(emissions, own, records)
        for stream in (stream for stream in own if stream.sector):
            _write_stacks(emissions, stream)
        write_settings(emissions, own)
        yield emissions


def _write_day(
    emissions: HourlyEmissions, streams: Sequence[Stream], records: Sequence[datetime]
) -> None:
    files = {stream: _new_file(emissions, stream, records) for stream in streams}

    def write_hour(time: datetime) -> None:
        for stream, file in files.items():
            file.write(time, _fields(emissions, stream, time))

    emissions.each_hour(records, write_hour)


def _unit(species: Species) -> str:
    return PARTICLE_UNIT if species.phase == PARTICLE else GAS_UNIT


def _new_file(emissions: HourlyEmissions, stream: Stream, records: Sequence[datetime]) -> IoapiFile:
    place, shape, levels = "cell", emissions.grid.shape, _levels(emissions)
    if stream.sector:
        place, shape, levels = (
            "stack",
            (len(emissions.streams[stream.sector, stream.tag]), 1),
            VerticalGrid(),
        )
    fields = [
        IoapiField(one.name, _unit(one), f"Emissions of {one.name} per {place}")
        for one in emissions.mechanism.species.values()
    ]
    description = [*emissions.job.origin().split(". "), f"Mechanism: {emissions.mechanism.name}"]
    description += [_TAG + stream.tag] * bool(stream.tag)
    path = emissions.job.folder.new_file(stream.file(records[0]))
    file = IoapiFile(path, emissions.domain.attributes, shape, levels, records, fields, description)
    emissions.files[path] = file.records
    return file


def _levels(emissions: HourlyEmissions) -> VerticalGrid:
    """The domain file's own, where its layers are used."""
    given, count = emissions.domain.attributes, emissions.layer_count + 1
    edges = np.atleast_1d(given.get("VGLVLS", ())).tolist()
    if emissions.layer_tops_m and not emissions.job.options.layer_tops and len(edges) >= count:
        return VerticalGrid(given.get("VGTYP", MISSING), given.get("VGTOP", 0), edges[:count])
    return (
        VerticalGrid(_HEIGHT_ABOVE_GROUND, 0, [0, *emissions.layer_tops_m])
        if emissions.layer_tops_m
        else VerticalGrid()
    )


def _fields(
    emissions: HourlyEmissions, stream: Stream, time: datetime
) -> Iterator[tuple[str, np.ndarray]]:
    sector, tag = stream.sector, stream.tag
    for species, rates in (
        emissions.stack_rates(time, sector, tag) if sector else emissions.rates(time, tag)
    ):
        rates *= 1 / kg_per_unit(_AMOUNT_OF[_unit(species)], species)
        yield species.name, rates


def _write_stacks(emissions: HourlyEmissions, stream: Stream) -> None:
    """CMAQ reads the first seven fields. The others are for people and for SMOKE's tools."""
    numbers, start = emissions.streams[stream.sector, stream.tag], emissions.times[0]
    points, cells = emissions.stacks.points.taken(numbers), emissions.stacks.cells[numbers]
    x, y = map_positions(emissions.domain, points, cells)
    height, diameter, temperature, velocity = columns(points, STACK).T
    row, column = np.divmod(cells, emissions.grid.shape[1])
    fields = {
        IoapiField("ISTACK", "none", "Number of the stack", INTEGER): np.arange(len(numbers)) + 1,
        IoapiField("XLOCA", "map units", "Projected x, from the origin of XORIG"): x,
        IoapiField("YLOCA", "map units", "Projected y, from the origin of YORIG"): y,
        IoapiField("STKDM", "m", "Inner diameter of the stack"): diameter,
        IoapiField("STKHT", "m", "Height of the stack above the ground"): height,
        IoapiField("STKTK", "K", "Exit temperature"): temperature,
        IoapiField("STKVE", "m/s", "Exit velocity"): velocity,
        IoapiField("STKFLW", "m**3/s", "Exit flow"): np.pi / 4 * diameter**2 * velocity,
        IoapiField("LATITUDE", "degrees", "Latitude"): points.lat,
        IoapiField("LONGITUDE", "degrees", "Longitude"): (points.lon + 180) % 360 - 180,
        IoapiField("ROW", "none", "Row of the stack's cell, from 1", INTEGER): row + 1,
        IoapiField("COL", "none", "Column of the stack's cell, from 1", INTEGER): column + 1,
    }
    path, about = (
        emissions.job.folder.new_file(stream.stack_file(start)),
        emissions.job.origin().split(". "),
    )
    shape = (len(numbers), 1)
    file = IoapiFile(
        path, emissions.domain.attributes, shape, VerticalGrid(), [start], list(fields), about
    )
    file.write(start, ((field.name, values) for field, values in fields.items()))


def read_back(path: Path, emissions: HourlyEmissions) -> Iterator[Found]:
    """CMAQ goes linearly from each record to the next, and takes rates as they are on any map."""
    if path not in emissions.files:  # a list of stacks
        return
    with written_netcdf(path) as dataset:
        tag = dataset.FILEDESC.rpartition(_TAG)[2].strip() if emissions.job.options.tag else ""
        for field in dataset.get_variables_by_attributes(ndim=4):
            rates = np.zeros(len(field))
            for record, values in emissions.files[path].read_written(field):
                rates[record] = values.sum(dtype=float)
            amount = float((rates[:-1] + rates[1:]).sum()) / 2 * 3600
            yield Found(field.name, amount, _AMOUNT_OF[field.units.strip()], tag=tag)
