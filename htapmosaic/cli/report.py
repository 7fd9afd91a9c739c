"""`htapmosaic report`."""

from __future__ import annotations

from pathlib import Path

import click

from htapmosaic.cli import options
from htapmosaic.cli.printing import progress_bar, say, warn


@click.command("report")
@options.mosaic
@click.option("-o", "--output", type=options.PATH, help="The file. Default: DIR/report.html.")
@click.option(
    "--against",
    metavar="OLD",
    type=options.PATH,
    help="An older mosaic: also show what changed.",
)
def command(folder: Path, output: Path | None, against: Path | None) -> None:
    """Write one offline HTML page of a mosaic's maps, totals, checks and sources."""
    from htapmosaic.reporting.page import write_report

    with progress_bar("Reading the mosaic", "Checking, then drawing") as progress:
        written = write_report(folder, output, against, progress)
    if written.faults:
        warn(f"The mosaic fails its check, and the report says so. {written.faults[0]}")
    say(f"Wrote {written.path} ({written.path.stat().st_size / 1e6:.1f} MB).", style="bold")
