"""What every fitted metafor model has: coefficients, studies, and the methods that need no more."""

import copy
import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

import numpy as np
import pandas as pd

from pymasem.core import arguments
from pymasem.core.call import mirrors, snapshot
from pymasem.core.result import Result, Table
from pymasem.errors import InputError
from pymasem.metafor._model import anova as _anova
from pymasem.metafor._model import fit_statistics, layout
from pymasem.metafor._model import predict as _prediction
from pymasem.metafor._model.coefficients import Coefficients
from pymasem.metafor._model.moderators import Moderators, NewRows, is_formula
from pymasem.metafor._model.options import Digits, DigitsArgument
from pymasem.metafor._model.rows import Rows
from pymasem.metafor._model.wald_tests import Part
from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.rlang.conditions import refuse_size

T = TypeVar("T")

_MOST_IN_A_MATRIX = 10_000
# A quoted name or string, or else the dot that stands for the old formula.
_DOT = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')|(?<![\w.])\.(?![\w.])""")


class derived(Generic[T]):
    """A field of a result that is computed on first use, and like the others cannot be changed."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.attrname = name

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...
    @overload
    def __get__(self, result: object, owner: type) -> T: ...
    def __get__(self, result: object, owner: type) -> Any:
        if result is None:
            return self
        if self.attrname not in vars(result):
            value: Any = self._compute(result)
            if isinstance(value, np.ndarray):
                value = value.view()
                value.setflags(write=False)
            vars(result)[self.attrname] = value
        value = vars(result)[self.attrname]
        return snapshot(value) if isinstance(value, pd.DataFrame | pd.Series) else value

    def __set__(self, result: object, value: T) -> None:
        raise AttributeError(f"cannot assign to field {self.attrname!r}")


class FittedModel(Result):
    """The base of the results of `rma`, `rma_mv` and their kin.

    A subclass adds its own fields, `parms`, `fit_stats` and `__str__`, and may replace the hooks
    `_spread`, `_part`, `_refitted` and `_explained`.
    """

    yi: Floats
    vi: Floats
    method: str
    test: str
    measure: str
    digits: Digits
    _coefficients: Coefficients
    _moderators: Moderators
    _rows: Rows
    _summarised: bool = False

    beta = derived[Floats](lambda self: self._coefficients.estimates)
    b = derived[Floats](lambda self: self._coefficients.estimates)
    se = derived[Floats](lambda self: self._coefficients.errors)
    zval = derived[Floats](lambda self: self._coefficients.statistics)
    pval = derived[Floats](lambda self: self._coefficients.p_values)
    ci_lb = derived[Floats](lambda self: self._coefficients.interval()[0])
    ci_ub = derived[Floats](lambda self: self._coefficients.interval()[1])
    vb = derived[Floats](lambda self: self._coefficients.covariance)
    ddf = derived[Any](lambda self: math.nan if self._coefficients.df is None else self._coefficients.df)
    dfs = derived[Any](lambda self: self.ddf)
    level = derived[float](lambda self: self._coefficients.alpha)
    QM = derived[float](lambda self: self._coefficients.omnibus.statistic)
    QMdf = derived[Floats](lambda self: np.array(self._coefficients.omnibus[1:3]))
    QMp = derived[float](lambda self: self._coefficients.omnibus.p)
    btt = derived[Ints](lambda self: self._coefficients.tested + 1)
    m = derived[int](lambda self: len(self._coefficients.tested))
    k = derived[int](lambda self: len(self.yi))
    k_eff = derived[int](lambda self: self.k)
    k_f = derived[int](lambda self: len(self.not_na))
    k_all = derived[int](lambda self: self._rows.size)
    p = derived[int](lambda self: len(self._coefficients.names))
    p_eff = derived[int](lambda self: self.p)
    parms = derived[int](lambda self: self.p)
    int_only = derived[bool](lambda self: self._moderators.intercept_only)
    int_incl = derived[bool](lambda self: self._moderators.intercept)
    X = derived[Floats](lambda self: self._moderators.matrix)
    yi_f = derived[Floats](lambda self: self._rows.restored("yi", self.yi))
    vi_f = derived[Floats](lambda self: self._rows.restored("vi", self.vi))
    ni_f = derived[Floats | None](
        lambda self: None if self.ni is None else self._rows.restored("ni", self.ni)
    )
    X_f = derived[Floats](lambda self: self._rows.restored("X", self.X, self._moderators.columns))
    data = derived[pd.DataFrame | None](lambda self: self._data)
    formula_mods = derived[str | None](lambda self: self._moderators.formula)
    ids = derived[Ints](lambda self: self._rows.selected(np.arange(1, self._rows.size + 1)))
    slab = derived[Any](lambda self: self._rows.selected_labels().to_numpy())
    not_na = derived[Bools](
        lambda self: (
            np.ones(len(self.ids), dtype=bool) if self._rows.complete is None else self._rows.complete
        )
    )

    @derived
    def fit_stats(self) -> pd.DataFrame:
        raise InputError(f"A {type(self).__name__} has no fit statistics.")

    predict = _prediction.predict
    anova = _anova.anova
    fitstats = fit_statistics.fitstats
    logLik = fit_statistics.log_likelihood
    deviance = fit_statistics.deviance
    AIC = fit_statistics.aic
    BIC = fit_statistics.bic

    @mirrors("stats", "coef")
    def coef(self) -> Any:
        """The coefficients by name; for a summary, their whole table."""
        return self.to_frame() if self._summarised else self._named(self.beta)

    @mirrors("metafor", "se")
    def _generic_se(self) -> Any:
        return self._named(self.se)

    @mirrors("stats", "vcov")
    def vcov(self, type: str = "fixed") -> Any:
        """The covariance matrix of the coefficients ("fixed"), or of "obs", "fitted" or "resid" values."""
        kind = arguments.choice("type", type, ("fixed", "beta", "obs", "fitted", "resid"), partial=True)
        if kind in ("fixed", "beta"):
            return pd.DataFrame(self.vb, index=self._names(), columns=self._names(), copy=True)
        return self._study_matrix(
            lambda: self.X @ self.vb @ self.X.T if kind == "fitted" else self._covariance(kind)
        )

    @mirrors("stats", "fitted")
    def fitted(self) -> pd.Series:
        """The fitted values of the studies used."""
        return self._by_study(self.X @ self.beta)

    @mirrors("stats", "nobs")
    def nobs(self, all: bool = False) -> Any:
        """The number of studies used, or with `all` their number at each stage of selection."""
        if not arguments.flag("all", all):
            return self.k
        selected = 0 if self._rows.subset is None else self.k_f
        counts = {"studies": self.k, "data": self.k_all, "subset": selected, "not.na": int(self.not_na.sum())}
        return pd.Series(counts | {"effective": self.k_eff, "df.residual": self.k_eff - self.p})

    @mirrors("stats", "df.residual")
    def df_residual(self) -> int:
        """The number of observations less the number of coefficients."""
        return self.k_eff - self.p

    @mirrors("stats", "model.matrix")
    def model_matrix(self, asdf: bool = False) -> Any:
        """The model matrix of the studies used, which is a DataFrame whatever `asdf` says."""
        return pd.DataFrame(self.X, index=self._rows.labels(), columns=self._names(), copy=True)

    @mirrors("base", "summary")
    def summary(self, digits: DigitsArgument = None) -> Self:
        """The same model, printed with its fit statistics; `coef` of it is the table of coefficients."""
        return self._changed(_summarised=True, digits=self.digits.updated(digits))

    def update(self, formula: str | None = None, /, **changes: Any) -> Any:
        """Fit again with some arguments changed; in `formula`, a dot stands for the present moderators.

        Examples
        --------
        >>> from pymasem import rma
        >>> data = {"yi": [0.1, 0.5, 0.4, 1.2], "vi": [0.01, 0.02, 0.04, 0.03], "dose": [1, 2, 3, 4]}
        >>> rma("yi", "vi", data=data).update("~ . + dose", method="ML").coef().round(2).to_dict()
        {'intrcpt': -0.23, 'dose': 0.32}
        """
        call = self.call
        if call is not None and self._summarised:
            return call.arguments["self"].update(formula, **changes)
        if call is None or any(isinstance(value, FittedModel) for value in call.arguments.values()):
            raise InputError(
                "This result does not come straight from a model function. Update the model itself."
            )
        given = dict(call.arguments)
        if formula is not None:
            given |= _with_formula(given, formula)
        return call.function(**given | changes)

    def to_frame(self) -> Table:
        """The coefficients with their tests and intervals."""
        return self._coefficients.table()

    if TYPE_CHECKING:

        @property
        def _data(self) -> pd.DataFrame | None:
            """The table that the model was fitted to; a field or a property of the models that refit."""

    def _changed(self, **fields: Any) -> Self:
        """A copy with other values in fields that no derived field depends on."""
        changed = copy.copy(self)
        vars(changed).update(fields, _call=None)
        return changed

    def _names(self) -> list[str]:
        return list(self._coefficients.names)

    def _named(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._names(), copy=True)

    def _by_study(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._rows.labels(), copy=True)

    def _study_matrix(self, compute: Callable[[], Floats]) -> pd.DataFrame:
        """A k-by-k matrix with the studies' labels, refused before it is computed if it is too large."""
        remedy = "Ask for the diagonal, or for a subset of the studies."
        refuse_size(
            "The number of studies in a k-by-k matrix", self.k, _MOST_IN_A_MATRIX, 8.0 * self.k**2, remedy
        )
        return pd.DataFrame(compute(), index=self._rows.labels(), columns=self._rows.labels())

    def _covariance(self, kind: str) -> Floats:
        """The covariance matrix of the "obs" or "resid" values."""
        raise InputError(f"`type` cannot be {kind!r} for this kind of model. Use 'fixed' or 'fitted'.")

    def _spread(self, rows: NewRows, tau2_levels: Any, gamma2_levels: Any) -> _prediction.Spread:
        """The heterogeneity around the predictions for `rows`."""
        if tau2_levels is not None or gamma2_levels is not None:
            raise InputError("`tau2_levels` and `gamma2_levels` belong to `rma_mv` models. Leave them out.")
        return _prediction.Spread(rows, None if self.method in _anova.EQUAL_EFFECTS else self["tau2"])

    def _part(self, scale: bool = False) -> Part:
        """The coefficients that `anova` tests."""
        if scale:
            raise InputError("`att` and `Z` belong to location-scale models. Use `btt` or `X`.")
        return Part(self._coefficients, self.digits)

    def _predictors(self, name: str) -> Moderators | None:
        """The model matrix of the coefficients "beta" or, in a location-scale model, "alpha"."""
        return self._moderators if name == "beta" else None

    def _refitted(self, name: str, moderators: Moderators) -> "FittedModel":
        """The model with other predictors for those coefficients."""
        raise InputError(f"A {type(self).__name__} cannot be fitted again with other moderators.")

    def _explained(self, reduced: Any) -> tuple[float, float, float]:
        """For the comparison with a reduced model: both amounts of heterogeneity, and R^2."""
        return math.nan, math.nan, math.nan

    def _fit_block(self) -> str:
        """The printed fit statistics of a summary."""
        return layout.fit_block(fit_statistics.statistics_of(self), self.digits) if self._summarised else ""

    def _omnibus_block(self, title: str = "Moderators") -> str:
        """The printed test of moderators."""
        tests = self._coefficients
        return layout.omnibus_block(tests.omnibus, tests.tested, self.digits, title) if self.p > 1 else ""

    def _results_block(self) -> str:
        """The printed table of coefficients."""
        return layout.coefficient_block(self._coefficients.table(), self.digits, labelled=not self.int_only)


def _with_formula(given: dict[str, Any], formula: str) -> dict[str, str]:
    """The argument that holds the model's formula, with its new text."""
    if not is_formula(formula):
        raise InputError(f"update() takes a formula such as '~ . + year' by position, not {formula!r}.")
    holder = "yi" if is_formula(given.get("yi")) else "mods"
    old = "~ 1" if given.get(holder) is None else given[holder]
    if not is_formula(old):
        raise InputError("The model's `mods` is not a formula, so it cannot be extended. Pass a new `mods`.")
    (old_left, old_right), (left, right) = old.split("~", 1), formula.split("~", 1)
    right = _DOT.sub(lambda found: found[1] or f"({old_right.strip()})", right)
    return {holder: f"{old_left if left.strip() in ('', '.') else left}~{right}"}
