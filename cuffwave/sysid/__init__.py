"""System identification: linear models of any signals, and of the artery beat by beat."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cuffwave.formats.edits import Edit, edits_beside, read_edits, write_edits
    from cuffwave.signals.oscillometry import BloodPressure
    from cuffwave.sysid.analysis import analyse
    from cuffwave.sysid.autonomic.beat_tables import BeatAnalysis, analyse_beats
    from cuffwave.sysid.autonomic.by_phase import Autonomic
    from cuffwave.sysid.autonomic.estimates import Estimate
    from cuffwave.sysid.cardiac.blood_pressure import blood_pressure
    from cuffwave.sysid.cardiac.corrections import AppliedEdit
    from cuffwave.sysid.linear.arx import arx
    from cuffwave.sysid.linear.instrumental import iv4
    from cuffwave.sysid.linear.model import ArxModel, OeModel
    from cuffwave.sysid.linear.output_error import oe
    from cuffwave.sysid.linear.recursive import recursive_arx
    from cuffwave.sysid.result import Analysis
    from cuffwave.sysid.study import Study, analyse_study

__all__ = [
    "Analysis",
    "AppliedEdit",
    "ArxModel",
    "Autonomic",
    "BeatAnalysis",
    "BloodPressure",
    "Edit",
    "Estimate",
    "OeModel",
    "Study",
    "analyse",
    "analyse_beats",
    "analyse_study",
    "arx",
    "blood_pressure",
    "edits_beside",
    "iv4",
    "oe",
    "read_edits",
    "recursive_arx",
    "write_edits",
]
_NAMES_IN = {
    "formats.edits": ("Edit", "edits_beside", "read_edits", "write_edits"),
    "signals.oscillometry": ("BloodPressure",),
    "sysid.analysis": ("analyse",),
    "sysid.autonomic.beat_tables": ("BeatAnalysis", "analyse_beats"),
    "sysid.autonomic.by_phase": ("Autonomic",),
    "sysid.autonomic.estimates": ("Estimate",),
    "sysid.cardiac.blood_pressure": ("blood_pressure",),
    "sysid.cardiac.corrections": ("AppliedEdit",),
    "sysid.linear.arx": ("arx",),
    "sysid.linear.instrumental": ("iv4",),
    "sysid.linear.model": ("ArxModel", "OeModel"),
    "sysid.linear.output_error": ("oe",),
    "sysid.linear.recursive": ("recursive_arx",),
    "sysid.result": ("Analysis",),
    "sysid.study": ("Study", "analyse_study"),
}


def __getattr__(name: str) -> object:
    # On first use, so that one recording does not wait for the libraries of a study.
    for module, names in _NAMES_IN.items():
        if name in names:
            return getattr(import_module(f"cuffwave.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
