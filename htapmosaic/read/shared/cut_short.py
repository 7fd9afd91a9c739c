"""Finds a download that broke off inside its last number, which leaves a valid but wrong row."""

from __future__ import annotations

import re

import numpy as np

from htapmosaic.core.tables import Table
from htapmosaic.read.reading import Reading

_TAIL_BYTES = 8192
_LAST_NUMBER = re.compile(rb"(?:[\d.+-]+([eE][+-]?\d*)?)?$")


def cut_short_warnings(table: Table, reading: Reading) -> tuple[str, ...]:
    """A warning if the last line has no line end. It is an error if its number stands out too.

    Editors drop the last line end, so that alone proves nothing.
    """
    if not (table.ends_mid_line and len(table)):
        return ()
    with reading.path.open("rb") as stream:
        stream.seek(max(reading.path.stat().st_size - _TAIL_BYTES, 0))
        lines = [line.strip() for line in stream.read().splitlines()]
    if _last_number_is_cut(lines[-len(table) :]):
        raise table.error(
            len(table) - 1,
            "the file is cut short inside its last number",
            "Download it again. If it is whole, end its last line.",
        )
    return (f"{table.file} ends in the middle of {table.place(len(table) - 1)}: was it cut short?",)


def _last_number_is_cut(lines: list[bytes]) -> bool:
    """Whether it is shorter than the other rows' last numbers: in its exponent, if all have one."""
    *others, last = filter(None, map(_LAST_NUMBER.search, lines))
    others = [number for number in others if number[0]]
    if others and all(number[1] for number in others):
        return len(last[1] or b"") < min(len(number[1]) for number in others)
    lengths = [len(number[0]) for number in others]
    return len(others) >= 10 and bool(len(last[0]) < np.quantile(lengths, 0.2) - 1)
