"""A rebuild or a scenario works only in the tiles that change, with the same result."""

import shutil

import netCDF4
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import htapmosaic
from htapmosaic.core import tiles
from htapmosaic.core.periods import MONTH_NAMES
from htapmosaic.core.reasons import FATES
from htapmosaic.read.netcdf.chunks import ChunkIndex
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic
from tests.support.mosaics import World, file_kg, kept_in, read_ledger, run, write_field
from tests.support.netcdf_files import axes, write_netcdf

CODES = ["AAA", "BBB", "CCC", "DDD"]
OUTPUT = Output("NOx", "INDUSTRY", 2010)
CATEGORIES = ["INDUSTRY", "manufacturing", "processes"]


@pytest.fixture(autouse=True, scope="module")
def small_tiles():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "_TILE_SHAPE", (3, 4))
        yield


class Editor:
    """Four countries on 20 x 10 degrees, with sources of every kind, and random edits of them."""

    def __init__(self, folder, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.west = west = float(rng.choice([-30, 170]))
        x = west + np.array([1, 5, 9, 13, 17]) + rng.uniform(-1, 1, 5)
        boxes = {code: (x[n], 1, x[n + 1], 6 + 3 * rng.random()) for n, code in enumerate(CODES)}
        self.world = World(folder, boxes, (west, 0, west + 20, 10), float(rng.choice([0.5, 1])))
        self.count = 0
        for _ in range(3):
            self.add_a_source()
        bounds = (west - 2, -2, west + 23, 12)
        for name in ("manufacturing", "processes"):
            self._field(name, rng.random((14, 25)), bounds)
            self.world.add_source(name, "netcdf", f"{name}.nc", **self._keys(name))

    def edit(self):
        edits = [self.add_a_source, self.drop_a_source, self.reorder, self.new_values]
        edits += [self.scale, self.scale, self.profile, self.countries, self.domain, self.flag]
        self.rng.choice(edits)()

    def add_a_source(self):
        rng, world = self.rng, self.world
        self.count += 1
        name, category = f"s{self.count}", str(rng.choice(CATEGORIES))
        if rng.random() < 0.3:
            places = np.c_[self.west + rng.uniform(1, 6, 5), rng.uniform(0, 11, 5)]
            rows = [(*at, rng.choice(CODES[:2]), category, "NOx", rng.random()) for at in places]
            world.add_points(name, rows)
        else:
            self._regional(name)
            keys = self._keys(category) | {"contains": self._some() if rng.integers(2) else None}
            world.add_source(name, "netcdf", f"{name}.nc", countries=self._some(), **keys)
        world.sources.insert(0, world.sources.pop())

    def drop_a_source(self):
        if len(self.world.sources) > 2:
            self.world.sources.remove(self._any())

    def reorder(self):
        self.world.sources.insert(1, self.world.sources.pop(0))

    def new_values(self):
        if (source := self.world.sources[0])["inventory"] == "netcdf":
            self._regional(source["name"])

    def scale(self):
        source, factor = self._any(), self.rng.choice([0, 0.5, 2])
        row = (self.rng.choice(CODES), "*", "*", factor)
        header = "country,sector,substance,factor"
        source["scale"] = self.world.write_table(f"{source['name']}-scale.csv", header, [row])

    def profile(self):
        source, header = self._any(), f"country,sector,substance,{','.join(MONTH_NAMES)}"
        rows = [("*", "*", "*", *[1] * 12), (self._some()[0], "*", "*", *self.rng.random(12))]
        source["profile"] = self.world.write_table(f"{source['name']}-months.csv", header, rows)

    def countries(self):
        self.world.sources[0]["countries"] = self._some()

    def domain(self):
        west, south = self.west + self.rng.uniform(0, 9), self.rng.uniform(0, 4)
        self._any()["domain"] = [west, south, west + 7.3, south + 4.4]

    def flag(self):
        source = self.world.sources[0]
        source["add"], source["fill_empty"] = self.rng.permutation([True, False, False])[
            :2
        ].tolist()

    def _any(self):
        return self.world.sources[self.rng.integers(len(self.world.sources))]

    def _some(self):
        return self.rng.choice(CODES, self.rng.integers(1, 3), replace=False).tolist()

    def _keys(self, sector):
        return {"variable": "emission", "substance": "NOx", "sector": sector, "profile": "flat"}

    def _regional(self, name):
        """Annual or monthly. The months are sparse, and so lie in different cells."""
        rng = self.rng
        shape = (12,) * rng.integers(2) + tuple(rng.integers(3, 9, 2))
        west, south = self.west + rng.uniform(-2, 14), rng.uniform(-2, 5)
        bounds = (west, south, west + rng.uniform(3, 8), south + rng.uniform(3, 6))
        self._field(name, rng.random(shape) * (rng.random(shape) < 0.8), bounds)

    def _field(self, name, tonnes, bounds):
        chunks, year = [1, 2, 3][-tonnes.ndim :], 2010 if tonnes.ndim == 3 else None
        path = self.world.folder / f"{name}.nc"
        write_field(path, tonnes, bounds, year, zlib=True, chunksizes=chunks)


def assert_same_sums(one, other, rel):
    keys = [name for name in one if name != "mass_kg"]
    sums = [own.groupby(keys, dropna=False, observed=True).mass_kg.sum() for own in (one, other)]
    both = pd.concat(sums, axis=1).fillna(0).to_numpy()
    assert both[:, 0] == approx(both[:, 1], rel=rel, abs=1e-4)


def year_by_cell(folder):
    codes, groups, _ = Mosaic.open(folder).year_table(OUTPUT, FATES)
    rows = [
        (cell, codes[label], str(group.booking[:4]), kg)
        for group in groups
        for cell, label, kg in zip(
            group.masses.index, group.masses.label, group.masses.kg, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["cell", "country", "booking", "mass_kg"])


def assert_as_fresh(world, rebuilt):
    fresh = world.folder / "fresh"
    shutil.rmtree(fresh, ignore_errors=True)
    assert rebuilt.warnings == htapmosaic.build(world.recipe, fresh, jobs=1).warnings
    folders = world.output, fresh
    one, other = map(read_ledger, folders)
    assert one.drop(columns="mass_kg").equals(other.drop(columns="mass_kg"))
    assert one.mass_kg.to_numpy() == approx(other.mass_kg.to_numpy(), rel=1e-9)
    np.testing.assert_allclose(*(file_kg(own / OUTPUT.file) for own in folders), rtol=3e-7)
    assert_same_sums(*(year_by_cell(own) for own in folders), rel=1e-6)
    assert_same_sums(*(kept_in(own, OUTPUT, 7) for own in folders), rel=1e-4)
    months = (Mosaic.open(own).accounts(OUTPUT).month_rows() for own in folders)
    assert_same_sums(
        *(pd.DataFrame(rows).melt([0, 1, 2, 3], value_name="mass_kg") for rows in months), rel=1e-9
    )


@settings(max_examples=5)
@given(st.integers(0, 2**32))
def test_after_any_edits_a_rebuild_equals_a_fresh_build(tmp_path_factory, seed):
    editor = Editor(tmp_path_factory.mktemp("world"), seed)
    editor.world.build(jobs=1)
    for _ in range(4):
        editor.edit()
        assert_as_fresh(editor.world, editor.world.build(jobs=1))


@pytest.fixture
def inflated(monkeypatch):
    """The name of the file for each chunk that is inflated."""
    names, inflate = [], ChunkIndex._inflated

    def counted(self, *arguments):
        names.append(self.file.path.name)
        return inflate(self, *arguments)

    monkeypatch.setattr(ChunkIndex, "_inflated", counted)
    return names


def stacked(folder):
    """A source for AAA and one for BBB, over 1 t in each cell of a world that is stored north
    to south, from 0 to 360 degrees, in chunks of 10 x 10 cells."""
    boxes = {"AAA": (-8, 0, -4, 3), "BBB": (40, 30, 44, 33)}
    # A frame of other land keeps the waters around from counting as theirs.
    frames = [
        ("CCC", box)
        for w, s, e, n in boxes.values()
        for box in [
            (w - 1, s - 1, w, n + 1),
            (e, s - 1, e + 1, n + 1),
            (w, n, e, n + 1),
            (w, s - 1, e, s),
        ]
    ]
    world = World(folder, [*boxes.items(), *frames], (-20, -9, 60, 42))
    keys = {"variable": "emission", "substance": "NOx", "sector": "INDUSTRY", "profile": "flat"}
    for code, bounds in boxes.items():
        write_field(folder / f"{code}.nc", np.full((3, 4), 5.0), bounds, zlib=True)
        world.add_source(code, "netcdf", f"{code}.nc", countries=[code], **keys)
    variables = axes(np.arange(360) + 0.5, 89.5 - np.arange(180))
    variables["emission"] = ("lat lon", np.ones((180, 360)), {"units": "t/yr"})
    write_netcdf(folder / "world.nc", variables, zlib=True, chunksizes=(10, 10))
    world.add_source("world", "netcdf", "world.nc", **keys)
    world.build(jobs=1)
    return world


def test_a_swap_reads_the_new_source_and_a_few_chunks_of_the_one_below(tmp_path, inflated):
    world = stacked(tmp_path)
    assert inflated.count("world.nc") >= 18 * 36
    write_field(tmp_path / "new.nc", np.full((3, 2), 7.0), (-8, 0, -6, 3), zlib=True)
    world.sources[0] |= {"name": "new", "files": "new.nc"}
    inflated.clear()
    rebuilt = world.build(jobs=1)
    assert set(inflated) == {"new.nc", "world.nc"}
    assert inflated.count("world.nc") <= 4
    # The new source has half of AAA's twelve cells, and the world fills the others.
    assert world.booked_t(fate="kept", country="AAA") == approx(6 * 7 + 6)
    assert world.annual_t(OUTPUT.name).sum() == approx(80 * 51 + 6 * 6 + 12 * 4, rel=1e-6)
    assert_as_fresh(world, rebuilt)
    assert run("check", world.output).exit_code == 0


def test_one_countrys_factor_rereads_only_that_country(tmp_path, inflated):
    world = stacked(tmp_path)
    header = "country,sector,substance,factor"
    world.sources[1]["scale"] = world.write_table("cut.csv", header, [("BBB", "*", "*", 0.5)])
    inflated.clear()
    world.build(jobs=1)
    assert inflated == ["BBB.nc"]
    assert world.annual_t(OUTPUT.name).sum() == approx(80 * 51 + 12 * 4 + 12 * 1.5, rel=1e-6)


def test_mass_that_was_scaled_to_nothing_comes_back(tmp_path):
    world = stacked(tmp_path)
    header = "country,sector,substance,factor"
    for factor in (0, 2):
        world.sources[1]["scale"] = world.write_table("f.csv", header, [("BBB", "*", "*", factor)])
        world.build(jobs=1)
    assert world.annual_t(OUTPUT.name)[39:42, 60:64] == approx(np.full((3, 4), 10), rel=1e-6)


def test_a_month_beyond_the_tiles_of_january_is_not_lost(tmp_path):
    world, tonnes = stacked(tmp_path), np.zeros((12, 3, 40))
    tonnes[0, 0, 0], tonnes[6, 2, 39] = 100, 200
    world.add_field("fires", tonnes, (0, 9, 40, 12), sector="INDUSTRY", add=True)
    world.build(jobs=1)
    assert world.annual_t(OUTPUT.name)[[18, 20], [20, 59]] == approx([101, 201], rel=1e-6)


@pytest.mark.parametrize("name", [OUTPUT.file, OUTPUT.emissions_file, OUTPUT.accounts_file])
def test_nothing_is_taken_from_a_damaged_output(tmp_path, name):
    world = stacked(tmp_path)
    content = (world.output / name).read_bytes()
    (world.output / name).write_bytes(content[:-900] + bytes(400) + content[-500:])
    world.sources[0]["scale"] = 2
    assert_as_fresh(world, world.build(jobs=1))


def test_a_factor_that_makes_impossible_mass_is_refused_in_a_rebuild_too(tmp_path):
    world = stacked(tmp_path)
    world.sources[0]["scale"] = 1e13
    with pytest.raises(htapmosaic.InputError, match="impossibly large"):
        world.build(jobs=1)


def test_a_rebuild_warns_of_a_file_once_and_by_its_present_path(tmp_path, caplog):
    world = World(tmp_path, {"AAA": (0, 0, 4, 3), "BBB": (4, 0, 12, 3)}, (0, 0, 12, 3))
    source = world.add_field("odd", np.ones((3, 12)), sector="INDUSTRY")
    with netCDF4.Dataset(tmp_path / "odd.nc", "a") as dataset:
        dataset["emission"].valid_range = np.array([0, 0.5])
    world.build(jobs=1)
    caplog.clear()
    source["except_countries"] = ["AAA"]
    world.build(jobs=1)
    assert caplog.text.count("outside the valid range") == 1

    (tmp_path / "moved").mkdir()
    source["files"] = (tmp_path / "odd.nc").rename(tmp_path / "moved" / "odd.nc")
    (warning,) = (text for text in world.build(jobs=1).warnings if "valid range" in text)
    assert str(source["files"]) in warning
    assert not world.build(jobs=1).built


def test_a_warning_from_listing_a_file_names_the_copy_that_is_read(tmp_path):
    rows = [(1, 1, "AAA", "ENERGY", "NOx", 1), (2, 1, "AAA", "ENERGY", "NOx", "NE")]
    for name in ("first", "copy"):
        world = World(tmp_path / name, {"AAA": (0, 0, 4, 2)})
        world.add_points("plants", rows)
        (warning,) = world.build(jobs=1).warnings
        assert str(tmp_path / name / "plants.csv") in warning


def test_the_months_name_their_map_as_the_recipe_now_does(tmp_path):
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    write_field(tmp_path / "months.nc", np.ones((12, 2, 4)), (0, 0, 4, 2), 2010)
    source = world.add_field("all", np.ones((2, 4)), sector="INDUSTRY")
    for name in ("month*.nc", "months.nc"):
        source["profile"] = name
        world.build(jobs=1)
        rows = Mosaic.open(world.output).accounts(OUTPUT).month_rows()
        assert {row[3] for row in rows} == {name}


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_a_scenario_changes_its_country_and_month_and_copies_the_rest(tmp_path_factory, seed):
    world = Editor(tmp_path_factory.mktemp("world"), seed).world
    world.build(jobs=1)
    header, changed = "country,sector,substance,month,factor", world.folder / "changed"
    table = world.write_table("cut.csv", header, [("BBB", "*", "*", "Jul", 0.25)])
    htapmosaic.scenario(world.output, world.folder / table, changed, jobs=1)
    for month, factor in ((6, 1), (7, 0.25)):
        expected = kept_in(world.output, OUTPUT, month)
        expected.loc[expected.country == "BBB", "mass_kg"] *= factor
        assert_same_sums(kept_in(changed, OUTPUT, month), expected, rel=1e-4)
        in_file = file_kg(changed / OUTPUT.file)[month - 1].ravel()
        in_cells = np.bincount(expected.cell, expected.mass_kg, len(in_file))
        assert in_file == approx(in_cells, rel=1e-6)
    assert run("check", changed).exit_code == 0
