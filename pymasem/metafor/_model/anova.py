"""`anova`: Wald tests on one model, and the likelihood ratio test of two."""

import math
from typing import Any

import numpy as np

from pymasem.core import arguments
from pymasem.core.call import mirrors
from pymasem.core.result import Table
from pymasem.errors import InputError
from pymasem.metafor._model import layout, wald_tests
from pymasem.metafor._model.fit_statistics import statistics_of
from pymasem.metafor._model.listing import Record
from pymasem.metafor._model.options import EQUAL_EFFECTS, Digits, DigitsArgument
from pymasem.metafor._model.update import UpdateMethod
from pymasem.metafor._model.wald_tests import ContrastTests, WaldTest, WaldTests
from pymasem.numerics import distributions
from pymasem.numerics.arrays import Floats
from pymasem.rlang.conditions import muted, warn
from pymasem.rlang.number_text import fixed


class Comparison(Record):
    """A likelihood ratio test: `LRT` and `pval`, with values of the full (`_f`) and reduced (`_r`) fit."""

    LRT: float
    pval: float
    _shows: tuple[str, ...]

    def to_frame(self) -> Table:
        """The two models, one row each."""
        both = {name: [self[f"{name}.f"], self[f"{name}.r"]] for name in ("parms", "fit.stats", "QE", "tau2")}
        fits = np.array(both["fit.stats"])
        columns = {"df": both["parms"], "AIC": fits[:, 2], "BIC": fits[:, 3], "AICc": fits[:, 4]}
        columns |= {"logLik": fits[:, 0], "LRT": [np.nan, self["LRT"]], "pval": [np.nan, self["pval"]]}
        optional = {"QE": both["QE"], "tau^2": both["tau2"], "R^2": [np.nan, self["R2"]]}
        return Table(columns | {name: optional[name] for name in self._shows}, index=["Full", "Reduced"])

    def __str__(self) -> str:
        table, digits = self.to_frame(), self._digits
        decimals = {"df": 0, "QE": digits.test, "tau^2": digits.var}
        columns = {name: layout.cells(table[name], decimals.get(name, digits.fit)) for name in table.columns}
        columns["LRT"] = ["", fixed(self["LRT"], digits.test)]
        columns["pval"] = ["", layout.format_p(self["pval"], digits.pval)]
        if "R^2" in columns:
            columns["R^2"] = ["", f"{fixed(self['R2'], digits.het)}%"]
        return layout.page(layout.table(columns.items(), table.index))


class AnovaMethod(UpdateMethod):
    """`anova` of every model."""

    @mirrors("stats", "anova")
    def anova(
        self,
        object2: UpdateMethod | None = None,
        *,
        btt: Any = None,
        X: Any = None,
        att: Any = None,
        Z: Any = None,
        rhs: Any = None,
        adjust: str | bool | None = None,
        digits: DigitsArgument = None,
        refit: bool = False,
        L: Any = None,
    ) -> WaldTest | WaldTests | ContrastTests | Comparison:
        """Wald tests of coefficients or their combinations, or the likelihood ratio test of two models.

        Parameters
        ----------
        object2
            A model nested in this one, or in which this one is nested.
        btt, att
            The (scale) coefficients to test together: positions from 1, or a pattern in their names.
            A dict, or a list of lists or patterns, gives one test for each.
        X, Z, L
            Linear combinations of the (scale) coefficients, one a row; a Series or DataFrame that is
            labelled with their names is read by name. `L` is an older name for `X`.
        rhs
            The values under the null hypothesis; zero by default.
        adjust : {"holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none"}
            The correction for several tests; True is Bonferroni's.
        digits
            The decimals to print.
        refit
            Fit REML models again by ML before comparing them.

        Returns
        -------
        WaldTest, WaldTests, ContrastTests or Comparison
            With `QM`, `QMdf` and `QMp`; for combinations also `Xb`, `se`, `zval` and `pval`; for two
            models `LRT` and `pval`.

        See Also
        --------
        permutest : Tests that do not rest on a normal or t distribution.
        fitstats : Compare models that are not nested.

        Notes
        -----
        Wald tests use one fit: `btt` asks whether a set of coefficients, such as a factor's, are all zero,
        and `X` tests differences and other combinations. They follow the model's `test`, and are robust
        after `robust`.

        The likelihood ratio test needs two nested fits to the same studies. REML likelihoods can be
        compared only if the moderators are the same; otherwise pass `refit=True`. Viechtbauer et al. (2015)
        compare the procedures.

        References
        ----------
        Viechtbauer, W., López-López, J. A., Sánchez-Meca, J., & Marín-Martínez, F. (2015). A comparison of
        procedures to test for moderators in mixed-effects meta-regression models. Psychological Methods,
        20(3), 360-374.

        Examples
        --------
        >>> from pymasem import rma
        >>> fit = rma([0.1, 0.5, 0.4, 1.2], [0.01, 0.02, 0.04, 0.03], mods=[1, 2, 3, 4])
        >>> fit.anova(X=[1, 2]).Xb.round(2).tolist()
        [0.41]
        """
        shown = self.digits.updated(digits)
        asked = {"object2": object2, "btt": btt, "X": X, "L": L, "att": att, "Z": Z}
        given = [name for name, value in asked.items() if value is not None] or ["btt"]
        if len(given) > 1:
            raise InputError(f"`{given[0]}` and `{given[1]}` ask for different tests. Pass one of them.")
        if object2 is not None:
            if rhs is not None:
                raise InputError(
                    "`rhs` belongs to Wald tests. Use it with `btt` or `X`, not with a second model."
                )
            return _compare(self, object2, shown, arguments.flag("refit", refit))
        part, value = self._part(scale=given[0] in ("att", "Z"))._replace(digits=shown), asked[given[0]]
        if given[0] in ("X", "Z", "L"):
            return wald_tests.contrast_tests(part, value, rhs, adjust)
        if wald_tests.lists_sets(value):
            return wald_tests.several_set_tests(part, value, rhs, adjust)
        return wald_tests.set_test(part, value, rhs)


def _compare(first: UpdateMethod, second: UpdateMethod, digits: Digits, refit: bool) -> Comparison:
    full, reduced = _full_and_reduced(first, second)
    if full.method == "REML" and refit:
        with muted():
            full, reduced = (
                model.update(method="ML") if model.method == "REML" else model for model in (full, reduced)
            )
    _warn_if_doubtful(full, reduced)
    fits = [statistics_of(model, full.method == "REML") for model in (full, reduced)]
    statistic = max(float(fits[1]["dev"] - fits[0]["dev"]), 0.0)
    items: dict[str, Any] = {"fit.stats.f": fits[0], "fit.stats.r": fits[1]}
    items |= {"parms.f": full.parms, "parms.r": reduced.parms}
    items |= {"LRT": statistic, "pval": float(distributions.chi2_p(statistic, full.parms - reduced.parms))}
    items |= {"QE.f": full["QE"], "QE.r": reduced["QE"]}
    items |= dict(zip(("tau2.f", "tau2.r", "R2"), full._explained(reduced), strict=True))
    shows = ["QE"]
    if not math.isnan(items["tau2.f"]) and full.method not in EQUAL_EFFECTS:
        shows.append("tau^2")
    if not math.isnan(items["R2"]):
        shows.append("R^2")
    return Comparison(items, digits, _shows=tuple(shows))


def _full_and_reduced(first: UpdateMethod, second: UpdateMethod) -> tuple[UpdateMethod, UpdateMethod]:
    if type(first) is not type(second):
        raise InputError(
            f"`object2` is a {type(second).__name__}, and the first model a {type(first).__name__}. Fit both "
            "with the same function (for a location-scale model, give the other scale='~ 1')."
        )
    if first.parms == second.parms:
        raise InputError(
            "The models have the same number of parameters, so neither is nested. Use fitstats()."
        )
    full, reduced = (first, second) if first.parms > second.parms else (second, first)
    if not all(np.array_equal(full[name], reduced[name]) for name in ("yi", "vi")):
        raise InputError(
            f"The models were fitted to different data (k = {full.k} and {reduced.k}). "
            "Fit both to the same studies, without those that lack a moderator."
        )
    if reduced.method not in (full.method, *EQUAL_EFFECTS):
        raise InputError(
            f"The full model has method={full.method!r} and the reduced one {reduced.method!r}. Use the same."
        )
    return full, reduced


def _spans(outer: Floats, inner: Floats) -> bool:
    from pymasem.rlang.formula import independent_columns

    return not independent_columns(np.column_stack([outer, inner]))[outer.shape[1] :].any()


def _warn_if_doubtful(full: UpdateMethod, reduced: UpdateMethod) -> None:
    if full.method not in ("ML", "REML", *EQUAL_EFFECTS):
        warn(f"method={full.method!r} does not maximise a likelihood, so the test is doubtful. Use 'ML'.")
    if not _spans(full._moderators.matrix, reduced._moderators.matrix):
        warn("The models are not nested: the smaller has a predictor that the larger lacks. Use fitstats().")
    if full.method == "REML" and not np.array_equal(full._moderators.matrix, reduced._moderators.matrix):
        warn("The moderators differ, so this test of REML likelihoods is invalid. Use refit=True.")
