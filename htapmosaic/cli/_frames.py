"""Shows an audit's data frame on the terminal, or writes it to the file that `-o` names."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from htapmosaic.cli.printing import print_table, say
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.masses import format_mass

if TYPE_CHECKING:
    import pandas as pd

    from htapmosaic.store.spared import Given

MOST_ROWS = 400

_ROOM_WHEN_PIPED, _WRAPS_FROM, _GAP = 160, 22, 3
_KEYS = {
    "against",
    "country",
    "region",
    "group",
    "sector",
    "source",
    "month",
    "fate",
    "statistics",
    "year",
    "substance",
}
_PICTURES = (".png", ".pdf", ".svg")
_PERCENTAGES = ("share", "variation", "normalised_mean_error")
_HEADINGS = {
    "mass_kg": "mass",
    "gdp_usd": "GDP, million USD",
    "gdp_year": "GDP of",
    "population_year": "population of",
    "activity_year": "activity of",
    "activity_unit": "unit",
    "kg_per_usd": "g per USD",
    "kg_per_activity": "kg per unit",
    "normalised_mean_bias": "bias (NMB)",
    "normalised_mean_error": "error (NME)",
    "moved_between_cells_kg": "moved in space",
    "moved_between_months_kg": "moved in time",
    "max_to_min": "max / min",
}


def check_output(output: Path | None, *read: Given) -> None:
    """Refuse a bad `-o` before the work. `read` are the inputs, which it must not replace."""
    from htapmosaic.audit.table_file import require_table_name

    if output is not None:
        require_table_name(output)
        _spare(output, read)


def check_map_name(path: Path | None, *read: Given) -> None:
    if path is None:
        return
    if path.suffix.lower() not in (".nc", *_PICTURES):
        remedy = f"End it with one of {listing(('.nc', *_PICTURES))}."
        raise InputError("the name does not say which kind of map to write", remedy, path)
    _spare(path, read)


def _spare(path: Path, read: Sequence[Given]) -> None:
    from htapmosaic.store.spared import Spared

    Spared(*read).require_not(path)


def deliver(frame: pd.DataFrame, output: Path | None, show: Callable[[pd.DataFrame], None]) -> None:
    from htapmosaic.audit.table_file import write_table

    if output is None:
        show(frame)
    else:
        write_table(frame, output)
    for note in frame.attrs["notes"]:
        say(f"Note: {note}")
    if output is not None:
        say(f"Wrote {len(frame):,} row{'s' * (len(frame) != 1)} to {output}.", style="bold")


def print_frame(title: str, frame: pd.DataFrame, most: int = MOST_ROWS) -> None:
    """A single year or substance goes into the title, and empty columns are not shown."""
    single = [
        name for name in ("substance", "year") if name in frame and frame[name].nunique() == 1
    ]
    if single:
        title = f"{' '.join(str(frame[name].iloc[0]) for name in single)}: {title}"
    columns = {
        _heading(str(name)): [cell_text(str(name), value) for value in column.iloc[:most]]
        for name, column in frame.drop(columns=single).items()
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    for number, names in enumerate(_side_by_side(columns)):
        rows = zip(*(columns[name] for name in names), strict=True)
        print_table("" if number else title, names, rows)
    if len(frame) > most:
        say(f"These are the first {most} of {len(frame):,} rows. -o FILE writes them all.\n")


def _side_by_side(columns: dict[str, list[str]]) -> list[list[str]]:
    """The columns in as many tables as the terminal needs, each with those that name the rows."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else _ROOM_WHEN_PIPED
    widths = {
        name: min(max(map(len, [name, *cells])), _WRAPS_FROM) + _GAP
        for name, cells in columns.items()
    }
    keys = list(takewhile(_KEYS.__contains__, columns))
    tables = [list(keys)]
    for name in list(columns)[len(keys) :]:
        is_full = sum(widths[other] for other in (*tables[-1], name)) > room + _GAP
        if is_full and tables[-1] != keys:
            tables.append(list(keys))
        tables[-1].append(name)
    return tables


def cell_text(column: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if value != value:
        return "-"
    if column == "change_kg":
        return "+" * bool(value > 0) + format_mass(value)
    if column.endswith("_kg"):
        return format_mass(value)
    if column == "normalised_mean_bias":
        return f"{100 * value:+.1f} %"
    if column.endswith(_PERCENTAGES):
        return f"{100 * value:.1f} %"
    if column in ("ratio", "correlation", "max_to_min") and abs(value) >= 0.0005:
        return f"{value:,.3f}"
    if column in ("year", "month", "first_year", "last_year"):
        return str(value)
    value *= 1e3 if column.startswith("kg_per_usd") else {"gdp_usd": 1e-6}.get(column, 1)
    is_whole = isinstance(value, int) or abs(value) >= 1000
    return f"{value:,.0f}" if is_whole else f"{value:#.4g}".removesuffix(".")


def _heading(column: str) -> str:
    if column.startswith("kg_per_") and column.count("_") == 3:  # a percentile of that rate
        return column.rpartition("_")[2]
    return _HEADINGS.get(column) or column.removesuffix("_kg").replace("_", " ")
