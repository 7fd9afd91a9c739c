"""Reads a mosaic folder. Nothing here needs the inputs that it was built from."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.checksums import file_xxh128
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.grids import STACK_COLUMNS, LatLonGrid, lattice
from htapmosaic.core.layers import Masses
from htapmosaic.core.memo import Memo
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.reasons import KEPT, Booking
from htapmosaic.core.substances import substance_order
from htapmosaic.countries.names import CountryNames
from htapmosaic.countries.regions import Regions
from htapmosaic.countries.shares import Shares
from htapmosaic.locate.domains import cover
from htapmosaic.sectors.schemes import Scheme, Sector
from htapmosaic.store import format_1, layout
from htapmosaic.store.accounts import UNKNOWN_CATEGORY, Accounts
from htapmosaic.store.countries_file import read_countries
from htapmosaic.store.emissions_file import (
    EmissionsTable,
    RowGroup,
    point_columns,
    read_kept,
    read_levels,
    read_year_table,
)
from htapmosaic.store.flux_file import FluxFile, mass_in
from htapmosaic.store.kept import KeptMass, by_level, kept_mass, kept_mass_by_file
from htapmosaic.store.layout import Output
from htapmosaic.store.ledger import read_ledger
from htapmosaic.store.manifest import OutputSummary, read_manifest, scenario_title, summaries_of
from htapmosaic.store.update import settle

if TYPE_CHECKING:
    import pandas as pd

_REBUILD = "Build the mosaic again: that restores what is missing or damaged."


class Mosaic:
    def __init__(self, folder: Path, manifest: Mapping[str, Any], identity: object) -> None:
        self.folder = folder
        self.manifest = manifest
        self.is_format_1 = manifest["format_version"] == 1
        self._identity = identity
        self._files: Memo[FluxFile] = Memo(budget=64)
        self._accounts: Memo[Accounts] = Memo(budget=64)
        self.summaries: list[OutputSummary] = summaries_of(manifest)
        self.outputs = tuple(r.output for r in self.summaries if r.output.file in r.xxh128)
        """Those that have a NetCDF file."""
        west, south, east, north = manifest["grid"]["bounds"]
        rows, columns = manifest["grid"]["shape"]
        self.grid = LatLonGrid(lattice(west, east, columns), lattice(south, north, rows))
        sectors = [
            Sector(**s | {"holds": (*s["holds"],), "categories": (*s.get("categories", ()),)})
            for s in manifest["scheme"]["sectors"]
        ]
        self.scheme = Scheme(manifest["scheme"]["name"], {s.name: s for s in sectors})
        if self.is_format_1:
            self.scheme = format_1.scheme(self.scheme)
        self.years = tuple(sorted({output.year for output in self.outputs}))
        self.substances = tuple(sorted({o.substance for o in self.outputs}, key=substance_order))
        self.sectors = tuple(
            s for s in self.scheme.sectors if any(o.sector == s for o in self.outputs)
        )
        sources = manifest["recipe"]["sources"]
        self.sources: tuple[str, ...] = tuple(s["name"] for s in sources)
        self.hosts: dict[str, str] = {s["name"]: s["part_of"] for s in sources if s.get("part_of")}
        """For each source that is `part_of` another, the name of that one."""
        self.on_top = frozenset(s["name"] for s in sources if s["add"]).union(self.hosts)
        """The sources that displace no other."""
        self.stand_in: bool = manifest["stand_in"]
        self.citations: tuple[str, ...] = tuple(manifest["citations"])

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> Mosaic:
        folder = Path(folder)
        settle(folder)
        identity, manifest = _identity(folder), read_manifest(folder)
        try:
            if manifest is not None:
                return cls(folder, manifest, identity)
        except (KeyError, TypeError, ValueError):
            pass
        if (folder / layout.WORK).is_dir() or identity is not None:
            cause = f"this is no finished mosaic: its {layout.MANIFEST} is missing or damaged"
            raise InputError(cause, _REBUILD, folder)
        if within := sorted(own.parent.name for own in folder.glob(f"*/{layout.MANIFEST}")):
            remedy = f"Give one of those in it: {listing(within)}."
            raise InputError("this is not a mosaic folder, but holds some", remedy, folder)
        why = f"it has no {layout.MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(
            f"this is not a mosaic folder: {why}",
            "Give the folder that `htapmosaic build RECIPE -o DIR` wrote.",
            folder,
        )

    def __fspath__(self) -> str:
        return str(self.folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mosaic, (self.folder.resolve(), self.manifest, self._identity)

    def flux(
        self, output: Output, month: int, rows: slice = slice(None), columns: slice = slice(None)
    ) -> np.ndarray:
        """One month (1 to 12) in kg m-2 s-1, as float32. The slices have no step."""
        folder = self._folder_of(output)
        with self._reading(output.file, folder) as path:
            file = self._files.get(path, lambda: FluxFile(path, output, self.grid))
            return file.flux(month, rows, columns)

    def flux_only_in(self, output: Output, cells: Ints) -> Iterator[np.ndarray | None]:
        """See `FluxFile.only_in`."""
        with self._reading(output.file, self._folder_of(output)) as path:
            yield from FluxFile(path, output, self.grid).only_in(cells)

    def summary(self, output: Output) -> OutputSummary:
        return next(summary for summary in self.summaries if summary.output == output)

    @property
    def scenario_titles(self) -> list[str]:
        """Those of the scenarios that have changed it since it was built, the first one first."""
        changes = self.manifest.get("scenarios", ())
        return [scenario_title(own["name"], own["table"]) for own in changes]

    def ledger(self) -> pd.DataFrame:
        with self._reading(layout.LEDGER) as path:
            return read_ledger(path)

    def year_table(self, output: Output, fates: Collection[str]) -> EmissionsTable:
        """The year's mass of these fates by cell and country, in a list for each booking."""
        with self._reading(output.emissions_file, self._folder_of(output)) as path:
            return read_year_table(path, fates)

    def kept(self, output: Output, cells: Bools) -> KeptMass:
        """The kept mass in the wanted cells, by place, country and booking.

        If another tool has changed the NetCDF file, the masses follow that file.
        """
        codes, is_edited = self.shares.codes, self.is_edited(output)
        with self._reading(output.emissions_file, self._folder_of(output)) as path:
            groups, bands = read_kept(path, codes, cells), read_levels(path, cells)
        if is_edited:
            groups.append(self._beyond(groups, output, cells))
        assemble = kept_mass_by_file if is_edited or self._has_format_1(output) else kept_mass
        in_file = partial(
            mass_in, flux=partial(self.flux, output), grid=self.grid, year=output.year
        )
        kept = assemble(groups, self.accounts(output), codes, in_file)
        return by_level(kept, bands)

    def stored_rows(self, output: Output) -> int:
        """Those of its table of emissions. `kept` gives about as many entries, or fewer."""
        import pyarrow.parquet as pq

        with self._reading(output.emissions_file, self._folder_of(output)) as path:
            return pq.read_metadata(path).num_rows

    def has_stacks(self, output: Output) -> bool:
        with self._reading(output.emissions_file, self._folder_of(output)) as path:
            return not point_columns(path).isdisjoint(STACK_COLUMNS)

    def is_edited(self, output: Output) -> bool:
        """Whether the NetCDF file differs from what was built."""
        with self._reading(output.file) as path:
            return file_xxh128(path) != self.summary(output).xxh128[output.file]

    def _beyond(self, groups: Sequence[RowGroup], output: Output, cells: Bools) -> RowGroup:
        """Entries for the cells that emit in the NetCDF file alone."""
        emits = cells & np.any([self.flux(output, month).ravel() > 0 for month in ALL_MONTHS], 0)
        for group in groups:
            emits[group.masses.index] = False
        cell = np.flatnonzero(emits).astype(np.int32)
        number = 1 + max((group.number for group in groups), default=0)
        masses = Masses(cell, np.ones(len(cell)), self.shares.owner[cell])
        return RowGroup(number, Booking("", (UNKNOWN_CATEGORY,), KEPT, ()), (), None, masses)

    def _folder_of(self, output: Output) -> Path:
        return self.folder

    def _has_format_1(self, output: Output) -> bool:
        return self.is_format_1

    def months(self) -> pd.DataFrame:
        """Kept mass by output, country, region, source, category and profile, in kg by month."""
        import pandas as pd

        rows = [
            [o.year, o.substance, o.sector, self.regions.country(row[0]), *row]
            for o in self.outputs
            for row in self.accounts(o).month_rows()
        ]
        keys = ["year", "substance", "sector", "country", "region", "source", "category", "profile"]
        return pd.DataFrame(rows, columns=[*keys, *MONTH_NAMES])

    def domain_cover(self, output: Output, source: str) -> Floats | None:
        """The part of each cell in the source's domain for this output. None if all lie in it."""
        return cover(frozenset(self.accounts(output).domains[source]), self.grid)

    def incomplete_sources(self, output: Output) -> list[str]:
        """Those that lack some of their files for this output."""
        if self.is_format_1:
            return format_1.incomplete_sources(self.manifest, output.substance, output.sector)
        return self.summary(output).incomplete or []

    @property
    def shares(self) -> Shares:
        return self._countries[0]

    @cached_property
    def regions(self) -> Regions:
        return Regions(self.manifest.get("regions", {}))

    @cached_property
    def names(self) -> CountryNames:
        """Its countries and regions, with the shipped groups and those of its recipe."""
        names = CountryNames(self.shares.codes, regions=self.regions)
        for group, codes in self.manifest["recipe"]["groups"].items():
            names.define(group, codes)
        return names

    @property
    def country_attributes(self) -> dict[str, dict[str, Any]]:
        """By code: name, population and GDP with their years, where the boundaries had them."""
        return self._countries[1]

    @cached_property
    def _countries(self) -> tuple[Shares, dict[str, dict[str, Any]]]:
        with self._reading(layout.SHARES) as path:
            return read_countries(path, self.grid)

    def accounts(self, output: Output) -> Accounts:
        def read() -> Accounts:
            stored = json.loads(path.read_bytes())
            return Accounts.from_json(format_1.accounts(stored) if self.is_format_1 else stored)

        with self._reading(output.accounts_file) as path:
            return self._accounts.get(output, read)

    @contextmanager
    def _reading(self, name: str, folder: Path | None = None) -> Iterator[Path]:
        """Reports damage, and refuses to mix the files of two builds."""
        path, failure = (folder or self.folder) / name, None
        try:
            yield path
        except (
            OSError,
            ValueError,
            LookupError,
            RuntimeError,
            EOFError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            failure = error
        if _identity(self.folder) != self._identity:
            raise InputError(
                "the mosaic was rebuilt while it was being read", "Open it again.", self.folder
            )
        if failure is not None:
            cause = "the file is damaged" if path.exists() else "the file is missing"
            raise InputError(cause, _REBUILD, path) from failure


def _identity(folder: Path) -> tuple[int, int, int] | None:
    try:
        status = (folder / layout.MANIFEST).stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns
