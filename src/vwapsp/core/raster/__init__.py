"""Cost rasters, whose steps are computed from their cells when needed.

`stencil` says which cells a step joins, `steps` what it costs, and `terrain` makes that depend on
its slope. `backing` shows a raster to the engines. A new kind of step is a new way to fill the
table of `Raster.tabled`, and needs no change outside this folder.
"""

from .backing import RasterBacking
from .stencil import Stencil, moves_for
from .steps import Raster

__all__ = ["Raster", "RasterBacking", "Stencil", "moves_for"]
