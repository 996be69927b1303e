"""`pymasem translate`: an R script as Python, and whether the two agree."""

import argparse
import sys
from functools import partial
from pathlib import Path

from pymasem.cli._outputs import refuse_overwriting
from pymasem.core.files import read_text
from pymasem.errors import InputError
from pymasem.io._writing import write_whole
from pymasem.migrate._account import account
from pymasem.migrate._notebook import notebook
from pymasem.migrate._translate import Translation, translation


def configure(name: str, parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("file", metavar="FILE", help="the R script, or an .Rmd or .qmd notebook")
    parser.add_argument(
        "-o", "--output", metavar="PATH", help="write the Python there; .ipynb gives a Jupyter notebook"
    )
    comparison = parser.add_mutually_exclusive_group()
    comparison.add_argument(
        "--with-r",
        action="store_true",
        help="run the script once in R, save the data that have no translation beside the output, and print "
        "each model's estimate beside R's",
    )
    comparison.add_argument(
        "--check",
        action="store_true",
        help="run the script in R and the translation in Python, both in the script's folder, and print "
        "whether each object agrees; exit with status 1 if one does not",
    )
    parser.add_argument("--encoding", help="the script's encoding, if it is not Unicode")


def run(name: str, options: argparse.Namespace) -> int:
    """Translate, give an account on standard error, and compare with R if asked."""
    if options.output:
        refuse_overwriting("output", options.output, [options.file])
    elif options.with_r:
        raise InputError("--with-r saves data files beside the translation. Name it with --output.")
    source, path = read_text(options.file, options.encoding), Path(options.file).expanduser()
    try:
        translated, report = (
            _with_r(source, path, options.output) if options.with_r else _without_r(source, path, options)
        )
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None
    print(account(translated), file=sys.stderr)
    if report is not None:
        print(report)
    return int(report is not None and not report)


def _without_r(source: str, path: Path, options: argparse.Namespace) -> tuple[Translation, object]:
    translated = translation(source, path)
    if options.output:
        _write(options.output, translated)
    if options.check:
        from pymasem.migrate._check import check

        return translated, check(source, folder=path.resolve().parent, path=path)
    if not options.output:
        # Python reads a script as UTF-8, whatever the console's encoding is.
        sys.stdout.buffer.write(translated.python.encode())
    return translated, None


def _with_r(source: str, path: Path, output: str) -> tuple[Translation, object]:
    from pymasem.migrate._with_r import translate_with_r

    print(f"pymasem: running {path} in R, up to its last model. It may write files.", file=sys.stderr)
    return translate_with_r(source, path, Path(output).expanduser(), partial(_write, output))


def _write(output: str, translated: Translation) -> None:
    write_whole(
        output, (notebook(translated) if output.lower().endswith(".ipynb") else translated.python).encode()
    )
