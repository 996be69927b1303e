"""Try `translate` on the R packages' help-page examples: `python -m r_reference.examples`.

The examples and their data are read from the installed packages, and nothing of them is kept.
Give parts of page names to try only those pages, even where some statements are not translated.
"""

import argparse
import re
import tempfile
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from pathlib import Path

from pymasem.bridge import _session
from pymasem.bridge._versions import REFERENCE_VERSIONS, release
from pymasem.errors import PymasemError
from pymasem.migrate import _api, _check
from pymasem.migrate._check import Finding
from pymasem.migrate._context import Note
from pymasem.migrate._survey import assigned_by
from pymasem.migrate._translate import translation
from pymasem.rlang import syntax
from pymasem.rlang.literals import string_literal
from pymasem.rlang.names import python_name
from pymasem.rlang.parser import parse_script

REPORT = Path(__file__).parent.parent / "parity_reports" / "translation.md"
_NETWORK = re.compile(r"://|download\.file|install\.packages|\burl\(")
_DATA_PACKAGES = 'c("metadat", "metaSEM", "psychmeta", "datasets")'
_READ_PAGES = """
pages <- tools::Rd_db({package})
code <- sapply(pages, function(page) {{
  tools::Rd2ex(page, file <- tempfile(), commentDontrun = TRUE, commentDonttest = FALSE)
  if (file.exists(file)) paste(readLines(file, encoding = "UTF-8"), collapse = "\\n") else ""
}})
"""
_SAVE_DATA = """
items <- data(package = {packages})$results
found <- character()
for (row in which(sub(" .*", "", items[, "Item"]) %in% {names})) {{
  found <- c(found, name <- sub(" .*", "", items[row, "Item"]))
  saveRDS(getExportedValue(items[row, "Package"], name), file.path({folder}, paste0(name, ".rds")))
}}
"""
_OTHER_ANALYSES = re.compile(
    r"g?lm|.*\.test|sample|r(norm|unif|chisq|binom)|formula|plot|qqnorm|sigma|simulate"
)
# By default rma() stops once tau^2 moves by less than 1e-5, which can show in the third digit.
_TIGHT_RMA = """
.GlobalEnv$rma <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(metafor::rma)
  if (!any(c("control", "scale") %in% names(call))) call$control <- list(threshold = 1e-10, maxiter = 1000)
  eval.parent(call)
}
"""
_CAUSES_SHOWN = 8
_METHOD = """
`python -m r_reference.examples` writes this page. It translates the example of each help page that calls a
mirrored function, without its `\\dontrun` parts, and runs both versions ({versions}). An example *agrees* if
every value that a top-level statement assigns or prints is within 1e-3 of R's, as `|ours - R| / (0.1 + |R|)`,
and both finish within {seconds:g} seconds. R's `rma` runs with a convergence threshold of 1e-10.
"""
_ONLY_MIRRORED = """
These may also handle their data with anything in R's base, stats and utils. They call no model, test or
random draw of R's own, and none of `formula`, `qqnorm`, `sigma`, `simulate` and `plot`, whose methods
pymasem lacks in whole or in part. The other plots must run, but are not compared.
"""


@dataclass(frozen=True)
class Example:
    """The runnable code of one help page, with the functions that it calls and the names that it reads."""

    package: str
    page: str
    source: str
    calls: frozenset[str]
    names: frozenset[str]

    @property
    def mirrored(self) -> set[str]:
        return {name for name in self.calls if _api.counterpart(name, None, [self.package])}

    @property
    def foreign(self) -> set[str]:
        """What it calls beyond the mirrored functions and R's base, stats and utils."""
        return set(self.calls) - self.mirrored - _base_functions()

    @property
    def other_analyses(self) -> set[str]:
        """The models, tests and random draws of R's own that it calls, and the methods that we lack."""
        return set(filter(_OTHER_ANALYSES.fullmatch, set(self.calls) - (self.mirrored - {"plot"})))


@dataclass(frozen=True)
class Trial:
    """How one example fared; `stopped` says why the check gave no findings."""

    example: Example
    untranslated: tuple[Note, ...]
    findings: tuple[Finding, ...] = ()
    stopped: str = ""

    @property
    def translates(self) -> bool:
        return not self.untranslated

    @property
    def runs(self) -> bool:
        return self.translates and not self.stopped and not self.having(_check.PYTHON_FAILED)

    @property
    def agrees(self) -> bool:
        return self.runs and bool(self.findings) and len(self.having(_check.AGREES)) == len(self.findings)

    def having(self, verdict: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == verdict]

    @property
    def cause(self) -> str:
        """The first thing that went wrong."""
        if self.untranslated:
            return f"not translated: {self.untranslated[0].reason}"
        first = next((finding for finding in self.findings if finding.verdict != _check.AGREES), None)
        return f"{first.verdict}: {first.detail}" if first else self.stopped or "nothing to compare"


@cache
def _base_functions() -> set[str]:
    exports = 'unlist(lapply(c("base", "stats", "utils"), getNamespaceExports))'
    return set(map(str, _session.run("", [exports], []).values[0]))


def read_examples(package: str) -> list[Example]:
    """The examples that call a mirrored function, without their dontrun parts, unless they go online."""
    answer = _session.run(
        _READ_PAGES.format(package=string_literal(package)), ["names(pages)", "code"], [package]
    )
    found = []
    for page, code in zip(*answer.values, strict=True):
        program = parse_script(f"library({package})\n{code}")
        nodes = [node for statement in program.statements for node in syntax.walk(statement)]
        own = {name for statement in program.statements for name in assigned_by(statement)}
        calls = {
            node.function.name
            for node in nodes
            if isinstance(node, syntax.Call) and isinstance(node.function, syntax.Name)
        }
        names = {name for statement in program.statements for name in syntax.variables(statement)}
        calls -= {name for name in own if not _api.counterpart(name, None, [package])}
        example = Example(
            package, str(page).removesuffix(".Rd"), program.source, frozenset(calls), frozenset(names)
        )
        is_online = any(_NETWORK.search(program.source[node.start : node.end]) for node in program.statements)
        found += [example] * bool(example.mirrored and not is_online)
    return found


def _save_data(examples: Sequence[Example], folder: str) -> set[str]:
    """Write the data sets that the examples name, and that a translation does not load, as .rds files."""
    names = {name for example in examples for name in example.names if not _api.package_of_data(name)}
    listed = f"c({', '.join(map(string_literal, sorted(names)))})"
    script = _SAVE_DATA.format(packages=_DATA_PACKAGES, names=listed, folder=string_literal(folder))
    answer = _session.run(script, ["found"], [])
    if answer.error:
        raise SystemExit(f"The data sets could not be saved: {answer.error}")
    return set(map(str, answer.values[0]))


def _try(example: Example, data: set[str], folder: str, seconds: float, always_run: bool) -> Trial:
    loads = [
        f"{python_name(name)} = _read({f'{folder}/{name}.rds'!r})" for name in sorted(example.names & data)
    ]
    untranslated = translation(example.source).untranslated
    if untranslated and not always_run:
        return Trial(example, untranslated)
    try:
        report = _check.check(
            example.source,
            folder=folder,
            timeout=seconds,
            python_setup="\n".join(["from pymasem.migrate.helpers import read_rds as _read", *loads]),
            r_setup=_TIGHT_RMA,
        )
    except PymasemError as error:
        return Trial(example, untranslated, stopped=str(error))
    return Trial(example, untranslated, report.findings)


def _share(trials: Sequence[Trial], test: Callable[[Trial], bool]) -> str:
    count = sum(map(test, trials))
    return f"{count} ({count / len(trials):.0%})" if trials else "0"


def _table(trials: Sequence[Trial]) -> str:
    groups = {name: [t for t in trials if t.example.package == name] for name in REFERENCE_VERSIONS}
    lines = ["| Package | Examples | Translate | Run | Agree |", "|---|--:|--:|--:|--:|"]
    for name, group in (groups | {"all": list(trials)}).items():
        shares = (_share(group, attrgetter(stage)) for stage in ("translates", "runs", "agrees"))
        lines.append(f"| {name} | {len(group)} | {' | '.join(shares)} |")
    return "\n".join(lines)


def render(trials: Sequence[Trial], seconds: float) -> str:
    """The report."""
    within_base = [trial for trial in trials if not trial.example.foreign]
    pure = [trial for trial in within_base if not trial.example.other_analyses]
    found = _session.versions(REFERENCE_VERSIONS)
    versions = ", ".join(f"{name} {release(name, found[name])}" for name in REFERENCE_VERSIONS)
    failures = [
        "| Page | First cause |",
        "|---|---|",
        *(_failure(trial) for trial in pure if not trial.agrees),
    ]
    blocks = [
        "# Translating R's help-page examples",
        _paragraph(_METHOD.format(versions=versions, seconds=seconds)),
        "## Examples that use only mirrored functions",
        _paragraph(_ONLY_MIRRORED),
        _table(pure),
        "\n".join(failures),
        "## All examples",
        _table(trials),
        _paragraph(_overview(trials, within_base)),
    ]
    return "\n\n".join(blocks) + "\n"


def _paragraph(text: str) -> str:
    return textwrap.fill(" ".join(text.split()), 110, break_on_hyphens=False)


def _overview(trials: Sequence[Trial], within_base: Sequence[Trial]) -> str:
    lacking = Counter(name for t in trials for name in sorted(t.example.foreign | t.example.other_analyses))
    commonest = ", ".join(f"`{name}` ({count})" for name, count in lacking.most_common(_CAUSES_SHOWN))
    failed, stopped = (
        sum(bool(t.having(_check.R_FAILED)) for t in trials),
        sum(bool(t.stopped) for t in trials),
    )
    return f"""
        The commonest calls outside the mirrored functions are {commonest}. With `plot` and R's models and
        random draws allowed, {len(within_base)} examples call nothing beyond the mirrored functions, base,
        stats and utils, and {_share(within_base, attrgetter("agrees"))} of them agree. In {failed} examples
        a statement failed in R itself, and {stopped} did not finish; neither kind counts as agreeing.
    """


def _failure(trial: Trial) -> str:
    cause = textwrap.shorten(trial.cause, 170, placeholder=" ...").replace("|", "\\|")
    return f"| {trial.example.package} `{trial.example.page}` | {cause} |"


def _print_failures(trial: Trial) -> None:
    example = trial.example
    verdict = "agrees" if trial.agrees else trial.cause[:100]
    print(f"{example.package}/{example.page} {sorted(example.foreign | example.other_analyses)} {verdict}")
    for finding in trial.findings:
        if finding.verdict != _check.AGREES:
            code = textwrap.shorten(finding.name, 80)
            print(f"    {code} -> {finding.verdict}: {finding.detail[:300]}", flush=True)


def main() -> None:
    """Try the examples, and write the report if all of them were tried."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", help="parts of names such as metafor/rma.uni")
    parser.add_argument("--seconds", type=float, default=120, help="the time limit for one example")
    parser.add_argument("--jobs", type=int, default=1, help="how many examples to run at once")
    options = parser.parse_args()
    examples = [example for package in REFERENCE_VERSIONS for example in read_examples(package)]
    examples = [e for e in examples if any(part in f"{e.package}/{e.page}" for part in options.pages or [""])]
    trials = []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        data = _save_data(examples, folder)
        for trial in pool.map(
            lambda example: _try(example, data, folder, options.seconds, bool(options.pages)), examples
        ):
            _print_failures(trial)
            trials.append(trial)
    if not options.pages:
        REPORT.write_text(render(trials, options.seconds), encoding="utf-8")


if __name__ == "__main__":
    main()
