"""`htapmosaic scenario`."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from htapmosaic.cli import options
from htapmosaic.cli.printing import print_table, progress_bar, say, warn
from htapmosaic.core.masses import format_mass
from htapmosaic.core.reasons import KEPT

if TYPE_CHECKING:
    from htapmosaic.store.mosaic import Mosaic


@click.command("scenario")
@click.argument("mosaic", metavar="DIR", type=options.PATH)
@click.option(
    "--changes",
    required=True,
    metavar="TABLE",
    type=options.PATH,
    help="country, sector, substance and factor; perhaps year, month, area and scenario.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    type=options.PATH,
    help="The new mosaic's folder, or the one that holds a mosaic for each scenario.",
)
@options.jobs("Outputs")
def command(mosaic: Path, changes: Path, output: Path, jobs: int | None) -> None:
    """Write the mosaic in DIR again, changed by a table of factors."""
    from htapmosaic.scenarios.run import scenario
    from htapmosaic.store.mosaic import Mosaic

    with progress_bar("Reading the changes", "Changing") as progress:
        results = scenario(mosaic, changes, output, jobs=jobs, progress=progress)
    before, rows = _kept_kg(Mosaic.open(mosaic)), []
    for result in results:
        for key, kg in _kept_kg(Mosaic.open(result.folder)).items():
            if abs(change := kg - before[key]) > 1e-12 * before[key]:
                masses = map(format_mass, (before[key], kg))
                rows.append([result.folder.name, *key, *masses, f"{change / before[key]:+.2%}"])
    title = "What changed" + " (STAND-IN data, not real emissions)" * results[0].stand_in
    print_table(title, ["scenario", "year", "substance", "before", "after", "change"], rows)
    for note in dict.fromkeys(text for result in results for text in result.notes):
        say(f"Note: {note}")
    for warning in dict.fromkeys(text for result in results for text in result.warnings):
        warn(warning)
    for result in results:
        counts = f"{len(result.built)} changed, {len(result.unchanged)} as they were"
        say(f"{result.folder} is up to date: {counts}.", style="bold")


def _kept_kg(mosaic: Mosaic) -> dict[tuple[str, str], float]:
    """By year and substance."""
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for own in mosaic.summaries:
        totals[str(own.year), own.substance] += sum(kg[KEPT] for kg in own.mass_kg.values())
    return totals
