"""International ships and flights, whose mass lies in countries that it does not belong to."""

from __future__ import annotations

from typing import TYPE_CHECKING

from htapmosaic.core.reasons import KEPT, Booking
from htapmosaic.sectors.categories import category
from htapmosaic.store.category_shares import categories_of
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

WORLD = "WORLD"


def is_international(mosaic: Mosaic, substance: str, sector: str, label: str) -> bool:
    """`label` names categories, as the ledger does.

    Ships and flights count unless they are known to be domestic.
    """
    if not label or not (own := mosaic.scheme.sectors.get(sector)):
        return False
    names = categories_of(Booking("", tuple(label.split("+")), KEPT, ()), own, substance)
    marks = [category(name).is_international for name in names]
    return any(marks) and (own.is_international or all(marks))


def international_rows(mosaic: Mosaic, rows: pd.DataFrame) -> pd.Series:
    keys = rows[["substance", "sector", "category"]]
    distinct = keys.drop_duplicates().itertuples(index=False, name=None)
    found = [own for own in distinct if is_international(mosaic, *own)]
    return rows.assign(found=keys.set_index(list(keys)).index.isin(found)).found


def world_sectors(mosaic: Mosaic) -> list[str]:
    """Those of international ships and flights.

    Their fuel is counted where it is sold, so only the world's sum of it matches their mass.
    """
    return [
        sector.name
        for sector in mosaic.scheme.sectors.values()
        if is_international(mosaic, "NOx", sector.name, "+".join(sector.categories))
    ]
