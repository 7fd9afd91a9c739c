"""From a recipe to its tasks. Every fault that shows without the heavy work is raised here."""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from htapmosaic.building.carbon import with_particles
from htapmosaic.building.idle_rows import report_idle_rows
from htapmosaic.building.notes import country_notes, notes_on
from htapmosaic.building.parts import fractions_left_behind
from htapmosaic.building.scale_notes import idle_tables, overruled_rows
from htapmosaic.building.splice import spliced
from htapmosaic.building.tasks import Task
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.grids import LatLonGrid
from htapmosaic.core.periods import THE_YEARS, year_ranges
from htapmosaic.core.reasons import Why
from htapmosaic.core.remarks import collected
from htapmosaic.core.scratch_names import without_scratch
from htapmosaic.core.substances import substance_order
from htapmosaic.core.text import each_once
from htapmosaic.core.version import __version__
from htapmosaic.countries.shares import WORLD, country_shares
from htapmosaic.priority import Claim
from htapmosaic.read.records import Record
from htapmosaic.sectors.assign import too_coarse
from htapmosaic.sectors.schemes import NO_SECTOR
from htapmosaic.sources.as_trend import SourceTrends
from htapmosaic.sources.by_sector import by_sector
from htapmosaic.sources.setting import Setting, load_setting
from htapmosaic.sources.source import Source
from htapmosaic.sources.spelling import spell_parts_alike
from htapmosaic.sources.year import SourceYear
from htapmosaic.store.alike import require_distinct, require_distinct_outputs, too_alike
from htapmosaic.store.layout import Output

_DERIVABLE = ("BC", "OC", "OM", "PM1")


@dataclass(frozen=True)
class Schedule:
    setting: Setting
    sources: tuple[Source, ...]
    tasks: tuple[Task, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


def make_schedule(
    recipe_path: str | os.PathLike[str],
    jobs: int,
    on_grid: Callable[[LatLonGrid], None] | None = None,
) -> Schedule:
    """`on_grid` is told the target grid as soon as that is known."""
    with collected() as remarks:
        setting = load_setting(recipe_path)
        if on_grid is not None:
            on_grid(setting.recipe.grid)
        schedule = _schedule(setting, jobs)
        substances = {task.output.substance for task in schedule.tasks}
        report_idle_rows(remarks, substances, {str(own.keys.scale) for own in schedule.sources})
    warnings, notes = [*remarks.warnings, *schedule.warnings], [*remarks.notes, *schedule.notes]
    return replace(schedule, warnings=_as_shown(warnings), notes=_as_shown(notes))


def _schedule(setting: Setting, jobs: int) -> Schedule:
    recipe = setting.recipe
    sources = tuple(Source(entry, setting) for entry in recipe.sources)
    pool = ThreadPoolExecutor(jobs)
    try:
        # Listing files keeps only one core busy, so another fetches or works out the shares.
        if jobs > 1 and recipe.grid.size <= WORLD.size:
            pool.submit(country_shares, setting.boundaries, recipe.grid)
        for source in sources:
            source.scan(pool.map)
    finally:
        pool.shutdown(cancel_futures=True)
    spell_parts_alike(sources)

    # With no global source to leave them to, asking for ships or aircraft means the regional ones.
    only_regional = setting.sectors is not None and all(s.keys.regional for s in sources)
    for source in sources if only_regional else ():
        source.leaves_international = False
    tasks, warnings = list[Task](), list(setting.boundaries.warnings)
    by_name = {source.name: source for source in sources}
    for source in sources:
        if source.trend_source:
            source.follow(SourceTrends(by_name[source.trend_source]))
    years_of: dict[str, list[int]] = {}
    for year, records in _in_sectors(sources, setting).items():
        brought = [SourceYear(by_name[name], year, own, by_name) for name, own in records.items()]
        tasks += _tasks(year, brought, setting)
        for text in each_once(f"{own.source.name}: {t}" for own in brought for t in own.warnings()):
            years_of.setdefault(text, []).append(year)
    warnings += [text.replace(THE_YEARS, year_ranges(own)) for text, own in years_of.items()]
    splice_years = {own.name: own.keys.splice_years for own in sources if own.keys.splice_years}
    try:
        tasks = spliced(tasks, splice_years)
        tasks = with_particles(tasks) if recipe.keys.repair_carbon else tasks
    except InputError as error:
        raise error.at(recipe.path) from error.__cause__
    warnings += [*_idle_splices(splice_years, tasks), *fractions_left_behind(tasks)]
    warnings += [*_idle_sources(sources, tasks), *idle_tables(sources, tasks)]
    warnings += [*_check_wanted(setting, tasks), *_check_names(setting, tasks)]
    notes = [*overruled_rows(sources, tasks), *notes_on(tasks, setting.names.regions)]
    notes += [f"{source.name}: {note}" for source in sources for note in source.notes]
    notes += country_notes(sources, tasks)
    return Schedule(setting, sources, tuple(tasks), _as_shown(warnings), _as_shown(notes))


def _in_sectors(sources: Sequence[Source], setting: Setting) -> dict[int, dict[str, list[Record]]]:
    """By year and source. One source's codes may be split by the records of the others."""
    found: dict[int, dict[str, list[Record]]] = {}
    unsplit = []
    for year in setting.recipe.years:
        used = (source for source in sources if year in source.years)
        records = {source: source.categorised(source.data_year(year)) for source in used}
        others = [r for source, own in records.items() if not source.is_on_top for r in own]
        found[year] = {}
        for source, own in records.items():
            found[year][source.name], coarse = by_sector(source, own, others)
            unsplit += coarse
    if unsplit:
        raise too_coarse(unsplit, setting.scheme).at(setting.recipe.path)
    return found


def _tasks(year: int, brought: Sequence[SourceYear], setting: Setting) -> Iterator[Task]:
    by_output: dict[tuple[str, str], dict[SourceYear, list[Record]]] = {}
    for own in brought:
        for record in own.records:
            by_output.setdefault((record.substance, record.sector), {}).setdefault(own, []).append(
                record
            )
    claims, sectors = [own.claims() for own in brought], [*setting.scheme.sectors, NO_SECTOR]
    for key in sorted(by_output, key=lambda key: (substance_order(key[0]), sectors.index(key[1]))):
        output, records = Output(*key, year), by_output[key]
        used = [own.source for own in records if any(not r.exclusion for r in records[own])]
        own_claims = tuple(claim for own in claims for claim in own.get(key, ()))
        yield Task(
            output,
            setting.recipe.grid,
            setting.boundaries,
            tuple(record for own in records.values() for record in own),
            own_claims,
            {own.source.name: own.source.used_for for own in records},
            {own.source.name: own.homeless_labels(records[own]) for own in records},
            setting.by_sector,
            tuple(own.source.name for own in records if key in own.missing),
            _attributes(output, used, setting),
            _consulted(output, own_claims, brought),
            all(own.source.comes_along(output.substance) for own in records),
            {own.source.name: host for own in records if (host := own.source.keys.part_of)},
        )


def _consulted(
    output: Output, claims: Sequence[Claim], brought: Sequence[SourceYear]
) -> tuple[Record, ...]:
    """A derived substance is split as its parent is. A code provides more than its own sector."""
    records = [record for own in brought for record in own.records]
    in_sector = [record for record in records if record.sector == output.sector]
    parents = {
        record.derived_from
        for record in in_sector
        if record.substance == output.substance and len(record.categories) > 1
    }
    may_be_empty = {(c.source, name) for c in claims if c.fill_empty for name in c.categories}
    providers = (
        record
        for record in (records if may_be_empty else ())
        if record.substance == output.substance and record.sector != output.sector
        if any((record.source, name) in may_be_empty for name in record.provides)
    )
    return (*(record for record in in_sector if record.substance in parents), *providers)


def _attributes(output: Output, used: Sequence[Source], setting: Setting) -> dict[str, str]:
    stand_in = any(source.about.stand_in for source in used)
    attributes = {
        "title": f"{'STAND-IN DATA, not real emissions: ' if stand_in else ''}Emission mosaic of "
        f"{output.substance} from {output.sector}, {output.year}",
        "source": "By priority: "
        + "; ".join(f"{s.name} ({s.about.title or s.release.name})" for s in used),
        "history": f"Compiled by htapmosaic {__version__}",
        "references": "\n".join(each_once(source.about.citation for source in used)),
        "boundaries": setting.boundaries.edition,
        "comment": "ledger.csv beside this file accounts for the mass of every source.",
    }
    return {name: text for name, text in attributes.items() if text}


def _idle_sources(sources: Sequence[Source], tasks: Sequence[Task]) -> list[str]:
    busy = {claim.source for task in tasks for claim in task.claims if claim.countries}
    busy |= {name for s in sources if s.proxies for name in s.proxies.source_names}
    busy |= {source.trend_source for source in sources if source.trend_source}
    return [
        f"{source.name}: not used at all. Its files hold none of the substances, sectors and "
        "countries that it is wanted for."
        for source in sources
        if source.years and source.name not in busy
    ]


def _idle_splices(sources: Iterable[str], tasks: Sequence[Task]) -> list[str]:
    records = (record for task in tasks for record in task.records)
    busy = {r.source for r in records if any(f.reason.why is Why.SPLICED for f in r.factors)}
    return [
        f"{name}: `splice_years` changes nothing, since no other source takes over from it in "
        "these years."
        for name in sources
        if name not in busy
    ]


def _check_wanted(setting: Setting, tasks: Sequence[Task]) -> list[str]:
    """What the recipe asks for by name must be there. Other gaps are warnings."""
    recipe, outputs = setting.recipe, [task.output for task in tasks if task.has_file]
    wanted = {"substance": recipe.keys.substances, "sector": setting.sectors, "year": recipe.years}
    for kind, names in wanted.items():
        there = list(dict.fromkeys(str(getattr(output, kind)) for output in outputs))
        if missing := [str(name) for name in names or () if str(name) not in there]:
            hint = suggestion(missing[0], there) if kind == "substance" else ""
            hint = _why_unused(kind, missing[0], tasks) or hint
            raise InputError(
                f"no source provides the {kind} {missing[0]}",
                f"{hint}Add a source for it, or take it out."
                + (' With derive = "default", PM2.5 gives it.' * (missing[0] in _DERIVABLE)),
                recipe.path,
            )

    pairs = {
        (t.output.substance, t.output.sector) for t in tasks if t.has_file and not t.comes_along
    }
    for substance, sector in itertools.product(recipe.keys.substances or (), setting.sectors or ()):
        if setting.scheme.sectors[sector].takes(substance):
            pairs.add((substance, sector))
    gaps = {Output(*pair, year) for pair in pairs for year in recipe.years} - set(outputs)
    files = listing(gap.file for gap in sorted(gaps))
    return [f"No source provides {files}: there is no such file."] if gaps else []


def _check_names(setting: Setting, tasks: Sequence[Task]) -> list[str]:
    """Sources name no file, so their likeness only confuses. Excluded mass has just accounts."""
    try:
        require_distinct_outputs(
            [(t.output.substance, t.output.sector) for t in tasks if t.has_file]
        )
        outputs = (f"{t.output.substance} {t.output.sector}" for t in tasks)
        require_distinct("outputs", outputs, spelt=lambda name: name.replace(" ", "_"))
    except InputError as error:
        raise error.at(setting.recipe.path) from None
    cause = too_alike("sources", (entry.name for entry in setting.recipe.sources))
    return [f"{cause}. Give one another `name`."] if cause else []


def _why_unused(kind: str, name: str, tasks: Sequence[Task]) -> str:
    reasons = dict.fromkeys(
        (record.source, record.exclusion)
        for task in tasks
        if str(getattr(task.output, kind)) == name
        for record in task.records
        if record.exclusion
    )
    is_left = any(reason.why is Why.LEFT_TO_GLOBAL for _, reason in reasons)
    said = "".join([f"In {source} it is excluded: {reason}. " for source, reason in reasons][:3])
    return said + "To use them, list them in that source's `sectors`. " * is_left


def _as_shown(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(each_once(map(without_scratch, texts)))
