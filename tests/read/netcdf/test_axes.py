import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import GLOBE, LatLonGrid
from htapmosaic.read.netcdf.axes import Coordinate, longitude_axis
from tests.support.layers import kg_by_position, layers_of, total_kg
from tests.support.netcdf_files import (
    DAY_S,
    EAST,
    NORTH,
    axes,
    box_area_m2,
    read_generic,
    spike,
)

KG, FLUX = {"units": "kg/yr"}, {"units": "kg m-2 s-1"}
YEAR_S = 365 * DAY_S


def one_cell(folder, lon, lat, at, unit=KG, extra=(), **keys):
    field = spike(shape=(len(lat), len(lon)), at=at)
    variables = {**axes(lon, lat), "e": ("lat lon", field, unit), **dict(extra)}
    (layer,) = read_generic(folder, variables, **keys)
    return layer


@pytest.mark.parametrize(
    ("lon", "lat", "at", "position"),
    [
        pytest.param([1, 2, 3], [52, 51, 50], (0, 2), (3, 52), id="north to south"),
        pytest.param([3, 2, 1], [50, 51], (1, 0), (3, 51), id="east to west"),
        pytest.param([45, 135, 225, 315], [0, 1], (0, 3), (-45, 0), id="0 to 360"),
        pytest.param([178.5, 179.5, -179.5], [0, 1], (0, 2), (-179.5, 0), id="across 180"),
        pytest.param([-179.5, -178.5, 179.5], [0, 1], (0, 2), (179.5, 0), id="sorted at 180"),
        pytest.param([0.5, 358.5, 359.5], [0, 1], (1, 1), (-1.5, 1), id="sorted at 0"),
        pytest.param([45, 135, -135, -45], [0, 1], (0, 2), (-135, 0), id="relabelled"),
    ],
)
def test_orders_of_axes(tmp_path, lon, lat, at, position):
    layer = one_cell(tmp_path, lon, lat, at)
    assert kg_by_position(layer) == {position: 1}
    assert np.ptp(np.diff(layer.geometry.lon_edges)) == 0
    assert not layer.warnings


def test_longitude_before_latitude_and_time_last(tmp_path):
    field = np.zeros((3, 2, 12))
    field[2, 0, 4] = 7
    (layer,) = read_generic(tmp_path, {**axes(), "e": ("lon lat time", field, {"units": "kg"})})
    assert kg_by_position(layer) == {(12.5, 50.5): 7}
    assert [step.kg.sum() for step in layer.load(2010)][4] == 7


@pytest.mark.parametrize("west", [-180, 0])
def test_float32_coordinates_give_the_exact_lattice(tmp_path, west):
    lon = (west + 0.05 + 0.1 * np.arange(3600)).astype("f4")
    grid = one_cell(tmp_path, lon, np.float32([89.85, 89.95]), (0, 0)).geometry
    assert grid.key == LatLonGrid.regular((west, 89.8, west + 360, 90), 0.1).key


@given(
    st.sampled_from([0.01, 0.05, 0.1, 1 / 12, 0.125, 0.25, 0.3125, 0.625, 2 / 3]),
    st.integers(-250, 250),
    st.integers(2, 280),
    st.booleans(),
)
def test_any_float32_window_is_snapped(step, first, count, descending):
    centres = ((first + 0.5 + np.arange(count)) * step).astype("f4").astype(float)
    axis = longitude_axis(Coordinate("lon", centres[::-1] if descending else centres))
    assert axis.edges == approx((first + np.arange(count + 1)) * step, abs=1e-9)
    assert axis.order[0] == (count - 1 if descending else 0)


def test_uneven_spacing_is_never_snapped(tmp_path):
    layer = one_cell(tmp_path, [0, 1, 2.01, 3], [10, 11, 13, 17], (2, 1), FLUX)
    assert layer.geometry.lon_edges == approx([-0.5, 0.5, 1.505, 2.505, 3.495])
    assert total_kg(layer) == approx(box_area_m2(1.005, 12, 15) * YEAR_S)
    assert "lon is unevenly spaced and has no bounds" in layer.warnings[0]


@pytest.mark.parametrize(
    "lat",
    [
        pytest.param(np.arange(-90, 91, 4.0), id="centres on the poles"),
        pytest.param([-89, *np.arange(-86, 87, 4.0), 89], id="half-size polar rows"),
    ],
)
def test_polar_rows(tmp_path, lat):
    layer = one_cell(tmp_path, np.arange(-180, 180, 5.0), lat, (45, 0), FLUX)
    assert kg_by_position(layer) == {(-180, 89): approx(box_area_m2(5, 88, 90) * YEAR_S)}


def test_gaussian_rows_cover_the_sphere(tmp_path):
    lat = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(32)[0]))
    grid = one_cell(tmp_path, np.arange(64) * 5.625, lat, (0, 0)).geometry
    assert grid.areas_m2().sum() == approx(4 * np.pi * 6_371_000**2)


def test_a_repeated_column_counts_once(tmp_path):
    lon = [0, 90, 180, 270, 360]
    assert kg_by_position(one_cell(tmp_path, lon, [0, 1], (0, [0, 4]))) == {(0, 0): 1}
    with pytest.raises(InputError, match="360° apart, but their values differ"):
        total_kg(one_cell(tmp_path, lon, [0, 1], (0, 4)))


def test_global_corners_are_noticed(tmp_path):
    layer = one_cell(tmp_path, np.arange(-180, 180, 10), np.arange(-90, 90, 10), (14, 19))
    assert layer.geometry.bounds == GLOBE
    assert kg_by_position(layer) == {(15, 55): 1}
    assert "south-west corners" in layer.warnings[0]
    with pytest.raises(InputError, match=r"(?s)reach just one pole.*position"):
        one_cell(tmp_path, np.arange(-180, 180, 10), np.arange(90, -90, -10), (0, 0))


@pytest.mark.parametrize(("position", "lat"), [("south-west", 51.5), ("north-west", 50.5)])
def test_stated_corners(tmp_path, position, lat):
    layer = one_cell(tmp_path, [10, 11], [51, 50], (0, 0), options={"position": position})
    assert kg_by_position(layer) == {(10.5, lat): 1}


@pytest.mark.parametrize(
    ("lon", "lat", "keys", "is_noted"),
    [
        ([10.0, 10.1, 10.2], [50.2, 50.1], {}, True),
        ([10.05, 10.15], [50.05, 50.15], {}, False),
        ([10.0, 10.1], [50.05, 50.15], {}, False),
        ([10.0, 10.1], [50.0, 50.1], {"options": {"position": "centre"}}, False),
        ([0, 90, 180, 270], [-90, -45, 0, 45, 90], {}, False),
    ],
)
def test_coordinates_that_may_be_corners_are_named(tmp_path, lon, lat, keys, is_noted):
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        layer = one_cell(tmp_path / name, lon, lat, (1, 1), **keys)
        assert kg_by_position(layer) == {(lon[1], lat[1]): 1}
        assert any("taken for centres" in note for note in layer.notes) == is_noted


def test_one_cell_needs_bounds(tmp_path):
    bounds = {"lon_bnds": ("lon nv", [[179, -177]], {}), "lat_bnds": ("lat nv", [[12, 10]], {})}
    layer = one_cell(tmp_path, [-179], [11], (0, 0), FLUX, bounds)
    assert kg_by_position(layer) == {(-179, 11): approx(box_area_m2(4, 10, 12) * YEAR_S)}
    with pytest.raises(InputError, match="coordinate lat: one coordinate does not say how large"):
        one_cell(tmp_path, [1, 2], [11], (0, 0))


def test_bounds_that_do_not_touch(tmp_path):
    narrow = {"lat_bnds": ("lat nv", [[50.25, 50.75], [51.25, 51.75]], {})}
    layer = one_cell(tmp_path, [0, 1], [50.5, 51.5], (0, 0), FLUX, narrow)
    assert total_kg(layer) == approx(box_area_m2(1, 50, 51) * YEAR_S)
    assert "bounds of lat do not touch" in layer.warnings[0]
    gaps = {"lat_bnds": ("lat nv", [[0, 1], [1, 2], [8, 9]], {})}
    with pytest.raises(InputError, match="bounds do not touch"):
        one_cell(tmp_path, [0, 1], [0.5, 1.5, 8.5], (0, 0), FLUX, gaps)


@pytest.mark.parametrize(
    ("lon", "lat", "message"),
    [
        ([0, 1], [100, 101], "latitude 101 is beyond the pole"),
        ([0, 2, 1], [0, 1], "neither rise nor fall"),
        ([0, np.nan], [0, 1], "coordinates are missing"),
        ([1e5, 2e5], [0, 1], "not in degrees"),
        ([0, 130, 260, 390], [0, 1], "span more than 360°"),
    ],
)
def test_broken_axes(tmp_path, lon, lat, message):
    with pytest.raises(InputError, match=message):
        one_cell(tmp_path, lon, lat, (0, 0))


def on_arrays(lon, lat, field, **extra):
    coordinates = {"longitude": ("j i", lon, {}), "latitude": ("j i", lat, {})}
    return {**coordinates, "e": ("j i", field, KG), **extra}


@pytest.mark.parametrize("turned", [False, True])
def test_regular_2d_coordinates(tmp_path, turned):
    arrays = [*np.meshgrid(np.float32([60.05, 60.15, 60.25]), np.float32([1.15, 1.05])), spike()]
    (layer,) = read_generic(tmp_path, on_arrays(*(a.T if turned else a for a in arrays)))
    assert layer.geometry.key == LatLonGrid.regular((60, 1, 60.3, 1.2), 0.1).key
    assert kg_by_position(layer) == {(60.15, 1.15): 1}


def test_curvilinear_centres_across_180(tmp_path):
    rows, columns = np.indices((2, 3))
    lon = (179.9 + 0.2 * columns + 0.05 * rows + 180) % 360 - 180
    (layer,) = read_generic(tmp_path, on_arrays(lon, 10 + 0.2 * rows, spike()))
    assert list(kg_by_position(layer)) == [approx((-179.9, 10), abs=1e-3)]


def test_curvilinear_vertices(tmp_path):
    rows, columns = np.indices((3, 4))
    corners = {"longitude": columns**2 + 0.5 * rows, "latitude": 1.0 * rows}
    around = {
        name: np.stack([c[1:, 1:], c[:-1, 1:], c[:-1, :-1], c[1:, :-1]], -1)
        for name, c in corners.items()
    }
    bounds = {f"{name}_bnds": ("j i nv", values, {}) for name, values in around.items()}
    centres = [values.mean(-1) for values in around.values()]
    (layer,) = read_generic(tmp_path, on_arrays(*centres, spike(), **bounds))
    assert layer.geometry.corner_lon == approx(corners["longitude"])


LAMBERT = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [33.0, 45.0],
    "longitude_of_central_meridian": -97.0,
    "latitude_of_projection_origin": 40.0,
    "false_easting": 100.0,
    "earth_radius": 6_370_000.0,
}


def on_plane(**extra):
    x, y = ("x", [88, 100, 112], {"units": "km"}), ("y", [0, -12], {"units": "km"})
    return {"x": x, "y": y, "e": ("y x", spike(), {**FLUX, "grid_mapping": "crs"}), **extra}


def test_a_grid_mapping_in_kilometres(tmp_path):
    (layer,) = read_generic(tmp_path, on_plane(crs=("", 0, LAMBERT)))
    scale = pyproj.Proj("+proj=lcc +lat_1=33 +lat_2=45 +R=1").get_factors(0, 40).areal_scale
    assert kg_by_position(layer) == {(-97, 40): approx(144e6 / scale * YEAR_S, rel=1e-3)}


def test_2d_coordinates_overrule_a_mapping_that_they_contradict(tmp_path):
    lon, lat = np.meshgrid([4.9, 5, 5.1], [50, 49.9])
    arrays = {"lon": ("y x", lon, EAST), "lat": ("y x", lat, NORTH)}
    (layer,) = read_generic(tmp_path, on_plane(crs=("", 0, LAMBERT), **arrays))
    assert list(kg_by_position(layer)) == [(5, 50)]
    assert "grid mapping disagrees" in layer.warnings[0]


def test_axes_without_a_mapping_are_not_taken_for_degrees(tmp_path):
    with pytest.raises(InputError, match="no grid mapping says what they are"):
        read_generic(tmp_path, on_plane())
    crs = "+proj=laea +lat_0=52 +lon_0=10 +x_0=100000"
    (layer,) = read_generic(tmp_path, on_plane(), options={"crs": crs})
    assert list(kg_by_position(layer)) == [(10, 52)]


@pytest.mark.parametrize("names", [("rlon", "rlat"), ("lon", "lat")])
def test_a_rotated_pole_that_looks_regular(tmp_path, names):
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 43.0,
        "grid_north_pole_longitude": -170.0,
    }
    x, y = names
    variables = {
        x: (x, [-1, 0, 1], {"units": "degrees", "standard_name": "longitude"}),
        y: (y, [2, 3], {"units": "degrees", "standard_name": "latitude"}),
        "rotated_pole": ("", 0, pole),
        "e": (f"{y} {x}", spike(), FLUX),
    }
    expected_kg = box_area_m2(1, 1.5, 2.5) * YEAR_S
    assert kg_by_position(*read_generic(tmp_path, variables)) == {
        (10, 49): approx(expected_kg, rel=1e-4)
    }


def test_the_real_rotated_file(samples):
    options = {"variables": "CO2_(?P<part>.+)"}
    layers = layers_of("netcdf", samples / "tno/emis_2015_brd.nc", substance="CO2", options=options)
    by_position = kg_by_position(*layers)
    assert sum(by_position.values()) / 1e9 == approx(821.1, abs=0.05)
    jaenschwalde_power_plant = (14.46, 51.84)
    assert max(by_position, key=by_position.get) == approx(jaenschwalde_power_plant, abs=0.1)
