"""`htapmosaic inspect`: what files are, and a block that reads them."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

import click

from htapmosaic.cli.printing import print_table, say, warn
from htapmosaic.core.errors import InputError, listing

if TYPE_CHECKING:
    from htapmosaic.inspection import Contents, FoundSource

_MOST_LINES = 60
_MOST_NOTES = 8


@click.command("inspect")
@click.argument("files", nargs=-1, required=True)
@click.option("--year", type=int, help="The year to add up. Default: the files' latest.")
@click.option("--no-totals", is_flag=True, help="Do not add up the values of large files.")
def command(files: tuple[str, ...], year: int | None, no_totals: bool) -> None:
    """Say what files hold, and print a [[source]] block to paste."""
    from htapmosaic.inspection import inspect_files

    findings = inspect_files(files, year, totals=not no_totals)
    for finding in findings:
        if finding.block:
            _show(finding, year)
    # The blocks come last and unwrapped, so that one copy takes them all.
    for finding in findings:
        if finding.block:
            click.echo(f"\n{finding.block}")
    errors = list({str(e): e for f in findings for e in f.contents.errors}.values())
    if errors:
        raise _as_one(errors)


def _show(finding: FoundSource, asked_year: int | None) -> None:
    from htapmosaic.core.periods import year_ranges

    contents, release = finding.contents, finding.release
    assert release is not None
    facts = [
        ("files", listing(contents.usable_files, 3)),
        ("format", f"{release.about.title} ({release.name})"),
        *(("holds", text) for text in finding.holds[:_MOST_LINES]),
        *(("grid", text) for text in contents.geometries),
        ("years", year_ranges(contents.years) or "not stated"),
        ("countries", listing(contents.labels, 12) or "not labelled"),
    ]
    say("\n" + "\n".join(f"{name + ':':<11}{text}" for name, text in facts) + "\n")
    if contents.totals:
        _show_totals(contents)
    if asked_year and contents.year not in (None, asked_year):
        warn(f"the files do not hold {asked_year}")
    for note in contents.notes[:_MOST_NOTES]:
        warn(note)
    if len(contents.notes) > _MOST_NOTES:
        warn(f"and {len(contents.notes) - _MOST_NOTES} more")


def _show_totals(contents: Contents) -> None:
    def amount(kg: float | None) -> str:
        if kg is None:
            return "-"
        number = kg if contents.unit_is_open else kg / 1000
        return f"{number:,.3f}" if number >= 1 else f"{number:.4g}"

    rows = []
    for substance, group in groupby(contents.totals, lambda total: total.substance):
        own = [(substance, t.native_sector, t.sector, t.period, amount(t.kg)) for t in group]
        rows += own
        if len(own) > 1 and substance in contents.kg_by_substance:
            rows.append((substance, "(all)", "", "", amount(contents.kg_by_substance[substance])))
    header = ("substance", "native sector", "sector", "covers")
    title = f"Totals of {contents.year}" if contents.year else "Totals"
    print_table(title, (*header, "sum" if contents.unit_is_open else "tonnes"), rows)


def _as_one(errors: list[InputError]) -> InputError:
    first, *others = errors
    lines = [first.remedy, *(f"\n{error}" for error in others[: _MOST_NOTES - 1])]
    if len(errors) > _MOST_NOTES:
        lines.append(f"\n{len(errors) - _MOST_NOTES} more files cannot be used.")
    return InputError(first.cause, "\n".join(lines), first.file, first.place)
