"""The public names of every release still work."""

import inspect
from dataclasses import fields
from pathlib import Path

import htapmosaic
from htapmosaic import plugins
from htapmosaic.api.recipe_dict import OBJECTS_BY_KEY
from htapmosaic.building.builder import BuildResult
from htapmosaic.cli.main import main
from htapmosaic.core.resources import data_folder
from htapmosaic.core.tables import read_table
from htapmosaic.countries.names import shipped_groups
from htapmosaic.exporting.balance import Entry
from htapmosaic.exporting.run import Export
from htapmosaic.exporting.writers import WRITERS
from htapmosaic.read.adapters import ADAPTERS, OPTIONS_OF_ALL
from htapmosaic.read.reading import Reading
from htapmosaic.recipe import keys
from htapmosaic.recipe.inventories import NameKeys, shipped_inventories
from htapmosaic.sectors.categories import shipped_categories

HERE = Path(__file__).parent
TABLES_BY_NAME = {
    "scheme": ("sector_maps", "schemes"),
    "sector_map": ("sector_maps", "inventories"),
    "country_codes": ("country_masks", "codes"),
    "profile": ("profiles", "monthly"),
    "derive": ("profiles", "fractions"),
    "emission_factors": ("profiles", "factors"),
}


def arguments(function):
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        is_positional = own.kind is own.POSITIONAL_OR_KEYWORD
        yield own.name + f" at {place}" * is_positional if own.kind is not own.VAR_KEYWORD else "**"


def python_names():
    for prefix, module in (("python", htapmosaic), ("plug-in", plugins)):
        for name in module.__all__:
            yield f"{prefix} {name}"
            if inspect.isfunction(function := getattr(module, name)):
                yield from (f"{prefix} {name} {own}" for own in arguments(function))
    for kind in (ADAPTERS, WRITERS):
        yield from (f"plug-in {kind.group} {name}" for name in kind.needs)
    of_file = {*dir(Reading), *(item.name for item in fields(Reading))}
    yield from (f"plug-in file.{name}" for name in of_file & {"path", "layout", "error"})
    yield from (f"object as {name}" for name in OBJECTS_BY_KEY)
    for name, result in {"build": BuildResult, "export": Export, "balance": Entry}.items():
        yield from (f"result {name} {item.name}" for item in fields(result))


def command_names():
    for name in main.list_commands(None):
        params = main.get_command(None, name).params
        options = (own for own in params if own.param_type_name == "option")
        yield from (f"command {name} {flag}" for own in options for flag in own.opts)
    yield from (f"format {name}" for name in WRITERS.own_names())
    table = read_table(
        data_folder("profiles") / "speciation/mechanisms.csv",
        ["format", "mechanism"],
        ["tables", "meaning"],
    )
    yield from map("format {} mechanism {}".format, table.text("format"), table.text("mechanism"))


def recipe_names():
    for group in (keys.MosaicKeys, keys.GridKeys):
        yield from (f"key {item.name}" for item in fields(group))
    for group in (keys.EntryKeys, keys.SourceKeys, keys.Layout, keys.AboutKeys):
        yield from (f"key source.{item.name}" for item in fields(group))
    yield from (f"key names.{item.name}" for item in fields(NameKeys))
    for name in ADAPTERS.own_names():
        yield f"adapter {name}"
        yield from (f"adapter {name} {own}" for own in getattr(ADAPTERS.find(name), "OPTIONS", ()))
    yield from (f"adapter * {name}" for name in OPTIONS_OF_ALL)
    for name, inventory in shipped_inventories().items():
        yield from (f"inventory {known_as}" for known_as in (name, inventory.about.family or name))
    yield from (f"category {name}" for name in shipped_categories())
    yield from (f"group {name}" for name in shipped_groups())
    for kind, (folder, within) in TABLES_BY_NAME.items():
        yield from (f"{kind} {path.stem}" for path in (data_folder(folder) / within).glob("*.csv"))


def surface():
    return {*python_names(), *command_names(), *recipe_names()}


def test_the_public_surface_is_what_is_listed():
    listed = set((HERE / "surface.txt").read_text().splitlines())
    assert listed - surface() == set(), "a release promised these"
    assert surface() - listed == set(), "if these are meant to be public for good, list them"
