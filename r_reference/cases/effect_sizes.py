"""escalc: every measure, variance, input route and option."""

from functools import partial

import numpy as np
import pandas as pd

from pymasem.datasets import dat_bcg
from pymasem.metafor import escalc, summary, transf_ipft, transf_ztor
from pymasem.metafor._escalc.measures import MEASURES
from r_reference.cases._effect_data import ARGUMENTS, MEANS, SIZES, TABLE, summaries
from r_reference.catalogue import Case

DATA = summaries()
BCG = {"ai": "tpos", "bi": "tneg", "ci": "cpos", "di": "cneg", "data": dat_bcg}
DIFFERS = {"ZR2F": {"vi": "R applies the delta method for atanh(R2) to atanh(sqrt(R2))."}}
# R's tetrachoric variance for a table with one empty cell is noise from its optimiser, and R2F is slow there.
ROWS = {"RTET": [1, 3, 5, 6, 7, 8], "R2F": [1, 2], "ZR2F": [1, 2]}
ROWS["ZTET"] = ROWS["RTET"]


def effects(measure, arguments=None, data=DATA, **options):
    arguments = ARGUMENTS[measure] if arguments is None else arguments
    used = sorted({name for name in arguments.values() if isinstance(name, str)})
    return escalc(measure, **arguments, data=data[used], append=False, **options)


def case(measure, arguments=None, label="", **options):
    name = ", ".join(filter(None, [measure, label, *(f"{key}={value}" for key, value in options.items())]))
    compute = partial(effects, measure, arguments, subset=ROWS.get(measure), **options)
    return Case(name, compute, differs=DIFFERS.get(measure, {}))


def bcg(**options):
    return escalc("RR", **BCG, **options)


def refilled():
    first = bcg(include="year < 1965", slab="author")
    return escalc("OR", **BCG | {"data": first}, replace=False, add_measure=True)


def reordered():
    table = bcg(slab="paste(author, year)")
    return table[table.ablat > 20].sort_values("yi", ignore_index=True)


CORRECTED = "SMD SMDH SMD1 SMD1H ROM VR CVR SMN SDLN CVLN SMCC SMCR SMCRH SMCRP SMCRPH ROMC VRC CVRC"
ZERO_RULES = [{"to": "all"}, {"to": "if0all", "add": 0.25}, {"to": "none"}, {"drop00": True}]
ONE_SIZE = {"ni": "n1"}
PREDICTORS = ONE_SIZE | {"mi": "items"}

CASES = [
    *(case(measure) for measure in MEASURES),
    *(
        case(measure, vtype=vtype)
        for measure, entry in MEASURES.items()
        if not callable(entry.variance) and measure not in ("AUC", "AUCN", "OR2D")
        for vtype in entry.variance
        if vtype != "LS"
    ),
    case("PHI", vtype=["ST", "CS"] * 4),
    *(case(measure, correct=False) for measure in CORRECTED.split()),
    *(case(measure, vtype="UB", correct=False) for measure in ("SMD", "SMCR")),
    *(case(measure, **rule) for measure in ("OR", "RD", "PETO", "IRR", "PLO", "IRLN") for rule in ZERO_RULES),
    *(
        case(measure, add=0)
        for measure in ("RR", "YUQ", "YUY", "PBIT", "MPOR", "MPORC", "MPRR", "PRZ", "PLN")
    ),
    *(case(measure, add=0.5) for measure in ("AS", "PHI", "IRSD", "PAS", "PFT", "IRS", "IRFT")),
    case("MPORM", to="all"),
    *(case(measure, **{name: False}) for measure in ("RD", "IRD", "PR", "IR") for name in ("addyi", "addvi")),
    case("RR", {"ai": "a", "ci": "c"} | SIZES, "group sizes"),
    case("PLO", {"xi": "a", "mi": "b"}, "non-events"),
    case("MPORM", {"ai": "a", "n1i": "n1", "ci": "c", "n2i": "n1", "pi": [0.02] * 8}, "pi"),
    case("CLES", ARGUMENTS["CLES"] | {"mi": "r2"}, "ties", vtype="LS2"),
    case("CLESN", {"ai": "alpha"} | SIZES, "ai"),
    case("CLESN", {"ai": "alpha", "sd1i": "s2", "sd2i": "t1"} | SIZES, "ai with spreads"),
    case("SMD1", {"m1i": "m1", "m2i": "m2", "sd2i": "s2"} | SIZES, "no sd1i"),
    case("VR", {"sd1i": "s1", "sd2i": "s2"} | SIZES, "no means"),
    *(case(measure, {"di": "r"} | SIZES, "di") for measure in ("SMD", "RBIS", "D2ORL", "CLESN")),
    *(case(measure, {"ti": "t", "pi": "p"} | SIZES, "ti, else pi") for measure in ("SMD", "RPB", "CLESN")),
    case("SMD", MEANS | SIZES | {"ri": "r"}, "ri, else means"),
    case("SMCC", ARGUMENTS["SMCC"] | {"di": "r2"}, "di, else means"),
    *(case(measure, ONE_SIZE | {"ti": "t", "pi": "p"}, "ti, else pi") for measure in ("SMCC", "COR", "ZCOR")),
    case("PCOR", PREDICTORS | {"ri": "r", "pi": "p"}, "ri, else pi"),
    case("SPCOR", PREDICTORS | {"pi": "p", "r2i": "r2"}, "pi"),
    case("R2", PREDICTORS | {"fi": "s1", "pi": np.linspace(0.001, 0.6, 8).round(3)}, "fi, else pi"),
    Case("small samples, ZCOR", lambda: escalc("ZCOR", ri=[0.2, 0.3, 0.4, 1], ni=[2, 3, 4, 9])),
    Case(
        "small samples, UCOR", lambda: escalc("UCOR", ri=[0.2, 0, 0.01, 0.1], ni=[4, 5, 7, 900], vtype="UB")
    ),
    Case(
        "opposite signs, ROM", lambda: escalc("ROM", m1i=[1, -1], m2i=[-2, -2], sd1i=1, sd2i=1, n1i=9, n2i=9)
    ),
    Case("all-zero tables, OR", lambda: escalc("OR", [0, 0, 1], [0, 5, 2], [0, 0, 3], [0, 0, 4])),
    Case("all-zero tables, RD", lambda: escalc("RD", [0, 0, 1], [0, 5, 2], [0, 0, 3], [0, 0, 4], add=0)),
    Case("diagonal tables, RTET", lambda: escalc("RTET", [5, 0, 9], [0, 4, 9], [0, 3, 9], [6, 0, 9])),
    Case("printed", bcg, printed=True),
    Case("printed with missing values", lambda: escalc("OR", **TABLE, data=DATA, drop00=True), printed=True),
    Case(
        "digits and names", lambda: bcg(digits=2, var_names=["lnrr", "var"], add_measure=True), printed=True
    ),
    Case("subset and repeated labels", lambda: bcg(subset=[11, 3, 10, 2], slab="author"), printed=True),
    Case("include", lambda: bcg(include="ablat > 30", subset=[-1, -2], add_measure=True), printed=True),
    Case("filtered data", lambda: escalc("RR", **BCG | {"data": dat_bcg.tail(3)}), printed=True),
    Case("flip where true", lambda: bcg(flip="alloc == 'random'")),
    Case("flip by a multiplier", lambda: bcg(flip=-2)),
    Case("fill the gaps", refilled, printed=True),
    Case(
        "a second measure", lambda: escalc("RD", **BCG | {"data": bcg()}, var_names=["rd", "v"]), printed=True
    ),
    Case("given effects", lambda: escalc("SMD", yi="r", sei="s1", ni="n1", slab="year", data=DATA)),
    *(Case(name, partial(escalc, name, yi=[0.2, -0.4], vi=[0.1, 0.3])) for name in ("HR", "HD")),
    Case("summary", lambda: summary(bcg()), printed=True),
    Case("summary of reordered rows", lambda: summary(reordered()), printed=True),
    Case("summary of stacked tables", lambda: summary(pd.concat([reordered()] * 2, ignore_index=True))),
    Case("summary, exp", lambda: summary(bcg(), transf=np.exp, digits=2, level=90), printed=True),
    Case("summary, limits", lambda: summary(effects("COR"), olim=[-0.3, 0.8], H0=0.1), printed=True),
    Case("summary, ztor", lambda: summary(effects("ZCOR"), transf=transf_ztor, append=False), printed=True),
    Case("summary, ipft", lambda: summary(effects("PFT"), transf=transf_ipft, ni=DATA.n1), printed=True),
    Case("summary, names", lambda: summary(bcg(), out_names=["s", "z", "p", "lo", "hi"]), printed=True),
]
