"""rma_mh and rma_peto beyond their parity cases."""

import pickle

import numpy as np
import pytest
from scipy import stats

from pymasem import InputError, PymasemWarning
from pymasem.datasets import dat_bcg
from pymasem.metafor import rma_mh, rma_peto

BCG = {"ai": "tpos", "bi": "tneg", "ci": "cpos", "di": "cneg", "data": dat_bcg}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rma_mh(**BCG, measure="SMD"), "OR, RR, RD, IRR, IRD"),
        (lambda: rma_mh(**BCG, measure="IRR"), "needs .x1i, x2i, t1i, t2i"),
        (lambda: rma_mh(**BCG, add=[0, 0, 0]), "`add` must be one value, or two"),
        (lambda: rma_mh([1, -2], 3, 4, 5, slab=["Ames", "Bell"]), r"`ai` must not be negative.* 2 \(Bell\)"),
        (lambda: rma_mh(np.nan, 3, 4, 5), "No studies are left"),
        (lambda: rma_peto(0, 5, 0, 7), "nothing to pool"),
        (lambda: rma_mh(1, 5, 2, 7).leave1out(), "at least two"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_incomplete_and_empty_tables_are_named_and_left_out():
    with pytest.warns(PymasemWarning, match="2 studies with NAs or no data .* studies 2, 3"):
        fit = rma_mh([1, np.nan, 0], [5, 5, 0], [2, 2, 0], [7, 7, 0])
    assert fit.k == 1
    assert fit.beta[0] == pytest.approx(np.log(7 / 10))


def test_a_table_without_events_does_not_change_petos_heterogeneity():
    cells = np.array([[4, 9, 2, 0], [40, 30, 50, 30], [9, 3, 7, 0], [35, 41, 44, 30]])
    with_it, without = rma_peto(*cells, drop00=False), rma_peto(*cells[:, :3])
    for field in ("QE", "QEp", "I2", "H2"):
        assert with_it[field] == pytest.approx(without[field])
    assert with_it.QEp == pytest.approx(stats.chi2.sf(with_it.QE, 2))


def test_a_fit_survives_pickling_and_can_be_updated():
    fit = pickle.loads(pickle.dumps(rma_mh(**BCG)))
    assert str(fit.update(measure="RR")) == str(rma_mh(**BCG, measure="RR"))
    assert fit.leave1out().estimate[0] == rma_mh(**BCG, subset=[-1]).beta[0]
