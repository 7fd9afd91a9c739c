"""What a mosaic folder says of its own files and of its inputs, even if parts are damaged."""

from __future__ import annotations

import json
import os
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MANIFEST = "manifest.json"
WORK = ".htapmosaic"
STAGED = f"{WORK}/staged"
WRITTEN = "written.json"
"""In the work folder: our files and their checksums, in a list that outlasts the manifest."""
RECIPE_PLACE = f"{WORK}/recipe"
"""Where the recipe lay. The manifest does not say, so that it is the same on every machine."""

_LARGEST_RECORD_BYTES = 2**28
_KEYS_OF_GLOBS = ("files", "trend")


@dataclass(frozen=True, eq=False)
class BuiltFolder:
    path: Path
    files: frozenset[str]
    """Those that builds wrote, by their names within the folder."""
    inputs: dict[str, str]
    """Their SHA-256, by their paths from the recipe's folder."""
    boundaries: str
    """Their edition, with the start of the SHA-256 if they are the user's."""
    recipe_text: str

    def owns(self, path: Path) -> bool:
        """For a real path inside the folder."""
        name = path.relative_to(self.path).as_posix()
        return name in self.files or name.partition("/")[0] == WORK


def built_folder(folder: Path) -> BuiltFolder | None:
    """What builds have written into the folder. None if there was no build."""
    lists = [read_record(folder / within / WRITTEN) for within in (WORK, STAGED)]
    files = {name for listed in lists for name in listed}
    inputs, boundaries, text = {}, "", ""
    with suppress(LookupError, TypeError):
        manifest = read_record(folder / MANIFEST)
        files.update(*(part["xxh128"] for part in (manifest, *manifest["outputs"])))
        inputs = {str(item["path"]): str(item["sha256"]) for item in manifest["inputs"]}
        boundaries, text = str(manifest["boundaries"]), str(manifest["recipe"]["as_written"])
    if not files:
        return None
    return BuiltFolder(real(folder), frozenset({*files, MANIFEST}), inputs, boundaries, text)


def read_record(path: Path) -> dict[str, Any]:
    """Read one of our JSON files. The result is empty if it is missing, damaged or not ours."""
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size < _LARGEST_RECORD_BYTES:
            content = json.loads(path.read_bytes())
            return content if isinstance(content, dict) else {}
    return {}


def real(path: str | os.PathLike[str]) -> Path:
    """The path with its links followed. Unlike `resolve`, it survives links in a circle."""
    return Path(os.path.realpath(path))


def texts_in(recipe_text: str) -> list[tuple[str, bool]]:
    """Every text value of a recipe, since any may be a path, and whether it may be a glob."""

    def walk(value: Any, key: str) -> Iterator[tuple[str, bool]]:
        if isinstance(value, dict):
            yield from (found for name, item in value.items() for found in walk(item, name))
        elif isinstance(value, list):
            yield from (found for item in value for found in walk(item, key))
        elif isinstance(value, str) and "\0" not in value:
            yield as_pattern(value.strip()), key in _KEYS_OF_GLOBS

    try:
        return list(walk(tomllib.loads(recipe_text.removeprefix("\ufeff")), ""))
    except tomllib.TOMLDecodeError:
        return []


def globs_in(recipe_text: str) -> set[str]:
    return {text for text, is_glob in texts_in(recipe_text) if is_glob}


def as_pattern(text: str) -> str:
    """A user's path or glob, with forward slashes and with `~` expanded."""
    path = Path(text.replace("\\", "/"))
    return os.path.expanduser(path)  # noqa: PTH111 (pathlib's fails for an unknown user)
