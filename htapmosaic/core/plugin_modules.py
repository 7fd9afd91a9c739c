"""Finds an adapter or a writer: one of ours, a user's Python file, or an installed package's."""

from __future__ import annotations

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.errors import InputError, listing, suggestion


class Modules:
    """The adapters or the writers: our own in `package`, and installed ones under `group`."""

    def __init__(self, package: str, group: str, noun: str, needs: Sequence[str]) -> None:
        """`needs` are the functions that each must define."""
        self._package, self.group, self._noun, self.needs = package, group, noun, needs

    def own_names(self) -> list[str]:
        return sorted(own.name for own in pkgutil.iter_modules(sys.modules[self._package].__path__))

    def find(self, name: str | Path) -> ModuleType:
        if isinstance(name, Path):
            module = _from_file(name.resolve(), self.checksum(name))
        elif self._is_own(name):
            return importlib.import_module(f"{self._package}.{name}")
        else:
            module = self._installed(name).load()
        for lacking in (own for own in self.needs if not callable(getattr(module, own, None))):
            remedy = (
                f"Define {' and '.join(self.needs)} in it, as the manual's page on plug-ins shows."
            )
            raise InputError(f"the {self._noun} has no function `{lacking}`", remedy, str(name))
        return module

    def checksum(self, name: str | Path) -> str:
        """It changes with a plug-in's code. Empty for our own modules."""
        if isinstance(name, Path):
            if not name.is_file():
                raise InputError(f"there is no such {self._noun}", "Correct the path.", name)
            return file_sha256(name)
        if self._is_own(name):
            return ""
        point, file = self._installed(name), getattr(self.find(name), "__file__", None)
        return f"{point.dist and point.dist.version} {file and file_sha256(Path(file))}"

    def _is_own(self, name: str) -> bool:
        is_name = name.isidentifier() and not name.startswith("_")
        return is_name and importlib.util.find_spec(f"{self._package}.{name}") is not None

    def _installed(self, name: str) -> Any:
        from importlib.metadata import entry_points

        points = {point.name.casefold(): point for point in entry_points(group=self.group)}
        if name.casefold() not in points:
            known = [*self.own_names(), *sorted(points)]
            raise InputError(
                f"the {self._noun} {name!r} is unknown",
                f"{suggestion(name, known)}Give one of {listing(known, 40)}, or a .py file.",
            )
        return points[name.casefold()]


@cache
def _from_file(path: Path, checksum: str) -> ModuleType:
    """Run from its text, since Python's own cache can miss an edit within the same second."""
    module = ModuleType(f"htapmosaic_plugin_{checksum[:16]}")
    sys.modules[module.__name__] = module
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (SyntaxError, ImportError) as error:
        place = f"line {error.lineno}" if isinstance(error, SyntaxError) else None
        raise InputError(f"it cannot be run ({error.msg})", "Correct it.", path, place) from error
    return module
