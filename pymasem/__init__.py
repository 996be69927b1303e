"""Meta-analysis in native Python, with the names and numbers of R's metafor, metaSEM and psychmeta."""

from typing import TYPE_CHECKING

from pymasem._exports import gather

if TYPE_CHECKING:
    from pymasem.bridge import *  # noqa: F403
    from pymasem.core.options import *  # noqa: F403
    from pymasem.errors import *  # noqa: F403
    from pymasem.extensions import *  # noqa: F403
    from pymasem.io import *  # noqa: F403
    from pymasem.metafor import *  # noqa: F403
    from pymasem.metasem import *  # noqa: F403
    from pymasem.migrate import *  # noqa: F403
    from pymasem.plots import *  # noqa: F403
    from pymasem.psychmeta import *  # noqa: F403
    from pymasem.report import *  # noqa: F403
else:
    __getattr__, __dir__, __all__ = gather(
        __name__,
        [
            ".metafor",
            ".metasem",
            ".psychmeta",
            ".extensions",
            ".io",
            ".plots",
            ".report",
            ".bridge",
            ".migrate",
            ".errors",
            ".core.options",
        ],
        subpackages=["datasets"],
    )

__version__ = "0.1.0"
