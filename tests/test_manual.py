"""The manual's commands run, its generated parts are current, and the pages named exist."""

import importlib
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot
from pytest import approx

import htapmosaic
from htapmosaic.read import adapters
from scripts.update_docs import updated
from tests.support.demo import built_demo
from tests.support.mosaics import World, run

ROOT = Path(__file__).resolve().parent.parent
PAGES = {
    str(p.relative_to(ROOT)): p.read_text("utf-8")
    for p in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
# A block of code. A line such as `plants.csv`: above it names the file that it is saved as.
BLOCK = re.compile(r"(?:^`(\S+)`:\n\n)?^```(\w*)\n((?s:.*?))^```", re.MULTILINE)
NAMED = re.compile(r"(?<![\w-])(?<!\w/)(docs/[\w/-]+\.md)(?:#([\w-]+))?")


def runnable(page):
    return [
        (language, title, text)
        for title, language, text in BLOCK.findall(PAGES[page])
        if title or language in ("sh", "python")
    ]


def link_files(source, target):
    """A folder of links. Builds replace files and never write into them, so the source is safe."""
    for path in source.rglob("*"):
        if path.is_file() and ".htapmosaic" not in path.parts:
            (target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            (target / path.relative_to(source)).symlink_to(path)


@pytest.fixture(scope="module")
def coarse_demo(tmp_path_factory):
    """The demo with fewer native sectors and a grid of 0.5°, on which the pages run sooner."""
    folder = tmp_path_factory.mktemp("coarse")
    for path in built_demo().iterdir():
        if path.suffix == ".toml":
            (folder / path.name).write_text(
                path.read_text("utf-8") + "[grid]\nresolution = 0.5\n", "utf-8"
            )
        elif path.is_dir() and path.name != "mosaic":
            link_files(path, folder / path.name)
    for path in [*folder.glob("edgar/*"), *folder.glob("epa/*")]:
        if not re.search("_(ENE|IND|TRO|RCO|AGS|TNR_Ship|TNR_Aviation_CRS|ptegu)_", path.name):
            path.unlink()
    htapmosaic.build(folder / "recipe.toml", folder / "mosaic")
    return folder


def run_as_process(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"


def run_line(line):
    """Our own command runs in this process, which spares its imports, unless it needs a shell."""
    if line.startswith("htapmosaic ") and not re.search(r"[*?$|<>&;]", line):
        done = run(*shlex.split(line, comments=True)[1:])
        assert done.exit_code == 0, f"{line}\n{done.output[-4000:]}"
    else:
        run_as_process("bash", "-e", "-c", line)


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)])
def test_the_commands_of_a_page_run(page, request, tmp_path, monkeypatch):
    texts = "".join(text for _, _, text in runnable(page))
    if "data/" in texts:
        (tmp_path / "data").symlink_to(request.getfixturevalue("samples"))
    if "demo" in texts:
        link_files(request.getfixturevalue("coarse_demo"), tmp_path / "demo")
    link_files(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: pyplot.close("all"))
    for language, title, text in runnable(page):
        if title:
            (tmp_path / title).write_text(text)
        elif language == "python":
            exec(text, {})
        elif page == "README.md":  # The first page is run as a user would, in a shell.
            run_as_process("bash", "-e", "-c", text)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if line != "htapmosaic demo demo":  # `built_demo` has run it.
                    run_line(line)


def test_blocks_of_code_are_written_as_mkdocs_knows_them():
    """It garbles an indented block, or one with more than a language, and gives no warning."""
    assert [page for page, text in PAGES.items() if "```" in BLOCK.sub("", text)] == []


def test_every_page_and_heading_that_the_repository_names_exists():
    """mkdocs checks the links within the manual. These are the ones that lead into it."""
    folders = ["htapmosaic", "benchmarks", "examples", "scripts", "tests"]
    folders += ["sources", "sector_maps", "country_masks", "profiles"]
    files = [*ROOT.glob("*.*"), *(path for name in folders for path in (ROOT / name).rglob("*.*"))]
    named = {
        (page, anchor)
        for path in files
        if path.suffix in (".md", ".py", ".toml", ".csv", ".js", ".html", ".cff")
        for page, anchor in NAMED.findall(path.read_text("utf-8", "replace"))
    }
    assert ("docs/tutorial.md", "") in named
    assert {(page, anchor) for page, anchor in named if anchor not in anchors(page)} == set()


def anchors(page):
    if page not in PAGES:
        return []
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", PAGES[page]), re.MULTILINE)
    return ["", *(re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings)]


def test_the_guides_adapter_works_as_one_new_module(tmp_path, monkeypatch):
    (module,) = (b for b in runnable("docs/extending.md") if b[1] == "plants_json.py")
    (tmp_path / module[1]).write_text(module[2])
    monkeypatch.setattr(adapters, "__path__", [*adapters.__path__, str(tmp_path)])
    importlib.invalidate_caches()
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    (tmp_path / "plants.toml").write_text('adapter = "plants_json"')
    (tmp_path / "plants.json").write_text(
        json.dumps({"year": 2010, "unit": "kt/yr", "plants": [[2.5, 1.5, 3]]})
    )
    world.add_source("plants", "plants.toml", "plants.json")
    world.build()
    assert world.annual_t()[1, 2] == approx(3000)


@pytest.mark.parametrize("page", [page for page in PAGES if "<!-- generated" in PAGES[page]])
def test_generated_parts_are_current(page):
    assert updated(PAGES[page]) == PAGES[page], "run python scripts/update_docs.py"
