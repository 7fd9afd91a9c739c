"""Features in pairs and triples, on worlds small enough to work out by hand.

AAA and BBB meet in the middle of the second of four columns, so they share its cells equally.
"""

import calendar
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import htapmosaic
from tests.support.model_domains import write_lat_lon_wrfinput
from tests.support.mosaics import (
    World,
    file_kg,
    mosaic_contents,
    run,
    write_boundaries,
    write_field,
)

TWO = {"AAA": (0, 0, 1.5, 2), "BBB": (1.5, 0, 4, 2)}
WHOLE = (0, 0, 4, 2)
SCALE = "country,sector,substance,factor"
TREND = "country,sector,substance,year,value"
DERIVE = "country,sector,from,to,fraction"
TOTALS = "country,sector,substance,value"
PROFILE = "country,sector,substance,jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec"


def even(tonnes):
    return np.full((2, 4), float(tonnes))


def days(year):
    return np.array([calendar.monthrange(year, month)[1] for month in range(1, 13)])


def close(found, due):
    assert_allclose(found, np.broadcast_to(due, np.shape(found)), rtol=2e-6, atol=1e-9)


def done(*arguments):
    result = run(*arguments)
    assert result.exit_code == 0, result.output
    return result.output


def build_and_audit(world, at=None, /, **read_t):
    """Every command accepts the mosaic, and each named source's rows add up to what it read."""
    done("plan", world.write_recipe())
    done("build", world.recipe, "-o", world.output)
    done("check", world.output)
    done("compare", world.output)
    west, south, *_ = world.grid["bounds"]
    done("explain", world.output, "--at", at or f"{west + 0.01},{south + 0.01}")
    table = world.folder / "summed.csv"
    done("totals", world.output, "--by", "country,sector", "-o", table)
    in_files_kg = sum(file_kg(path).sum() for path in world.output.glob("*_*_*.nc"))
    close(pd.read_csv(table).mass_kg.sum(), in_files_kg)
    close(world.booked_t(fate="kept") * 1000, in_files_kg)
    for name, tonnes in read_t.items():
        assert world.booked_t(source=name) == pytest.approx(tonnes, rel=1e-10)


def assert_like_a_clean_build(world):
    htapmosaic.build(world.recipe, world.folder / "clean")
    assert mosaic_contents(world.output) == mosaic_contents(world.folder / "clean")


def exported_t(world, *options):
    """A NetCDF export of one substance and year as tonnes by cell, and the cells' longitudes."""
    folder = world.folder / f"export{len(list(world.folder.glob('export*')))}"
    plain = ("--format", "netcdf", "--quantity", "mass", "--period", "year", "--sum-sectors")
    done("export", world.output, *plain, "-o", folder, *options)
    (path,) = folder.glob("*.nc")
    with netCDF4.Dataset(path) as dataset:
        (field,) = (v for v in dataset.variables.values() if v.ndim == 3)
        return np.asarray(field[0]) / 1000, np.asarray(dataset["lon"][:])


def test_derived_substance_in_a_second_year_cropped_and_exported_after_a_rebuild(tmp_path):
    world = World(tmp_path, TWO, bounds=(1, 0, 3, 1), years=[2010], substances=["BC"])
    trends = [("*", "*", "*", 2010, 10), ("*", "*", "*", 2012, 10), ("AAA", "*", "*", 2010, 4)]
    world.add_field(
        "fine",
        even(100),
        WHOLE,
        substance="PM2.5",
        data_year=2010,
        trend=world.write_table("trend.csv", TREND, [*trends, ("AAA", "*", "*", 2012, 8)]),
        derive=world.write_table("derive.csv", DERIVE, [("*", "*", "PM2.5", "BC", 0.5)]),
    )
    build_and_audit(world)
    world.keys["years"] = [2010, 2012]
    fractions = [("*", "*", "PM2.5", "BC", 0.1), ("BBB", "*", "PM2.5", "BC", 0.3)]
    world.write_table("derive.csv", DERIVE, fractions)
    build_and_audit(world)
    close(world.annual_t("BC_ENERGY_2010"), [[5 + 15, 30]])
    close(world.annual_t("BC_ENERGY_2012"), [[10 + 15, 30]])
    close(exported_t(world, "--year", 2012)[0], [[25, 30]])
    assert_like_a_clean_build(world)


def test_scale_with_fill_empty_and_add(tmp_path):
    world = World(tmp_path, TWO)
    rows = [(0.5, 0.5, "AAA", "ENERGY", "NOx", 40), (3.5, 0.5, "BBB", "INDUSTRY", "NOx", 7)]
    cut = world.write_table("cut.csv", SCALE, [("BBB", "*", "*", 0.8)])
    world.add_points("plant", [(3.5, 1.5, "BBB", "ENERGY", "NOx", 10)], add=True, scale=3)
    world.add_points("region", rows, fill_empty=True, scale=0.5)
    world.add_field("world", even(100), scale=cut)
    build_and_audit(world, plant=10, region=47, world=800)
    close(world.annual_t(), [[20, 40, 80, 80], [0, 40, 80, 110]])


@pytest.mark.parametrize("fill_empty", [False, True])
def test_a_country_scaled_to_zero_is_not_filled_again(tmp_path, fill_empty):
    world = World(tmp_path, TWO)
    off = world.write_table("off.csv", SCALE, [("AAA", "*", "*", 0)])
    world.add_field("region", even(10), fill_empty=fill_empty, scale=off)
    world.add_field("world", even(100))
    build_and_audit(world, region=80, world=800)
    close(world.annual_t(), [0, 5, 10, 10])


def test_a_cut_on_a_superseded_source_is_pointed_out(tmp_path):
    world = World(tmp_path, TWO)
    cut = world.write_table("cut.csv", SCALE, [("AAA", "ENERGY", "NOx", 0.8)])
    region = world.add_field("region", even(10), countries=["AAA"])
    world.add_field("world", even(100), scale=cut)
    note = "world: its `scale` does not reach region, which comes first in AAA."
    assert note in done("build", world.write_recipe(), "-o", world.output)
    close(world.annual_t(), [10, 55, 100, 100])
    region["scale"] = cut
    assert "`scale`" not in done("build", world.write_recipe(), "-o", world.output)
    close(world.annual_t(), [8, 54, 100, 100])


@pytest.mark.parametrize(
    ("row", "is_idle"),
    [
        (("AAA", "SHIPS", "*", 0.8), True),
        (("SEA", "*", "*", 0.8), True),
        (("BBB", "*", "*", 0.8), False),
        (("*", "*", "*", 1), False),
    ],
)
def test_a_scale_table_must_touch_one_of_its_sources(tmp_path, row, is_idle):
    world = World(tmp_path, TWO)
    cut = world.write_table("cut.csv", SCALE, [row])
    world.add_field("west", even(10), countries=["AAA"], scale=cut)
    world.add_field("east", even(10), countries=["BBB"], scale=cut)
    warnings = htapmosaic.plan(world.write_recipe()).warnings
    assert any("`scale` changes nothing. No row of cut.csv" in w for w in warnings) == is_idle


@pytest.mark.parametrize("unit", ["persons", "t/yr", "kg m-2 s-1"])
def test_totals_on_a_netcdf_file_of_counts_or_of_fluxes(tmp_path, unit):
    """From the equator to 30° N is half of the hemisphere's area, and on to 60° N is 0.366."""
    world = World(tmp_path, {"AAA": (0, 0, 30, 60)}, bounds=(0, 0, 30, 60), resolution=30)
    write_field(tmp_path / "people.nc", [[1e-12], [3e-12]], (0, 0, 30, 60))
    with netCDF4.Dataset(tmp_path / "people.nc", "a") as dataset:
        dataset["emission"].units = unit
    totals = world.write_table("totals.csv", TOTALS, [("AAA", "ENERGY", "NOx", 12)])
    world.add_source("official", "totals", totals, unit="t/yr", proxy="people.nc")
    build_and_audit(world, official=12)
    weights = np.array([0.5, 3 * (3**0.5 - 1) / 2] if "m-2" in unit else [1, 3])
    close(world.annual_t()[:, 0], 12 * weights / weights.sum())


def test_a_substance_that_only_an_unwanted_sector_has_is_explained(tmp_path):
    world = World(tmp_path, TWO, substances=["SO2"], sectors=["ENERGY"])
    world.add_points("plants", [(0.5, 0.5, "AAA", "INDUSTRY", "SO2", 5)])
    why = "In plants it is excluded: the recipe does not ask for this sector."
    assert why in run("plan", world.write_recipe()).output


@pytest.mark.parametrize("years", [("--year", "2010,2012"), ("--year", 2012, "--year", 2010)])
def test_some_years_of_several_are_exported(tmp_path, years):
    world = World(tmp_path, TWO, years=[2010, 2011, 2012])
    world.add_field("world", even(1))
    world.build()
    done("export", world.output, "--format", "netcdf", *years, "-o", tmp_path / "out")
    names = {path.stem for path in (tmp_path / "out").glob("*.nc")}
    assert names == {"NOx_ENERGY_2010", "NOx_ENERGY_2012"}
    (tmp_path / "GRIDDESC").write_text(
        "' '\n'LL'\n1 0 0 0 0 0\n' '\n'SMALL'\n'LL' 0 0 1 1 4 2 1\n' '\n"
    )
    hourly = ("cmaq", "--domain", tmp_path / "GRIDDESC", "--start", "2010-07-01")
    for model, words in ((hourly, "Give one --year, or none"), (("emep",), "one at a time")):
        result = run("export", world.output, "--format", *model, *years, "-o", tmp_path / "no")
        assert result.exit_code == 2 and words in result.output


@pytest.mark.parametrize(("data_year", "year"), [(2010, 2012), (2012, 2010), (2008, 2012)])
def test_trend_of_a_monthly_source_across_a_leap_year(tmp_path, data_year, year):
    world = World(tmp_path, TWO, year=year)
    months = np.arange(1, 13)[:, None, None]
    values = [("AAA", data_year, 2), ("AAA", year, 3), ("BBB", data_year, 2), ("BBB", year, 1)]
    trend = world.write_table("trend.csv", TREND, [(c, "*", "*", y, v) for c, y, v in values])
    world.add_field("old", months * even(1), year=data_year, data_year=data_year, trend=trend)
    build_and_audit(world, old=78 * 8)
    close(world.monthly_t(f"NOx_ENERGY_{year}"), months * even(1) * [1.5, 1, 0.5, 0.5])


def test_profiles_blend_in_a_border_cell_in_a_leap_year_with_scale_and_mass_as(tmp_path):
    world = World(tmp_path, TWO, bounds=(1, 0, 2, 1), year=2012)
    rows = [("AAA", "*", "*", 0, 1, *[0] * 10), ("*", "*", "*", *[7] * 12)]
    profile = world.write_table("profile.csv", PROFILE, rows)
    world.add_field("world", even(366), WHOLE, profile=profile, scale=2, mass_as="NO")
    build_and_audit(world)
    due = (days(2012) + 366 * (np.arange(12) == 1)) * 46.0055 / 30.006
    assert_allclose(world.monthly_t("NOx_ENERGY_2012")[:, 0, 0], due, rtol=1e-4)


def test_totals_under_htap_v3_on_a_superseded_proxy_with_derive_and_crop(tmp_path):
    world = World(tmp_path, TWO, bounds=(0, 0, 3, 2), scheme="htap_v3")
    totals = world.write_table("totals.csv", TOTALS, [("BBB", "ROAD_TRANSPORT", "PM2.5", 90)])
    derive = world.write_table("derive.csv", DERIVE, [("*", "*", "PM2.5", "BC", 0.4)])
    world.add_source("official", "totals", totals, unit="t/yr", proxy="world", derive=derive)
    pattern = [[8, 2, 3, 5], [0, 0, 0, 0]]
    world.add_field("world", pattern, WHOLE, substance="PM2.5", sector="ROAD_TRANSPORT")
    build_and_audit(world, official=90 + 36, world=18)
    close(world.annual_t("PM2.5_ROAD_TRANSPORT_2010"), [[8, 1 + 10, 30], [0, 0, 0]])
    close(world.annual_t("BC_ROAD_TRANSPORT_2010"), [[0, 4, 12], [0, 0, 0]])
    close(world.booked_t(source="official", substance="PM2.5", fate="outside"), 50)
    for model in ("hemco", "emep", "htap"):
        done("export", world.output, "--format", model, "-o", tmp_path / model)


def test_totals_follow_a_changed_proxy_in_every_year_of_a_trend(tmp_path):
    world = World(tmp_path, TWO, years=[2010, 2011])
    totals = world.write_table("totals.csv", TOTALS, [("AAA", "ENERGY", "NOx", 12)])
    trend = world.write_table(
        "trend.csv", TREND, [("*", "*", "*", y, y - 2009) for y in (2010, 2011)]
    )
    keys = {"unit": "t/yr", "proxy": "plants.csv", "data_year": 2010, "trend": trend}
    world.add_source("official", "totals", totals, **keys)
    for south, north in ((1, 3), (2, 1)):
        world.write_table("plants.csv", "lon,lat,value", [(0.5, 0.5, south), (0.5, 1.5, north)])
        build_and_audit(world, official=24)
    close(world.annual_t("NOx_ENERGY_2011"), [[16, 0, 0, 0], [8, 0, 0, 0]])
    assert_like_a_clean_build(world)


@pytest.mark.parametrize("bounds", [(178, 0, 182, 2), (-182, 0, -178, 2), (178, 0, -178, 2)])
def test_a_grid_across_180_is_audited_and_exported(tmp_path, bounds):
    world = World(tmp_path, {"AAA": (178, 0, 180, 2), "BBB": (-180, 0, -178, 2)}, bounds=bounds)
    rows = [(-179.5, 0.5, "BBB", "ENERGY", "NOx", 7), (180, 1, "BBB", "ENERGY", "NOx", 5)]
    world.add_points("east", rows, countries=["BBB"])
    world.add_field("world", [[1, 2, 3, 4]] * 2, (178, 0, 182, 2))
    build_and_audit(world, "-179.5,0.5", east=12, world=20)
    due = [[1, 2, 7, 0], [1, 2, 5, 0]]
    close(world.annual_t(), due)
    close(exported_t(world)[0], due)
    tonnes, lon = exported_t(world, "--resolution", 2, "--bounds", "-180,0,180,2")
    close(tonnes[0], 12 * (lon == -179) + 6 * (lon == 179))
    done("export", world.output, "--format", "hemco", "-o", tmp_path / "hemco")
    done("export", world.output, "--format", "cam", "--grid", "f45", "-o", tmp_path / "cam")


@pytest.mark.parametrize(
    ("keys", "due_t"), [({"contains": ["AAA"]}, 65), ({}, 55), ({"substance": "CO"}, 100)]
)
def test_the_worked_example_on_one_cell_with_a_scenario(tmp_path, keys, due_t):
    countries = {"AAA": (0, 0, 0.03, 0.1), "BBB": (0.03, 0, 0.04, 0.1)}
    world = World(tmp_path, countries, (0, 0, 0.1, 0.1), 0.1)
    world.add_field("first", [[80]], countries=["AAA"], scale=0.5, **keys)
    world.add_field("world", [[100]])
    build_and_audit(world, first=80, world=100)
    close(world.annual_t(), due_t)
    close(exported_t(world, "--substance", "NOx")[0], due_t)
    done("export", world.output, "--format", "hemco", "-o", tmp_path / "hemco")
    done("export", world.output, "--format", "geotiff", "-o", tmp_path / "tiff")


def test_a_domain_that_ends_inside_a_cell_with_add_and_a_missing_year(tmp_path):
    world = World(tmp_path, TWO, years=[2010, 2011])
    world.add_field("region", np.full((1, 5), 3), (0, 0, 2.5, 2), year=2010)
    world.add_field("extra", even(1), add=True, countries=["AAA"])
    world.add_field("world", even(100))
    build_and_audit(world, region=15, extra=16, world=1600)
    south = np.sin(np.radians(1)) / np.sin(np.radians(2))
    from_region = np.outer([south, 1 - south], [6, 6, 3, 0])
    close(world.annual_t(), from_region + np.array([1, 0.5, 50, 100]))
    close(world.annual_t("NOx_ENERGY_2011"), [101, 100.5, 100, 100])


def test_interpolation_with_derive_and_scale(tmp_path):
    world = World(tmp_path, TWO, year=2012)
    for year, tonnes in ((2010, 100), (2015, 200)):
        write_field(tmp_path / f"fine_{year}.nc", even(tonnes), WHOLE, year)
    world.add_source(
        "steps",
        "netcdf",
        "fine_*.nc",
        variable="emission",
        substance="PM2.5",
        sector="ENERGY",
        interpolate=True,
        derive=world.write_table("derive.csv", DERIVE, [("*", "*", "PM2.5", "BC", 0.1)]),
        scale=world.write_table("cut.csv", SCALE, [("AAA", "ENERGY", "*", 0.5)]),
    )
    build_and_audit(world)
    close(world.annual_t("PM2.5_ENERGY_2012"), [70, 105, 140, 140])
    close(world.annual_t("BC_ENERGY_2012"), [7, 10.5, 14, 14])


def test_derive_fills_only_the_countries_without_a_record(tmp_path):
    world = World(tmp_path, TWO, substances=["BC"])
    rows = [
        (0.5, 0.5, "AAA", "ENERGY", "PM2.5", 100),
        (0.5, 0.5, "AAA", "ENERGY", "BC", 1),
        (3.5, 0.5, "BBB", "ENERGY", "PM2.5", 100),
    ]
    derive = world.write_table("derive.csv", DERIVE, [("*", "*", "PM2.5", "BC", 0.2)])
    world.add_points("region", rows, derive=derive, scale=2)
    world.add_field("world", even(1000), substance="BC")
    build_and_audit(world, world=8000)
    close(world.annual_t("BC_ENERGY_2010"), [[2, 0, 0, 40], [0, 0, 0, 0]])


def test_default_boundaries_on_a_cropped_grid_with_a_group_cut_and_a_swap(tmp_path):
    """The western cell is all French, and the eastern one all German."""
    window = (4, 48, 11, 49)
    world = World(tmp_path, None, bounds=window)
    cut = [("EU27", "*", "*", 0.5), ("DEU", "*", "*", 0.8)]
    rows = [(10.5, 48.5, "DEU", "ENERGY", "NOx", 9), (13.4, 52.5, "DEU", "ENERGY", "NOx", 4)]
    world.add_field(
        "world", [[10, 0, 0, 0, 0, 0, 20]], scale=world.write_table("c.csv", SCALE, cut)
    )
    build_and_audit(world, world=30)
    close(world.annual_t(), [[5, 0, 0, 0, 0, 0, 16]])
    htapmosaic.build(world.recipe, tmp_path / "old")
    world.add_points("national", [*rows, (21, 52, "POL", "ENERGY", "NOx", 1)])
    world.sources.reverse()
    build_and_audit(world, world=30, national=14)
    close(world.annual_t(), [[5, 0, 0, 0, 0, 0, 9]])
    close(world.booked_t(fate="outside"), 5)
    change = htapmosaic.diff(tmp_path / "old", world.output)
    assert list(change.country) == ["DEU"]
    close(change.change_kg, -7000)


def test_ships_on_the_open_sea_stay_flat_while_farms_keep_only_ammonia(tmp_path):
    world = World(tmp_path, TWO, bounds=(0, 0, 20, 2), resolution=2)
    rows = [
        (19, 1, "SEA", "SHIPS", "NOx", 365),
        (1, 1, "AAA", "AGRICULTURE", "NOx", 5),
        (1, 1, "AAA", "AGRICULTURE", "NH3", 6),
    ]
    profile = world.write_table("profile.csv", PROFILE, [("*", "*", "*", 1, *[0] * 11)])
    world.add_points("all", rows, profile=profile, scale=2)
    build_and_audit(world, all=376)
    close(world.monthly_t("NOx_SHIPS_2010")[:, 0, -1], 2 * days(2010))
    close(world.monthly_t("NH3_AGRICULTURE_2010")[:, 0, 0], 12 * (np.arange(12) == 0))
    assert not (world.output / "NOx_AGRICULTURE_2010.nc").exists()


def test_a_mosaic_feeds_another_mosaic_of_a_later_year_on_a_coarser_grid(tmp_path):
    first = World(tmp_path / "first", TWO)
    first.add_field("world", np.arange(1, 13)[:, None, None] * even(1))
    first.build()
    second = World(tmp_path / "second", TWO, resolution=2, year=2012)
    keys = {"variable": "emi_nox", "substance": "NOx", "sector": "ENERGY", "data_year": 2010}
    second.add_source("again", "netcdf", "../first/mosaic/NOx_ENERGY_2010.nc", **keys)
    build_and_audit(second)
    close(second.monthly_t("NOx_ENERGY_2012"), 4 * np.arange(1, 13)[:, None, None])


def test_an_empty_window_is_audited_and_exported(tmp_path):
    world = World(tmp_path, TWO, bounds=(2, 0, 4, 2))
    world.add_points("far", [(0.5, 0.5, "AAA", "ENERGY", "NOx", 5)])
    build_and_audit(world, far=5)
    close(world.booked_t(fate="outside"), 5)
    close(exported_t(world)[0], 0)


def test_exports_of_one_substance_after_another_do_not_add_up_silently(tmp_path):
    world = World(tmp_path, TWO)
    world.add_points("plants", [(0.5, 0.5, "AAA", "ENERGY", name, 5) for name in ("NOx", "CO")])
    world.build()
    hemco = ("export", world.output, "--format", "hemco", "-o", tmp_path / "out")
    assert "This replaces" not in done(*hemco, "--substance", "NOx")
    assert "This replaces an export that also had NOx ENERGY." in done(*hemco, "--substance", "CO")
    assert "This replaces" not in done(*hemco)


def balance_t(result, entry="mosaic", by="note"):
    """An export's rows of one kind, in tonnes."""
    found = {}
    for own in (own for own in result.balance if own.entry == entry and own.mass_kg):
        found[getattr(own, by)] = found.get(getattr(own, by), 0) + own.mass_kg / 1000
    return found


def test_a_province_with_plants_in_a_scenario_tagged_for_a_nest_over_a_format_1_folder(tmp_path):
    """AAA is the western half. Its province is the first column, and has 20 t with a plant of 6."""
    shutil.copytree(Path(__file__).parent / "compatibility/format-1", tmp_path, dirs_exist_ok=True)
    countries = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}
    world = World(tmp_path, countries, regions="provinces.geojson", regions_id="iso3")
    write_boundaries(tmp_path / "provinces.geojson", {"AAA-W": (0, 0, 1, 2)})
    world.add_points("plants", [(0.25, 0.25, "AAA", "power", "NOx", 6)], part_of="province")
    world.add_source("province", "totals", "totals.csv", unit="t/yr", proxy="world", profile="flat")
    world.add_field("world", even(1))
    for tonnes in (50, 20):
        world.write_table("totals.csv", TOTALS, [("AAA-W", "ENERGY", "NOx", tonnes)])
        build_and_audit(world, plants=6, province=tonnes, world=8)
    assert_like_a_clean_build(world)
    assert "part of province" in set(htapmosaic.plan(world.recipe).to_frame().outcome)

    rows = [("half", "AAA-W", "power", "NOx", 0.5), ("none", "BBB", "*", "*", 0)]
    changes = tmp_path / world.write_table("changes.csv", f"scenario,{SCALE}", rows)
    nests = [
        write_lat_lon_wrfinput(tmp_path / "wrfinput_d01", WHOLE, 1),
        write_lat_lon_wrfinput(tmp_path / "wrfinput_d02", (0, 0, 0.5, 1), 0.25, GRID_ID=2),
    ]
    options = {"domain": nests, "start": "2010-07-01", "hours": 1, "tag": "AAA-W,BBB"}
    result = htapmosaic.export(
        world.output, "wrfchem", tmp_path / "out", changes=changes, **options
    )
    found = {
        (own.scenario, own.domain, own.note): own.mass_kg * 8760 / 1000
        for own in result.balance
        if own.entry == "mosaic" and own.mass_kg
    }
    # The nest has the plant, and half of the 4 t that are left in its cell.
    due = {("d01", "AAA_W"): 20, ("d01", "REST"): 2, ("d02", "AAA_W"): 6 + 2}
    halved = {("half", *key): t / 2 if "AAA_W" in key else t for key, t in due.items()}
    others = {("none", *key): t for key, t in due.items()} | {("half", "d01", "BBB"): 4}
    assert found == pytest.approx(halved | others, rel=1e-4)
    assert "half: d02: Nothing inside the domain belongs to BBB." in result.warnings


@pytest.mark.parametrize("domain", ["city.geojson", [0, 0, 0.5, 1]])
def test_an_area_takes_all_of_a_source_that_lies_in_it_and_none_of_what_gave_way(tmp_path, domain):
    """The city is the western half of a cell, and its centre the western quarter."""
    world = World(tmp_path, TWO)
    for name, east in (("city", 0.5), ("centre", 0.25)):
        write_boundaries(tmp_path / f"{name}.geojson", {name: (0, 0, east, 1)})
    world.add_field("city", [[10]], (0, 0, 0.5, 1), domain=domain)
    world.add_field("world", even(100))
    world.build()
    for name, inside_t in (("city", 10), ("centre", 5)):
        area = tmp_path / f"{name}.geojson"
        tagged = htapmosaic.export(world.output, "emep", tmp_path / name, tag=area)
        assert balance_t(tagged) == pytest.approx({name.upper(): inside_t, "REST": 760 - inside_t})
        off = world.write_table("off.csv", f"{SCALE},area", [("*", "*", "*", 0, area.name)])
        done("scenario", world.output, "--changes", tmp_path / off, "-o", tmp_path / "off")
        close(file_kg(tmp_path / "off/NOx_ENERGY_2010.nc")[:, 0, 0].sum(), (60 - inside_t) * 1000)


def test_plants_leave_their_host_its_own_groups_of_nmvoc(tmp_path):
    world = World(tmp_path, TWO)
    world.add_points("plants", [(0.5, 0.5, "AAA", "ENERGY", "NMVOC", 4)], part_of="host")
    rows = [("NMVOC", 10), ("butanes", 6)]
    world.add_points("host", [(0.5, 0.5, "AAA", "ENERGY", *row) for row in rows])
    world.build()
    result = htapmosaic.export(world.output, "hemco", tmp_path / "out")
    assert balance_t(result, "files", "substance")["butanes"] == pytest.approx(6, rel=1e-5)
    assert balance_t(result, "given as its parts", "substance") == pytest.approx({"NMVOC": -6})


@pytest.mark.parametrize(
    ("whole", "part"), [("PM10", "PM2.5"), ("PM2.5", "BC"), ("NMVOC", "butanes")]
)
def test_plants_that_lack_a_fraction_of_their_host_are_warned_of(tmp_path, whole, part):
    world = World(tmp_path, TWO)
    plants = world.add_points("plants", [(0.5, 0.5, "AAA", "ENERGY", whole, 4)], part_of="host")
    world.add_points(
        "host", [(0.5, 1.5, "AAA", "ENERGY", *row) for row in [(whole, 10), (part, 8)]]
    )
    (warning,) = htapmosaic.plan(world.write_recipe()).warnings
    assert warning.startswith(f"plants: it has {whole} but no {part}.")
    plants["derive"] = world.write_table("derive.csv", DERIVE, [("*", "*", whole, part, 0.75)])
    assert not world.build().warnings
    close(world.annual_t(f"{part}_ENERGY_2010")[:, 0], [3, 5])


def test_a_host_is_compared_together_with_its_plants(tmp_path):
    world = World(tmp_path, TWO)
    world.add_points("top", [(3.5, 0.5, "BBB", "ENERGY", "NOx", 50)])
    plants = [(0.5, 0.5, "AAA", "ENERGY", "NOx", 29), (3.5, 0.5, "BBB", "ENERGY", "NOx", 1)]
    world.add_points("plants", plants, part_of="host")
    world.add_field("host", even(10))
    world.add_field("world", even(20), countries=["AAA"])
    world.build()
    pairs = htapmosaic.compare(world.output).set_index("against")[["mosaic_kg", "other_kg"]]
    close(pairs.loc[["host", "world"]], [[50e3, 50e3], [30e3, 60e3]])
    assert len(pairs) == 2 and "tenfold" not in done("check", world.output)


def test_a_table_of_changes_that_counts_for_nothing_in_an_export_is_warned_of(tmp_path):
    world = World(tmp_path, TWO)
    world.add_points("plants", [(0.5, 0.5, "AAA", "ENERGY", name, 5) for name in ("NOx", "CO")])
    world.build()
    nox, co = (
        tmp_path / world.write_table(f"{n}.csv", SCALE, [("*", "*", n, 2)]) for n in ("NOx", "CO")
    )
    export = (
        "export",
        world.output,
        "--format",
        "netcdf",
        "--substance",
        "CO",
        "-o",
        tmp_path / "out",
    )
    assert "No row of --changes fits" in done(*export, "--changes", nox)
    assert "Warning" not in done(*export, "--changes", co)
    assert "--changes is given 2 times" in done(*export, "--changes", nox, f"--changes={co}")


def test_a_scenario_in_python_finds_its_area_and_serves_as_a_mosaic(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    world = World(tmp_path, TWO)
    world.add_field("world", even(10))
    built = world.build()
    row = {"country": "*", "sector": "*", "substance": "*", "factor": 0, "area": "city.geojson"}
    with pytest.raises(htapmosaic.InputError, match=r"line 2: city\.geojson: there is no such"):
        htapmosaic.scenario(built, pd.DataFrame([row]), "one")
    write_boundaries("city.geojson", {"CITY": (0, 0, 1, 1)})
    close(htapmosaic.totals(htapmosaic.scenario(built, pd.DataFrame([row]), "one")).mass_kg, 70e3)
    two = htapmosaic.scenario(built, pd.DataFrame([row | {"scenario": n} for n in "ab"]), "two")
    for given, remedy in ((two, "Give one of them"), ("two", "Give one of those in it: a, b")):
        with pytest.raises(htapmosaic.InputError, match=remedy):
            htapmosaic.totals(given)


def test_a_region_that_the_other_mosaic_lacks_is_no_gap_in_it(tmp_path):
    world = World(tmp_path, TWO)
    world.add_field("world", even(10))
    plain = htapmosaic.build(world.write_recipe(), tmp_path / "plain")
    write_boundaries(tmp_path / "provinces.geojson", {"AAA-W": (0, 0, 1, 2)})
    world.keys |= {"regions": "provinces.geojson", "regions_id": "iso3"}
    pairs = htapmosaic.compare(world.build(), against=plain)
    close(pairs.ratio, 1)
    assert not pairs.caveat.str.contains("no source").any()


@pytest.mark.parametrize(
    ("named", "left"),
    [
        (["PM10", "PM2.5"], "PMcoarse"),
        (["PM2.5"], "PM10"),
        (["butanes"], "NMVOC"),
        (["NMVOC"], None),
        (["PM10", "PM2.5", "PMcoarse"], None),
    ],
)
def test_a_cut_that_a_model_would_get_back_as_a_difference_is_warned_of(tmp_path, named, left):
    world = World(tmp_path, TWO)
    tonnes = {"PM10": 15, "PM2.5": 10, "PMcoarse": 5, "NMVOC": 10, "butanes": 6}
    world.add_points("all", [(0.5, 0.5, "AAA", "ENERGY", *row) for row in tonnes.items()])
    cut = world.write_table("cut.csv", SCALE, [("*", "*", name, 0.8) for name in named])
    (result,) = htapmosaic.scenario(world.build(), tmp_path / cut, tmp_path / "cut")
    due = [f"cut.csv changes {', '.join(named)} but not {left}"] if left else []
    assert [text.partition(". ")[0] for text in result.warnings] == due


def test_a_mask_follows_its_edited_world_file(tmp_path):
    """The raster has one cell of 1°, and only the file beside it says where."""
    rasterio = pytest.importorskip("rasterio")
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        shape = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
        with rasterio.open(tmp_path / "mask.tif", "w", **shape) as raster:
            raster.write(np.ones((1, 1, 1), "uint8"))
    world = World(tmp_path, TWO)
    world.add_field("city", even(10), domain="mask.tif")
    for column in (0, 2):
        (tmp_path / "mask.tfw").write_text(f"1\n0\n0\n-1\n{column + 0.5}\n0.5\n")
        world.build()
        close(world.annual_t(), [10 * (np.arange(4) == column), [0] * 4])


def test_a_scenarios_own_row_for_nmvoc_comes_first_for_its_groups_too(tmp_path):
    world = World(tmp_path, TWO)
    world.add_points(
        "all", [(0.5, 0.5, "AAA", "ENERGY", name, 10) for name in ("NMVOC", "butanes")]
    )
    rows = [("*", "*", "*", "NMVOC", 0.8), ("deep", "*", "*", "NMVOC", 0.5)]
    changes = tmp_path / world.write_table("cuts.csv", f"scenario,{SCALE}", rows)
    htapmosaic.scenario(world.build(), changes, tmp_path)
    close(file_kg(tmp_path / "deep/butanes_ENERGY_2010.nc").sum(), 5000)
