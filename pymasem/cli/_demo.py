"""`pymasem demo`: the five main functions on published data."""

import argparse
from collections.abc import Iterator
from typing import Any

import pymasem
from pymasem import datasets

_MEDIATION = "conf ~ a*acog + b*asom; perf ~ c*conf; acog ~~ asom; indirect := a*c"


def configure(name: str, parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("--verify", action="store_true", help="compare each result with R")


def run(name: str, options: argparse.Namespace) -> int:
    """Print each result under its title."""
    agreed = True
    for title, result in _examples():
        print(f"\n== {title} ==\n\n{str(result).strip(chr(10))}")
        if options.verify:
            verification = pymasem.verify(result)
            agreed &= bool(verification)
            print("", *str(verification).splitlines()[: 2 if verification else None], sep="\n")
    return int(not agreed)


def _examples() -> Iterator[tuple[str, Any]]:
    trials = datasets.load("dat_bcg").drop(columns=["trial", "alloc"])
    effects = pymasem.escalc("RR", ai="tpos", bi="tneg", ci="cpos", di="cneg", data=trials)
    yield "escalc: log risk ratios in 13 trials of the BCG vaccine (Colditz et al., 1994)", effects
    yield "rma: does the effect depend on latitude?", pymasem.rma("yi", "vi", mods="~ ablat", data=effects)

    studies = pymasem.long2matrices(datasets.load("dat_craft2003"), r="ri", n="ni")
    pooled = pymasem.tssem1(studies.data, studies.n)
    yield "tssem1: anxiety, confidence and sport performance in 10 studies (Craft et al., 2003)", pooled
    yield "tssem2: does confidence carry the effect of anxiety?", pymasem.tssem2(pooled, RAM=_MEDIATION)

    interviews = datasets.load("dat_mcdaniel1994").iloc[1:5]
    title = "correct_r: interview validities (McDaniel et al., 1994), if ratings have a reliability of .60"
    yield title, pymasem.correct_r("meas", rxyi=interviews["ri"], ryy=0.6, n=interviews["ni"])

    schools = datasets.load("dat_konstantopoulos2011").head(4)
    title = "correct_d: modified school calendars (Konstantopoulos, 2011), if tests have a reliability of .85"
    yield title, pymasem.correct_d("meas", d=schools["yi"], ryy=0.85)
