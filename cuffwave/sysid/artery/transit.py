"""Each accepted beat's transit time, as recorded and with the instruments taken out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cuffwave._numerics import Floats, Ints
from cuffwave.sessions import Channel, Event
from cuffwave.signals.pulses import Pulse, smooth_pulse
from cuffwave.signals.rhythm import local_median
from cuffwave.signals.series import scatter, smooth_random_walk, winsorize
from cuffwave.sysid.artery.alignment import Alignment
from cuffwave.sysid.artery.fitting import resample_pair
from cuffwave.sysid.artery.identification import Identified, refit
from cuffwave.sysid.artery.instruments import curves
from cuffwave.sysid.artery.instruments.clocks import Course, find_clock_faults
from cuffwave.sysid.artery.instruments.common_noise import find_common_noise
from cuffwave.sysid.artery.instruments.finding import Finding, is_straightened, total_shift_ms
from cuffwave.sysid.artery.responses import frequency_responses
from cuffwave.sysid.artery.tube import fit_viscous_tubes
from cuffwave.sysid.artery.upstrokes import Upstrokes, time_upstrokes
from cuffwave.sysid.cardiac.channels import Site
from cuffwave.sysid.cardiac.holds import Holds, hold_at
from cuffwave.sysid.cardiac.phases import phase_at

_FEWEST_BEATS = 5
_PRECISE_MS = 2.0  # how well the models must agree with the upstrokes from beat to beat
_TUBE_MISFIT = 0.2  # how unlike a tube the responses may be
_FILTERED_TUBE_MISFIT = 0.06  # where a monitor has delayed and filtered a pulse
# The most that straightening may leave of the models' loss. It magnifies noise, which is allowed
# for in sensors of volume; sensors of pressure are presumed straight.
_LOSS_LEFT = (1.3, 0.9)
_SOUND_MISFIT = 0.06  # of the curves' own fit; with more, they must leave a tube to be believed
# The leading edge tends to overstate a change of the wall, and the tube to understate it.
_TUBE_SHARE = 1 / 3
# How far ordinary curves move the upstrokes when a pulse's size changes by a factor of e.
_UNKNOWN_CURVE_MS = 5.0


@dataclass(frozen=True, slots=True, eq=False)
class Transit:
    """Arrays have a row for each accepted beat."""

    identified: Identified  # the models that the surface is made of
    raw_ms: Floats
    corrected_ms: Floats
    upstrokes: Upstrokes | None  # None where each model's leading edge is the transit time
    model_share: float  # the weight of each beat's own model, beside that of its upstrokes
    tube_like: bool  # the models are precise, and their responses those of a tube
    findings: tuple[Finding, ...]

    @property
    def faults(self) -> list[Finding]:
        """The findings that can differ from beat to beat, as the rig's mismatch cannot."""
        return [each for each in self.findings if each.kind != "channel_mismatch"]

    @property
    def is_curved(self) -> bool:
        return any(each.kind == "sensor_curve" for each in self.findings)

    @property
    def is_straightened(self) -> bool:
        return is_straightened(self.findings)

    @property
    def models_corrected(self) -> bool:
        """Whether the responses are free of all that was found."""
        faults = self.faults
        return not faults or (self.upstrokes is not None and all(each.corrected for each in faults))


@dataclass(frozen=True, slots=True, eq=False)
class _Reading:
    """The delays of one pair of channels, and the models that they were read with."""

    channels: tuple[Channel, Channel]
    identified: Identified
    upstrokes: Upstrokes
    delay_ms: Floats
    edge_ms: Floats  # by the models alone
    echo_ms: Floats | None = None  # only of a tube
    model_share: float = 0.0

    @property
    def tube_like(self) -> bool:
        return self.echo_ms is not None


@dataclass(frozen=True, slots=True, eq=False)
class _Instruments:
    """What is known of the instruments, and so how far the models are believed."""

    of_pressures: bool  # both sensors measure pressure, not volume
    high_passed: bool  # by the cuff rig
    filtered: bool  # a monitor has delayed a pulse, and so has changed its shape too
    common_noise: bool  # it distorts the models, so only the upstrokes count
    lag_s: float
    late_ms: Floats  # what their timing adds to each beat; taken out of the models, not the pulses


def estimate_transit(
    identified: Identified,
    proximal: Site,
    distal: Site,
    alignment: Alignment,
    phases: tuple[Event, ...],
    holds: Holds | None,
    baseline: tuple[Event, ...] = (),
) -> Transit:
    """Read the delays, find what the instruments add to them, and read again without that."""
    onset_s, channels = identified.accepted("onset_s"), (proximal.channel, distal.channel)
    noise = find_common_noise(proximal.pulse, distal.pulse, onset_s, alignment.lag_s)
    known = _Instruments(
        of_pressures=proximal.is_pressure() and distal.is_pressure(),
        high_passed=bool(holds),
        filtered=bool(alignment.instrument_delay),
        common_noise=bool(noise),
        lag_s=alignment.lag_s,
        late_ms=np.zeros(len(onset_s)),
    )
    raw = first = _read(
        channels, identified, _slide(identified, proximal.pulse, distal.pulse), known
    )

    timing = _timing_faults(first, proximal, phases, holds, baseline)
    known = replace(known, late_ms=total_shift_ms(timing, len(onset_s)))
    if known.late_ms.any():
        raw = _read(channels, refit(identified, *channels, known.late_ms), first.upstrokes, known)

    labels = np.unique(phase_at(phases, onset_s), return_inverse=True)[1]
    found = _fit_curves(raw, labels + (len(phases) + 1) * hold_at(holds, onset_s), known)
    straight, curve = found and _read_straightened(identified, raw, found, known), None
    if found and straight:
        is_default = identified.settings.method == "upstroke"
        curve = _curve_finding(found, channels, raw.delay_ms - straight.delay_ms, is_default)
    elif not noise and (found or not raw.tube_like):
        curve = _unknown_curves(identified, proximal, distal)

    findings = tuple(filter(None, (*timing, curve, noise)))
    if identified.settings.method == "upstroke":
        return _by_upstrokes(identified, raw, straight or raw, findings, known)
    return _by_models(first, raw, findings, known)


def _by_upstrokes(
    identified: Identified,
    raw: _Reading,
    best: _Reading,
    findings: tuple[Finding, ...],
    known: _Instruments,
) -> Transit:
    """The default method. Where the beats' own models are poor, they borrow from earlier beats."""
    final = best.identified
    if not (best.tube_like or known.common_noise):
        final = refit(identified, *best.channels, known.late_ms, borrow=True)
    corrected_ms = best.delay_ms - known.late_ms
    return Transit(
        final,
        raw.delay_ms,
        corrected_ms,
        best.upstrokes,
        best.model_share,
        best.tube_like,
        findings,
    )


def _by_models(
    first: _Reading, raw: _Reading, findings: tuple[Finding, ...], known: _Instruments
) -> Transit:
    """The other methods keep the first models, whose edges common noise moves off the upstrokes."""
    edge_ms = first.edge_ms
    findings = tuple(
        replace(each, shift_ms=edge_ms - raw.delay_ms) if each.kind == "common_noise" else each
        for each in findings
    )
    corrected_ms = edge_ms - known.late_ms
    return Transit(first.identified, edge_ms, corrected_ms, None, 1.0, raw.tube_like, findings)


def _slide(identified: Identified, proximal: Pulse, distal: Pulse) -> Upstrokes:
    foot_to_foot_s = identified.accepted("foot_to_foot_ms") / 1000
    return time_upstrokes(proximal, distal, identified.accepted("onset_s"), foot_to_foot_s)


def _read(
    channels: tuple[Channel, Channel],
    identified: Identified,
    upstrokes: Upstrokes,
    known: _Instruments,
) -> _Reading:
    """The upstrokes give each beat's delay. In a tube, the models then correct its slow part.

    An echo overlaps the upstroke, so there the upstrokes overstate a change of the wall by up to a
    third, and follow the bed too.
    """
    onset_s, shift_s = identified.accepted("onset_s"), identified.shift_s
    spectra = frequency_responses(identified.models, identified.settings.fit_rate_hz)
    delay_ms = 1000 * upstrokes.delay_s
    edge_ms = 1000 * (spectra.transit_s + shift_s) + known.late_ms
    plain = _Reading(channels, identified, upstrokes, delay_ms, edge_ms)
    precise = len(onset_s) >= _FEWEST_BEATS and scatter(edge_ms - delay_ms) < _PRECISE_MS
    if known.common_noise or not precise:
        return plain
    tubes = fit_viscous_tubes(spectra, shift_s)
    if np.median(tubes.misfit) > (_FILTERED_TUBE_MISFIT if known.filtered else _TUBE_MISFIT):
        # Unless a filter moved it, the models' edge is nearer to the wave's front than the feet.
        level_ms = 0.0 if known.filtered else np.median(edge_ms - delay_ms)
        return replace(plain, delay_ms=delay_ms + level_ms)
    beyond_ms = 1000 * (tubes.transit_s + tubes.delay_s) + known.late_ms - edge_ms
    model_ms = edge_ms + _TUBE_SHARE * (beyond_ms - np.median(beyond_ms))
    blended_ms, share = _blend(onset_s, delay_ms, model_ms)
    return replace(plain, delay_ms=blended_ms, echo_ms=1000 * tubes.transit_s, model_share=share)


def _blend(onset_s: Floats, upstroke_ms: Floats, model_ms: Floats) -> tuple[Floats, float]:
    """Both readings of each beat, in the shares that scatter least, on the models' slow course."""
    bias_ms = model_ms - upstroke_ms
    usual_ms = local_median(bias_ms, 5)
    # Where the two disagree, one has gone astray: the one that is further from its neighbours.
    apart = np.abs(bias_ms - usual_ms) > max(5 * scatter(bias_ms), 1.0)
    upstroke_jump, model_jump = (np.abs(x - local_median(x, 5)) for x in (upstroke_ms, model_ms))
    upstroke_ms = np.where(apart & (upstroke_jump > model_jump), model_ms - usual_ms, upstroke_ms)
    bias_ms = np.where(apart, usual_ms, bias_ms)
    slow_ms = smooth_random_walk(bias_ms[:, None], onset_s, np.ones(len(onset_s)))[:, 0]
    steady, rest = (
        winsorize(np.diff(upstroke_ms + slow_ms, 2)),
        winsorize(np.diff(bias_ms - slow_ms, 2)),
    )
    share = float(np.clip(-steady @ rest / max(float(rest @ rest), 1e-12), 0, 1))
    return upstroke_ms + slow_ms + share * (bias_ms - slow_ms), share


def _log_height(identified: Identified, site: str) -> Floats:
    height = identified.accepted(f"{site}_systolic") - identified.accepted(f"{site}_diastolic")
    return np.asarray(np.log(np.maximum(height, 1e-300)))


def _timing_faults(
    reading: _Reading,
    proximal: Site,
    phases: tuple[Event, ...],
    holds: Holds | None,
    baseline: tuple[Event, ...],
) -> list[Finding]:
    if holds:  # one converter samples both of the rig's channels
        return _mismatch(holds, len(reading.delay_ms))
    identified = reading.identified
    course = Course(
        identified.accepted("onset_s"),
        reading.delay_ms,
        reading.echo_ms,
        identified.accepted("proximal_diastolic") if proximal.is_pressure() else None,
        _log_height(identified, "proximal"),
    )
    return find_clock_faults(course, phases, baseline)


def _mismatch(holds: Holds, beats: int) -> list[Finding]:
    if holds.mismatch is None:
        return []
    delay_ms, gain = holds.mismatch
    return [
        Finding(
            kind="channel_mismatch",
            corrected=True,
            figures={"delay_ms": delay_ms, "gain": gain},
            text=f"The rig's self-test found its distal channel {abs(delay_ms):.2f} ms "
            f"{'later' if delay_ms > 0 else 'earlier'} than its proximal one, with {gain:.2f} "
            "times the gain. Both were taken out.",
            shift_ms=np.full(beats, delay_ms),
            error_ms=np.zeros(beats),
        )
    ]


def _fit_curves(raw: _Reading, group: Ints, known: _Instruments) -> curves.Curves | None:
    """At one rate for every method, and with the same lag left between the pulses."""
    identified, delay_ms = raw.identified, raw.delay_ms - known.late_ms
    settings = replace(
        identified.settings, fit_rate_hz=curves.RATE_HZ, cutoff_hz=0.45 * curves.RATE_HZ
    )
    shift_s = float(np.median(delay_ms)) / 1000 - curves.LAG / curves.RATE_HZ
    late = identified.accepted("onset_s"), known.late_ms
    windows = np.round(identified.windows * curves.RATE_HZ / identified.settings.fit_rate_hz)
    return curves.fit_curves(
        resample_pair(*raw.channels, shift_s, settings, late),
        windows.astype(np.int64),
        delay_ms,
        _log_height(identified, "proximal"),
        group,
        of_pressures=known.of_pressures,
        high_passed=known.high_passed,
    )


def _read_straightened(
    identified: Identified, raw: _Reading, found: curves.Curves, known: _Instruments
) -> _Reading | None:
    """None if the straightened pulses do not bear the curves out."""
    channels = (
        found.straighten(raw.channels[0], 0, 0.0),
        found.straighten(raw.channels[1], 1, known.lag_s),
    )
    trial = refit(identified, *channels, known.late_ms)
    # The curves' own fit is stiffer than the beats' models, so those must gain by them too.
    left = np.median(trial.models.loss / raw.identified.models.loss)
    if not left < _LOSS_LEFT[known.of_pressures]:
        return None
    proximal, distal = (smooth_pulse(each.samples, each.rate_hz) for each in channels)
    reading = _read(channels, trial, _slide(trial, proximal, distal), known)
    return reading if reading.tube_like or found.misfit < _SOUND_MISFIT else None


def _curve_finding(
    found: curves.Curves, channels: tuple[Channel, Channel], shift_ms: Floats, corrected: bool
) -> Finding:
    ratios = [found.slope_ratio(sensor) for sensor in (0, 1)]
    outcome = (
        f"Both were straightened, which moved the transit time by {-np.median(shift_ms):+.1f} ms."
        if corrected
        else "This method leaves them so, and no change that they explain is called real."
    )
    figures: dict[str, Any] = {"proximal_slope_ratio": ratios[0], "distal_slope_ratio": ratios[1]}
    return Finding(
        kind="sensor_curve",
        corrected=corrected,
        figures=figures | {"shift_ms": float(np.median(shift_ms))},
        text=f"The sensors are curved: at the top of the pulse, {channels[0].name!r} has "
        f"{ratios[0]:.2f} times the sensitivity that it has at the foot, and {channels[1].name!r} "
        f"{ratios[1]:.2f} times. {outcome}",
        shift_ms=shift_ms,
        error_ms=0.06 * shift_ms,
    )


def _unknown_curves(identified: Identified, proximal: Site, distal: Site) -> Finding | None:
    """A sensor of volume whose pulse changes in size, on a pair too noisy to show its curve."""
    sizes = {
        site.channel.name: local_median(_log_height(identified, role), 21)
        for role, site in (("proximal", proximal), ("distal", distal))
        if not site.is_pressure()
    }
    spans = {name: np.ptp(np.quantile(size, (0.05, 0.95))) for name, size in sizes.items()}
    if max(spans.values(), default=0.0) < 0.25:
        return None
    name = max(spans, key=lambda name: spans[name])
    factor, size_ms = float(np.exp(spans[name])), float(_UNKNOWN_CURVE_MS * spans[name])
    return Finding(
        kind="sensor_curve",
        corrected=False,
        figures={"channel": name, "size_ratio": factor, "possible_shift_ms": size_ms},
        text=f"The pulse in {name!r} changes in size by a factor of {factor:.1f}, and that "
        f"sensor's curve could not be measured. An ordinary curve would move the transit time by "
        f"about {size_ms:.1f} ms, which the tests allow for.",
        shift_ms=_UNKNOWN_CURVE_MS * sizes[name],
        error_ms=_UNKNOWN_CURVE_MS * sizes[name],
    )
