"""What a build or scenario does to the reports in the folder that it changes."""

import shutil

import numpy as np
import pytest

import htapmosaic
from htapmosaic.store import old_reports, update
from tests.support.mosaics import World

MARK = "OUT OF DATE"


@pytest.fixture
def world(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    world.add_field("world", np.ones((2, 4)))
    world.build()
    htapmosaic.report(world.output)
    return world


def rebuild(world, scale):
    world.sources[0]["scale"] = scale
    world.build()


def test_only_a_build_that_changes_something_marks_the_report_and_only_once(world):
    page = world.output / "report.html"
    before = page.read_bytes()
    world.build()
    assert page.read_bytes() == before
    rebuild(world, 2)
    marked = page.read_text("utf-8")
    assert f"<title>{MARK}: " in marked and marked.index(f"<b>{MARK}.") < marked.index("<h1>")
    rebuild(world, 3)
    assert page.read_text("utf-8") == marked
    renewed = htapmosaic.report(world.output).read_text("utf-8")
    assert f"<b>{MARK}." not in renewed and "<b>24.00 t</b>" in renewed


def test_nothing_of_the_users_is_lost(world, tmp_path):
    ours, noted = world.output / "report.html", world.output / "noted.HTM"
    noted.write_bytes(ours.read_bytes().replace(b"<main>", b"<main><p>Ask Ann.</p>"))
    noted.chmod(0o600)
    archived = shutil.copy(ours, tmp_path / "archived.html")
    before = archived.read_bytes()
    (world.output / "link.html").symlink_to(archived)
    (world.output / "pages.html").mkdir()
    ours.write_text("<title>Mine</title><body>")
    rebuild(world, 2)
    assert ours.read_text() == "<title>Mine</title><body>"
    assert (world.output / "link.html").is_symlink() and archived.read_bytes() == before
    assert f"<b>{MARK}." in noted.read_text("utf-8") and "Ask Ann." in noted.read_text("utf-8")
    assert noted.stat().st_mode & 0o777 == 0o600


def test_a_scenario_marks_the_report_of_its_earlier_run_and_not_that_of_its_base(world, tmp_path):
    def run(factor):
        world.write_table("cut.csv", "country,sector,substance,factor", [("*", "*", "*", factor)])
        htapmosaic.scenario(world.output, tmp_path / "cut.csv", tmp_path / "cut")

    run(0.5)
    page = htapmosaic.report(tmp_path / "cut")
    run(0.25)
    assert f"<b>{MARK}." in page.read_text("utf-8")
    assert f"<b>{MARK}." not in (world.output / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("owner", "step", "total_kg"),
    [(old_reports.shutil, "copymode", 8000), (update.Update, "_set_aside", 16_000)],
)
def test_after_a_crash_the_report_is_whole_and_marked_if_the_mosaic_changes(
    world, monkeypatch, owner, step, total_kg
):
    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, crash)
        rebuild(world, 2)
    assert htapmosaic.totals(world.output).mass_kg.sum() == pytest.approx(total_kg)
    text = (world.output / "report.html").read_text("utf-8")
    assert text.rstrip().endswith("</html>") and (f"<b>{MARK}." in text) == (total_kg != 8000)
