"""The transf_* and conv_* functions."""

from functools import partial

import numpy as np

from pymasem import metafor
from pymasem.metafor import conv_2x2, conv_delta, conv_fivenum, conv_wald, escalc, replmiss, transf_dtorpb
from r_reference.cases._effect_data import TABLE, five_numbers, summaries
from r_reference.catalogue import Case

VALUES = [-2, -1, -0.3, 0, 0.05, 0.3, 0.9, 1, 1.5, 2, np.nan]
SIZES = list(range(10, 21))
FURTHER = {
    "pft ipft": [{"ni": SIZES}],
    "irft iirft": [{"ti": SIZES}],
    "ipft_hm": [{"targs": {"ni": [10, 25, 60]}}],
    "dtomd": [{"targs": 15}],
    "dtorpb dtorbis rpbtod rtod": [{}, {"n1i": SIZES, "n2i": SIZES[::-1]}],
    "rpbtorbis rtorpb": [{}, {"pi": 0.3}],
    "lnortord lnortorr": [{"pc": 0.2}],
}
NAMES = [name for name in metafor.__all__ if name.startswith("transf_")]
AVERAGES = [name for name in NAMES if name.endswith(("_int", "_mode"))]
WRONG_AT_ZERO = ("transf_iahw_int", "transf_iabt_int", "transf_iahw_mode", "transf_iabt_mode")
QUANTILES = {"min": "lo", "q1": "q1", "median": "med", "q3": "q3", "max": "hi", "n": "n"}


def further(name):
    return next(
        (value for key, value in FURTHER.items() if name.removeprefix("transf_") in key.split()), [{}]
    )


def average(name, xi, tau2, **differs):
    return Case(f"{name} tau2={tau2}", partial(getattr(metafor, name), xi, {"tau2": tau2}), differs=differs)


def fivenum(**options):
    return Case(f"conv_fivenum {options}", partial(conv_fivenum, **QUANTILES, data=five_numbers(), **options))


def reports():
    """Odds ratios, where studies without a table report an interval, half of one, or a test."""
    table = escalc("OR", **TABLE, data=summaries()[list("abcd")], include=[1, 2])
    nothing = np.nan
    return table.assign(
        odds=[1.2, nothing, 0.64, 1.9, 0.8, 2.4, 0.5, nothing],
        lower=[0.7, nothing, 0.33, nothing, nothing, nothing, 0.3, nothing],
        upper=[2.1, nothing, 1.22, 3.1, nothing, nothing, 0.84, nothing],
        z=[nothing, nothing, -1.3, nothing, -0.7, nothing, nothing, 2.0],
        p=[nothing, nothing, 0.17, 0.01, 0.5, 0.003, nothing, nothing],
        level=[95, 95, 95, 90, 95, 95, 99, 95],
        total=[50, 60, 70, 80, 90, 100, 110, 120],
    )


def wald(**options):
    given = {"zval": "z", "pval": "p", "n": "total", "level": "level", "transf": np.log}
    return Case(
        f"conv_wald {options}",
        lambda: conv_wald("odds", "lower", "upper", data=reports(), **given, **options),
        printed=True,
    )


CASES = [
    *(
        Case(" ".join([name, *extra]), partial(getattr(metafor, name), VALUES, **extra))
        for name in NAMES
        if name not in AVERAGES
        for extra in further(name)
    ),
    *(average(name, [0.3, 0.45, 0.6], 0.01) for name in AVERAGES),
    *(average(name, 0.4, 0) for name in AVERAGES if name not in WRONG_AT_ZERO),
    *(average(name, 0.4, 0, value="At tau2 = 0, R applies another function.") for name in WRONG_AT_ZERO),
    average("transf_iarcsin_int", 0.4, 1e-6, value="R's integration misses the narrow peak, and returns 0."),
    average("transf_ilogit_mode", [0, 1], 5),
    average("transf_ilogit_mode", 2.5, 4, value="R gives up past tau2 = 2, even where there is one mode."),
    *(
        Case(f"{name} wide", partial(getattr(metafor, name), [-1, 0.1, 1.4], {"tau2": 0.6}))
        for name in AVERAGES
        if name not in ("transf_iarcsin_mode", "transf_iahw_mode")
    ),
    *(
        Case(
            f"{name} limits", partial(getattr(metafor, name), 0.4, {"tau2": 0.1, "lower": 0.1, "upper": 0.9})
        )
        for name in ("transf_ztor_int", "transf_iahw_int")
    ),
    fivenum(),
    fivenum(test=False, append=False, var_names=["m", "s"]),
    fivenum(include=[2, 7, 9]),
    fivenum(dist="lnorm"),
    fivenum(dist=["lnorm", "norm"] * 6, transf=False, test=False),
    *(fivenum(method=method, test=False) for method in ("wan2014", "hozo2005", "bland2015", "walter2007")),
    fivenum(method=["luo2016", "shi2020"]),
    *(
        Case(
            f"conv_fivenum replace={replace}",
            partial(
                conv_fivenum, **QUANTILES, data=five_numbers().assign(mean=[20, np.nan] * 6), replace=replace
            ),
        )
        for replace in ("ifna", "all")
    ),
    wald(),
    wald(replace="all"),
    wald(include=[3, 4, 5]),
    wald(append=False, var_names=["y", "v"]),
    Case("conv_wald plain", lambda: conv_wald([0.4, -0.2], [0.1, -0.7], [0.7, 0.3]), printed=True),
    Case("conv_delta", lambda: conv_delta([0.4, 0, np.nan, -2], [0.1, 0.2, 0.3, 0.4], transf=np.exp)),
    Case(
        "conv_delta with arguments",
        lambda: conv_delta("t", "r2", ni="n1", transf=transf_dtorpb, n1i="n1", n2i="n2", data=summaries()),
    ),
    Case(
        "conv_delta keeps the sample sizes",
        lambda: conv_delta(
            "z",
            "v",
            transf=np.tanh,
            var_names=["yi", "vi"],
            data=escalc("ZCOR", ri="r", ni="n1", var_names=["z", "v"], data=summaries()),
        ),
    ),
    Case(
        "conv_delta in place",
        lambda: conv_delta("log(odds)", "p", ni="total", transf=np.tanh, data=reports(), replace="all"),
    ),
    *(
        Case(
            f"conv_2x2 {given}",
            partial(conv_2x2, ni="n1 + n2", n1i="n1", n2i="a + c", data=summaries(), **given),
        )
        for given in (
            {"ori": "s1"},
            {"ri": "r / 2", "x2i": "t"},
            {"x2i": "t"},
            {"x2i": "t", "correct": False},
            {"ori": "s1", "ri": "r2 / 3"},
        )
    ),
    Case("replmiss", lambda: replmiss("m1", "m2", summaries())),
    Case("replmiss by one value", lambda: replmiss([1, np.nan], 0)),
]
