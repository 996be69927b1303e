from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from pymasem import datasets, escalc, rma


@pytest.fixture(autouse=True)
def _without_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture
def bcg():
    counts = {"ai": "tpos", "bi": "tneg", "ci": "cpos", "di": "cneg"}
    return escalc("RR", **counts, data=datasets.dat_bcg, slab="paste(author, year)")


@pytest.fixture
def fit(bcg):
    return rma("yi", "vi", data=bcg)


@pytest.fixture
def simulated():
    def make(k, name="Author"):
        random = np.random.default_rng(k)
        vi, dose = random.uniform(0.01, 0.2, k), random.uniform(0, 10, k)
        yi = random.normal(0.05 * dose, np.sqrt(vi + 0.05))
        return pd.DataFrame({"yi": yi, "vi": vi, "dose": dose, "study": [f"{name} {at}" for at in range(k)]})

    return make


@pytest.fixture
def find():
    """The artists of one role, in the order in which they were drawn."""
    return lambda ax, role: [artist for artist in ax.get_children() if artist.get_gid() == role]


def _drawn_texts(figure):
    """Only what the renderer is given: matplotlib also keeps tick labels that it does not draw."""
    renderer, drawn = figure.canvas.get_renderer(), []
    renderer.draw_text = lambda *args, mtext=None, **kwargs: None
    original = Text.draw
    with pytest.MonkeyPatch.context() as patch:
        figure.draw_without_rendering()
        patch.setattr(Text, "draw", lambda self, renderer: (drawn.append(self), original(self, renderer)))
        figure.draw(renderer)
    shown = [text for text in dict.fromkeys(drawn) if text.get_visible() and text.get_text().strip()]
    return [(text.get_text(), Text.get_window_extent(text, renderer)) for text in shown]


@pytest.fixture
def assert_tidy():
    """No two texts overlap, and all lie inside the figure."""

    def check(ax):
        figure = np.ravel(ax)[0].figure
        texts = _drawn_texts(figure)
        assert texts
        page = figure.bbox.padded(0.5)
        assert [text for text, box in texts if not (page.contains(*box.p0) and page.contains(*box.p1))] == []
        boxes = np.array([box.extents for _, box in texts])
        first, second = np.array(list(combinations(range(len(texts)), 2))).T
        shared = np.minimum(boxes[first, 2:], boxes[second, 2:]) - np.maximum(
            boxes[first, :2], boxes[second, :2]
        )
        clashes = np.flatnonzero((shared > 0).all(1))
        assert [(texts[first[at]][0], texts[second[at]][0]) for at in clashes] == []

    return check
