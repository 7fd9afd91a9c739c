"""Masks, polygons, regions and HTAP's oceans as tags, and scenarios, in every format."""

import re

import netCDF4
import numpy as np
import pytest
from pytest import approx

import htapmosaic
from htapmosaic import InputError, export
from tests.support.exports import values
from tests.support.model_domains import write_griddesc, write_lat_lon_wrfinput
from tests.support.mosaics import World, write_boundaries, write_mask

BOUNDS = (0, 0, 4, 2)
MODELS = ("hemco", "cam", "emep", "cmaq", "wrfchem")
STACK = "stack_height_m,stack_diameter_m,exit_temperature_k,exit_velocity_m_s"
WHOLE_T = 8 * 10 + 8 * 1 + 12


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Each cell has 10 t of CO from homes and 1 t from ships. A stack in the first has 12 t."""
    countries = {"DEU": (0, 0, 3, 2), "USA": (3, 0, 4, 2)}
    world = World(
        tmp_path_factory.mktemp("tags"), countries, regions="p.geojson", regions_id="iso3"
    )
    write_boundaries(world.folder / "p.geojson", {"DE-BY": (1, 0, 2, 2)})
    rows = [(0.25, 0.25, "DEU", "ENERGY", "CO", 12, 100, 5, 400, 10)]
    header = f"lon,lat,country,sector,substance,value,{STACK}"
    plants = world.write_table("plants.csv", header, rows)
    world.add_source("plants", "table", plants, unit="t/yr", profile="flat")
    for sector, tonnes in (("RESIDENTIAL", 10), ("SHIPS", 1)):
        world.add_field(sector, np.full((2, 4), tonnes), substance="CO", sector=sector)
    world.build()
    write_mask(world.folder / "Codes.nc", BOUNDS, region=[[4, 0, 7, 7], [4, 0, 0, 0]])
    west, east = [[1, 0, 0, 0]] * 2, [[0, 0, 1, 1], [0] * 4]
    write_mask(world.folder / "masks.nc", BOUNDS, west=west, east=east)
    write_boundaries(world.folder / "city.geojson", {"CITY": (0, 0, 0.5, 1)})
    write_griddesc(world.folder / "GRIDDESC", BOUNDS, 1)
    write_lat_lon_wrfinput(world.folder / "wrfinput_d01", BOUNDS, 1, layer_tops_m=(50, 400, 3000))
    return world


@pytest.fixture
def exported(world, tmp_path, monkeypatch):
    monkeypatch.chdir(world.folder)
    hourly = {"start": "2010-07-01", "hours": 1, "hourly": "flat"}
    usual = {
        "hemco": {"hourly": "flat"},
        "htap": {"period": "year"},
        "cam": {"grid": "f45"},
        "cmaq": {"domain": "GRIDDESC", **hourly},
        "wrfchem": {"domain": "wrfinput_d01", **hourly},
    }

    def run(format, folder="out", mosaic=world.output, **options):
        return export(mosaic, format, tmp_path / folder, **usual.get(format, {}) | options)

    return run


def amounts(result, format, tags=("",)):
    """By tag, the sum of the files' numbers. In each format these are in one unit."""
    found = dict.fromkeys(tags, 0.0)
    tag_of_code = {}
    for femis in (path for path in result.files if path.name.startswith("femis")):
        for block in femis.read_text().split("# ")[1:]:
            tag_of_code |= dict.fromkeys(re.findall(r"Country (\S+)", block), block.split()[0])
    for path in result.files:
        if path.suffix != ".nc" and not path.name.startswith("wrfchemi"):
            continue
        with netCDF4.Dataset(path) as file:
            for name, own in file.variables.items():
                is_wanted = re.match(r"(?i)(E_)?CO(_|$)", name) or "CO" in path.name.split("_")
                if (
                    own.ndim < 3
                    or not is_wanted
                    or (format == "wrfchem" and tags[0] and name == "E_CO")
                ):
                    continue
                words = {*re.split(r"[_.]", f"{path.name}_{name}")}
                words.add(tag_of_code.get(getattr(own, "country_ISO", "")))
                (tag,) = (t for t in tags if not t or t in words or {*t.split("_")} <= words)
                data = np.asarray(own[:], float)
                if "altitude_int" in file.variables:
                    data = data * np.diff(file["altitude_int"][:])[:, None, None] * 1e5
                found[tag] += data.sum()
    return found


@pytest.mark.parametrize("format", MODELS)
def test_tags_hold_their_own_mass_and_add_up(exported, format):
    (whole,) = amounts(exported(format, "whole"), format).values()
    cases = {
        "A=Codes.nc:4,masks.nc:east,DE-BY": {"A": 34, "EAST": 22, "DE_BY": 22, "REST": 22},
        "HTAP2_OCN,city.geojson": {"HTAP2_OCN": 8, "CITY": 17, "REST": 75},
    }
    for number, (tag, tonnes) in enumerate(cases.items()):
        found = amounts(exported(format, f"tagged{number}", tag=tag), format, list(tonnes))
        assert sum(found.values()) == approx(whole, rel=1e-5)
        # Fluxes are added here without the cells' areas, which differ a little.
        assert {t: WHOLE_T * own / whole for t, own in found.items()} == approx(tonnes, rel=2e-3)
    (ships,) = amounts(exported(format, "ships", country="HTAP2_OCN"), format).values()
    assert WHOLE_T * ships / whole == approx(8, rel=2e-3)


def tonnes_by_tag(result):
    return {e.note: e.mass_kg / 1000 for e in result.balance if e.entry == "mosaic"}


@pytest.mark.parametrize(
    ("tag", "due"),
    [
        ("Codes.nc", {"R4": 34, "R7": 22, "REST": 44}),
        ("masks.nc", {"WEST": 34, "EAST": 22, "REST": 44}),
        ("BOTH=Codes.nc:4+7", {"BOTH": 56, "REST": 44}),
        ("masks.nc:east,DEU", {"EAST": 22, "DEU": 67, "REST": 11}),
        ("DEU,masks.nc:east", {"DEU": 78, "EAST": 11, "REST": 11}),
        ("DEU,HTAP2_OCN", {"DEU": 72, "HTAP2_OCN": 8, "REST": 20}),
        ("HTAP2_EUR,HTAP2_NAM,HTAP2_OCN", {"HTAP2_EUR": 72, "HTAP2_NAM": 20, "HTAP2_OCN": 8}),
    ],
)
def test_what_a_tag_stands_for(exported, tag, due):
    found = tonnes_by_tag(exported("emep", tag=tag))
    assert {name: tonnes for name, tonnes in found.items() if tonnes} == approx(due, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tag": "Codes.nc:4,city.geojson"}, "R4 and CITY overlap"),
        ({"tag": "DEU,DE-BY"}, "both hold DE-BY"),
        ({"tag": "Codes.nc:5"}, "no cell of the mask has the code 5"),
        ({"tag": "REST=city.geojson"}, "REST is taken"),
    ],
)
def test_tags_that_cannot_add_up_are_refused(exported, options, cause):
    with pytest.raises(InputError, match=cause):
        exported("emep", **options)


def test_a_stack_in_a_mask_is_in_its_tags_inline_file(exported):
    files = exported("cmaq", tag="city.geojson").files
    (stacks,) = (path for path in files if "stack" in path.name and "groups" in path.name)
    assert "CITY" in stacks.name
    assert values(stacks, "STKHT").ravel().tolist() == [100]


def test_a_region_has_its_countrys_code_and_hours_unless_it_has_its_own(exported, tmp_path):
    result = exported("emep")
    with netCDF4.Dataset(result.files[0]) as file:
        codes = {own.country_ISO for own in file.variables.values() if own.ndim == 3}
    assert len(codes) == 2 and "DE" in codes
    assert "no code for" not in " ".join(result.warnings)
    days = "country,sector,substance,mon,tue,wed,thu,fri,sat,sun\n{},*,*,2,1,1,1,1,1,0\n"
    for code, due in (("DEU", {"DEU", "USA"}), ("DE-BY", {"DEU", "DE_BY", "USA"})):
        (table := tmp_path / f"{code}.csv").write_text(days.format(code))
        files = exported("hemco", code, hourly=table, sector="RESIDENTIAL").files
        text = "".join(path.read_text() for path in files if path.suffix == ".txt")
        assert set(re.findall(r"(?m)^(\w+)_UTC", text)) == due


def test_hemco_replaces_only_what_an_htap_group_exports(exported):
    def masked_cells(**options):
        files = exported("hemco", "_".join(options.values()), **options).files
        (path,) = (path for path in files if "mask" in path.name)
        with netCDF4.Dataset(path) as file:
            masks = (
                own
                for own in file.variables.values()
                if " inside" in vars(own).get("long_name", "")
            )
            return sorted(round(float(own[:].sum())) for own in masks)

    # The oceans have the ships of all eight cells, and Europe the land of six.
    assert masked_cells(country="HTAP2_OCN") == [8]
    assert masked_cells(country="HTAP2_EUR") == [6]
    assert masked_cells(country="DE-BY") == [2]


@pytest.mark.parametrize("format", [*MODELS, "netcdf", "geotiff", "htap"])
def test_changes_give_the_files_of_the_scenarios_mosaic(world, exported, tmp_path, format):
    rows = [
        ("DE-BY", "RESIDENTIAL", "CO", 0.5),
        ("HTAP2_OCN", "*", "*", 0),
        ("*", "ENERGY", "*", 2),
    ]
    table = world.folder / world.write_table("cut.csv", "country,sector,substance,factor", rows)
    if not (cut := world.folder / "cut").exists():
        htapmosaic.scenario(world.output, table, cut)
    plain, direct, stored = (
        exported(format, "plain"),
        exported(format, "direct", changes=table),
        exported(format, "stored", mosaic=cut),
    )
    ratio = sum(tonnes_by_tag(direct).values()) / sum(tonnes_by_tag(plain).values())
    assert ratio == approx((WHOLE_T - 10 - 8 + 12) / WHOLE_T, rel=1e-4)
    assert [path.name for path in direct.files] == [path.name for path in stored.files]
    for one, other in zip(direct.files, stored.files, strict=True):
        if one.suffix == ".nc" or one.name.startswith("wrfchemi"):
            with netCDF4.Dataset(one) as file:
                for name in file.variables:
                    np.testing.assert_array_equal(values(one, name), values(other, name))


@pytest.mark.parametrize(
    ("row", "aloft_t"),
    [("HTAP2_OCN,*", 8), ("HTAP2_OCN,SHIPS", 8), ("HTAP2_EUR,*", 60), ("HTAP2_EUR,SHIPS", 6)],
)
def test_htaps_oceans_have_all_ships_in_tables_of_heights_and_hours(
    exported, tmp_path, row, aloft_t
):
    (heights := tmp_path / "heights.csv").write_text(
        f"country,sector,bottom_m,top_m,share\n{row},500,600,1\n"
    )
    hours = ",".join(f"h{hour:02d}" for hour in range(24))
    (hourly := tmp_path / "hourly.csv").write_text(
        f"country,sector,substance,{hours}\n{row},*,{'0,' * 12}1{',0' * 11}\n"
    )
    options = {"sector": "RESIDENTIAL,SHIPS", "layer_tops": "400,700"}
    result = exported("cmaq", heights=heights, **options)
    by_layer = values(result.files[0], "CO")[0].sum(axis=(1, 2))
    assert by_layer / by_layer.sum() * 88 == approx([88 - aloft_t, aloft_t], rel=1e-3)
    # At midnight in UTC, what is emitted only at local noon is missing.
    timed = exported("cmaq", "timed", hourly=["flat", hourly], **options)
    assert values(timed.files[0], "CO")[0].sum() / by_layer.sum() * 88 == approx(88 - aloft_t, 1e-3)
    assert "matches" not in " ".join([*result.warnings, *timed.warnings])
