"""Masses as people read them."""

from __future__ import annotations

MASS_UNITS = (("Gt", 1e12), ("Mt", 1e9), ("kt", 1e6), ("t", 1e3), ("kg", 1.0))


def format_mass(kg: float) -> str:
    """A mass with four significant digits, in the unit that suits it."""
    if kg == 0:
        return "0"
    unit, size = next((item for item in MASS_UNITS if abs(kg) >= item[1] * 0.99995), MASS_UNITS[-1])
    return f"{kg / size:#.4g} {unit}"
