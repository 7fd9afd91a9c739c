"""The work for each region does not grow with their number."""

import numpy as np
import shapely

from htapmosaic.core.tables import Table
from htapmosaic.countries.overlay import lay_over
from htapmosaic.scenarios.table import read_scenarios
from htapmosaic.store.mosaic import Mosaic
from tests.support.mosaics import World, write_boundaries


def squares(across):
    """Within 0.5 to 3.5 east and 0.5 to 1.5 north."""
    x, y = np.linspace(0.5, 3.5, across + 1).tolist(), np.linspace(0.5, 1.5, across + 1).tolist()
    return {
        f"R{i}_{j}": (x[i], y[j], x[i + 1], y[j + 1]) for i in range(across) for j in range(across)
    }


def test_a_region_within_its_country_is_not_cut_by_it(tmp_path, monkeypatch):
    land, cuts, real = shapely.box(0, 0, 4, 2), [], shapely.Polygon.intersection
    monkeypatch.setattr(shapely.Polygon, "intersection", lambda a, b: cuts.append(a) or real(a, b))
    regions = {code: shapely.box(*box) for code, box in squares(5).items()}
    regions["COAST"] = shapely.box(3.5, 0.5, 5, 1.5)
    shapes, _ = lay_over({"AAA": land}, regions, tmp_path, [])
    assert sum(shape is land for shape in cuts) == 1
    assert shapes["COAST"].area == 0.5


def test_points_are_held_against_all_regions_of_their_country_at_once(tmp_path, monkeypatch):
    searches, real = [], np.isin
    monkeypatch.setattr(np, "isin", lambda *given, **k: searches.append(1) or real(*given, **k))
    counts = []
    for across in (2, 12):
        world = World(tmp_path / str(across), {"AAA": (0, 0, 4, 2), "BBB": (4, 0, 30, 2)})
        write_boundaries(world.folder / "parts.geojson", squares(across))
        world.keys |= {"regions": "parts.geojson", "regions_id": "iso3"}
        world.add_points("plants", [(x, 1.1, "AAA", "ENERGY", "NOx", x) for x in (1.1, 20)])
        searches.clear()
        (warning,) = (text for text in world.build(jobs=1).warnings if "far from" in text)
        assert "20.00 t of NOx labelled AAA" in warning
        counts.append(len(searches))
    assert counts[1] < counts[0] + 20


def test_a_scenario_reads_its_columns_once_however_many_rows_it_has(tmp_path, monkeypatch):
    world = World(tmp_path, {"AAA": (0, 0, 4, 2)})
    write_boundaries(tmp_path / "parts.geojson", squares(5))
    world.keys |= {"regions": "parts.geojson", "regions_id": "iso3"}
    world.add_field("world", np.ones((2, 4)))
    world.build()
    mosaic, read, real = Mosaic.open(world.output), [], Table.codes
    assert len(mosaic.names.regions.country_of) == 25
    monkeypatch.setattr(Table, "codes", lambda own, name: read.append(name) or real(own, name))
    rows = [(code, "*", "NOx", 0.5) for code in squares(5)]
    world.write_table("cut.csv", "country,sector,substance,factor", rows)
    (scenario,) = read_scenarios(tmp_path / "cut.csv", mosaic)
    assert [own.rule.countries for own in scenario.changes] == [{code} for code in squares(5)]
    assert read.count("country") <= 1
