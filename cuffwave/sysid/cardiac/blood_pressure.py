"""The oscillometric reading of a session."""

import warnings

from cuffwave._errors import DataWarning, InputError
from cuffwave._numerics import Floats
from cuffwave.formats.edits import AnyEdits, find_edits, recording_paths
from cuffwave.sessions import Channel, Session
from cuffwave.signals.deflations import find_deflations
from cuffwave.signals.oscillometry import BloodPressure, first_reading
from cuffwave.signals.units import mmhg_per_unit
from cuffwave.sysid.cardiac import channels
from cuffwave.sysid.cardiac.corrections import Corrections


def blood_pressure(
    session: Session, *, cuff: str | None = None, edits: AnyEdits = None
) -> BloodPressure:
    """Read blood pressure from the first deflation of a cuff that gives a reading.

    This is the fixed-ratio oscillometric method: systolic and diastolic pressure lie where the
    envelope of the cuff's pulses has fallen to 0.5 and 0.7 of its peak.

    Parameters
    ----------
    session : Session
        A recording of the cuff's static pressure, with its pulses, while it deflates.
    cuff : str, optional
        That channel's name. It may be left out when a channel has the role "proximal_cuff", or
        when there is only one.
    edits : path or sequence of Edit, optional
        As in `analyse`. What they and BAD events exclude counts as lost.

    Returns
    -------
    BloodPressure

    Raises
    ------
    InputError
        If no deflation gives a reading. The message says why.

    Examples
    --------
    >>> from cuffwave import Channel, Session
    >>> time_s = np.arange(0, 45, 0.01)
    >>> mmhg = 170 - 3 * time_s
    >>> mmhg += 2 * np.exp(-(((mmhg - 95) / 30) ** 2)) * np.sin(np.pi * 1.2 * time_s) ** 8
    >>> cuff = Channel(name="cuff", samples=mmhg, rate_hz=100, unit="mmHg")
    >>> reading = blood_pressure(Session(channels=[cuff]))
    >>> print(f"{reading.systolic_mmhg:.0f}/{reading.diastolic_mmhg:.0f} mmHg")
    121/77 mmHg
    """
    given = find_edits(edits, recording_paths(session))
    corrections = Corrections(given, session.events, (0.0, session.duration_s))
    channel = corrections.masked(_choose(session, cuff))
    where = f"{session.source or 'The session'}, channel {channel.name!r}"
    try:
        deflations = find_deflations(_in_mmhg(channel), channel.rate_hz)
        reading = first_reading(deflations)
    except InputError as error:
        raise InputError(f"{where}: {error}{corrections.as_cause()}") from None
    if not channel.unit.strip():
        warnings.warn(f"{where}: no unit is stated, so mmHg is assumed.", DataWarning, stacklevel=2)
    if len(deflations) > 1:
        warnings.warn(
            f"{where}: there are {len(deflations)} deflations. This is the first that gives a "
            f"reading, at {reading.start_s:.0f}-{reading.end_s:.0f} s.",
            DataWarning,
            stacklevel=2,
        )
    return reading


def _choose(session: Session, name: str | None) -> Channel:
    channel = channels.choose(session, "proximal_cuff", name)
    if channel is not None:
        return channel
    if len(session.channels) == 1:
        return session.channels[0]
    raise InputError(
        f"{session.source or 'The session'} does not say which channel is the cuff's pressure. "
        f"Give --cuff with one of: {', '.join(c.name for c in session.channels)}."
    )


def _in_mmhg(channel: Channel) -> Floats:
    if (factor := mmhg_per_unit(channel.unit)) is None:
        raise InputError(
            f"its unit, {channel.unit!r}, is not a known unit of pressure. Choose the cuff's "
            "pressure with --cuff, or calibrate the channel in mmHg or kPa."
        )
    return channel.samples * factor
