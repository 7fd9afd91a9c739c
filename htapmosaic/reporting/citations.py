"""What to cite for a mosaic, with the DOIs that are known."""

from __future__ import annotations

import re
from functools import cache
from typing import NamedTuple

from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.store.mosaic import Mosaic


class Citation(NamedTuple):
    text: str
    dois: list[str]


def citations(mosaic: Mosaic) -> list[Citation]:
    """htapmosaic comes first, in the version that built the mosaic. It has no DOI."""
    own = (
        "The htapmosaic developers, htapmosaic: a compiler of emission mosaics, "
        f"version {mosaic.manifest['htapmosaic']}"
    )
    return [Citation(own, []), *(Citation(text, dois_of(text)) for text in mosaic.citations)]


def dois_of(citation: str) -> list[str]:
    """They are looked up by the citation's words, so that older mosaics get them too."""
    found = {
        match.start(): doi
        for words, doi in known_dois().items()
        if (match := re.search(rf"{re.escape(words)}(?!\d)", citation))
    }
    return [found[start] for start in sorted(found)]


@cache
def known_dois() -> dict[str, str]:
    table = read_table(data_folder("sources") / "dois.csv", ["cited_as", "doi"])
    return dict(zip(table.text("cited_as"), table.text("doi"), strict=True))
