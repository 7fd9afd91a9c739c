"""What users' tables of points and of totals share: substances, units, months and sums."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from htapmosaic.core.arrays import Bools, Floats, Ints
from htapmosaic.core.errors import InputError, listing
from htapmosaic.core.periods import month_number
from htapmosaic.core.remarks import warn
from htapmosaic.core.substances import weighed_substance
from htapmosaic.core.tables import Table
from htapmosaic.core.tables.schema import is_total
from htapmosaic.core.units import Unit, parse_weighed_unit
from htapmosaic.read.shared.listed import Coded, required
from htapmosaic.recipe.keys import Layout

SUMS_AGREE_WITHIN = 0.01
ALL_YEAR = "year"
_UNIT_IN_PROSE = re.compile(r"\b(?:[kMGT]g|[kKM]t|(?i:(?:kilo|mega)?tonnes)|t(?=/))\b")


def substances(table: Table, layout: Layout, default: str | None = None) -> tuple[Coded, Coded]:
    """Each row's substance, and what its name says is weighed, if anything."""
    own_names = {k.casefold(): v for k, v in layout.options.get("substance_names", {}).items()}
    written = set(table.codes("substance")[0])

    def weighed(text: str) -> tuple[str, str | None]:
        text = required("substance")(own_names.get(text.casefold(), text) or default or "")
        if text == "Co" and not written.isdisjoint({"CO", "Pb", "Cd", "Ni"}):
            return "cobalt", None
        return weighed_substance(text)

    return (
        Coded.from_table(table, "substance", lambda text: weighed(text)[0]),
        Coded.from_table(table, "substance", lambda text: weighed(text)[1] or ""),
    )


def units(table: Table, layout: Layout, monthly: bool) -> tuple[dict[str, Unit], Coded]:
    """Each row's unit, from its cell, the header and the recipe, which must agree.

    Units differ by case (Mt, mt), so each is coded by its meaning and not by its text.
    """
    found: dict[str, Unit] = {}
    in_header = table.unit_in_header or "kg" * (table.header_of("value").casefold() == "mass_kg")

    def parsed(cell: str) -> str:
        stated = {"the row's": cell, "the header's": in_header, "the recipe's": layout.unit}
        texts = {whose: text for whose, text in stated.items() if text}
        if not texts:
            remedy = 'Add a column `unit`, or set `unit` in the recipe, such as "t/yr".'
            raise InputError("no unit is stated", remedy, key="unit")
        all_units = [parse_weighed_unit(text, layout.ton) for text in texts.values()]
        if not all(_agree(all_units[0], other, monthly) for other in all_units):
            (first, one), *_, (last, other) = texts.items()
            raise InputError(
                f"{first} unit is {one!r}, but {last} is {other!r}",
                "Take `unit` out of the recipe, or correct the table.",
            )
        unit = max(all_units, key=lambda own: (bool(own.mass_as), bool(own.per)))
        if unit.per_m2:
            raise InputError(
                f"{unit.text!r} is no unit of a total or a point, since points have no area",
                'Give each its mass, in a unit such as "t/yr".',
            )
        found[meaning := f"{unit.scale} {unit.in_moles} {unit.per} {unit.mass_as}"] = unit
        return meaning

    if "unit" not in table:
        try:
            parsed("")
        except InputError as error:
            raise error.at(table.file) from None
    coded = Coded.from_table(table, "unit", parsed)
    _warn_of_unit_in_notes(table, found.values())
    return found, coded


def _agree(one: Unit, other: Unit, monthly: bool) -> bool:
    """Whether two units are the same. A plain amount is taken as that of its row's period."""
    periods = {own.per or ("month" if monthly else "year") for own in (one, other)}
    bases = {one.mass_as, other.mass_as} - {None}
    is_alike = replace(one, text="", per=None, mass_as=None) == replace(
        other, text="", per=None, mass_as=None
    )
    return is_alike and len(periods) == 1 and len(bases) < 2


def _warn_of_unit_in_notes(table: Table, used: Iterable[Unit]) -> None:
    """Warn if the table's title or a footnote names another unit than the one that is taken."""
    named = _UNIT_IN_PROSE.findall(" ".join([*table.preamble, *table.footer]))
    scales = {unit.scale: unit.text for unit in used}
    if named and scales and all(parse_weighed_unit(own).scale not in scales for own in named):
        warn(
            f"{table.file}: its title or notes speak of {listing(dict.fromkeys(named))}, but the "
            f"values are taken as {listing(scales.values())}."
        )


def with_basis(unit: Unit, basis: str) -> Unit:
    """The unit with the mass basis that a substance's name gives, such as N for NH3-N."""
    if basis and unit.mass_as not in (None, "NOx", basis):
        raise InputError(
            f"the unit {unit.text!r} contradicts the substance, which is given as {basis}",
            "Correct one of them.",
        )
    return replace(unit, mass_as=basis) if basis else unit


def months(table: Table) -> Coded:
    """Each row's month as "1" to "12". It is "" for an empty cell, and `ALL_YEAR` for a sum."""

    def number(text: str) -> str:
        if is_total(text) or text.casefold() in ("annual", ALL_YEAR):
            return ALL_YEAR
        if text and not month_number(text):
            raise InputError(f"{text!r} is not a month", "Write 1 to 12, or jan to dec.")
        return str(month_number(text) or "")

    return Coded.from_table(table, "month", number)


def warn_of_unknowns(table: Table, values: Floats, consequence: str) -> None:
    if (rows := np.flatnonzero(np.isnan(values))).size:
        more = f" and {len(rows) - 3} more" * (len(rows) > 3)
        warn(
            f"{table.file}, {listing(dict.fromkeys(map(table.place, rows[:3].tolist())))}{more}: "
            f"the value is not estimated, not reported or confidential. {consequence}"
        )


def leave_out(table: Table, is_sum: Bools, value_column: str) -> None:
    """Drop the rows that are sums, with a warning if they differ from their parts."""
    if is_sum.any():
        names = ("country", "sector", "substance", "year", "month", "unit")
        keys = [Coded.from_table(table, n, lambda t: "" if is_total(t) else t) for n in names]
        sums_beside_parts(table, is_sum, table.reported(value_column, 0.0), keys)
        table.keep(~is_sum)


def sums_beside_parts(table: Table, is_sum: Bools, amounts: Floats, keys: Sequence[Coded]) -> Bools:
    """Which of the sums have their parts in the table. One that disagrees is warned of.

    A sum's parts are the other rows that agree with it in each key that is not empty.
    """
    has_parts = np.zeros(len(is_sum), bool)
    sums: dict[tuple[bool, ...], dict[tuple[int, ...], float]] = {}
    is_open = [np.array([not text for text in key.values])[key.index] for key in keys]
    for row in np.flatnonzero(is_sum).tolist():
        filled = tuple(not own[row] for own in is_open)
        columns = [key.index for key, is_filled in zip(keys, filled, strict=True) if is_filled]
        if filled not in sums:
            sums[filled] = _sums_by(columns, np.nan_to_num(amounts), ~is_sum)
        parts = sums[filled].get(tuple(int(column[row]) for column in columns))
        has_parts[row] = parts is not None
        stated = amounts[row]
        if (
            parts is not None
            and stated > 0
            and not math.isclose(parts, stated, rel_tol=SUMS_AGREE_WITHIN)
        ):
            warn(
                f"{table.file}, {table.place(row)}: the parts of this total add up to "
                f"{parts / stated:.1%} of it. The parts are used."
            )
    return has_parts


def _sums_by(
    columns: Sequence[Ints], amounts: Floats, chosen: Bools
) -> dict[tuple[int, ...], float]:
    keys = np.column_stack([np.zeros(len(chosen), int), *columns])[chosen]
    distinct, index = np.unique(keys, axis=0, return_inverse=True)
    sums = np.bincount(index.ravel(), amounts[chosen])
    return dict(zip(map(tuple, distinct[:, 1:].tolist()), sums.tolist(), strict=True))
