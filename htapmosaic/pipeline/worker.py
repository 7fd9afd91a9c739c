"""A process that compiles tasks for a build on the same machine: both ends of its pipes."""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from typing import BinaryIO, NoReturn

from htapmosaic.compiling.compile import compile_task
from htapmosaic.compiling.tasks import Task, compiler_digest
from htapmosaic.core.errors import InputError
from htapmosaic.read.unpacking.scratch import remove_process_scratch
from htapmosaic.store.manifest import OutputRecord

_PROGRAM = f"""
from htapmosaic.core.process import tune_for_arrays
tune_for_arrays()
from {__name__} import serve
serve()
"""
_SECONDS_TO_END = 2


class Sealed:
    """A task for another process. Dask would search bare dataclasses, and rebuild them."""

    def __init__(self, task: Task, folder: Path) -> None:
        self._task, self._folder, self._code = task, folder.resolve(), compiler_digest()

    def compile(self) -> OutputRecord:
        if compiler_digest() != self._code:
            raise InputError(
                "a worker runs another version of htapmosaic", "Install the same on all."
            )
        if not self._folder.is_dir():
            raise InputError(
                "a worker cannot see this folder", "Build on a shared file system.", self._folder
            )
        return compile_task(self._task, self._folder)


class Worker:
    """Unlike multiprocessing's, it never runs the user's script again, nor outlives the build."""

    def __init__(self) -> None:
        # Where Python is embedded, as in a GIS, this names the host program or nothing.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise FileNotFoundError("there is no Python to start")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )

    def compile(self, sealed: Sealed) -> OutputRecord | None:
        """None if the task failed or the process died. Either way it takes no further task."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump(sealed, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            return None

    def end(self) -> None:
        """At once, even in the middle of a task."""
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()


def serve() -> NoReturn:
    """The main thread only listens, and so hears at once when the build closes its pipe."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints is no answer
    try:
        while True:
            threading.Thread(target=_answer, args=(pickle.load(sys.stdin.buffer), answers)).start()
    finally:
        _leave()


def _answer(sealed: Sealed, answers: BinaryIO) -> None:
    try:
        pickle.dump(sealed.compile(), answers)
        answers.flush()
    except BaseException:
        _leave()


def _leave() -> NoReturn:
    try:
        remove_process_scratch()
    finally:
        os._exit(0)
