"""Checksums of values and of our own code, for cache keys and rebuild decisions."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping, Set
from enum import Enum
from functools import cache
from pathlib import Path, PurePath

import numpy as np
import xxhash

from htapmosaic.core.resources import PACKAGE_FOLDER
from htapmosaic.core.version import __version__


def digest(*values: object) -> str:
    """A checksum of plain values, arrays and dataclasses that is the same in every process."""
    text = json.dumps(values, default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    if names := _compared_fields(type(value)):  # type: ignore[arg-type]
        return {name: getattr(value, name) for name in names}
    if isinstance(value, np.ndarray):
        content = hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()
        return [value.dtype.str, value.shape, content]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Set):
        return sorted(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, PurePath):
        return str(value)
    raise TypeError(f"cannot take a digest of {type(value).__name__}")


@cache
def _compared_fields(kind: type) -> list[str]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return [field.name for field in fields if field.compare]


def code_digest(*subpackages: str) -> str:
    """A checksum of the source of these sub-packages, so that no result outlives its code."""
    return "".join(map(_source_digest, subpackages))


@cache
def _source_digest(name: str) -> str:
    patterns = [name] if name.endswith(".py") else [f"{name}/**/*.py", f"{name}/*.c"]
    found = sorted(path for pattern in patterns for path in PACKAGE_FOLDER.glob(pattern))
    assert found, f"there is no sub-package {name}"
    return xxhash.xxh3_64_hexdigest(b"".join([__version__.encode(), *map(Path.read_bytes, found)]))
