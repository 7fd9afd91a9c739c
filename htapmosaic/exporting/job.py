"""What a writer is given: the mosaic, the options and the folder to write into."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from htapmosaic.core.arrays import Bools
from htapmosaic.core.atomic import copy_file
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.nmvoc_parts import NMVOC, nmvoc_part
from htapmosaic.core.reasons import Booking
from htapmosaic.core.rules import ANY
from htapmosaic.core.substances import substance_name
from htapmosaic.core.version import __version__
from htapmosaic.exporting.folder import Folder
from htapmosaic.exporting.mechanism import COARSE, PM10, Mechanism, load_mechanism, unchanged
from htapmosaic.exporting.options import Options
from htapmosaic.exporting.shared_work import SharedWork
from htapmosaic.exporting.tags import Tags
from htapmosaic.scenarios.changed import ChangedMosaic
from htapmosaic.sectors.categories import are_ships, shipped_categories
from htapmosaic.sectors.schemes import load_scheme
from htapmosaic.store.alike import require_distinct, require_distinct_outputs
from htapmosaic.store.category_shares import categories_of
from htapmosaic.store.kept import KeptMass
from htapmosaic.store.layout import Output
from htapmosaic.store.mosaic import Mosaic

T = TypeVar("T")
STAND_IN = "STAND-IN DATA: made up for demonstration, not an inventory"
_EXPORT_APART = (
    "Rename one and build again, or export each into a folder of its own, with --substance "
    "and --sector."
)


@dataclass
class Job:
    mosaic: Mosaic
    format: str
    options: Options
    folder: Folder
    shared_work: SharedWork | None = None
    """Only if the export has several scenarios."""
    label_parts: list[str] = field(default_factory=list)
    """What tells this export from others of its format that may share the folder."""

    def __post_init__(self) -> None:
        mosaic, options = self.mosaic, self.options
        self._outputs = frozenset(mosaic.outputs)
        self._titles = mosaic.scenario_titles
        self._keys_of_unchanged_files: dict[str, Hashable] = {}
        self.table_names = cache(self._table_names)
        self.substances = _chosen(
            map(substance_name, options.substance), mosaic.substances, "substance"
        )
        self.sectors = _chosen(options.sector, mosaic.sectors, "sector")
        for year in sorted({*options.year} - {*mosaic.years}):
            raise InputError(
                f"the mosaic has no year {year}", f"Give --year {listing(mosaic.years)}."
            )
        self.years = list(options.year or mosaic.years)
        if not self.pairs():
            raise InputError(
                f"the mosaic has no {listing(self.substances)} in {listing(self.sectors)}",
                "Choose another --substance or --sector.",
            )
        require_distinct_outputs(self.pairs(), _EXPORT_APART)
        self.substances = list(dict.fromkeys(substance for substance, _ in self.pairs()))
        self.country_names = mosaic.names
        self.countries = self.country_names.resolve(options.country) if options.country else None
        """Those whose mass is exported. None for all."""
        self._with_ships = frozenset[str]().union(*map(mosaic.names.with_ships, options.country))
        self._tags = Tags(options.tag, mosaic.names, self.takes)
        self.tags = self._tags.names
        """The names under which mass is kept apart. Without --tag there is one, which is empty."""

    @property
    def label(self) -> str:
        return "_".join([self.format, *self.label_parts])

    def pairs(self) -> list[tuple[str, str]]:
        """The chosen substances and sectors that have a file."""
        return list(dict.fromkeys((output.substance, output.sector) for output in self.outputs()))

    def outputs(self) -> list[Output]:
        """The chosen ones, by year, substance and sector."""
        chosen = itertools.product(self.years, self.substances, self.sectors)
        return [own for year, *pair in chosen if (own := self.output(pair[0], pair[1], year))]

    def output(self, substance: str, sector: str, year: int) -> Output | None:
        """None if the mosaic has no such file."""
        return own if (own := Output(substance, sector, year)) in self._outputs else None

    def contents(self) -> list[str]:
        """What is exported, in words, for the export's record."""
        whose = f" of {','.join(self.options.country)}" if self.countries else ""
        return [" ".join(pair) + whose for pair in self.pairs()]

    def takes(self, country: str) -> bool:
        """Whether any of a country's or region's mass is exported."""
        return self.countries is None or country in self.countries or country in self._with_ships

    def exports(self, output: Output, origin: tuple[Booking, str]) -> bool:
        """Whether --country takes the mass of this booking and country."""
        if self.countries is None:
            return True
        is_ship = are_ships(self.categories(output, origin[0]))
        return origin[1] in (self._with_ships if is_ship else self.countries)

    def tag_of(self, output: Output, origin: tuple[Booking, str]) -> str:
        return self._tags.of(origin, are_ships(self.categories(output, origin[0])))

    def kept(self, output: Output, cells: Bools) -> KeptMass:
        """The mass in the wanted cells of the mosaic, divided by the areas that are tagged."""
        kept, domains = self.mosaic.kept(output, cells), self.mosaic.accounts(output).domains
        return self._tags.marked(kept, self.mosaic.grid, domains)

    def once(self, key: Hashable, inputs: Iterable[Output], work: Callable[[], T]) -> T:
        """The result of work that reads only these outputs, and writes no file.

        If the scenario leaves them unchanged, the result of an earlier such scenario serves.
        """
        if self.shared_work and self._leaves_unchanged(inputs):
            return self.shared_work.result(key, work)
        return work()

    def write_once(self, key: Hashable, inputs: Collection[Output], write: Callable[[], T]) -> T:
        """As `once`, for work that writes files. Those of the earlier scenario are copied."""
        if not self._leaves_unchanged(inputs):
            return write()

        def work() -> tuple[T, Path, list[str]]:
            # These files do not name the scenario, so that they serve the others too.
            titles, self._titles, first = self._titles, self._titles[:-1], len(self.folder.names)
            result = write()
            self._titles = titles
            return result, self.folder.path, self.folder.names[first:]

        result, folder, names = self.once(key, inputs, work)
        for name in names if folder != self.folder.path else ():
            copy_file(folder / name, self.folder.new_file(name))
        self._keys_of_unchanged_files |= dict.fromkeys(names, key)
        return result

    def read_once(self, path: Path, read: Callable[..., T], *arguments: object) -> T:
        """Returns `read(path, *arguments)`. For a copy, that is what its original gave."""
        if self.shared_work and (key := self._keys_of_unchanged_files.get(path.name)):
            return self.shared_work.result((key, read, path.name), partial(read, path, *arguments))
        return read(path, *arguments)

    def _leaves_unchanged(self, outputs: Iterable[Output]) -> bool:
        """False without a scenario."""
        mosaic = self.mosaic
        return isinstance(mosaic, ChangedMosaic) and not any(map(mosaic.is_changed, outputs))

    def one_year(self) -> int:
        """The year, for a format that takes only one. It becomes part of the label."""
        if len(self.years) > 1:
            raise InputError(
                f"the mosaic has several years, and the format {self.format} takes one at a time",
                f"Add --year with one of {listing(self.years)}.",
            )
        self.label_parts.append(str(self.years[0]))
        return self.years[0]

    def one_domain(self) -> tuple[Path | None, str | None]:
        """The file and the grid's name, for a format without nests."""
        paths, names = self.options.domain, self.options.grid
        if len(paths) > 1 or len(names) > 1:
            raise InputError(
                f"the format {self.format} takes one domain at a time",
                "Export each into a folder of its own.",
            )
        return next(iter(paths), None), next(iter(names), None)

    def mechanism(self) -> Mechanism:
        """If it splits NMVOC, the parts of NMVOC come along with it."""
        known = self.mosaic.substances
        mechanism = load_mechanism(self.format, self.options.mechanism, known, self.country_names)
        self.check_sector_names((term.sector for term in mechanism.terms), mechanism.name)
        if mechanism.splits_nmvoc and NMVOC in self.substances:
            self.substances = [
                name for name in known if name in self.substances or nmvoc_part(name)
            ]
        mechanism = mechanism if mechanism.rows else unchanged(self.substances)
        require_distinct("species", mechanism.species)
        fields = itertools.product(mechanism.species, self.sectors, self.tags)
        require_distinct("fields", (" ".join(names).strip() for names in fields))
        return mechanism

    def _table_names(self, sector: str, category: str = "") -> tuple[str, ...]:
        """The names under which tables may know a sector's category, the most specific first."""
        scheme = self.mosaic.scheme
        names = (category, f"{scheme.name}:{sector}", sector, scheme.sectors[sector].like)
        return tuple(dict.fromkeys(name for name in names if name))

    def categories(self, output: Output, booking: Booking) -> tuple[str, ...]:
        sector = self.mosaic.scheme.sectors[output.sector]
        return categories_of(booking, sector, table_substance(output.substance))

    def known_sector_names(self) -> list[str]:
        """The shipped schemes' names count too, so that a table serves mosaics of any scheme."""
        schemes = (self.mosaic.scheme, load_scheme("htap_v2"), load_scheme("htap_v3"))
        plain = [sector for scheme in schemes for sector in scheme.sectors]
        full = [f"{scheme.name}:{sector}" for scheme in schemes for sector in scheme.sectors]
        return list(dict.fromkeys([*plain, *full, *shipped_categories()]))

    def check_sector_names(self, names: Iterable[str], file: str | Path) -> None:
        """A misspelt name in a table would silently match nothing."""
        known = self.known_sector_names()
        valid = {ANY, *(name.casefold() for name in known)}
        if unknown := [name for name in names if name.casefold() not in valid]:
            raise InputError(
                f"unknown sector {unknown[0].upper()!r}",
                f"{suggestion(unknown[0], known)}Use one of {listing(known, 20)}.",
                file,
            )

    def is_aircraft(self, sector: str) -> bool:
        return "AIR" in self.table_names(sector)

    def origin(self) -> str:
        """One line for the files' headers."""
        made = f"Exported by htapmosaic {__version__}"
        if self._titles:
            made += f". Changed by the scenario {listing(self._titles)}"
        if self.countries:
            made += f". Only the mass of {','.join(self.options.country)}"
        return f"{STAND_IN}. {made}" if self.mosaic.stand_in else made

    def references(self) -> str:
        return "\n".join(self.mosaic.citations)


def table_substance(substance: str) -> str:
    """The substance under which tables give this one's category shares, hours and heights."""
    return NMVOC if nmvoc_part(substance) else PM10 if substance == COARSE else substance


def _chosen(wanted: Iterable[str], known: Sequence[str], kind: str) -> list[str]:
    folded = {name.casefold(): name for name in wanted}
    for name in sorted(folded.keys() - {name.casefold() for name in known}):
        raise InputError(
            f"the mosaic has no {kind} {folded[name]!r}",
            f"{suggestion(name, known)}It has {listing(known, 20)}.",
        )
    return [name for name in known if not folded or name.casefold() in folded]
