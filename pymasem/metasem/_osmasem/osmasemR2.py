"""`osmasemR2` and `osmasemSRMR`: what a one-stage model explains, and how far it misses."""

from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.arguments import flag
from pymasem.core.call import mirrors
from pymasem.core.printing import format_named
from pymasem.core.result import Result
from pymasem.errors import InputError
from pymasem.metasem._meta.result import warn_of_different_data
from pymasem.metasem._osmasem.result import Osmasem
from pymasem.numerics.random_effects.estimates import explained_share
from pymasem.rlang.names import r_name
from pymasem.rlang.number_text import format_numbers


class ExplainedVariances(Result):
    """The between-study variances without the moderators (`Tau2_0`) and with them (`Tau2_1`), and `R2`."""

    Tau2_0: pd.Series
    Tau2_1: pd.Series
    R2: pd.Series

    def to_frame(self) -> pd.DataFrame:
        """One row for each correlation."""
        return pd.DataFrame({r_name(name): self[name] for name in self.keys()})

    def __str__(self) -> str:
        vectors = {r_name(name): self[name] for name in self.keys()}
        return "\n".join(
            f"${name}\n{format_named(v.index, format_numbers(v))}\n" for name, v in vectors.items()
        )


@mirrors("metaSEM", "osmasemR2")
def osmasemR2(model1: Osmasem, model0: Osmasem, R2_truncate: bool = True) -> ExplainedVariances:
    """The share of each correlation's between-study variance that the moderators explain.

    Parameters
    ----------
    model1, model0
        The models with the moderators and without them, fitted to the same studies.
    R2_truncate
        Whether a negative share becomes 0.

    Notes
    -----
    R2 is `1 - Tau2_1 / Tau2_0`, for each correlation. It is 0 where `model0` has no variance to explain.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import Cor2DataFrame, create_modMatrix, osmasem
    >>> data = Cor2DataFrame([[[1, r], [r, 1]] for r in (0.1, 0.4, 0.2, 0.6)], n=[400] * 4)
    >>> data.data["dose"] = [0, 1, 2, 3]
    >>> moderated = osmasem(RAM="x2 ~ x1", Ax=create_modMatrix("x2 ~ x1", "A", "dose"), data=data)
    >>> osmasemR2(moderated, osmasem(RAM="x2 ~ x1", data=data)).R2.round(2).tolist()
    [0.61]
    """
    moderated, plain = _one_stage("model1", model1)._analysis, _one_stage("model0", model0)._analysis
    if model1.labels.ylabels != model0.labels.ylabels:
        raise InputError("`model1` and `model0` hold different correlations. Fit both to the same variables.")
    warn_of_different_data([moderated, plain], "R2")
    before, after = np.diag(plain.estimates.matrix), np.diag(moderated.estimates.matrix)
    shares = explained_share(before, after, plain.estimates.problem.typical)
    shares = shares.clip(0) if flag("R2_truncate", R2_truncate) else shares
    names = [f"Tau2_{at + 1}_{at + 1}" for at in range(len(before))]
    return ExplainedVariances(
        Tau2_0=pd.Series(before, names), Tau2_1=pd.Series(after, names), R2=pd.Series(shares, names)
    )


@mirrors("metaSEM", "osmasemSRMR")
def osmasemSRMR(x: Osmasem) -> float:
    """The root mean squared difference between the implied and the freely estimated mean correlations.

    Parameters
    ----------
    x
        A model without moderators.

    References
    ----------
    Jak, S., and Cheung, M. W.-L. (2020). Meta-analytic structural equation modeling with moderating
    effects on SEM parameters. Psychological Methods, 25(4), 430-455.

    Examples
    --------
    >>> from pymasem import Cor2DataFrame, long2matrices, osmasem
    >>> from pymasem.datasets import dat_craft2003
    >>> data = Cor2DataFrame(long2matrices(dat_craft2003, r="ri", n="ni"))
    >>> round(osmasemSRMR(osmasem(RAM="perf ~ conf; conf ~ acog + asom; acog ~~ asom", data=data)), 3)
    0.022
    """
    _one_stage("x", x)._refuse_moderators("The SRMR")
    implied = x._mean.implied(x._analysis.estimates.optimum.beta).moments[0]
    return float(np.sqrt(np.mean((x._saturated.optimum.beta - implied) ** 2)))


def _one_stage(argument: str, model: Any) -> Osmasem:
    if not isinstance(model, Osmasem):
        raise InputError(f"`{argument}` must be a result of osmasem(), not a {type(model).__name__}.")
    return model
