"""What the page says without its script: totals, sources and the recipe."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from htapmosaic.audit.coverage import borrowed_years, is_global
from htapmosaic.audit.findings import counted
from htapmosaic.audit.frames import STAND_IN
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.errors import listing
from htapmosaic.countries.nearest import OFFSHORE_REACH_M
from htapmosaic.reporting.citations import citations
from htapmosaic.reporting.colours import source_colours
from htapmosaic.reporting.page_places import has_own_regions
from htapmosaic.store import layout
from htapmosaic.store.accounts import UNKNOWN_CATEGORY
from htapmosaic.store.mosaic import Mosaic


def page_text(
    mosaic: Mosaic, old: Mosaic | None, tables: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    manifest, years = mosaic.manifest, mosaic.years
    return {
        "years": _years(years),
        "is_series": len(years) > 1,
        "scenario": listing(mosaic.scenario_titles),
        "scenarios": manifest.get("scenarios", []),
        "scale_namesakes": _scale_namesakes(mosaic),
        "against": None if old is None else _swap(mosaic, old, tables["changes"]),
        # A scenario of such a folder has today's format, and knows no more than it did.
        "is_format_1": set(tables["categories"].category) == {UNKNOWN_CATEGORY},
        "has_regions": has_own_regions(mosaic),
        "facts": _facts(mosaic),
        "stand_in": _stand_in(mosaic, old),
        "sources": _sources(mosaic, tables["kept"]),
        "borrowed": _borrowed(mosaic),
        "recipe": manifest["recipe"]["as_written"],
        "citations": citations(mosaic),
        "boundaries": manifest["boundaries"],
        "about_population": _about_population(mosaic),
        "offshore_km": round(OFFSHORE_REACH_M / 1000),
        "built_with": manifest["htapmosaic"],
        "fingerprint": file_sha256(mosaic.folder / layout.MANIFEST)[:16],
    }


def _years(years: Sequence[int]) -> str:
    is_range = len(years) > 2 and years[-1] - years[0] + 1 == len(years)
    return f"{years[0]}\N{EN DASH}{years[-1]}" if is_range else listing(years, 6)


def _scale_namesakes(mosaic: Mosaic) -> list[str]:
    """The ledger knows a table of factors by its name alone, be it a scenario's or a source's."""
    sources = mosaic.manifest["recipe"]["sources"]
    titles = mosaic.scenario_titles
    return [own["name"] for own in sources if PurePath(str(own.get("scale"))).name in titles]


def _swap(mosaic: Mosaic, old: Mosaic, changes: pd.DataFrame) -> dict[str, Any]:
    before, after = (m.manifest["recipe"]["as_written"].splitlines() for m in (old, mosaic))
    lines = list(difflib.unified_diff(before, after, lineterm="", n=2))[2:]
    notes = for_strangers(changes.attrs["notes"], mosaic, old)
    if old.grid.bounds != mosaic.grid.bounds:
        notes.append("The difference map is blank beyond the old mosaic's grid.")
    folder = old.folder.resolve()
    is_namesake = folder.name == mosaic.folder.resolve().name
    return {
        "name": f"{folder.parent.name}/{folder.name}" if is_namesake else folder.name,
        "notes": notes,
        "swapped": list(_swapped(mosaic, old)),
        "recipe": "\n".join("…" if line.startswith("@@") else line for line in lines),
    }


def _swapped(mosaic: Mosaic, old: Mosaic) -> Iterator[str]:
    """A source may keep its name and change its inventory, which the table would not show."""
    was, now = (
        {source["name"]: source["title"] for source in m.manifest["recipe"]["sources"]}
        for m in (old, mosaic)
    )
    for name in now | was:
        if name not in was or name not in now:
            yield f"The source {name} is {'new' if name in now else 'gone'}."
        elif was[name] != now[name]:
            yield f"The source {name} was “{was[name]}” and is now “{now[name]}”."


def for_strangers(sentences: Iterable[str], mosaic: Mosaic, old: Mosaic | None = None) -> list[str]:
    """Without the folders' absolute paths, which mean nothing to whoever is sent the page."""
    names = {str((old or mosaic).folder): "the old mosaic", str(mosaic.folder): "this mosaic"}
    paths = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))

    def name(found: re.Match[str]) -> str:
        return f"{names[found[1]]}'s " if found[2] else names[found[1]]

    reworded = (re.sub(rf"({paths})([/\\]?)", name, s) for s in sentences if s != STAND_IN)
    return [re.sub("^th", "Th", sentence) for sentence in reworded]


def _facts(mosaic: Mosaic) -> list[str]:
    west, south, east, north = mosaic.grid.bounds
    rows, columns = mosaic.grid.shape
    steps = dict.fromkeys([f"{(east - west) / columns:.4g}°", f"{(north - south) / rows:.4g}°"])
    extent = f"longitude {west:g} to {east:g}, latitude {south:g} to {north:g}"
    return [
        counted(len(mosaic.sources), "source"),
        counted(len(mosaic.substances), "substance"),
        f"{counted(len(mosaic.sectors), 'sector')} ({mosaic.scheme.name})",
        "monthly",
        f"{' by '.join(steps)} cells, {'global' if is_global(mosaic) else extent}",
    ]


def _borrowed(mosaic: Mosaic) -> str:
    years = {
        name: its for year in mosaic.years for name, its in borrowed_years(mosaic, year).items()
    }
    return " ".join(f"The source {name} has the figures of {year}." for name, year in years.items())


def _stand_in(mosaic: Mosaic, old: Mosaic | None) -> str:
    sources = mosaic.manifest["recipe"]["sources"]
    names = [source["name"] for source in sources if source["stand_in"]]
    if len(names) == len(sources):
        return "The inputs are made up."
    if names:
        return f"The figures from {listing(names)} are made up."
    return "The old mosaic is made up." if old is not None and old.stand_in else ""


def _sources(mosaic: Mosaic, kept: pd.DataFrame) -> list[dict[str, Any]]:
    files = Counter(file["source"] for file in mosaic.manifest["inputs"])
    countries = kept.place.map(mosaic.regions.country).groupby(kept.source).nunique()
    described = mosaic.manifest["recipe"]["sources"]
    return [
        source
        | {
            "colour": colour,
            "files": files[source["name"]],
            "kept_years": _years(sorted(set(kept.year[kept.source == source["name"]]))),
            "countries": int(countries.get(source["name"], 0)),
        }
        for source, colour in zip(described, source_colours(len(described)), strict=True)
    ]


def _about_population(mosaic: Mosaic) -> str:
    peopled = [about for about in mosaic.country_attributes.values() if about.get("population")]
    if not peopled or not is_global(mosaic):
        return ""
    year = Counter(about.get("population_year") for about in peopled).most_common(1)[0][0]
    when = f"mostly of {year}" if year else "of no stated year"
    return (
        f"Populations come with the boundaries, and are {when}. Figures per person leave out "
        "international ships and flights."
    )
