"""What the operator must confirm and watch for. docs/safety.md says where each comes from.

These follow from what a protocol does, so that no file can leave them out.
"""

from collections.abc import Iterator, Sequence

from cuffwave.protocols.language.steps import LeafStep, Phase, Protocol
from cuffwave.protocols.language.tasks import ROUNDING_S, longest_unbroken_s, tasks_of

USUAL_STRAIN_S = 15.0
USUAL_MOUTH_MMHG = 40.0

_CUFF_CONTRAINDICATIONS = (
    "Cuffs: under 18; a wound, drip or shunt on that arm; a mastectomy on that side; sickle-cell "
    "disease; a severe clotting disorder."
)
_CONTRAINDICATIONS = {
    "cold_pressor": "Cold pressor: heart or vascular disease; uncontrolled hypertension; Raynaud's "
    "phenomenon; past frostbite; cold urticaria; sickle-cell disease; fainting or seizures; "
    "a wound where the cold goes; pregnancy.",
    "valsalva": "Valsalva: retinopathy, glaucoma or recent eye surgery; a recent infarction or "
    "stroke; aortic stenosis; unstable coronary disease; an aneurysm; "
    "raised intracranial pressure; uncontrolled hypertension; late pregnancy.",
}
CUFF_STOP_RULE = "pain, numbness, tingling or a change of colour in the arm or hand"
_STOP_RULES = {
    "cold_pressor": "dizziness, nausea, pallor, chest pain, breathlessness, a new arrhythmia, or a "
    "sudden fall in heart rate or pressure",
    "valsalva": "faintness, a change in vision, chest pain, headache or a lasting arrhythmia",
}
_RELEASES = {  # what the subject is told, and the operator
    "cold_pressor": (
        "Take your hand out of the water, or the ice off.",
        "Take the cold away from the subject.",
    ),
    "valsalva": ("Stop blowing.", "Take the mouthpiece away, and see that the subject breathes."),
}


def questions(protocol: Protocol, plan: Sequence[LeafStep]) -> Iterator[str]:
    """Each must be answered with yes before anything starts."""
    tasks = dict.fromkeys(task for step in plan for task in tasks_of(step))
    listed = [
        *([_CUFF_CONTRAINDICATIONS] if protocol.uses_cuffs else []),
        *(_CONTRAINDICATIONS[task] for task in tasks),
        *protocol.heading.contraindications,
    ]
    if listed:
        lines = "\n".join(f"  - {line}" for line in listed)
        yield f"Contraindications:\n{lines}\nHave you checked that none of these applies?"
    strain_s = longest_unbroken_s(plan)["valsalva"]
    if strain_s > USUAL_STRAIN_S + ROUNDING_S:
        yield (
            f"The Valsalva strain lasts {strain_s:g} s, longer than the usual {USUAL_STRAIN_S:g} "
            "s, and can make the subject faint.\nIs that approved, and has the subject agreed?"
        )


def stop_rules(step: LeafStep) -> tuple[str, ...]:
    if not isinstance(step, Phase):
        return ()
    own = [_STOP_RULES[task] for task in step.tasks]
    return (*(["the subject's request"] if own else []), *own, *step.stop_rules)


def release_prompts(tasks: Sequence[str]) -> tuple[str, str]:
    """What to tell the subject and the operator, if a run ends in the middle of these tasks."""
    subject, operator = (" ".join(_RELEASES[task][who] for task in tasks) for who in (0, 1))
    return f"{subject or 'Please stop, and relax.'} Breathe normally.", operator


def mouth_target_mmhg(step: LeafStep) -> float | None:
    usual_mmhg = USUAL_MOUTH_MMHG if "valsalva" in tasks_of(step) else None
    return (step.mouth_target_mmhg or usual_mmhg) if isinstance(step, Phase) else None
