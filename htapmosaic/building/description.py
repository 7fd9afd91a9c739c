"""What the manifest says of how a mosaic was made."""

from __future__ import annotations

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from htapmosaic.building.schedule import Schedule
from htapmosaic.core.checksums import file_sha256
from htapmosaic.core.companions import with_companions
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.core.version import __version__


def describe(schedule: Schedule) -> dict[str, Any]:
    """Paths are relative to the recipe, so that moving both changes nothing."""
    setting, recipe = schedule.setting, schedule.setting.recipe
    folder = recipe.path.parent
    files: dict[str, set[Path]] = {source.name: set() for source in schedule.sources}
    records = [record for task in schedule.tasks for record in task.records]
    records += [other for record in records if record.split for other in record.split.others]
    records += [record for source in schedule.sources for record in source.consulted]
    for name, file in {(record.source, record.reading.file) for record in records}:
        files[name].update(with_companions(file.path))
    for source in schedule.sources:
        files[source.name].update(
            path for file in source.tables for path in with_companions(file.path)
        )
    sources = [source.resolved() for source in schedule.sources]
    for resolved in sources:
        files[resolved["name"]].update(_paths_in(resolved))
    checksums = {path: file_sha256(path) for path in set().union(*files.values()) if path.is_file()}
    citations = [source.about.citation for source in schedule.sources]
    citations += [citation for source in schedule.sources for citation in source.citations]
    content = {
        "htapmosaic": __version__,
        "stand_in": any(source.about.stand_in for source in schedule.sources),
        "recipe": {
            "years": recipe.years,
            "priority": recipe.keys.priority,
            "repair_carbon": recipe.keys.repair_carbon,
            "substances": recipe.keys.substances,
            "sectors": setting.sectors,
            "groups": {
                name.upper(): sorted(setting.names.groups[name.upper()])
                for name in recipe.keys.groups
            },
            "sources": sources,
            "as_written": recipe.text,
        },
        "grid": {"bounds": recipe.grid.bounds, "shape": recipe.grid.shape},
        "scheme": {
            "name": setting.scheme.name,
            "sectors": [asdict(sector) for sector in setting.scheme.sectors.values()],
        },
        "boundaries": setting.boundaries.edition,
        "regions": dict(setting.boundaries.regions.country_of),
        "inputs": [
            {"source": source, "path": path, "sha256": checksums[path]}
            for source, paths in files.items()
            for path in sorted(paths & checksums.keys())
        ],
        "citations": list(filter(None, dict.fromkeys(citations))),
        "warnings": schedule.warnings,
        "notes": schedule.notes,
    }
    return _relative(content, folder)


def files_named(schedule: Schedule) -> set[Path]:
    """All that the recipe leads to, whether or not this build opens it."""
    recipe = schedule.setting.recipe
    paths = {recipe.path, *_paths_in(asdict(recipe.keys))}
    for source in schedule.sources:
        paths.update(_paths_in(source.resolved()))
        paths.update(file.path for file in source.tables)
        paths.update(reading.file.path for reading in source.readings)
    return paths


def _paths_in(value: Any) -> list[Path]:
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return [path for item in items for path in _paths_in(item)]
    return [value] if isinstance(value, Path) else []


def _relative(value: Any, folder: Path) -> Any:
    if isinstance(value, dict):
        return {key: _relative(item, folder) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_relative(item, folder) for item in value]
    if isinstance(value, Path):
        inside = value.is_relative_to(folder) and without_scratch(str(value)) == str(value)
        value = Path(os.path.normpath(value.relative_to(folder) if inside else value)).as_posix()
    return without_scratch(value) if isinstance(value, str) else value
