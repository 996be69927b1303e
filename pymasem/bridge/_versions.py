"""The versions of the R originals that pymasem follows."""

import re
from collections.abc import Mapping

REFERENCE_VERSIONS = {"metafor": "5.0-1", "metaSEM": "1.5.5", "psychmeta": "2.7.0"}
_COMPANIONS = {"OpenMx": "2.21.1", "lavaan": "0.6-14"}
# The source tagged v5.0-1 in metafor's repository calls itself 5.1-0.
_ALIASES = {("metafor", "5.1-0"): "5.0-1"}


def version_key(version: str) -> tuple[int, ...]:
    """Order R's version numbers, in which dots and dashes are alike."""
    return tuple(int(part) for part in re.findall(r"\d+", version))


def release(package: str, version: str) -> str:
    """The release that an installed version stands for."""
    return _ALIASES.get((package, version), version)


def other_versions(found: Mapping[str, str]) -> dict[str, str]:
    """The packages that are not at the version from which the parity suite was recorded."""
    known = REFERENCE_VERSIONS | _COMPANIONS
    keys = {name: version_key(release(name, version)) for name, version in found.items() if name in known}
    return {name: found[name] for name, key in keys.items() if key != version_key(known[name])}


def version_notes(found: Mapping[str, str], agrees: bool) -> list[str]:
    """Name each version that is not the reference."""
    known, notes = REFERENCE_VERSIONS | _COMPANIONS, []
    for name, version in other_versions(found).items():
        is_older = version_key(version) < version_key(known[name])
        note = f"pymasem follows {name} {known[name]}, and this is {version}."
        advice = f' In R, run `install.packages("{name}")`.' if is_older else ""
        notes.append(note if agrees else f"{note} Defaults and formulas change between versions.{advice}")
    return notes
