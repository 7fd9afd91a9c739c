"""`fetch`, as a function."""

from __future__ import annotations

import logging
import os
from pathlib import Path

from htapmosaic.audit.selection import Names, Years, words


def fetch(
    inventory: str,
    output: str | os.PathLike[str] | None = None,
    *,
    year: Years = None,
    substance: Names = None,
    sector: Names = None,
    mirror: str | None = None,
) -> list[Path]:
    """Download an openly published `inventory`, and return the paths of its files.

    They go into the folder `output`, by default one named after the release. Those that are there
    already are kept. `year`, `substance` and `sector` (native codes) choose among them, and
    `mirror` replaces the publisher's base address. The terms of use go to the logger "htapmosaic".
    """
    from htapmosaic.read.download.addresses import chosen_downloads
    from htapmosaic.read.download.fetch import fetch_files, unpublished

    release, downloads = chosen_downloads(
        str(inventory), words(year), words(substance), words(sector), mirror
    )
    log, folder = logging.getLogger("htapmosaic"), Path(output or release.name)
    log.info(
        "%s. Terms: %s Cite: %s", release.about.title, release.about.terms, release.about.citation
    )
    outcomes = fetch_files(downloads, folder, lambda *_: None)
    for warning in unpublished(outcomes):
        log.warning(warning)
    return [folder / own.name for own, outcome in outcomes.items() if outcome != "not published"]
