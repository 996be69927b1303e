"""Scripts that prepare data give R's values, with R's types, levels, names and order."""

from itertools import pairwise

import pytest

from pymasem.migrate._sameness import difference
from pymasem.migrate._translate import translation
from pymasem.migrate.helpers._saved import decoded
from r_reference.scripts import answers, scripts

SCRIPTS, ANSWERS = scripts(), answers()


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
@pytest.mark.parametrize("case", SCRIPTS, ids=lambda case: case[:70])
def test_the_value_is_rs(case, run):
    assert translation(SCRIPTS[case]).untranslated == ()
    assert difference(run(SCRIPTS[case])["answer"], decoded(ANSWERS[case])) is None


def test_no_answer_outlives_its_case():
    assert list(ANSWERS) == list(SCRIPTS)


def test_each_answer_is_told_from_the_others():
    values = [decoded(answer) for answer in ANSWERS.values()]
    assert all(difference(first, second) for first, second in pairwise(values))
