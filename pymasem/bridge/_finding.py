"""Finding R on this machine. The installers for Windows and macOS do not put it on the PATH."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from pymasem.bridge._versions import version_key
from pymasem.errors import RUnavailableError

_ADVICE = {
    "win32": "Install it from https://cran.r-project.org/bin/windows/base/",
    "darwin": "Install it from https://cran.r-project.org/bin/macosx/, or with `brew install r`",
    "linux": "Install it with `apt install r-base` on Debian and Ubuntu, or `dnf install R` on Fedora",
}
_HOMES = {
    "darwin": ("/Library/Frameworks/R.framework/Resources", "/opt/homebrew", "/usr/local", "/opt/local"),
    "linux": ("/usr/lib/R", "/usr/lib64/R", "/usr/local"),
}
_PROGRAM_FOLDERS = {"ProgramW6432": "R", "ProgramFiles": "R", "LOCALAPPDATA": "Programs/R"}


def find_rscript() -> str:
    """The path of Rscript: in R_HOME, on the PATH, or else where this system's installers put it."""
    system = sys.platform if sys.platform in _ADVICE else "linux"
    names = ("bin/Rscript.exe", "bin/x64/Rscript.exe") if system == "win32" else ("bin/Rscript",)

    def within(*homes: str | Path) -> str | None:
        paths = (Path(home, name) for home in homes if home for name in names)
        return next((str(path) for path in paths if path.is_file()), None)

    usual = _windows_homes() if system == "win32" else _HOMES[system]
    if found := within(os.environ.get("R_HOME", "")) or shutil.which("Rscript") or within(*usual):
        return found
    raise RUnavailableError(
        f"This needs R, which was not found. {_ADVICE[system]}. "
        "If R is installed, set the environment variable R_HOME to what `R.home()` prints in R."
    )


def _windows_homes() -> Iterator[str | Path]:
    """The R that the registry names, then those in the program folders, newest first."""
    for hive in ("HKEY_CURRENT_USER", "HKEY_LOCAL_MACHINE"):
        with suppress(ImportError, OSError):
            registry = import_module("winreg")
            with registry.OpenKey(getattr(registry, hive), r"Software\R-core\R") as key:
                yield registry.QueryValueEx(key, "InstallPath")[0]
    folders = [
        Path(os.environ[name], below) for name, below in _PROGRAM_FOLDERS.items() if name in os.environ
    ]
    homes = [home for folder in folders for home in folder.glob("R-*")]
    yield from sorted(homes, key=lambda home: version_key(home.name), reverse=True)
