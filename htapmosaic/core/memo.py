"""A bounded memory of results, shared by the threads of one process."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """Computes each value once, however many threads ask, and forgets the least recently used.

    The largest entry does not count against the budget: one huge table that every output needs
    would otherwise be parsed again for each.
    """

    def __init__(self, budget: int, size: Callable[[T], int] = lambda _: 1) -> None:
        self._budget = budget
        self._size = size
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._used = 0
        self._pending: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            turn = self._pending.setdefault(key, threading.Lock())
        with turn:
            try:
                with self._lock:
                    if key in self._entries:
                        self._entries.move_to_end(key)
                        return self._entries[key][0]
                value = compute()
                self._remember(key, value)
                return value
            finally:
                with self._lock:
                    self._pending.pop(key, None)

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self._used = 0

    def _remember(self, key: Hashable, value: T) -> None:
        with self._lock:
            self._used -= self._entries.get(key, (None, 0))[1]
            self._entries[key] = (value, self._size(value))
            self._used += self._entries[key][1]
            while self._used > self._budget and self._used - self._largest() > self._budget:
                self._used -= self._entries.popitem(last=False)[1][1]

    def _largest(self) -> int:
        return max(size for _, size in self._entries.values())
