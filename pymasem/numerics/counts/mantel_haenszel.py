"""The Mantel-Haenszel and Peto estimators, and their tests, on complete counts."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymasem.numerics.arrays import Floats
from pymasem.numerics.distributions import chi2_p
from pymasem.numerics.effects.counts import TwoRates
from pymasem.numerics.effects.tables import Tables, first_cell


class Estimator(NamedTuple):
    """The weight of each study, and the pooled estimate with its variance."""

    weights: Callable[[Any], Floats]
    pool: Callable[[Any, Floats], tuple[Any, Any]]


def _log_ratio(above: Any, below: Any) -> Any:
    return np.log(above / below) if above > 0 and below > 0 else np.nan


def _odds_ratio(t: Tables, against: Floats) -> tuple[Any, Any]:
    """With the variance of Robins, Breslow and Greenland (1986)."""
    favouring, concordant = t.a * t.d / t.total, (t.a + t.d) / t.total
    shares = favouring / favouring.sum() + against / against.sum()
    variance = shares @ (concordant / favouring.sum() + (1 - concordant) / against.sum()) / 2
    return _log_ratio(favouring.sum(), against.sum()), variance


def _risk_ratio(t: Tables, weights: Floats) -> tuple[Any, Any]:
    """With the variance of Greenland and Robins (1985)."""
    above, below = (t.a * t.n2 / t.total).sum(), weights.sum()
    spread = (t.n1 * t.n2 * t.first_column - t.a * t.c) / t.total
    return _log_ratio(above, below), spread.sum() / (above * below)


def _risk_difference(t: Tables, weights: Floats) -> tuple[Any, Any]:
    """With the variance of Sato (1989), which holds for sparse and for large tables."""
    estimate = ((t.a * t.n2 - t.c * t.n1) / t.total).sum() / weights.sum()
    linear = (t.n1**2 * t.c - t.n2**2 * t.a + t.n1 * t.n2 * (t.n2 - t.n1) / 2) / t.total**2
    constant = (t.a * t.d + t.b * t.c) / (2 * t.total)
    return estimate, (estimate * linear + constant).sum() / weights.sum() ** 2


def _rate_variances(s: TwoRates) -> Floats:
    """Of the first group's events, given their total, if the rates are equal."""
    return (s.x1 + s.x2) * s.t1 * s.t2 / s.n**2


def _rate_ratio(s: TwoRates, weights: Floats) -> tuple[Any, Any]:
    above, below = (s.x1 * s.t2 / s.n).sum(), weights.sum()
    return _log_ratio(above, below), _rate_variances(s).sum() / (above * below)


def _rate_difference(s: TwoRates, weights: Floats) -> tuple[Any, Any]:
    shares = weights / weights.sum()
    return shares @ (s.x1 / s.t1 - s.x2 / s.t2), shares**2 @ (s.x1 / s.t1**2 + s.x2 / s.t2**2)


def _information(t: Tables) -> Floats:
    """The hypergeometric variance, which is 0 for a table of one case."""
    return np.nan_to_num(t.hypergeometric_variance)


ESTIMATORS = {
    "OR": Estimator(lambda t: t.b * t.c / t.total, _odds_ratio),
    "RR": Estimator(lambda t: t.c * t.n1 / t.total, _risk_ratio),
    "RD": Estimator(lambda t: t.n1 * t.n2 / t.total, _risk_difference),
    "IRR": Estimator(lambda s: s.x2 * s.t1 / s.n, _rate_ratio),
    "IRD": Estimator(lambda s: s.t1 * s.t2 / s.n, _rate_difference),
    "PETO": Estimator(_information, lambda t, weights: (t.excess.sum() / weights.sum(), 1 / weights.sum())),
}


def informative_tables(t: Tables) -> Any:
    """Which tables have no empty margin."""
    return _information(t) > 0


def _score_test(name: str, excess: Floats, variances: Floats, correct: bool) -> dict[str, float]:
    statistic = (abs(excess.sum()) - 0.5 * correct) ** 2 / variances.sum() if variances.any() else np.nan
    return {name: float(statistic), f"{name}p": float(chi2_p(statistic, 1))}


def _homogeneity_tests(tables: Tables, odds_ratio: float) -> dict[str, float]:
    """The tests of Breslow and Day (1980) and of Tarone (1985)."""
    t = Tables(*(cells[informative_tables(tables)] for cells in tables[:5]))
    expected = first_cell(odds_ratio, t.n1, t.n2, t.a + t.c)
    excess = t.a - expected
    variances = 1 / (1 / expected + 1 / (t.b + excess) + 1 / (t.c + excess) + 1 / (t.d - excess))
    df = excess.size - 1 if excess.size > 1 else np.nan
    breslow_day = float(excess**2 @ (1 / variances))
    tarone = max(breslow_day - float(excess.sum() ** 2 / variances.sum()), 0.0)
    return {
        "BD": breslow_day,
        "BDp": float(chi2_p(breslow_day, df)),
        "TA": tarone,
        "TAp": float(chi2_p(tarone, df)),
    }


def further_tests(measure: str, counts: Any, estimate: float, correct: bool) -> dict[str, Any]:
    """Cochran's, Mantel and Haenszel's, Breslow and Day's and Tarone's tests, where the measure has them."""
    if measure == "IRR":
        excess = counts.x1 - (counts.x1 + counts.x2) * counts.t1 / counts.n
        return _score_test("MH", excess, _rate_variances(counts), correct)
    if measure == "PETO":
        return {"k_pos": int(informative_tables(counts).sum())}
    if measure != "OR":
        return {}
    variances = _information(counts)
    tests = _score_test("CO", counts.excess, variances * (1 - 1 / counts.total), correct)
    tests |= _score_test("MH", counts.excess, variances, correct)
    if np.isnan(estimate):
        return tests | {"k_pos": 0}
    return (
        tests
        | _homogeneity_tests(counts, np.exp(estimate))
        | {"k_pos": int(informative_tables(counts).sum())}
    )


class Pooled(NamedTuple):
    """An equal-effects estimate; `compared` counts the studies in the Q test."""

    estimate: float
    variance: float
    q: float
    compared: int

    @property
    def q_p(self) -> float:
        return float(chi2_p(self.q, self.compared - 1)) if self.compared > 1 else 1.0 + self.q * 0

    @property
    def h2(self) -> float:
        return self.q / (self.compared - 1) if self.compared > 1 else 1.0 + self.q * 0

    @property
    def i2(self) -> float:
        return 0.0 if self.h2 <= 1 else 100 * (1 - 1 / self.h2)


NOTHING = Pooled(np.nan, np.nan, np.nan, 0)
