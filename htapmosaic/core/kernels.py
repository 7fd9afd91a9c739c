"""Loads the compiled loops of `kernels.c`, if there was a C compiler at the installation.

Without them, or if `HTAPMOSAIC_NO_KERNELS` is set, each caller takes a slower way to the same
values.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_BAD_INDEX = -1
_NUMBERS = {"int": ctypes.c_int64, "float": ctypes.c_double, "address": ctypes.c_void_p}
# All other words are the types of contiguous arrays.
_ARGUMENTS = {
    "set_products": "f4 int i4 f8 i4 int f8 int float",
    "add_products": "f8 int i4 f8 i4 int f8 int float",
    "add_rounded": "f4 int i4 f8 int",
    "claim_cells": "i8 int i8 int i8 int bool i4 i4",
    "nonzero_words": "address int int int int int int i8 u4",
    "deflate_tiles": "f4 int int int i8 int u1 int u4 u8 int u1 i8",
}


def are_compiled() -> bool:
    return _library() is not None


def run(name: str, *arguments: Any) -> int:
    """Call a function of `kernels.c`. Other threads go on meanwhile."""
    if (result := getattr(_library(), name)(*arguments)) == _BAD_INDEX:
        raise IndexError(f"{name} was given an index beyond its array")
    return result


@cache
def _library() -> ctypes.CDLL | None:
    if os.environ.get("HTAPMOSAIC_NO_KERNELS"):
        return None
    source = Path(__file__).with_suffix(".c")
    try:
        # `scripts/compile_kernels.py` names it after its source, so no outdated one is ever found.
        checksum = hashlib.sha256(source.read_bytes()).hexdigest()[:16]
        library = ctypes.CDLL(str(source.with_name(f"kernels-{checksum}.so")))
    except OSError:
        return None
    for name, words in _ARGUMENTS.items():
        function = getattr(library, name)
        function.restype = ctypes.c_int64
        function.argtypes = [_NUMBERS.get(word) or _Array(word) for word in words.split()]
    return library


class _Array:
    """As `np.ctypeslib.ndpointer`, in a third of the time."""

    def __init__(self, dtype: str) -> None:
        self._dtype = np.dtype(dtype)

    def from_param(self, array: np.ndarray) -> ctypes.c_void_p:
        if array.dtype != self._dtype or not (array.flags.c_contiguous and array.flags.aligned):
            raise TypeError(f"a contiguous array of {self._dtype} is needed")
        return ctypes.c_void_p(array.ctypes.data)
