"""Compiles one task into its NetCDF file, its table of emissions and its accounts."""

from __future__ import annotations

import itertools
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from htapmosaic.building.booking import Bookkeeper, Kept
from htapmosaic.building.carbon import repair_carbon
from htapmosaic.building.doubts import doubts
from htapmosaic.building.parts import take_out_parts
from htapmosaic.building.reuse import NotReusableError, Reuse, traces
from htapmosaic.building.staleness import made_from_with_paths
from htapmosaic.building.tasks import Task
from htapmosaic.core.arrays import Floats, Runs
from htapmosaic.core.atomic import whole_file
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.tiles import TiledField
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.shares import country_shares
from htapmosaic.months.spread import MonthlyFields
from htapmosaic.priority import Claim, standings
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.emissions_file import EmissionsWriter, emissions_writer
from htapmosaic.store.flux_file import write_flux_file
from htapmosaic.store.layout import DETAILS
from htapmosaic.store.manifest import OutputSummary, write_accounts

OWN_MONTHS = "the source's own months"


class CancelledError(Exception):
    """The build was stopped while this task ran."""


def compile_task(task: Task, folder: Path, stop: threading.Event | None = None) -> OutputSummary:
    """Writes the task's files into `folder`, its accounts last. Running it twice does no harm."""
    output, claims, data_files = task.output, task.settled_claims(), task.files[:-1]
    try:
        keepers, accounts = _write_data(task, claims, folder, stop)
    except NotReusableError:
        keepers, accounts = _write_data(replace(task, earlier=None), claims, folder, stop)
    for claim in claims:
        accounts.domains.setdefault(claim.source, []).append(claim.domain)
    gaps = {code for row in accounts.standings if not row.source for code in row.countries}
    warnings = doubts(task, claims, keepers, accounts)
    accounts, too_much = take_out_parts(task, accounts, folder)
    if task.particles:
        accounts, left_out = _with_carbon_repaired(task, accounts, folder, stop)
        warnings = [*warnings, *left_out]
    summary = OutputSummary(
        output.substance,
        output.sector,
        output.year,
        made_from_with_paths(task, warnings),
        dict.fromkeys(data_files, ""),
        accounts.by_source_and_fate(list(task.used_for)),
        [] if task.comes_along else [*warnings, *too_much],
        [] if task.comes_along else sorted(gaps - {SEA}),
        list(task.incomplete),
    )
    return write_accounts(summary, accounts, folder)


def _write_data(
    task: Task, claims: Sequence[Claim], folder: Path, stop: threading.Event | None
) -> tuple[list[Bookkeeper], Accounts]:
    accounts, writer = Accounts(), None
    with ExitStack() as stack:
        paths = [stack.enter_context(whole_file(folder / name)) for name in task.files[:-1]]
        if task.has_file:
            columns = list(dict.fromkeys(name for r in task.records for name in r.point_columns))
            writer = stack.enter_context(
                emissions_writer(paths[1], task.countries, columns, accounts)
            )
        keepers = [Bookkeeper(own, task, claims, accounts, writer) for own in task.alike_records()]
        reuse = Reuse(task, task.earlier, keepers, accounts) if task.earlier else None
        streams = reuse.periods() if reuse else {keeper: keeper.periods() for keeper in keepers}
        if writer is not None:
            fields = _fields(task, streams, accounts, writer, stop)
            around = reuse.surroundings if reuse else None
            write_flux_file(paths[0], task.output, task.grid, task.attributes, fields, around)
            accounts.standings = standings(claims, country_shares(task.boundaries, task.grid))
        else:
            for _ in itertools.chain(*streams.values()):
                _raise_if_stopped(stop)
        if reuse:
            reuse.complete(writer)
        for record in task.records:
            record.require_unchanged()
    accounts.traces = traces(keepers)
    return keepers, accounts


def _with_carbon_repaired(
    task: Task, accounts: Accounts, folder: Path, stop: threading.Event | None
) -> tuple[Accounts, list[str]]:
    """PM2.5 and the other carbon are compiled again here, so that no task waits for another."""
    with TemporaryDirectory(prefix="htapmosaic-") as name:
        (Path(name) / DETAILS).mkdir()
        for other in task.particles:
            compile_task(other, Path(name), stop)
        return repair_carbon(task, accounts, folder, Path(name))


def _fields(
    task: Task,
    streams: Mapping[Bookkeeper, Iterator[Kept]],
    accounts: Accounts,
    writer: EmissionsWriter,
    stop: threading.Event | None,
) -> Iterator[TiledField | None]:
    """The twelve months' flux, one at a time. None repeats the month before."""
    fields, countries = MonthlyFields(task.grid, task.output.year), task.countries
    monthly = [keeper for keeper in streams if keeper.is_monthly]
    for keeper in (keeper for keeper in streams if not keeper.is_monthly):
        _raise_if_stopped(stop)
        for _, masses in itertools.chain.from_iterable(streams[keeper]):
            fields.add_annual(masses, keeper.month_shares)

    is_constant = fields.annual_is_constant and all(keeper.record.exclusion for keeper in monthly)
    own_months: dict[int, Floats] = defaultdict(lambda: np.zeros((len(countries), 12)))
    names: dict[int, str] = {}
    for month in ALL_MONTHS:
        _raise_if_stopped(stop)
        kept = []
        for keeper in monthly:
            kept += (of_keeper := next(streams[keeper]))
            gridded = keeper.record.gridded_profile
            names |= {booking: gridded.name for booking, _ in of_keeper if gridded}
        for booking, masses in kept:
            assert masses.label is not None
            runs = Runs(masses.label, shape=(len(countries),))
            own_months[booking][:, month - 1] += runs.sums(masses.kg)
        writer.add_month(month, kept)
        yield None if is_constant and month > 1 else fields.field(month, [m for _, m in kept])
    for booking, by_country in own_months.items():
        name = names.get(booking, OWN_MONTHS)
        for n in np.flatnonzero(by_country.any(axis=1)).tolist():
            accounts.months.append((booking, countries[n], name, by_country[n].tolist()))


def _raise_if_stopped(stop: threading.Event | None) -> None:
    if stop is not None and stop.is_set():
        raise CancelledError
