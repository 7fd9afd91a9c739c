"""`htapmosaic diff`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from htapmosaic.cli import options
from htapmosaic.cli._frames import check_map_name, check_output, deliver, print_frame
from htapmosaic.cli.printing import say

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 25


@click.command("diff")
@click.argument("old", type=options.PATH)
@click.argument("new", type=options.PATH, required=False)
@options.by("country, region, group, sector and month", "country,sector")
@options.year
@options.substance
@options.sector
@options.country
@options.groups
@options.map_output("the map of NEW less OLD")
@options.table_output
def command(
    old: Path, new: Path | None, map_file: Path | None, output: Path | None, **chosen: Any
) -> None:
    """Show what changed from the mosaic OLD to the mosaic NEW, largest first.

    Without NEW, compare two years of one mosaic, such as --year 2010,2020.
    """
    from htapmosaic.audit.diff import diff, two_years
    from htapmosaic.audit.selection import opened

    check_output(output, old, new, chosen["groups"])
    check_map_name(map_file, old, new, chosen["groups"])
    if new is None:
        new, chosen["year"] = old, two_years(opened(old), chosen["year"])
    if map_file:
        _write_map(map_file, old, new, {k: chosen[k] for k in ("year", "substance", "sector")})
    deliver(diff(old, new, **chosen), output, _show)
    if map_file:
        say(f"Wrote {map_file}.", style="bold")


def _write_map(path: Path, old: Path, new: Path, chosen: dict[str, Any]) -> None:
    from htapmosaic.audit.maps import difference_map, write_map

    if path.suffix.lower() == ".nc":
        write_map(difference_map(old, new, **chosen), path)
    else:
        from htapmosaic.reporting.plot import save_map

        save_map(path, new, kind="difference", against=old, **chosen)


def _show(frame: pd.DataFrame) -> None:
    if frame.empty:
        say("Nothing changed.", style="bold")
        return
    moved = [name for name in frame if name.startswith("moved_")]
    sources = [
        old if old == new else f"{old or 'none'} -> {new or 'none'}"
        for old, new in zip(frame.old_source, frame.new_source, strict=True)
    ]
    unmoved = [name for name in moved if not frame[name].any()]
    rows = frame.drop(columns=["new_source", *unmoved]).assign(old_source=sources)
    rows = rows.rename(columns={"old_source": "sources"})
    print_frame("Largest changes", rows, _MOST_ROWS)
    if len(frame) > frame.substance.nunique() and not frame.attrs["groups_overlap"]:
        change = frame.change_kg
        parts = frame.assign(increases_kg=change.clip(lower=0), decreases_kg=change.clip(upper=0))
        sums = parts.groupby(["year", "substance"], sort=False, as_index=False)
        print_frame("All changes", sums[["increases_kg", "decreases_kg", "change_kg"]].sum())
