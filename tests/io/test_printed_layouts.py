"""Known matrices, printed in every combination of the usual choices, must come back or be refused."""

import itertools
import warnings

import numpy as np
import pytest

from pymasem import InputError, PymasemWarning, read_matrices

NAMES = ["anx", "conf", "perf", "age"]
SIZES = {"Ames 2004": 120, "Bell 2010": 80, "Cole 1999": 45}
SHAPES = {
    "whole": lambda row: range(4),
    "lower": lambda row: range(row + 1),
    "below the diagonal": lambda row: range(row),
    "upper": lambda row: range(row, 4),
}
CHOICES = {
    "shape": list(SHAPES),
    "labels": ["{name}", "{number}. {name}", None],
    "header": [NAMES, ["1", "2", "3", "4"], None],
    "diagonal": ["1", "-"],
    "separator": [",", ";", " "],
    "padded": [False, True],
    "size": ["title", "above", "below"],
}


def known_matrices(seed):
    rng = np.random.default_rng(seed)
    lower = np.tril(rng.integers(-60, 60, (3, 4, 4)) / 100, -1)
    lower[1, rng.integers(2, 4), rng.integers(2)] = np.nan
    return lower + lower.transpose(0, 2, 1) + np.eye(4)


def matrix_rows(matrix, shape, labels, header, diagonal):
    rows = [[""] * bool(labels) + header] if header else []
    for at, name in enumerate(NAMES):
        columns = SHAPES[shape](at)
        cells = [diagonal if column == at else f"{matrix[at, column]:.2f}" for column in columns]
        label = [labels.format(name=name, number=at + 1)] if labels else []
        rows.append(label + [""] * columns.start + [cell.replace("nan", "NA") for cell in cells])
    return rows


def printed(matrices, separator, padded, size, **layout):
    rows = []
    for (study, n), matrix in zip(SIZES.items(), matrices, strict=True):
        rows += [[f"{study} (N = {n})" if size == "title" else study]] + [["n", str(n)]] * (size == "above")
        rows += matrix_rows(matrix, **layout) + [[f"Note. N = {n}."]] * (size == "below") + [[]]
    return "\n".join(separator.join(row + [""] * (5 - len(row)) * padded) for row in rows)


LAYOUTS = [dict(zip(CHOICES, each, strict=True)) for each in itertools.product(*CHOICES.values())]
# Prime to the number of each choice's values, so that the sample has them all.
STEP = 5


def read_back(path, text):
    path.write_text(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PymasemWarning)
        return read_matrices(path)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_layout_gives_the_matrices(tmp_path, shape):
    layouts = [layout for layout in LAYOUTS if layout["shape"] == shape]
    for seed, layout in enumerate(layouts[::STEP]):
        matrices = known_matrices(seed)
        read = read_back(tmp_path / "cor.txt", text := printed(matrices, **layout))
        assert read.n.to_dict() == SIZES, text
        np.testing.assert_array_equal(list(read.data.values()), matrices, err_msg=text)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("shape", ["whole", "lower"])
@pytest.mark.parametrize("labels", ["{name}", None])
@pytest.mark.parametrize("header", [NAMES, None])
@pytest.mark.parametrize("diagonal", ["1", "-"])
def test_a_value_left_out_is_refused(tmp_path, separator, shape, labels, header, diagonal):
    layout = {"shape": shape, "labels": labels, "header": header, "diagonal": diagonal}
    matrices = known_matrices(0)
    text = printed(matrices, separator, False, "title", **layout)
    shortened = text.replace(
        f"{matrices[0, 3, 1]:.2f}{separator}{matrices[0, 3, 2]:.2f}", f"{matrices[0, 3, 2]:.2f}", 1
    )
    with pytest.raises(InputError, match=rf"row {5 + bool(header)}\b"):
        read_back(tmp_path / "cor.txt", shortened)


@pytest.mark.parametrize(
    "rows", ["a - .1 .2 .3\nb - NA\nc - .4\nd -", "a,-\nb,.1,-\nc,.2,.2,NA,-\nd,.3,.4,.5,-"]
)
def test_a_dash_off_the_diagonal_is_refused(tmp_path, rows):
    with pytest.raises(InputError, match="to line up"):
        read_back(tmp_path / "cor.txt", f"n = 50\n{rows}")
