"""Installs the package from a wheel, from a git URL and without a C compiler, and runs each.

The dependencies are borrowed from the environment that runs this script, which saves minutes.
With `--fresh` they are installed too, without the extras, which shows that they are all declared.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path
from unittest.mock import patch

CHECKOUT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
KERNELS_LOAD = "from htapmosaic.core import kernels; assert kernels.are_compiled()"
# Between them these need every kind of file that the package ships.
COMMANDS = {
    "wheel": ["demo demo", "totals demo/mosaic --by source"],
    "git": ["report format-2/mosaic", "export format-2/mosaic --format hemco -o hemco"],
    "no-compiler": ["build format-2/recipe.toml -o rebuilt", "check rebuilt"],
}


def install(requirement: str, environment: Path, is_fresh: bool) -> dict[Path, bytes]:
    """Returns the package's files."""
    venv.create(environment, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))
    options = [] if is_fresh else ["--no-deps", "--no-compile"]
    python = environment / "bin/python"
    subprocess.run([*PIP, "--python", python, "install", *options, requirement], check=True)
    if not is_fresh:
        # Python does not follow that folder's own .pth files, one of which leads to the checkout.
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    files = (path for path in (packages / "htapmosaic").rglob("*") if path.suffix != ".pyc")
    return {path.relative_to(packages): path.read_bytes() for path in files if path.is_file()}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, is_fresh = Path(name), "--fresh" in sys.argv
        clone, elsewhere = scratch / "clone", scratch / "elsewhere"
        subprocess.run(["git", "clone", "--quiet", CHECKOUT, clone], check=True)
        subprocess.run([*PIP, "wheel", "--no-deps", "-w", scratch, clone], check=True)
        from_wheel = install(str(next(scratch.glob("*.whl"))), scratch / "wheel", is_fresh)
        if from_wheel != install(f"git+{clone.as_uri()}", scratch / "git", is_fresh):
            sys.exit("The wheel and the git URL install different files.")
        if shutil.which("cc"):
            subprocess.run([scratch / "wheel/bin/python", "-I", "-c", KERNELS_LOAD], check=True)
        with patch.dict(os.environ, CC=str(scratch / "no-such-compiler")):
            install(str(clone), scratch / "no-compiler", is_fresh)
        shutil.copytree(clone / "tests/compatibility/format-2", elsewhere / "format-2")
        shutil.rmtree(clone)
        for environment, commands in COMMANDS.items():
            # -I keeps a PYTHONPATH to the checkout out.
            program = [scratch / environment / "bin" / own for own in ("python", "htapmosaic")]
            for command in commands:
                arguments = [program[0], "-I", program[1], *command.split()]
                subprocess.run(arguments, cwd=elsewhere, check=True)


if __name__ == "__main__":
    main()
