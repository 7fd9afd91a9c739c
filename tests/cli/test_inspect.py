import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from affine import Affine
from click.testing import CliRunner
from hypothesis import example, given
from hypothesis import strategies as st
from rasterio.features import rasterize
from shapely import Point

from htapmosaic.cli.main import main
from htapmosaic.core.errors import InputError
from htapmosaic.core.netcdf_lock import NETCDF_LOCK
from htapmosaic.core.nmvoc_parts import standard_name
from htapmosaic.countries.boundaries import load_boundaries
from htapmosaic.inspection import inspect_files
from htapmosaic.read.files import find_files
from htapmosaic.read.source_block import KeyLine, source_block
from htapmosaic.recipe.load import source_entry
from tests.support.gis_files import write_raster, write_shapes
from tests.support.ioapi_files import write_ioapi
from tests.support.netcdf_files import axes, spike, write_netcdf
from tests.support.pasting import ledger_of_block

IN_GERMANY = Affine(1, 0, 10, 0, -1, 51)


def inspect(*arguments, status=0):
    result = CliRunner().invoke(main, ["inspect", *map(str, arguments)])
    assert isinstance(result.exception, SystemExit | None), result.exception
    assert result.exit_code == status, result.output
    return result.stdout, " ".join(result.output.split())


def with_sector(block):
    return block.replace('# sector = ""  # NEEDED', 'sector = "INDUSTRY"  #')


def built_tonnes(output, folder, year=2010):
    kept = ledger_of_block(output, folder, year).query("fate == 'kept'")
    return pytest.approx(
        (kept.groupby(["substance", "sector", "country"]).mass_kg.sum() / 1000).to_dict()
    )


def edgar(path, tonnes=1):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"lat;lon;emission\n50.0;10.0;{tonnes}\n")
    return path


def netcdf(path, **variables):
    """Each is (unit, value in one German cell)."""
    coordinates = {
        "lat": ("lat", [50.25, 50.75], {"units": "degrees_north"}),
        "lon": ("lon", [10.25, 10.75], {"units": "degrees_east"}),
    }
    fields = {
        name: (("lat", "lon"), [[float(value), 0], [0, 0]], {"units": unit} if unit else {})
        for name, (unit, value) in variables.items()
    }
    with NETCDF_LOCK:
        xr.Dataset(fields, coordinates).to_netcdf(path)
    return path


def test_a_known_release_in_an_oddly_named_folder(tmp_path):
    folder = tmp_path / "it's [my] #data, 排放 (v2)"
    edgar(folder / "EDGARv6.1_NOx_2011_ENE.txt", 3)
    edgar(folder / "EDGARv6.1_NOx_2011_RCO.txt", 4)
    output, text = inspect(folder)
    for fact in ("edgar-6.1", "3600 x 1800 cells of 0.1°", "2011", "RCO", "RESIDENTIAL"):
        assert fact in text
    assert built_tonnes(output, tmp_path, 2020) == {
        ("NOx", "ENERGY", "DEU"): 3,
        ("NOx", "RESIDENTIAL", "DEU"): 4,
    }


def test_several_years_and_releases(tmp_path):
    for name, tonnes in (("EDGARv6.1_NOx_2010", 1), ("EDGARv6.1_NOx_2011", 2), ("v50_CO_2010", 5)):
        edgar(tmp_path / "in" / f"{name}_ENE.txt", tonnes)
    newer, older = inspect_files([tmp_path / "in"])
    assert (newer.release.name, older.release.name) == ("edgar-6.1", "edgar-5.0")
    assert (newer.contents.years, newer.contents.totals[0].kg) == ([2010, 2011], 2000)
    assert inspect_files([tmp_path / "in"], 2010)[0].contents.totals[0].kg == 1000
    assert inspect_files([tmp_path / "in"], totals=False)[0].contents.totals[0].kg is None
    assert built_tonnes(inspect(tmp_path / "in")[0], tmp_path) == {
        ("NOx", "ENERGY", "DEU"): 1,
        ("CO", "ENERGY", "DEU"): 5,
    }


def test_a_total_beside_its_parts_is_shown_but_not_added(tmp_path):
    for code, tonnes in (("ENE", 1000), ("RCO", 234.5), ("TOTALS", 2000)):
        edgar(tmp_path / f"EDGARv6.1_NOx_2011_{code}.txt", tonnes)
    output, text = inspect(tmp_path)
    assert "NOx TOTALS sum of all annual 2,000.000 NOx (all) 1,234.500" in text
    assert "sector =" not in output


def test_a_zip_beside_its_content_counts_once(tmp_path):
    path = edgar(tmp_path / "in/EDGARv6.1_NOx_2011_TOTALS.txt", 3)
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        archive.write(path, path.name)
    (finding,) = inspect_files([path.parent])
    assert [total.kg for total in finding.contents.totals] == [3000]
    with pytest.raises(InputError, match="sector"):
        built_tonnes(finding.block, tmp_path)
    assert built_tonnes(with_sector(finding.block), tmp_path) == {("NOx", "INDUSTRY", "DEU"): 3}


def test_an_unknown_netcdf_file(tmp_path):
    path = netcdf(
        tmp_path / "mine.nc",
        cell_area=("m2", 9),
        nox_total=("t/yr", 5),
        nox_energy=("t/yr", 2),
        nox_transport=("t/yr", 3),
        so2_energy=("kg/yr", 7000),
    )
    output, text = inspect(path)
    assert "cell_area(lat, lon) in m2" in text
    assert output.count("[[source]]") == 1
    assert built_tonnes(output, tmp_path) == {
        ("NOx", "ENERGY", "DEU"): 2,
        ("NOx", "TRANSPORT", "DEU"): 3,
        ("SO2", "ENERGY", "DEU"): 7,
    }


def sources_in(output):
    return tomllib.loads(output[output.index("[[source]]") :])["source"]


def test_variables_of_no_known_code_wait_for_their_sectors(tmp_path):
    output, _ = inspect(netcdf(tmp_path / "mine.nc", co_kilns=("t/yr", 2), co_mills=("t/yr", 3)))
    with pytest.raises(InputError, match="'kilns' is not in"):
        built_tonnes(output, tmp_path)
    output = output.replace("# sector_weights", "sector_weights").replace("{ SECTOR", "{ INDUSTRY")
    assert built_tonnes(output, tmp_path) == {("CO", "INDUSTRY", "DEU"): 5}


@pytest.mark.parametrize(
    ("name", "variables", "sector_map"),
    [
        ("a", "NOx_A_PublicPower NOx_F_RoadTransport NOx_total", "gnfr"),
        ("a", "emis_ENE_nox emis_TRO_noRES_nox", "edgar"),
        ("nox", "SNAP1 SNAP7", "snap"),
        ("a", "nox_power nox_road_exhaust nox", None),
    ],
)
@pytest.mark.parametrize("kind", ["netcdf", "raster"])
def test_all_variables_are_read_with_the_map_that_fits(tmp_path, kind, name, variables, sector_map):
    tonnes = dict(zip(variables.split(), (2, 3, 5), strict=False))
    if kind == "netcdf":
        path = netcdf(tmp_path / f"{name}.nc", **{v: ("t/yr", t) for v, t in tonnes.items()})
    else:
        bands, about = [[[float(t)]] for t in tonnes.values()], {"units": ["t/yr"] * len(tonnes)}
        path = tmp_path / f"{name}.tif"
        write_raster(path, bands, IN_GERMANY, descriptions=list(tonnes), **about)
    output, _ = inspect(path)
    (found,) = {source.get("sector_map") for source in sources_in(output)}
    assert found == sector_map or found.startswith(sector_map)
    assert built_tonnes(output, tmp_path) == {
        ("NOx", "ENERGY", "DEU"): 2,
        ("NOx", "TRANSPORT", "DEU"): 3,
    }


def test_variables_of_unlike_names_get_a_block_for_each_substance(tmp_path):
    names = ["nox_energy", "nox_transport", "energy_so2", "hg_energy"]
    path = netcdf(tmp_path / "a.nc", **{name: ("t/yr", n) for n, name in enumerate(names, 1)})
    output, text = inspect(path)
    assert "not read" not in text
    assert 'substance = "hg_energy"  # CHOOSE' in output
    assert built_tonnes(
        output.replace('substance = "hg_energy"', 'substance = "Hg"'), tmp_path
    ) == {
        ("NOx", "ENERGY", "DEU"): 1,
        ("NOx", "TRANSPORT", "DEU"): 2,
        ("SO2", "ENERGY", "DEU"): 3,
        ("Hg", "ENERGY", "DEU"): 4,
    }


@pytest.mark.parametrize("names", ["co_area co_point", "co_S1_area co_S1_point co_S7_area"])
def test_area_and_point_sources_add_up(tmp_path, names):
    path = netcdf(tmp_path / "energy.nc", **dict.fromkeys(names.split(), ("t/yr", 2)))
    assert built_tonnes(inspect(path)[0], tmp_path).expected[
        "CO", "ENERGY", "DEU"
    ] == pytest.approx(4)


@pytest.mark.parametrize("kind", ["netcdf", "table"])
def test_fields_of_several_years_are_not_added_up(tmp_path, kind):
    if kind == "netcdf":
        path = netcdf(tmp_path / "energy.nc", nox_2005=("t/yr", 1), nox_2010=("t/yr", 2))
    else:
        path = table(tmp_path / "energy.csv", "lon,lat,unit,nox_2005,nox_2010\n10,50,t,1,2\n")
    output, text = inspect(path)
    assert text.count("Warning") == text.count("No block reads nox_2005") == 1
    assert sources_in(output)[0]["data_year"] == 2010
    assert built_tonnes(output, tmp_path) == {("NOx", "ENERGY", "DEU"): 2}


def test_bands_of_no_known_code_do_not_displace_each_other(tmp_path):
    about = {"units": ["t/yr"] * 2, "descriptions": ["kilns", "mills"]}
    path = write_raster(tmp_path / "co_industry.tif", [[[1.0]], [[2.0]]], IN_GERMANY, **about)
    with pytest.raises(InputError, match="CHOOSE"):
        built_tonnes(inspect(path)[0], tmp_path)


def test_an_unknown_species_among_others_is_not_all_nmvoc(tmp_path):
    path = netcdf(tmp_path / "nmvoc.nc", PAR=("t/yr", 1), XYZ=("t/yr", 1))
    found = [source["substance"] for source in sources_in(inspect(path, "--no-totals")[0])]
    assert found == ["VOC_part_PAR", "VOC_part_XYZ"]


def test_a_pasted_list_of_plants_spares_other_countries(tmp_path):
    path = table(tmp_path / "energy.csv", "lon,lat,substance,unit,value\n8,47,NOx,t,2\n")
    below = edgar(tmp_path / "EDGARv6.1_NOx_2010_ENE.txt", 7)
    assert built_tonnes(inspect(path, below)[0], tmp_path) == {
        ("NOx", "ENERGY", "CHE"): 2,
        ("NOx", "ENERGY", "DEU"): 7,
    }


def test_a_dimension_of_sectors(tmp_path):
    field = ("sector lat lon", [spike(2), spike(3)], {"units": "t/yr"})
    codes = ("sector", ["A_PublicPower", "F_RoadTransport"], {})
    path = write_netcdf(tmp_path / "a.nc", axes() | {"sector": codes, "NOx": field})
    assert built_tonnes(inspect(path)[0], tmp_path) == {
        ("NOx", "ENERGY", "DEU"): 2,
        ("NOx", "TRANSPORT", "DEU"): 3,
    }


def test_bare_numbers_choose_no_map(tmp_path):
    text = "lon,lat,sector,substance,unit,value\n10,50,1,CO,t,2\n10,50,7,CO,t,3\n"
    output, _ = inspect(table(tmp_path / "a.csv", text))
    assert "# sector_map" in output
    with pytest.raises(InputError, match="'1' is not in"):
        built_tonnes(output, tmp_path)


@pytest.mark.parametrize(
    ("name", "variable", "substance"),
    [
        ("a", "NMVOC", "NMVOC"),
        ("nmvoc_2010", "emis", "NMVOC"),
        ("a", "VOC_14", "toluene"),
        ("a", "NMVOC_toluene", "toluene"),
        ("VOC_spec_voc14", "emis", "toluene"),
        ("benzene", "voc", "benzene"),
        ("a", "nmvoc_aromatics", "VOC_part_nmvoc_aromatics"),
        ("a", "VOC_PAR", "VOC_part_VOC_PAR"),
        ("voc_26", "emis", "VOC_part_voc_26"),
        ("voc_benzene_toluene", "VOC", "VOC_part_voc_benzene_toluene"),
    ],
)
def test_a_part_of_nmvoc_is_never_offered_as_all(tmp_path, name, variable, substance):
    output, _ = inspect(netcdf(tmp_path / f"{name}.nc", **{variable: ("t/yr", 1)}), "--no-totals")
    assert [source["substance"] for source in sources_in(output)] == [substance]


def test_groups_beside_their_total_are_all_read(tmp_path):
    tonnes = {"nmvoc": ("t/yr", 9), "voc02": ("t/yr", 2), "voc14": ("t/yr", 3)}
    (finding,) = inspect_files([netcdf(tmp_path / "a.nc", **tonnes)])
    found = {standard_name(total.substance): total.kg for total in finding.contents.totals}
    assert found == {"NMVOC": 9000, "ethane": 2000, "toluene": 3000}


def national_raster(path, codes, step, stray=None):
    """One tonne in each cell that touches these countries, in a box round the Alps."""
    boundaries = load_boundaries(None)
    land = [boundaries.polygons()[boundaries.codes.index(code)] for code in codes]
    place, shape = Affine(step, 0, 5, 0, -step, 50), (round(5 / step), round(13 / step))
    values = rasterize(land, shape, transform=place, all_touched=True).astype(float)
    if stray:
        values[stray] = 1
    return write_raster(path, values, place, units=["t/yr"]), values.sum()


@pytest.mark.parametrize(
    ("codes", "step", "stray"),
    [(["CHE"], 0.02, (2, 2)), (["CHE"], 0.5, None), (["AUT", "CHE"], 0.1, None)],
)
def test_the_countries_of_a_raster(tmp_path, codes, step, stray):
    path, _ = national_raster(tmp_path / "nox_energy.tif", codes, step, stray)
    (source,) = sources_in(inspect(path)[0])
    assert source["countries"] == source["contains"]
    assert set(source["countries"]) - {"LIE"} == set(codes)


def test_a_pasted_national_raster_spares_its_neighbours(tmp_path):
    path, tonnes = national_raster(tmp_path / "nox_energy.tif", ["CHE"], 0.1)
    below = tmp_path / "EDGARv6.1_NOx_2010_ENE.txt"
    below.write_text("lat;lon;emission\n48.1;11.5;7\n47.0;8.0;900\n")
    assert built_tonnes(inspect(path, below)[0], tmp_path) == {
        ("NOx", "ENERGY", "CHE"): tonnes,
        ("NOx", "ENERGY", "DEU"): 7,
    }
    with pytest.raises(InputError, match="CHOOSE"):
        built_tonnes(inspect(path, "--no-totals")[0], tmp_path)


def test_a_global_grid_is_given_no_countries(tmp_path):
    place = Affine(1, 0, -180, 0, -1, 90)
    path = write_raster(tmp_path / "co_energy.tif", np.ones((180, 360)), place, units=["t/yr"])
    assert "countries" not in sources_in(inspect(path)[0])[0]


def test_years_in_names_are_proposed(tmp_path):
    for folder, tonnes in (("2005", 1.0), ("2010", 2.0)):
        (tmp_path / "in" / folder).mkdir(parents=True)
        path = tmp_path / "in" / folder / "co_energy.tif"
        write_raster(path, [[tonnes]], IN_GERMANY, units=["t/yr"])
    assert "2005, 2010" in inspect(tmp_path / "in")[1]
    lone = path.rename(tmp_path / "co_energy_2003.tif")
    assert sources_in(inspect(lone)[0])[0]["data_year"] == 2003


def test_co2_equivalents_get_no_block(tmp_path):
    output, text = inspect(
        edgar(tmp_path / "EDGAR_2024_GHG_GWP_100_AR5_GHG_2010_ENE.txt"), status=2
    )
    assert "CO2 equivalents" in text
    assert "[[source]]" not in output


def table(path, text):
    path.write_text(text)
    return path


WITHOUT_UNIT = {
    "netcdf": lambda folder: netcdf(folder / "nox_energy.nc", emis=("", 2)),
    "raster": lambda folder: write_raster(folder / "NOx-energy.tif", [[2.0]], IN_GERMANY),
    "vector": lambda folder: write_shapes(
        folder / "energy.gpkg", [Point(10.5, 50.5)], id=[7], NOX_T=[2]
    ),
    "table": lambda folder: table(
        folder / "plants.csv", "lon,lat,country,sector,substance,value\n10,50,DEU,ENERGY,NOx,2\n"
    ),
}


@pytest.mark.parametrize("inventory", WITHOUT_UNIT)
def test_a_unit_is_never_guessed(tmp_path, inventory):
    output, text = inspect(WITHOUT_UNIT[inventory](tmp_path))
    (source,) = tomllib.loads(output[output.index("[[source]]") :])["source"]
    assert source["inventory"] == inventory
    assert "unit" not in source
    assert "The totals are plain sums" in text
    with pytest.raises(InputError, match="no unit is stated"):
        ledger_of_block(output, tmp_path, 2010)
    filled_in = output.replace('# unit = ""', 'unit = "t/yr"')
    assert built_tonnes(filled_in, tmp_path) == {("NOx", "ENERGY", "DEU"): 2}


def test_a_table_with_a_column_for_each_substance(tmp_path):
    text = "Name;Longitude;Latitude;NOx;PM2.5;unit\nMill;10,5;50,5;2,5;1;t/yr\n"
    output, _ = inspect(table(tmp_path / "energy.csv", text))
    assert built_tonnes(output, tmp_path) == {
        ("NOx", "ENERGY", "DEU"): 2.5,
        ("PM2.5", "ENERGY", "DEU"): 1,
    }


def test_a_raster_for_each_year_and_month(tmp_path):
    (tmp_path / "in").mkdir()
    for year, month in np.ndindex(2, 12):
        path = tmp_path / f"in/so2_energy_{2010 + year}_{month + 1}.tif"
        write_raster(path, [[1.0 + year]], IN_GERMANY, units=["t/month"])
    output, text = inspect(tmp_path / "in")
    assert "12 months" in text
    assert built_tonnes(output, tmp_path, 2011) == {("SO2", "ENERGY", "DEU"): 24}


def test_a_lone_day_in_bare_tons_needs_two_answers(tmp_path):
    output, text = inspect(write_ioapi(tmp_path / "day.ncf", {"CO": ("tons/day", 1)}))
    assert "1 day" in text
    output = with_sector(output)
    with pytest.raises(InputError, match="metric or short"):
        ledger_of_block(output, tmp_path, 2016)
    output = output.replace("# ton =", "ton =")
    with pytest.raises(InputError, match="represents"):
        ledger_of_block(output, tmp_path, 2016)
    output = output.replace("# options =", "options =")
    assert built_tonnes(output, tmp_path, 2016) == {("CO", "INDUSTRY", "USA"): 366}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("EDGARv6.1_CO_2011_ENE.txt", b"lat;lon;emission\n50.0;10.0;-1\n", "is negative"),
        ("notes.txt", b"some words\n", "no table of points"),
        ("empty.csv", b"", "the table is empty"),
        ("a.nc", b"<html>", "not NetCDF"),
        ("a.bin", bytes(range(256)), "no known inventory"),
        ("a.geojson", b"{", "cannot be read as shapes"),
    ],
)
def test_an_unusable_file_is_named_and_the_others_are_shown(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    edgar(tmp_path / "EDGARv6.1_NOx_2011_ENE.txt")
    output, text = inspect(tmp_path, status=2)
    assert message in text
    (source,) = tomllib.loads(output[output.index("[[source]]") :])["source"]
    assert source["files"] == (tmp_path / "EDGARv6.1_NOx_2011_ENE.txt").as_posix()


def test_a_missing_file(tmp_path):
    assert "no data file matches" in inspect(tmp_path / "gone.nc", status=2)[1]


ODD_NAMES = st.text("ab\"'\\[]*?#= \n\x7fé😀", min_size=1, max_size=6)


@given(st.sets(ODD_NAMES, min_size=1, max_size=3), ODD_NAMES)
@example({"*", "="}, "a")
def test_a_block_reaches_its_files_whatever_their_names(tmp_path_factory, names, folder_name):
    folder = tmp_path_factory.mktemp("odd") / folder_name
    folder.mkdir()
    paths = {folder / name for name in names}
    for path in paths:
        path.touch()
    block = source_block("x", "table", list(paths), [KeyLine("variable", "v", folder_name)])
    entry = source_entry(tomllib.loads(block)["source"][0], Path("recipe.toml"))
    assert {file.path for file in find_files(entry.files, Path())} == paths


def test_real_files(samples):
    names = ["emep/NOx_A_*", "epa/cmaq_ready*", "ceds/NOx*", "tno/emis_2015_brd.nc"]
    cmaq, rotated, emep, ceds = inspect_files([samples / name for name in names], 2015)
    assert emep.contents.totals[0].kg == pytest.approx(4_619_527.658308e3)
    assert "DE" in emep.contents.labels
    assert (cmaq.release.name, cmaq.contents.totals[0].period) == ("ioapi", "1 day")
    assert "174 x 128 cells, Lambert" in cmaq.contents.geometries[0]
    assert sum(total.kg for total in ceds.contents.totals) == pytest.approx(6009.03e6, abs=1e4)
    assert "rotated pole" in rotated.contents.geometries[0]


def test_a_renamed_edgar_grid_is_pointed_out(tmp_path):
    path = table(tmp_path / "nox.txt", "lat;lon;emission 2011 (tons)\n50.0;10.0;1\n")
    assert "columns of an EDGAR text grid" in inspect(path)[1]


def test_a_unit_of_nitrogen_without_a_substance_still_gets_a_block(tmp_path):
    output, text = inspect(netcdf(tmp_path / "mine.nc", flux=("t N/yr", 14)))
    assert "weighs N" in text
    assert "[[source]]" in output
