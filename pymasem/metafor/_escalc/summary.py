"""`summary` of a table of effect sizes: a test and an interval for each row."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from pymasem.core.arguments import flag, numeric
from pymasem.core.call import mirrors
from pymasem.errors import InputError
from pymasem.metafor._escalc import columns
from pymasem.metafor._escalc.inputs import per_study
from pymasem.metafor._escalc.record import RecordedTable, StudyInfo
from pymasem.metafor._model.coefficients import ratios, standard_errors, wald_interval
from pymasem.metafor._model.options import DigitsArgument, Transformation, significance, two_limits
from pymasem.metafor._transf.elementwise import row_by_row
from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import two_sided_p

_ADDED = ("sei", "zi", "pval", "ci.lb", "ci.ub")
_ON_EFFECT_SCALE = ("yi", "ci.lb", "ci.ub")


class SummaryMethod(RecordedTable):
    """`summary` of a table of effect sizes."""

    @mirrors("base", "summary")
    def summary(
        self,
        *,
        out_names: Sequence[str] = _ADDED,
        var_names: Sequence[str] | None = None,
        H0: float = 0,
        append: bool = True,
        replace: bool = True,
        level: float = 95,
        olim: Sequence[float] | None = None,
        digits: DigitsArgument = None,
        transf: Transformation | None = None,
        **transf_arguments: Any,
    ) -> Self:
        """Add the standard error, Wald test and confidence interval of each effect size.

        Parameters
        ----------
        out_names, var_names
            The names of the five new columns, and of the columns of effect sizes and variances.
        H0, level
            The value under the null hypothesis, and the confidence level.
        append, replace
            Whether to keep the other columns, and whether to overwrite values that are there.
        olim
            Two limits within which the effect sizes and bounds are held.
        digits
            The decimals to print.
        transf, **transf_arguments
            A function for the effect sizes and bounds, and its further arguments. The columns to which it
            does not apply are dropped.

        Returns
        -------
        EffectTable

        Examples
        --------
        >>> from pymasem import escalc
        >>> escalc(yi=[0.5], vi=[0.04]).summary()
              yi     vi    sei     zi   pval  ci.lb  ci.ub
        1 0.5000 0.0400 0.2000 2.5000 0.0124 0.1080 0.8920
        """
        listed = [
            *self._effect_columns(var_names),
            *columns.column_names("out_names", out_names, len(_ADDED)),
        ]
        names = dict(zip(("yi", "vi", *_ADDED), listed, strict=True))
        yi, vi = (numeric("var_names", name, self) for name in listed[:2])
        values = _wald(yi, vi, per_study("H0", numeric("H0", H0), len(self)), significance(level))
        if transf is not None or transf_arguments:
            values = _transformed(values, transf, transf_arguments)
        if olim is not None:
            values |= {role: np.clip(values[role], *two_limits("olim", olim)) for role in _ON_EFFECT_SCALE}
        table = columns.base_frame(self if flag("append", append) else None, len(self))
        for role, column in values.items():
            overwrite = flag("replace", replace) or role == "yi"
            columns.fill(table, names[role], column, np.ones(len(self), dtype=bool), overwrite)
        dropped = [name for role, name in names.items() if role not in values and name in table.columns]
        no_longer_the_measure = {} if transf is None else {names["yi"]: StudyInfo()}
        return self._derived(table.drop(columns=dropped), names, no_longer_the_measure, digits)


def _wald(yi: Floats, vi: Floats, null: Floats, alpha: float) -> dict[str, Floats]:
    errors = standard_errors(vi)
    z, (lower, upper) = ratios(yi - null, errors), wald_interval(yi, errors, alpha)
    return {
        "yi": yi,
        "vi": vi,
        "sei": errors,
        "zi": z,
        "pval": two_sided_p(z),
        "ci.lb": lower,
        "ci.ub": upper,
    }


def _transformed(values: dict[str, Floats], transf: Any, arguments: dict[str, Any]) -> dict[str, Floats]:
    if transf is None:
        raise InputError(f"summary() has no argument `{next(iter(arguments))}`; further ones need `transf`.")
    yi, low, high = (row_by_row(transf, values[role], arguments) for role in _ON_EFFECT_SCALE)
    return {"yi": yi, "ci.lb": np.where(low > high, high, low), "ci.ub": np.where(low > high, low, high)}
