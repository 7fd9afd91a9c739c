"""CMAQ's gridded and in-line point emissions, with a file for each stream and day."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from htapmosaic.exporting.balance import Found, kg_per_unit
from htapmosaic.exporting.cmaq_streams import Stream, day, streams_of, write_settings
from htapmosaic.exporting.domains.cmaq import cmaq_nests, map_positions
from htapmosaic.exporting.hourly_line import HOUR, HourlyLine, require_room
from htapmosaic.exporting.ioapi_files import MISSING, Field, IoapiFile, Levels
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


def write(job: Job) -> Iterator[HourlyLine]:
    nests = cmaq_nests(job.options.domain, job.options.grid)
    lines = [HourlyLine(job, own, n, in_line=True, interpolated=True) for n, own in nests.items()]
    streams, times = list(map(streams_of, lines)), lines[0].times
    # CMAQ interpolates between records, so it needs one at the end of each day's last hour.
    days = [times[first : first + 24] for first in range(0, len(times), 24)]
    days = [[*hours, hours[-1] + HOUR] for hours in days]
    cells = sum(len(job.tags) * line.layer_count * line.grid.size for line in lines)
    stacks = sum(len(own) for line in lines for own in line.streams.values())
    require_room(lines, sum(map(len, days)) * (cells + stacks))
    job.label_parts += [*nests, day(times[0])]
    for line, own in zip(lines, streams, strict=True):
        for records in days:
            _write_day(line, own, records)
        for stream in (stream for stream in own if stream.sector):
            _write_stacks(line, stream)
        write_settings(line, own)
        yield line


def _write_day(line: HourlyLine, streams: Sequence[Stream], records: Sequence[datetime]) -> None:
    files = {stream: _new_file(line, stream, records) for stream in streams}

    def write_hour(time: datetime) -> None:
        for stream, file in files.items():
            file.write(time, _fields(line, stream, time))

    line.each_hour(records, write_hour)


def _unit(species: Species) -> str:
    return PARTICLE_UNIT if species.phase == PARTICLE else GAS_UNIT


def _new_file(line: HourlyLine, stream: Stream, records: Sequence[datetime]) -> IoapiFile:
    place, shape, levels = "cell", line.grid.shape, _levels(line)
    if stream.sector:
        place, shape, levels = "stack", (len(line.streams[stream.sector, stream.tag]), 1), Levels()
    fields = [
        Field(one.name, _unit(one), f"Emissions of {one.name} per {place}")
        for one in line.mechanism.species.values()
    ]
    description = [*line.job.origin().split(". "), f"Mechanism: {line.mechanism.name}"]
    description += [_TAG + stream.tag] * bool(stream.tag)
    path = line.job.folder.new_file(stream.file(records[0]))
    file = IoapiFile(path, line.domain.attributes, shape, levels, records, fields, description)
    line.files[path] = file.records
    return file


def _levels(line: HourlyLine) -> Levels:
    """The domain file's own, where its layers are used."""
    given, count = line.domain.attributes, line.layer_count + 1
    edges = np.atleast_1d(given.get("VGLVLS", ())).tolist()
    if line.layer_tops_m and not line.job.options.layer_tops and len(edges) >= count:
        return Levels(given.get("VGTYP", MISSING), given.get("VGTOP", 0), edges[:count])
    return (
        Levels(_HEIGHT_ABOVE_GROUND, 0, [0, *line.layer_tops_m]) if line.layer_tops_m else Levels()
    )


def _fields(line: HourlyLine, stream: Stream, time: datetime) -> Iterator[tuple[str, np.ndarray]]:
    sector, tag = stream.sector, stream.tag
    for species, rates in line.stack_rates(time, sector, tag) if sector else line.rates(time, tag):
        rates *= 1 / kg_per_unit(_AMOUNT_OF[_unit(species)], species)
        yield species.name, rates


def _write_stacks(line: HourlyLine, stream: Stream) -> None:
    """CMAQ reads the first seven fields. The others are for people and for SMOKE's tools."""
    numbers, start = line.streams[stream.sector, stream.tag], line.times[0]
    points, cells = line.stacks.points.taken(numbers), line.stacks.cells[numbers]
    x, y = map_positions(line.domain, points, cells)
    height, diameter, temperature, velocity = columns(points, STACK).T
    row, column = np.divmod(cells, line.grid.shape[1])
    fields = {
        Field("ISTACK", "none", "Number of the stack", INTEGER): np.arange(len(numbers)) + 1,
        Field("XLOCA", "map units", "Projected x, from the origin of XORIG"): x,
        Field("YLOCA", "map units", "Projected y, from the origin of YORIG"): y,
        Field("STKDM", "m", "Inner diameter of the stack"): diameter,
        Field("STKHT", "m", "Height of the stack above the ground"): height,
        Field("STKTK", "K", "Exit temperature"): temperature,
        Field("STKVE", "m/s", "Exit velocity"): velocity,
        Field("STKFLW", "m**3/s", "Exit flow"): np.pi / 4 * diameter**2 * velocity,
        Field("LATITUDE", "degrees", "Latitude"): points.lat,
        Field("LONGITUDE", "degrees", "Longitude"): (points.lon + 180) % 360 - 180,
        Field("ROW", "none", "Row of the stack's cell, from 1", INTEGER): row + 1,
        Field("COL", "none", "Column of the stack's cell, from 1", INTEGER): column + 1,
    }
    path, about = line.job.folder.new_file(stream.stack_file(start)), line.job.origin().split(". ")
    shape = (len(numbers), 1)
    file = IoapiFile(path, line.domain.attributes, shape, Levels(), [start], list(fields), about)
    file.write(start, ((field.name, values) for field, values in fields.items()))


def read_back(path: Path, line: HourlyLine) -> Iterator[Found]:
    """CMAQ goes linearly from each record to the next, and takes rates as they are on any map."""
    if path not in line.files:  # a list of stacks
        return
    with written_netcdf(path) as dataset:
        tag = dataset.FILEDESC.rpartition(_TAG)[2].strip() if line.job.options.tag else ""
        for field in dataset.get_variables_by_attributes(ndim=4):
            rates = np.zeros(len(field))
            for record, values in line.files[path].read_written(field):
                rates[record] = values.sum(dtype=float)
            amount = float((rates[:-1] + rates[1:]).sum()) / 2 * 3600
            yield Found(field.name, amount, _AMOUNT_OF[field.units.strip()], tag=tag)
