"""Any gridded NetCDF file. What sets one inventory's files apart is given as options."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.layers import Heights, Layer
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.units import Unit
from htapmosaic.read.attributes import Attributes, Texts
from htapmosaic.read.mass import Conversion, molar_mass_g
from htapmosaic.read.netcdf.cell_doubts import area_doubts, method_doubts
from htapmosaic.read.netcdf.contents import Content, contents, sector_codes
from htapmosaic.read.netcdf.coordinates import Coordinates
from htapmosaic.read.netcdf.dataset import open_dataset, text_attribute, text_attributes
from htapmosaic.read.netcdf.fields import stored_variable
from htapmosaic.read.netcdf.heights import is_vertical, level_heights
from htapmosaic.read.netcdf.loading import Selection, load_labelled
from htapmosaic.read.netcdf.options import MEANINGS, Options, options_of
from htapmosaic.read.netcdf.placement import Placement, place
from htapmosaic.read.netcdf.stated_total import stated_kg, total_doubts
from htapmosaic.read.netcdf.timeline import Hints, Timeline, timeline
from htapmosaic.read.netcdf.weighing import Weighing, weighing
from htapmosaic.read.reading import Reading
from htapmosaic.read.shared.levels import UNKNOWN_HEIGHTS

OPTIONS = MEANINGS
_LINKS = ("coordinates", "grid_mapping", "cell_measures")


@dataclass(frozen=True)
class _Levels:
    """The vertical axis of a variable."""

    dimension: str | None = None
    """The vertical one, if its heights are known."""
    axis: int = 0
    heights: Sequence[Heights] = ()
    """Empty if they are not kept."""
    notes: tuple[str, ...] = ()


@dataclass
class _Draft:
    """A layer in the making: one selection without a country, or one for each country."""

    levels: _Levels
    selections: dict[str | None, Selection] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    stated_kg: float | None = None


_Drafts = dict[tuple[str, str, int | None, str], _Draft]


def read(reading: Reading) -> list[Layer]:
    options = options_of(reading)
    drafts: _Drafts = {}
    with open_dataset(reading.file) as dataset:
        weighed = weighing(dataset, reading.layout.mass_as, options)
        frames = _Frames(reading, options, Coordinates(dataset), weighed, text_attributes(dataset))
        found, unread = contents(reading, options, frames.coordinates.gridded())
        for content in found:
            try:
                _add(drafts, content, frames)
            except InputError as error:
                raise error.at(str(reading.file), f"variable {content.variable.name}") from None
    if unread and not drafts:
        raise reading.error(
            f"none of the variables is of a known species: {listing(unread)}",
            "Check that the file is of this inventory.",
        )
    warnings = (f"these variables look like emissions, but are not read: {listing(unread)}",)
    layers = [
        layer
        for key, draft in drafts.items()
        for layer in _layers(*key, draft, warnings if unread else ())
    ]
    if len(layers) == 1 and (header_kg := next(iter(drafts.values())).stated_kg):
        doubts = total_doubts(layers[0], header_kg, str(reading.file))
        return [replace(layers[0], warnings=layers[0].warnings + doubts)]
    return layers


@dataclass
class _Frames:
    """A file's grids and timelines, each worked out once however many variables share it."""

    reading: Reading
    options: Options
    coordinates: Coordinates
    weighing: Weighing
    attributes: Texts
    known: dict[tuple[Any, ...], tuple[Placement, Timeline, _Levels]] = field(default_factory=dict)

    def of(self, variable: Any, unit: Unit) -> tuple[Placement, Timeline, _Levels]:
        links = (text_attribute(variable, name) for name in _LINKS)
        key = (variable.dimensions, unit.per, unit.per_m2, *links)
        if key not in self.known:
            options = self.options
            placement = place(self.coordinates, variable, options.position, options.crs)
            for doubt in area_doubts(variable, placement) if unit.per_m2 else ():
                warn(f"{self.reading.file}: {doubt}")
            taken = (*placement.dimensions, options.sector_dimension)
            others = [name for name in variable.dimensions if name not in taken]
            levels = self._levels(variable, others)
            others = [name for name in others if name not in (*options.sum_over, levels.dimension)]
            self.known[key] = placement, timeline(variable, others, self._hints(unit)), levels
        return self.known[key]

    def _levels(self, variable: Any, dimensions: Sequence[str]) -> _Levels:
        dataset = variable.group()
        notes: tuple[str, ...] = ()
        for name in (name for name in dimensions if is_vertical(dataset, name)):
            if heights := level_heights(dataset, name):
                is_surface = len(heights) == 1 and heights[0][0] == 0
                kept = () if is_surface or self.options.sum_levels else heights
                return _Levels(name, variable.dimensions.index(name), kept)
            if len(dataset.dimensions[name]) > 1 and not self.options.sum_levels:
                notes = (UNKNOWN_HEIGHTS,)
        return _Levels(notes=notes)

    def _hints(self, unit: Unit) -> Hints:
        return Hints(
            self.reading.year_in_name,
            self.reading.month_in_name,
            self.options.single_step or (unit.per if unit.per != "second" else None),
            self.options.ignore_dates,
        )


def _add(drafts: _Drafts, content: Content, frames: _Frames) -> None:
    reading, variable, contribution = frames.reading, content.variable, content.contribution
    own = text_attributes(variable)
    said = Attributes(reading, f"variable {variable.name}", own, frames.attributes)
    unit = said.unit(own.get("units") or own.get("unit"))
    placement, times, levels = frames.of(variable, unit)
    for doubt in method_doubts(variable, unit, times, placement):
        warn(f"{reading.file}: {doubt}")
    if times.dimension is None or None in times.years:
        said.check_year(next(iter(times.years)))
    stored = stored_variable(reading.file, variable, placement.dimensions)
    conversion, factor = _conversion(content, said, unit, frames, times.calendar)
    is_guess = conversion.mass_as == frames.weighing.mass_as and not unit.in_moles
    notes = frames.weighing.notes if contribution.mass_factor != 1 and is_guess else ()
    warnings = placement.warnings + times.warnings
    time_axis = variable.dimensions.index(times.dimension) if times.dimension else None
    whole = (*placement.dimensions, times.dimension)
    for sector, indices in _sectors(content, whole, levels.dimension, frames.options):
        for year, steps in times.years.items():
            conversion.factor(year or 2001, next(iter(steps)))  # refuses a unit that cannot fit
            selection = Selection(stored, placement, conversion, factor, indices, time_axis, steps)
            key = (contribution.substance, sector, year, content.part)
            draft = drafts.setdefault(key, _Draft(levels, {}, warnings, notes, stated_kg(variable)))
            _check_joins(draft, content.country, selection, levels)
            draft.selections[content.country] = selection


def _conversion(
    content: Content, said: Attributes, unit: Unit, frames: _Frames, calendar: str
) -> tuple[Conversion, float]:
    contribution, substance = content.contribution, content.contribution.substance
    if frames.options.own_mass:
        return contribution.conversion(replace(unit, mass_as=None), None, calendar)
    is_known = contribution.molar_mass_g or molar_mass_g(substance)
    if unit.in_moles and not is_known and (grams := said.molar_mass_g()):
        note(f"A mole of {substance} is taken to weigh {grams:g} g, as its file states.")
        contribution = replace(contribution, molar_mass_g=grams)
    stated = frames.reading.layout.mass_as
    mass_as = said.mass_as(substance, unit, stated, bool(frames.options.species))
    return contribution.conversion(unit, mass_as or frames.weighing.mass_as, calendar)


def _sectors(
    content: Content, whole: tuple[str | None, ...], vertical: str | None, options: Options
) -> Iterator[tuple[str, tuple[Sequence[int], ...]]]:
    """Each sector of a variable, with the indices to add up on every dimension."""
    variable = content.variable
    summed = {name.casefold() for name in (*options.sum_over, vertical) if name}
    indices: dict[str, Sequence[int]] = {}
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        is_known = name in whole or name == options.sector_dimension
        if not size or name in indices:
            raise InputError(
                f"the dimension {name} is empty or used twice", "Write the file again."
            )
        if size > 1 and not is_known and name.casefold() not in summed:
            raise InputError(
                f"it is not known what the {size} entries of the dimension {name} are",
                f'Set `options = {{ sum_over = ["{name}"] }}` to add them up, as for levels, or '
                f'`options = {{ sector_dimension = "{name}" }}`.',
                key="options",
            )
        indices[name] = [0] if is_known else range(size)
    if options.sector_dimension is None or options.sector_dimension not in indices:
        yield content.sector, tuple(indices.values())
        return
    for at, code in enumerate(sector_codes(variable.group(), options.sector_dimension)):
        yield code, tuple({**indices, options.sector_dimension: [at]}.values())


def _check_joins(draft: _Draft, country: str | None, new: Selection, levels: _Levels) -> None:
    for other_country, other in draft.selections.items():
        if country is None or other_country in (None, country):
            raise InputError(
                f"{other.variable.name} holds the same substance and sector",
                "Leave one out with the option `ignore`, or if they add up, tell them apart with "
                "a group `(?P<part>...)` in the option `variables`.",
            )
        is_alike = other.placement.grid.key == new.placement.grid.key and other.steps == new.steps
        if not is_alike or ((draft.levels.heights or levels.heights) and draft.levels != levels):
            raise InputError(
                f"the grid, levels or time steps differ from those of {other.variable.name}",
                "Write the two to separate files.",
            )


def _layers(
    substance: str,
    sector: str,
    year: int | None,
    part: str,
    draft: _Draft,
    warnings: tuple[str, ...],
) -> Iterator[Layer]:
    labels = tuple(country for country in draft.selections if country is not None)
    for level, heights_m in enumerate([*draft.levels.heights] or [None]):
        selections = [
            own.level(draft.levels.axis, level) if heights_m else own
            for own in draft.selections.values()
        ]
        yield Layer(
            substance,
            sector,
            year,
            selections[0].placement.grid,
            partial(load_labelled, selections) if labels else selections[0].load,
            months=tuple(month for month in selections[0].steps if month is not None),
            labels=labels or None,
            part=part,
            heights_m=heights_m,
            warnings=draft.warnings + warnings,
            notes=draft.notes + draft.levels.notes,
            load_cutout=None if labels else selections[0].load,
        )
