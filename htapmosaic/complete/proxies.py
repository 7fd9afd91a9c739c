"""`proxy`: chooses the pattern for each total or coarse grid, and falls back where it is empty."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from htapmosaic.complete.ground import Ground
from htapmosaic.complete.layer_pattern import LayerPattern
from htapmosaic.complete.patterns import LandArea, Pattern
from htapmosaic.complete.sharpen import SharpenedRecord
from htapmosaic.complete.spread import TotalsRecord
from htapmosaic.complete.vocabulary import Vocabulary
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.reasons import Reason, Why
from htapmosaic.core.rules import ANY, ByCountry, for_sector
from htapmosaic.countries.boundaries import SEA
from htapmosaic.countries.shares import SHARE_STEP_DEG
from htapmosaic.locate.scales import cell_size_deg2
from htapmosaic.read.files import InputFile, find_files
from htapmosaic.read.plain_field import field_records
from htapmosaic.read.records import Record
from htapmosaic.sectors.maps import reaches

AREA = "area"
_SAVE_ONE = "Save the one that you mean in a file of its own."
_WHOLE_COUNTRY = 0.95


@dataclass(frozen=True)
class Candidate:
    words: str
    """They follow "spread by"."""
    pattern: LayerPattern | None
    """None for one that the proxy lacks altogether."""


Members = dict[str, tuple[str, ...]]
SourcePatterns = Callable[[str, Record], Sequence[Candidate]]
"""From a source's name and a record of totals to that source's patterns, the best first."""


class Proxies:
    def __init__(
        self,
        setting: str | Path | Mapping[str, str | Path],
        source_names: Sequence[str],
        vocabulary: Vocabulary,
        has_fuels: bool = False,
    ) -> None:
        self._vocabulary, self._ground = vocabulary, vocabulary.ground
        self._by_sector = by_sector = setting if isinstance(setting, Mapping) else {ANY: setting}
        self._files: dict[Path, InputFile] = {}
        self._used: list[LayerPattern] = []
        self._grounds: dict[str, Ground | None] = {}
        sectors = {ANY, *map(str.casefold, vocabulary.sectors)}
        self.fuel_keys = [key for key in by_sector if has_fuels and key.casefold() not in sectors]
        """Those that name a fuel or a technology."""
        for sector, proxy in by_sector.items():
            if sector not in self.fuel_keys:
                vocabulary.require_sector(sector)
            if isinstance(proxy, Path):
                self._files[proxy] = _one_file(proxy)
            elif proxy not in source_names and proxy.casefold() != AREA:
                raise InputError(
                    f"the proxy {proxy!r} is no other source of the recipe",
                    f'{suggestion(proxy, [AREA, *source_names])}Give "area", the name of a '
                    "gridded source, or the path of a raster or of a CSV, with its ending.",
                )
        self._file_patterns: dict[Path, LayerPattern] = {}
        self.source_names = {name for name in source_names if name in by_sector.values()}

    @property
    def files(self) -> set[InputFile]:
        """With those of other sources, once totals have been spread on them."""
        used = (record.reading.file for pattern in self._used for record in pattern.records)
        return {*self._files.values(), *used}

    def spread(
        self, record: Record, of_source: SourcePatterns, warn: Callable[[str], None]
    ) -> Iterator[Record]:
        """One record for each pattern that some country's total ends up on."""
        assert isinstance(record, TotalsRecord)
        left, kg = self._members(record), record.kg_by_label
        empty = ""
        for candidate in () if record.exclusion else self._candidates(record, of_source):
            if candidate.pattern is not None and left:
                self._used.append(candidate.pattern)
                weighted = set(candidate.pattern.survey(self._ground))
                fits = {
                    label: members
                    for label, members in left.items()
                    if not (members and kg[label]) or not weighted.isdisjoint(members)
                }
                left = {label: members for label, members in left.items() if label not in fits}
                self._warn_of_parts(fits, kg, candidate.pattern, candidate.words, warn)
                yield from self._spread(
                    record, fits, candidate.pattern, candidate.words, empty, warn
                )
            empty = empty or candidate.words
        # Spreading the rest of the world would be most of a regional build's work.
        reach = self._ground.on_target | {SEA}
        afar = {k: own for k, own in left.items() if reach.isdisjoint(own) and not record.domain}
        yield from self._spread(record, afar, LandArea(False, is_lumped=True), AREA, empty, warn)
        left = {label: members for label, members in left.items() if label not in afar}
        area = LandArea(with_sea=any(SEA in members for members in left.values()))
        yield from self._spread(record, left, area, AREA, empty, warn)

    def sharpened(
        self,
        records: Sequence[Record],
        of_source: SourcePatterns,
        warn: Callable[[Record, str], None],
    ) -> Iterator[Record]:
        """Records that share a layer share its patterns too, or they would not add up to it."""
        by_layer: dict[tuple[str, int], list[Record]] = {}
        for record in records:
            by_layer.setdefault((record.key, record.number), []).append(record)
        for own in by_layer.values():
            used = next((record for record in own if not record.exclusion), None)
            if used is None or (proxy := self._proxy_of(used)) is None:
                yield from own
            elif (ground := self._ground_under(used)) is None:
                warn(
                    used, "not sharpened, since it is no grid with cells above those of the proxy."
                )
                yield from own
            else:
                patterns = [c.pattern for c in self._candidates(used, of_source) if c.pattern]
                self._used += patterns
                is_area = isinstance(proxy, str) and proxy not in self.source_names
                chosen: Sequence[Pattern] = [LandArea(False)] if is_area else patterns
                reason = Reason(Why.SHARPENED, (proxy.name if isinstance(proxy, Path) else proxy,))
                for record in own:
                    sharp = SharpenedRecord.of(record, chosen, ground)
                    yield sharp.times(reason, ByCountry({}, 1.0))

    def _ground_under(self, record: Record) -> Ground | None:
        """None unless it is a grid that is coarser than the ground."""
        if record.grid_key and record.grid_key not in self._grounds:
            grid, plain = record.layer().geometry, self._ground
            finest = min(cell_size_deg2(plain.target), SHARE_STEP_DEG**2)
            ground = replace(plain, cut_by=grid) if isinstance(grid, LatLonGrid) else plain
            self._grounds[record.grid_key] = ground if cell_size_deg2(grid) > 1.5 * finest else None
        return self._grounds.get(record.grid_key or "")

    def _members(self, record: TotalsRecord) -> Members:
        """Without the labels that another record of the code takes, on land or at sea."""
        members = {}
        for (label, kg), countries in zip(record.kg_by_label.items(), record.members, strict=True):
            if kg < 0:
                raise record.reading.error(
                    f"{record.substance} of {label}, {record.code}, {record.year} is negative",
                    "Correct it: an emission cannot be spread below zero.",
                )
            if any(reaches(record.terrains, country) for country in countries or [label]):
                members[label] = countries
        return members

    def _proxy_of(self, record: Record) -> str | Path | None:
        if record.part in self.fuel_keys:
            return self._by_sector[record.part]
        names = self._vocabulary.sector_names(record.code, record.activity, record.sector)
        # Inland ships may take the proxy that is given for their code's other ships.
        names += filter(None, map(self._vocabulary.scheme.sector_of.get, record.provides))
        return for_sector(self._by_sector, names)

    def _candidates(self, record: Record, of_source: SourcePatterns) -> Sequence[Candidate]:
        if (proxy := self._proxy_of(record)) is None:
            raise InputError(
                f"`proxy` has none for the sector {record.sector}",
                'Add one, or one for all the rest: "*" = "area".',
            )
        if isinstance(proxy, Path):
            if proxy not in self._file_patterns:
                self._file_patterns[proxy] = self._file_pattern(self._files[proxy])
            return [Candidate(proxy.name, self._file_patterns[proxy])]
        return of_source(proxy, record) if proxy in self.source_names else []

    def _file_pattern(self, file: InputFile) -> LayerPattern:
        records = [
            own.but(data_year=own.year or own.data_year, members=self._vocabulary.members_of(own))
            for own in field_records(file, None, _SAVE_ONE, may_be_flux=True)
        ]
        if len(years := {record.year for record in records}) > 1:
            cause = f"the proxy has rows of {listing(sorted(map(str, years)))}"
            raise InputError(cause, "Keep those of one year.", str(file))
        if len(substances := dict.fromkeys(record.substance for record in records)) > 1:
            raise InputError(
                f"a proxy has one value for each place, but this has {listing(substances, 4)}",
                'Make it a source further down, with `inventory = "table"`, and give its name as '
                "`proxy`. Each total then follows its own substance and sector.",
                str(file),
            )
        return LayerPattern(tuple(records), is_file=True)

    def _spread(
        self,
        record: TotalsRecord,
        members: Members,
        pattern: Pattern,
        words: str,
        empty: str,
        warn: Callable[[str], None],
    ) -> Iterator[Record]:
        """`words` name the pattern, and `empty` the better one that has nothing there."""
        if not members:
            return
        reason = Reason(Why.SPREAD, (record.method, words))
        if empty:
            reason = Reason(Why.SPREAD_INSTEAD, (record.method, words, empty))
            if labels := self._with_used_mass(members, record.kg_by_label):
                warn(f"spread by {words} in {listing(labels, 12)}, because {empty} is empty there.")
        for own in record.spread(members, pattern, self._ground):
            yield own.times(reason, ByCountry({}, 1.0))

    def _warn_of_parts(
        self,
        members: Members,
        kg: Mapping[str, float],
        pattern: LayerPattern,
        words: str,
        warn: Callable[[str], None],
    ) -> None:
        regions, areas = self._ground.boundaries.regions, pattern.reached(self._ground)
        parts = []
        for label in self._with_used_mass(members, kg):
            for country in dict.fromkeys(map(regions.country, members[label])):
                codes = sorted(regions.parts(country).intersection(members[label]))
                inside, whole = map(sum, zip(*(areas.get(c, (0, 0)) for c in codes), strict=True))
                if inside < _WHOLE_COUNTRY * whole:
                    name = codes[0] if len(codes) == 1 else country
                    parts.append(f"{inside / whole:.0%} of {name}")
        if parts:
            warn(f"{words} reaches only {listing(parts)}, and the whole total is put there.")

    def _with_used_mass(self, members: Members, kg: Mapping[str, float]) -> list[str]:
        used_for = self._vocabulary.used_for & self._ground.on_target
        return [code for code, own in members.items() if kg[code] and not used_for.isdisjoint(own)]


def _one_file(path: Path) -> InputFile:
    if not path.exists():
        raise InputError("there is no such file", "Correct `proxy`.", path)
    files = find_files([path.name], path.parent)
    if len(files) > 1:
        raise InputError(f"a proxy is one file, but this holds {len(files)}", "Name one.", path)
    return files[0]
