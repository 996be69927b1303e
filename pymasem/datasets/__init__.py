"""Small published data sets: `from pymasem.datasets import dat_bcg` gives a fresh DataFrame.

The tables came by way of R's metadat, under its licence, GPL (>= 2), and not pymasem's; see NOTICE.md in
this folder. `source` names the study that each one comes from.
"""

from importlib.resources import files

import pandas as pd

from pymasem.core.arguments import choice
from pymasem.rlang.names import python_name

_SOURCES = {
    "dat_bcg": (
        "Colditz, Brewer, Berkey, Wilson, Burdick, Fineberg and Mosteller (1994). Efficacy of BCG vaccine in "
        "the prevention of tuberculosis. Journal of the American Medical Association, 271(9), 698-702."
    ),
    "dat_berkey1998": (
        "Berkey, Hoaglin, Antczak-Bouckoms, Mosteller and Colditz (1998). Meta-analysis of multiple outcomes "
        "by regression with random effects. Statistics in Medicine, 17(22), 2537-2550."
    ),
    "dat_bonett2010": (
        "Bonett (2010). Varying coefficient meta-analytic methods for alpha reliability. Psychological "
        "Methods, 15(4), 368-385."
    ),
    "dat_craft2003": (
        "Craft, Magyar, Becker and Feltz (2003). The relationship between the Competitive State Anxiety "
        "Inventory-2 and sport performance. Journal of Sport and Exercise Psychology, 25(1), 44-65."
    ),
    "dat_konstantopoulos2011": (
        "Konstantopoulos (2011). Fixed effects and variance components estimation in three-level "
        "meta-analysis. Research Synthesis Methods, 2(1), 61-76."
    ),
    "dat_mcdaniel1994": (
        "McDaniel, Whetzel, Schmidt and Maurer (1994). The validity of employment interviews. Journal of "
        "Applied Psychology, 79(4), 599-616."
    ),
}

__all__ = ["load", "source", *_SOURCES]


def load(name: str) -> pd.DataFrame:
    """Return a bundled table by its R or Python name.

    Examples
    --------
    >>> load("dat.bcg").shape
    (13, 9)
    """
    with files(__name__).joinpath(f"{_known(name)}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def source(name: str) -> str:
    """Return the publication that a bundled table comes from.

    Examples
    --------
    >>> source("dat_bonett2010")[:13]
    'Bonett (2010)'
    """
    return _SOURCES[_known(name)]


def _known(name: str) -> str:
    return choice("name", python_name(str(name)), _SOURCES)


def __getattr__(name: str) -> pd.DataFrame:
    if name not in _SOURCES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(name)
