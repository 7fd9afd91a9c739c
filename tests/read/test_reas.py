"""REAS grids and point sources, and its national tables."""

import tarfile

import pytest

from htapmosaic.core.errors import InputError
from htapmosaic.sectors.maps import SectorMap
from htapmosaic.sectors.schemes import load_scheme
from tests.support.layers import kg_by_position, layers_of, total_kg

NAME = "REASv3.2_NOX_INDUSTRY_2015_0.25x0.25"


def text_of(*positions, species="NOX", tail="", first=1.0):
    months = "".join(f"{tonnes:14.7E}" for tonnes in [first, *range(2, 13)])
    rows = "".join(f"{lon:8.2f}{lat:8.2f}{months}{tail}\n" for lon, lat in positions)
    return f"4\n{species} on a stand-in grid\n{species}[t/mon],2015,monthly\nlon lat months\n{rows}"


def read(tmp_path, text, name=NAME):
    (tmp_path / name).write_text(text)
    return layers_of("reas", tmp_path / name)


@pytest.mark.parametrize("position", [(100, -10.25), (100.125, -10.125)])
def test_corners_become_centres_and_centres_stay(tmp_path, position):
    (layer,) = read(tmp_path, text_of(position))
    assert kg_by_position(layer) == {(100.125, -10.125): 78_000}
    assert [step.kg.sum() for step in layer.load(2015)] == [1000 * m for m in range(1, 13)]


def test_cells_past_180_degrees(tmp_path):
    layers = read(tmp_path, text_of((180, 65)), "REASv2.1_SO2_DOMESTIC_2008_0.25x0.25")
    assert kg_by_position(*layers) == {(-179.875, 65.125): 78_000}


@pytest.mark.parametrize("tail", ["", " TWNWC"])
def test_power_plants_keep_their_position(tmp_path, tail):
    name = "REASv3.1_BC__POWER_PLANTS_POINT_2015"
    (layer,) = read(tmp_path, text_of((120.48, 24.21), species="BC_", tail=tail), name)
    assert (layer.substance, layer.sector) == ("BC", "POWER_PLANTS_POINT")
    assert kg_by_position(layer) == {(120.48, 24.21): 78_000}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "REASv3.2_PM10__POWER_PLANTS_NON-POINT_2015_0.25x0.25",
            ("PM10", "POWER_PLANTS_NON-POINT"),
        ),
        ("REASv3.2.1_PM2.5_ROAD_TRANSPORT_2015_0.25x0.25", ("PM2.5", "ROAD_TRANSPORT")),
        ("REASv3.2_CO2_POWER_PLANTS_POINT_2015", ("CO2", "POWER_PLANTS_POINT")),
    ],
)
def test_a_file_without_rows_is_zero(tmp_path, name, expected):
    (layer,) = read(tmp_path, text_of(), name)
    assert (layer.substance, layer.sector, layer.year, total_kg(layer)) == (*expected, 2015, 0)


@pytest.mark.parametrize(
    ("substance", "code", "category"),
    [
        ("NOX", "POWER_PLANTS_NON-POINT_JPN", "power"),
        ("NOX", "INTNNV", "international_ships"),
        ("NOX", "AVIATION", "domestic_lto international_lto"),
        ("NOX", "SOIL", ""),
        *(("CH4", f"FUGITIVE_{fuel}", "fuel_production") for fuel in ("COAL", "OIL", "GAS")),
        ("CH4", "ENTERIC_FERMENTATION", "livestock"),
        ("CH4", "RICE_CULTIVATION", "soils"),
        ("N2O", "SOIL_DIRECT", "soils"),
        ("N2O", "SOIL_INDIRECT", "soils"),
    ],
)
def test_the_sectors_that_only_v2_has(tmp_path, substance, code, category):
    name = f"REASv2.1_{substance}_{code}_2008_0.25x0.25"
    (layer,) = read(tmp_path, text_of((100, 30), species=substance), name)
    (row,) = SectorMap("reas-2", load_scheme("htap_v2")).require(layer.sector).rows
    assert (layer.substance.upper(), layer.sector) == (substance, code)
    assert set(row.categories) == set(category.split())


@pytest.mark.parametrize(("number", "substance"), [("20", "NMVOC"), ("01", "REAS_NMV_01")])
def test_only_the_last_number_of_v2_is_all_nmvoc(tmp_path, number, substance):
    name = f"REASv2.1_NMV_{number}_SOLVENTS_2008_0.25x0.25"
    (layer,) = read(tmp_path, text_of((100, 30), species="NMV"), name)
    assert layer.substance == substance


def test_in_an_archive_the_groups_of_nmvoc_are_not_added_to_their_total(tmp_path):
    with tarfile.open(path := tmp_path / "NMV_2015_GRID.tar.gz", "w:gz") as archive:
        for number, species in (("01", "Ethane"), ("20", "Total_NMV")):
            file = tmp_path / f"REASv3.2_NMV_{number}_SOLVENTS_2015_0.25x0.25"
            file.write_text(text_of((100, 30), species=species))
            archive.add(file, f"NMV/2015/{file.name}")
    found = [(x.substance, x.sector, total_kg(x)) for x in layers_of("reas", path)]
    assert found == [("ethane", "SOLVENTS", 78_000), ("NMVOC", "SOLVENTS", 78_000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of((100, 30), (100.1, 30)), "line 6: longitude 100.1, .* not the south-west corner"),
        (text_of((30, 100)), "line 5: longitude 30, latitude 100 is not on the globe"),
        (
            text_of((100, 30)).replace("1.0000000E+00", "-9999.0"),
            "line 5: the emission -9999 is negative",
        ),
        (text_of((100, 30), (101, 30))[:-29], "line 6: the row has 12 cells"),
        ("5" + text_of((100, 30))[1:], "line 1: the first line is not the number of header lines"),
        (text_of((100, 30)).replace("[t/mon]", ""), "no unit is stated"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        total_kg(*read(tmp_path, text))


@pytest.mark.parametrize("name", ["EM_TBL_SECTOR_CHN_WC_NOx.txt", "renamed.txt"])
def test_national_tables_are_refused_as_not_gridded(tmp_path, name):
    with pytest.raises(InputError, match="national totals, which are not gridded"):
        read(tmp_path, "REASv3.2 SECTOR CHN WC NOx [ktNO2/year]\n 1950\nPP 1.0\n", name)


def test_every_real_national_table_is_refused(samples):
    for path in (samples / "reas").iterdir():
        with pytest.raises(InputError, match="not gridded"):
            layers_of("reas", path)


@pytest.mark.parametrize("lost", [2, 5])
def test_a_grid_that_is_cut_in_its_last_exponent_is_refused(tmp_path, lost):
    (layer,) = read(tmp_path, text_of((100, 10), (101, 10))[:-lost])
    with pytest.raises(InputError, match="line 6: the file is cut short"):
        total_kg(layer)
