"""Matplotlib, imported when the first picture is drawn."""

from typing import Any

from ..runtime.extras import require


def require_pyplot() -> Any:
    """The module ``matplotlib.pyplot``, or an ImportError that names the extra."""
    return require("matplotlib.pyplot", "notebook", "vwapsp.plot")
