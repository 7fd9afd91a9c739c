"""Warnings and notes, from wherever an input is read to whoever tells the user."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_log = logging.getLogger("htapmosaic")


@dataclass
class Remarks:
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the user should know, but need not act on."""
    rule_rows: dict[tuple[str, str], str] = field(default_factory=dict)
    """The rows of users' tables with `*`, by file and place, each with its substance."""
    matched: set[tuple[str, str]] = field(default_factory=set)
    """Those of them that have matched something."""


_current: ContextVar[Remarks | None] = ContextVar("remarks", default=None)


@contextmanager
def collected() -> Iterator[Remarks]:
    """What this thread remarks inside the block. After an error, the warnings go on outwards."""
    token = _current.set(remarks := Remarks())
    has_failed = True
    try:
        yield remarks
        has_failed = False
    finally:
        _current.reset(token)
        for text in remarks.warnings if has_failed else ():
            warn(text)


def current() -> Remarks:
    """The remarks that are being collected, or else an empty set that nobody reads."""
    return _current.get() or Remarks()


def warn(text: str) -> None:
    """Add a warning. If nobody collects it, it goes to the logger "htapmosaic"."""
    if (remarks := _current.get()) is None:
        _log.warning(text)
    elif text not in remarks.warnings:
        remarks.warnings.append(text)


def note(text: str) -> None:
    if (remarks := _current.get()) is None:
        _log.info(text)
    elif text not in remarks.notes:
        remarks.notes.append(text)
