"""Settings for processes that are ours alone. A user's own Python is left as it is."""

from __future__ import annotations

import gc
import os


def tune_for_arrays() -> None:
    """Call before numpy is imported."""
    # Our sums are too small for BLAS threads, which take time to start and then spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
