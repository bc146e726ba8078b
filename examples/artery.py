"""Analyse the artery in a recording, and write the report to artery/.

python examples/artery.py                    # a simulated recording
python examples/artery.py rec.edf ABP Pleth  # your file, with its proximal and distal pulse
"""

import sys

import cuffwave
from cuffwave.simulation import Disturbances, simulate

if len(sys.argv) == 4:
    path, proximal, distal = sys.argv[1:]
elif len(sys.argv) == 1:
    path, proximal, distal = "simulated.h5", "proximal", "distal"
    phases = [("rest", 60), ("cold_pressor", 60)]
    session = simulate(phases, disturbances=Disturbances(noise_mmhg=0.2)).session
    cuffwave.write(session, path, overwrite=True)
else:
    sys.exit(__doc__)

analysis = cuffwave.sysid.analyse(cuffwave.read(path), proximal=proximal, distal=distal)

beats = analysis.beats[analysis.beats["accepted"]]
print(f"{len(beats)} of {len(analysis.beats)} beats were accepted.")
for phase, own in beats.groupby("phase", sort=False):
    print(f"{phase}: the median transit time is {own['transit_ms'].median():.1f} ms.")
for warning in analysis.warnings:
    print("Warning:", warning)

cuffwave.reports.write_vascular(analysis, "artery")
print("Open artery/report.html.")
