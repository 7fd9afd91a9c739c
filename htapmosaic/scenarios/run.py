"""Writes a mosaic folder for each scenario of a table."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from htapmosaic.building.builder import BuildResult, Progress, mass_by_source
from htapmosaic.building.runners import job_count
from htapmosaic.building.tasks import compiler_digest
from htapmosaic.core.atomic import copy_file
from htapmosaic.core.built_folder import read_record, real
from htapmosaic.core.checksums import is_intact
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.version import __version__
from htapmosaic.scenarios.changed import require_as_built, write_changed
from htapmosaic.scenarios.factors import Factors, checked_scenarios
from htapmosaic.scenarios.table import Scenario
from htapmosaic.store import format_1
from htapmosaic.store.commit import Commit, committing, disk_errors_explained
from htapmosaic.store.layout import MANIFEST, SHARES
from htapmosaic.store.manifest import OutputSummary, read_manifest, write_accounts
from htapmosaic.store.mosaic import Mosaic

_log = logging.getLogger("htapmosaic")


def scenario(
    mosaic: str | os.PathLike[str],
    changes: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[BuildResult]:
    """Write the mosaic in the folder `mosaic`, changed by the table `changes`, into `output`.

    The table has `country,sector,substance,factor`, and may have `year`, `month`, `area` and
    `scenario`. With that last column `output` gets a folder for each name. `jobs` and `progress`
    are as in `build`, and so is each scenario's result.
    """
    base = Mosaic.open(mosaic)
    scenarios, warnings = checked_scenarios(Path(changes), base)
    folders = [Path(output) / own.name for own in scenarios]
    for folder in folders:
        _require_no_mosaic(folder, base)
    warnings += _left_behind(Path(output), folders, scenarios[0].path)
    results: list[BuildResult] = []
    count = len(scenarios) * len(base.summaries)
    for own, folder in zip(scenarios, folders, strict=True):
        done = len(results) * len(base.summaries)
        report = partial(_report, progress, done, count)
        with disk_errors_explained(folder), committing(folder) as commit:
            result = _Writer(own, base, commit).run(job_count(jobs), report)
        results.append(replace(result, warnings=(*warnings, *result.warnings)))
    for warning in dict.fromkeys(text for result in results for text in result.warnings):
        _log.warning(warning)
    return results


def _report(progress: Progress | None, before: int, count: int, done: int) -> None:
    if progress is not None:
        progress(before + done, count)


def _left_behind(output: Path, folders: Sequence[Path], table: Path) -> list[str]:
    """A scenario that was taken out of the table keeps its folder, which looks current."""
    others = (own for own in sorted(output.glob(f"*/{MANIFEST}")) if own.parent not in folders)
    last = {own.parent.name: read_record(own).get("scenarios", [{}])[-1] for own in others}
    if not (old := [name for name, own in last.items() if own.get("table") == table.name]):
        return []
    return [
        f"{output} still holds {listing(old)}, which {table.name} no longer has. "
        "That was not brought up to date. Delete it if it is not wanted."
    ]


def _require_no_mosaic(folder: Path, base: Mosaic) -> None:
    """An earlier scenario is brought up to date, but what a recipe has built is not replaced."""
    there = read_manifest(folder)
    if real(folder) == real(base.folder) or (there and not there.get("scenarios")):
        raise InputError(
            "this folder holds a mosaic, which the scenario would replace",
            "Choose another one for -o.",
            folder,
        )


class _Writer:
    def __init__(self, scenario: Scenario, base: Mosaic, commit: Commit) -> None:
        self._scenario, self._base, self._commit = scenario, base, commit

    def run(self, jobs: int, report: Callable[[int], None]) -> BuildResult:
        base, commit = self._base, self._commit
        commit.require_room(
            (n for own in base.summaries for n in own.xxh128), [self._scenario.path]
        )
        commit.update.open_staging()
        summaries: list[OutputSummary] = []
        pool = ThreadPoolExecutor(jobs)
        try:
            for summary in pool.map(self._output, base.summaries):
                summaries.append(summary)
                report(len(summaries))
        finally:
            pool.shutdown(cancel_futures=True)
        shares_key = base.manifest["xxh128"][SHARES]
        copy_shares = partial(copy_file, base.folder / SHARES)
        removed = commit.finish(summaries, self._description(), shares_key, copy_shares)
        return self._result(summaries, removed)

    def _output(self, was: OutputSummary) -> OutputSummary:
        """That of an earlier run if it still stands, else a changed one, else a copy."""
        base, commit, output = self._base, self._commit, was.output
        made_from = {**was.made_from, "scenario": self._key(was)}
        if earlier := commit.earlier.get(output):
            is_copy = not made_from["scenario"] and earlier.xxh128 == was.xxh128
            files = earlier.xxh128.items()
            is_current = is_copy or earlier.made_from == made_from
            if is_current and all(is_intact(commit.folder / name, own) for name, own in files):
                return earlier
        warnings, accounts = list[str](), None
        if output in base.outputs:
            accounts = write_changed(self._scenario, base, output, commit.staged, warnings.append)
        if accounts is None and not base.is_format_1:
            require_as_built(base, output)
            for name in was.xxh128:
                copy_file(base.folder / name, commit.staged / name)
            summary = was
        else:
            accounts = accounts or base.accounts(output)
            summary = replace(
                was,
                made_from=made_from,
                mass_kg=accounts.by_source_and_fate(list(was.mass_kg)),
                warnings=list(dict.fromkeys([*was.warnings, *warnings])),
                incomplete=base.incomplete_sources(output),
            )
            summary = write_accounts(summary, accounts, commit.staged)
        commit.add(summary, base.regions)
        return summary

    def _key(self, was: OutputSummary) -> str:
        """Empty if the output is left alone, whatever its mass."""
        changes = Factors(self._scenario, self._base, was.output, lambda _: None).changes
        if not (changes or self._base.is_format_1):
            return ""
        code = compiler_digest(), code_digest("scenarios")
        return digest(changes, self._scenario.title, was.xxh128, code)

    def _description(self) -> dict[str, Any]:
        base = self._base
        sectors = [asdict(sector) for sector in base.scheme.sectors.values()]
        own = {name: item for name, item in base.manifest.items() if name != "format_version"}
        return own | {
            "htapmosaic": __version__,
            "scheme": {"name": base.scheme.name, "sectors": sectors},
            "regions": dict(base.regions.country_of),
            "scenarios": [*own.get("scenarios", ()), self._scenario.description()],
        }

    def _result(self, summaries: Sequence[OutputSummary], removed: Sequence[str]) -> BuildResult:
        base = self._base
        pairs = list(zip(base.summaries, summaries, strict=True))
        changed = [new.output for was, new in pairs if new.xxh128 != was.xxh128]
        new_warnings = (text for was, new in pairs for text in new.warnings[len(was.warnings) :])
        return BuildResult(
            folder=self._commit.folder,
            built={own.file: self._scenario.title for own in base.outputs if own in changed},
            unchanged=tuple(own.file for own in base.outputs if own not in changed),
            removed=tuple(name for name in removed if name.endswith(".nc")),
            mass_kg=mass_by_source(base.sources, summaries),
            warnings=tuple(dict.fromkeys(new_warnings)),
            notes=(f"{base.folder}: {format_1.LACKS}. {format_1.REMEDY}",) * base.is_format_1,
            stand_in=base.stand_in,
        )
