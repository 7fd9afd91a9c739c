"""One export, from its options to its files and their balance."""

from __future__ import annotations

import csv
import io
import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from htapmosaic.core.built_folder import as_pattern
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.masses import format_mass
from htapmosaic.core.notebook import as_html
from htapmosaic.core.remarks import collected, warn
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.core.version import __version__
from htapmosaic.exporting.balance import FILES, Entry, Found, entries_as_rows
from htapmosaic.exporting.balance_warnings import balance_warnings
from htapmosaic.exporting.emissions import ModelEmissions
from htapmosaic.exporting.folder import output_folder
from htapmosaic.exporting.intake import as_the_model_takes_it
from htapmosaic.exporting.job import Job, table_substance
from htapmosaic.exporting.mechanism import COLUMNS, Mechanism
from htapmosaic.exporting.options import Options, checked_options
from htapmosaic.exporting.shared_work import SharedWork
from htapmosaic.exporting.spool import spool_in
from htapmosaic.exporting.writers import find_writer
from htapmosaic.scenarios.changed import ChangedMosaic
from htapmosaic.scenarios.factors import checked_scenarios
from htapmosaic.scenarios.table import Scenario
from htapmosaic.store.mosaic import Mosaic

FilePath = str | PathLike[str]


@dataclass(frozen=True)
class Export:
    """What an export wrote."""

    files: Sequence[Path]
    balance: Sequence[Entry]
    warnings: Sequence[str]
    mechanism: str

    def _repr_html_(self) -> str:
        rows = [
            (own.scenario, own.domain, own.substance, own.species, format_mass(own.mass_kg or 0))
            for own in self.balance
            if own.entry == FILES
        ]
        header = ("scenario", "domain", "substance", "species", "mass")
        return as_html(f"{len(self.files)} files written", header, rows, self.warnings)


def export(
    mosaic: FilePath,
    format: FilePath,
    output: FilePath,
    *,
    year: int | str | Sequence[int] = (),
    substance: str | Sequence[str] = (),
    sector: str | Sequence[str] = (),
    country: str | Sequence[str] = (),
    tag: str | Sequence[str] = (),
    changes: FilePath | None = None,
    domain: FilePath | Sequence[FilePath] | None = None,
    grid: str | Sequence[str] | None = None,
    resolution: float | str | Sequence[float] | None = None,
    bounds: str | Sequence[float] | None = None,
    start: str | date | None = None,
    hours: int | None = None,
    mechanism: FilePath | None = None,
    nmvoc_split: FilePath | None = None,
    hourly: FilePath | Sequence[FilePath] | None = None,
    heating: FilePath | None = None,
    heights: FilePath | None = None,
    layers: int | None = None,
    layer_tops: str | Sequence[float] = (),
    io_style: int | None = None,
    period: str | None = None,
    quantity: str | None = None,
    sum_sectors: bool = False,
) -> Export:
    """Write the mosaic in the folder `mosaic` into the folder `output`, as a model's input files.

    The options are those of `htapmosaic export`. Bad input raises `InputError`, and files that do
    not hold the mass that is due raise `CheckError`; either way nothing is left in `output`.
    If the table `changes` has several scenarios, each gets a folder there.
    """
    given = {name: value for name, value in locals().items() if name in Options.__annotations__}
    format_name, writer = find_writer(os.fspath(format).strip())
    options = checked_options(given, format_name, writer.TAKES)
    write = partial(_export, format_name=format_name, writer=writer, options=options)
    opened, target = Mosaic.open(Path(mosaic)), Path(output).expanduser()
    if options.changes is None:
        return write(opened, None, target)
    scenarios, warnings = checked_scenarios(options.changes, opened)
    with ExitStack() as stack:
        shared_work = None
        if len(scenarios) > 1:
            stack.enter_context(output_folder(target))
            shared_work = SharedWork(stack.enter_context(spool_in(target)))
        done = {
            own.name: write(opened, own, target / own.name, shared_work=shared_work)
            for own in scenarios
        }
    found_in: dict[str, list[str]] = defaultdict(list)
    for name, own in done.items():
        for text in own.warnings:
            found_in[text].append(name)
    return Export(
        [path for own in done.values() for path in own.files],
        [entry for own in done.values() for entry in own.balance],
        [*warnings, *_with_names(found_in, list(done))],
        done[scenarios[0].name].mechanism,
    )


def _export(
    mosaic: Mosaic,
    scenario: Scenario | None,
    target: Path,
    format_name: str,
    writer: Any,
    options: Options,
    shared_work: SharedWork | None = None,
) -> Export:
    if target.resolve() == mosaic.folder.resolve():
        raise InputError("this is the mosaic's own folder", "Choose another one for -o.", target)
    read = [str(mosaic.folder), *_files_in(options)]
    with output_folder(target, *read) as folder, collected() as remarks:
        if scenario is not None:
            mosaic = ChangedMosaic(mosaic, scenario, folder.scratch, warn)
        job = Job(mosaic, format_name, options, folder, shared_work)
        balance: list[Entry] = []
        found_in: dict[str, list[str]] = defaultdict(list)
        domains = []
        for emissions in writer.write(job):
            emissions.finish_balance()
            in_files = (
                job.read_once(path, _read_back, writer, emissions) for path in folder.unread()
            )
            found = list(chain.from_iterable(in_files))
            own = emissions.balance.close(found, emissions.mechanism.species.values())
            counted = {table_substance(name) for name in job.substances}
            own += as_the_model_takes_it(format_name, emissions.mechanism.name, found, counted)
            name = scenario.name if scenario else ""
            balance += (replace(entry, domain=emissions.name, scenario=name) for entry in own)
            domains.append(emissions.name)
            for text in balance_warnings(emissions, own):
                found_in[text].append(emissions.name)
        if isinstance(mosaic, ChangedMosaic) and not mosaic.changes_what_was_read():
            warn("No row of --changes fits the substances, sectors and years of this export.")
        if lost := sorted(folder.earlier_contents(job.label).difference(job.contents())):
            warn(
                f"This replaces an export that also had {listing(lost)}. Its balance, its lines "
                "for the model and its files of the same name no longer hold them. Export all "
                "that the model needs in one go."
            )
        warnings = [*_with_names(found_in, domains), *remarks.warnings, *remarks.notes]
        warnings = list(map(without_scratch, warnings))
        files = _publish(job, emissions.mechanism, balance, warnings)
        return Export(files, balance, warnings, emissions.mechanism.name)


def _with_names(found_in: dict[str, list[str]], every: list[str]) -> list[str]:
    """Each warning once. It names its nests or scenarios, unless it holds for all."""
    return [
        text if {*names} == {*every} else f"{listing(dict.fromkeys(names))}: {text}"
        for text, names in found_in.items()
    ]


def _read_back(path: Path, writer: Any, emissions: ModelEmissions) -> list[Found]:
    return list(writer.read_back(path, emissions))


def _files_in(options: Options) -> list[str]:
    """The files that the options name, which the export must not overwrite."""
    items = chain(*(own if isinstance(own, tuple) else [own] for own in vars(options).values()))
    paths = (as_pattern(str(item)) for item in items if isinstance(item, Path | str))
    return list(filter(os.path.isfile, paths))


def _publish(
    job: Job, mechanism: Mechanism, balance: Sequence[Entry], warnings: Sequence[str]
) -> list[Path]:
    job.folder.new_text(f"balance_{job.label}.csv", _csv_text(entries_as_rows(balance)))
    if mechanism.rows:
        notes = "".join(f"{note}\n" for note in mechanism.notes)
        table = _csv_text([COLUMNS, *mechanism.rows])
        job.folder.new_text(f"speciation_{job.label}.csv", notes + table)
    record = {
        "version": __version__,
        "format": job.format,
        "mosaic": job.mosaic.folder.resolve(),
        "stand_in": bool(job.mosaic.stand_in),
        "options": {name: value for name, value in asdict(job.options).items() if value},
        "contents": job.contents(),
        "mechanism": mechanism.name,
        "warnings": warnings,
        "citations": list(job.mosaic.citations),
    }
    return job.folder.publish(job.label, record)


def _csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
