"""Rehearse a study on virtual people, to see whether it finds an effect that you plant.

Each person comes twice, and the treatment shortens the transit time by 3 ms. Change the numbers
to see how many people you need. Virtual people vary less than real ones, so take that as the
fewest. The recordings and their design go to rehearsal/.
"""

from dataclasses import replace
from pathlib import Path

import cuffwave
from cuffwave.simulation import Disturbances, Physiology, simulate

PEOPLE, REST_S, PLANTED_MS = 5, 20, -3.0

folder = Path("rehearsal")
folder.mkdir(exist_ok=True)
design = ["recording,subject,visit"]
for person in range(1, PEOPLE + 1):
    for visit, (condition, effect_ms) in enumerate([("before", 0), ("treated", PLANTED_MS)], 1):
        physiology = Physiology.from_seed(person, visit=visit)
        simulation = simulate(
            [("rest", REST_S)],
            seed=10 * person + visit,
            physiology=replace(physiology, transit_ms=physiology.transit_ms + effect_ms),
            disturbances=Disturbances(noise_mmhg=0.2),
        )
        name = f"s{person}_{condition}.h5"
        session = replace(simulation.session, subject=f"s{person}")
        cuffwave.write(session, folder / name, overwrite=True)
        design.append(f"{name},s{person},{condition}")
(folder / "design.csv").write_text("\n".join(design) + "\n")

# With more jobs, put this call under `if __name__ == "__main__":`.
study = cuffwave.sysid.analyse_study(design=folder / "design.csv", jobs=1)

found = study.effects.set_index("measure").loc["transit_ms_level"]
print(
    f"Planted {PLANTED_MS:.1f} ms, and found {found['estimate']:.1f} ms "
    f"(95 % interval {found['low']:.1f} to {found['high']:.1f}): {found['verdict']}."
)
print("For the full report, run: cuffwave study --design rehearsal/design.csv -o report")
