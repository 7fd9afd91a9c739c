"""`inspect`, as a function."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from htapmosaic.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_COLUMNS = ["inventory", "year", "substance", "code", "sector", "covers", "mass_kg"]


def as_globs(files: Files) -> list[str]:
    own = [files] if isinstance(files, str | os.PathLike) else files
    if not isinstance(own, list | tuple) and hasattr(own, "__next__"):
        own = list(own)
    if not isinstance(own, list | tuple) or not all(isinstance(f, str | os.PathLike) for f in own):
        remedy = "Give a path or a glob, or a list of them."
        raise InputError(f"`files` cannot be of the type {type(files).__name__}", remedy)
    return list(map(os.fspath, own))


def inspect(files: Files, *, year: int | None = None, totals: bool = True) -> pd.DataFrame:
    """Say what `files` hold: a path, a folder or a glob, or a list of them.

    There is a row for each `inventory`, `substance` and native `code`, with the `sector` that it
    goes to, the period that it `covers` and its `mass_kg` in `year`, by default the files' latest.
    The mass is NaN where the files state no unit, and for large files without `totals`.
    `attrs["recipe"]` has the sources to paste into a recipe, and `attrs["notes"]` any doubts.
    """
    import pandas as pd

    from htapmosaic.inspection import inspect_files

    findings = inspect_files(as_globs(files), year, totals)
    for error in (error for finding in findings for error in finding.contents.errors):
        raise error
    rows = [
        (
            finding.release and finding.release.name,
            finding.contents.year,
            *(total.substance, total.native_sector, total.sector, total.period),
            None if finding.contents.unit_is_open else total.kg,
        )
        for finding in findings
        for total in finding.contents.totals
    ]
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"year": "Int64", "mass_kg": float})
    frame.attrs["recipe"] = "\n\n".join(finding.block for finding in findings) + "\n"
    frame.attrs["notes"] = [note for finding in findings for note in finding.contents.notes]
    return frame
