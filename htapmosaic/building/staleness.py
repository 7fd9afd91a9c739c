"""Decides whether an earlier result still stands, and if not, says why."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from htapmosaic.building.tasks import Task
from htapmosaic.core.checksums import is_intact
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


def why_stale(task: Task, summary: OutputSummary | None, folder: Path) -> str | None:
    """None if the summary's files in `folder` are whole, and are what the task would make."""
    if summary is None:
        return "new"
    if summary.made_from != (made_from := task.made_from()):
        return _difference(summary.made_from, made_from)
    for name, checksum in summary.xxh128.items():
        if not is_intact(folder / name, checksum):
            return f"{name} was {'changed or damaged' if (folder / name).exists() else 'deleted'}"
    return None


def with_earlier(task: Task, summary: OutputSummary | None, folder: Path) -> Task:
    """Told of the stale output in `folder`, if that is whole and of the same code and grid."""
    if summary is None or task.is_huge:
        return task
    frame = task.frame()
    is_alike = all(summary.made_from.get(part) == frame.get(part) for part in _CHANGES)
    if is_alike and all(is_intact(folder / name, own) for name, own in summary.xxh128.items()):
        return replace(task, earlier=folder.resolve())
    return task


def left_by_interrupted_build(task: Task, staged: Path) -> OutputSummary | None:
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
