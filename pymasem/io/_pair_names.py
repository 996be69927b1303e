"""Finding the two variables in a header such as `anx_perf`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

# Between the two variables in a wide table's header, the most telling first.
_JOINERS = ("~~", " with ", "<->", ",", ":", "–", " - ", "__", "_", "-", ".", "/", " ")
_PREFIX = re.compile(r"(?:r|cor|corr)(?:[_. ]|(?=\())", re.IGNORECASE)


def pair_columns(names: Sequence[str], variables: Sequence[str] | None) -> dict[str, tuple[str, str]]:
    """The columns named after two variables, such as `anx_perf`, each with its pair."""
    stripped = {
        name: _PREFIX.sub("", name, count=1).strip("()") if _PREFIX.match(name) else name for name in names
    }
    readings = [
        _connected(_split_all(headers, joiner, variables))
        for joiner in _JOINERS
        for headers in (stripped, {name: name for name in names})
    ]
    return max(readings, key=lambda pairs: (len(pairs), -len(_variables_in(pairs))))


def _split_all(
    headers: Mapping[str, str], joiner: str, variables: Sequence[str] | None
) -> dict[str, tuple[str, str]]:
    """Split each header; where a variable's own name holds the joiner, the parts that recur decide."""
    known = None if variables is None else {name.casefold(): name for name in variables}
    options = {name: _splits(header, joiner, known) for name, header in headers.items()}
    seen = Counter(part for splits in options.values() for pair in splits for part in pair)
    return {
        name: max(splits, key=lambda pair: (min(seen[pair[0]], seen[pair[1]]), seen[pair[0]] + seen[pair[1]]))
        for name, splits in options.items()
        if splits
    }


def _splits(header: str, joiner: str, known: Mapping[str, str] | None) -> list[tuple[str, str]]:
    cuts = re.finditer(re.escape(joiner), header, re.IGNORECASE)
    pairs = [(header[: cut.start()].strip(), header[cut.end() :].strip()) for cut in cuts]
    if known is not None:
        pairs = [
            (known.get(first.casefold(), ""), known.get(second.casefold(), "")) for first, second in pairs
        ]
    return [(first, second) for first, second in pairs if first and second and first != second]


def _connected(pairs: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """The largest group of pairs that share variables; `pub_year` shares none."""
    groups: list[set[str]] = []
    for pair in pairs.values():
        touched = [group for group in groups if group & set(pair)]
        groups = [group for group in groups if group not in touched] + [set(pair).union(*touched)]
    kept = [{name: pair for name, pair in pairs.items() if pair[0] in group} for group in groups]
    return max(kept, key=len, default={})


def _variables_in(pairs: Mapping[str, tuple[str, str]]) -> set[str]:
    return {variable for pair in pairs.values() for variable in pair}
