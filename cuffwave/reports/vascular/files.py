"""The responses, for other programs to read."""

from pathlib import Path

from cuffwave import __version__
from cuffwave.reports.vascular.units import gain_unit, impulse_unit
from cuffwave.sessions.hdf5_writer import built_in_memory
from cuffwave.sysid import Analysis

RESPONSES_VERSION = 1


def write_responses(analysis: Analysis, path: Path) -> None:
    units = {
        "onset_s": "s",
        "lag_s": "s",
        "impulse": impulse_unit(analysis),
        "impulse_se": impulse_unit(analysis),
        "impulse_smooth": impulse_unit(analysis),
        "frequency_hz": "Hz",
        "frequency_response": gain_unit(analysis),
        "frequency_response_se": gain_unit(analysis),
        "a": "1",
        "b": gain_unit(analysis),
    }
    with built_in_memory(path) as file:
        file.attrs.update(
            format="cuffwave-responses",
            format_version=RESPONSES_VERSION,
            cuffwave_version=__version__,
            fit_rate_hz=analysis.settings.fit_rate_hz,
            shift_s=analysis.alignment.shift_s,  # the delay that a and b leave out
        )
        for name, unit in units.items():
            dataset = file.create_dataset(name, data=getattr(analysis.responses, name))
            dataset.attrs["unit"] = unit.replace("\0", "")
