"""What HEMCO makes of our files and lines, by an interpreter that follows its rules."""

import calendar
import json
import shutil
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from htapmosaic.core.errors import CheckError, InputError
from htapmosaic.exporting.run import export
from htapmosaic.exporting.sparse_fields import SparseChunks
from htapmosaic.exporting.writers.hemco import configuration
from htapmosaic.exporting.writers.hemco.timing import month_mean
from tests.support.exports import area_m2, cdo, values
from tests.support.hemco import Hemco, month_hours
from tests.support.mosaics import World

# So many tonnes in a year of 365 days are a kilogram a second.
KG_S = 31_536
NO_PER_NOX = 30.006 / 46.006
GLOBE = (-180, -90, 180, 90)
TWO = {"AAA": (0, 40, 10, 60), "BBB": (10, 40, 20, 60)}
ON_LAND = ("power", "fuel_production", "manufacturing", "processes", "road_exhaust")
ON_LAND += ("rail_and_machines", "domestic_ships", "small_combustion", "waste")
MAY = month_hours(2019, 5)
EARTH_M2 = area_m2(GLOBE)
WEEK = "mon,tue,wed,thu,fri,sat,sun," + ",".join(f"h{hour:02d}" for hour in range(24))
MAIN = """\
### BEGIN SECTION SETTINGS
### END SECTION SETTINGS ###
### BEGIN SECTION EXTENSION SWITCHES
0 Base : on *
{}
### END SECTION EXTENSION SWITCHES ###
### BEGIN SECTION BASE EMISSIONS
{}
### END SECTION BASE EMISSIONS ###
"""


def stock(name, species, cat=1, hierarchy=5, extension=0):
    """An entry like GEOS-Chem's, of 1 kg/s spread over the globe."""
    source = f"{1 / EARTH_M2} - - C xy kg/m2/s"
    return f"{extension} {name}  {source} {species} - {cat} {hierarchy}"


def model(output, *entries, switches="", **options):
    """A configuration with these entries, after the export's script has run on it."""
    (script,) = output.glob("*.sed")
    text = MAIN.format(switches, "\n".join(entries))
    command = ["sed", "-E", "-f", script]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
    return Hemco(done.stdout, **options)


def plants(world, rows, more="", name="plants", **keys):
    """Rows of lon, lat, country, sector, substance, kilograms a second, and further columns."""
    rows = [(*row[:5], row[5] * KG_S, *row[6:]) for row in rows]
    header = ",".join(filter(None, ["lon,lat,country,sector,substance,value", more]))
    table = world.write_table(f"{name}.csv", header, rows)
    world.add_source(name, "table", table, unit="t/yr", profile="flat", **keys)


def everywhere(world, sectors, substance="CO", **keys):
    """Each sector emits 1 kg/s, the same in each of eight cells."""
    for sector in sectors:
        tonnes, name = np.full((2, 4), KG_S / 8), f"{substance}_{sector}"
        world.add_field(name, tonnes, substance=substance, sector=sector, **keys)


@pytest.fixture(scope="module")
def regional(tmp_path_factory):
    """AAA and BBB each emit half of 9 kg/s of CO."""
    world = World(tmp_path_factory.mktemp("regional"), TWO, (0, 44, 20, 54), 1)
    everywhere(world, ON_LAND)
    world.build()
    return world.output


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The globe, with CO in all sectors on land, NOx in some, and both from ships and aircraft."""
    countries = {"AAA": (-180, -90, 0, 90), "BBB": (0, -90, 180, 90)}
    world = World(tmp_path_factory.mktemp("whole"), countries, GLOBE, 10)
    place, carriers = (5, 45, "BBB"), ("international_ships", "international_cruise")
    rows = [(*place, sector, "CO", 1) for sector in (*ON_LAND, *carriers)]
    rows += [(*place, sector, "NOx", 1) for sector in ("power", *carriers)]
    rows += [(-75, 35, "AAA", "waste", "NOx", 1)]
    plants(world, [*rows, (-75, 35, "AAA", "waste", "CO", 4)], countries=["AAA", "BBB", "SEA"])
    world.build()
    return world.output


def test_cdo_reads_the_files_under_the_names_of_release_1_0(make_mosaic, tmp_path):
    flux = np.zeros((12, 8, 8))
    flux[:, 4, 6] = 1e-9 * np.arange(1, 13)
    export(make_mosaic({("NOx", "ENERGY"): flux}), "hemco", tmp_path)
    path = tmp_path / "hemco_NOx_2010.nc"
    totals = cdo("outputf,%.9e", "-fldsum", "-mul", "-selname,NO_ENERGY", path, "-gridarea", path)
    due = flux[:, 4, 6] * area_m2((11, 49, 11.5, 49.5)) * NO_PER_NOX
    assert np.array(totals, float) == approx(due, rel=1e-4)
    assert cdo("showtimestamp", path) == [f"2010-{n:02d}-01T00:00:00" for n in range(1, 13)]
    row, column = np.argwhere(values(path, "NO_ENERGY")[0])[0]
    assert (values(path, "lon")[column], values(path, "lat")[row]) == (11.25, 49.25)
    assert (tmp_path / "HEMCO_Config.mosaic_2010.rc").exists()


@pytest.mark.parametrize(("year", "month"), [(2010, 5), (2019, 5), (2000, 2), (2024, 2), (1985, 9)])
def test_a_month_keeps_its_flux_in_any_year(regional, tmp_path_factory, year, month):
    folder = tmp_path_factory.getbasetemp() / "any-year"
    if not folder.exists():
        export(regional, "hemco", folder)
    hemco, hours = model(folder), month_hours(year, month)
    assert hemco.kg_s("CO", hours) == approx(9, rel=2e-4)
    assert hemco.kg_s("SOAP", hours) == approx(9 * 0.069, rel=2e-4)


@settings(max_examples=30)
@given(st.integers(0, 10_000), st.integers(1950, 2099), st.integers(1, 12), st.integers(-12, 12))
def test_the_formula_is_the_mean_over_the_month(seed, year, month, offset_h):
    random = np.random.default_rng(seed)
    hours, days = (own / own.mean() for own in (random.random(24), random.random(7)))
    formula = month_mean(tuple("/".join(map(str, own)) for own in (hours, days)), offset_h)
    times = month_hours(year, month)
    local, today = times + pd.Timedelta(hours=offset_h), times[random.integers(len(times))]
    names = {"YYYY": year, "DD": today.day, "WD": today.isoweekday() % 7}
    names |= {"DOM": 28 if (year, month) == (2000, 2) else today.days_in_month}
    due = np.mean(hours[local.hour] * days[(local.day_of_week + 1) % 7])
    assert eval(formula[5:], names | {"sin": np.sin, "floor": np.floor}) == approx(due, abs=1e-5)


def test_a_region_arrives_whole_and_replaces_others_only_there(regional, tmp_path):
    export(regional, "hemco", tmp_path, hourly="flat")
    hemco = model(tmp_path, stock("OTHER", "CO"), stock("SHIPS", "CO", cat=10))
    assert hemco.kg_s("CO", MAY[:1], cat=100) == approx(9)
    assert 1 - hemco.kg_s("CO", MAY[:1], cat=1) == approx(area_m2((0, 44, 20, 54)) / EARTH_M2)
    assert hemco.kg_s("CO", MAY[:1], cat=10) == approx(1)
    rounded = Hemco((tmp_path / "HEMCO_Config.mosaic_2010.rc").read_text())
    assert rounded.kg_s("CO", MAY[:1]) == approx(9)


def test_a_country_replaces_nothing_of_its_neighbour_in_a_nest(regional, tmp_path):
    export(regional, "hemco", tmp_path, country="AAA", hourly="flat")
    assert model(tmp_path).kg_s("CO", MAY[:1]) == approx(4.5)
    nest = model(tmp_path, stock("OTHER", "CO"), edges=([6, 9, 13, 16], [46, 48]))
    assert nest.flux("CO", MAY[:1], cat=1)[0, 0] * EARTH_M2 == approx([0, 0.75, 1])


@settings(max_examples=5)
@given(st.floats(0, 9), st.floats(11, 20), st.floats(44, 48), st.sampled_from([0.7, 1, 2.5, 7]))
def test_bounds_off_the_lattice_hold_their_mass(
    tmp_path_factory, regional, west, east, south, step
):
    folder, bounds = tmp_path_factory.mktemp("box"), (west, south, east, 49)
    export(regional, "hemco", folder, bounds=bounds, resolution=step, hourly="flat")
    hemco = model(folder, stock("OTHER", "CO"))
    due = 4.5 * area_m2(bounds) / area_m2((0, 44, 20, 49))
    assert hemco.kg_s("CO", MAY[:1], cat=100) == approx(due, rel=1e-5)
    replaced = 1 - hemco.kg_s("CO", MAY[:1], cat=1)
    assert replaced == approx(area_m2(bounds) / EARTH_M2, rel=1e-3)


@pytest.mark.parametrize("bounds", [None, "178,-2,-178,2", "179.7,-90,539.6,90"])
def test_across_the_date_line(tmp_path, bounds):
    countries = {"AAA": (175, -5, 180, 5), "BBB": (-180, -5, -175, 5)}
    world = World(tmp_path, countries, (177, -3, 183, 3), 1)
    rows = [(179.5, 0.5, "AAA", 1), (179.8, 0.5, "AAA", 4), (-179.5, 0.5, "BBB", 2)]
    plants(world, [(*row[:3], "power", "CO", row[3]) for row in rows])
    world.build()
    export(world.output, "hemco", tmp_path / "out", bounds=bounds)
    hemco = model(tmp_path / "out", edges=([-180, -179, 0, 179, 180], [0, 1]))
    kg_s = (hemco.flux("CO", MAY) * hemco.areas_m2).sum(axis=(0, 1))
    assert kg_s == approx([2, 0, 0, 5], rel=5e-4)


def test_a_fine_mosaic_gets_a_grid_that_hemco_can_hold(tmp_path):
    world = World(tmp_path, TWO, (5, 50, 5.04, 50.02), 0.01)
    everywhere(world, ["waste"], "NH3")
    world.build()
    with pytest.raises(InputError, match="more than the limit"):
        export(world.output, "hemco", tmp_path / "out", resolution=0.01)
    result = export(world.output, "hemco", tmp_path / "out")
    assert any("they are 0.05° by 0.05°" in text for text in result.warnings)


def test_a_global_export_replaces_only_what_it_holds(whole, tmp_path):
    result = export(whole, "hemco", tmp_path, hourly="flat")
    entries = [stock(f"CEDS_{s}_{own}", s) for s in ("CO", "NO", "NH3") for own in ("ENE", "AGR")]
    entries += [stock("NEI", "CO", hierarchy=50), stock("CEDS_NO_SHP", "NO", cat=10)]
    entries += [stock(f"AEIC19_MONMEAN_{s}", s, cat=20) for s in ("NO", "NO2", "HNO2", "H2O")]
    hemco = model(tmp_path, *entries)
    found = [hemco.kg_s(name, MAY[:1]) for name in ("CO", "NO", "NO2", "HNO2", "H2O", "NH3")]
    assert found == approx([15, 4 * NO_PER_NOX + 1, 0, 0, 1, 2], rel=1e-4)
    assert [hemco.kg_s("CO", MAY[:1], cat=cat) for cat in (1, 10, 20)] == approx([13, 1, 1])
    assert not hemco.masks
    assert any("only some sectors of NO, so" in text for text in result.warnings)


def test_one_sector_of_a_region_replaces_that_sector_there(regional, tmp_path):
    result = export(regional, "hemco", tmp_path, sector="RESIDENTIAL", hourly="flat")
    hemco = model(tmp_path, *(stock(f"CEDS_CO_{own}", "CO") for own in ("RCO", "WST", "TRA")))
    inside = area_m2((0, 44, 20, 54)) / EARTH_M2
    assert 3 - hemco.kg_s("CO", MAY[:1], cat=1) == approx(2 * inside)
    assert not any("one entry" in text for text in result.warnings)
    result = export(regional, "hemco", tmp_path, sector="ENERGY")
    assert any("one entry for power, fuel_production" in text for text in result.warnings)


def test_nothing_is_replaced_where_the_mosaic_has_no_source_or_only_adds(tmp_path):
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1)
    everywhere(world, ON_LAND, countries=["AAA"], domain=[0, 44, 20, 49])
    everywhere(world, ["waste"], "NH3", add=True)
    world.build()
    export(world.output, "hemco", tmp_path / "out", hourly="flat")
    hemco = model(tmp_path / "out", stock("OTHER", "CO"), stock("CEDS_NH3_WST", "NH3"))
    assert 1 - hemco.kg_s("CO", MAY[:1], cat=1) == approx(area_m2((0, 44, 10, 49)) / EARTH_M2)
    assert hemco.kg_s("NH3", MAY[:1]) == approx(2)


def test_ships_go_through_paranox_if_it_is_on(whole, tmp_path):
    export(whole, "hemco", tmp_path, sector="SHIPS", country="BBB")
    entry = stock("CEDS_NO_SHP", "NO", cat=10, extension=102)
    hemco = model(tmp_path, entry, switches="102 ParaNOx : on NO")
    assert hemco.kg_s("NO", MAY[:1]) == 0
    assert hemco.kg_s("NO", MAY[:1], extension="102") == approx(NO_PER_NOX + 0.5, rel=1e-4)
    assert hemco.kg_s("CO", MAY[:1]) == approx(1)


def test_fires_are_warned_of(tmp_path):
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1, scheme="htap_v3")
    everywhere(world, ["field_burning"])
    world.build()
    assert any("GFED" in own for own in export(world.output, "hemco", tmp_path / "out").warnings)


def by_layer(hemco, species):
    return (hemco.flux(species, MAY[:1]) * hemco.areas_m2).sum(axis=(1, 2))


def test_heights_by_category_country_and_phase(tmp_path):
    """Layers 1 to 3 end at 127, 257 and 388 m, 7 and 8 at 931 and 1071 m, 27 at 8337 m."""
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1)
    rows = [("AAA", "solvents", "CO", 1), ("AAA", "manufacturing", "CO", 10)]
    rows += [("BBB", "manufacturing", "CO", 100)]
    rows += [("AAA", "domestic_lto", "NH3", 1), ("AAA", "domestic_cruise", "NH3", 3)]
    plants(world, [(9.5, 50.5, *row) for row in rows])
    world.build()
    table = [("AAA", "manufacturing", 0, 257, 1), ("BBB", "manufacturing", 300, 300, 1)]
    world.write_table("heights.csv", "country,sector,bottom_m,top_m,share", table)
    export(world.output, "hemco", tmp_path / "out", heights=tmp_path / "heights.csv", hourly="flat")
    hemco = model(tmp_path / "out")
    assert by_layer(hemco, "CO")[:4] == approx([1 + 10 * 127 / 257, 10 * 130 / 257, 100, 0])
    aircraft = by_layer(hemco, "NH3")
    assert aircraft[[0, 7, 27]] == approx([0.127, 0.069, 0.415], rel=1e-5)
    assert [aircraft[:8].sum(), aircraft[8:27].sum(), aircraft[27:31].sum()] == approx([1, 0, 3])
    path = tmp_path / "out/hemco_NH3_2010.nc"
    assert values(path, "NH3_AIR_cruise").max() / values(path, "NH3_AIR_lto").max() == approx(3)


def test_many_stacks_keep_their_heights_in_few_fields(tmp_path):
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1)
    stacks = [(5.5, 50.5, "AAA", "power", "CO", 1, height_m) for height_m in range(10, 260, 10)]
    plumes = [
        (6.5, 50.5, "AAA", "power", "CO", 1, "", 100, 1, 280, speed) for speed in range(35, 45)
    ]
    more = "height_m,stack_height_m,stack_diameter_m,exit_temperature_k,exit_velocity_m_s"
    plants(world, [*((*row, "", "", "", "") for row in stacks), *plumes], more)
    world.build()
    export(world.output, "hemco", tmp_path / "out", hourly="flat")
    # A cold jet rises 3 d v / 5 m, and spreads from half of that to one and a half.
    bottoms, tops = (100 + np.arange(35, 45) * 0.6 * [[0.5], [1.5]]).round()
    low = ((127 - bottoms) / (tops - bottoms)).sum()
    found = by_layer(model(tmp_path / "out"), "CO")
    assert found[:3] == approx([12 + low, 13 + 10 - low, 0], rel=1e-3)
    with netCDF4.Dataset(tmp_path / "out/hemco_CO_2010.nc") as dataset:
        assert len(dataset.get_variables_by_attributes(units="kg/m2/s")) == 2


def test_hours_and_weekdays_by_category_and_country(tmp_path):
    """AAA's factories work at 03:00 on Mondays, and BBB's at 22:00 on Sundays."""
    world = World(tmp_path, {"AAA": (0, 40, 15, 60), "BBB": (15, 40, 30, 60)}, (0, 44, 30, 54), 1)
    rows = [(5.5, "AAA", "manufacturing", 1), (25.5, "BBB", "manufacturing", 10)]
    plants(
        world, [(x, 50.5, *own, "CO", kg) for x, *own, kg in [*rows, (5.5, "AAA", "solvents", 100)]]
    )
    world.build()
    table = [
        ("AAA", "manufacturing", "*", *np.eye(7)[0], *np.eye(24)[3]),
        ("BBB", "manufacturing", "*", *np.eye(7)[6], *np.eye(24)[22]),
        ("*", "solvents", "*", *np.ones(31)),
    ]
    world.write_table("hours.csv", f"country,sector,substance,{WEEK}", table)
    export(world.output, "hemco", tmp_path / "out", hourly=tmp_path / "hours.csv")
    hemco = model(tmp_path / "out")
    # May 2019 has four Sundays and Mondays. At 25° E, HEMCO is an hour ahead of UTC.
    times = ("2019-05-06 03:00", "2019-05-05 21:00", "2019-05-07 03:00", "2019-05-05 22:00")
    found = [hemco.kg_s("CO", [time]) for time in times]
    assert found == approx([100 + 744 / 4, 100 + 7440 / 4, 100, 100], rel=1e-4)


def test_species_by_country_and_from_one_field(tmp_path):
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1)
    plants(world, [(9.5, 50.5, code, "waste", "BC", kg) for code, kg in (("AAA", 1), ("BBB", 10))])
    world.build()
    rows = [("X", 0.2, ""), ("Y", 0.6, ""), ("Z", 0.2, ""), ("Z", 0.1, "BBB")]
    rows = [(name, "particle", "BC", factor, "mass", country) for name, factor, country in rows]
    world.write_table("species.csv", "species,phase,from,factor,basis,country", rows)
    export(world.output, "hemco", tmp_path / "out", mechanism=tmp_path / "species.csv")
    hemco = model(tmp_path / "out")
    assert [hemco.kg_s(name, MAY) for name in "XYZ"] == approx([2.2, 6.6, 1.2], rel=2e-4)
    with netCDF4.Dataset(tmp_path / "out/hemco_BC_2010.nc") as dataset:
        assert [own.species for own in dataset.get_variables_by_attributes(ndim=3)] == ["X", "Z"]


def test_tags_can_be_diagnosed_traced_and_switched_off(whole, tmp_path):
    options = {"substance": "CO", "hourly": "flat"}
    export(whole, "hemco", tmp_path / "plain", **options)
    export(whole, "hemco", tmp_path, tag="AAA", **options)
    hemco = model(tmp_path, stock("OTHER", "CO"))
    lines = map(str.split, (tmp_path / "HEMCO_Diagn.mosaic_2010.rc").read_text().splitlines()[1:])
    found = {own[0]: hemco.kg_s("CO", MAY[:1], cat=int(own[3])) for own in lines if own[1] == "CO"}
    assert found == approx({"EmisCO_Mosaic_AAA": 4, "EmisCO_Mosaic_REST": 11})
    assert [hemco.kg_s(name, MAY[:1]) for name in ("CO_AAA", "CO_REST")] == approx([4, 11])
    assert hemco.flux("CO", MAY[:1]) == approx(model(tmp_path / "plain").flux("CO", MAY[:1]))
    without = model(tmp_path, stock("OTHER", "CO"), switches="--> MOSAIC_WITHOUT_AAA : true")
    assert without.kg_s("CO", MAY[:1]) == approx(11)
    name = "CO_RESIDENTIAL"
    parts = (values(tmp_path / "hemco_CO_2010.nc", f"{name}_{tag}") for tag in ("AAA", "REST"))
    np.testing.assert_allclose(sum(parts), values(tmp_path / "plain/hemco_CO_2010.nc", name))


def test_a_series_takes_each_years_files_and_the_nearest_beyond(tmp_path):
    """Only the last year has the second source, with other heights and another region."""
    world = World(tmp_path, TWO, (0, 44, 20, 54), 1, years=[2009, 2011])
    for year in (2009, 2011):
        days = np.array([calendar.monthrange(year, month)[1] for month in range(1, 13)])
        tonnes = (year - 2008) * 86.4 / 4 * days[:, None, None] * np.ones((2, 4))
        source = world.add_field(f"homes_{year}", tonnes, year=year, substance="CO")
    del world.sources[0]
    source |= {"files": "homes_*.nc", "profile": None, "sector": "waste", "countries": ["AAA"]}
    rows = [(15, 50, "BBB", "waste", "CO", 10 * KG_S, 2011, 1000)]
    world.write_table("new.csv", "lon,lat,country,sector,substance,value,year,height_m", rows)
    world.add_source("new", "table", "new.csv", unit="t/yr", profile="flat", countries=["BBB"])
    world.build()
    result = export(world.output, "hemco", tmp_path / "out", hourly="flat")
    assert any("For 2010, HEMCO takes" in text for text in result.warnings)
    hemco = model(tmp_path / "out", stock("CEDS_CO_WST", "CO"))
    times = [[f"{year}-12-31"] for year in range(2008, 2013)]
    assert [hemco.kg_s("CO", time, cat=100) for time in times] == approx([1, 1, 1, 13, 13])
    half = area_m2((0, 44, 10, 54)) / EARTH_M2
    replaced = [1 - hemco.kg_s("CO", time, cat=1) for time in times]
    assert replaced == approx(half * np.array([1, 1, 1, 2, 2]))
    imports = (tmp_path / "out/ExtData.mosaic_2009-2011.rc").read_text()
    assert "kg/m2/s N Y F%y4-%m2-01T00:00:00" in imports and "/hemco_CO_%y4.nc" in imports


def test_gchp_has_a_line_for_each_variable_that_hemco_reads(regional, tmp_path):
    export(regional, "hemco", tmp_path, tag="AAA")
    entries = map(str.split, (tmp_path / "HEMCO_Config.mosaic_2010.rc").read_text().splitlines())
    read = {own[1]: (own[7], own[3], own[2]) for own in entries if ".nc" in "".join(own[2:3])}
    lines = map(str.split, (tmp_path / "ExtData.mosaic_2010.rc").read_text().splitlines()[1:])
    imports = {name: own for name, *own in lines}
    assert {name: (own[0], *own[6:]) for name, own in imports.items()} == read
    assert imports["MOSAIC_PLACES"][1:4] == ["N", "V", "-"]
    assert imports["MOSAIC_CO_CO_ENERGY_AAA"][1:4] == ["Y", "Y", "F2010-%m2-01T00:00:00"]


@pytest.mark.parametrize("name", ["my files", "a#b", "$YYYY", "größe", "x" * 150])
def test_a_path_that_hemco_cannot_read_becomes_a_link(regional, tmp_path, name):
    result = export(regional, "hemco", tmp_path / name, sector="ENERGY")
    assert any("the lines say ./mosaic" in text for text in result.warnings)
    (tmp_path / "mosaic").symlink_to(tmp_path / name)
    assert model(tmp_path / name, folder=tmp_path).kg_s("CO", MAY) == approx(1, rel=2e-4)


def test_long_and_alike_names_stay_apart(tmp_path):
    world = World(tmp_path / "w", TWO, (0, 44, 20, 54), 1, groups={"THE__" + "W" * 40: ["AAA"]})
    names = ["S" * 29 + end for end in ("a", "b")]
    for name in names:
        everywhere(world, ["small_combustion", "waste"], name)
    world.build()
    options = {"mechanism": "none", "tag": "THE__" + "W" * 40, "hourly": "flat"}
    result = export(world.output, "hemco", tmp_path / "out", **options)
    assert any("too long for the names" in text for text in result.warnings)
    (tmp_path / "mosaic").symlink_to(tmp_path / "out")
    hemco = model(tmp_path / "out", folder=tmp_path)
    assert [hemco.kg_s(name, MAY[:1]) for name in names] == approx([2, 2])


def test_the_balance_counts_the_lines_factors(regional, tmp_path, monkeypatch):
    write = configuration.write_levels

    def with_a_layer_less(job, name, variables):
        write(job, name, {levels[1:]: variable for levels, variable in variables.items()})

    monkeypatch.setattr(configuration, "write_levels", with_a_layer_less)
    with pytest.raises(CheckError, match="kg of CO"):
        export(regional, "hemco", tmp_path)


@pytest.mark.parametrize(
    "spoilt", [lambda chunks: [], lambda chunks: [((0, x), own) for (_, x), own in chunks]]
)
def test_the_balance_misses_chunks_that_are_lost_or_misplaced(
    regional, tmp_path, monkeypatch, spoilt
):
    deflated = SparseChunks.deflated
    monkeypatch.setattr(SparseChunks, "deflated", lambda *given: spoilt(deflated(*given)))
    with pytest.raises(CheckError, match="kg of CO"):
        export(regional, "hemco", tmp_path, resolution=0.5, hourly="flat")


def test_a_mosaic_of_format_1(request, tmp_path):
    old = shutil.copytree(
        request.config.rootpath / "tests/compatibility/format-1", tmp_path / "old"
    )
    export(old / "mosaic", "hemco", tmp_path / "out", substance="NOx", hourly="flat")
    ledger = pd.read_csv(old / "mosaic/ledger.csv").query("fate == 'kept' and substance == 'NOx'")
    (year,) = json.loads((old / "mosaic/manifest.json").read_text())["recipe"]["years"]
    hemco, months = model(tmp_path / "out"), [month_hours(year, n) for n in range(1, 13)]
    kg = sum(hemco.kg_s("NO", hours[:1]) * 3600 * len(hours) for hours in months)
    assert kg == approx(ledger.mass_kg.sum() * NO_PER_NOX, rel=1e-4)
