"""A user's script, which mypy checks in `make lint`. An ignore that is not needed is an error too."""

from typing import assert_type

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import pymasem as pm
from pymasem.datasets import dat_bcg, dat_craft2003, dat_mcdaniel1994

Floats = NDArray[np.float64]


def metafor() -> None:
    dat = pm.escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=dat_bcg)
    assert_type(dat, pm.EffectTable)
    res = pm.rma("yi", "vi", data=dat, method="DL")
    assert_type(res, pm.UnivariateFit)
    assert_type(res.tau2, float)
    assert_type(pm.summary(res), pm.UnivariateFit)
    assert_type(pm.predict(res, transf=np.exp).pred, Floats)
    assert_type(pm.rma("yi", "vi", data=dat, scale="~ ablat").tau2, Floats)
    nested = pm.rma_mv("yi", "vi", random="~ 1 | alloc/trial", data=dat)
    assert_type(nested, pm.MultivariateFit)
    assert_type(nested.sigma2, Floats)


def metasem() -> None:
    studies = pm.long2matrices(dat_craft2003, r="ri", n="ni")
    stage1 = pm.tssem1(studies.data, studies.n)
    assert_type(stage1, pm.Tssem1REM)
    assert_type(pm.tssem1(studies.data, studies.n, method="FEM"), pm.FixedStage1)
    stage2 = pm.tssem2(stage1, "conf ~ acog + asom; perf ~ conf")
    assert_type(stage2, pm.Stage2)
    assert_type(pm.summary(stage2).intervals_type, str)
    assert_type(pm.coef(stage2), pd.Series)


def psychmeta() -> None:
    assert_type(pm.correct_r("meas", 0.3, rxx=0.8), pm.CorrectedR)
    assert_type(pm.ma_r("ri", "ni", data=dat_mcdaniel1994), pm.MetaAnalysis)


def mistakes(res: pm.UnivariateFit) -> None:
    pm.rma("yi", "vi", method="RME")  # type: ignore[arg-type]
    pm.predict(res, newmod=3)  # type: ignore[call-overload]
    pm.correct_r("mease", 0.3)  # type: ignore[arg-type]
    print(res.tau_2)  # type: ignore[attr-defined]
