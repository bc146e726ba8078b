"""What a benchmark may have to do without: public recordings, and peers."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

NEUROKIT = "neurokit2==0.2.13"
_REPOSITORY = Path(__file__).resolve().parents[2]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Skip(Exception):
    """Raised by a benchmark that cannot run here. The message is printed in its row."""


def recording(name: str) -> Path:
    """A file or folder among the public recordings."""
    path = Path(os.environ.get("CUFFWAVE_DATA", _REPOSITORY.parent / "shared" / "data")) / name
    if not path.exists():
        raise Skip(f"needs `{name}`; set CUFFWAVE_DATA to the folder of public recordings")
    return path


def run_peer(name: str, requirements: list[str], request: object, script: str = "") -> Any:
    """Run `peers/NAME.py` on one thread, in an environment that holds `requirements`.

    The script reads `request` as JSON on standard input. Its last line of output is the answer,
    also in JSON, so the peer may print what it likes before that. `script` names another one to
    run in that environment.
    """
    path = _REPOSITORY / "benchmarks" / "peers" / f"{script or name}.py"
    run = subprocess.run(
        [_environment(name, requirements), path],
        input=json.dumps(request),
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | _ONE_THREAD,
    )
    if run.returncode:
        raise Skip(f"{name} failed; its message is on standard error")
    return json.loads(run.stdout.splitlines()[-1])


def _environment(name: str, requirements: list[str]) -> Path:
    """The Python of a peer's own environment, which is made on first use and then kept."""
    folder = _REPOSITORY / "build" / "peers" / name
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    # Written last, so that an interrupted install is done again.
    stamp, wanted = folder / "installed.txt", " ".join(requirements)
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python
    print(f"Installing {wanted} into {folder}", file=sys.stderr)
    for command in (
        [sys.executable, "-m", "venv", "--clear", str(folder)],
        [str(python), "-m", "pip", "install", "--quiet", *requirements],
    ):
        step = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if step.returncode:
            print(step.stdout, step.stderr, file=sys.stderr)
            raise Skip(f"`{wanted}` could not be installed; the cause is on standard error")
    stamp.write_text(wanted)
    return python
