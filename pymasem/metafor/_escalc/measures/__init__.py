"""Every effect size measure, by R's name for it."""

from typing import Any

from pymasem.metafor._escalc.measures import (
    change,
    correlations,
    counts,
    means,
    one_group,
    superiority,
    tables,
)
from pymasem.metafor._escalc.measures.entry import Measure

MEASURES: dict[str, Measure[Any]] = {
    **tables.MEASURES,
    **counts.MEASURES,
    **means.MEASURES,
    **superiority.MEASURES,
    **correlations.MEASURES,
    **one_group.MEASURES,
    **change.MEASURES,
}
