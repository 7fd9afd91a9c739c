"""Finds a source's files, looking inside archives."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from htapmosaic.core.built_folder import as_pattern
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.companions import with_companions
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.remarks import warn
from htapmosaic.read.own_output import inputs_among
from htapmosaic.read.sizes import require_within_limits
from htapmosaic.read.unpacking import archives

# What comes with downloads and is no data of its own. A shapefile's companions travel with it.
_NOT_DATA = re.compile(
    r"(?is)\..*|~\$.*|_?read_?me.*|licen[cs]e(\.\w+)?|thumbs\.db|desktop\.ini"
    r"|(md5|sha\d+)sums?(\.txt)?|(.*\.)?(version|readme)\.txt"
    r"|.*\.(html?|pdf|md|docx?|png|jpe?g|md5|sha\d+|xml"
    r"|dbf|shx|prj|cpg|qix|qmd|qpj|sbn|sbx|tfw|wld|hdr|ovr)"
)
_NOT_A_DATA_FOLDER = re.compile(r"(?s)__MACOSX|\.[^.].*")


@dataclass(frozen=True)
class InputFile:
    """A file on disk, or a member of an archive (of an archive ...)."""

    path: Path
    members: tuple[str, ...] = ()

    def __str__(self) -> str:
        # A name in an archive must not steer the terminal that shows it.
        members = ["".join(c if c.isprintable() else "?" for c in name) for name in self.members]
        return ":".join([os.path.normpath(self.path), *members])

    @property
    def name(self) -> str:
        return _parts(self.members[-1])[-1] if self.members else self.path.name

    def local_path(self) -> Path:
        """A path to open now. A member is unpacked to a scratch folder, and may not stay there."""
        path = self.path
        for member in self.members:
            path = archives.unpacked(path, member, str(self))
        return path

    def fingerprint(self) -> str:
        """Changes whenever the content or the name does."""
        try:
            if self.members:
                archives.check_size(self.path, self.members[0], str(self))
            else:
                require_within_limits(self)
            checksums = [file_sha256(path) for path in with_companions(self.path)]
        except OSError as error:
            raise InputError(
                f"the file cannot be read ({error.strerror})", "Check its permissions.", self.path
            ) from error
        return digest(checksums, self.members, self.name)


def find_files(patterns: Iterable[str], folder: Path) -> list[InputFile]:
    """Every data file that the globs reach, once. A glob that reaches none is an error."""
    found: dict[tuple[Path, tuple[str, ...]], InputFile] = {}
    left_out: dict[str, list[Path]] = {}
    for pattern in patterns:
        matches = _matches(as_pattern(pattern), folder)
        paths, left_out[pattern] = inputs_among(matches, as_pattern(pattern), folder)
        for path in (path for path in paths if not path.is_file()):
            raise InputError("this is a broken link, or no plain file", "Replace it.", path)
        files = [file for path in paths for file in _contents(InputFile(path))]
        if not files:
            but = ", except for what htapmosaic wrote" * bool(matches and not paths)
            raise InputError(
                f"no data file matches {pattern!r}{but}",
                f"Correct the path. A relative one starts from {folder.resolve()}.",
            )
        for file in files:
            found.setdefault((file.path.resolve(), file.members), file)
    for pattern, paths in left_out.items():
        taken = {path for path, _ in found}
        if names := [os.path.normpath(path) for path in paths if path.resolve() not in taken]:
            warn(
                f"{pattern!r} also reaches {listing(names, 3)}, in a mosaic folder or an export, "
                "and these are not read. To read them, list them by a pattern of their own. "
                "To end this warning, narrow the pattern."
            )
    return list(found.values())


def reached_by(pattern: str, folder: Path) -> list[Path]:
    """The files on disk that `find_files` would take. Nothing is unpacked, and nothing is said."""
    with suppress(InputError, OSError):
        return inputs_among(
            _matches(as_pattern(pattern), folder), as_pattern(pattern), folder
        ).taken
    return []


def _matches(pattern: str, folder: Path) -> list[Path]:
    if os.path.lexists(folder / pattern):
        paths = [folder / pattern]
    else:
        # root_dir keeps brackets in the name of the recipe's folder from acting as a pattern.
        names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        paths = [folder / name for name in sorted(names) if not (folder / name).is_dir()]
    files = (file for path in paths for file in (_files_under(path) if path.is_dir() else [path]))
    return [file for file in files if not _NOT_DATA.fullmatch(file.name)]


def _files_under(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links to folders are followed, unless they lead in a circle."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"the folder cannot be read ({error.strerror})", "Check its permissions.", folder
        ) from error
    above = (*above, folder.resolve())
    for path in paths:
        if not path.is_dir():
            yield path
        elif not _NOT_A_DATA_FOLDER.fullmatch(path.name) and path.resolve() not in above:
            yield from _files_under(path, above)


def _parts(member: str) -> list[str]:
    return re.split(r"[/\\]", member)


def _contents(file: InputFile) -> Iterator[InputFile]:
    if not archives.is_archive(file.name):
        yield file
        return
    if len(file.members) >= archives.DEEPEST_NESTING:
        raise InputError("archives are nested too deeply", "Unpack the outer ones.", str(file))
    for member in archives.list_members(file.local_path(), str(file), file.name):
        *folders, name = _parts(member)
        if not _NOT_DATA.fullmatch(name) and not any(map(_NOT_A_DATA_FOLDER.fullmatch, folders)):
            yield from _contents(InputFile(file.path, (*file.members, member)))
