"""For the layouts that spread their figures over columns and sheets."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from htapmosaic.core.errors import InputError
from htapmosaic.core.tables.files import Sheet, open_sheets
from htapmosaic.core.tables.numbers import notation_key
from htapmosaic.read.files import InputFile

AS_PUBLISHED = "Use the file as it was published."

_BLOCK_CHARACTERS = 2**22
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)


def figure(text: str, blank: float) -> float:
    """A number or a notation key. Each publisher means something else by an empty cell."""
    if not text:
        return blank
    if _NUMBER.fullmatch(text):
        return float(text)
    if (meaning := notation_key(text)) is None:
        raise InputError(f"{text[:60]!r} is not a number", AS_PUBLISHED)
    return meaning


@dataclass(frozen=True)
class Cells:
    """One sheet as texts. Its rows count from 0, and `header` is always the number of a row."""

    sheet: Sheet
    rows: list[list[str]]

    def header(self, pattern: str) -> int | None:
        """The first of the top 30 rows in which a whole cell matches the pattern."""
        fits = re.compile(pattern, re.IGNORECASE).fullmatch
        return next((n for n, row in enumerate(self.rows[:30]) if any(map(fits, row))), None)

    def text_above(self, header: int) -> str:
        return "\n".join(" ".join(filter(None, row)) for row in self.rows[:header])

    def column(self, header: int, pattern: str) -> int:
        for position, name in enumerate(self.rows[header]):
            if re.fullmatch(pattern, name, re.IGNORECASE):
                return position
        raise self.error(header, f"the column {pattern.partition('|')[0]!r} is missing")

    def years(self, header: int, prefix: str = "") -> dict[int, int]:
        """The years in a header, by the positions of their columns."""
        years: dict[int, int] = {}
        for position, name in enumerate(self.rows[header]):
            if match := re.fullmatch(rf"{prefix}(19|20)?([0-9]{{2}})", name, re.IGNORECASE):
                century = match[1] or ("19" if match[2] >= "70" else "20")
                if (year := int(century + match[2])) in years.values():
                    raise self.error(header, f"the year {year} has two columns")
                years[position] = year
        if not years:
            raise self.error(header, "no column holds a year's totals")
        return years

    def below(self, header: int) -> Iterator[tuple[int, list[str]]]:
        """The rows that are not empty, with their numbers."""
        for number, row in enumerate(self.rows[header + 1 :], header + 1):
            if any(row) and len(row) != len(self.rows[header]):
                raise self.error(number, "the row is not as long as the header")
            if any(row):
                yield number, row

    def error(self, row: int, cause: str) -> InputError:
        return InputError(cause, AS_PUBLISHED, place=self.sheet.place(row + 1))

    @contextmanager
    def blamed(self, row: int) -> Iterator[None]:
        """An InputError raised inside the block gets this row as its place."""
        try:
            yield
        except InputError as error:
            raise error.at(None, self.sheet.place(row + 1)) from None


def sheets_of(file: InputFile) -> Iterator[Cells]:
    with open_sheets(file.local_path()) as sheets:
        for sheet in sheets:
            lines = []
            while text := sheet.block(_BLOCK_CHARACTERS):
                lines += text.split("\n")[:-1]
            try:
                rows = [[cell.strip() for cell in row] for row in csv.reader(lines)]
            except csv.Error as error:
                raise InputError(f"the table is damaged ({error})", AS_PUBLISHED) from None
            yield Cells(sheet, rows)
