"""Compile gridded air-pollutant inventories into one mosaic, and account for every tonne."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from htapmosaic.core.errors import CheckError, InputError
from htapmosaic.core.version import __version__

if TYPE_CHECKING:
    from htapmosaic.api.fetching import fetch
    from htapmosaic.api.inspecting import inspect
    from htapmosaic.api.inventory import open_inventory
    from htapmosaic.audit.check import check
    from htapmosaic.audit.compare import compare
    from htapmosaic.audit.diff import diff
    from htapmosaic.audit.ensemble import ensemble
    from htapmosaic.audit.explain import explain
    from htapmosaic.audit.totals import totals
    from htapmosaic.building.build import build
    from htapmosaic.building.plan import plan
    from htapmosaic.building.uncertainty import uncertainty
    from htapmosaic.exporting.run import export
    from htapmosaic.reporting.page import report
    from htapmosaic.reporting.plot import plot
    from htapmosaic.scenarios.run import scenario
    from htapmosaic.store.dataset import country_shares, open_mosaic

__all__ = [
    "CheckError",
    "InputError",
    "__version__",
    "build",
    "check",
    "compare",
    "country_shares",
    "diff",
    "ensemble",
    "explain",
    "export",
    "fetch",
    "inspect",
    "open_inventory",
    "open_mosaic",
    "plan",
    "plot",
    "report",
    "scenario",
    "totals",
    "uncertainty",
]

# Imported on first use, so that the command line starts at once.
_MODULE_OF = {
    "build": "building.build",
    "check": "audit.check",
    "compare": "audit.compare",
    "country_shares": "store.dataset",
    "diff": "audit.diff",
    "ensemble": "audit.ensemble",
    "explain": "audit.explain",
    "export": "exporting.run",
    "fetch": "api.fetching",
    "inspect": "api.inspecting",
    "open_inventory": "api.inventory",
    "open_mosaic": "store.dataset",
    "plan": "building.plan",
    "plot": "reporting.plot",
    "report": "reporting.page",
    "scenario": "scenarios.run",
    "totals": "audit.totals",
    "uncertainty": "building.uncertainty",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'htapmosaic' has no attribute {name!r}")
    from htapmosaic.api.arguments import taking_objects

    module = importlib.import_module(f"htapmosaic.{_MODULE_OF[name]}")
    function = globals()[name] = taking_objects(getattr(module, name))
    function.__module__ = __name__  # so that pickle finds it
    return function


def __dir__() -> list[str]:
    return __all__
