"""A process that compiles tasks for a build on the same machine: both ends of its pipes."""

from __future__ import annotations

import contextlib
import importlib
import io
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from htapmosaic.building.compile import compile_task
from htapmosaic.building.tasks import Task, compiler_digest
from htapmosaic.core.errors import InputError
from htapmosaic.read.unpacking.scratch import remove_process_scratch
from htapmosaic.store.manifest import OutputSummary

_PROGRAM = f"""
from htapmosaic.core.process import tune_for_arrays
tune_for_arrays()
from {__name__} import serve
serve()
"""
_READY = b"htapmosaic worker ready\n"
_REASON = "htapmosaic worker failed: "
_SECONDS_TO_END = 2
_NEEDED_BY_EVERY_TASK = ("pyarrow.parquet", "netCDF4", "h5py")


class Sealed:
    """A task wrapped for another process. Dask would take a bare dataclass apart and copy it."""

    def __init__(self, task: Task, folder: Path) -> None:
        self._task, self._folder, self._code = task, folder.resolve(), compiler_digest()

    def compile(self) -> OutputSummary:
        if compiler_digest() != self._code:
            raise InputError(
                "a worker runs another version of htapmosaic", "Install the same on all."
            )
        if not self._folder.is_dir():
            raise InputError(
                "a worker cannot see this folder", "Build on a shared file system.", self._folder
            )
        return compile_task(self._task, self._folder)


class WorkerError(Exception):
    """The reason in a line, and then all that the worker printed."""


class Worker:
    """The build's end of one worker process.

    Unlike those of `multiprocessing`, it never runs the user's script again or outlives the build.
    """

    def __init__(self) -> None:
        # Where Python is embedded, as in a GIS, this names the host program or nothing.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise FileNotFoundError("there is no Python to start")
        with contextlib.ExitStack() as stack:
            self._printed = stack.enter_context(tempfile.TemporaryFile())
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._printed,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
            stack.pop_all()
        self._is_ready = False

    def compile(self, sealed: Sealed) -> OutputSummary:
        """After a `WorkerError` it takes no further task."""
        assert self._process.stdin and self._process.stdout
        try:
            message = pickled(sealed)
        except Exception as error:  # pickle raises nearly anything
            raise WorkerError(f"the task cannot be sent: {error}", "") from error
        try:
            if not self._is_ready:  # a site's start-up script may have printed something
                self._is_ready = any(line.endswith(_READY) for line in self._process.stdout)
            self._process.stdin.write(message)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except Exception as error:
            status = self._wait()
            self._printed.seek(0)
            printed = self._printed.read().decode(errors="replace").strip()
            _, found, said = printed.rpartition(_REASON)
            reason = said.partition("\n")[0] if found else printed.rpartition("\n")[2]
            raise WorkerError(f"exit status {status}: {reason}".strip(": \r"), printed) from error

    def end(self) -> None:
        """At once, even in the middle of a task."""
        assert self._process.stdin and self._process.stdout
        if not self._is_ready:  # it has had no task, and may still be starting
            self._process.kill()
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._wait()
        self._process.stdout.close()
        self._printed.close()

    def _wait(self) -> int:
        try:
            return self._process.wait(_SECONDS_TO_END)
        except subprocess.TimeoutExpired:
            self._process.kill()
            return self._process.wait()


def pickled(sealed: Sealed) -> bytes:
    """Pickle a task without its cached properties, which are all that ever changes in it.

    Tasks share their grids and tables, so other jobs fill these in while this one is pickled.
    """
    _Pickler(buffer := io.BytesIO()).dump(sealed)
    return buffer.getvalue()


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if not (cached := _cached_properties(type(value))):  # type: ignore[arg-type]
            return NotImplemented
        state = {name: own for name, own in vars(value).copy().items() if name not in cached}
        return object.__new__, (type(value),), state


@cache
def _cached_properties(kind: type) -> set[str]:
    ours = (base for base in kind.__mro__ if base.__module__.startswith("htapmosaic."))
    return {n for base in ours for n, own in vars(base).items() if isinstance(own, cached_property)}


def serve() -> None:
    """The worker's main loop. Tasks run in this thread, since each other would keep a heap."""
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints is no answer
    # On Windows, loading a library hangs while another thread waits for standard input.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    inbox: SimpleQueue[Sealed] = SimpleQueue()
    with _ending_the_process():
        threading.Thread(target=_listen, args=(tasks, inbox)).start()
        answers.write(_READY)
        answers.flush()
        for name in _NEEDED_BY_EVERY_TASK:  # while the build may still be planned
            importlib.import_module(name)
        while True:
            pickle.dump(inbox.get().compile(), answers)
            answers.flush()


def _listen(tasks: IO[bytes], inbox: SimpleQueue[Sealed]) -> None:
    """Hears at once when the build closes its pipe, even in the middle of a task."""
    with _ending_the_process(), contextlib.suppress(EOFError):
        while True:
            inbox.put(pickle.load(tasks))


@contextlib.contextmanager
def _ending_the_process() -> Iterator[None]:
    status = 0
    try:
        yield
    except BaseException as error:
        status = 1
        traceback.print_exc()
        print(f"{_REASON}{type(error).__name__}: {error}", file=sys.stderr, flush=True)
    finally:
        try:
            remove_process_scratch()
        finally:
            os._exit(status)
