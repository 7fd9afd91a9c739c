"""Builds that run as real processes, over a mosaic that they must not lose."""

import signal
import subprocess
import sys
import time

import numpy as np
from pytest import approx

import htapmosaic
from tests.support.mosaics import World, file_kg, read_ledger

YEARS = list(range(2001, 2013))


def world_of(folder, years, resolution):
    """A built mosaic of 8 t a year, whose recipe has since been changed to 16 t."""
    world = World(
        folder, {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}, resolution=resolution, years=years
    )
    pattern = np.random.default_rng(0).random((20, 40))
    world.add_field("world", 8 * pattern / pattern.sum(), profile="zones", sector="RESIDENTIAL")
    world.build()
    world.sources.clear()
    world.add_field("world", 16 * pattern / pattern.sum(), profile="zones", sector="RESIDENTIAL")
    world.write_recipe()
    return world


def start(world, *options, program=("-m", "htapmosaic"), **keywords):
    command = [sys.executable, *program, "build", "recipe.toml", "-o", "mosaic", *options]
    return subprocess.Popen(
        command,
        cwd=world.folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **keywords,
    )


def wait_for_staged(world, process, count=1):
    deadline = time.monotonic() + 60
    while len(list(world.output.glob(".htapmosaic/staged/details/NOx*.json"))) < count:
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.002)


def tonnes_a_year(world):
    """Opens the mosaic as a reader would, and requires all its parts to be of one build."""
    assert htapmosaic.open_mosaic(world.output).sizes["time"] == 12 * len(world.keys["years"])
    in_files = [file_kg(path).sum() / 1000 for path in world.output.glob("*.nc")]
    in_ledger = read_ledger(world.output).groupby("year").mass_kg.sum() / 1000
    assert in_files == approx(list(in_ledger), rel=1e-6)
    assert in_files == approx([in_files[0]] * len(in_files), rel=1e-6)
    return round(in_files[0])


def heed_ctrl_c():
    """For `preexec_fn`: a test run in the background passes on that SIGINT is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
