"""The part of `translate --with-r` that runs in a child process, around the translated statements."""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

import pymasem
from pymasem.migrate import helpers
from pymasem.migrate._api import FITTERS
from pymasem.migrate._sameness import difference
from pymasem.migrate.helpers._saved import decoded
from pymasem.migrate.helpers._untranslated import SpoiledCell
from pymasem.migrate.helpers._vector import plain
from pymasem.rlang.names import python_name

_PLOTS = ("forest", "funnel", "plot", "regplot", "baujat", "addpoly")


class Trial:
    """Runs each statement beside R's values, and takes those that Python cannot make."""

    def __init__(self, folder: str, variables: dict[str, Any]) -> None:
        warnings.simplefilter("ignore")
        os.environ["MPLBACKEND"] = "Agg"
        self.log, self.variables = Path(folder, "log"), variables
        self.in_r = json.loads(Path(folder, "given.json").read_text(encoding="utf-8"))
        self.fits: list[list[float]] = []
        self.parts: dict[str, list[Any]] = {}
        # The variables that rest on a fit. They differ from R's in the last digits, and stay ours.
        self.fitted: set[str] = set()
        self._stand_in()

    def _stand_in(self) -> None:
        """Nothing is drawn, and the files that R has just written stay as they are."""
        for name in {python_name(name) for name in (*FITTERS, "update")} & set(dir(pymasem)):
            setattr(pymasem, name, self._watched(getattr(pymasem, name)))
        for module, name in (*((pymasem, name) for name in _PLOTS), (helpers, "write_delimited")):
            setattr(module, name, lambda *_, **__: None)
        from_file = helpers.from_r
        vars(helpers)["from_r"] = lambda key: (
            decoded(self.parts[str(key)].pop(0)) if isinstance(key, int) else from_file(key)
        )

    def _watched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def fit(*args: Any, **named: Any) -> Any:
            result = function(*args, **named)
            self.fits.append(_estimates(result))
            return result

        return fit

    def loading(self) -> Any:
        """A data set that is missing shows where it is used."""
        return suppress(pymasem.PymasemError)

    @contextmanager
    def step(self, at: int) -> Iterator[None]:
        """Run around one statement."""
        given, error = self.in_r[at], None
        self.fits, self.parts = [], given["parts"]
        try:
            yield
        except Exception as problem:
            error = f"{type(problem).__name__}: {str(problem).partition(chr(10))[0][:200]}"
        rests_on_fit = bool(self.fits) or bool(self.fitted.intersection(given["reads"]))
        self.fitted = (self.fitted - given["names"].keys()) | (
            given["names"].keys() if rests_on_fit else set()
        )
        theirs = {given["names"][name]: decoded(value) for name, value in given["variables"].items()}
        ours = {name: self.variables.get(name) for name in theirs}
        is_right = error is None and all(
            not isinstance(ours[name], SpoiledCell) if rests_on_fit else difference(ours[name], value) is None
            for name, value in theirs.items()
        )
        is_taken = not is_right and any(not isinstance(value, SpoiledCell) for value in theirs.values())
        self.variables.update(theirs if is_taken else {})
        with self.log.open("a", encoding="utf-8") as file:
            print(json.dumps({"fits": self.fits, "error": error, "taken": is_taken}), file=file)


def _estimates(fit: Any) -> list[float]:
    """The fixed effects, or for a psychometric meta-analysis the observed means."""
    if hasattr(fit, "beta"):
        return [float(each) for each in np.ravel(fit.beta)]
    if type(fit).__module__.startswith("pymasem.psychmeta"):
        found = pymasem.get_metatab(fit, ma_method="bb")
        table: Any = getattr(found, "barebones", found)
        return [float(each) for each in table["mean_r" if "mean_r" in table else "mean_d"]]
    for options in ({"select": "fixed"}, {}):
        with suppress(Exception):
            return [float(each) for each in plain(pymasem.coef(fit, **options))]
    return []
