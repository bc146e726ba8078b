"""Record a short protocol on the emulated cuff rig, and read the session back.

For a real rig, read docs/safety.md first. Then give its port, as in "cuff:COM3", and no speed.
"""

from pathlib import Path

import cuffwave
from cuffwave.drivers import connect
from cuffwave.protocols import run

PROTOCOL = """
[[step]]
phase = "rest"
duration_s = 20
cuffs = [{ action = "hold", mmhg = 60 }]
"""

Path("short.toml").write_text(PROTOCOL)
with connect("cuff:sim", speed=100) as rig:
    # `yes` answers the safety questions, but only for an emulator.
    recorded = run("short.toml", rig, "emulated.h5", subject="S01", yes=True, overwrite=True)

# A fault raises nothing: the cuffs are vented, and what was recorded is saved.
print(f"The recording {recorded.outcome} after {recorded.duration_s:.0f} s. {recorded.cause}")

session = cuffwave.read(recorded.path)
pressure_mmhg = session.channel("proximal_cuff").samples
print(f"The upper cuff was held at {pressure_mmhg[len(pressure_mmhg) // 2]:.0f} mmHg.")
