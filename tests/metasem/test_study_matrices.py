import numpy as np
import pandas as pd
import pytest

from pymasem import list2matrix, long2matrices, pattern_n, tssem1
from pymasem.core.studies import read_studies
from pymasem.errors import InputError, PymasemWarning

WHOLE = np.array([[1, 0.2, 0.3], [0.2, 1, 0.4], [0.3, 0.4, 1]])
NAN = np.nan


def labelled(matrix, names):
    return pd.DataFrame(matrix, index=list(names), columns=list(names), copy=True)


def changed(row, column, value, both=True):
    matrix = labelled(WHOLE, "abc")
    matrix.iloc[row, column] = value
    if both:
        matrix.iloc[column, row] = value
    return matrix


@pytest.mark.parametrize(
    "form",
    [
        WHOLE.tolist(),
        [[1], [0.2, 1], [0.3, 0.4, 1]],
        np.tril(WHOLE),
        np.triu(WHOLE),
        np.where(np.tri(3, dtype=bool), WHOLE, NAN),
        np.where(np.tri(3, k=-1, dtype=bool), WHOLE, NAN),
        np.ma.masked_array(WHOLE, ~np.tri(3, dtype=bool)),
        [[1, None, None], [0.2, 1, None], [0.3, 0.4, 1]],
        pd.DataFrame(WHOLE, columns=list("abc")),
        labelled(WHOLE, "abc").loc[list("cab")],
        labelled(WHOLE, "abc").astype("Float64"),
        pd.DataFrame([[0.2, NAN], [0.3, 0.4]], index=list("bc"), columns=list("ab")),
    ],
)
def test_every_way_of_writing_a_matrix_gives_the_same_one(form):
    np.testing.assert_array_equal(read_studies([form]).values[0], WHOLE)


def test_matrices_are_aligned_by_name_in_order_of_first_appearance():
    studies = read_studies({"one": labelled([[1, 0.5], [0.5, 1]], "cd"), "two": labelled(WHOLE, "abc")})
    assert studies.names == tuple("cdab")
    assert studies.present.tolist() == [[True, True, False, False], [True, False, True, True]]
    assert studies.frame(1).loc["c", "b"] == 0.4
    assert studies.frame(0).loc["d", "c"] == 0.5


def test_a_three_dimensional_array_is_a_list_of_matrices():
    assert list2matrix(np.stack([WHOLE, WHOLE])).equals(list2matrix([WHOLE, WHOLE]))


def test_sample_sizes_follow_the_names_of_the_studies():
    data = {"one": changed(0, 1, NAN), "two": labelled(WHOLE, "abc")}
    for n in ({"two": 10, "one": 300}, pd.Series({"two": 10, "one": 300}), pd.Series([300, 10])):
        assert pattern_n(data, n).loc["a", "b"] == 10


def test_a_missing_variance_hides_its_variable_with_a_warning():
    with pytest.warns(PymasemWarning, match=r"study 2 .*\(b\) has correlations but nan on the diagonal"):
        studies = read_studies([labelled(WHOLE, "abc"), changed(1, 1, NAN)])
    assert np.isnan(studies.values[1, 1]).all()


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (
            changed(2, 0, 0.35, both=False),
            r"study 2 \(B\) .* not symmetric: \[c, a\] is 0.35, but \[a, c\] is 0.3",
        ),
        (changed(2, 1, 1.4), r"\[c, b\] in study 2 \(B\) .* from -1 to 1, but is 1.4"),
        (changed(1, 1, 0), r"\[b, b\] in study 2 \(B\) .* must be positive"),
        (changed(1, 0, np.inf), r"\[b, a\] in study 2 \(B\) .* must be finite"),
        ([[1, "0.2*"], [0.2, 1]], r"\[1, 2\] in study 2 \(B\) .* must be a number"),
        (np.ones((2, 3)), r"study 2 \(B\) .* must be square"),
        (np.eye(2), r"2 variables in study 2 \(B\) .* have no names"),
        ([[0.2], [0.3, 0.4]], r"rows in study 2 \(B\) .* unequal lengths"),
        (labelled(WHOLE, "aab"), r"'a' appears twice in study 2"),
        (pd.DataFrame(WHOLE, index=list("abc"), columns=list("abd")), "different variables: d, c"),
        (None, r"study 2 \(B\)"),
    ],
)
def test_a_bad_matrix_is_named_with_its_cell(second, message):
    with pytest.raises(InputError, match=message):
        read_studies({"A": labelled(WHOLE, "abc"), "B": second})


@pytest.mark.parametrize(
    ("data", "n", "message"),
    [
        (labelled(WHOLE, "abc"), [10], "long2matrices"),
        ([], [], "holds no studies"),
        (np.ones((3, 3, 2)), [10, 10], "moveaxis"),
        ([WHOLE, WHOLE], [10], "2 studies and `n` has 1"),
        ([WHOLE, WHOLE], [10, NAN], "`n` .* nan in study 2"),
        ({"A": WHOLE, "B": WHOLE}, {"A": 10, "C": 10}, r"nothing for study 2 \(B\)"),
        ([changed(0, 2, NAN)] * 2, [10, 10], "No study .* of a and c"),
    ],
)
def test_bad_collections_are_refused(data, n, message):
    with pytest.raises(InputError, match=message):
        tssem1(data, n)


LONG = pd.DataFrame(
    [("S", "b", "a", 0.2, 50), ("R", "a", "b", 0.5, 80), ("S", "a", "c", 0.3, 50), ("R", "c", "a", NAN, 80)],
    columns=["study", "var1", "var2", "r", "n"],
)


def test_a_long_table_becomes_matrices():
    made = long2matrices(LONG)
    assert made.n.to_dict() == {"S": 50, "R": 80}
    assert list(made.data["S"].columns) == ["b", "a", "c"]
    np.testing.assert_array_equal(made.data["S"], [[1, 0.2, NAN], [0.2, 1, 0.3], [NAN, 0.3, 1]])
    np.testing.assert_array_equal(made.data["R"], [[1, 0.5, NAN], [0.5, 1, NAN], [NAN, NAN, NAN]])


def test_sample_sizes_that_vary_within_a_study_are_averaged_with_a_warning():
    with pytest.warns(PymasemWarning, match=r"varies within study 1 \(S\)"):
        assert long2matrices(LONG.assign(n=[30, 80, 60, 80])).n["S"] == pytest.approx(40)


def test_the_size_beside_a_missing_correlation_does_not_count():
    assert long2matrices(LONG.assign(n=[50, 80, 50, 20])).n["R"] == 80


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"var2": list("abba")}, "'S' has different correlations of b and a in rows 1, 3"),
        ({"r": [0.2, 1.5, 0.3, 0.1]}, "`r` .* 1.5 in row 2"),
        ({"var1": list("aaac")}, "must be 1 .* row 1"),
        ({"study": ["S", None, "S", "R"]}, "`study` must be given.* row 2"),
        ({"n": [NAN, 80, NAN, 80]}, r"`n` must be given.* study 1 \(S\)"),
    ],
)
def test_a_bad_long_table_is_refused_by_row(changes, message):
    with pytest.raises(InputError, match=message):
        long2matrices(LONG.assign(**changes))
