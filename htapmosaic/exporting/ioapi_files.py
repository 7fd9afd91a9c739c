"""New files in the Models-3 I/O API format: gridded ones, and lists of stacks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from htapmosaic.exporting.record_files import INTEGER, REAL, RECORDS, RecordFile, Variable

MISSING = -9999
_NAME, _TEXT, _MOST_LINES = 16, 80, 60
_ONE_HOUR = 10_000
_GEOMETRY = ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG", "XCELL", "YCELL")


class IoapiField(NamedTuple):
    name: str
    unit: str
    description: str
    kind: str = REAL


class VerticalGrid(NamedTuple):
    """VGTYP, VGTOP and VGLVLS. The default is one layer of which nothing is said."""

    kind: int = MISSING
    top: float = 0
    edges: Sequence[float] = (0, 0)


class IoapiFile:
    """`grid` has a grid's attributes. `shape` is the rows and columns: (stacks, 1) for stacks."""

    def __init__(
        self,
        path: Path,
        grid: Mapping[str, Any],
        shape: tuple[int, ...],
        levels: VerticalGrid,
        times: Sequence[datetime],
        fields: Sequence[IoapiField],
        description: Sequence[str],
    ) -> None:
        self._times, self._count = times, len(fields)
        layers, (rows, columns), now = len(levels.edges) - 1, shape, _flag(datetime.now(UTC))
        whole_numbers = {
            "FTYPE": 1,
            **dict(zip(("CDATE", "CTIME", "WDATE", "WTIME"), now * 2, strict=True)),
            **dict(zip(("SDATE", "STIME"), _flag(times[0]), strict=True)),
            "TSTEP": _ONE_HOUR,
            "NTHIK": 1,
            "NCOLS": columns,
            "NROWS": rows,
            "NLAYS": layers,
            "NVARS": len(fields),
            "GDTYP": grid["GDTYP"],
        }
        lines = [text[n : n + _TEXT] for text in description for n in range(0, len(text), _TEXT)]
        attributes = {
            "IOAPI_VERSION": _padded("The layout of I/O API 3.2", _TEXT),
            "EXEC_ID": _padded("htapmosaic export", _TEXT),
            **{name: np.int32(value) for name, value in whole_numbers.items()},
            **{name: np.float64(grid.get(name, 0)) for name in _GEOMETRY},
            "VGTYP": np.int32(levels.kind),
            "VGTOP": np.float32(levels.top),
            "VGLVLS": np.array(levels.edges, np.float32),
            "GDNAM": _padded(grid["GDNAM"], _NAME),
            "UPNAM": _padded("HTAPMOSAIC", _NAME),
            "VAR-LIST": "".join(_padded(field.name, _NAME) for field in fields),
            "FILEDESC": "".join(_padded(text, _TEXT) for text in lines[-_MOST_LINES:]),
            "HISTORY": _padded("", _TEXT),
        }
        dimensions = {"TSTEP": RECORDS, "DATE-TIME": 2, "LAY": layers, "VAR": len(fields)}
        dimensions |= {"ROW": rows, "COL": columns}
        about_flags = "Date and time of each variable's record, in UTC"
        flags = IoapiField("TFLAG", "<YYYYDDD,HHMMSS>", about_flags, INTEGER)
        variables = [_variable(flags, ("TSTEP", "VAR", "DATE-TIME"))]
        variables += [_variable(field, ("TSTEP", "LAY", "ROW", "COL")) for field in fields]
        self.records = RecordFile(path, dimensions, attributes, variables, len(times))

    def write(self, time: datetime, fields: Iterable[tuple[str, np.ndarray]]) -> None:
        """What is left out is zero."""
        flags = ("TFLAG", np.tile(_flag(time), self._count))
        self.records.write(chain([flags], fields), self._times.index(time))


def _variable(field: IoapiField, dimensions: tuple[str, ...]) -> Variable:
    attributes = {
        "long_name": _padded(field.name, _NAME),
        "units": _padded(field.unit, _NAME),
        "var_desc": _padded(field.description, _TEXT),
    }
    return Variable(field.name, dimensions, attributes, field.kind)


def _flag(time: datetime) -> tuple[int, int]:
    return int(f"{time:%Y%j}"), int(f"{time:%H%M%S}")


def _padded(text: str, width: int) -> str:
    """The library reads into fixed buffers."""
    return text.encode("ascii", "replace").decode()[:width].ljust(width)
