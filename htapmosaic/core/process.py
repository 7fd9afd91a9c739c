"""Settings for processes that are ours alone. A user's own Python is left as it is."""

from __future__ import annotations

import ctypes
import gc
import os
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def tune_for_arrays() -> None:
    """Set the process up for work on large arrays. Call it before numpy is imported."""
    # Our sums are too small for BLAS threads, which take time to start and then spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    if platform.libc_ver()[0] == "glibc":
        # Else each large array is fresh memory from the system, which must first be zeroed.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 64 * 2**20)
