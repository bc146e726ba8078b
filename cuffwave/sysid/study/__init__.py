"""Many recordings as one study. docs/methods/study-statistics.md describes the method."""

from cuffwave.sysid.study.analysis import Study, analyse_study

__all__ = ["Study", "analyse_study"]
