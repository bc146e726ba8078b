"""A job as the pages see it. All this is worked out on the server's threads, not the job's."""

import re
import time
from base64 import b64encode
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np

from cuffwave._numerics import Floats
from cuffwave._ownership import PAGE
from cuffwave.console.job import DeviceJob, Job
from cuffwave.console.messages import Problem, plain
from cuffwave.console.page_operator import Ending
from cuffwave.console.selftest import SelfTestJob
from cuffwave.console.tasks import Task
from cuffwave.drivers.cuff.limits import SLACK_MMHG
from cuffwave.drivers.device import join_blocks
from cuffwave.protocols.language.precautions import release_prompts
from cuffwave.protocols.language.timeline import format_time
from cuffwave.protocols.recording.operator import RecentSamples, Status, assess_quality

IDLE = {"doing": "Nothing is running", "running": "", "alarm": False}

_COLUMNS = 600
_SPAN_S = 6.0
_LOST = 255
_MAX_BEATS = 400  # in one answer
_URGENT_S = 60.0
_DOING = {
    "connecting": "Connecting…",
    "asking": "Waiting for your answer",
    "watching": "Showing signals, not recording",
    "testing": "Testing the rig",
}
_HOLDERS = {False: ("The cuffs are", "The cuffs were"), True: ("The bottle is", "The bottle was")}
_FIRST_CLAUSE = re.compile(r"^.*?[.:] ")  # of a hazard, which says what the headline does


def job_view(job: DeviceJob, beats_seen: int) -> dict[str, Any]:
    operator, active = job.operator, job.active
    status, question, cue = operator.status, operator.question, operator.cue
    stage, cuffs = _stage(job, active=active), _cuffs_view(job)
    view = {
        "stage": stage,
        "stopping": active and operator.ending is not None,
        **_bar(job, stage, cuffs),
        "order": job.spec.model_dump(),
        "vents": "cuff" in job.spec.kinds,
        "cuffs": cuffs,
        "question": question and {"number": question[0], "text": question[1]},
        "notices": _notices(job),
        **asdict(job.problem),
        "step": cue and cue[0],
        "markers": operator.markers,
        **(_status_view(status) if status and active else {}),
    }
    if isinstance(job, SelfTestJob):
        return view | {"selftest": job.view()}
    assert isinstance(job, Job)
    return view | {
        "beats": job.artery and job.artery.beats[beats_seen : beats_seen + _MAX_BEATS],
        "phases": job.artery and job.artery.phases(),
        "recognition": job.recognition and job.recognition.view(),
        **result_view(job),
    }


def result_view(job: Job) -> dict[str, Any]:
    """The recording that a job saved, and what was made of it."""
    recorded = job.recorded
    return {
        "recorded": recorded
        and {
            "name": recorded.path.name,
            "outcome": recorded.outcome,
            "cause": plain(recorded.cause, job.library.folder),
            "duration_s": recorded.duration_s,
            "learns": job.learns,
            "device": job.spec.devices[0].partition(":")[0].casefold(),
            "notices": _notices(job),
        },
        "report": _task_view(job.report, f"/{PAGE}"),
        "model": _task_view(job.training),
    }


def cue_view(job: DeviceJob | None) -> dict[str, Any]:
    """What the subject sees. `if_lost` is what they are to see if nothing more is heard."""
    if job and job.spec.records and (ending := job.operator.ending):
        return {"number": ending.number, "show": "text", **_farewell(ending)}
    status, cue = (job.operator.status, job.operator.cue) if job and job.active else (None, None)
    if not (job and status and cue):
        return {"number": 0, "show": "text", "text": ""}
    number, scene = cue
    timed = scene.mouth_target_mmhg is not None and scene.end_s is not None
    return {
        "number": number,
        "show": scene.show,
        "text": scene.subject_prompt,
        "faint": scene.label == "pause",
        "left_s": (scene.end_s or 0.0) - status.time_s if timed else None,
        "target_mmhg": scene.mouth_target_mmhg,
        "mouth_mmhg": _mouth_mmhg(status) if timed else None,
        "if_lost": release_prompts(scene.tasks)[0],
        "vents": job.operator.rig is not None or bool(scene.tasks),
    }


def _farewell(ending: Ending) -> dict[str, Any]:
    early = ending.outcome != "finished"
    text = "The recording was stopped." if early else "The recording is done. Thank you."
    # Not for ever: the next subject may see this screen.
    if (early or ending.tasks) and time.monotonic() < ending.at_s + _URGENT_S:
        return {"text": f"{release_prompts(ending.tasks)[0]}\n{text}", "urgent": True}
    return {"text": text}


def _stage(job: DeviceJob, *, active: bool) -> str:
    if not active:
        return "done"
    if job.operator.question:
        return "asking"
    if isinstance(job, SelfTestJob):
        return "testing" if job.stage else "connecting"
    if not job.operator.status:
        return "connecting"
    return "recording" if job.spec.records else "watching"


def _bar(job: DeviceJob, stage: str, cuffs: dict[str, Any] | None) -> dict[str, Any]:
    """The two lines at the top of every page."""
    spec, operator = job.spec, job.operator
    if cuffs and cuffs["verdict"] in ("not seen", "doubtful"):
        return {"doing": cuffs["headline"], "running": cuffs["advice"], "alarm": True}
    if stage == "done":
        return IDLE | {"running": cuffs["headline"] if cuffs else ""}
    doing = _DOING.get(stage, "")
    if operator.ending:
        doing = "Venting…" if cuffs and cuffs["verdict"] == "emptying" else "Saving…"
    elif stage == "recording" and operator.status:
        doing = f"Recording for {format_time(operator.status.time_s)}"
    facts = [" + ".join(spec.devices)]
    if isinstance(job, Job) and job.path:
        stored = {"protocol": spec.protocol, "subject": spec.subject, "session": job.path.stem}
        facts += [f"{name} {value}" for name, value in stored.items() if value]
    return {"doing": doing, "running": " · ".join(facts), "alarm": False}


def _cuffs_view(job: DeviceJob) -> dict[str, Any] | None:
    """What was measured since the stop, and what that allows us to say."""
    operator = job.operator
    ending, hazard, rows = operator.ending, operator.hazard, np.array(operator.emptying[:])
    if not (ending and len(rows)):
        return None
    are, were = _HOLDERS[isinstance(job, SelfTestJob)]
    advice = ""
    if hazard is None and job.active:
        verdict, headline = "emptying", f"{are} emptying…"
    elif hazard != "":
        verdict, headline = "not seen", f"{were} NOT seen to empty"
        advice = _FIRST_CLAUSE.sub("", hazard or "") or "Check the cuffs, and take them off."
        advice = advice[0].upper() + advice[1:]
    elif ending.outcome == "failed":  # the sensors may be what failed
        verdict, headline = "doubtful", "The sensors read empty, but there was a fault"
        advice = "Check by hand that no pressure is left. Take off a cuff that is not slack."
    else:
        verdict, headline = "empty", f"{are} empty"
        advice = f"The pressure was seen below {SLACK_MMHG:g} mmHg, and the valves are open."
    return {
        "verdict": verdict,
        "headline": headline,
        "advice": f"{release_prompts(ending.tasks)[1]} {advice}".strip(),
        "rows": (rows - [rows[0, 0], 0, 0]).round(2).tolist(),
        "empty_mmhg": SLACK_MMHG,
    }


def _notices(job: DeviceJob) -> list[str]:
    return [plain(notice, job.library.folder) for notice in job.operator.notices]


def _task_view(task: Task | None, within: str = "") -> dict[str, Any] | None:
    if task is None or task.under_way:
        return {"working": True} if task else None
    if task.stage == "done":
        name = task.result["name"]
        return {"done": name + within, "name": name, "warnings": task.warnings}
    return asdict(task.problem or Problem("It was cancelled."))


@lru_cache(1)
def _status_view(status: Status) -> dict[str, Any]:
    scene = status.scene
    traces = [trace for recent in status.recent for trace in _traces(recent)]
    return {
        "time_s": status.time_s,
        "scene": {
            "label": scene.label,
            "left_s": None if scene.end_s is None else max(0.0, scene.end_s - status.time_s),
            "place": scene.place,
            "waiting": scene.waiting,
            "operator": scene.operator_prompt,
            "subject": scene.subject_prompt,
            "next": scene.next_step,
            "stop_rules": scene.stop_rules,
            "target_mmhg": scene.mouth_target_mmhg,
        },
        "signals": [
            {
                "name": signal.spec.name,
                "unit": signal.spec.unit,
                "role": signal.spec.role,
                "gauge": signal.is_gauge,
                "level": signal.level,
                "quality": signal.quality,
                **trace,
            }
            for signal, trace in zip(assess_quality(status), traces, strict=True)
        ],
    }


def _traces(recent: RecentSamples) -> list[dict[str, Any]]:
    """The lowest and highest of each column, as bytes across the channel's `span`."""
    if not recent.blocks:
        return [{"span": 0.0, "trace": ""}] * len(recent.channels)
    each = max(1, round(_SPAN_S * recent.rate_hz / _COLUMNS))
    columns = round(_SPAN_S * recent.rate_hz / each)
    # Cut on whole columns of the sample clock, or a trace would shimmer as it scrolls.
    rows = join_blocks(recent.blocks)
    rows = rows[:, : max(0, rows.shape[1] - recent.blocks[-1].stop_sample % each)][
        :, -columns * each :
    ]
    shaped = np.full((len(rows), columns * each), np.nan)
    shaped[:, columns * each - rows.shape[1] :] = rows
    cells = shaped.reshape(len(rows), columns, each)
    ends = np.stack((np.fmin.reduce(cells, axis=2), np.fmax.reduce(cells, axis=2)), axis=2)
    low, high = (limit.reduce(ends, axis=(1, 2), keepdims=True) for limit in (np.fmin, np.fmax))
    span = _round_up(np.fmax(high - low, 1e-9))
    levels = np.nan_to_num(127 + 254 * (ends - (low + high) / 2) / span, nan=_LOST).astype(np.uint8)
    return [
        {"span": float(size), "trace": b64encode(row.tobytes()).decode("ascii")}
        for size, row in zip(np.where(high > low, span, 0.0).ravel(), levels, strict=True)
    ]


def _round_up(values: Floats) -> Floats:
    """To 1, 2, 5, 10 and so on, so that a scale stands still while the signal is steady."""
    decade = 10.0 ** np.floor(np.log10(values))
    return np.select(
        [values <= n * decade for n in (1, 2, 5)], [decade, 2 * decade, 5 * decade], 10 * decade
    )


def _mouth_mmhg(status: Status) -> float | None:
    for recent in status.recent:
        for index, channel in enumerate(recent.channels):
            if channel.role == "mouth" and recent.blocks:
                return float(recent.blocks[-1].samples[index].mean())
    return None
