"""A table of effect sizes keeps each row's label and sample size through what users do to it."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from pymasem.datasets import dat_bcg
from pymasem.metafor import escalc, rma, summary
from pymasem.metafor._escalc.record import study_info

CELLS = {"ai": "tpos", "bi": "tneg", "ci": "cpos", "di": "cneg"}
OPERATIONS = {
    "filter": lambda t: t[t.ablat > 30],
    "query": lambda t: t.query("alloc == 'random'").reset_index(drop=True),
    "sort": lambda t: t.sort_values("yi"),
    "sort and renumber": lambda t: t.sort_values("vi", ignore_index=True),
    "resample": lambda t: t.sample(30, replace=True, random_state=1, ignore_index=True),
    "other index": lambda t: t.set_index("year").iloc[::-1],
    "fewer columns": lambda t: t[["trial", "yi", "vi"]].iloc[::-1].reset_index(drop=True),
    "new effects": lambda t: t.assign(yi=-t.yi, vi=2 * t.vi).sort_values("yi", ignore_index=True),
    "edited moderator": lambda t: t.assign(year=t.year - 1900).iloc[::-1].reset_index(drop=True),
    "new types": lambda t: t.astype({"alloc": "category", "year": float}).iloc[3:],
    "group": lambda t: t.groupby("alloc").get_group("random"),
    "stack": lambda t: pd.concat([t.tail(3), t.head(5)], ignore_index=True),
    "side by side": lambda t: pd.concat([t, pd.DataFrame({"dose": range(13)})], axis=1).iloc[::2],
    "merge": lambda t: t.merge(pd.DataFrame({"alloc": ["systematic", "random"], "x": [1, 2]}), how="right"),
    "deep copy": copy.deepcopy,
    "pickle": lambda t: pickle.loads(pickle.dumps(t.iloc[::-1])),
}


@pytest.fixture
def table():
    return escalc("RR", **CELLS, data=dat_bcg, slab="paste0('T', trial)")


@pytest.mark.parametrize("operation", OPERATIONS)
def test_rows_keep_their_attributes(table, operation):
    changed = OPERATIONS[operation](table)
    info = study_info(changed)
    assert info.measure == "RR"
    assert info.slab.tolist() == [f"T{trial}" for trial in changed.trial]
    sizes = dat_bcg[list(CELLS.values())].sum(axis=1).to_numpy()
    assert info.ni.tolist() == sizes[changed.trial - 1].tolist()


def test_rma_reads_the_attributes(table):
    fit = rma("yi", "vi", data=table.sort_values(["ablat", "trial"], ignore_index=True).head(3))
    assert (fit.measure, list(fit.slab), list(fit.ni)) == ("RR", ["T5", "T8", "T11"], [10877, 176782, 77972])


def test_equal_effects_are_told_apart_by_their_other_columns():
    table = escalc(yi=[1, 1, 1], vi=1, slab="name", data={"name": ["a", "b", "c"]})
    assert study_info(table.iloc[::-1].reset_index(drop=True)).slab.tolist() == ["c", "b", "a"]


def test_a_row_that_cannot_be_traced_gets_no_attributes():
    table = escalc(yi=[1, 2], vi=[3, 4], ni=[10, 20], slab=["a", "b"])
    table.loc[2] = [7.0, 8.0]
    info = study_info(table)
    assert info.slab is None
    np.testing.assert_array_equal(info.ni, [10, 20, np.nan])


def test_a_flipped_effect_is_not_taken_for_its_mirror_image():
    data = {"name": list("abc"), "year": [1990, 1995, 2000]}
    table = escalc(yi=[0.3, -0.3, 0.1], vi=0.04, slab="name", data=data)
    assert study_info(table.assign(yi=-table.yi)).slab.tolist() == ["a", "b", "c"]


def test_a_renumbered_index_is_not_trusted():
    table = escalc(yi=[1, 2, 3], vi=1, slab=["a", "b", "c"])
    assert study_info(table.iloc[::-1].reset_index(drop=True).assign(yi=[0.3, 0.2, 0.1])).slab is None


def test_stacked_tables_of_different_measures_claim_neither(table):
    assert study_info(pd.concat([table, escalc("OR", **CELLS, data=dat_bcg)])).measure == "GEN"


def test_the_input_is_unchanged_and_its_attrs_are_kept():
    data = dat_bcg.assign(yi=0.0)
    data.attrs["origin"] = "sheet 1"
    table = escalc("RR", **CELLS, data=data)
    assert (data.yi == 0).all()
    assert "vi" not in data
    assert table.attrs == summary(table).attrs == table.aggregate(cluster="alloc", rho=0).attrs == data.attrs


def test_pandas_keeps_its_own_aggregate(table):
    assert table[["year", "ablat"]].aggregate("max").tolist() == [1980, 55]


def test_an_index_of_data_is_printed_as_it_is(table):
    assert str(table.set_index("year")[["yi"]].head(1)).split() == ["yi", "1948", "-0.8893"]
    assert str(table[["yi"]].head(1).isna()).split() == ["yi", "1", "FALSE"]


def test_a_long_table_has_a_short_repr():
    table = escalc(yi=np.arange(5000.0), vi=1)
    assert len(repr(table).splitlines()) < 20
    assert len(str(table).strip().splitlines()) == 5001


def test_labels_reach_r_as_text():
    label = 'a"); stop("b'
    script = summary(escalc(yi=[1], vi=[1], slab=[label])).to_r()
    assert r'slab = "a\"); stop(\"b"' in script


def test_a_study_without_an_effect_size_has_no_measure():
    table = escalc("ZCOR", ri=[0.3, np.nan], ni=50, add_measure=True)
    assert table["measure"].tolist() == ["ZCOR", ""]
