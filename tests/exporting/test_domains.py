import shutil

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.exporting.domains.cmaq import cmaq_domain
from htapmosaic.exporting.domains.domain import centre_offset_m
from htapmosaic.exporting.domains.lat_lon import cam_centres, chosen_grid, global_grid_around
from htapmosaic.exporting.domains.wrf import nest_number, wrf_domain
from htapmosaic.exporting.options import Options
from htapmosaic.regrid.geometry import areas_m2, centres
from tests.support import model_domains as made

MCIP = "models/cmaq-openmethane"


def stored(path, *names):
    with netCDF4.Dataset(path) as dataset:
        return [np.squeeze(np.asarray(dataset[name][:], float)) for name in names]


@pytest.mark.parametrize(
    ("name", "nest", "within_m"),
    [
        ("wrf-eixport/wrfinput_d01", 1, 10),
        ("wrf-eixport/wrfinput_d02", 2, 10),
        ("wrf-emissv/wrfinput_d01", 1, 10),
        ("wrf-emissv/wrfinput_d02", 2, 10),
        ("wrf-emissv/wrfinput_d03", 3, 10),
        ("wrf-xwrf/geo_em_d01_polarstereo.nc", 1, 250),
        ("wrf-xwrf/geo_em_d02_polarstereo.nc", 2, 15),
        ("cmaq-openmethane/WRFOUT_d01_2022-12-07T0000Z.nc", 1, 10),
    ],
)
def test_centres_match_those_in_real_wrf_files(samples, name, nest, within_m):
    path = samples / "models" / name
    suffix = "_M" if "geo_em" in name else ""
    domain = wrf_domain(path)
    assert centre_offset_m(domain.grid, *stored(path, f"XLONG{suffix}", f"XLAT{suffix}")) < within_m
    assert nest_number(domain) == nest


@pytest.mark.parametrize("name", ["GRIDDESC", "GRIDCRO2D_au-test_v1", "emis_record_2022-12-07.nc"])
def test_centres_and_areas_match_mcip(samples, name):
    lon, lat, squared = stored(samples / MCIP / "GRIDCRO2D_au-test_v1", "LON", "LAT", "MSFX2")
    grid = cmaq_domain(samples / MCIP / name, None).grid
    assert centre_offset_m(grid, lon, lat) < 10
    on_our_sphere = 1e8 / squared.ravel() * (6371 / 6370) ** 2
    np.testing.assert_allclose(areas_m2(grid, np.arange(100)), on_our_sphere, rtol=1e-5)


def test_the_grid_of_corners_is_refused(samples):
    with pytest.raises(InputError, match="corners, half a cell off"):
        cmaq_domain(samples / MCIP / "GRIDDOT2D_au-test_v1", None)


def test_sigma_levels_give_heights_near_those_of_the_same_wrf_run(samples):
    from_sigma = cmaq_domain(samples / MCIP / "emis_record_2022-12-07.nc", None).layer_tops_m
    true = wrf_domain(samples / MCIP / "WRFOUT_d01_2022-12-07T0000Z.nc").layer_tops_m
    assert len(true) == 32
    np.testing.assert_allclose(from_sigma, true, rtol=0.07)


@pytest.mark.parametrize(
    ("name", "lon", "lat"),
    [
        ("12US1", -121.024022, 21.620968),
        ("108NHEMI2", -143.0, -15.127657),
        ("CMAQNORTHSA", -95.614092, -13.934350),
    ],
)
def test_first_centres_are_those_of_pseudonetcdf(samples, name, lon, lat):
    grid = cmaq_domain(samples / "models/griddesc-pseudonetcdf/GRIDDESC", name).grid
    assert np.ravel(centres(grid, np.array([0]))) == pytest.approx([lon, lat], abs=1e-6)


ROTATED_STEP_M = 0.5 * made.METRES_PER_DEGREE
PROJECTIONS = {
    "mercator across 180": (
        made.mercator_centres(179, -17, -20, 9, 6, 50e3),
        50e3,
        {"MAP_PROJ": 3, "CEN_LON": 179, "CEN_LAT": -17, "TRUELAT1": -20, "STAND_LON": 0},
    ),
    "south pole": (
        made.south_polar_centres(100, -71, 8, 6, 60e3),
        60e3,
        {"MAP_PROJ": 2, "CEN_LON": 100, "CEN_LAT": -90, "TRUELAT1": -71, "STAND_LON": 100},
    ),
    # The three pole settings are those that the WPS guide prescribes for each hemisphere.
    "rotated north": (
        made.rotated_centres(10, 50, 9, 6, 0.5),
        ROTATED_STEP_M,
        {"MAP_PROJ": 6, "CEN_LON": 10, "CEN_LAT": 50, "POLE_LAT": 40, "STAND_LON": -10},
    ),
    "rotated south": (
        made.rotated_centres(135, -30, 9, 6, 0.5),
        ROTATED_STEP_M,
        {"MAP_PROJ": 6, "CEN_LON": 135, "CEN_LAT": -30, "POLE_LAT": 60, "STAND_LON": 45},
    ),
}


@pytest.mark.parametrize("name", PROJECTIONS)
def test_projections_without_a_real_sample(tmp_path, name):
    expected, step_m, attributes = PROJECTIONS[name]
    grid = wrf_domain(made.write_wrfinput(tmp_path / "d", expected, step_m, **attributes)).grid
    assert centre_offset_m(grid, *expected) < 1


def test_a_global_latitude_longitude_domain_and_its_layers(tmp_path):
    path = made.write_lat_lon_wrfinput(
        tmp_path / "d", (-180, -90, 180, 90), 5, layer_tops_m=(50, 130)
    )
    domain = wrf_domain(path)
    assert domain.grid.bounds == pytest.approx((-180, -90, 180, 90), abs=1e-4)
    assert domain.layer_tops_m == pytest.approx((50, 130))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"CEN_LON": 5.5}, r"contradict the coordinates.* 3\d\.\d\d km"),
        ({"WEST-EAST_GRID_DIMENSION": 9}, "they give 8 x 4 cells, and the file holds 10 x 4"),
        ({"MAP_PROJ": 4}, "the projection MAP_PROJ = 4 is unknown"),
        ({"MAP_PROJ": 1}, "the attribute TRUELAT1 is missing"),
        ({"MAP_PROJ": 1, "TRUELAT1": 30, "TRUELAT2": -30, "STAND_LON": 0}, "give no map"),
        ({"DX": 0}, "not above zero"),
        ({"DX": "wide"}, "DX is missing or no number"),
    ],
)
def test_bad_wrf_attributes(tmp_path, change, message):
    path = made.write_lat_lon_wrfinput(tmp_path / "wrfinput", (0, 46, 10, 50), 1, **change)
    with pytest.raises(InputError, match=message) as caught:
        wrf_domain(path)
    assert caught.value.file == str(path)


def test_an_mcip_file_that_is_one_cell_off_is_refused(samples, tmp_path):
    path = tmp_path / "GRIDCRO2D"
    shutil.copyfile(samples / MCIP / "GRIDCRO2D_au-test_v1", path)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.XORIG += 10_000
    with pytest.raises(InputError, match=r"contradict the coordinates.* 10\.2\d km"):
        cmaq_domain(path, None)


def test_files_of_the_wrong_model(tmp_path):
    wrfinput = made.write_lat_lon_wrfinput(tmp_path / "wrfinput", (0, 46, 10, 50), 1)
    with pytest.raises(InputError, match="no I/O API file"):
        cmaq_domain(wrfinput, None)
    with pytest.raises(InputError, match="not NetCDF"):
        wrf_domain(made.write_griddesc(tmp_path / "GRIDDESC", (0, 46, 10, 50), 1))
    with pytest.raises(InputError, match="no one-dimensional lat and lon"):
        cam_centres(wrfinput, None)


GRIDDESC = """anything at all
'LAM EU'  ! it's a comment
 2, 35.0D0, 65.0,
 10.0, 10.0, 52.0  trailing words
' '  ! end of projections
'ORPHAN'
'NOWHERE' 0 0 1 1 1 1 1

"EU36"
'LAM EU' -2016.0D3 -1.8d6 36000. 36000. 112 100 1
'BROKEN'
'LAM EU' 0 0 one 1 1 1 1
' '
"""


def test_griddesc_is_read_as_fortran_would(tmp_path):
    (tmp_path / "G").write_text(GRIDDESC, newline="\r\n")
    grid = cmaq_domain(tmp_path / "G", "EU36").grid
    assert grid.shape == (100, 112)
    assert np.ravel(grid.lon_lat(np.array([56.0]), np.array([50.0]))) == pytest.approx([10, 52])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "defines 3 grids.\nAdd --grid with one of ORPHAN, EU36, BROKEN"),
        ("eu36", "no grid 'eu36'.\nDid you mean 'EU36'"),
        ("ORPHAN", "line 7: the grid ORPHAN has the projection 'NOWHERE', which is not defined"),
        ("BROKEN", "line 12: '0 0 one 1 1 1 1' are not the numbers XORIG"),
    ],
)
def test_griddesc_errors(tmp_path, name, message):
    (tmp_path / "G").write_text(GRIDDESC)
    with pytest.raises(InputError, match=message):
        cmaq_domain(tmp_path / "G", name)


@given(
    st.integers(0, len(GRIDDESC)),
    st.integers(0, 30),
    st.sampled_from(["", "'", " nan ", "\n", "-"]),
)
def test_a_damaged_griddesc_gives_a_grid_or_a_message(tmp_path, at, length, patch):
    (tmp_path / "G").write_text(GRIDDESC[:at] + patch + GRIDDESC[at + length :])
    try:
        assert cmaq_domain(tmp_path / "G", "EU36").grid.size > 0
    except InputError as error:
        assert error.file == str(tmp_path / "G")


def test_cam_has_half_cells_at_the_poles():
    grid = global_grid_around(*cam_centres(None, "f09"))
    assert grid.shape == (192, 288)
    assert grid.lon_edges[:2] == pytest.approx([-0.625, 0.625])
    assert grid.lat_edges[:2] == pytest.approx([-90, -90 + 90 / 191])


@pytest.mark.parametrize(
    ("options", "bounds", "shape"),
    [
        ({}, (1, 41, 11, 52), (22, 20)),
        ({"resolution": (1.0,)}, (1, 41, 11, 52), (11, 10)),
        ({"resolution": (4.0, 2.0)}, (0, 40, 12, 52), (6, 3)),
        ({"bounds": (2, 42, 4, 43)}, (2, 42, 4, 43), (2, 4)),
    ],
)
def test_a_coarser_grid_is_widened_to_hold_the_mosaic(options, bounds, shape):
    grid = chosen_grid(LatLonGrid.regular((1, 41, 11, 52), 0.5), Options(**options))
    assert (grid.bounds, grid.shape) == (bounds, shape)
