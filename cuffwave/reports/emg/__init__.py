"""The report of an EMG evaluation: of motions, or of a regression's targets."""

from os import PathLike
from pathlib import Path

from cuffwave.emg import Evaluation, TargetEvaluation
from cuffwave.reports.emg import motions, targets


def write_emg(
    evaluation: Evaluation | TargetEvaluation,
    directory: str | PathLike[str],
    *,
    overwrite: bool = False,
) -> Path:
    """Write report.html, summary.json and trials.csv, all or none.

    Parameters
    ----------
    evaluation : Evaluation or TargetEvaluation
        From `emg.evaluate`, or from `emg.evaluate_targets`, whose table is targets.csv.
    directory : path
        The folder to write. An earlier report of this kind there is replaced.
    overwrite : bool, default False
        Replace its main files even if they were changed. An input is never replaced.

    Returns
    -------
    Path
        That of report.html.

    Examples
    --------
    >>> from cuffwave.emg import evaluate
    >>> from cuffwave.simulation.emg import simulate_emg
    >>> training, test = simulate_emg(["fist", "open"]), simulate_emg(["open", "fist"], repeats=1)
    >>> write_emg(evaluate(training, test=test), "results").as_posix()
    'results/report.html'
    """
    if isinstance(evaluation, TargetEvaluation):
        return targets.write(evaluation, directory, overwrite=overwrite)
    return motions.write(evaluation, directory, overwrite=overwrite)


def in_brief(evaluation: Evaluation | TargetEvaluation) -> str:
    """For the terminal."""
    if isinstance(evaluation, TargetEvaluation):
        return targets.in_brief(evaluation)
    return motions.in_brief(evaluation)
