"""The versions of the R originals that pymasem follows."""

import re

REFERENCE_VERSIONS = {"metafor": "5.0-1", "metaSEM": "1.5.5", "psychmeta": "2.7.0"}
# The source tagged v5.0-1 in metafor's repository calls itself 5.1-0.
_ALIASES = {("metafor", "5.1-0"): "5.0-1"}


def version_key(version: str) -> tuple[int, ...]:
    """Order R's version numbers, in which dots and dashes are alike."""
    return tuple(int(part) for part in re.findall(r"\d+", version))


def release(package: str, version: str) -> str:
    """The release that an installed version stands for."""
    return _ALIASES.get((package, version), version)
