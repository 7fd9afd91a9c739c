"""The country shares that a mosaic was built with, kept in its folder."""

from __future__ import annotations

import io
import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from htapmosaic.core.cache import cached_bytes
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.countries.shares import Shares
from htapmosaic.store import format_1


def write_countries(path: Path, shares: Shares, attributes: Mapping[str, Any]) -> None:
    about = json.dumps({"key": shares.key, "codes": shares.codes, "attributes": attributes})

    def zipped() -> bytes:
        # As np.savez_compressed, but quicker and without a time stamp.
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            arrays = {name: getattr(shares, name) for name in Shares.ARRAYS}
            for name, array in {**arrays, "about": np.array(about)}.items():
                member = zipfile.ZipInfo(f"{name}.npy")
                archive.writestr(member, _npy_bytes(array), zipfile.ZIP_DEFLATED, compresslevel=1)
        return buffer.getvalue()

    path.write_bytes(cached_bytes("countries", digest(about, code_digest("store")), zipped))


def _npy_bytes(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def read_countries(path: Path, grid: LatLonGrid) -> tuple[Shares, dict[str, dict[str, Any]]]:
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    about = json.loads(arrays.pop("about").item())
    if "has_land" in arrays:
        arrays["terrain"] = format_1.terrain(arrays.pop("has_land"))
    return Shares(about["key"], grid, tuple(about["codes"]), **arrays), about["attributes"]
