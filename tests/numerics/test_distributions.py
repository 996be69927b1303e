from pymasem.numerics.distributions import chi2_p, f_p


def test_a_statistic_rounded_below_zero_has_the_whole_tail():
    assert chi2_p(-1e-15, 3) == f_p(-1e-15, 1, 3) == 1
