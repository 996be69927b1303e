"""Long lines of Python broken at their brackets."""

import re
from dataclasses import dataclass, field

WIDTH = 100
_INDENT = "    "
_TOKEN = re.compile(
    r'f?"""(?:[^"\\]|\\.)*"""|f?"(?:[^"\\]|\\.)*"|f?\'(?:[^\'\\]|\\.)*\'|[][(){}]|, |[^][(){}"\',]+|.',
    re.DOTALL,
)
_SHORT_ITEM = 24
_DEEPEST = 20


@dataclass
class _Brackets:
    opening: str
    close: str = ""
    items: list[list["str | _Brackets"]] = field(default_factory=lambda: [[]])

    def __str__(self) -> str:
        return self.opening + ", ".join(map(_text, self.items)) + self.close


def _text(parts: list[str | _Brackets]) -> str:
    return "".join(map(str, parts))


def _parse(code: str) -> list[str | _Brackets]:
    stack = [_Brackets("")]
    for token in _TOKEN.findall(code):
        if token in "([{":
            stack[-1].items[-1].append(inner := _Brackets(token))
            stack.append(inner)
        elif token in ")]}":
            stack.pop().close = token
        elif token == ", " and len(stack) > 1:
            stack[-1].items.append([])
        else:
            stack[-1].items[-1].append(token)
    return stack[0].items[0]


def wrapped(line: str) -> str:
    """A statement on as many lines as it needs; a comment stays as it is."""
    code = line.lstrip(" ")
    if len(line) <= WIDTH or code.startswith("#"):
        return line
    return "\n".join(_lines(_parse(code), line[: len(line) - len(code)], ""))


def _lines(parts: list[str | _Brackets], indent: str, end: str) -> list[str]:
    flat = indent + _text(parts) + end
    groups = [at for at, part in enumerate(parts) if isinstance(part, _Brackets) and part.items != [[]]]
    if max(map(len, flat.split("\n"))) <= WIDTH or not groups or len(indent) > _DEEPEST * len(_INDENT):
        return [flat]
    at = max(groups, key=lambda at: len(str(parts[at])))
    group = parts[at]
    assert isinstance(group, _Brackets)
    head = _lines([*parts[:at], group.opening], indent, "")
    return [*head, *_items(group, indent + _INDENT), *_lines([group.close, *parts[at + 1 :]], indent, end)]


def _items(group: _Brackets, indent: str) -> list[str]:
    texts = [_text(item) for item in group.items]
    if len(indent + (joined := ", ".join(texts))) <= WIDTH:
        return [indent + joined]
    parts = [part for item in group.items for part in (*item, ", ")][:-1]
    words = [part if isinstance(part, str) and part[-1] not in "\"'" else "" for part in parts]
    if clause := next((at for at, word in enumerate(words) if " for " in word), None):
        before, _, after = words[clause].partition(" for ")
        return _lines([*parts[:clause], before], indent, "") + _lines(
            [f"for {after}", *parts[clause + 1 :]], indent, ""
        )
    # A comma after a lone item would make a tuple, and a lambda's commas do not separate items.
    if len(texts) == 1 or any(re.search(r" for |lambda [^:]*$", word) for word in words):
        return _lines(parts, indent, "")
    if max(map(len, texts)) > _SHORT_ITEM or any(
        isinstance(item[0], _Brackets) for item in group.items if item
    ):
        return [line for item in group.items for line in _lines(item, indent, ",")]
    return _filled(texts, indent)


def _filled(texts: list[str], indent: str) -> list[str]:
    lines = [f"{indent}{texts[0]},"]
    for text in texts[1:]:
        if len(lines[-1]) + len(text) + 2 > WIDTH:
            lines.append(f"{indent}{text},")
        else:
            lines[-1] += f" {text},"
    return lines
