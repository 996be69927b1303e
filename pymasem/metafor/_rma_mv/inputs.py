"""From the data arguments of `rma_mv` to a checked problem over the rows used."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.errors import InputError
from pymasem.metafor._model.moderators import Moderators, read_moderators
from pymasem.metafor._model.rows import Rows, drop_incomplete, read_rows
from pymasem.metafor._rma.inputs import given_outcomes, refuse_extreme
from pymasem.metafor._rma_mv.groupings import group_labels
from pymasem.metafor._rma_mv.matrices import check_definite, read_matrix, refuse_large_block, unusable_marked
from pymasem.metafor._rma_mv.options import Options
from pymasem.metafor._rma_mv.random_effects import INTERCEPT_NAMES, without_unidentified
from pymasem.numerics.arrays import Bools, Floats
from pymasem.numerics.blocks import Sampling
from pymasem.numerics.blocks.mixed.problem import MixedProblem
from pymasem.numerics.blocks.mixed.terms import RandomEffect
from pymasem.rlang.conditions import name_rows, warn


class EffectSizes(NamedTuple):
    """The rows that a model uses, and what came along with them."""

    y: Floats
    sampling: Sampling
    weights: Sampling | None
    moderators: Moderators
    rows: Rows
    data: pd.DataFrame | None
    measure: str
    sample_sizes: Floats | None

    def among_used(self, effects: Sequence[RandomEffect]) -> list[RandomEffect]:
        """From terms over the selected rows, those over the complete ones."""
        complete = self.rows.complete
        return [effect if complete is None else effect.take(np.flatnonzero(complete)) for effect in effects]


def read_effect_sizes(
    yi: Any, V: Any, W: Any, mods: Any, data: pd.DataFrame | None, slab: Any, subset: Any, intercept: bool
) -> EffectSizes:
    """Select the rows, leave out the incomplete ones, and check the rest."""
    y, _, data, measure, known_slab, sizes, moderators = given_outcomes(yi, 0.0, None, data)
    if moderators is not None and mods is not None:
        warn("`mods` is ignored, because `yi` is a formula.")
    moderators = moderators or read_moderators(mods, data, len(y), intercept)
    rows = read_rows(len(y), data, known_slab if slab is None else slab, subset)
    matrices = {"V": read_matrix("V", V, data, len(y))} | (
        {} if W is None else {"W": read_matrix("W", W, data, len(y))}
    )
    marked = {name: unusable_marked(matrix, rows) for name, matrix in matrices.items()}
    rows = drop_incomplete(rows, {"yi": y, **marked, "mods": moderators.matrix})
    rows = rows.remembering(yi=y, vi=matrices["V"].variances, ni=sizes, X=moderators.matrix)
    used = {name: matrix.take(rows.positions()) for name, matrix in matrices.items()}
    _check_values(rows.used(y), used, rows)
    sizes = None if sizes is None else rows.used(sizes)
    return EffectSizes(
        rows.used(y), used["V"], used.get("W"), moderators.for_fitting(rows), rows, data, measure, sizes
    )


def _check_values(y: Floats, matrices: dict[str, Sampling], rows: Rows) -> None:
    if len(y) < 2:
        raise InputError(
            "rma_mv() needs at least two effect sizes, and one is left. Check `subset`, or use rma()."
        )
    for name, matrix in matrices.items():
        rows.refuse(name, matrix.variances, matrix.variances < 0, "must not be negative on its diagonal")
    refuse_extreme("V", y, matrices["V"].variances, rows)


def read_problem(sizes: EffectSizes, effects: Sequence[RandomEffect], options: Options) -> MixedProblem:
    """Check `V` and the weights, and fix the components that cannot be estimated."""
    singular = check_definite(sizes.sampling, partial(_name_cluster, sizes.rows, effects))
    if singular:
        fault = f"`V` is not positive definite in {singular}: a variance is 0, or a row is redundant."
        if not effects:
            raise InputError(
                f"{fault} Correct `V`, leave out the redundant rows, or add a random effect for each row."
            )
        warn(f"{fault} The test for heterogeneity cannot be computed.")
    kept = tuple(
        effect
        if effect.names == INTERCEPT_NAMES and not options.fixes_lone_levels
        else without_unidentified(effect)
        for effect in effects
    )
    design = sizes.moderators.matrix
    problem = MixedProblem(
        sizes.y,
        design,
        sizes.sampling,
        kept,
        options.method == "REML",
        refuse_large_block,
        sizes.weights,
        bool(singular),
    )
    if not problem.determines_coefficients():
        raise InputError(
            "`W` gives no weight to the rows that determine a coefficient. Correct `W` or `mods`."
        )
    return problem


def _name_cluster(rows: Rows, effects: Sequence[RandomEffect], flags: Bools) -> str:
    """'study = 7 (rows 12, 13)', by the smallest group of `random` that holds all the flagged rows."""
    named = name_rows(rows.flagged(flags), rows.slab, "row")
    holding = [effect.outer for effect in effects if np.ptp(effect.outer.codes[flags]) == 0]
    if not holding:
        return named
    group = max(holding, key=lambda grouping: grouping.count).take(flags)
    return f"the cluster {group.name} = {group_labels(group)[0]} ({named})"
