"""Functions that make and show text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, count, islice

from pymasem.migrate import _coerce as coerce
from pymasem.migrate import _conditions
from pymasem.migrate import _kinds as k
from pymasem.migrate._base.table import translates
from pymasem.migrate._context import Arguments, Context
from pymasem.migrate._kinds import Element, Kind, Shape
from pymasem.migrate._python import Expr, Rank, Untranslatable, call, escaped, quoted, r_text, refuse, scalar

_NUMBER_FORMAT = re.compile(r"%[-+ 0]*[0-9]*(?:\.[0-9]+)?[dsfeEgG]|%%")
_TEXT_METHODS = {"toupper": "upper()", "tolower": "lower()", "trimws": r'strip(" \t\r\n")'}
_DIGITS_OF_CAT = 7
_ESCAPED_SIGN = re.compile(r"\\[.*+?]")
_PLAIN_PATTERN = re.compile(r"[^][\\(){}]*")


def _field(value: Expr, digits: int) -> str | None:
    """A value's place in an f-string, where that can hold it."""
    if value.constant is not None:
        text = r_text(value.constant)
        return "".join(escaped(c, '"') for c in text).replace("{", "{{").replace("}", "}}")
    code = value.binding(Rank.OR)
    if re.search(r"['\\\n#{}]|!(?!=)", code) or '"""' in code:
        return None
    return "{" + code.replace('"', "'") + (f":.{digits}g" if value.element is Element.NUMBER else "") + "}"


def _as_text(value: Expr) -> Expr:
    if value.element is Element.LOGICAL and value.constant is None:
        return Expr(f"str({value}).upper()", k.TEXT)
    return value


def _written(value: Expr, digits: int) -> str:
    if value.element is Element.NUMBER:
        return f'"%.{digits}g" % {value:.}'
    return value.code if value.element is Element.TEXT else call("str", value)


def _joined(values: Sequence[Expr], separator: str, digits: int = 15) -> Expr:
    """Single values as one string."""
    values = [_as_text(value) for value in values]
    if all(value.constant is not None for value in values):
        return scalar(separator.join(r_text(value.constant) for value in values))
    fields = [_field(value, digits) for value in values]
    if None in fields:
        texts = [_written(value, digits) for value in values]
        return Expr(f"{quoted(separator)}.join([{', '.join(texts)}])", k.TEXT)
    return Expr('f"' + str(_field(scalar(separator), digits)).join(map(str, fields)) + '"', k.TEXT)


def _element_wise(context: Context, values: Sequence[Expr]) -> tuple[list[Expr], str]:
    """One element of each value, and the `for` clause that runs over those that are vectors."""
    vectors = [at for at, value in enumerate(values) if value.shape is not Shape.SCALAR]
    taken = set(re.findall(r"\w+", " ".join(value.code for value in values)))
    candidates = chain("abcdefgh", (f"v{at}" for at in count(1)))
    unused = (name for name in candidates if name not in taken and not context.survey.is_taken(name))
    names = list(islice(unused, len(vectors)))
    items = list(values)
    for name, at in zip(names, vectors, strict=False):
        items[at] = Expr(name, values[at].kind.as_shape(Shape.SCALAR))
    sources = [
        each if each.shape is Shape.SERIES else coerce.array(each) for each in (values[at] for at in vectors)
    ]
    if not sources:
        return items, ""
    broadcast = call("np.broadcast", *(each.simple for each in sources))
    source = broadcast if len(sources) > 1 else sources[0].plain or sources[0].binding(Rank.OR)
    return items, f" for {', '.join(names)} in {source}"


def _texts(item: Expr, clause: str) -> Expr:
    if not clause:
        return item
    return Expr(call("np.array", f"[{item}{clause}]", dtype="object"), k.NAMES, plain=f"[{item}{clause}]")


def _as_read(value: Expr) -> Expr:
    """A column of unknown type with its whole numbers whole; a gap makes pandas hold 1970 as 1970.0."""
    if value.element is not Element.ANY or value.shape not in (*k.VECTORS[1:], Shape.FREE):
        return value
    return coerce.series(value).then('.convert_dtypes().to_numpy(object, na_value="NA")', Kind(Shape.VECTOR))


@translates("paste paste0 file.path", "... sep collapse")
def _paste(arguments: Arguments) -> Expr:
    default = {"paste": " ", "paste0": "", "file.path": "/"}[arguments.function]
    separator = str(arguments.constant("sep", default)) if arguments.function == "paste" else default
    values = [value for _, value in arguments.named_dots()]
    items, clause = _element_wise(
        arguments.context, [scalar("") if value.shape is Shape.NULL else _as_read(value) for value in values]
    )
    row = _joined(items, separator)
    if (collapse := arguments.get("collapse")) and clause:
        return Expr(f"{collapse:.}.join({row}{clause})", k.TEXT)
    return _texts(row, clause)


@translates("sprintf", "fmt ...")
def _sprintf(arguments: Arguments) -> Expr:
    pattern, values = str(arguments.constant("fmt", "")), arguments.dots()
    codes = [code for code in _NUMBER_FORMAT.findall(pattern) if code != "%%"]
    if "%" in _NUMBER_FORMAT.sub("", pattern) or len(codes) != len(values):
        raise Untranslatable("sprintf() is translated only with the formats %d, %s, %f, %e and %g")
    values = [
        _as_read(value) if code[-1] == "s" else value for value, code in zip(values, codes, strict=True)
    ]
    items, clause = _element_wise(arguments.context, values)
    items = [
        _joined([item], "")
        if code.endswith("s") and item.element in (Element.NUMBER, Element.LOGICAL)
        else item
        for item, code in zip(items, codes, strict=True)
    ]
    operands = f"({', '.join(map(format, items))}{',' * (len(items) == 1)})"
    return _texts(Expr(f"{quoted(pattern)} % {operands}", k.TEXT, Rank.PRODUCT), clause)


@translates("as.character", "x")
def _as_character(arguments: Arguments) -> Expr:
    value = arguments["x"]
    is_known = value.shape is Shape.SCALAR and value.element is not Element.ANY
    return _joined([value], "") if is_known else _conditions.as_text(arguments.context, value)


def _on_text(value: Expr, method: str, kind: Kind | None = None) -> Expr:
    if value.element not in (Element.TEXT, Element.FACTOR, Element.ANY):
        raise Untranslatable("text is needed here")
    kind = kind or replace(value.kind, element=Element.TEXT)
    result = coerce.series(value).then(f".str.{method}", kind.as_shape(Shape.SERIES))
    return result.then(".item()", kind.as_shape(Shape.SCALAR)) if value.shape is Shape.SCALAR else result


@translates("toupper tolower trimws", "x")
def _recased(arguments: Arguments) -> Expr:
    value, method = arguments["x"], _TEXT_METHODS[arguments.function]
    is_string = value.shape is Shape.SCALAR and value.element is Element.TEXT and value.kind.complete
    return value.then(f".{method}") if is_string else _on_text(value, method)


@translates("nchar", "x")
def _nchar(arguments: Arguments) -> Expr:
    return _on_text(arguments["x"], "len()", k.NUMBER)


@translates("substr substring", "x start stop")
def _substr(arguments: Arguments) -> Expr:
    start, stop = arguments.constant("start", 1), arguments.constant("stop", 10**6)
    if not (isinstance(start, int) and isinstance(stop, int)):
        raise Untranslatable("substr() is translated with one start and one end")
    return _on_text(arguments["x"], f"slice({max(start - 1, 0)}, {max(stop, 0)})")


def _pattern(arguments: Arguments) -> tuple[str, str]:
    """The pattern and whether it is a regular expression, where Python reads it as R does."""
    pattern, is_fixed = str(arguments.constant("pattern", "")), arguments.constant("fixed", False)
    if not (is_fixed or _PLAIN_PATTERN.fullmatch(_ESCAPED_SIGN.sub("", pattern))):
        raise Untranslatable(
            "only simple patterns are translated, since R and Python read the others differently"
        )
    return quoted(pattern), str(not is_fixed)


@translates("grepl", "pattern x ignore.case perl fixed")
def _grepl(arguments: Arguments) -> Expr:
    pattern, regex = _pattern(arguments)
    case = "False" if arguments.constant("ignore.case", False) and regex == "True" else None
    return _on_text(arguments["x"], call("contains", pattern, case=case, na="False", regex=regex), k.TRUTH)


@translates("grep", "pattern x ignore.case perl value fixed")
def _grep(arguments: Arguments) -> Expr:
    return Expr(f"np.flatnonzero({_grepl(arguments)}) + 1", k.POSITIONS, Rank.SUM)


@translates("sub gsub", "pattern replacement x ignore.case perl fixed")
def _gsub(arguments: Arguments) -> Expr:
    (pattern, regex), replacement = _pattern(arguments), str(arguments.constant("replacement", ""))
    if "\\" in replacement or (regex == "True" and re.search("[*?|]", pattern)):
        raise Untranslatable("only simple replacements are translated")
    limit = "1" if arguments.function == "sub" else None
    return _on_text(arguments["x"], call("replace", pattern, quoted(replacement), n=limit, regex=regex))


@translates("as.formula", "object")
def _as_formula(arguments: Arguments) -> Expr:
    value = arguments["object"]
    if value.element is not Element.TEXT and value.shape is not Shape.FREE:
        raise refuse(f"{arguments.function}()", value)
    return value.then(".item()", k.TEXT) if value.shape in (Shape.VECTOR, Shape.SERIES) else value


def message(arguments: Arguments) -> Expr:
    """The values of `...` as one string, as `message` and `stop` join them."""
    return _joined(
        [
            value
            if value.shape is Shape.SCALAR
            else Expr(f'"".join([{_pieces(arguments.context, value)}])', k.TEXT)
            for value in arguments.dots()
        ],
        "",
    )


def _pieces(context: Context, value: Expr) -> str:
    """A value's elements as arguments, each a string."""
    if value.element is Element.TEXT and value.kind.complete and value.shape is not Shape.SCALAR:
        return f"*{value.plain or coerce.array(value).binding(Rank.ATOM)}"
    items, clause = _element_wise(context, [value])
    text = _joined(items, "", _DIGITS_OF_CAT)
    return f"*({text}{clause})" if clause else text.code


@translates("cat", "... sep")
def _cat(arguments: Arguments) -> Expr:
    separator = str(arguments.constant("sep", " "))
    if any(value.shape is not Shape.SCALAR for value in arguments.dots()):
        pieces = [_pieces(arguments.context, value) for value in arguments.dots()]
        return Expr(
            call("print", *pieces, sep=None if separator == " " else quoted(separator), end='""'), k.NOTHING
        )
    text = _joined(arguments.dots(), separator, _DIGITS_OF_CAT)
    if isinstance(text.constant, str) and text.constant.endswith("\n"):
        return Expr(call("print", quoted(text.constant[:-1])), k.NOTHING)
    return Expr(call("print", text, end='""'), k.NOTHING)


@translates("message", "...")
def _message(arguments: Arguments) -> Expr:
    return Expr(call("print", message(arguments)), k.NOTHING)


@translates("warning", "... call.")
def _warning(arguments: Arguments) -> Expr:
    arguments.ignore("call.")
    return Expr(call("warnings.warn", message(arguments), stacklevel="1"), k.NOTHING)


@translates("print", "x digits ... quote row.names right")
def _print(arguments: Arguments) -> Expr:
    """The options of the layout are dropped; no value depends on them."""
    arguments.ignore("digits", "quote", "row.names", "right")
    return Expr(call("print", arguments["x"]), k.NOTHING)
