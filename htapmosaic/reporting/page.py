"""The report: one HTML file that needs no network."""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from htapmosaic.audit.findings import MOSAIC, counted
from htapmosaic.audit.selection import Folder, opened
from htapmosaic.core.atomic import write_whole
from htapmosaic.core.errors import InputError
from htapmosaic.core.masses import format_mass
from htapmosaic.reporting.targets import checked_target
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.old_reports import is_report
from htapmosaic.store.spared import Spared

if TYPE_CHECKING:
    import pandas as pd

    Progress = Callable[[int, int], None]

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    *("base", "figures", "state", "saving", "tables"),
    *("unpack", "raster", "atlas", "layers", "view", "drawing", "readout", "gestures", "picture"),
    *("map", "changes", "flow", "seasons", "series", "filter", "countries", "categories", "start"),
)
_MOST_LISTED = 500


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

    new = opened(mosaic)
    path = _default_path(new) if output is None else checked_target(output, (".html", ".htm"))
    if not new.outputs:
        remedy = "See in its ledger.csv why nothing was kept."
        raise InputError("the mosaic holds no emissions to report on", remedy, new.folder)
    # Absolute paths can be found again in the audits' sentences, and taken out.
    new = opened(new.folder.resolve())
    old = None if against is None else opened(opened(against).folder.resolve())
    Spared(new.folder, None if old is None else old.folder).require_not(path)
    findings = check(new, progress=progress)
    try:
        content = _content(new, old, findings, progress)
        page = _rendered(content)
    except (LookupError, ValueError) as error:
        faults = findings.message[findings.fault_of == MOSAIC]
        if isinstance(error, InputError) or faults.empty:
            raise
        cause = f"its accounts are too damaged to be drawn: {faults.iloc[0]}"
        raise InputError(cause, "Build the mosaic again.", new.folder) from error
    write_whole(path, page.encode(errors="replace"))
    return Written(path, content["faults"])


def _default_path(mosaic: Mosaic) -> Path:
    path = mosaic.folder / "report.html"
    if path.exists() and not is_report(checked_target(path, (".html",))):
        remedy = "Move it away, or name the report's file with --output."
        raise InputError("this file is no report of htapmosaic, so it stays", remedy, path)
    return path


def _content(
    mosaic: Mosaic, old: Mosaic | None, findings: pd.DataFrame, progress: Progress | None
) -> dict[str, Any]:
    from htapmosaic.reporting.page_checks import check_text
    from htapmosaic.reporting.page_data import PageData
    from htapmosaic.reporting.page_sheets import sheets_of
    from htapmosaic.reporting.page_text import page_text
    from htapmosaic.reporting.page_totals import total_cards

    done, steps = count(2), len(sheets_of(mosaic))
    data = PageData(mosaic, old)
    figures = data.content(lambda: progress(min(next(done), steps), steps) if progress else None)
    text = page_text(mosaic, old, data.tables) | check_text(mosaic, findings, data.tables["gaps"])
    return text | {
        "cards": total_cards(mosaic, old, data.tables),
        "about_regions": data.regions.about,
        "data": figures | {"steps": text["steps"], "scenario": text["scenario"]},
    }


def _rendered(content: dict[str, Any]) -> str:
    import jinja2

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
