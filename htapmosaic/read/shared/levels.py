"""What the adapters of layered files share: each level is a layer, but a file is read once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.memo import Memo

Cells = tuple[Ints, Floats]
"""Positions on a grid, and their values in the file's unit."""

SUM_LEVELS = "Add the levels up and forget their heights, which is quicker."
UNKNOWN_HEIGHTS = "The levels are added up, since the files do not tell their heights."

read_together: Memo[Mapping[Any, Cells]] = Memo(
    budget=2**27, size=lambda found: sum(own.nbytes for cells in found.values() for own in cells)
)
"""The levels that a file stores in one chunk. Without this, each level would inflate it again."""
