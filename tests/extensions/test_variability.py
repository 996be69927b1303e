"""Variability ratios corrected for unreliability: the paper's equations, its imputation, and simulation."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, PymasemWarning, alpha_se, correct_variability, escalc, rma, rma_mv
from pymasem import variability_sensitivity as sensitivity

NA = np.nan
STUDIES = pd.DataFrame(
    {
        "sd1i": [5.1, 9, 3.3, 12, 7],
        "sd2i": [4.2, 6.5, 3.6, 8, 6],
        "n1i": [100, 300, 40, 120, 60],
        "n2i": [100, 300, 40, 120, 60],
        "rel1i": [0.7, 0.8, 0.5, NA, NA],
        "rel2i": [0.9, 0.85, 0.9, NA, 0.8],
        "scale": ["long", "short", "long", "short", "other"],
    }
)
COLUMNS = {name: name for name in STUDIES.columns[:-1]} | {"data": STUDIES}
SHIFTS = np.log(STUDIES.rel1i / STUDIES.rel2i).to_numpy() / 2


def alphas(scores):
    items = scores.shape[-1]
    return items / (items - 1) * (1 - scores.var(axis=1).sum(axis=1) / scores.sum(axis=2).var(axis=1))


def test_equations_13_to_17():
    groups = {"m1i": 21, "sd1i": 5, "n1i": 12, "m2i": 30, "sd2i": 4, "n2i": 20, "rel1i": 0.7, "rel2i": 0.9}
    vr = np.log(5 / 4) + np.log(np.sqrt(0.7 / 0.9)) + (1 / 11 - 1 / 19) / 2
    of_vr = (12 / 11**2 + 20 / 19**2) / 2
    first, second = 25 / (12 * 21**2), 16 / (20 * 30**2)
    cvr, of_cvr = (
        vr - np.log(21 / 30) + (second - first) / 2,
        of_vr + first + second + (first**2 + second**2) / 2,
    )
    of_ratio = 0.05**2 / (4 * 0.7**2) + 0.02**2 / (4 * 0.9**2)
    for measure, yi, vi in (("VR", vr, of_vr), ("CVR", cvr, of_cvr)):
        assert correct_variability(measure, **groups).loc[0, ["yi", "vi"]].tolist() == pytest.approx([yi, vi])
        with_errors = correct_variability(measure, **groups, se_rel1i=0.05, se_rel2i=0.02)
        assert with_errors.vi[0] == pytest.approx(vi + of_ratio)


@pytest.mark.parametrize(("measure", "truth"), [("VR", 0.2), ("CVR", 0.2 - np.log(1.25))])
@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_estimate_and_its_variance_match_simulated_items(measure, truth, correlation):
    rng, reps, n, given = np.random.default_rng(7), 6000, 60, {}
    true = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (reps, n))
    for group, mean, sd, reliability in ((1, 50, 10 * np.exp(0.2), 0.6), (2, 40, 10, 0.9)):
        noise = np.sqrt(3 * (1 - reliability) / reliability)
        scores = mean + sd * (true[..., group - 1] + noise * rng.normal(size=(reps, n)) / np.sqrt(3))
        alpha = alphas(rng.normal(size=(reps, 100, 1)) + noise * rng.normal(size=(reps, 100, 3)))
        given |= {f"m{group}i": scores.mean(1), f"sd{group}i": scores.std(1, ddof=1), f"n{group}i": n}
        given |= {f"rel{group}i": alpha, f"se_rel{group}i": alpha_se(alpha, 100, 3)}
    effects = correct_variability(measure, **given, ri=correlation * np.sqrt(0.6 * 0.9))
    assert effects.yi.mean() == pytest.approx(truth, abs=0.015)
    assert effects.vi.mean() == pytest.approx(effects.yi.var(), rel=0.06)
    assert (effects.vi - effects.vi_rel).mean() < 0.9 * effects.yi.var()


def test_dependent_and_independent_studies_can_be_mixed():
    spreads = {"sd1i": 5, "sd2i": 4}
    effects = correct_variability("VR", **spreads, n1i=30, n2i=[30, 50], ri=[0.5, 0], rel1i=1, rel2i=1)
    assert effects.vi[0] == escalc("VRC", **spreads, ni=30, ri=0.5, vtype="LS2").vi[0]
    assert effects.vi[1] == escalc("VR", **spreads, n1i=30, n2i=50, vtype="LS2").vi[0]


def test_a_study_without_reliabilities_is_nan_and_named():
    with pytest.warns(PymasemWarning, match='nan in studies 4, 5.*impute="pooled"'):
        effects = correct_variability("VR", **COLUMNS)
    assert effects.yi.isna().tolist() == effects.vi.isna().tolist() == [False] * 3 + [True] * 2
    assert effects["scale"].tolist() == STUDIES["scale"].tolist()
    assert "yi" not in STUDIES


def test_pooling_weights_the_large_studies_ratios_by_sample_size():
    effects = correct_variability("VR", **COLUMNS, impute="pooled", min_n=100)
    assert effects.yi_rel.tolist() == pytest.approx(
        [*SHIFTS[:2], *[np.average(SHIFTS[:2], weights=[1, 3])] * 3]
    )
    assert effects.rel_source.tolist() == ["reported"] * 2 + ["pooled"] * 3
    assert (effects.vi_rel == 0).all()


def test_the_pooled_ratio_has_the_variance_of_a_weighted_mean():
    added = correct_variability(
        "VR", **COLUMNS, impute="pooled", min_n=100, se_rel1i=0.04, se_rel2i=0.02
    ).vi_rel
    assert added[4] == pytest.approx(added[0] / 16 + added[1] * 9 / 16)


@pytest.mark.parametrize("as_table", [dict, lambda x: pd.DataFrame(x).T])
def test_pooling_by_scale_with_external_values_for_a_scale_that_no_study_reports(as_table):
    external = as_table({"other": {"rel1i": 0.6, "rel2i": 0.75}})
    effects = correct_variability("VR", **COLUMNS, impute="pooled", by="scale", external=external, min_n=100)
    assert effects.yi_rel.tolist() == pytest.approx([*SHIFTS[:2], *SHIFTS[:2], np.log(0.8) / 2])
    assert effects.rel_source.tolist()[2:] == ["pooled", "pooled", "external"]


def test_variances_corrected_in_only_some_studies_are_named():
    external = {"rel1i": 0.6, "rel2i": 0.75, "se_rel1i": 0.03, "se_rel2i": 0}
    with pytest.warns(PymasemWarning, match="uncorrected in studies 1, 2, 3"):
        effects = correct_variability("VR", **COLUMNS, external=external)
    assert effects.vi_rel.tolist() == pytest.approx([0] * 3 + [0.025**2] * 2)


def test_an_assumed_ratio_shifts_the_mean_by_half_its_logarithm():
    plain = {name: STUDIES[name] for name in ("sd1i", "sd2i", "n1i", "n2i")}
    table = sensitivity("VR", [0.8, 1, 1.25], **plain)
    uncorrected = rma("yi", "vi", data=escalc("VR", **plain, vtype="LS2"), test="knha")
    assert table.estimate.to_numpy() == pytest.approx(uncorrected.coef().item() + np.log([0.8, 1, 1.25]) / 2)


def test_the_sensitivity_analysis_keeps_reported_ratios_and_takes_a_multilevel_model():
    def fit(effects):
        return rma_mv("yi", "vi", random="~ 1 | scale", data=effects)

    table = sensitivity("VR", [0.8], fit=fit, **COLUMNS)
    expected = fit(correct_variability("VR", **COLUMNS, external={"rel1i": 0.4, "rel2i": 0.5}))
    assert table.estimate[0] == pytest.approx(expected.coef().item())
    with pytest.raises(InputError, match="Every study has its own"):
        sensitivity("VR", **COLUMNS | {"data": STUDIES[:3]})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"rel1i": [0.8, 1.1]}, "`rel1i` must be above 0 and at most 1, but is 1.1 in study 2"),
        ({"rel2i": None}, "needs both `rel1i` and `rel2i`"),
        ({"se_rel1i": 0.02}, "`se_rel2i` must be given with `se_rel1i`"),
        ({"sd2i": [4, 0]}, "`sd2i` must be positive, but is 0 in study 2"),
        ({"ri": 0.5, "n2i": [30, 31]}, "`n2i` must equal `n1i` .* study 2"),
        ({"measure": "CVR"}, "`m1i` is missing"),
        ({"measure": "CVR", "m1i": 3, "m2i": -1}, 'ratio scale; use "VR"'),
        ({"external": {"rel1": 0.8, "rel2i": 0.9}}, "Did you mean 'rel1i'"),
        ({"external": {"a": {"rel1i": 0.8, "rel2i": 0.9}}}, "`by` must hold its keys"),
        ({"external": (0.8, 0.9)}, "must be a dict"),
        ({"by": ["a", None], "sd1i": [5, 6]}, "`by` must not be missing"),
    ],
)
def test_refusals(given, message):
    valid = {"measure": "VR", "sd1i": 5, "sd2i": 4, "n1i": 30, "n2i": 30, "rel1i": 0.8, "rel2i": 0.9}
    with pytest.raises(InputError, match=message):
        correct_variability(**valid | given)


def test_a_slice_of_the_papers_main_simulation():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "jansen_nestler.py"))
    design = [{"k": 25, "tau2_vr": 0, "tau2_rr": 0, "mu": 0, "n": 42, "rel1": 0.7}]
    table = example["run"](design, progress=False).set_index("term")
    assert (table["reps"] == 20).all()
    for measure in ("VR", "CVR"):
        none, both, shared = (table.loc[f"{measure} {name}"] for name in ("none", "both", "shared"))
        assert none.mean_bias == pytest.approx(np.log(0.9 / 0.7) / 2, abs=3 * none.mean_bias_mcse)
        assert abs(both.mean_median_bias) < 0.01
        assert none.mean_rejected > 0.9 > both.mean_rejected > 0.1 > shared.mean_rejected
