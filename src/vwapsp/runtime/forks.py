"""These names have moved to `threads`."""

from .threads import cached_property as cached_property
from .threads import no_fork as no_fork
