import io

import numpy as np
import pandas as pd
import pytest

from pymasem import InputError, PymasemWarning, read_matrices

NAN = np.nan
NAMES = ["anx", "self_conf", "perf"]
MATRICES = [
    [[1, -0.3, -0.2], [-0.3, 1, 0.4], [-0.2, 0.4, 1]],
    [[1, -0.35, NAN], [-0.35, 1, 0.5], [NAN, 0.5, 1]],
]
LAYOUTS = {
    "long": """Study,Var1,Var2,r,N,year
Ames,anx,self_conf,-.3,120,1990
Ames,anx,perf,-.2,120,1990
Ames,self_conf,perf,.4**,120,1990
Bell,self_conf,anx,-.35,80,2001
Bell,perf,self_conf,.5,80,2001""",
    "wide": """study;n;anx_self_conf;anx_perf;self_conf_perf;pub_year
Ames;120;-0,3;-0,2;0,4;1990
Bell;80;-0,35;NR;0,5;2001""",
    "wide with a prefix": """study,n,r_anx.self_conf,r_anx.perf,r_self_conf.perf
Ames,120,-.3,-.2,.4
Bell,80,-.35,,.5""",
    "beside a study column": """study,n,variable,anx,self_conf,perf
Ames,120,anx,1,,
Ames,120,self_conf,-.3,1,
Ames,120,perf,-.2,.4,1
Bell,80,anx,1,,
Bell,80,self_conf,-.35,1,
Bell,80,perf,,.5,1""",
    "whole matrices": """Ames (N = 120)
,anx,self_conf,perf
anx,1,-.3,-.2
self_conf,-.3,1,.4
perf,-.2,.4,1

Bell (N = 80)
Students
,perf,self_conf,anx
perf,1,.5,NA
self_conf,.5,1,-.35
anx,NA,-.35,1""",
    "triangles with the size below": """Ames
anx,1
self_conf,-.3,1
perf,-.2,.4,1
N,120
Bell
anx,1
self_conf,-.35,1
perf,,.5,1
N,80""",
    "as journals print them": """Study,Ames
n,120
Variable,1,2,3
1. anx,—
2. self_conf,−.3*,—
3. perf,−.2,.4**,—
Study,Bell
n,80
Variable,1,2
1. anx
2. self_conf,−.35
3. perf,NR,.5""",
    "upper triangles": """Ames,n = 120
,anx,self_conf,perf
anx,-,-.3,-.2
self_conf,,-,.4
perf,,,-
Bell,n = 80
,anx,self_conf,perf
anx,,-.35,
self_conf,,,.5
perf,,,""",
    "wide with R's row names": """"n" "anx_self_conf" "ANX_perf" "self_conf.perf"
"Ames" 120 -0.3 -0.2 0.4
"Bell" 80 -0.35 NA 0.5""",
    "long with numbered rows": """id,author,var1,var2,r,n
1,Ames,anx,self_conf,-.3,120
2,Ames,anx,perf,-.2,120
3,Ames,self_conf,perf,.4,120
4,Bell,anx,self_conf,-.35,80
5,Bell,perf,self_conf,.5,80""",
    "beside a study named once": """study,n,anx,self_conf,perf
Ames,120,1,,
,,-.3,1,
,,-.2,.4,1
Bell,80,1,,
,,-.35,1,
,,,.5,1""",
    "titles in the corner": """Ames (n = 120),anx,self_conf,perf
anx,1
self_conf,-.3,1
perf,-.2,.4,1
Note. * p < .05, ** p < .01
Bell (n = 80),perf,self_conf,anx
anx,NA,-.35,1
self_conf,.5,1
perf,1""",
    "numbers in a column of their own": """Study,Ames,N,120
,,1,2,3
1,anx,1
2,self_conf,-.3,1
3,perf,-.2,.4,1
Bell,N =,80
1,anx,1
2,self_conf,-.35,1
3,perf,,.5,1""",
    "spaces": """Ames n = 120
anx self_conf perf
anx        1
self_conf -.3  1
perf      -.2 .4 1

Bell n = 80
anx self_conf perf
 1
-.35  1
 NA  .5 1""",
}


def assert_expected(read, labels=("Ames", "Bell")):
    assert read.n.to_dict() == dict(zip(labels, [120, 80], strict=True))
    for label, matrix in zip(labels, MATRICES, strict=True):
        pd.testing.assert_frame_equal(read.data[label], pd.DataFrame(matrix, NAMES, NAMES, dtype=float))


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "cor.csv").write_text(text, encoding="utf-8")
        return read_matrices(tmp_path / "cor.csv", **options)

    return read_text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_matrices(read, layout):
    assert_expected(read(LAYOUTS[layout]))


@pytest.mark.parametrize(
    "text",
    [
        "1\n-.3 1\n-.2 .4 1\n1\n-.35 1\nNA .5 1\n",
        "-.3\n-.2,.4\n\n-.35\nNA,.5\n",
        "1 -.3 -.2 1 .4 1\n1 -.35 NA 1 .5 1\n",
        "-.3 -.2\n.4\n-.35 NA\n.5\n",
    ],
)
def test_bare_triangles_take_their_names_and_sizes_from_the_call(read, text):
    assert_expected(read(text, n=[120, 80], variables=NAMES), labels=("1", "2"))


def test_study_level_columns_are_kept(read):
    assert read(LAYOUTS["long"]).moderators.to_dict() == {"year": {"Ames": 1990, "Bell": 2001}}
    assert read(LAYOUTS["wide"]).moderators.to_dict() == {"pub_year": {"Ames": 1990, "Bell": 2001}}


def test_a_missing_correlation_may_have_no_cases(read):
    assert_expected(read(LAYOUTS["long"] + "\nBell,anx,perf,NR,0,2001"))


def test_sizes_in_the_call_serve_a_table_too(read):
    text = "study,anx_self_conf,anx_perf,self_conf_perf\nAmes,-.3,-.2,.4\nBell,-.35,,.5\n"
    assert_expected(read(text, n={"Bell": 80, "Ames": 120}))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("r21,r31,r32", ["x1", "x2", "x3"]),
        ("rxm,rxy,rmy", list("xmy")),
        ("rXM,rXY,rMY", list("XMY")),
        ("r_XM,r_XY,r_my", list("XMY")),
        ("cor_AB,cor_AC,cor_BC", list("ABC")),
        ("rX1X2,rX1Y,rX2Y", ["X1", "X2", "Y"]),
    ],
)
def test_pairs_as_subscripts(read, header, names):
    matrix = read(f"study,n,{header}\nAmes,120,-.3,-.2,.4\n").data["Ames"]
    pd.testing.assert_frame_equal(matrix, pd.DataFrame(MATRICES[0], names, names))


@pytest.mark.parametrize(
    "header",
    [
        "Effect_size",
        "Effect_size,sample_size",
        "pre_m,pre_s,post_m,post_s",
        "r_lb,r_ub",
        "r_obs,r_true,r_adj",
    ],
)
def test_headers_that_make_no_set_of_variables_are_no_pairs(read, header):
    with pytest.raises(InputError, match=r"No correlations were found.*name the `variables`"):
        read(f"study,n,{header}\nAmes,120{',.3' * len(header.split(','))}\n")


def test_one_pair_needs_a_mark_or_its_variables(read):
    for header, options in [("r_anx_perf", {}), ("anx~~perf", {}), ("anx_perf", {"variables": NAMES[::2]})]:
        assert read(f"study,n,{header}\nAmes,120,.3\n", **options).data["Ames"].loc["anx", "perf"] == 0.3
    with pytest.warns(PymasemWarning, match="not read as correlations: perf_quality"):
        found = read(LAYOUTS["wide"].replace("pub_year", "perf_quality").replace("1990", "0,5"))
    assert_expected(found)


def test_each_row_of_a_wide_table_is_a_sample(read):
    with pytest.warns(PymasemWarning, match=r"independent samples: 'Ames\.1'"):
        found = read(LAYOUTS["wide"].replace("Bell", "Ames"))
    assert_expected(found, ("Ames", "Ames.1"))
    assert found.moderators.pub_year.tolist() == [1990, 2001]
    with pytest.warns(PymasemWarning, match="independent samples: 'row 3'"):
        assert_expected(read(LAYOUTS["wide"].replace("Bell", "")), ("Ames", "row 3"))


def test_a_study_in_two_spellings(read):
    with pytest.warns(PymasemWarning, match="'Ames' and 'ames.' were read as one study"):
        assert_expected(read(LAYOUTS["long"].replace("Ames,anx,perf", "ames.,anx,perf")))
    with pytest.warns(PymasemWarning, match="'Ames' and 'AMES' were read as two studies"):
        assert_expected(read(LAYOUTS["long"].replace("Bell", "AMES")), ("Ames", "AMES"))


def save_overview(path, listed, sheets):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Study": listed, "n": [120, 80]}).to_excel(book, sheet_name="Info", index=False)
        for name, matrix in sheets.items():
            pd.DataFrame(MATRICES[matrix], columns=NAMES).to_excel(book, sheet_name=name, index=False)
    return path


@pytest.mark.filterwarnings("ignore:The numbered matrices")
@pytest.mark.parametrize(
    ("listed", "sheets"),
    [
        (("Ames 1990", "Bell 2001"), {"Study 1": 0, "Study 2": 1}),
        (("Ames 1990", "Bell 2001"), {"Sheet3": 1, "Sheet2": 0}),
        (("Ames 1990", "Bell (2001)"), {"bell 2001": 1, "Ames": 0}),
        (("7", "3"), {"Study 3": 1, "Study 7": 0}),
    ],
)
def test_an_overview_before_one_sheet_a_study(tmp_path, listed, sheets):
    assert_expected(read_matrices(save_overview(tmp_path / "a.xlsx", listed, sheets)), listed)


@pytest.mark.filterwarnings("ignore:.*have no matrix")
@pytest.mark.parametrize("sheets", [{"Cole": 0, "Dunn": 1}, {"Study 1": 0, "Study 5": 1}, {"Study 2": 1}])
def test_sheets_that_cannot_be_matched_get_no_size(tmp_path, sheets):
    with pytest.raises(InputError, match="no sample size"):
        read_matrices(save_overview(tmp_path / "a.xlsx", ["Ames", "Bell"], sheets))


def test_a_statistic_of_one_variable_is_no_correlation(read):
    text = """study,n,anx_self_conf,anx_perf,self_conf_perf,alpha_anx,n_anx_perf
Ames,120,-.3,-.2,.4,.8,110
Bell,80,-.35,,.5,.7,"""
    with pytest.warns(PymasemWarning, match="not read as correlations: alpha_anx, n_anx_perf"):
        found = read(text)
    assert_expected(found)
    assert found.moderators.alpha_anx.tolist() == [0.8, 0.7]


def test_means_before_numbered_columns_are_left_out(read):
    text = "Ames (N = 120)\nVariable,M,SD,1,2\n1. anx,.5,.2\n2. self_conf,.4,.3,-.3\n3. perf,.6,.1,-.2,.4\n"
    with pytest.warns(PymasemWarning, match="row 2: the columns M, SD were left out"):
        assert read(text).data["Ames"].to_numpy().tolist() == MATRICES[0]


def test_what_may_be_misread_is_pointed_out(read):
    with pytest.warns(PymasemWarning, match="study 'Ames' differ in 'year'"):
        read(LAYOUTS["long"].replace("-.2,120,1990", "-.2,120,1995"))
    with pytest.warns(PymasemWarning, match="read as 3 variables with no diagonal"):
        read("n = 50\n.8\n.3,.7\n")


@pytest.mark.parametrize(("written", "options"), [("1 200", {}), ("1,200", {"thousands": ","})])
def test_a_sample_size_with_thousands(read, written, options):
    assert read(f"Ames (N = {written})\nx,1\ny,.3,1\n", **options).n.to_dict() == {"Ames": 1200}


def test_columns_with_other_names(read):
    text = LAYOUTS["long"].replace("Study,Var1,Var2,r,N", "paper,from,to,value,size")
    assert_expected(read(text, study="paper", var1="from", var2="to", r="value", n="size"))


def test_variables_named_n_and_na_stay_variables(read):
    matrix = read("n = 50\n,N,NA,PA\nN,1\nNA,.5,1\nPA,-.2,-.3,1\n").data["1"]
    assert list(matrix.columns) == ["N", "NA", "PA"]
    assert matrix.loc["NA"].tolist() == [0.5, 1, -0.3]
    assert list(read("study,var1,var2,r,n\n1,PA,NA,-.3,50\n").data["1"].columns) == ["PA", "NA"]


@pytest.mark.parametrize("listed", [False, True])
def test_one_sheet_per_study(tmp_path, listed):
    with pd.ExcelWriter(tmp_path / "cor.xlsx", engine="openpyxl") as book:
        if listed:
            index = pd.DataFrame({"study": ["Bell", "Ames"], "n": [80, 120], "pub_year": [2001, 1990]})
            index.to_excel(book, sheet_name="Studies", index=False)
        for name, size, matrix in zip(["Ames", "Bell"], [120, 80], MATRICES, strict=True):
            pd.DataFrame(matrix, NAMES, NAMES).to_excel(book, sheet_name=name, startrow=2)
            if not listed:
                book.sheets[name]["A1"], book.sheets[name]["B1"] = "N", size
        pd.DataFrame([["Coded twice"]]).to_excel(book, sheet_name="Notes", index=False, header=False)
    with pytest.warns(PymasemWarning, match="'Notes'.*holds no matrix"):
        read = read_matrices(tmp_path / "cor.xlsx")
    assert_expected(read)
    assert read.moderators.to_dict("list") == ({"pub_year": [1990, 2001]} if listed else {})


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_a_table_from_spss_or_stata(tmp_path, suffix):
    import pyreadstat

    table = pd.read_csv(io.StringIO(LAYOUTS["long with numbered rows"]))
    getattr(pyreadstat, f"write_{suffix}")(table, str(tmp_path / f"cor.{suffix}"))
    assert_expected(read_matrices(tmp_path / f"cor.{suffix}"))


def test_an_r_list_of_matrices(request):
    """The file is R's saveRDS of list(data = <MATRICES with dimnames>, n = c(120, 80), year = ...)."""
    read = read_matrices(request.path.parent / "matrices.rds")
    assert_expected(read)
    assert read.moderators.year.tolist() == [1990, 2001]


def test_r_objects_side_by_side_and_repeated_names(tmp_path):
    import rdata

    matrices = {"Ames": np.array(MATRICES[0]), "Bell": np.array(MATRICES[1])}
    rdata.write_rda(tmp_path / "two.rda", {"data": matrices, "n": np.array([120, 80])})
    assert_expected(read_matrices(tmp_path / "two.rda", variables=NAMES))
    rdata.write_rds(tmp_path / "list.rds", matrices, compression=None)
    (tmp_path / "twice.rds").write_bytes((tmp_path / "list.rds").read_bytes().replace(b"Bell", b"Ames"))
    assert_expected(read_matrices(tmp_path / "twice.rds", n=[120, 80], variables=NAMES), ("Ames", "Ames.1"))


def test_covariances(read):
    text = "n = 50\n,a,b\na,4\nb,1.5,9\n"
    assert read(text, cor_analysis=False).data["1"].to_numpy().tolist() == [[4, 1.5], [1.5, 9]]
    with pytest.raises(InputError, match=r"row 3, column 2 is on the diagonal.*cor_analysis=False"):
        read(text)


@pytest.mark.parametrize(
    ("layout", "old", "new", "message"),
    [
        ("long", "-.35", "-35", "row 5, column 'r': -35 is not a correlation"),
        ("long", "Bell,perf", "Bell,Perf", "'perf' and 'Perf'"),
        ("long", "Bell,perf", ",perf", "row 6, column 'Study' is empty"),
        ("long", ",N,", ",size,", "no column named 'n'"),
        ("wide", "NR", "<,1", "row 3, column 'anx_perf'.*is a bound"),
        ("long", "Bell,perf,self_conf", "Bell,anx,self_conf", "row 6 gives study 'Bell' a second, different"),
        ("long", "Ames,anx,perf", "Ames,anx,anx", "row 3 has -0.2 for anx with itself"),
        (
            "wide",
            "0,4;1990\nBell;80;-0,35;NR;0,5",
            "0,4 a;1990\nBell;80;-0,35;NR;0,5 a",
            "row 2, column 'self_conf_perf'",
        ),
        ("wide", "Bell;80", "Bell;", "row 3, column 'n' must hold the sample size"),
        ("wide with a prefix", "120", "1.200", "row 2, column 'n': '1.200' could be 1200"),
        ("whole matrices", "N = 120", "N = 110-120", "row 1 gives several sample sizes"),
        ("whole matrices", "N = 120", "men n = 50 women n = 70", "row 1 gives several sample sizes"),
        ("whole matrices", "N = 120", "N = 1.200", "row 1: the sample size '1.200' could be 1200"),
        ("whole matrices", "N = 120", "N = 1,200", "row 1: the sample size '1,200' could be 1200"),
        ("whole matrices", "perf,-.2,.4,1", "perf,-.2,.4,1\nSD,.5,.6,.7", "row 2 names.*perf, SD"),
        ("whole matrices", "perf,-.2,.4,1", "pref,-.2,.4", "row 2 names.*pref"),
        ("triangles with the size below", "N,120", "alpha,.8,.6,.7\nN,120", "row 5 is named 'alpha'"),
        ("triangles with the size below", "-.2,.4,1", ".4", "row 4 has too few values"),
        ("whole matrices", "perf,-.2,.4", "perf,-.25,.4", r"Ames.*not symmetric"),
        ("whole matrices", "anx,1,-.3", "anx,.85,-.3", "row 3, column 2 is on the diagonal"),
        ("whole matrices", "Bell (N = 80)\nStudents", "Bell", "no sample size for study 'Bell'"),
        ("whole matrices", "Ames (N = 120)", "Ames", "row 7: the matrix above this row has no sample size"),
        ("triangles with the size below", "-.2,.4", "-.2,ns", "row 4, column 3: 'ns' is not a number"),
    ],
)
def test_a_fault_is_named_with_its_place(read, layout, old, new, message):
    with pytest.raises(InputError, match=message):
        read(LAYOUTS[layout].replace(old, new))
