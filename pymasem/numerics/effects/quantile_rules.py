"""The published rules for a mean and a standard deviation: from the range, the quartiles, or both."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pymasem.numerics.arrays import Floats


class Quantiles(NamedTuple):
    """Five-number summaries, with missing values for what is not reported."""

    low: Floats
    q1: Floats
    median: Floats
    q3: Floats
    high: Floats
    n: Floats

    @property
    def range_skew(self) -> Floats:
        """How far the middle of the range is from the median."""
        return (self.low + self.high) / 2 - self.median

    @property
    def quartile_skew(self) -> Floats:
        return (self.q1 + self.q3) / 2 - self.median

    def by_case(self, rules: Sequence[Callable[["Quantiles"], Any] | None]) -> Floats:
        """Apply the rule for a range alone, for quartiles alone, or for both, as each study reports."""
        has_range, has_quartiles = ~np.isnan(self.low + self.high), ~np.isnan(self.q1 + self.q3)
        cases = np.array([has_range & ~has_quartiles, has_quartiles & ~has_range, has_range & has_quartiles])
        return np.select(
            list(cases & ~np.isnan(self.n)), [rule(self) if rule else np.nan for rule in rules], np.nan
        )


Rules = tuple[Callable[[Quantiles], Any] | None, ...]


def _sd_from_range(s: Quantiles) -> Any:
    return (s.high - s.low) / (2 * ndtri((s.n - 0.375) / (s.n + 0.25)))


def _sd_from_quartiles(s: Quantiles) -> Any:
    return (s.q3 - s.q1) / (2 * ndtri((0.75 * s.n - 0.125) / (s.n + 0.25)))


def _sd_from_both(s: Quantiles) -> Any:
    weight = 1 / (1 + 0.07 * s.n**0.6)
    return weight * _sd_from_range(s) + (1 - weight) * _sd_from_quartiles(s)


def _hozo_sd(s: Quantiles) -> Any:
    width = s.high - s.low
    return np.select(
        [s.n <= 15, s.n <= 70], [np.sqrt((s.range_skew**2 + width**2) / 12), width / 4], width / 6
    )


def _bland_mean(s: Quantiles) -> Any:
    return s.median + s.range_skew / 4 + s.quartile_skew / 2


def _bland_sd(s: Quantiles) -> Any:
    points = np.array(s[:5]) - _bland_mean(s)
    return np.sqrt(((points[1:] + points[:-1]) ** 2).sum(axis=0) / 16)


def _walter_sd(s: Quantiles) -> Any:
    """The range over its expectation in normal samples."""
    z, step = np.linspace(-10, 10, 401, retstep=True)
    return (s.high - s.low) / (step * (1 - 2 * ndtr(z) ** s.n[:, None]).sum(axis=1))


_LUO: Rules = (
    lambda s: s.median + 4 / (4 + s.n**0.75) * s.range_skew,
    lambda s: s.median + (0.7 + 0.39 / s.n) * s.quartile_skew,
    lambda s: s.median + 2.2 / (2.2 + s.n**0.75) * s.range_skew + (0.7 - 0.72 / s.n**0.55) * s.quartile_skew,
)
MEANS: dict[str, Rules] = {
    "default": _LUO,
    "luo/wan/shi": _LUO,
    "luo2016": _LUO,
    "wan2014": (
        lambda s: s.median + s.range_skew / 2,
        lambda s: s.median + s.quartile_skew * 2 / 3,
        _bland_mean,
    ),
    "hozo2005": (lambda s: s.median + np.where(s.n <= 25, s.range_skew / 2, 0), None, None),
    "bland2015": (None, None, _bland_mean),
    "walter2007": (lambda s: s.median, None, None),
}
_WAN_SHI: Rules = (_sd_from_range, _sd_from_quartiles, _sd_from_both)
SPREADS: dict[str, Rules] = {
    "default": _WAN_SHI,
    "luo/wan/shi": _WAN_SHI,
    "wan2014": (
        _sd_from_range,
        _sd_from_quartiles,
        lambda s: (_sd_from_range(s) + _sd_from_quartiles(s)) / 2,
    ),
    "shi2020": (None, None, _sd_from_both),
    "hozo2005": (_hozo_sd, None, None),
    "bland2015": (None, None, _bland_sd),
    "walter2007": (_walter_sd, None, None),
}


def _range_statistic(s: Quantiles) -> Any:
    return np.abs(2 * s.range_skew / (s.high - s.low))


def _quartile_statistic(s: Quantiles) -> Any:
    return np.abs(2 * s.quartile_skew / (s.q3 - s.q1))


def _joint_statistic(s: Quantiles) -> Any:
    return np.maximum(2.65 * np.log(0.6 * s.n) / np.sqrt(s.n) * _range_statistic(s), _quartile_statistic(s))


# The statistics of Shi et al. (2023), less their critical values.
SKEWNESS_EXCESS: Rules = (
    lambda s: _range_statistic(s) - (1 / np.log(s.n + 9) + 2.5 / (s.n + 1)),
    lambda s: _quartile_statistic(s) - (2.65 / np.sqrt(s.n) - 6 / s.n**2),
    lambda s: _joint_statistic(s) - (3 / np.sqrt(s.n) - 40 / s.n**3),
)
# Shi et al. (2020): the bias of the squared and fourth power of the estimated standard deviation, and the
# weights of these powers in the bias of the mean.
_SQUARE_BIAS: Rules = (
    lambda s: 1.01 + 0.25 / np.log(s.n) ** 2,
    lambda s: 1 + 1.58 / s.n,
    lambda s: 1 + 0.28 / np.log(s.n) ** 2,
)
_FOURTH_BIAS: Rules = (
    lambda s: 1 + 2.23 / np.log(s.n) ** 2,
    lambda s: 1 + 19.2 / s.n**1.2,
    lambda s: 1 + 3.93 / s.n,
)
_SQUARE_WEIGHT: Rules = (lambda s: 0.565 / s.n, lambda s: 0.57 / s.n, lambda s: 0.405 / s.n)
_FOURTH_WEIGHT: Rules = (lambda s: 0.37 / s.n, lambda s: 0.75 / s.n, lambda s: 0.315 / s.n)


def lognormal_moments(s: Quantiles, mean: Floats, sd: Floats, raw_scale: bool) -> list[Any]:
    """The bias-corrected moments of log-normal data, from the estimates for their logs."""
    variance = sd**2 / s.by_case(_SQUARE_BIAS)
    if not raw_scale:
        return [mean, np.sqrt(variance)]
    second = s.by_case(_SQUARE_WEIGHT) * variance
    fourth = s.by_case(_FOURTH_WEIGHT) * sd**4 / s.by_case(_FOURTH_BIAS)
    mean_square = np.exp(2 * mean + 2 * variance) / (1 + 4 * second + 16 * fourth)
    squared_mean = np.exp(2 * mean + variance) / (1 + 4 * second + 4 * fourth)
    return [np.exp(mean + variance / 2) / (1 + second + fourth), np.sqrt(mean_square - squared_mean)]
