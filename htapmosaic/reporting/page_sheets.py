"""Draws the maps of every substance and year, as fine as the page's size allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from htapmosaic.audit.frames import in_threads
from htapmosaic.reporting.blocks import Blocks
from htapmosaic.reporting.page_maps import SheetMaps
from htapmosaic.store.mosaic import Mosaic

Sheet = tuple[str, int]
"""A substance and a year."""

_MAP_BYTES = 11_000_000


def sheets_of(mosaic: Mosaic) -> list[Sheet]:
    present = {(output.substance, output.year) for output in mosaic.outputs}
    return [(s, year) for year in mosaic.years for s in mosaic.substances if (s, year) in present]


def packed_maps(
    mosaic: Mosaic, read: Callable[[Sheet], SheetMaps], progress: Callable[[], None]
) -> dict[Sheet, dict[str, Any]]:
    """All have one size of block, so that they can be compared. The largest is tried first."""
    weights = dict.fromkeys(sheets_of(mosaic), 0)
    for output in mosaic.outputs:
        path = mosaic.folder / output.emissions_file
        weights[output.substance, output.year] += path.stat().st_size if path.is_file() else 1
    largest = max(weights, key=weights.__getitem__)
    blocks, trial = Blocks.finest(mosaic.grid), read(largest)
    while True:
        found = {largest: trial.on(blocks)}
        size = _bytes(found) * sum(weights.values()) / weights[largest]
        if size <= _MAP_BYTES or blocks.grid.size == 1:
            others = [sheet for sheet in weights if sheet != largest]
            found |= _all_on(blocks, others, read, progress)
            if (size := _bytes(found)) <= _MAP_BYTES or blocks.grid.size == 1:
                return found
        coarser = int(blocks.size * math.sqrt(size / _MAP_BYTES))
        blocks = Blocks(mosaic.grid, max(blocks.size + 1, coarser))


def _all_on(
    blocks: Blocks,
    sheets: list[Sheet],
    read: Callable[[Sheet], SheetMaps],
    progress: Callable[[], None],
) -> dict[Sheet, dict[str, Any]]:
    def one(sheet: Sheet) -> dict[str, Any]:
        maps = read(sheet).on(blocks)
        progress()
        return maps

    return dict(zip(sheets, in_threads(one, sheets), strict=True))


def _bytes(maps: Mapping[Sheet, Any]) -> int:
    return len(str(maps))
