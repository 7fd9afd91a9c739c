"""Marks the reports in a mosaic folder as out of date, before the folder changes.

They are not removed: someone may have added notes, and no report of the earlier mosaic can be made.
"""

from __future__ import annotations

import os
import shutil
from contextlib import suppress
from pathlib import Path

from htapmosaic.core.atomic import PARTIAL_SUFFIX

_SIGNATURE = b'<meta name="generator" content="htapmosaic report">'
_BANNER = (
    b'<div class="banner bad" id="outdated" role="alert"><div class="wide"><b>OUT OF DATE.</b> '
    b"The mosaic in this page's folder has changed since the page was made. "
    b"<code>htapmosaic report</code> makes a new one.</div></div>"
)


def is_report(path: Path) -> bool:
    with path.open("rb") as stream:
        return _SIGNATURE in stream.read(1024)


def mark_reports(folder: Path, scratch: Path) -> None:
    """A link leads to a file that is kept elsewhere, and is left alone."""
    for path in folder.iterdir():
        with suppress(PermissionError, FileNotFoundError):
            is_page = path.suffix.lower() in (".html", ".htm") and not path.is_symlink()
            if is_page and path.is_file() and is_report(path):
                _mark(path, scratch / f"report{PARTIAL_SUFFIX}")


def _mark(path: Path, partial: Path) -> None:
    if _BANNER in (page := path.read_bytes()):
        return
    page = page.replace(b"<title>", b"<title>OUT OF DATE: ", 1)
    with partial.open("wb") as stream:
        stream.write(page.replace(b"<body>", b"<body>" + _BANNER, 1))
        stream.flush()
        os.fsync(stream.fileno())  # no build could restore what a power cut empties here
    shutil.copymode(path, partial)
    partial.replace(path)
