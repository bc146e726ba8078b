"""What users' programs can rely on, found by inspecting and running the installed package.

`python -m tests.release.interface tests/release/COMMIT.json` pins a release. A snapshot maps each
thing to its parts (arguments, flags, columns or keys), and each part to its traits. Names,
commands and outputs are found here by themselves; add newly promised members to `_members`, and
new routes to `_ROUTES`.
"""

import csv
import importlib
import inspect
import io
import json
import re
import subprocess
import sys
from contextlib import chdir, closing, redirect_stderr, redirect_stdout
from functools import reduce
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import h5py
import numpy as np
import pandas as pd
import typer

import cuffwave
from cuffwave import drivers, eeg, emg, protocols, simulation, sysid
from cuffwave.cli import app, main
from cuffwave.simulation.eeg import simulate_eeg

MANUAL = Path(__file__).parents[2] / "docs" / "python.md"
# Users receive these and do not make them, so their constructors are not promised.
_RESULTS = (
    "Analysis Study BloodPressure Device CuffRig Protocol Recorded Model Evaluation Simulation "
    "BeatAnalysis BeatTable Autonomic Estimate OeModel SelfTest TargetEvaluation"
)
_ROUTES = {
    "GET": "/ /subject /report /choices /state /cue",
    "POST": "/start /shown /train /yes /continue /mark /end /no /stop",
}
_BODIES = {
    "/start": {"devices": ["bitalino:sim"], "names": [], "roles": [], "speed": 1, "cues": []}
    | dict.fromkeys(["calibration", "protocol", "subject", "output", "model", "send_to"], "")
    | {"repeats": None},
    "/shown": {"number": 1, "ago_ms": 0},
}


def breaks(released, current):
    """A sentence for each way in which a program written for `released` could fail."""
    found = []
    for name, old in released.items():
        if name not in current:
            found.append(f"{name} is gone")
            continue
        found += [f"{name}: {part} is gone" for part in old if part not in current[name]]
        for part, traits in current[name].items():
            had, has = set(old.get(part, "").split()), set(traits.split())
            found += [f"{name}: {part} lost {t}" for t in sorted(had - has - {"required"})]
            if "required" in has - had:
                found.append(f"{name}: {part} is now required")
    return found


def interface(folder):
    """Of the package as it is now. Works in `folder`, which must be empty."""
    with chdir(folder):
        _write_inputs()
        found = _names() | _members() | commands(app) | _routes()
        return found | _outputs()


def arguments(function):
    parts = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            parts[each.name] = _traits(
                {
                    f"position={position}": each.kind != each.KEYWORD_ONLY,
                    "keyword": each.kind != each.POSITIONAL_ONLY,
                    "required": each.default is each.empty,
                }
            )
    return parts


def commands(application):
    def walk(command, name):
        parts = {}
        positional = [p for p in command.params if p.param_type_name == "argument"]
        for each in command.params:
            traits = {"required": each.required, "repeats": each.multiple or each.nargs == -1}
            if each in positional:
                shown = (each.metavar or each.name.upper()).strip("[].")
                parts[shown] = _traits({f"position={positional.index(each)}": True} | traits)
            else:
                traits["switch" if each.is_flag else "value"] = True
                parts[each.opts[0]] = _traits(traits)
                aliases = [*each.opts[1:], *each.secondary_opts]
                parts |= dict.fromkeys(aliases, _traits(traits | {"required": False}))
        yield f"$ {name}", parts
        for word, child in getattr(command, "commands", {}).items():
            yield from walk(child, f"{name} {word}")

    return dict(walk(typer.main.get_command(application), "cuffwave"))


def keys(value, prefix=""):
    """The paths of all keys in a JSON value, such as `tests[].p_value`."""
    found = {}
    if isinstance(value, dict):
        for key, inner in value.items():
            path = f"{prefix}.{key}" if prefix else key
            found |= {path: ""} | keys(inner, path)
    elif isinstance(value, list):
        for inner in value:
            found |= keys(inner, f"{prefix}[]")
    return found


def contents(path):
    """The columns, keys or datasets of a file."""
    if path.suffix in (".csv", ".tsv"):
        lines = path.read_text("utf-8-sig").splitlines()
        header = next(csv.reader(lines, delimiter="," if path.suffix == ".csv" else "\t"))
        return dict.fromkeys(header, "")
    if path.suffix == ".json":
        return keys(json.loads(path.read_bytes()))
    names = []
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            file.visit(names.append)
    return dict.fromkeys(names, "")


def _traits(traits):
    return " ".join(trait for trait, holds in traits.items() if holds)


def _names():
    found = {}
    for module, names in re.findall(
        r"^\| `(cuffwave[.\w]*)` \| (.*) \|$", MANUAL.read_text("utf-8"), re.M
    ):
        for name in re.findall(r"`(\w+)`", names):
            value = getattr(importlib.import_module(module), name)
            if inspect.isclass(value) and issubclass(value, Exception):
                parts = {f"is a {base.__name__}": "" for base in value.__mro__[1:-2]}
            else:
                parts = {} if name in _RESULTS.split() else arguments(value)
            found[f"{module}.{name}"] = parts
            if hasattr(value, "fit"):
                methods = "fit transform predict predict_proba decision_function"
                for method in filter(lambda m, value=value: hasattr(value, m), methods.split()):
                    found[f"{module}.{name}.{method}"] = {}
    return found


def _write_inputs():
    phases = [("rest", 70), ("valsalva", 15), ("recovery", 35), ("cold_pressor", 40)]
    for seed in (1, 2, 3):
        noise = simulation.Disturbances(noise_mmhg=0.1)
        subject = simulation.simulate(phases, rate_hz=125, seed=seed, disturbances=noise)
        cuffwave.write(subject.session, f"p{seed}.h5")
    for seed in (1, 2):
        cuffwave.write(simulate_eeg(10, rate_hz=128, seed=seed), f"head_run{seed}.h5")

    motions = ["rest", "fist", "open"] * 4
    gains = np.repeat([[1, 9, 2] * 4, [1, 2, 9] * 4], 500, axis=1)
    samples = gains * np.random.default_rng(0).normal(size=gains.shape)
    arm = cuffwave.Session(
        channels=[
            cuffwave.Channel(name=f"EMG{n}", samples=x, rate_hz=500) for n, x in enumerate(samples)
        ],
        events=[cuffwave.Event(onset_s=n, duration_s=1, label=m) for n, m in enumerate(motions)],
    )
    cuffwave.write(arm, "arm.h5")

    time_s = np.arange(0, 60, 0.01)
    cuff = np.interp(time_s, [0, 2, 8, 55, 56], [0, 0, 180, 40, 0])
    cuff += np.exp(-(((cuff - 95) / 30) ** 2)) * (time_s > 8) * np.sin(np.pi * 1.2 * time_s) ** 4
    channel = cuffwave.Channel(name="Cuff", samples=cuff, rate_hz=100, unit="mmHg")
    cuffwave.write(cuffwave.Session(channels=[channel]), "cuff.h5")


def _members():
    """The members that the manual names, looked up on real results.

    Keywords that no signature shows are passed here, so that losing one raises.
    """
    hints = {"encoding": None, "decimal": None, "sheet": None}
    session = cuffwave.read("p1.h5", **hints)
    analysis = sysid.analyse(session, distance_cm=25)
    choices = dict.fromkeys(["criterion", "na", "nb", "nk", "fit_rate_hz", "lag_ms", "distance_cm"])
    choices |= {"proximal": "proximal", "distal": "distal", "ecg": "ecg", "method": "stable"}
    choices |= {"min_fit_percent": 60, "inverted": "auto"}
    study = sysid.analyse_study(["p1.h5"], jobs=1, hints=hints, **choices)
    choices = {"left": "left", "right": "right", "rest": "rest", "band_hz": None, "exclude": ()}
    choices |= {"control_s": None, "false_positive_percent": 10, "eye_uv": 100, "drop_eyes": False}
    arm, head = emg.train("arm.h5"), eeg.train("head_run1.h5", **choices)
    arm.save("emg.h5")
    head.save("eeg.h5")
    motions = emg.evaluate("arm.h5")
    movements = eeg.evaluate("head_run1.h5", test="head_run2.h5", **choices)
    with drivers.connect("cuff:sim", speed=np.inf) as rig, redirect_stderr(io.StringIO()):
        recorded = protocols.record(rig, "rig.h5", seconds=0.1)
    u = np.random.default_rng(0).normal(size=100)

    linear = (
        "b nb nk n_inputs constant rate_hz mean_squared_residual n_samples poles stable parameters "
        "covariance frequency_response impulse_response step_response simulate to_dlti gain_band "
        "mean_gain"
    )
    model = "method channels rate_hz window_s labels trials predict decider save load"
    evaluation = "methods trials splits shuffled warnings"
    figure = "value low high chance count"
    promised = {
        "Session": (
            session,
            "channels events subject started protocol devices outcome outcome_cause source "
            "duration_s channel to_pandas from_pandas to_mne from_mne",
        ),
        "Channel": (session.channels[0], "name samples rate_hz unit role duration_s time_s"),
        "Event": (session.events[0], "onset_s duration_s end_s label"),
        "Analysis": (
            analysis,
            "beats responses.impulse responses.lag_s variation contrasts warnings "
            "manoeuvres.valsalva manoeuvres.cold_pressor manoeuvres.rest instrument "
            "pressure_dependence autonomic",
        ),
        "Analysis.autonomic[phase]": (
            analysis.autonomic["rest"],
            "sdnn_ms.value sdnn_ms.low sdnn_ms.high rmssd_ms lf_ms2 hf_ms2 baroreflex_ms_per_mmhg",
        ),
        "Analysis.variation[phase]": (analysis.variation["rest"], "p_value"),
        "Study": (study, "table tests manoeuvres surfaces warnings failures"),
        "ArxModel": (
            sysid.arx(np.roll(u, 1), u, na=1, nb=1, nk=0, rate_hz=100),
            f"a na losses {linear}",
        ),
        "OeModel": (
            sysid.oe(np.roll(u, 1) + u / 9, u, nf=0, nb=1, nk=1, rate_hz=1),
            f"f nf {linear}",
        ),
        "BloodPressure": (
            sysid.blood_pressure(cuffwave.read("cuff.h5")),
            "systolic_mmhg diastolic_mmhg mean_mmhg heart_rate_bpm start_s end_s",
        ),
        "CuffRig": (rig, "channels start read close inflate bleed wait state pressure_mmhg vent"),
        "Calibration": (drivers.Calibration(), "proximal_gain distal_gain measured read write"),
        "Protocol": (protocols.load("rest"), "name description text"),
        "Recorded": (recorded, "path outcome cause duration_s"),
        "Simulation": (
            simulation.simulate([("rest", 5)]),
            "session beats frequency_response movements mouth_mmhg",
        ),
        "emg.Model": (arm, f"{model} notes step_s context_s targets"),
        "emg.Model.decider()": (arm.decider(), "feed"),
        "emg.Evaluation": (
            motions,
            f"{evaluation} score p_value false_activations onset_delay rejection_curve",
        ),
        "emg.Evaluation.score()": (motions.score(), figure),
        "eeg.Model": (head, f"{model} band_hz threshold"),
        "eeg.Model.decider()": (head.decider(), "feed"),
        "eeg.Evaluation": (movements, f"{evaluation} controls performance"),
        "eeg.Evaluation.performance()": (
            movements.performance(),
            "side side_when_detected auc events false_positives rest_firing",
        ),
        "eeg.Evaluation.performance().side": (movements.performance().side, figure),
    }
    found = {}
    for owner, (instance, members) in promised.items():
        for member in members.split():
            value = reduce(getattr, member.split("."), instance)
            columns = dict.fromkeys(value, "") if isinstance(value, pd.DataFrame) else {}
            found[f"{owner}.{member}"] = arguments(value) if callable(value) else columns
    return found


def _run(line):
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main(line.split())
    except SystemExit as stopped:
        if stopped.code:
            raise RuntimeError(f"cuffwave {line}\n{err.getvalue()}") from None
    return out.getvalue()


def _outputs():
    Path("out").mkdir()
    for line in (
        "vascular p1.h5 --distance-cm 25 -o out/vascular",
        "study p1.h5 p2.h5 p3.h5 --jobs 1 -o out/study",
        "export p1.h5 -o out/export.csv",
        "emg evaluate arm.h5 -o out/emg-evaluate",
        "eeg evaluate head_run1.h5 --test head_run2.h5 -o out/eeg-evaluate",
        *(f"emg predict emg.h5 arm.h5 --per {p} -o out/emg-{p}.csv" for p in ("window", "trial")),
        "emg predict emg.h5 arm.h5 --per burst -o out/emg-burst.csv",
        "eeg predict eeg.h5 head_run2.h5 --per window -o out/eeg-window.csv",
        "eeg predict eeg.h5 head_run2.h5 --per trial -o out/eeg-trial.csv",
    ):
        _run(line)
    found = {
        path.as_posix(): contents(path)
        for path in sorted(Path("out").rglob("*.*"))
        if path.is_file() and "/." not in path.as_posix()
    }
    for line in ("info p1.h5 --json", "info rig.h5 --json", "bp cuff.h5 --json"):
        found[f"output of {line}"] = keys(json.loads(_run(line)))
    for kind, file in (("emg", "arm.h5"), ("eeg", "head_run2.h5")):
        lines = _run(f"{kind} live {kind}.h5 --device replay:{file} --speed 1000 --seconds 3")
        found[f"output of {kind} live"] = keys(json.loads(lines.splitlines()[0]))
    return found


def _routes():
    """A route exists if the console answers it otherwise than one that is made up."""
    command = [sys.executable, "-m", "cuffwave", "console", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as console:
        try:
            address = urlsplit(console.stdout.readline().decode().strip())

            def ask(method, path):
                with closing(HTTPConnection(address.hostname, address.port, timeout=60)) as link:
                    body = json.dumps(_BODIES[path]) if path in _BODIES else None
                    link.request(method, f"{path}?{address.query}", body)
                    answer = link.getresponse()
                    return answer.status, answer.read().decode()

            found = {}
            for method, paths in _ROUTES.items():
                for path in paths.split():
                    status, text = ask(method, path)
                    absent_status, absent = ask(method, "/made-up")
                    assert status == 200 or path not in _BODIES, text
                    if (status, text) != (absent_status, absent.replace("made-up", path[1:])):
                        answer = json.loads(text) if text.startswith("{") and status == 200 else ()
                        found[f"{method} {path}"] = dict.fromkeys(answer, "")
            return found
        finally:
            console.terminate()


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        snapshot = interface(scratch)
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:  # a snapshot is never made again
        lines = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in snapshot.items())
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
