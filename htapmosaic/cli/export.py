"""`htapmosaic export`: write a mosaic as a model's input files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from htapmosaic.cli import options
from htapmosaic.cli.printing import print_table, say, warn
from htapmosaic.core.masses import format_mass
from htapmosaic.exporting.writers import format_names

if TYPE_CHECKING:
    from htapmosaic.exporting.run import Export


@click.command("export")
@click.argument("mosaic", metavar="DIR", type=options.PATH)
@click.option(
    "--format",
    required=True,
    metavar="F",
    help=f"One of {', '.join(format_names())}, or a plug-in's name or .py file.",
)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="OUT",
    type=options.PATH,
    help="The folder to write into.",
)
@click.option(
    "--year",
    multiple=True,
    metavar="YEARS",
    help="Only these. A model's files take one; hourly files then use it on any dates.",
)
@options.substance
@options.sector
@options.country
@click.option(
    "--tag",
    multiple=True,
    metavar="CODES",
    help="The five models: keep these countries, regions, groups or masks apart, and the rest.",
)
@click.option("--changes", metavar="TABLE", help="Export the scenarios of this table.")
@click.option(
    "--domain",
    multiple=True,
    metavar="FILE",
    help="wrfchem: wrfinput or geo_em. cmaq: GRIDDESC or an MCIP file. cam: a file on its grid or "
    "a mesh. netcdf: any of these. Repeat it for nests.",
)
@click.option(
    "--grid",
    multiple=True,
    metavar="NAME",
    help="cmaq: a grid in GRIDDESC. cam: f09, f19, f05 or f45. netcdf: either.",
)
@click.option(
    "--resolution",
    metavar="DEG[,DEG]",
    help="hemco, emep, netcdf, geotiff: a cell's size, or its width and height. "
    "Default: the mosaic's.",
)
@click.option("--bounds", metavar="W,S,E,N", help="The same formats: the grid's outer edges.")
@click.option("--start", metavar="DATE", help="wrfchem, cmaq: 2010-07-01 or 2010-07-01T06, in UTC.")
@click.option("--hours", metavar="N", help="wrfchem, cmaq: how many. Default: 24.")
@click.option(
    "--mechanism",
    metavar="M",
    help="Your CSV, or a name; the first is the default. wrfchem: radm2, cbmz, radm2-gocart, "
    "mozart, t1-mozcart, mozart-mosaic, saprc99, cb05. cmaq: cb6, saprc07. "
    "cam: mozart. hemco: geos-chem, none.",
)
@click.option("--nmvoc-split", metavar="CSV", help="Your shares of the NMVOC groups.")
@click.option(
    "--hourly",
    multiple=True,
    metavar="CSV",
    help="Weekday and hour factors: yours, TNO's or EDGAR's, or flat. Repeat it for several files.",
)
@click.option(
    "--heating",
    metavar="NETCDF",
    help="wrfchem, cmaq: daily or hourly temperatures, which the days of small combustion follow.",
)
@click.option("--heights", metavar="CSV", help="Release heights: yours or TNO's.")
@click.option("--layers", metavar="N", help="wrfchem, cmaq: write only the lowest N layers.")
@click.option(
    "--layer-tops",
    metavar="M,M,...",
    help="wrfchem, cmaq: the tops of the model's layers, in metres above the ground. "
    "Default: the domain file's, else one layer.",
)
@click.option(
    "--io-style",
    metavar="1|2",
    help="wrfchem: 1 is two files that serve every day, 2 a dated file for each hour. Default: 2.",
)
@click.option("--period", metavar="month|year", help="netcdf, geotiff (default: month) and htap.")
@click.option(
    "--quantity",
    metavar="flux|mass",
    help="netcdf, geotiff, emep: kg m-2 s-1 or kg per cell. Default: flux, but for emep mass.",
)
@click.option("--sum-sectors", is_flag=True, help="netcdf, geotiff: add up the sectors.")
def command(mosaic: Path, format: str, output: Path, **given: Any) -> None:
    """Write the mosaic in DIR as the input files of a model."""
    from htapmosaic.exporting.run import export

    result = export(mosaic, format, output, **given)
    for scenario, domain in dict.fromkeys((one.scenario, one.domain) for one in result.balance):
        _print_balance(result, scenario, domain)
    for warning in result.warnings:
        warn(warning)
    balance = next(path for path in result.files if path.name.startswith("balance_"))
    say(f"Wrote {len(result.files)} files to {output}. The whole balance is in {balance.name}.")


def _print_balance(result: Export, scenario: str, domain: str) -> None:
    from htapmosaic.exporting import balance
    from htapmosaic.exporting.intake import IN_MODEL

    entries_here = [
        one for one in result.balance if (one.scenario, one.domain) == (scenario, domain)
    ]
    columns = {
        "mosaic": (balance.MOSAIC,),
        "held twice": (balance.TWICE, balance.PARTS),
        "left out": (balance.UNUSED, balance.AIRCRAFT),
        "hours": (balance.HOURS,),
        "speciation": (balance.SPECIATION, balance.UNMATCHED, balance.RAISED),
        "files": (balance.FILES,),
    }
    totals: dict[str, dict[str, float]] = {}
    for one in entries_here:
        for column, entries in columns.items():
            if one.entry in entries:
                row = totals.setdefault(one.substance, dict.fromkeys(columns, 0.0))
                row[column] += one.mass_kg or 0
    shown = [c for c in columns if c in ("mosaic", "files") or any(r[c] for r in totals.values())]
    mechanism = "" if result.mechanism == "none" else f", as {result.mechanism} species"
    rows = [[name, *(format_mass(row[c]) for c in shown)] for name, row in totals.items()]
    in_model = {
        one.substance: format_mass(one.amount or 0) + one.unit.removeprefix("kg")
        for one in entries_here
        if one.entry == IN_MODEL
    }
    print_table(
        f"Mass inside the domain{f' {domain}' if domain else ''}{mechanism}"
        + f", in {scenario}" * bool(scenario),
        ["substance", *shown, *[IN_MODEL] * bool(in_model)],
        [[*row, in_model.get(row[0], "")] if in_model else row for row in rows],
    )
