"""The commands that a user waits for, on the full demo with its four sources."""

from __future__ import annotations

import shutil
from pathlib import Path

from benchmarks.measure import Cost, command_cost, median_of
from htapmosaic.countries.names import shipped_groups

_CHANGES = "country,sector,substance,factor"


def run(work: Path) -> None:
    demo, cache = work / "everyday", work / "everyday-cache"
    for folder in (demo, cache):
        shutil.rmtree(folder, ignore_errors=True)
    recipe, swap, mosaic = demo / "recipe.toml", demo / "swap.toml", demo / "mosaic"

    def cost(*arguments: object) -> Cost:
        return command_cost(*arguments, cache=cache)

    def into_empty_folder(*arguments: object) -> Cost:
        shutil.rmtree(demo / "out", ignore_errors=True)
        return cost(*arguments, "-o", demo / "out")

    def swapped() -> Cost:
        cost("build", recipe, "-o", mosaic)
        return cost("build", swap, "-o", mosaic)

    def tell(what: str, own: Cost) -> None:
        print(f"{what}: {own}. {own.seconds / build.seconds:.2f} builds", flush=True)

    first = cost("demo", demo, "--full")
    build = median_of(3, lambda: into_empty_folder("build", recipe))
    tell("build", build)
    tell("demo --full, writing the inputs and with an empty cache", first)
    tell("--help", median_of(9, lambda: cost("--help")))
    tell("plan", median_of(3, lambda: cost("plan", recipe)))
    tell("build, nothing changed", median_of(5, lambda: cost("build", recipe, "-o", mosaic)))
    with next(demo.glob("emep/NOx_A_*")).open("ab") as file:
        file.write(b"# edited\r\n")
    tell("build, one input changed", cost("build", recipe, "-o", mosaic))
    tell("check", median_of(3, lambda: cost("check", mosaic)))
    tell("report", median_of(3, lambda: cost("report", mosaic)))
    print(f"report.html: {(mosaic / 'report.html').stat().st_size / 1e6:.1f} MB", flush=True)

    cut = ("scenario", mosaic, "--changes", table := demo / "cut.csv")
    table.write_text(f"{_CHANGES}\nHTAP2_EUR,*,NOx,0.8\n")
    tell("scenario, Europe's NOx cut", median_of(3, lambda: into_empty_folder(*cut)))
    table.write_text(f"{_CHANGES}\nHTAP2_EUR,*,*,0.8\n")
    tell("scenario, all of Europe's emissions cut", into_empty_folder(*cut))
    costs = []
    for countries in (shipped_groups()["EU27"].members[:count] for count in (1, 10)):
        rows = "".join(f"{code},*,NOx,0.8,{code}\n" for code in countries)
        table.write_text(f"{_CHANGES},scenario\n{rows}")
        costs.append(into_empty_folder(*cut))
    one, ten = costs
    print(
        f"1 scenario: {one}. 10: {ten}. Time x{ten.seconds / one.seconds:.1f}, "
        f"memory x{ten.peak_gib / one.peak_gib:.2f}"
    )
    shutil.rmtree(demo / "out")

    tell("build, Europe's inventory swapped for one never read before", swapped())
    tell("build, Europe's inventory swapped again", median_of(3, swapped))
    shutil.rmtree(demo)
