"""Work on a second core, with the results and warnings that one core would give, in their order."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from htapmosaic.core.remarks import collected, note, warn

T = TypeVar("T")
R = TypeVar("R")


class Remarked(NamedTuple, Generic[R]):
    """A result, with the warnings and notes that were held back while it was made."""

    result: R
    warnings: list[str]
    notes: list[str]

    def told(self) -> R:
        """Give the warnings and notes now, and return the result."""
        for text in self.warnings:
            warn(text)
        for text in self.notes:
            note(text)
        return self.result


def remarked(work: Callable[[], R]) -> Remarked[R]:
    with collected() as remarks:
        return Remarked(work(), remarks.warnings, remarks.notes)


def threaded_map(work: Callable[[T], R], items: Iterable[T], ahead: int = 2) -> Iterator[R]:
    """As `map`, but threads work on so many items beyond the one that the caller has.

    More than two would only wait for Python's lock, and each holds large arrays. Do not hold
    `NETCDF_LOCK` while waiting for work that reads the mosaic.
    """
    if not ahead:
        yield from map(work, items)
        return
    pool, pending = ThreadPoolExecutor(ahead), deque[Future[Remarked[R]]]()
    try:
        for item in items:
            pending.append(pool.submit(copy_context().run, remarked, partial(work, item)))
            if len(pending) > ahead:
                yield pending.popleft().result().told()
        while pending:
            yield pending.popleft().result().told()
    finally:
        pool.shutdown(cancel_futures=True)
