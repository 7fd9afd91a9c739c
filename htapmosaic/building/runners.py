"""Runs tasks: on this machine, or on a dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import secrets
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from htapmosaic.building.compile import compile_task
from htapmosaic.building.tasks import Task
from htapmosaic.building.worker import Sealed, Worker, WorkerError
from htapmosaic.core.errors import InputError, import_extra
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.remarks import note, warn
from htapmosaic.countries.shares import country_shares
from htapmosaic.store.manifest import OutputSummary
from htapmosaic.store.page_cache import CacheRelief

# Each job holds some hundreds of megabytes at 0.1°, which a laptop with many cores may not have.
_MOST_JOBS_BY_DEFAULT = 4
_CELLS_WORTH_A_PROCESS = 50_000_000
_CELLS_WORTH_AN_EARLY_START = 3_000_000
_MOST_BYTES_PARSED_TWICE = 2**27


def job_count(jobs: int | None) -> int:
    if jobs is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, _MOST_JOBS_BY_DEFAULT)
    if jobs < 1:
        raise InputError(f"the number of jobs cannot be {jobs}", "Give 1 or more.")
    return jobs


class Crew:
    """The worker processes of a build: one for each job but the build's own."""

    def __init__(self, jobs: int) -> None:
        self.jobs, self.workers = jobs, list[Worker]()

    def start_early(self, grid: LatLonGrid) -> None:
        """For a large grid, so that they load their libraries while the build is planned."""
        if grid.size >= _CELLS_WORTH_AN_EARLY_START:
            with contextlib.suppress(OSError):  # `start` tells of it, if they are needed
                self._fill(self.jobs)

    def start(self, tasks: Sequence[Task]) -> None:
        if min(self.jobs, len(tasks)) < 2 or not processes_pay(tasks, bool(self.workers)):
            self.close()
            return
        try:
            self._fill(min(self.jobs, len(tasks)))
        except OSError as error:
            _tell_of_worker("could not start", str(error))
        country_shares(tasks[0].boundaries, tasks[0].grid)  # into the cache, once for all

    def close(self) -> None:
        while self.workers:
            self.workers.pop().end()

    def _fill(self, jobs: int) -> None:
        while len(self.workers) < jobs - 1:
            self.workers.append(Worker())


def run_locally(tasks: Sequence[Task], folder: Path, crew: Crew) -> Generator[OutputSummary]:
    """Each job is a thread, which hands its tasks to a worker of its own or compiles them itself.

    Threads do not change roles, since each keeps much of the memory that it has once used.
    """
    stop, relief = threading.Event(), CacheRelief()
    for task in (task for task in tasks if task.is_huge):  # one at a time, to bound the memory
        yield compile_task(task, folder)
    tasks = [task for task in tasks if not task.is_huge]
    job, job_numbers = threading.local(), itertools.count()

    def take_worker() -> None:
        number = next(job_numbers)
        job.worker = crew.workers[number] if number < len(crew.workers) else None

    def run(task: Task) -> tuple[OutputSummary, tuple[str, ...]]:
        failure: tuple[str, ...] = ()
        if job.worker:
            try:
                return job.worker.compile(Sealed(task, folder)), ()
            except WorkerError as error:
                job.worker, failure = None, error.args
        # Also what a worker failed at, so that a fault of the input is raised here.
        return compile_task(task, folder, stop), failure

    pool = ThreadPoolExecutor(crew.jobs, initializer=take_worker)
    try:
        crew.start(tasks)
        for future in as_completed([pool.submit(run, task) for task in tasks]):
            summary, failure = future.result()
            if failure:
                _tell_of_worker(f"failed at {summary.output.name}", *failure)
            relief.note_written(folder / summary.output.file)
            yield summary
    finally:
        stop.set()
        relief.close()
        pool.shutdown(wait=False, cancel_futures=True)
        crew.close()
        pool.shutdown()


def _tell_of_worker(event: str, reason: str, printed: str = "") -> None:
    warn(
        f"a worker process {event} ({reason}). The build did that work itself, "
        "which takes longer and gives the same result."
    )
    if printed:
        note(f"The worker printed:\n{printed}")


def processes_pay(tasks: Sequence[Task], have_started: bool = False) -> bool:
    """Whether worker processes would be quicker than threads, which wait for Python's lock.

    A process takes a second to start, and must parse its text files for itself.
    """
    records = [record for task in tasks for record in task.records]
    if any(record.resident_bytes > _MOST_BYTES_PARSED_TWICE for record in records):
        return False
    if have_started:
        return True
    input_bytes = sum({record.key: record.stamp[0] for record in records if record.stamp}.values())
    return sum(task.grid.size for task in tasks) + input_bytes // 2 >= _CELLS_WORTH_A_PROCESS


def run_on_cluster(tasks: Sequence[Task], folder: Path, client: Any) -> Generator[OutputSummary]:
    """The workers must see the inputs and the output folder under the same paths as we do."""
    distributed = import_extra("distributed", "cluster", "a cluster")
    run = secrets.token_hex(4)
    pending = {
        client.submit(Sealed.compile, Sealed(task, folder), key=f"compile-{task.output.name}-{run}")
        for task in tasks
    }
    try:
        for future in distributed.as_completed(pending, loop=client.loop):
            summary = future.result()
            # A result that is still held would be computed again if its worker died.
            pending.remove(future)
            future.release()
            yield summary
    except distributed.KilledWorker as error:
        raise InputError(
            f"workers died again and again on {error.task}",
            "Give each worker thread 1 GB of memory or more, then build again to resume.",
        ) from error
    finally:
        client.cancel(list(pending))


@contextlib.contextmanager
def connected(scheduler: str) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster", "--scheduler")
    # dask warns when a worker dies holding a result, though it then computes that result again.
    logging.getLogger("distributed.client").setLevel(logging.ERROR)
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {scheduler}",
            "Start one with `dask scheduler`, and give the address that it prints.",
        ) from error
    with client:
        yield client
