"""sleepecg's detector of QRS complexes, a variant of Pan and Tompkins's.

Importing sleepecg takes over a second, nearly all for libraries that its compiled detector does
not need. So that is loaded alone, in the versions against which this was tested.
"""

from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import version
from importlib.util import find_spec, module_from_spec
from types import ModuleType

import numpy as np

from cuffwave._numerics import Floats, Ints
from cuffwave.signals.filters import band_pass

_TESTED_SERIES = "0.6."


def detect_heartbeats(ecg: Floats, rate_hz: float) -> Ints:
    """The same samples as `sleepecg.detect_heartbeats`."""
    if (compiled := _compiled()) is None:
        import sleepecg

        return np.asarray(sleepecg.detect_heartbeats(ecg, rate_hz))
    first = int(np.argmax(ecg != ecg[0])) if ecg[1] == ecg[0] else 0
    band = band_pass(ecg[first:], rate_hz, 5.0, 30.0)
    slope = np.correlate(band, [-1, -2, 0, 2, 1], mode="same")
    energy = compiled._squared_moving_integration(slope, int(0.15 * rate_hz))
    return first + np.flatnonzero(compiled._thresholding(band, energy, rate_hz))


@cache
def _compiled() -> ModuleType | None:
    package = find_spec("sleepecg")
    if package is None or not version("sleepecg").startswith(_TESTED_SERIES):
        return None
    spec = PathFinder.find_spec("sleepecg._heartbeat_detection", package.submodule_search_locations)
    if spec is None or spec.loader is None:
        return None
    try:
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
    except ImportError:
        return None
    return module if {"_squared_moving_integration", "_thresholding"} <= set(dir(module)) else None
