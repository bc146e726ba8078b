"""The report of an EEG evaluation."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave.eeg import Evaluation
from cuffwave.reports.eeg.contents import page_of
from cuffwave.reports.scores import write_evaluation


def write_eeg(evaluation: Evaluation, directory: str | PathLike[str]) -> Path:
    """Write report.html, trials.csv and summary.json, all or none; return the report's path."""
    return write_evaluation(directory, page_of(evaluation), evaluation.trials, _summary(evaluation))


def _summary(evaluation: Evaluation) -> dict[str, Any]:
    def scores(method: str, person: str | None) -> dict[str, Any]:
        own = evaluation.performance(method, subject=person).scores()
        return {name: asdict(score) for name, score in own.items()}

    def results(method: str) -> dict[str, Any]:
        people = {person: scores(method, person) for person in evaluation.performances[method]}
        return {**scores(method, None), "subjects": people}

    return {
        "methods": {method: results(method) for method in evaluation.methods},
        "controls": {control: results(control) for control in evaluation.controls},
        "bands_hz": {person: each.band_hz for person, each in evaluation.pictures.items()},
        "splits": evaluation.splits,
        "files": evaluation.files,
        "settings": asdict(evaluation.settings),
        "shuffled": evaluation.shuffled,
        "warnings": evaluation.warnings,
    }
