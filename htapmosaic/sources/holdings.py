"""Which years and substances a source's files hold, and whether they serve the recipe."""

from __future__ import annotations

from collections.abc import Collection, Container, Iterable

from htapmosaic.complete.interpolation import year_weights
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.core.nmvoc_parts import standard_name
from htapmosaic.core.remarks import note, warn
from htapmosaic.core.substances import substances_expressed_as
from htapmosaic.read.file_series import years_shown, years_stated
from htapmosaic.read.reading import Reading
from htapmosaic.read.records import Record, may_hold


class Holdings:
    """The years and substances of a source, by its files' names and the records of opened files."""

    def __init__(self, readings: Collection[Reading], found: Iterable[Record]) -> None:
        held: set[tuple[str | None, int | None]] = {(r.substance, r.year) for r in found}
        named = {(reading.substance_in_name, reading.year_in_name) for reading in readings}
        self._readings = readings
        self.substances = {substance for substance, _ in held | named if substance}
        self._years: dict[str | None, set[int | None]] = {}
        for substance, year in held | {pair for pair in named if pair[1]}:
            self._years.setdefault(substance, set()).add(year)

    def years(self, substance: str | None = None) -> set[int]:
        """The years that the files hold of the substance, or of any."""
        held = self._of([substance]) if substance else self._years
        return {year for own in held.values() for year in own if year}

    def years_around(self, years: Collection[int], substances: Container[str]) -> set[int]:
        """These years, and those from which any substance would be interpolated to them."""
        sides = (year_weights(own, y) for own in self._of(substances).values() for y in years)
        return set(years).union(*sides)

    def require_years(
        self, years: Collection[int], substances: Container[str], interpolate: bool
    ) -> None:
        """Refuse a substance with none of these years, which the next source would fill."""
        for substance, own in sorted(self._of(substances).items(), key=str):
            is_between = any(len(year_weights(own, year)) > 1 for year in years)
            if own.isdisjoint({None, *years}) and not (interpolate and is_between):
                nearest = min(filter(None, own), key=lambda year: abs(year - min(years)))
                hint = "Set `interpolate = true`. Or: " if is_between else ""
                if interpolate:
                    hint = "`interpolate` needs a year on each side. "
                raise InputError(
                    f"the files{f' of {substance}' if substance else ''} are for "
                    f"{listing(sorted(filter(None, own)))}, not for {listing(sorted(years))}",
                    f"{hint}Use that year's files, or set `data_year = {nearest}` to take these as "
                    "they are, or moved by a `trend`. For a substance of another year, add a "
                    "[[source]] of its own.",
                    key="data_year",
                )
        self._check_names(years, substances, interpolate)

    def _check_names(
        self, years: Collection[int], substances: Container[str], interpolate: bool
    ) -> None:
        """Warn of a lone file that serves another year, and of a gap that other files hide."""
        series: dict[str, set[int | None]] = {}
        for reading in (own for own in self._readings if may_hold(own, None, substances)):
            if reading.series:
                series.setdefault(reading.series, set()).add(reading.year_in_name)
            shown = years_shown(reading)
            others = [year for year in years if shown and not min(shown) <= year <= max(shown)]
            stated = years_stated(reading) if others else set()
            if None in stated:
                warn(
                    f"{reading.file}: the name shows {listing(shown)}, but the file states no year "
                    f"and is used for {listing(sorted(others))}. If that is meant, set "
                    f"`data_year = {shown[0]}`."
                )
            elif not stated.isdisjoint(others) and stated.isdisjoint(shown):
                note(
                    f"{reading.file}: the name shows {listing(shown)}, but the contents are of "
                    f"{listing(sorted(filter(None, stated)))}, which is what counts."
                )
        held = set().union(*self._years.values())
        for name, own in series.items():
            made = {
                y for y in years if interpolate and y not in held and y not in year_weights(own, y)
            }
            if lacking := [y for y in years if y not in own | made and held & {y, None}]:
                warn(
                    f"{name}: there is no file for {listing(sorted(lacking))}, so the source gives "
                    "only its other files. Add it, or give these a [[source]] of their own."
                )

    def sectors_of_other_years(
        self, years: Collection[int], substances: Container[str]
    ) -> list[Reading]:
        """One file of each substance and sector whose names show only years that are not wanted."""
        files: dict[tuple[str | None, str], list[Reading]] = {}
        for reading in self._readings:
            substance, sector = reading.substance_in_name, reading.name_fields.get("sector")
            if sector and may_hold(reading, None, substances):
                files.setdefault((substance, sector.casefold()), []).append(reading)
        return [own[0] for own in files.values() if not any(may_hold(r, years, None) for r in own)]

    def require_one_of(self, substances: list[str]) -> None:
        """Refuse files that hold neither the first substance nor any that it is derived from."""
        if {*map(standard_name, self.substances)}.isdisjoint(map(standard_name, substances)):
            held = listing(sorted(self.substances), 20)
            raise InputError(
                f"the files hold no {', nor '.join(substances)}",
                f"{suggestion(substances[0], self.substances)}They hold {held}.",
            )

    def require_basis(self, mass_as: str) -> None:
        if self.substances.isdisjoint(fitting := substances_expressed_as(mass_as)):
            raise InputError(
                f"`mass_as = {mass_as!r}` fits none of {listing(sorted(self.substances))}",
                f"It is for {listing(fitting)}. Correct or remove it.",
            )

    def _of(self, substances: Container[str]) -> dict[str | None, set[int | None]]:
        return {
            substance: years
            for substance, years in self._years.items()
            if substance is None or substance in substances
        }
