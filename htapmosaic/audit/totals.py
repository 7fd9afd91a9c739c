"""A mosaic's mass by country, region, group, sector, category, source, month or fate."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from htapmosaic.audit import rates
from htapmosaic.audit.frames import in_order, kept_rows, with_notes, with_ships
from htapmosaic.audit.international import international_rows
from htapmosaic.audit.percentiles import PERCENTILES_NOTE, with_percentiles
from htapmosaic.audit.places import Places, spelt_out
from htapmosaic.audit.selection import (
    ALWAYS_BY,
    Folder,
    Names,
    Selection,
    Years,
    chosen,
    grouping,
    opened,
    words,
)
from htapmosaic.audit.uncertainty import UNCERTAINTY_NOTE, with_classes, with_state_of_statistics
from htapmosaic.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_BY = ("country", "region", "group", "sector", "category", "source", "month", "fate")
_WITHOUT_INTERNATIONAL = (
    "International ships and flights are left out, with all flights that a source does not tell "
    "from them. To have them, name their sectors with --sector."
)


def totals(
    mosaic: Folder,
    *,
    by: Names = "sector",
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
    country: Names = None,
    source: Names = None,
    groups: Names | os.PathLike[str] = None,
    per: str | None = None,
    statistics: str | os.PathLike[str] | None = None,
    percentiles: bool = False,
    uncertainty: bool = False,
) -> pd.DataFrame:
    """The kept mass, in the columns of `by`, then `year`, `substance` and `mass_kg`.

    `by` takes country, region, group, sector, category, source, month and fate. With fate, all
    that was read is there. A code that needed no split has its categories joined, as in
    "manufacturing+processes". `groups` names the groups, or a table of them. `per` is person, gdp
    or activity, and takes its figures from the table `statistics`. Person and gdp leave out
    international ships and flights, unless `sector` names them. `percentiles` adds how that rate
    varies among countries. `uncertainty` adds the classes of HTAP_v2.2.
    """
    mosaic = opened(mosaic)
    selection = Selection.of([mosaic], year, substance, sector, country)
    keys = grouping(by, _BY)
    per = chosen([per], rates.KINDS, "`per`")[0] if per else None
    _refuse_conflicts(keys, per, statistics, uncertainty)
    if percentiles and (not per or {"country", "region"} & set(keys)):
        raise InputError(
            "percentiles are those of a rate, among countries",
            "Add --per, and leave country and region out of --by.",
        )
    keys += ["group"] * (bool(groups) and "group" not in keys)
    keys += ["sector"] * ((uncertainty or per == "activity") and "sector" not in keys)
    keys += ["statistics"] * uncertainty

    rows = (
        with_ships(mosaic, mosaic.ledger())
        if "fate" in keys
        else kept_rows(mosaic, "month" in keys)
    )
    places = Places.of(selection, keys, groups)
    rows = places.of_rows(selection.rows(rows))
    if sources := chosen(words(source), mosaic.sources, "source"):
        rows = rows[rows.source.isin(sources)]
    notes = list(places.notes(rows.place.unique()))

    def labelled(frame: pd.DataFrame) -> pd.DataFrame:
        frame = spelt_out(frame)
        return with_state_of_statistics(frame) if uncertainty else frame

    columns = [*keys, *ALWAYS_BY]
    if per is None:
        result = labelled(rows).groupby(columns, as_index=False).mass_kg.sum()
    else:
        figures = rates.Figures.of(mosaic, places, per, statistics)
        if per == "activity":
            rows = figures.with_world_as_place(rows)
        else:
            is_abroad = international_rows(mosaic, rows) & ~rows.sector.isin(selection.sectors)
            rows = rows[~is_abroad]
            notes += [_WITHOUT_INTERNATIONAL] * bool(is_abroad.any())
        mass, amounts = labelled(rows), labelled(figures.rows)
        result = figures.rates(mass, amounts, columns)
        if percentiles:
            by_country = figures.rates(mass, amounts, ["country", *columns])
            result = with_percentiles(result, by_country, columns)
            notes.append(PERCENTILES_NOTE)
        notes += figures.notes(rows)
    if uncertainty:
        result = with_classes(result, mosaic.scheme)
        notes.append(UNCERTAINTY_NOTE)
    result = with_notes(in_order(result, columns, mosaic), notes, mosaic)
    result.attrs["groups_overlap"] = places.overlap
    return result


def _refuse_conflicts(
    keys: list[str], per: str | None, statistics: object, uncertainty: bool
) -> None:
    if "fate" in keys and ("month" in keys or per or uncertainty):
        raise InputError(
            "only kept mass has months, rates and uncertainties", "Leave fate out of --by."
        )
    if statistics and not per:
        raise InputError(
            "a table of statistics is given, but not what to take from it",
            "Add --per person, --per gdp or --per activity.",
        )
    if per == "activity" and not statistics:
        raise InputError(
            "implied emission factors need a table of activity",
            "Give --statistics FILE, with the columns country, sector, value and unit.",
        )
    if per == "activity" and {"month", "source", "category"} & set(keys):
        raise InputError(
            "activity is given by country, sector and year",
            "Leave month, source and category out of --by.",
        )
