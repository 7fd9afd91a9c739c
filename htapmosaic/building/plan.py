"""Says who will win what, and where the gaps are, before the heavy work."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from htapmosaic.building.estimate import estimate
from htapmosaic.building.runners import job_count
from htapmosaic.building.schedule import Schedule, make_schedule
from htapmosaic.building.tasks import Task, changes_of_source
from htapmosaic.core.errors import listing
from htapmosaic.core.notebook import as_html
from htapmosaic.core.reasons import Why
from htapmosaic.countries.regions import Regions
from htapmosaic.countries.shares import country_shares
from htapmosaic.priority import Standing, standings
from htapmosaic.read.records import forget_parsed_files
from htapmosaic.sectors.categories import as_label
from htapmosaic.sectors.splitting import first_shares
from htapmosaic.sources.source import Source
from htapmosaic.store.layout import Output
from htapmosaic.store.steps import steps

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Plan:
    sources: Mapping[str, str]
    """Each source's name and what it was recognised as, highest priority first."""
    outputs: Mapping[Output, tuple[Standing, ...]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    parts: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """For each country that has regions: those of its codes that are on the grid."""

    def places(self, row: Standing) -> list[tuple[str, str]]:
        """Pairs of a country and a region, which is empty where the row has the whole country."""
        found = {code: (code, "") for code in row.countries}
        for country, parts in self.parts.items():
            is_whole = parts <= found.keys()
            found |= {code: (country, "" if is_whole else code) for code in parts & found.keys()}
        return sorted(set(found.values()))

    def _repr_html_(self) -> str:
        rows = [
            (output.name, row.source or "(gap)", row.outcome, listing(row.countries))
            for output, own in self.outputs.items()
            for row in own
        ]
        return as_html("Who wins where", ("output", "source", "outcome", "in"), rows, self.warnings)

    def to_frame(self) -> pd.DataFrame:
        """A row for each year, substance, sector, country, source and outcome.

        A country whose parts fare differently has a row for each, named in `region`.
        """
        import pandas as pd

        rows = [
            (
                o.year,
                o.substance,
                o.sector,
                country,
                row.source,
                row.outcome,
                as_label(row.categories),
                region or country,
            )
            for o, own in self.outputs.items()
            for row in own
            for country, region in self.places(row)
        ]
        keys = ["year", "substance", "sector", "country", "source"]
        return pd.DataFrame(rows, columns=[*keys, "outcome", "category", "region"])


def plan(recipe: str | os.PathLike[str]) -> Plan:
    """Read the recipe and its files' headers, and settle who wins each country.

    The result has `warnings`, `notes` and `to_frame()`, which gives a row for each year,
    substance, sector, country and source, with its outcome, categories and region. A gap has an
    empty source.
    """
    try:
        schedule = make_schedule(recipe, job_count(None))
        stepped = _steps(schedule)
    finally:
        forget_parsed_files()
    shares = country_shares(schedule.setting.boundaries, schedule.setting.recipe.grid)
    order = {source.name: rank for rank, source in enumerate(schedule.sources)}
    outputs, present = {}, set[str]()
    for task in filter(lambda task: task.has_file, schedule.tasks):
        rows = standings(task.claims, shares)
        on_grid = frozenset(country for row in rows for country in row.countries)
        present |= on_grid
        rows += [row for source in schedule.sources for row in _passes(source, task, on_grid)]
        if task.comes_along:  # elsewhere it is within NMVOC, and so is no gap
            rows = [row for row in rows if row.source and row.source in task.used_for]
        outputs[task.output] = tuple(
            sorted(rows, key=lambda row: order.get(row.source, len(order)))
        )
    return Plan(
        {source.name: _summary(source) for source in schedule.sources},
        outputs,
        (*schedule.warnings, *stepped),
        (*schedule.notes, *_splits(schedule), *_caveats(schedule)),
        _parts(schedule.setting.boundaries.regions, present),
    )


def _parts(regions: Regions, present: set[str]) -> dict[str, frozenset[str]]:
    countries = dict.fromkeys(regions.country_of.values())
    return {country: regions.parts(country) & present for country in countries}


def _steps(schedule: Schedule) -> list[str]:
    """Only the years on either side of a change of source are read for this."""
    tasks, regions = {t.output: t for t in schedule.tasks}, schedule.setting.boundaries.regions
    found = steps(changes_of_source(schedule.tasks), lambda own: estimate(tasks[own]), regions)
    return [step.message for step in found]


def _passes(source: Source, task: Task, on_grid: frozenset[str]) -> Iterator[Standing]:
    """Where the source is wanted but has nothing to offer, so that the next one steps in."""
    records = task.records_of(source.name)
    if task.output.year not in source.years:
        why = "it is not used for this year"
    elif not records:
        held = {r.substance for r in source.records_of(source.data_year(task.output.year))}
        lacks = "sector" if task.output.substance in held else "substance" if held else "year"
        why = f"it lacks this {lacks}"
    elif all(record.exclusion for record in records):
        why = str(records[0].exclusion)
    elif any(record.derived_from for record in records):
        why = "it neither reports nor derives this substance there"
    elif all(record.labels is not None for record in records):
        why = "it has no record of this substance there"
    else:
        why = "its grid does not contain them"
    claimed = (claim.countries for claim in task.claims if claim.source == source.name)
    if countries := (source.used_for & on_grid).difference(*claimed):
        yield Standing(source.name, f"passes: {why}", tuple(sorted(countries)))


def _splits(schedule: Schedule) -> Iterator[str]:
    """The codes that are split among sectors, and where their shares will come from."""
    found: dict[tuple[str, str, str, str], dict[str, None]] = {}
    for record in (record for task in schedule.tasks for record in task.records):
        key = (record.source, record.code)
        if record.split is not None:
            parts = ", ".join(map(as_label, record.split.groups))
            found.setdefault((*key, f" into {parts}", first_shares(record.split)), {})[
                record.substance
            ] = None
        if any(factor.reason.why is Why.SPLIT_BY_PLACE for factor in record.factors):
            found.setdefault((*key, "", "place"), {})[record.substance] = None
    for (source, code, parts, shares), substances in found.items():
        yield f"{source}: {code} is split{parts} by {shares} ({listing(substances, 9)})."


def _summary(source: Source) -> str:
    files = len({record.reading.file for record in source.records})
    parts = [source.about.title or source.release.name, f"{files} file{'s' * (files != 1)}"]
    if source.keys.data_year:
        parts.append(f"data of {source.keys.data_year}")
    done = {
        "interpolated": source.keys.interpolate,
        f"{'spread' if source.is_totals else 'sharpened'} by a proxy": source.proxies,
        f"part of {source.keys.part_of}": source.keys.part_of,
        "spliced": source.keys.splice_years,
        "with derived substances": source.derivation,
        "moved by trends": source.trend,
        "scaled": source.scale,
    }
    parts += [words for words, step in done.items() if step]
    if source.about.stand_in:
        parts.append("STAND-IN data")
    return ", ".join(parts)


def _caveats(schedule: Schedule) -> Iterator[str]:
    sectors = schedule.setting.scheme.sectors
    for source in schedule.sources:
        used = {
            sectors[task.output.sector].like
            for task in schedule.tasks
            if any(not record.exclusion for record in task.records_of(source.name))
        }
        for sector, note in source.about.sector_notes.items():
            if sector in used:
                yield f"{source.name}, {sector}: {note}"
        if source.keys.fill_empty:
            yield (
                f"{source.name}: with `fill_empty`, the next source also gets each country and "
                "category in which this one turns out to have no mass. The ledger shows which."
            )
