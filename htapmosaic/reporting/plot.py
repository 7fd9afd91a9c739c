"""Maps for notebooks and papers, drawn with matplotlib."""

from __future__ import annotations

import calendar
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from htapmosaic.audit.selection import Folder, opened
from htapmosaic.core.atomic import whole_file
from htapmosaic.core.errors import InputError, listing, suggestion
from htapmosaic.reporting.targets import checked_target
from htapmosaic.reporting.view import View
from htapmosaic.store.mosaic import Mosaic
from htapmosaic.store.spared import Spared

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

Kind = Literal["flux", "source", "difference"]

_FIGURE: dict[str, Any] = {"figsize": (10, 6.2), "dpi": 150}
_ROOM_FOR_MAP = (0.06, 0.16, 0.92, 0.78)


def plot(
    mosaic: Folder,
    substance: str,
    sector: str | None = None,
    *,
    year: int | None = None,
    month: int | None = None,
    kind: Kind | None = None,
    against: Folder | None = None,
    bounds: Sequence[float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map one substance of a mosaic folder, in one sector or all, and return the Axes.

    `kind` is "flux" (kg m-2 s-1 on a log scale), "source" (the one that gives each cell most) or
    "difference" (the mosaic minus `against`, and the default if that is given). Without `month`
    (1 to 12) it is the year's mean. `bounds` are west, south, east and north. Cells smaller than
    a pixel are joined by adding their mass.
    """
    from htapmosaic.audit.maps import difference_map, flux_map, source_map
    from htapmosaic.reporting import drawing

    kind, new = _checked_kind(kind, against, month), opened(mosaic)
    old, view = None if against is None else opened(against), View(new.grid, bounds)
    if old is None:
        layer = flux_map(new, substance, sector, year=year, month=month)
    else:
        layer = difference_map(old, new, substance, sector, year=year, month=month)
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(**_FIGURE).add_axes(_ROOM_FOR_MAP)
    values, blocks = np.nan_to_num(view.of(layer.to_numpy())), drawing.blocks_for(ax, view)
    if kind == "source":
        layer = source_map(new, substance, sector, year=year)
        drawing.draw_sources(ax, blocks, values, view.of(layer.to_numpy()), new.sources)
    elif kind == "difference":
        drawing.draw_difference(ax, blocks, values)
    else:
        drawing.draw_flux(ax, blocks, values)
    drawing.draw_frame(ax, new, view.bounds)
    ax.set_title(_title(layer, month, old), loc="left", fontsize=11)
    if new.stand_in or (old is not None and old.stand_in):
        drawing.mark_stand_in(ax)
    return ax


def save_map(
    path: str | os.PathLike[str],
    mosaic: Folder,
    substance: str,
    sector: str | None = None,
    **choices: Any,
) -> Path:
    """`plot` into a PNG, PDF or SVG file, without a screen or pyplot."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    target = checked_target(path, (".png", ".pdf", ".svg"))
    shown = filter(None, (mosaic, choices.get("against")))
    Spared(*(opened(own).folder for own in shown)).require_not(target)
    figure = FigureCanvasAgg(Figure(**_FIGURE)).figure
    plot(mosaic, substance, sector, ax=figure.add_axes(_ROOM_FOR_MAP), **choices)
    with whole_file(target) as partial:
        figure.savefig(partial, format=target.suffix[1:].lower(), dpi="figure", bbox_inches="tight")
    return target


def _checked_kind(kind: Kind | None, against: object, month: int | None) -> Kind:
    kinds = get_args(Kind)
    if kind is None:
        return "flux" if against is None else "difference"
    if kind not in kinds:
        remedy = f"{suggestion(str(kind), kinds)}Choose from {listing(kinds)}."
        raise InputError(f"there is no kind of map {kind!r}", remedy)
    if kind == "difference" and against is None:
        raise InputError("a difference needs two mosaics", "Give the old one as `against`.")
    if kind != "difference" and against is not None:
        raise InputError(f"a map of the {kind} shows one mosaic", "Leave out `against`.")
    if kind == "source" and month is not None:
        raise InputError("a source wins for a whole year", "Leave out `month`.")
    return kind


def _title(layer: xr.DataArray, month: int | None, old: Mosaic | None) -> str:
    what, year = layer.attrs["long_name"].rsplit(" ", 1)
    title = f"{what} {calendar.month_name[month] + ' ' if month else ''}{year}"
    if old is not None:
        old_year = layer.attrs["old_year"]
        title += "" if old_year == int(year) else f", against {old_year}"
        title += "\n(blank beyond the old mosaic's grid)" if layer.isnull().any() else ""
    return title
