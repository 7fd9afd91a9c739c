"""The EMEP model's file and lines, read by the rules of the model's source (version 5.6)."""

import calendar
import re
from collections import defaultdict

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from htapmosaic.core.errors import InputError
from htapmosaic.core.resources import data_folder
from htapmosaic.exporting.run import export
from tests.support.exports import area_m2, cdo
from tests.support.mosaics import World

MONTH_S = np.array([calendar.monthrange(2010, month)[1] for month in range(1, 13)]) * 86400
COUNTRIES = {"DEU": (0, 0, 1.5, 2), "GHA": (1.5, 0, 3, 2), "TGO": (3, 0, 4, 2)}


class Model:
    """Emis_init_GetCdf, EmisUpdate and EmisHeights. `table` has a row for each source."""

    def __init__(self, folder):
        self.text = (folder / "config_emep_2010.nml").read_text()
        pairs = re.findall(r"^ *([^!\s]\S*) = (.*),$", self.text, re.MULTILINE)
        self.config = {key: [word.strip(" '") for word in text.split(",")] for key, text in pairs}
        name = self.config["Emis_sourceFiles(1)%filename"][0][:200]
        name = re.sub("hh|DD|MM|YY|GRID|DataDir|EmisDir|OwnInputDir", "01", name)
        self.tonnes, rows = {}, []
        with netCDF4.Dataset(folder / name) as dataset:
            dataset.set_auto_mask(False)
            stated = dataset.projection, dataset.periodicity, dataset.SECTORS_NAME
            assert stated == ("lon lat", "monthly", "GNFR_CAMS")
            for field in dataset.get_variables_by_attributes(species=bool):
                self.tonnes[field.name] = tonnes = self._read(dataset, field)
                own = (field.name, field.species, field.sector, field.country_ISO, tonnes.sum())
                rows.append(own)
        self.table = pd.DataFrame(rows, columns=["name", "species", "sector", "code", "t"])

    def _read(self, dataset, field):
        assert field.dimensions == ("time", "lat", "lon") and len(field) == 12
        assert len(field.name) <= 64
        # A fill value, stated or by default, empties the model's whole cell.
        assert not {"_FillValue", "missing_value"} & {*field.ncattrs()} and field[:].max() < 1e30
        lon, lat = dataset["lon"][:], dataset["lat"][:]
        width, height = lon[1] - lon[0], lat[1] - lat[0]
        _, rows, columns = field[:].nonzero()
        for axis, centres in (("lat", lat[rows]), ("lon", (lon[columns] + 180) % 360 - 180)):
            assert getattr(field, f"min{axis}", -999) < centres.min()
            assert getattr(field, f"max{axis}", 999) > centres.max()
        areas = np.array([[area_m2((0, y - height / 2, width, y + height / 2))] for y in lat])
        factor = {"kg/m2/s": areas * MONTH_S[:, None, None], "kg/month": 1.0}[field.units]
        return field[:] * factor / 1000

    def by(self, *columns):
        return self.table.groupby(list(columns) if columns[1:] else columns[0]).t.sum().to_dict()

    def by_height(self):
        """Tonnes by the sector's classes of time and split, and the top of the level."""
        sectors = [own for key, own in self.config.items() if key.startswith("SECTORS_ADD")]
        tops, found = np.array(self.config["Emis_Zlevels(1:)"], float), defaultdict(float)
        assert len(sectors) <= 50 and len({own[1] for own in sectors}) == len(sectors)
        for number, tonnes in self.by("sector").items():
            hours, height, split = map(int, sectors[number - 1][3:6])
            shares = np.array(self.config[f"Emis_h(1:,{height})"], float)
            assert height <= 25 and hours == split and shares.sum() == approx(1, abs=1e-5)
            for top, share in zip(tops[shares > 0], shares[shares > 0], strict=True):
                found[split, top] += tonnes * share
        return dict(found)


@pytest.fixture
def world(tmp_path):
    return World(tmp_path / "world", COUNTRIES, groups={"WEST": ["DEU", "GHA"]})


@pytest.fixture
def run(world, tmp_path):
    def exported(folder="out", **options):
        world.build()
        result = export(world.output, "emep", tmp_path / folder, **options)
        return Model(tmp_path / folder), " ".join(result.warnings)

    return exported


def in_cell(tonnes, column=0):
    field = np.zeros((2, 4))
    field[0, column] = tonnes
    return field


def plants(world, rows):
    """Rows of sector, tonnes of SO2 and height."""
    rows = [(0.5, 0.5, "DEU", sector, "SO2", *rest) for sector, *rest in rows]
    table = world.write_table("plants.csv", "lon,lat,country,sector,substance,value,height_m", rows)
    world.add_source("plants", "table", table, unit="t/yr", profile="flat")


@pytest.mark.parametrize("quantity", [None, "flux"])
def test_a_border_cell_gives_each_country_its_months_under_its_code(world, run, quantity):
    world.add_field("nox", in_cell(10, 1) * np.arange(1, 13)[:, None, None])
    model, warnings = run(quantity=quantity)
    assert ("For a projected grid" in warnings) == (quantity == "flux")
    assert model.by("code") == approx({"DE": 390, "WAFR_WHOL": 390})
    assert model.tonnes["nox_ENERGY_sec01_DE"][:, 0, 1] == approx(5 * np.arange(1, 13))


def test_a_chosen_country_keeps_only_its_part_of_a_shared_code(world, run):
    world.add_field("nox", np.ones((2, 4)))
    assert run(country="GHA")[0].by("code") == approx({"WAFR_WHOL": 3})


def test_cdo_reads_a_variable_that_holds_a_whole_sector(world, run, tmp_path):
    world.add_field("nox", in_cell(31.536))
    run()
    path = tmp_path / "out/emissions_emep_2010.nc"
    kg = cdo("outputf,%.9e", "-fldsum", "-selname,nox_ENERGY", path)
    assert np.array(kg, float) == approx(0.001 * MONTH_S, rel=1e-4)


def test_every_country_has_one_code_and_the_numbers_are_emeps():
    ours = pd.read_csv(
        data_folder("profiles") / "models/emep_countries.csv", comment="#", na_filter=False
    )
    named = " ".join([*ours.country, *ours.others]).split()
    regions = pd.read_csv(data_folder("country_masks") / "groups/edgar_regions.csv", comment="#")
    assert len(named) == len(set(named)) and set(" ".join(regions.members).split()) <= set(named)
    assert ours.code.is_unique and ours.number.is_unique and ours.code.str.len().max() <= 10
    reported = pd.read_csv(
        data_folder("country_masks") / "codes/emep.csv", comment="#", na_filter=False
    )
    both = ours.merge(reported, left_on=ours.number.astype(str), right_on="code").query(
        "country != ''"
    )
    assert len(both) > 50 and (both.country == both.countries).all()


def test_categories_get_their_own_sectors(world, run):
    due = {"power": 1, "processes": 2, "solvents": 5, "rail_and_machines": 9, "waste": 10}
    due |= {"domestic_ships": 7, "international_lto": 8, "small_combustion": 3, "road_exhaust": 6}
    rows = [(0.5, 0.5, "DEU", name, "NMVOC", number) for name, number in due.items()]
    world.add_points("all", [*rows, (0.5, 0.5, "DEU", "international_cruise", "NMVOC", 50)])
    model, warnings = run()
    assert model.by("sector") == approx({number: number for number in due.values()})
    assert "left out: 5e+04 kg of NMVOC" in warnings and "SECTORS_ADD" not in model.text


def test_a_whole_sector_is_divided_as_the_superseded_source_has_it(world, run):
    world.add_field("national", in_cell(100), substance="NMVOC", sector="INDUSTRY")
    shares = {"manufacturing": 1, "processes": 2, "fuel_production": 3, "solvents": 4}
    world.add_points("world", [(0.5, 0.5, "DEU", name, "NMVOC", t) for name, t in shares.items()])
    assert run()[0].by("sector") == approx({2: 30, 4: 30, 5: 40})


def test_pmco_comes_from_pm10_and_from_pmcoarse(world, run):
    rows = [("DEU", "PM10", 30), ("DEU", "PM2.5", 10), ("TGO", "PM2.5", 1), ("TGO", "PMcoarse", 5)]
    for number, (country, substance, t) in enumerate(rows):
        field = in_cell(t, 0 if country == "DEU" else 3)
        world.add_field(f"f{number}", field, substance=substance, countries=[country])
    found = run()[0].by("species", "code")
    assert (found["pmco", "DE"], found["pmco", "WAFR_WHOL"]) == approx((20, 5))


def test_a_whole_sector_on_the_open_sea_stays_one_variable(tmp_path):
    world = World(tmp_path, {"DEU": (30, 30, 31, 31)})
    world.add_field("coarse", in_cell(5), substance="PMcoarse", sector="RESIDENTIAL")
    world.build()
    export(world.output, "emep", tmp_path / "out")
    assert Model(tmp_path / "out").by("name", "sector") == approx({("pmco_RESIDENTIAL", 3): 5})


def test_points_reach_their_own_heights_with_their_sectors_hours_and_splits(world, run):
    plants(world, [("power", 1, 10), ("power", 2, 150), ("waste", 4, 150), ("power", 8, 1800)])
    world.add_field("area", in_cell(100), substance="CO", sector="domestic_ships")
    model, warnings = run()
    due = {(1, 20): 1, (1, 184): 2, (10, 184): 4, (1, 2000): 8, (7, 20): 20, (7, 50): 80}
    assert model.by_height() == approx(due)
    assert "nearest heights" not in warnings


def test_a_users_heights_reach_the_model(world, run, tmp_path):
    world.add_field("so2", in_cell(100), substance="SO2")
    world.add_field("air", in_cell(10), substance="SO2", sector="international_cruise")
    rows = [("*", 0, 50, 0.5), ("*", 300, 300, 0.5), ("AIR", 0, 20, 0.1), ("AIR", 9e3, 9e3, 0.9)]
    table = world.folder / world.write_table("heights.csv", "sector,bottom_m,top_m,share", rows)
    due = {(1, 20): 20, (1, 50): 30, (1, 324): 50, (8, 20): 1}
    assert run(heights=table)[0].by_height() == approx(due)


def test_heights_beyond_the_models_room_take_the_nearest_and_are_warned_of(world, run):
    """Five sectors have 8 levels each. The 9 tonnes of the lightest find no room."""
    heights = [40, 80, 150, 300, 500, 700, 1000, 1400]
    sectors = {"power": 1000, "processes": 1000, "waste": 1000, "solvents": 1000, "soils": 1}
    rows = [
        (s, 1 if h == 40 and s == "power" else t, h) for s, t in sectors.items() for h in heights
    ]
    world.keys["scheme"] = "htap_v3"
    plants(world, rows)
    model, warnings = run()
    found = model.by_height()
    assert sum(found.values()) == approx(31_009)
    assert (found[1, 92], found[12, 20], found[10, 1500]) == approx((1001, 8, 1000))
    assert "So 9e+03 kg take the nearest heights" in warnings


def test_the_lines_switch_off_what_would_double(world, run):
    world.keys["scheme"] = "htap_v3"
    world.add_field("heating", in_cell(1), sector="small_combustion")
    config = run()[0].config
    for key in ("EMEP_DOMAIN_SETUP%USES_DEGREEDAYS", "GENERIC_DOMAIN_SETUP%USES_GLOB_TFACS"):
        assert config[key] == ["F"]
    assert config["USES%SOILNOX_METHOD"] == ["Total"] and "USES%zero_below3000ft" not in config
    for name in ("soils", "domestic_lto"):
        world.add_field(name, in_cell(1), sector=name)
    config = run()[0].config
    assert (config["USES%SOILNOX_METHOD"], config["USES%zero_below3000ft"]) == (["NoFert"], ["T"])


@pytest.mark.parametrize("folder", ["SUMMER", "with_hh", "GRIDS", "x" * 200])
def test_a_path_that_the_model_would_change_is_not_written(world, run, folder):
    world.add_field("nox", in_cell(3))
    model, warnings = run(folder)
    assert model.by("species") == approx({"nox": 3}) and "Link or copy" in warnings


@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(seed=st.integers(0, 99), tag=st.sampled_from(["DEU", "GHA,DEU", "WEST"]))
def test_tags_have_codes_of_their_own_and_add_up(tmp_path_factory, seed, tag):
    folder, tonnes = tmp_path_factory.mktemp("tags"), np.random.default_rng(seed).random((2, 4))
    world = World(folder, COUNTRIES, groups={"WEST": ["DEU", "GHA"]})
    world.add_field("nox", tonnes, sector="TRANSPORT")
    world.build()
    export(world.output, "emep", folder / "out", tag=tag)
    model, by_column = Model(folder / "out"), tonnes.sum(axis=0)
    assert sum(model.tonnes.values()).sum(axis=0) == approx(tonnes, rel=1e-6)
    due = {"DEU": by_column @ [1, 0.5, 0, 0], "GHA": by_column @ [0, 0.5, 1, 0]}
    due["WEST"] = due["DEU"] + due["GHA"]
    femis = (folder / "out/femis_emep_2010.dat").read_text().split("# ")[1:]
    for number, name in enumerate(tag.split(","), 1):
        codes = model.config[f"lf_country%group({number})%list(1:)"]
        assert model.config[f"lf_country%group({number})%name"] == [name]
        assert re.findall(r"Country (\S+) 0(?: 1.0){7}\n", femis[number - 1]) == codes
        assert sum(model.by("code")[code] for code in codes) == approx(due[name], rel=1e-5)


def test_a_fine_grid_stores_only_a_countrys_own_chunks_and_reads_zeros_elsewhere(
    world, run, tmp_path
):
    world.add_field("nox", in_cell(3) + in_cell(4, 3))
    model, _ = run(resolution=0.02, bounds="-8,-2,8,2")
    assert model.by("code") == approx({"DE": 3, "WAFR_WHOL": 4})
    with h5py.File(tmp_path / "out/emissions_emep_2010.nc") as file:
        assert file["nox_ENERGY_sec01_DE"].id.get_num_chunks() == 12


def test_unknown_countries_and_crowded_cells_are_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr("htapmosaic.exporting.writers.emep.fields._MOST_IN_A_CELL", 3)
    world = World(tmp_path, {"AAA": (0, 0, 1.5, 2), "DEU": (1.5, 0, 4, 2)})
    for name in ("SO2", "CO"):
        world.add_field(name, np.ones((2, 4)), substance=name)
    world.build()
    warnings = " ".join(export(world.output, "emep", tmp_path / "out").warnings)
    assert "no code for AAA. Their mass is under LANDX" in warnings
    assert "Up to 4 variables meet" in warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [({"resolution": 2}, "at least two rows"), ({"bounds": "-181,0,4,2"}, "crosses 180")],
)
def test_a_grid_that_the_model_cannot_read_is_refused(world, run, options, message):
    world.add_field("nox", in_cell(3))
    with pytest.raises(InputError, match=message):
        run(**options)
