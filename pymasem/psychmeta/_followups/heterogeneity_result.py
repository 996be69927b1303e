"""The heterogeneity statistics of one table, and their printed form."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pymasem.core.result import NamedList
from pymasem.psychmeta._ma.plan import Plan
from pymasem.rlang.number_text import fixed

_PARTS = {
    "sampling_error": ("sampling error: ", "sampling error"),
    "artifacts": ("other artifacts:", "other artifact"),
}
_PLAIN_SECTIONS = {
    "DL_method": ("DerSimonian-Laird method:", ""),
    "outlier_robust_mean": ("Outlier-robust method (absolute deviation from mean):", "_r"),
    "outlier_robust_median": ("Outlier-robust method (absolute deviation from median):", "_m"),
}


def weights_section(wt_type: str) -> str:
    """The name of the section on the estimator behind the weights; R has two named `DL_method`."""
    return "DL_weights_method" if wt_type == "DL" else f"{wt_type}_method"


def _text(value: float) -> str:
    return fixed(value, 3)


class Heterogeneity(NamedList):
    """What `heterogeneity` finds for one table."""

    es_type: str
    percent_var_accounted: pd.Series
    rel_es_obs: float
    HS_method: NamedList
    DL_method: NamedList
    outlier_robust_mean: NamedList
    outlier_robust_median: NamedList
    file_drawer: pd.Series
    _plan: Plan
    _corrected: bool
    _level: float

    def __init__(self, items: dict[str, Any], plan: Plan, corrected: bool, level: float) -> None:
        super().__init__(items)
        vars(self).update(_plan=plan, _corrected=corrected, _level=level)

    def __str__(self) -> str:
        title = f"Heterogeneity results for {self.es_type}"
        return "\n".join(["", title, "-" * len(title), "", *self._shares(), "", "", *self._sections()])

    def _shares(self) -> Iterator[str]:
        percent = self.percent_var_accounted
        correlation = self["cor(es, perturbations)"]
        metric = self.es_type
        parts = {name: words for name, words in _PARTS.items() if name in percent}
        yield f"Accounted for a total of {_text(percent['total'])}% of variance"
        yield from (f"   Due to {words[0]} {_text(percent[name])}%" for name, words in parts.items())
        total = _text(correlation["total"])
        yield f"\nCorrelation between {metric} values and artifactual perturbations: {total}"
        for name, words in parts.items():
            yield f"   Between {metric} values and {words[1]} values: {_text(correlation[name])}"
        yield f"\nThe reliability of observed effect sizes is: {_text(self.rel_es_obs)}"

    def _sections(self) -> Iterator[str]:
        yield f"Random effects variance estimates\n{'-' * 33}"
        corrected_for_k = " (with k-correction)" * self._plan.control.var_unbiased
        yield self._full_section(f"Hunter-Schmidt method{corrected_for_k}:", self.HS_method)
        if (name := weights_section(self._plan.wt_type)) in self:
            yield self._full_section(f"{self._plan.wt_type} method:", self[name])
        for name, (title, suffix) in _PLAIN_SECTIONS.items():
            if name in self:
                tau, tau2, *ratios, q = self[name].values()[-6:]
                yield self._section(title, suffix, _text(tau), _text(tau2), _text(q), ratios)
        if "file_drawer" in self:
            effect, k, n = self.file_drawer
            target = f"failsafe {self.es_type} of {_text(effect)}"
            yield f"\nFailsafe k is {k:.0f} and failsafe N is {n:.0f} for {target}."

    def _full_section(self, title: str, found: NamedList) -> str:
        percent = round(100 * self._level)
        tau, tau2 = (
            f"{_text(value)}, SE = {_text(se)}, {percent}% CI = [{_text(low)}, {_text(high)}] "
            for value, se, low, high in (found.tau, found.tau_squared)
        )
        q = f"{_text(found.Q['Q'])} (df = {found.Q['df']:.0f}, p = {_text(found.Q['p'])}) "
        return self._section(title, "", tau, tau2, q, [found.H, found.H_squared, found.I_squared])

    def _section(self, title: str, suffix: str, tau: str, tau2: str, q: str, ratios: list[float]) -> str:
        name = {"r": "rho", "d": "delta"}[self.es_type] if self._corrected else "res"
        h, h2, i2 = map(_text, ratios)
        return (
            f"{title}\n  sd_{name}  (tau{suffix}):   {tau}\n  var_{name} (tau{suffix}^2): {tau2}\n\n"
            f"  Q{suffix} statistic: {q}\n  H{suffix}: {h}   H{suffix}^2: {h2}   I{suffix}^2: {i2}\n"
        )
