"""What the grammar leaves to the tokens: which line breaks end a statement, and escapes in text."""

import re
from collections.abc import Iterable, Iterator

from lark import Token

_ENDS_A_VALUE = frozenset({"NAME", "NUMBER", "STRING", "RPAR", "RSQB", "RBRACE"})
_HAS_A_HEADER = frozenset({"IF", "FOR", "WHILE", "FUNCTION", "BACKSLASH"})
_OPENS = {"LPAR": 1, "LSQB": 1, "DOUBLE_LSQB": 2, "LBRACE": 1}
_CLOSES = frozenset({"RPAR", "RSQB", "RBRACE"})
_ESCAPE = re.compile(
    r"\\([0-7]{1,3}|x[0-9a-fA-F]{1,2}|[uU]\{[0-9a-fA-F]{1,8}\}|u[0-9a-fA-F]{1,4}|U[0-9a-fA-F]{1,8}|[\s\S])"
)
_LETTER_ESCAPES = dict(zip("abfnrtv\\\"'` \n", "\a\b\f\n\r\t\v\\\"'` \n", strict=True))


class TokenError(Exception):
    """Text that the grammar admits and R does not."""

    def __init__(self, problem: str, position: int) -> None:
        self.problem, self.position = problem, position


def significant(tokens: Iterable[Token]) -> Iterator[Token]:
    """Drop comments, and each line break that falls inside brackets or after an unfinished expression."""
    brackets: list[str] = []
    previous, complete = "", False
    line_break: Token | None = None
    for token in tokens:
        if token.type == "COMMENT":
            continue
        if token == "\n":
            if complete and brackets[-1:] in ([], ["LBRACE"]):
                line_break = token
            continue
        # Inside braces, `else` may start a new line.
        if line_break is not None and not (token.type == "_ELSE" and brackets):
            yield line_break
        line_break, complete = None, token.type in _ENDS_A_VALUE
        if token.type in _OPENS:
            brackets += ["header" if previous in _HAS_A_HEADER else token.type] * _OPENS[token.type]
        elif token.type in _CLOSES and brackets:
            complete = brackets.pop() != "header"
        previous = token.type
        yield token


def unquoted(token: Token) -> str:
    """The text of a name, a name in backticks, a string or a raw string."""
    if token.type == "STRING" and token[0] in "rR":
        return str(token[2:-1].strip("-")[1:-1])
    if token[0] not in "\"'`":
        return str(token)
    return _ESCAPE.sub(
        lambda found: _unescaped(found[1], (token.start_pos or 0) + 1 + found.start()), token[1:-1]
    )


def _unescaped(escape: str, position: int) -> str:
    if escape in _LETTER_ESCAPES:
        return _LETTER_ESCAPES[escape]
    if escape[0] in "01234567" or len(escape) > 1:
        code = int(escape, 8) if escape[0].isdigit() else int(escape[1:].strip("{}"), 16)
        if 0 < code <= 0x10FFFF and not 0xD800 <= code <= 0xDFFF:
            return chr(code)
    raise TokenError(f"\\{escape} is not an escape; write a backslash twice", position)
