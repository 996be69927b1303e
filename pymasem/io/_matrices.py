"""`read_matrices`: studies' correlation matrices and sample sizes from a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymasem.errors import InputError
from pymasem.io import _pair_tables as tables
from pymasem.io._blocks import Block, BlockReader, block_matrix
from pymasem.io._columns import number_column
from pymasem.io._grid import Grid, Row, tidy_rows
from pymasem.io._header import Layout, find_table
from pymasem.io._numbers import detect_notation
from pymasem.io._statistical import is_statistical, read_statistical
from pymasem.io._table import listed, notation_of, one_sheet, read_grids
from pymasem.metasem._meta.long_table import StudyMatrices, long2matrices
from pymasem.metasem._meta.studies import read_studies
from pymasem.rlang.arguments import flag, integer
from pymasem.rlang.call import mirrors
from pymasem.rlang.conditions import warn
from pymasem.rlang.names import suggest
from pymasem.rlang.result import NamedList
from pymasem.rlang.text import FilePath

_HEADER_DEPTH = 20
_TABLES = "A table needs the columns study, var1, var2, r and n, or study, n and pairs such as x_y."


class FileMatrices(StudyMatrices):
    """Matrices (`data`) and sample sizes (`n`) by study, and the file's other study-level columns."""

    moderators: pd.DataFrame


@dataclass(frozen=True)
class _Options:
    columns: Mapping[str, str | None]
    variables: Sequence[str] | None
    correlations: bool
    marks: tuple[str | None, str | None, Any]
    skip: int | None


@dataclass(frozen=True)
class _Found:
    matrices: dict[str, pd.DataFrame]
    sizes: dict[str, float | None]
    moderators: pd.DataFrame | None = None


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
    options = _Options(
        columns,
        None if variables is None else [str(name) for name in listed(variables)],
        flag("cor_analysis", cor_analysis),
        (dec, thousands, listed(na_strings)),
        None if skip is None else integer("skip", skip, 0),
    )
    if is_statistical(path):
        found = _from_object(read_statistical(path, sheet), str(path), options)
    else:
        grids = read_grids(path, sep, encoding)
        found = _from_grids(grids if sheet is None else [one_sheet(grids, sheet)], options)
    return _assemble(found, None if isinstance(n, str) else n, str(path), options)


def _from_grids(grids: list[Grid], options: _Options) -> _Found:
    """Take the first table of correlations; failing that, the printed matrices on every sheet."""
    filled, printed = [grid for grid in grids if grid.rows], []
    index = _Found({}, {})
    for grid in filled:
        if not _is_table(grid, options, alone=len(filled) == 1):
            printed.append(grid)
        elif (found := _from_table(find_table(grid, options.skip), options)).matrices:
            one_sheet([grid, *(other for other in filled if other is not grid)], None)
            return found
        else:
            index = found
    matrices: dict[str, pd.DataFrame] = {}
    sizes: dict[str, float | None] = {}
    for grid in printed:
        try:
            _add_blocks(grid, options, len(filled) > 1, matrices, sizes)
        except InputError as error:
            raise InputError(f"{error} The file was read as printed matrices. {_TABLES}") from None
    if matrices and (idle := [name for name in index.sizes if name not in matrices]):
        warn(f"{filled[0].source} lists studies that have no matrix: {', '.join(idle)}.")
    sizes = {name: index.sizes.get(name) if size is None else size for name, size in sizes.items()}
    return _Found(matrices, sizes, index.moderators)


def _is_table(grid: Grid, options: _Options, alone: bool) -> bool:
    named = {name.casefold() for name in options.columns.values() if name}
    top = grid.rows[:_HEADER_DEPTH]
    has_named = any(named & {str(cell).casefold() for cell in row.filled} for row in top)
    return has_named or (alone and bool(named)) or any(map(tables.is_table_header, top))


def _from_table(layout: Layout, options: _Options) -> _Found:
    """The matrices in a table; or, from a mere list of studies, the sample sizes alone."""
    notation = notation_of(layout, *options.marks)
    keys = tables.key_columns(layout, options.columns)
    pairs, used = tables.pairs_in(layout, keys, options.variables, notation)
    layout.report_skipped()
    studies = tables.row_studies(layout, keys)
    moderators = tables.study_columns(layout, studies, used, notation)
    if pairs is None:
        sizes = number_column(layout, keys["n"], notation).tolist() if "n" in keys else []
        return _Found({}, dict(zip(studies, sizes, strict=False)), moderators)
    if not options.correlations:
        raise InputError(f"{layout.grid.source} is a table of correlations. Leave out cor_analysis=False.")
    read = long2matrices(pairs)
    return _Found(read.data, dict(read.n.items()), moderators)


def _add_blocks(
    grid: Grid,
    options: _Options,
    by_sheet: bool,
    matrices: dict[str, pd.DataFrame],
    sizes: dict[str, float | None],
) -> None:
    grid = replace(grid, rows=[row for row in grid.rows if row.number > (options.skip or 0)])
    notation = detect_notation(
        (cell for row in grid.rows for cell in row.cells), grid.separator, *options.marks
    )
    reader = BlockReader(grid, notation)
    if by_sheet and not reader.blocks:
        warn(f"Sheet {grid.sheet!r} of {grid.source} holds no matrix and was left out.")
    for block in reader.blocks:
        name = grid.sheet if by_sheet and len(reader.blocks) == 1 else block.title
        name = name or str(len(matrices) + 1)
        if name in matrices:
            raise InputError(
                f"{grid.place(block.rows[0].number)}: an earlier matrix is named {name!r} too. "
                "Give each its own title."
            )
        matrices[name] = block_matrix(reader, block, _header_of(block, reader), options.correlations)
        sizes[name] = block.size


def _header_of(block: Block, reader: BlockReader) -> Row | None:
    """Unnamed rows go by a header that stands once at the top."""
    if block.header is None and reader.label(block.rows[0]) is None:
        return (
            reader.blocks[0].header if sum(other.header is not None for other in reader.blocks) == 1 else None
        )
    return block.header


def _from_object(value: Any, source: str, options: _Options) -> _Found:
    if isinstance(value, pd.DataFrame):
        cells = value.astype(object).where(value.notna(), None).to_numpy().tolist()
        return _from_grids([Grid(source, tidy_rows(enumerate([list(value.columns), *cells])))], options)
    fields = value if isinstance(value, NamedList) else NamedList(data=value)
    if "data" not in fields or not isinstance(fields.data, dict | list):
        raise InputError(
            f"{source} holds neither a table, a list of matrices, nor a list with `data` and `n`."
        )
    matrices = (
        fields.data if isinstance(fields.data, dict) else {str(at + 1): m for at, m in enumerate(fields.data)}
    )
    size_field = options.columns["n"] or "n"
    others = {
        name: np.asarray(item)
        for name, item in fields.items()
        if name != "data" and not isinstance(item, list | dict)
    }
    others = {name: item for name, item in others.items() if item.shape == (len(matrices),)}
    sizes = others.pop(size_field, [None] * len(matrices))
    return _Found(
        matrices, dict(zip(matrices, sizes, strict=True)), pd.DataFrame(others, index=list(matrices))
    )


def _assemble(found: _Found, n: Any, source: str, options: _Options) -> FileMatrices:
    if not found.matrices:
        raise InputError(f"No correlations were found in {source}. {_TABLES}")
    given = {
        name: _with_diagonal(m) if options.correlations and not is_statistical(source) else m
        for name, m in found.matrices.items()
    }
    studies = read_studies(given, source, options.correlations)
    _refuse_twin_names(source, studies.names)
    if n is None and (lacking := [name for name, size in found.sizes.items() if size is None]):
        raise InputError(
            f"{source} gives no sample size for study {lacking[0]!r}. Write 'n = 120' above its matrix, "
            "or pass the sizes as `n`."
        )
    sizes = studies.sample_sizes(found.sizes if n is None else n)
    names, labels = _chosen(studies.names, studies.labelled, options.variables, source), list(found.matrices)
    all_names = list(studies.names) if studies.labelled else names
    moderators = pd.DataFrame() if found.moderators is None else found.moderators
    return FileMatrices(
        data={
            label: pd.DataFrame(matrix, index=all_names, columns=all_names).loc[names, names]
            for label, matrix in zip(labels, studies.reported, strict=True)
        },
        n=pd.Series(sizes, index=labels, name="n"),
        moderators=moderators.reindex(labels),
    )


def _with_diagonal(matrix: pd.DataFrame) -> pd.DataFrame:
    """In print, a dash or a gap on the diagonal stands for 1 wherever the variable has a correlation."""
    values = matrix.to_numpy(copy=True)
    known = ~np.isnan(values)
    np.fill_diagonal(known, False)
    np.fill_diagonal(values, np.where(known.any(axis=0) | known.any(axis=1), 1.0, np.nan))
    return pd.DataFrame(values, index=matrix.index, columns=matrix.columns)


def _chosen(names: Sequence[str], labelled: bool, wanted: Sequence[str] | None, source: str) -> list[str]:
    if wanted is None:
        return list(names)
    if not labelled and len(wanted) != len(names):
        raise InputError(
            f"`variables` has {len(wanted)} names, but the matrices in {source} have {len(names)} rows."
        )
    if labelled and (absent := [name for name in wanted if name not in names]):
        raise InputError(f"`variables`: {source} has no variable {absent[0]!r}. {suggest(absent[0], names)}")
    return list(wanted)


def _refuse_twin_names(source: str, variables: Sequence[str]) -> None:
    """Two spellings of one variable would silently split its correlations."""
    first: dict[str, str] = {}
    for name in variables:
        if (other := first.setdefault(name.casefold(), name)) != name:
            raise InputError(
                f"{source} has the variables {other!r} and {name!r}, which differ in letter case alone. "
                "Spell them alike, or give them distinct names."
            )
