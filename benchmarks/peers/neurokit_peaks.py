"""NeuroKit2 cleans two pulses and an ECG, and finds their peaks. Runs in its environment."""

import json
import sys
import time

import neurokit2
import numpy as np

if __name__ == "__main__":
    request = json.load(sys.stdin)
    started_s, rate_hz = time.perf_counter(), int(request["rate_hz"])
    *pulses, ecg = np.load(request["file"])
    found = [neurokit2.ecg_peaks(neurokit2.ecg_clean(ecg, rate_hz), rate_hz)[1]["ECG_R_Peaks"]]
    for pulse in pulses:
        clean = neurokit2.ppg_clean(pulse, rate_hz)
        found.append(neurokit2.ppg_peaks(clean, rate_hz)[1]["PPG_Peaks"])
    print(json.dumps({"peaks": list(map(len, found)), "work_s": time.perf_counter() - started_s}))
