"""Notebooks, sourced files, and data files read as R reads them."""

import nbformat
import openpyxl
import pandas as pd
import pytest

from pymasem import PymasemWarning, RUnavailableError
from pymasem.cli import main
from pymasem.migrate import helpers

NOTEBOOK = """\
---
title: "Two trials"
params:
  method: "EE"
---

The *pooled* effect, in µg.

```{r setup, include=FALSE}
knitr::opts_chunk$set(echo = TRUE)
out <- rma(c(0.1, 0.3), c(0.01, 0.01), method = params$method)$b[1]
```

```{r, eval=FALSE}
out <- 0
```

```{r}
#| eval: false
out <- 0
```

```{python}
out = 0
```

```{r}
brm(y ~ <predictors>)
```
"""


@pytest.mark.filterwarnings("ignore::pymasem.PymasemWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["a.Rmd", "a.qmd"])
def test_a_notebook_keeps_its_prose_and_runs_what_knitr_would(name, encoding, tmp_path, capsys):
    (tmp_path / name).write_bytes(NOTEBOOK.replace("\n", "\r\n").encode(encoding))
    assert main(["translate", str(tmp_path / name), "-o", str(tmp_path / "a.py")]) == 0
    python, scope = (tmp_path / "a.py").read_text(encoding="utf-8"), {}
    assert "# The *pooled* effect, in µg." in python
    assert "Fits carried over: 1 (line 11)" in (told := capsys.readouterr().err)
    assert "line 28: the chunk is not valid R" in told
    exec(python, scope)  # noqa: S102
    assert scope["out"] == pytest.approx(0.2)


def test_a_jupyter_notebook_is_valid_and_runs(tmp_path):
    (tmp_path / "a.Rmd").write_text(NOTEBOOK, encoding="utf-8")
    main(["translate", str(tmp_path / "a.Rmd"), "-o", str(tmp_path / "a.ipynb")])
    nbformat.validate(book := nbformat.read(tmp_path / "a.ipynb", 4))
    assert book.cells[0].source.startswith("# Two trials")
    scope = {}
    for cell in book.cells:
        exec(cell.source if cell.cell_type == "code" else "", scope)  # noqa: S102
    assert scope["out"] == pytest.approx(0.2)


def test_sourced_files_are_translated_in_their_place(run, tmp_path):
    (tmp_path / "R").mkdir()
    (tmp_path / "R/a.R").write_text("k <- k + 1\nsource('R/b.R')")
    (tmp_path / "R/b.R").write_text("twice <- function(x) 2 * x")
    assert run("k <- 1; folder <- 'R'; source(file.path(folder, 'a.R')); out <- twice(k)")["out"] == 4
    assert run("k <- 2; sapply(list.files('R', full.names = TRUE), source); out <- twice(k)")["out"] == 6


def test_a_likely_typo_is_read_as_r_reads_it_and_named(run, tmp_path):
    (tmp_path / "a.csv").write_text("% female,g,year\n1,lab,2001\n2,lab ,2002a\n3,NR,2003\n")
    with pytest.warns(PymasemWarning, match=r"(?s)'g' has 'lab' and 'lab '.*'year' is text.*'2002a'"):
        found = run(
            "d <- read.csv('a.csv'); out <- c(sum(d$X..female[d$g == 'lab']), sum(is.na(d$g)), d$X..f[3])"
        )
    assert found["out"].tolist() == [1, 0, 3]


def test_a_workbook_is_read_as_readxl_reads_it(tmp_path):
    book = openpyxl.Workbook()
    for row in [(), (None, "a b", "n", None, "n"), (None, " x ", 1, 5, 2), (None, 3, "?", 6, 2.5)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(PymasemWarning):
        table = helpers.read_excel(tmp_path / "a.xlsx", na="?")
    expected = {"a b": ["x", "3"], "n...2": [1, None], "...3": [5.0, 6], "n...4": [2, 2.5]}
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected))
    assert helpers.read_excel(tmp_path / "a.xlsx", range="D3:E4", col_names=False).shape == (2, 2)


def test_what_a_script_writes_it_can_read_again(run):
    source = """d <- data.frame(a = c('x, "y"', NA), b = c(0.1, NA))
    write.csv(d, 'a.csv'); e <- read.csv('a.csv')
    saveRDS(rma(1:2, 1:2), 'a.rds'); save(d, file = 'a.RData'); d <- 0; load('a.RData')
    out <- list(names(e), e$a[1], e$X, readRDS('a.rds')$k, nrow(d))"""
    names, text, rows, k, size = run(source)["out"]
    assert (names.tolist(), text, rows.tolist(), k, size) == (["X", "a", "b"], 'x, "y"', [1, 2], 2, 2)


def test_a_data_set_that_cannot_be_had_says_how_to_get_it(run):
    with pytest.raises(
        RUnavailableError, match=r"dat.nobody1999 is not bundled(.|\n)*package metadat.*saveRDS"
    ):
        run("d <- dat.nobody1999")


@pytest.mark.live
@pytest.mark.usefixtures("live_metafor")
def test_a_data_set_comes_from_the_installed_package(run):
    assert run("out <- rma(yi, vi, data = dat.bangertdrowns2004)$k")["out"] == 48
