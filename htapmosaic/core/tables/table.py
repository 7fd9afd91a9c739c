"""The one reader for every table: text as people and spreadsheets save it, and .xlsx."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from htapmosaic.core import limits
from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.remarks import warn
from htapmosaic.core.resources import is_shipped
from htapmosaic.core.tables.files import Sheet, open_sheets
from htapmosaic.core.tables.header import (
    BLANKS,
    Header,
    find_header,
    header_by_position,
)
from htapmosaic.core.tables.numbers import (
    Doubt,
    decimal_mark_of,
    doubtful_texts,
    marks_shown,
    notation_key,
    parse_number,
)
from htapmosaic.core.tables.rows import Block, BlockParser, Texts
from htapmosaic.core.tables.schema import (
    Names,
    Schema,
    first_spelling,
    fold,
    is_total,
    names_amounts,
)

_FIRST_BLOCK_CHARACTERS = 2**15
_BLOCK_CHARACTERS = 2**22
_WORD = re.compile(r"[^\W\deE]")


def read_table(
    path: str | PathLike[str],
    columns: Sequence[str],
    optional: Sequence[str] = (),
    *,
    shown_as: str | None = None,
    named: Names | None = None,
    amount: str = "",
    numeric: Collection[str] = (),
    others_numeric: bool = False,
    takes_others: bool = False,
    rows_from_line: int | None = None,
    separator: str | None = None,
    decimal_mark: str | None = None,
) -> Table:
    """Read a table that has these columns, in any of the spellings that `Schema` knows.

    `named` has the user's own headers for them, and `amount` names the column that has a unit.
    Other columns are warned of, unless they only describe or the caller `takes_others`.

    `numeric` names the columns that are only read with `numbers`. It makes a large file fast and
    small, and drops the columns that were not asked for, unless `others_numeric` keeps them as
    numbers. With `rows_from_line` there is no header: the columns stand in the order given.
    `separator` and `decimal_mark` are for formats that prescribe them; the mark decides only
    where the numbers do not.
    """
    file, schema = shown_as or str(path), Schema(columns, optional, named or {}, amount)
    try:
        with open_sheets(Path(path)) as sheets:
            sheet, lines, header = _sheet_with_table(sheets, schema, rows_from_line, separator)
            table = Table(file, sheet, header, lines[: max(header.lines_taken - 1, 0)], optional)
            numeric = [*numeric, *(table.other_names if others_numeric else ())]
            table._read(lines[header.lines_taken :], numeric, decimal_mark)
    except InputError as error:
        raise error.at(file) from error.__cause__
    if not is_shipped(Path(path)):
        _warn_of_the_rest(table, schema, takes_others or others_numeric)
    return table


def place_of_cell(path: Path, text: str) -> str | None:
    """For a message: the first line in which a cell holds this text, if the file is a table."""
    cell = re.compile(rf'(?im)(?:^|[,;|\t "]){re.escape(text)}(?:$|[,;|\t "])')
    with suppress(InputError), open_sheets(path) as sheets:
        for sheet in sheets:
            line = 1
            while block := sheet.block(_BLOCK_CHARACTERS):
                for found in cell.finditer(block):
                    start = block.rfind("\n", 0, found.end() - 1) + 1
                    if not block.startswith("#", start):
                        return sheet.place(line + block.count("\n", 0, start))
                line += block.count("\n")
    return None


def _warn_of_the_rest(table: Table, schema: Schema, takes_others: bool) -> None:
    unused = [name for name in table.other_names if not schema.only_describes(name)]
    if schema.amount not in ("", "value"):  # the user has picked one of several
        unused = [name for name in unused if not names_amounts(name)]
    if unused and not takes_others:
        wanted = list(map(first_spelling, (*schema.columns, *schema.optional)))
        warn(
            f"{table.file}: the column{'s' * (len(unused) > 1)} {listing(map(repr, unused))} "
            f"{'are' if len(unused) > 1 else 'is'} not used. {suggestion(unused[0], wanted)}"
            f"The table may have {listing(wanted, 16)}. Rename a column to one of these or to "
            "`note`, or say which it is under the source's `columns`."
        )
    if not len(table):
        warn(f"{table.file}: the table has no rows.")


def _sheet_with_table(
    sheets: list[Sheet], schema: Schema, rows_from_line: int | None, separator: str | None
) -> tuple[Sheet, list[str], Header]:
    found, failures = [], []
    for sheet in sheets:
        lines = sheet.block(_FIRST_BLOCK_CHARACTERS).split("\n")[:-1]
        if rows_from_line is not None:
            above = min(rows_from_line - 1, len(lines))
            return sheet, lines, header_by_position(sheet, lines, above, schema, separator)
        header = find_header(sheet, lines, schema, separator)
        if isinstance(header, Header):
            found.append((sheet, lines, header))
        else:
            failures.append(header)
    if len(found) > 1:
        raise InputError(
            f"several sheets hold such a table ({listing(repr(item[0].name) for item in found)})",
            "Keep one sheet in the workbook, or put all the rows on one.",
        )
    if not found:
        raise failures[0] if failures else InputError("the workbook has no sheet", "Add the table.")
    return found[0]


@dataclass(frozen=True)
class Row:
    """Where something was written, for messages."""

    file: str
    place: str | None

    def __str__(self) -> str:
        return ", ".join(filter(None, (Path(self.file).name, self.place)))

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, self.place)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise error.at(self.file, self.place) from None


class Table:
    """The rows below the header, without comments and empty rows. Rows count from 0.

    Where years, months or substances are columns, each filled cell of these is a row.
    """

    def __init__(
        self, file: str, sheet: Sheet, header: Header, preamble: list[str], optional: Sequence[str]
    ) -> None:
        self.file = file
        self.column_names = list(header.names)
        asked = {*header.positions.values(), *header.match.wide}
        self.other_names = [name for p, name in enumerate(header.names) if name and p not in asked]
        """The named columns that were not asked for, as written."""
        self.unit_in_header = header.match.unit
        self.preamble = preamble
        self.footer: list[str] = []
        self._sheet = sheet
        self._header = header
        self._positions = dict(header.positions)
        self._optional = {first_spelling(column) for column in optional}
        self._blocks: list[Block] = []
        self._saying_total: set[int] = set()
        self._converted_with: dict[str, str] = {}
        self._stated_mark: str | None = None

    def __len__(self) -> int:
        return sum(len(block.lines) for block in self._blocks)

    def __contains__(self, name: str) -> bool:
        return self._position(name) is not None

    def header_of(self, name: str) -> str:
        """A column's name as it is written."""
        position = self._header.positions.get(name)
        return name if position is None else self.column_names[position]

    @property
    def ends_mid_line(self) -> bool:
        """The last line has no line end, which in a file written by a program means a cut."""
        return self._sheet.ends_mid_line

    def citation(self, what: str) -> str:
        """A shipped table's leading comments, up to the first empty one, are its citation."""
        comments = itertools.takewhile(bool, (line.lstrip("# ").strip() for line in self.preamble))
        return f"{what} ({Path(self.file).stem}). {' '.join(comments)}"

    def place(self, row: int) -> str:
        for block in self._blocks:
            if row < len(block.lines):
                return self._sheet.place(block.lines[row])
            row -= len(block.lines)
        raise IndexError(row)

    def row(self, row: int) -> Row:
        return Row(self.file, self.place(row))

    def error(self, row: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, self.file, self.place(row))

    @contextmanager
    def blamed(self, row: int) -> Iterator[None]:
        """An error that is raised inside is reported at this row of the table."""
        try:
            yield
        except InputError as error:
            other = f"{error.file}: " if error.file not in (None, self.file) else ""
            raise self.error(row, other + error.cause, error.remedy) from None

    def text(self, name: str) -> list[str]:
        distinct, index = self.codes(name)
        return [distinct[code] for code in index.tolist()]

    def cell(self, row: int, name: str) -> str:
        """As `text(name)[row]`, without going through the column."""
        for piece in self._pieces(name):
            assert isinstance(piece, Texts), f"{name} was declared numeric"
            if row < len(piece.index):
                return piece.distinct[piece.index[row]]
            row -= len(piece.index)
        raise IndexError(row)

    def codes(self, name: str) -> tuple[list[str], Ints]:
        """The column's distinct texts in order of appearance, and each row's place among them."""
        numbering: dict[str, int] = {}
        parts = []
        for piece in self._pieces(name):
            assert isinstance(piece, Texts), f"{name} was declared numeric"
            renumbered = [numbering.setdefault(text, len(numbering)) for text in piece.distinct]
            parts.append(np.array(renumbered, np.int32)[piece.index])
        return list(numbering), np.concatenate(parts)

    def not_negative(self, name: str, blank: float | None = None, most: float = np.inf) -> Floats:
        """As `numbers`, for values from 0 to `most`."""
        self.require_not_negative(name, values := self.numbers(name, blank))
        for row in (values > most).nonzero()[0][:1]:
            cause = f"the {name} {values[row]:g} is more than {most:g}"
            raise self.error(int(row), cause, "Give a part of 1, such as 0.25 for 25 %.")
        return values

    def require_not_negative(self, name: str, values: Floats) -> None:
        for row in (values < 0).nonzero()[0][:1]:
            raise self.error(int(row), f"the {name} {values[row]:g} is negative", "Correct it.")

    def reported(self, name: str, blank: float | None = None) -> Floats:
        """As `numbers`, with notation keys: 0 for NO, NA and IE, and NaN for NE, NR and C."""
        return self._numbers(name, blank, has_keys=True)

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """Finite float64 values. An empty cell is `blank`, or an error if that is None."""
        return self._numbers(name, blank, has_keys=False)

    def says_total(self) -> Bools:
        """For each row, whether it has both an empty cell and a word such as Total."""
        if not self._saying_total:
            return np.zeros(len(self), bool)
        lines = np.concatenate([np.array(block.lines, int) for block in self._blocks])
        return np.isin(lines, list(self._saying_total))

    def is_filled(self, name: str) -> Bools:
        """For each row, whether the column has anything but a word such as Total."""
        return np.concatenate(
            [
                np.array([bool(t) and not is_total(t) for t in own.distinct], bool)[own.index]
                if isinstance(own, Texts)
                else np.ones(len(own), bool)
                for own in self._pieces(name)
            ]
        )

    def keep(self, wanted: Bools) -> None:
        """Drop the other rows."""
        if not wanted.all():
            masks = np.split(wanted, np.cumsum([len(block.lines) for block in self._blocks])[:-1])
            self._blocks = [
                b.taken(m.nonzero()[0]) for b, m in zip(self._blocks, masks, strict=True)
            ]

    def _numbers(self, name: str, blank: float | None, has_keys: bool) -> Floats:
        pieces = self._pieces(name)
        mark = self._decimal_mark(name, pieces)
        parts, first_row = [], 0
        for piece in pieces:
            if isinstance(piece, Texts):
                values = [parse_number(text, mark) if text else blank for text in piece.distinct]
                if has_keys and None in values:
                    cells = zip(piece.distinct, values, strict=True)
                    values = [notation_key(t) if t and v is None else v for t, v in cells]
                if None in values:
                    wrong = values.index(None)
                    row = first_row + int(np.argmax(piece.index == wrong))
                    raise self._no_number(row, name, piece.distinct[wrong])
                piece = np.array(values, np.float64)[piece.index]
            parts.append(piece)
            first_row += len(piece)
        numbers = np.concatenate(parts)
        factor = self._header.match.factors.get(name)
        return numbers * factor if factor else numbers

    def release(self, name: str) -> None:
        """Free the memory of a column that will not be asked for again."""
        if (position := self._position(name)) is not None:
            for block in self._blocks:
                del block.columns[position]

    def _read(self, lines: list[str], numeric: Collection[str], stated_mark: str | None) -> None:
        header = self._header
        numbers = {position for position in map(self._position, numeric) if position is not None}
        numbers |= set(header.match.wide if numeric else ())
        kept = {*header.positions.values(), *numbers} if numeric else range(len(header.names))
        parser = BlockParser(self._sheet, header, kept, numbers)
        self._stated_mark = stated_mark
        text, line, mark = "".join(f"{line}\n" for line in lines), header.lines_taken + 1, None
        while text or not self._blocks:
            self._blocks.append(block := parser.parse(text, line, mark))
            limits.RECORDS.check(len(self))
            if mark is None and numbers:
                shown = marks_shown(_texts([block.columns[position] for position in numbers]))
                if len(shown) == 1:
                    self._converted_with, mark = shown, next(iter(shown))
            # Only the quick parser, which sees one row in each line, gives its lines as a range.
            line += len(block.lines) if isinstance(block.lines, range) else text.count("\n")
            text = self._sheet.block(_BLOCK_CHARACTERS)
        self.footer = [" ".join(cells) for cells in parser.footer.values()]
        self._saying_total = parser.saying_total
        if parser.passed_over:
            warn(
                f"{self.file}, {listing(map(self._sheet.place, parser.passed_over), 4)}: a whole "
                "row starts with #, and is passed over. Take out the # to use it, or else the row."
            )
        if header.match.wide:
            self._make_long()

    def _make_long(self) -> None:
        match, width = self._header.match, len(self.column_names)
        units = any(unit for _, unit in match.wide.values())
        if units and "unit" in self._positions:
            cause = "the units stand both in a column and in the header"
            raise InputError(cause, "Keep one.", place=self._sheet.place(self._header.lines_taken))
        names = ["value", match.axis, *["unit"] * units]
        self._positions |= {name: width + number for number, name in enumerate(names)}
        blocks = []
        for block, (position, about) in itertools.product(self._blocks, match.wide.items()):
            shared = {p: own for p, own in block.columns.items() if p not in match.wide}
            amounts, same = block.columns[position], np.zeros(len(block.lines), np.uint8)
            texts = {width + 1 + number: Texts([text], same) for number, text in enumerate(about)}
            rows = np.arange(len(block.lines))
            if isinstance(amounts, Texts):
                rows = np.array(list(map(bool, amounts.distinct)), bool)[amounts.index].nonzero()[0]
            blocks.append(Block(block.lines, {**shared, width: amounts, **texts}).taken(rows))
        self._blocks = blocks

    def _position(self, name: str) -> int | None:
        if name in self._positions or name in self._optional:
            return self._positions.get(name)
        found = [p for p, written in enumerate(self.column_names) if fold(written) == fold(name)]
        if len(found) > 1:
            place = self._sheet.place(self._header.lines_taken)
            cause = f"the column {name!r} is there {len(found)} times"
            raise InputError(cause, "Keep one, and remove or rename the others.", self.file, place)
        return found[0] if found else None

    def _pieces(self, name: str) -> list[Texts | Floats]:
        if (position := self._position(name)) is not None:
            return [block.columns[position] for block in self._blocks]
        if name not in self._optional:
            raise KeyError(name)
        return [Texts([""] if len(self) else [], np.zeros(len(self), np.uint8))]

    def _decimal_mark(self, name: str, pieces: list[Texts | Floats]) -> str:
        """A column of plain decimals speaks for itself. For others the whole table must agree."""
        texts = _texts(pieces)
        elsewhere = {}
        if doubtful_texts(texts):
            elsewhere = self._marks_of_table() | self._converted_with
        elif any(not isinstance(piece, Texts) and len(piece) for piece in pieces):
            elsewhere = self._converted_with
        usual = "." if self._header.separator in (",", BLANKS) else None
        mark = decimal_mark_of(texts, elsewhere, self._stated_mark, usual)
        if isinstance(mark, Doubt):
            cause = f"{mark.text!r} in the column {name!r} {mark.cause}"
            raise self.error(self._row_of(mark.text, pieces), cause, mark.remedy)
        return mark

    def _marks_of_table(self) -> dict[str, str]:
        shown: dict[str, str] = {}
        for position in self._blocks[0].columns:
            texts = _texts([block.columns[position] for block in self._blocks])
            if not any(map(_WORD.search, texts)):
                shown = marks_shown(texts) | shown
        return shown

    def _row_of(self, text: str, pieces: list[Texts | Floats]) -> int:
        first_row = 0
        for piece in pieces:
            if isinstance(piece, Texts) and text in piece.distinct:
                return first_row + int(np.argmax(piece.index == piece.distinct.index(text)))
            first_row += len(piece.index if isinstance(piece, Texts) else piece)
        raise ValueError(text)

    def _no_number(self, row: int, name: str, text: str) -> InputError:
        if not text:
            return self.error(row, f"the column {name!r} is empty", "Fill in a number.")
        cause = f"{text[:60]!r} in the column {name!r} is not a number"
        return self.error(row, cause, "Write a finite number with no unit, such as 1234.5.")


def _texts(pieces: list[Texts | Floats]) -> list[str]:
    return [text for piece in pieces if isinstance(piece, Texts) for text in piece.distinct]
