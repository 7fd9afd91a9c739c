"""Runs a user's own writer on the line of the plain formats, with their options and balance.

The plug-in defines `write(path, field)` and `read_back(path)`, and may set the files' `SUFFIX`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from htapmosaic.core.errors import InputError
from htapmosaic.exporting import plain_fields
from htapmosaic.exporting.balance import Found
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.plain_fields import PlainFile, PlainLine


class PluginWriter:
    TAKES = plain_fields.TAKES

    def __init__(self, plugin: ModuleType) -> None:
        self._plugin, self._suffix = plugin, getattr(plugin, "SUFFIX", "")
        self._files: dict[str, PlainFile] = {}
        if not re.fullmatch(r"[\w.-]*", str(self._suffix)):
            raise InputError(
                "`SUFFIX` is no file's ending", 'Give one such as ".txt".', plugin.__file__
            )

    def write(self, job: Job) -> Iterator[PlainLine]:
        line = PlainLine(job)
        for file in line.files():
            self._files[name := f"{file.stem}{self._suffix}"] = file
            file.write_once(line, self._write_file, name)
        yield line

    def _write_file(self, file: PlainFile, line: PlainLine, name: str) -> None:
        self._plugin.write(line.job.folder.new_file(name), _field(file, line))

    def read_back(self, path: Path, line: PlainLine) -> Iterator[Found]:
        file = self._files[path.name]
        seconds = line.record_seconds(file.year)
        values, shape = np.asarray(self._plugin.read_back(path)), (len(seconds), *line.grid.shape)
        if values.size != np.prod(shape):
            cause = f"`read_back` gives {values.size} values for {path.name}"
            raise InputError(
                cause, f"Return the field's, of the shape {shape}.", self._plugin.__file__
            )
        records = zip(values.reshape(shape), seconds, strict=True)
        yield Found(
            file.substance, sum(line.mass_kg(own, line.unit, s) for own, s in records), "kg"
        )


def _field(file: PlainFile, line: PlainLine) -> Any:
    import xarray as xr

    values = np.stack([record.astype(np.float32) for record in line.records(file)])
    starts = np.datetime64(f"{file.year}-01") + np.arange(len(values)).astype("timedelta64[M]")
    grid = line.lat_lon
    about = {"substance": file.substance, "sector": file.sector, "year": file.year}
    about |= {"units": line.unit, "long_name": line.description(file), "history": line.job.origin()}
    places = {"time": starts.astype("datetime64[s]"), "lat": grid.lat, "lon": grid.lon}
    return xr.DataArray(values, places, tuple(places), file.stem, about)
