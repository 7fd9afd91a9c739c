"""Runs a user's own writer like one of the plain formats, with their options and balance.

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
from htapmosaic.exporting.plain_fields import PlainEmissions, PlainFile


class PluginWriter:
    TAKES = plain_fields.TAKES

    def __init__(self, plugin: ModuleType) -> None:
        self._plugin, self._suffix = plugin, getattr(plugin, "SUFFIX", "")
        self._files: dict[str, PlainFile] = {}
        if not re.fullmatch(r"[\w.-]*", str(self._suffix)):
            raise InputError(
                "`SUFFIX` is no file's ending", 'Give one such as ".txt".', plugin.__file__
            )

    def write(self, job: Job) -> Iterator[PlainEmissions]:
        emissions = PlainEmissions(job)
        for file in emissions.files():
            self._files[name := f"{file.stem}{self._suffix}"] = file
            file.write_once(emissions, self._write_file, name)
        yield emissions

    def _write_file(self, file: PlainFile, emissions: PlainEmissions, name: str) -> None:
        self._plugin.write(emissions.job.folder.new_file(name), _field(file, emissions))

    def read_back(self, path: Path, emissions: PlainEmissions) -> Iterator[Found]:
        file = self._files[path.name]
        seconds = emissions.record_seconds(file.year)
        values, shape = (
            np.asarray(self._plugin.read_back(path)),
            (len(seconds), *emissions.grid.shape),
        )
        if values.size != np.prod(shape):
            cause = f"`read_back` gives {values.size} values for {path.name}"
            raise InputError(
                cause, f"Return the field's, of the shape {shape}.", self._plugin.__file__
            )
        records = zip(values.reshape(shape), seconds, strict=True)
        yield Found(
            file.substance,
            sum(emissions.mass_kg(own, emissions.unit, s) for own, s in records),
            "kg",
        )


def _field(file: PlainFile, emissions: PlainEmissions) -> Any:
    import xarray as xr

    values = np.stack([record.astype(np.float32) for record in emissions.records(file)])
    starts = np.datetime64(f"{file.year}-01") + np.arange(len(values)).astype("timedelta64[M]")
    grid = emissions.lat_lon
    about = {"substance": file.substance, "sector": file.sector, "year": file.year}
    about |= {
        "units": emissions.unit,
        "long_name": emissions.description(file),
        "history": emissions.job.origin(),
    }
    places = {"time": starts.astype("datetime64[s]"), "lat": grid.lat, "lon": grid.lon}
    return xr.DataArray(values, places, tuple(places), file.stem, about)
