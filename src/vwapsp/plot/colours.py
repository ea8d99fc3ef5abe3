"""How a value per cell becomes a colour: as a class, or on a linear or a logarithmic scale."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array

from ..core.arrays import Floats, Indices
from .pyplot import require_pyplot

_COLOURS = 20
# Above this ratio of the largest value to the median, a linear scale shows little but its peaks.
_SKEW = 10


class Colouring(NamedTuple):
    """What ``imshow`` takes. NaN is blank."""

    image: Floats
    cmap: Any
    norm: Any


def number_classes(image: Floats) -> Indices | None:
    """For whole numbers that look like classes, a number from 1 on for each, and 0 for none.

    Classes are few, or each keeps to its part of the map. Heights and counts recur all over it.
    """
    named = image >= 0
    if (image < -1).any() or not named.any():
        return None
    classes = np.zeros(image.shape, np.int64)
    classes[named] = 1 + np.unique(image[named], return_inverse=True)[1]
    covered = sum(classes[box].size for box in ndimage.find_objects(classes))
    return classes if covered <= _COLOURS * image.size else None


def _unlike_neighbours(classes: Indices, colours: int) -> Indices:
    """A colour for each class: the next in turn that no class beside it has taken."""
    count = int(classes.max()) + 1
    firsts = np.concatenate([classes[1:].ravel(), classes[:, 1:].ravel()])
    seconds = np.concatenate([classes[:-1].ravel(), classes[:, :-1].ravel()])
    border = (firsts != seconds) & (firsts > 0) & (seconds > 0)
    pairs = np.maximum(firsts, seconds)[border], np.minimum(firsts, seconds)[border]
    earlier = coo_array((border[border], pairs), shape=(count, count)).tocsr()
    chosen = (np.arange(count) - 1) % colours
    for own in range(1, count):
        taken = set(chosen[earlier.indices[earlier.indptr[own] : earlier.indptr[own + 1]]].tolist())
        in_turn = ((chosen[own] + step) % colours for step in range(colours))
        chosen[own] = next((colour for colour in in_turn if colour not in taken), chosen[own])
    return chosen


def by_class(image: Floats, classes: Indices, cmap: Any) -> Colouring:
    """Low numbers keep their colours from map to map. More classes must share them."""
    pyplot = require_pyplot()
    if cmap is None:
        shades = np.array(pyplot.get_cmap("tab20").colors)
        shades[14:16] = pyplot.get_cmap("tab20b").colors[0:5:4]  # grey is for walls
        cmap = pyplot.matplotlib.colors.ListedColormap(shades)
    highest = int(np.nanmax(image))
    colours = cmap.N if cmap.N <= _COLOURS else min(highest + 1, _COLOURS)
    shown = image if highest < colours else _unlike_neighbours(classes, colours)[classes]
    norm = pyplot.Normalize(-0.5, colours - 0.5)
    return Colouring(np.where(classes > 0, shown, np.nan), cmap, norm)


def _thickened(image: Floats, cells_per_pixel: float) -> Floats:
    """Lines of one cell would fall between the pixels."""
    widest = ndimage.maximum_filter(np.nan_to_num(image), math.ceil(cells_per_pixel))
    return np.where(widest > 0, widest, image)


def by_value(image: Floats, cmap: Any, norm: Any, cells_per_pixel: float) -> Colouring:
    """Whichever of ``cmap`` and ``norm`` is None is chosen to suit the values."""
    pyplot = require_pyplot()
    colors = pyplot.matplotlib.colors
    positive = image[image > 0]
    if not len(positive) or (image < 0).any():
        return Colouring(image, cmap, norm)
    is_skewed = positive.max() > _SKEW * np.median(positive)
    if np.count_nonzero(image == 0) > len(positive):  # as in a map of path density
        image = _thickened(image, cells_per_pixel)
        if cmap is None:
            shades = pyplot.get_cmap("magma_r")(np.linspace(0.35, 1, 256) ** 2)  # none near white
            cmap = colors.ListedColormap(shades)
            image = np.where(image == 0, np.nan, image)
    if norm is None and is_skewed:
        # Clipping gives 0 the lowest colour.
        norm = colors.LogNorm(np.quantile(positive, 0.01), positive.max(), clip=True)
    return Colouring(image, cmap, norm)
