"""Turns each sheet of an .xlsx workbook into comma-separated text.

calamine is many times quicker than openpyxl. But it takes an error value, and a formula without a
result, for an empty cell, and it sets memory aside for every cell up to the farthest. So it gets
only the workbooks that are free of these, and openpyxl reads or refuses the rest.
"""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from htapmosaic.core import limits
from htapmosaic.core.cache import cached_json
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.tables.numbers import is_ambiguous

SAVE_AGAIN = "Save the table as .csv or .xlsx."

_WORTH_CACHING_BYTES = 500_000
_MOST_PLAIN_BYTES = 2**29
_ODD_CELL = re.compile(rb'<c(?! r="[A-Z]{1,3}[0-9]{1,7}")[\s/>]')
_FORMULA_WITHOUT_RESULT = re.compile(rb"<f(?:\s[^>]*)?(?:/>|(?<!/)>[^<]*</f>)(?!<v>[^<])")


def sheet_texts(path: Path) -> list[list[str]]:
    """Each sheet's name and text. A large workbook is read once, however often it is opened."""
    if path.stat().st_size < _WORTH_CACHING_BYTES:
        return _read(path)
    key = digest(file_sha256(path), code_digest("core"))
    return cached_json("workbooks", key, lambda: _read(path))


def _read(path: Path) -> list[list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(item.file_size for item in archive.infolist())
            limits.TEXT_BYTES.check(size)
            is_plain = size <= _MOST_PLAIN_BYTES and _is_plain(archive)
        return (is_plain and _by_calamine(path)) or _by_openpyxl(path)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError("the file is no .xlsx workbook, or is damaged", SAVE_AGAIN) from error


def _is_plain(archive: zipfile.ZipFile) -> bool:
    has_sheets = False
    for xml in map(archive.read, archive.infolist()):
        if b"sheetData" not in xml:
            continue
        has_sheets = True
        has_errors = b'"e"' in xml or b"'e'" in xml
        if has_errors or b":sheetData" in xml or _FORMULA_WITHOUT_RESULT.search(xml):
            return False
        if not _cells_fit(xml, len(xml) // 4 + 2**20):
            return False
    return has_sheets


def _cells_fit(xml: bytes, most_cells: int) -> bool:
    """Whether each cell says where it is, and all lie within an area of so many cells."""
    # One search settles the usual sheet, which has no column beyond Z.
    rows = b"%d" % (most_cells // 26)
    fewer = b"(?:[0-9]{1,%d}|[0-%c][0-9]{%d})" % (len(rows) - 1, rows[0] - 1, len(rows) - 1)
    if not re.search(rb'<c(?! r="[A-Z]%b")[\s/>]' % fewer, xml):
        return True
    return not _ODD_CELL.search(xml) and _area(xml) <= most_cells


def _area(xml: bytes) -> int:
    """The number of cells from A1 to the farthest row and column."""
    columns = set(re.findall(rb'<c r="([A-Z]+)', xml))
    rows = set(re.findall(rb'<c r="[A-Z]+([0-9]+)', xml))
    numbers = (sum((c - 64) * 26**n for n, c in enumerate(name[::-1])) for name in columns)
    return max(numbers, default=0) * max(map(int, rows), default=0)


def _by_calamine(path: Path) -> list[list[str]] | None:
    """None if it fails, so that openpyxl has the last word on what is damaged."""
    try:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        with path.open("rb") as binary, CalamineWorkbook.from_filelike(binary) as book:
            names = [own.name for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
            return [[n, _as_text(book.get_sheet_by_name(n).to_python(False))] for n in names]
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in Rust is no Exception
        return None


def _by_openpyxl(path: Path) -> list[list[str]]:
    import openpyxl

    # Its warnings are about styles, which we do not read.
    with path.open("rb") as binary, warnings.catch_warnings(action="ignore"):
        results, formulas = (
            openpyxl.load_workbook(binary, read_only=True, data_only=data_only).worksheets
            for data_only in (True, False)
        )
        pairs = zip(results, formulas, strict=True)
        return [[own.title, _as_text(_stored_results(own, written))] for own, written in pairs]


def _stored_results(results: Any, formulas: Any) -> Iterator[list[object]]:
    results.reset_dimensions()  # some programs state too small a size, which would drop rows
    formulas.reset_dimensions()
    for cells, sources in zip(results.rows, formulas.values, strict=True):
        for cell, source in zip(cells, sources, strict=True):
            # A formula whose result is an empty text has the type "str".
            if cell.value is None and source and cell.data_type == "n":
                raise InputError(
                    f"the formula {source} has no stored result",
                    "Open the workbook in a spreadsheet program, and save it again.",
                    place=f"sheet {results.title!r}, row {cell.row}",
                )
        yield [cell.value for cell in cells]


def _as_text(values: Iterable[Iterable[object]]) -> str:
    rows = []
    for cells in values:
        rows.append(row := list(map(_cell_text, cells)))
        while row and not row[-1]:  # cells that were only formatted
            row.pop()
        limits.RECORDS.check(len(rows))
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    limits.SOURCE_CELLS.check(width * sum(map(bool, rows)))
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) if row else row for row in rows)
    return text.getvalue()


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value + 0.0).removesuffix(".0")  # the sum turns -0.0 into 0.0
        # A stored number is never in doubt, so its text must not be.
        return text + "0" if text[-4:-3] == "." and is_ambiguous(text) else text
    if isinstance(value, str):
        return value if value.isprintable() else " ".join(value.splitlines())
    if type(value) is datetime.date:
        value = datetime.datetime.combine(value, datetime.time())
    return "" if value is None else str(value)
