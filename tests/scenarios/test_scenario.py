"""A table of changes on a finished mosaic."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import htapmosaic
from htapmosaic import InputError
from htapmosaic.store.layout import Output
from tests.support.mosaics import (
    World,
    file_kg,
    folder_contents,
    kept_in,
    read_ledger,
    run,
    write_boundaries,
    write_mask,
)

COUNTRIES = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}
COLUMNS = "country,sector,substance,factor"
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@pytest.fixture
def world(tmp_path):
    """NOx ENERGY: 12 t in each cell by month, and a plant of 365 t. SO2 INDUSTRY: 10 t a cell."""
    world = World(tmp_path, COUNTRIES)
    header = "lon,lat,country,value,stack_height_m"
    plants = world.write_table("plants.csv", header, [(1.2, 0.5, "AAA", 365, 150)])
    keys = {"substance": "NOx", "sector": "ENERGY", "unit": "t/yr", "profile": "flat"}
    world.add_source("plants", "table", plants, add=True, **keys)
    world.add_field("monthly", np.ones((12, 2, 4)))
    world.add_field("annual", np.full((2, 4), 10), substance="SO2", sector="INDUSTRY")
    world.build()
    return world


def changed(world, rows, columns=COLUMNS, into="changed"):
    table = world.folder / world.write_table("changes.csv", columns, rows)
    results = htapmosaic.scenario(world.output, table, world.folder / into)
    for result in results:
        assert htapmosaic.check(result.folder).query("fault_of == 'mosaic'").empty
    return results[0]


def tonnes(result, name="NOx_ENERGY_2010"):
    return file_kg(result.folder / f"{name}.nc") / 1000


def test_a_cut_needs_no_inputs_is_booked_and_leaves_other_files_as_they_are(world):
    for path in (*world.folder.glob("*.nc"), world.folder / "regions.geojson", world.recipe):
        path.unlink()
    before = folder_contents(world.output)
    result = changed(world, [("AAA", "ENERGY", "NOx", 0.8)])
    expected = np.array([[9.6, 9.6 + 292, 12, 12], [9.6, 9.6, 12, 12]])
    assert tonnes(result).sum(axis=0) == approx(expected, rel=1e-6)
    by_fate = read_ledger(result.folder).query("substance == 'NOx'").groupby("fate").mass_kg.sum()
    assert (by_fate / 1000).to_dict() == approx({"kept": 378.4, "excluded": 82.6}, rel=1e-12)
    assert list(result.built) == ["NOx_ENERGY_2010.nc"]
    assert folder_contents(result.folder)["SO2_INDUSTRY_2010.nc"] == before["SO2_INDUSTRY_2010.nc"]
    assert folder_contents(world.output) == before
    plant = kept_in(result.folder, Output("NOx", "ENERGY", 2010), 2).query("source == 'plants'")
    assert plant[["lon", "stack_height_m", "mass_kg"]].values.tolist() == [
        approx([1.2, 150, 22400])
    ]
    difference = htapmosaic.diff(world.output, result.folder)
    assert difference.change_kg.sum() == approx(-82_600)
    assert htapmosaic.report(result.folder, against=world.output).stat().st_size


def test_months_and_areas_change_only_their_own_mass(world):
    write_boundaries(world.folder / "city.geojson", {"CITY": (1, 0, 1.25, 1)})
    rows = [("*", "*", "NOx", 0.5, "Dec-Feb", ""), ("*", "*", "NOx", 3, "*", "city.geojson")]
    result = changed(world, rows, f"{COLUMNS},month,area")
    winter = np.where(np.isin(np.arange(12), (0, 1, 11)), 0.5, 1)
    assert tonnes(result)[:, 1, 3] == approx(winter, rel=1e-6)
    assert tonnes(result)[:, 0, 1] == approx(0.75 * winter + 3 * (0.25 + DAYS), rel=1e-6)
    months = htapmosaic.totals(result.folder, by="month", substance="NOx").mass_kg / 1000
    assert months.tolist() == approx(tonnes(result).sum(axis=(1, 2)).tolist(), rel=1e-6)
    rows = kept_in(result.folder, Output("NOx", "ENERGY", 2010), 1).query("cell == 1")
    assert rows.groupby("source").mass_kg.sum().to_dict() == approx(
        {"plants": 93_000, "monthly": 1125}, rel=1e-4
    )


def test_a_factor_of_zero_leaves_a_whole_mosaic(world):
    result = changed(world, [("*", "*", "*", 0)])
    assert not tonnes(result).any()
    assert read_ledger(result.folder).groupby("fate").mass_kg.sum().to_dict() == approx(
        {"excluded": 541_000}
    )


def test_a_category_takes_its_share_of_a_code_that_has_several(tmp_path):
    world = World(tmp_path, COUNTRIES)
    own = world.write_table("map.csv", "code,categories", [("both", "manufacturing solvents")])
    world.add_points("high", [(1, 1, "AAA", "both", "XYZ", 100)], sector_map=own)
    rows = [(1, 1, "AAA", code, "XYZ", t) for code, t in (("manufacturing", 1), ("solvents", 3))]
    world.add_points("low", rows)
    world.build()
    result = changed(world, [("*", "solvents", "*", 0.2)])
    by_category = htapmosaic.totals(result.folder, by="category").set_index("category").mass_kg
    assert by_category.to_dict() == approx({"manufacturing": 25_000, "solvents": 15_000})


def test_one_table_gives_an_experiment_and_a_rerun_redoes_only_what_changed(tmp_path):
    world = World(tmp_path, COUNTRIES, years="2010-2011")
    world.add_field("world", np.full((2, 4), 10))
    world.build()
    rows = [("AAA", "*", "*", 0.8, "", "a"), ("BBB", "*", "*", 0.5, "2011", "b")]
    changed(world, [*rows, ("BBB", "*", "*", 2, "2010", "*")], f"{COLUMNS},year,scenario")
    folder, totals = world.folder / "changed", {}
    for name in "ab":
        totals[name] = (htapmosaic.totals(folder / name).mass_kg / 1000).tolist()
    assert totals == {"a": approx([112, 72]), "b": approx([120, 60])}
    stamps = {path: path.stat().st_mtime_ns for path in folder.glob("*/*.nc")}
    changed(world, rows, f"{COLUMNS},year,scenario")
    rewritten = {str(p.relative_to(folder)) for p in stamps if p.stat().st_mtime_ns != stamps[p]}
    assert rewritten == {"a/NOx_ENERGY_2010.nc", "b/NOx_ENERGY_2010.nc"}
    assert (htapmosaic.totals(folder / "b").mass_kg / 1000).tolist() == approx([80, 60])
    built = htapmosaic.build(world.recipe, folder / "b").built
    assert built == {"NOx_ENERGY_2011.nc": "a scenario had changed it"}


def test_a_scenario_of_a_scenario_multiplies(world):
    world.output = changed(world, [("*", "*", "SO2", 0.5)]).folder
    result = changed(world, [("BBB", "*", "SO2", 3)], into="again")
    assert tonnes(result, "SO2_INDUSTRY_2010").sum(axis=0)[0] == approx([5, 5, 15, 15], rel=1e-6)
    assert read_ledger(result.folder).query("substance == 'SO2'").mass_kg.sum() == approx(80_000)


def test_htaps_regions_have_the_ships_in_the_oceans_and_no_overseas_parts(tmp_path):
    world = World(tmp_path, None, (-180, -90, 180, 90))
    places = [(2.35, 48.85, "ENERGY", 1), (-52.33, 4.92, "ENERGY", 10), (3, 55, "SHIPS", 100)]
    world.add_points("all", [(x, y, "", code, "NOx", t) for x, y, code, t in places])
    world.build()
    rows = [(f"HTAP2_{name}", "*", "*", 0, name) for name in ("EUR", "MCA", "OCN")]
    changed(world, rows, f"{COLUMNS},scenario")
    left = [htapmosaic.totals(tmp_path / "changed" / row[-1]).mass_kg.sum() for row in rows]
    assert left == approx([110_000, 101_000, 11_000])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("AAA,ENERGY,SO2,1,,,,a", "line 3: this change matches nothing"),
        ("AAA,*,CO,1,,,,a", "has no CO"),
        ("AAA,*,*,1,2011,,,a", "has only 2010"),
        ("BBB,*,*,1,,,west.nc,a", "keeps no such mass in west.nc"),
        ("CCC,*,*,1,,,,a", "no country 'CCC'"),
        ("AAA,ENERGIE,*,1,,,,a", "unknown sector"),
        ("AAA,*,*,-1,,,,a", "negative"),
        ("AAA,*,*,1,,13,,a", "the month cannot be '13'"),
        ("AAA,*,*,1,201O,,,a", "the year cannot be"),
        ("AAA,*,*,1,,,,../up", "cannot be the name of a folder"),
        ("AAA,*,*,1,,,,", "cannot be the name of a folder"),
        ("AAA,*,*,1,,,,A", "too alike"),
        ("*,*,NOx,0.7,,,,a", "equally specific"),
        ("AAA,*,*,1,,,none.nc,a", "no such file"),
    ],
)
def test_a_faulty_table_is_refused_and_writes_no_mosaic(world, row, cause):
    write_mask(world.folder / "west.nc", (0, 0, 4, 2), mask=[[1, 0], [1, 0]])
    with pytest.raises(InputError, match=cause):
        changed(world, [("*,*,NOx,0.5,,,,a",), (row,)], f"{COLUMNS},year,month,area,scenario")
    assert not list(world.folder.glob("changed/**/*.nc"))


def test_neither_a_built_mosaic_is_replaced_nor_an_edited_one_changed(world):
    shutil.copytree(world.output, world.folder / "other")
    for into in ("mosaic", "other"):
        with pytest.raises(InputError, match="holds a mosaic"):
            changed(world, [("*", "*", "*", 2)], into=into)
    shutil.copy(world.output / "SO2_INDUSTRY_2010.nc", world.output / "NOx_ENERGY_2010.nc")
    with pytest.raises(InputError, match="has changed since the build"):
        changed(world, [("*", "*", "SO2", 2)])


def test_an_export_with_changes_equals_that_of_the_scenarios_mosaic(world):
    rows = [("AAA", "*", "NOx", 0.8, "6", "a"), ("BBB", "*", "SO2", 0, "", "b")]
    changed(world, rows, f"{COLUMNS},month,scenario")
    folder, table = world.folder, world.folder / "changes.csv"
    done = run("export", world.output, "--format", "netcdf", "--changes", table, "-o", folder / "x")
    assert done.exit_code == 0, done.output
    for name in "ab":
        files = htapmosaic.export(folder / "changed" / name, "netcdf", folder / "y" / name).files
        assert {path.name for path in files} == {p.name for p in (folder / "x" / name).iterdir()}
        balance = [(folder / own / name / "balance_netcdf.csv").read_text() for own in "xy"]
        assert balance[0].replace(f",{name}\n", ",\n") == balance[1]
    assert "changes.csv" not in (world.output / "manifest.json").read_text()


def test_the_command_says_what_changed(world):
    table = world.folder / world.write_table("cut.csv", COLUMNS, [("BBB", "*", "SO2", 0.5)])
    done = run("scenario", world.output, "--changes", table, "-o", world.folder / "cut")
    assert "-25.00%" in done.output
    assert "1 changed, 1 as they were" in done.output


def test_a_scenario_of_a_format_1_folder_is_a_whole_mosaic(tmp_path):
    old = Path(__file__).parents[1] / "compatibility/format-1/mosaic"
    (tmp_path / "cut.csv").write_text(f"{COLUMNS}\nAAA,*,*,0.5\n")
    (result,) = htapmosaic.scenario(old, tmp_path / "cut.csv", tmp_path / "cut")
    assert tonnes(result).sum() == approx(7 * 0.5 + 4, rel=1e-6)
    assert htapmosaic.check(result.folder).query("fault_of == 'mosaic'").empty


def test_a_scenarios_own_row_comes_before_that_of_all(world):
    rows = [("*", "*", "SO2", 0.5, "*"), ("*", "*", "SO2", 0.25, "a"), ("*", "*", "NOx", 2, "b")]
    changed(world, rows, f"{COLUMNS},scenario")
    left = [file_kg(world.folder / f"changed/{name}/SO2_INDUSTRY_2010.nc").sum() for name in "ab"]
    assert left == approx([20_000, 40_000], rel=1e-6)


@pytest.mark.parametrize("by_scale", [False, True])
def test_a_cut_of_a_sector_spares_those_that_are_only_like_it(tmp_path, by_scale):
    """In htap_v3, INDUSTRY is a sector of its own, and TRANSPORT is none."""
    world = World(tmp_path, COUNTRIES, scheme="htap_v3")
    codes = ("INDUSTRY", "SOLVENTS", "ROAD_TRANSPORT")
    source = world.add_points("all", [(1, 1, "AAA", code, "NOx", 10) for code in codes])
    rows = [("*", sector, "*", 0.5) for sector in ("INDUSTRY", "TRANSPORT")]
    source["scale"] = world.write_table("cut.csv", COLUMNS, rows) if by_scale else None
    result = world.build()
    folder = (result if by_scale else changed(world, rows)).folder
    found = htapmosaic.totals(folder, by="sector").set_index("sector").mass_kg
    assert [found[code] for code in codes] == approx([5000, 10_000, 5000])


@pytest.mark.parametrize("command", [["scenario"], ["export", "--format", "netcdf"]])
def test_a_column_or_a_row_that_counts_for_nothing_is_warned_of(world, command):
    rows = [("*", "*", "*", 2, ""), ("AAA", "*", "*", 0, ""), ("*", "ENERGY", "NOx", 0.5, "coal")]
    rows.append(("AAA", "INDUSTRY", "SO2", 0.5, ""))
    table = world.folder / world.write_table("cut.csv", f"{COLUMNS},fuel", rows)
    done = run(*command, world.output, "--changes", table, "-o", world.folder / "cut")
    said = " ".join(done.output.split())
    assert "'fuel' is not used" in said
    assert "nothing is changed by line 3, since" in said


def test_a_column_that_names_a_source_is_not_taken_for_a_note(world):
    with pytest.raises(InputError, match="cannot choose mass by its source"):
        changed(world, [("*", "*", "NOx", 0.5, "plants")], f"{COLUMNS},source")


def test_a_scenario_that_is_taken_out_of_the_table_is_warned_of(world):
    columns, rows = f"{COLUMNS},scenario", [("*", "*", "NOx", 0.5, name) for name in "ab"]
    table = world.folder / world.write_table("cuts.csv", columns, rows)
    assert not htapmosaic.scenario(world.output, table, world.folder / "cuts")[0].warnings
    world.write_table("cuts.csv", columns, rows[:1])
    (result,) = htapmosaic.scenario(world.output, table, world.folder / "cuts")
    assert "still holds b, which cuts.csv no longer has" in result.warnings[0]
