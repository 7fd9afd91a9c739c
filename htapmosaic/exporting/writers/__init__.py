"""One module for each format, found by its name. A writer only lays out files.

It defines:

- `TAKES`, the names of its options besides those in `options.SELECTION`;
- `write(job)`, which makes each domain's `ModelEmissions`, writes them, and yields them;
- `read_back(path, emissions)`, which yields what a written file holds, in the file's own units.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from htapmosaic.core.plugin_modules import Modules

WRITERS = Modules(__name__, "htapmosaic.writers", "format", ("write", "read_back"))
format_names = WRITERS.own_names


def find_writer(written: str) -> tuple[str, Any]:
    """The format's name and its writer, from a name or the path of a user's own."""
    is_file = written.casefold().endswith(".py")
    name = Path(written).stem.casefold() if is_file else written.casefold()
    module = WRITERS.find(Path(written).expanduser() if is_file else name)
    if hasattr(module, "TAKES"):
        return name, module
    from htapmosaic.exporting.plugin_writer import PluginWriter

    return name, PluginWriter(module)
