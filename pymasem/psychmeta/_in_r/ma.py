"""The arguments of the meta-analysis functions as R must receive them."""

from itertools import count
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.call import Arguments
from pymasem.core.code import Apply, Matrix
from pymasem.psychmeta._in_r.spelling import named_vector, with_plain_labels
from pymasem.psychmeta._ma.control_psychmeta import read_control, settings_for_r
from pymasem.psychmeta._ma.moderators import categorical_flags, moderator_columns
from pymasem.psychmeta._ma.plan import split_settings

# In these a string is a column or an expression; in `_LABELS` it may also be one label for all rows.
_COLUMNS = (
    "rxyi r d n n1 n2 n_adj sample_id correct_rxx correct_ryy correct_rGg correct_rr_x correct_rr_y "
    "correct_rr_g indirect_rr_x indirect_rr_y indirect_rr_g rxx ryy rGg rxx_restricted ryy_restricted "
    "k_items_x k_items_y ux uy ux_observed uy_observed sign_rxz sign_ryz sign_rgz pi pa"
)
_LABELS = (
    "citekey construct_x construct_y facet_x facet_y measure_x measure_y rxx_type ryy_type group_id group1 "
    "group2"
)
IN_DATA = f"{_COLUMNS} {_LABELS} moderators"
_BY_NAME = ("correct_rel", "correct_rr", "indirect_rr", "sign_rz")


def for_r(given: Arguments) -> Arguments:
    """Spell the arguments of any of the meta-analysis functions."""
    own, settings = split_settings(given)
    spelled = with_plain_labels(_vectors_in_data(_sizes_repeated(own)), _LABELS)
    spelled |= {name: named_vector(own[name]) for name in _BY_NAME if name in own}
    if changes := read_control(spelled.pop("control", None), settings)._changes():
        spelled["control"] = Apply("psychmeta::control_psychmeta", **settings_for_r(changes))
    if "moderators" in own:
        spelled["moderators"] = _moderators_for_r(own["moderators"], own.get("data"))
        names = list(moderator_columns(own["moderators"], own.get("data")))
        if "cat_moderators" in own:
            spelled["cat_moderators"] = categorical_flags(own["cat_moderators"], names)
    if isinstance(own.get("correction_method"), pd.DataFrame):
        spelled["correction_method"] = Matrix(own["correction_method"])
    if own.get("treat_as_r") and own.get("wt_type", "n_effective") == "n_effective":
        spelled["wt_type"] = "sample_size"
    return spelled


def _sizes_repeated(given: Arguments) -> Arguments:
    """Psychmeta does not repeat a single sample size."""
    effects = next((given[name] for name in ("rxyi", "r", "d") if name in given), ())
    size = len(given["data"]) if isinstance(effects, str) and "data" in given else np.size(effects)
    single = [name for name in ("n", "n1", "n2", "n_adj") if isinstance(given.get(name), Real)]
    return given | {name: np.full(size, given[name]) for name in single}


def _vectors_in_data(given: Arguments) -> Arguments:
    """Beside `data`, psychmeta takes the name of any vector for that of a column."""
    if (data := given.get("data")) is None:
        return given
    moved, data = dict(given), pd.DataFrame(data).copy()
    for name in f"{_COLUMNS} {_LABELS}".split():
        if name in given and np.ndim(given[name]) == 1 and len(given[name]) == len(data):
            moved[name] = column = next(
                name + "_" * extra for extra in count(1) if name + "_" * extra not in data
            )
            data[column] = pd.Series(given[name]).array
    return moved | {"data": data}


def _moderators_for_r(moderators: Any, data: pd.DataFrame | None) -> Any:
    columns = moderator_columns(moderators, data)
    by_name = (
        isinstance(moderators, str | list | tuple) and data is not None and set(columns) <= set(data.columns)
    )
    return (
        Apply("c", *columns)
        if by_name
        else pd.DataFrame({name: pd.Series(x).array for name, x in columns.items()})
    )
