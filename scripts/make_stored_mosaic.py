"""Builds the mosaic and the scenario that tests/compatibility/ keeps of today's format.

Run it only until that format is released. From then on its folder must stay as it is.
"""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

import htapmosaic
from htapmosaic.core.built_folder import WORK
from htapmosaic.store.layout import FORMAT_VERSION

FOLDER = Path(__file__).resolve().parent.parent / f"tests/compatibility/format-{FORMAT_VERSION}"
MADE = ("mosaic", "scenario")


def main() -> None:
    with contextlib.chdir(FOLDER):
        for name in MADE:
            shutil.rmtree(name, ignore_errors=True)
        htapmosaic.scenario(htapmosaic.build("recipe.toml", "mosaic"), "changes.csv", "scenario")
        for name in MADE:
            shutil.rmtree(Path(name, WORK))  # it holds this machine's paths


if __name__ == "__main__":
    main()
