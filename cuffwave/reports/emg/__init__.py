"""The report of an EMG evaluation."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from cuffwave.emg import Evaluation
from cuffwave.reports.emg.contents import page_of
from cuffwave.reports.scores import write_evaluation


def write_emg(evaluation: Evaluation, directory: str | PathLike[str]) -> Path:
    """Write report.html, trials.csv and summary.json, all or none; return the report's path."""
    return write_evaluation(directory, page_of(evaluation), evaluation.trials, _summary(evaluation))


def _summary(evaluation: Evaluation) -> dict[str, Any]:
    def scores(method: str, person: str | None) -> dict[str, Any]:
        pers = ("trial", "window")
        return {per: asdict(evaluation.score(method, per, subject=person)) for per in pers}

    return {
        "methods": {
            method: {
                **scores(method, None),
                "subjects": {person: scores(method, person) for person in evaluation.splits},
                **evaluation.networks.get(method, {}),
            }
            for method in evaluation.methods
        },
        "splits": evaluation.splits,
        "files": evaluation.files,
        "shuffled": evaluation.shuffled,
        "warnings": evaluation.warnings,
    }
