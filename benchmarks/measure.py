"""Wall time and peak memory of whole processes."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import psutil

CORES = min(len(os.sched_getaffinity(0)), 4)


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    peak_gib: float
    """Of all child processes together, sampled every 20 ms."""

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_gib:.2f} GiB"


def cost_of(job: Callable[[], object]) -> Cost:
    """`job` does its work in child processes."""
    peak_bytes, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak_bytes
        for tick in range(10**9):
            with contextlib.suppress(psutil.Error):
                if tick % 5 == 0:  # listing processes costs more than asking for their memory
                    children = psutil.Process().children(recursive=True)
                peak_bytes = max(peak_bytes, sum(child.memory_info().rss for child in children))
            if done.wait(0.02):
                return

    watcher = threading.Thread(target=watch)
    os.sync()  # so that no run pays for writing out the one before
    watcher.start()
    started = time.perf_counter()
    try:
        job()
        return Cost(time.perf_counter() - started, peak_bytes / 2**30)
    finally:
        done.set()
        watcher.join()


def median_of(runs: int, measure: Callable[[], Cost]) -> Cost:
    return sorted(measure() for _ in range(runs))[runs // 2]


def command_cost(*arguments: object, cache: Path | None = None) -> Cost:
    command = [sys.executable, "-m", "htapmosaic", *map(str, arguments)]
    environment = os.environ | ({"HTAPMOSAIC_CACHE": str(cache)} if cache else {})

    def job() -> None:
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{done.stderr}")

    return cost_of(job)


def clean_build_cost(recipe: Path, output: Path, jobs: int = CORES) -> Cost:
    shutil.rmtree(output, ignore_errors=True)
    return command_cost("build", recipe, "-o", output, "--jobs", jobs)


def folder_mb(folder: Path, pattern: str = "**/*") -> float:
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file()) / 1e6
