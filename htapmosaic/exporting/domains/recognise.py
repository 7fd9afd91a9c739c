"""Any model's domain, told by the content of its file."""

from __future__ import annotations

import re
from pathlib import Path

from htapmosaic.core.errors import InputError
from htapmosaic.core.text import decode_text
from htapmosaic.exporting.domains.cmaq import cmaq_domain
from htapmosaic.exporting.domains.domain import (
    Domain,
    domain_dataset,
    domain_path,
    first_bytes,
    is_netcdf,
)
from htapmosaic.exporting.domains.lat_lon import cam_domain, lat_lon_domain
from htapmosaic.exporting.domains.mesh import is_mesh, mesh_domain, without_corners
from htapmosaic.exporting.domains.wrf import wrf_domain

_WANTED = (
    "a SCRIP, ESMF or MPAS mesh, a wrfinput or geo_em file, a GRIDDESC or I/O API file, or a "
    "NetCDF file with one-dimensional lat and lon"
)
# A blank name in quotes ends each part of a GRIDDESC file.
_BLANK_NAME = re.compile(r"""^[ \t]*(['"]) *\1""", re.MULTILINE)
_HEAD_BYTES = 2**18


def any_domain(path: Path | None, grid_name: str | None) -> Domain:
    """`grid_name` chooses among the grids of a GRIDDESC file, or else names one of CAM's."""
    if path is None and grid_name is not None:
        return cam_domain(None, grid_name)
    path = domain_path(path, _WANTED)
    if is_netcdf(path):
        return _netcdf_domain(path, grid_name)
    if _BLANK_NAME.search(decode_text(first_bytes(path, _HEAD_BYTES))):
        return cmaq_domain(path, grid_name)
    raise _unknown(path)


def _netcdf_domain(path: Path, grid_name: str | None) -> Domain:
    with domain_dataset(path) as dataset:
        attributes, has_corners = dataset.ncattrs(), is_mesh(dataset)
        own_name = str(dataset.GDNAM).strip() if "GDNAM" in attributes else None
        if grid_name not in (None, own_name):
            raise InputError(
                f"the file has one grid, so --grid {grid_name} has nothing to choose from",
                "Leave out --grid or --domain.",
            )
        if not has_corners and not {"GDTYP", "MAP_PROJ"} & set(attributes):
            if {"ncol", "nCells"} & set(dataset.dimensions):
                raise without_corners()
            if (domain := lat_lon_domain(dataset)) is None:
                raise _unknown(path)
            return domain
    if has_corners:
        return mesh_domain(path)
    return cmaq_domain(path, None) if "GDTYP" in attributes else wrf_domain(path)


def _unknown(path: Path) -> InputError:
    return InputError("the file describes no known kind of grid", f"Give --domain {_WANTED}.", path)
