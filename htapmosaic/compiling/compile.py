"""Compiles one task into its NetCDF file and its accounts."""

from __future__ import annotations

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from htapmosaic.compiling.books import Books, ledger_countries
from htapmosaic.compiling.contest import doubts, settled_claims
from htapmosaic.compiling.flow import Flow, Kept
from htapmosaic.compiling.tasks import Task
from htapmosaic.core.atomic import whole_file, write_whole
from htapmosaic.core.checksums import read_xxh128
from htapmosaic.core.periods import ALL_MONTHS
from htapmosaic.core.tiles import TiledField
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.shares import country_shares
from htapmosaic.months.spread import MonthlyFields
from htapmosaic.priority.claims import standings
from htapmosaic.store.flux_file import write_flux_file
from htapmosaic.store.manifest import OutputRecord
from htapmosaic.store.parcels import parcel_writer

OWN_MONTHS = "the source's own months"


class CancelledError(Exception):
    """The build was stopped while this task ran."""


def compile_task(task: Task, folder: Path, stop: threading.Event | None = None) -> OutputRecord:
    """Writes the task's files into `folder`, its books last. Running it twice does no harm."""
    output, shares = task.output, country_shares(task.boundaries, task.grid)
    claims = settled_claims(task)
    data_files = task.files[:-1]
    with ExitStack() as stack:
        paths = [stack.enter_context(whole_file(folder / name)) for name in data_files]
        parcels = (
            stack.enter_context(parcel_writer(paths[1], ledger_countries(task))) if paths else None
        )
        books = Books(task, parcels)
        flows = [
            Flow(task, contribution, bundle, claims[:rank], shares, books)
            for rank, contribution in enumerate(task.contributions)
            for bundle in contribution.bundles
        ]
        if task.has_file:
            write_flux_file(
                paths[0], output, task.grid, task.attributes, _fields(task, flows, books, stop)
            )
        else:
            for flow in flows:
                for _ in flow.periods():
                    _heed(stop)
        for contribution in task.contributions:
            for entry in contribution.entries:
                entry.require_unchanged()

    rows = standings(claims, shares) if task.has_file else []
    record = OutputRecord(
        output.substance,
        output.sector,
        output.year,
        task.made_from(),
        {name: read_xxh128(folder / name) for name in data_files},
        books.by_source_and_fate(),
        list(dict.fromkeys(books.warnings + doubts(task, claims, flows, books))),
        sorted(code for row in rows if not row.source for code in row.countries if code != SEA),
    )
    content = {
        "record": record.as_json(),
        "ledger": books.ledger_rows(),
        "months": books.month_rows(),
        "domains": {claim.source: asdict(claim.domain) for claim in claims},
        "standings": [asdict(row) for row in rows],
    }
    write_whole(folder / output.books_file, json.dumps(content))
    return with_books_checksum(record, folder)


def with_books_checksum(record: OutputRecord, folder: Path) -> OutputRecord:
    """The books hold the record, so their own checksum can only be added afterwards."""
    name = record.output.books_file
    return replace(record, xxh128={**record.xxh128, name: read_xxh128(folder / name)})


def _fields(
    task: Task, flows: Sequence[Flow], books: Books, stop: threading.Event | None
) -> Iterator[TiledField | None]:
    fields = MonthlyFields(task.grid, task.output.year)
    monthly = [(flow, flow.periods()) for flow in flows if flow.bundle.profiles is None]
    for flow in flows:
        if flow.bundle.profiles is not None:
            _heed(stop)
            for kept in next(flow.periods()):
                _add_annual(kept, flow, fields, books, task.output.year)
    is_constant = fields.annual_is_constant and all(flow.bundle.exclusion for flow, _ in monthly)

    kg = {flow.source: np.zeros((len(books.countries), 12)) for flow, _ in monthly}
    for month in ALL_MONTHS:
        _heed(stop)
        parts = [(flow.source, kept) for flow, periods in monthly for kept in next(periods)]
        for source, kept in parts:
            kg[source][:, month - 1] += kept.lot.by_country.sums(kept.kg, len(books.countries))
        if is_constant and month > 1:
            yield None
        else:
            yield fields.field(month, [(kept.lot.cells, kept.kg) for _, kept in parts])
    for source, by_country in kg.items():
        for country in np.flatnonzero(by_country.any(axis=1)):
            books.enter_months(int(country), source, OWN_MONTHS, by_country[country])


def _add_annual(kept: Kept, flow: Flow, fields: MonthlyFields, books: Books, year: int) -> None:
    assert flow.bundle.profiles is not None
    by_country = kept.lot.by_country.sums(kept.kg, len(books.countries))
    shares = np.zeros((len(books.countries), 12))
    for country in np.flatnonzero(by_country):
        profile = flow.bundle.profiles.get(books.countries[country])
        shares[country] = profile.shares(year)
        books.enter_months(
            int(country), flow.source, profile.name, by_country[country] * shares[country]
        )
    fields.add_annual(kept.lot.cells, kept.lot.countries, kept.kg, shares)


def _heed(stop: threading.Event | None) -> None:
    if stop is not None and stop.is_set():
        raise CancelledError
