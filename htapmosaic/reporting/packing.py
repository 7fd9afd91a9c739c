"""Arrays as short texts for the page. `assets/unpack.js` reads them."""

from __future__ import annotations

import base64
import zlib
from typing import Any

import numpy as np

from htapmosaic.core.arrays import Floats, Ints

_STEPS_PER_DECADE = 16
_LAST_STEP, _MINUS = 127, 128


def packed(values: np.ndarray, kind: str) -> str:
    """As unsigned numbers of `kind`: all their lowest bytes, then all their next, and so on."""
    numbers = np.ascontiguousarray(values, f"<{kind}").ravel()
    planes = numbers.view(np.uint8).reshape(-1, numbers.itemsize).T.copy()
    # Looking only for runs packs maps as tightly as the full search, in a fraction of the time.
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return base64.b64encode(deflater.compress(planes.data) + deflater.flush()).decode()


def packed_steps(values: Ints) -> str:
    """Each number as its step from the one before. A step's sign is its lowest bit."""
    steps = np.diff(values, prepend=0)
    return packed(2 * np.abs(steps) - (steps < 0), "u4")


def packed_flux(filled: Ints, flux: Floats, count: int, lowest_decade: int) -> dict[str, Any]:
    """A byte for each of `count` blocks: 0 if not filled, else its step up a log scale, and sign.

    Step 1 also takes all that is smaller.
    """
    decades = np.maximum(np.log10(np.abs(flux)) - lowest_decade, 0)
    step = max(1 / _STEPS_PER_DECADE, float(decades.max(initial=0)) / (_LAST_STEP - 1))
    steps = np.zeros(count, np.uint8)
    steps[filled] = (decades / step + 1.5).astype(np.uint8) + np.uint8(_MINUS) * (flux < 0)
    return {"lowest": lowest_decade, "step": step, "bytes": packed(steps, "u1")}
