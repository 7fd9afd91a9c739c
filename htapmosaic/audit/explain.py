"""Where the mass of one cell, or of one country, came from."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from htapmosaic.audit.coverage import borrowed_years
from htapmosaic.audit.frames import has_ships, in_order, in_threads, with_notes
from htapmosaic.audit.selection import Folder, Names, Selection, Years, opened
from htapmosaic.core.errors import InputError
from htapmosaic.core.reasons import EXCLUDED, FATES, KEPT, Booking
from htapmosaic.countries.boundaries import SEA
from htapmosaic.priority import Standing
from htapmosaic.sectors.categories import as_label
from htapmosaic.store.accounts import UNKNOWN_CATEGORY
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

if TYPE_CHECKING:
    import pandas as pd

_KEYS = ["year", "substance", "sector", "country", "source", "category"]


def explain(
    mosaic: Folder,
    *,
    at: str | Sequence[float] | None = None,
    country: Names = None,
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
) -> pd.DataFrame:
    """For the cell `at` a longitude and latitude: each source's mass there, and its fate.

    `attrs["cell"]` then has the cell's `bounds`, `area_m2` and the countries' `shares`. For a
    `country` alone: every source's `outcome` in each sector and category, and its mass by fate.
    Regions that fare otherwise than the rest of their country have rows of their own, and are
    named in the column `region`.
    """
    mosaic = opened(mosaic)
    selection = Selection.of([mosaic], year, substance, sector, country)
    if at is None and not selection.countries:
        raise InputError(
            "there is no place to explain", "Give --at LON,LAT or --country CODE, such as DEU."
        )
    if at is None:
        frame, cell = _countries(mosaic, selection), None
    else:
        cell = _cell_at(mosaic, at)
        frame = _cell(mosaic, selection, cell)
    frame["profile"] = _profiles(mosaic, frame, frame.pop("codes"))
    for name in ("category", "region"):
        frame[name] = frame.pop(name)
    frame = in_order(
        frame, [*_KEYS[:4], "region", *_KEYS[4:], *["fate"] * (cell is not None)], mosaic
    )
    notes = [
        f"The figures of {source} are those of {data_year}, used for {its_year} as they are."
        for its_year in sorted(set(frame.year))
        for source, data_year in borrowed_years(mosaic, its_year).items()
        if source in set(frame.source)
    ]
    frame = with_notes(frame, notes, mosaic)
    if cell is not None:
        frame.attrs["cell"] = _about_cell(mosaic, cell)
    return frame


def _cell_at(mosaic: Mosaic, at: str | Sequence[float]) -> int:
    try:
        lon, lat = map(float, at.replace("\u2212", "-").split(",") if isinstance(at, str) else at)
    except (TypeError, ValueError):
        lon = lat = math.nan
    if not (abs(lon) <= 360 and abs(lat) <= 90):
        raise InputError(
            f"{at!r} is no longitude and latitude",
            "Give degrees east, then degrees north, such as --at -74.0,40.7.",
        )
    cell = int(mosaic.grid.cells_at(np.array([lon]), np.array([lat]))[0])
    if cell < 0:
        west, south, east, north = mosaic.grid.bounds
        raise InputError(
            f"the point {lon:g},{lat:g} is outside the grid",
            f"Give a longitude from {west:g} to {east:g}, then a latitude from {south:g} to "
            f"{north:g}.",
            mosaic.folder,
        )
    return cell


def _about_cell(mosaic: Mosaic, cell: int) -> dict[str, Any]:
    grid = mosaic.grid
    row, column = divmod(cell, grid.shape[1])
    west, east = grid.lon_edges[column : column + 2].tolist()
    south, north = grid.lat_edges[row : row + 2].tolist()
    finest = dict(sorted(mosaic.shares.of_cell(cell).items(), key=lambda item: -item[1]))
    shares: dict[str, float] = defaultdict(float)
    for code, share in finest.items():
        shares[mosaic.regions.country(code)] += share
    return {
        "bounds": [west, south, east, north],
        "area_m2": float(grid.row_height_m[row] * grid.column_width_m[column]),
        "has_land": bool(mosaic.shares.has_land[cell]),
        "shares": dict(sorted(shares.items(), key=lambda item: -item[1])),
        "regions": {c: share for c, share in finest.items() if c in mosaic.regions.country_of},
    }


def _cell(mosaic: Mosaic, selection: Selection, cell: int) -> pd.DataFrame:
    import pandas as pd

    keys = [*_KEYS, "fate", "reason"]

    def rows_of(output: Output) -> list[tuple]:
        codes, groups, _ = mosaic.year_table(output, FATES)
        key, found = (output.year, output.substance, output.sector), list[tuple]()
        for _, booking, _, _, masses in groups:
            here: Any = masses.taken((masses.index == cell) & (masses.kg > 0))
            about = (booking.source, as_label(booking.categories), booking.fate, booking.reason)
            found += [
                (*key, codes[n], *about, kg) for n, kg in zip(here.label, here.kg, strict=True)
            ]
        return found

    rows = [row for some in in_threads(rows_of, selection.outputs(mosaic)) for row in some]
    rows = [
        row for row in rows if selection.takes(row[3], has_ships(mosaic, row[1], row[2], row[5]))
    ]
    frame = pd.DataFrame(rows, columns=[*keys, "mass_kg"])
    frame = frame.groupby(keys, as_index=False).mass_kg.sum()
    shares, codes = mosaic.shares.of_cell(cell), frame.country
    frame.insert(4, "share", [shares.get(code, 0.0) for code in codes])
    country = codes.map(mosaic.regions.country)
    return frame.assign(country=country, region=codes, codes=[[code] for code in codes])


def _countries(mosaic: Mosaic, selection: Selection) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for output in filter(selection.has, (summary.output for summary in mosaic.summaries)):
        standings, booked = _by_code(mosaic, selection, output)
        for region, codes in _parts_that_fare_alike(mosaic, selection, standings, booked).items():
            own = next(filter(None, map(standings.get, codes)), [])
            found = list(_country(own, [pair for code in codes for pair in booked.get(code, ())]))
            for source in mosaic.manifest["recipe"]["sources"] if own and region != SEA else ():
                is_used = any(code in source["countries"] for code in codes if code in standings)
                if is_used and all(row[0] != source["name"] for row in found):
                    found.append(
                        _without_mass(source["name"], (), _why_absent(source, output, mosaic))
                    )
            key = (output.year, output.substance, output.sector, mosaic.regions.country(codes[0]))
            rows += [(*key, *row, region, codes) for row in found]
    masses = (f"{fate}_kg" for fate in FATES)
    return pd.DataFrame(rows, columns=[*_KEYS, "outcome", *masses, "details", "region", "codes"])


def _by_code(
    mosaic: Mosaic, selection: Selection, output: Output
) -> tuple[dict[str, list[Standing]], dict[str, list[tuple[Booking, float]]]]:
    """The chosen standings and booked masses."""

    @cache
    def is_ship(categories: tuple[str, ...]) -> bool:
        label = as_label(categories) or UNKNOWN_CATEGORY
        return has_ships(mosaic, output.substance, output.sector, label)

    accounts, standings, booked = mosaic.accounts(output), defaultdict(list), defaultdict(list)
    for row in accounts.standings:
        for code in row.countries:
            if selection.takes(code, is_ship(tuple(row.categories))):
                standings[code].append(row)
    for number, code, kg in accounts.masses:
        if selection.takes(code, is_ship((booking := accounts.bookings[number]).categories)):
            booked[code].append((booking, kg))
    return standings, booked


def _parts_that_fare_alike(
    mosaic: Mosaic,
    selection: Selection,
    standings: Mapping[str, list[Standing]],
    booked: Mapping[str, object],
) -> dict[str, list[str]]:
    """The parts of each country that fare alike. The country's code stands for the rest of it."""
    alike: dict[str, dict[tuple[int, ...], list[str]]] = defaultdict(lambda: defaultdict(list))
    for code in sorted({*standings, *booked}):
        country = mosaic.regions.country(code)
        alike[country][tuple(map(id, standings.get(code, ())))].append(code)
    found = {}
    for country, by_standings in alike.items():
        if country in selection.countries | selection.with_ships:
            off_grid = by_standings.pop((), [])
            ranked = sorted(by_standings.values(), key=lambda own: (country not in own, -len(own)))
            found[country] = [*(ranked.pop(0) if ranked else ()), *off_grid]
            found |= {"+".join(own): own for own in ranked}
        else:
            found |= {code: [code] for own in by_standings.values() for code in own}
    return found


def _country(standings: list[Standing], booked: list[tuple[Booking, float]]) -> Iterator[tuple]:
    """Source, category, outcome, mass by fate, and details. A gap has no source."""
    groups: dict[tuple[str, tuple[str, ...]], list[tuple[Booking, float]]] = defaultdict(list)
    for booking, kg in sorted(booked, key=lambda pair: FATES.index(pair[0].fate)):
        groups[booking.source, booking.categories].append((booking, kg))
    unbooked = list(standings)
    for (source, categories), own in groups.items():
        met = [
            row for row in standings if row.source == source and {*row.categories} & {*categories}
        ]
        unbooked = [row for row in unbooked if row not in met]
        # The outcome does not say why mass was excluded, nor how the number was made.
        details = [str(r) for b, _ in own for r in b.reasons[0 if b.fate == EXCLUDED else 1 :]]
        outcome = "; ".join(row.outcome for row in met)
        if not met:
            fate, why = own[0][0].fate, str(own[0][0].reasons[0])
            outcome = why if fate == EXCLUDED else f"{fate}: {why}"
        masses = (sum(kg for booking, kg in own if booking.fate == fate) for fate in FATES)
        others = "; ".join(text for text in dict.fromkeys(details) if text != outcome)
        yield source, as_label(categories), outcome, *map(float, masses), others
    yield from (_without_mass(row.source, row.categories, row.outcome) for row in unbooked)


def _without_mass(source: str, categories: Sequence[str], outcome: str) -> tuple:
    return source, as_label(categories), outcome, *[0.0] * len(FATES), ""


def _why_absent(source: dict[str, Any], output: Output, mosaic: Mosaic) -> str:
    sectors, substances = source["sectors"], source["substances"]
    if substances and output.substance not in substances:
        return "is not used for this substance"
    names = (output.sector, *mosaic.scheme.sectors[output.sector].categories)
    if sectors and {*map(str.upper, names)}.isdisjoint(map(str.upper, sectors)):
        return "is not used for this sector"
    if source["regional"] and not sectors and mosaic.scheme.sectors[output.sector].is_international:
        return "leaves ships and aircraft to others"
    return "has no data for it"


def _profiles(mosaic: Mosaic, frame: pd.DataFrame, codes: pd.Series) -> list[str]:
    """The monthly profiles that spread each row's kept mass in its `codes`, largest first."""
    months = mosaic.months()
    months = months[months.country.isin(frame.country.unique())]
    months = months.assign(kg=months.iloc[:, -12:].sum(axis=1))
    spread = defaultdict(list)
    for *key, region, profile, kg in months[[*_KEYS, "region", "profile", "kg"]].to_numpy():
        spread[tuple(key)].append((region, profile, kg))

    def largest_first(key: tuple, own: set[str]) -> str:
        sums: dict[str, float] = defaultdict(float)
        for _, profile, kg in (row for row in spread[key] if row[0] in own):
            sums[profile] += kg
        return "; ".join(sorted(sums, key=lambda profile: -sums[profile]))

    is_kept = frame.fate == KEPT if "fate" in frame else frame.kept_kg > 0
    rows = zip(frame[_KEYS].itertuples(index=False, name=None), codes, is_kept, strict=True)
    return [largest_first(key, set(own)) if kept else "" for key, own, kept in rows]
