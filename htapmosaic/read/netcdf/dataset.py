"""Opens NetCDF files, and reads their attributes and small variables."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Floats
from htapmosaic.core.errors import InputError
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.text import decode_text
from htapmosaic.read.files import InputFile
from htapmosaic.read.netcdf.classic import missing_bytes


@contextmanager
def open_dataset(file: InputFile) -> Iterator[Any]:
    """A `netCDF4.Dataset`, under the library's lock. Never yield from inside the block."""
    import netCDF4

    path = file.local_path()
    try:
        if missing := missing_bytes(path):
            raise damaged(file, f"its header promises {missing:,} more bytes")
        # An absolute path, because the library takes a name such as "http://..." for an address.
        with NETCDF_LOCK, netCDF4.Dataset(path.resolve()) as dataset:
            yield dataset
    except PermissionError as error:
        raise InputError("the file cannot be read", "Check its permissions.", str(file)) from error
    except (OSError, EOFError, RuntimeError, UnicodeError) as error:
        raise damaged(file, getattr(error, "strerror", None) or str(error)) from error


def damaged(file: InputFile, detail: str) -> InputError:
    return InputError(
        f"the file is damaged, cut short or not NetCDF ({detail})",
        "Download or copy it again.",
        str(file),
    )


def variable_names(file: InputFile) -> list[str]:
    with open_dataset(file) as dataset:
        return list(dataset.variables)


def attribute(owner: Any, *names: str) -> Any:
    """The first of these attributes that a variable or dataset has, in any case, or None."""
    spelt = {name.casefold(): name for name in owner.ncattrs()}
    found = [spelt[name.casefold()] for name in names if name.casefold() in spelt]
    return owner.getncattr(found[0]) if found else None


def all_attributes(owner: Any) -> dict[str, Any]:
    """Those of a variable or dataset, with their names and values as they are stored."""
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def text_attribute(owner: Any, *names: str) -> str:
    value = attribute(owner, *names)
    return "" if value is None else str(value).strip(" \0")


def text_attributes(owner: Any) -> dict[str, str]:
    """All attributes as texts, by their names in lower case."""
    return {name.casefold(): str(own).strip(" \0") for name, own in all_attributes(owner).items()}


def is_numeric(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "fiu"


def numbers(variable: Any) -> Floats:
    """A coordinate's values, unpacked, with NaN where they are missing."""
    limits.SOURCE_CELLS.check(int(variable.size), place=f"variable {variable.name}")
    return np.ma.filled(np.ma.asarray(variable[...], dtype=np.float64), np.nan)


def texts(variable: Any) -> list[str]:
    """The entries of a list of strings, or the rows of a table of characters."""
    variable.set_auto_chartostring(False)
    values = np.ma.getdata(variable[...])
    if values.dtype.kind == "S":
        return [decode_text(row.tobytes().split(b"\0")[0] + b"  ").strip() for row in values]
    return [str(value).strip() for value in values]
