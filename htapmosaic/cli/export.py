"""`htapmosaic export`: write a mosaic as a model's input files."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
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
    for domain in dict.fromkeys(one.domain for one in result.balance):
        _print_balance(result, domain)
    for warning in result.warnings:
        warn(warning)
    first, *others = (path for path in result.files if path.name.startswith("balance_"))
    where = f"The whole balance is in {first}."
    if others:
        where = f"Each scenario's whole balance is in its folder, such as {first}."
    say(f"Wrote {len(result.files)} files to {output}. {where}")


def _print_balance(result: Export, domain: str) -> None:
    """One table. Scenarios that agree on a substance share its row."""
    from htapmosaic.exporting import balance
    from htapmosaic.exporting.intake import IN_MODEL

    columns = {
        "mosaic": (balance.MOSAIC,),
        "held twice": (balance.TWICE, balance.PARTS),
        "left out": (balance.UNUSED, balance.AIRCRAFT),
        "hours": (balance.HOURS,),
        "speciation": (balance.SPECIATION, balance.UNMATCHED, balance.RAISED),
        "files": (balance.FILES,),
        IN_MODEL: (IN_MODEL,),
    }
    column_of = {entry: column for column, entries in columns.items() for entry in entries}
    totals: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    units: dict[str, str] = {}
    for one in (one for one in result.balance if one.domain == domain and one.entry in column_of):
        row = totals[one.substance].setdefault(one.scenario, dict.fromkeys(columns, 0.0))
        row[column_of[one.entry]] += (one.amount if one.entry == IN_MODEL else one.mass_kg) or 0
        if one.entry == IN_MODEL:
            units[one.substance] = one.unit.removeprefix("kg")
    used = {c for own in totals.values() for row in own.values() for c in row if row[c]}
    shown = [c for c in columns if c in ("mosaic", "files", *used) and c != IN_MODEL]
    scenarios = list(dict.fromkeys(one.scenario for one in result.balance))
    is_several, rows = len(scenarios) > 1, []
    for substance, by_scenario in totals.items():
        for label, row in _shared_rows(by_scenario):
            in_model = format_mass(row[IN_MODEL]) + units[substance] if substance in units else ""
            masses = [*(format_mass(row[c]) for c in shown), *[in_model] * bool(units)]
            rows.append([substance, *[label] * is_several, *masses])
    mechanism = "" if result.mechanism == "none" else f", as {result.mechanism} species"
    print_table(
        f"Mass inside the domain{f' {domain}' if domain else ''}{mechanism}"
        + f", in {scenarios[0]}" * bool(scenarios[0] and not is_several),
        ["substance", *["scenario"] * is_several, *shown, *[IN_MODEL] * bool(units)],
        rows,
    )


def _shared_rows(
    by_scenario: dict[str, dict[str, float]],
) -> Iterator[tuple[str, dict[str, float]]]:
    """Each scenario's row with its name, but the commonest row only once, and last."""
    ((commonest, count),) = Counter(tuple(r.items()) for r in by_scenario.values()).most_common(1)
    for name, row in by_scenario.items():
        if count == 1 or row != dict(commonest):
            yield name, row
    if count > 1:
        yield "all" if count == len(by_scenario) else "the others", dict(commonest)
