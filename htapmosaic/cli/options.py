"""Options that mean the same in every command that reads a mosaic."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)

mosaic = click.argument("folder", metavar="DIR", type=PATH)
year = click.option("--year", multiple=True, metavar="YEARS", help="Only these, such as 2010.")
substance = click.option(
    "--substance", multiple=True, metavar="NAMES", help="Only these, such as NOx,SO2."
)
sector = click.option(
    "--sector", multiple=True, metavar="NAMES", help="Only these, such as ENERGY,SHIPS."
)
country = click.option(
    "--country", multiple=True, metavar="CODES", help="Only these, such as DEU,FRA, DE-BY or EU27."
)
groups = click.option(
    "--groups",
    metavar="NAMES|FILE",
    help="The groups of --by group: names, or a table with the columns group and members. "
    "Default: the HTAP2 regions.",
)
table_output = click.option(
    "-o", "--output", metavar="FILE", type=PATH, help="Write all rows to a .csv, .json or .xlsx."
)


def by(columns: str, default: str) -> Callable[[F], F]:
    return click.option(
        "--by",
        multiple=True,
        default=[default],
        metavar="COLUMNS",
        help=f"Any of {columns}. Year and substance are always kept apart. Default: {default}.",
    )


def jobs(what: str) -> Callable[[F], F]:
    return click.option(
        "--jobs", type=click.IntRange(min=1), help=f"{what} at a time. Default: the cores, up to 4."
    )


def map_output(what: str) -> Callable[[F], F]:
    return click.option(
        "--map",
        "map_file",
        metavar="FILE",
        type=PATH,
        help=f"Write {what} of one --substance: .nc as data, .png, .pdf or .svg as a picture.",
    )
