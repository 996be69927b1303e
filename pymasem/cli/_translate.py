"""`pymasem translate`: an R script as Python, and whether the two agree."""

import argparse
import sys
from pathlib import Path

from pymasem.cli._outputs import refuse_overwriting
from pymasem.core.files import read_text
from pymasem.errors import InputError
from pymasem.io._writing import write_whole
from pymasem.migrate._translate import translation


def configure(name: str, parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument("file", metavar="FILE", help="the R script")
    parser.add_argument(
        "-o", "--output", metavar="PATH", help="write the Python there instead of printing it"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="run the script in R and the translation in Python, both in the script's folder, and print "
        "whether each object agrees; exit with status 1 if one does not",
    )
    parser.add_argument("--encoding", help="the script's encoding, if it is not Unicode")


def run(name: str, options: argparse.Namespace) -> int:
    """Translate, list on standard error what could not be, and check if asked."""
    if options.output:
        refuse_overwriting("output", options.output, [options.file])
    source = read_text(options.file, options.encoding)
    try:
        translated = translation(source)
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None
    report = None
    if options.check:
        from pymasem.migrate._check import check

        report = check(source, folder=Path(options.file).expanduser().resolve().parent)
    if options.output:
        write_whole(options.output, translated.python.encode())
    elif report is None:
        # Python reads a script as UTF-8, whatever the console's encoding is.
        sys.stdout.buffer.write(translated.python.encode())
    for gap in translated.untranslated:
        print(f"pymasem: not translated: {gap}", file=sys.stderr)
    if report is not None:
        print(report)
    return int(report is not None and not report)
