"""How the scratch files that stand for a user's objects are named in messages and records."""

from __future__ import annotations

import re
from pathlib import Path

SCRATCH_PREFIX = "htapmosaic-objects-"

_FOLDER = re.compile(rf"(?:[A-Za-z]:)?(?:[/\\][^/\\\n\"',;]+)*?[/\\]{SCRATCH_PREFIX}\w+[/\\]")


def without_scratch(text: str) -> str:
    """Without the scratch folder's path, which is gone after the call and differs each time."""
    return _FOLDER.sub("", text) if SCRATCH_PREFIX in text else text


def folder_of(table: Path) -> Path:
    """Where the relative paths in a table start: beside its file, or in the working folder."""
    return Path() if table.parent.name.startswith(SCRATCH_PREFIX) else table.parent
