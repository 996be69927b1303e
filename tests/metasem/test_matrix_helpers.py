from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymasem import (
    Diag,
    asyCov,
    bdiagMat,
    bdiagRep,
    checkRAM,
    is_pd,
    list2matrix,
    rCor,
    rCorPop,
    rCorSam,
    readFullMat,
    readLowTriMat,
    readStackVec,
    uniR1,
    vec2symMat,
)
from pymasem.errors import InputError, PymasemWarning

POPULATION = vec2symMat([0.5, -0.3, 0.2], diag=False)
IMPROPER = vec2symMat([0.9, -0.9, 0.9], diag=False)
COVARIANCES = POPULATION * np.outer([1, 2, 0.5], [1, 2, 0.5])


@pytest.mark.parametrize("correlations", [True, False])
def test_sampling_covariances_are_those_of_simulated_samples(correlations):
    samples = rCorSam(COVARIANCES, [2000] * 3000, corr=correlations, seed=1)
    expected = asyCov(COVARIANCES, 2000, cor_analysis=correlations).to_numpy()
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert (
        np.abs((list2matrix(samples, diag=not correlations).cov() - expected) / scale).max(axis=None) < 0.08
    )


def test_covariances_of_covariances_follow_the_kronecker_formula():
    duplication = np.array([vec2symMat(unit).ravel() for unit in np.eye(6)]).T
    inverse = np.linalg.pinv(duplication)
    expected = 2 * inverse @ np.kron(COVARIANCES, COVARIANCES) @ inverse.T / 50
    np.testing.assert_allclose(asyCov(COVARIANCES, 50, cor_analysis=False), expected, atol=1e-14)


@pytest.mark.parametrize(("n", "raw"), [(5, False), (5, True), (3, False)])
def test_small_samples_have_the_wishart_mean_and_variance(n, raw):
    samples = np.array(rCorSam(COVARIANCES, [n] * 3000, corr=False, raw_data=raw, seed=2))
    variances = (COVARIANCES**2 + np.outer(np.diag(COVARIANCES), np.diag(COVARIANCES))) / (n - 1)
    assert (np.abs(samples.mean(axis=0) - COVARIANCES) < 3.5 * np.sqrt(variances / 3000)).all()
    np.testing.assert_allclose(samples.var(axis=0), variances, rtol=0.15)


def test_populations_vary_as_asked():
    spread = vec2symMat([4, 1, 0, 2, 0, 0]) / 1000
    drawn = list2matrix(rCorPop(POPULATION, spread, 2000, seed=3))
    np.testing.assert_allclose(drawn.mean(), [0.5, -0.3, 0.2], atol=0.005)
    np.testing.assert_allclose(drawn.cov(), spread, atol=4e-4)


def test_improper_populations_are_counted_and_dealt_with():
    drawn = {
        how: rCorPop(POPULATION, np.eye(3) / 5, 60, nonPD_pop=how, seed=4)
        for how in ("accept", "nearPD", "replace")
    }
    assert (~is_pd(drawn["accept"])).sum() == drawn["accept"].nonPD_count == drawn["nearPD"].nonPD_count > 0
    assert is_pd([*drawn["nearPD"], *drawn["replace"]]).all()
    with pytest.raises(InputError, match=r"not positive definite in study 2.*nearPD"):
        rCorSam([POPULATION, IMPROPER], 50)
    with pytest.raises(InputError, match="positive diagonal, but is 0 in study 1"):
        rCorSam([[0, 0], [0, 1]], 50)
    with pytest.warns(PymasemWarning, match="study 1"):
        assert is_pd(rCorSam(IMPROPER, 50, nonPD_sam="nearPD", seed=1))


def test_a_seed_repeats_the_draws_and_names_are_kept():
    named = pd.DataFrame(POPULATION, index=list("abc"), columns=list("abc"))
    first, again, other = (rCor(named, np.eye(3) / 100, [30], seed=seed).R[0] for seed in (5, 5, 6))
    assert first.equals(again)
    assert not first.equals(other)
    assert list(first.index) == list("abc")


def test_an_asymmetric_matrix_is_not_positive_definite():
    assert is_pd([[1, 0.2], [0.3, 1]]) is False


def test_uniR1_standardises_covariances():
    np.testing.assert_allclose(uniR1([COVARIANCES, 9 * COVARIANCES], [50, 80]).r_mean, POPULATION)


FULL = "1 0.5 -0.3\n0.5 1 0.2\n-0.3 0.2 1\n1 NA 0.4\nNA NA NA\n0.4 NA 1\n"
READERS = {
    FULL: readFullMat,
    "1\n0.5 1\n-0.3 0.2 1\n1\nNA NA\n0.4 NA 1\n": lambda file: readLowTriMat(file, 3),
    "1 0.5 -0.3 1 0.2 1\n1 NA 0.4 NA NA 1\n": readStackVec,
}
SPELLINGS = {
    "plain": str.encode,
    "utf-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "commas": lambda text: text.replace(" ", ",").replace("\n", ",,\n").encode("utf-8-sig"),
    "semicolons": lambda text: ("sep=;\n" + text.replace(" ", ";").replace(".", ",")).encode(),
    "tabs and decimal commas": lambda text: text.replace(" ", "\t").replace(".", ",").encode(),
    "quoted decimal commas": lambda text: "\n".join(
        ",".join(f'"{cell}"' for cell in line.split()) for line in text.replace(".", ",").splitlines()
    ).encode(),
    "typeset": lambda text: ("# A title\n\n" + text.replace("-0", "−").replace("NA", ".")).encode(),
}


@pytest.mark.parametrize("text", READERS)
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_are_read_as_people_save_them(text, spelling, tmp_path):
    (path := tmp_path / "matrices.dat").write_bytes(SPELLINGS[spelling](text))
    expected = [POPULATION, vec2symMat([1, np.nan, 0.4, np.nan, np.nan, 1])]
    np.testing.assert_array_equal(READERS[text](path), expected)


def test_triangles_may_break_their_lines_anywhere():
    for text in ("1 0.5 1 -0.3 0.2 1", "1\n0.5 1\n-0.3 0.2\n1"):
        np.testing.assert_array_equal(readLowTriMat(BytesIO(text.encode()), 3)[0], POPULATION)


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (readFullMat, "1 .3\n.3 1\n1 .4\n", "3 lines of 2 numbers"),
        (readFullMat, "1 .3\n\n.3\n", "Line 3 .* 1 numbers, but line 1 has 2"),
        (readFullMat, "1 .1\n.1 1\n.2 .3\n1 .4\n", "study 2 of `file` is not symmetric"),
        (readFullMat, "a b\n1 .3\n.3 1\n", "Line 1 .* 'a'.*`skip`"),
        (readStackVec, "1,,1\n", "Line 1 .* empty cell"),
        (readStackVec, "1,.3,1\n#REF!,.3,1\n", "Line 2 .* '#REF!'"),
        (readStackVec, "1 .3\n", "fill no triangle"),
        (readStackVec, "# nothing\n", "no numbers"),
        (lambda file: readLowTriMat(file, 4), "1\n.1 1\n.2 .3 1\n" * 5, "Line 4 .* `no_var=4`"),
        (lambda file: readLowTriMat(file, 3), "1 .1 1 .2 .3", "5 numbers"),
    ],
)
def test_a_bad_file_is_refused_by_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(StringIO(text))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(-99, 99), min_size=3, max_size=3), st.sampled_from([" ", "\t", ",", ";"]))
def test_any_written_matrix_is_read_back(hundredths, separator):
    matrix = vec2symMat(np.array(hundredths) / 100, diag=False)
    layouts = [matrix, [row[: at + 1] for at, row in enumerate(matrix)], [matrix[np.triu_indices(3)]]]
    for read, rows in zip(READERS.values(), layouts, strict=True):
        text = "\n".join(separator.join(f"{cell:.2f}" for cell in row) for row in rows)
        np.testing.assert_array_equal(read(StringIO(text)), [matrix])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.text('01.,;-e"#NA \t\n|sep=\r', max_size=30))
def test_any_text_gives_matrices_or_an_input_error(text):
    for read in READERS.values():
        try:
            matrices = read(StringIO(text))
        except InputError:
            continue
        assert matrices
        assert all(matrix.shape[0] == matrix.shape[1] > 0 for matrix in matrices)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Diag(0.5), "`x` must be a whole number"),
        (lambda: Diag([1, 2], 3), "2 values. Give 1, or 3"),
        (lambda: Diag(np.eye(2), 2), "Leave them out"),
        (lambda: bdiagMat([]), "empty"),
        (lambda: bdiagMat([[[1], [2, 3]]]), "rows of one length"),
        (lambda: bdiagRep(np.eye(9), 999), "size"),
        (lambda: checkRAM(np.zeros((2, 2)), np.eye(3)), "a column for each variable"),
    ],
)
def test_the_builders_refuse_what_fills_no_matrix(build, message):
    with pytest.raises(InputError, match=message):
        build()
