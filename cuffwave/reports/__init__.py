"""Results as files, and as one HTML page that opens offline."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cuffwave.reports.eeg import write_eeg
    from cuffwave.reports.emg import write_emg
    from cuffwave.reports.printing import write_figures
    from cuffwave.reports.study import recording_report, write_study
    from cuffwave.reports.vascular import write_vascular

__all__ = [
    "recording_report",
    "write_eeg",
    "write_emg",
    "write_figures",
    "write_study",
    "write_vascular",
]
_MODULES = {"recording_report": "study", "write_figures": "printing"}


def __getattr__(name: str) -> object:
    # On first use, since each report loads its own analysis and that one's libraries.
    if name in __all__:
        module = _MODULES.get(name, name.removeprefix("write_"))
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
