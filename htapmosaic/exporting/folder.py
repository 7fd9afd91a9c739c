"""The output folder. An export's files appear together, and replace only an earlier export's."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from htapmosaic.core.atomic import PARTIAL_SUFFIX, write_whole
from htapmosaic.core.built_folder import read_record
from htapmosaic.core.errors import InputError
from htapmosaic.read.own_output import EXPORT_MARK, EXPORT_RECORDS
from htapmosaic.store.spared import Given, Spared

_STAGING = f".export.*{PARTIAL_SUFFIX}"
_LOCK, _LOCK_TAKEN = ".lock", ".locked"
_MOVES = ".moves"


class Folder:
    """Files are written into a hidden folder, and moved out of it by `publish`."""

    def __init__(self, path: Path, staging: Path, spared: Spared) -> None:
        self.path, self._spared = path, spared
        self._unread: list[Path] = []
        self.names: list[str] = []
        """Those of all files that were begun, in that order."""
        self._staging = staging
        self.scratch = staging / ".scratch"
        """For what is needed only while the export runs."""
        self._records = dict(_records_in(path))

    def new_file(self, name: str) -> Path:
        """Where to write the emissions that are to have this name. They will be read back."""
        self._unread.append(self._claim(name))
        return self._unread[-1]

    def unread(self) -> list[Path]:
        """The files of emissions that were begun since the last call."""
        files, self._unread = self._unread, []
        return files

    def new_text(self, name: str, text: str) -> None:
        """A file that holds no emissions, such as lines for a namelist."""
        self._claim(name).write_text(text, encoding="utf-8", errors="surrogateescape", newline="\n")

    def fortran_path(self, name: str, prefix: str = "") -> str:
        """The file's final path, as a string of a namelist."""
        text = f"{prefix}{(self.path.resolve() / name).as_posix()}"
        return "'{}'".format(text.replace("'", "''"))

    def _claim(self, name: str) -> Path:
        self._spared.require_not(self.path / name)
        self._refuse_foreign(name)
        if (self._staging / name).exists():
            raise InputError(
                f"two files would be called {name}", "Rename one of the species or sectors."
            )
        self.names.append(name)
        return self._staging / name

    def require_room(self, size_bytes: int, remedy: str) -> None:
        free = shutil.disk_usage(self._staging).free
        if size_bytes > free:
            raise InputError(
                f"the files need {size_bytes / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free",
                remedy,
                self.path,
            )

    def earlier_contents(self, label: str) -> set[str]:
        """The substances and sectors of the export whose record this one will replace."""
        name = EXPORT_RECORDS.replace("*", label)
        if name not in self._records:
            return set()
        contents = read_record(self.path / name).get("contents")
        return set(map(str, contents)) if isinstance(contents, list) else set()

    def publish(self, label: str, record: Mapping[str, Any]) -> list[Path]:
        """Move the files into place, with the record by which later exports know them as ours."""
        stamps = {name: _stamp(self._staging / name) for name in self.names}
        record_name = EXPORT_RECORDS.replace("*", label)
        earlier = {
            name: stamp
            for name, stamp in self._records.get(record_name, {}).items()
            if name not in stamps and stamp == _stamp(self.path / name)
        }
        content = {"written_by": EXPORT_MARK, **record, "files": stamps, "earlier_files": earlier}
        self.new_text(record_name, json.dumps(content, indent=1, default=str) + "\n")
        for name in self.names:
            self._refuse_foreign(name)
        replaced = {name: _stamp(self.path / name) for name in self.names}
        write_whole(self._staging / _MOVES, json.dumps(replaced))
        _move_out(self._staging)
        return [self.path / name for name in self.names]

    def _refuse_foreign(self, name: str) -> None:
        path = self.path / name
        if not os.path.lexists(path) or name in self._records:
            return
        if not any(stamps.get(name) == _stamp(path) for stamps in self._records.values()):
            raise InputError(
                "this file is in the way, and no export wrote it as it is now",
                "Move it away, or choose another output folder.",
                path,
            )


@contextlib.contextmanager
def output_folder(path: Path, *read: Given) -> Iterator[Folder]:
    """A failure leaves nothing behind, not even the folders that were made for the export."""
    made = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    staging = path / _STAGING.replace("*", secrets.token_hex(6))
    try:
        _remove_abandoned(path)
        staging.mkdir(parents=True)
        with _held(staging):
            yield Folder(path, staging, Spared(*read))
    except OSError as error:
        raise InputError(
            f"the files cannot be written ({error.strerror or error})",
            "Choose a folder that you may write to, on a disk with room.",
            path,
        ) from error
    finally:
        with contextlib.suppress(OSError):
            _move_out(staging)
            shutil.rmtree(staging, ignore_errors=True)
            for folder in made:
                folder.rmdir()


@contextlib.contextmanager
def _held(staging: Path) -> Iterator[None]:
    """The lock shows that the export is alive. Where there are no locks, nothing is swept."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(staging / _LOCK, timeout=0))
            (staging / _LOCK_TAKEN).touch()
        yield


def _remove_abandoned(folder: Path) -> None:
    """What an export that was killed has left in hiding. If it had begun to move, it finishes."""
    for staging in (path for path in folder.glob(_STAGING) if not path.is_symlink()):
        with contextlib.suppress(OSError, NotImplementedError):
            if is_lockable := (staging / _LOCK_TAKEN).is_file():
                FileLock(staging / _LOCK).acquire(timeout=0).lock.release()
            if _move_out(staging) or is_lockable:
                shutil.rmtree(staging)


def _move_out(staging: Path) -> bool:
    """Move the files that are still here, each onto what it was meant to replace, or nothing."""
    if not (replaced := read_record(staging / _MOVES)):
        return False
    present = {path.name for path in staging.iterdir()}
    for name, stamp in replaced.items():
        if name in present and _stamp(staging.parent / name) in (stamp, []):
            (staging / name).replace(staging.parent / name)
    return True


def _stamp(path: Path) -> list[int]:
    """Size and time, which change when someone edits or replaces the file."""
    try:
        status = path.lstat()
    except (OSError, ValueError):
        return []
    return [status.st_size, status.st_mtime_ns]


def _records_in(folder: Path) -> Iterator[tuple[str, dict[str, list[int]]]]:
    for path in folder.glob(EXPORT_RECORDS):
        with contextlib.suppress(KeyError, TypeError):
            if (record := read_record(path))["written_by"] == EXPORT_MARK:
                yield path.name, {**record["earlier_files"], **record["files"]}
