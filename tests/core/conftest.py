"""The calls of the parity cases, so that a rule about input can be tried on every function."""

import numpy as np
import pandas as pd
import pytest

from pymasem.bridge._verify import checks_of
from pymasem.core.call import trace
from pymasem.rlang.conditions import muted
from r_reference.catalogue import areas, cases_of

_WITHOUT_USER_CALLS = ("translation", "language")


@pytest.fixture(scope="session")
def calls():
    """One call for each function and set of arguments given."""
    found = {}
    for area in (area for area in areas() if area not in _WITHOUT_USER_CALLS):
        for case in cases_of(area).values():
            with muted():
                _, call = trace(case.compute)
            found.setdefault((call.function, *sorted(call.arguments)), call)
    return list(found.values())


@pytest.fixture(scope="session")
def numbers_of():
    """Every number that a call gives and that `verify` would compare."""

    def run(function, arguments):
        named = {name: value for name, value in arguments.items() if name not in ("self", "*")}
        first = [arguments["self"]] if "self" in arguments else []
        value, call = trace(lambda: function(*first, *arguments.get("*", ()), **named))
        with muted():
            parts = [pd.Series(np.ravel(np.asarray(c.value, dtype=object))) for c in checks_of(value, call)]
        return pd.to_numeric(pd.concat(parts), errors="coerce").to_numpy(float)

    return run
