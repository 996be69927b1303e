"""Refits that cannot be batched give the same answer in several processes."""

import pandas as pd
import pytest

from pymasem import rma_mh, rma_mv
from pymasem.datasets import dat_bcg, dat_konstantopoulos2011


@pytest.mark.parametrize("method", ["cooks_distance", "dfbetas", "rstudent"])
def test_multilevel_deletion(method):
    diagnose = getattr(
        rma_mv("yi", "vi", random="~ 1 | district/school", data=dat_konstantopoulos2011), method
    )
    assert str(diagnose(cluster="district", n_jobs=2)) == str(diagnose(cluster="district"))


@pytest.mark.parametrize("method", ["leave1out", "cumul", "rstudent"])
def test_mantel_haenszel_refits(method):
    refit = getattr(rma_mh(ai="tpos", bi="tneg", ci="cpos", di="cneg", data=dat_bcg), method)
    pd.testing.assert_frame_equal(refit(n_jobs=2).to_frame(), refit().to_frame())
