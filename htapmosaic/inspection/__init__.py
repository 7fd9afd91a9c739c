"""Says what files are, what they hold, and how a recipe reads them."""

from htapmosaic.inspection.contents import CodeTotal, Contents
from htapmosaic.inspection.findings import FoundSource, inspect_files

__all__ = ["CodeTotal", "Contents", "FoundSource", "inspect_files"]
