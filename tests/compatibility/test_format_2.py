"""A mosaic, a scenario and a recipe of release 1.1 still work.

All expected values follow from the inputs in format-2/, whose recipe describes them. A cell of AAA
has 12 + 78 t of manufacturing, and 10 t of processes in 2010 and 20 t in 2011. The city's 3 t
replace those in its cell. The plants' 6 and 2 t come out of their own cells. BBB has 5 t a cell.
"""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import htapmosaic
from tests.support.model_domains import write_griddesc, write_lat_lon_wrfinput
from tests.support.mosaics import file_kg, run

BOUNDS = (0, -1, 4, 1)
TONNES = {
    "mosaic": {
        2010: [[100, 100, 5, 5], [100, 93, 5, 5]],
        2011: [[110, 110, 5, 5], [110, 93, 5, 5]],
    },
    # The province's processes are halved, and the city's manufacturing stops in December 2011.
    "scenario": {
        2010: [[95, 100, 5, 5], [95, 93, 5, 5]],
        2011: [[100, 110, 5, 5], [100, 80, 5, 5]],
    },
}
JULY = {"start": "2010-07-01", "hours": 1, "hourly": "flat"}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format-2"), tmp_path / "stored"))


def tonnes(frame, by, column="mass_kg"):
    return (frame.groupby(by)[column].sum() / 1000).to_dict()


def assert_files_hold(folder, due):
    for year, own in due.items():
        found = file_kg(f"{folder}/CO_INDUSTRY_{year}.nc").sum(axis=0) / 1000
        assert found == approx(np.array(own), rel=1e-6)


@pytest.mark.parametrize("folder", TONNES)
def test_the_files_open_and_agree_with_their_ledger(folder):
    assert_files_hold(folder, TONNES[folder])
    flux = htapmosaic.open_mosaic(folder, by="region").emi_co.sel(region="AAA-W", time="2011")
    province_t = np.array(TONNES[folder][2011])[:, 0].sum()
    assert float((flux * flux.cell_area * flux.month_length).sum()) == approx(province_t * 1000)
    assert htapmosaic.country_shares(folder).sel(country="AAA").values == approx(
        np.array([[1, 1, 0, 0]] * 2)
    )
    assert htapmosaic.check(folder).query("fault_of == 'mosaic'").empty
    assert run("report", folder).exit_code == 0


def test_totals_know_categories_regions_sources_groups_and_months():
    def totals(by, **only):
        return tonnes(htapmosaic.totals("mosaic", by=by, year=2010, **only), by)

    whole_sector = "manufacturing+processes+fuel_production+solvents"
    assert totals("category") == approx({"manufacturing": 360, "processes": 33, whole_sector: 20})
    assert totals("region") == approx({"AAA-W": 200, "AAA": 193, "BBB": 20})
    assert totals("source") == approx({"plants": 8, "city": 3, "layered": 360, "national": 42})
    assert totals("fate") == approx({"kept": 413, "superseded": 10 + 8, "excluded": 360})
    assert totals("country", country="EAST") == approx({"BBB": 20})
    assert totals("month", source="layered") == approx({m: 4 * (1 + m) for m in range(1, 13)})


def test_the_audits_find_what_was_superseded_and_what_the_scenario_changed():
    cell = htapmosaic.explain("mosaic", at=(1.5, 0.5), year=2011)
    due = {("city", "kept"): 3, ("layered", "kept"): 90, ("national", "superseded"): 20}
    assert tonnes(cell, ["source", "fate"]) == approx(due)
    pairs = htapmosaic.compare("mosaic", year=2011)
    assert (pairs.mosaic_kg.item(), pairs.other_kg.item()) == approx((3000, 20_000))
    changes = htapmosaic.diff("mosaic", "scenario", by="region").query("change_kg != 0")
    due = {(2010, "AAA-W"): -10, (2011, "AAA-W"): -20, (2011, "AAA"): -13}
    assert tonnes(changes, ["year", "region"], "change_kg") == approx(due)
    both = htapmosaic.ensemble(["mosaic", "scenario"], year=2010).set_index("country")
    assert both.mean_kg["AAA"] == approx((393 + 383) / 2 * 1000)


@pytest.mark.parametrize(
    ("format", "options"),
    [
        ("hemco", {}),
        ("cam", {"grid": "f45"}),
        ("emep", {}),
        ("wrfchem", {"domain": "wrfinput_d01", **JULY}),
    ],
)
def test_the_models_get_each_tags_mass(format, options):
    write_lat_lon_wrfinput(Path("wrfinput_d01"), BOUNDS, 1)
    result = htapmosaic.export("scenario", format, "out", year=2010, tag="AAA-W,EAST", **options)
    found = {own.note: own.mass_kg / 1000 for own in result.balance if own.entry == "mosaic"}
    due = {"AAA_W": 190, "EAST": 20, "REST": 193}
    if format == "wrfchem":
        july_t = 2 * (1 + 7) / (31 * 24)
        due = {"AAA_W": july_t + 10 / 8760, "EAST": 20 / 8760, "REST": july_t + 13 / 8760}
    assert found == approx(due, rel=1e-4)


@pytest.mark.parametrize("format", ["netcdf", "geotiff", "htap"])
def test_the_plain_formats_get_a_countrys_mass(format):
    result = htapmosaic.export("mosaic", format, "out", year=2011, country="AAA", period="year")
    assert sum(own.mass_kg for own in result.balance if own.entry == "files") == approx(423e3)


def test_cmaq_gets_the_layers_the_height_of_a_point_and_a_stack():
    domain = write_griddesc(Path("GRIDDESC"), BOUNDS, 1)
    Path("heights.csv").write_text("sector,substance,bottom_m,top_m,share\nprocesses,*,0,10,1\n")
    options = {"layer_tops": (50, 400, 3000), "heights": "heights.csv", **JULY}
    htapmosaic.export("scenario", "cmaq", "out", domain=domain, **options)

    def read(name, variable):
        with netCDF4.Dataset(next(Path("out").glob(f"{name}_*.nc"))) as file:
            return np.asarray(file[variable][0])

    t_in_july, july = 28.01e-6 * 31 * 86_400, 31 / 365
    column = read("emis", "CO")[:, 0, 1] * t_in_july
    assert column == approx([1 + 8 * july, 7, 2 * july], rel=1e-4)
    assert read("inln", "CO").item() * t_in_july == approx(3 * july, rel=1e-4)
    stack = [read("stack_groups", name).item() for name in ("STKHT", "STKDM", "STKTK", "STKVE")]
    assert stack == [120, 5, 400, 10]


def test_the_stored_scenario_takes_a_further_one():
    row = {"country": "*", "sector": "processes", "substance": "*", "factor": 0}
    htapmosaic.scenario("scenario", pd.DataFrame([row | {"country": "AAA"}]), "further")
    assert_files_hold("further", {2011: [[90, 90, 5, 5], [90, 77, 5, 5]]})


def test_the_recipe_and_the_table_of_changes_run_over_their_old_folders():
    shutil.copytree("mosaic", "old")
    assert not htapmosaic.plan("recipe.toml").warnings
    htapmosaic.scenario(htapmosaic.build("recipe.toml", "mosaic"), "changes.csv", "scenario")
    for folder, due in TONNES.items():
        assert_files_hold(folder, due)
    assert (htapmosaic.diff("old", "mosaic", by="region").change_kg.abs() < 1e-3).all()
