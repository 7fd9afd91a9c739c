"""Lists and unpacks .zip, .gz and .tar.gz files. No name in one decides where anything goes."""

from __future__ import annotations

import io
import re
import stat
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from isal import igzip
from isal.igzip_lib import IsalError

from htapmosaic.core import limits
from htapmosaic.core.companions import COMPANION_SUFFIXES, companions
from htapmosaic.core.digests import digest
from htapmosaic.core.errors import InputError
from htapmosaic.core.memo import Memo
from htapmosaic.read.unpacking.gzip_index import GzipIndex, IndexedGzip
from htapmosaic.read.unpacking.scratch import is_scratch_copy, process_scratch

DEEPEST_NESTING = 3
_TAR_SUFFIXES = (".tar.gz", ".tgz", ".tar")
_BLOCK_BYTES = 2**22
_DAMAGE: tuple[Any, ...] = (
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
    *(IsalError, zlib.error, zipfile.BadZipFile, tarfile.TarError),
)


def is_archive(name: str) -> bool:
    return name.lower().endswith((".zip", ".gz", *_TAR_SUFFIXES))


def list_members(archive: Path, shown_as: str, name: str | None = None) -> list[str]:
    """`name` is the archive's own, if the path is that of a scratch copy."""
    if _is_lone_gzip(archive):
        return [(name or archive.name)[: -len(".gz")]]
    return sorted(_catalogue(archive, shown_as).members)


def unpacked(archive: Path, member: str, shown_as: str) -> Path:
    """The member as a file in the scratch folder.

    Ask again each time that it is to be opened: copies that were not used lately are removed.
    """
    key = digest(_identity(archive, shown_as), member)
    try:
        folder = process_scratch().get(key, lambda into: _unpack(archive, member, into, shown_as))
    except OSError as error:
        raise InputError(
            f"it cannot be unpacked into {tempfile.gettempdir()} ({error.strerror})",
            "Set the environment variable TMPDIR to a folder with enough room.",
            shown_as,
        ) from error
    return folder / _harmless(member)


def check_size(archive: Path, member: str, shown_as: str) -> None:
    """By what the archive declares. A lone .gz declares nothing, and is stopped at the limit."""
    if _is_lone_gzip(archive):
        return
    item = _catalogue(archive, shown_as).members.get(member)
    size_bytes = getattr(item, "file_size", None) or getattr(item, "size", 0)
    if size_bytes > limits.TEXT_BYTES.most:
        head = next(_blocks(archive, member, shown_as))[: limits.HEAD_BYTES]
        limits.check_bytes(size_bytes, member, head, shown_as)


class _Zip:
    def __init__(self, archive: Path, shown_as: str) -> None:
        # It stays open: its directory would otherwise be parsed again for every member.
        self._zipped = zipfile.ZipFile(archive)
        self.members: dict[str, Any] = {}
        for item in self._zipped.infolist():
            if item.filename and not item.filename.endswith(("/", "\\")):
                is_plain = not stat.S_ISLNK(item.external_attr >> 16)
                _check_member(item.filename, item.file_size, is_plain, self.members, shown_as)
                self.members[item.filename] = item

    def blocks(self, archive: Path, member: str) -> Iterator[bytes]:
        item = self.members[member]
        if item.flag_bits & 1:
            raise RuntimeError("it needs a password")
        if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python lacks Deflate64, and inflates the other methods without a bound on memory.
            raise InputError(
                "the archive uses a compression method other than deflate", "Unpack it yourself."
            )
        with self._zipped.open(item) as stream:
            yield from _blocks_of(stream)


class _Tar:
    def __init__(self, archive: Path, shown_as: str) -> None:
        self._index = GzipIndex()
        self.members: dict[str, Any] = {}
        with self._opened(archive) as (tarred, stream):
            for count, item in enumerate(tarred, 1):
                limits.ARCHIVE_MEMBERS.check(count, shown_as)
                if not item.isdir():
                    _check_member(item.name, item.size, item.isfile(), self.members, shown_as)
                    self.members[item.name] = item
            # tarfile takes a damaged header for the end, and gzip's checksum comes last of all.
            stream.seek(tarred.offset)
            ending = stream.read(_BLOCK_BYTES)
            if len(ending) < tarfile.BLOCKSIZE or ending.strip(b"\0"):
                raise EOFError("its list of members breaks off")

    def blocks(self, archive: Path, member: str) -> Iterator[bytes]:
        with self._opened(archive) as (tarred, _):
            yield from _blocks_of(tarred.extractfile(self.members[member]))

    @contextmanager
    def _opened(self, archive: Path) -> Iterator[tuple[tarfile.TarFile, Any]]:
        with archive.open("rb") as file:
            # Browsers sometimes inflate a download and keep its name.
            is_gzip = file.peek(2).startswith(b"\x1f\x8b")
            stream: Any = IndexedGzip(file, self._index) if is_gzip else file
            with tarfile.open(fileobj=stream, mode="r:") as tarred:
                yield tarred, stream


_catalogues: Memo[_Zip | _Tar] = Memo(budget=8)


def _catalogue(archive: Path, shown_as: str) -> _Zip | _Tar:
    kind = _Zip if archive.name.lower().endswith(".zip") else _Tar
    with _reporting_damage(shown_as):
        return _catalogues.get(_identity(archive, shown_as), lambda: kind(archive, shown_as))


def _identity(archive: Path, shown_as: str) -> str:
    if is_scratch_copy(archive):  # its folder is named after the identity of its origin
        return digest(archive)
    with _reporting_damage(shown_as):
        status = archive.stat()
    return digest(archive.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _is_lone_gzip(archive: Path) -> bool:
    return not archive.name.lower().endswith((".zip", *_TAR_SUFFIXES))


def _check_member(
    name: str, size_bytes: int, is_plain: bool, earlier: dict[str, Any], shown_as: str
) -> None:
    limits.UNPACKED_BYTES.check(size_bytes, shown_as, f"member {name!r}")
    limits.ARCHIVE_MEMBERS.check(len(earlier) + 1, shown_as)
    if name in earlier or not is_plain:
        fault = "occurs twice" if is_plain else "is a link or a device, not a file"
        raise InputError(f"the member {name!r} {fault}", "Unpack the archive yourself.", shown_as)


def _unpack(archive: Path, member: str, folder: Path, shown_as: str) -> None:
    names = [member]
    if PurePosixPath(member.lower()).suffix in COMPANION_SUFFIXES and not _is_lone_gzip(archive):
        names += companions(member, _catalogue(archive, shown_as).members)
    for name in names:
        check_size(archive, name, shown_as)
        with (folder / _harmless(name)).open("wb") as target:
            head = b""
            for block in _blocks(archive, name, shown_as):
                head = head or block[: limits.HEAD_BYTES]
                limits.check_bytes(target.tell() + len(block), name, head, shown_as)
                limits.UNPACKED_BYTES.check(target.tell() + len(block), shown_as)
                if block == bytes(len(block)):  # a hole takes neither time nor room
                    target.seek(len(block), io.SEEK_CUR)
                else:
                    target.write(block)
            target.truncate()


def _harmless(member: str) -> str:
    name = re.sub(r"[^\w.+#-]", "_", re.split(r"[/\\]", member)[-1], flags=re.ASCII)
    return name[-200:].lstrip(".") or "member"


def _blocks(archive: Path, member: str, shown_as: str) -> Iterator[bytes]:
    with _reporting_damage(shown_as):
        if _is_lone_gzip(archive):
            with igzip.open(archive) as stream:
                yield from _blocks_of(stream)
            return
        catalogue = _catalogue(archive, shown_as)
        if member not in catalogue.members:
            raise InputError("the archive changed while it was being read", "Run again.")
        yield from catalogue.blocks(archive, member)


def _blocks_of(stream: Any) -> Iterator[bytes]:
    while block := stream.read(_BLOCK_BYTES):
        yield block


@contextmanager
def _reporting_damage(shown_as: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.at(shown_as) from error.__cause__
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(
            f"the archive is damaged, cut short or locked ({reason})",
            "Download it again, or unpack it yourself.",
            shown_as,
        ) from error
