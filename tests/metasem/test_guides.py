"""The numbers that the guides to metaSEM's models quote are those that their code gives."""

import re
from pathlib import Path

import pytest

from pymasem import anova

GUIDES = Path(__file__).parents[2] / "docs" / "guides"
pytestmark = pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")


def run(page):
    text, names = (GUIDES / page).read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"(?ms)^```python\n(.*?)^```", text)), names)  # noqa: S102
    return " ".join(text.split()), names


def test_the_guide_to_masem():
    text, made = run("masem.md")
    homogeneity, fit = made["stage1"].summary().Q_stat, made["stage2"].summary().stat["Value"]
    assert f"Q = {homogeneity.Q:.1f} on {homogeneity.Q_df} df" in text
    assert f"chi-square {fit['Chi-square of target model']:.2f} on {fit['DF of target model']:.0f} df" in text
    for name, row in made["stage2"].summary().algebras.iterrows():
        assert f"{name} {row.Estimate:.3f} {row.lbound:.3f} {row.ubound:.3f}" in text
    moderators = anova(made["moderated"], made["common"]).iloc[1]
    assert f"chi-square {moderators.diffLL:.2f} on {moderators.diffdf:.0f} df" in text
    assert "direct" in made["direct"].coef()


def test_the_guide_to_multivariate_models():
    text, made = run("multivariate.md")
    assert "# {:.3f}, {:.3f}".format(*made["fit"].coef("fixed")) in text
    assert f"# p = {anova(made['fit'], made['independent']).p.iloc[1]:.3f}" in text
