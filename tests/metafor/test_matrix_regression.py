"""matreg against regressions on raw data."""

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, PymasemWarning
from pymasem.metafor import matreg

SAMPLE = pd.DataFrame(
    np.random.default_rng(1).normal(size=(40, 3)) @ (np.eye(3) + 0.4) + 2, columns=list("yab")
)
R = SAMPLE.corr()


def test_covariances_and_means_give_the_regression_on_the_raw_data():
    design = np.c_[np.ones(40), SAMPLE[["a", "b"]]]
    coefficients, squares = np.linalg.lstsq(design, SAMPLE.y)[:2]
    fit = matreg("y ~ a + b", R=SAMPLE.cov(), n=40, cov=True, means=SAMPLE.mean().iloc[::-1])
    np.testing.assert_allclose(fit.coef(), coefficients)
    np.testing.assert_allclose(fit.vcov(), squares / 37 * np.linalg.inv(design.T @ design))


def test_with_known_means_the_prediction_at_the_means_is_certain():
    fit = matreg(1, 2, [[2, 0.6], [0.6, 2]], V=np.eye(3) / 100, cov=True, means=[1, 2])
    predictions = fit.predict([2, 3])
    assert predictions.pred[0] == pytest.approx(1)
    np.testing.assert_allclose(predictions.se, [0, fit.se()["x2"]], atol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: matreg("y", "a", R), "either `n`"),
        (lambda: matreg("y", "c", R, 40), "'c', which does not exist"),
        (lambda: matreg(0, 1, R, 40), "count from 1"),
        (lambda: matreg("y", ["y", "a"], R, 40), "not the outcome"),
        (lambda: matreg("y ~ a * b", R=R, n=40), "can only add up"),
        (lambda: matreg("y", "a", SAMPLE.cov(), 40), "Pass `cov=True`"),
        (lambda: matreg("y", "a", R.rename(index=str.upper), 40, cov=True), "name different variables"),
        (lambda: matreg("y", "a", R, V=np.eye(2)), "`V` has 2 rows.* 3 elements"),
        (lambda: matreg("y", ["a", "b"], R, 2), "must exceed the number of coefficients"),
        (lambda: matreg(1, [2, 3], [[1, 0.3, 0.3], [0.3, 1, 1], [0.3, 1, 1]], 40), "collinear"),
        (lambda: matreg("y", "a", SAMPLE.cov(), 40, cov=True).predict(1), "Pass `means`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_an_impossible_matrix_is_pointed_out():
    with pytest.warns(PymasemWarning, match="not positive definite"):
        matreg(1, [2, 3], [[1, 0.9, 0.9], [0.9, 1, -0.5], [0.9, -0.5, 1]], 40)
