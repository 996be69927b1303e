"""What a program may rely on. `python tests/released.py > tests/releases/VERSION.txt` records a release."""

import contextlib
import inspect
import io
import re
import warnings
from collections import defaultdict
from importlib import import_module

import pymasem as pm
from pymasem import datasets
from pymasem.cli import main

PACKAGES = [
    "metafor",
    "metasem",
    "psychmeta",
    "extensions",
    "datasets",
    "io",
    "plots",
    "report",
    "bridge",
    "migrate",
    "errors",
]


def exports():
    for module in [pm, *(import_module(f"pymasem.{name}") for name in PACKAGES)]:
        yield f"{module.__name__} exports", module.__all__


def parameters():
    """A parameter that may be passed by position is listed again with its place, as `yi@1`."""
    for name in pm.__all__:
        if inspect.isfunction(function := getattr(pm, name)):
            for place, each in enumerate(inspect.signature(function).parameters.values(), 1):
                if each.kind is each.KEYWORD_ONLY:
                    yield f"{name}() takes", [each.name]
                elif each.kind is each.POSITIONAL_OR_KEYWORD:
                    yield f"{name}() takes", [each.name, f"{each.name}@{place}"]


def metafor_results():
    counts = {"ai": "tpos", "bi": "tneg", "ci": "cpos", "di": "cneg", "data": datasets.dat_bcg}
    effects = pm.escalc("RR", **counts)
    fit = pm.rma("yi", "vi", data=effects)
    follow_ups = [
        "predict",
        "confint",
        "influence",
        "regtest",
        "ranktest",
        "leave1out",
        "trimfill",
        "cumul",
        "blup",
        "rstudent",
    ]
    return {name: getattr(pm, name)(fit) for name in follow_ups} | {
        "rma": fit,
        "rma_mv": pm.rma_mv("yi", "vi", random="~ 1 | alloc/trial", data=effects),
        "rma_mh": pm.rma_mh(**counts),
        "rma_peto": pm.rma_peto(**counts),
    }


def metasem_results():
    studies = pm.long2matrices(datasets.dat_craft2003, r="ri", n="ni")
    model = "conf ~ acog + asom; perf ~ conf"
    pooled = pm.tssem1(studies.data, studies.n)
    fits = {
        "tssem1": pooled,
        "tssem2": pm.tssem2(pooled, model),
        "osmasem": pm.osmasem(RAM=model, data=pm.Cor2DataFrame(studies)),
        "meta": pm.meta("yi", "vi", data=datasets.dat_konstantopoulos2011),
        "meta3L": pm.meta3L("yi", "vi", cluster="district", data=datasets.dat_konstantopoulos2011),
    }
    return (
        fits | {f"summary({name})": fit.summary() for name, fit in fits.items()} | {"long2matrices": studies}
    )


def psychmeta_results():
    return {
        "correct_r": pm.correct_r("meas", 0.3, rxx=0.8, n=100),
        "correct_d": pm.correct_d("meas", 0.3, ryy=0.8),
        "ma_r": pm.ma_r("ri", "ni", data=datasets.dat_mcdaniel1994),
    }


def fields():
    with warnings.catch_warnings(action="ignore", category=pm.PymasemWarning):
        results = metafor_results() | metasem_results() | psychmeta_results()
    for name, result in results.items():
        yield f"{name} has", [field for field in dir(result) if not field.startswith("_")]


def usage(*command):
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return shown.getvalue()


def flags():
    for command in re.findall(r"(?m)^    (\w[\w-]*)", usage()):
        yield f"pymasem {command} takes", re.findall(r"(?m)^  (?:-\w(?: \w+)?, )?(--[\w-]+)", usage(command))


def offered():
    """The names under each heading, such as `rma() takes`."""
    found = defaultdict(set)
    for heading, names in (*exports(), *parameters(), *fields(), *flags()):
        found[heading].update(names)
    return found


if __name__ == "__main__":
    for heading, names in sorted(offered().items()):
        print(f"{heading}:", *sorted(names))
