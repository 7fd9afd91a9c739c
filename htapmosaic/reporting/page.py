"""The report: one HTML file that needs no network."""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from htapmosaic.audit.selection import Folder, opened
from htapmosaic.core.atomic import write_whole
from htapmosaic.core.errors import InputError
from htapmosaic.core.masses import format_mass
from htapmosaic.core.reasons import KEPT
from htapmosaic.reporting.targets import checked_target
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.old_reports import is_report
from htapmosaic.store.spared import Spared

if TYPE_CHECKING:
    Progress = Callable[[int, int], None]

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("base", "raster", "map", "flow", "seasons", "countries", "start")
_MOST_LISTED = 500
_CHANGE_COLUMNS = [
    *("year", "substance", "country", "sector"),
    *("old_kg", "new_kg", "change_kg", "moved_between_cells_kg", "old_source", "new_source"),
]


class Written(NamedTuple):
    path: Path
    faults: list[str]


def report(
    mosaic: Folder,
    output: str | os.PathLike[str] | None = None,
    *,
    against: Folder | None = None,
) -> Path:
    """Write the report of a mosaic folder, by default into it as report.html; return its path.

    With `against`, an older mosaic, the page also shows what changed. A mosaic that fails
    `check` still gets its report, which says so at the top.
    """
    return write_report(mosaic, output, against).path


def write_report(
    mosaic: Folder,
    output: str | os.PathLike[str] | None,
    against: Folder | None,
    progress: Progress | None = None,
) -> Written:
    from htapmosaic.audit.check import check
    from htapmosaic.reporting.page_text import check_text

    new = opened(mosaic)
    path = _default_path(new) if output is None else checked_target(output, (".html", ".htm"))
    if not new.outputs:
        remedy = "See in its ledger.csv why nothing was kept."
        raise InputError("the mosaic holds no emissions to report on", remedy, new.folder)
    # Absolute paths can be found again in the audits' sentences, and taken out.
    new = opened(new.folder.resolve())
    old = None if against is None else opened(opened(against).folder.resolve())
    Spared(new.folder, None if old is None else old.folder).require_not(path)
    verdict = check_text(new, check(new, progress=progress))
    try:
        page = _rendered(_content(new, old, progress) | verdict)
    except (LookupError, ValueError) as error:
        if isinstance(error, InputError) or not verdict["faults"]:
            raise
        cause = f"its accounts are too damaged to be drawn: {verdict['faults'][0]}"
        raise InputError(cause, "Build the mosaic again.", new.folder) from error
    write_whole(path, page.encode(errors="replace"))
    return Written(path, verdict["faults"])


def _default_path(mosaic: Mosaic) -> Path:
    path = mosaic.folder / "report.html"
    if path.exists() and not is_report(checked_target(path, (".html",))):
        remedy = "Move it away, or name the report's file with --output."
        raise InputError("this file is no report of htapmosaic, so it stays", remedy, path)
    return path


def _content(mosaic: Mosaic, old: Mosaic | None, progress: Progress | None) -> dict[str, Any]:
    import pandas as pd

    from htapmosaic.audit.diff import diff
    from htapmosaic.audit.frames import with_ships
    from htapmosaic.reporting.page_data import PageData, sheet_keys
    from htapmosaic.reporting.page_text import headline, page_text, swap_text
    from htapmosaic.reporting.regions import regions_of

    ledger = mosaic.ledger()
    kept = ledger[ledger.fate == KEPT]
    changes = pd.DataFrame(columns=_CHANGE_COLUMNS) if old is None else diff(old, mosaic)
    regions = regions_of(mosaic, with_ships(mosaic, kept))
    done, steps = count(1), len(sheet_keys(mosaic))
    data = PageData(mosaic, old, ledger, changes[_CHANGE_COLUMNS])
    return page_text(mosaic, old, kept) | {
        "headline": headline(mosaic, old, kept, changes),
        "against": None if old is None else swap_text(mosaic, old, changes),
        "about_regions": regions.about,
        "data": data.content(regions, lambda: progress(next(done), steps) if progress else None),
    }


def _rendered(content: dict[str, Any]) -> str:
    import jinja2

    from htapmosaic.audit.findings import counted

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"mass": format_mass, "counted": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = "\n".join((_ASSETS / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    page = environment.get_template("page.html").render(
        content,
        style=(_ASSETS / "page.css").read_text("utf-8"),
        script=script,
        script_sha256=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        most_listed=_MOST_LISTED,
    )
    return page.lstrip()
