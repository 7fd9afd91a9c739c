"""`htapmosaic build`."""

from __future__ import annotations

import time
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from htapmosaic.cli import options
from htapmosaic.cli.printing import print_table, progress_bar, say, warn
from htapmosaic.core.errors import listing
from htapmosaic.core.masses import format_mass

if TYPE_CHECKING:
    from htapmosaic.building.builder import BuildResult

_MOST_WARNINGS = 30
_MOST_NOTES = 5


@click.command("build")
@click.argument("recipe", type=options.PATH)
@click.option("-o", "--output", required=True, type=options.PATH, help="The mosaic folder.")
@options.jobs("Outputs")
@click.option("--strict", is_flag=True, help="Fail on any warning, and write nothing.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask scheduler's workers.")
def command(
    recipe: Path, output: Path, jobs: int | None, strict: bool, scheduler: str | None
) -> None:
    """Compile a recipe into a mosaic, redoing only what changed."""
    build_and_report(recipe, output, jobs, strict, scheduler)


def build_and_report(
    recipe: Path,
    output: Path,
    jobs: int | None = None,
    strict: bool = False,
    scheduler: str | None = None,
) -> None:
    from htapmosaic.building.build import build
    from htapmosaic.building.runners import connected

    started = time.perf_counter()
    with (
        connected(scheduler) if scheduler else nullcontext() as client,
        progress_bar("Reading the inventories", "Compiling") as progress,
    ):
        result = build(recipe, output, jobs=jobs, strict=strict, client=client, progress=progress)
    _print_masses(result)
    for note in result.notes[:_MOST_NOTES]:
        say(f"Note: {note}")
    for warning in result.warnings[:_MOST_WARNINGS]:
        warn(warning)
    if len(result.warnings) > _MOST_WARNINGS or len(result.notes) > _MOST_NOTES:
        say(f"manifest.json has all {len(result.warnings)} warnings and {len(result.notes)} notes.")
    _print_changes(result, time.perf_counter() - started)


def _print_masses(result: BuildResult) -> None:
    rows, last_source = [], None
    for (source, substance), kg in result.mass_kg.items():
        masses = map(format_mass, (sum(kg.values()), *kg.values()))
        rows.append([source if source != last_source else "", substance, *masses])
        last_source = source
    title = "What each source gave" + (
        " (STAND-IN data, not real emissions)" if result.stand_in else ""
    )
    print_table(
        title, ["source", "substance", "read", "kept", "superseded", "excluded", "outside"], rows
    )


def _print_changes(result: BuildResult, seconds: float) -> None:
    by_reason: dict[str, list[str]] = {}
    for name, reason in result.built.items():
        by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        if result.unchanged or reason != "new":
            say(f"Built {listing(names, 12)} ({reason}).")
    if result.removed:
        say(f"Removed {listing(result.removed, 12)}, which the recipe no longer asks for.")
    counts = f"{len(result.built)} built, {len(result.unchanged)} unchanged"
    say(f"{result.folder} is up to date: {counts}, in {seconds:.1f} s.", style="bold")
