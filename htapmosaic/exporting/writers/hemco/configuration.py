"""The lines for HEMCO_Config.rc, ExtData.rc and HEMCO_Diagn.rc, and a script to fit them in."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.remarks import warn
from htapmosaic.exporting.job import Job
from htapmosaic.exporting.writers.hemco.fields import UNIT, Field, Fields, file_name, unused_name
from htapmosaic.exporting.writers.hemco.levels import GROUND, Levels, write_levels
from htapmosaic.exporting.writers.hemco.stock import Region, Stock
from htapmosaic.exporting.writers.hemco.timing import Timing

FIRST_SCALE_ID = 7001
OWN_CATEGORY = 100
"""No stock inventory is in it, so nothing replaces our mass there. The tags' come after it."""
# The highest in the stock configuration is 100.
_HIERARCHY = 200
_LONGEST_LINE = 255
_LONGEST_SPECIES = 31
# HEMCO splits at blanks, cuts at #, expands $ and drops what is not ASCII. ExtData expands %.
_READABLE_PATH = re.compile(r"[A-Za-z0-9_./:+=@~-]+")
_FOLDER = "\0"
"""Stands for the output folder, until it is known whether the lines have room for its path."""
_LINK = "./mosaic"
_PLACES = "MOSAIC_PLACES"
_FRACTIONS = "Mask fractions: true"


@dataclass(frozen=True)
class _Times:
    """When a file's records apply, as HEMCO and as GCHP's ExtData say it."""

    hemco: str
    is_climatology: str
    refresh: str


def write_configuration(fields: Fields, stock: Stock) -> None:
    job = fields.emissions.job
    lines, years = _Lines(fields, stock), job.label_parts[-1]
    name, script = (f"HEMCO_Config.mosaic_{years}.{kind}" for kind in ("rc", "sed"))
    how = [job.origin(), f"Fit it in with: sed -E -f {script} HEMCO_Config.rc > new.rc"]
    texts = {
        name: [*_comments(*how), *lines.configuration()],
        script: [*_comments(*how), *lines.edits(f"{_FOLDER}/{name}")],
        f"ExtData.mosaic_{years}.rc": [
            *_comments("For GCHP: copy these into the PrimaryExports of ExtData.rc."),
            *lines.imports,
        ],
    }
    if lines.diagnostics:
        about = _comments("Copy those that you want into HEMCO_Diagn.rc.")
        texts[f"HEMCO_Diagn.mosaic_{years}.rc"] = [*about, *lines.diagnostics]
    folder = _folder(job, [row for own in texts.values() for row in own if _FOLDER in row])
    for own, rows in texts.items():
        text = "\n".join([*rows, ""]).replace(_FOLDER, folder)
        if own == name:
            job.folder.new_file(own).write_text(text, encoding="utf-8", newline="\n")
        else:
            job.folder.new_text(own, text)
    if species := list(dict.fromkeys(s for own in stock.by_factor.values() for s in own)):
        warn(
            f"The export has only some sectors of {listing(species)}, so it cannot replace other "
            f"inventories by hierarchy. Run {script} on GEOS-Chem's HEMCO_Config.rc, or switch "
            "those sectors off yourself. Otherwise they count twice."
        )


def _folder(job: Job, rows: Sequence[str]) -> str:
    room = min(_LONGEST_LINE + 1 - len(row) for row in rows)
    path = job.folder.path.resolve().as_posix()
    if len(path) <= room and _READABLE_PATH.fullmatch(path):
        return path
    if len(_LINK) > room:
        raise InputError(
            f"a line for HEMCO would have more than {_LONGEST_LINE} characters",
            "Give the substances, sectors or tags shorter names.",
        )
    warn(
        f"The output folder's path is too long for HEMCO, or has characters that it cannot read, "
        f"so the lines say {_LINK}. Make that a link to this folder in the model's run directory."
    )
    return _LINK


class _Lines:
    """Writes the files of factors and masks that the lines need, as it makes these."""

    def __init__(self, fields: Fields, stock: Stock) -> None:
        self._fields, self._stock, self._job = fields, stock, fields.emissions.job
        job = self._job
        first, self._years = job.years[0], job.label_parts[-1]
        self._year = "$YYYY" if len(job.years) > 1 else str(first)
        self._constant = self._yearly = _Times(f"{first}/1/1/0", "N", "-")
        self._monthly = _Times(f"{first}/1-12/1/0", "Y", f"F{first}-%m2-01T00:00:00")
        if len(job.years) > 1:
            self._yearly = _Times(f"{self._years}/1/1/0", "N", "F%y4-01-01T00:00:00")
            self._monthly = _Times(f"{self._years}/1-12/1/0", "N", "F%y4-%m2-01T00:00:00")
        self.imports: dict[str, None] = {}
        self.diagnostics: dict[str, None] = {}
        self._scales: list[str] = []
        self._masks: list[str] = []
        self._names: set[str] = set()
        self._ids: dict[object, int] = {}
        self._timings: dict[Timing, list[int]] = {}
        self._levels: dict[Levels, str] = {}
        self._regions: dict[Region, tuple[str, str]] = {}
        self._in_stock_cat: set[tuple[str, int]] = set()
        self._has_places = False

    def configuration(self) -> Iterator[str]:
        job, tags = self._job, self._job.tags
        base = [row for tag in tags for row in self._of_tag(tag)]
        base += self._replacing()
        for _, region in self._stock.by_factor:
            self._outside(region)
        if self._has_places:
            name = f"hemco_places_{self._years}.nc"
            self._fields.timings.write_map(name, "places")
            source = self._source(_PLACES, name, "places", self._constant, "xy", "count")
            base.insert(0, f"* {_PLACES} {source} * - 1 1")
        if self._levels:
            write_levels(job, f"hemco_levels_{self._years}.nc", self._levels)
        if self._regions:
            for year in job.years:
                self._stock.write_masks(f"hemco_mask_{year}.nc", year, self._regions)
            # HEMCO stops at a second section of settings, so this file cannot hold one.
            yield from _comments(
                f"The script also adds the setting `{_FRACTIONS}`. Without it, other inventories "
                "are replaced wholly or not at all in the cells on a mask's edge."
            )
        if job.options.tag:
            switches = (f"    --> MOSAIC_WITHOUT_{tag} : false" for tag in tags)
            yield from _section("EXTENSION SWITCHES", ["0 Base : on *", *switches])
        yield from _section("BASE EMISSIONS", base)
        yield from _section("SCALE FACTORS", self._scales)
        yield from _section("MASKS", self._masks)

    def edits(self, path: str) -> Iterator[str]:
        """Commands for sed. The tenth column of an entry lists its scale factors."""
        if self._regions:
            yield from ("/^### BEGIN SECTION SETTINGS/a\\", _FRACTIONS)
        yield "/^### BEGIN SECTION BASE EMISSIONS/a\\"
        yield f">>>include {path}"
        word, blank = "[^[:space:]]+", "[[:space:]]+"
        for (lines, region), species in self._stock.by_factor.items():
            names = "|".join(re.sub(r"([.+])", r"[\1]", name) for name in species)
            number = self._outside(region)
            yield f"/^[0-9]+{blank}{lines}{blank}({word}{blank}){{6}}({names}){blank}/{{"
            yield f"s#^(({word}{blank}){{9}})#\\1{number}/#"
            yield f"s#{number}/-#{number}#"
            yield "}"

    def _of_tag(self, tag: str) -> Iterator[str]:
        scales = [self._scale(f"TAG_{tag}", ("1.0",))] if tag else []
        rows = [
            row
            for field in self._fields.variables
            if field.tag == tag
            for row in self._of_field(field, scales)
        ]
        # Negated, so that the mass arrives even if the switch is not set.
        yield from _bracket(f".not.MOSAIC_WITHOUT_{tag}", rows) if tag else rows

    def _of_field(self, field: Field, scales: list[int]) -> Iterator[str]:
        release, variable = field.release, self._fields.variables[field]
        scales, dimensions = [*scales, *self._timing(release.timing)], "xy"
        if len(release.levels) > 1:
            scales, dimensions = [*scales, self._by_level(release.levels)], "xyL*"
        elif release.levels != GROUND:
            dimensions = f"xyL={release.levels[0][0]}"
        rows: list[tuple[str, str]] = []
        for name, ratio in field.species:
            factor = [] if ratio == 1 else [self._scale("SPECIES", (f"{ratio:.8g}",))]
            ids = "/".join(map(str, [*scales, *factor])) or "-"
            for species in (name, *self._tracer(name, field.tag)):
                rest = variable.removeprefix(unused_name(field.species[0][0], set()))
                entry = unused_name(f"MOSAIC_{field.substance}_{species}_{rest}", self._names)
                source = "- - - - - -"
                if not rows:
                    file = file_name(field.substance, self._year)
                    source = self._source(entry, file, variable, self._monthly, dimensions, UNIT)
                cat = self._cat(name, field)
                rows.append((species, f"{entry} {source} {species} {ids} {cat} {_HIERARCHY}"))
        plain, plume = [f"0 {row}" for _, row in rows], self._stock.plumes.get(release.cat)
        if plume and release.levels == GROUND and plume.species in dict(rows):
            routed = (f"{plume.number if s == plume.species else 0} {row}" for s, row in rows)
            yield from _bracket(plume.switch, routed)
            plain = _bracket(f".not.{plume.switch}", plain)
        yield from plain

    def _tracer(self, species: str, tag: str) -> list[str]:
        """HEMCO drops the entry unless the model has such a species."""
        if len(name := f"{species}_{tag}") > _LONGEST_SPECIES:
            warn(f"The tag {tag} is too long for the names of HEMCO's tagged species.")
        return [name] if tag and len(name) <= _LONGEST_SPECIES else []

    def _cat(self, species: str, field: Field) -> int:
        """HEMCO's category: the stock one, unless that takes a mask, which would cut our mass."""
        key, tag = (species, field.release.cat), field.tag
        if not tag and self._stock.is_everywhere(self._stock.by_hierarchy.get(key)):
            self._in_stock_cat.add(key)
            return field.release.cat
        cat = OWN_CATEGORY + (self._job.tags.index(tag) + 1 if tag else 0)
        name = unused_name(f"Emis{species}_Mosaic_{tag}", set())
        self.diagnostics[f"{name} {species} 0 {cat} -1 3 {UNIT} {name}"] = None
        return cat

    def _replacing(self) -> Iterator[str]:
        yield from _comments("Zeros that replace the inventories of a lower hierarchy.")
        for (species, cat), region in self._stock.by_hierarchy.items():
            extensions = [] if (species, cat) in self._in_stock_cat else ["0"]
            if (plume := self._stock.plumes.get(cat)) and plume.species == species:
                extensions.append(plume.number)
            # Without the flag R, HEMCO drops the others if the mask's box holds its whole grid.
            flag, mask = (
                ("C", "-") if self._stock.is_everywhere(region) else ("R", self._mask(region))
            )
            for extension in extensions:
                name = unused_name(f"MOSAIC_REPLACE_{species}_{cat}", self._names)
                source = f"0.0 - - {flag} xy {UNIT}"
                yield f"{extension} {name} {source} {species} {mask} {cat} {_HIERARCHY}"

    def _timing(self, timing: Timing) -> list[int]:
        if timing not in self._timings:
            factors = self._fields.timings.factors(timing)
            self._timings[timing] = [self._scale(*own) for own in factors.items()]
        return self._timings[timing]

    def _scale(self, kind: str, entries: tuple[str, ...]) -> int:
        """The number of the scale factor that has one entry for all places, or one for each."""
        if (kind, entries) not in self._ids:
            number, source = self._new_id((kind, entries)), entries[0]
            if len(entries) > 1:
                name = f"hemco_{kind.lower()}_{number}_{self._years}.txt"
                self._job.folder.new_text(name, self._fields.timings.by_place(_PLACES, entries))
                source, self._has_places = f"{_FOLDER}/{name}", True
            # Dividing by the month's mean factor keeps its mass.
            times, operator = ("*/1-12/*/0 C", -1) if kind == "MONTH" else ("- -", 1)
            name = unused_name(f"MOSAIC_{kind}_{number}", self._names)
            self._scales.append(f"{number} {name} {source} - {times} xy unitless {operator}")
        return self._ids[kind, entries]

    def _by_level(self, levels: Levels) -> int:
        if levels not in self._levels:
            number = self._new_id(levels)
            self._levels[levels], name = f"levels_{number}", f"MOSAIC_LEVELS_{number}"
            file = f"hemco_levels_{self._years}.nc"
            source = self._source(name, file, self._levels[levels], self._constant, "xyz", "1")
            self._scales.append(f"{number} {name} {source} 1")
        return self._ids[levels]

    def _mask(self, region: Region) -> int:
        """The number of a region's mask. The next number is a scale factor of 1 less the mask."""
        if region not in self._regions:
            number, file = self._new_id(region), f"hemco_mask_{self._year}.nc"
            self._new_id((region, "outside"))
            self._regions[region] = (f"mask_{number}", f"outside_{number + 1}")
            for offset, variable in enumerate(self._regions[region]):
                name = f"MOSAIC_{variable.upper()}"
                source = self._source(name, file, variable, self._yearly, "xy", "1")
                if offset:
                    self._scales.append(f"{number + offset} {name} {source} 1")
                else:
                    self._masks.append(f"{number} {name} {source} 1 {self._box()}")
        return self._ids[region]

    def _outside(self, region: Region) -> int:
        if self._stock.is_everywhere(region):
            return self._scale("OFF", ("0.0",))
        return self._mask(region) + 1

    def _box(self) -> str:
        """In whole degrees, which hold the mask."""
        west, south, east, north = self._fields.emissions.grid.bounds  # type: ignore[union-attr]
        if west < -180 or east > 180:
            west, east = -180, 180
        return "/".join(
            f"{edge:.0f}" for edge in (west // 1, south // 1, -(-east // 1), -(-north // 1))
        )

    def _new_id(self, key: object) -> int:
        return self._ids.setdefault(key, FIRST_SCALE_ID + len(self._ids))

    def _source(
        self, name: str, file: str, variable: str, times: _Times, dimensions: str, unit: str
    ) -> str:
        """The six columns that read a variable. GCHP reads it by a line of ExtData.rc instead."""
        # A map of places is regridded by vote.
        regridding, template = "V" if unit == "count" else "Y", file.replace("$YYYY", "%y4")
        when = f"{times.is_climatology} {regridding} {times.refresh}"
        self.imports[f"{name} {unit} {when} none none {variable} {_FOLDER}/{template}"] = None
        return f"{_FOLDER}/{file} {variable} {times.hemco} C {dimensions} {unit}"


def _section(name: str, rows: Sequence[str]) -> list[str]:
    return ["", f"### BEGIN SECTION {name}", *rows, f"### END SECTION {name} ###"] if rows else []


def _bracket(switch: str, rows: Iterable[str]) -> list[str]:
    return [f"((({switch}", *rows, f"))){switch}"]


def _comments(*sentences: str) -> list[str]:
    return [f"# {row}" for own in sentences for row in textwrap.wrap(own, 98)]
