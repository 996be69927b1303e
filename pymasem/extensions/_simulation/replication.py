"""What one worker does: a run of replications in one condition."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymasem.errors import InputError, PymasemWarning
from pymasem.extensions._simulation.design import Step
from pymasem.rlang.conditions import heard

Row: TypeAlias = dict[str, Any]

KEYS = ("condition", "rep", "method", "term")
NOTES = ("warning", "error")
_OF_A_FIT = ("se", "ci_lb", "ci_ub", "pval")


@dataclass(frozen=True)
class Batch:
    """Some replications of one condition; both count from 1."""

    condition: int
    reps: range
    seed: int
    generate: Step
    methods: Mapping[Any, Step]

    def run(self) -> pd.DataFrame:
        with warnings.catch_warnings():
            # They are kept with their replication instead.
            warnings.simplefilter("ignore", PymasemWarning)
            return pd.DataFrame([row for rep in self.reps for row in self._replicate(rep)])

    def _replicate(self, rep: int) -> list[Row]:
        data, made = _attempt(self.generate, generator(self.seed, self.condition, rep))
        rows = []
        for at, (method, analyse) in enumerate(self.methods.items(), start=1):
            outcomes, notes = None, made
            if "error" not in made:
                outcomes, notes = _attempt(_analysed, analyse, data, at < len(self.methods))
            keys = {"condition": self.condition, "rep": rep, "method": method}
            rows += [keys | outcome | made | notes for outcome in outcomes or [{}]]
        return rows


def generator(seed: int, condition: int, rep: int) -> np.random.Generator:
    """Each replication has a stream of its own, so that no result depends on who runs it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(condition, rep)))


def _attempt(step: Step, *arguments: Any) -> tuple[Any, dict[str, str]]:
    messages: list[str] = []
    token = heard.set(messages)
    value, notes = None, {}
    try:
        value = step(*arguments)
    except Exception as error:
        notes["error"] = f"{type(error).__name__}: {error}"
    finally:
        heard.reset(token)
    return value, notes | ({"warning": " ".join(dict.fromkeys(messages))} if messages else {})


def _analysed(analyse: Step, data: Any, shared: bool) -> list[Row]:
    # A method that changes its data must not change those of the next.
    return _outcomes(analyse(copy.deepcopy(data) if shared else data))


def _outcomes(value: Any) -> list[Row]:
    """One row of numbers for each term that an analysis returns."""
    if isinstance(value, Real):
        return [{"estimate": float(value)}]
    if hasattr(value, "beta") and all(hasattr(value, name) for name in ("coef", *_OF_A_FIT)):
        value = _terms_of_fit(value)
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("index")
    if not isinstance(value, Mapping | pd.Series) or len(value) == 0:
        raise InputError(
            "`analyse` must return a number, a dict of numbers, a dict of such dicts, a DataFrame or an "
            f"rma fit, not {value!r:.60}."
        )
    if all(isinstance(member, Mapping) for _, member in value.items()):
        return [{"term": str(term)} | _numbers(member) for term, member in value.items()]
    return [_numbers(value)]


def _terms_of_fit(fit: Any) -> dict[str, Row]:
    columns = {"estimate": np.ravel(fit.beta)} | {name: np.ravel(getattr(fit, name)) for name in _OF_A_FIT}
    return {
        term: {name: column[at] for name, column in columns.items()}
        for at, term in enumerate(fit.coef().index)
    }


def _numbers(outcomes: Any) -> Row:
    row = {}
    for name, value in outcomes.items():
        if name in (*KEYS, *NOTES):
            raise InputError(f"`analyse` returned {name!r}, a name that the results need. Rename it.")
        number = np.asarray(np.nan if value is None else value)
        if number.size != 1 or number.dtype.kind not in "fiub":
            raise InputError(f"`analyse` must return one number as {name!r}, not {value!r:.60}.")
        row[str(name).replace("ci.", "ci_")] = float(number.item())
    return row
