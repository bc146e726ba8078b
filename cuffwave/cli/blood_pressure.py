"""The command that reads blood pressure from a cuff's deflation."""

import json
from dataclasses import asdict
from typing import Annotated, Any

import typer

from cuffwave.cli.analysis_options import EditsFile, NoEdits, load_edits
from cuffwave.cli.options import AsJson, EventsFile, Rate, Recording, with_hints

app = typer.Typer()


@app.command()
@with_hints
def bp(
    file: Recording,
    cuff: Annotated[
        str | None, typer.Option("--cuff", metavar="CH", help="The cuff's static pressure.")
    ] = None,
    as_json: AsJson = False,
    rate: Rate = None,
    events: EventsFile = None,
    edits: EditsFile = None,
    no_edits: NoEdits = False,
    **hints: Any,
) -> None:
    """Estimate blood pressure from a cuff's slow deflation."""
    from cuffwave.formats import read
    from cuffwave.formats.edits import recording_paths
    from cuffwave.sysid import blood_pressure

    session = read(file, rate_hz=rate, events=events, **hints)
    given = load_edits(edits, recording_paths(session), hints, ignored=no_edits)
    reading = blood_pressure(session, cuff=cuff, edits=given)
    if as_json:
        print(json.dumps({k: round(value, 1) for k, value in asdict(reading).items()}, indent=2))
        return
    print(
        f"{reading.systolic_mmhg:.0f}/{reading.diastolic_mmhg:.0f} mmHg, "
        f"heart rate {reading.heart_rate_bpm:.0f} a minute.\n"
        f"From the deflation at {reading.start_s:.0f}-{reading.end_s:.0f} s, whose pulses were "
        f"largest at {reading.mean_mmhg:.0f} mmHg.\n"
        "An oscillometric estimate for research, not a medical measurement."
    )
