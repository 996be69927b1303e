"""Python laid out as black does it, but with long runs of short values kept on few lines."""

import re
import textwrap

from pymasem.errors import InputError

WIDTH = 100
_SHORT_VALUES = re.compile(
    r'(?m)^( +)(?:-?[\d.e-]+|np\.nan|"[^"\s\\]{0,22}"),\n(?:\1(?:-?[\d.e-]+|np\.nan|"[^"\s\\]{0,22}"),\n){3,}'
)
_LONG_TEXT = re.compile(r'("""(?:[^"\\]|\\.)*""")', re.DOTALL)


def laid_out(code: str) -> str:
    """The same statements and comments, in lines of at most `WIDTH` characters where that can be."""
    import black

    try:
        text = black.format_str(
            without_coding(code.lstrip("\n")), mode=black.Mode(line_length=WIDTH, magic_trailing_comma=False)
        )
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"`source` gives code that Python cannot read ({error}). Simplify that part."
        ) from None
    # The lines of a text that spans several are not code.
    parts = _LONG_TEXT.split(text)
    parts[::2] = [_SHORT_VALUES.sub(_filled, part) for part in parts[::2]]
    return "".join(parts).strip("\n")


def _filled(run: re.Match[str]) -> str:
    indents = {"initial_indent": run[1], "subsequent_indent": run[1]}
    return textwrap.fill(" ".join(run[0].split()), WIDTH, break_on_hyphens=False, **indents) + "\n"  # type: ignore[arg-type]


def without_coding(code: str) -> str:
    """On the first two lines, Python would read a comment such as "# coding: 1 = yes" as an encoding."""
    lines = code.split("\n", 2)
    lines[:2] = [
        re.sub("coding(?=[:=])", "coding ", line) if line.lstrip()[:1] == "#" else line for line in lines[:2]
    ]
    return "\n".join(lines)
