"""Tell movements of the left and right hand from EEG, and check the result against controls.

For your own data, give `eeg.evaluate` and `eeg.train` the files' names. The report goes to eeg/.
"""

import cuffwave
from cuffwave import eeg
from cuffwave.simulation.eeg import simulate_eeg

first, second = (simulate_eeg(12, rate_hz=125, seed=seed) for seed in (1, 2))

# The controls see only the eyes, the visual cortex or the time before the cue. They should fail.
evaluation = eeg.evaluate(first, test=second)
for name in (*evaluation.methods, *evaluation.controls):
    side = evaluation.performance(name).side
    print(f"{name}: {side.value:.0%} of sides are right ({side.low:.0%} to {side.high:.0%}).")
for warning in evaluation.warnings:
    print("Warning:", warning)
cuffwave.reports.write_eeg(evaluation, "eeg")

model = eeg.train(first)
print(model.predict(second, per="trial")[["onset_s", "label", "confidence"]].head(4))
