"""An R in a process of its own, which can be stopped at any time and can crash without harm."""

import json
import math
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from shutil import rmtree
from typing import IO, Any

from pymasem.bridge._finding import find_rscript
from pymasem.errors import RUnavailableError

_SERVER = str(Path(__file__).with_name("server.R"))
_READY = "pymasem is served by "
# Not --vanilla, which would skip .Renviron, where users name their libraries.
_CLEAN = ("--no-init-file", "--no-site-file", "--no-restore", "--no-save")
_THROUGH_RPY2 = """\
import sys
from rpy2 import rinterface
rinterface.embedded.set_initoptions(("rpy2", "--quiet", *sys.argv[2:]))
rinterface.initr(interactive=False)
rinterface.evalr(open(sys.argv[1]).read())
"""
# On Windows, Ctrl-C does not end a wait, so each is short.
_PAUSE = 0.1
_LINES_KEPT = 8


class RTimeoutError(RUnavailableError, TimeoutError):
    """R was stopped because it took longer than `timeout`."""


def start(deadline: float = math.inf) -> "Child":
    """A new R: through rpy2, or through Rscript where rpy2 is missing or does not fit this R."""
    rscript = find_rscript()
    if find_spec("rpy2"):
        try:
            return Child("rpy2", [sys.executable, "-P", "-c", _THROUGH_RPY2, _SERVER, *_CLEAN], deadline)
        except RTimeoutError:
            raise
        except RUnavailableError:
            pass
    return Child("Rscript", [rscript, *_CLEAN, _SERVER], deadline)


class Child:
    """A process that runs server.R. Deadlines are on the clock of `time.monotonic`."""

    def __init__(self, engine: str, command: Sequence[str], deadline: float) -> None:
        self.engine, self._folder = engine, Path(tempfile.mkdtemp(prefix="pymasem-"))
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._r_pids: set[int] = set()
        try:
            self._process = _launch(command, self._folder)
        except OSError as error:
            self._folder.rmdir()
            raise RUnavailableError(f"R could not be started: {error}. Install R anew.") from error
        self.stop = weakref.finalize(self, _stop, os.getpid(), self._process, self._r_pids, self._folder)
        threading.Thread(target=_pass_on, args=(self._process.stdout, self._lines), daemon=True).start()
        self._wait(deadline)

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def ask(self, texts: Sequence[str], deadline: float) -> list[list[Any]]:
        """Send a script and its accessors, to be run in the present working folder."""
        request = "".join(f"{text}\0" for text in (os.getcwd(), *texts))
        (self._folder / "request").write_bytes(request.encode(errors="surrogateescape"))
        self._wait(deadline, after=b"\n")
        answer = (self._folder / "answer").read_bytes().decode(errors="replace")
        values: list[list[Any]] = json.loads(answer, parse_int=float, strict=False)
        return values

    def _wait(self, deadline: float, after: bytes = b"") -> None:
        """Wait until R is ready. Whatever ends the wait early, Ctrl-C included, ends R."""
        said: deque[str] = deque(maxlen=_LINES_KEPT)
        try:
            with suppress(OSError):
                assert self._process.stdin
                self._process.stdin.write(after)
                self._process.stdin.flush()
            while not (line := self._next_line(deadline, said)).startswith(_READY):
                said.extend(filter(None, [line[:200]]))
            self._r_pids.add(int(line.removeprefix(_READY)))
        except BaseException:
            self.stop()
            raise

    def _next_line(self, deadline: float, said: Sequence[str]) -> str:
        while time.monotonic() < deadline:
            with suppress(queue.Empty):
                if (line := self._lines.get(timeout=_PAUSE)) is not None:
                    return line
                ending = f"R ended without an answer (status {self._process.wait()})."
                raise RUnavailableError("\n".join([f"{ending} The next call starts a new R.", *said]))
        raise RTimeoutError("R gave no answer in time, and was stopped. Pass a larger `timeout`, or None.")


def _launch(command: Sequence[str], folder: Path) -> subprocess.Popen[bytes]:
    # rpy2 takes the first R on the PATH. R's own temporary files go when the folder does.
    path = os.pathsep.join([str(Path(find_rscript()).parent), os.environ.get("PATH", "")])
    own = {"PYMASEM_FOLDER": str(folder), "TMPDIR": str(folder), "PATH": path, "LANGUAGE": "en"}
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | own | {"PYTHONIOENCODING": "utf-8"},
        # A Ctrl-C at Python's prompt must not reach an idle R. Each system ignores the other's argument.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _pass_on(output: IO[bytes], lines: queue.SimpleQueue[str | None]) -> None:
    with output:
        for line in output:
            lines.put(line.decode(errors="replace").rstrip())
    lines.put(None)


def _stop(owner: int, process: subprocess.Popen[bytes], r_pids: set[int], folder: Path) -> None:
    if os.getpid() != owner:
        return
    if process.poll() is None:
        # On Windows, Rscript runs R as a child of its own.
        for pid in r_pids - {process.pid}:
            with suppress(OSError):
                os.kill(pid, signal.SIGTERM)
        process.kill()
    assert process.stdin
    with suppress(OSError):
        process.stdin.close()
    process.wait()
    rmtree(folder, ignore_errors=True)
