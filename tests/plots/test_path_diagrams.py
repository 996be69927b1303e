import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pymasem
from pymasem import InputError, datasets, plot, tssem1, tssem2
from pymasem.plots._default import default_picture

FACTORS = "f1 =~ x1 + x2 + x3\nf2 =~ x4 + x5 + x6\nf3 =~ x7 + x8 + x9\n"
ITEMS = " ".join(f"x{at}" for at in range(1, 10))
WAVE = "x2 ~ x1 + y1\ny2 ~ x1 + y1\nx1 ~~ y1\nx2 ~~ y2\n"
MEDIATION = "conf ~ acog + asom\nperf ~ conf + acog + asom\nacog ~~ asom"
MODELS = {
    "mediation": ("m ~ x\ny ~ m + x", "x m y"),
    "serial": ("b ~ a\nc ~ a + b\nOrganizational_commitment ~ a + b + c", "a b c Organizational_commitment"),
    "feedback": ("a ~ x1 + b\nb ~ x2 + a\nx1 ~~ x2", "x1 x2 a b"),
    "CFA": (FACTORS + "f1 ~~ f2 + f3\nf2 ~~ f3\nx1 ~~ x4", ITEMS),
    "second-order": (FACTORS + "g =~ f1 + f2 + f3", ITEMS),
    "bifactor": (FACTORS + "g =~ " + ITEMS.replace(" ", " + "), ITEMS),
    "latent mediation": (FACTORS + "f2 ~ f1\nf3 ~ f1 + f2", ITEMS),
    "cross-lagged": (WAVE, "x1 y1 x2 y2"),
    "three waves": (WAVE + "x3 ~ x2 + y2 + x1\ny3 ~ x2 + y2 + y1\nx3 ~~ y3", "x1 y1 x2 y2 x3 y3"),
}


def fitted(model, variables, **options):
    names = variables.split()
    groups, noise = (
        np.arange(len(names)) // 3,
        np.random.default_rng(1).uniform(-0.02, 0.02, (len(names),) * 2),
    )
    matrix = np.where(groups[:, None] == groups, 0.5, 0.25) + noise + noise.T
    np.fill_diagonal(matrix, 1)
    frame = pd.DataFrame(matrix, names, names)
    return tssem2(tssem1([frame] * 4, [200, 300, 250, 150], method="FEM", **options), RAM=model)


def curve(arrow):
    a, b, c, d = arrow._path_original.vertices
    t = np.linspace(0, 1, 101)[:, None]
    return (1 - t) ** 3 * a + 3 * (1 - t) ** 2 * t * b + 3 * (1 - t) * t**2 * c + t**3 * d


@pytest.mark.parametrize("name", MODELS)
def test_each_estimate_is_on_its_own_arrow_and_nothing_is_covered(name, find, assert_tidy):
    fit = fitted(*MODELS[name])
    ax = plot(fit)
    assert_tidy(ax)
    nodes = dict(zip((text.get_text() for text in find(ax, "variable")), find(ax, "node"), strict=True))
    drawn = set()
    for arrow, label in zip(find(ax, "edge"), find(ax, "estimate"), strict=True):
        points = ax.transData.transform(curve(arrow))
        ends = [
            next(n for n, node in nodes.items() if node.contains_point(end, 5)) for end in points[[0, -1]]
        ]
        assert not any(
            node.contains_points(points[4:-4], -1).any() for n, node in nodes.items() if n not in ends
        )
        box = label.get_window_extent()
        assert not any(node.contains_points(box.corners()).any() for node in nodes.values())
        assert np.hypot(*(points - (box.p0 + box.p1) / 2).T).min() < (25 if ends[0] == ends[1] else 3)
        drawn.add((*ends, label.get_text().replace("−", "-")))
    edges = [edge for edge in fit._diagram().edges if edge.free or abs(edge.estimate - 1) > 1e-9]
    assert drawn == {(edge.source, edge.target, f"{edge.estimate:.2f}") for edge in edges}


def test_a_general_factor_faces_the_specific_ones(find):
    ax = plot(fitted(*MODELS["bifactor"]))
    across = {text.get_text(): text.get_position()[0] for text in find(ax, "variable")}
    assert across["f1"] == across["f3"] < across["x1"] == across["x9"] < across["g"]


def test_a_one_stage_model_has_a_diagram(find, assert_tidy):
    studies = pymasem.long2matrices(datasets.dat_craft2003, r="ri", n="ni")
    data = pymasem.Cor2DataFrame(studies.data, studies.n)
    fit = pymasem.osmasem(RAM=pymasem.lavaan2RAM(MEDIATION, ["acog", "perf", "asom", "conf"]), data=data)
    ax = plot(fit, intervals=True, nDigits=3)
    row = fit.to_frame().loc["perfONconf"]
    expected = f"{row['Estimate']:.3f}\n[{row['lbound']:.3f}, {row['ubound']:.3f}]"
    assert expected in [label.get_text() for label in find(ax, "estimate")]
    assert_tidy(ax)


def test_clusters_get_a_diagram_each(assert_tidy):
    axes = plot(fitted(*MODELS["mediation"], cluster=["$a$", "$a$", r"$\b{$", r"$\b{$"]))
    assert sorted(ax.get_title() for ax in axes) == [r"$\b{$", "$a$"]
    assert_tidy(axes)


def test_a_diagram_shrinks_into_the_users_axes(assert_tidy):
    _, ax = pyplot.subplots(figsize=(4, 3))
    assert plot(fitted(*MODELS["second-order"]), ax=ax) is ax
    assert_tidy(ax)


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_default_picture_does_not_depend_on_the_users_style(format, start):
    result = fitted(*MODELS["mediation"])
    plain = default_picture(result, format)
    with pyplot.style.context("dark_background"):
        assert default_picture(result, format) == plain
    assert plain.startswith(start)


def test_the_default_picture_needs_no_pyplot():
    code = (
        "import sys, pymasem\nfrom pymasem.plots._default import default_picture\n"
        "default_picture(pymasem.rma([0.1, 0.5], [0.01, 0.02]), 'png')\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_a_result_without_a_picture_is_refused(bcg):
    with pytest.raises(InputError, match="There is no plot of a"):
        default_picture(bcg, "png")
