"""Bad input to escalc and its kin, and the values that differ from R's, by independent routes."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from pymasem import InputError, PymasemWarning, metafor
from pymasem.metafor import conv_2x2, conv_fivenum, conv_wald, escalc
from pymasem.metafor._escalc.measures import MEASURES
from pymasem.numerics.effects.special import hypergeometric
from r_reference.cases._effect_data import ARGUMENTS, summaries

GROUPS = {"m1i": [1, 2], "m2i": 0, "sd1i": 1, "sd2i": 1, "n1i": 10, "n2i": 10}


@pytest.mark.parametrize(
    ("measure", "arguments", "message"),
    [
        ("smd", GROUPS, "Did you mean 'SMD'"),
        ("GEN", GROUPS, "name a `measure`"),
        ("HR", GROUPS, "Pass `yi`"),
        ("SMD", GROUPS | {"sd2i": None}, "Pass `sd2i`"),
        ("SMD", GROUPS | {"sd1i": [1, -2], "slab": ["Ames", "Bell"]}, r"`sd1i` .* -2 in study 2 \(Bell\)"),
        ("SMD", GROUPS | {"n1i": [5, 0], "subset": [2]}, "`n1i` must be positive, but is 0 in study 2"),
        ("SMD", GROUPS | {"n1i": [5, 6, 7]}, "`m1i` has 2, `n1i` has 3|`n1i` has 3, `m1i` has 2"),
        ("SMD", GROUPS | {"m2i": [0, np.inf]}, "`m2i` must be finite"),
        ("SMD", GROUPS | {"m2i": [0, "n/a"]}, "`m2i` must be numeric, but is 'n/a' in study 2"),
        ("SMD", GROUPS | {"vtype": "HO"}, "`vtype` cannot be 'HO'.*LS, LS2, UB, H0, AV"),
        ("SMD", GROUPS | {"vtype": ["LS"] * 3}, "`vtype` has 3 values for 2 studies"),
        ("SMD", GROUPS | {"var_names": ["g", "g"]}, "`var_names` must be a list of 2 different"),
        ("SMD", GROUPS | {"data": {"x": [1, 2, 3]}}, "`data` has 3 rows for 2 studies"),
        ("SMD", {"pi": [0.1, 0], "n1i": 9, "n2i": 9}, "`pi` must not be 0.* study 2"),
        ("COR", {"ri": [0.2, 1.1], "ni": 20}, "`ri` must be from -1 to 1, but is 1.1 in study 2"),
        ("OR", {"ai": -1, "bi": 2, "ci": 3, "di": 4}, "`ai` must not be negative"),
        ("OR", {"ai": 6, "n1i": 5, "ci": 3, "n2i": 9}, "`ai` must not exceed n1i"),
        ("OR", {"ai": 1, "bi": 2, "n1i": 4, "ci": 3, "di": 4}, r"`n1i` must equal ai \+ bi"),
        ("OR", {"ai": 1, "bi": 2, "ci": 3, "di": 4, "to": "zero"}, "only0, all, if0all, none"),
        ("AS", {"ai": 1, "bi": 2, "ci": 3, "di": 4, "addyi": False}, "does not take `addyi=False`"),
        ("PCOR", {"ti": 2, "ni": 5, "mi": 4}, r"`ni` must exceed mi \+ 1"),
        ("ABT", {"ai": 1.2, "ni": 50, "mi": 4}, "`ai` must not exceed 1"),
        ("GEN", {"yi": [1, 2], "vi": [1, -1]}, "`vi` must not be negative, but is -1 in study 2"),
    ],
)
def test_bad_input_is_named(measure, arguments, message):
    with pytest.raises(InputError, match=message):
        escalc(measure, **arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: conv_wald(1, 2, 0), "`ci_lb` must not exceed `ci_ub`"),
        (lambda: conv_wald(1, pval=1.5), "`pval` must be from 0 to 1"),
        (lambda: conv_fivenum(min=[1, 5], median=3, max=9, n=20), "`median` must keep the order.* study 2"),
        (lambda: conv_fivenum(min=0, median=3, max=9, n=20, dist="lnorm"), "`min` must be positive"),
        (lambda: conv_fivenum(min=1, median=3, max=9, n=20, method="qe"), "`method` cannot be 'qe'"),
        (lambda: conv_2x2(2, ni=10, n1i=11, n2i=5), "`n1i` must not exceed ni"),
        (lambda: metafor.transf_ztor_int(0.3), "needs `tau2`"),
        (lambda: metafor.transf_ipft([0.3, 0.4], [10, 20, 30]), "lengths differ"),
        (lambda: metafor.transf_dtorpb(0.3, n1i=10), "both `n1i` and `n2i`"),
        (lambda: escalc(yi=1, vi=1).summary(levle=90), "no argument `levle`"),
    ],
)
def test_bad_input_to_conversions_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: escalc("OR", [1, 0], 5, 3, 4, add=0), "infinite or undefined in study 2"),
        (lambda: escalc("ZCOR", ri=0.2, ni=[20, 3]), "no variance in study 2"),
        (lambda: escalc("ZCOR", ri=0.2, ni=20, vtype="AV"), "`vtype` has no effect"),
        (lambda: conv_wald(2, 1, 4), "not halfway between its bounds in study 1"),
        (lambda: conv_fivenum(min=1, median=2, max=90, n=50), "skewed in study 1"),
        (lambda: conv_2x2(ri=0.9, ni=100, n1i=10, n2i=60), "No table fits"),
    ],
)
def test_what_is_left_out_is_said(call, message):
    with pytest.warns(PymasemWarning, match=message):
        call()


@pytest.mark.parametrize("measure", MEASURES)
def test_no_studies_give_an_empty_table(measure):
    assert escalc(measure, **ARGUMENTS[measure], data=summaries().head(0), append=False).shape == (0, 2)


def test_the_variance_of_zr2f_is_that_of_simulated_studies():
    n, predictors, r2 = 2000, 2, 0.1
    df = n - predictors - 1
    f = np.random.default_rng(1).noncentral_f(predictors, df, n * r2 / (1 - r2), 200_000)
    simulated = np.arctanh(np.sqrt(predictors * f / (predictors * f + df))).var()
    assert escalc("ZR2F", r2i=r2, ni=n, mi=predictors).vi[0] == pytest.approx(simulated, rel=0.02)


def test_the_tetrachoric_correlation_maximises_the_likelihood():
    cells = np.array([30, 12, 9, 41])

    def deviance(parameters):
        rho, h, k = parameters
        both = integrate.quad(
            lambda x: stats.norm.pdf(x) * special.ndtr((k - rho * x) / np.sqrt(1 - rho**2)), -9, h
        )[0]
        row, column = special.ndtr([h, k])
        return -cells @ np.log([both, row - both, column - both, 1 - row - column + both])

    table = escalc("RTET", *cells)
    best = np.array([table.yi[0], *special.ndtri([42 / 92, 39 / 92])])
    steps = 1e-3 * np.eye(3)
    slopes = [(deviance(best + step) - deviance(best - step)) / 2e-3 for step in steps]
    hessian = [
        [sum(i * j * deviance(best + i * a + j * b) for i in (-1, 1) for j in (-1, 1)) / 4e-6 for b in steps]
        for a in steps
    ]
    np.testing.assert_allclose(slopes, 0, atol=1e-3)
    assert table.vi[0] == pytest.approx(np.linalg.inv(hessian)[0, 0], rel=1e-4)


def test_a_tetrachoric_correlation_at_its_bound_has_no_variance():
    with pytest.warns(PymasemWarning, match="no variance in studies 1, 2"):
        table = escalc("RTET", [0, 5], [4, 0], [3, 2], [6, 7])
    assert table.yi.tolist() == [-1, 1]
    assert table.vi.isna().all()


@pytest.mark.parametrize("c", [1.5, 5, 39.5, 40, 400, 1e5])
def test_the_hypergeometric_function_has_gauss_value_at_one(c):
    gauss = special.poch(c - 0.5, 0.5) / special.poch(c - 1, 0.5)
    assert hypergeometric(0.5, 0.5, np.array([c]), np.ones(1))[0] == pytest.approx(gauss, rel=1e-10)


@pytest.mark.parametrize("name", ["ztor", "ilogit", "iprobit", "iarcsin", "iahw", "iabt"])
@pytest.mark.parametrize("kind", ["int", "mode"])
def test_without_heterogeneity_an_average_is_the_plain_transformation(name, kind):
    plain, average = (getattr(metafor, f"transf_{name}{suffix}") for suffix in ("", f"_{kind}"))
    for tau2 in (0, 1e-9):
        np.testing.assert_allclose(average([0.2, 0.4], {"tau2": tau2}), plain([0.2, 0.4]), atol=1e-7)


def test_the_logit_normal_mode_is_found_where_r_gives_up():
    def log_density(p):
        return stats.norm.logpdf(special.logit(p), 2.5, 2) - np.log(p * (1 - p))

    peak = optimize.minimize_scalar(lambda p: -log_density(p), bounds=(0, 1), options={"xatol": 1e-10}).x
    assert metafor.transf_ilogit_mode(2.5, {"tau2": 4}) == pytest.approx(peak, abs=1e-7)


@pytest.mark.parametrize(
    ("convert", "given"),
    [
        (conv_wald, {"out": 0.5, "zval": [2, np.inf]}),
        (conv_fivenum, {"q1": 1, "median": 2, "q3": 3, "n": [20, np.inf]}),
        (conv_2x2, {"ori": [2, np.inf], "ni": 100, "n1i": 50, "n2i": 50}),
    ],
)
def test_a_conversion_refuses_an_infinite_value(convert, given):
    with pytest.raises(InputError, match="must be finite, but is inf in study 2"):
        convert(**given)
