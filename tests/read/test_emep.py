"""EMEP's text on both grids, and its two kinds of NetCDF."""

import csv
import zipfile

import netCDF4
import numpy as np
import pytest

from htapmosaic.core.errors import InputError
from tests.support.layers import kg_by_position, layers_of, total_kg
from tests.support.mosaics import World, file_kg
from tests.support.resaved import RESAVED, resave

NAME = "PM2_5_A_PublicPower_2021_GRID_2019.txt"
FORMAT = "# Format: ISO2;YEAR;SECTOR;POLLUTANT;LONGITUDE;LATITUDE;UNIT;EMISSION\n"


def row(country="DE", lon=14.65, lat=52.05, value=1, year=2019, unit="Mg"):
    return f"{country};{year};N14 A_PublicPower;PM2_5;{lon};{lat};{unit};{value}\n"


BORDER = FORMAT + row(value=2.5) + row("PL", value=1.25) + row("PT", -29.95, 30.05, "8.5E-07")


@pytest.fixture
def read(tmp_path):
    def read(content, name=NAME, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return layers_of("emep", tmp_path / name, **keys)

    return read


def kg_by_label(layer):
    (step,) = layer.load(2019)
    return dict(zip(layer.labels, np.bincount(step.label, step.kg), strict=True))


@pytest.mark.parametrize("way", RESAVED)
def test_a_border_cell_keeps_each_countrys_part(read, way):
    (layer,) = read(resave(BORDER, way, ";"))
    assert (layer.substance, layer.sector, layer.year) == ("PM2.5", "A_PublicPower", 2019)
    assert kg_by_position(layer) == pytest.approx({(14.65, 52.05): 3750, (-29.95, 30.05): 8.5e-4})
    assert kg_by_label(layer) == pytest.approx({"DE": 2500, "PL": 1250, "PT": 8.5e-4})


def test_renamed_and_zipped_files(read, tmp_path):
    assert read(BORDER, "mine.csv")[0].year == 2019
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr(f"2019/{NAME}", BORDER)
    assert total_kg(*layers_of("emep", tmp_path / "all.zip")) == pytest.approx(3750.00085)


@pytest.mark.parametrize(
    ("name", "content"),
    [(NAME, ""), ("mine.txt", "# Content: PM2_5 A_PublicPower grid 2019 emissions in Mg\n")],
)
def test_a_file_without_rows_is_zero(read, name, content):
    (layer,) = read(content + FORMAT, name)
    assert (layer.substance, layer.sector, layer.year) == ("PM2.5", "A_PublicPower", 2019)
    assert (layer.labels, total_kg(layer)) == ((), 0)


def test_a_few_mistyped_centres_stay_in_their_cell_with_a_warning(read):
    rows = "".join(row(lon=round(0.05 + 0.1 * column, 2)) for column in range(200))
    (layer,) = read(FORMAT + rows + row("TR", 29.58, 36.14, 7))
    assert kg_by_position(layer)[29.55, 36.15] == 7000
    assert "1 rows, the first on line 202" in layer.warnings[0]


def test_a_last_line_without_its_end_gets_a_warning(read):
    assert not read(BORDER)[0].warnings
    assert "cut short" in read(BORDER.removesuffix("\n"))[0].warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (row(year=2018), "line 2: the row is of 2018, but the file's name says 2019"),
        (row().replace("PM2_5", "CO"), "line 2: the row is of CO, but the file's name says PM2.5"),
        (row() + row(lon=14.7), "line 3: longitude 14.7, latitude 52.05 is not the centre"),
        ("".join(row(lon=0.25 + i / 2, lat=50.25) for i in range(40)), "0.5° apart"),
        (row(value=-9999), "line 2: the emission -9999 is negative"),
        (row(value="NaN"), "line 2: 'NaN' in the column 'emission' is not a number"),
        (row() + row("PL")[:30], "line 3: the row has 4 cells"),
        (row() + row("PL", unit="kg"), "line 3: the unit changes from 'Mg' to 'kg'"),
        (row(unit="MG"), "line 2: the unit 'MG' is not known"),
        (row(""), "line 2: the column 'country' is empty"),
        (row() + row("PL") + FORMAT + row(), "line 5: the row repeats line 2"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_rows_are_refused(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(FORMAT + rows)


@pytest.mark.parametrize("header", ["", "# Format: ISO2;YEAR;SECTOR;POLLUTANT;UNIT;NUMBER/FLAG\n"])
def test_national_totals_are_refused_as_not_gridded(read, header):
    with pytest.raises(InputError, match="national totals, which are not gridded"):
        read(header + "IE;2007;A_PublicPower;NOx;Gg;27.6\r\n", "export.txt")


def test_every_real_file_matches_its_independent_total(samples):
    with (samples / "SOURCES-regional.csv").open(encoding="utf-8") as stream:
        totals = {r[0]: r[-1] for r in csv.reader(stream) if r[0].startswith("emep/")}
    gridded = [name for name in totals if "national" not in name]
    assert len(gridded) == 21
    for name in gridded:
        (layer,) = layers_of("emep", samples / name)
        assert total_kg(layer) / 1000 == pytest.approx(float(totals[name].split()[0]), abs=1e-6)
        assert not layer.warnings
    for name in totals.keys() - gridded:
        with pytest.raises(InputError, match="not gridded"):
            layers_of("emep", samples / name)


def test_real_power_plants_by_country_and_position(samples):
    (layer,) = layers_of("emep", samples / "emep/NOx_A_PublicPower_2021_GRID_2019.txt")
    by_label, by_position = kg_by_label(layer), kg_by_position(layer)
    assert [by_label["DE"], by_label["PL"]] == pytest.approx([208_916_053, 135_626_830], abs=1)
    assert max(by_position, key=by_position.get) == (44.25, 32.75)


# Centres from the formulas of EMEP's grid definition.
POLAR_CENTRES = {(1, 1): (-35.6745, 40.64767), (50, 50): (2.99202, 55.75442)}
POLAR_CENTRES[132, 111] = (58.46205, 34.90569)
POLAR_FORMAT = FORMAT.replace("LONGITUDE;LATITUDE", "i;j")


@pytest.mark.parametrize(("cell", "centre"), POLAR_CENTRES.items())
@pytest.mark.parametrize("name", ["NOx_S1_2012_GRID_2010.txt", "renamed.txt"])
def test_the_50_km_grid(read, cell, centre, name):
    (layer,) = read(f"{POLAR_FORMAT}DE;2010;S1;NOx;{cell[0]};{cell[1]};Mg;2.5\n", name)
    ((position, kg),) = kg_by_position(layer).items()
    assert (position, kg) == (pytest.approx(centre, abs=1e-5), 2500)
    assert (layer.sector, layer.geometry.shape) == ("S1", (111, 132))


def test_the_models_list_leaves_out_its_two_totals(read):
    snap = " ".join(map(str, range(1, 12)))
    layers = read(f"60  50  50 60.0 6.0 {snap}\n61 100 150 0 0 {'0 ' * 11}\n", "emislist.sox")
    assert [(x.sector, total_kg(x)) for x in layers] == [(f"S{n}", n * 1000) for n in range(1, 12)]
    assert (layers[0].substance, layers[0].year, layers[0].labels) == ("SO2", None, ("60", "61"))
    assert layers[0].geometry.shape == (159, 132)
    assert next(iter(kg_by_position(*layers))) == pytest.approx(POLAR_CENTRES[50, 50], abs=1e-5)


def test_a_domain_with_shifted_indices_needs_its_pole(read):
    shifted = f"60 167 122 1 0 1 {'0 ' * 10}\n"
    with pytest.raises(InputError, match=r"line 1: i = 167, j = 122 is no cell[\s\S]*`pole`"):
        read(shifted, "gridNOx")
    layers = read(shifted, "gridNOx", options={"pole": [43, 121], "cells": [170, 133]})
    assert next(iter(kg_by_position(*layers))) == pytest.approx(POLAR_CENTRES[132, 111], abs=1e-5)
    with pytest.raises(InputError, match="do not describe a grid"):
        read(shifted, "gridNOx", options={"pole": 43})


def small_grid(path, days):
    dataset = netCDF4.Dataset(path, "w")
    axes = {"time": days, "lat": [50.05, 50.15], "lon": [-0.05, 0.05, 0.15]}
    units = {"time": "days since 2018-01-01", "lat": "degrees_north", "lon": "degrees_east"}
    for name, values in axes.items():
        dataset.createDimension(name, len(values))
        dataset.createVariable(name, "f4", (name,))[:] = values
        dataset[name].units = units[name]
    return dataset


def add_field(dataset, name, dimensions, unit, at, value):
    variable = dataset.createVariable(name, "f4", dimensions)
    variable.units = unit
    variable[:] = 0
    variable[at] = value


@pytest.mark.parametrize("days", [[0, 365], [181, 546]])
def test_ceips_netcdf_has_one_step_a_year_in_teragrams(tmp_path, days):
    with small_grid(path := tmp_path / "SOx_2021_GRID_2018_to_2019.nc", days) as dataset:
        for name in ("publicpower", "sumallsectors"):
            add_field(dataset, name, ("time", "lat", "lon"), "Tg yr-1", (1, 1, 0), 0.5)
    layers = {(x.substance, x.sector, x.year): x for x in layers_of("emep", path)}
    assert kg_by_position(layers["SO2", "publicpower", 2019]) == {(-0.05, 50.15): 5e8}
    assert total_kg(layers["SO2", "publicpower", 2018]) == 0


@pytest.mark.parametrize("name", ["GNFRemis_EMEP01_2019.nc", "renamed.nc"])
def test_the_models_netcdf_has_countries_and_a_total_that_is_not_added(tmp_path, name):
    with small_grid(path := tmp_path / name, [546]) as dataset:
        dataset.createDimension("sector", 13)
        dataset.createVariable("sector", "i4", ("sector",))[:] = range(1, 14)
        dimensions = ("time", "sector", "lat", "lon")
        add_field(dataset, "pm25_GB", dimensions, "tonnes/year", (0, 5, 0, 2), 3)
        add_field(dataset, "pm25_NOS", dimensions, "tonnes/year", (0, 5, 0, 2), 4)
        add_field(dataset, "pm25", ("time", "lat", "lon"), "tonnes/year", (0, 0, 2), 7)
    layers = layers_of("emep", path)
    assert kg_by_position(*layers) == {(0.15, 50.05): 7000}
    assert (layers[5].substance, layers[5].sector, layers[5].year) == ("PM2.5", "6", 2019)
    assert kg_by_label(layers[5]) == {"GB": 3000, "NOS": 4000}
    assert not layers[5].warnings


@pytest.mark.parametrize(
    ("bounds", "keys", "is_noted"),
    [
        ((32, 34, 35, 36), {}, True),
        ((30, 34, 35, 38), {"except_countries": ["CYP"]}, False),
        ((10, 50, 12, 52), {}, False),
    ],
)
def test_a_build_says_that_northern_cyprus_is_empty(samples, tmp_path, bounds, keys, is_noted):
    world = World(tmp_path, None, bounds, 0.1, year=2019)
    world.add_source("emep", "emep", samples / "emep/NOx_E_Solvents_2021_GRID_2019.txt", **keys)
    assert any("emep, CYP: " in note for note in world.build().notes) == is_noted
    if is_noted:
        kg = file_kg(world.output / "NOx_INDUSTRY_2019.nc").sum(axis=0)
        assert kg[12:].sum() < 0.001 * kg.sum()  # north of 35.2°
