"""The data frames that audits start from, and the form in which they hand theirs back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, TypeVar

from htapmosaic.building.runners import job_count
from htapmosaic.core.checksums import read_xxh128
from htapmosaic.core.errors import listing
from htapmosaic.core.periods import ALL_MONTHS, MONTH_NAMES
from htapmosaic.core.reasons import FATES, KEPT, Booking
from htapmosaic.core.substances import substance_order
from htapmosaic.sectors.categories import are_ships, label_order
from htapmosaic.store import format_1
from htapmosaic.store.category_shares import categories_of
from htapmosaic.store.layout import LEDGER
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
R = TypeVar("R")

STAND_IN = "The data are STAND-INS, not real emissions."


def kept_rows(mosaic: Mosaic, by_month: bool = False) -> pd.DataFrame:
    """Year, substance, sector, country, region, source, category, is_ship, mass_kg (and month)."""
    keys = ["year", "substance", "sector", "country", "region", "source", "category", "is_ship"]
    if by_month:
        wide = with_ships(mosaic, mosaic.months()).rename(
            columns=dict(zip(MONTH_NAMES, ALL_MONTHS, strict=True))
        )
        rows = wide.melt(keys, list(ALL_MONTHS), "month", "mass_kg")
        return rows.astype({"year": "int64", "month": "int64", "mass_kg": "float64"})
    ledger = with_ships(mosaic, mosaic.ledger())
    return ledger.loc[ledger.fate == KEPT, [*keys, "mass_kg"]]


def with_ships(mosaic: Mosaic, rows: pd.DataFrame) -> pd.DataFrame:
    """With a column `is_ship`, for the rows that HTAP counts with the oceans."""
    keys = ["substance", "sector", "category"]
    found = rows[keys].drop_duplicates()
    found["is_ship"] = [has_ships(mosaic, *own) for own in found.itertuples(index=False)]
    return rows.merge(found.astype({"is_ship": bool}), on=keys)


def has_ships(mosaic: Mosaic, substance: str, sector: str, label: str) -> bool:
    """`label` names categories, as the ledger does."""
    names = tuple(label.split("+"))
    if label and (own := mosaic.scheme.sectors.get(sector)):
        names = categories_of(Booking("", names, KEPT, ()), own, substance)
    return are_ships(names)


def in_threads(work: Callable[[T], R], items: Iterable[T], jobs: int | None = None) -> list[R]:
    pool = ThreadPoolExecutor(job_count(jobs))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def in_order(frame: pd.DataFrame, columns: Sequence[str], mosaic: Mosaic) -> pd.DataFrame:
    """Sorted by these columns: sectors as in the scheme, sources by priority, and so on."""
    usual = {
        "substance": sorted(set(frame.get("substance", ())), key=substance_order),
        "sector": list(mosaic.scheme.sectors),
        "category": sorted(set(frame.get("category", ())), key=label_order),
        "source": mosaic.sources,
        "fate": FATES,
    }

    def rank(column: pd.Series) -> pd.Series:
        if (known := usual.get(str(column.name))) is None:
            return column
        names = dict.fromkeys([*known, *sorted(set(column))])
        return column.map({name: position for position, name in enumerate(names)})

    return frame.sort_values(list(columns), key=rank, kind="stable")


def with_notes(frame: pd.DataFrame, notes: Iterable[str], *mosaics: Mosaic) -> pd.DataFrame:
    """`attrs["notes"]` holds what a reader must know beside the numbers, as sentences."""
    notes = list(notes)
    for mosaic in mosaics:
        ledger = mosaic.folder / LEDGER
        if ledger.is_file() and read_xxh128(ledger) != mosaic.manifest["xxh128"].get(LEDGER):
            notes.append(f"{ledger} has changed since the build. Run `htapmosaic check`.")
        if mosaic.is_format_1 and "category" in frame:
            notes.append(f"{mosaic.folder}: {format_1.LACKS}. {format_1.REMEDY}")
        if titles := mosaic.scenario_titles:
            notes.append(f"{mosaic.folder} was changed by the scenario {listing(titles)}.")
        if mosaic.stand_in:
            notes.append(STAND_IN)
    frame = frame.reset_index(drop=True)
    frame.attrs["notes"] = list(dict.fromkeys(notes))
    return frame
