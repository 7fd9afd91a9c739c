"""Many sources, each with a domain of its own."""

from collections import Counter

import numpy as np
import pytest
import shapely
from pytest import approx

import htapmosaic
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.locate import zones
from htapmosaic.locate.domains import Domain
from htapmosaic.locate.zones import Edges, zones_of
from tests.support.mosaics import World

COUNTRIES = {"AAA": (0, 0, 2, 2), "BBB": (2, 0, 4, 2)}


@pytest.mark.parametrize("seed", range(4))
def test_each_place_goes_to_the_first_source_that_is_used_there(tmp_path, seed):
    """The boxes cut the 1° cells, and are held against painting on cells of 0.25°."""
    rng, world = np.random.default_rng(seed), World(tmp_path, COUNTRIES)
    sine = np.diff(np.sin(np.radians(np.arange(9) / 4))).reshape(2, 4)
    part_of_cell = np.outer(sine / sine.sum(axis=1, keepdims=True), np.full(16, 0.25))
    is_free, expected_t = np.ones((8, 16), bool), {}
    for number in range(12):
        (west, east), (south, north) = (np.sort(rng.choice(n, 2, replace=False)) for n in (17, 9))
        box = [float(edge / 4) for edge in (west, south, east, north)] if number < 11 else None
        countries = [None, None, ["AAA"], ["BBB"]][rng.integers(4)] if box else None
        world.add_field(f"s{number}", np.ones((2, 4)), domain=box, countries=countries)
        wins = is_free.copy()
        if box:
            wins[:south] = wins[north:] = wins[:, :west] = wins[:, east:] = False
        if countries:
            wins[:, slice(8, 16) if countries == ["AAA"] else slice(8)] = False
        is_free &= ~wins
        expected_t[f"s{number}"] = part_of_cell[wins].sum()
    world.build()
    kept_t = {name: world.booked_t(source=name, fate="kept") for name in expected_t}
    assert kept_t == approx(expected_t)
    outcomes = htapmosaic.plan(world.recipe).to_frame()
    winners = outcomes.source[outcomes.outcome.str.startswith(("wins", "fills in"))]
    assert set(winners) == {name for name, tonnes in expected_t.items() if tonnes}


def test_the_shapes_worked_on_grow_as_the_sources_do(tmp_path, monkeypatch):
    shapes = Counter()

    def count(name):
        def counted(*arguments, **options):
            shapes[sources] += max(np.size(argument) for argument in arguments)
            return real(*arguments, **options)

        real = getattr(shapely, name)
        monkeypatch.setattr(shapely, name, counted)

    for name in ("union_all", "intersects", "intersection", "difference", "covers", "get_rings"):
        count(name)
    for sources in (10, 40):
        world = World(tmp_path / str(sources), {"AAA": (0, 0, 4, 2)}, resolution=0.1)
        for number in range(sources):
            west, south = 0.095 * number + sources / 1e4, 0.05
            box = [west, south, west + 0.14, south + 0.1]
            world.add_field(f"s{number}", np.ones((20, 40)), domain=box)
        world.add_field("world", np.ones((20, 40)))
        world.build(jobs=1)
    assert shapes[40] < 4.6 * shapes[10]
    outcomes = set(htapmosaic.plan(world.recipe).to_frame().query("source == 'world'").outcome)
    first = " and ".join(f"s{number}" for number in range(8))
    assert outcomes == {f"fills in beyond the domain of {first} and 32 more"}


def test_domains_that_take_everything_make_one_zone_each():
    """As plain domains, five rows across five columns make 25 crossings too."""
    rows = [Domain((0, n, 11, n + 1)) for n in range(1, 11, 2)]
    domains = (*rows, *(Domain((n, 0, n + 1, 11)) for n in range(1, 11, 2)))
    grid = LatLonGrid.regular((0, 0, 11, 11), 1)
    assert len(zones_of(grid, Edges(domains)).domains) == 1 + 10 + 25
    assert len(zones_of(grid, Edges(domains, final=frozenset(domains))).domains) == 1 + 10


def test_domains_meet_at_180_degrees():
    assert Domain((170, 0, 180, 5)).may_meet(Domain((-180, 0, -170, 5)))
    assert not Domain((170, 0, 179, 5)).may_meet(Domain((-180, 0, -170, 5)))


def test_the_zones_of_a_large_grid_come_back_from_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HTAPMOSAIC_CACHE", str(tmp_path))
    grid = LatLonGrid.regular((0, 0, 50, 40), 0.1)
    for is_stored in (False, True):
        if is_stored:
            monkeypatch.setattr(zones, "_Division", None)
        for east, share in ((0.125, 0.25), (0.175, 0.75)):
            zones._zones.clear()
            found = zones_of(grid, Edges((box := Domain((0, 0, east, 1)),)))
            position, zone, shares, _ = found.parts(np.array([0, 1, 2]))
            inside = shares * [box in found.domains[own] for own in zone]
            assert np.bincount(position, inside) == approx([1, share, 0])
