"""The first argument of the tests for publication bias: a fitted model, or plain effect sizes."""

from typing import Any, NamedTuple

import pandas as pd

from pymasem.core import arguments
from pymasem.errors import InputError
from pymasem.metafor._model.options import DIGITS, EQUAL_EFFECTS
from pymasem.metafor._model.result import FittedModel
from pymasem.metafor._rma.inputs import UsedStudies, given_outcomes, read_studies
from pymasem.metafor._rma.options import Options, read_methods, read_settings, read_test
from pymasem.metafor._rma.result import UnivariateFit
from pymasem.numerics.univariate.estimators import Settings

_DEFAULTS = Options("REML", "z", 0.05, DIGITS, Settings(), {})


class Source(NamedTuple):
    """Studies, with the options of their model or else the defaults of `rma`."""

    studies: UsedStudies
    options: Options
    data: pd.DataFrame | None


def fitted_source(
    function: str, x: Any, vi: Any, sei: Any, subset: Any, data: Any, any_model: bool = False
) -> Source:
    """Read `x`; with `any_model`, the effect sizes of any kind of model will do."""
    if not isinstance(x, FittedModel):
        outcomes = given_outcomes(x, vi, sei, arguments.as_frame(data), "x")
        return Source(read_studies(outcomes, subset=subset), _DEFAULTS, outcomes.data)
    if given := [name for name, value in (("vi", vi), ("sei", sei), ("subset", subset)) if value is not None]:
        raise InputError(
            f"`{given[0]}` cannot be combined with a fitted model, which has its own. Leave it out."
        )
    if isinstance(x, UnivariateFit) and x._studies.scale is None:
        return Source(x._studies, x._options, x._data if data is None else arguments.as_frame(data))
    if not any_model and x.method not in EQUAL_EFFECTS:
        raise InputError(
            f"{function}() is not defined for a {type(x).__name__}. Pass a model from `rma` without `scale`."
        )
    studies = UsedStudies(x.yi, x.vi, None, getattr(x, "ni", None), x._moderators, x._rows)
    return Source(
        studies,
        _DEFAULTS._replace(method="EE", alpha=x.level, digits=x.digits, settings=Settings(None)),
        None,
    )


def with_changes(source: Source, method: Any, weighted: Any, test: Any, tau2: Any = None) -> Options:
    """The source's options, with those that are not None replaced."""
    old = source.options
    method = old.method if method is None else read_methods(method)[0]
    test = old.test if test is None else read_test(test, len(source.studies.y))
    weighted = old.settings.weighted if weighted is None else weighted
    tau2 = old.settings.tau2 if tau2 is None else tau2
    settings = read_settings(method, test, weighted, tau2, old.control, source.studies.v)
    return old._replace(method=method, test=test, settings=settings)
