"""One output of a mosaic, as a scenario has it."""

from __future__ import annotations

import threading
from collections.abc import Callable
from pathlib import Path

from htapmosaic.core.checksums import is_intact
from htapmosaic.core.errors import InputError
from htapmosaic.scenarios.factors import Factors
from htapmosaic.scenarios.table import Scenario
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.in_areas import in_areas
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.layout import DETAILS, Output
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.rebooking import Piece, StoredOutput


def write_changed(
    scenario: Scenario, mosaic: Mosaic, output: Output, folder: Path, warn: Callable[[str], None]
) -> Accounts | None:
    """Write its NetCDF file and its table of emissions into `folder`, unless they stay as they are.

    Those of format 1 are always written, in today's format.
    """
    factors = Factors(scenario, mosaic, output, warn)
    if all(own.rule.value == 1 for own in factors.changes) and not mosaic.is_format_1:
        return None
    require_as_built(mosaic, output)
    accounts = mosaic.accounts(output)
    stored = StoredOutput(mosaic.folder, output, mosaic.grid, accounts, mosaic.is_format_1)

    def in_pieces() -> tuple[KeptMass, dict[int, list[Piece]]]:
        kept, zones = in_areas(stored.kept, mosaic.grid, factors.areas, accounts.domains)
        pieces = enumerate(map(factors.pieces, kept.origins, zones))
        return kept, {origin: own for origin, own in pieces if own}

    kept, pieces = in_pieces()
    if not mosaic.is_format_1:
        if not pieces:
            return None
        stored.confine(kept, pieces)
        kept, pieces = in_pieces()
    titles = "; ".join([*mosaic.scenario_titles, scenario.title])
    return stored.write(kept, pieces, folder, {"scenario": titles} if pieces else {})


def require_as_built(mosaic: Mosaic, output: Output) -> None:
    for name, checksum in mosaic.summary(output).xxh128.items():
        if not is_intact(mosaic.folder / name, checksum):
            raise InputError(
                "this file is missing, or has changed since the build, so no ledger would close",
                "Build the mosaic again, and make the change with a row of the scenario's table.",
                mosaic.folder / name,
            )


class ChangedMosaic(Mosaic):
    """A scenario that has no folder. An output is changed, in `scratch`, when it is first read."""

    def __init__(
        self, base: Mosaic, scenario: Scenario, scratch: Path, warn: Callable[[str], None]
    ) -> None:
        vars(self).update(vars(base))  # so that all scenarios share what the base has read
        self._base, self._scenario, self._scratch, self._warn = base, scenario, scratch, warn
        self._changed: dict[Output, Accounts | None] = {}
        self._locks = {output: threading.Lock() for output in base.outputs}
        (scratch / DETAILS).mkdir(parents=True)

    @property
    def scenario_titles(self) -> list[str]:
        return [*self._base.scenario_titles, self._scenario.title]

    def changes_what_was_read(self) -> bool:
        """Whether any row of the table fits an output that was read."""
        fitting = (
            Factors(self._scenario, self._base, own, lambda _: None) for own in self._changed
        )
        return any(factors.changes for factors in fitting)

    def accounts(self, output: Output) -> Accounts:
        return self._accounts_if_changed(output) or self._base.accounts(output)

    def is_changed(self, output: Output) -> bool:
        return self._accounts_if_changed(output) is not None

    def is_edited(self, output: Output) -> bool:
        return not self._accounts_if_changed(output) and self._base.is_edited(output)

    def _folder_of(self, output: Output) -> Path:
        return self._scratch if self._accounts_if_changed(output) else self.folder

    def _has_format_1(self, output: Output) -> bool:
        return False

    def _accounts_if_changed(self, output: Output) -> Accounts | None:
        with self._locks[output]:
            if output not in self._changed:
                self._changed[output] = write_changed(
                    self._scenario, self._base, output, self._scratch, self._warn
                )
            return self._changed[output]
