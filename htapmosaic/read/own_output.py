"""Keeps a glob from sweeping up mosaics and exports along with the inputs that it was meant for.

A glob takes the first of these that it reaches at all: ordinary files, then what htapmosaic wrote.
So `old/*.nc` reads an earlier mosaic, and `**/*.nc` does not. A mosaic is known by its manifest,
so that `plan` and a build into a second folder read the same files.
"""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from htapmosaic.core.built_folder import BuiltFolder, built_folder, globs_in, read_record, real

EXPORT_RECORDS = "export_*.json"
EXPORT_MARK = "htapmosaic export"

_ACCOUNTS = re.compile(r"manifest\.json|ledger\.csv|details/.*|\.htapmosaic/.*")
_ACCOUNTS_OF_AN_EXPORT = re.compile(r"export_(.+)\.json|(?:balance|speciation)_(.+)\.csv")


_output: ContextVar[Path | None] = ContextVar("output", default=None)


@contextmanager
def building_into(folder: Path) -> Iterator[None]:
    """Inside the block, globs skip this mosaic folder's files without a warning."""
    token = _output.set(real(folder))
    try:
        yield
    finally:
        _output.reset(token)


class _Kind(IntEnum):
    ORDINARY = 0
    BUILT = 1
    BESIDE = 2
    """In a mosaic's folder, but not written by a build, such as a table of totals."""
    EXPORTED = 3


class Choice(NamedTuple):
    taken: list[Path]
    doubtful: list[Path]
    """Left out, though the user may have meant them."""


def inputs_among(paths: Sequence[Path], pattern: str, folder: Path) -> Choice:
    """Those of the `paths` that are inputs. The pattern reaches them from the recipe's `folder`."""
    paths = [path for path in paths if not _describes_an_export(path)]
    if paths == [folder / pattern]:
        return Choice(paths, [])
    fixed = takewhile(lambda part: not glob.has_magic(part), Path(pattern).parts)
    start, home = real(folder.joinpath(*fixed)), real(folder)
    built_at, exports_in = cache(built_folder), cache(_exports_in)

    @cache
    def holds_inputs(mosaic: BuiltFolder) -> bool:
        """Then it is also a working folder, and the files beside its own are ordinary."""
        inputs = (real(home / name) for name in mosaic.inputs)
        inside = (path for path in inputs if path.is_relative_to(mosaic.path))
        is_unknown = not mosaic.recipe_text
        return is_unknown or home.is_relative_to(mosaic.path) or not all(map(mosaic.owns, inside))

    @cache
    def came_from_here(mosaic: BuiltFolder | None) -> bool:
        return bool(
            mosaic and (mosaic.path == _output.get() or pattern in globs_in(mosaic.recipe_text))
        )

    found: dict[Path, tuple[_Kind, BuiltFolder | None]] = {}
    doubtful = set()
    for path in paths:
        place = real(path.parent) / path.name
        mosaic = next(filter(None, map(built_at, place.parents)), None)
        origin = exports_in(place.parent).get(path.name)
        if mosaic and mosaic.owns(place):
            if _ACCOUNTS.fullmatch(place.relative_to(mosaic.path).as_posix()):
                continue
            kind, is_ours, within = _Kind.BUILT, came_from_here(mosaic), mosaic.path
        elif origin is not None:
            kind, is_ours, within = _Kind.EXPORTED, came_from_here(built_at(origin)), place.parent
        elif mosaic and not holds_inputs(mosaic) and not start.is_relative_to(mosaic.path):
            kind, is_ours, within = _Kind.BESIDE, False, mosaic.path
        else:
            found[path] = _Kind.ORDINARY, mosaic
            continue
        if not is_ours or start.is_relative_to(within):
            found[path] = kind, mosaic
        if not is_ours:
            doubtful.add(path)
    # In a mosaic that the pattern names, a map or a table does not displace the mosaic's files.
    named = {
        own for kind, own in found.values() if own and kind is _Kind.BUILT and not holds_inputs(own)
    }
    kinds = {
        path: _Kind.BUILT if kind is _Kind.ORDINARY and mosaic in named else kind
        for path, (kind, mosaic) in found.items()
    }
    first = min(kinds.values(), default=None)
    taken = [path for path, kind in kinds.items() if kind is first]
    return Choice(taken, sorted(doubtful.difference(taken)))


def _describes_an_export(file: Path) -> bool:
    match = _ACCOUNTS_OF_AN_EXPORT.fullmatch(file.name)
    return match is not None and file.with_name(f"export_{match[1] or match[2]}.json").is_file()


def _exports_in(folder: Path) -> dict[str, Path]:
    """The mosaic that each exported file came from."""
    records = (read_record(path) for path in folder.glob(EXPORT_RECORDS))
    return {
        name: Path(str(record.get("mosaic")))
        for record in records
        if record.get("written_by") == EXPORT_MARK
        for key in ("files", "earlier_files")
        if isinstance(record.get(key), dict)
        for name in record[key]
    }
