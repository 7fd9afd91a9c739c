"""Builds a mosaic folder, redoing only what has changed."""

from __future__ import annotations

import logging
import os
from pathlib import Path
from typing import Any

from htapmosaic.building import runners
from htapmosaic.building.builder import Builder, BuildResult, Progress, judge
from htapmosaic.building.schedule import make_schedule
from htapmosaic.read.own_output import building_into
from htapmosaic.read.records import forget_parsed_files
from htapmosaic.recipe.load import made_absolute
from htapmosaic.store.commit import committing, disk_errors_explained

_log = logging.getLogger("htapmosaic")


def build(
    recipe: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    strict: bool = False,
    client: Any = None,
    progress: Progress | None = None,
) -> BuildResult:
    """Compile the `recipe`, a file or a dict, into the folder `output`.

    `jobs` outputs are compiled at a time, unless a dask `client` is given to run them. Warnings
    go to the logger "htapmosaic"; under `strict` they raise `CheckError`. `progress` is called
    with the number of outputs done and to do. After any error an earlier mosaic is as it was.

    The result has `folder`, `built` (each file's name, with the reason), `unchanged`, `removed`,
    `mass_kg` (by source and substance, then by fate), `warnings`, `notes` and `stand_in`.
    It serves wherever a mosaic is wanted.
    """
    crew, folder = runners.Crew(runners.job_count(jobs)), Path(output)
    try:
        with disk_errors_explained(folder):
            with building_into(folder):
                # A cluster's workers have working folders of their own.
                path = recipe if client is None else made_absolute(recipe)
                schedule = make_schedule(
                    path, crew.jobs, crew.start_early if client is None else None
                )
            judge(schedule.warnings, strict)
            with committing(folder) as commit:
                result = Builder(schedule, commit, crew).run(strict, client, progress)
    finally:
        crew.close()
        forget_parsed_files()
    for warning in result.warnings:
        _log.warning(warning)
    return result
