"""How a name of R's is spelled in Python."""

import keyword
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import count


def python_name(name: str) -> str:
    """Spell `ci.lb` as `ci_lb`, and `lambda` as `lambda_`."""
    name = name.replace(".", "_")
    return f"{name}_" if keyword.iskeyword(name) else name


def r_name(name: str, dots: bool = True) -> str:
    """Undo `python_name`; psychmeta's names keep their underscores, so they pass `dots=False`."""
    name = name[:-1] if name.endswith("_") and keyword.iskeyword(name[:-1]) else name
    return name.replace("_", ".") if dots else name


def suggest(name: str, choices: Iterable[object], most: int = 40) -> str:
    """A sentence with the choice nearest to a misspelt `name`, and the valid choices."""
    known = [str(choice) for choice in choices]
    lowered = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower()[:100], lowered, n=1)
    hint = f"Did you mean {lowered[nearest[0]]!r}? " if nearest else ""
    more = f" and {len(known) - most} more" if len(known) > most else ""
    return f"{hint}The choices are: {', '.join(known[:most])}{more}."


def same_but_for_case(name: str, names: Iterable[object]) -> str | None:
    """The one name in `names` that differs from `name` in letter case alone."""
    found = [other for other in names if isinstance(other, str) and other.casefold() == name.casefold()]
    return found[0] if len(found) == 1 else None


def plain_spelling(name: str) -> str:
    """A name without what people vary unawares: letter case, spaces, commas, brackets and dots."""
    return re.sub(r"[\s()]|[.,](?!\d)", "", unicodedata.normalize("NFKC", name).casefold())


def twins(names: Iterable[object]) -> dict[str, str]:
    """Each name that is an earlier one in another spelling, with that one."""
    first: dict[str, str] = {}
    earliest = {name: first.setdefault(plain_spelling(name), name) for name in names if isinstance(name, str)}
    return {name: other for name, other in earliest.items() if other != name}


def numbered_apart(names: Iterable[str]) -> list[str]:
    """Repeated names numbered as by R's `make.unique`: a, a.1, a.2."""
    given = list(names)
    taken, unique = set(given), dict[str, None]()
    numbers = {name: count(1) for name in taken}
    for name in given:
        if name in unique:
            name = next(other for number in numbers[name] if (other := f"{name}.{number}") not in taken)
            taken.add(name)
        unique[name] = None
    return list(unique)


def syntactic_names(names: list[str]) -> list[str]:
    """The names as a data frame of R's has them, unless that would merge two."""
    dotted = [
        re.sub(r"[^\w.]", ".", name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}") for name in names
    ]
    return dotted if len(set(dotted)) == len(names) else names
