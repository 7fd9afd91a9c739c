"""The disk cache. It only ever saves time: a damaged or unwritable entry is computed again."""

from __future__ import annotations

import contextlib
import io
import json
import os
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from htapmosaic.core.atomic import write_whole

_LIMIT_BYTES = 2 * 2**30
# Room is counted in whole blocks, so the limit holds down the number of small entries too.
_BLOCK_BYTES = 2**14
# Measuring the cache is slow, so it is done only when this part of the limit has been written.
_TRIMMED_AFTER = 1 / 16
_TALLY = ".written"
_USE_NOTED_AFTER_S = 3600
# An entry, or what a killed process left of one.
_ENTRY_NAME = re.compile(r"\.?([0-9a-f]{32})(\.[0-9a-f]+\.partial)?")
_UNUSABLE: Any = (OSError, EOFError, isal_zlib.error)


def cache_folder() -> Path:
    if chosen := os.environ.get("HTAPMOSAIC_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("htapmosaic")


def cached_json(kind: str, key: str, compute: Callable[[], Any], keep: bool = True) -> Any:
    """The value stored under the key, a `digest` of everything that the value depends on.

    Without `keep`, a value that had to be computed is not stored.
    """
    return json.loads(cached_bytes(kind, key, lambda: json.dumps(compute()).encode(), keep))


def cached_arrays(
    kind: str, key: str, compute: Callable[[], dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """As `cached_json`, for named arrays. Their key must cover the code of `core`."""

    def packed() -> bytes:
        # Not as a zip file, which would be checked and copied once more.
        arrays, buffer = compute(), io.BytesIO()
        for array in (np.array(list(arrays), str), *arrays.values()):
            np.save(buffer, array, allow_pickle=False)
        return buffer.getvalue()

    stream = io.BytesIO(cached_bytes(kind, key, packed))
    return {name: np.load(stream) for name in np.load(stream).tolist()}


def cached_bytes(kind: str, key: str, compute: Callable[[], bytes], keep: bool = True) -> bytes:
    """As `cached_json`, for bytes."""
    assert _ENTRY_NAME.fullmatch(key), "an entry of another name would never be trimmed"
    path, stamp = cache_folder() / kind / key, _stamp(kind, key)
    with contextlib.suppress(*_UNUSABLE):
        if _starts_with(path, stamp):
            # This verifies zlib's checksum, which catches damage.
            stored = isal_zlib.decompress(path.read_bytes())
            _note_use(path)
            return stored[len(stamp) :]
    content = compute()
    if keep:
        with contextlib.suppress(OSError):
            _store(path, isal_zlib.compress(stamp + content, 1))
    return content


def _stamp(kind: str, key: str) -> bytes:
    """What an entry starts with. It tells ours from other files, and from one that was renamed."""
    return f"{kind}/{key}\n".encode()


def _starts_with(path: Path, stamp: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return isal_zlib.decompressobj().decompress(stream.read(1024), len(stamp)) == stamp


def _note_use(path: Path) -> None:
    """In the time of modification, since many file systems keep no time of access."""
    with contextlib.suppress(OSError):
        if time.time() - path.stat().st_mtime > _USE_NOTED_AFTER_S:
            os.utime(path)


def _store(path: Path, content: bytes) -> None:
    folder = path.parent.parent
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, content)
    # All processes add a byte to one file for each block that they write.
    with contextlib.suppress(OSError), (folder / _TALLY).open("ab") as tally:
        tally.write(bytes(_blocks(len(content))))
        if tally.tell() * _BLOCK_BYTES < _TRIMMED_AFTER * _LIMIT_BYTES:
            return
        tally.truncate(0)
        _trim(folder)


def _blocks(size_bytes: int) -> int:
    return size_bytes // _BLOCK_BYTES + 1


def _trim(folder: Path) -> None:
    """Deletes the least recently used entries, to leave room for those until the next time."""
    room = (1 - _TRIMMED_AFTER) * _LIMIT_BYTES / _BLOCK_BYTES
    for _, blocks, path in sorted(_entries(folder), reverse=True):
        room -= blocks
        if room < 0:
            with contextlib.suppress(OSError):
                path.unlink()


def _entries(folder: Path) -> Iterator[tuple[int, int, Path]]:
    """Each one's last use, blocks and path. The folder may hold the user's own files too."""
    for path in folder.glob("*/*"):
        with contextlib.suppress(*_UNUSABLE):
            name = _ENTRY_NAME.fullmatch(path.name)
            if name and _starts_with(path, _stamp(path.parent.name, name[1])):
                status = path.stat()
                yield status.st_mtime_ns, _blocks(status.st_size), path
