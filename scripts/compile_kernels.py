"""The build hook that compiles `htapmosaic/core/kernels.c`, if there is a C compiler."""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

SOURCE = Path("htapmosaic/core/kernels.c")
# A fused multiply-add rounds once where NumPy rounds twice, so the values would differ.
FLAGS = ["-O3", "-std=c99", "-ffp-contract=off", "-shared", "-fPIC"]


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source, self._scratch = self.root / SOURCE, Path(tempfile.mkdtemp())
        name = f"kernels-{hashlib.sha256(source.read_bytes()).hexdigest()[:16]}.so"
        command = [*shlex.split(os.environ.get("CC") or "cc"), *FLAGS, source.name]
        try:
            subprocess.run([*command, "-o", self._scratch / name], cwd=source.parent, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            self.app.display_warning(
                f"The kernels were not compiled, so builds are slower: {error}"
            )
            return
        if version == "editable":
            # A process that has loaded the old file must keep it whole.
            partial = shutil.copy(self._scratch / name, source.with_name("kernels-partial.so"))
            Path(partial).replace(source.with_name(name))
            return
        # Built for this machine, so it claims no standard for other Linux systems.
        platform = next(own for own in platform_tags() if not own.startswith(("many", "musl")))
        build_data["force_include"][str(self._scratch / name)] = SOURCE.with_name(name).as_posix()
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        shutil.rmtree(self._scratch, ignore_errors=True)
