"""CMAQ's emission streams: their files and labels, and what the run script and ISAM are told."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from htapmosaic.core.errors import InputError
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.hourly_emissions import HourlyEmissions
from htapmosaic.exporting.settings import model_settings
from htapmosaic.exporting.tags import REST

_LONGEST_LABEL = 32
_LONGEST_ISAM_LIST = 96
_ISAM_OWN_TAGS = ("BCO", "ICO", "OTH", "BID")
# The I/O API opens 256 files, and the model needs some of them for other things.
_MOST_FILES = 200
_IF_OWN_TABLE = (
    "The species are from your own table. CMAQ takes only those that the DESID rules of your "
    "mechanism name."
)


@dataclass(frozen=True)
class Stream:
    """A tag's gridded mass, or with a `sector` its stacks."""

    grid: str
    sector: str
    tag: str
    label: str

    def stem(self, kind: str = "") -> str:
        kind = kind or ("inln" if self.sector else "emis")
        return "_".join(filter(None, (kind, self.grid, self.sector, self.tag))) + "_"

    def file(self, start: datetime) -> str:
        return f"{self.stem()}{day(start)}.nc"

    def stack_file(self, start: datetime) -> str:
        return f"{self.stem('stack_groups')}{day(start)}.nc"


def day(time: datetime) -> str:
    return f"{time:%Y%m%d}" + (f"T{time:%H}" if time.hour else "")


def streams_of(emissions: HourlyEmissions) -> list[Stream]:
    """The gridded ones first. Where CMAQ or ISAM would cut a label short, numbers serve."""
    streams = []
    for sector, tag in [*(("", tag) for tag in emissions.job.tags), *emissions.streams]:
        label = "_".join(filter(None, ("PT" if sector else "MOSAIC", sector, tag)))
        streams.append(Stream(emissions.name, sector, tag, re.sub(r"\W", "_", label)))
    if not _labels_fit(streams):
        streams = [
            replace(own, label=f"{'P' if own.sector else 'G'}{number}")
            for number, own in enumerate(streams, 1)
        ]
    if not _labels_fit(streams):
        raise InputError(
            f"a tag has more streams than ISAM's {_LONGEST_ISAM_LIST} characters can list",
            "Build the mosaic in a scheme with fewer sectors.",
        )
    if (files := len(streams) + len(emissions.streams)) > _MOST_FILES:
        warn(
            f"CMAQ will hold {files} files of emissions open, and its I/O API takes 256 files of "
            "all kinds. Give fewer tags, or build that library with a larger MXFILE3."
        )
    return streams


def _labels_fit(streams: Sequence[Stream]) -> bool:
    labels = {own.label for own in streams if len(own.label) <= _LONGEST_LABEL}
    lists = (_listed(streams, own.tag) for own in streams if own.tag)
    return len(labels) == len(streams) and all(len(own) <= _LONGEST_ISAM_LIST for own in lists)


def _listed(streams: Sequence[Stream], tag: str) -> str:
    return ",".join(own.label for own in streams if own.tag == tag)


def write_settings(emissions: HourlyEmissions, streams: Sequence[Stream]) -> None:
    """The lines for the run script, and with tags ISAM's control file."""
    job, name = emissions.job, f"{emissions.job.format}_{emissions.name}_{day(emissions.times[0])}"
    rows = list(_run_lines(emissions, streams))
    if job.options.tag:
        job.folder.new_text(f"isam_{name}.txt", "\n".join(_isam_lines(emissions, streams)) + "\n")
        rows += [
            "# For ISAM, also build CMAQ with it, and set CTM_ISAM to Y where the script has it.",
            f"setenv SA_IOLIST {_quoted(emissions, f'isam_{name}.txt')}",
        ]
    job.folder.new_text(f"run_{name}.csh", "\n".join(rows) + "\n")


def _run_lines(emissions: HourlyEmissions, streams: Sequence[Stream]) -> Iterator[str]:
    job, grid, start = emissions.job, emissions.name, emissions.times[0]
    yield f"# {job.origin()}"
    yield f"# For the grid {grid}, with days that begin at {start:%H}:00 UTC. Source this in"
    yield "# the run script's loop over days, just before CMAQ starts, so that it prevails."
    for key, value, why, _ in model_settings(job.format, emissions.mechanism.name, _IF_OWN_TABLE):
        yield from [f"# {why}", *[f"setenv {key} {value}"] * bool(key)]
    yield "# These two switch off the script's own streams, its fires too. Number yours after ours."
    yield f"setenv N_EMIS_GR {len(job.tags)}"
    yield f"setenv N_EMIS_PT {len(emissions.streams)}"
    for kind in ("GR", "STK"):
        chosen = [own for own in streams if bool(own.sector) == (kind == "STK")]
        for number, own in enumerate(chosen, 1):
            if own.sector:
                yield f"setenv STK_GRPS_{number:03d} {_quoted(emissions, own.stack_file(start))}"
            path = f"{_quoted(emissions, own.stem())}${{YYYYMMDD}}{day(start)[8:]}.nc"
            yield f"setenv {kind}_EMIS_{number:03d} {path}"
            yield f"setenv {kind}_EMIS_LAB_{number:03d} {own.label}"
            yield f"setenv {kind}_EM_SYM_DATE_{number:03d} F"


def _quoted(emissions: HourlyEmissions, name: str) -> str:
    """The file's final path, as a word of csh."""
    path = (emissions.job.folder.path.resolve() / name).as_posix()
    return "'{}'".format(path.replace("'", "'\\''").replace("!", "\\!").replace("\n", "\\\n"))


def _isam_lines(emissions: HourlyEmissions, streams: Sequence[Stream]) -> Iterator[str]:
    yield "!!! Choose the classes that you need: each adds species to every tag."
    yield "TAG CLASSES     |SULFATE, NITRATE, AMMONIUM, EC, OZONE"
    for tag, name in _isam_names(emissions.job.tags).items():
        yield f"\n!!! {tag}"
        yield f"TAG NAME        |{name}"
        yield "REGION(S)       |EVERYWHERE"
        yield f"EMIS STREAM(S)  |{_listed(streams, tag)}"
    yield "\nENDLIST eof"


def _isam_names(tags: Sequence[str]) -> dict[str, str]:
    """ISAM appends them to species' names, which leaves three characters and no underscore."""
    names: dict[str, str] = {}
    for tag in sorted(tags, key=len):
        short = "RST" if tag == REST else tag.replace("_", "")[:3]
        choices = (short, *(f"{number:03d}" for number in range(1, len(tags) + 1)))
        names[tag] = next(n for n in choices if n and n not in (*_ISAM_OWN_TAGS, *names.values()))
    return {tag: names[tag] for tag in tags}
