"""Effects corrected for measurement error, with variances that count the reliabilities' own error.

A reliability from a sample of size `n` has the variance of a correlation; with nan for `n` it is known.
"""

import numpy as np

from pymasem.numerics.artifacts import conversions, variances
from pymasem.numerics.artifacts.elementwise import Values, quietly
from pymasem.numerics.artifacts.selection import Estimate


def disattenuated_r(
    r: Estimate, rxx: Values, ryy: Values, n_rxx: Values, n_ryy: Values, r_errors: Values
) -> Estimate:
    """The correlation of the true scores, when the errors correlate `r_errors`."""
    attenuation = np.sqrt(rxx * ryy)
    shared = r_errors * np.sqrt((1 - rxx) * (1 - ryy)) / attenuation
    corrected, variance = r.value / attenuation - shared, r.variance / np.square(attenuation)
    for reliability, size in ((rxx, n_rxx), (ryy, n_ryy)):
        # The slope times 1 - reliability^2, multiplied out so that it holds at a reliability of 1.
        effect = (1 + reliability) * (shared - corrected * (1 - reliability) / reliability) / 2
        variance = variance + np.where(np.isnan(size), 0, np.square(effect) / (size - 1))
    return Estimate(corrected, variance)


@quietly
def disattenuated_d(d: Values, n1: Values, n2: Values, ryy: Values, n_ryy: Values, within: bool) -> Estimate:
    """The d of the true scores, when `ryy` holds `within` the groups or else in both together."""
    corrected, by_d = d / np.sqrt(ryy), 1 / np.sqrt(ryy)
    by_reliability = -corrected / (2 * ryy)
    if not within:
        p = variances.first_share(n1, n2)
        observed = conversions.d_to_r(d, p)
        r = observed / np.sqrt(ryy)
        corrected = conversions.r_to_d(r, p)
        by_d = by_d * ((1 - np.square(observed)) / (1 - np.square(r))) ** 1.5
        by_reliability = -corrected / (2 * ryy * (1 - np.square(r)))
    of_reliability = np.where(np.isnan(n_ryy), 0, variances.r_variance(ryy, n_ryy))
    return Estimate(
        corrected,
        np.square(by_d) * variances.d_variance(d, n1, n2) + np.square(by_reliability) * of_reliability,
    )
