"""The functions of R's metaSEM."""

from typing import TYPE_CHECKING

from pymasem._exports import gather

if TYPE_CHECKING:
    from pymasem.metasem._meta import *  # noqa: F403
    from pymasem.metasem._sem import *  # noqa: F403
    from pymasem.rlang.generics import *  # noqa: F403
else:
    __getattr__, __dir__, __all__ = gather(__name__, ["._sem", "._meta", "pymasem.rlang.generics"])
