"""`provenance` in summary.json: the program, the settings and the data that gave a report.

Files are known by their names and checksums. Reports are passed on, and folders may name people.
"""

import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cuffwave._channels import Event
from cuffwave._numerics import parallel_map
from cuffwave._ownership import events_checksum, file_checksum
from cuffwave._version import __version__

if TYPE_CHECKING:
    from cuffwave.sysid import Study
    from cuffwave.sysid.account import Account

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "sleepecg", "statsmodels")


def completed(
    given: Mapping[str, Any], summary: Mapping[str, Any], inputs: Iterable[Path]
) -> dict[str, Any]:
    """What every report records, with what its own kind has `given`."""
    return {
        "cuffwave_version": __version__,
        "libraries": {"python": platform.python_version(), **{n: version(n) for n in _LIBRARIES}},
        "settings": summary.get("settings", {}),
        "inputs": given.get("inputs") or of_inputs(inputs),
        **given,
    }


def of_inputs(inputs: Iterable[Path]) -> list[dict[str, Any]]:
    return list(parallel_map(_of_file, list(dict.fromkeys(inputs))))


def of_events(events: Iterable[Event]) -> dict[str, Any]:
    return {"events_sha256": events_checksum(events)}


def of_recording(account: "Account") -> dict[str, Any]:
    return {"settings": account["settings"], **account["checksums"]}


def of_study(study: "Study") -> dict[str, Any]:
    return {
        "design": study.design_file and _of_file(study.design_file),
        "recordings": {name: of_recording(each) for name, each in study.accounts.items()},
    }


def _of_file(path: Path) -> dict[str, Any]:
    return {"name": path.name, "sha256": file_checksum(path) or None}
