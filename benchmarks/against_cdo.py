"""A full HTAP year: our build against the CDO script, and against the floor."""

from __future__ import annotations

import json
import math
import os
import shutil
import time
import timeit
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from unittest.mock import patch

import deflate
import h5py
import netCDF4
import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from benchmarks import cdo_script, workloads
from benchmarks.measure import CORES, clean_build_cost, cost_of, folder_mb
from htapmosaic.building.schedule import make_schedule
from htapmosaic.building.tasks import Task
from htapmosaic.core.tiles import TiledField
from htapmosaic.store.deflating import MonthsDeflater
from htapmosaic.store.mosaic import Mosaic

FOUR_FILES = ("ENERGY", "INDUSTRY", "TRANSPORT", "RESIDENTIAL")


def run(work: Path, workload: str, sectors_of_nox: Sequence[str] = ()) -> None:
    """All 55 files, or only these."""
    inputs = workloads.dense_inputs(work) if workload == "dense" else workloads.full_demo(work)
    # A script can only replace whole sectors, so we do the same job.
    recipe = workloads.two_source_recipe(inputs, 1, "NOx" if sectors_of_nox else None, "sector")
    if sectors_of_nox:
        recipe.write_text(f"sectors = {json.dumps(sectors_of_nox)}\n{recipe.read_text()}")
    ours, theirs = work / "ours", work / "cdo"
    schedule = make_schedule(recipe, CORES)
    tasks = [task for task in schedule.tasks if task.has_file]
    countries = sorted(schedule.sources[0].used_for)

    shutil.rmtree(work / "cache", ignore_errors=True)
    cold = clean_build_cost(recipe, ours)
    runs = [clean_build_cost(recipe, ours) for _ in range(3)]
    with patch.dict(os.environ, HTAPMOSAIC_NO_KERNELS="1"):
        print(f"Without the compiled kernels: {clean_build_cost(recipe, ours)}")
    print(f"Memory with four jobs: {clean_build_cost(recipe, ours, jobs=4).peak_gib:.2f} GiB")

    shutil.rmtree(theirs, ignore_errors=True)
    theirs.mkdir()
    preparation = cost_of(lambda: cdo_script.prepare(theirs, countries))
    lost = []
    script = cost_of(lambda: lost.append(cdo_script.build(theirs, tasks)))
    cdo_s = script.seconds - lost[0]
    # A shared machine's speed drifts, so we run both before and after the script.
    runs += [clean_build_cost(recipe, ours) for _ in range(2)]
    fastest, _, warm, _, slowest = sorted(runs)
    print(f"{len(tasks)} files on {CORES} cores. Ours: warm {warm}; cold {cold}")
    print(f"The warm runs took {fastest.seconds:.1f} to {slowest.seconds:.1f} s")
    print(f"CDO: {cdo_s:.1f} s without {lost[0]:.1f} s of failed calls, {script.peak_gib:.2f} GiB")
    print(f"CDO's masks and weights: {preparation}")
    print(f"Speed, warm: {cdo_s / warm.seconds:.1f} times CDO's")
    print(f"Speed, cold: {(cdo_s + preparation.seconds) / cold.seconds:.1f} times CDO's")
    cdo_mb = folder_mb(theirs / "out")
    print(
        f"Size: {folder_mb(ours, '*.nc') / cdo_mb:.2f} times CDO's {cdo_mb:.0f} MB; "
        f"{folder_mb(ours) / cdo_mb:.2f} with the ledger and the details"
    )
    floor = floor_seconds(tasks, Mosaic.open(ours))
    print(f"Floor: {floor:.1f} s, {floor / warm.seconds:.0%} of the warm build")
    difference = largest_difference(Mosaic.open(ours), theirs, countries)
    print(f"Largest relative difference away from borders and coasts: {difference:.1e}")
    if not difference < 1e-5:
        raise SystemExit("The results disagree.")
    shutil.rmtree(theirs)


def largest_difference(mosaic: Mosaic, theirs: Path, countries: Sequence[str]) -> float:
    """Where both know the same winner: CDO's mask is all or nothing, and stops at the coast."""
    shares, shape = mosaic.shares, mosaic.grid.shape
    is_asian = np.isin(shares.codes, countries)[shares.owner].reshape(shape)
    with netCDF4.Dataset(theirs / "inside.nc") as dataset:
        kind = is_asian + 2 * (np.asarray(dataset["flux"][:]) > 0)
    clear = (maximum_filter(kind, 7) == minimum_filter(kind, 7)) & np.isin(kind, (0, 3))
    clear &= ~shares.is_border.reshape(shape)
    largest = 0.0
    for number, output in enumerate(mosaic.outputs):
        with netCDF4.Dataset(theirs / "out" / output.file) as dataset:
            expected = np.ma.filled(dataset["flux"][number % 12], np.inf)[clear]
        found = mosaic.flux(output, number % 12 + 1)[clear]
        # Where a field meets zero, CDO's weights leave a trace of the neighbour.
        scale = np.maximum(expected, 1e-6 * expected.max())
        largest = max(largest, float(np.nan_to_num(np.abs(found - expected) / scale, nan=1).max()))
    return largest


def floor_seconds(tasks: Sequence[Task], mosaic: Mosaic) -> float:
    """The time only to inflate the inputs and deflate the outputs, if all cores shared it evenly.

    Equal chunks and equal months count once, as in a build.
    """
    seconds = 0.0
    for path in {record.reading.file.path for task in tasks for record in task.records}:
        chunks, started = set(_chunks(path)), time.perf_counter()
        for chunk, size in chunks:
            deflate.zlib_decompress(chunk, size)
        seconds += time.perf_counter() - started
    for output in mosaic.outputs:
        january, july = (mosaic.flux(output, month) for month in (1, 7))
        deflater = MonthsDeflater(field := TiledField.of(january))
        months = 1 if np.array_equal(january, july) else 12
        seconds += timeit.timeit(partial(deflater.chunks, field), number=months)
    return seconds / CORES


def _chunks(path: Path) -> Iterator[tuple[bytes, int]]:
    """Each with its inflated size."""
    with h5py.File(path) as file:
        for variable in (item for item in file.values() if item.compression == "gzip"):
            places, size = [], math.prod(variable.chunks) * variable.dtype.itemsize
            variable.id.chunk_iter(places.append)
            for place in places:
                yield variable.id.read_direct_chunk(place.chunk_offset)[1], size
