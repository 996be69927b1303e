"""The arguments of `ma_r` and `ma_d`, checked and read into rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymasem.core.arguments import as_frame, resolve
from pymasem.core.call import Arguments
from pymasem.errors import InputError
from pymasem.numerics.arrays import Floats
from pymasem.numerics.artifacts.conversions import d_to_r
from pymasem.numerics.artifacts.selection import split_u
from pymasem.numerics.artifacts.variances import first_share, total_n
from pymasem.psychmeta._corrections import rules
from pymasem.psychmeta._corrections.rules import INTERNAL_CONSISTENCY, RELIABILITY_TYPES
from pymasem.psychmeta._ma.labels import as_texts, read_labels, text_order
from pymasem.psychmeta._ma.moderators import Levels, read_moderators
from pymasem.psychmeta._ma.studies import StudyRows, Texts, Variable
from pymasem.rlang.conditions import refuse
from pymasem.rlang.names import suggest

_IS_INTERNAL = np.array([name in INTERNAL_CONSISTENCY for name in RELIABILITY_TYPES])
# The settings that can be given by construct: the argument, the field that it sets, and its reader.
_BY_CONSTRUCT: tuple[tuple[str, str, rules.Reader], ...] = (
    ("correct_rel", "correct_reliability", rules.flags),
    ("correct_rr", "correct_range", rules.flags),
    ("indirect_rr", "indirect", rules.flags),
    ("sign_rz", "sign", rules.SIGN),
)


class Database(NamedTuple):
    """The rows, the levels of their moderators, and the user's order of the constructs."""

    studies: StudyRows
    levels: Levels
    construct_order: list[str] | None


class Reader:
    """Reads each argument as one value a row; an argument that was left out takes its default."""

    def __init__(self, given: Arguments, effect: str, rule: rules.Reader) -> None:
        self.given, self.data, self._effect = given, as_frame(given.get("data")), effect
        self.effects = rule(effect, resolve(effect, given[effect], self.data), "study")
        self.size = len(self.effects)

    def fit(self, name: str, values: Any) -> Any:
        if len(values) not in (1, self.size):
            raise InputError(
                f"The lengths differ: `{self._effect}` has {self.size}, `{name}` has {len(values)}. "
                "Give one value per study, or a single value."
            )
        return values if len(values) == self.size else np.repeat(values, self.size)

    def values(self, name: str, rule: rules.Reader, default: Any = np.nan) -> Any:
        if (value := self.given.get(name)) is None:
            return np.full(self.size, default)
        return self.fit(name, rule(name, resolve(name, value, self.data), "study"))

    def required(self, name: str, rule: rules.Reader) -> Any:
        return self.fit(name, rule(name, resolve(name, self.given[name], self.data), "study"))

    def labels(self, name: str, default: str | None = None) -> Texts:
        value = self.given.get(name)
        texts = np.array([default], object) if value is None else read_labels(name, value, self.data)
        return np.asarray(self.fit(name, texts))

    def flags(self, name: str, of: Floats | None = None) -> Any:
        """True or false, and true by default; it may be missing where the artifact that it describes is."""

        def read(argument: str, value: Any, unit: str) -> Any:
            numbers = self.fit(argument, rules.FINITE(argument, value, unit))
            unused = np.isnan(numbers) & (np.isnan(self.effects) if of is None else np.isnan(of))
            return rules.flags(argument, np.where(unused, 1, numbers), unit)

        return self.values(name, read, True)

    def order(self, name: str) -> list[str] | None:
        value = self.given.get(name)
        return None if value is None else list(dict.fromkeys(as_texts(value)))


def read_variable(read: Reader, v: str) -> Variable:
    """The arguments that describe X or Y, whose letter is `v`."""
    reliability, u = read.values(f"r{v}{v}", rules.RELIABILITY), read.values(f"u{v}", rules.POSITIVE)
    types = read.labels(f"r{v}{v}_type", "alpha")
    known = np.where(pd.isna(types) & np.isnan(reliability), "alpha", types)
    kinds = rules.OneOf(RELIABILITY_TYPES)(f"r{v}{v}_type", known, "study")
    return Variable(
        construct=read.labels(f"construct_{v}", v.upper()),
        facet=read.labels(f"facet_{v}"),
        measure=read.labels(f"measure_{v}"),
        reliability=reliability,
        restricted=read.flags(f"r{v}{v}_restricted", reliability),
        internal=_IS_INTERNAL[kinds],
        items=np.where(known == "alpha", read.values(f"k_items_{v}", rules.CASES), np.nan),
        u=u,
        observed=read.flags(f"u{v}_observed", u),
        correct_reliability=read.flags(f"correct_r{v}{v}"),
        correct_range=read.flags(f"correct_rr_{v}"),
        indirect=read.flags(f"indirect_rr_{v}"),
        sign=_signs(read, f"sign_r{v}z"),
    )


def _signs(read: Reader, name: str) -> Floats:
    signs = read.values(name, rules.SIGN, 1.0)
    refuse(name, signs, np.isnan(signs), "must not be missing", "Pass 1 or -1.")
    return np.asarray(np.sign(signs))


def _set_by_construct(read: Reader, x: Variable, y: Variable) -> tuple[Variable, Variable]:
    for argument, field, rule in _BY_CONSTRUCT:
        if (settings := read.given.get(argument)) is None:
            continue
        if not isinstance(settings, Mapping | pd.Series):
            raise InputError(f"`{argument}` must be a dict with a value for each construct that it sets.")
        constructs = text_order(filter(None, [*x.construct, *y.construct]))
        for name, value in settings.items():
            if (name := as_texts(name)[0]) not in constructs:
                raise InputError(
                    f"`{argument}` names {name!r}, which is no construct. {suggest(name, constructs)}"
                )
            checked = rule(f"{argument}[{name!r}]", value, "value")
            x, y = (
                replace(v, **{field: np.where(v.construct == name, checked, getattr(v, field))})
                for v in (x, y)
            )
    return x, y


def _samples(read: Reader, usable: Any) -> Texts:
    """The sample of each row; a row without one is a sample of its own."""
    if (given := read.given.get("sample_id")) is None:
        numbers = np.where(usable, np.cumsum(usable), usable.sum() + np.cumsum(~usable))
        return np.array([f"Sample #{number}" for number in numbers.tolist()], dtype=object)
    samples = np.array(read.fit("sample_id", as_texts(resolve("sample_id", given, read.data))))
    for row in np.flatnonzero(pd.isna(samples)):
        samples[row] = f"Unnamed sample in row {row + 1}"
    return samples


def _database(
    read: Reader, r: Floats, n: Floats, x: Variable, groups: dict[str, Floats], order: list[str] | None
) -> Database:
    x, y = _set_by_construct(read, x, read_variable(read, "y"))
    given = read.given
    columns, levels = read_moderators(given.get("moderators"), given.get("cat_moderators", True), read.data)
    n_adj = read.values("n_adj", rules.more_than(3) if groups else rules.CASES)
    studies = StudyRows(
        row=np.arange(read.size),
        merged=np.zeros(read.size, dtype=bool),
        sample=_samples(read, ~np.isnan(r + n)),
        r=r,
        n=n,
        n_adj=np.where(np.isnan(n_adj), n, n_adj),
        x=x,
        y=y,
        groups=groups,
        moderators={name: read.fit(f"moderators[{name!r}]", values) for name, values in columns.items()},
        notes={} if given.get("citekey") is None else {"citekey": read.labels("citekey")},
    )
    return Database(studies, levels, order)


def read_correlations(given: Arguments, effect: str = "rxyi") -> Database:
    """The rows of a meta-analysis of correlations."""
    read = Reader(given, effect, rules.CORRELATION)
    n, x = read.required("n", rules.CASES), read_variable(read, "x")
    return _database(read, read.effects, n, x, {}, read.order("construct_order"))


def read_differences(given: Arguments) -> Database:
    """The rows of a meta-analysis of d values, with the contrast of the groups as construct X."""
    read = Reader(given, "d", rules.FINITE)
    contrasts, contrast_order, swapped = _contrasts(read)
    n1, n2 = read.required("n1", rules.POSITIVE), read.values("n2", rules.POSITIVE)
    n = total_n(n1, n2)
    refuse("n1 + n2", n, n <= 3, "must be greater than 3")
    pi, pa = (_proportions(read, name, contrasts) for name in ("pi", "pa"))
    pi = np.where(np.isnan(pi), first_share(n1, n2), pi)
    group = _grouping_variable(read, contrasts)
    pa = np.where(group.correct_range, pa, np.nan)
    groups = {"d": read.effects, "n1": n1, "n2": n2, "pi": pi, "pa": np.where(np.isnan(pa), pi, pa)}
    groups = _reversed(groups, swapped)
    outcomes = read.order("construct_order") or text_order(filter(None, read.labels("construct_y", "Y")))
    if clash := set(outcomes) & set(contrast_order):
        raise InputError(f"{clash.pop()!r} names both a contrast of groups and a construct. Rename one.")
    x = replace(group, u=split_u(pi, pa))
    return _database(read, d_to_r(groups["d"], groups["pi"]), n, x, groups, contrast_order + outcomes)


def _reversed(groups: dict[str, Floats], swapped: Any) -> dict[str, Floats]:
    d, n1, n2, pi, pa = groups.values()
    both = ~np.isnan(n2)
    other = (-d, np.where(both, n2, n1), np.where(both, n1, n2), 1 - pi, 1 - pa)
    return {name: np.where(swapped, new, old) for (name, old), new in zip(groups.items(), other, strict=True)}


def _grouping_variable(read: Reader, contrasts: Texts) -> Variable:
    return replace(
        read_variable(read, "g"),
        construct=contrasts,
        reliability=np.square(read.values("rGg", rules.RELIABILITY)),
        internal=np.zeros(read.size, dtype=bool),
        correct_reliability=read.flags("correct_rGg"),
    )


def _proportions(read: Reader, name: str, contrasts: Texts) -> Floats:
    """One proportion a row, or a dict of them by contrast."""
    if not isinstance(given := read.given.get(name), Mapping):
        return np.asarray(read.values(name, rules.PROPORTION))
    for contrast in set(given) - set(contrasts):
        raise InputError(
            f"`{name}` names {contrast!r}, which is no contrast. {suggest(contrast, set(contrasts))}"
        )
    return rules.PROPORTION(name, [given.get(contrast, np.nan) for contrast in contrasts], "study")


def _contrasts(read: Reader) -> tuple[Texts, list[str], Any]:
    """The contrast of each row, the order of the contrasts, and the rows whose groups are reversed."""
    order, named = (
        read.order("group_order"),
        [read.given.get(name) is not None for name in ("group1", "group2")],
    )
    if read.given.get("group_id") is not None or not any(named):
        contrasts = read.labels("group_id", "group1-group2")
        return contrasts, order or text_order(filter(None, contrasts)), np.zeros(read.size, dtype=bool)
    first, second = read.labels("group1", "group1"), read.labels("group2", "group2")
    order = order or text_order(
        filter(None, [*first, *second] if all(named) else first if named[0] else second)
    )
    order = [*([] if named[0] else ["group1"]), *order, *([] if named[1] else ["group2"])]
    rank: Callable[[Any], int] = lambda group: order.index(group) if group in order else -1  # noqa: E731
    ranks = np.array([[rank(group) for group in groups] for groups in (first, second)])
    refuse(
        "group2", second, (ranks[0] == ranks[1]) & (ranks[0] >= 0), "must differ from `group1`", "Correct it."
    )
    pairs = list(zip(ranks.min(0).tolist(), ranks.max(0).tolist(), strict=True))
    names = {pair: f"{order[pair[0]]}-{order[pair[1]]}" for pair in sorted(set(pairs)) if pair[0] >= 0}
    return (
        np.array([names.get(pair) for pair in pairs], dtype=object),
        list(names.values()),
        ranks[0] > ranks[1],
    )
