"""Finding the two variables in a header such as `anx_perf`."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

# Each column's two variables.
Pairs: TypeAlias = dict[str, tuple[str, str]]

# Between the two variables in a wide table's header, the most telling first.
_JOINERS = ("~~", " with ", "<->", ",", ":", "–", " - ", "__", "_", "-", ".", "/", " ")
_PREFIX = re.compile(r"(?:r|cor|corr)(?:[_. ]|(?=\())", re.IGNORECASE)
_SUBSCRIPTS = re.compile(r"(?:r|corr?)[_. ]?(?:(\d)(\d)|([a-z]\d*)([a-z]\d*))", re.IGNORECASE)
# Such headers and names stand for correlations and variables, whatever the other headers are.
_MARKED = re.compile(rf"^{_PREFIX.pattern}|~~| with |<->", re.IGNORECASE)
_SYMBOL = re.compile(r"[xyzmw]\d*|v\d+", re.IGNORECASE)
# `alpha_anx` describes one variable, and is not its correlation with another.
_STATISTIC = re.compile(r"rel|reliability|alpha|omega|rxx|ryy|mean|sd|se|var|prop|pct|perc|percent")


def pair_columns(names: Sequence[str], variables: Sequence[str] | None) -> Pairs:
    """The columns named after two variables, such as `anx_perf`, each with its pair."""
    stripped = {
        name: _PREFIX.sub("", name, count=1).strip("()") if _PREFIX.match(name) else name for name in names
    }
    ways = [
        (headers, joiner) for joiner in _JOINERS for headers in (stripped, {name: name for name in names})
    ]
    if variables is None:
        found = [_connected(_split_all(*way)) for way in ways]
        readings = [
            _coherent(pairs | _among(_variables_in(pairs), ways, pairs), True) for pairs in found if pairs
        ]
        readings.append(_coherent(_by_subscripts(names, ()), False))
    else:
        readings = [_among(variables, ways, {}), _by_subscripts(names, variables)]
    best = max(readings, key=lambda pairs: (len(pairs), -len(_variables_in(pairs))))
    return {name: best[name] for name in names if name in best}


def _among(variables: Iterable[str], ways: list[tuple[dict[str, str], str]], settled: Pairs) -> Pairs:
    """Once the variables are known, a header counts whatever joins them."""
    known, pairs = {name.casefold(): name for name in variables}, dict(settled)
    for headers, joiner in ways:
        for name, header in headers.items():
            for first, second in _splits(header.casefold(), joiner):
                if first in known and second in known:
                    pairs.setdefault(name, (known[first], known[second]))
    return pairs


def _coherent(pairs: Pairs, trust_marks: bool) -> Pairs:
    """The pairs that make sense as correlations among one set of variables.

    Three variables of which each is paired with the other two do. `Effect_size` beside `sample_size`,
    or `pre_m`, `pre_sd`, `post_m` and `post_sd`, do not.
    """
    partners: defaultdict[str, set[str]] = defaultdict(set)
    for first, second in pairs.values():
        partners[first].add(second)
        partners[second].add(first)
    sure = {name for name in partners if _SYMBOL.fullmatch(name)}
    for header, (first, second) in pairs.items():
        is_marked = trust_marks and _MARKED.search(header) and first.lower() not in ("r", "cor", "corr")
        if is_marked or partners[first] & partners[second]:
            sure |= {first, second}
    return {header: pair for header, pair in pairs.items() if sure.issuperset(pair)}


def mentions(name: str, pairs: Pairs) -> bool:
    """Whether a header joins one of these pairs' variables to something else."""
    known = {variable.casefold() for variable in _variables_in(pairs)}
    return any(known.intersection(pair) for joiner in _JOINERS for pair in _splits(name.casefold(), joiner))


def _split_all(headers: Mapping[str, str], joiner: str) -> Pairs:
    """Split each header; where a variable's own name holds the joiner, the parts that recur decide."""
    spelling: dict[str, str] = {}
    options = {
        name: [
            (spelling.setdefault(first.casefold(), first), spelling.setdefault(second.casefold(), second))
            for first, second in _splits(header, joiner)
        ]
        for name, header in headers.items()
    }
    seen = Counter(part for splits in options.values() for pair in splits for part in pair)
    chosen = {
        name: max(splits, key=lambda pair: (min(seen[pair[0]], seen[pair[1]]), seen[pair[0]] + seen[pair[1]]))
        for name, splits in options.items()
        if splits
    }
    return {
        name: pair for name, pair in chosen.items() if not any(_STATISTIC.fullmatch(p.lower()) for p in pair)
    }


def _splits(header: str, joiner: str) -> list[tuple[str, str]]:
    cuts = re.finditer(re.escape(joiner), header, re.IGNORECASE)
    pairs = [(header[: cut.start()].strip(), header[cut.end() :].strip()) for cut in cuts]
    return [
        (first, second) for first, second in pairs if first and second and first.lower() != second.lower()
    ]


def _by_subscripts(names: Sequence[str], variables: Sequence[str]) -> Pairs:
    """`r21` is the correlation of x1 with x2, and `rXY` or `r_XY` that of X with Y."""
    pairs, spelling = {}, {name.casefold(): name for name in variables}
    for name in names:
        if found := _SUBSCRIPTS.fullmatch(name):
            parts = sorted(f"x{digit}" for digit in found.group(1, 2)) if found[1] else found.group(3, 4)
            first, second = (spelling.setdefault(part.casefold(), part) for part in parts)
            if first != second and (not variables or {first, second} <= set(variables)):
                pairs[name] = (first, second)
    # One alone, such as `rxy`, is the usual name of any correlation.
    return pairs if variables else _connected(pairs) if len(pairs) > 1 else {}


def _connected(pairs: Pairs) -> Pairs:
    """The largest group of pairs that share variables; `pub_year` shares none."""
    groups: list[set[str]] = []
    for pair in pairs.values():
        touched = [group for group in groups if group & set(pair)]
        groups = [group for group in groups if group not in touched] + [set(pair).union(*touched)]
    kept = [{name: pair for name, pair in pairs.items() if pair[0] in group} for group in groups]
    return max(kept, key=len, default={})


def _variables_in(pairs: Pairs) -> set[str]:
    return {variable for pair in pairs.values() for variable in pair}
