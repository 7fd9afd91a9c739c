"""Decides whether an earlier result still stands, and if not, says why."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from htapmosaic.building.tasks import Task
from htapmosaic.core.checksums import is_intact
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.store.manifest import OutputSummary, with_accounts_checksum

_CHANGES = {
    "code": "htapmosaic itself changed",
    "scenario": "a scenario had changed it",
    "grid": "the grid changed",
    "boundaries": "the boundaries changed",
}
_CHANGES_OF_SOURCE = {
    "files": "its files, or how they are read, changed",
    "settings": "its settings or its sector map changed",
    "tables": "its profile or its factors changed",
    "shares": "the sources that split its codes changed",
    "records": "its files or its sector map changed",
}
_WARNED_OF = "warned_of"


def made_from_with_paths(task: Task, warnings: Sequence[str]) -> dict[str, Any]:
    """Inputs may be moved without a rebuild, except those whose paths these warnings give."""
    named = sorted(path for path in _paths(task) if any(path in text for text in warnings))
    return task.made_from() | ({_WARNED_OF: named} if named else {})


def _paths(task: Task) -> set[str]:
    return {without_scratch(str(file)) for file in {own.reading.file for own in task.records}}


def _warns_of_moved_file(task: Task, summary: OutputSummary) -> bool:
    named = summary.made_from.get(_WARNED_OF)
    return bool(named and not _paths(task).issuperset(named))


def why_stale(task: Task, summary: OutputSummary | None, folder: Path) -> str | None:
    """None if the summary's files in `folder` are whole, and are what the task would make."""
    if summary is None:
        return "new"
    before = {part: own for part, own in summary.made_from.items() if part != _WARNED_OF}
    if before != (now := task.made_from()):
        return _difference(before, now)
    if _warns_of_moved_file(task, summary):
        return "a file that it warns of was moved"
    for name, checksum in summary.xxh128.items():
        if not is_intact(folder / name, checksum):
            return f"{name} was {'changed or damaged' if (folder / name).exists() else 'deleted'}"
    return None


def with_earlier(task: Task, summary: OutputSummary | None, folder: Path) -> Task:
    """The task, allowed to reuse parts of the stale output in `folder` if that is safe.

    The output must be undamaged, made by the same code on the same grid and boundaries, and not
    changed by a scenario.
    """
    if summary is None or task.is_huge or _warns_of_moved_file(task, summary):
        return task
    frame = task.frame()
    is_alike = all(summary.made_from.get(part) == frame.get(part) for part in _CHANGES)
    if is_alike and all(is_intact(folder / name, own) for name, own in summary.xxh128.items()):
        return replace(task, earlier=folder.resolve())
    return task


def left_by_interrupted_build(task: Task, staged: Path) -> OutputSummary | None:
    """The summary of the task's files in `staged`, if they were finished and still stand."""
    try:
        summary = OutputSummary(
            **json.loads((staged / task.output.accounts_file).read_bytes())["summary"]
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return None if why_stale(task, summary, staged) else with_accounts_checksum(summary, staged)


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    for part, text in _CHANGES.items():
        if old.get(part) != new.get(part):
            return text
    before, after = ({source["name"]: source for source in made["sources"]} for made in (old, new))
    changes = [f"{name} is gone" for name in before if name not in after]
    for name, source in after.items():
        if name not in before:
            changes.append(f"{name} is new")
        elif parts := [
            part for part in _CHANGES_OF_SOURCE if before[name].get(part) != source[part]
        ]:
            changes.append(f"{name}: {_CHANGES_OF_SOURCE[parts[0]]}")
    if not changes and list(before) != list(after):
        return "the order of the sources changed"
    if not changes and old.get("particles") != new["particles"]:
        return "`repair_carbon`, or the other particles, changed"
    return "; ".join(changes) or "a title or citation changed"
