"""`htapmosaic demo`."""

from __future__ import annotations

from pathlib import Path

import click

from htapmosaic.cli import options


@click.command("demo")
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--full", is_flag=True, help="All nine substances: the 55 files of an HTAP year.")
@options.jobs("Files")
def command(folder: Path, full: bool, jobs: int | None) -> None:
    """Write stand-in inventories and a recipe into DIR, and build DIR/mosaic.

    The data are made up, in the formats of the US EPA, EMEP, MIX and EDGAR.
    """
    from htapmosaic.cli.build import build_and_report
    from htapmosaic.cli.printing import say
    from htapmosaic.demo import write_demo

    say(f"Writing stand-in inventories (made-up data) into {folder}")
    recipe = write_demo(folder, full, jobs)
    say(f"Building {recipe}")
    build_and_report(recipe, folder / "mosaic", jobs=jobs)
