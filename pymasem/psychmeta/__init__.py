"""The functions of R's psychmeta."""

from typing import TYPE_CHECKING

from pymasem._exports import gather

if TYPE_CHECKING:
    from pymasem.psychmeta._corrections import *  # noqa: F403
    from pymasem.psychmeta._ma import *  # noqa: F403
    from pymasem.rlang.generics import *  # noqa: F403
else:
    __getattr__, __dir__, __all__ = gather(__name__, ["._corrections", "._ma", "pymasem.rlang.generics"])
