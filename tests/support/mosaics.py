"""Small made-up worlds: boundaries, gridded and point sources, recipes, and what a build gives."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
from click.testing import CliRunner

import htapmosaic
from htapmosaic.cli.main import main

RADIUS_M = 6_371_000.0


def write_boundaries(path, boxes):
    """Countries from {code: (west, south, east, north)}, or from (code, box) pairs."""
    features = [
        {
            "type": "Feature",
            "properties": {"iso3": code},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[(w, s), (e, s), (e, n), (w, n), (w, s)]],
            },
        }
        for code, (w, s, e, n) in (boxes.items() if isinstance(boxes, dict) else boxes)
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_field(path, tonnes, bounds, year=None, **storage):
    """A grid of tonnes per cell, southern row first: (lat, lon), or (12, lat, lon) with a year."""
    tonnes = np.asarray(tonnes, float)
    west, south, east, north = bounds
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("nv", 2)
        for name, units, first, last, count in (
            ("lat", "degrees_north", south, north, tonnes.shape[-2]),
            ("lon", "degrees_east", west, east, tonnes.shape[-1]),
        ):
            edges = np.linspace(first, last, count + 1)
            dataset.createDimension(name, count)
            axis = dataset.createVariable(name, "f8", (name,))
            axis.setncatts({"units": units, "bounds": f"{name}_bnds"})
            axis[:] = (edges[:-1] + edges[1:]) / 2
            dataset.createVariable(f"{name}_bnds", "f8", (name, "nv"))[:] = np.c_[
                edges[:-1], edges[1:]
            ]
        dimensions = ("lat", "lon")
        if year is not None:
            tonnes = tonnes.reshape(-1, *tonnes.shape[-2:])
            dataset.createDimension("time", len(tonnes))
            time = dataset.createVariable("time", "f8", ("time",))
            time.units = f"days since {year}-01-01"
            time[:] = 14 + 30.4 * np.arange(len(tonnes))
            dimensions = ("time", *dimensions)
        variable = dataset.createVariable("emission", "f8", dimensions, **storage)
        variable.units = "t/month" if tonnes.ndim == 3 and len(tonnes) == 12 else "t/yr"
        variable[:] = tonnes


def write_mask(path, bounds, **variables):
    """Variables without units, southern row first."""
    rows, columns = np.shape(next(iter(variables.values())))
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (first, last), count in (
            ("lat", bounds[1::2], rows),
            ("lon", bounds[::2], columns),
        ):
            dataset.createDimension(name, count)
            centres = first + (np.arange(count) + 0.5) * (last - first) / count
            dataset.createVariable(name, "f8", (name,))[:] = centres
        for name, values in variables.items():
            dataset.createVariable(name, "f4", ("lat", "lon"))[:] = values


def toml_value(value):
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{json.dumps(k)} = {toml_value(v)}" for k, v in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(str(value) if isinstance(value, Path) else value)


class World:
    """A folder with a recipe. `countries=None` takes the default boundaries."""

    def __init__(self, folder, countries, bounds=(0, 0, 4, 2), resolution=1, **keys):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.recipe, self.output = self.folder / "recipe.toml", self.folder / "mosaic"
        self.keys = keys if "years" in keys else {"year": 2010, **keys}
        self.grid = {"resolution": resolution, "bounds": list(bounds)}
        self.sources = []
        if countries is not None:
            write_boundaries(self.folder / "regions.geojson", countries)
            self.keys["boundaries"] = "regions.geojson"

    def add_source(self, name, inventory, files, **keys):
        self.sources.append({"name": name, "inventory": inventory, "files": files, **keys})
        return self.sources[-1]

    def add_field(self, name, tonnes, bounds=None, year=None, **keys):
        if year is None and np.ndim(tonnes) == 3:
            year = self.keys.get("year")
        write_field(self.folder / f"{name}.nc", tonnes, bounds or self.grid["bounds"], year)
        defaults = {
            "variable": "emission",
            "substance": "NOx",
            "sector": "ENERGY",
            "profile": "flat",
        }
        return self.add_source(name, "netcdf", f"{name}.nc", **defaults | keys)

    def add_points(self, name, rows, **keys):
        """Rows of (lon, lat, country, sector, substance, tonnes)."""
        self.write_table(f"{name}.csv", "lon,lat,country,sector,substance,value", rows)
        return self.add_source(
            name, "table", f"{name}.csv", **{"unit": "t/yr", "profile": "flat"} | keys
        )

    def write_table(self, name, header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return name

    def write_recipe(self):
        lines = []
        tables = [
            ("", self.keys),
            ("[grid]", self.grid),
            *(("[[source]]", s) for s in self.sources),
        ]
        for heading, table in tables:
            lines += [
                heading,
                *(f"{k} = {toml_value(v)}" for k, v in table.items() if v is not None),
            ]
        self.recipe.write_text("\n".join(lines) + "\n")
        return self.recipe

    def build(self, **options):
        return htapmosaic.build(self.write_recipe(), self.output, **options)

    def ledger(self):
        return read_ledger(self.output)

    def booked_t(self, **where):
        ledger = self.ledger()
        for column, value in where.items():
            ledger = ledger[ledger[column] == value]
        return ledger.mass_kg.sum() / 1000

    def monthly_t(self, name="NOx_ENERGY_2010"):
        return file_kg(self.output / f"{name}.nc") / 1000

    def annual_t(self, name="NOx_ENERGY_2010"):
        return self.monthly_t(name).sum(axis=0)


def read_ledger(folder):
    return pd.read_csv(Path(folder) / "ledger.csv", keep_default_na=False)


def file_kg(path):
    """An output's mass by month and cell, worked out from nothing but the file."""
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        heights = np.diff(np.sin(np.radians(dataset["lat_bnds"][:])), axis=1)
        widths = np.diff(np.radians(dataset["lon_bnds"][:]), axis=1).T
        seconds = 86_400 * np.diff(dataset["time_bnds"][:], axis=1)[..., None]
        (name,) = (name for name in dataset.variables if name.startswith("emi_"))
        return dataset[name][:] * (RADIUS_M**2 * heights * widths) * seconds


def run(*arguments):
    """The command line, in this process. A traceback fails the test."""
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False
    )


def folder_contents(folder):
    """Every file's bytes, by its path within the folder."""
    return {
        str(p.relative_to(folder)): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()
    }


def mosaic_contents(folder):
    """What two builds of one recipe must share. Deflated bytes, and so checksums, may differ."""
    contents = dict.fromkeys(folder_contents(folder))
    contents |= {path.name: file_kg(path).tobytes() for path in Path(folder).glob("*.nc")}
    return contents | {"ledger.csv": (Path(folder) / "ledger.csv").read_bytes()}


def kept_in(folder, output, month):
    """A month's kept mass, as a table."""
    import pandas as pd

    from htapmosaic.store.mosaic import Mosaic

    mosaic = Mosaic.open(folder)
    kept = mosaic.kept(output, np.ones(mosaic.grid.size, bool))
    origins = [(code, b.source, "+".join(b.categories)) for b, code in kept.origins]
    table = pd.DataFrame(origins, columns=["country", "source", "category"]).iloc[kept.origin]
    points = kept.points.columns if kept.points else {}
    return table.assign(cell=kept.cell, mass_kg=kept.kg(month), **points).query("mass_kg > 0")
