"""`htapmosaic check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from htapmosaic.cli import options
from htapmosaic.cli._frames import check_output, deliver
from htapmosaic.cli.printing import progress_bar, say
from htapmosaic.core.errors import CheckError

if TYPE_CHECKING:
    import pandas as pd

_MOST_OF_A_TEST = 8
_HEADINGS = {
    "missing": "Missing files",
    "damaged": "Damaged files",
    "ledger": "The ledger is not that of the build",
    "units": "Changed units",
    "coordinates": "Changed coordinates",
    "values": "Negative, missing or non-finite values",
    "mass": "Files whose mass is not the ledger's",
    "position": "Mass in the wrong cells",
    "months": "Mass in the wrong months",
    "particles by cell": "BC + OC <= PM2.5 <= PM10 fails in cells",
    "particles by country": "BC + OC <= PM2.5 <= PM10 fails in countries",
    "tenfold": "A winner differs tenfold from what it superseded, as after a slip of unit",
    "dominant cell": "One cell dominates a country, as after a mistyped value",
    "step": "A series steps where one source follows another",
}


@click.command("check")
@options.mosaic
@options.year
@options.substance
@options.sector
@click.option("--strict", is_flag=True, help="Fail on faults of the inputs too.")
@options.jobs("Files")
@options.table_output
def command(folder: Path, strict: bool, output: Path | None, **chosen: Any) -> None:
    """Test a mosaic's files against its ledger and against physics.

    Faults of the mosaic give exit status 1. Faults of its inputs are warnings.
    """
    from htapmosaic.audit.check import check
    from htapmosaic.audit.findings import MOSAIC, counted

    check_output(output, folder)
    with progress_bar("Reading the ledger", "Checking") as progress:
        findings = check(folder, progress=progress, **chosen)
    deliver(findings, output, _show)
    faults = int((findings.fault_of == MOSAIC).sum())
    warnings = counted(len(findings) - faults, "warning") + " about the inputs"
    if faults:
        raise CheckError(
            f"{folder} has {counted(faults, 'fault')}. Build it again: that restores what is "
            "missing or damaged."
        )
    files, error = findings.attrs["files"], findings.attrs["largest_relative_error"]
    sound = f"{counted(files, 'file')} checked, and within {error:.0e} of the ledger"
    if strict and len(findings):
        raise CheckError(f"{warnings}, and --strict is set ({sound}).")
    say(f"Passed{f' with {warnings}' if len(findings) else ''}: {sound}.", style="bold")


def _show(findings: pd.DataFrame) -> None:
    from htapmosaic.audit.findings import MOSAIC

    for (fault_of, test), rows in findings.groupby(["fault_of", "test"], sort=False):
        kind, style = ("Fault", "bold red") if fault_of == MOSAIC else ("Warning", "bold yellow")
        say(f"{kind}: {_HEADINGS[test]}", style=style)
        for message in rows.message.iloc[:_MOST_OF_A_TEST]:
            say(f"  {message}")
        if len(rows) > _MOST_OF_A_TEST:
            say(f"  And {len(rows) - _MOST_OF_A_TEST:,} more. -o FILE writes them all.")
        say()
