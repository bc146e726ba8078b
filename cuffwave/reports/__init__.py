"""Results as files, and as one HTML page that opens offline."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cuffwave.reports.eeg import write_eeg
    from cuffwave.reports.emg import write_emg
    from cuffwave.reports.printing import write_figures
    from cuffwave.reports.study import write_study
    from cuffwave.reports.vascular import write_vascular

__all__ = ["write_eeg", "write_emg", "write_figures", "write_study", "write_vascular"]


def __getattr__(name: str) -> object:
    # On first use, since each report loads its own analysis and that one's libraries.
    if name in __all__:
        module = "printing" if name == "write_figures" else name.removeprefix("write_")
        return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
