import numpy as np
import pytest

from pymasem.numerics.blocks import Covariance, Sampling, Term
from pymasem.numerics.blocks.sandwich import reduced_sandwich


def setting(unit=1.0):
    rng = np.random.default_rng(5)
    cluster = np.repeat(np.arange(9), rng.integers(1, 6, 9))
    design = np.column_stack([np.ones(len(cluster)), rng.normal(size=(len(cluster), 2))])
    covariance = Covariance(Sampling(rng.uniform(0.1, 1, len(cluster)) * unit**2), [Term.intercept(cluster)])
    weighted = design * rng.uniform(1, 3, (len(cluster), 1))
    influence = weighted @ np.linalg.inv(design.T @ weighted)
    residuals = (np.eye(len(cluster)) - design @ influence.T) @ rng.normal(size=len(cluster)) * unit
    return (
        cluster,
        design,
        influence,
        residuals,
        covariance.layout,
        covariance.matrices(np.array([0.3 * unit**2])),
    )


def by_definition(cluster, design, influence, working):
    """For each cluster, the matrix that turns the effect sizes into its adjusted score."""
    annihilator, maps = np.eye(len(cluster)) - design @ influence.T, []
    for own in cluster == np.arange(9)[:, None]:
        root = np.linalg.cholesky(working[np.ix_(own, own)])
        values, axes = np.linalg.eigh(root.T @ annihilator[own] @ working @ annihilator[own].T @ root)
        maps.append(influence[own].T @ root @ (axes / np.sqrt(values)) @ axes.T @ root.T @ annihilator[own])
    return np.array(maps)


@pytest.mark.parametrize(
    "contrasts", [np.eye(3)[:1], np.eye(3)[1:], np.array([[1, 1, 0], [0, 1, -1], [0, 0, 2]])]
)
def test_cr2_is_unbiased_and_has_the_degrees_of_freedom_of_its_definition(contrasts):
    cluster, design, influence, residuals, layout, stacks = setting()
    working = layout.sparse(stacks).toarray()
    maps = by_definition(cluster, design, influence, working)
    reduced = reduced_sandwich(design, influence, residuals, layout, stacks)
    np.testing.assert_allclose(reduced.covariance, (maps @ residuals).T @ (maps @ residuals))
    expected = (maps @ working @ maps.mT).sum(axis=0)
    np.testing.assert_allclose(expected, influence.T @ working @ influence)
    standard = np.linalg.solve(np.linalg.cholesky(contrasts @ expected @ contrasts.T), contrasts) @ maps
    pairs = np.einsum("isa,ab,jtb->ijst", standard, working, standard)
    variance = np.einsum("ijst,ijts->", pairs, pairs) + np.einsum("ijss,ijtt->", pairs, pairs)
    count = len(contrasts)
    assert reduced.degrees_of_freedom(contrasts) == pytest.approx(count * (count + 1) / variance)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_cr2_does_not_depend_on_the_unit(unit):
    plain, scaled = (reduced_sandwich(*setting(each)[1:]) for each in (1.0, unit))
    np.testing.assert_allclose(scaled.covariance / unit**2, plain.covariance)
    np.testing.assert_allclose(scaled.satterthwaite(np.eye(3)), plain.satterthwaite(np.eye(3)))
