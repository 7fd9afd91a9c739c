"""`htapmosaic totals`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from htapmosaic.cli import options
from htapmosaic.cli._frames import check_output, deliver, print_frame
from htapmosaic.cli.printing import say

if TYPE_CHECKING:
    import pandas as pd

# Each with its size, and the largest mass that it is used for, in kg.
_UNITS = (("kg", 1.0, 1e3), ("t", 1e3, 1e10), ("kt", 1e6, float("inf")))


@click.command("totals")
@options.mosaic
@options.by("country, region, group, sector, category, source, month and fate", "sector")
@options.year
@options.substance
@options.sector
@options.country
@click.option("--source", multiple=True, metavar="NAMES", help="Only these sources of the recipe.")
@options.groups
@click.option(
    "--per",
    metavar="person|gdp|activity",
    help="Divide by population, by GDP, or by activity for implied emission factors.",
)
@click.option(
    "--statistics",
    metavar="FILE",
    type=options.PATH,
    help="The table that --per divides by. Default for person and gdp: the boundaries' figures.",
)
@click.option("--percentiles", is_flag=True, help="With --per, add its spread among countries.")
@click.option("--uncertainty", is_flag=True, help="Add the uncertainty classes of HTAP_v2.2.")
@options.table_output
def command(folder: Path, output: Path | None, **chosen: Any) -> None:
    """Add up a mosaic by country, region, group, sector, category, source or month."""
    from htapmosaic.audit.totals import totals

    check_output(output, folder, chosen["groups"], chosen["statistics"])
    deliver(totals(folder, **chosen), output, _show)


def _show(frame: pd.DataFrame) -> None:
    if frame.empty:
        say("The mosaic has no mass for this choice.")
    elif frame.columns[-1] == "mass_kg":
        _show_substances_side_by_side(frame)
    else:
        print_frame("Totals", _with_ranges(frame))


def _show_substances_side_by_side(frame: pd.DataFrame) -> None:
    """In one unit, so that the eye can compare down a column."""
    keys = list(frame.columns[:-2])
    most_kg = frame.mass_kg.abs().max()
    unit, size, _ = next((item for item in _UNITS if most_kg < item[2]), _UNITS[-1])
    wide = frame[keys].drop_duplicates().reset_index(drop=True)
    sums = {}
    for substance, rows in frame.groupby("substance", sort=False):
        kg = wide.merge(rows, "left", keys).mass_kg
        wide[substance] = [_amount(value / size) for value in kg]
        sums[substance] = _amount(kg.sum() / size)
    if len(wide) > 1 and frame.year.nunique() == 1 and not frame.attrs["groups_overlap"]:
        wide = wide.astype(object)
        wide.loc[len(wide)] = ["total", *[""] * (len(keys) - 2), frame.year.iloc[0], *sums.values()]
    print_frame(f"{'Mass read' if 'fate' in keys else 'Emissions'}, {unit}", wide)


def _amount(value: float) -> str:
    if value != value:
        return "-"
    return f"{value:,.3f}" if value == 0 or abs(value) >= 0.0005 else f"{value:.0e}"


def _with_ranges(frame: pd.DataFrame) -> pd.DataFrame:
    if "uncertainty_class" not in frame:
        return frame
    names = ["uncertainty_class", "uncertainty_min_percent", "uncertainty_max_percent"]
    ranges = [
        name and (f"{name}, {low:g} to {high:g} %" if high == high else f"{name}, over {low:g} %")
        for name, low, high in frame[names].itertuples(index=False)
    ]
    return frame.drop(columns=names).assign(uncertainty=ranges)
