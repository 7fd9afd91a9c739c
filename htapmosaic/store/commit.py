"""Puts new outputs into a locked mosaic folder, with the ledger and the manifest of them all."""

from __future__ import annotations

import errno
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isal import isal_zlib

from htapmosaic.core.atomic import write_whole
from htapmosaic.core.checksums import is_intact, read_xxh128, remember_xxh128
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import CheckError, InputError
from htapmosaic.countries.regions import Regions
from htapmosaic.store.accounts import Accounts
from htapmosaic.store.layout import LEDGER, MANIFEST, SHARES
from htapmosaic.store.ledger import LEDGER_HEADER, ledger_lines
from htapmosaic.store.manifest import (
    OutputSummary,
    listed_files,
    manifest_text,
    read_manifest,
    summaries_of,
)
from htapmosaic.store.update import Update, updating


class Commit:
    def __init__(self, update: Update) -> None:
        self.update, self.folder, self.staged = update, update.folder, update.staged
        self.previous = read_manifest(self.folder) or {"outputs": [], "xxh128": {}}
        """The manifest that is there."""
        self.earlier = {summary.output: summary for summary in summaries_of(self.previous)}
        self.fresh: dict[str, OutputSummary] = {}
        """By name: the outputs whose files are staged."""
        self._ledger_parts: dict[str, bytes] = {}
        self._previous_files = update.written() | listed_files(self.previous)

    def require_room(self, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """For the outputs' files: none may replace an input, or a file that is not ours."""
        self.update.require_unread(inputs, self._previous_files)
        self.update.require_free([*names, MANIFEST, LEDGER, SHARES], self._previous_files)

    def add(self, summary: OutputSummary, regions: Regions) -> None:
        """Take a staged output. Its lines of the ledger are made while other jobs still run."""
        self.fresh[summary.output.name] = summary
        # Deflated, so that memory hardly grows with the years.
        lines = self._ledger_lines(summary, self.staged, regions)
        self._ledger_parts[summary.output.name] = isal_zlib.compress(lines, 1)

    def finish(
        self,
        summaries: Sequence[OutputSummary],
        description: Mapping[str, Any],
        shares_key: str,
        write_shares: Callable[[Path], object],
    ) -> list[str]:
        """`description` starts the manifest. Returns the names of the files that were removed."""
        install = [name for summary in self.fresh.values() for name in summary.xxh128]
        made_from = {
            LEDGER: digest([summary.xxh128[summary.output.accounts_file] for summary in summaries]),
            SHARES: shares_key,
        }
        regions = Regions(description["regions"])
        writers = {
            LEDGER: lambda path: self._write_ledger(summaries, regions, path),
            SHARES: write_shares,
        }
        checksums = {name: self.previous["xxh128"].get(name) for name in writers}
        outdated = [
            name
            for name in writers
            if self.previous.get("made_from", {}).get(name) != made_from[name]
            or not is_intact(self.folder / name, checksums[name])
        ]
        for name in outdated:
            writers[name](self.staged / name)
        checksums |= {name: read_xxh128(self.staged / name) for name in outdated}
        install += outdated
        outputs = [summary.as_json() for summary in summaries]
        manifest = {**description, "made_from": made_from, "xxh128": checksums, "outputs": outputs}
        text, current = manifest_text(manifest), listed_files(manifest)
        # A file of ours that someone has changed since is theirs now, and stays.
        remove = [
            name
            for name, checksum in self._previous_files.items()
            if name not in current and is_intact(self.folder / name, checksum)
        ]
        if install or json.loads(text) != self.previous:
            write_whole(self.staged / MANIFEST, text)
            self.update.commit(install, remove, current)
            self._remember_checksums()
        self.update.discard_staged()
        return remove

    def _remember_checksums(self) -> None:
        """Or the next build would read all fresh outputs again."""
        for summary in self.fresh.values():
            accounts = summary.output.accounts_file
            for name in summary.xxh128.keys() - {accounts}:
                remember_xxh128(self.folder / name, summary.xxh128[name], self.folder / accounts)

    def _write_ledger(
        self, summaries: Sequence[OutputSummary], regions: Regions, path: Path
    ) -> None:
        with path.open("wb") as stream:
            stream.write(LEDGER_HEADER)
            for summary in summaries:
                if part := self._ledger_parts.get(summary.output.name):
                    stream.write(isal_zlib.decompress(part))
                else:
                    stream.write(self._ledger_lines(summary, self.folder, regions))

    @staticmethod
    def _ledger_lines(summary: OutputSummary, folder: Path, regions: Regions) -> bytes:
        stored = json.loads((folder / summary.output.accounts_file).read_bytes())
        return ledger_lines(summary, Accounts.from_json(stored), regions)


@contextmanager
def committing(folder: Path) -> Iterator[Commit]:
    """Lock the folder. After bad input nothing stays staged; after a crash it does, to resume."""
    with updating(folder) as update:
        try:
            yield Commit(update)
        except (InputError, CheckError):
            update.discard_staged()
            raise


@contextmanager
def disk_errors_explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise InputError(
            f"{'there is no room left' if full else 'the build cannot go on'} "
            f"({os.strerror(error.errno) if error.errno else error})",
            f"{'Free some space' if full else 'Put that right'} and build again, which resumes. "
            "An earlier mosaic is whole.",
            folder if full else error.filename or folder,
        ) from error
