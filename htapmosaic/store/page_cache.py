"""Keeps large outputs from filling the system's file cache, and pushing the inputs out of it."""

from __future__ import annotations

import contextlib
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_LARGE_BYTES = 2**26
_FILES_ON_THEIR_WAY = 4


class CacheRelief:
    """The first advice on a file starts writing it out, and a later one frees its memory.

    Advice can wait for the disk, so it has a thread of its own, which the build does not wait for.
    """

    def __init__(self) -> None:
        self._recent: list[Path] = []
        self._adviser = ThreadPoolExecutor(1)

    def note_written(self, path: Path) -> None:
        if hasattr(os, "posix_fadvise"):
            self._adviser.submit(self._advise, path)

    def close(self) -> None:
        self._adviser.shutdown(wait=False, cancel_futures=True)

    def _advise(self, path: Path) -> None:
        with contextlib.suppress(OSError):
            if path.stat().st_size < _LARGE_BYTES:
                return
            self._recent = [*self._recent, path][-_FILES_ON_THEIR_WAY:]
            for recent in self._recent:
                with recent.open("rb") as stream:
                    os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
