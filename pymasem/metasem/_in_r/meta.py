"""The random-effects models in R, and what is compared of them."""

from pymasem.core.call import Arguments, spelled
from pymasem.core.checks import Tolerance, field_checks
from pymasem.core.code import Apply
from pymasem.metasem._meta.homoStat import homoStat
from pymasem.metasem._meta.meta3L import _for_r, meta3
from pymasem.metasem._meta.regression import arguments_for_r
from pymasem.rlang.names import r_name

spelled(
    homoStat,
    adapt=arguments_for_r,
    checks=lambda test: field_checks(test, "Q Q_df pval", Tolerance.CLOSED_FORM),
)


def _as_meta3L(given: Arguments) -> Apply:
    """MetaSEM's own `meta3` no longer finds the columns of `data`."""
    return Apply("metaSEM::meta3L", **{r_name(name): value for name, value in _for_r(given).items()})


spelled(meta3, omit="suppressWarnings silent run", adapt=_as_meta3L)
