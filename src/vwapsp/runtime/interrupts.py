"""These names have moved to `threads`."""

from .threads import checkpoint as checkpoint
from .threads import watching as watching
