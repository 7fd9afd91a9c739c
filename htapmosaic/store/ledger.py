"""The ledger, in which every tonne that was read has one fate."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from htapmosaic.core.spreadsheet import as_text, from_text
from htapmosaic.countries.regions import Regions
from htapmosaic.store.accounts import UNKNOWN_CATEGORY, Accounts
from htapmosaic.store.manifest import OutputSummary

if TYPE_CHECKING:
    import pandas as pd


class LedgerRow(NamedTuple):
    year: int
    substance: str
    sector: str
    country: str
    source: str
    fate: str
    reason: str
    mass_kg: float
    """Negative for what a factor adds, so that a source's rows sum to its input."""
    category: str
    region: str
    """The country's own code, where it has no region."""


def ledger_rows(
    summary: OutputSummary, accounts: Accounts, regions: Regions
) -> Iterator[LedgerRow]:
    key = (summary.year, summary.substance, summary.sector)
    for code, source, fate, reason, kg, category in accounts.ledger_rows(summary.mass_kg):
        yield LedgerRow(*key, regions.country(code), source, fate, reason, kg, category, code)


def write_ledger(path: Path, rows: Iterable[LedgerRow]) -> None:
    text = cache(as_text)
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(LedgerRow._fields)
        writer.writerows((r.year, *map(text, r[1:7]), r.mass_kg, *map(text, r[8:])) for r in rows)


def read_ledger(path: Path) -> pd.DataFrame:
    import pandas as pd

    numbers = {"year": "int64", "mass_kg": "float64"}
    texts = [name for name in LedgerRow._fields if name not in numbers]
    frame = pd.read_csv(path, dtype=numbers | dict.fromkeys(texts, str), keep_default_na=False)
    frame["category"] = frame.get("category", UNKNOWN_CATEGORY)
    frame["region"] = frame.get("region", frame["country"])
    return frame[list(LedgerRow._fields)].assign(**{n: frame[n].map(from_text) for n in texts})
