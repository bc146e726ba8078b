"""Train a classifier of hand motions, test it on a later recording, and feed it as if live.

For your own data, give `emg.train` and `emg.evaluate` the files' names.
"""

import numpy as np

from cuffwave import emg
from cuffwave.simulation.emg import simulate_emg

training = simulate_emg(["fist", "open", "pinch"], repeats=4)
later = simulate_emg(["pinch", "fist", "open"], repeats=2)

evaluation = emg.evaluate(training, test=later, methods=["default", "hudgins-lda"])
for method in evaluation.methods:
    score = evaluation.score(method, per="window", balanced=True)
    print(f"{method}: {score.value:.0%} of windows are right, and chance is {score.chance:.0%}.")

model = emg.train(training)
model.save("motions.h5", overwrite=True)

# A decider takes (channels, samples) in chunks of any size, as a device gives them.
decider, shown = model.decider(vote=3), ""
samples = np.array([later.channel(name).samples for name in model.channels])
for chunk in np.split(samples[:, :4000], 40, axis=1):
    for decision in decider.feed(chunk).itertuples():
        if decision.label != shown:
            shown = decision.label
            print(f"{decision.onset_s + decision.duration_s:.2f} s: {shown}")
