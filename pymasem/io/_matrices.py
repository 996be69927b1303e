"""`read_matrices`: studies' correlation matrices and sample sizes from a file."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.core.arguments import as_list, flag, integer
from pymasem.core.call import mirrors
from pymasem.core.files import FilePath
from pymasem.core.long_table import StudyMatrices
from pymasem.core.studies import MatrixStudies, read_studies
from pymasem.core.table_notes import keep_warnings
from pymasem.errors import InputError
from pymasem.io._matrix_sources import TABLE_ADVICE, Found, Options, from_grids, from_object
from pymasem.io._numbers import Marks
from pymasem.io._statistical import is_statistical, read_statistical
from pymasem.io._table import one_sheet, read_grids, refuse_text_options
from pymasem.rlang.columns import ANY_CASE
from pymasem.rlang.names import suggest


class FileMatrices(StudyMatrices):
    """Matrices (`data`) and sample sizes (`n`) by study, and the file's other study-level columns."""

    moderators: pd.DataFrame


@mirrors(None, "read_matrices")
def read_matrices(
    path: FilePath,
    *,
    n: str | ArrayLike | Mapping[str, float] | None = None,
    study: str | None = None,
    var1: str | None = None,
    var2: str | None = None,
    r: str | None = None,
    variables: Sequence[str] | None = None,
    cor_analysis: bool = True,
    sheet: str | int | None = None,
    sep: str | None = None,
    dec: str | None = None,
    thousands: str | None = None,
    skip: int | None = None,
    na_strings: str | Iterable[str] = (),
    encoding: str | None = None,
) -> FileMatrices:
    r"""Read the studies' correlation matrices with their sample sizes, ready for `tssem1`.

    The layout is recognised from the file:

    - a long table, with the columns study, var1, var2, r and n;
    - a wide table, with n and a column for each pair, such as `anx_perf`;
    - matrices or triangles one below another or one on each sheet, each with 'n = 120' above or below
      it, or with the columns study and n beside it, or listed by study and n on a sheet of their own;
    - metaSEM's text files of whole matrices, lower triangles or stacked vectors;
    - an R list with the elements `data` and `n`, as metaSEM's data sets are, or a list of matrices.

    Parameters
    ----------
    path : str or path
    n : str, list or dict, optional
        The column with the sample sizes, or the sizes themselves if the file lacks them.
    study, var1, var2, r : str, optional
        The columns of a table, where they have unusual names.
    variables : list of str, optional
        The variables to keep, in this order; for unlabelled matrices, their names.
    cor_analysis : bool
        False if the matrices hold covariances.
    sheet, sep, dec, thousands, skip, na_strings, encoding
        As in `read_table`.

    Returns
    -------
    FileMatrices
        `data` has one DataFrame for each study, `n` the sample sizes, and `moderators` the other columns
        that have one value for each study.

    See Also
    --------
    long2matrices : The same from a DataFrame with one correlation in each row.
    read_table : A sheet with one effect size in each row, for `rma` or `ma_r`.
    tssem1, Cor2DataFrame : What takes the result.

    Notes
    -----
    Headers count as pairs only if together they make sense as one set of variables: `anx_conf`,
    `anx_perf` and `conf_perf` do, and `Effect_size` alone does not. Name the `variables` to settle a doubt.

    Each row of a wide table is an independent sample, so a repeated name is numbered, with a warning.
    Sheets are matched to a list of studies by name, or by order if they are merely numbered.

    References
    ----------
    Cheung, M. W.-L., and Chan, W. (2005). Meta-analytic structural equation modeling: A two-stage
    approach. Psychological Methods, 10(1), 40-64.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "wide.csv")
    ...     _ = path.write_text("study,n,x_m,x_y,m_y\nAmes,120,.3,.2,.4\nBell,80,.35,NR,.5\n")
    ...     read_matrices(path)
    Correlation matrices of 2 studies (N = 200) on x, m, y
    """
    columns = {"study": study, "var1": var1, "var2": var2, "r": r, "n": n if isinstance(n, str) else None}
    sizes = None if isinstance(n, str) else n
    options = Options(
        columns=columns,
        sizes_given=sizes is not None,
        variables=None if variables is None else _distinct_names(variables),
        correlations=flag("cor_analysis", cor_analysis),
        marks=Marks(dec, thousands, as_list(na_strings)),
        skip=None if skip is None else integer("skip", skip, 0),
    )
    if is_statistical(path):
        refuse_text_options(path, sep=sep, dec=dec, thousands=thousands, skip=skip, encoding=encoding)
        value = read_statistical(path, sheet, options.marks.missing_codes())
        found = from_object(value, str(path), options)
    else:
        grids = read_grids(path, sep, encoding)
        found = from_grids(grids if sheet is None else [one_sheet(grids, sheet)], options)
    return _assemble(found, sizes, str(path), options)


def _distinct_names(variables: Any) -> list[str]:
    names = [str(name) for name in as_list(variables)]
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"`variables` must name two variables or more, each once, not {variables!r}.")
    return names


def _assemble(found: Found, n: Any, source: str, options: Options) -> FileMatrices:
    if all(np.all(pd.isna(matrix)) for matrix in found.matrices.values()):
        raise InputError(f"No correlations were found in {source}. {TABLE_ADVICE}")
    studies, labels = read_studies(found.matrices, source, options.correlations), list(found.matrices)
    _refuse_twin_names(source, studies.names)
    if n is None and (lacking := [name for name, size in found.sizes.items() if size is None]):
        raise InputError(
            f"{source} gives no sample size for study {lacking[0]!r}. Write 'n = 120' above its matrix, "
            "or pass the sizes as `n`."
        )
    moderators = (pd.DataFrame() if found.moderators is None else found.moderators).reindex(labels)
    moderators.attrs[ANY_CASE] = True
    matrices = _chosen(studies, options.variables, source)
    sizes = pd.Series(studies.sample_sizes(found.sizes if n is None else n), index=labels, name="n")
    keep_warnings("read_matrices", *matrices, sizes, moderators)
    return FileMatrices(data=dict(zip(labels, matrices, strict=True)), n=sizes, moderators=moderators)


def _chosen(studies: MatrixStudies, wanted: Sequence[str] | None, source: str) -> list[pd.DataFrame]:
    """Each matrix on the `wanted` variables; an unlabelled one takes their names."""
    names, matrices = list(studies.names if wanted is None else wanted), studies.reported
    if studies.labelled:
        if absent := [name for name in names if name not in studies.names]:
            choices = suggest(absent[0], studies.names)
            raise InputError(f"`variables`: {source} has no variable {absent[0]!r}. {choices}")
        places = [studies.names.index(name) for name in names]
        matrices = matrices[:, places][:, :, places]
    elif len(names) != len(studies.names):
        raise InputError(
            f"`variables` has {len(names)} names, but {source} has matrices of {len(studies.names)} rows."
        )
    index = pd.Index(names)
    return [pd.DataFrame(matrix, index=index, columns=index) for matrix in matrices]


def _refuse_twin_names(source: str, variables: Sequence[str]) -> None:
    """Two spellings of one variable would silently split its correlations."""
    first: dict[str, str] = {}
    for name in variables:
        if (other := first.setdefault(name.casefold(), name)) != name:
            raise InputError(
                f"{source} has the variables {other!r} and {name!r}, which differ in letter case alone. "
                "Spell them alike, or give them distinct names."
            )
