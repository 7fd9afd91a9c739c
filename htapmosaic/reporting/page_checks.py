"""The page's list of checks: each under its heading, with its verdict and its findings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from htapmosaic.audit.check_particles import bounds
from htapmosaic.audit.findings import INPUTS, MOSAIC, counted
from htapmosaic.audit.selection import Selection
from htapmosaic.core.errors import listing
from htapmosaic.core.reasons import SUPERSEDED
from htapmosaic.reporting.gaps import absent_sectors
from htapmosaic.reporting.page_places import place_name
from htapmosaic.reporting.page_sheets import sheets_of
from htapmosaic.reporting.page_text import for_strangers
from htapmosaic.store.layout import MANIFEST
from htapmosaic.store.mosaic import Mosaic

# By heading: what it asks for, and the tests of `check` that it stands for.
_OF_MOSAIC = {
    "Files": ("Is every file there, and can it be read?", "missing", "damaged"),
    "Ledger": ("Is it what the build wrote, and does it know every file?", "ledger"),
    "Units and coordinates": ("Are they those of the build?", "units", "coordinates"),
    "Values": ("Are all finite and not negative?", "values"),
    "Mass": ("Do the files' integrals agree with the ledger?", "mass"),
    "Position": ("Has each cell the mass that the accounts give it?", "position"),
    "Months": ("Has each month the mass that the accounts give it?", "months"),
}
_OF_INPUTS = {
    "Particles": (
        "Is BC + OC within PM2.5, and PM2.5 within PM10?",
        *("particles by cell", "particles by country"),
    ),
    "Slips of unit": ("Is each winner within a factor of ten of what it superseded?", "tenfold"),
    "Dominant cells": ("Is each country's sector spread beyond one cell?", "dominant cell"),
    "Steps": ("Does the series run on smoothly where one source follows another?", "step"),
}


class Check(NamedTuple):
    heading: str
    asks: str
    verdict: str
    style: str
    """That of the verdict and the findings: passed, untested, warning or fault."""
    findings: list[str]


def check_text(mosaic: Mosaic, findings: pd.DataFrame, gaps: pd.DataFrame) -> dict[str, Any]:
    """`findings` are those of `check`, and `gaps` the rows of `gap_rows`."""
    findings = findings.assign(message=for_strangers(findings.message, mosaic))
    faults, doubts = (findings[findings.fault_of == kind] for kind in (MOSAIC, INPUTS))
    untested = _untested(mosaic, bool(len(faults)))
    warnings = [*mosaic.manifest["warnings"], *(w for r in mosaic.summaries for w in r.warnings)]
    warnings = list(dict.fromkeys(warnings))
    uncovered = list(_uncovered(mosaic, gaps))
    # The page lists the build's warnings themselves.
    notes = [n for n in for_strangers(findings.attrs["notes"], mosaic) if MANIFEST not in n]
    steps = doubts[doubts.test == "step"]
    return {
        "faults": faults.message.tolist(),
        "doubts": len(doubts),
        "warnings": len(warnings),
        "has_gaps": bool(uncovered),
        "files": findings.attrs["files"],
        "largest_error": findings.attrs["largest_relative_error"],
        "checks": {
            "The mosaic": list(_checks(_OF_MOSAIC, faults, "fault", untested)),
            "The inputs": [
                _check("Coverage", "Has every country a source in every sector?", uncovered, "gap"),
                *_checks(_OF_INPUTS, doubts, "doubt", untested),
                _check("The build", "Did it run without a warning?", warnings, "warning"),
            ],
        },
        "notes": [*notes, *mosaic.manifest["notes"]],
        "steps": [
            {"substance": row.substance, "year": int(row.year), "message": row.message}
            for row in steps.itertuples()
        ],
    }


def _checks(
    known: dict[str, tuple[str, ...]], findings: pd.DataFrame, noun: str, untested: dict[str, str]
) -> Iterator[Check]:
    for heading, (asks, *tests) in known.items():
        own = findings.message[findings.test.isin(tests)].tolist()
        if not own and heading in untested:
            yield Check(heading, asks, untested[heading], "untested", [])
        else:
            yield _check(heading, asks, own, noun)
    listed = [test for _, *tests in known.values() for test in tests]
    if others := findings.message[~findings.test.isin(listed)].tolist():
        yield _check("Other tests", "", others, noun)


def _check(heading: str, asks: str, findings: list[str], noun: str) -> Check:
    if not findings:
        return Check(heading, asks, "passed", "passed", [])
    if noun == "fault":
        return Check(heading, asks, f"failed, {counted(len(findings), noun)}", "fault", findings)
    verdict = "has gaps" if noun == "gap" else counted(len(findings), noun)
    return Check(heading, asks, verdict, "warning", findings)


def _untested(mosaic: Mosaic, has_faults: bool) -> dict[str, str]:
    """By heading: what is said in place of "passed", since the test did not see all it needs."""
    found = {}
    if has_faults:
        unsure = [heading for heading in (*_OF_MOSAIC, *_OF_INPUTS) if heading != "Files"]
        found = dict.fromkeys(unsure, "no finding in what could be tested")
    if not bounds(mosaic, Selection.of([mosaic])):
        found["Particles"] = "not tested: no two sizes of particle"
    if not any(kg[SUPERSEDED] for r in mosaic.summaries for kg in r.mass_kg.values()):
        found["Slips of unit"] = "not tested: nothing was superseded"
    if len(mosaic.years) == 1:
        found["Steps"] = "not tested: only one year"
    return found


def _uncovered(mosaic: Mosaic, gaps: pd.DataFrame) -> Iterator[str]:
    """One sentence for all the outputs that have the same gaps."""
    alike: dict[str, list[str]] = defaultdict(list)
    for (year, substance, sector), rows in gaps.groupby(["year", "substance", "sector"]):
        codes = set(rows.place.mask(rows.national, rows.place.map(mosaic.regions.country)))
        where = listing(sorted(place_name(mosaic, code) for code in codes), 6)
        start = "No source covers" if rows.whole.all() else "No source covers all of"
        alike[f"{start} {where}"].append(f"{substance} {sector} {year}")
    for substance, year in sheets_of(mosaic):
        for sector in absent_sectors(mosaic, substance, year):
            alike["No source covers any country"].append(f"{substance} {sector} {year}")
    return (f"{start} in {listing(outputs, 6)}." for start, outputs in alike.items())
