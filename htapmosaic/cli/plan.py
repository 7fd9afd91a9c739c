"""`htapmosaic plan`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from htapmosaic.cli import options
from htapmosaic.cli.printing import print_table, say, warn
from htapmosaic.core.errors import listing

if TYPE_CHECKING:
    from htapmosaic.priority import Standing
    from htapmosaic.store.layout import Output

_COUNTRIES_SHOWN = 12


@click.command("plan")
@click.argument("recipe", type=options.PATH)
@click.option("--all-countries", is_flag=True, help="Name every country, however long the list.")
def command(recipe: Path, all_countries: bool) -> None:
    """Show who wins what, and every gap, before the heavy work."""
    from htapmosaic.building.plan import plan

    result = plan(recipe)
    print_table(
        "Sources, highest priority first", ["source", "recognised as"], result.sources.items()
    )
    alike: dict[tuple[Standing, ...], list[Output]] = {}
    for output, rows in result.outputs.items():
        alike.setdefault(rows, []).append(output)
    for rows, outputs in alike.items():
        categories = dict.fromkeys(name for row in rows for name in row.categories)
        cells = [
            (
                row.source or "GAP",
                row.outcome,
                "all" if len(row.categories) == len(categories) else ", ".join(row.categories),
                listing(_names(result.places(row)), 10**6 if all_countries else _COUNTRIES_SHOWN),
            )
            for row in rows
        ]
        title = f"{_title(outputs)}\nCategories: {', '.join(categories)}"
        print_table(title, ["source", "outcome", "categories", "countries"], cells)
    for note in result.notes:
        say(f"Note: {note}")
    for warning in result.warnings:
        warn(warning)
    count = len(result.outputs)
    say(f"The build will write {count} NetCDF file{'s' * (count != 1)}.", style="bold")


def _names(places: Sequence[tuple[str, str]]) -> list[str]:
    return [f"rest of {own}" if own == country else own or country for country, own in places]


def _title(outputs: Sequence[Output]) -> str:
    """Substances that share their sectors, and then those that share their years, are joined."""
    years_of: dict[tuple[str, str], list[str]] = {}
    for output in outputs:
        years_of.setdefault((output.substance, output.sector), []).append(str(output.year))
    sectors_of: dict[tuple[str, str], list[str]] = {}
    for (substance, sector), years in years_of.items():
        sectors_of.setdefault((substance, ", ".join(years)), []).append(sector)
    substances_of: dict[str, list[str]] = {}
    for (substance, when), sectors in sectors_of.items():
        substances_of.setdefault(f"{', '.join(sectors)} in {when}", []).append(substance)
    return "\n".join(f"{', '.join(names)} from {rest}" for rest, names in substances_of.items())
