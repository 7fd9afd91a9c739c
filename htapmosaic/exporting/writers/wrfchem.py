"""WRF-Chem's hourly wrfchemi files for each nest, and their lines for namelist.input."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError, listing
from htapmosaic.exporting.balance import Found, kg_per_unit
from htapmosaic.exporting.domains.wrf import wrf_nests
from htapmosaic.exporting.hourly_emissions import DEFAULT_HOURS, HourlyEmissions, require_room
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.mechanism import PARTICLE, Species
from htapmosaic.exporting.netcdf_files import area_sum, written_netcdf
from htapmosaic.exporting.options import HOURLY, SPECIATION
from htapmosaic.exporting.record_files import RECORDS, TEXT, RecordFile, Variable
from htapmosaic.exporting.settings import ModelSetting, model_settings
from htapmosaic.regrid.geometry import centres

TAKES = (*HOURLY, *SPECIATION, "io_style", "tag")

GAS_UNIT, PARTICLE_UNIT = "mol km^-2 hr^-1", "ug m^-2 s^-1"
# For each: the unit of amount, and the square metres times seconds that it is given for.
_MEANING = {GAS_UNIT: ("mol", 1e6 * 3600), PARTICLE_UNIT: ("ug", 1.0)}
_EVERY_DAY = 1
_REAL_FIELD = np.int32(104)
_FIELD = ("Time", "emissions_zdim_stag", "south_north", "west_east")
_LONGEST_NAME = 31
_NO_COLONS = os.name == "nt"
_DATED_NAME = "'wrfchemi_d<domain>_<date>'"
_IF_OWN_TABLE = (
    "The species are from your own table. For each nest set chem_opt, the emiss_opt whose package "
    "in registry.chem lists them, and an emiss_inpt_opt that adds them all (not 0 or 3)."
)


def write(job: Job) -> Iterator[HourlyEmissions]:
    nests = wrf_nests(job.options.domain, job.options.layer_tops[: job.options.layers])
    every_day = job.options.io_style == _EVERY_DAY
    by_nest = [
        HourlyEmissions(job, own, f"d{n:02d}", mean_day=every_day) for n, own in nests.items()
    ]
    times, names = by_nest[0].times, _field_names(by_nest[0])
    if every_day and (times[0].hour or len(times) != DEFAULT_HOURS):
        raise InputError(
            "the files of --io-style 1 hold one day, from 00:00 UTC",
            "Give --start without an hour and leave out --hours, or use --io-style 2.",
        )
    # One kemit serves all nests, and a file with fewer layers would give the model nothing.
    kemit = max(own.layer_count for own in by_nest)
    copies = len({tag for _, tag in names})
    require_room(by_nest, len(times) * kemit * copies * sum(own.grid.size for own in by_nest))
    job.label_parts += [own.name for own in by_nest] + [f"{times[0]:%Y%m%d%H}"] * (not every_day)
    for emissions in by_nest:
        _write_nest(emissions, names, kemit)
        yield emissions
    job.folder.new_text(f"namelist_{job.label}.txt", _namelist(by_nest[0], list(nests), kemit))


def _field_names(emissions: HourlyEmissions) -> dict[tuple[Species, str | None], str]:
    """By species and tag. Those without a tag hold the whole. The stock model reads no others."""
    names: dict[tuple[Species, str | None], str] = {}
    taken: set[str] = set()
    for tag in (None, *filter(None, emissions.job.tags)):
        for species in emissions.mechanism.species.values():
            name = names[species, tag] = f"E_{species.name}" + (f"_X_{tag}" if tag else "")
            if name in taken or len(name) > _LONGEST_NAME:
                fault = "is taken" if name in taken else f"is over {_LONGEST_NAME} characters long"
                raise InputError(
                    f"the variable's name {name} {fault}", "Give the tag another, short name."
                )
            taken.add(name)
    return names


def _write_nest(
    emissions: HourlyEmissions, names: Mapping[tuple[Species, str | None], str], kemit: int
) -> None:
    job, times, grid = emissions.job, emissions.times, emissions.grid
    if job.options.io_style == _EVERY_DAY:
        files = {
            f"wrfchemi_00z_{emissions.name}": times[:12],
            f"wrfchemi_12z_{emissions.name}": times[12:],
        }
    else:
        files = {f"wrfchemi_{emissions.name}_{_stamp(time)}": [time] for time in times}
    dimensions = dict(zip(_FIELD, (RECORDS, kemit, *grid.shape), strict=True), DateStrLen=19)
    variables = [
        Variable("Times", ("Time", "DateStrLen"), {}, TEXT),
        _variable("XLAT", "LATITUDE, SOUTH IS NEGATIVE", "degree north"),
        _variable("XLONG", "LONGITUDE, WEST IS NEGATIVE", "degree east"),
        *(
            _variable(name, f"EMISSIONS OF {tag}" if tag else "EMISSIONS", _unit(species))
            for (species, tag), name in names.items()
        ),
    ]
    lon, lat = centres(grid, np.arange(grid.size))
    records: dict[datetime, tuple[RecordFile, int]] = {}
    for name, own in files.items():
        path = job.folder.new_file(name.replace(":", "_") if _NO_COLONS else name)
        file = emissions.files[path] = RecordFile(
            path, dimensions, _attributes(emissions), variables, len(own)
        )
        file.write([("XLAT", lat), ("XLONG", (lon + 180) % 360 - 180)])
        records |= {time: (file, record) for record, time in enumerate(own)}

    def write_hour(time: datetime) -> None:
        file, record = records[time]
        file.write(_fields(emissions, names, time), record)

    emissions.each_hour(times, write_hour)


def _fields(
    emissions: HourlyEmissions, names: Mapping[tuple[Species, str | None], str], time: datetime
) -> Iterator[tuple[str, np.ndarray]]:
    yield "Times", np.frombuffer(_stamp(time).encode(), TEXT)
    for tag in dict.fromkeys(tag for _, tag in names):
        for species, rates in emissions.rates(time, tag):
            amount, m2_s = _MEANING[_unit(species)]
            rates *= m2_s / kg_per_unit(amount, species) / emissions.areas_m2
            yield names[species, tag], rates


def _stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%d_%H:%M:%S}"


def _unit(species: Species) -> str:
    return PARTICLE_UNIT if species.phase == PARTICLE else GAS_UNIT


def _variable(name: str, description: str, unit: str) -> Variable:
    layered = unit in _MEANING
    attributes = {
        "FieldType": _REAL_FIELD,
        "MemoryOrder": "XYZ" if layered else "XY ",
        "description": description,
        "units": unit,
        "stagger": "Z" if layered else "",
    }
    return Variable(name, _FIELD if layered else _FIELD[2:], attributes)


def _attributes(emissions: HourlyEmissions) -> Mapping[str, Any]:
    """WRF takes the projection and land use from this file too, and wants them in four bytes."""
    start = emissions.times[0]
    attributes = {
        **emissions.domain.attributes,
        # WRF 4 stops unless the title has this word.
        "TITLE": f"EMISSIONS. {emissions.job.origin()}",
        "START_DATE": _stamp(start),
        "SIMULATION_START_DATE": _stamp(start),
        # Each file overwrites the model's note of when the run began, so all must give that time.
        "GMT": float(start.hour),
        "JULYR": start.year,
        "JULDAY": start.timetuple().tm_yday,
    }
    narrow = {"f": np.float32, "i": np.int32, "u": np.int32}
    return {
        name: np.asarray(value).astype(narrow[kind]) if kind in narrow else str(value)
        for name, value in attributes.items()
        for kind in [np.asarray(value).dtype.kind]
        if not name.startswith("_")
    }


def _namelist(emissions: HourlyEmissions, nests: Sequence[int], kemit: int) -> str:
    job, every_day = emissions.job, emissions.job.options.io_style == _EVERY_DAY
    added = "The model adds these three to the minutes."
    time_control = [
        *([ModelSetting("nocolons", ".true.", "")] if _NO_COLONS else []),
        *([] if every_day else [ModelSetting("auxinput5_inname", _DATED_NAME, "")]),
        ModelSetting("io_form_auxinput5", "2", ""),
        ModelSetting("frames_per_auxinput5", "12" if every_day else "1", "", True),
        ModelSetting("auxinput5_interval_m", "60", "", True),
        *(ModelSetting(f"auxinput5_interval_{u}", "0", added * (u == "d"), True) for u in "dhs"),
    ]
    chem = [
        ModelSetting("io_style_emissions", "1" if every_day else "2", ""),
        *([] if every_day else [ModelSetting("emi_inname", _DATED_NAME, "")]),
        ModelSetting("kemit", str(kemit), "The files' layers, for every nest."),
        *model_settings(job.format, emissions.mechanism.name, _IF_OWN_TABLE),
    ]
    rows = [
        f"! {job.origin()}",
        "! Put these at the end of their sections in namelist.input, where they override earlier",
        "! values. A number in brackets is a nest's column.",
    ]
    if job.options.tag:
        rows.append(f"! The stock model reads the whole, and none of the tags {listing(job.tags)}.")
    for section, settings in (("time_control", time_control), ("chem", chem)):
        rows.append(f"&{section}")
        for key, value, why, per_domain in settings:
            keys = [f"{key}({nest})" for nest in nests] if per_domain else [key]
            rows += [f" ! {why}"] * bool(why)
            rows += ["".join(f" {own} = {value}," for own in keys)] * bool(key)
        rows.append("/")
    return "\n".join(rows) + "\n"


def read_back(path: Path, emissions: HourlyEmissions) -> Iterator[Found]:
    """The model holds each record for an hour, and passes over layers that the nest lacks."""
    with written_netcdf(path) as dataset:
        for (species, tag), name in _field_names(emissions).items():
            field, columns = dataset[name], np.zeros(emissions.grid.shape)
            for _, values in emissions.files[path].read_written(field):
                columns += values[: emissions.layer_count].sum(axis=0, dtype=float)
            unit, m2_s = _MEANING[field.units]
            amount = area_sum(columns, emissions.areas_m2) * 3600 / m2_s
            yield Found(species.name, amount, unit, "tagged" if tag else "", tag or "")
