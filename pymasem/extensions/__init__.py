"""Published methods that metafor, metaSEM and psychmeta lack, and tools for many fits."""

from typing import TYPE_CHECKING

from pymasem._exports import gather

if TYPE_CHECKING:
    from pymasem.extensions._public import *  # noqa: F403
else:
    __getattr__, __dir__, __all__ = gather(__name__)
