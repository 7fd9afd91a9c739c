"""Brings a locked folder up to a schedule: keeps what stands, compiles the rest, and commits."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from htapmosaic.building import runners
from htapmosaic.building.description import describe, files_named
from htapmosaic.building.schedule import Schedule
from htapmosaic.building.staleness import left_by_interrupted_build, why_stale, with_earlier
from htapmosaic.building.tasks import Task, changes_of_source
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import CheckError, listing
from htapmosaic.core.masses import format_mass
from htapmosaic.core.notebook import as_html
from htapmosaic.core.reasons import FATES
from htapmosaic.countries.regions import Regions
from htapmosaic.countries.shares import country_shares
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.commit import Commit
from htapmosaic.store.countries_file import write_countries
from htapmosaic.store.layout import Output
from htapmosaic.store.manifest import OutputSummary
from htapmosaic.store.steps import steps

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class BuildResult:
    """What a build did. Outputs go by their file names."""

    folder: Path
    built: Mapping[str, str]
    """With the reason for each."""
    unchanged: tuple[str, ...]
    removed: tuple[str, ...]
    mass_kg: Mapping[tuple[str, str], Mapping[str, float]]
    """By source and substance, then by fate."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    stand_in: bool

    def __fspath__(self) -> str:
        return str(self.folder)

    def _repr_html_(self) -> str:
        title = f"{self.folder}: {len(self.built)} built, {len(self.unchanged)} unchanged"
        title += " (STAND-IN data, not real emissions)" * self.stand_in
        rows = [
            (*key, *map(format_mass, (sum(kg.values()), *kg.values())))
            for key, kg in self.mass_kg.items()
        ]
        return as_html(title, ("source", "substance", "read", *FATES), rows, self.warnings)


def judge(warnings: Sequence[str], strict: bool) -> None:
    if strict and warnings:
        lines = "".join(f"\n- {warning}" for warning in warnings)
        raise CheckError(f"Nothing was written, because warnings fail a strict build:{lines}")


def _gaps(summaries: Sequence[OutputSummary], regions: Regions) -> list[str]:
    if not (files := [summary.output.file for summary in summaries if summary.gaps]):
        return []
    countries = regions.named(sorted({code for summary in summaries for code in summary.gaps}))
    return [
        f"Gaps in {listing(files, 3)}: no source covers all of {listing(countries, 5)}, which "
        "stay empty there. `htapmosaic plan` shows each gap."
    ]


class Builder:
    def __init__(self, schedule: Schedule, commit: Commit, crew: runners.Crew) -> None:
        self._schedule, self._commit, self._crew = schedule, commit, crew
        self._folder, self._staged, self._fresh = commit.folder, commit.staged, commit.fresh

    def run(self, strict: bool, client: Any, progress: Progress | None) -> BuildResult:
        tasks, earlier = self._schedule.tasks, self._commit.earlier
        names = [name for task in tasks for name in task.files]
        self._commit.require_room(names, files_named(self._schedule))
        with ThreadPoolExecutor(self._crew.jobs) as pool:
            reasons = list(
                pool.map(lambda t: why_stale(t, earlier.get(t.output), self._folder), tasks)
            )
            stale = {t.output: (t, why) for t, why in zip(tasks, reasons, strict=True) if why}
            to_do = list(
                pool.map(
                    lambda t: with_earlier(t, earlier.get(t.output), self._folder),
                    (task for task, _ in stale.values()),
                )
            )

        self._commit.update.open_staging()
        if stale:
            self._commit.update.require_movable()
        resumed = self._compile(to_do, client, progress)
        summaries = [self._fresh.get(task.output.name) or earlier[task.output] for task in tasks]
        warnings = (*self._schedule.warnings, *(text for r in summaries for text in r.warnings))
        judge(warnings, strict)
        removed = self._finish(summaries)
        regions = self._schedule.setting.boundaries.regions
        stepped = steps(changes_of_source(tasks), self._accounts, regions)
        return BuildResult(
            folder=self._folder,
            built={
                output.file: f"{why} (resumed)" if output.name in resumed else why
                for output, (task, why) in stale.items()
                if task.has_file
            },
            unchanged=tuple(t.output.file for t in tasks if t.has_file and t.output not in stale),
            removed=tuple(name for name in removed if name.endswith(".nc")),
            mass_kg=mass_by_source((source.name for source in self._schedule.sources), summaries),
            warnings=tuple(dict.fromkeys(warnings)),
            notes=(
                *(step.message for step in stepped),
                *_gaps(summaries, regions),
                *self._schedule.notes,
            ),
            stand_in=any(source.about.stand_in for source in self._schedule.sources),
        )

    def _compile(self, tasks: list[Task], client: Any, progress: Progress | None) -> set[str]:
        """Returns the names of those that an interrupted build had finished."""
        regions = self._schedule.setting.boundaries.regions
        for task in tasks:
            if summary := left_by_interrupted_build(task, self._staged):
                self._commit.add(summary, regions)
        resumed = set(self._fresh)
        to_do = [task for task in tasks if task.output.name not in resumed]
        if to_do:
            report = progress or (lambda *_: None)
            report(len(resumed), len(tasks))
            if client is None:
                running = runners.run_locally(to_do, self._staged, self._crew)
            else:
                running = runners.run_on_cluster(to_do, self._staged, client)
            with closing(running):
                for summary in running:
                    self._commit.add(summary, regions)
                    report(len(self._fresh), len(tasks))
        return resumed

    def _accounts(self, output: Output) -> Accounts:
        return Accounts.from_json(json.loads((self._folder / output.accounts_file).read_bytes()))

    def _finish(self, summaries: list[OutputSummary]) -> list[str]:
        setting = self._schedule.setting
        boundaries, grid = setting.boundaries, setting.recipe.grid
        removed = self._commit.finish(
            summaries,
            describe(self._schedule),
            digest(boundaries.key, grid.key),
            lambda path: write_countries(
                path, country_shares(boundaries, grid), boundaries.attributes()
            ),
        )
        self._commit.update.note_recipe(setting.recipe.path)
        return removed


def mass_by_source(
    sources: Iterable[str], summaries: Sequence[OutputSummary]
) -> dict[tuple[str, str], dict[str, float]]:
    """Kilograms by source and substance, then by fate."""
    totals: dict[tuple[str, str], dict[str, float]] = {}
    for source in sources:
        for summary in summaries:
            for fate, kg in summary.mass_kg.get(source, {}).items():
                key = (source, summary.substance)
                totals.setdefault(key, dict.fromkeys(FATES, 0.0))[fate] += kg
    return totals
