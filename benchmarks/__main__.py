"""python -m benchmarks [PART ...] [--work DIR]: run some or all of the benchmarks."""

from __future__ import annotations

import argparse
import compileall
import os
from pathlib import Path

from benchmarks import against_cdo, everyday, exports, reading_text, regridding, scaling, small_jobs
from htapmosaic.core import kernels
from htapmosaic.core.resources import PACKAGE_FOLDER

PARTS = {
    "cdo-dense": lambda work: against_cdo.run(work, "dense"),
    "cdo-demo": lambda work: against_cdo.run(work, "demo"),
    "cdo-four": lambda work: against_cdo.run(work, "dense", against_cdo.FOUR_FILES),
    "everyday": everyday.run,
    "exports": exports.run,
    "regridding": regridding.run,
    "text": reading_text.run,
    "scaling": scaling.run,
    "places": scaling.run_places,
    "small": small_jobs.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--work", type=Path, default=Path("benchmarks/work"), help="needs 20 GB")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()!r}")
    work = arguments.work.resolve()
    work.mkdir(parents=True, exist_ok=True)
    os.environ["HTAPMOSAIC_CACHE"] = str(work / "cache")
    # As pip does when it installs. Else each process might compile the package for itself.
    compileall.compile_dir(PACKAGE_FOLDER, quiet=1)
    print(f"The kernels are {'' if kernels.are_compiled() else 'NOT '}compiled.")
    for name in arguments.parts or PARTS:
        print(f"\n== {name}", flush=True)
        PARTS[name](work)


main()
