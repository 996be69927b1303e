"""R's spelling of what users of NumPy, pandas and statsmodels would write."""

import re

_MODULE = re.compile(r"(?:np|numpy|math|pd|pandas)\.(\w+)")
_RENAMED = {
    "C": "factor", "Categorical": "factor", "arcsin": "asin", "arccos": "acos", "arctan": "atan",
    "arctanh": "atanh", "ceil": "ceiling", "where": "ifelse", "isnan": "is.na", "isna": "is.na",
    "isnull": "is.na", "maximum": "pmax", "minimum": "pmin", "std": "sd", "standardize": "scale",
    "float": "as.numeric", "int": "as.integer", "str": "as.character", "len": "length",
    "to_numeric": "as.numeric", "to_datetime": "as.Date",
}  # fmt: skip
_REWRITTEN = {
    "Q": "a name with spaces in backticks: `sample size`",
    "center": "scale(x, scale = FALSE)",
    "Treatment": "relevel(factor(x), ref = 'a')",
    "power": "I(x^2)",
    "square": "I(x^2)",
}
_METHODS = {"isin": "x %in% c('a', 'b')", "isna": "is.na(x)", "notna": "!is.na(x)"}
_WORDS = {"True": "TRUE", "False": "FALSE", "None": "NA", "nan": "NA", "np.nan": "NA", "np.pi": "pi"}
_OPERATORS = {"and": "&", "or": "|", "not": "!", "in": "%in%"}
_IN_R = "Text is read as R code, so write"


def function_advice(name: str, known: set[str]) -> str | None:
    """For a function of Python's, or a method such as `x.mean`."""
    bare = found[1] if (found := _MODULE.fullmatch(name)) else name
    method = bare.rpartition(".")[2]
    if spelled := _REWRITTEN.get(bare) or (method != bare and _METHODS.get(method)):
        return f"{_IN_R} {spelled}."
    is_python = bare != name or bare in _RENAMED or method in ("mean", "std", "sum", "min", "max", "median")
    renamed = _RENAMED.get(method, method)
    return f"{_IN_R} {renamed}(x) for {name}(x)." if is_python and renamed in known else None


def word_advice(name: str) -> str | None:
    """For a constant of Python's."""
    return f"{_IN_R} {_WORDS[name]} for {name}." if name in _WORDS else None


def operator_advice(text: str) -> str:
    """For text that could not be parsed; empty if it has none of Python's operators."""
    used = [word for word in _OPERATORS if re.search(rf"(?<![\w.%]){word}[ (]", text)]
    return f" {_IN_R} {', '.join(f'{_OPERATORS[word]} for `{word}`' for word in used)}." if used else ""
