"""The pieces from which metafor's printed output is made."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymasem.core.printing import layout, stars
from pymasem.metafor._model.coefficients import JointTest
from pymasem.metafor._model.options import Digits, format_positions
from pymasem.numerics.arrays import Ints
from pymasem.rlang.number_text import fixed, format_number, format_numbers

_KIND_OF_COLUMN = {
    "se": "se",
    "tau2": "var",
    **dict.fromkeys(["ci.lb", "ci.ub", "pi.lb", "pi.ub"], "ci"),
    **dict.fromkeys(["zval", "tval", "z", "Q", "X2", "QM", "QS", "Fval"], "test"),
    **dict.fromkeys(["pval", "Qp"], "pval"),
    **dict.fromkeys(["I2", "H2"], "het"),
}
_NO_WRAPPING = 10_000


def page(*blocks: str) -> str:
    """Blocks of text with blank lines around them; empty ones are skipped."""
    return "\n" + "\n\n".join(filter(None, blocks)) + "\n"


def decimals_of(column: str, digits: Digits) -> int:
    """The decimals with which a column of this name is printed."""
    return int(getattr(digits, _KIND_OF_COLUMN.get(column, "est")))


def cells(values: Iterable[Any], decimals: int) -> list[str]:
    return [fixed(float(value), decimals) for value in values]


def format_p(p: float, decimals: int) -> str:
    """'0.0123' or '<.0001'."""
    return (
        f"<{10.0**-decimals:.{decimals}f}".replace("<0", "<") if p < 10.0**-decimals else fixed(p, decimals)
    )


def p_clause(p: float, decimals: int) -> str:
    """'= 0.0123' or '< .0001'."""
    text = format_p(p, decimals)
    return f"< {text[1:]}" if text.startswith("<") else f"= {text}"


def format_variance(value: float, decimals: int) -> str:
    """A variance component, which is a bare 0 on its boundary."""
    return "0" if value == 0 else fixed(value, decimals)


def format_df(df: float) -> str:
    return format_number(round(float(df), 2), 15)


def statistic_line(name: str, statistic: float, df: float, p: float, digits: Digits) -> str:
    """'Q(df = 12) = 152.2330, p-val < .0001'."""
    return f"{name}(df = {format_df(df)}) = {fixed(statistic, digits.test)}, p-val {p_clause(p, digits.pval)}"


def joint_test_line(test: JointTest, digits: Digits, name: str = "QM") -> str:
    """'QM(df = 2) = ...' or 'F(df1 = 2, df2 = 10) = ...'."""
    if math.isnan(test.df2):
        return statistic_line(name, test.statistic, test.df1, test.p, digits)
    head = f"F(df1 = {format_df(test.df1)}, df2 = {format_df(test.df2)})"
    return f"{head} = {fixed(test.statistic, digits.test)}, p-val {p_clause(test.p, digits.pval)}"


def omnibus_heading(tested: Ints, title: str = "Moderators") -> str:
    return f"Test of {title} (coefficient{'s' * (len(tested) > 1)} {format_positions(tested)}):"


def omnibus_block(test: JointTest, tested: Ints, digits: Digits, title: str = "Moderators") -> str:
    """The test of moderators with its heading; empty if it could not be computed."""
    return (
        ""
        if math.isnan(test.statistic)
        else f"{omnibus_heading(tested, title)}\n{joint_test_line(test, digits)}"
    )


def heterogeneity_block(q: float, df: float, p: float, residual: bool, digits: Digits) -> str:
    """The Q test with its heading; empty if it could not be computed."""
    heading = f"Test for {'Residual ' * residual}Heterogeneity:"
    return (
        "" if math.isnan(q) else f"{heading}\n{statistic_line('QE' if residual else 'Q', q, df, p, digits)}"
    )


def aligned(lines: Mapping[str, str], width: int = 0) -> str:
    """Labels and values, with the values in one column."""
    width = max([width, *map(len, lines)])
    return "\n".join(f"{label:<{width}} {value}" for label, value in lines.items())


def table(columns: Iterable[tuple[str, Sequence[str]]], labels: Iterable[object]) -> str:
    """Headed columns one space apart, with row labels."""
    return layout(columns, labels)


def vector_block(columns: Iterable[tuple[str, Sequence[str]]]) -> str:
    """Headed columns without a margin for labels."""
    return "\n".join(line[2:] for line in layout(columns, gap=2, width=_NO_WRAPPING).split("\n"))


def fit_block(statistics: Iterable[float], digits: Digits) -> str:
    """The row of fit statistics in a summary."""
    names = ("logLik", "deviance", "AIC", "BIC", "AICc")
    return vector_block(
        (name, [cell]) for name, cell in zip(names, cells(statistics, digits.fit), strict=True)
    )


def result_columns(table: pd.DataFrame, digits: Digits, starred: bool = True) -> list[tuple[str, list[str]]]:
    """The formatted columns of a table of tests, with significance stars after them."""
    columns = [(str(name), _result_cells(str(name), column, digits)) for name, column in table.items()]
    return [*columns, ("", [stars(p) or " " for p in table["pval"]])] if starred else columns


def _result_cells(name: str, column: pd.Series, digits: Digits) -> list[str]:
    if not pd.api.types.is_numeric_dtype(column):
        return [str(item) for item in column]
    if name in ("df", "df1", "df2"):
        return format_numbers(np.round(column.to_numpy(float), 2), scientific=False)
    if name == "pval":
        return [format_p(p, digits.pval) for p in column]
    return cells(column, decimals_of(name, digits))


def labelled_block(columns: Iterable[tuple[str, Sequence[str]]], labels: Iterable[object] | None) -> str:
    """Columns two spaces apart, with row labels or, for a lone intercept, without."""
    return vector_block(columns) if labels is None else layout(columns, labels, gap=2)


def coefficient_block(
    table: pd.DataFrame, digits: Digits, labelled: bool = True, starred: bool = True
) -> str:
    """The table under 'Model Results', from `Coefficients.table()`."""
    return labelled_block(result_columns(table, digits, starred), table.index if labelled else None)
