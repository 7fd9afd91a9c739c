"""The ledger, in which every tonne that was read has one fate."""

from __future__ import annotations

import csv
import io
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from htapmosaic.core.spreadsheet import as_text, from_text
from htapmosaic.countries.regions import Regions
from htapmosaic.store.accounts import UNKNOWN_CATEGORY, Accounts
from htapmosaic.store.manifest import OutputSummary

if TYPE_CHECKING:
    import pandas as pd

# `mass_kg` is negative for what a factor adds, so that a source's rows sum to its input. `region`
# is the country's own code where it has none.
_COLUMNS = (
    *("year", "substance", "sector", "country", "source", "fate", "reason", "mass_kg"),
    *("category", "region"),
)
LEDGER_HEADER = f"{','.join(_COLUMNS)}\n".encode()


def ledger_lines(summary: OutputSummary, accounts: Accounts, regions: Regions) -> bytes:
    """One output's part of the file, in UTF-8."""
    key, text = (summary.year, *map(as_text, (summary.substance, summary.sector))), cache(as_text)
    csv.writer(lines := io.StringIO(), lineterminator="\n").writerows(
        (*key, *map(text, (regions.country(code), *about)), kg, text(category), text(code))
        for code, *about, kg, category in accounts.ledger_rows(summary.mass_kg)
    )
    return lines.getvalue().encode()


def read_ledger(path: Path) -> pd.DataFrame:
    import pandas as pd

    numbers = {"year": "int64", "mass_kg": "float64"}
    texts = [name for name in _COLUMNS if name not in numbers]
    frame = pd.read_csv(path, dtype=numbers | dict.fromkeys(texts, str), keep_default_na=False)
    frame["category"] = frame.get("category", UNKNOWN_CATEGORY)
    frame["region"] = frame.get("region", frame["country"])
    return frame[list(_COLUMNS)].assign(**{n: frame[n].map(from_text) for n in texts})
