"""The parts of a matplotlib map. No setting of matplotlib's own is touched."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import FuncNorm, LinearSegmentedColormap, ListedColormap, LogNorm, NoNorm
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from htapmosaic.core.arrays import Floats, Ints
from htapmosaic.core.grids import Bounds
from htapmosaic.reporting import colours
from htapmosaic.reporting.blocks import Blocks
from htapmosaic.reporting.outlines import outlines
from htapmosaic.reporting.view import View
from htapmosaic.store.mosaic import Mosaic

_UNIT = "kg m$^{-2}$ s$^{-1}$"
_OUTLINE_DETAIL = 3000
_POINTS_PER_INCH = 72
_KEY_DROP_POINTS, _BAR_POINTS = 32, 8


def blocks_for(ax: Axes, view: View) -> Blocks:
    """No block is smaller than a pixel, so none is skipped when the image is drawn."""
    west, south, east, north = view.bounds
    room, aspect = (
        ax.get_position(original=True).transformed(ax.figure.transSubfigure),
        _aspect(view.bounds),
    )
    pixels_per_degree = min(room.width / (east - west), room.height / (north - south) / aspect)
    lon_step, lat_step = (e[1] - e[0] for e in (view.grid.lon_edges, view.grid.lat_edges))
    cell_pixels = pixels_per_degree * min(lon_step, lat_step * aspect)
    return Blocks(view.grid, math.ceil(1.1 / cell_pixels))


def draw_flux(ax: Axes, blocks: Blocks, flux: Floats) -> None:
    mean = _mean_flux(blocks, flux)
    top = colours.top_decade(mean)
    norm = LogNorm(10.0 ** (top - colours.FLUX_DECADES), 10.0**top)
    image = _image(ax, blocks, mean, mean == 0, _ramp(colours.FLUX_RAMP), norm)
    _colour_bar(image, f"Mean flux, {_UNIT}").minorticks_off()


def draw_difference(ax: Axes, blocks: Blocks, flux: Floats) -> None:
    mean = _mean_flux(blocks, flux)
    top, decades = colours.top_decade(mean), colours.DIFFERENCE_DECADES
    least = 10.0 ** (top - decades)
    signed_log = (
        lambda flux: np.sign(flux) * np.log10(1 + np.abs(flux) / least),
        lambda place: np.sign(place) * least * (10 ** np.abs(place) - 1),
    )
    norm = FuncNorm(signed_log, -(10.0**top), 10.0**top)
    image = _image(ax, blocks, mean, mean == 0, _ramp(colours.DIFFERENCE_RAMP), norm)
    ticks = {0.0: "0"} | {
        sign * 10.0**power: f"${mark}10^{{{power}}}$"
        for sign, mark in ((-1, "-"), (1, "+"))
        for power in (top - decades // 2, top)
    }
    bar = _colour_bar(image, f"New minus old, {_UNIT}")
    bar.set_ticks(list(ticks), labels=list(ticks.values()))


def draw_sources(
    ax: Axes, blocks: Blocks, flux: Floats, winners: Ints, names: Sequence[str]
) -> None:
    best, most = np.full(blocks.grid.size, -1), np.zeros(blocks.grid.size)
    for source in range(len(names)):
        mean = _mean_flux(blocks, np.where(winners == source, flux, 0))
        best, most = np.where(mean > most, source, best), np.maximum(mean, most)
    palette = colours.source_colours(len(names))
    _image(ax, blocks, best, best < 0, ListedColormap(palette), NoNorm())
    legend = ax.legend(
        [Patch(color=colour) for colour in palette],
        [" "] * len(names),
        title="The source that gives most",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=2.5,
        ncols=min(len(names), 5),
        frameon=False,
        fontsize=9,
        title_fontsize=9,
    )
    # Set afterwards: matplotlib reads $ as mathematics, and hides a name that starts with _.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False, usetex=False)


def draw_frame(ax: Axes, mosaic: Mosaic, bounds: Bounds) -> None:
    west, south, east, north = bounds
    lines = outlines(mosaic, bounds, max(east - west, north - south) / _OUTLINE_DETAIL)
    width = 0.25 if east - west > 150 else 0.45
    ax.add_collection(LineCollection(lines.borders, colors=colours.BORDER, linewidths=0.8 * width))
    ax.add_collection(LineCollection(lines.coasts, colors=colours.COAST, linewidths=width))
    ax.set(xlim=(west, east), ylim=(south, north), aspect=_aspect(bounds))
    ax.set_facecolor(colours.BACKGROUND)
    for axis, letters in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        steps = [1, 3, 6, 10] if east - west > 150 else [1, 2, 5, 10]
        axis.set_major_locator(MaxNLocator(7, steps=steps))
        axis.set_major_formatter(FuncFormatter(partial(_angle, letters)))
    ax.tick_params(labelsize=8, length=2, color=colours.BORDER)
    ax.spines[:].set(color=colours.BORDER, linewidth=0.5)


def mark_stand_in(ax: Axes) -> None:
    box = {"boxstyle": "round,pad=0.35", "facecolor": "#ffdf7e", "edgecolor": "none"}
    place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    words = "STAND-IN DATA: made up, not real emissions"
    ax.annotate(words, (0, 0), (8, 10), color="#3d2b00", fontsize=8, bbox=box, **place)


def _aspect(bounds: Bounds) -> float:
    return 1 / max(math.cos(math.radians((bounds[1] + bounds[3]) / 2)), 0.4)


def _angle(letters: str, degrees: float, _: object) -> str:
    degrees = round((degrees + 180) % 360 - 180, 6)
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else letters[int(degrees < 0)]}"


def _mean_flux(blocks: Blocks, flux: Floats) -> Floats:
    cells = np.flatnonzero(flux)
    return blocks.summed(cells, (flux * blocks.fine.areas_m2()).ravel()[cells]) / blocks.areas_m2


def _ramp(stops: Sequence[str]) -> LinearSegmentedColormap:
    return LinearSegmentedColormap.from_list("htapmosaic", stops)


def _image(
    ax: Axes, blocks: Blocks, values: np.ndarray, is_empty: np.ndarray, cmap: Any, norm: Any
) -> AxesImage:
    """The last row and column are drawn as whole blocks, and reach beyond the frame."""
    (rows, columns), lon, lat = blocks.grid.shape, blocks.fine.lon_edges, blocks.fine.lat_edges
    east = lon[0] + columns * blocks.size * (lon[-1] - lon[0]) / (len(lon) - 1)
    north = lat[0] + rows * blocks.size * (lat[-1] - lat[0]) / (len(lat) - 1)
    return ax.imshow(
        np.ma.masked_array(values, is_empty).reshape(rows, columns),
        cmap=cmap,
        norm=norm,
        origin="lower",
        extent=(lon[0], east, lat[0], north),
        interpolation="nearest",
        interpolation_stage="rgba",
    )


def _colour_bar(image: AxesImage, label: str) -> Any:
    """Below the map, so that it takes no room from it."""
    ax: Any = image.axes
    inches_below = ax.figure.dpi_scale_trans + ScaledTranslation(0, 0, ax.transAxes)
    drop, height = _KEY_DROP_POINTS / _POINTS_PER_INCH, _BAR_POINTS / _POINTS_PER_INCH
    place = blended_transform_factory(ax.transAxes, inches_below)
    room = ax.inset_axes((0.2, -drop, 0.6, height), transform=place)
    bar = ax.figure.colorbar(
        image, cax=room, orientation="horizontal", extend="both", extendfrac=0.03
    )
    bar.set_label(label, fontsize=9)
    bar.outline.set(edgecolor=colours.BORDER, linewidth=0.5)
    room.tick_params(labelsize=8, length=2)
    return bar
