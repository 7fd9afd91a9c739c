"""Settings for processes that are ours alone. A user's own Python is left as it is."""

from __future__ import annotations

import contextlib
import gc
import os
import sys

# glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX.
_MALLOC_OPTIONS = {-1: 2**28, -3: 2**25, -8: 1}


def tune_for_arrays() -> None:
    """Call before numpy is imported."""
    # Our sums are too small for BLAS threads, which take time to start and then spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    if sys.platform == "linux":
        import ctypes

        # Keep freed memory for the next array. The system would otherwise clear it again.
        with contextlib.suppress(OSError, AttributeError):
            for option, value in _MALLOC_OPTIONS.items():
                ctypes.CDLL(None).mallopt(option, value)
