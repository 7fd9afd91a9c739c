"""Replaces a mosaic's files so that no crash can leave half of one.

New files are made in a work folder. When all are whole, a journal is written, the manifest is
withdrawn, the files are moved and the new manifest goes in. Whoever finds a journal finishes it.
"""

from __future__ import annotations

import contextlib
import errno
import json
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from htapmosaic.core.atomic import PARTIAL_SUFFIX, write_whole
from htapmosaic.core.built_folder import RECIPE_PLACE, STAGED, WRITTEN, read_record, real
from htapmosaic.core.checksums import is_intact
from htapmosaic.core.errors import InputError, listing
from htapmosaic.store.layout import DETAILS, LEDGER, MANIFEST, SHARES, WORK, is_own_name
from htapmosaic.store.manifest import listed_files, read_manifest
from htapmosaic.store.old_reports import mark_reports

_JOURNAL = "journal.json"
_ELSEWHERE = "Choose another output folder, or move such files away."


class Update:
    """The right to change a mosaic folder, held under its lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._work = folder / WORK
        self.staged = folder / STAGED
        self._replaced = self._work / "replaced"

    def require_free(self, names: Collection[str], written: Collection[str]) -> None:
        """Refuse to go on if a file that we did not write stands under one of our names."""
        ours = {*written, MANIFEST} if written else set()
        taken = [name for name in names if _is_taken(self.folder / name, name in ours)]
        if os.path.lexists(self.folder / DETAILS) and not (self.folder / DETAILS).is_dir():
            taken.append(DETAILS)
        if taken and (self._work / WRITTEN).exists() and not read_record(self._work / WRITTEN):
            raise InputError(
                f"the list of this mosaic's files is lost, and {listing(taken, 3)} may be yours",
                "If a build wrote them, delete them and build again.",
                self.folder,
            )
        if taken:
            cause = f"the folder holds {listing(taken, 3)}, which no build of htapmosaic wrote"
            raise InputError(cause, _ELSEWHERE, self.folder)

    def require_unread(self, inputs: Iterable[Path], written: Collection[str]) -> None:
        """Refuse to go on if an input is among the files that a build replaces or removes."""
        ours = {_entry(self.folder / name) for name in (*written, MANIFEST) if written}
        work = real(self._work)
        for path in sorted(inputs):
            if any(own in ours or own.is_relative_to(work) for own in (real(path), _entry(path))):
                raise InputError(
                    "the recipe reads this file, and a build into its folder would replace it",
                    "To build on an earlier mosaic, choose another output folder.",
                    path,
                )

    def require_movable(self) -> None:
        """Tries the moves with an empty file, since permissions alone do not tell."""
        name = f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}"
        for folder in (self.folder, self.folder / DETAILS):
            try:
                if folder.is_dir():
                    (self.staged / name).touch()
                    (self.staged / name).replace(folder / name).unlink()
            except PermissionError as error:
                raise _unwritable(folder, error) from error
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                cause = "this folder is on another disk than the rest of the mosaic"
                raise InputError(cause, "Put an ordinary folder in its place.", folder) from error

    def commit(
        self, install: Collection[str], remove: Collection[str], keep: Mapping[str, str]
    ) -> None:
        """Move staged files in, with the staged manifest last. `keep` is for `written`."""
        self.require_movable()
        (self.folder / DETAILS).mkdir(exist_ok=True)
        mark_reports(self.folder, self.staged)
        write_whole(self.staged / WRITTEN, json.dumps(keep, sort_keys=True))
        journal = {"install": sorted(install), "remove": sorted(remove)}
        write_whole(self._work / _JOURNAL, json.dumps(journal))
        self.finish()

    def finish(self) -> None:
        """Carry out the journal, if there is one. Doing so again after a crash is harmless."""
        if not (self._work / _JOURNAL).exists():
            return
        moves = self._moves() if (self.staged / MANIFEST).exists() else None
        if moves is not None:
            self.require_movable()
            self._switch(*moves)
        (self._work / _JOURNAL).unlink()
        if moves is not None or not (self.staged / MANIFEST).exists():
            self.discard_staged()

    def _moves(self) -> tuple[list[str], list[str]] | None:
        """What to install and to remove. None if the folder is best left as it is."""
        journal, manifest = read_record(self._work / _JOURNAL), read_manifest(self.staged)
        install, remove = journal.get("install"), journal.get("remove")
        if manifest is not None and isinstance(install, list) and isinstance(remove, list):
            return install, remove
        # A power cut can empty any of these files. While its manifest stands, a mosaic is whole.
        if manifest is None or (self.folder / MANIFEST).exists():
            return None
        new, old = listed_files(manifest), self.written()
        install = [name for name in new if is_intact(self.staged / name, new[name])]
        return install, [n for n in old if n not in new and is_intact(self.folder / n, old[n])]

    def _switch(self, install: list[str], remove: list[str]) -> None:
        self._set_aside(MANIFEST)
        for name in filter(is_own_name, remove):
            self._set_aside(name)
        for name in filter(is_own_name, install):
            if (self.staged / name).exists():
                self._set_aside(name)
                (self.staged / name).replace(self.folder / name)
        with contextlib.suppress(FileNotFoundError):
            (self.staged / WRITTEN).replace(self._work / WRITTEN)
        (self.staged / MANIFEST).replace(self.folder / MANIFEST)

    def open_staging(self) -> None:
        (self.staged / DETAILS).mkdir(parents=True, exist_ok=True)
        for leftover in self._work.rglob(f"*{PARTIAL_SUFFIX}"):
            leftover.unlink(missing_ok=True)

    def discard_staged(self) -> None:
        shutil.rmtree(self.staged, ignore_errors=True)
        shutil.rmtree(self._replaced, ignore_errors=True)

    def note_recipe(self, recipe: Path) -> None:
        """So that later commands can spare the inputs. They can also do without."""
        place, content = self.folder / RECIPE_PLACE, os.fsencode(_entry(recipe))
        with contextlib.suppress(OSError):
            if not place.is_file() or place.read_bytes() != content:
                write_whole(place, content)

    def _set_aside(self, name: str) -> None:
        """Renaming is instant, whereas deleting a large file would prolong the switch."""
        (self._replaced / DETAILS).mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(FileNotFoundError):
            (self.folder / name).replace(self._replaced / name)

    def written(self) -> dict[str, str]:
        """Our files and their checksums, in a list that outlasts a deleted or damaged manifest."""
        listed = read_record(self._work / WRITTEN)
        if not (self.folder / MANIFEST).exists():  # a switch was given up half-way
            planned = read_record(self.staged / WRITTEN).items()
            listed |= {
                n: own for n, own in planned if is_own_name(n) and is_intact(self.folder / n, own)
            }
        if not listed and (self._work / WRITTEN).exists():
            listed = self._named_by_accounts()
        return {name: checksum for name, checksum in listed.items() if is_own_name(name)}

    def _named_by_accounts(self) -> dict[str, str]:
        """Each output's accounts list its files. Without a checksum, a file is never removed."""
        listed = dict.fromkeys((LEDGER, SHARES), "")
        for path in (self.folder / DETAILS).glob("*.json"):
            with contextlib.suppress(KeyError, TypeError):
                listed |= {**read_record(path)["summary"]["xxh128"], f"{DETAILS}/{path.name}": ""}
        return listed


def _entry(path: Path) -> Path:
    """One spelling of the name itself, which may be a link."""
    return real(path.parent) / path.name


def _is_taken(path: Path, is_ours: bool) -> bool:
    """An empty file has nothing to lose, and is what a power cut leaves."""
    if path.is_symlink() or not path.exists():
        return path.is_symlink() and not is_ours
    return not path.is_file() or (not is_ours and path.stat().st_size > 0)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"this cannot be written to ({error.strerror})",
        "Change its permissions, or choose another output folder.",
        path,
    )


@contextlib.contextmanager
def updating(folder: Path, wait_s: float = 0) -> Iterator[Update]:
    """Lock the folder, and finish any update that was interrupted."""
    import filelock

    lock = filelock.FileLock(path := folder / WORK / "lock", timeout=wait_s)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            "another build is running in this folder",
            "Wait for it to end, or choose another output folder.",
            folder,
        ) from None
    except NotImplementedError as error:
        raise InputError(
            "this file system has no locks, so two builds could spoil each other's files",
            "Build in a folder on another disk, and copy the mosaic here.",
            folder,
        ) from error
    except OSError as error:
        if os.path.lexists(path) and os.access(path.parent, os.W_OK):
            cause = f"the folder's lock cannot be taken ({error.strerror})"
            raise InputError(cause, "If no build is running there, delete it.", path) from error
        raise InputError(
            f"the folder cannot be written to ({error.strerror})",
            "Choose another output folder, or change its permissions.",
            folder,
        ) from error
    try:
        update = Update(folder)
        update.finish()
        yield update
    finally:
        lock.release()


def settle(folder: Path) -> None:
    """For readers: wait out a switch that is under way, or finish one that was interrupted."""
    if not os.path.lexists(folder / WORK / _JOURNAL):
        return
    try:
        with updating(folder, wait_s=30):
            pass
    except (InputError, OSError) as error:
        if not (folder / MANIFEST).exists():  # with it the mosaic is whole, and can be read
            reason = error.cause if isinstance(error, InputError) else error.strerror
            raise InputError(
                f"a build stopped while it moved its files, and they cannot be moved now: {reason}",
                "Once this folder and those in it can be written to, any command completes it.",
                folder,
            ) from error
