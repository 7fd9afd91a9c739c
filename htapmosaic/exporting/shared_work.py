"""What the scenarios of one export leave unchanged is worked out for the first of them only."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import TypeVar

from htapmosaic.exporting.spool import Spool
from htapmosaic.exporting.threads import remarked

T = TypeVar("T")


class SharedWork:
    """The results wait on disk, since together they may be as large as the mosaic."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._lock = spool, threading.Lock()

    def result(self, key: Hashable, work: Callable[[], T]) -> T:
        """That of the first work under this key. Its warnings are given each time."""
        with self._lock:
            done = next(self._spool.get(key), None)
        if done is None:
            done = remarked(work)
            with self._lock:
                self._spool.put(key, done)
        return done.told()
