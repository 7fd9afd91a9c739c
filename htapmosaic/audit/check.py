"""Tests a mosaic's files against its ledger, and its figures against physics."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from htapmosaic.audit.check_file import Expected, check_file
from htapmosaic.audit.check_ledger import ledger_faults, rows_by_output
from htapmosaic.audit.check_outliers import dominant_cell_doubts, tenfold_doubts
from htapmosaic.audit.check_particles import Bound, ParticleTest, bounds
from htapmosaic.audit.country_cells import CellMasses, YearMasses, kept_masses, paired_cells
from htapmosaic.audit.findings import MOSAIC, Finding, counted, doubt, fault
from htapmosaic.audit.frames import STAND_IN, in_threads, with_notes
from htapmosaic.audit.replacements import replacements
from htapmosaic.audit.selection import Folder, Names, Selection, Years, opened
from htapmosaic.core.checksums import read_xxh128
from htapmosaic.core.errors import CheckError, InputError, listing
from htapmosaic.core.memo import Memo
from htapmosaic.core.nmvoc_parts import nmvoc_part
from htapmosaic.core.reasons import KEPT, SUPERSEDED
from htapmosaic.store.layout import LEDGER, MANIFEST, SHARES, Output
from htapmosaic.store.manifest import OutputSummary
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.steps import steps, successive

if TYPE_CHECKING:
    import pandas as pd

_OUTPUT_FILE = re.compile(r".+_\d{4}\.nc")
_REMEMBERED_CELLS = 6_000_000


def check(
    mosaic: Folder,
    *,
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
    strict: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """One row for each finding, and none if all is well.

    `fault_of` is "mosaic" if the folder is not what the build wrote, and "inputs" if the sources
    themselves are wrong or doubtful. Under `strict` any finding raises `CheckError`.
    """
    import pandas as pd

    mosaic = opened(mosaic)
    selection = Selection.of([mosaic], year, substance, sector)
    run = _Run(mosaic, selection, progress)
    findings = list(run.folder_faults())
    findings += run.check_all(jobs)
    findings += [] if any(f.fault_of == MOSAIC for f in findings) else run.step_doubts()
    findings.sort(key=lambda finding: finding.fault_of != MOSAIC)
    if strict and findings:
        lines = "".join(f"\n- {finding.message}" for finding in findings)
        raise CheckError(f"{mosaic.folder} has {counted(len(findings), 'finding')}:{lines}")
    frame = pd.DataFrame(findings, columns=list(Finding._fields)).astype({"year": "Int64"})
    frame = with_notes(frame, run.notes())
    frame.attrs["files"] = len(selection.outputs(mosaic))
    frame.attrs["largest_relative_error"] = max(run.relative_errors, default=0.0)
    return frame


@dataclass
class _Run:
    mosaic: Mosaic
    selection: Selection
    progress: Callable[[int, int], None] | None
    relative_errors: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.summaries = [r for r in self.mosaic.summaries if self.selection.has(r.output)]
        self.bounds = bounds(self.mosaic, self.selection)
        self._ledger: dict[Output, list[Sequence[Any]]] | None = None
        self._rewritten: list[str] = []
        self._kept: Memo[CellMasses] = Memo(_REMEMBERED_CELLS, lambda masses: len(masses.kg))
        self._mixed: set[str] = set()
        self._done, self._lock = 0, threading.Lock()

    def folder_faults(self) -> Iterator[Finding]:
        mosaic = self.mosaic
        try:
            self._ledger = rows_by_output(mosaic)
        except InputError:
            yield self._unreadable(LEDGER)
        if not self._is_as_built(SHARES, mosaic.manifest["xxh128"].get(SHARES)):
            yield self._unreadable(SHARES)
        known = {summary.output for summary in mosaic.summaries}
        for output in sorted((self._ledger or {}).keys() - known):
            yield fault(
                "ledger", f"{LEDGER} has rows of {output.name}, which was not built.", output
            )
        ours = {output.file for output in mosaic.outputs}
        for name in sorted(path.name for path in mosaic.folder.iterdir()):
            is_like_ours = any(f"_{sector}_" in name for sector in mosaic.scheme.sectors)
            if (
                is_like_ours
                and _OUTPUT_FILE.fullmatch(name)
                and name not in ours
                and name[0] != "."
            ):
                yield fault(
                    "ledger",
                    f"{name} is not of this build, and the ledger lacks its mass. Remove it.",
                )

    def check_all(self, jobs: int | None) -> list[Finding]:
        """Those of the outputs, and then those of the bounds."""
        tests = [(own.output, partial(self._check_output, own)) for own in self.summaries]
        tests += [(own.whole, partial(self._check_bound, own)) for own in self.bounds]
        # A sector's bounds follow its outputs, whose masses are then still remembered.
        order = sorted(range(len(tests)), key=lambda n: (tests[n][0].year, tests[n][0].sector))
        found = dict(zip(order, in_threads(lambda n: tests[n][1](), order, jobs), strict=True))
        return [finding for number in range(len(tests)) for finding in found[number]]

    def _check_output(self, summary: OutputSummary) -> list[Finding]:
        mosaic, output = self.mosaic, summary.output
        # The accounts are ours alone, so unlike the NetCDF files they must be as they were written.
        damaged = [
            name
            for name, checksum in summary.xxh128.items()
            if name != output.file and not self._is_as_built(name, checksum)
        ]
        findings = [self._unreadable(name, output) for name in damaged]
        accounts = None if output.accounts_file in damaged else mosaic.accounts(output)
        ledger_kg = None
        if self._ledger is not None:
            rows = self._ledger.get(output, [])
            findings += ledger_faults(summary, rows, accounts.ledger_rows() if accounts else None)
            ledger_kg = sum(row[4] for row in rows if row[2] == KEPT)
        if output in mosaic.outputs:
            has_cells = output.emissions_file not in damaged
            month_rows = accounts and self._month_rows(output)
            findings += self._check_values(summary, ledger_kg, month_rows, has_cells)
        self._report()
        return findings

    def _check_values(
        self, summary: OutputSummary, ledger_kg: float | None, month_rows: Any, has_cells: bool
    ) -> list[Finding]:
        mosaic, output = self.mosaic, summary.output
        cells, doubts = paired_cells([]), []
        if has_cells:
            masses = YearMasses(mosaic, output, fates=(KEPT, SUPERSEDED))
            cells = paired_cells([masses.kept()])
            if any(output in bound.outputs for bound in self.bounds):
                self._kept.get(output, lambda: cells.first)
            met = replacements(masses) if month_rows is not None else []
            doubts = list(tenfold_doubts(output, met, cells.first_kg.sum()))
            doubts += dominant_cell_doubts(mosaic, output, cells)
            del masses
        faults, kg = check_file(mosaic, output, Expected(ledger_kg, cells, has_cells, month_rows))
        if not faults and ledger_kg:
            self.relative_errors.append(abs(kg / ledger_kg - 1))
        if not faults and not self._is_as_built(output.file, summary.xxh128[output.file]):
            self._rewritten.append(output.file)
        return faults + doubts

    def _check_bound(self, bound: Bound) -> list[Finding]:
        present = [output for output in bound.outputs if output in self.mosaic.outputs]
        checksums = {name: sha for r in self.mosaic.summaries for name, sha in r.xxh128.items()}
        names = [name for o in present for name in (o.accounts_file, o.emissions_file)]
        findings: list[Finding] = []
        if all(self._is_as_built(name, checksums.get(name)) for name in names):
            month_rows = {output: self._month_rows(output) for output in present}
            test = ParticleTest(self.mosaic, bound, month_rows)
            findings += test.doubts(self._kept_masses)
            self._mixed.update(test.mixed_countries())
        self._report()
        return findings

    def step_doubts(self) -> list[Finding]:
        mosaic = self.mosaic
        # A source that lacks a part of NMVOC has it within the whole.
        whole = (output for output in mosaic.outputs if not nmvoc_part(output.substance))
        pairs = (pair for pair in successive(whole) if self.selection.has(pair[1]))
        found = steps(pairs, mosaic.accounts, mosaic.regions)
        return [doubt("step", step.message, step.output, step.country) for step in found]

    def notes(self) -> Iterator[str]:
        if self._rewritten:
            yield (
                f"Rewritten since the build, with values that still agree with the accounts: "
                f"{listing(sorted(self._rewritten))}."
            )
        if self._mixed:
            yield (
                "The particles of one sector come from different sources in "
                f"{listing(sorted(self._mixed))}."
            )
        warnings = {
            *self.mosaic.manifest["warnings"],
            *(w for r in self.summaries for w in r.warnings),
        }
        if warnings:
            yield f"The build gave {counted(len(warnings), 'warning')}, which {MANIFEST} keeps."
        if self.mosaic.stand_in:
            yield STAND_IN

    def _kept_masses(self, output: Output) -> CellMasses:
        return self._kept.get(output, lambda: kept_masses(self.mosaic, output))

    def _month_rows(self, output: Output) -> list[tuple[Any, ...]]:
        """Those of its accounts, by whole countries, so that regions change no finding."""
        country = self.mosaic.regions.country
        return [(country(code), *rest) for code, *rest in self.mosaic.accounts(output).month_rows()]

    def _is_as_built(self, name: str, checksum: str | None) -> bool:
        path = self.mosaic.folder / name
        return path.is_file() and read_xxh128(path) == checksum

    def _unreadable(self, name: str, output: Output | None = None) -> Finding:
        test = "damaged" if (self.mosaic.folder / name).exists() else "missing"
        return fault(test, f"{name} is {test}.", output)

    def _report(self) -> None:
        with self._lock:
            self._done += 1
            if self.progress is not None:
                self.progress(self._done, len(self.summaries) + len(self.bounds))
