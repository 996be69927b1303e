"""Starting values from the data, and the signs of latent variables."""

from collections.abc import Callable, Iterator

import numpy as np

from pymasem.numerics.arrays import Bools, Floats, Ints
from pymasem.numerics.correlations import standardised
from pymasem.numerics.sem.ram import Ram
from pymasem.numerics.sem.structure import Structure

# A composite correlates with its own indicators more highly than the factor does.
_SHRINKAGE = 0.85
_RIDGE = 0.1
_SEED = 20050340


def arrows(ram: Ram) -> Bools:
    """Where A has a path, fixed or not: the effect in the row, its cause in the column."""
    present = np.asarray(ram.paths != 0)
    present[ram.rows[ram.in_paths], ram.columns[ram.in_paths]] = True
    return present


def indicators(ram: Ram) -> Iterator[tuple[int, Ints]]:
    """Each latent variable with the variables that measure it, first-order factors first."""
    present, known = arrows(ram), np.zeros(len(ram.paths), dtype=bool)
    known[ram.observed] = True
    while (ready := ~known & present[known].any(axis=0)).any():
        for latent in np.flatnonzero(ready):
            yield int(latent), np.flatnonzero(known & present[:, latent])
        known |= ready


def from_data(structure: Structure, sample: Floats) -> Floats:
    """Regressions among the observed variables and composites that stand in for the latent ones."""
    ram, present = structure.ram, arrows(structure.ram)
    joint, scale = _stand_ins(ram, sample)
    ridge = _RIDGE * ~np.isin(np.arange(len(joint)), ram.observed)
    paths, dependent = np.zeros(joint.shape), np.asarray(present.any(axis=1))
    for effect in np.flatnonzero(dependent):
        causes = np.flatnonzero(present[effect])
        among = joint[np.ix_(causes, causes)] + np.diag(ridge[causes])
        paths[effect, causes] = np.linalg.solve(among, joint[causes, effect])
    residuals = np.where(dependent | dependent[:, None], 0.0, joint)
    np.fill_diagonal(residuals, np.maximum(1 - (paths * joint).sum(axis=1), 0.1))
    rows, columns = ram.rows, ram.columns
    by_cell = np.where(
        ram.in_paths, paths[rows, columns] / scale[columns], residuals[rows, columns] * scale[columns]
    )
    return np.asarray((by_cell * scale[rows]) @ structure.spread / structure.spread.sum(axis=0))


def _stand_ins(ram: Ram, sample: Floats) -> tuple[Floats, Floats]:
    """Rough correlations and signed standard deviations of all variables."""
    size, correlations = len(ram.paths), standardised(sample)
    weights, shrink, scale = np.zeros((size, len(sample))), np.full(size, _SHRINKAGE), np.ones(size)
    weights[ram.observed], shrink[ram.observed] = np.eye(len(sample)), 1.0
    scale[ram.observed] = np.sqrt(np.diag(sample))
    for latent, measures in indicators(ram):
        sizes, axes = np.linalg.eigh(weights[measures] @ correlations @ weights[measures].T)
        component = axes[:, -1] * np.copysign(1.0, axes[:, -1].sum())
        weights[latent] = component @ weights[measures] / np.sqrt(sizes[-1])
        markers = np.flatnonzero(ram.paths[measures, latent] * component)
        if markers.size:
            marker, loading = measures[markers[0]], component[markers[0]] * np.sqrt(sizes[-1]) * _SHRINKAGE
            scale[latent] = loading * scale[marker] / ram.paths[marker, latent]
        if ram.covariances[latent, latent] > 0:
            scale[latent] = np.copysign(np.sqrt(ram.covariances[latent, latent]), scale[latent])
    joint = weights @ correlations @ weights.T * shrink * shrink[:, None]
    np.fill_diagonal(joint, 1.0)
    return joint, scale


def scattered(centre: Floats, count: int, spread: float = 0.6) -> Floats:
    """Points around `centre`, the same on every run."""
    noise = np.random.default_rng(_SEED).normal(scale=spread, size=(2, count, centre.size))
    return np.asarray(centre * (1 + noise[0]) + 0.25 * noise[1] * np.median(np.abs(centre)))


def oriented(structure: Structure, x: Floats, is_equivalent: Callable[[Floats], bool]) -> Floats:
    """Reverse each latent variable whose loadings point away from their starting values, if that is free."""
    ram, starts = structure.ram, structure.cells(structure.start)
    for latent, measures in indicators(ram):
        loadings = ram.in_paths & (ram.columns == latent) & np.isin(ram.rows, measures)
        leaning = np.where(starts[loadings].any(), starts[loadings], 1.0)
        if leaning @ structure.cells(x)[loadings] < 0:
            together = _tied_latents(structure, loadings)
            changes = np.isin(ram.rows, together) != np.isin(ram.columns, together)
            reverse = np.where(changes @ structure.spread > 0, -x, x)
            x = reverse if is_equivalent(reverse) else x
    return x


def _tied_latents(structure: Structure, loadings: Bools) -> Ints:
    """The latent variables that share a parameter with these loadings."""
    ram = structure.ram
    shared = ram.in_paths & np.isin(structure.of_cell, structure.of_cell[loadings])
    return np.setdiff1d(ram.columns[shared], ram.observed)
