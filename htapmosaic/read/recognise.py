"""Tells from names and headers which release and layout each file is."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from htapmosaic.core.cache import cached_json
from htapmosaic.core.digests import code_digest, digest
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.limits import NETCDF_SIGNATURES
from htapmosaic.core.remarks import warn
from htapmosaic.core.text import decode_text
from htapmosaic.read.file_series import as_series
from htapmosaic.read.files import InputFile
from htapmosaic.read.names import check_substances
from htapmosaic.read.reading import Reading
from htapmosaic.recipe.inventories import Inventory
from htapmosaic.recipe.keys import Layout

_HEAD_BYTES = 16_384


class Recogniser:
    """Matches files to the layouts of some releases."""

    def __init__(self, releases: Sequence[Inventory]) -> None:
        self._releases = {release.name: release for release in releases}
        self._layouts = [(item.name, layout) for item in releases for layout in item.layouts]

    def readings(self, file: InputFile) -> dict[str, Reading]:
        """How each release that fits would read the file: by its name, or else by its header."""
        named = [
            (release, layout, match.groupdict())
            for release, layout in self._layouts
            if (match := re.fullmatch(layout.pattern or ".*", file.name, re.IGNORECASE))
        ]
        # A name that fits just one layout decides, so that files of other years stay unopened.
        if len(named) > 1:
            named = [item for item in named if _header_fits(item[1], file)] or named
        found: dict[str, Reading] = {}
        for release, layout, groups in named or [
            (release, layout, {})
            for release, layout in self._layouts
            if layout.header and _header_fits(layout, file)
        ]:
            fields = {name: text for name, text in groups.items() if text is not None}
            found.setdefault(release, Reading(file, layout, fields))
        return found

    def release_of(self, files: Sequence[InputFile]) -> tuple[Inventory, list[Reading]]:
        """The one release that all the files belong to, and how those that count are read."""
        files = self._without_those_left_aside(files)
        options = [self.readings(file) for file in files]
        candidates = list(self._releases)
        for file, readings in zip(files, options, strict=True):
            if not readings:
                raise self._unknown(file)
            if not any(name in readings for name in candidates):
                raise InputError(
                    f"this file is of {listing(readings)}, but {files[0].name} and those up to "
                    f"here are of {listing(candidates)}",
                    "Narrow `files` to one release, or give each release its own [[source]].",
                    str(file),
                )
            candidates = [name for name in candidates if name in readings]
        if len(candidates) > 1:
            raise InputError(
                f"the files fit several releases: {listing(candidates)}",
                f'Say which, such as inventory = "{candidates[-1]}".',
                str(files[0]),
            )
        release = self._releases[candidates[0]]
        check_substances(release, found := [readings[release.name] for readings in options])
        return release, as_series(release, found)

    def _without_those_left_aside(self, files: Sequence[InputFile]) -> Sequence[InputFile]:
        """Drop the files that a release lists under `left_aside`, unless there are no others."""
        by_reason: dict[str | None, list[InputFile]] = {}
        for file in files:
            by_reason.setdefault(why_left_aside(file, self._releases.values()), []).append(file)
        counted = by_reason.pop(None, [])
        for reason, own in by_reason.items() if counted else ():
            warn(f"{listing((file.name for file in own), 2)}: left aside, since {reason}.")
        return counted or files

    def _unknown(self, file: InputFile) -> InputError:
        if reason := why_left_aside(file, self._releases.values()):
            return InputError(reason, "Give the files of the emissions themselves.", str(file))
        return InputError(
            f"neither the name nor the header is that of a file of {listing(self._releases)}",
            "Narrow `files`, or restore the publisher's file name. "
            "`htapmosaic inspect` says what a file is.",
            str(file),
        )


def why_left_aside(file: InputFile, releases: Iterable[Inventory]) -> str | None:
    reasons = (
        reason
        for release in releases
        for glob, reason in release.names.left_aside.items()
        if fnmatchcase(file.name.casefold(), glob.casefold())
    )
    return next(reasons, None)


def _header_fits(layout: Layout, file: InputFile) -> bool:
    if layout.header is None:
        return True
    key = digest(file.fingerprint(), code_digest("core", "read"))
    header = cached_json("headers", key, lambda: header_text(file))
    return re.search(layout.header, header, re.IGNORECASE | re.MULTILINE) is not None


def header_text(file: InputFile) -> str:
    """A text file's first lines, or a NetCDF file's variable names, one a line."""
    with file.local_path().open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(NETCDF_SIGNATURES):
        from htapmosaic.read.netcdf.dataset import variable_names

        return "\n".join(variable_names(file))
    return re.sub(r"\r\n?", "\n", decode_text(head))
