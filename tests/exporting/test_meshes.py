"""Mesh files, telling one model's domain from another's, and CF files on any of them."""

import re
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from htapmosaic.core.errors import InputError
from htapmosaic.core.grids import GLOBE, LatLonGrid, Mesh, ProjectedGrid, unit_vectors
from htapmosaic.core.remarks import collected
from htapmosaic.exporting.domains.mesh import mesh_domain
from htapmosaic.exporting.domains.recognise import any_domain
from htapmosaic.exporting.run import export
from htapmosaic.regrid.geometry import areas_m2
from htapmosaic.regrid.weights import polygon_weights
from tests.support import meshes, model_domains
from tests.support.exports import area_m2, cdo, values
from tests.support.meshes import write_netcdf
from tests.support.mosaics import RADIUS_M

MADE = NODES, CELLS, CENTRES, AREAS_SR = meshes.voronoi()
MESH = meshes.mesh_of(NODES, CELLS, CENTRES)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
SAMPLES = {
    "scrip_ne8.nc": ("grid_area", "ncol"),
    "scrip_ne30pg2.nc": ("grid_area", "ncol"),
    "esmf_mesh_ne30pg3.nc": ("elementArea", "ncol"),
    "mpas_mesh_QU1920km.nc": ("areaCell", "nCells"),
}


def areas_sr(mesh):
    return areas_m2(mesh, np.arange(mesh.size)) / RADIUS_M**2


def variables_of(kind):
    if kind == "scrip":
        return meshes.scrip_variables(MESH, AREAS_SR)
    return {"esmf": meshes.esmf_variables, "mpas": meshes.mpas_variables}[kind](*MADE)


@pytest.mark.parametrize("name", SAMPLES)
def test_real_meshes_have_their_stated_areas_and_keep_a_flux_uniform(samples, name):
    path, (area_name, dimension) = samples / "models/meshes" / name, SAMPLES[name]
    domain = any_domain(path, None)
    assert domain.attributes == {"cell_dimension": dimension}
    assert_allclose(areas_sr(domain.grid), values(path, area_name), rtol=1e-6)
    grid = LatLonGrid.regular(GLOBE, 1)
    shared_m2 = polygon_weights(domain.grid, grid).T @ areas_sr(domain.grid) * RADIUS_M**2
    assert_allclose(shared_m2, grid.areas_m2().ravel(), rtol=3e-9)


@pytest.mark.parametrize("name", ["scrip_ne8.nc", "mpas_mesh_QU1920km.nc"])
def test_a_rough_field_agrees_with_cdo_remapcon(samples, tmp_path, name):
    mesh, grid = (
        any_domain(samples / "models/meshes" / name, None).grid,
        LatLonGrid.regular(GLOBE, 2),
    )
    flux = np.random.default_rng(0).lognormal(0, 2, grid.shape)
    axes = {"lon": ("lon", grid.lon, EAST), "lat": ("lat", grid.lat, NORTH)}
    source = write_netcdf(tmp_path / "in.nc", {**axes, "flux": ("lat lon", flux)})
    target = write_netcdf(tmp_path / "scrip.nc", meshes.scrip_variables(mesh))
    cdo("-b", "F64", f"remapcon,{target}", source, tmp_path / "cdo.nc")
    ours = polygon_weights(mesh, grid) @ flux.ravel()
    # CDO draws an edge along the parallel if its ends share one, where the models have an arc.
    lat, next_lat = mesh.corner_lat, np.roll(mesh.corner_lat, 1, axis=1)
    level = (abs(lat - next_lat) < 1e-7) & (mesh.corner_lon != np.roll(mesh.corner_lon, 1, axis=1))
    same = ~(level & (abs(lat) > 1e-7)).any(axis=1)
    assert same.mean() > 0.7
    assert_allclose(ours[same], values(tmp_path / "cdo.nc", "flux")[same], rtol=1e-9)


def in_radians(variables):
    for name, (dimensions, degrees, *_) in variables.items():
        if name.endswith(("_lon", "_lat")):
            variables[name] = (dimensions, np.radians(degrees), {"units": "radians"})
    return variables


def padded_with_fill(variables):
    padding = np.arange(MESH.corner_lon.shape[1]) >= np.array([[len(cell)] for cell in CELLS])
    for name in ("grid_corner_lon", "grid_corner_lat"):
        dimensions, degrees, unit = variables[name]
        variables[name] = (dimensions, np.ma.array(degrees, mask=padding), unit)
    return variables


@pytest.mark.parametrize(
    ("variables", "attributes"),
    [
        (in_radians(variables_of("scrip")), {}),
        (padded_with_fill(variables_of("scrip")), {}),
        (variables_of("scrip") | {"grid_dims": ("grid_rank", [10, 6])}, {}),
        (variables_of("scrip") | {"grid_area": ("grid_size", AREAS_SR * 123)}, {}),
        (variables_of("scrip") | {"grid_area": ("grid_size", AREAS_SR * 0)}, {}),
        (variables_of("esmf"), {}),
        (meshes.esmf_variables(*MADE, start=0), {}),
        (variables_of("esmf") | {"elementConn": ("connectionCount", np.hstack(CELLS) + 1)}, {}),
        (meshes.mpas_variables(*MADE, radius=6_371_229), {"sphere_radius": 6_371_229.0}),
    ],
)
def test_every_layout_gives_the_same_cells_in_order(tmp_path, variables, attributes):
    mesh = mesh_domain(write_netcdf(tmp_path / "mesh.nc", variables, **attributes)).grid
    for name in ("corner_lon", "corner_lat", "lon", "lat"):
        assert_allclose(getattr(mesh, name), getattr(MESH, name), atol=1e-12)


def test_an_esmf_mesh_without_centres_gets_them_inside_its_cells(tmp_path):
    path = write_netcdf(tmp_path / "mesh.nc", variables_of("esmf") | {"centerCoords": None})
    mesh = mesh_domain(path).grid
    assert MESH.cells_at(mesh.lon, mesh.lat).tolist() == list(range(MESH.size))


def test_masked_cells_stay_and_are_warned_of(tmp_path):
    variables = variables_of("scrip")
    variables["grid_imask"][1][[3, 9]] = 0
    with collected() as remarks:
        domain = mesh_domain(write_netcdf(tmp_path / "mesh.nc", variables))
    assert domain.grid.size == 60
    assert "grid_imask masks 2 of the mesh's 60 cells" in remarks.warnings[0]


@pytest.mark.parametrize(
    ("kind", "name", "where", "value", "message"),
    [
        ("scrip", "grid_area", 4, AREAS_SR[4] * 1.5, "cell 5: the cell has 1.5 times as much area"),
        ("scrip", "grid_corner_lat", (4, 1), np.nan, "cell 5: the cell lacks a corner"),
        ("scrip", "grid_corner_lat", (4, 1), 91, "cell 5: the cell has a corner off the globe"),
        ("scrip", "grid_center_lat", 4, 0, "cell 5: the cell has its centre away"),
        ("scrip", "grid_center_lat", 4, -80, "cell 5: .* a quarter of the globe"),
        ("esmf", "elementConn", (4, 0), 0, "cell 5: .* none of the 116 nodes from 1 on"),
        ("esmf", "elementConn", (4, 0), 117, "cell 5: .* none of the 116 nodes"),
        ("esmf", "elementConn", (4, slice(2)), np.add(CELLS[4][1::-1], 1), "edges that cross"),
        ("esmf", "elementConn", 4, CELLS[4][0] + 1, "cell 5: the cell has (no area|its centre)"),
        ("esmf", "numElementConn", 4, 2, "cell 5: the cell has fewer than three corners"),
        ("mpas", "nEdgesOnCell", 4, 20, "more corners than verticesOnCell has room for"),
    ],
)
def test_a_damaged_cell_is_named(tmp_path, kind, name, where, value, message):
    variables = variables_of(kind)
    variables[name][1][where] = value
    with pytest.raises(InputError, match=f"mesh.nc, .*{message}"):
        mesh_domain(write_netcdf(tmp_path / "mesh.nc", variables))


@pytest.mark.parametrize(
    ("kind", "changes", "attributes", "message"),
    [
        ("scrip", {"grid_center_lat": ("grid_size", MESH.lat)}, {}, "lat: there is no unit"),
        ("scrip", {"grid_center_lat": ("grid_size", MESH.lat, {"units": "m"})}, {}, "neither deg"),
        ("scrip", {"grid_center_lat": ("other", MESH.lat[1:])}, {}, r"shape \(59,\), where"),
        ("scrip", {"grid_corner_lon": None}, {}, "no variable grid_corner_lon"),
        ("scrip", {"grid_dims": ("grid_rank", [10, 7])}, {}, "does not multiply"),
        ("mpas", {}, {"on_a_sphere": "NO"}, "on a plane"),
        ("mpas", {}, {"sphere_radius": 2.0}, "0.25 times as much area"),
        ("mpas", {"verticesOnCell": None}, {}, "SCRIP or ESMF mesh file, or MPAS's"),
    ],
)
def test_an_inconsistent_mesh_is_refused(tmp_path, kind, changes, attributes, message):
    path = write_netcdf(tmp_path / "mesh.nc", variables_of(kind) | changes, **attributes)
    with pytest.raises(InputError, match=message):
        any_domain(path, None)


def test_radians_that_are_called_degrees_and_repeated_cells_are_refused(tmp_path):
    shrunk = Mesh(*map(np.radians, (MESH.corner_lon, MESH.corner_lat, MESH.lon, MESH.lat)))
    with pytest.raises(InputError):
        mesh_domain(write_netcdf(tmp_path / "a.nc", meshes.scrip_variables(shrunk, AREAS_SR)))
    twice = meshes.mesh_of(NODES, CELLS * 2, np.vstack([CENTRES, CENTRES]))
    with pytest.raises(InputError, match="area is 2 times the globe's"):
        mesh_domain(write_netcdf(tmp_path / "b.nc", meshes.scrip_variables(twice)))


def test_a_huge_mesh_is_refused_by_its_header(tmp_path):
    with netCDF4.Dataset(tmp_path / "mesh.nc", "w") as dataset:
        dataset.createDimension("grid_size", 65_536_002)
        dataset.createDimension("grid_corners", 6)
        dataset.createVariable("grid_corner_lat", "f8", ("grid_size", "grid_corners"), zlib=True)
    with pytest.raises(InputError, match="65,536,002 cells in one mesh are more than the limit"):
        any_domain(tmp_path / "mesh.nc", None)


@settings(max_examples=60)
@given(
    st.sampled_from(["scrip", "esmf", "mpas"]),
    st.integers(0, 2**32),
    st.sampled_from([0, -1, 1, 3, 90, 127, np.nan, np.inf, 1e30]),
)
def test_a_damaged_mesh_gives_the_right_areas_or_a_message(tmp_path, kind, seed, value):
    rng, variables = np.random.default_rng(seed), variables_of(kind)
    stored = variables[rng.choice(list(variables))][1]
    stored.flat[rng.integers(stored.size)] = value if stored.dtype.kind == "f" else min(127, value)
    try:
        mesh = any_domain(write_netcdf(tmp_path / "mesh.nc", variables), None).grid
        assert_allclose(areas_sr(mesh), AREAS_SR, rtol=0.021)
    except InputError as error:
        assert error.file == str(tmp_path / "mesh.nc")


@pytest.mark.parametrize(
    ("name", "grid_name", "shape"),
    [
        ("wrf-eixport/wrfinput_d02", None, (51, 63)),
        ("cmaq-openmethane/GRIDDESC", None, (10, 10)),
        ("cmaq-openmethane/GRIDCRO2D_au-test_v1", None, (10, 10)),
        ("griddesc-pseudonetcdf/GRIDDESC", "12US1", (299, 459)),
    ],
)
def test_regional_models_are_recognised(samples, name, grid_name, shape):
    grid = any_domain(samples / "models" / name, grid_name).grid
    assert (type(grid), grid.shape) == (ProjectedGrid, shape)


def test_cams_grid_is_the_same_by_name_and_by_file(tmp_path):
    lon, lat = np.arange(144) * 2.5, np.linspace(-90, 90, 96)
    axes = {
        "slat": ("slat", (lat[1:] + lat[:-1]) / 2, NORTH),
        "lat": ("lat", lat, NORTH),
        "lon": ("lon", lon, EAST),
    }
    for domain in (
        any_domain(write_netcdf(tmp_path / "cam.nc", axes), None),
        any_domain(None, "f19"),
    ):
        assert_allclose(domain.grid.lon_edges, np.arange(145) * 2.5 - 1.25)
        assert_allclose(domain.grid.lat_edges, [-90, *axes["slat"][1], 90], atol=1e-9)
        assert_allclose(domain.attributes["centres"][1], lat)


def test_a_regional_grid_has_its_own_bounds(tmp_path):
    axes = {
        "y": ("y", [52.0, 50.5, 49], NORTH | {"bounds": "edges"}),
        "edges": ("y two", [[54.0, 51], [51, 50], [50, 48.5]]),
        "x": ("x", [179.0, -179], EAST),
    }
    domain = any_domain(write_netcdf(tmp_path / "grid.nc", axes), None)
    assert domain.grid.lat_edges.tolist() == [48.5, 50, 51, 54]
    assert np.diff(domain.grid.lon_edges).tolist() == [2, 2]
    assert domain.grid.cells_at([178.5, -178.5], [49, 53]).tolist() == [0, 5]
    assert domain.attributes["north_first"]


@pytest.mark.parametrize(
    ("variables", "grid_name", "message"),
    [
        (
            {"lon": ("ncol", MESH.lon, EAST), "lat": ("ncol", MESH.lat, NORTH)},
            None,
            "SCRIP or ESMF",
        ),
        ({"lon": ("lon", [0.1, 0.2]), "lat": ("lat", [0.1, 0.2])}, None, "not stated as degrees"),
        (
            {
                "Xdim": ("Xdim", [1.0, 2], EAST),
                "Ydim": ("Ydim", [1.0, 2], NORTH),
                "lons": ("nf Ydim Xdim", np.ones((6, 2, 2)), EAST),
            },
            None,
            "not the true coordinates",
        ),
        ({"height": ("z", [1, 2])}, None, "no known kind of grid"),
        (variables_of("scrip"), "f09", "--grid f09 has nothing to choose from"),
        (b"country,value\nDEU,1\n", None, "no known kind of grid"),
        (b"", None, "no known kind of grid"),
        (b"\x89HDF and no more", None, "damaged"),
    ],
)
def test_what_is_no_domain_gets_one_error(tmp_path, variables, grid_name, message):
    path = tmp_path / "domain"
    path.write_bytes(variables) if isinstance(variables, bytes) else write_netcdf(path, variables)
    with pytest.raises(InputError, match=message) as raised:
        any_domain(path, grid_name)
    assert raised.value.file == str(path)


SOURCE = (10, 45, 15, 50)
NO2_FILE, SO2_FILE = "NOx_ENERGY_2010.nc", "SO2_ENERGY_2010.nc"


@pytest.fixture(scope="module")
def world(make_mosaic):
    """NOx is the same everywhere, and SO2 comes from one cell."""
    one_cell = np.zeros((36, 72))
    one_cell[27, 38] = 1e-9
    return make_mosaic(
        {("NOx", "ENERGY"): 1e-9, ("SO2", "ENERGY"): one_cell}, (-180, -90, 180, 90), 5
    )


def write_griddesc(path, projection, origin):
    path.write_text(f"' '\n'P'\n{projection}\n' '\n'G'\n'P' {origin} 1e5 1e5 16 14 1\n' '\n")
    return path


def write_rotated(path):
    stated = {"MAP_PROJ": 6, "POLE_LAT": 42.0, "STAND_LON": -12.0, "CEN_LON": 12, "CEN_LAT": 48}
    centres = model_domains.rotated_centres(12, 48, 16, 14, 1)
    return model_domains.write_wrfinput(path, centres, model_domains.METRES_PER_DEGREE, **stated)


def write_clockwise(path):
    mesh = meshes.mesh_of(NODES, [cell[::-1] for cell in CELLS], CENTRES)
    return write_netcdf(path, meshes.scrip_variables(mesh))


def write_north_first(path):
    axes = {"lat": ("lat", np.linspace(70, 20, 26), NORTH), "lon": ("lon", np.arange(30.0), EAST)}
    return write_netcdf(path, axes)


DOMAINS = {
    "lambert": (lambda path: write_griddesc(path, "2 30 60 12 12 48", "-8e5 -7e5"), "y x"),
    "polar": (lambda path: write_griddesc(path, "6 1 60 0 12 48", "-8e5 -7e5"), "y x"),
    "mercator": (lambda path: write_griddesc(path, "7 40 0 12 12 48", "-8e5 -7e5"), "y x"),
    "albers": (lambda path: write_griddesc(path, "9 30 60 12 12 48", "-8e5 -7e5"), "y x"),
    "rotated": (write_rotated, "y x"),
    "scrip": (write_clockwise, "ncol"),
    "mpas": (lambda path: write_netcdf(path, variables_of("mpas")), "nCells"),
    "north first": (write_north_first, "lat lon"),
}


@pytest.fixture(scope="module")
def exported(world, tmp_path_factory):
    folders = {kind: tmp_path_factory.mktemp("cf") for kind in DOMAINS}
    for kind, folder in folders.items():
        export(world, "netcdf", folder, domain=DOMAINS[kind][0](folder / "domain"))
    return folders


@pytest.mark.parametrize("kind", DOMAINS)
def test_cdo_finds_the_mass_in_its_place_on_any_domain(exported, kind, tmp_path):
    path = exported[kind] / SO2_FILE
    with netCDF4.Dataset(path) as dataset:
        assert dataset["emi_so2"].dimensions == ("time", *DOMAINS[kind][1].split())
    assert_allclose(values(exported[kind] / NO2_FILE, "emi_nox"), 1e-9, rtol=1e-6)
    rate_kg_s = values(path, "emi_so2")[0] * values(path, "cell_area")
    assert rate_kg_s.sum() == pytest.approx(1e-9 * area_m2(SOURCE), rel=1e-6)
    # CDO's remapping rests on the corners alone, and not on our areas.
    cdo("-remapcon,global_1", "-seltimestep,1", path, tmp_path / "back.nc")
    flux = values(tmp_path / "back.nc", "emi_so2")[0]
    back = np.where(abs(flux) < 1, flux, 0) * LatLonGrid.regular(GLOBE, 1).areas_m2()
    assert back.sum() == pytest.approx(rate_kg_s.sum(), rel=1e-3)
    lon, lat = np.meshgrid(np.arange(-179.5, 180), np.arange(-89.5, 90))
    middle = [np.average(degrees, weights=back) for degrees in (lon, lat)]
    assert middle == pytest.approx([12.5, 47.5], abs=15 if kind in ("scrip", "mpas") else 0.1)


def test_files_on_any_domain_follow_cf(exported):
    checker = [Path(sys.executable).with_name("compliance-checker"), "--test", "cf:1.8"]
    files = [folder / SO2_FILE for folder in exported.values()]
    run = subprocess.run([*checker, *files], capture_output=True, text=True)
    assert run.stdout.count("Compliance Checker Report") == len(files), run.stderr
    # The checker spells out the name of one of Mercator's attributes and asks for each letter,
    # does not take a list of cells as horizontal, and wants a pole's cell to have a corner on it.
    mistaken = (
        r"\* . is a required attribute for grid mapping mercator"
        r"|.* are time \(T\), (ncol|nCells) \(A\) "
        r"|\* 2 point\(s\) specified by the coordinate variable 'lat' lie outside"
    )
    findings = re.findall(r"(?m)^\* .*", run.stdout)
    assert not [finding for finding in findings if not re.match(mistaken, finding)]
    assert run.stdout.count("All tests passed!") >= len(files) - 3


@pytest.mark.parametrize("kind", ["lambert", "polar", "mercator", "albers", "rotated"])
def test_the_grid_mapping_alone_gives_the_centres(exported, kind):
    with netCDF4.Dataset(exported[kind] / SO2_FILE) as dataset:
        stated = {name: value for name, value in vars(dataset["crs"]).items() if name != "crs_wkt"}
        to_globe = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(stated), 4326, always_xy=True)
        centres = to_globe.transform(*np.meshgrid(dataset["x"][:], dataset["y"][:]))
        assert_allclose(centres, (dataset["lon"][:], dataset["lat"][:]), atol=1e-8)


def test_files_keep_the_models_order_and_centres(world, exported, tmp_path):
    assert values(exported["north first"] / SO2_FILE, "lat")[[0, -1]].tolist() == [70, 20]
    path = exported["scrip"] / SO2_FILE
    assert_allclose(values(path, "lon"), MESH.lon)
    a, b, c = unit_vectors(values(path, "lon_bnds"), values(path, "lat_bnds")).swapaxes(0, 1)[:3]
    assert ((np.cross(a, b) * c).sum(axis=1) > 0).all(), "the corners must run anticlockwise"
    export(world, "netcdf", tmp_path, grid="f45", substance="NOx", period="year", quantity="mass")
    assert_allclose(values(tmp_path / NO2_FILE, "lat"), np.arange(-90, 91, 4))
    polar_kg = 1e-9 * area_m2((0, 88, 5, 90)) * 365 * 86400
    assert_allclose(values(tmp_path / NO2_FILE, "emi_nox")[0, -1], polar_kg, rtol=1e-6)


def test_a_mask_is_warned_of_in_the_export(world, tmp_path):
    variables = variables_of("scrip")
    variables["grid_imask"][1][3] = 0
    path = write_netcdf(tmp_path / "mesh.nc", variables)
    (warning,) = export(world, "netcdf", tmp_path / "out", domain=path, substance="NOx").warnings
    assert "masks 1 of" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": "a.nc", "resolution": 1}, "--resolution and --bounds cannot change"),
        ({"grid": "f19", "bounds": "0,0,10,10"}, "--resolution and --bounds cannot change"),
        ({"domain": ["a.nc", "b.nc"]}, "one domain at a time"),
        ({"grid": "ne30"}, "CAM has no grid 'ne30'"),
    ],
)
def test_netcdf_takes_one_grid(world, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        export(world, "netcdf", tmp_path / "out", **options)
    assert not list(tmp_path.glob("out/*"))
